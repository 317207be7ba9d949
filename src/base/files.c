#include "base/files.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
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

kc_status kc_check_output(kc_context *context, const char *output, const char *other)
{
    struct stat first, second;
    if (output && other && stat(output, &first) == 0 && stat(other, &second) == 0 && first.st_dev == second.st_dev &&
        first.st_ino == second.st_ino)
        return kc_bad_input(context, "%s: is one of the inputs; write the output under another name", output);
    return KC_OK;
}

kc_status kc_make_folder(kc_context *context, const char *path)
{
    if (mkdir(path, 0777) == 0 || kc_is_folder(path))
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
        return kc_bad_input(context, "the output has no name; give one with -o");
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
    int descriptor = -1;
    for (int attempt = 0; descriptor < 0 && attempt < 100 && (attempt == 0 || errno == EEXIST); attempt++) {
        snprintf(output->temporary, size, "%s.%ld-%d.partial", output->path, (long)getpid(), attempt);
        descriptor = open(output->temporary, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    }
    if (descriptor < 0) {
        const int cause = errno;
        forget(output);
        errno = cause;
        if (cause == ENOSPC || cause == EDQUOT)
            return kc_write_failed(context, path);
        return kc_bad_input(context,
                            "%s: cannot be written (%s); choose a folder that exists and that you may write to", path,
                            strerror(cause));
    }
    if (exists)
        fchmod(descriptor, (existing.st_mode & 0777) | S_IWUSR | S_IRUSR);
    close(descriptor);
    return KC_OK;
}

/* A full disk may show only now, and a crash must not leave the new name on unwritten data. */
static bool reach_disk(const char *path)
{
    const int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    const bool reached = descriptor >= 0 && (fdatasync(descriptor) == 0 || errno == EINVAL);
    if (descriptor >= 0)
        close(descriptor);
    return reached;
}

kc_status kc_output_close(kc_context *context, kc_output *output, kc_status status)
{
    if (!output->temporary)
        return status;
    if (status == KC_OK && (!reach_disk(output->temporary) || rename(output->temporary, output->path) != 0))
        status = kc_write_failed(context, output->path);
    if (status != KC_OK)
        unlink(output->temporary);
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
