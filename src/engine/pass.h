/* The logs whose models have one shape, and the program that they all run. */
#ifndef KC_PASS_H
#define KC_PASS_H

#include "engine/work.h"

typedef struct {
    kc_run *run;
    const kc_work *work;
    kc_variant variant;
    kc_program *programs[KC_MOST_DEVICES];
    kc_lane_layout layout;
    size_t *logs, log_count;
    size_t *by_model; /* the same logs, in the order of their models */
    size_t *model_at; /* by the fleet's index of the log */
    double *models;
    size_t model_reals;
} kc_pass;

/* Gathers the waiting logs, from `first` on, that fit in one pass, and builds its program. */
kc_status kc_pass_open(kc_run *run, const kc_work *work, kc_arena *arena, bool *waiting, size_t first, kc_pass *pass);
/* The words that a lane traces in each traced row. */
size_t kc_trace_words(const kc_pass *pass);
kc_lane_words kc_words_of(const kc_pass *pass, double *words);

#endif
