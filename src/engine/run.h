/* What every job on the device shares: the device, the methods and their settings, and the models.
 * A job describes its work with callbacks, and kc_run_work takes it through the scheduler. */
#ifndef KC_RUN_H
#define KC_RUN_H

#include "base/result.h"
#include "engine/program.h"
#include "engine/thinning.h"
#include "model/model.h"

typedef struct {
    kc_context *context;
    kc_arena arena;
    kc_run_def def;
    const kc_fleet *fleet;
    kc_method *methods;
    size_t method_count;
    kc_model *models; /* one, or one for each log */
    size_t model_count;
    double *weights; /* of a trained network */
    size_t weight_count;

    kc_device *devices[KC_MOST_DEVICES];
    kc_device *device; /* the first of them */
    size_t device_count;
    double device_steps[KC_MOST_DEVICES];
    bool is_double, is_announced;
    size_t width;
    bool serial; /* no reading while the kernel runs: for timing the kernel alone */

    double started_s, build_s, kernel_s, steps;
    const char *task; /* for the progress bar, with the steps of the whole job */
    double steps_planned;
} kc_run;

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
    const size_t *picks; /* more rows to trace, in order, which `open` may set */
    size_t pick_count, picked;
    void *user;
} kc_part;

/* A traced row of some lanes. Field f of lane n is the real at values[f * stride + n]. */
typedef struct {
    kc_part *part;
    size_t point; /* among the log's traced rows, or the part's picks */
    bool is_pick;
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
    bool smooths;          /* traces the odometer too */
    bool is_aside;         /* its steps and time do not count as the job's */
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

/* Close the run whether or not this succeeds. */
kc_status kc_run_open(kc_context *context, kc_run *run, const kc_fleet *fleet, const kc_run_def *def,
                      size_t most_methods);
void kc_run_close(kc_run *run);
/* Opens a run, hands it to `job` with the job's own public def and a new result, and closes it. */
typedef kc_status kc_job_fn(kc_run *run, const void *job_def, kc_result *result);
kc_status kc_run_job(kc_context *context, const kc_fleet *fleet, const kc_run_def *def, size_t most_methods,
                     kc_job_fn *job, const void *job_def, kc_result **destination);
/* Refuses to write over any file that the run reads. */
kc_status kc_run_check_output(const kc_run *run, const char *path);
const kc_model *kc_run_model(const kc_run *run, size_t log);
/* How that log's rows are cleaned. */
kc_clean_rules kc_run_clean_rules(const kc_run *run, size_t log);
size_t kc_run_real_size(const kc_run *run);
/* Reads and writes arrays of the device's reals. */
double kc_run_real(const kc_run *run, const void *reals, size_t index);
void kc_run_set_real(const kc_run *run, void *reals, size_t index, double value);
/* `field` is KC_FIELD of a member of kc_trace_row. */
#define KC_FIELD(member) (offsetof(kc_trace_row, member) / sizeof(double))
double kc_traced_value(const kc_run *run, const kc_traced *traced, size_t field, size_t lane);
kc_status kc_run_work(kc_run *run, const kc_work *work);
/* For a few long logs on a CPU, takes fewer lanes, so that every core gets a tile. Call it before any work. */
void kc_run_narrow(kc_run *run);
void kc_run_describe_device(const kc_run *run, kc_result *result);
/* Adds the device, the width, the steps and the times to a result. */
void kc_run_describe(const kc_run *run, kc_result *result);
/* JSON with all that is needed to repeat the run. */
cJSON *kc_run_settings(const kc_run *run);

#endif
