/* Runs every method at every swept point, on the same draws, and gathers the scores. */
#include "engine/study.h"

#include "analysis/envelope.h"
#include "base/courier.h"
#include "base/json.h"
#include "base/text.h"

#include <stdio.h>
#include <string.h>

enum { MOST_METHODS = 32, MOST_SCORED = 20000000, ENVELOPE_POINTS = 100 };
#define MOST_CPU_STEPS_PER_CORE 2e12 /* some hours */
#define MOST_GPU_STEPS 2e14

/* A method's view of the fleet, with its own undisturbed run for references. */
typedef struct {
    kc_fleet fleet;
    bool *stood_in;
} method_view;

typedef struct {
    kc_run *run;
    const kc_fleet *fleet;
    kc_trials_def def;
    kc_trial_plan plan;
    kc_sweeps sweeps;
    double others_steps;
    size_t first_trial;
    size_t own_first; /* this rank's first trial, counted from that one */
    method_view views[MOST_METHODS];
    kc_spool spool;
    kc_h5_output out;
    kc_table *results, *logs, *cells;

    size_t entry;      /* the method and point that is running: a row of `results` */
    kc_scores *scores; /* [cell][trial] */
    float *first_rmse; /* the first method's, at this point */
    double *scratch;
    kc_envelope **envelopes;
    size_t *finished; /* trials of each log */
} study;

void kc_trials_def_init(kc_trials_def *def, size_t size)
{
    const kc_trials_def defaults = {
        .trials = 1000, .scored_after_s = KC_USUAL_SCORED_AFTER_S, .settled_within = KC_USUAL_SETTLED_WITHIN};
    kc_def_fill(def, size, &defaults, sizeof defaults);
}

static hid_t entry_group(study *s, const char *kind)
{
    char name[24];
    snprintf(name, sizeof name, "%zu", s->entry);
    const hid_t parent = kc_h5_group(&s->out, s->out.file, kind), group = kc_h5_group(&s->out, parent, name);
    kc_h5_close(parent);
    return group;
}

static void fill(const kc_work *work, kc_instance instance, kc_lane_words words)
{
    const study *s = work->user;
    kc_trial_fill(&s->plan, &s->fleet->logs[instance.log], instance.cell, s->first_trial + s->own_first + instance.copy,
                  words.trial);
}

static void finish(const kc_work *work, const kc_part *part, kc_instance instance, kc_lane_words words)
{
    const study *s = work->user;
    s->scores[(s->fleet->logs[part->log].first_cell + instance.cell) * s->def.trials + s->own_first + instance.copy] =
        kc_trial_scores(work->method, words);
    s->finished[part->log]++;
}

static kc_status add_to_envelope(const kc_work *work, const kc_traced *traced)
{
    const study *s = work->user;
    kc_run *run = s->run;
    kc_envelope **envelope = &s->envelopes[traced->first.log];
    if (!*envelope)
        KC_NEED(run->context, *envelope, kc_envelope_new(&run->arena, traced->part->thinner.points));
    for (size_t lane = 0; lane < traced->lanes; lane++)
        kc_envelope_add(*envelope, traced->point, traced->time_s,
                        kc_traced_value(run, traced, KC_FIELD(estimate.soc), lane) -
                            kc_traced_value(run, traced, KC_FIELD(reference_soc), lane),
                        kc_traced_value(run, traced, KC_FIELD(estimate.soc_variance), lane));
    return KC_OK;
}

static kc_status write_envelope(study *s, size_t index)
{
    const kc_log *log = &s->fleet->logs[index];
    if (!s->envelopes[index])
        return KC_OK;
    const hid_t parent = entry_group(s, "envelopes"), group = kc_h5_group(&s->out, parent, log->name);
    kc_envelope_write(s->envelopes[index], &s->out, group);
    kc_h5_close(group);
    kc_h5_close(parent);
    kc_release(&s->run->arena, s->envelopes[index]);
    s->envelopes[index] = NULL;
    return kc_h5_check(s->run->context, &s->out);
}

