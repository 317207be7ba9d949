/* Applies a plan to a table's rows: makes sense of each, hands it on, and surveys them all. */
#ifndef KC_PASS_H
#define KC_PASS_H

#include "plan/survey.h"

/* One row, in the file's units: a value for each column of each quantity. In a table of signals, an
 * infinite one says that the last no longer holds. */
typedef struct {
    double time;
    double *const *values; /* by quantity */
    kc_span cell;
    size_t log; /* among the survey's */
} kc_table_row;

/* With no row, it is to forget those so far: the survey has changed the plan, and they come again. */
typedef kc_status kc_row_fn(void *user, const kc_table_row *row);

kc_status kc_read_rows(kc_plan *plan, kc_table_source *source, kc_row_fn *take, void *user, kc_survey *survey);

#endif
