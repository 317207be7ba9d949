/* Settles what a table left unsaid, from its maker or from its values, and checks what it did say against them. Where
 * two readings are plausible, it refuses. */
#include "io/table/table.h"

#include "base/statistics.h"

#include <string.h>

enum { LEAST_JUDGED_ROWS = 20 };

kc_status kc_settle_date_order(kc_layout *layout, const kc_survey *survey)
{
    if (!survey->order_matters || layout->request.date_order >= 0 ||
        (layout->time_kind != KC_TIME_DATE && !layout->adds_date))
        return KC_OK;
    const size_t *impossible = survey->impossible_dates;
    const double *span_s = survey->clock_s; /* in the wrong order, each midnight is a leap of a month */
    if (impossible[KC_DAY_FIRST] != impossible[KC_MONTH_FIRST])
        layout->date_order = impossible[KC_DAY_FIRST] < impossible[KC_MONTH_FIRST] ? KC_DAY_FIRST : KC_MONTH_FIRST;
    else if (fmax(span_s[0], span_s[1]) > 5.0 * fmin(span_s[0], span_s[1]))
        layout->date_order = span_s[KC_DAY_FIRST] < span_s[KC_MONTH_FIRST] ? KC_DAY_FIRST : KC_MONTH_FIRST;
    else if (kc_is_cycler(layout->maker))
        layout->date_order = KC_MONTH_FIRST;
    else
        return kc_bad_input(layout->context,
                            "the dates in '%s' could have the day or the month first; give --date-order dmy or mdy",
                            kc_column_name(layout, layout->adds_date ? KC_DATE : KC_TIME));
    return KC_OK;
}

kc_status kc_settle_layout(kc_layout *layout, const kc_survey *survey, bool *changed)
{
    const int order = layout->date_order;
    const bool signed_by_direction = layout->signs_by_direction;
    KC_TRY(kc_settle_date_order(layout, survey));
    layout->signs_by_direction = survey->positive_discharges > 20 * survey->negative_currents;
    *changed = layout->date_order != order || (layout->signs_by_direction && !signed_by_direction);
    return KC_OK;
}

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

/* The unit in which the first time is a Unix time of these years, or NULL. */
static const kc_unit *unit_by_epoch(const kc_survey *survey)
{
    static const char *const names[] = {"s", "ms", "us", "ns"};
    for (size_t n = 0; n < KC_COUNT(names); n++) {
        const kc_unit *unit = kc_find_unit(KC_TIME, names[n]);
        if (survey->first_time * unit->scale > 6e8 && survey->first_time * unit->scale < 5e9)
            return unit;
    }
    return NULL;
}

static const kc_unit *unit_by_wall_clock(const kc_survey *survey)
{
    static const char *const names[] = {"s", "min", "h", "ms", "d", "us"};
    const double clock_s = fmin(survey->clock_s[KC_DAY_FIRST] > 0.0 ? survey->clock_s[KC_DAY_FIRST] : INFINITY,
                                survey->clock_s[KC_MONTH_FIRST] > 0.0 ? survey->clock_s[KC_MONTH_FIRST] : INFINITY);
    for (size_t n = 0; n < KC_COUNT(names); n++) {
        const kc_unit *unit = kc_find_unit(KC_TIME, names[n]);
        if (fabs(log(survey->clocked_time * unit->scale / clock_s)) < 0.7)
            return unit;
    }
    return NULL;
}

