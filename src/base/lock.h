/* Makes runs that write one output take turns, so that neither goes on from a result that the other is replacing. */
#ifndef KC_LOCK_H
#define KC_LOCK_H

#include "base/context.h"

/* A zeroed one is not held. */
typedef struct {
    char *path;
    int descriptor;
} kc_lock;

/* Waits until the output is ours, and then clears away what killed runs left beside it. The system frees the lock of
 * a process that dies. Where no lock can be made, the output cannot be written either, which is reported then. */
kc_status kc_lock_output(kc_context *context, const char *output, kc_lock *lock);
void kc_unlock(kc_lock *lock);

#endif
