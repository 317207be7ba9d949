#include "base/lock.h"

#include "base/files.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

enum { POLL_US = 50000 };

/* The holder removes the file as it lets go, so a lock on a file that has lost its name is none. */
static bool is_still_there(const kc_lock *lock)
{
    struct stat held, named;
    return fstat(lock->descriptor, &held) == 0 && stat(lock->path, &named) == 0 && held.st_ino == named.st_ino;
}

/* The next run may be another user's, so a new file is open to all. Reading is enough to lock one that is not. */
static int open_lock(const char *path, bool *is_new)
{
    const int flags = O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK;
    for (;;) {
        int descriptor = open(path, flags | O_RDWR | O_CREAT | O_EXCL, 0666);
        *is_new = descriptor >= 0 || errno != EEXIST;
        if (descriptor >= 0)
            fchmod(descriptor, 0666);
        if (!*is_new && (descriptor = open(path, flags | O_RDWR)) < 0)
            descriptor = open(path, flags | O_RDONLY);
        if (*is_new || descriptor >= 0 || errno != ENOENT) /* or else its holder has just let go */
            return descriptor;
    }
}

/* A file that was there already may be a run's. Where a new one fails too, nobody can have locked it. */
static kc_status do_without(kc_context *context, const char *output, const kc_lock *lock, bool is_new, int cause)
{
    if (!is_new && (lock->descriptor < 0 || cause == EBADF))
        return kc_bad_input(context,
                            "%s: another user's run may be writing it, as its lock cannot be taken (%s); if there is "
                            "no such run, remove %s",
                            output, strerror(cause), lock->path);
    unlink(lock->path);
    KC_TRY(kc_try_output(context, output));
    kc_note(context, KC_NOTE_WARNING, "%s: cannot be locked (%s), so let no other run write it meanwhile", output,
            strerror(cause));
    return KC_OK;
}

static kc_status await_turn(kc_context *context, const char *output, kc_lock *lock, bool *is_held)
{
    for (bool has_waited = false, is_new;;) {
        lock->descriptor = open_lock(lock->path, &is_new);
        const int cause = lock->descriptor >= 0 && flock(lock->descriptor, LOCK_EX | LOCK_NB) == 0 ? 0 : errno;
        *is_held = !cause && is_still_there(lock);
        if (*is_held)
            return KC_OK;
        if (lock->descriptor >= 0)
            close(lock->descriptor);
        if (cause && cause != EWOULDBLOCK)
            return do_without(context, output, lock, is_new, cause);
        if (cause && !has_waited)
            kc_note(context, KC_NOTE_WARNING, "%s: another run is writing it; waiting for that to end", output);
        has_waited |= cause != 0;
        KC_TRY(kc_progress(context, "waiting", 0.0));
        usleep(cause ? POLL_US : 0);
    }
}

kc_status kc_lock_output(kc_context *context, const char *output, kc_lock *lock)
{
    char *real = realpath(output, NULL); /* two names for one file share a lock */
    const char *path = real ? real : output, *name = kc_name_in(path);
    bool is_held = false;
    if (asprintf(&lock->path, "%.*s.%s.lock", (int)(name - path), path, name) < 0)
        lock->path = NULL;
    const kc_status status = lock->path ? await_turn(context, output, lock, &is_held) : kc_no_memory(context);
    if (!is_held) {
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
