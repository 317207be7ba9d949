#include "nightly/spans.h"

#include <string.h>

#define ROUNDING_S 1e-3

bool kc_is_hole(kc_pace *pace, double step_s)
{
    const bool is_long = step_s > kc_long_step_s(pace->steps_s[0], pace->steps_s[1], KC_LONG_STEP_S);
    if (step_s > 0.0)
        *pace = (kc_pace){{step_s, pace->steps_s[0]}};
    return is_long;
}

size_t kc_spans_before(kc_spans spans, double time_s)
{
    size_t low = 0, high = spans.count;
    while (low < high) {
        const size_t middle = (low + high) / 2;
        if (spans.items[middle].last_s + ROUNDING_S < time_s)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

bool kc_spans_hold(kc_spans spans, double time_s)
{
    const size_t at = kc_spans_before(spans, time_s);
    return at < spans.count && spans.items[at].first_s - ROUNDING_S <= time_s;
}

/* Puts one span in the place of those from `first` up to `end`. */
static void replace(kc_spans *spans, size_t first, size_t end, kc_time_span span)
{
    memmove(spans->items + first + 1, spans->items + end, (spans->count - end) * sizeof span);
    spans->items[first] = span;
    spans->count = spans->count + 1 + first - end;
}

static void close_least_hole(kc_spans *spans)
{
    const kc_time_span *items = spans->items;
    const double now_s = items[spans->count - 1].last_s;
    double least = INFINITY;
    size_t at = 0;
    for (size_t n = 0; n + 1 < spans->count; n++) {
        const double share = (items[n + 1].first_s - items[n].last_s) / (now_s - items[n].last_s);
        at = share < least ? n : at;
        least = fmin(least, share);
    }
    replace(spans, at, at + 2, (kc_time_span){items[at].first_s, items[at + 1].last_s});
}

void kc_spans_add(kc_spans *spans, kc_time_span span)
{
    size_t end = spans->count;
    while (end && spans->items[end - 1].first_s > span.last_s + ROUNDING_S)
        end--;
    size_t first = end;
    for (; first && spans->items[first - 1].last_s + ROUNDING_S >= span.first_s; first--) {
        span.first_s = fmin(span.first_s, spans->items[first - 1].first_s);
        span.last_s = fmax(span.last_s, spans->items[first - 1].last_s);
    }
    replace(spans, first, end, span);
    if (spans->count > KC_MOST_SPANS)
        close_least_hole(spans);
}

void kc_span_rows(kc_spanning *s, kc_spans *spans, const double *time_s, size_t count)
{
    double first_s = s->last_s;
    for (size_t row = 0; row <= count; row++) {
        const double step_s = row < count ? time_s[row] - s->last_s : NAN;
        const bool breaks = !(step_s >= 0.0) || kc_is_hole(&s->pace, step_s);
        if (breaks && kc_is_date(first_s))
            kc_spans_add(spans, (kc_time_span){first_s, s->last_s});
        if (row < count) {
            s->last_s = time_s[row];
            first_s = breaks ? s->last_s : first_s;
        }
    }
}
