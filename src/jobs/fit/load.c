/* Loads each log as one cleaned cell. */
#include "jobs/fit/fit.h"

#include "base/statistics.h"

static bool is_steady(const kc_record_row *row)
{
    return fabsf(row->current_a - row[-1].current_a) < 0.02f * fabsf(row->current_a);
}

/* A cycler may wait for minutes between rows of one constant current. */
static bool is_ordinary_step(const kc_record_row *row)
{
    return row->dt_s <= (is_steady(row) ? KC_LONG_STEP_S : 2.0 * KC_SHORT_STEP_S);
}

/* The cleaning needs the cell's size and voltage before there is a model. The widest swing of charge over ordinary
 * steps is near enough to the capacity. */
static kc_status guess_rules(const kc_fitting *fit, kc_arena *scratch, kc_clean_rules *rules)
{
    double *voltages, swing_ah = 0.0, largest_a = 0.0;
    size_t count = 0, total = 0;
    for (size_t n = 0; n < fit->record_count; n++)
        total += fit->records[n].count;
    KC_NEW(fit->context, scratch, voltages, total);
    double below_top_ah = 0.0, above_bottom_ah = 0.0;
    KC_EACH_ROW (fit, row) {
        if (row == record->rows || !is_ordinary_step(row))
            below_top_ah = above_bottom_ah = 0.0;
        else if (fabsf(row->current_a) < 5e3f && row->dt_s > 0.0f) {
            const double moved_ah = (double)row->current_a * row->dt_s / KC_SECONDS_PER_HOUR;
            below_top_ah = fmax(below_top_ah - moved_ah, 0.0);
            above_bottom_ah = fmax(above_bottom_ah + moved_ah, 0.0);
            swing_ah = fmax(swing_ah, fmax(below_top_ah, above_bottom_ah));
            largest_a = fmax(largest_a, fabsf(row->current_a));
        }
        if (row->voltage_v > 0.0f)
            voltages[count++] = row->voltage_v;
    }
    const double usual_v = kc_median(voltages, count);
    const double capacity_ah = isnan(fit->def.capacity_ah) ? fmax(swing_ah, largest_a / 50.0) : fit->def.capacity_ah;
    *rules = (kc_clean_rules){capacity_ah, 0.4 * usual_v, 1.32 * usual_v, KC_TIMING_AUTO, fit->fleet->max_gap_s};
    if (!(capacity_ah > 0.0 && swing_ah > 0.0))
        return kc_bad_input(fit->context, "there is only rest; add a log that charges or discharges the cell");
    return KC_OK;
}

/* The limits that the tests ran between: a few rows beyond them are spikes. */
static kc_status find_limits(kc_fitting *fit, kc_arena *scratch)
{
    double *voltages = NULL, seconds = 0.0;
    size_t count = 0;
    KC_EACH_ROW (fit, row)
        if (row->weight > 0.0f) {
            KC_RESERVE(fit->context, scratch, voltages, count + 1);
            voltages[count++] = row->voltage_v;
            seconds += row->dt_s;
        }
    if (count < 100 || seconds < 600.0)
        return kc_bad_input(
            fit->context,
            "%zu usable rows over %.0f s are too few; give ten minutes or more of charging or discharging", count,
            seconds);
    fit->lowest_v = kc_quantile(voltages, count, 0.0005);
    fit->highest_v = kc_quantile(voltages, count, 0.998);
    return KC_OK;
}

/* A test's own turns, from charge to rest to discharge, are too rare to count. Each log is judged by itself and by its
 * time under load, so that neither a slow test beside it nor long rests hide a pulse test. */
static bool has_changes_of_load(const kc_fitting *fit)
{
    double all_steps = 0.0;
    for (const kc_record *record = fit->records; record < fit->records + fit->record_count; record++) {
        double steps = 0.0, loaded_s = 0.0;
        for (const kc_record_row *row = record->rows + 1; row < record->rows + record->count; row++)
            if (row->weight > 0.0f) {
                steps += row->dt_s < 35.0f && fabsf(row->current_a - row[-1].current_a) > 0.2 * fit->model.capacity_ah;
                loaded_s += fabsf(row->current_a) > KC_REST_C * fit->model.capacity_ah ? row->dt_s : 0.0f;
            }
        all_steps += steps > loaded_s / 1000.0 ? steps : 0.0;
    }
    return all_steps >= 40.0;
}

/* A cycler may log fast only after a step of its program, which is where the fast pairs show. */
static kc_status find_step(kc_fitting *fit, kc_arena *scratch)
{
    double *steps = NULL;
    size_t count = 0;
    for (int at_changes = 1; at_changes >= 0 && !count; at_changes--)
        KC_EACH_ROW (fit, row) {
            if (row < record->rows + 2 || !(row->weight > 0.0f) ||
                (at_changes && fabsf(row[-1].current_a - row[-2].current_a) < 0.05 * fit->model.capacity_ah))
                continue;
            KC_RESERVE(fit->context, scratch, steps, count + 1);
            steps[count++] = row->dt_s;
        }
    fit->step_s = kc_median(steps, count);
    return KC_OK;
}

static kc_status load(kc_fitting *fit, kc_arena *scratch)
{
    kc_clean_rules rules;
    for (size_t n = 0; n < fit->record_count; n++) {
        if (fit->records[n].log->looks_flipped)
            return kc_bad_input(fit->context, "in '%s' the voltage falls as the current rises; check {current_sign}",
                                fit->records[n].log->name);
        KC_TRY(kc_record_load(fit->context, fit->arena, fit->fleet, fit->records[n].log, KC_MIDDLE_CELL,
                              &fit->records[n]));
        KC_TRY(kc_drop_sentinels(fit->context, scratch, &fit->records[n]));
    }
    KC_TRY(guess_rules(fit, scratch, &rules));
    for (size_t n = 0; n < fit->record_count; n++)
        kc_record_clean(&fit->records[n], rules);
    for (size_t n = 0; n < fit->record_count && fit->fleet->charge_count_scale > 0.0; n++)
        KC_TRY(kc_follow_count(fit, &fit->records[n]));
    fit->model.capacity_ah = rules.capacity_ah;
    KC_TRY(find_limits(fit, scratch));
    fit->has_changes_of_load = has_changes_of_load(fit);
    return find_step(fit, scratch);
}

kc_status kc_fit_load(kc_fitting *fit)
{
    kc_arena scratch = {0};
    const kc_status status = load(fit, &scratch);
    kc_arena_free(&scratch);
    return status;
}
