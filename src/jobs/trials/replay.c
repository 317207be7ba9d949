/* One trial again, with every row kept. Its draws depend on its number alone, so it is the same trial. */
#include "jobs/trials/study.h"

#include <string.h>

enum { FIELDS = KC_WORDS(kc_trace_row) };

typedef struct {
    kc_run *run;
    const kc_trial_plan *plan;
    kc_trial_id id;
    double *time_s, *fields[FIELDS];
    size_t rows;
} replay;

static void fill(const kc_work *work, kc_instance instance, kc_lane_words words)
{
    const replay *r = work->user;
    kc_trial_fill(r->plan, &r->run->fleet->logs[instance.log], instance.cell, r->id.number, words.trial);
}

static kc_status keep_row(const kc_work *work, const kc_traced *traced)
{
    replay *r = work->user;
    if (traced->first.cell != r->id.cell)
        return KC_OK;
    for (size_t field = 0; field < FIELDS; field++) {
        const double value = kc_traced_value(r->run, traced, field, 0);
        r->fields[field][r->rows] = kc_trace_fields[field].is_variance ? sqrt(value) : value;
    }
    r->time_s[r->rows++] = traced->time_s;
    return KC_OK;
}

static kc_status run_replay(replay *r, kc_arena *arena, const kc_method *method, kc_h5_output *out, hid_t group)
{
    kc_context *context = r->run->context;
    const kc_log *log = &r->run->fleet->logs[r->id.log];
    bool *logs;
    KC_NEW(context, arena, logs, r->run->fleet->log_count);
    logs[r->id.log] = true;
    KC_NEW(context, arena, r->time_s, log->rows);
    for (size_t field = 0; field < FIELDS; field++)
        KC_NEW(context, arena, r->fields[field], log->rows);
    KC_TRY(kc_run_work(r->run, &(kc_work){.method = method,
                                          .copies = 1,
                                          .logs = logs,
                                          .trace.points = SIZE_MAX,
                                          .user = r,
                                          .fill = fill,
                                          .traced = keep_row,
                                          .is_aside = true}));
    kc_h5_write_array(out, group, "time", H5T_NATIVE_DOUBLE, r->rows, 0, r->time_s);
    for (size_t field = 0; field < FIELDS; field++)
        kc_h5_write_array(out, group, kc_trace_fields[field].name, H5T_NATIVE_DOUBLE, r->rows, 0, r->fields[field]);
    kc_h5_set_text(out, group, "log", log->name);
    kc_h5_set_text(out, group, "name", log->cell_names[r->id.cell]);
    kc_h5_set_number(out, group, "trial", (double)r->id.number);
    double draws[KC_DISTURBANCE_COUNT];
    const kc_faults faults = kc_trial_faults(r->plan, log, r->id.cell, r->id.number);
    memcpy(draws, &faults, sizeof draws);
    for (int n = 0; n < KC_DISTURBANCE_COUNT; n++)
        if (r->plan->disturbances.each[n].is_given)
            kc_h5_set_number(out, group, kc_disturbance_name(n), draws[n]);
    return KC_OK;
}

kc_status kc_replay(kc_run *run, const kc_method *method, const kc_trial_plan *plan, kc_trial_id id, kc_h5_output *out,
                    hid_t group)
{
    kc_arena arena = {0};
    const kc_status status = run_replay(&(replay){.run = run, .plan = plan, .id = id}, &arena, method, out, group);
    kc_arena_free(&arena);
    return status;
}
