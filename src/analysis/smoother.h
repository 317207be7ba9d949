/* Improves a traced point by counting back to it from a later one that was surer (docs/equations.md). */
#ifndef KC_SMOOTHER_H
#define KC_SMOOTHER_H

#include "base/shared.h"

typedef struct {
    kc_belief estimate;
    kc_wide throughput_ah, gaps, current_a, voltage_v, predicted_v;
    kc_running_totals totals;
} kc_traced_point;

/* The random walks are per full swing of the SOC, but for the SOC's own, which is per hour. */
typedef struct {
    double model_capacity_ah, count_noise, soc_walk, capacity_walk, resistance_walk;
} kc_smoothing;

/* The later point that each quantity is counted back from. */
typedef struct {
    kc_traced_point soc, capacity, resistance;
} kc_hindsight;

void kc_hindsight_start(const kc_traced_point *last, kc_hindsight *later);
/* Call it for each earlier point in turn. */
void kc_smooth_point(const kc_smoothing *smoothing, kc_traced_point *point, kc_hindsight *later);

#endif
