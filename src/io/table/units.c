/* Settles what a table left unsaid, from its maker or from its values. Where two readings are plausible, it refuses. */
#include "io/table/table.h"

#include "base/statistics.h"

#include <string.h>

static const char *column_name(const kc_layout *layout, int quantity)
{
    return layout->names[layout->columns[quantity].indices[0]];
}

static kc_status settle_date_order(kc_layout *layout, const kc_survey *survey)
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
    else if (layout->maker && layout->maker->timing == KC_TIMING_CYCLER)
        layout->date_order = KC_MONTH_FIRST;
    else
        return kc_bad_input(layout->context,
                            "the dates in '%s' could have the day or the month first; give --date-order "
                            "dmy or mdy",
                            column_name(layout, layout->adds_date ? KC_DATE : KC_TIME));
    return KC_OK;
}

kc_status kc_settle_layout(kc_layout *layout, const kc_survey *survey, bool *changed)
{
    const int order = layout->date_order;
    KC_TRY(settle_date_order(layout, survey));
    layout->signs_by_direction = survey->positive_discharges > 20 * survey->negative_currents;
    *changed = layout->date_order != order || layout->signs_by_direction;
    return KC_OK;
}

static double size_at(kc_sampled *sampled, double share)
{
    for (size_t n = 0; n < sampled->count; n++)
        sampled->values[n] = fabs(sampled->values[n]);
    return kc_quantile(sampled->values, sampled->count, share);
}

