#include "analysis/smoother.h"

/* For a method that does not estimate them. */
#define USUAL_CAPACITY_SIGMA 0.03
#define USUAL_OFFSET_SIGMA_C 0.01

#define SINCE(anchor, member) (kc_sum_value((anchor)->totals.member) - kc_sum_value(point->totals.member))

void kc_hindsight_start(const kc_traced_point *last, kc_hindsight *later)
{
    *later = (kc_hindsight){*last, *last, *last};
}

/* Moves an estimate towards one that is counted back to it, as far as that is the surer. The two share their errors in
 * ways that are not known, so they are never taken to confirm each other. Gives whether it moved. */
static bool improve(double *value, double *variance, double counted_back, double its_variance)
{
    const double share = 1.0 - its_variance / *variance;
    if (!(share > 0.0 && isfinite(counted_back)))
        return false;
    *value += share * (counted_back - *value);
    *variance += share * (its_variance - *variance);
    return true;
}

static bool improve_soc(const kc_smoothing *s, const kc_traced_point *point, const kc_traced_point *anchor,
                        kc_belief *estimate)
{
    const kc_belief *then = &anchor->estimate;
    const kc_drift *drift = &anchor->totals.drift;
    const bool has_capacity = isfinite(then->capacity_ah + then->capacity_variance);
    const double inverse = has_capacity ? s->model_capacity_ah / then->capacity_ah : 1.0;
    const double hours = fmax(SINCE(anchor, counted_hours), 0.0), swing = fmax(SINCE(anchor, swing), 0.0) * inverse;
    const double moved = inverse * (SINCE(anchor, counted_soc) - drift->offset_c * hours);
    const double variance = then->soc_variance + fmax(SINCE(anchor, gap_variance), 0.0) +
                            kc_square(s->count_noise) * swing + kc_square(s->soc_walk) * hours +
                            kc_square(moved) * (has_capacity ? then->capacity_variance / kc_square(then->capacity_ah)
                                                             : kc_square(USUAL_CAPACITY_SIGMA)) +
                            kc_square(hours) * (drift->offset > 0.0 ? drift->offset : kc_square(USUAL_OFFSET_SIGMA_C));
    return improve(&estimate->soc, &estimate->soc_variance, then->soc - moved, variance);
}

void kc_smooth_point(const kc_smoothing *s, kc_traced_point *point, kc_hindsight *later)
{
    const kc_traced_point *of_capacity = &later->capacity, *of_resistance = &later->resistance;
    kc_belief smoothed = point->estimate;
    const double unseen = sqrt(fmax(SINCE(of_capacity, gap_variance), 0.0));
    const double capacity_walk = kc_square(s->capacity_walk * of_capacity->estimate.capacity_ah) *
                                 (fmax(SINCE(of_capacity, swing), 0.0) + unseen);
    const double resistance_walk =
        kc_square(s->resistance_walk * of_resistance->estimate.resistance_ohm) * fmax(SINCE(of_resistance, swing), 0.0);
    if (!improve_soc(s, point, &later->soc, &smoothed))
        later->soc = *point;
    if (!improve(&smoothed.capacity_ah, &smoothed.capacity_variance, of_capacity->estimate.capacity_ah,
                 of_capacity->estimate.capacity_variance + capacity_walk))
        later->capacity = *point;
    if (!improve(&smoothed.resistance_ohm, &smoothed.resistance_variance, of_resistance->estimate.resistance_ohm,
                 of_resistance->estimate.resistance_variance + resistance_walk))
        later->resistance = *point;
    point->estimate = smoothed;
}
