/* Small residuals do not make a good model: it must also lead the default method back to the SOC and the capacity that
 * it was made from. That is the easiest test that it will ever have. */
#include "jobs/fit/fit.h"

#include "model/host_filter.h"

enum { READ_EVERY = 16 }; /* rows: an estimate costs as much as a step */
#define SETTLING_S 300.0
#define WORST_SOC_RMSE 0.08  /* a flat curve leaves a sound model some points off */
#define FAILED_SOC_RMSE 0.12 /* and a BMS's own SOC, on such a curve, some more */
#define OWN_CELL_SHARE 0.85  /* of its capacity: a sister that is worn further tests the method, and not the model */
#define WORST_CAPACITY 0.1
#define FAILED_CAPACITY 0.2 /* beyond the band that even the noisiest telemetry gets */

typedef struct {
    double weight, soc_squares, capacity_error;
} score;

static kc_sample sample_of(const kc_record_row *row, double skipped_s)
{
    const double dt_s = row->dt_s + skipped_s;
    const double unseen = fmin(fmax(dt_s, KC_SHORT_STEP_S) / KC_SECONDS_PER_HOUR, KC_UNKNOWN_SOC_SIGMA);
    const bool after_gap = row->after_gap || skipped_s > 0.0;
    return (kc_sample){dt_s,
                       skipped_s > 0.0 ? 0.0 : row->mean_current_a,
                       row->current_a,
                       row->voltage_v,
                       row->temperature_c,
                       after_gap ? unseen : 0.0,
                       row->has_voltage,
                       after_gap};
}

/* The capacity's error is the worst of the logs', each as a mean over its second half. */
static kc_status replay(const kc_fitting *fit, kc_arena *scratch, const kc_record *record, score *total)
{
    kc_host_filter *filter;
    KC_TRY(kc_host_filter_open(fit->context, scratch, &fit->model, record->log->columns[KC_CHANNEL_TEMPERATURE] > 0,
                               &filter));
    double elapsed_s = 0.0, skipped_s = 0.0, late_rows = 0.0, late_error = 0.0;
    for (size_t n = 0; n < record->count; n++) {
        const kc_record_row *row = &record->rows[n];
        if (isnan(row->soc)) { /* the model was not made from it */
            skipped_s += row->dt_s;
            continue;
        }
        kc_host_filter_step(filter, sample_of(row, skipped_s), NAN);
        skipped_s = 0.0;
        elapsed_s += row->dt_s;
        if (n % READ_EVERY || !(row->weight > 0.0f) || elapsed_s < SETTLING_S ||
            row->capacity_ah < OWN_CELL_SHARE * fit->model.capacity_ah)
            continue;
        const kc_belief found = kc_host_filter_read(filter);
        total->weight += row->weight;
        total->soc_squares += row->weight * kc_square(found.soc - row->soc);
        if (2 * n >= record->count)
            late_error += (found.capacity_ah / row->capacity_ah - 1.0 - late_error) / ++late_rows;
    }
    if (!(fabs(late_error) <= fabs(total->capacity_error)))
        total->capacity_error = late_error;
    return kc_progress(fit->context, "checking", 0.9);
}

kc_status kc_fit_replay(kc_fitting *fit)
{
    score total = {0};
    for (size_t n = 0; n < fit->record_count; n++) {
        kc_arena scratch = {0};
        const kc_status status = replay(fit, &scratch, &fit->records[n], &total);
        kc_arena_free(&scratch);
        KC_TRY(status);
    }
    fit->replay_soc_rmse = sqrt(total.soc_squares / total.weight);
    fit->replay_capacity_error = total.capacity_error;
    const bool finds_soc = fit->replay_soc_rmse < WORST_SOC_RMSE;
    fit->model.failed_replay =
        total.weight > 0.0 && !(fit->replay_soc_rmse < FAILED_SOC_RMSE && fabs(total.capacity_error) < FAILED_CAPACITY);
    if (total.weight > 0.0 && !(finds_soc && fabs(total.capacity_error) < WORST_CAPACITY))
        kc_note(fit->context, KC_NOTE_WARNING,
                "%s: run back over its own logs, the model is off by %.1f points of SOC and %+.0f %% of capacity, so "
                "do not trust it; check that the voltage, current and SOC are of one battery and read together, and "
                "add logs with wider swings",
                fit->model.name, 100.0 * fit->replay_soc_rmse, 100.0 * total.capacity_error);
    return KC_OK;
}
