#include "scalar.h"

#include <Random123/threefry.h>
#include <math.h>

#define SOC_MARGIN 0.015 /* beyond empty and full, as in kalcell's ekf */

const double rc_ohm[2] = {0.0016, 0.0077}, rc_tau_s[2] = {3.68, 84.34};

typedef struct {
    double x[3], p[3][3];
} filter;

double ocv_at_knot(int knot)
{
    return 3.3 + 0.6 * knot / (OCV_KNOTS - 1) + 0.3 * pow((double)knot / (OCV_KNOTS - 1), 2);
}

/* The same noise figures as the defaults of kalcell's ekf. */
scalar_tuning make_tuning(void)
{
    scalar_tuning t = {.decay = {1.0},
                       .input = {1.0 / (3600.0 * CAPACITY_AH)},
                       .noise = {pow(0.01 / 3600.0, 2) + 0.002 * 0.002 / 3600.0},
                       .measurement = 0.005 * 0.005 + pow(R0_OHM * 0.01 * CAPACITY_AH, 2)};
    for (int knot = 0; knot < OCV_KNOTS; knot++)
        t.ocv_v[knot] = ocv_at_knot(knot);
    for (int n = 1; n < 3; n++) {
        t.decay[n] = exp(-1.0 / rc_tau_s[n - 1]);
        t.input[n] = rc_ohm[n - 1] * (1.0 - t.decay[n]);
        t.noise[n] = 0.005 * 0.005 * (1.0 - t.decay[n] * t.decay[n]);
    }
    return t;
}

static const filter first = {{FIRST_SOC}, {{0.09}, {0.0, 2.5e-5}, {0.0, 0.0, 2.5e-5}}};

static inline void predict(const scalar_tuning *t, filter *f, double current_a)
{
    for (int row = 0; row < 3; row++) {
        f->x[row] = t->decay[row] * f->x[row] + t->input[row] * current_a;
        for (int column = 0; column < 3; column++)
            f->p[row][column] =
                f->p[row][column] * t->decay[row] * t->decay[column] + (row == column ? t->noise[row] : 0.0);
    }
}

/* No time passes before the first row. */
static inline void step(const scalar_tuning *t, filter *f, size_t log_row, double current_a, double voltage_v)
{
    if (log_row)
        predict(t, f, current_a);
    const double place = f->x[0] * (OCV_KNOTS - 1);
    const int knot = place < 0.0 ? 0 : place >= OCV_KNOTS - 1 ? OCV_KNOTS - 2 : (int)place;
    const double per_knot = t->ocv_v[knot + 1] - t->ocv_v[knot], h[3] = {per_knot * (OCV_KNOTS - 1), 1.0, 1.0};
    const double innovation_v =
        voltage_v - t->ocv_v[knot] - per_knot * (place - knot) - f->x[1] - f->x[2] - R0_OHM * current_a;
    double spread[3], variance = t->measurement;
    for (int row = 0; row < 3; row++) {
        spread[row] = f->p[row][0] * h[0] + f->p[row][1] + f->p[row][2];
        variance += h[row] * spread[row];
    }
    const double weight = 1.0 / variance;
    for (int row = 0; row < 3; row++) {
        f->x[row] += spread[row] * weight * innovation_v;
        for (int column = 0; column < 3; column++)
            f->p[row][column] -= spread[row] * spread[column] * weight;
    }
    if (fabs(f->x[0] - 0.5) > 0.5 + SOC_MARGIN) {
        const double excess = f->x[0] - (f->x[0] > 0.5 ? 1.0 + SOC_MARGIN : -SOC_MARGIN);
        for (int row = 0; row < 3; row++)
            f->x[row] -= excess * f->p[row][0] / f->p[0][0];
    }
}

void scalar_estimate(const float *current_a, const float *voltage_v, size_t cells, size_t rows, double *last_soc)
{
    const scalar_tuning t = make_tuning();
#pragma omp parallel for
    for (size_t cell = 0; cell < cells; cell++) {
        filter f = first;
        for (size_t at = cell * rows; at < (cell + 1) * rows; at++)
            step(&t, &f, at - cell * rows, current_a[at], voltage_v[at]);
        last_soc[cell] = f.x[0];
    }
}

void scalar_trials(const float *current_a, const float *voltage_v, const float *true_soc, size_t trials, size_t rows,
                   double *rmse)
{
    const scalar_tuning t = make_tuning();
#pragma omp parallel for
    for (size_t trial = 0; trial < trials; trial++) {
        filter f = first;
        threefry4x32_ctr_t words = {{0}};
        double squares = 0.0;
        for (size_t row = 0; row < rows; row++) {
            if (row % 2 == 0)
                words = threefry4x32_R(13, (threefry4x32_ctr_t){{(uint32_t)row, (uint32_t)trial}},
                                       (threefry4x32_key_t){{0}});
            const float radius = sqrtf(-2.0f * logf(((float)words.v[2 * (row % 2)] + 0.5f) * 0x1p-32f));
            float sine, cosine;
            sincosf((float)words.v[2 * (row % 2) + 1] * (6.2831853f * 0x1p-32f), &sine, &cosine);
            step(&t, &f, row, current_a[row] + CURRENT_NOISE_A * radius * sine,
                 voltage_v[row] + VOLTAGE_NOISE_V * radius * cosine);
            squares += row >= 300 ? (f.x[0] - true_soc[row]) * (f.x[0] - true_soc[row]) : 0.0;
        }
        rmse[trial] = sqrt(squares / (double)(rows - 300));
    }
}
