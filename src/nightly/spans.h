/* The spans of time in which a dated log has had rows. A row inside one was seen before, and one between two is late.
 */
#ifndef KC_SPANS_H
#define KC_SPANS_H

#include "base/arena.h"

#define KC_EARLIEST_DATE_S 3e8 /* in 1979: no test runs for so long, and a clock that was never set starts in 1970 */
enum { KC_MOST_SPANS = 64 };

typedef struct {
    double first_s, last_s;
} kc_time_span;

typedef struct {
    kc_time_span *items; /* in order, and apart */
    size_t count;
} kc_spans;

/* The last two steps, by which a hole is told from a slow logger. */
typedef struct {
    double steps_s[2];
} kc_pace;

static inline bool kc_is_date(double time_s)
{
    return time_s > KC_EARLIEST_DATE_S;
}

/* Whether rows may be missing in this step. */
bool kc_is_hole(kc_pace *pace, double step_s);
bool kc_spans_hold(kc_spans spans, double time_s);
/* `spans` must have room for KC_MOST_SPANS + 1. Beyond that many, the hole that is shortest for its age is closed. */
void kc_spans_add(kc_spans *spans, kc_time_span span);

/* Adds a log's rows to its spans as they come. */
typedef struct {
    kc_pace pace;
    double last_s;
} kc_spanning;

/* `last_s` is the time of the row before the first, or NaN. */
kc_spanning kc_start_spanning(double last_s);
void kc_span_rows(kc_spanning *spanning, kc_spans *spans, const double *time_s, size_t count);

#endif
