/* The study file: each entry's envelopes, scores and replay as it ends, and the tables last. */
#include "jobs/trials/study.h"

#include "base/json.h"
#include "results/tables.h"

#include <stdio.h>

enum { ENVELOPE_POINTS = 100, MEASURED_POINTS = 300 };

static hid_t entry_group(kc_study *s, const char *kind)
{
    char name[24];
    snprintf(name, sizeof name, "%zu", s->entry);
    const hid_t parent = kc_h5_group(&s->out, s->out.file, kind), group = kc_h5_group(&s->out, parent, name);
    kc_h5_close(parent);
    return group;
}

static kc_status add_to_envelope(const kc_work *work, const kc_traced *traced)
{
    const kc_study *s = work->user;
    kc_run *run = s->run;
    kc_envelope **envelope = &s->envelopes[traced->first.log];
    if (!*envelope)
        KC_NEED(run->context, *envelope, kc_envelope_new(&run->arena, traced->part->thinner.points));
    for (size_t lane = 0; lane < traced->lanes; lane++)
        kc_envelope_add(*envelope, traced->point, traced->time_s,
                        kc_traced_value(run, traced, KC_FIELD(estimate.soc), lane) -
                            kc_traced_value(run, traced, KC_FIELD(reference_soc), lane),
                        kc_traced_value(run, traced, KC_FIELD(estimate.soc_variance), lane));
    for (size_t lane = 0; work->method->estimates_capacity && lane < traced->lanes; lane++)
        kc_envelope_add_capacity(*envelope, traced->point,
                                 kc_traced_value(run, traced, KC_FIELD(estimate.capacity_ah), lane),
                                 kc_run_model(run, traced->first.log)->capacity_ah);
    return KC_OK;
}

kc_status kc_study_write_envelope(kc_study *s, size_t index)
{
    const kc_log *log = &s->fleet->logs[index];
    if (!s->envelopes[index])
        return KC_OK;
    const hid_t parent = entry_group(s, "envelopes"), group = kc_h5_group(&s->out, parent, log->name);
    kc_envelope_write(s->envelopes[index], kc_run_model(s->run, index)->capacity_ah, &s->out, group);
    kc_h5_close(group);
    kc_h5_close(parent);
    kc_release(&s->run->arena, s->envelopes[index]);
    s->envelopes[index] = NULL;
    return kc_h5_check(s->run->context, &s->out);
}

/* In a team, no rank has all of a log's trials, so this waits for kc_study_gather. */
static kc_status close_envelope(const kc_work *work, kc_part *part)
{
    kc_study *s = work->user;
    return s->finished[part->log] < s->fleet->logs[part->log].cells * s->def.trials
               ? KC_OK
               : kc_study_write_envelope(s, part->log);
}

void kc_study_trace_envelopes(kc_work *work)
{
    work->trace.points = ENVELOPE_POINTS;
    work->traced = add_to_envelope;
    work->close = close_envelope;
}

kc_status kc_study_write_entry(kc_study *s, const kc_method *method, kc_trial_id worst)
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

/* The first cell's, at one row of each stretch of the log that has any. */
static kc_status write_measured(kc_study *s, kc_log_reader *reader)
{
    kc_context *context = s->run->context;
    const kc_log *log = reader->log;
    const size_t stretch = KC_MAX((log->rows + MEASURED_POINTS - 1) / MEASURED_POINTS, 1);
    double time_s[MEASURED_POINTS], capacity_ah[MEASURED_POINTS];
    float *values;
    size_t count = 0;
    KC_NEW(context, &s->run->arena, values, stretch);
    for (size_t first = 0; first < log->rows; first += stretch) {
        size_t rows = KC_MIN(stretch, log->rows - first);
        KC_TRY(kc_log_read(context, reader, KC_CHANNEL_REFERENCE_CAPACITY, (kc_hyperslab){first, rows, 0, 1}, values));
        while (rows && !(values[rows - 1] > 0.0f))
            rows--;
        if (!rows)
            continue;
        KC_TRY(kc_log_read_time(context, reader, first + rows - 1, 1, &time_s[count]));
        capacity_ah[count++] = values[rows - 1];
    }
    kc_release(&s->run->arena, values);
    const hid_t parent = kc_h5_group(&s->out, s->out.file, "measured"), group = kc_h5_group(&s->out, parent, log->name);
    kc_h5_write_array(&s->out, group, "time", H5T_NATIVE_DOUBLE, count, 0, time_s);
    kc_h5_write_array(&s->out, group, "capacity_ah", H5T_NATIVE_DOUBLE, count, 0, capacity_ah);
    kc_h5_close(group);
    kc_h5_close(parent);
    return KC_OK;
}

kc_status kc_study_write_measured(kc_study *s)
{
    for (const kc_log *log = s->fleet->logs; log < s->fleet->logs + s->fleet->log_count; log++) {
        kc_log_reader reader = {.fleet = s->fleet, .log = log};
        const kc_status status = log->columns[KC_CHANNEL_REFERENCE_CAPACITY] ? write_measured(s, &reader) : KC_OK;
        kc_log_reader_close(&reader);
        KC_TRY(status);
    }
    return KC_OK;
}

kc_status kc_study_write_tables(kc_study *s, cJSON *settings, const kc_result *result)
{
    const kc_trials_def *def = &s->def;
    kc_json_add_number(settings, "trials", (double)def->trials);
    kc_json_add_number(settings, "first_trial", (double)s->first_trial);
    kc_json_add_number(settings, "seed", (double)def->seed);
    kc_json_add_number(settings, "score_after_s", def->score_after_s);
    kc_json_add_number(settings, "settled_within", def->settled_within);
    cJSON_AddBoolToObject(settings, "against_undisturbed", def->against_undisturbed);
    kc_json_add_texts(settings, "disturbances", def->disturbances, def->disturbance_count);
    kc_json_add_texts(settings, "sweeps", def->sweeps, def->sweep_count);
    return kc_h5_write_result(s->run->context, &s->out, settings, result);
}
