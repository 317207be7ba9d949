/* The logger between the true pack and its file. */
#ifndef KC_LOGGER_H
#define KC_LOGGER_H

#include "fleet/fleet.h"
#include "jobs/simulate/simulate.h"

/* One pass over one pack. */
typedef struct {
    kc_random_key random_key;
    const kc_log *log;
    kc_h5_output *out;
    const kc_handles *handles;
    size_t rows, held;    /* kept so far, and of those not yet written */
    double current_sum_a; /* over the steps since a row was last due */
    bool was_awake;
    bool standby_row_waits; /* it is measured, and is kept if the logger wakes for the next */
} kc_recording;

typedef struct {
    const kc_simulate_def *def;
    const kc_pack *pack;
    unsigned awake; /* a bit for each kc_activity that is logged */
    int timing;     /* KC_TIMING_* */
    size_t steps, steps_per_row;
    size_t room; /* the rows that the arrays hold */
    double *time_s;
    float *channels[KC_LOG_CHANNELS], *last_reading_v;
    kc_recording now;
} kc_logger;

/* `steps` counts the first state too. */
kc_status kc_logger_open(kc_context *context, kc_arena *arena, const kc_pack *pack, size_t steps, kc_logger *logger);
/* Whether it leaves gaps, so that a log may have fewer than the most rows. */
bool kc_logger_sleeps(const kc_logger *logger);
size_t kc_logger_most_rows(const kc_logger *logger);
/* Without `out`, the rows are only counted. */
void kc_logger_start(kc_logger *logger, kc_random_key random_key, const kc_log *log, kc_h5_output *out,
                     const kc_handles *handles);
/* Shows it the pack after a step, with the current that flowed in it. */
void kc_logger_watch(kc_logger *logger, size_t step, double current_a, kc_activity activity);
/* Gives the number of rows kept. */
size_t kc_logger_finish(kc_logger *logger);

#endif
