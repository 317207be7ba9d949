/* Where a log has no reference, a trial is scored against the same method's run without disturbances. */
#include "jobs/trials/study.h"

#include <string.h>

typedef struct {
    kc_run *run;
    kc_spool *spool;
    float *row;
} recording;

void kc_plan_stand_ins(kc_fleet *view, const kc_fleet *fleet, const kc_method *method, bool everywhere, kc_spool *spool,
                       bool *logs)
{
    for (size_t n = 0; n < fleet->log_count; n++) {
        kc_log *log = &view->logs[n];
        for (int channel = KC_CHANNEL_REFERENCE_SOC; channel <= KC_CHANNEL_REFERENCE_CAPACITY; channel++) {
            if ((log->columns[channel] && !everywhere) ||
                (channel == KC_CHANNEL_REFERENCE_CAPACITY && !method->estimates_capacity))
                continue;
            log->columns[channel] = log->cells;
            log->stand_ins[channel] =
                (kc_stand_in){spool, kc_spool_claim(spool, log->rows * log->cells * sizeof(float))};
            logs[n] = true;
        }
    }
}

static kc_status record(const kc_work *work, const kc_traced *traced)
{
    const recording *in = work->user;
    const kc_log *log = &in->run->fleet->logs[traced->first.log];
    for (int channel = KC_CHANNEL_REFERENCE_SOC; channel <= KC_CHANNEL_REFERENCE_CAPACITY; channel++) {
        const size_t field =
            channel == KC_CHANNEL_REFERENCE_SOC ? KC_FIELD(estimate.soc) : KC_FIELD(estimate.capacity_ah);
        const uint64_t offset =
            log->stand_ins[channel].offset + (traced->point * log->cells + traced->first.cell) * sizeof(float);
        if (!log->stand_ins[channel].spool)
            continue;
        for (size_t lane = 0; lane < traced->lanes; lane++)
            in->row[lane] = (float)kc_traced_value(in->run, traced, field, lane);
        KC_TRY(kc_spool_write(in->run->context, in->spool, offset, in->row, traced->lanes * sizeof(float)));
    }
    return KC_OK;
}

kc_status kc_run_undisturbed(kc_run *run, const kc_method *method, const bool *logs, kc_spool *spool)
{
    recording in = {run, spool, NULL};
    KC_NEW(run->context, &run->arena, in.row, run->fleet->cell_count);
    const kc_work work = {
        .method = method, .logs = logs, .trace.points = SIZE_MAX, .user = &in, .traced = record, .is_aside = true};
    const kc_status status = kc_run_work(run, &work);
    kc_release(&run->arena, in.row);
    return status;
}
