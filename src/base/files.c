#include "base/files.h"

#include "base/text.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <unistd.h>

enum { LARGEST_TEXT_FILE_MIB = 64 };

static kc_status read_stream(kc_context *context, kc_arena *arena, FILE *file, const char *path, char **text)
{
    size_t length = 0;
    *text = NULL;
    for (size_t got = 1; got; length += got) {
        if (length > LARGEST_TEXT_FILE_MIB * KC_MIB)
            return kc_bad_input(context, "%s: is over %d MiB; is it the right file?", path, LARGEST_TEXT_FILE_MIB);
        KC_RESERVE(context, arena, *text, length + BUFSIZ + 1);
        got = fread(*text + length, 1, BUFSIZ, file);
    }
    if (ferror(file))
        return kc_bad_input(context, "%s: cannot be read (%s); name a file", path, strerror(errno));
    if (memchr(*text, '\0', length))
        return kc_bad_input(context, "%s: is not UTF-8 text; check the name, or save it as UTF-8", path);
    if (strncmp(*text, "\xEF\xBB\xBF", 3) == 0)
        *text += 3;
    return KC_OK;
}

kc_status kc_read_text_file(kc_context *context, kc_arena *arena, const char *path, char **text)
{
    FILE *file = fopen(path, "rbe");
    if (!file)
        return kc_bad_input(context, "%s: cannot be opened (%s); check the path", path, strerror(errno));
    const kc_status status = read_stream(context, arena, file, path, text);
    fclose(file);
    return status;
}

bool kc_is_folder(const char *path)
{
    struct stat found;
    return stat(path, &found) == 0 && S_ISDIR(found.st_mode);
}

bool kc_exists(const char *path)
{
    return access(path, F_OK) == 0;
}

