/* Runs the estimator over the test vectors, whose answers are kalcell's own. It gives 0 if they agree.
 *
 *     cc -std=c99 -O2 estimator.c test.c -lm -o test && ./test */
#include "estimator.h"
#include "vectors.h"

#include <stdio.h>

static float farther(float worst, float error)
{
    error = error < 0.0f ? -error : error;
    return error <= worst || worst != worst ? worst : error;
}

int main(void)
{
    static estimator e;
    const int count = (int)(sizeof test_vectors / sizeof *test_vectors);
    float worst = 0.0f; /* of the SOC, of its sigma, and of the capacity as a share */
    estimator_init(&e, TEST_FIRST_SOC);
    for (const test_vector *row = test_vectors; row < test_vectors + count; row++) {
        estimator_step(&e, row->dt_s, row->current_a, row->voltage_v, row->temperature_c);
        worst = farther(worst, estimator_soc(&e) - row->soc);
        if (row->soc_sigma == row->soc_sigma)
            worst = farther(worst, estimator_soc_sigma(&e) - row->soc_sigma);
#ifdef ESTIMATOR_HAS_CAPACITY
        worst = farther(worst, estimator_capacity_ah(&e) / row->capacity_ah - 1.0f);
#endif
    }
    printf("%s: %d steps, at most %d millionths off\n", worst <= TEST_TOLERANCE ? "ok" : "FAILED", count,
           worst < 1e3f ? (int)(1e6f * worst) : 1000000000);
    return !(worst <= TEST_TOLERANCE);
}
