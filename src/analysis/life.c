#include "analysis/life.h"

#include "base/shared.h"
#include "base/statistics.h"

#include <string.h>

enum { LEAST_MOMENTS = 6, SIDE = 3 };
#define SETTLING_CYCLES 2.0
#define LEAST_CYCLES 10.0
#define LEAST_FADE 0.01       /* over the history, as a share */
#define REPLACED_RISE 0.1     /* a long rest can give back some 5 % */
#define REPLACED_SIGMAS 3.0   /* a lesser rise may be an estimate that is settling */
#define RECENT_SHARE 0.35     /* of the history: the time constant of the recent slope's weights */
#define RATE_DOUBT 1.7        /* the rate may yet change by this factor either way, whatever the history says */
#define INTERVAL_SIGMAS 1.645 /* for 90 % */

void kc_fade_of(const kc_date *dates, const kc_moment *moments, size_t count, double cycle_ah, kc_fade *fade)
{
    fade->count = 0;
    for (size_t n = 0; n < count; n++) {
        const double cycles = kc_cycles_of(moments[n].throughput_ah, cycle_ah);
        if (!(cycles >= SETTLING_CYCLES && moments[n].capacity_ah > 0.0f && isfinite(moments[n].capacity_ah)))
            continue;
        fade->days[fade->count] = dates[n].age_s / 86400.0;
        fade->cycles[fade->count] = cycles;
        fade->capacity_ah[fade->count] = moments[n].capacity_ah;
        fade->sigma_ah[fade->count] = fmaxf(moments[n].capacity_sigma_ah, 0.0f); /* a method may give none */
        fade->moment[fade->count++] = n;
    }
}

double kc_fade_drop_replaced(kc_fade *fade)
{
    const double *capacity_ah = fade->capacity_ah;
    size_t first = 0;
    double rise = 0.0;
    /* The filter takes a few moments to follow the step, so the new history starts when it has. */
    for (size_t n = SIDE; n + 2 < fade->count; n++) {
        const double before_ah = kc_median_of_three(capacity_ah + n - SIDE),
                     after_ah = kc_median_of_three(capacity_ah + n);
        const double here = after_ah / before_ah - 1.0;
        const double sigma_ah =
            hypot(kc_median_of_three(fade->sigma_ah + n - SIDE), kc_median_of_three(fade->sigma_ah + n));
        if (here > REPLACED_RISE && after_ah - before_ah > REPLACED_SIGMAS * sigma_ah &&
            fade->cycles[n - 1] > 2.5 * SETTLING_CYCLES) {
            rise = first == n ? fmax(rise, here) : here;
            first = n + 1;
        }
    }
    fade->count -= first;
    memmove(fade->days, fade->days + first, fade->count * sizeof *fade->days);
    memmove(fade->cycles, fade->cycles + first, fade->count * sizeof *fade->cycles);
    memmove(fade->capacity_ah, fade->capacity_ah + first, fade->count * sizeof *fade->capacity_ah);
    memmove(fade->sigma_ah, fade->sigma_ah + first, fade->count * sizeof *fade->sigma_ah);
    memmove(fade->moment, fade->moment + first, fade->count * sizeof *fade->moment);
    return rise;
}

typedef struct {
    double now_ah, slope, scatter_ah, slope_sigma;
} line;

/* Weighted least squares; a moment's weight falls with the cycles since, over `memory` of them. */
static line fit_line(const kc_fade *fade, double memory)
{
    const double now = fade->cycles[fade->count - 1];
    double total = 0.0, squared_weights = 0.0, x = 0.0, y = 0.0, xx = 0.0, xy = 0.0, yy = 0.0;
    for (size_t n = 0; n < fade->count; n++) {
        const double ago = fade->cycles[n] - now, dx = ago - x, dy = fade->capacity_ah[n] - y;
        const double weight = isinf(memory) ? 1.0 : exp(ago / memory);
        total += weight;
        squared_weights += weight * weight;
        x += weight / total * dx;
        y += weight / total * dy;
        xx += weight * dx * (ago - x);
        xy += weight * dx * (fade->capacity_ah[n] - y);
        yy += weight * dy * (fade->capacity_ah[n] - y);
    }
    const double slope = xy / xx, scatter_ah = sqrt(fmax(yy - slope * xy, 0.0) / total);
    const double independent = total * total / squared_weights / 3.0; /* a filter's errors run on between moments */
    return (line){y - slope * x, slope, scatter_ah, scatter_ah / sqrt(xx / total * independent)};
}

kc_life kc_life_left(const kc_fade *fade, double end_ah)
{
    kc_life life = {NAN, NAN, NAN, NAN, NAN};
    const size_t last = fade->count - 1;
    if (fade->count < LEAST_MOMENTS || !(fade->cycles[last] - fade->cycles[0] >= LEAST_CYCLES))
        return life;
    const double span = fade->cycles[last] - fade->cycles[0];
    const line whole = fit_line(fade, INFINITY), recent = fit_line(fade, RECENT_SHARE * span);
    life.days_per_cycle = (fade->days[last] - fade->days[0]) / span;
    life.fade_ah_per_cycle = -whole.slope;
    const double left_ah = recent.now_ah - end_ah, margin_ah = INTERVAL_SIGMAS * recent.scatter_ah;
    /* An estimate wanders within its sigma for weeks on end, so a lesser fall is no fade. */
    const double sigma_ah = fade->sigma_ah[last], least_ah = fmax(LEAST_FADE * whole.now_ah, sigma_ah);
    if (left_ah <= -sigma_ah || (left_ah <= 0.0 && -whole.slope * span > least_ah))
        life.cycles = life.low_cycles = life.high_cycles = 0.0;
    if (!(left_ah > 0.0 && -whole.slope * span > least_ah && -whole.slope > 2.0 * whole.slope_sigma))
        return life;
    const double rate = life.fade_ah_per_cycle = fmax(-recent.slope, -0.5 * whole.slope);
    const double doubt =
        exp(hypot(hypot(log(RATE_DOUBT), INTERVAL_SIGMAS * recent.slope_sigma / rate), log(rate / -whole.slope)));
    life.cycles = left_ah / rate;
    life.low_cycles = fmax(left_ah - margin_ah, 0.0) / (rate * doubt);
    life.high_cycles = (left_ah + margin_ah) * doubt / rate;
    return life;
}
