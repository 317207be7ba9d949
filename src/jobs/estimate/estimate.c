#include "jobs/estimate/estimate.h"

#include "base/lock.h"
#include "base/wording.h"

#include <string.h>

void kc_estimate_def_init(kc_estimate_def *def, size_t size)
{
    const kc_estimate_def defaults = {.end_of_life_soh = KC_USUAL_END_OF_LIFE};
    kc_def_fill(def, size, &defaults, sizeof defaults);
}

static kc_status open_ledger(kc_estimating *j, bool **has_rows)
{
    kc_run *run = j->run;
    kc_context *context = run->context;
    KC_NEED(context, j->entries, kc_alloc(&run->arena, j->view.log_count, sizeof(kc_ledger_log *)));
    KC_NEW(context, &run->arena, j->spannings, j->view.log_count);
    kc_status status = kc_check_method(&j->night);
    if (status == KC_OK)
        status = kc_screen_logs(&j->night);
    KC_TRY(j->def.resume ? kc_failed_at(context, status, j->def.resume) : status);
    j->reads_rows = true;
    KC_TRY(kc_join_ledger(&j->night, &j->ledger, j->entries));
    j->reads_rows = false;
    KC_NEW(context, &run->arena, *has_rows, j->view.log_count);
    double seen_rows = 0.0;
    for (size_t n = 0; n < j->view.log_count; n++) {
        const kc_log *log = &j->view.logs[n];
        (*has_rows)[n] = log->rows > 0;
        j->spannings[n].last_s = j->entries[n] ? j->entries[n]->record.clock.last_s : NAN;
        for (size_t file = 0; file < log->file_count; file++)
            seen_rows += (double)log->files[file].rows;
        seen_rows -= (double)(log->rows + (log->late ? log->late->rows : 0));
    }
    run->task = "estimating";
    run->steps_planned = kc_fleet_steps(&j->view);
    if (seen_rows > 0.0 && j->earlier.log_count)
        kc_note(context, KC_NOTE_INFO, "rows that were seen before, and are skipped: %.0f", seen_rows);
    return KC_OK;
}

/* Refuses a run that has nothing to show but problems, or that has none of the earlier logs: it was probably given the
 * wrong files, or names them in another way. */
static kc_status check_inputs(kc_estimating *j)
{
    const kc_ledger_log *given = j->ledger.logs, *end = given + j->ledger.log_count;
    const kc_problem *refusal = kc_first_refusal(&j->view.problems);
    const bool keeps_going = j->view.persistence == KC_KEEP_GOING;
    while (given < end && !given->is_active)
        given++;
    if (given == end && !keeps_going && refusal)
        return kc_bad_input(j->context, "%s%s%s", refusal->file, *refusal->file ? ": " : "", refusal->detail);
    if (given == end && !keeps_going && !j->ledger.log_count)
        return kc_bad_input(j->context, "no input holds a log that can be read; name a file or a folder of logs");
    if (given == end || !j->earlier.log_count || j->ledger.matched)
        return KC_OK;
    kc_set_message(j->context,
                   "%s: none of its logs and cells is in the input (it has '%s', the input '%s'); name "
                   "the logs alike, with {log} NAME or {log_per_folder}",
                   j->def.resume ? j->def.resume : "the earlier result", j->earlier.logs->name, given->name);
    const kc_problem problem = {given->name, NULL, "no-known-log", .is_refusal = false};
    return keeps_going
               ? kc_add_problem(j->context, &j->view.arena, &j->view.problems, problem, "%s", j->context->message)
               : KC_ERROR_INPUT;
}

static kc_status warn_of_size(const kc_estimating *j, kc_trace_rule rule)
{
    enum { LARGE_MB = 200 };
    double values = 0.0;
    for (const kc_log *log = j->view.logs; log < j->view.logs + j->view.log_count; log++) {
        double first_s = NAN, last_s = NAN;
        if (rule.period_s > 0.0 && log->rows) {
            kc_log_reader reader = {.fleet = &j->view, .log = log};
            kc_status status = kc_log_read_time(j->context, &reader, 0, 1, &first_s);
            if (status == KC_OK)
                status = kc_log_read_time(j->context, &reader, log->rows - 1, 1, &last_s);
            kc_log_reader_close(&reader);
            KC_TRY(status);
        }
        values +=
            kc_likely_trace_points(rule, log, fabs(last_s - first_s)) * (double)log->cells * (KC_CELL_TRACE_FIELDS + 1);
    }
    const double megabytes = 1e-6 * values * (double)kc_run_real_size(j->run);
    if (megabytes > LARGE_MB)
        kc_note(j->context, KC_NOTE_INFO,
                "the traces will take up to %.0f MB; {trace} SECONDS or {trace} none makes them smaller", megabytes);
    return KC_OK;
}

