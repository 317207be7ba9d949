/* `trials`: study.c runs each method at each point, undisturbed.c supplies references that the logs lack, and replay.c
 * traces one trial. */
#ifndef KC_STUDY_H
#define KC_STUDY_H

#include "engine/sweeps.h"

#define KC_STUDY_FORMAT "kalcell-study"
enum { KC_STUDY_VERSION = 1 };

/* For callers inside the project that prepare the run themselves. */
kc_status kc_trials_run(kc_run *run, const kc_trials_def *def, kc_result *result);

/* Marks which references of the view's logs will come from the undisturbed run, with room in the spool. Sets the logs
 * that have any. */
void kc_plan_stand_ins(kc_fleet *view, const kc_fleet *fleet, const kc_method *method, bool everywhere, kc_spool *spool,
                       bool *logs);
/* Runs the method without disturbances over those logs, and keeps its estimates as their references. */
kc_status kc_run_undisturbed(kc_run *run, const kc_method *method, const bool *logs, kc_spool *spool);

typedef struct {
    size_t log, cell, number;
} kc_trial_id;

/* Runs one trial again, and writes all its rows and its draws to this group. */
kc_status kc_replay(kc_run *run, const kc_method *method, const kc_trial_plan *plan, kc_trial_id id, kc_h5_output *out,
                    hid_t group);

#endif
