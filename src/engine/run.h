/* What every job on the device shares: the device, the methods and their settings, and the models. */
#ifndef KC_RUN_H
#define KC_RUN_H

#include "base/result.h"
#include "engine/program.h"
#include "fleet/fleet.h"
#include "model/model.h"

/* The memory of the device that holds the models. */
typedef enum { KC_TABLES_AS_FITS, KC_TABLES_CONSTANT, KC_TABLES_GLOBAL } kc_table_memory;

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
    kc_device host;    /* stands in for them while a method in plain C runs */
    size_t device_count;
    double device_steps[KC_MOST_DEVICES];
    bool is_double, is_announced;
    size_t width;
    kc_table_memory tables;
    bool is_a_check; /* of the device, so its programs need no other */
    bool serial;     /* no reading while the kernel runs: for timing the kernel alone */

    double started_s, build_s, kernel_s, steps;
    const char *task; /* for the progress bar, with the steps of the whole job */
    double steps_planned;
} kc_run;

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
static inline double kc_run_real(const kc_run *run, const void *reals, size_t index)
{
    return run->is_double ? ((const double *)reals)[index] : (double)((const float *)reals)[index];
}

void kc_run_set_real(const kc_run *run, void *reals, size_t index, double value);
/* For a method in plain C. The stages around it take doubles, one lane at a time. */
void kc_run_use_host(kc_run *run);
/* Says which devices run it, once. */
void kc_run_announce(kc_run *run);
/* For a few long logs on a CPU, takes fewer lanes, so that every core gets a tile. Call it before any work. */
void kc_run_narrow(kc_run *run);
void kc_run_describe_device(const kc_run *run, kc_result *result);
/* Adds the device, the width, the steps and the times to a result. */
void kc_run_describe(const kc_run *run, kc_result *result);
/* JSON with all that is needed to repeat the run. */
cJSON *kc_run_settings(const kc_run *run);

#endif
