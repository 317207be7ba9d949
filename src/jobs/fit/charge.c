/* The capacity and each row's SOC: from a reference if there is one, or else from cycles.c or align.c. */
#include "jobs/fit/fit.h"

#include "base/statistics.h"

#define WINDOW_SOC 0.1
#define LEAST_WINDOW_SOC 0.025 /* for a reference that never moves as far as that */
#define THIN_SWING 0.3         /* a BMS's own corrections leave a count over this much some 10 % off */
#define DRIFT_SOC 0.15         /* the count is trusted over this much */
#define LEAP_SOC 0.035         /* a reference that leaps further has seen charge that the log has not */

typedef struct {
    double *values;
    size_t count;
} list;

static kc_status push(const kc_fitting *fit, list *to, double value)
{
    KC_RESERVE(fit->context, fit->arena, to->values, to->count + 1);
    to->values[to->count++] = value;
    return KC_OK;
}

/* Charge over the change of the reference, for each window of SOC that it crosses without a gap. */
static kc_status count_against_reference(const kc_fitting *fit, double window_soc, list *capacities)
{
    KC_EACH_STRETCH (fit, first, end) {
        double charge_ah = 0.0, from_soc = NAN;
        for (const kc_record_row *row = first; row < end; row++) {
            const double moved = row->soc - from_soc;
            charge_ah += kc_row_charge_ah(row);
            if (fabs(moved) >= window_soc)
                KC_TRY(push(fit, capacities, charge_ah / moved));
            /* A reference in whole percents is exact only as it ticks. */
            if (fabs(moved) >= window_soc || (isnan(from_soc) && row > first && row->soc != row[-1].soc)) {
                from_soc = row->soc;
                charge_ah = 0.0;
            }
        }
    }
    return KC_OK;
}

/* One pass of a running mean, over the charge that flows, of the reference less the count. `count` is NaN at a break.
 */
static void smooth_drift(const kc_fitting *fit, const kc_record *record, const double *count, int direction,
                         double *sums, double *weights)
{
    double sum = 0.0, weight = 0.0;
    for (size_t step = 0; step < record->count; step++) {
        const size_t n = direction > 0 ? step : record->count - 1 - step;
        const kc_record_row *row = &record->rows[n];
        const double moved = fabs(kc_row_charge_ah(row)) / fit->model.capacity_ah;
        const double kept = 1.0 - kc_rise(moved / DRIFT_SOC), own = isnan(row->soc) ? 0.0 : moved + 1e-9;
        if (isnan(count[n]) && direction > 0)
            sum = weight = 0.0;
        sum = kept * sum + (own > 0.0 ? own * (row->soc - (isnan(count[n]) ? 0.0 : count[n])) : 0.0);
        weight = kept * weight + own;
        sums[n] += sum;
        weights[n] += weight;
        if (isnan(count[n]) && direction < 0)
            sum = weight = 0.0;
    }
}

/* A vehicle's own SOC moves in steps, sticks, and leaps to full, which would blunt the knee of a flat curve. So it
 * gives the level, and the counted charge the detail: across a gap too, if the reference stayed put there. */
static kc_status refine_coarse_reference(const kc_fitting *fit, const kc_record *record)
{
    double flowing = 0.0, still = 0.0, *count, *sums, *weights;
    for (const kc_record_row *row = record->rows + 1; row < record->rows + record->count; row++)
        if (fabs(kc_row_charge_ah(row)) > 1e-4 * fit->model.capacity_ah) {
            flowing++;
            still += row->soc == row[-1].soc;
        }
    if (still <= 0.3 * flowing)
        return KC_OK;
    KC_NEW(fit->context, fit->arena, count, 3 * record->count);
    sums = count + record->count;
    weights = sums + record->count;
    double counted = 0.0, last_soc = NAN;
    for (size_t n = 0; n < record->count; n++) {
        const kc_record_row *row = &record->rows[n];
        const double moved = kc_row_charge_ah(row) / fit->model.capacity_ah, leap = fabs(row->soc - last_soc - moved);
        const bool breaks = leap > LEAP_SOC || (row->after_gap && isnan(leap));
        const bool lost_rows = row->after_gap && row->dt_s < KC_DROPOUT_S;
        counted = breaks ? 0.0 : counted + (lost_rows ? row->soc - last_soc : moved);
        count[n] = breaks ? NAN : counted;
        last_soc = isnan(row->soc) ? last_soc + moved : row->soc;
    }
    smooth_drift(fit, record, count, 1, sums, weights);
    smooth_drift(fit, record, count, -1, sums, weights);
    for (size_t n = 0; n < record->count; n++)
        if (weights[n] > 0.0)
            record->rows[n].soc = (float)kc_clamp(sums[n] / weights[n] + (isnan(count[n]) ? 0.0 : count[n]), 0.0, 1.0);
    kc_release(fit->arena, count);
    return KC_OK;
}

