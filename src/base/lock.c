#include "base/lock.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

enum { POLL_US = 50000 };

static const char *name_in(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

/* They are named <output>.<process>-<attempt>.partial. */
static void remove_partials(const char *output)
{
    const char *name = name_in(output);
    const size_t length = strlen(name);
    char *path = name > output ? strndup(output, (size_t)(name - output)) : strdup(".");
    DIR *folder = path ? opendir(path) : NULL;
    for (const struct dirent *entry; folder && (entry = readdir(folder));) {
        int end = 0;
        if (strncmp(entry->d_name, name, length) == 0)
            sscanf(entry->d_name + length, ".%*[0-9]-%*[0-9].partial%n", &end);
        if (end && !entry->d_name[length + (size_t)end])
            unlinkat(dirfd(folder), entry->d_name, 0);
    }
    if (folder)
        closedir(folder);
    free(path);
}

/* The holder removes the file as it lets go, so a lock on a file that has lost its name is none. */
static bool is_still_there(const kc_lock *lock)
{
    struct stat held, named;
    return fstat(lock->descriptor, &held) == 0 && stat(lock->path, &named) == 0 && held.st_ino == named.st_ino;
}

static kc_status await_turn(kc_context *context, const char *output, kc_lock *lock, bool *is_held)
{
    for (bool has_waited = false; (lock->descriptor = open(lock->path, O_RDWR | O_CREAT | O_CLOEXEC, 0666)) >= 0;) {
        const int cause = flock(lock->descriptor, LOCK_EX | LOCK_NB) == 0 ? 0 : errno;
        *is_held = !cause && is_still_there(lock);
        if (*is_held)
            return KC_OK;
        close(lock->descriptor);
        if (cause && cause != EWOULDBLOCK) {
            unlink(lock->path);
            kc_note(context, KC_NOTE_WARNING, "%s: cannot be locked (%s), so let no other run write it meanwhile",
                    output, strerror(cause));
            return KC_OK;
        }
        if (cause && !has_waited)
            kc_note(context, KC_NOTE_WARNING, "%s: another run is writing it; waiting for that to end", output);
        has_waited |= cause != 0;
        KC_TRY(kc_progress(context, "waiting", 0.0));
        usleep(cause ? POLL_US : 0);
    }
    return KC_OK;
}

kc_status kc_lock_output(kc_context *context, const char *output, kc_lock *lock)
{
    char *real = realpath(output, NULL); /* two names for one file share a lock */
    const char *path = real ? real : output, *name = name_in(path);
    bool is_held = false;
    kc_status status = KC_OK;
    if (asprintf(&lock->path, "%.*s.%s.lock", (int)(name - path), path, name) < 0) {
        lock->path = NULL;
        status = kc_no_memory(context);
    } else {
        status = await_turn(context, path, lock, &is_held);
    }
    if (is_held) {
        remove_partials(path);
    } else {
        free(lock->path);
        *lock = (kc_lock){0};
    }
    free(real);
    return status;
}

void kc_unlock(kc_lock *lock)
{
    if (lock->path) {
        unlink(lock->path);
        close(lock->descriptor);
    }
    free(lock->path);
    *lock = (kc_lock){0};
}
