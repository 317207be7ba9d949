/* Settles what a table left unsaid, from its maker or from its values, and checks what it did say against them. Where
 * two readings are plausible, it refuses. */
#include "plan/account.h"

#include "base/statistics.h"

#include <string.h>

enum { LEAST_JUDGED_ROWS = 20 };

static double size_at(kc_sampled *sampled, double share)
{
    for (size_t n = 0; n < sampled->count; n++)
        sampled->values[n] = fabs(sampled->values[n]);
    return kc_quantile(sampled->values, sampled->count, share);
}

static bool are_whole(const kc_sampled *sampled)
{
    for (size_t n = 0; n < sampled->count; n++)
        if (sampled->values[n] != floor(sampled->values[n]))
            return false;
    return true;
}

const kc_unit *kc_unit_by_epoch(double time)
{
    static const char *const names[] = {"s", "ms", "us", "dotnet", "win32", "ns"};
    for (size_t n = 0; n < KC_COUNT(names); n++) {
        const kc_unit *unit = kc_find_unit(KC_TIME, names[n]);
        const double unix_s = time * unit->scale + unit->offset;
        if (unix_s > 6e8 && unix_s < 5e9)
            return unit;
    }
    return NULL;
}

static const kc_unit *unit_by_wall_clock(const kc_survey *survey)
{
    static const char *const names[] = {"s", "min", "h", "ms", "d", "us"};
    for (size_t n = 0; n < KC_COUNT(names); n++) {
        const kc_unit *unit = kc_find_unit(KC_TIME, names[n]);
        if (fabs(log(survey->paced_time * unit->scale / survey->paced_s)) < 0.7)
            return unit;
    }
    return NULL;
}

/* No logger waits a round thousand seconds, or hours that are not whole. One that counts ms or us seems to. */
static bool is_absurd_step(double step_s)
{
    return step_s >= 5000.0 ? fmod(step_s, 3600.0) != 0.0
                            : fabs(step_s - 1000.0) < 20.0 || fabs(step_s - 2000.0) < 40.0;
}

/* Steps of 100 or 1000 may well be in ms, and steps of 0.01 in minutes or hours. */
static bool is_like_milliseconds(double step)
{
    return step >= 100.0 && (fmod(step, 60.0) != 0.0 || step > 900.0);
}

/* A count since boot can be as large as a Unix time, but then its steps are absurd, or its date is long past. */
static const kc_unit *unit_by_epoch(const kc_plan *plan, kc_survey *survey)
{
    const kc_unit *unit = kc_unit_by_epoch(survey->first_time);
    if (!unit || !kc_wants_log(&plan->request) || survey->rows < LEAST_JUDGED_ROWS)
        return unit;
    const double step_s = size_at(&survey->sampled[KC_TIME], 0.5) * unit->scale;
    return is_absurd_step(step_s) || (survey->first_time * unit->scale + unit->offset < KC_YEARLESS_START_S &&
                                      is_like_milliseconds(step_s))
               ? NULL
               : unit;
}

static const kc_unit *guess_time_unit(const kc_plan *plan, kc_survey *survey)
{
    static const kc_unit spreadsheet_days = {"days-from-1900", 86400.0, -25569.0 * 86400.0};
    static const kc_unit matlab_days = {"days-from-year-0", 86400.0, -719529.0 * 86400.0};
    const double step = size_at(&survey->sampled[KC_TIME], 0.5), first = survey->first_time;
    const kc_unit *unit = unit_by_epoch(plan, survey);
    if (unit || (unit = unit_by_wall_clock(survey)))
        return unit;
    if (step < 0.009 && ((first > 30000.0 && first < 70000.0) || (first > 723000.0 && first < 764000.0)))
        return first < 70000.0 ? &spreadsheet_days : &matlab_days;
    if (plan->maker && plan->maker->time_unit)
        return kc_find_unit(KC_TIME, plan->maker->time_unit);
    return isnan(step) || (step >= 0.0999 && !is_like_milliseconds(step)) ? kc_find_unit(KC_TIME, "s") : NULL;
}

/* Most of a column may be sentinels, such as 0 or 65535. */
static const kc_unit *guess_cell_voltage_unit(const kc_sampled *sampled)
{
    size_t volts = 0, millivolts = 0;
    for (const double *value = sampled->values; value < sampled->values + sampled->count; value++) {
        volts += *value > 1.0 && *value < 5.0;
        millivolts += *value > 1000.0 && *value < 5000.0;
    }
    return kc_find_unit(KC_VOLTAGE, millivolts > volts ? "mV" : "V");
}