/* A slow charge lasts so long that a cycler's least offset or loss puts its curve beside the discharge's, where it
 * would pass for hysteresis. So if the reference shows that the upper limit is full, one that runs from empty to that
 * limit is made to end there, unless hysteresis alone could have stopped it that short. Any other reference stays as it
 * is. */
static void close_slow_charges(const kc_fitting *fit)
{
    bool limit_is_full = false;
    KC_EACH_ROW (fit, row)
        limit_is_full |= row->soc > 0.99f && row->has_voltage && row->voltage_v > fit->highest_v - 0.1;
    KC_EACH_STRETCH (fit, first, end) {
        kc_record_row *lowest = first, *top = NULL;
        for (kc_record_row *row = first; row < end; row++)
            lowest = row->soc < lowest->soc ? row : lowest;
        for (kc_record_row *row = lowest + 1;
             row < end && row->current_a >= 0.0f && row->current_a < 0.1 * fit->model.capacity_ah; row++)
            top = kc_end_reached(fit, row) > 0 ? row : top;
        if (!limit_is_full || !top || lowest->soc > 0.02f || top->soc < 0.7f || (top->soc > 0.97f && top->soc <= 1.0f))
            continue;
        const float factor = 1.0f / top->soc;
        for (kc_record_row *row = lowest; row < end && (row <= top || row->current_a >= 0.0f); row++)
            row->soc = fminf(row->soc * factor, 1.0f);
    }
}

static kc_status follow_reference(kc_fitting *fit, list *capacities, double window_soc)
{
    const double error = 0.1 * kc_square(THIN_SWING / (window_soc * (double)capacities->count));
    fit->model.capacity_error = error > 0.1 ? fmin(error, 0.5) : NAN;
    fit->soc_source = KC_FROM_REFERENCE;
    fit->model.capacity_ah = kc_median(capacities->values, capacities->count);
    if (fit->model.capacity_ah <= 0.0)
        return kc_bad_input(fit->context, "the reference SOC falls while the current is positive; give --current-sign "
                                          "discharge, or leave that flag out");
    for (size_t n = 0; n < fit->record_count; n++)
        KC_TRY(refine_coarse_reference(fit, &fit->records[n]));
    close_slow_charges(fit);
    return KC_OK;
}

static kc_status find_soc(kc_fitting *fit)
{
    list capacities = {0};
    KC_TRY(count_against_reference(fit, WINDOW_SOC, &capacities));
    if (capacities.count)
        return follow_reference(fit, &capacities, WINDOW_SOC);
    KC_TRY(count_against_reference(fit, LEAST_WINDOW_SOC, &capacities));
    if (capacities.count)
        return follow_reference(fit, &capacities, LEAST_WINDOW_SOC);
    bool had_reference = false;
    KC_EACH_ROW (fit, row) {
        had_reference |= !isnan(row->soc);
        row->soc = NAN;
    }
    if (had_reference)
        kc_note(fit->context, KC_NOTE_WARNING,
                "%s: the reference SOC never moves by %g points between two gaps, so it is not used; check "
                "--reference-soc, or add a longer charge or drive",
                fit->model.name, 100.0 * LEAST_WINDOW_SOC);
    double capacity_ah;
    KC_TRY(kc_fit_cycles(fit, &capacity_ah));
    fit->soc_source = isnan(capacity_ah) ? KC_FROM_VOLTAGE : KC_FROM_CYCLES;
    if (isnan(capacity_ah))
        return kc_fit_align(fit);
    fit->model.capacity_ah = capacity_ah;
    return KC_OK;
}

kc_status kc_fit_charge(kc_fitting *fit)
{
    KC_TRY(find_soc(fit));
    if (!isnan(fit->def.capacity_ah))
        fit->model.capacity_ah = fit->def.capacity_ah, fit->model.capacity_error = NAN;
    KC_EACH_ROW (fit, row) {
        row->weight = isnan(row->soc) ? 0.0f : row->weight;
        if (isnan(row->capacity_ah))
            row->capacity_ah = row > record->rows ? row[-1].capacity_ah : (float)fit->model.capacity_ah;
    }
    return KC_OK;
}
