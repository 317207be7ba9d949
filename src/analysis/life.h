/* Life left, from the history of a capacity (docs/fleet.md). */
#ifndef KC_LIFE_H
#define KC_LIFE_H

#include "ledger/history.h"

/* One cell's or pack's capacity, at the moments when it was known. */
typedef struct {
    size_t count;
    double days[KC_MOST_MOMENTS], cycles[KC_MOST_MOMENTS], capacity_ah[KC_MOST_MOMENTS], sigma_ah[KC_MOST_MOMENTS];
    size_t moment[KC_MOST_MOMENTS];
} kc_fade;

/* NaN where it is not yet known. */
typedef struct {
    double cycles, low_cycles, high_cycles, days_per_cycle, fade_ah_per_cycle;
} kc_life;

/* Equivalent full cycles, each a charge and a discharge of `cycle_ah`. */
static inline double kc_cycles_of(double throughput_ah, double cycle_ah)
{
    return throughput_ah / (2.0 * cycle_ah);
}

/* Leaves out the moments at which the filter was still settling.  */
void kc_fade_of(const kc_date *dates, const kc_moment *moments, size_t count, double cycle_ah, kc_fade *fade);
/* Finds the last lasting rise that neither a rest nor the sigmas can explain, and drops all before it. Gives the rise
 * as a share, or 0. */
double kc_fade_drop_replaced(kc_fade *fade);
kc_life kc_life_left(const kc_fade *fade, double end_ah);

#endif
