/* The capacity and each row's SOC: from a reference if there is one, or else from cycles.c or align.c. */
#include "jobs/fit/fit.h"

#include "base/statistics.h"

#define WINDOW_SOC 0.1
#define LEAST_WINDOW_SOC 0.025 /* for a reference that never moves as far as that */
#define THIN_SWING 0.3         /* a BMS's own corrections leave a count over this much some 10 % off */
#define DRIFT_SOC 0.15         /* the count is trusted over this much */
#define LEAP_SOC 0.035         /* a reference that leaps further has seen charge that the log has not */
#define TICK_SOC 0.011         /* a reference in whole points never moves further for a little charge */
#define LOCAL_ERROR 0.003      /* of the capacity that a row is given */
#define SAME_HEALTH 0.05       /* tests of one cell differ by this much */
enum { CYCLE_WINDOWS = 21 };

/* The charge over the change of the reference, between two rows. */
typedef struct {
    const kc_record *record;
    kc_record_row *end;
    double capacity_ah;
} window;

typedef struct {
    window *windows;
    size_t count;
} counting;

/* For how long no current has flowed, given that at the row before. */
static double rested_s(const kc_fitting *fit, const kc_record_row *row, double before_s)
{
    const double most_a = fmaxf(fabsf(row->mean_current_a), fmaxf(fabsf(row->current_a), fabsf(row[-1].current_a)));
    return most_a < KC_REST_C * fit->model.capacity_ah ? before_s + row->dt_s : 0.0;
}

/* What the reference does at rest is no measure of the capacity: it drifts, is corrected, or counts charge that the log
 * left out. So a window passes over it. */
static kc_status count_against_reference(const kc_fitting *fit, double window_soc, counting *found)
{
    KC_EACH_STRETCH (fit, first, end) {
        double charge_ah = 0.0, from_soc = NAN, rest_s = 0.0;
        for (kc_record_row *row = first + 1; row < end; row++) {
            rest_s = rested_s(fit, row, rest_s);
            if (rest_s > KC_SHORT_STEP_S) {
                from_soc += row->soc - row[-1].soc;
                continue;
            }
            const double moved = row->soc - from_soc;
            charge_ah += kc_row_charge_ah(row);
            if (fabs(moved) >= window_soc) {
                KC_RESERVE(fit->context, fit->arena, found->windows, found->count + 1);
                found->windows[found->count++] = (window){record, row, charge_ah / moved};
            }
            /* A reference in whole percents is exact only as it ticks. */
            if (fabs(moved) >= window_soc || (isnan(from_soc) && row->soc != row[-1].soc)) {
                from_soc = row->soc;
                charge_ah = 0.0;
            }
        }
    }
    return KC_OK;
}

double kc_healthiest_ah(double *capacities_ah, size_t count)
{
    const double least_ah = (1.0 - SAME_HEALTH) * kc_quantile(capacities_ah, count, 1.0);
    size_t kept = 0;
    for (size_t n = 0; n < count; n++)
        if (capacities_ah[n] >= least_ah)
            capacities_ah[kept++] = capacities_ah[n];
    return kc_median(capacities_ah, kept);
}

/* The median of `width` windows about this one: of its own log alone, if that has `least` of them. */
static double local_capacity_ah(const counting *found, size_t at, size_t width, size_t least, double *scratch)
{
    const window *windows = found->windows;
    size_t first = at, end = at + 1;
    while (first > 0 && at - first < width && windows[first - 1].record == windows[at].record)
        first--;
    while (end < found->count && end - at < width && windows[end].record == windows[at].record)
        end++;
    if (end - first < least)
        first = 0, end = found->count;
    width = KC_MIN(width, end - first);
    first = KC_MIN(KC_MAX(at, first + width / 2) - width / 2, end - width);
    for (size_t n = 0; n < width; n++)
        scratch[n] = windows[first + n].capacity_ah;
    return kc_median(scratch, width);
}

/* Gives each row the capacity of the windows near it, so that wear and sisters show. The more they scatter, the more of
 * them that takes: a cycle's for a cycler's count, and months of a vehicle's. */
