#include "analysis/peers.h"

#include "base/statistics.h"

#include <math.h>

enum { LEAST_MODULE_CELLS = 4, REACH = LEAST_MODULE_CELLS - 1 };
#define SIGMAS_PER_MAD 1.4826
#define OUTLYING_SIGMAS 3.5

/* The step from cell to cell does not see the modules. */
static double spread_of_neighbours(const double *values, size_t count, double *scratch)
{
    for (size_t n = 1; n < count; n++)
        scratch[n - 1] = fabs(values[n] - values[n - 1]);
    return SIGMAS_PER_MAD / sqrt(2.0) * kc_median_of_numbers(scratch, count - 1, scratch);
}

/* Whether most of the cells within reach are beyond the level, on its side. */
static bool is_among(const double *values, size_t count, size_t cell, double level)
{
    size_t beyond = 0;
    for (size_t n = cell > REACH ? cell - REACH : 0; n < count && n <= cell + REACH; n++)
        beyond += values[n] / level > 1.0;
    return beyond >= LEAST_MODULE_CELLS;
}

static void find_modules(kc_peers *peers, const double *values, size_t count, double level, double *scratch)
{
    for (size_t first = 0, end; first < count && peers->module_count < KC_MOST_MODULES; first = end + 1) {
        for (end = first; end < count && is_among(values, count, end, level);)
            end++;
        size_t stop = end;
        while (first < stop && !(values[first] / level > 0.5))
            first++;
        while (first < stop && !(values[stop - 1] / level > 0.5))
            stop--;
        if (stop - first < LEAST_MODULE_CELLS)
            continue;
        const kc_module module = {first, stop - 1, kc_median_of_numbers(values + first, stop - first, scratch)};
        peers->modules[peers->module_count++] = module;
    }
}

kc_peers kc_compare_peers(double *values, size_t count, double least_module, double *scratch)
{
    size_t known = 0;
    for (size_t n = 0; n < count; n++)
        known += isfinite(values[n]) != 0;
    kc_peers peers = {.median = known < KC_LEAST_PEERS ? NAN : kc_median_of_numbers(values, count, scratch)};
    for (size_t n = 0; n < count; n++)
        values[n] -= peers.median;
    if (known > (size_t)2 * LEAST_MODULE_CELLS) {
        const double level = fmax(least_module, 2.5 * spread_of_neighbours(values, count, scratch));
        find_modules(&peers, values, count, level, scratch);
        find_modules(&peers, values, count, -level, scratch);
    }
    for (size_t n = 0; n < count; n++)
        scratch[n] = fabs(values[n]);
    for (const kc_module *module = peers.modules; module < peers.modules + peers.module_count; module++)
        for (size_t n = module->first; n <= module->last; n++) {
            const double from_module = values[n] - module->level;
            scratch[n] = fabs(from_module);
            values[n] = from_module * values[n] < 0.0 ? 0.0 : scratch[n] < fabs(values[n]) ? from_module : values[n];
        }
    peers.spread = SIGMAS_PER_MAD * kc_median_of_numbers(scratch, count, scratch);
    peers.outlying = OUTLYING_SIGMAS * (1.0 + 4.0 / (double)known) * peers.spread; /* few cells tell a spread poorly */
    return peers;
}
