/* Durations and dates, as people and programs write them. */
#ifndef KC_TIMES_H
#define KC_TIMES_H

#include "sources/source.h"

#define KC_DAY_S 86400.0

typedef enum { KC_NOT_A_TIME, KC_TIME_NUMBER, KC_TIME_DURATION, KC_TIME_DATE } kc_time_kind;
enum { KC_DAY_FIRST, KC_MONTH_FIRST, KC_YEAR_FIRST, KC_DATE_ORDERS };
extern const char *const kc_date_orders[KC_DATE_ORDERS];

typedef struct {
    kc_time_kind kind;
    /* A number as it stands; otherwise seconds, from 1970 for a date. For each order of its parts, NaN if that
     * reading is impossible. A date without a zone is taken as UTC. */
    double value[KC_DATE_ORDERS];
    bool has_clock; /* a date with a time of day */
} kc_time_value;

static inline kc_time_value kc_time_in_any_order(kc_time_kind kind, double value, bool has_clock)
{
    return (kc_time_value){kind, {value, value, value}, has_clock};
}

kc_time_value kc_read_time(kc_value value, char decimal_mark);
/* Steps over a name such as CEST, if there is one, and gives its seconds east of UTC. */
double kc_take_zone_name(kc_span *text);

#endif
