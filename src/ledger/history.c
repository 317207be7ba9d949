#include "ledger/history.h"

#include <math.h>

#define FIRST_PERIOD_S 3600.0

static double period_of(const kc_calendar *calendar, size_t index)
{
    return floor(calendar->dates[index].age_s / calendar->period_s);
}

static void find_next_period(kc_calendar *calendar)
{
    calendar->next_period_s =
        calendar->count ? (period_of(calendar, calendar->count - 1) + 1.0) * calendar->period_s : 0.0;
}

void kc_calendar_start(kc_calendar *calendar, const kc_date *dates, size_t count, double period_s)
{
    *calendar = (kc_calendar){.period_s = fmax(period_s, FIRST_PERIOD_S), .count = count, .earlier = count};
    for (size_t n = 0; n < count; n++) {
        calendar->dates[n] = dates[n];
        calendar->sources[n] = n;
    }
    find_next_period(calendar);
}

static void double_period(kc_calendar *calendar)
{
    size_t kept = 0, earlier = 0;
    calendar->period_s *= 2.0;
    for (size_t n = 0; n < calendar->count; n++)
        if (n + 1 == calendar->count || period_of(calendar, n) != period_of(calendar, n + 1)) {
            earlier += n < calendar->earlier;
            calendar->dates[kept] = calendar->dates[n];
            calendar->sources[kept++] = calendar->sources[n];
        }
    calendar->count = kept;
    calendar->earlier = earlier;
}

void kc_calendar_add(kc_calendar *calendar, const double *time_s, const float *dt_s, size_t count)
{
    double age_s = calendar->count ? calendar->dates[calendar->count - 1].age_s : 0.0;
    for (size_t row = 0; row < count; row++) {
        age_s += KC_MAX(dt_s[row], 0.0f);
        const bool is_new = age_s >= calendar->next_period_s;
        /* Of the other rows of a period, only the last matters. */
        for (; !is_new && row + 1 < count && age_s + KC_MAX(dt_s[row + 1], 0.0f) < calendar->next_period_s; row++)
            age_s += KC_MAX(dt_s[row + 1], 0.0f);
        const size_t last = (calendar->count += is_new) - 1;
        calendar->dates[last] = (kc_date){age_s, time_s[row]};
        calendar->sources[last] = calendar->rows_seen + row;
        calendar->earlier = KC_MIN(calendar->earlier, last);
        while (calendar->count > KC_MOST_CHECKPOINTS)
            double_period(calendar);
        find_next_period(calendar);
    }
    calendar->rows_seen += count;
}