static kc_status find_capacities(kc_fitting *fit, const counting *found)
{
    double *scratch;
    KC_NEW(fit->context, fit->arena, scratch, 2 * found->count);
    double *values = scratch + found->count;
    for (size_t n = 0; n < found->count; n++)
        values[n] = fabs(found->windows[n].capacity_ah / local_capacity_ah(found, n, CYCLE_WINDOWS, 3, scratch) - 1.0);
    const double scatter = kc_quantile(values, found->count, 0.75);
    const size_t least = (size_t)fmin(fmax(kc_square(scatter / LOCAL_ERROR), 3.0), (double)found->count);
    for (size_t n = 0; n < found->count; n++)
        values[n] = local_capacity_ah(found, n, KC_MAX(least, CYCLE_WINDOWS), least, scratch);
    size_t firsts = 0;
    for (size_t n = 0; n < found->count; n++)
        if (n < CYCLE_WINDOWS || found->windows[n - CYCLE_WINDOWS].record != found->windows[n].record)
            scratch[firsts++] = values[n];
    const double best_ah = kc_healthiest_ah(scratch, firsts);
    if (!(best_ah > 0.0))
        return kc_bad_input(fit->context, "the reference SOC falls while the current is positive; give {current_sign} "
                                          "discharge, or leave that flag out");
    fit->model.capacity_ah = best_ah;
    const double scale = isnan(fit->def.capacity_ah) ? 1.0 : fit->def.capacity_ah / best_ah;
    for (size_t n = 0; n < found->count; n++) {
        const window *w = &found->windows[n];
        const bool was_measured =
            w->record->log->columns[KC_CHANNEL_REFERENCE_CAPACITY] && fit->fleet->charge_count_scale == 0.0;
        kc_record_row *row = n && w[-1].record == w->record ? w[-1].end + 1 : w->record->rows;
        for (; row <= w->end && values[n] > 0.0 && !was_measured; row++)
            row->capacity_ah = (float)(scale * values[n]);
    }
    kc_release(fit->arena, scratch);
    return KC_OK;
}

/* A leap of the reference at rest is charge that the log left out, as pulse tests do, and so is a gap. What else it
 * moves at rest may be a drift. Gives that for each second, or 0. */
static double mark_leaps_at_rest(const kc_fitting *fit, const kc_record *record)
{
    double rest_s = 0.0, all_rest_s = 0.0, crept_soc = 0.0;
    for (kc_record_row *row = record->rows + 1; row < record->rows + record->count; row++) {
        const double moved = row->soc - row[-1].soc;
        rest_s = rested_s(fit, row, rest_s);
        if (rest_s <= KC_SHORT_STEP_S || isnan(moved) || row->after_gap)
            continue;
        if (fabs(moved) > TICK_SOC) {
            row->after_gap = true;
            row->weight = 0.0f;
            continue;
        }
        crept_soc += moved - kc_row_charge_ah(row) / fit->model.capacity_ah;
        all_rest_s += row->dt_s;
    }
    return fabs(crept_soc) > 2.0 * TICK_SOC ? crept_soc / all_rest_s : 0.0;
}

