/* One trial, on the host's side: what its lane is given, and the scores that come back. For `trials` and `tune`. */
#ifndef KC_TRIAL_H
#define KC_TRIAL_H

#include "analysis/scores.h"
#include "jobs/trials/disturbances.h"
#include "engine/scheduler.h"

#define KC_USUAL_SCORE_AFTER_S 300.0
#define KC_USUAL_SETTLED_WITHIN 0.02

typedef struct {
    kc_disturbances disturbances;
    uint64_t seed;
    double score_after_s, settled_within;
    int likelihood; /* KC_LIKELIHOOD_* */
} kc_trial_plan;

kc_faults kc_trial_faults(const kc_trial_plan *plan, const kc_log *log, size_t cell, size_t number);
void kc_trial_fill(const kc_trial_plan *plan, const kc_log *log, size_t cell, size_t number, kc_trial *trial);
kc_scores kc_trial_scores(const kc_method *method, kc_lane_words words);

#endif
