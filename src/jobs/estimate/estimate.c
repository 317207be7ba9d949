#include "jobs/estimate/estimate.h"

void kc_estimate_def_init(kc_estimate_def *def, size_t size)
{
    const kc_estimate_def defaults = {.end_of_life_soh = 0.8};
    kc_def_fill(def, size, &defaults, sizeof defaults);
}

static kc_status read_earlier(kc_estimating *j, kc_ledger *earlier)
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

static kc_status open_ledger(kc_estimating *j, bool **has_rows)
{
    kc_run *run = j->run;
    kc_context *context = run->context;
    const double all_steps = kc_fleet_steps(run->fleet);
    KC_TRY(kc_fleet_view(context, run->fleet, &j->view));
    KC_NEED(context, j->entries, kc_alloc(&run->arena, j->view.log_count, sizeof(kc_ledger_log *)));
    kc_status status = read_earlier(j, &j->earlier);
    if (status == KC_OK)
        status = kc_ledger_join(run, &j->earlier, &j->view, &j->ledger, j->entries);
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

static kc_status check_matched(const kc_estimating *j)
{
    if (!j->earlier.log_count || j->ledger.matched)
        return KC_OK;
    const kc_ledger_log *given = j->ledger.logs;
    while (!given->is_active && given + 1 < j->ledger.logs + j->ledger.log_count)
        given++;
    return kc_bad_input(j->run->context,
                        "%s: none of its logs and cells is in the input (it has '%s', the input '%s'); name "
                        "the logs alike, with --log NAME or --log-per-folder",
                        j->def.resume ? j->def.resume : "the earlier result", j->earlier.logs->name, given->name);
}

static kc_status estimate(kc_estimating *j, kc_result *result)
{
    kc_run *run = j->run;
    kc_context *context = run->context;
    const kc_estimate_def *def = &j->def;
    const bool is_shared = j->traces.defers = run->fleet->own_names != NULL;
    bool *has_rows;
    kc_work work = kc_estimating_work(j);
    KC_TRY(kc_check_range(context, "--end-of-life (a fraction, not a percentage)", def->end_of_life_soh, 0.1, 1.0));
    KC_TRY(kc_parse_trace_rule(context, def->trace, &work.trace));
    if (!def->output)
        work.trace = (kc_trace_rule){0};
    if (def->smooth && !kc_traces(work.trace))
        return kc_bad_input(context, "--smooth improves the traces; give -o, and a --trace other than none");
    KC_TRY(open_ledger(j, &has_rows));
    if (!is_shared) /* a team knows only once it has gathered */
        KC_TRY(check_matched(j));
    KC_TRY(kc_open_outputs(j));
    work.smooths = j->traces.smooths = def->smooth;
    work.logs = has_rows;
    run->fleet = &j->view;
    kc_run_narrow(run);
    KC_TRY(kc_run_work(run, &work));

    kc_result_set_text(result, "method", run->methods->name);
    if (is_shared) {
        KC_TRY(kc_gather_estimates(j));
        if (context->team.rank)
            return KC_OK;
        KC_TRY(check_matched(j));
    }
    return kc_write_outputs(j, result);
}

kc_status kc_estimate_run(kc_run *run, const void *estimate_def, kc_result *result)
{
    const kc_fleet *fleet = run->fleet;
    kc_estimating j = {.run = run};
    j.traces = (kc_trace_writer){.run = run, .out = &j.out};
    KC_TRY(KC_ADOPT(run->context, kc_estimate_def, &j.def, estimate_def));
    const kc_h5_voice voice = kc_h5_hush();
    const kc_status status = kc_h5_finish(run->context, &j.out, estimate(&j, result));
    kc_h5_restore(voice);
    run->fleet = fleet;
    kc_arena_free(&j.view.arena);
    kc_spool_free(&j.traces.spool);
    kc_run_describe(run, result);
    return status;
}

kc_status kc_estimate(kc_context *context, kc_fleet *fleet, const kc_run_def *run_def, const kc_estimate_def *def,
                      kc_result **destination)
{
    return kc_run_job(context, fleet, run_def, 1, kc_estimate_run, def, destination);
}
