#include "analysis/balance.h"

#include "base/statistics.h"

#include <math.h>

enum { LEAST_CHECKPOINTS = 8, SIDE = 3 };
#define LEAST_DAYS 2.0
#define LEAST_SWING 0.03 /* a pack that swung less than this tells nothing of the slope along the SOC */
#define SPIKE_SOC 0.01
#define STEP_SOC 0.03 /* a jump that no leak makes: the cell was replaced, or charged by hand */

typedef struct {
    size_t count;
    double days[KC_MOST_CHECKPOINTS], soc[KC_MOST_CHECKPOINTS], ahead[KC_MOST_CHECKPOINTS];
} series;

static kc_balance regress(const series *s, size_t first, double *per_soc)
{
    const double count = (double)(s->count - first), today = s->days[s->count - 1];
    double t = 0.0, x = 0.0, y = 0.0, top = -INFINITY;
    double tt = 0.0, tx = 0.0, ty = 0.0, xx = count * LEAST_SWING * LEAST_SWING, xy = 0.0, yy = 0.0;
    for (size_t n = first; n < s->count; n++) {
        t += s->days[n];
        x += s->soc[n];
        y += s->ahead[n];
        top = KC_MAX(top, s->soc[n]);
    }
    t /= count;
    x /= count;
    y /= count;
    for (size_t n = first; n < s->count; n++) {
        const double dt = s->days[n] - t, dx = s->soc[n] - x, dy = s->ahead[n] - y;
        tt += dt * dt;
        tx += dt * dx;
        ty += dt * dy;
        xx += dx * dx;
        xy += dx * dy;
        yy += dy * dy;
    }
    kc_balance found = {NAN, NAN, NAN, today - s->days[first]};
    const bool has_trend = count >= LEAST_CHECKPOINTS && found.days >= LEAST_DAYS;
    const double per_day = has_trend ? (ty - tx * xy / xx) / (tt - tx * tx / xx) : 0.0;
    *per_soc = (xy - per_day * tx) / xx;
    if (has_trend) {
        const double variance = fmax(yy - per_day * ty - *per_soc * xy, 0.0) / (count - 3.0);
        found.per_day = per_day;
        found.per_day_sigma = sqrt(3.0 * variance / (tt - tx * tx / xx)); /* errors run on between checkpoints */
    }
    /* A pack is balanced at full, or at the top of its use. The cell is judged wherever it looks better. */
    found.level = y + per_day * (today - t) + fmax(*per_soc * (top - x), *per_soc * (1.0 - x));
    return found;
}

/* The first checkpoint after the last jump. */
static size_t after_last_step(const series *s, size_t first, double per_soc)
{
    double level[KC_MOST_CHECKPOINTS], steps[KC_MOST_CHECKPOINTS], sorted[KC_MOST_CHECKPOINTS], largest = 0.0;
    size_t count = 0;
    for (size_t n = first; n < s->count; n++)
        level[n] = s->ahead[n] - per_soc * s->soc[n];
    for (size_t n = first + SIDE; n + SIDE <= s->count; n++, count++) {
        steps[count] = fabs(kc_median_of_three(level + n) - kc_median_of_three(level + n - SIDE));
        largest = KC_MAX(largest, steps[count]);
    }
    if (largest <= STEP_SOC)
        return first;
    const double least = fmax(STEP_SOC, 5.0 * kc_median_of_numbers(steps, count, sorted));
    while (count && steps[count - 1] <= least)
        count--;
    return count ? first + SIDE + count - 1 : first;
}

/* Just after a gap, one cell's SOC can be far from its neighbours' for a moment. */
static void mend_spikes(series *s, double per_soc)
{
    double level[KC_MOST_CHECKPOINTS];
    for (size_t n = 0; n < s->count; n++)
        level[n] = s->ahead[n] - per_soc * s->soc[n];
    for (size_t n = 0; n < s->count && s->count >= LEAST_CHECKPOINTS; n++) {
        const double usual = kc_median_of_three(level + KC_MIN(KC_MAX(n, 1), s->count - 2) - 1);
        s->ahead[n] += fabs(level[n] - usual) > SPIKE_SOC ? usual - level[n] : 0.0;
    }
}

kc_balance kc_balance_of(const kc_date *dates, const kc_checkpoint *cell, const kc_checkpoint *pack, size_t count)
{
    series s;
    s.count = 0;
    for (size_t n = 0; n < count; n++)
        if (isfinite(cell[n].soc + pack[n].soc)) {
            s.days[s.count] = dates[n].age_s / 86400.0;
            s.soc[s.count] = pack[n].soc;
            s.ahead[s.count++] = cell[n].soc - pack[n].soc;
        }
    if (!s.count)
        return (kc_balance){NAN, NAN, NAN, 0.0};
    double per_soc;
    const size_t settled = s.count / 8;
    regress(&s, settled, &per_soc);
    mend_spikes(&s, per_soc);
    const kc_balance whole = regress(&s, settled, &per_soc);
    const size_t first = after_last_step(&s, settled, per_soc);
    return first == settled ? whole : regress(&s, first, &per_soc);
}