const char *kc_name_in(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

bool kc_is_same_file(const char *a, const char *b)
{
    struct stat first, second;
    return a && b && stat(a, &first) == 0 && stat(b, &second) == 0 && first.st_dev == second.st_dev &&
           first.st_ino == second.st_ino;
}

uint64_t kc_file_version(const struct stat *file)
{
    const uint64_t facts[] = {file->st_dev, file->st_ino, (uint64_t)file->st_size, (uint64_t)file->st_mtim.tv_sec,
                              (uint64_t)file->st_mtim.tv_nsec};
    return kc_hash(KC_HASH_START, facts, sizeof facts);
}

kc_status kc_check_output(kc_context *context, const char *output, const char *other)
{
    if (kc_is_same_file(output, other))
        return kc_bad_input(context, "%s: is one of the inputs; write the output under another name", output);
    return KC_OK;
}

static DIR *open_folder_of(const char *path)
{
    const size_t length = (size_t)(kc_name_in(path) - path);
    char *name = length ? strndup(path, length) : strdup(".");
    DIR *folder = name ? opendir(name) : NULL;
    free(name);
    return folder;
}

/* A full disk may show only now. Some file systems cannot sync. */
static bool reach_disk(int descriptor)
{
    return fsync(descriptor) == 0 || errno == EINVAL;
}

/* Until its folder is synced, a new name may be lost with the power. A folder that may not be read cannot be. */
static bool name_reaches_disk(const char *path)
{
    DIR *folder = open_folder_of(path);
    const bool reached = !folder || reach_disk(dirfd(folder));
    if (folder)
        closedir(folder);
    return reached;
}

kc_status kc_make_folder(kc_context *context, const char *path)
{
    if (mkdir(path, 0777) == 0 ? name_reaches_disk(path) : kc_is_folder(path))
        return KC_OK;
    return kc_bad_input(context, "%s: the folder cannot be made (%s); choose another", path, strerror(errno));
}

kc_status kc_write_failed(kc_context *context, const char *path)
{
    if (errno == ENOSPC || errno == EDQUOT || errno == EFBIG)
        return kc_fail(context, KC_ERROR_SYSTEM, "%s: the disk is full (%s); free some space, or write elsewhere", path,
                       strerror(errno));
    return kc_fail(context, KC_ERROR_SYSTEM, "%s: cannot be written (%s)", path, errno ? strerror(errno) : "I/O error");
}

/* A partial file's writer holds this lock, which ends with its process. It is on a byte that no file reaches, as SMB
 * would refuse HDF5's writes to a locked one. */
static struct flock writers_mark(void)
{
    return (struct flock){.l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = (off_t)1 << 62, .l_len = 1};
}

/* They are named <output>.<process>-<attempt>.partial. */
static void remove_abandoned(const char *output)
{
    const char *name = kc_name_in(output);
    const size_t length = strlen(name);
    DIR *folder = open_folder_of(output);
    for (const struct dirent *entry; folder && (entry = readdir(folder));) {
        struct flock mark = writers_mark();
        int end = 0;
        if (strncmp(entry->d_name, name, length) == 0)
            sscanf(entry->d_name + length, ".%*[0-9]-%*[0-9].partial%n", &end);
        if (!end || entry->d_name[length + (size_t)end])
            continue;
        const int file = openat(dirfd(folder), entry->d_name, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
        if (file >= 0 && fcntl(file, F_OFD_GETLK, &mark) == 0 && mark.l_type == F_UNLCK)
            unlinkat(dirfd(folder), entry->d_name, 0);
        if (file >= 0)
            close(file);
    }
    if (folder)
        closedir(folder);
}

static void forget(kc_output *output)
{
    free(output->path);
    free(output->temporary);
    *output = (kc_output){0};
}

kc_status kc_output_open(kc_context *context, kc_output *output, const char *path)
{
    struct stat existing;
    if (!path || !*path)
        return kc_bad_input(context, "the output has no name; give one with {output}");
    const bool exists = stat(path, &existing) == 0;
    if (exists && !S_ISREG(existing.st_mode))
        return kc_bad_input(context, "%s: is a folder or a device; name a file to write", path);
    output->path = exists ? realpath(path, NULL) : strdup(path); /* write through a link, not over it */
    const size_t size = (output->path ? strlen(output->path) : 0) + 48;
    output->temporary = malloc(size);
    if (!output->path || !output->temporary) {
        forget(output);
        return kc_no_memory(context);
    }
    remove_abandoned(output->path);
    output->descriptor = -1;
    for (int attempt = 0; output->descriptor < 0 && attempt < 100 && (attempt == 0 || errno == EEXIST); attempt++) {
        snprintf(output->temporary, size, "%s.%ld-%d.partial", output->path, (long)getpid(), attempt);
        output->descriptor = open(output->temporary, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    }
    if (output->descriptor < 0) {
        const int cause = errno;
        forget(output);
        errno = cause;
        if (cause == ENOSPC || cause == EDQUOT)
            return kc_write_failed(context, path);
        return kc_bad_input(context,
                            "%s: cannot be written (%s); choose a folder that exists and that you may write to", path,
                            strerror(cause));
    }
    struct flock mark = writers_mark();
    fcntl(output->descriptor, F_OFD_SETLK, &mark);
    if (exists)
        fchmod(output->descriptor, (existing.st_mode & 0777) | S_IWUSR | S_IRUSR);
    return KC_OK;
}

kc_status kc_output_close(kc_context *context, kc_output *output, kc_status status)
{
    if (!output->temporary)
        return status;
    if (status == KC_OK && !(reach_disk(output->descriptor) && rename(output->temporary, output->path) == 0 &&
                             name_reaches_disk(output->path)))
        status = kc_write_failed(context, output->path);
    if (status != KC_OK)
        unlink(output->temporary);
    close(output->descriptor);
    forget(output);
    return status;
}

kc_status kc_try_output(kc_context *context, const char *path)
{
    kc_output output = {0};
    const kc_status status = path ? kc_output_open(context, &output, path) : KC_OK;
    kc_output_close(context, &output, KC_CANCELLED);
    return status;
}

kc_status kc_write_file(kc_context *context, const char *path, const void *bytes, size_t count)
{
    kc_output output = {0};
    KC_TRY(kc_output_open(context, &output, path));
    FILE *file = fopen(output.temporary, "wbe");
    bool written = file && fwrite(bytes, 1, count, file) == count;
    written = file && fclose(file) == 0 && written;
    return kc_output_close(context, &output, written ? KC_OK : kc_write_failed(context, path));
}

static bool copy_into(const kc_output *output, const char *from)
{
    struct stat facts;
    const int file = open(from, O_RDONLY | O_CLOEXEC);
    ssize_t sent = file < 0 || fstat(file, &facts) != 0 ? -1 : 1;
    if (sent > 0)
        fchmod(output->descriptor, facts.st_mode & 0777);
    while (sent > 0)
        sent = sendfile(output->descriptor, file, NULL, INT32_MAX);
    if (file >= 0)
        close(file);
    return sent == 0;
}

kc_status kc_duplicate_file(kc_context *context, const char *from, const char *to)
{
    kc_output output = {0};
    if (kc_is_same_file(from, to))
        return KC_OK;
    KC_TRY(kc_output_open(context, &output, to));
    unlink(output.temporary);
    if (link(from, output.temporary) == 0)
        return kc_output_close(context, &output, KC_OK);
    kc_output_close(context, &output, KC_CANCELLED);
    KC_TRY(kc_output_open(context, &output, to));
    return kc_output_close(context, &output, copy_into(&output, from) ? KC_OK : kc_write_failed(context, to));
}
