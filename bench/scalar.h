/* The peer: a plain 2RC EKF in double precision, as an engineer would write it, one cell at a time on every core. */
#ifndef BENCH_SCALAR_H
#define BENCH_SCALAR_H

#include <stddef.h>

enum { OCV_KNOTS = 101 };
#define CAPACITY_AH 10.4
#define R0_OHM 0.02
#define FIRST_SOC 0.5
#define VOLTAGE_NOISE_V 0.005
#define CURRENT_NOISE_A 0.05
extern const double rc_ohm[2], rc_tau_s[2];

typedef struct {
    double ocv_v[OCV_KNOTS], decay[3], input[3], noise[3], measurement;
} scalar_tuning;

double ocv_at_knot(int knot);
scalar_tuning make_tuning(void);
/* Each instance's rows lie together, a second apart. Gives each one's last SOC. */
void scalar_estimate(const float *current_a, const float *voltage_v, size_t cells, size_t rows, double *last_soc);
/* Trials of one log, with Threefry and Box-Muller noise on both sensors. Gives each one's SOC RMSE. */
void scalar_trials(const float *current_a, const float *voltage_v, const float *true_soc, size_t trials, size_t rows,
                   double *rmse);
/* In vector.c. The voltages are [pack][row][cell], with up to 128 cells, and the packs share one current. */
void vector_estimate(const float *current_a, const float *voltage_v, size_t packs, size_t rows, size_t cells,
                     double *last_soc);

#endif
