/* The state that a run replaces is kept beside the result, to go back to (docs/nightly.md). */
#ifndef KC_PREVIOUS_H
#define KC_PREVIOUS_H

#include "base/arena.h"

/* Zeroed where there is nothing to keep. */
typedef struct {
    const char *result, *kept;
    bool is_only_copy; /* of its past, which the new result does not carry on */
} kc_keeping;

/* Before the work. `resumed` is the file that the run goes on from, or NULL; if it starts afresh over a state that was
 * built up by resuming, this warns. */
kc_status kc_plan_keeping(kc_context *context, kc_arena *arena, const char *output, const char *resumed,
                          kc_keeping *keeping);
/* Just before the new result takes its place. */
kc_status kc_keep_previous(kc_context *context, const kc_keeping *keeping);
/* Passes on the status of reading a result. A failure gains the file's name and, if there is one, the way back. */
kc_status kc_failed_at_result(kc_context *context, kc_status status, const char *path);

#endif
