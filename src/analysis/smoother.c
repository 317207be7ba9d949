#include "analysis/smoother.h"

#define COUNT_NOISE 0.004     /* per root of a full swing */
#define OFFSET_C 0.004        /* what a filter may not have found of the current sensor's offset */
#define UNKNOWN_CAPACITY 0.03 /* for a method that takes the model's */
/* An error of capacity or offset grows in proportion, not as a random walk. These are the spans at which both agree. */
#define SWING_HORIZON 0.5
#define HOURS_HORIZON 1.0

/* `surprise` is the next smoothed value less what this one predicts for it, and `noise` the variance added between. */
static void smooth(double *value, double *variance, double surprise, double next_variance, double noise)
{
    const double gain = *variance / (*variance + noise);
    if (!isfinite(gain * surprise + next_variance))
        return;
    *value += gain * surprise;
    *variance = fmin(*variance, gain * noise + gain * gain * next_variance);
}

void kc_smooth_point(const kc_smoothing *smoothing, kc_smoothed_point *point, const kc_smoothed_point *next)
{
    kc_estimate *now = &point->estimate;
    const kc_estimate *later = &next->estimate;
    const kc_odometer *from = &point->odometer, *to = &next->odometer;
    const double counted = kc_sum_value(to->counted_soc) - kc_sum_value(from->counted_soc);
    const double hours = kc_sum_value(to->hours) - kc_sum_value(from->hours);
    const double unseen = fmax(kc_sum_value(to->gap_variance) - kc_sum_value(from->gap_variance), 0.0);
    const double swing = fmax(kc_sum_value(to->swing) - kc_sum_value(from->swing), 0.0);

    smooth(&now->capacity_ah, &now->capacity_variance, later->capacity_ah - now->capacity_ah, later->capacity_variance,
           kc_square(smoothing->capacity_walk * now->capacity_ah) * (swing + sqrt(unseen)));
    /* No method gives its resistance a sigma. It is taken to be learnt within a tenth of a swing. */
    if (isfinite(now->resistance_ohm + later->resistance_ohm))
        now->resistance_ohm += (later->resistance_ohm - now->resistance_ohm) * (1.0 - kc_rise(swing / 0.1));

    const bool has_capacity = isfinite(now->capacity_ah + now->capacity_variance);
    const double inverse_capacity = has_capacity ? smoothing->model_capacity_ah / now->capacity_ah : 1.0;
    const double doubt =
        has_capacity ? now->capacity_variance / kc_square(now->capacity_ah) : kc_square(UNKNOWN_CAPACITY);
    const double noise =
        (kc_square(COUNT_NOISE) + doubt * SWING_HORIZON) * swing + kc_square(OFFSET_C) * HOURS_HORIZON * hours + unseen;
    smooth(&now->soc, &now->soc_variance, later->soc - now->soc - inverse_capacity * counted, later->soc_variance,
           noise);
}
