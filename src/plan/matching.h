/* The columns that a quantity could be, by their names alone. */
#ifndef KC_MATCHING_H
#define KC_MATCHING_H

#include "plan/plan.h"

typedef struct {
    size_t *columns, count;
    kc_name_match *matches; /* by column */
    bool is_by_number;
} kc_candidates;

/* Those that the user named, or else those that are known by their names. */
kc_status kc_find_candidates(const kc_plan *plan, kc_arena *arena, kc_quantity quantity, kc_candidates *found);
/* Whether an option, which may be NULL, could mean this column among any others. */
bool kc_may_be_named(const char *name, const char *wanted);
/* Whether an option's value is a column's number, such as "3", or several, such as "3-98,100". Gives the largest. */
bool kc_is_column_number(const char *text, size_t *largest);

#endif
