/* Makes runs that write one output take turns, so that neither goes on from a result that the other is replacing. */
#ifndef KC_LOCK_H
#define KC_LOCK_H

#include "base/context.h"

/* A zeroed one is not held. */
typedef struct {
    char *path;
    int descriptor;
} kc_lock;

/* Waits until the output is ours. The system frees the lock of a process that dies. A lock that may be another's and
 * cannot be tested is an error, and a file system that has no locks a warning. */
kc_status kc_lock_output(kc_context *context, const char *output, kc_lock *lock);
void kc_unlock(kc_lock *lock);

#endif
