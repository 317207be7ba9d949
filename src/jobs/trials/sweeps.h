/* The grid of points that a study runs. The last sweep varies fastest. */
#ifndef KC_SWEEPS_H
#define KC_SWEEPS_H

#include "jobs/trials/trial.h"

typedef struct {
    const char *key;
    int disturbance; /* -1 for soc0 or a method's setting */
    size_t count;
    char **texts;
    kc_disturbance *values;
    bool all_fixed;
} kc_sweep;

typedef struct {
    kc_sweep *each;
    size_t count, points;
    bool change_estimator; /* and so its undisturbed run */
} kc_sweeps;

/* Each is "KEY=A,B,...". */
kc_status kc_sweeps_parse(kc_run *run, const char *const *texts, size_t count, kc_sweeps *sweeps);
/* Sets the run's methods and first SOC, and the plan's disturbances, to those of a point. */
void kc_sweeps_apply(const kc_sweeps *sweeps, size_t point, kc_run *run, kc_trial_plan *plan);
/* Adds the columns "sweep.KEY". */
void kc_sweeps_label(const kc_sweeps *sweeps, size_t point, kc_table *table, size_t row);

#endif
