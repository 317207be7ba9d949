/* Runs every method at every swept point, on the same draws, and gathers the scores. */
#include "jobs/trials/study.h"

#include "base/json.h"
#include "base/text.h"
#include "base/wording.h"

#include <string.h>

enum { MOST_SCORED = 20000000 };
#define MOST_CPU_STEPS_PER_CORE 2e12 /* some hours */
#define MOST_GPU_STEPS 2e14

void kc_trials_def_init(kc_trials_def *def, size_t size)
{
    const kc_trials_def defaults = {
        .trials = 1000, .score_after_s = KC_USUAL_SCORE_AFTER_S, .settled_within = KC_USUAL_SETTLED_WITHIN};
    kc_def_fill(def, size, &defaults, sizeof defaults);
}

static void fill(const kc_work *work, kc_instance instance, kc_lane_words words)
{
    const kc_study *s = work->user;
    kc_trial_fill(&s->plan, &s->fleet->logs[instance.log], instance.cell, s->first_trial + s->own_first + instance.copy,
                  words.trial);
}

static void finish(const kc_work *work, const kc_part *part, kc_instance instance, kc_lane_words words)
{
    const kc_study *s = work->user;
    s->scores[(s->fleet->logs[part->log].first_cell + instance.cell) * s->def.trials + s->own_first + instance.copy] =
        kc_trial_scores(work->method, words);
    s->finished[part->log]++;
}

static void warn_of_own_model(const kc_study *s, const kc_method *method)
{
    static const char *const of_the_model[] = {"capacity-error", "resistance-error", "ocv-shift", "ocv-tilt"};
    for (size_t n = 0; method->is_plain_c && !s->run->context->team.rank && n < KC_COUNT(of_the_model); n++) {
        const kc_disturbance *given = &s->plan.disturbances.each[kc_find_disturbance(of_the_model[n])];
        if (given->is_given)
            kc_note(s->run->context, KC_NOTE_WARNING, "%s has a model of its own, which %s does not reach",
                    method->name, kc_option_word(s->run->context, of_the_model[n]).text);
    }
}

static kc_status run_entry(kc_study *s, size_t point, size_t which)
{
    kc_run *run = s->run;
    const kc_method *method = &run->methods[which];
    const size_t rank = run->context->team.rank;
    kc_work work = {.method = method,
                    .copies = kc_study_first_trial(s, rank + 1) - s->own_first,
                    .user = s,
                    .fill = fill,
                    .finish = finish};
    run->fleet = &s->views[which].fleet;
    if (point == 0)
        warn_of_own_model(s, method);
    if (point == 0 || s->sweeps.change_estimator)
        KC_TRY(kc_run_undisturbed(run, method, s->views[which].stood_in, &s->spool));
    if (s->def.output)
        kc_study_trace_envelopes(&work);
    memset(s->finished, 0, s->fleet->log_count * sizeof *s->finished);
    const double steps = run->steps, kernel_s = run->kernel_s;
    if (work.copies)
        KC_TRY(kc_run_work(run, &work));
    KC_TRY(kc_study_gather(s, run->steps - steps));
    if (rank)
        return KC_OK;
    const kc_trial_id worst =
        kc_study_tabulate(s, method, point, 1e9 * (run->kernel_s - kernel_s) / (run->steps - steps));
    return s->def.output ? kc_study_write_entry(s, method, worst) : KC_OK;
}

static kc_status check_size(kc_study *s)
{
    kc_run *run = s->run;
    const double scored = (double)s->def.trials * (double)s->fleet->cell_count;
    const double entries = (double)(s->sweeps.points * run->method_count);
    const double most =
        run->device->is_cpu ? MOST_CPU_STEPS_PER_CORE * (double)run->device->compute_units : MOST_GPU_STEPS;
    run->task = "running trials";
    run->steps_planned = kc_fleet_steps(s->fleet) *
                         (double)(kc_study_first_trial(s, run->context->team.rank + 1) - s->own_first) * entries;
    if (!s->def.trials || scored > MOST_SCORED)
        return kc_bad_input(run->context, "%zu trials of %zu cells: give {trials} so that they make 1 to %d in all",
                            s->def.trials, s->fleet->cell_count, MOST_SCORED);
    if (run->steps_planned > most || entries * (double)s->fleet->cell_count > MOST_SCORED)
        return kc_bad_input(run->context,
                            "this study has %.2g steps in %.0f results, too many to finish on this device; give "
                            "fewer {trials}, methods or swept values",
                            run->steps_planned, entries);
    return KC_OK;
}