static kc_status run_logs(kc_estimating *j, kc_work work, bool *has_rows)
{
    bool *is_pack, has_packs = false;
    KC_NEW(j->context, &j->run->arena, is_pack, j->view.log_count);
    for (size_t n = 0; n < j->view.log_count; n++) {
        has_packs |= is_pack[n] = has_rows[n] && kc_is_taken_as_pack(j, n);
        has_rows[n] &= !is_pack[n];
    }
    work.logs = has_rows;
    KC_TRY(kc_run_work(j->run, &work));
    return has_packs ? kc_estimate_packs(j, work, is_pack) : KC_OK;
}

static kc_status settle_life(kc_estimating *j)
{
    const char *sisters = j->def.sisters;
    if (isnan(j->def.end_of_life_soh))
        j->def.end_of_life_soh = KC_USUAL_END_OF_LIFE;
    KC_TRY(kc_check_end_of_life(j->context, j->def.end_of_life_soh));
    j->life = (kc_life_options){j->def.end_of_life_soh, NULL, sisters};
    if (!sisters || strcmp(sisters, "fleet") == 0)
        return KC_OK;
    j->life.sisters = &j->sisters;
    if (strcmp(sisters, "none") == 0)
        return KC_OK;
    KC_TRY(kc_check_output(j->context, j->def.summary, sisters));
    KC_TRY(kc_check_output(j->context, j->def.output, sisters));
    const kc_status status = kc_read_lives(j->context, &j->arena, sisters, &j->sisters);
    if (status != KC_ERROR_INPUT)
        return status;
    if (j->view.persistence != KC_KEEP_GOING)
        return kc_failed_at(j->context, status, kc_worded(j->context, "{sisters} (which may be none)").text);
    j->sisters.count = 0;
    return kc_add_problem(j->context, &j->view.arena, &j->view.problems,
                          (kc_problem){.file = sisters, .kind = "unreadable"},
                          "%s; the life left is forecast without sisters", j->context->message);
}

static kc_status estimate(kc_estimating *j, kc_result *result)
{
    kc_run *run = j->run;
    kc_context *context = run->context;
    const kc_estimate_def *def = &j->def;
    const bool is_shared = j->traces.defers = run->fleet->own_names != NULL;
    bool *has_rows;
    kc_work work = kc_estimating_work(j);
    KC_TRY(settle_life(j));
    KC_TRY(kc_parse_trace_rule(context, def->trace, &work.trace));
    if (!def->output)
        work.trace = (kc_trace_rule){0};
    if (def->smooth && !kc_traces(work.trace))
        return kc_bad_input(context, "{smooth} improves the traces; give {output}, and a {trace} other than none");
    KC_TRY(open_ledger(j, &has_rows));
    if (!is_shared) /* a team knows only once it has gathered */
        KC_TRY(check_inputs(j));
    KC_TRY(kc_open_outputs(j));
    work.smooths = j->traces.smooths = def->smooth;
    j->reads_rows = true;
    KC_TRY(warn_of_size(j, work.trace));
    kc_run_narrow(run);
    KC_TRY(run_logs(j, work, has_rows));
    j->reads_rows = false;

    kc_result_set_text(result, "method", run->methods->name);
    if (is_shared) {
        KC_TRY(kc_gather_estimates(j));
        if (context->team.rank)
            return KC_OK;
        KC_TRY(check_inputs(j));
    }
    return kc_write_outputs(j, result);
}

