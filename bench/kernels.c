/* The kernels' rates, beside scalar C on every core, on the same data and in the same run: bench_kernels [METHOD...]
 * A kernel is timed alone, by the device's own clock, with no reading going on. Each figure is the best of several
 * tries, and the peer is timed again between them, since a shared machine's speed wanders. */
#include "scalar.h"

#include "base/text.h"
#include "jobs/estimate/estimate.h"
#include "jobs/trials/study.h"
#include "model/network.h"

#include <omp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { CELLS = 4096, SERIES = 128, ROWS = 7201, TRIES = 7 };

static kc_context *context;
static kc_arena arena;
static char folder[] = "/tmp/kalcell-bench-XXXXXX";

static void must(kc_status status)
{
    if (status == KC_OK)
        return;
    fprintf(stderr, "%s\n", kc_error_message(context));
    exit(EXIT_FAILURE);
}

static const char *plain_model(void)
{
    kc_builder socs = {.arena = &arena}, volts = {.arena = &arena};
    for (int knot = 0; knot < OCV_KNOTS; knot++) {
        kc_append_item(&socs, ",", kc_print_number((double)knot / (OCV_KNOTS - 1), 0).text);
        kc_append_item(&volts, ",", kc_print_number(ocv_at_knot(knot), 0).text);
    }
    return kc_format(
        &arena,
        "{\"format\":\"kalcell-model\",\"version\":1,\"capacity_ah\":%g,\"r0_ohm\":%g,\"ocv_v\":{\"soc\":[%s],"
        "\"values\":[%s]},\"rc\":[{\"r_ohm\":%g,\"tau_s\":%g},{\"r_ohm\":%g,\"tau_s\":%g}]}",
        CAPACITY_AH, R0_OHM, socs.text, volts.text, rc_ohm[0], rc_tau_s[0], rc_ohm[1], rc_tau_s[1]);
}

/* The file is unlinked at the end. */
static kc_fleet *make_fleet(const char *model, size_t cells, const char *name)
{
    kc_simulate_def made;
    kc_read_def read;
    kc_result *result;
    kc_fleet *fleet;
    kc_simulate_def_init(&made, sizeof made);
    made.model = model;
    made.output = kc_format(&arena, "%s/%s", folder, name);
    made.cells = cells;
    made.series = SERIES;
    made.no_reference = cells > 1;
    must(kc_simulate(context, &made, &result));
    kc_result_free(result);
    kc_read_def_init(&read, sizeof read);
    read.inputs = &made.output;
    read.input_count = 1;
    must(kc_fleet_open(context, &read, &fleet));
    return fleet;
}

static float *rows_by_cell(const kc_fleet *fleet, int channel)
{
    float *all = kc_alloc(&arena, fleet->cell_count * ROWS, sizeof *all),
          *rows = kc_alloc(&arena, (size_t)SERIES * ROWS, sizeof *rows);
    for (const kc_log *log = fleet->logs; log < fleet->logs + fleet->log_count; log++) {
        kc_log_reader reader = {.fleet = fleet, .log = log};
        const size_t columns = log->columns[channel];
        must(kc_log_read(context, &reader, channel, (kc_hyperslab){0, ROWS, 0, columns}, rows));
        kc_log_reader_close(&reader);
        for (size_t at = 0; at < log->cells * ROWS; at++)
            all[log->first_cell * ROWS + at] = rows[at % ROWS * columns + at / ROWS % columns];
    }
    return all;
}

/* A network of the paper's size. Its speed does not depend on its weights. */
static const char *blank_network(void)
{
    kc_network network = {20, 10, 1.0, kc_alloc(&arena, 2048, sizeof(double))};
    const char *path = kc_format(&arena, "%s/network.json", folder);
    for (int n = 0; n < KC_SIGNALS; n++)
        network.numbers[KC_NETWORK_SCALES + n] = network.numbers[KC_NETWORK_CENTRES + n] = 1.0;
    must(kc_network_save(context, &network, path));
    return path;
}

/* Steps a second. The answers are the last SOCs, or in a study the mean RMSE. */
static double kernel_rate(kc_fleet *fleet, const char *model, const char *method, bool is_study, double *answers)
{
    const char *const noise[] = {kc_format(&arena, "voltage-noise=%g", VOLTAGE_NOISE_V),
                                 kc_format(&arena, "current-noise=%g", CURRENT_NOISE_A)};
    kc_run_def def;
    kc_trials_def trials;
    kc_run run;
    kc_result *result, *unused;
    kc_run_def_init(&def, sizeof def);
    kc_trials_def_init(&trials, sizeof trials);
    def.model = model;
    def.method = method;
    def.soc0 = FIRST_SOC;
    def.network = blank_network();
    trials.trials = CELLS;
    trials.disturbances = noise;
    trials.disturbance_count = KC_COUNT(noise);
    must(kc_result_start(context, &unused, &result));
    must(kc_run_open(context, &run, fleet, &def, 1));
    run.serial = true;
    must(is_study ? kc_trials_run(&run, &trials, result) : kc_estimate_run(&run, NULL, result));
    const kc_table *cells = kc_result_table(result, "cells");
    memcpy(answers, kc_table_numbers(cells, is_study ? "soc_rmse.mean" : "soc"),
           kc_table_rows(cells) * sizeof *answers);
    kc_result_free(result);
    kc_run_close(&run);
    return run.steps / run.kernel_s;
}

