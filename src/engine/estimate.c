/* The main job: a state for every cell of a fleet. */
#include "engine/estimate.h"

#include "base/json.h"
#include "engine/traces.h"

typedef struct {
    kc_run *run;
    kc_h5_output out;
    kc_trace_writer traces;
    kc_lane *lanes;   /* of every cell, as they ended */
    kc_clock *clocks; /* of every log */
} job;

void kc_estimate_def_init(kc_estimate_def *def, size_t size)
{
    const kc_estimate_def defaults = {0};
    kc_def_fill(def, size, &defaults, sizeof defaults);
}

static kc_status open_trace(const kc_work *work, kc_part *part)
{
    return kc_trace_open(&((job *)work->user)->traces, part);
}

static kc_status add_trace(const kc_work *work, const kc_traced *traced)
{
    return kc_trace_add(&((job *)work->user)->traces, traced);
}

static kc_status close_trace(const kc_work *work, kc_part *part)
{
    return kc_trace_close(&((job *)work->user)->traces, part);
}

static void keep_lane(const kc_work *work, const kc_part *part, kc_instance instance, kc_lane_words words)
{
    const job *j = work->user;
    j->lanes[j->run->fleet->logs[instance.log].first_cell + instance.cell] = *words.lane;
    j->clocks[instance.log] = part->stream.clock;
}

static const char *flags_of(const kc_lane *lane, const kc_method *method, double used)
{
    const kc_estimate *last = &lane->estimate;
    if (lane->progress.started == 0.0 || used <= 0.0)
        return "no-data";
    const bool sound = last->soc > -0.5 && last->soc < 1.5 && !(last->soc_variance < 0.0) &&
                       !isinf(last->soc_variance) &&
                       (!method->estimates_capacity || (last->capacity_ah > 0.0 && isfinite(last->capacity_ah)));
    return sound ? "" : "diverged";
}

static void tabulate(const job *j, kc_table *cells)
{
    const kc_run *run = j->run;
    const kc_column_kind real = run->is_double ? KC_NUMBERS : KC_SINGLES;
    for (size_t n = 0; n < run->fleet->log_count; n++) {
        const kc_log *log = &run->fleet->logs[n];
        for (size_t row = log->first_cell; row < log->first_cell + log->cells; row++) {
            const kc_lane *lane = &j->lanes[row];
            const kc_estimate *last = &lane->estimate;
            const double rejected = kc_sum_value(lane->progress.cleaner.rejected) + j->clocks[n].dropped;
            const double used = (double)log->rows - rejected;
            kc_put_text(cells, row, "log", log->name);
            kc_put_text(cells, row, "name", log->cell_names[row - log->first_cell]);
            kc_put(cells, row, "soc", real, last->soc);
            kc_put(cells, row, "soc_sigma", real, sqrt(last->soc_variance));
            kc_put(cells, row, "capacity_ah", real, last->capacity_ah);
            kc_put(cells, row, "capacity_sigma_ah", real, sqrt(last->capacity_variance));
            kc_put(cells, row, "soh", real, last->capacity_ah / kc_run_model(run, n)->rated_capacity_ah);
            kc_put(cells, row, "resistance_ohm", real, last->resistance_ohm);
            kc_put(cells, row, "voltage_rmse_v", real, sqrt(kc_sum_value(lane->progress.miss_v2) / used));
            kc_put_count(cells, row, "samples", (double)log->rows);
            kc_put_count(cells, row, "rejected", rejected);
            kc_put_count(cells, row, "gaps", kc_sum_value(lane->progress.cleaner.gaps));
            kc_put_text(cells, row, "flags", flags_of(lane, run->methods, used));
        }
    }
}

static kc_status write_summary(job *j, const kc_estimate_def *def, const kc_result *result)
{
    char *text;
    cJSON *settings = kc_run_settings(j->run);
    kc_json_add_text(settings, "trace", def->trace);
    KC_NEED(j->run->context, text, kc_json_finish(&j->run->arena, settings, false));
    kc_h5_set_text(&j->out, j->out.file, "settings", text);
    for (const kc_table *table = result->facts.next; table; table = table->next)
        kc_h5_write_table(&j->out, j->out.file, table);
    return KC_OK;
}

static kc_status estimate(job *j, const kc_estimate_def *def, kc_result *result)
{
    kc_run *run = j->run;
    const kc_fleet *fleet = run->fleet;
    kc_work work = {.method = run->methods, .user = j, .finish = keep_lane};
    KC_TRY(kc_parse_trace_rule(run->context, def->trace, &work.trace));
    KC_TRY(kc_fleet_check_output(run->context, fleet, def->output));
    if (def->output)
        KC_TRY(kc_h5_create(run->context, &j->out, def->output, KC_RESULT_FORMAT, KC_RESULT_VERSION));
    else
        work.trace = (kc_trace_rule){0};
    if (kc_traces(work.trace)) {
        work.open = open_trace;
        work.traced = add_trace;
        work.close = close_trace;
    }
    KC_NEW(run->context, &run->arena, j->lanes, fleet->cell_count);
    KC_NEW(run->context, &run->arena, j->clocks, fleet->log_count);
    run->task = "estimating";
    for (size_t n = 0; n < fleet->log_count; n++)
        run->steps_planned += (double)fleet->logs[n].rows * (double)fleet->logs[n].cells;
    KC_TRY(kc_run_work(run, &work));

    kc_result_set_text(result, "method", run->methods->name);
    tabulate(j, kc_result_add_table(result, "cells"));
    if (result->failed)
        return kc_no_memory(run->context);
    return def->output ? write_summary(j, def, result) : KC_OK;
}

kc_status kc_estimate_run(kc_run *run, const kc_estimate_def *given, kc_result *result)
{
    kc_estimate_def def;
    KC_TRY(KC_ADOPT(run->context, kc_estimate_def, &def, given));
    job j = {.run = run};
    j.traces = (kc_trace_writer){run, &j.out};
    const kc_h5_voice voice = kc_h5_hush();
    const kc_status status = kc_h5_finish(run->context, &j.out, estimate(&j, &def, result));
    kc_h5_restore(voice);
    kc_run_describe(run, result);
    return status;
}

kc_status kc_estimate_fleet(kc_context *context, kc_fleet *fleet, const kc_run_def *run_def, const kc_estimate_def *def,
                            kc_result **destination)
{
    kc_result *result;
    kc_run run;
    KC_TRY(kc_result_start(context, destination, &result));
    kc_status status = kc_run_open(context, &run, fleet, run_def, 1);
    if (status == KC_OK)
        status = kc_estimate_run(&run, def, result);
    kc_run_close(&run);
    return kc_result_finish(context, status, result, destination);
}