static kc_status read_def(kc_study *s, const kc_trials_def *given)
{
    kc_context *context = s->run->context;
    kc_trials_def *def = &s->def;
    double number;
    KC_TRY(KC_ADOPT(context, kc_trials_def, def, given));
    s->plan =
        (kc_trial_plan){kc_no_disturbances(), def->seed, def->score_after_s, def->settled_within, KC_LIKELIHOOD_NONE};
    if (!(def->score_after_s >= 0.0) || !(def->settled_within > 0.0))
        return kc_bad_input(context, "{score_after_s} cannot be negative, and {settled_within} must be positive");
    KC_TRY(kc_disturbances_assign(context, &s->run->arena, &s->plan.disturbances, def->disturbances,
                                  def->disturbance_count));
    KC_TRY(kc_sweeps_parse(s->run, def->sweeps, def->sweep_count, &s->sweeps));
    if (def->replay && !def->output)
        return kc_bad_input(context, "{replay} writes its trace to the study file; name one with {output}");
    if (def->replay && strcmp(def->replay, "worst") != 0) {
        if (!kc_parse_number(def->replay, &number) || number < 0.0 || number > UINT32_MAX || number != floor(number))
            return kc_bad_input(context, "{replay} is '%s'; give worst, or the number of a trial, from 0", def->replay);
        s->first_trial = (size_t)number;
        def->trials = 1;
    }
    KC_TRY(kc_run_check_output(s->run, def->output));
    if (s->fleet->own_names)
        return kc_bad_input(context, "a team shares out a study's trials, not its logs; open the fleet without share");
    s->own_first = kc_study_first_trial(s, context->team.rank);
    return check_size(s);
}

static kc_status run_entries(kc_study *s, kc_result *result)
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
    s->ranked_channel = kc_choose_ranked_channel(s);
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
                "nothing was scored, as the logs end within %g s; give a smaller {score_after_s}",
                s->def.score_after_s);
    kc_rank_methods(ranking, s->results, run->method_count, kc_ranked_by(s));
    if (s->ranked_channel == KC_LOG_CHANNELS && run->method_count > 1 && !s->def.against_undisturbed)
        kc_note(context, KC_NOTE_WARNING,
                "the logs hold nothing that was measured, so the methods are not ranked; give "
                "{reference_soc} or {reference_capacities}");
    return KC_OK;
}

kc_status kc_trials_run(kc_run *run, const void *trials_def, kc_result *result)
{
    kc_study *s;
    KC_NEW(run->context, &run->arena, s, 1);
    s->run = run;
    s->fleet = run->fleet;
    KC_TRY(read_def(s, trials_def));
    const kc_h5_error_handler handler = kc_h5_silence_errors();
    cJSON *settings = kc_run_settings(run); /* before the sweeps change them */
    const bool writes = s->def.output && !run->context->team.rank;
    kc_status status = writes ? kc_h5_create(run->context, &s->out, s->def.output, KC_STUDY_FILE) : KC_OK;
    if (status == KC_OK)
        status = run_entries(s, result);
    if (status == KC_OK && writes)
        status = kc_study_write_measured(s);
    if (status == KC_OK && writes)
        status = kc_study_write_tables(s, settings, result);
    else
        cJSON_Delete(settings);
    status = kc_h5_finish(run->context, &s->out, status);
    kc_h5_restore(handler);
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
    return kc_run_job(context, fleet, run_def, KC_MOST_METHODS, kc_trials_run, def, destination);
}