/* In a team, no rank has all of a log's trials, so this waits for gather_entry. */
static kc_status close_envelope(const kc_work *work, kc_part *part)
{
    study *s = work->user;
    return s->finished[part->log] < s->fleet->logs[part->log].cells * s->def.trials ? KC_OK
                                                                                    : write_envelope(s, part->log);
}

static size_t first_trial_of(const study *s, size_t rank)
{
    const size_t ranks = KC_MAX(s->run->context->team.count, 1);
    return (s->def.trials * rank + ranks - 1) / ranks;
}

/* One rank's scores, envelopes and steps, on their way to rank 0. */
static kc_status carry_share(study *s, kc_courier courier, size_t rank, double steps)
{
    const size_t first = first_trial_of(s, rank), count = first_trial_of(s, rank + 1) - first;
    KC_CARRY(&courier, steps);
    s->others_steps += courier.is_sending ? 0.0 : steps;
    for (size_t cell = 0; cell < s->fleet->cell_count; cell++)
        kc_carry(&courier, s->scores + cell * s->def.trials + first, count * sizeof *s->scores);
    for (kc_envelope **own = s->envelopes; own < s->envelopes + s->fleet->log_count; own++) {
        size_t bytes = courier.is_sending && *own ? kc_envelope_bytes(*own) : 0;
        KC_CARRY(&courier, bytes);
        kc_envelope *carried = bytes ? kc_carry_array(&courier, *own, bytes, 1) : NULL;
        if (courier.is_sending)
            *own = NULL;
        else if (carried && *own && courier.status == KC_OK)
            kc_envelope_merge(*own, carried);
        kc_release(&s->run->arena, carried);
    }
    return kc_courier_finish(&courier);
}

static kc_status gather_entry(study *s, double steps)
{
    kc_context *context = s->run->context;
    if (context->team.rank)
        return carry_share(s, kc_courier_to(context, 0), context->team.rank, steps);
    for (size_t rank = 1; rank < context->team.count; rank++)
        KC_TRY(carry_share(s, kc_courier_from(context, rank, &s->run->arena), rank, 0.0));
    for (size_t log = 0; log < s->fleet->log_count; log++)
        KC_TRY(write_envelope(s, log));
    return KC_OK;
}

static const char *reference_of(const kc_log *log, int channel, const kc_method *method)
{
    if (channel == KC_CHANNEL_REFERENCE_CAPACITY && !method->estimates_capacity)
        return "";
    return log->stand_ins[channel].spool         ? "undisturbed run"
           : channel == KC_CHANNEL_REFERENCE_SOC ? "reference SOC"
                                                 : "measured capacities";
}

static void tabulate_logs(const study *s, const kc_method *method)
{
    const kc_fleet *view = s->run->fleet;
    const size_t trials = s->def.trials;
    for (size_t n = 0; n < view->log_count; n++) {
        const kc_log *log = &view->logs[n];
        size_t row = s->entry * view->log_count + n;
        kc_put_count(s->logs, row, "result", (double)s->entry);
        kc_put_text(s->logs, row, "method", method->name);
        kc_put_text(s->logs, row, "log", log->name);
        kc_put_text(s->logs, row, "soc_against", reference_of(log, KC_CHANNEL_REFERENCE_SOC, method));
        kc_put_text(s->logs, row, "capacity_against", reference_of(log, KC_CHANNEL_REFERENCE_CAPACITY, method));
        kc_tabulate_scores(s->logs, row, s->scores + log->first_cell * trials, log->cells * trials, s->scratch, false);
        for (size_t cell = 0; cell < log->cells; cell++) {
            row = s->entry * view->cell_count + log->first_cell + cell;
            kc_put_count(s->cells, row, "result", (double)s->entry);
            kc_put_text(s->cells, row, "method", method->name);
            kc_put_text(s->cells, row, "log", log->name);
            kc_put_text(s->cells, row, "name", log->cell_names[cell]);
            kc_tabulate_scores(s->cells, row, s->scores + (log->first_cell + cell) * trials, trials, s->scratch, false);
        }
    }
}