static const kc_unit *guess_voltage_unit(const kc_plan *plan, kc_sampled *sampled)
{
    const double cell = size_at(sampled, 0.5) / plan->request.series;
    const bool is_a_cells = plan->request.series > 1.0 || plan->columns[KC_VOLTAGE].count > 1;
    if (is_a_cells && are_whole(sampled) && ((cell > 24.0 && cell < 45.0) || (cell > 240.0 && cell < 450.0)))
        return kc_find_unit(KC_VOLTAGE, cell < 45.0 ? "dV" : "cV");
    if (cell > 1.5e6 && cell < 5.5e6)
        return kc_find_unit(KC_VOLTAGE, "uV");
    if (plan->columns[KC_VOLTAGE].count > 1 && (cell < 0.5 || cell > 5500.0)) /* most slots are unused */
        return guess_cell_voltage_unit(sampled);
    return kc_find_unit(KC_VOLTAGE, cell > 1.5e6 ? "uV" : cell > 1500.0 ? "mV" : "V");
}

/* GB/T 32960 counts tenths of an ampere from -1,000 A, and since 2025 from -3,000 A. */
static const kc_unit *gbt_unit_near(kc_sampled *sampled, double within)
{
    const double usual = size_at(sampled, 0.5);
    return fabs(usual - 1e4) < within   ? kc_find_unit(KC_CURRENT, "gbt")
           : fabs(usual - 3e4) < within ? kc_find_unit(KC_CURRENT, "gbt2025")
                                        : NULL;
}

/* A vehicle's pack draws hundreds of amperes, and a small cell as many milliamperes. */
static const kc_unit *guess_current_unit(const kc_plan *plan, kc_sampled *sampled)
{
    const double large = size_at(sampled, 0.98);
    if (are_whole(sampled) && size_at(sampled, 0.02) > 3000.0 && gbt_unit_near(sampled, 1500.0) &&
        (plan->request.series > 16.0 || plan->columns[KC_VOLTAGE].count > 16))
        return gbt_unit_near(sampled, 1500.0);
    const kc_columns *voltage = &plan->columns[KC_VOLTAGE];
    const double most = plan->request.series > 1.0                    ? (are_whole(sampled) ? 1500.0 : 5000.0)
                        : voltage->count > 16                         ? 1000.0
                        : voltage->unit && voltage->unit->scale < 1.0 ? 100.0
                                                                      : 400.0;
    return plan->maker || !(large > most) ? kc_find_unit(KC_CURRENT, "A") : NULL;
}

static const kc_unit *guess_temperature_unit(const kc_plan *plan, kc_sampled *sampled)
{
    if (plan->frost && plan->frost->least <= 128.0)
        return kc_find_unit(KC_TEMPERATURE, "degC");
    const double usual = size_at(sampled, 0.5);
    const bool is_in_tenths = usual > 100.0 && usual < 600.0 && usual != 255.0 && are_whole(sampled) &&
                              (size_at(sampled, 0.1) < 250.0 || usual > 335.0);
    return kc_find_unit(KC_TEMPERATURE, is_in_tenths ? "0.1C" : usual > 200.0 && usual < 400.0 ? "K" : "degC");
}

static const kc_unit *guess_soc_unit(kc_sampled *sampled)
{
    const double high = size_at(sampled, 0.75); /* clear of most sentinels */
    return kc_find_unit(KC_REFERENCE_SOC, high > 11000.0                  ? "ppm"
                                          : high > 1100.0                 ? "0.01%"
                                          : high > 110.0 && high != 255.0 ? "permille"
                                          : size_at(sampled, 0.98) > 1.5  ? "%"
                                                                          : "fraction");
}

static const kc_unit *guess_unit(const kc_plan *plan, kc_survey *survey, kc_quantity quantity)
{
    kc_sampled *sampled = &survey->sampled[quantity];
    switch (kc_measure_of(&plan->request, (int)quantity)) {
    case KC_TIME:
        return guess_time_unit(plan, survey);
    case KC_VOLTAGE:
        return guess_voltage_unit(plan, sampled);
    case KC_CURRENT:
        return guess_current_unit(plan, sampled);
    case KC_HIGHEST_CELL:
    case KC_LOWEST_CELL:
        return guess_cell_voltage_unit(sampled);
    case KC_TEMPERATURE:
        return guess_temperature_unit(plan, sampled);
    case KC_REFERENCE_SOC:
        return guess_soc_unit(sampled);
    case KC_POWER:
        return kc_find_unit(KC_POWER, "W");
    case KC_SPEED:
        return NULL;
    default:
        return kc_find_unit(quantity, "Ah");
    }
}

