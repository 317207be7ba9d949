/* Numbers, durations and dates, as people and programs write them. */
#ifndef KC_VALUES_H
#define KC_VALUES_H

#include "io/table/lines.h"

/* Takes digit groups, a typographic minus and a unit after the number. Gives NaN for an empty field or a word for
 * "missing", and returns false for any other text. */
bool kc_read_value(kc_span field, char decimal_mark, double *value);
/* The letters after a field's number, which may be none. */
kc_span kc_value_suffix(kc_span field);
/* '.' or ',' if the field can be read with only that decimal mark; 'd' or 'c' if it has one that might also group
 * thousands; otherwise 0. */
char kc_decimal_evidence(kc_span field);

/* Splits a field such as "[3.71, 3.72]" or "1:3.71_3.72" into its numbers. Returns how many there are, though only
 * `most` are kept; 0 if it is no such list. */
size_t kc_split_list(kc_span field, kc_span *items, size_t most);

typedef enum { KC_NOT_A_TIME, KC_TIME_NUMBER, KC_TIME_DURATION, KC_TIME_DATE } kc_time_kind;
enum { KC_DAY_FIRST, KC_MONTH_FIRST, KC_DATE_ORDERS };

typedef struct {
    kc_time_kind kind;
    /* A number as it stands; otherwise seconds, from 1970 for a date. For each order of day and month, NaN if that
     * reading is impossible. A date without a zone is taken as UTC. */
    double value[KC_DATE_ORDERS];
    bool has_clock; /* a date with a time of day */
} kc_time_value;

kc_time_value kc_read_time(kc_span field, char decimal_mark);

/* ---- time_format.c */

/* By a format of strptime's, which may also have %f for a second's fraction. Digits that are packed together may have
 * lost their leading zeros. A format with no day gives a duration, and one with no year gives a date in 2000. */
kc_time_value kc_read_formatted_time(kc_span field, const char *format);
bool kc_format_has_year(const char *format);
/* As kc_read_time, but 20240314 is a date too. */
kc_time_value kc_read_day(kc_span field);
/* The format of dates that are packed as digits, or NULL. `is_certain` is false where it is only the likeliest. */
const char *kc_find_packed_format(const kc_span *fields, size_t count, bool *is_certain);

#endif
