/* The main job: a state for every cell of a fleet. */
#include "engine/estimate.h"

#include "analysis/cells.h"
#include "analysis/verdict.h"
#include "base/json.h"
#include "engine/traces.h"

#include <string.h>

typedef struct {
    kc_run *run;
    kc_estimate_def def;
    kc_fleet view; /* less the rows that an earlier run saw */
    kc_ledger ledger;
    kc_ledger_log **entries;
    kc_h5_output out;
    kc_trace_writer traces;
    bool state_differs, out_of_memory;
} job;

void kc_estimate_def_init(kc_estimate_def *def, size_t size)
{
    const kc_estimate_def defaults = {.end_of_life_soh = 0.8};
    kc_def_fill(def, size, &defaults, sizeof defaults);
}

static void choose_moments(void *user, const kc_log *log, const double *time_s, const float *dt_s, size_t count)
{
    job *j = user;
    kc_ledger_log *entry = j->entries[log - j->view.logs];
    if (!entry->calendar && (entry->calendar = kc_alloc(&j->run->arena, 1, sizeof *entry->calendar)))
        kc_calendar_start(entry->calendar, entry->dates, (size_t)entry->record.moments, entry->record.period_s);
    if (entry->calendar)
        kc_calendar_add(entry->calendar, time_s, dt_s, count);
}

static kc_status open_part(const kc_work *work, kc_part *part)
{
    job *j = work->user;
    kc_ledger_log *entry = j->entries[part->log];
    if (!entry->calendar)
        return kc_no_memory(j->run->context);
    if (part->stream.first_cell == 0)
        KC_TRY(kc_ledger_extend_history(j->run, entry));
    part->picks = entry->calendar->sources + entry->calendar->earlier;
    part->pick_count = entry->calendar->count - entry->calendar->earlier;
    return kc_traces(work->trace) ? kc_trace_open(&j->traces, part) : KC_OK;
}

static kc_status add_trace(const kc_work *work, const kc_traced *traced)
{
    job *j = work->user;
    if (!traced->is_pick)
        return kc_trace_add(&j->traces, traced);
    const kc_ledger_log *entry = j->entries[traced->part->log];
#define TRACED(member) (float)kc_traced_value(j->run, traced, KC_FIELD(member), lane)
    for (size_t lane = 0; lane < traced->lanes; lane++)
        entry->cells[traced->first.cell + lane].history[entry->calendar->earlier + traced->point] =
            (kc_moment){TRACED(estimate.soc), TRACED(estimate.capacity_ah), sqrtf(TRACED(estimate.capacity_variance)),
                        TRACED(estimate.resistance_ohm), TRACED(throughput_ah)};
    return KC_OK;
}

static void restore_cell(const kc_work *work, kc_instance instance, kc_lane_words words)
{
    job *j = work->user;
    const kc_ledger_cell *cell = &j->entries[instance.log]->cells[instance.cell];
    j->state_differs |= cell->filter && words.state_words > cell->filter_words;
    if (!cell->filter || j->state_differs)
        return;
    words.lane->estimate = cell->record.estimate;
    words.lane->progress = cell->record.progress;
    memcpy(words.state, cell->filter, words.state_words * sizeof *words.state);
}

static void keep_cell(const kc_work *work, const kc_part *part, kc_instance instance, kc_lane_words words)
{
    job *j = work->user;
    kc_ledger_cell *cell = &j->entries[instance.log]->cells[instance.cell];
    cell->record = (kc_cell_record){cell->record.samples + (double)j->view.logs[part->log].rows,
                                    cell->record.bad_times + part->stream.clock.dropped, words.lane->estimate,
                                    words.lane->progress};
    cell->filter = kc_alloc(&j->run->arena, words.state_words, sizeof *cell->filter);
    cell->filter_words = words.state_words;
    j->out_of_memory |= !cell->filter;
    if (cell->filter)
        memcpy(cell->filter, words.state, words.state_words * sizeof *words.state);
}

static kc_status close_part(const kc_work *work, kc_part *part)
{
    job *j = work->user;
    kc_ledger_log *entry = j->entries[part->log];
    const kc_clock *clock = &part->stream.clock;
    kc_clock *total = &entry->record.clock;
    if (j->state_differs)
        return kc_bad_input(j->run->context,
                            "%s: its filters' state does not fit this method; start afresh without --resume",
                            j->def.resume ? j->def.resume : "the earlier result");
    if (j->out_of_memory)
        return kc_no_memory(j->run->context);
    if (part->stream.first_cell == 0) {
        /* For a cell that this run's files lack, the time has passed unseen. */
        for (size_t n = j->view.logs[part->log].cells; n < entry->cell_count; n++)
            entry->cells[n].record.progress.cleaner.dropped_s += fmax(clock->last_s - total->last_s, 0.0);
        *total = (kc_clock){clock->last_s, total->dropped + clock->dropped, total->repeats + clock->repeats,
                            total->restarts + clock->restarts};
    }
    return kc_traces(work->trace) ? kc_trace_close(&j->traces, part) : KC_OK;
}

