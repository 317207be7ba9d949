/* What the spread between a pack's highest and lowest cell says. */
#include "analysis/verdict.h"
#include "base/statistics.h"

enum { LATEST_DAYS = 3, LEAST_TREND_DAYS = 5 };
#define WIDE_V 0.05
#define NOTABLE_GROWTH_V 0.01
#define GROWTH_SIGMAS 3.0
#define LASTING_DAYS 2.0 /* one day's SOC and temperature are much like the next one's */
#define LEAST_SCATTER_V 0.0005

typedef struct {
    double v_per_day, sigma, days;
} trend;

static trend trend_of(const kc_spread_day *days, size_t count)
{
    double mean_day = 0.0, mean_v = 0.0, day_day = 0.0, day_v = 0.0, v_v = 0.0;
    if (count < LEAST_TREND_DAYS)
        return (trend){NAN, NAN, NAN};
    for (size_t n = 0; n < count; n++) {
        mean_day += days[n].day / (double)count;
        mean_v += days[n].spread_v / (double)count;
    }
    for (size_t n = 0; n < count; n++) {
        day_day += kc_square(days[n].day - mean_day);
        day_v += (days[n].day - mean_day) * (days[n].spread_v - mean_v);
        v_v += kc_square(days[n].spread_v - mean_v);
    }
    const double scatter_v2 = fmax((v_v - day_v * day_v / day_day) / (double)(count - 2), kc_square(LEAST_SCATTER_V));
    return (trend){day_v / day_day, sqrt(LASTING_DAYS * scatter_v2 / day_day), days->day - days[count - 1].day};
}

void kc_judge_spread(kc_verdict *v)
{
    const kc_spread *spread = &v->log->record.spread;
    const size_t count = kc_spread_days(spread);
    double latest_v[LATEST_DAYS];
    for (size_t n = 0; n < LATEST_DAYS; n++)
        latest_v[n] = n < count ? spread->days[n].spread_v : NAN;
    const double spread_v = kc_median_of_numbers(latest_v, LATEST_DAYS, latest_v);
    const trend t = trend_of(spread->days, count);
    kc_put(v->packs, v->row, "spread_v", KC_SINGLES, spread_v);
    kc_put(v->packs, v->row, "spread_trend_v_per_day", KC_SINGLES, t.v_per_day);
    kc_put(v->packs, v->row, "spread_trend_sigma_v_per_day", KC_SINGLES, t.sigma);
    if (t.v_per_day > GROWTH_SIGMAS * t.sigma && t.v_per_day * t.days > NOTABLE_GROWTH_V)
        kc_add_finding(v, KC_WHOLE_PACK, "cell-spread", spread_v,
                       "at rest, its highest and lowest cell are # mV apart, and that has grown by # mV in # days",
                       KC_FIGURES(1e3 * spread_v, 1e3 * t.v_per_day * t.days, t.days));
    else if (spread_v > WIDE_V)
        kc_add_finding(v, KC_WHOLE_PACK, "cell-spread", spread_v, "at rest, its highest and lowest cell are # mV apart",
                       KC_FIGURES(1e3 * spread_v));
}
