/* Runs every built-in method on a made pack, and compares its answers with those recorded in data/selftest.json, which
 * came from double precision on a CPU (scripts/record_selftest.py). Then it times the method. Last come the
 * kernels that no method alone reaches: tables in either memory, trials, and the differences of a pack. */
#include "base/embedded.h"
#include "base/json.h"
#include "engine/scheduler.h"
#include "jobs/estimate/estimate.h"
#include "model/network.h"
#include "jobs/simulate/simulate.h"

#include <string.h>

enum { CELLS = 64, CHECKED_CELLS = 3, CHECKED_ROWS = 240, TIMED_ROWS = 2400, TRIALS = 5, DELAYS = 4, UNITS = 3 };
#define MODEL "nca"
#define ALLOWED 5e-4 /* in SOC, and as a share of the capacity and of the resistance */

typedef struct {
    kc_context *context;
    kc_arena arena;
    kc_run_def def;
    cJSON *recorded;
    kc_table *table;
    kc_log_def log;
    kc_fleet *checked, *timed;
} selftest;

/* A load that jumps about, a hole in the data, and a voltage that drops out. */
static kc_status make_log(selftest *t, double step_s, size_t rows, size_t cells)
{
    kc_model model;
    kc_simulate_def def;
    kc_true_cell pack_cells[CELLS];
    double *time_s;
    float *current_a, *voltage_v, *temperature_c;
    KC_TRY(kc_model_load(t->context, &t->arena, MODEL, NAN, &model));
    KC_NEW(t->context, &t->arena, time_s, rows);
    KC_NEW(t->context, &t->arena, current_a, rows);
    KC_NEW(t->context, &t->arena, temperature_c, rows);
    KC_NEW(t->context, &t->arena, voltage_v, rows * cells);
    def = (kc_simulate_def){.step_s = step_s,
                            .soc0 = 0.9,
                            .soh = 0.97,
                            .ambient_c = 20.0,
                            .capacity_spread = 0.01,
                            .resistance_spread = 0.03,
                            .soc_spread = 0.01};
    kc_pack pack = {.def = &def, .model = &model, .cells = pack_cells, .count = cells};
    kc_pack_draw(&pack, (kc_random_key){{0, 0}, 0, 0}, 0);
    for (size_t row = 0; row < rows; row++) {
        const double turn = floor((double)row / 4.0), load_a = row < 4 ? 0.0 : -1.5 + sin(turn * turn);
        kc_pack_step(&pack, load_a, step_s);
        time_s[row] = step_s * (double)row + (row > rows - 20 ? 600.0 : 0.0);
        current_a[row] = (float)load_a;
        temperature_c[row] = (float)pack_cells->temperature_c;
        for (size_t cell = 0; cell < cells; cell++)
            voltage_v[row * cells + cell] = cell == 1 && row == 50 ? NAN : (float)pack_cells[cell].voltage_v;
    }
    kc_log_def_init(&t->log, sizeof t->log);
    t->log.rows = rows;
    t->log.time = (kc_array){.values = time_s, .type = KC_FLOAT64};
    t->log.current = (kc_array){.values = current_a, .type = KC_FLOAT32};
    t->log.temperature = (kc_array){.values = temperature_c, .type = KC_FLOAT32};
    t->log.voltage = (kc_array){.values = voltage_v, .type = KC_FLOAT32, .columns = cells};
    return KC_OK;
}

/* A fleet whose packs all read the same arrays. */
static kc_status open_copies(selftest *t, size_t packs, kc_fleet **fleet)
{
    kc_read_def read;
    kc_log_def *logs;
    kc_read_def_init(&read, sizeof read);
    KC_NEW(t->context, &t->arena, logs, packs);
    for (size_t n = 0; n < packs; n++) {
        logs[n] = t->log;
        KC_NEED(t->context, logs[n].name, kc_format(&t->arena, "%zu", n));
    }
    read.logs = logs;
    read.log_count = packs;
    return kc_fleet_open(t->context, &read, fleet);
}

/* Untrained, but every weight counts. */
static kc_status make_network(selftest *t)
{
    kc_network network = {DELAYS, UNITS, 20.0, NULL};
    const size_t count = KC_NETWORK_WEIGHTS + kc_network_weights(&network);
    KC_NEW(t->context, &t->arena, network.numbers, count);
    for (size_t n = 0; n < count; n++)
        network.numbers[n] = n < KC_NETWORK_WEIGHTS ? 0.8 : 0.05 * sin((double)n);
    KC_NEED(t->context, t->def.network, kc_network_text(&t->arena, &network));
    return KC_OK;
}

static const char *const columns[] = {"soc", "capacity_ah", "resistance_ohm"};

static void compare(const selftest *t, size_t row, const char *name, const kc_table *cells)
{
    const cJSON *recorded = cJSON_GetObjectItemCaseSensitive(t->recorded, name);
    double largest = 0.0;
    for (size_t n = 0; n < KC_COUNT(columns); n++) {
        const cJSON *item = cJSON_GetObjectItemCaseSensitive(recorded, columns[n]);
        const double expected = cJSON_IsNumber(item) ? item->valuedouble : NAN;
        double mean = 0.0;
        for (size_t cell = 0; cell < cells->rows; cell++)
            mean += kc_table_numbers(cells, columns[n])[cell] / (double)cells->rows;
        const double difference =
            isnan(mean) && isnan(expected) && n ? 0.0 : fabs(mean - expected) / (n ? fabs(expected) : 1.0);
        largest = isnan(difference) ? INFINITY : fmax(largest, difference);
        kc_put_number(t->table, row, columns[n], mean);
    }
    kc_put_number(t->table, row, "difference", largest);
    kc_put_text(t->table, row, "answers", largest <= ALLOWED ? "right" : "WRONG");
}

