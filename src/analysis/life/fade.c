#include "analysis/life/fade.h"

#include "base/statistics.h"

#include <math.h>
#include <string.h>

enum { SIDE = 3 };
#define SETTLING_CYCLES 2.0
#define BLIND_SETTLING_CYCLES 50.0 /* for a method that gives no sigma, whose settling would pass for fade */
#define FRESH_CYCLES 0.1           /* with less use since the last point, an estimate is only the old one again */
#define REPLACED_RISE 0.1          /* a long rest can give back some 5 % */
#define REPLACED_SIGMAS 3.0        /* a lesser rise may be an estimate that is settling */
#define SHARED_VARIANCE 0.75       /* of a usual sigma: it is the model's error, which is the same at every point */

void kc_fade_of(const kc_date *dates, const kc_checkpoint *checkpoints, size_t count, double cycle_ah, kc_fade *fade)
{
    fade->count = 0;
    fade->today = count ? dates[count - 1].age_s / 86400.0 : 0.0;
    for (size_t n = 0; n < count; n++) {
        const double cycles = kc_cycles_of(checkpoints[n].throughput_ah, cycle_ah);
        const double settling = isnan(checkpoints[n].capacity_sigma_ah) ? BLIND_SETTLING_CYCLES : SETTLING_CYCLES;
        const double least = fade->count ? fade->cycles[fade->count - 1] + FRESH_CYCLES : settling;
        if (!(cycles >= least && checkpoints[n].capacity_ah > 0.0f && isfinite(checkpoints[n].capacity_ah + cycles)))
            continue;
        fade->days[fade->count] = dates[n].age_s / 86400.0;
        fade->cycles[fade->count] = cycles;
        fade->soh[fade->count] = checkpoints[n].capacity_ah / cycle_ah;
        fade->sigma[fade->count] =
            fmaxf(checkpoints[n].capacity_sigma_ah, 0.0f) / cycle_ah; /* a method may give none */
        fade->checkpoint[fade->count++] = n;
    }
}

double kc_fade_drop_replaced(kc_fade *fade)
{
    size_t first = 0;
    double rise = 0.0;
    /* The filter takes a few points to follow the step, so the new history starts when it has. */
    for (size_t n = SIDE; n + 2 < fade->count; n++) {
        const double before = kc_median_of_three(fade->soh + n - SIDE), after = kc_median_of_three(fade->soh + n);
        const double here = after / before - 1.0;
        if (here > REPLACED_RISE && fade->cycles[n - 1] > 2.5 * SETTLING_CYCLES &&
            after - before > REPLACED_SIGMAS * hypot(kc_median_of_three(fade->sigma + n - SIDE),
                                                     kc_median_of_three(fade->sigma + n))) {
            rise = first == n ? fmax(rise, here) : here;
            first = n + 1;
        }
    }
    if (!first)
        return 0.0;
    const double born_day = fade->days[first - 1], born_cycles = fade->cycles[first - 1];
    fade->count -= first;
    fade->today -= born_day;
    for (size_t n = 0; n < fade->count; n++) {
        fade->days[n] = fade->days[first + n] - born_day;
        fade->cycles[n] = fade->cycles[first + n] - born_cycles;
        fade->soh[n] = fade->soh[first + n];
        fade->sigma[n] = fade->sigma[first + n];
        fade->checkpoint[n] = fade->checkpoint[first + n];
    }
    return rise;
}

void kc_weigh_fade(const kc_fade *fade, double *weights)
{
    for (size_t n = 0; n < fade->count; n++)
        weights[n] = fade->sigma[n] / fade->soh[n];
    const double usual = kc_median(weights, fade->count);
    for (size_t n = 0; n < fade->count; n++) {
        const double ratio = usual > 0.0 ? fade->sigma[n] / fade->soh[n] / usual : 1.0;
        weights[n] = ratio > 1.0 ? (1.0 - SHARED_VARIANCE) / (fmin(ratio * ratio, 1e6) - SHARED_VARIANCE) : 1.0;
    }
}