static const kc_unit *guess_time_unit(const kc_layout *layout, kc_survey *survey)
{
    static const kc_unit spreadsheet_days = {"days-from-1900", 86400.0, -25569.0 * 86400.0};
    static const kc_unit matlab_days = {"days-from-year-0", 86400.0, -719529.0 * 86400.0};
    const double step = size_at(&survey->sampled[KC_TIME], 0.5), first = survey->first_time;
    const kc_unit *unit = unit_by_epoch(survey);
    if (unit || (unit = unit_by_wall_clock(survey)))
        return unit;
    if (step < 0.009 && ((first > 30000.0 && first < 70000.0) || (first > 723000.0 && first < 764000.0)))
        return first < 70000.0 ? &spreadsheet_days : &matlab_days;
    if (layout->maker && layout->maker->time_unit)
        return kc_find_unit(KC_TIME, layout->maker->time_unit);
    /* Steps of 100 or 1000 may well be in ms, and steps of 0.01 in minutes or hours. */
    const bool like_milliseconds = step >= 100.0 && (fmod(step, 60.0) != 0.0 || step > 900.0);
    return isnan(step) || (step >= 0.0999 && !like_milliseconds) ? kc_find_unit(KC_TIME, "s") : NULL;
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

static const kc_unit *guess_voltage_unit(const kc_layout *layout, kc_sampled *sampled)
{
    const double cell = size_at(sampled, 0.5) / layout->request.series;
    const bool is_a_cells = layout->request.series > 1.0 || layout->columns[KC_VOLTAGE].count > 1;
    if (is_a_cells && are_whole(sampled) && ((cell > 24.0 && cell < 45.0) || (cell > 240.0 && cell < 450.0)))
        return kc_find_unit(KC_VOLTAGE, cell < 45.0 ? "dV" : "cV");
    if (layout->columns[KC_VOLTAGE].count > 1 && (cell < 0.5 || cell > 5500.0)) /* most slots are unused */
        return guess_cell_voltage_unit(sampled);
    return kc_find_unit(KC_VOLTAGE, cell > 1500.0 ? "mV" : "V");
}

/* A vehicle's pack draws hundreds of amperes, and a small cell as many milliamperes. */
static const kc_unit *guess_current_unit(const kc_layout *layout, kc_sampled *sampled)
{
    const double large = size_at(sampled, 0.98);
    if (are_whole(sampled) && size_at(sampled, 0.02) > 3000.0 && fabs(size_at(sampled, 0.5) - 1e4) < 1500.0 &&
        (layout->request.series > 16.0 || layout->columns[KC_VOLTAGE].count > 16))
        return kc_find_unit(KC_CURRENT, "gbt");
    const kc_columns *voltage = &layout->columns[KC_VOLTAGE];
    const double most = layout->request.series > 1.0                  ? (are_whole(sampled) ? 1500.0 : 5000.0)
                        : voltage->count > 16                         ? 1000.0
                        : voltage->unit && voltage->unit->scale < 1.0 ? 100.0
                                                                      : 400.0;
    return layout->maker || !(large > most) ? kc_find_unit(KC_CURRENT, "A") : NULL;
}

static const kc_unit *guess_temperature_unit(kc_sampled *sampled)
{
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

static const kc_unit *guess_unit(const kc_layout *layout, kc_survey *survey, kc_quantity quantity)
{
    kc_sampled *sampled = &survey->sampled[quantity];
    switch (quantity) {
    case KC_TIME:
        return guess_time_unit(layout, survey);
    case KC_VOLTAGE:
        return guess_voltage_unit(layout, sampled);
    case KC_CURRENT:
        return guess_current_unit(layout, sampled);
    case KC_HIGHEST_CELL:
    case KC_LOWEST_CELL:
        return guess_cell_voltage_unit(sampled);
    case KC_TEMPERATURE:
        return guess_temperature_unit(sampled);
    case KC_REFERENCE_SOC:
        return guess_soc_unit(sampled);
    case KC_POWER:
        return kc_find_unit(quantity, "W");
    case KC_SPEED:
        return NULL;
    default:
        return kc_find_unit(quantity, "Ah");
    }
}

/* The unit that the values leave no doubt of, where the stated one cannot be right; otherwise NULL. */
static const kc_unit *evident_unit(const kc_layout *layout, kc_survey *survey, kc_quantity quantity)
{
    const kc_unit *stated = layout->columns[quantity].unit, *unit;
    kc_sampled *sampled = &survey->sampled[quantity];
    switch (quantity) {
    case KC_TIME:
        if (layout->time_kind != KC_TIME_NUMBER)
            return NULL;
        unit = survey->rows >= LEAST_JUDGED_ROWS ? unit_by_wall_clock(survey) : NULL;
        return unit ? unit : survey->first_time * stated->scale > 5e9 ? unit_by_epoch(survey) : NULL;
    case KC_VOLTAGE:
    case KC_HIGHEST_CELL:
    case KC_LOWEST_CELL: {
        const double cell = size_at(sampled, 0.5) / (quantity == KC_VOLTAGE ? layout->request.series : 1.0);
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
static kc_status check_span(const kc_layout *layout, kc_survey *survey)
{
    const kc_unit *unit = layout->columns[KC_TIME].unit;
    const double step = size_at(&survey->sampled[KC_TIME], 0.5), step_s = step * unit->scale,
                 first = survey->first_time;
    if (kc_wants_log(&layout->request) && layout->time_kind == KC_TIME_DATE && survey->rows >= LEAST_JUDGED_ROWS &&
        !layout->columns[KC_CELL].count && !layout->columns[KC_LOG].count && !(step < 86400.0) &&
        10 * survey->sampled[KC_TIME].seen < survey->rows)
        return kc_bad_input(layout->context,
                            "'%s' holds days without their clock; name the column of the clock with --time",
                            kc_column_name(layout, KC_TIME));
    if (layout->time_kind != KC_TIME_NUMBER || layout->request.units[KC_TIME] || layout->maker ||
        layout->columns[KC_TIME].unit_is_guessed || !kc_wants_log(&layout->request) ||
        survey->rows < LEAST_JUDGED_ROWS || unit == unit_by_epoch(survey) || unit == unit_by_wall_clock(survey))
        return KC_OK;
    const bool is_long =
        step_s >= 5000.0 ? fmod(step_s, 3600.0) != 0.0 : fabs(step_s - 1000.0) < 20.0 || fabs(step_s - 2000.0) < 40.0;
    const bool is_short = unit->scale < 1.0 && first > 1.2e9 && first < 2.2e9 && step <= 60.0;
    if (!is_long && !is_short)
        return KC_OK;
    return kc_bad_input(layout->context,
                        "in %s, as '%s' says it is, the rows would be %g s apart; give --time-unit %s if that is so, "
                        "or else the right unit, probably %s",
                        kc_unit_name(unit).text, kc_column_name(layout, KC_TIME), step_s, kc_unit_name(unit).text,
                        unit->scale == 1.0 ? "ms" : "s");
}

static kc_status settle_unit(kc_layout *layout, kc_survey *survey, kc_quantity quantity, const char *label)
{
    kc_columns *columns = &layout->columns[quantity];
    const char *name = kc_column_name(layout, (int)quantity);
    const kc_unit *evident = columns->unit && !layout->request.units[quantity] && kc_wants_log(&layout->request)
                                 ? evident_unit(layout, survey, quantity)
                                 : NULL;
    if (evident && evident->scale != columns->unit->scale) {
        kc_note(layout->context, KC_NOTE_WARNING, "%s: the values of '%s' cannot be in %s, and are taken in %s", label,
                name, kc_unit_name(columns->unit).text, kc_unit_name(evident).text);
        columns->stated_unit = columns->unit;
        columns->unit = evident;
    }
    if (columns->unit)
        return KC_OK;
    columns->unit = guess_unit(layout, survey, quantity);
    columns->unit_is_guessed = true;
    if (!columns->unit && layout->request.any_of)
        return kc_bad_input(layout->context, "'%s' states no unit; add one to its name, in brackets: %s", name,
                            kc_unit_list(quantity).text);
    if (!columns->unit)
        return kc_bad_input(layout->context,
                            "'%s' states no unit, and its values fit more than one; give --%s-unit: %s", name,
                            kc_quantity_name(quantity), kc_unit_list(quantity).text);
    return KC_OK;
}

kc_status kc_settle_units(kc_layout *layout, kc_survey *survey, const char *label)
{
    static const kc_quantity order[] = {
        KC_TIME,         KC_VOLTAGE,     KC_CURRENT,  KC_TEMPERATURE, KC_REFERENCE_SOC, KC_REFERENCE_CAPACITY,
        KC_HIGHEST_CELL, KC_LOWEST_CELL, KC_CAPACITY, KC_POWER,       KC_SPEED};
    KC_TRY(kc_check_readable(layout, survey));
    const kc_unit **time_unit = &layout->columns[KC_TIME].unit;
    if (layout->time_kind != KC_TIME_NUMBER)
        *time_unit = kc_find_unit(KC_TIME, "s");
    else if (*time_unit == kc_find_unit(KC_TIME, "utc")) /* a zone or a clock's form is no unit of a number */
        *time_unit = NULL;
    for (size_t n = 0; n < KC_COUNT(order); n++)
        if (layout->columns[order[n]].count)
            KC_TRY(settle_unit(layout, survey, order[n], label));
    return check_span(layout, survey);
}