static void tabulate_references(const study *s, const kc_method *method, int channel, const char *column)
{
    const kc_fleet *view = s->run->fleet;
    const char *common = reference_of(view->logs, channel, method);
    for (size_t n = 1; n < view->log_count; n++)
        common = strcmp(reference_of(&view->logs[n], channel, method), common) == 0 ? common
                                                                                    : "mixed references; see each log";
    kc_put_text(s->results, s->entry, column, common);
}

static kc_trial_id tabulate(const study *s, const kc_method *method, size_t point, double ns_per_step)
{
    const size_t count = s->fleet->cell_count * s->def.trials, worst = kc_worst_trial(s->scores, count);
    kc_trial_id id = {0, worst / s->def.trials, s->first_trial + worst % s->def.trials};
    for (; id.cell >= s->fleet->logs[id.log].cells; id.log++)
        id.cell -= s->fleet->logs[id.log].cells;
    kc_put_text(s->results, s->entry, "method", method->name);
    kc_sweeps_label(&s->sweeps, point, s->results, s->entry);
    kc_tabulate_scores(s->results, s->entry, s->scores, count, s->scratch, true);
    kc_tabulate_difference(s->results, s->entry, s->scores, s->first_rmse, count, s->scratch,
                           method == s->run->methods);
    tabulate_references(s, method, KC_CHANNEL_REFERENCE_SOC, "soc_against");
    tabulate_references(s, method, KC_CHANNEL_REFERENCE_CAPACITY, "capacity_against");
    kc_put_text(s->results, s->entry, "worst.log", s->fleet->logs[id.log].name);
    kc_put_text(s->results, s->entry, "worst.name", s->fleet->logs[id.log].cell_names[id.cell]);
    kc_put_count(s->results, s->entry, "worst.trial", (double)id.number);
    kc_put_number(s->results, s->entry, "ns_per_step", ns_per_step);
    tabulate_logs(s, method);
    return id;
}

static kc_status write_entry(study *s, const kc_method *method, kc_trial_id worst)
{
    const size_t cells = s->fleet->cell_count;
    float *column = (float *)(void *)s->scratch;
    hid_t group = entry_group(s, "trials");
    for (int score = 0; score < KC_SCORE_COUNT; score++) {
        for (size_t n = 0; n < cells * s->def.trials; n++)
            column[n] = s->scores[n].each[score];
        kc_h5_write_array(&s->out, group, kc_score_names[score], H5T_NATIVE_FLOAT, cells, s->def.trials, column);
    }
    kc_h5_close(group);
    if (!s->def.replay)
        return kc_h5_check(s->run->context, &s->out);
    group = entry_group(s, "replays");
    const kc_status status = kc_replay(s->run, method, &s->plan, worst, &s->out, group);
    kc_h5_close(group);
    return status;
}

static kc_status run_entry(study *s, size_t point, size_t which)
{
    kc_run *run = s->run;
    const kc_method *method = &run->methods[which];
    const size_t rank = run->context->team.rank;
    kc_work work = {.method = method,
                    .copies = first_trial_of(s, rank + 1) - s->own_first,
                    .user = s,
                    .fill = fill,
                    .finish = finish};
    run->fleet = &s->views[which].fleet;
    if (point == 0 || s->sweeps.change_estimator)
        KC_TRY(kc_run_undisturbed(run, method, s->views[which].stood_in, &s->spool));
    if (s->def.output) {
        work.trace.points = ENVELOPE_POINTS;
        work.traced = add_to_envelope;
        work.close = close_envelope;
    }
    memset(s->finished, 0, s->fleet->log_count * sizeof *s->finished);
    const double steps = run->steps, kernel_s = run->kernel_s;
    if (work.copies)
        KC_TRY(kc_run_work(run, &work));
    KC_TRY(gather_entry(s, run->steps - steps));
    if (rank)
        return KC_OK;
    const kc_trial_id worst = tabulate(s, method, point, 1e9 * (run->kernel_s - kernel_s) / (run->steps - steps));
    return s->def.output ? write_entry(s, method, worst) : KC_OK;
}

