/* Tells the user how a table is read, and what of it is lost. */
#ifndef KC_ACCOUNT_H
#define KC_ACCOUNT_H

#include "plan/survey.h"

/* Such as "line 3: ", for a message; empty if the header is on no line. */
kc_phrase kc_header_place(const kc_plan *plan);
/* Refuses a table for the quantities that have a bit here. */
kc_status kc_refuse_missing(const kc_plan *plan, unsigned missing);
/* Refuses a needed column that cannot be read. */
kc_status kc_check_readable(const kc_plan *plan, const kc_survey *survey);
/* Warns of values, rows and columns that are lost. Sparse rows lack a current by design. */
void kc_report_losses(const kc_plan *plan, const kc_survey *survey, const char *label, bool is_sparse);

/* These are NULL if memory is short. */
char *kc_account_of(const kc_plan *plan, const kc_survey *survey, kc_arena *arena);
char *kc_guessed_units(const kc_plan *plan, const kc_survey *survey, kc_arena *arena);
/* repeat.c: as they would be typed in a shell. */
char *kc_flags_to_repeat(const kc_plan *plan, const kc_read_def *settled, kc_arena *arena);

#endif