static kc_status estimate_view(kc_estimating *j, kc_result *result)
{
    const kc_fleet *fleet = j->run->fleet;
    kc_status status = kc_fleet_view(j->context, fleet, &j->view);
    j->traces = (kc_trace_writer){.run = j->run, .out = &j->out};
    j->run->fleet = &j->view;
    if (status == KC_OK)
        status = kc_h5_finish(j->context, &j->out, estimate(j, result));
    j->run->fleet = fleet;
    kc_arena_free(&j->view.arena);
    kc_spool_free(&j->traces.spool);
    kc_spool_free(&j->pack_rows);
    return status;
}

/* A file that fails as it is read leaves the other logs half way, so they are run anew without the damaged files. */
static kc_status estimate_sound_files(kc_estimating *j, kc_run *run, kc_result *result)
{
    j->run = run;
    j->night = (kc_night){j->context,
                          run,
                          &j->view,
                          &j->earlier,
                          .is_resumed = j->def.resume || j->def.resume_from,
                          .takes_new_model = j->def.new_model};
    const kc_status status = estimate_view(j, result);
    if (status != KC_ERROR_INPUT || !j->reads_rows || run->fleet->persistence == KC_STOP_AT_PROBLEM)
        return status;
    KC_TRY(kc_find_damaged_files(j->context, &j->arena, run->fleet, &j->night.damaged));
    if (!j->night.damaged.count)
        return status;
    if (j->earlier.log_count)
        KC_TRY(kc_read_earlier(j));
    run->steps = 0.0;
    memset(run->device_steps, 0, sizeof run->device_steps);
    return estimate_view(j, result);
}

kc_status kc_estimate_run(kc_run *run, const void *estimate_def, kc_result *result)
{
    kc_estimating j = {.context = run->context};
    KC_TRY(KC_ADOPT(run->context, kc_estimate_def, &j.def, estimate_def));
    const kc_h5_error_handler handler = kc_h5_silence_errors();
    const kc_status status = estimate_sound_files(&j, run, result);
    kc_run_describe(run, result);
    kc_h5_restore(handler);
    kc_arena_free(&j.arena);
    return status;
}

/* The lock comes first: the result that is resumed may be the one that another run is about to replace. */
static kc_status resume_and_estimate(kc_estimating *j, const kc_fleet *fleet, kc_run_def *run_def, kc_lock *lock,
                                     kc_result *result)
{
    kc_context *context = j->context;
    bool is_locked = true;
    kc_run run;
    if (j->def.output && !context->team.rank) {
        KC_TRY(kc_lock_output(context, j->def.output, lock));
        if (!j->def.resume_from)
            KC_TRY(kc_plan_keeping(context, &j->arena, j->def.output, j->def.resume, &j->keeping));
    }
    KC_TRY(kc_broadcast(context, &is_locked, sizeof is_locked));
    KC_TRY(kc_fleet_view(context, fleet, &j->inputs));
    KC_TRY(kc_read_earlier(j));
    KC_TRY(kc_inherit(j, run_def, result));
    KC_TRY(kc_drop_logs_without_model(context, &j->inputs, run_def->model));
    kc_status status = kc_run_open(context, &run, &j->inputs, run_def, 1);
    if (status == KC_OK)
        status = estimate_sound_files(j, &run, result);
    if (status == KC_OK)
        kc_run_describe(&run, result);
    kc_run_close(&run);
    return status;
}

kc_status kc_estimate(kc_context *context, kc_fleet *fleet, const kc_run_def *given_run, const kc_estimate_def *def,
                      kc_result **destination)
{
    kc_estimating j = {.context = context};
    kc_run_def run_def;
    kc_lock lock = {0};
    kc_result *result;
    KC_TRY(kc_fleet_result_start(context, fleet, destination, &result));
    const kc_h5_error_handler handler = kc_h5_silence_errors();
    kc_status status = KC_ADOPT(context, kc_run_def, &run_def, given_run);
    if (status == KC_OK)
        status = KC_ADOPT(context, kc_estimate_def, &j.def, def);
    if (status == KC_OK)
        status = resume_and_estimate(&j, fleet, &run_def, &lock, result);
    kc_unlock(&lock);
    kc_h5_restore(handler);
    kc_result_free(j.earlier_tables);
    kc_arena_free(&j.inputs.arena);
    kc_arena_free(&j.arena);
    return kc_result_finish(context, status, result, destination);
}