static kc_status check_size(study *s)
{
    kc_run *run = s->run;
    const double scored = (double)s->def.trials * (double)s->fleet->cell_count;
    const double entries = (double)(s->sweeps.points * run->method_count);
    const double most =
        run->device->is_cpu ? MOST_CPU_STEPS_PER_CORE * (double)run->device->compute_units : MOST_GPU_STEPS;
    run->task = "running trials";
    run->steps_planned =
        kc_fleet_steps(s->fleet) * (double)(first_trial_of(s, run->context->team.rank + 1) - s->own_first) * entries;
    if (!s->def.trials || scored > MOST_SCORED)
        return kc_bad_input(run->context, "%zu trials of %zu cells: give --trials so that they make 1 to %d in all",
                            s->def.trials, s->fleet->cell_count, MOST_SCORED);
    if (run->steps_planned > most || entries * (double)s->fleet->cell_count > MOST_SCORED)
        return kc_bad_input(run->context,
                            "this study has %.2g steps in %.0f results, too many to finish on this device; give "
                            "fewer --trials, methods or swept values",
                            run->steps_planned, entries);
    return KC_OK;
}

static kc_status read_def(study *s, const kc_trials_def *given)
{
    kc_context *context = s->run->context;
    kc_trials_def *def = &s->def;
    double number;
    KC_TRY(KC_ADOPT(context, kc_trials_def, def, given));
    s->plan = (kc_trial_plan){kc_no_disturbances(), def->seed, def->scored_after_s, def->settled_within, false};
    if (!(def->scored_after_s >= 0.0) || !(def->settled_within > 0.0))
        return kc_bad_input(context, "--score-after cannot be negative, and --settled-within must be positive");
    KC_TRY(kc_disturbances_assign(context, &s->run->arena, &s->plan.disturbances, def->disturbances,
                                  def->disturbance_count));
    KC_TRY(kc_sweeps_parse(s->run, def->sweeps, def->sweep_count, &s->sweeps));
    if (def->replay && !def->output)
        return kc_bad_input(context, "--replay writes its trace to the study file; name one with -o");
    if (def->replay && strcmp(def->replay, "worst") != 0) {
        if (!kc_parse_number(def->replay, &number) || number < 0.0 || number > UINT32_MAX || number != floor(number))
            return kc_bad_input(context, "--replay is '%s'; give worst, or the number of a trial, from 0", def->replay);
        s->first_trial = (size_t)number;
        def->trials = 1;
    }
    KC_TRY(kc_fleet_check_output(context, s->fleet, def->output));
    if (s->fleet->own_names)
        return kc_bad_input(context, "a team shares out a study's trials, not its logs; open the fleet without share");
    s->own_first = first_trial_of(s, context->team.rank);
    return check_size(s);
}

static kc_status write_study(study *s, cJSON *settings, const kc_result *result)
{
    const kc_trials_def *def = &s->def;
    kc_json_add_number(settings, "trials", (double)def->trials);
    kc_json_add_number(settings, "first_trial", (double)s->first_trial);
    kc_json_add_number(settings, "seed", (double)def->seed);
    kc_json_add_number(settings, "scored_after_s", def->scored_after_s);
    kc_json_add_number(settings, "settled_within", def->settled_within);
    cJSON_AddBoolToObject(settings, "against_undisturbed", def->against_undisturbed);
    kc_json_add_texts(settings, "disturbances", def->disturbances, def->disturbance_count);
    kc_json_add_texts(settings, "sweeps", def->sweeps, def->sweep_count);
    return kc_h5_write_result(s->run->context, &s->out, settings, result);
}