static kc_status read_earlier(job *j, kc_ledger *earlier)
{
    kc_context *context = j->run->context;
    const kc_result *kept = j->def.resume_from;
    if (!kept)
        return j->def.resume ? kc_ledger_read(context, &j->run->arena, j->def.resume, earlier) : KC_OK;
    if (j->def.resume || !kept->state)
        return kc_bad_input(context, "resume_from needs a result that was made with keep_state, and excludes resume");
    kc_courier courier = kc_courier_from(context, KC_IN_MEMORY, &j->run->arena);
    courier.bytes = kept->state;
    courier.held = kept->state_bytes;
    kc_ledger_carry(&courier, earlier, false);
    return kc_courier_finish(&courier);
}

static kc_status keep_state(job *j, kc_result *result)
{
    kc_courier courier = kc_courier_to(j->run->context, KC_IN_MEMORY);
    kc_ledger_carry(&courier, &j->ledger, false);
    result->state = kc_copy_span(&result->arena, courier.bytes, result->state_bytes = courier.held);
    KC_TRY(kc_courier_finish(&courier));
    return result->state ? KC_OK : kc_no_memory(j->run->context);
}

/* One rank's logs, steps and traces, on their way to rank 0. */
static kc_status carry_share(job *j, kc_courier courier, kc_ledger *ledger)
{
    double steps = j->run->steps;
    kc_ledger_carry(&courier, ledger, true);
    KC_CARRY(&courier, steps);
    j->run->steps += courier.is_sending ? 0.0 : steps;
    if (courier.status == KC_OK)
        courier.status = kc_trace_gather(&j->traces, &courier);
    return kc_courier_finish(&courier);
}

static kc_status gather_shares(job *j)
{
    kc_run *run = j->run;
    const size_t count = run->context->team.count - 1;
    kc_ledger *others;
    KC_NEW(run->context, &run->arena, others, count);
    if (j->def.output)
        KC_TRY(kc_h5_create(run->context, &j->out, j->def.output, KC_RESULT_FORMAT, KC_RESULT_VERSION));
    KC_TRY(kc_trace_gather(&j->traces, NULL));
    for (size_t n = 0; n < count; n++)
        KC_TRY(carry_share(j, kc_courier_from(run->context, n + 1, &run->arena), &others[n]));
    KC_TRY(kc_ledger_merge(run, &j->ledger, others, count));
    if (!j->ledger.log_count)
        return kc_bad_input(run->context, "no input holds a log that can be read; name a file or a folder of logs");
    if ((j->def.resume || j->def.resume_from) && !j->ledger.matched)
        return kc_bad_input(run->context, "none of the earlier logs and cells is in the input; name the logs alike, "
                                          "with --log NAME or --log-per-folder");
    return KC_OK;
}

static kc_status open_ledger(job *j, bool **has_rows)
{
    kc_run *run = j->run;
    kc_context *context = run->context;
    kc_ledger earlier = {0};
    const double all_steps = kc_fleet_steps(run->fleet);
    KC_TRY(kc_fleet_view(context, run->fleet, &j->view));
    KC_NEED(context, j->entries, kc_alloc(&run->arena, j->view.log_count, sizeof(kc_ledger_log *)));
    kc_status status = read_earlier(j, &earlier);
    if (status == KC_OK)
        status = kc_ledger_join(run, &earlier, &j->view, &j->ledger, j->entries);
    KC_TRY(j->def.resume ? kc_failed_at(context, status, j->def.resume) : status);
    KC_NEW(context, &run->arena, *has_rows, j->view.log_count);
    for (size_t n = 0; n < j->view.log_count; n++)
        (*has_rows)[n] = j->view.logs[n].rows > 0;
    run->task = "estimating";
    run->steps_planned = kc_fleet_steps(&j->view);
    if (run->steps_planned < all_steps)
        kc_note(context, KC_NOTE_INFO, "%.0f of %.0f samples were seen before, and are skipped",
                all_steps - run->steps_planned, all_steps);
    return KC_OK;
}

