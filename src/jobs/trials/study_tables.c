/* An entry's rows in the tables "results", "logs" and "cells". */
#include "jobs/trials/study.h"

#include <string.h>

#define DIVERGED_ERROR 1.0

/* Capacities that were measured now and then mark an aging log. A method's own undisturbed run never ranks it, since
 * one that ignores its sensors is always nearest to that. */
int kc_choose_ranked_channel(const kc_study *s)
{
    bool has_soc = false, has_capacity = false, is_aging = false, estimates_capacity = false;
    for (const kc_log *log = s->fleet->logs; log < s->fleet->logs + s->fleet->log_count; log++) {
        has_soc |= log->columns[KC_CHANNEL_REFERENCE_SOC] > 0;
        has_capacity |= log->columns[KC_CHANNEL_REFERENCE_CAPACITY] > 0;
        is_aging |= log->check_count > 0;
    }
    for (size_t n = 0; n < s->run->method_count; n++)
        estimates_capacity |= s->run->methods[n].estimates_capacity;
    return s->def.against_undisturbed                                     ? KC_LOG_CHANNELS
           : has_capacity && estimates_capacity && (is_aging || !has_soc) ? KC_CHANNEL_REFERENCE_CAPACITY
           : has_soc                                                      ? KC_CHANNEL_REFERENCE_SOC
                                                                          : KC_LOG_CHANNELS;
}

const char *kc_ranked_by(const kc_study *s)
{
    return s->ranked_channel == KC_CHANNEL_REFERENCE_SOC        ? "reference SOC"
           : s->ranked_channel == KC_CHANNEL_REFERENCE_CAPACITY ? "measured capacities"
                                                                : "";
}

/* The mean RMSE over the logs that have that reference, in which a trial that diverged counts as wholly wrong. */
static double ranked_error(const kc_study *s, const kc_method *method)
{
    const bool is_capacity = s->ranked_channel == KC_CHANNEL_REFERENCE_CAPACITY;
    double sum = 0.0, count = 0.0;
    if (s->ranked_channel == KC_LOG_CHANNELS || (is_capacity && !method->estimates_capacity))
        return NAN;
    for (const kc_log *log = s->fleet->logs; log < s->fleet->logs + s->fleet->log_count; log++)
        for (size_t n = 0; log->columns[s->ranked_channel] && n < log->cells * s->def.trials; n++) {
            const float *scores = s->scores[log->first_cell * s->def.trials + n].each;
            const double rmse = scores[is_capacity ? KC_CAPACITY_RMSE : KC_SOC_RMSE];
            const double error = scores[KC_DIVERGED] > 0.0f ? fmax(isfinite(rmse) ? rmse : 0.0, DIVERGED_ERROR) : rmse;
            sum += isnan(error) ? 0.0 : error;
            count += !isnan(error);
        }
    return sum / count;
}

static const char *reference_of(const kc_log *log, int channel, const kc_method *method)
{
    if (channel == KC_CHANNEL_REFERENCE_CAPACITY && !method->estimates_capacity)
        return "";
    return log->stand_ins[channel].spool         ? "undisturbed run"
           : channel == KC_CHANNEL_REFERENCE_SOC ? "reference SOC"
                                                 : "measured capacities";
}

static void tabulate_logs(const kc_study *s, const kc_method *method)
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

static void tabulate_references(const kc_study *s, const kc_method *method, int channel, const char *column)
{
    const kc_fleet *view = s->run->fleet;
    const char *common = reference_of(view->logs, channel, method);
    for (size_t n = 1; n < view->log_count; n++)
        common = strcmp(reference_of(&view->logs[n], channel, method), common) == 0 ? common
                                                                                    : "mixed references; see each log";
    kc_put_text(s->results, s->entry, column, common);
}

kc_trial_id kc_study_tabulate(const kc_study *s, const kc_method *method, size_t point, double ns_per_step)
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
    kc_put(s->results, s->entry, "ranked_error", KC_SINGLES, ranked_error(s, method));
    kc_put_text(s->results, s->entry, "worst.log", s->fleet->logs[id.log].name);
    kc_put_text(s->results, s->entry, "worst.name", s->fleet->logs[id.log].cell_names[id.cell]);
    kc_put_count(s->results, s->entry, "worst.trial", (double)id.number);
    kc_put_number(s->results, s->entry, "ns_per_step", ns_per_step);
    tabulate_logs(s, method);
    return id;
}
