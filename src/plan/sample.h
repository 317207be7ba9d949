/* A table's first rows, and what their values say of each column. */
#ifndef KC_SAMPLE_H
#define KC_SAMPLE_H

#include "plan/plan.h"
#include "sources/values.h"

enum { KC_JUDGED_ROWS = 200 };

/* Zero it first, and free it after. One sample may serve for several plans in turn. */
typedef struct {
    kc_arena kept, arena; /* for the lines, and for the plan in hand */
    kc_fields *lines;     /* as the source gave them */
    size_t line_count;
    kc_plan *plan;
    kc_fields *rows; /* the lines under the header that have a number, as far as they have been split */
    size_t row_count, next_line, first_line;
    double **numbers; /* by column */
} kc_table_sample;

kc_status kc_take_sample(kc_table_sample *sample, kc_table_source *source);
void kc_sample_free(kc_table_sample *sample);
/* Splits a copy, since the line may be tried again with another delimiter. With none, it stays as it is. */
kc_status kc_split_line(const kc_table_sample *sample, size_t line, char delimiter, kc_arena *arena, kc_fields *row);
/* Splits rows under the header until there are this many, or no more. */
kc_status kc_sample_rows(kc_table_sample *sample, size_t wanted);
bool kc_is_numeric(kc_value field); /* or at least begins so */

/* ---- evidence.c. Only the rows that have been split count. */

/* A number for each row: of a list, the first. NULL if memory is short. */
const double *kc_sampled_numbers(kc_table_sample *sample, size_t column);
/* The median size of the numbers that are not zero. It is 0 if there are only zeros, and NaN if there is none. */
double kc_usual_size(kc_table_sample *sample, size_t column);
double kc_usual_excess(kc_table_sample *sample, size_t column, size_t other);
/* Whether it is positive, and stays within half of its usual size, as a voltage does. */
bool kc_is_steady(kc_table_sample *sample, size_t column);
/* In how many rows it rises, or with a direction of -1 falls. */
size_t kc_count_moves(kc_table_sample *sample, size_t column, double direction);
bool kc_varies(kc_table_sample *sample, size_t column);
/* A clock's usual step over its long ones; NaN if the rows do not tell. */
double kc_evenness(const kc_table_sample *sample, size_t column);
/* Sums up whether a voltage's changes agree with a current's. Start `last_v` and `last_a` as NaN. */
typedef struct {
    double last_v, last_a, sum, squares;
} kc_agreement;

void kc_weigh_agreement(kc_agreement *agreement, double voltage, double current);
double kc_agreement_sigmas(const kc_agreement *agreement);
/* By how many sigmas the two columns' changes agree in their signs, or disagree. */
double kc_response(kc_table_sample *sample, size_t voltage, size_t current);
/* Whether two columns are the same measurement, to within 2 %. */
bool kc_are_duplicates(kc_table_sample *sample, size_t a, size_t b);
/* Whether it has only text or whole numbers, as the names of vehicles are. */
bool kc_holds_identifiers(const kc_table_sample *sample, size_t column);
/* Whether the rows take turns by this column's labels, and each label's run far more smoothly than all do together. */
bool kc_parts_logs(kc_table_sample *sample, size_t column);

#endif
