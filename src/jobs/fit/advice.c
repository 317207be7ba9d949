/* What a fit saw, and which further test would help it most. */
#include "jobs/fit/fit.h"
#include "base/wording.h"

#define MOST_ROWS 0.75
#define HIGHEST_CELL_V 5.5
enum { SOC_BANDS = 10 };

bool kc_fit_has_one_load(const kc_fitting *fit)
{
    double weights[SOC_BANDS] = {0}, sums[SOC_BANDS] = {0}, squares[SOC_BANDS] = {0}, sustained_a = 0.0;
    KC_EACH_ROW (fit, row) {
        sustained_a = kc_sustained_current(record, row, sustained_a);
        if (!(row->weight > 0.0f))
            continue;
        const size_t band = (size_t)kc_clamp(SOC_BANDS * row->soc, 0.0, SOC_BANDS - 1);
        weights[band] += row->weight;
        sums[band] += row->weight * sustained_a;
        squares[band] += row->weight * kc_square(sustained_a);
    }
    double common = 0.0, all = 0.0;
    for (size_t band = 0; band < SOC_BANDS; band++) {
        common += weights[band] > 0.0 ? kc_square(sums[band]) / weights[band] : 0.0;
        all += squares[band];
    }
    return all - common < kc_square(0.3) * common;
}

static bool saw_direction(const kc_fitting *fit, int sign)
{
    return sign * fit->model.fitted_c_rate[sign > 0] > KC_REST_C;
}

static const char *advice_for(const kc_fitting *fit)
{
    if (fit->model.lacks_full_and_empty && fit->soc_source == KC_FROM_STATED_ENDS)
        return "--capacity, or both --starts and --ends: until then, the other end is only the furthest charge seen";
    if (fit->soc_source == KC_FROM_VOLTAGE)
        return "a discharge from full to empty, or a reference SOC: until then, full is only the highest charge seen, "
               "and empty the lowest unless --capacity says otherwise";
    if (fit->seen_low[KC_AXIS_SOC] > 0.1 || fit->seen_high[KC_AXIS_SOC] < 0.95)
        return "a discharge over the whole range of SOC";
    if (!saw_direction(fit, -1))
        return "a discharge, whose voltage lies under a charge's by more than the logs can tell";
    if (!fit->has_changes_of_load)
        return "a pulse test or a drive cycle, to tell the resistances apart";
    if (!saw_direction(fit, 1))
        return "a charge, whose voltage lies over a discharge's by more than the logs can tell";
    if (!fit->slow)
        return "a slow discharge, at C/20 or so, for the fine shape of the OCV";
    if (!kc_model_uses_axis(&fit->model, KC_AXIS_TEMPERATURE) || fit->seen_low[KC_AXIS_TEMPERATURE] > 10.0)
        return "a drive cycle at the coldest temperature that the cell will meet";
    return kc_model_uses_axis(&fit->model, KC_AXIS_SOH) ? "the same tests on a second cell"
                                                        : "full cycles of a worn cell, for tables over the SOH";
}

static double share_used(const kc_fitting *fit)
{
    double used = 0.0, all = 0.0;
    KC_EACH_ROW (fit, row)
        used += row->weight > 0.0f;
    for (size_t n = 0; n < fit->record_count; n++)
        all += (double)fit->records[n].log->rows;
    return used / all;
}

/* Away from the ends, where a charge tapers. */
static bool saw_one_rate(const kc_fitting *fit)
{
    double seconds = 0.0, sizes = 0.0, squares = 0.0;
    KC_EACH_ROW (fit, row)
        if (row->weight > 0.0f && fabsf(row->soc - 0.5f) < 0.25f &&
            fabsf(row->current_a) > KC_REST_C * fit->model.capacity_ah) {
            seconds += row->dt_s;
            sizes += row->dt_s * log((double)fabsf(row->current_a));
            squares += row->dt_s * kc_square(log((double)fabsf(row->current_a)));
        }
    return squares / seconds - kc_square(sizes / seconds) < kc_square(0.25 * log(KC_OTHER_RATE));
}

static void tell_of_narrow_tests(const kc_fitting *fit)
{
    const char *seen[3];
    size_t count = 0;
    if (saw_direction(fit, 1) != saw_direction(fit, -1))
        seen[count++] = saw_direction(fit, 1) ? "one direction (charging)" : "one direction (discharging)";
    if (saw_one_rate(fit))
        seen[count++] = "one rate";
    if (!kc_model_uses_axis(&fit->model, KC_AXIS_TEMPERATURE))
        seen[count++] = "one temperature";
    if (count)
        kc_note(fit->context, KC_NOTE_INFO,
                "%s: the logs show only %s%s%s%s%s; at any other, the model's voltage is a guess", fit->model.name,
                seen[0], count > 2 ? ", " : "", count > 2 ? seen[1] : "", count > 1 ? " and " : "",
                count > 1 ? seen[count - 1] : "");
}

