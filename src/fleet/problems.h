/* What a run skipped or set aside, and why. They become the result's table "problems" (docs/nightly.md). */
#ifndef KC_PROBLEMS_H
#define KC_PROBLEMS_H

#include "base/message.h"
#include "base/result.h"

typedef struct {
    const char *log, *file; /* either may be NULL */
    const char *kind;
    bool is_refusal; /* of an input that the user must mend, which shows in the command's exit status */
    bool was_told;   /* as a warning, when it was found */
    const char *detail;
} kc_problem;

typedef struct {
    kc_problem *items;
    size_t count;
} kc_problems;

kc_status kc_add_problem(kc_context *context, kc_arena *arena, kc_problems *problems, kc_problem problem,
                         const char *detail, ...) KC_PRINTF(5);
/* Sends them, or adds those that arrive. */
void kc_transfer_problems(kc_message *message, kc_problems *problems);
/* NULL if there is none. */
const kc_problem *kc_first_refusal(const kc_problems *problems);
/* Adds the table and the fact "refused" to the result, and warns of what has not been told yet. */
void kc_tabulate_problems(kc_context *context, kc_problems *problems, kc_result *result);

#endif
