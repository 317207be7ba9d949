#include "plan/options.h"

#include "base/result.h"

#define MEMBER(name, type) .member = #name, .offset = offsetof(kc_read_def, name), .kind = KC_##type##_OPTION
#define COLUMN(of) .is_remembered = true, KC_NAMES_COLUMN, of
#define UNIT(of) .is_remembered = true, KC_GIVES_UNIT, of

const kc_option kc_options[] = {
    {MEMBER(time, TEXT), "--time", "COL", "the column of time, if it is not recognised", COLUMN(KC_TIME)},
    {MEMBER(current, TEXT), "--current", "COL", "the column of current, likewise", COLUMN(KC_CURRENT)},
    {MEMBER(power, TEXT), "--power", "COL", "for a log with no current; in W unless its name says otherwise",
     COLUMN(KC_POWER)},
    {MEMBER(voltage, TEXT), "--voltage", "PATTERN", "a name or a shell pattern, such as 'V_*'; each match is a cell",
     COLUMN(KC_VOLTAGE)},
    {MEMBER(temperature, TEXT), "--temperature", "PATTERN",
     "one for each cell, or probes whose median is taken; none to ignore it", COLUMN(KC_TEMPERATURE)},
    {MEMBER(reference_soc, TEXT), "--reference-soc", "COL", "used to fit and to score, never to estimate",
     COLUMN(KC_REFERENCE_SOC)},
    {MEMBER(highest_cell, TEXT), "--highest-cell", "COL", "the highest cell's voltage, beside the pack's",
     COLUMN(KC_HIGHEST_CELL)},
    {MEMBER(lowest_cell, TEXT), "--lowest-cell", "COL", "and the lowest cell's", COLUMN(KC_LOWEST_CELL)},
    {MEMBER(reference_capacities, LIST), "--reference-capacity", "FILE",
     .meaning = "a table of time and measured Ah, or a folder of <log>.capacity.csv"},
    {MEMBER(cell, TEXT), "--cell", "COL", "names the cell, in a table with a row for each cell and time",
     COLUMN(KC_CELL)},
    {MEMBER(log_column, TEXT), "--log-column", "COL",
     "names the vehicle or pack, in a table of several; sheet for a log from each; none to ignore it", COLUMN(KC_LOG)},
    {MEMBER(discharge_current, TEXT), "--discharge-current", "COL",
     "where each direction has a column; --current is then the one that charges", COLUMN(KC_CURRENT_OUT)},
    {MEMBER(time_format, TEXT), "--time-format", "FORMAT", "as strptime takes it, such as '%d.%m.%Y %H:%M:%S.%f'",
     .is_remembered = true},
    {MEMBER(year, COUNT), "--year", "N", "that of a log's first date, where dates have none; it rolls over by itself",
     .is_remembered = true},
    {MEMBER(time_unit, TEXT), "--time-unit", "UNIT", "s, ms, us, ns, min, h or d", UNIT(KC_TIME)},
    {MEMBER(current_unit, TEXT), "--current-unit", "UNIT", "A, mA, uA, kA, cA, dA, or gbt for GB/T 32960's raw tenths",
     UNIT(KC_CURRENT)},
    {MEMBER(voltage_unit, TEXT), "--voltage-unit", "UNIT", "V, mV, uV, cV or dV", UNIT(KC_VOLTAGE)},
    {MEMBER(temperature_unit, TEXT), "--temperature-unit", "UNIT", "degC, K, degF, 0.1C, or gbt for degrees above -40",
     UNIT(KC_TEMPERATURE)},
    {MEMBER(date_order, TEXT), "--date-order", "dmy|mdy", "for dates such as 01/02/2024", .is_remembered = true},
    {MEMBER(current_sign, TEXT), "--current-sign", "charge|discharge", "what a positive current does (default: charge)",
     .is_remembered = true},
    {MEMBER(series, COUNT), "--series", "N", "the voltage is that of this many cells in series", .is_remembered = true},
    {MEMBER(parallel, COUNT), "--parallel", "N", "the current is that of this many cells in parallel",
     .is_remembered = true},
    {MEMBER(log, TEXT), "--log", "NAME", .meaning = "join all inputs into one log"},
    {MEMBER(log_per_folder, SWITCH), "--log-per-folder", .meaning = "join each folder's files into one log"},
    {MEMBER(current_timing, TEXT), "--current-timing", "mean|instant|held",
     .meaning = "a row's current is the mean since the last, a sample, or holds until the next"},
    {MEMBER(max_gap_s, NUMBER), "--max-gap", "SECONDS", .meaning = "a longer step is a gap, and no other is"},
    {MEMBER(charge_count, TEXT), "--charge-count", .role = KC_NAMES_COLUMN, KC_REFERENCE_CAPACITY},
    {MEMBER(restart, TEXT), .flag = "--restart"},
    {MEMBER(inputs, LIST)},
    {MEMBER(logs, ADDRESS)},
    {MEMBER(log_count, COUNT)},
    {MEMBER(share, SWITCH)},
    {MEMBER(resumed, TEXT)},
    {MEMBER(persistence, SWITCH)},
    {MEMBER(streams, ADDRESS)},
    {MEMBER(stream_names, ADDRESS)},
    {MEMBER(stream_count, COUNT)},
    {0}};

const kc_option *kc_option_for(kc_option_role role, kc_quantity quantity)
{
    KC_EACH_OPTION (option)
        if (option->role == role && option->quantity == quantity)
            return option;
    return NULL;
}

const kc_option *kc_option_at(size_t offset)
{
    const kc_option *option = kc_options;
    while (option->member && option->offset != offset)
        option++;
    return option;
}

const char *kc_option_word(const kc_context *context, const kc_option *option)
{
    return context->names_members ? option->member : option->flag;
}

void kc_name_options_as_members(kc_context *context, int as_members)
{
    if (context)
        context->names_members = as_members != 0;
}

kc_status kc_list_reading_options(kc_context *context, kc_result **destination)
{
    static const char *const kinds[] = {"text", "count", "number", "int", "list", "address"};
    kc_result *result;
    KC_TRY(kc_result_start(context, destination, &result));
    kc_table *table = kc_result_add_table(result, "options");
    KC_EACH_OPTION (option) {
        const size_t row = (size_t)(option - kc_options);
        kc_put_text(table, row, "member", option->member);
        kc_put_count(table, row, "offset", (double)option->offset);
        kc_put_text(table, row, "kind", kinds[option->kind]);
        kc_put_text(table, row, "flag", option->flag ? option->flag : "");
        kc_put_text(table, row, "value", option->value ? option->value : "");
        kc_put_text(table, row, "meaning", option->meaning ? option->meaning : "");
    }
    return kc_result_finish(context, KC_OK, result, destination);
}
