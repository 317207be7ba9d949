/* An instance's result depends on its own data alone. */
#include "support.h"

#include "base/text.h"
#include "engine/pool.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

TestSuite(scheduling, .fini = remove_scratch);

/* Packs and lone cells of unequal length, with gaps, bad times and missing values. */
static kc_fleet *awkward_fleet(kc_context *context, size_t first, size_t count)
{
    static const int cells[] = {37, 1, 3, 1, 1, 20, 8, 1}, rows[] = {700, 450, 701, 1, 900, 333, 64, 450};
    const char *paths[8];
    for (size_t log = first; log < first + count; log++) {
        char name[16];
        snprintf(name, sizeof name, "log%zu.csv", log);
        FILE *file = fopen(paths[log - first] = scratch_path(name), "w");
        fputs("Time (s),Current (A),Temperature (C),SOC", file);
        for (int cell = 0; cell < cells[log]; cell++)
            fprintf(file, ",V%d (V)", cell + 1);
        for (int row = 0; row < rows[log]; row++) {
            const double current_a = -1.5 + 2.0 * sin(row * 0.05 * (double)(log + 1));
            fprintf(file, "\n%d,%g,%g,%g", row == 200 ? 7 : row * (1 + (int)log % 2) + (row > 300) * 5000, current_a,
                    10 + row * 0.02, 0.8 - row * 2e-4);
            for (int cell = 0; cell < cells[log]; cell++)
                fprintf(file, ",%g",
                        (row + cell + (int)log) % 97 == 0 ? NAN : 3.95 - row * 2e-4 - cell * 0.004 + 0.04 * current_a);
        }
        fclose(file);
    }
    kc_read_def def;
    kc_fleet *fleet;
    kc_read_def_init(&def, sizeof def);
    def.inputs = paths;
    def.input_count = count;
    assert_ok(context, kc_fleet_open(context, &def, &fleet));
    return fleet;
}

static kc_result *run(kc_context *context, kc_fleet *fleet, bool is_study, size_t batch_lanes, size_t slice_rows)
{
    static const char *const disturbances[] = {"voltage-noise=0.01", "current-offset=normal:0:0.1", "drop-share=0.01",
                                               "slow-voltage=0.005"};
    kc_run_def def;
    kc_trials_def trials;
    kc_result *result;
    kc_run_def_init(&def, sizeof def);
    kc_trials_def_init(&trials, sizeof trials);
    def.model = "nca";
    def.batch_lanes = batch_lanes;
    def.slice_rows = slice_rows;
    trials.trials = 19;
    trials.score_after_s = 0.0;
    trials.disturbances = disturbances;
    trials.disturbance_count = KC_COUNT(disturbances);
    assert_ok(context, is_study ? kc_trials(context, fleet, &def, &trials, &result)
                                : kc_estimate(context, fleet, &def, NULL, &result));
    return result;
}

static void assert_same_cells(const kc_result *whole, size_t first_row, const kc_result *part)
{
    const kc_table *a = kc_result_table(whole, "cells"), *b = kc_result_table(part, "cells");
    const char *name;
    cr_assert_gt(kc_table_rows(b), 0);
    for (size_t n = 0; (name = kc_table_column_name(a, n)); n++)
        for (size_t row = 0; kc_table_numbers(a, name) && row < kc_table_rows(b); row++) {
            const double first = kc_table_numbers(a, name)[first_row + row], second = kc_table_numbers(b, name)[row];
            cr_assert(first == second || (isnan(first) && isnan(second)), "%s of row %zu: %.17g, %.17g", name, row,
                      first, second);
        }
}

static void check_independence(bool is_study)
{
    static const size_t sizes[][2] = {{1, 1000}, {16, 1}, {33, 7}, {4096, 64}};
    kc_context *context = kc_context_create();
    kc_fleet *fleet = awkward_fleet(context, 0, 8), *alone = awkward_fleet(context, 2, 1);
    kc_result *whole = run(context, fleet, is_study, 0, 0), *other = run(context, alone, is_study, 0, 0);
    assert_same_cells(whole, 38, other);
    for (size_t n = 0; n < KC_COUNT(sizes); n++) {
        kc_result_free(other);
        other = run(context, fleet, is_study, sizes[n][0], sizes[n][1]);
        assert_same_cells(whole, 0, other);
    }
    kc_result_free(other);
    kc_result_free(whole);
    kc_fleet_free(alone);
    kc_fleet_free(fleet);
    kc_context_free(context);
}

Test(scheduling, estimates_do_not_depend_on_batch_slice_or_neighbours)
{
    check_independence(false);
}

Test(scheduling, trials_do_not_depend_on_batch_slice_or_neighbours)
{
    check_independence(true);
}

Test(scheduling, a_device_without_double_precision_says_so)
{
    kc_context *context = kc_context_create();
    kc_fleet *fleet = awkward_fleet(context, 1, 1);
    kc_result *result;
    kc_run_def def;
    kc_run_def_init(&def, sizeof def);
    def.model = "nca";
    def.precision = "double";
    kc_device *devices[KC_MOST_DEVICES];
    assert_ok(context, kc_devices_open(context, NULL, devices, &(size_t){0}));
    kc_device *device = devices[0];
    device->has_double = false;
    cr_expect_eq(kc_estimate(context, fleet, &def, NULL, &result), KC_ERROR_INPUT);
    cr_expect_not_null(strstr(kc_error_message(context), "--precision single"));
    kc_fleet_free(fleet);
    kc_context_free(context);
}

Test(scheduling, the_usual_batch_fills_a_large_gpu)
{
    kc_device gpu = {
        .is_gpu = true, .compute_units = 132, .memory_bytes = 81920 * KC_MIB, .largest_buffer_bytes = 20480 * KC_MIB};
    kc_log log = {.cells = 1};
    const kc_fleet fleet = {.logs = &log, .log_count = 1};
    kc_run trials = {.fleet = &fleet, .device = &gpu, .device_count = 1, .width = 1};
    const kc_work work = {.copies = 1000000};
    const kc_pass pass = {&trials, &work, {.width = 1}, .layout.words = 150, .logs = (size_t[]){0}, .log_count = 1};
    kc_pool pool = {.pass = &pass, .device = &gpu};
    kc_pool_plan(&pool, (size_t)kc_usual_memory_mib(&gpu) * KC_MIB);
    cr_assert(pool.tiles >= 1024 * gpu.compute_units, "%zu", pool.tiles);
}