static double rate_since(double start_s)
{
    return (double)CELLS * ROWS / (kc_seconds_now() - start_s);
}

static void must_agree(const char *what, double difference, double allowed)
{
    if (difference <= allowed)
        return;
    fprintf(stderr, "%s differs from the scalar filter's by %g\n", what, difference);
    exit(EXIT_FAILURE);
}

int main(int argc, char **argv)
{
    static double ours[CELLS], theirs[CELLS];
    kc_result *listed;
    context = kc_context_create();
    if (!context || !mkdtemp(folder))
        return EXIT_FAILURE;
    kc_device *devices[KC_MOST_DEVICES];
    must(kc_devices_open(context, NULL, devices, &(size_t){0}));
    kc_device *device = devices[0];
    printf("%s: %s, %zu lanes wide. Scalar C on %d threads. %d cells, %d rows.\n\n", kc_device_kind(device),
           device->name, kc_device_width(device, false), omp_get_max_threads(), CELLS, ROWS);
    const char *model = plain_model();
    kc_fleet *fleet = make_fleet(model, CELLS, "plain.h5"), *one = make_fleet(model, 1, "one.h5"),
             *tabled = make_fleet("nca", CELLS, "nca.h5");
    const float *current = rows_by_cell(fleet, KC_CHANNEL_CURRENT), *voltage = rows_by_cell(fleet, KC_CHANNEL_VOLTAGE);
    const float *log[] = {rows_by_cell(one, KC_CHANNEL_CURRENT), rows_by_cell(one, KC_CHANNEL_VOLTAGE),
                          rows_by_cell(one, KC_CHANNEL_REFERENCE_SOC)};

    double scalar = 0.0, ekf = 0.0, scalar_noisy = 0.0, noisy = 0.0, robust = 0.0;
    for (int attempt = 0; attempt < TRIES; attempt++) {
        double start_s = kc_seconds_now(), mean = 0.0;
        scalar_estimate(current, voltage, CELLS, ROWS, theirs);
        scalar = fmax(scalar, rate_since(start_s));
        ekf = fmax(ekf, kernel_rate(fleet, model, "ekf", false, ours));
        for (size_t cell = 0; cell < CELLS; cell++)
            must_agree("the SOC", fabs(ours[cell] - theirs[cell]), 1e-4);
        start_s = kc_seconds_now();
        scalar_trials(log[0], log[1], log[2], CELLS, ROWS, theirs);
        scalar_noisy = fmax(scalar_noisy, rate_since(start_s));
        noisy = fmax(noisy, kernel_rate(one, model, "ekf", true, ours));
        for (size_t trial = 0; trial < CELLS; trial++)
            mean += theirs[trial] / CELLS;
        must_agree("the trials' mean RMSE", fabs(ours[0] / mean - 1.0), 0.05);
        robust = fmax(robust, kernel_rate(tabled, "nca", "robust", false, ours));
    }
    printf("%-32s %10s\n%-32s %10.1f\n", "", "M steps/s", "scalar C EKF", scalar / 1e6);
    printf("%-32s %10.1f %6.1f x scalar\n", "ekf", ekf / 1e6, ekf / scalar);
    printf("%-32s %10.1f %6.1f x scalar\n", "robust, SOC x temperature tables", robust / 1e6, robust / scalar);
    printf("%-32s %10.1f\n", "scalar C trials", scalar_noisy / 1e6);
    printf("%-32s %10.1f %6.1f x scalar trials, %.2f of ekf\n\n", "ekf trials", noisy / 1e6, noisy / scalar_noisy,
           noisy / ekf);

    must(kc_list_methods(context, NULL, &listed));
    const kc_table *methods = kc_result_table(listed, "methods");
    for (size_t n = 0; n < (argc > 1 ? (size_t)argc - 1 : kc_table_rows(methods)); n++) {
        const char *name = argc > 1 ? argv[n + 1] : kc_table_texts(methods, "name")[n];
        double rate = 0.0;
        for (int attempt = 0; attempt < 3; attempt++)
            rate = fmax(rate, kernel_rate(fleet, model, name, false, ours));
        printf("%-32s %10.1f %6.2f of ekf\n", name, rate / 1e6, rate / ekf);
    }
    for (const char *const *name = (const char *const[]){"plain.h5", "one.h5", "nca.h5", "network.json", NULL}; *name;
         name++)
        unlink(kc_format(&arena, "%s/%s", folder, *name));
    return rmdir(folder);
}