static kc_status run_entries(study *s, kc_result *result)
{
    kc_run *run = s->run;
    kc_context *context = run->context;
    const size_t count = s->fleet->cell_count * s->def.trials;
    KC_NEW(context, &run->arena, s->scores, count);
    KC_NEW(context, &run->arena, s->first_rmse, count);
    KC_NEW(context, &run->arena, s->scratch, count);
    KC_NEW(context, &run->arena, s->finished, s->fleet->log_count);
    KC_NEED(context, s->envelopes, kc_alloc(&run->arena, s->fleet->log_count, sizeof(kc_envelope *)));
    for (size_t n = 0; n < run->method_count; n++) {
        KC_TRY(kc_fleet_view(context, s->fleet, &s->views[n].fleet));
        KC_NEW(context, &run->arena, s->views[n].stood_in, s->fleet->log_count);
        kc_plan_stand_ins(&s->views[n].fleet, s->fleet, &run->methods[n], s->def.against_undisturbed, &s->spool,
                          s->views[n].stood_in);
    }
    s->results = kc_result_add_table(result, "results");
    kc_table *ranking = kc_result_add_table(result, "ranking");
    s->logs = kc_result_add_table(result, "logs");
    s->cells = kc_result_add_table(result, "cells");
    for (size_t point = 0; point < s->sweeps.points; point++) {
        kc_sweeps_apply(&s->sweeps, point, run, &s->plan);
        for (size_t which = 0; which < run->method_count; which++, s->entry++)
            KC_TRY(run_entry(s, point, which));
    }
    if (result->failed)
        return kc_no_memory(context);
    run->steps += s->others_steps;
    if (context->team.rank)
        return KC_OK;
    if (isnan(kc_table_numbers(s->results, "soc_rmse.mean")[0]) && kc_table_numbers(s->results, "diverged")[0] == 0.0)
        kc_note(context, KC_NOTE_WARNING,
                "nothing was scored, as the logs end within %g s; give a smaller --score-after", s->def.scored_after_s);
    kc_rank_methods(ranking, s->results, run->method_count);
    return KC_OK;
}

kc_status kc_trials_run(kc_run *run, const kc_trials_def *def, kc_result *result)
{
    study *s;
    KC_NEW(run->context, &run->arena, s, 1);
    s->run = run;
    s->fleet = run->fleet;
    KC_TRY(read_def(s, def));
    const kc_h5_voice voice = kc_h5_hush();
    cJSON *settings = kc_run_settings(run); /* before the sweeps change them */
    const bool writes = s->def.output && !run->context->team.rank;
    kc_status status =
        writes ? kc_h5_create(run->context, &s->out, s->def.output, KC_STUDY_FORMAT, KC_STUDY_VERSION) : KC_OK;
    if (status == KC_OK)
        status = run_entries(s, result);
    if (status == KC_OK && writes)
        status = write_study(s, settings, result);
    else
        cJSON_Delete(settings);
    status = kc_h5_finish(run->context, &s->out, status);
    kc_h5_restore(voice);
    run->fleet = s->fleet;
    for (size_t n = 0; n < run->method_count; n++)
        kc_arena_free(&s->views[n].fleet.arena);
    kc_spool_free(&s->spool);
    kc_run_describe(run, result);
    return status;
}

kc_status kc_trials(kc_context *context, kc_fleet *fleet, const kc_run_def *run_def, const kc_trials_def *def,
                    kc_result **destination)
{
    kc_result *result;
    kc_run run;
    KC_TRY(kc_result_start(context, destination, &result));
    kc_status status = kc_run_open(context, &run, fleet, run_def, MOST_METHODS);
    if (status == KC_OK)
        status = kc_trials_run(&run, def, result);
    kc_run_close(&run);
    return kc_result_finish(context, status, result, destination);
}
