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

#endif