/* The unit that the values leave no doubt of, where the stated one cannot be right; otherwise NULL. */
static const kc_unit *evident_unit(const kc_plan *plan, kc_survey *survey, kc_quantity quantity)
{
    const kc_unit *stated = plan->columns[quantity].unit, *unit;
    kc_sampled *sampled = &survey->sampled[quantity];
    switch (quantity) {
    case KC_TIME:
        if (plan->time_kind != KC_TIME_NUMBER)
            return NULL;
        unit = survey->rows >= LEAST_JUDGED_ROWS ? unit_by_wall_clock(survey) : NULL;
        return unit                                                        ? unit
               : survey->first_time * stated->scale + stated->offset > 5e9 ? kc_unit_by_epoch(survey->first_time)
                                                                           : NULL;
    case KC_VOLTAGE:
    case KC_HIGHEST_CELL:
    case KC_LOWEST_CELL: {
        const double cell = size_at(sampled, 0.5) / (quantity == KC_VOLTAGE ? plan->request.series : 1.0);
        if (stated->scale > 1e-6 && cell > 2e6 && cell < 5e6)
            return kc_find_unit(KC_VOLTAGE, "uV");
        if (stated->scale == 1.0 && cell > 2000.0 && cell < 5000.0)
            return kc_find_unit(KC_VOLTAGE, "mV");
        return stated->scale == 1e-3 && cell > 2.0 && cell < 5.0 && !are_whole(sampled) ? kc_find_unit(KC_VOLTAGE, "V")
                                                                                        : NULL;
    }
    case KC_REFERENCE_SOC:
        return size_at(sampled, 0.75) * stated->scale > 1.1 ? guess_soc_unit(sampled) : NULL;
    default:
        return NULL;
    }
}

/* Milliseconds that are called seconds give steps of hours, and Unix time that is called milliseconds a log of a
 * moment. */
static kc_status check_span(const kc_plan *plan, kc_survey *survey)
{
    const kc_unit *unit = plan->columns[KC_TIME].unit;
    const double step = size_at(&survey->sampled[KC_TIME], 0.5), step_s = step * unit->scale,
                 first = survey->first_time;
    if (kc_wants_log(&plan->request) && plan->time_kind == KC_TIME_DATE && survey->rows >= LEAST_JUDGED_ROWS &&
        !plan->columns[KC_CELL].count && !plan->columns[KC_LOG].count && !(step < 86400.0) &&
        10 * survey->sampled[KC_TIME].seen < survey->rows)
        return kc_bad_input(plan->context,
                            "'%s' holds days without their clock; name the column of the clock with {time}",
                            kc_column_name(plan, KC_TIME));
    if (plan->time_kind != KC_TIME_NUMBER || plan->request.units[KC_TIME] ||
        plan->columns[KC_TIME].origin == KC_GUESSED || !kc_wants_log(&plan->request) ||
        survey->rows < LEAST_JUDGED_ROWS || unit == kc_unit_by_epoch(survey->first_time) ||
        unit == unit_by_wall_clock(survey))
        return KC_OK;
    const bool is_short = unit->scale < 1.0 && first > 1.2e9 && first < 2.2e9 && step <= 60.0;
    if (!is_absurd_step(step_s) && !is_short)
        return KC_OK;
    return kc_bad_input(plan->context,
                        "in %s, as '%s' says it is, the rows would be %g s apart; give {time_unit} %s if that is so, "
                        "or else the right unit, probably %s",
                        kc_unit_name(unit).text, kc_column_name(plan, KC_TIME), step_s, kc_unit_name(unit).text,
                        unit->scale == 1.0 ? "ms" : "s");
}

