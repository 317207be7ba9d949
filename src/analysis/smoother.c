#include "analysis/smoother.h"

#include <string.h>

enum { SOC, INVERSE_CAPACITY, OFFSET_C, SIZE = KC_SMOOTHED_STATES };
#define LEAST_VARIANCE 1e-14 /* of a state that the method does not have */
#define ROUNDING 1e-5        /* keeps a covariance that was traced in single precision positive */
#define EACH(n) for (int n = 0; n < SIZE; n++)

static double variance_per_ah2(const kc_smoothing *smoothing, double inverse_capacity)
{
    return kc_square(kc_square(inverse_capacity) / smoothing->model_capacity_ah);
}

void kc_hindsight_start(const kc_smoothing *smoothing, const kc_traced_point *last, kc_hindsight *later)
{
    const kc_belief *estimate = &last->estimate;
    const kc_drift *drift = &last->odometer.drift;
    const bool has_capacity = isfinite(estimate->capacity_ah + estimate->capacity_variance);
    const double inverse = has_capacity ? smoothing->model_capacity_ah / estimate->capacity_ah : 1.0;
    const double stated = has_capacity ? estimate->capacity_variance * variance_per_ah2(smoothing, inverse) : 0.0;
    *later =
        (kc_hindsight){*last,
                       {estimate->soc, inverse, drift->offset_c},
                       {{estimate->soc_variance, drift->soc_capacity, drift->soc_offset},
                        {drift->soc_capacity, drift->capacity > 0.0 ? drift->capacity : stated, drift->capacity_offset},
                        {drift->soc_offset, drift->capacity_offset, drift->offset}}};
    EACH (n)
        later->p[n][n] = later->p[n][n] * (1.0 + ROUNDING) + LEAST_VARIANCE;
}

/* gain = cross / spread, by elimination: spread is positive, so it needs no pivots. */
static void divide(double cross[SIZE][SIZE], double spread[SIZE][SIZE], double gain[SIZE][SIZE])
{
    double left[SIZE][SIZE];
    memcpy(left, spread, sizeof left);
    memcpy(gain, cross, sizeof left);
    EACH (pivot)
        EACH (column) {
            const double share = column == pivot ? 0.0 : left[pivot][column] / left[pivot][pivot];
            EACH (row) {
                left[row][column] -= share * left[row][pivot];
                gain[row][column] -= share * gain[row][pivot];
            }
        }
    EACH (row)
        EACH (column)
            gain[row][column] /= left[column][column];
}

#define BETWEEN(member) (kc_sum_value(later->point.odometer.member) - kc_sum_value(now->point.odometer.member))

static void improve(const kc_smoothing *smoothing, kc_hindsight *now, const kc_hindsight *later)
{
    const double inverse = now->x[INVERSE_CAPACITY], hours = fmax(BETWEEN(counted_hours), 0.0);
    const double counted = BETWEEN(counted_soc) - now->x[OFFSET_C] * hours, unseen = fmax(BETWEEN(gap_variance), 0.0);
    const double swing = fmax(BETWEEN(swing), 0.0) * inverse + sqrt(unseen);
    const bool has_capacity = isfinite(now->point.estimate.capacity_ah),
               has_offset = now->point.odometer.drift.offset > 0.0;
    const double a[SIZE][SIZE] = {{1.0, counted, -inverse * hours}, {0.0, 1.0, 0.0}, {0.0, 0.0, 1.0}};
    const double noise[SIZE] = {kc_square(smoothing->count_noise) * swing + kc_square(smoothing->soc_walk) * hours +
                                    unseen,
                                has_capacity ? kc_square(smoothing->capacity_walk * inverse) * swing : 0.0,
                                has_offset ? kc_square(smoothing->offset_walk) * hours : 0.0};
    const double surprise[SIZE] = {later->x[SOC] - now->x[SOC] - inverse * counted,
                                   later->x[INVERSE_CAPACITY] - inverse, later->x[OFFSET_C] - now->x[OFFSET_C]};
    double cross[SIZE][SIZE] = {{0.0}}, spread[SIZE][SIZE] = {{0.0}}, gain[SIZE][SIZE];
    EACH (i)
        EACH (j)
            EACH (k)
                cross[i][j] += now->p[i][k] * a[j][k];
    EACH (i)
        EACH (j)
            EACH (k)
                spread[i][j] += a[i][k] * cross[k][j] + (i == j && j == k ? noise[i] : 0.0);
    divide(cross, spread, gain);
    EACH (i)
        EACH (j) {
            now->x[i] += gain[i][j] * surprise[j];
            EACH (k)
                EACH (l)
                    now->p[i][j] += gain[i][k] * (later->p[k][l] - spread[k][l]) * gain[j][l];
        }
}

void kc_smooth_point(const kc_smoothing *smoothing, kc_traced_point *point, kc_hindsight *later)
{
    kc_belief *estimate = &point->estimate;
    kc_hindsight causal;
    kc_hindsight_start(smoothing, point, &causal);
    kc_hindsight smoothed = causal, *now = &smoothed;
    improve(smoothing, now, later);

    /* The resistance is taken to be learnt within a tenth of a swing. */
    const double later_ohm = later->point.estimate.resistance_ohm;
    if (isfinite(estimate->resistance_ohm + later_ohm))
        estimate->resistance_ohm +=
            (later_ohm - estimate->resistance_ohm) * (1.0 - kc_rise(fmax(BETWEEN(swing), 0.0) / 0.1));
    if (!(isfinite(now->x[SOC]) && now->x[INVERSE_CAPACITY] > 0.0 && now->p[SOC][SOC] >= 0.0))
        now = &causal; /* a diverged future leaves the past as it was */
    estimate->soc = now->x[SOC];
    estimate->soc_variance = fmin(now->p[SOC][SOC], estimate->soc_variance);
    if (isfinite(estimate->capacity_ah + estimate->capacity_variance)) {
        const double learnt = causal.p[INVERSE_CAPACITY][INVERSE_CAPACITY] - now->p[INVERSE_CAPACITY][INVERSE_CAPACITY];
        estimate->capacity_variance -= kc_clamp(learnt / variance_per_ah2(smoothing, causal.x[INVERSE_CAPACITY]), 0.0,
                                                estimate->capacity_variance);
        estimate->capacity_ah = smoothing->model_capacity_ah / now->x[INVERSE_CAPACITY];
    }
    *later = *now;
    later->point = *point;
}
