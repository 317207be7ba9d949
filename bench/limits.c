/* What this processor can do at best, on every core: prints its single-precision GFLOP/s and its memory's GB/s. */
#include <math.h>
#include <omp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifdef __AVX512F__
enum { LANES = 16 };
#else
enum { LANES = 8 };
#endif
enum { CHAINS = 12, ROUNDS = 20000000, TRIES = 5, VECTORS = (1 << 27) / LANES };
typedef float vector __attribute__((vector_size(LANES * sizeof(float)), aligned(4)));

static volatile float sink;

static double arithmetic_rate(void)
{
    const double start_s = omp_get_wtime();
#pragma omp parallel
    {
        vector chains[CHAINS];
        const vector factor = (vector){0} + 0.5f + sink * 0.0f;
        for (int n = 0; n < CHAINS; n++)
            chains[n] = factor + (float)n;
        for (int round = 0; round < ROUNDS; round++)
            for (int n = 0; n < CHAINS; n++)
                chains[n] = chains[n] * factor + factor;
        for (int n = 0; n < CHAINS * LANES; n++)
            sink = chains[n / LANES][n % LANES];
    }
    return 2.0 * LANES * CHAINS * ROUNDS * omp_get_max_threads() / (omp_get_wtime() - start_s);
}

static double reading_rate(const vector *memory)
{
    const double start_s = omp_get_wtime();
#pragma omp parallel
    {
        vector sum = {0};
#pragma omp for
        for (size_t n = 0; n < VECTORS; n++)
            sum += memory[n];
        for (int n = 0; n < LANES; n++)
            sink = sum[n];
    }
    return (double)sizeof(vector) * VECTORS / (omp_get_wtime() - start_s);
}

int main(void)
{
    vector *memory = malloc(sizeof(vector) * VECTORS);
    double flops = 0.0, bytes = 0.0;
    if (!memory)
        return EXIT_FAILURE;
    memset(memory, 0x3f, sizeof(vector) * VECTORS);
    for (int attempt = 0; attempt < TRIES; attempt++) {
        flops = fmax(flops, arithmetic_rate());
        bytes = fmax(bytes, reading_rate(memory));
    }
    free(memory);
    return printf("%.1f %.1f\n", flops / 1e9, bytes / 1e9) < 0;
}
