/* A table's first lines, from which its layout is found. */
#ifndef KC_SAMPLE_H
#define KC_SAMPLE_H

#include "io/table/table.h"

enum { KC_JUDGED_ROWS = 200, KC_SAMPLED_LINES = 2000 };

typedef struct {
    kc_span *fields;
    size_t count, line; /* lines count from 0 */
} kc_sample_row;

/* Set the layout, and zero the rest. Free the arena after. */
typedef struct {
    kc_layout *layout;
    kc_arena arena;
    kc_span *lines;
    size_t line_count;
    kc_sample_row *rows; /* the lines under the header that have a number, as far as they have been split */
    size_t row_count, next_line;
    double **numbers; /* by column */
} kc_table_sample;

/* Reads up to `most` lines. */
kc_status kc_sample_lines(kc_table_sample *sample, size_t most);
/* Splits a copy, since the line may be tried again with another delimiter. */
kc_status kc_split_line(const kc_table_sample *sample, size_t line, char delimiter, kc_arena *arena,
                        kc_sample_row *row);
/* Splits rows under the header until there are this many, or no more. */
kc_status kc_sample_rows(kc_table_sample *sample, size_t wanted);
/* Empty past the row's end. */
kc_span kc_field_of(const kc_sample_row *row, size_t field);
bool kc_starts_with_digit(kc_span field);
bool kc_has_letters(kc_span text);

/* ---- evidence.c: what a column's values say. Only the rows that have been split count. */

/* The median size of the numbers that are not zero. It is 0 if there are only zeros, and NaN if there is none. */
double kc_usual_size(kc_table_sample *sample, size_t column);
/* Whether it is positive, and stays within half of its usual size, as a voltage does. */
bool kc_is_steady(kc_table_sample *sample, size_t column);
bool kc_varies(kc_table_sample *sample, size_t column);
/* By how many sigmas the two columns' changes agree in their signs, or disagree. */
double kc_response(kc_table_sample *sample, size_t voltage, size_t current);
/* Whether two columns are the same measurement, to within 2 %. */
bool kc_are_duplicates(kc_table_sample *sample, size_t a, size_t b);
/* Whether the times repeat or go back, and the voltage runs far more smoothly when this column's labels part the rows.
 */
bool kc_parts_logs(kc_table_sample *sample, size_t column);

/* ---- The steps of kc_find_layout, in their order. */

kc_status kc_find_header(kc_table_sample *sample);       /* header.c */
kc_status kc_name_extra_fields(kc_table_sample *sample); /* shape.c */
kc_status kc_choose_columns(kc_table_sample *sample);    /* choice.c */
kc_status kc_find_lists(kc_table_sample *sample);        /* shape.c */
kc_status kc_find_forms(kc_table_sample *sample);        /* form.c */

/* ---- matching.c: the columns that a quantity could be, by their names alone. */

typedef struct {
    size_t *columns, count;
    kc_name_match *matches; /* by column */
    bool is_by_number;
} kc_candidates;

/* Those that the user named, or else those that are known by their names. */
kc_status kc_find_candidates(const kc_layout *layout, kc_arena *arena, kc_quantity quantity, kc_candidates *found);
/* Whether a flag's value is a column's number, such as "3", or several, such as "3-98,100". Gives the largest. */
bool kc_is_column_number(const char *text, size_t *largest);

#endif