static void disturb(const kc_work *work, kc_instance instance, kc_lane_words words)
{
    (void)work;
    words.trial->given.faults = (kc_faults){.current = {.noise = 0.05, .offset = 0.02}, .voltage.noise = 0.01};
    words.trial->given.number.low = (double)instance.copy;
}

static void keep_trial(const kc_work *work, const kc_part *part, kc_instance instance, kc_lane_words words)
{
    const kc_belief *last = &words.lane->estimate;
    const double values[] = {last->soc, last->capacity_ah, last->resistance_ohm};
    (void)part;
    for (size_t n = 0; n < KC_COUNT(columns); n++)
        kc_put_number(work->user, instance.cell * TRIALS + instance.copy, columns[n], values[n]);
}

typedef struct {
    const char *name, *method; /* without a method, a log of several cells is taken as a pack */
    kc_table_memory tables;
    bool is_study;
} kernel_path;

static kc_status run_path(selftest *t, size_t row, const kernel_path *path, bool is_timed)
{
    kc_result *result, *unused;
    kc_run run;
    KC_TRY(kc_result_start(t->context, &unused, &result));
    t->def.method = path->method;
    kc_status status = kc_run_open(t->context, &run, is_timed ? t->timed : t->checked, &t->def, 1);
    run.serial = run.is_a_check = true;
    run.tables = path->tables;
    if (status == KC_OK && path->is_study)
        status = kc_run_work(&run, &(kc_work){run.methods, TRIALS, .user = kc_result_add_table(result, "cells"),
                                              .fill = disturb, .finish = keep_trial});
    else if (status == KC_OK)
        status = kc_estimate_run(&run, NULL, result);
    if (status == KC_OK && result->failed)
        status = kc_no_memory(t->context);
    if (status == KC_OK && is_timed)
        kc_put_number(t->table, row, "steps_per_s", run.steps / run.kernel_s);
    else if (status == KC_OK)
        compare(t, row, path->name, kc_result_table(result, "cells"));
    if (status == KC_OK)
        kc_run_describe_device(&run, t->table->result);
    kc_run_close(&run);
    kc_result_free(result);
    return status;
}

static kc_status test_paths(selftest *t, kc_result *result, size_t *wrong)
{
    static const kernel_path paths[] = {{"constant tables", "ekf", KC_TABLES_CONSTANT, false},
                                        {"global tables", "ekf", KC_TABLES_GLOBAL, false},
                                        {"trials", "ekf", KC_TABLES_AS_FITS, true},
                                        {"pack", NULL, KC_TABLES_AS_FITS, false}};
    KC_NEED(t->context, t->table, kc_result_add_table(result, "paths"));
    for (size_t n = 0; n < KC_COUNT(paths); n++) {
        kc_put_text(t->table, n, "path", paths[n].name);
        KC_TRY(run_path(t, n, &paths[n], false));
        *wrong += !result->failed && kc_table_numbers(t->table, "difference")[n] > ALLOWED;
    }
    return KC_OK;
}

static kc_status test_methods(selftest *t, bool quick, kc_result *result)
{
    const char *only = t->def.method;
    kc_device *devices[KC_MOST_DEVICES];
    size_t device_count, wrong = 0;
    char name[64];
    t->def.model = MODEL;
    KC_NEED(t->context, t->table, kc_result_add_table(result, "methods"));
    KC_NEED(t->context, t->recorded, cJSON_Parse(kc_embedded("data/", "selftest", ".json")));
    KC_TRY(kc_devices_open(t->context, t->def.device, devices, &device_count));
    if (device_count > 1)
        return kc_bad_input(t->context, "{device} %s names several; test one at a time", t->def.device);
    KC_TRY(make_network(t));
    KC_TRY(make_log(t, 20.0, CHECKED_ROWS, CHECKED_CELLS));
    KC_TRY(open_copies(t, 1, &t->checked));
    KC_TRY(make_log(t, 1.0, TIMED_ROWS, CELLS));
    KC_TRY(open_copies(t, quick ? 1 : devices[0]->compute_units * (devices[0]->is_cpu ? 16 : 32), &t->timed));
    for (size_t n = 0; kc_embedded_at("kernels/methods/", n, name, sizeof name); n++) {
        const size_t row = t->table->rows;
        if (only && strcmp(only, name) != 0)
            continue;
        const kernel_path path = {name, name, KC_TABLES_AS_FITS, false};
        kc_put_text(t->table, row, "method", name);
        KC_TRY(run_path(t, row, &path, false));
        if (!quick)
            KC_TRY(run_path(t, row, &path, true));
        wrong += !result->failed && kc_table_numbers(t->table, "difference")[row] > ALLOWED;
    }
    if (!only)
        KC_TRY(test_paths(t, result, &wrong));
    kc_result_set_number(result, "wrong", (double)wrong);
    return t->table->rows
               ? KC_OK
               : kc_bad_input(t->context, "{method} %s: is not built in; {methods()} lists those that are", only);
}

kc_status kc_selftest(kc_context *context, const kc_run_def *run, int quick, kc_result **destination)
{
    kc_result *result;
    selftest t = {.context = context};
    KC_TRY(kc_result_start(context, destination, &result));
    kc_note_fn *note = context->note; /* the made logs' warnings are of no interest */
    context->note = NULL;
    kc_status status = KC_ADOPT(context, kc_run_def, &t.def, run);
    if (status == KC_OK)
        status = test_methods(&t, quick, result);
    context->note = note;
    cJSON_Delete(t.recorded);
    kc_fleet_free(t.checked);
    kc_fleet_free(t.timed);
    kc_arena_free(&t.arena);
    return kc_result_finish(context, status, result, destination);
}
