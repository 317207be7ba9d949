/* What a job asks of the engine: callbacks that fill each lane, and take its traces and its last words. */
#ifndef KC_WORK_H
#define KC_WORK_H

#include "engine/run.h"
#include "engine/thinning.h"

/* One filter: a cell of a log, and in a study which copy of it. */
typedef struct {
    size_t log, cell, copy;
} kc_instance;

/* A lane's words, as the host sees them. */
typedef struct {
    kc_lane *lane;
    kc_trial *trial; /* NULL outside a study */
    double *settings, *state;
    size_t state_words;
} kc_lane_words;

/* Some cells of one log, on their way through the device. */
typedef struct {
    kc_stream stream;
    kc_thinner thinner;
    size_t log, first_lane;
    const size_t *history_rows; /* more rows to trace, in order, which `open` may set */
    size_t history_row_count, history_rows_done;
    void *user;
} kc_part;

/* A traced row of some lanes. Field f of lane n is the real at values[f * stride + n]. */
typedef struct {
    kc_part *part;
    size_t point; /* among the log's traced rows, or the part's history rows */
    bool is_for_history;
    double time_s;
    kc_instance first; /* the lanes are cells from this one on; in a study, copies */
    size_t lanes, stride;
    size_t rows; /* 1, unless the work traces every row: then they follow each other from row `point` on */
    const void *values;
} kc_traced;

typedef struct kc_work kc_work;
struct kc_work {
    const kc_method *method;
    size_t copies;    /* of each cell; 0 outside a study */
    const bool *logs; /* which to run; NULL for all */
    kc_trace_rule trace;
    bool traces_every_row; /* in the place of `trace`, and many at a time */
    bool smooths;          /* traces the running totals too */
    bool is_aside;         /* its steps and time do not count as the job's */
    bool repeats_steps;    /* its time counts, but another pass counts its steps */
    void *user;
    /* Each may be NULL, but `traced` where there is a trace. `fill` gets words that hold the model, the rules, the
     * first SOC and the settings.
     */
    kc_foresee_fn *foresee; /* gets `user`, before the log's parts are opened */
    kc_status (*open)(const kc_work *work, kc_part *part);
    void (*fill)(const kc_work *work, kc_instance instance, kc_lane_words words);
    kc_status (*traced)(const kc_work *work, const kc_traced *traced);
    void (*finish)(const kc_work *work, const kc_part *part, kc_instance instance, kc_lane_words words);
    kc_status (*close)(const kc_work *work, kc_part *part);
};

/* `field` is KC_FIELD of a member of kc_trace_row. */
#define KC_FIELD(member) (offsetof(kc_trace_row, member) / sizeof(double))
static inline double kc_traced_value(const kc_run *run, const kc_traced *traced, size_t field, size_t lane)
{
    return kc_run_real(run, traced->values, field * traced->stride + lane);
}

#endif
