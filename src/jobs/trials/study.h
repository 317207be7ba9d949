/* `trials`: study.c runs each method at each swept point, which makes an entry. The other files tabulate, write and
 * gather the entries, supply references that the logs lack, and replay one trial. */
#ifndef KC_STUDY_H
#define KC_STUDY_H

#include "analysis/envelope.h"
#include "jobs/trials/sweeps.h"

/* For callers inside the project that prepare the run themselves. */
kc_status kc_trials_run(kc_run *run, const void *trials_def, kc_result *result);

enum { KC_MOST_METHODS = 32 };

/* A method's view of the fleet, with its own undisturbed run for references. */
typedef struct {
    kc_fleet fleet;
    bool *stood_in;
} kc_method_view;

typedef struct {
    kc_run *run;
    const kc_fleet *fleet;
    kc_trials_def def;
    kc_trial_plan plan;
    kc_sweeps sweeps;
    double others_steps;
    size_t first_trial;
    size_t own_first; /* this rank's first trial, counted from that one */
    kc_method_view views[KC_MOST_METHODS];
    kc_spool spool;
    kc_h5_output out;
    kc_table *results, *logs, *cells;
    int ranked_channel; /* the reference that ranks the methods, or KC_LOG_CHANNELS for none */

    size_t entry;      /* the method and point that is running: a row of `results` */
    kc_scores *scores; /* [cell][trial] */
    float *first_rmse; /* the first method's, at this point */
    double *scratch;
    kc_envelope **envelopes;
    size_t *finished; /* trials of each log */
} kc_study;

typedef struct {
    size_t log, cell, number;
} kc_trial_id;

/* ---- study_tables.c */

int kc_choose_ranked_channel(const kc_study *study);
const char *kc_ranked_by(const kc_study *study);
/* Gives the entry's worst trial. */
kc_trial_id kc_study_tabulate(const kc_study *study, const kc_method *method, size_t point, double ns_per_step);

/* ---- study_file.c */

/* Makes the work, whose user is the study, trace into the envelopes. */
void kc_study_trace_envelopes(kc_work *work);
/* Writes and frees a log's envelope, if it has one. */
kc_status kc_study_write_envelope(kc_study *study, size_t log);
kc_status kc_study_write_entry(kc_study *study, const kc_method *method, kc_trial_id worst);
kc_status kc_study_write_measured(kc_study *study);
/* Adds the study's own options to `settings`, and deletes that tree. */
kc_status kc_study_write_tables(kc_study *study, cJSON *settings, const kc_result *result);

/* ---- study_team.c */

/* Where a rank's trials begin, counted from the study's first. */
size_t kc_study_first_trial(const kc_study *study, size_t rank);
/* Rank 0 takes in the others' shares of the entry; they send them, with the steps that they took. */
kc_status kc_study_gather(kc_study *study, double steps);

/* ---- undisturbed.c */

/* Marks which references of the view's logs will come from the undisturbed run, with room in the spool. Sets the logs
 * that have any. */
void kc_plan_stand_ins(kc_fleet *view, const kc_fleet *fleet, const kc_method *method, bool everywhere, kc_spool *spool,
                       bool *logs);
/* Runs the method without disturbances over those logs, and keeps its estimates as their references. */
kc_status kc_run_undisturbed(kc_run *run, const kc_method *method, const bool *logs, kc_spool *spool);

/* ---- replay.c */

/* Runs one trial again, and writes all its rows and its draws to this group. */
kc_status kc_replay(kc_run *run, const kc_method *method, const kc_trial_plan *plan, kc_trial_id id, kc_h5_output *out,
                    hid_t group);

#endif
