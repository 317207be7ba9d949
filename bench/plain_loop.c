/* Trials of plain_ekf.c in a loop that is written by hand, with Threefry and Box-Muller noise on both sensors. */
#include "plain_ekf.c" // NOLINT(bugprone-suspicious-include)

#include <Random123/threefry.h>

/* The rows are a second apart. Gives each trial's SOC RMSE. */
void plain_trials(const float *current_a, const float *voltage_v, const float *true_soc, int trials, int rows,
                  double *rmse)
{
    const float current_noise_a = 0.05f, voltage_noise_v = 0.005f;
#pragma omp parallel for
    for (int trial = 0; trial < trials; trial++) {
        threefry4x32_ctr_t words = {{0}};
        double squares = 0.0;
        estimator e;
        estimator_init(&e, 0.5f);
        for (int row = 0, half = 0; row < rows; row++, half = 2 - half) {
            if (!half)
                words = threefry4x32_R(13, (threefry4x32_ctr_t){{(uint32_t)row, (uint32_t)trial}},
                                       (threefry4x32_key_t){{0}});
            const float radius = sqrtf(-2.0f * logf(((float)words.v[half] + 0.5f) * 0x1p-32f)),
                        angle = (float)words.v[half + 1] * (6.2831853f * 0x1p-32f);
            estimator_step(&e, row ? 1.0f : 0.0f, current_a[row] + current_noise_a * radius * sinf(angle),
                           voltage_v[row] + voltage_noise_v * radius * cosf(angle), 25.0f);
            const double error = estimator_soc(&e) - true_soc[row];
            squares += row >= 300 ? error * error : 0.0;
        }
        rmse[trial] = sqrt(squares / (rows - 300));
    }
}
