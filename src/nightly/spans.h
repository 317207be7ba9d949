/* The spans of time in which a dated log has had rows. A row inside one was seen before, and one between two is late.
 */
#ifndef KC_SPANS_H
#define KC_SPANS_H

#include "ledger/ledger.h"

enum { KC_MOST_SPANS = 64 };

/* The last two steps, by which a hole is told from a slow logger. */
typedef struct {
    double steps_s[2];
} kc_pace;

/* Whether rows may be missing in this step. That rests on the times alone; whether the step is a gap, across which no
 * charge is counted, is for the cleaner to say (kernels/clean.h). */
bool kc_is_hole(kc_pace *pace, double step_s);
/* How many of them end before this time. */
size_t kc_spans_before(kc_spans spans, double time_s);
bool kc_spans_hold(kc_spans spans, double time_s);
/* `spans` must have room for KC_MOST_SPANS + 1. Beyond that many, the hole that is shortest for its age is closed. */
void kc_spans_add(kc_spans *spans, kc_time_span span);

/* Adds a log's rows to its spans as they come. */
typedef struct {
    double last_s; /* start it at the time of the row before the first, or NaN */
    kc_pace pace;
} kc_spanning;

void kc_span_rows(kc_spanning *spanning, kc_spans *spans, const double *time_s, size_t count);

#endif