static void warn_of_what_was_left(const kc_fitting *fit)
{
    const kc_model *model = &fit->model;
    if (share_used(fit) < MOST_ROWS)
        kc_note(
            fit->context, KC_NOTE_WARNING,
            "%s: only %.0f %% of the rows were used; the rest had no usable voltage or current, or %s", model->name,
            100.0 * share_used(fit),
            kc_worded(fit->context, fit->soc_source == KC_FROM_REFERENCE ? "no reference SOC"
                                    : fit->soc_source == KC_FROM_CYCLES
                                        ? "lay outside the whole cycles; if each log starts full, give {starts} full"
                                    : fit->soc_source == KC_FROM_STATED_ENDS ? "lay beyond a gap"
                                                                             : "came just after a gap")
                .text);
    if (model->rc_pairs < fit->def.rc_pairs)
        kc_note(fit->context, KC_NOTE_INFO, "%s: rows %.3g s apart can resolve only %d of the %d RC pairs", model->name,
                fit->step_s, model->rc_pairs, fit->def.rc_pairs);
    if (!isnan(model->capacity_error))
        kc_note(fit->context, KC_NOTE_WARNING,
                "%s: the reference SOC moves so little between gaps that the capacity may be %.0f %% off; add a long "
                "charge or drive",
                model->name, 100.0 * model->capacity_error);
    if (model->capacity_ah > KC_MOST_HEALTH * model->rated_capacity_ah)
        kc_note(fit->context, KC_NOTE_WARNING,
                "%s: the capacity comes to %.4g Ah, which no cell rated at %.4g Ah holds; check {current_unit}, "
                "{parallel} and {rated_capacity_ah}",
                model->name, model->capacity_ah, model->rated_capacity_ah);
    if (fit->doubt)
        kc_note(fit->context, KC_NOTE_WARNING,
                "%s: the reference SOC drifts by %+.1f points a day at rest, and the voltage does not follow it; it is "
                "taken to be right at the start of each log, and the drift is taken out; check {reference_soc}",
                model->name, 100.0 * 24.0 * KC_SECONDS_PER_HOUR * fit->drift_soc_per_s);
    if (fit->highest_v > HIGHEST_CELL_V)
        kc_note(fit->context, KC_NOTE_WARNING,
                "%s: no cell has %.3g V, so this is a model of a whole battery; for one of its cells, which the "
                "default settings are made for, give {series} N",
                model->name, fit->highest_v);
    if (model->lacks_full_and_empty && fit->omissions)
        kc_note(fit->context, KC_NOTE_WARNING,
                "%s: across %zu gaps the voltage shows charge that is not logged, so the SOC cannot be counted; give "
                "{reference_soc}, or the cycler's own count with {charge_count}",
                model->name, fit->omissions);
    if (model->lacks_full_and_empty)
        kc_note(fit->context, KC_NOTE_WARNING,
                "%s: with no reference SOC and no discharge from full to empty, the model cannot know where those are, "
                "and will give no SOH; if the logs start or end at either, say so with {starts} and {ends}",
                model->name);
}

void kc_fit_advise(const kc_fitting *fit, kc_table *table, size_t row)
{
    static const char *const sources[] = {"the reference", "full cycles", "the voltage", "the stated ends"};
    const kc_model *model = &fit->model;
    kc_put_text(table, row, "name", model->name);
    kc_put_number(table, row, "capacity_ah", model->capacity_ah);
    kc_put_number(table, row, "resistance_ohm", kc_model_pulse_ohm(model, kc_model_soh(model)));
    kc_put_number(table, row, "hysteresis_v",
                  kc_model_value(model, KC_HYSTERESIS_V, (double[]){0.5, KC_ROOM_TEMPERATURE_C, 1.0}));
    kc_put_number(table, row, "voltage_rmse_v", fit->fitted_rmse_v);
    kc_put_number(table, row, "held_out_rmse_v", fit->held_out_rmse_v);
    kc_put_number(table, row, "soc_min", fit->seen_low[KC_AXIS_SOC]);
    kc_put_number(table, row, "soc_max", fit->seen_high[KC_AXIS_SOC]);
    kc_put_number(table, row, "temperature_min_c", fit->seen_low[KC_AXIS_TEMPERATURE]);
    kc_put_number(table, row, "temperature_max_c", fit->seen_high[KC_AXIS_TEMPERATURE]);
    kc_put_number(table, row, "soh_min", kc_model_uses_axis(model, KC_AXIS_SOH) ? fit->seen_low[KC_AXIS_SOH] : NAN);
    kc_put_number(table, row, "rows_used", share_used(fit));
    kc_put_count(table, row, "rc_pairs", model->rc_pairs);
    kc_put_number(table, row, "replay_soc_rmse", fit->replay_soc_rmse);
    kc_put_number(table, row, "replay_capacity_error", fit->replay_capacity_error);
    kc_put_text(table, row, "soc_from", sources[fit->soc_source]);
    kc_put_text(table, row, "next_test", advice_for(fit));
    warn_of_what_was_left(fit);
    tell_of_narrow_tests(fit);
    if (!fit->slow && kc_fit_has_one_load(fit))
        kc_note(fit->context, KC_NOTE_WARNING,
                "%s: the mean load is always about the same, so the OCV may be some tens of mV off, and "
                "estimates too sure; add a slow discharge, long rests, a charge or another load",
                model->name);
    if (fit->seen_low[KC_AXIS_SOC] > 0.05 || fit->seen_high[KC_AXIS_SOC] < 0.95)
        kc_note(fit->context, KC_NOTE_WARNING,
                "%s: only %.0f to %.0f %% SOC was seen; outside that the OCV merely goes straight "
                "on, and voltage_error_v is widened",
                model->name, 100.0 * fit->seen_low[KC_AXIS_SOC], 100.0 * fit->seen_high[KC_AXIS_SOC]);
}
