/* `estimate`: a state for every cell of a fleet. estimate.c runs the job, resume.c reads the earlier result,
 * lanes.c moves cells between the ledger and the device, packs.c takes a pack as a
 * pack, traces.c and output.c write what was found, and team.c brings other processes' shares to the first. */
#ifndef KC_ESTIMATE_H
#define KC_ESTIMATE_H

#include "analysis/life/outlook.h"
#include "engine/scheduler.h"
#include "jobs/estimate/traces.h"
#include "nightly/night.h"
#include "nightly/spans.h"
#include "results/previous.h"

/* For callers inside the project that prepare the run themselves. */
kc_status kc_estimate_run(kc_run *run, const void *estimate_def, kc_result *result);

typedef struct {
    kc_context *context;
    kc_arena arena; /* outlasts the run */
    kc_run *run;
    kc_estimate_def def;
    kc_life_options life;
    kc_lives sisters;
    kc_fleet inputs; /* the logs that have a model */
    kc_fleet view;   /* of those, less what was set aside and the rows that an earlier run saw */
    kc_ledger earlier, ledger;
    kc_result *earlier_tables;
    const kc_table *earlier_findings;
    kc_night night;
    kc_ledger_log **entries; /* by the view's logs, */
    kc_spanning *spannings;  /* as are these */
    kc_keeping keeping;
    kc_h5_output out;
    kc_trace_writer traces;
    kc_spool pack_rows;
    bool reads_rows;                   /* a failure meanwhile may be a damaged file's */
    bool state_differs, out_of_memory; /* noted by callbacks that cannot fail */
} kc_estimating;

#define KC_USUAL_END_OF_LIFE 0.8

kc_status kc_read_earlier(kc_estimating *job);
/* Fills in what the job's options and these leave out, and says what it did. */
kc_status kc_inherit(kc_estimating *job, kc_run_def *def, kc_result *result);
/* The callbacks; the caller adds which logs to run, and what to trace. */
kc_work kc_estimating_work(kc_estimating *job);
void kc_restore_lane(kc_estimating *job, const kc_ledger_cell *cell, kc_lane_words words);
void kc_keep_lane(kc_estimating *job, const kc_part *part, kc_ledger_cell *cell, kc_lane_words words);
/* Reports what went wrong in those two. */
kc_status kc_check_lanes(const kc_estimating *job);
/* Has the part trace the rows that its log's history keeps. */
void kc_trace_checkpoints(const kc_estimating *job, kc_part *part);
kc_checkpoint kc_traced_checkpoint(const kc_run *run, const kc_traced *traced, size_t lane);
/* Unless a method was named, a log of several cells that share one current is. */
bool kc_is_taken_as_pack(const kc_estimating *job, size_t log);
/* `work` is what the logs would get with a filter for each cell. */
kc_status kc_estimate_packs(kc_estimating *job, kc_work work, const bool *is_pack);
/* Refuses outputs that would replace an input or each other, or that cannot be written. */
kc_status kc_open_outputs(kc_estimating *job);
/* Judges the cells, fills the result, and writes the files. */
kc_status kc_write_outputs(kc_estimating *job, kc_result *result);
/* Rank 0 takes the others' logs and traces into its own; they send them. */
kc_status kc_gather_estimates(kc_estimating *job);

#endif