static kc_status settle_unit(kc_plan *plan, kc_survey *survey, kc_quantity quantity, const char *label)
{
    kc_columns *columns = &plan->columns[quantity];
    const char *name = kc_column_name(plan, (int)quantity);
    const kc_unit *evident = columns->unit && !plan->request.units[quantity] && kc_wants_log(&plan->request)
                                 ? evident_unit(plan, survey, quantity)
                                 : NULL;
    if (evident && evident->scale != columns->unit->scale) {
        kc_note(plan->context, KC_NOTE_WARNING, "%s: the values of '%s' cannot be in %s, and are taken in %s", label,
                name, kc_unit_name(columns->unit).text, kc_unit_name(evident).text);
        columns->origin = KC_OVERRULED;
        columns->unit = evident;
    }
    if (columns->unit)
        return KC_OK;
    columns->unit = guess_unit(plan, survey, quantity);
    columns->origin = KC_GUESSED;
    if (!columns->unit && !kc_wants_log(&plan->request))
        return kc_bad_input(plan->context, "'%s' states no unit; add one to its name, in brackets: %s", name,
                            kc_unit_list(quantity).text);
    if (!columns->unit)
        return kc_bad_input(plan->context, "'%s' states no unit, and its values fit more than one; give %s: %s%s", name,
                            kc_option_word(plan->context, kc_option_for(KC_GIVES_UNIT, quantity)->member).text,
                            kc_unit_list(quantity).text,
                            quantity != KC_TIME                              ? ""
                            : size_at(&survey->sampled[KC_TIME], 0.5) >= 1e4 ? "; a count since boot is probably in us"
                            : strlen(name) == 1                              ? "; or is another column the time?"
                                                                             : "");
    return KC_OK;
}

/* A probe cannot leap from zero to 255 degrees and back. With the right code, those leaps are small steps. */
void kc_settle_frost(kc_plan *plan, kc_survey *survey)
{
    kc_sampled *sampled = &survey->sampled[KC_TEMPERATURE];
    for (size_t n = KC_FROST_CODES; n--;)
        if (survey->frost_entries[n] && 2 * survey->frost_entries[n] >= survey->leaps_from_zero &&
            !survey->warms_into[n])
            plan->frost = &kc_frost_codes[n];
    for (size_t n = 0; n < sampled->count; n++)
        sampled->values[n] = kc_decode_frost(plan->frost, sampled->values[n]);
}

/* GB/T 32960's offsets show in the values, whatever the names say. */
static void settle_offsets(kc_plan *plan, kc_survey *survey, const char *label)
{
    kc_columns *current = &plan->columns[KC_CURRENT], *probes = &plan->columns[KC_TEMPERATURE];
    const kc_unit *edition =
        current->count && current->unit->offset != 0.0 ? gbt_unit_near(&survey->sampled[KC_CURRENT], 5000.0) : NULL;
    if (edition && edition != current->unit) {
        kc_note(plan->context, KC_NOTE_WARNING, "%s: '%s' counts from %s A, as in GB/T 32960-%s, and is taken so",
                label, kc_column_name(plan, KC_CURRENT), edition->offset < -2000.0 ? "-3,000" : "-1,000",
                edition->offset < -2000.0 ? "2025" : "2016");
        *current = (kc_columns){current->indices, current->count, edition, KC_OVERRULED};
    }
    if (plan->hottest_below && !plan->request.units[KC_TEMPERATURE] &&
        probes->unit == kc_find_unit(KC_TEMPERATURE, "degC")) {
        kc_note(plan->context, KC_NOTE_INFO,
                "%s: '%s' reads about 40 above the pack's own hottest, '%s', so 40 is taken off; {temperature_unit} "
                "degC keeps it",
                label, kc_column_name(plan, KC_TEMPERATURE), plan->hottest_below);
        *probes = (kc_columns){probes->indices, probes->count, kc_find_unit(KC_TEMPERATURE, "gbt"),
                               probes->origin == KC_GUESSED ? KC_GUESSED : KC_OVERRULED};
    }
}

kc_status kc_settle_units(kc_plan *plan, kc_survey *survey, const char *label)
{
    static const kc_quantity order[] = {
        KC_TIME,         KC_VOLTAGE,     KC_CURRENT,  KC_TEMPERATURE, KC_REFERENCE_SOC, KC_REFERENCE_CAPACITY,
        KC_HIGHEST_CELL, KC_LOWEST_CELL, KC_CAPACITY, KC_POWER,       KC_SPEED};
    KC_TRY(kc_check_readable(plan, survey));
    kc_settle_frost(plan, survey);
    const kc_unit **time_unit = &plan->columns[KC_TIME].unit;
    if (plan->time_kind != KC_TIME_NUMBER)
        *time_unit = kc_find_unit(KC_TIME, "s");
    else if (*time_unit == kc_find_unit(KC_TIME, "utc")) /* a zone or a clock's form is no unit of a number */
        *time_unit = NULL;
    for (size_t n = 0; n < KC_COUNT(order); n++)
        if (plan->columns[order[n]].count)
            KC_TRY(settle_unit(plan, survey, order[n], label));
    settle_offsets(plan, survey, label);
    return check_span(plan, survey);
}