/* Puts the logged charge in the place of the reference's steps, wherever those are doubted. */
static void recount(const kc_fitting *fit, const kc_record *record)
{
    double soc = record->rows->soc, reference_before = soc, rest_s = 0.0;
    for (kc_record_row *row = record->rows + 1; row < record->rows + record->count; row++) {
        rest_s = rested_s(fit, row, rest_s);
        const bool is_doubted = !row->after_gap && (rest_s > 0.0 || fit->doubt == KC_DOUBT_ALWAYS);
        soc += is_doubted ? kc_row_charge_ah(row) / fit->model.capacity_ah : row->soc - reference_before;
        soc = isnan(soc) ? row->soc : soc;
        reference_before = row->soc;
        row->soc = (float)soc;
    }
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

static bool moves_in_steps(const kc_fitting *fit, const kc_record *record)
{
    double flowing = 0.0, still = 0.0;
    for (const kc_record_row *row = record->rows + 1; row < record->rows + record->count; row++)
        if (fabs(kc_row_charge_ah(row)) > 1e-4 * fit->model.capacity_ah) {
            flowing++;
            still += row->soc == row[-1].soc;
        }
    return still > 0.3 * flowing;
}

/* A vehicle's own SOC moves in steps, sticks, and leaps to full, which would blunt the knee of a flat curve. So it
 * gives the level, and the counted charge the detail: across a gap too, if the reference stayed put there. */
static kc_status refine_coarse_reference(const kc_fitting *fit, const kc_record *record)
{
    double *count, *sums, *weights;
    KC_NEW(fit->context, fit->arena, count, 3 * record->count);
    sums = count + record->count;
    weights = sums + record->count;
    double counted = 0.0, last_soc = NAN, capacity_ah = fit->model.capacity_ah;
    for (size_t n = 0; n < record->count; n++) {
        const kc_record_row *row = &record->rows[n];
        capacity_ah = row->capacity_ah > 0.0f ? row->capacity_ah : capacity_ah;
        const double moved = kc_row_charge_ah(row) / capacity_ah, leap = fabs(row->soc - last_soc - moved);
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

static kc_status follow_reference(kc_fitting *fit, counting *found, double window_soc)
{
    const double error = 0.1 * kc_square(THIN_SWING / (window_soc * (double)found->count));
    fit->model.capacity_error = error > 0.1 ? fmin(error, 0.5) : NAN;
    fit->soc_source = KC_FROM_REFERENCE;
    KC_TRY(find_capacities(fit, found));
    for (const kc_record *record = fit->records; record < fit->records + fit->record_count; record++) {
        const double drift_per_s = mark_leaps_at_rest(fit, record);
        if (fabs(drift_per_s) > fabs(fit->drift_soc_per_s))
            fit->drift_soc_per_s = drift_per_s;
        if (fit->doubt && drift_per_s != 0.0)
            recount(fit, record);
        if (moves_in_steps(fit, record))
            KC_TRY(refine_coarse_reference(fit, record));
    }
    close_slow_charges(fit);
    return KC_OK;
}

static kc_status find_soc(kc_fitting *fit)
{
    counting found = {0};
    KC_TRY(count_against_reference(fit, WINDOW_SOC, &found));
    if (found.count)
        return follow_reference(fit, &found, WINDOW_SOC);
    KC_TRY(count_against_reference(fit, LEAST_WINDOW_SOC, &found));
    if (found.count)
        return follow_reference(fit, &found, LEAST_WINDOW_SOC);
    bool had_reference = false;
    KC_EACH_ROW (fit, row) {
        had_reference |= !isnan(row->soc);
        row->soc = NAN;
    }
    if (had_reference)
        kc_note(fit->context, KC_NOTE_WARNING,
                "%s: the reference SOC never moves by %g points between two gaps, so it is not used; check "
                "{reference_soc}, or add a longer charge or drive",
                fit->model.name, 100.0 * LEAST_WINDOW_SOC);
    double capacity_ah;
    KC_TRY(kc_fit_cycles(fit, &capacity_ah));
    fit->soc_source = isnan(capacity_ah) ? KC_FROM_VOLTAGE : KC_FROM_CYCLES;
    fit->model.lacks_full_and_empty = isnan(capacity_ah);
    if (isnan(capacity_ah))
        return kc_fit_align(fit);
    fit->model.capacity_ah = capacity_ah;
    return KC_OK;
}

kc_status kc_fit_charge(kc_fitting *fit)
{
    KC_TRY(isnan(fit->start_soc) && isnan(fit->end_soc) ? find_soc(fit) : kc_fit_stated_ends(fit));
    if (!isnan(fit->def.capacity_ah))
        fit->model.capacity_ah = fit->def.capacity_ah, fit->model.capacity_error = NAN;
    KC_EACH_ROW (fit, row) {
        row->weight = isnan(row->soc) ? 0.0f : row->weight;
        if (isnan(row->capacity_ah))
            row->capacity_ah = row > record->rows ? row[-1].capacity_ah : (float)fit->model.capacity_ah;
    }
    return KC_OK;
}