static kc_status write_tables(kc_run *run, const char *folder, const kc_result *result)
{
    KC_TRY(kc_make_folder(run->context, folder));
    for (const kc_table *table = result->facts.next; table; table = table->next) {
        const char *path;
        KC_NEED(run->context, path, kc_format(&run->arena, "%s/%s.csv", folder, table->name));
        KC_TRY(kc_fleet_check_output(run->context, run->fleet, path));
        KC_TRY(kc_table_write_csv(run->context, table, path));
    }
    return KC_OK;
}

static kc_status write_results(job *j, kc_result *result)
{
    kc_run *run = j->run;
    const kc_estimate_def *def = &j->def;
    kc_table *cells = kc_tabulate_cells(run, &j->ledger, result);
    const double before_s = kc_seconds_now();
    KC_TRY(kc_judge_fleet(run, &j->ledger, def->end_of_life_soh, cells));
    kc_result_set_number(result, "analysis_seconds", kc_seconds_now() - before_s);
    if (def->keep_state)
        KC_TRY(keep_state(j, result));
    if (def->output) {
        cJSON *settings = kc_run_settings(run);
        kc_json_add_text(settings, "trace", def->trace);
        kc_json_add_text(settings, "resume", def->resume);
        kc_json_add_number(settings, "end_of_life_soh", def->end_of_life_soh);
        cJSON_AddBoolToObject(settings, "smooth", def->smooth);
        KC_TRY(kc_h5_write_result(run->context, &j->out, settings, result));
        KC_TRY(kc_ledger_write(run->context, &j->ledger, &j->out));
        KC_TRY(kc_h5_check(run->context, &j->out));
    }
    /* Before the result takes its place, so that a summary that cannot be written leaves the earlier result too. */
    if (def->tables)
        KC_TRY(write_tables(run, def->tables, result));
    return def->summary ? kc_table_write_csv(run->context, cells, def->summary) : KC_OK;
}

/* A team makes the file only at the end, as a rank that is killed cannot remove it. Until then it is only tried. */
static kc_status open_output(job *j)
{
    kc_context *context = j->run->context;
    j->traces.defers = j->run->fleet->own_names != NULL;
    if (!j->def.output || (j->traces.defers && context->team.rank))
        return KC_OK;
    KC_TRY(kc_h5_create(context, &j->out, j->def.output, KC_RESULT_FORMAT, KC_RESULT_VERSION));
    if (j->traces.defers)
        kc_h5_finish(context, &j->out, KC_CANCELLED);
    return KC_OK;
}

static kc_status estimate(job *j, kc_result *result)
{
    kc_run *run = j->run;
    kc_context *context = run->context;
    const kc_estimate_def *def = &j->def;
    bool *has_rows;
    kc_work work = {.method = run->methods,
                    .user = j,
                    .foresee = choose_moments,
                    .open = open_part,
                    .fill = restore_cell,
                    .traced = add_trace,
                    .finish = keep_cell,
                    .close = close_part};
    KC_TRY(kc_check_range(context, "--end-of-life (a fraction, not a percentage)", def->end_of_life_soh, 0.1, 1.0));
    KC_TRY(kc_parse_trace_rule(context, def->trace, &work.trace));
    KC_TRY(kc_fleet_check_output(context, run->fleet, def->output));
    KC_TRY(kc_fleet_check_output(context, run->fleet, def->summary));
    KC_TRY(open_ledger(j, &has_rows));
    KC_TRY(open_output(j));
    if (!def->output)
        work.trace = (kc_trace_rule){0};
    if (def->smooth && !kc_traces(work.trace))
        return kc_bad_input(context, "--smooth improves the traces; give -o, and a --trace other than none");
    work.smooths = j->traces.smooths = def->smooth;
    work.logs = has_rows;
    run->fleet = &j->view;
    kc_run_narrow(run);
    KC_TRY(kc_run_work(run, &work));

    kc_result_set_text(result, "method", run->methods->name);
    if (j->traces.defers && context->team.rank)
        return carry_share(j, kc_courier_to(context, 0), &j->ledger);
    if (j->traces.defers)
        KC_TRY(gather_shares(j));
    return write_results(j, result);
}

kc_status kc_estimate_run(kc_run *run, const kc_estimate_def *def, kc_result *result)
{
    const kc_fleet *fleet = run->fleet;
    job j = {.run = run};
    j.traces = (kc_trace_writer){.run = run, .out = &j.out};
    KC_TRY(KC_ADOPT(run->context, kc_estimate_def, &j.def, def));
    const kc_h5_voice voice = kc_h5_hush();
    const kc_status status = kc_h5_finish(run->context, &j.out, estimate(&j, result));
    kc_h5_restore(voice);
    run->fleet = fleet;
    kc_arena_free(&j.view.arena);
    kc_spool_free(&j.traces.spool);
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