static const kc_unit *guess_time_unit(const kc_layout *layout, kc_survey *survey)
{
    static const char *const epoch_units[] = {"s", "ms", "us", "ns"}, *const elapsed_units[] = {"s", "min", "h", "ms",
                                                                                                "d"};
    static const kc_unit serial_days = {"days-from-1900", 86400.0, -25569.0 * 86400.0}; /* a spreadsheet's dates */
    const double step = size_at(&survey->sampled[KC_TIME], 0.5), first = survey->first_time;
    for (size_t n = 0; n < KC_COUNT(epoch_units); n++) {
        const kc_unit *unit = kc_find_unit(KC_TIME, epoch_units[n]);
        if (first * unit->scale > 6e8 && first * unit->scale < 5e9)
            return unit;
    }
    const double clock_s = fmin(survey->clock_s[KC_DAY_FIRST] > 0.0 ? survey->clock_s[KC_DAY_FIRST] : INFINITY,
                                survey->clock_s[KC_MONTH_FIRST] > 0.0 ? survey->clock_s[KC_MONTH_FIRST] : INFINITY);
    for (size_t n = 0; n < KC_COUNT(elapsed_units); n++) {
        const kc_unit *unit = kc_find_unit(KC_TIME, elapsed_units[n]);
        if (fabs(log(survey->clocked_time * unit->scale / clock_s)) < 0.7)
            return unit;
    }
    if (first > 30000.0 && first < 70000.0 && step < 0.009)
        return &serial_days;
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

static const kc_unit *guess_unit(const kc_layout *layout, kc_survey *survey, kc_quantity quantity)
{
    if (quantity == KC_TIME)
        return guess_time_unit(layout, survey);
    const double usual = size_at(&survey->sampled[quantity], 0.5), large = size_at(&survey->sampled[quantity], 0.98);
    const bool is_cycler = layout->maker && layout->maker->timing == KC_TIMING_CYCLER;
    const bool in_millivolts = layout->columns[KC_VOLTAGE].unit && layout->columns[KC_VOLTAGE].unit->scale < 1.0;
    switch (quantity) {
    case KC_VOLTAGE:
        return kc_find_unit(quantity, usual / layout->request.series > 1500.0 ? "mV" : "V");
    case KC_CURRENT: /* a vehicle's pack draws hundreds of amperes, and a small cell as many milliamperes */
        if (is_cycler || layout->request.series > 1.0 || !(large > 100.0) ||
            (layout->columns[KC_VOLTAGE].count > 16 && large < 1000.0) || (!in_millivolts && large < 400.0))
            return kc_find_unit(quantity, "A");
        return NULL;
    case KC_HIGHEST_CELL:
    case KC_LOWEST_CELL:
        return guess_cell_voltage_unit(&survey->sampled[quantity]);
    case KC_TEMPERATURE:
        return kc_find_unit(quantity, usual > 200.0 && usual < 400.0 ? "K" : "degC");
    case KC_REFERENCE_SOC:
        return kc_find_unit(quantity, large > 1.5 ? "%" : "fraction");
    case KC_POWER:
        return kc_find_unit(quantity, "W");
    case KC_SPEED:
        return NULL;
    default:
        return kc_find_unit(quantity, "Ah");
    }
}

static kc_status check_readable(const kc_layout *layout, const kc_survey *survey, int quantity, const char *label)
{
    const size_t unreadable = survey->unreadable[quantity];
    const char *name = column_name(layout, quantity), *example = survey->first_unreadable[quantity];
    const bool is_needed = (layout->request.needed | layout->request.any_of) >> quantity & 1;
    if (is_needed && unreadable > survey->numbers[quantity])
        return kc_bad_input(layout->context,
                            "%s in '%s' cannot be read as a %s, nor can most of that column; is it the "
                            "right one?",
                            example, name, kc_quantity_name((kc_quantity)quantity));
    if (is_needed && !survey->numbers[quantity])
        return kc_bad_input(layout->context, "the column '%s' is empty; give a table with its %s", name,
                            kc_quantity_name((kc_quantity)quantity));
    if (unreadable)
        kc_note(layout->context, KC_NOTE_WARNING,
                "%s: %zu value%s of the %s cannot be read, and count as missing; the first is on %s", label, unreadable,
                unreadable > 1 ? "s" : "", kc_quantity_name((kc_quantity)quantity), example);
    return KC_OK;
}

static void warn_of_what_is_lost(const kc_layout *layout, const kc_survey *survey, const char *label)
{
    enum { USUAL_TEXT_LINES = 20, ROWS_PER_TEXT_LINE = 10 }; /* footers and repeated headers */
    if (!layout->maker && survey->skipped_lines > USUAL_TEXT_LINES + survey->rows / ROWS_PER_TEXT_LINE)
        kc_note(layout->context, KC_NOTE_WARNING,
                "%s: %zu lines hold no number in their columns, and are passed over; if its form changes part way, "
                "split it there",
                label, survey->skipped_lines);
    const bool has_highest = layout->columns[KC_HIGHEST_CELL].count > 0;
    if (has_highest != (layout->columns[KC_LOWEST_CELL].count > 0) &&
        (layout->request.needed | layout->request.optional) >> (has_highest ? KC_LOWEST_CELL : KC_HIGHEST_CELL) & 1)
        kc_note(layout->context, KC_NOTE_INFO, "%s: the cells' spread needs a second column; name it with --%s-cell",
                label, has_highest ? "lowest" : "highest");
}

kc_status kc_settle_units(kc_layout *layout, kc_survey *survey, const char *label)
{
    static const kc_quantity order[] = {
        KC_TIME,         KC_VOLTAGE,     KC_CURRENT,  KC_TEMPERATURE, KC_REFERENCE_SOC, KC_REFERENCE_CAPACITY,
        KC_HIGHEST_CELL, KC_LOWEST_CELL, KC_CAPACITY, KC_POWER,       KC_SPEED};
    warn_of_what_is_lost(layout, survey, label);
    if (layout->time_kind != KC_TIME_NUMBER)
        layout->columns[KC_TIME].unit = kc_find_unit(KC_TIME, "s");
    for (const kc_quantity *quantity = order; quantity < order + KC_COUNT(order); quantity++) {
        kc_columns *columns = &layout->columns[*quantity];
        if (!columns->count)
            continue;
        KC_TRY(check_readable(layout, survey, (int)*quantity, label));
        if (columns->unit)
            continue;
        columns->unit = guess_unit(layout, survey, *quantity);
        columns->unit_is_guessed = true;
        const char *name = column_name(layout, (int)*quantity);
        if (!columns->unit && layout->request.any_of)
            return kc_bad_input(layout->context, "'%s' states no unit; add one to its name, in brackets: %s", name,
                                kc_unit_list(*quantity).text);
        if (!columns->unit)
            return kc_bad_input(layout->context,
                                "'%s' states no unit, and its values fit more than one; give --%s-unit: %s", name,
                                kc_quantity_name(*quantity), kc_unit_list(*quantity).text);
    }
    return KC_OK;
}
