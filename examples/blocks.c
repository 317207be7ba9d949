/* Feeds a made cell to kalcell ten minutes at a time, as a service would, and prints its SOC after each block. */
#include <kalcell.h>

#include <stdio.h>

enum { ROWS = 600, BLOCKS = 4 };
static const char model[] = "{\"format\": \"kalcell-model\", \"version\": 1, \"capacity_ah\": 2, \"r0_ohm\": 0.03,"
                            " \"ocv_v\": {\"soc\": [0, 1], \"values\": [3.2, 4.2]}}";

static kc_status feed(kc_context *context, int block, const kc_result *before, kc_result **after)
{
    double time_s[ROWS], current_a[ROWS], voltage_v[ROWS];
    for (int row = 0; row < ROWS; row++) {
        time_s[row] = block * ROWS + row;
        current_a[row] = block || row ? -1.0 : 0.0;
        voltage_v[row] = 3.2 + (0.9 - time_s[row] / 7200.0) + 0.03 * current_a[row];
    }
    kc_log_def log;
    kc_log_def_init(&log, sizeof log);
    log.rows = ROWS;
    log.time = (kc_array){.values = time_s, .type = KC_FLOAT64};
    log.current = (kc_array){.values = current_a, .type = KC_FLOAT64};
    log.voltage = (kc_array){.values = voltage_v, .type = KC_FLOAT64};
    kc_read_def read;
    kc_read_def_init(&read, sizeof read);
    read.logs = &log;
    read.log_count = 1;
    kc_run_def run;
    kc_run_def_init(&run, sizeof run);
    run.model = model;
    kc_estimate_def job;
    kc_estimate_def_init(&job, sizeof job);
    job.keep_state = 1;
    job.resume_from = before;

    kc_fleet *fleet = NULL;
    kc_status status = kc_fleet_open(context, &read, &fleet);
    if (status == KC_OK)
        status = kc_estimate(context, fleet, &run, &job, after);
    kc_fleet_free(fleet);
    return status;
}

int main(void)
{
    kc_context *context = kc_context_create();
    kc_result *result = NULL;
    kc_status status = KC_OK;
    for (int block = 0; block < BLOCKS && status == KC_OK; block++) {
        kc_result *before = result;
        result = NULL;
        status = feed(context, block, before, &result);
        kc_result_free(before);
        const kc_table *cells = kc_result_table(result, "cells");
        if (status == KC_OK)
            printf("%.0f rows: SOC %.3f\n", *kc_table_numbers(cells, "samples"), *kc_table_numbers(cells, "soc"));
    }
    if (status != KC_OK)
        fprintf(stderr, "%s\n", kc_error_message(context));
    kc_result_free(result);
    kc_context_free(context);
    return status != KC_OK;
}
