/* The generator against Random123, and the noise against its stated statistics. */
#include "support.h"

#include "base/shared.h"

#include <Random123/threefry.h>

enum { BLOCKS = 64, WIDTH = 16 };

static threefry4x32_ctr_t expected_block(const uint32_t *counter_and_key, size_t stride)
{
    threefry4x32_ctr_t counter;
    threefry4x32_key_t key;
    for (size_t n = 0; n < 4; n++) {
        counter.v[n] = counter_and_key[n * stride];
        key.v[n] = counter_and_key[(4 + n) * stride];
    }
    return threefry4x32_R(13, counter, key);
}

Test(noise, threefry_is_random123s_on_the_device_and_on_the_host)
{
    static uint32_t words[BLOCKS][8][WIDTH], given[BLOCKS][8][WIDTH];
    uint32_t state = 1;
    for (size_t n = 0; n < sizeof words / sizeof(uint32_t); n++)
        (&words[0][0][0])[n] = (&given[0][0][0])[n] = state = state * 1664525u + 1013904223u;
    run_probe(WIDTH,
              "kernel void probe(global uint *w) { for (int b = 0; b < 64; b++, w += 128) { kc_quad c, k;"
              "for (int n = 0; n < 4; n++) { c.word[n] = kc_load(w + 16 * n); k.word[n] = kc_load(w + 64 + 16 * n); }"
              "c = kc_threefry(c, k); for (int n = 0; n < 4; n++) kc_store(c.word[n], w + 16 * n); } }",
              words, sizeof words);
    for (size_t at = 0; at < (size_t)BLOCKS * WIDTH; at++) {
        uint32_t(*in)[WIDTH] = given[at / WIDTH];
        const size_t lane = at % WIDTH;
        const threefry4x32_ctr_t expected = expected_block(&in[0][lane], WIDTH);
        const kc_quad on_host = kc_threefry((kc_quad){{in[0][lane], in[1][lane], in[2][lane], in[3][lane]}},
                                            (kc_quad){{in[4][lane], in[5][lane], in[6][lane], in[7][lane]}});
        for (size_t n = 0; n < 4; n++)
            cr_assert(words[at / WIDTH][n][lane] == expected.v[n] && on_host.word[n] == expected.v[n]);
    }
}

enum { CELLS = 4, ROWS = 4096, CHANNELS = 4 };
static float drawn[CELLS][ROWS][CHANNELS][WIDTH];

/* The mean product of each value with the one `lag` places on in memory, in standard errors. */
static double correlation(size_t lag)
{
    const float *all = &drawn[0][0][0][0];
    const size_t count = sizeof drawn / sizeof(float) - lag;
    double sum = 0.0;
    for (size_t n = 0; n < count; n++)
        sum += (double)all[n] * all[n + lag];
    return sum / sqrt((double)count);
}

Test(noise, is_normal_and_uncorrelated_across_trials_channels_samples_and_cells)
{
    run_probe(
        WIDTH,
        "kernel void probe(global float *w) { for (uint cell = 0; cell < 4; cell++) { kc_trial trial = {0};"
        "kc_faults *f = &trial.given.faults; trial.given.number.low = (float16)(0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15);"
        "f->current.noise = f->voltage.noise = f->temperature_noise_c = f->slow_v = 1; f->slow_time_s = 1e-3;"
        "kc_corrupter c = kc_corrupter_open(&trial.given, cell);"
        "for (uint row = 0; row < 4096; row++, w += 64) { const kc_row quiet = {1.0};"
        "kc_row r = kc_corrupt(&c, f, &trial.progress, quiet, row, row % 7 == 0); kc_store(r.current_a, w);"
        "kc_store(r.voltage_v - trial.progress.slow_v, w + 16); kc_store(r.temperature_c, w + 32);"
        "kc_store(trial.progress.slow_v, w + 48); } } }",
        drawn, sizeof drawn);
    const double count = (double)sizeof drawn / sizeof(float), variances[] = {1, 2, 15, 96}, normal[] = {0, 1, 0, 3};
    for (int power = 1; power <= 4; power++) {
        double moment = 0.0;
        for (size_t n = 0; n < (size_t)count; n++)
            moment += pow((&drawn[0][0][0][0])[n], power) / count;
        cr_expect_float_eq(moment, normal[power - 1], 4.0 * sqrt(variances[power - 1] / count), "moment %d is %g",
                           power, moment);
    }
    const size_t row = (size_t)CHANNELS * WIDTH,
                 lags[] = {1, 2, WIDTH, row / 2, row - WIDTH, row, row + WIDTH, 2 * row, ROWS * row};
    for (size_t n = 0; n < KC_COUNT(lags); n++)
        cr_expect_lt(fabs(correlation(lags[n])), 4.0, "lag %zu", lags[n]);
}

Test(maths, single_precision_polynomials_match_libm)
{
    static float values[512][4][8];
    for (size_t n = 0; n < (size_t)512 * 8; n++)
        values[n / 8][0][n % 8] = (float)exp(-20.0 + 25.0 * (double)n / 4096.0);
    run_probe(
        8,
        "kernel void probe(global float *w) { for (int b = 0; b < 512; b++, w += 32) { kc_wide x = kc_load(w), s, c;"
        "kc_sin_cos(kc_min(x, 1.57), &s, &c); kc_store(kc_rise(x), w + 8); kc_store(kc_ln(x), w + 16); kc_store(s + "
        "2.0 * c, w + 24); } }",
        values, sizeof values);
    for (size_t n = 0; n < (size_t)512 * 8; n++) {
        const double x = values[n / 8][0][n % 8], angle = fmin(x, 1.57f);
        cr_assert_float_eq(values[n / 8][1][n % 8] / -expm1(-x), 1.0, 4e-7);
        cr_assert_float_eq(values[n / 8][2][n % 8], log(x), 2e-7 * fmax(fabs(log(x)), 1.0));
        cr_assert_float_eq(values[n / 8][3][n % 8], sin(angle) + 2.0 * cos(angle), 2e-6);
    }
}
