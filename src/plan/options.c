#include "plan/options.h"

#include "base/result.h"

#define MEMBER(name, type) .member = #name, .offset = offsetof(kc_read_def, name), .kind = KC_##type##_OPTION
#define COLUMN(of) .is_remembered = true, KC_NAMES_COLUMN, of
#define UNIT(of) .is_remembered = true, KC_GIVES_UNIT, of

const kc_option kc_options[] = {
    {MEMBER(time, TEXT), "COL", "the column of time, if it is not recognised", COLUMN(KC_TIME)},
    {MEMBER(current, TEXT), "COL", "the column of current, likewise", COLUMN(KC_CURRENT)},
    {MEMBER(power, TEXT), "COL", "for a log with no current; in W unless its name says otherwise", COLUMN(KC_POWER)},
    {MEMBER(voltage, TEXT), "PATTERN", "a name or a shell pattern, such as 'V_*'; each match is a cell",
     COLUMN(KC_VOLTAGE)},
    {MEMBER(temperature, TEXT), "PATTERN", "one for each cell, or probes whose median is taken; none to ignore it",
     COLUMN(KC_TEMPERATURE)},
    {MEMBER(reference_soc, TEXT), "COL", "used to fit and to score, never to estimate", COLUMN(KC_REFERENCE_SOC)},
    {MEMBER(highest_cell, TEXT), "COL", "the highest cell's voltage, beside the pack's", COLUMN(KC_HIGHEST_CELL)},
    {MEMBER(lowest_cell, TEXT), "COL", "and the lowest cell's", COLUMN(KC_LOWEST_CELL)},
    {MEMBER(reference_capacities, LIST), "FILE",
     .meaning = "a table of time and measured Ah, or a folder of <log>.capacity.csv"},
    {MEMBER(cell, TEXT), "COL", "names the cell, in a table with a row for each cell and time", COLUMN(KC_CELL)},
    {MEMBER(log_column, TEXT), "COL",
     "names the vehicle or pack, in a table of several; sheet for a log from each; none to ignore it", COLUMN(KC_LOG)},
    {MEMBER(discharge_current, TEXT), "COL",
     "where each direction has a column; --current is then the one that charges", COLUMN(KC_CURRENT_OUT)},
    {MEMBER(time_format, TEXT), "FORMAT", "as strptime takes it, such as '%d.%m.%Y %H:%M:%S.%f'",
     .is_remembered = true},
    {MEMBER(year, COUNT), "N", "that of a log's first date, where dates have none; it rolls over by itself",
     .is_remembered = true},
    {MEMBER(time_unit, TEXT), "UNIT", "s, ms, us, ns, min, h or d", UNIT(KC_TIME)},
    {MEMBER(current_unit, TEXT), "UNIT", "A, mA, uA, kA, cA, dA, or gbt for GB/T 32960's raw tenths", UNIT(KC_CURRENT)},
    {MEMBER(voltage_unit, TEXT), "UNIT", "V, mV, uV, cV or dV", UNIT(KC_VOLTAGE)},
    {MEMBER(temperature_unit, TEXT), "UNIT", "degC, K, degF, 0.1C, or gbt for degrees above -40", UNIT(KC_TEMPERATURE)},
    {MEMBER(date_order, TEXT), "dmy|mdy|ymd", "for dates such as 01/02/2024", .is_remembered = true},
    {MEMBER(current_sign, TEXT), "charge|discharge", "what a positive current does (default: charge)",
     .is_remembered = true},
    {MEMBER(series, COUNT), "N", "the voltage is that of this many cells in series", .is_remembered = true},
    {MEMBER(parallel, COUNT), "N", "the current is that of this many cells in parallel", .is_remembered = true},
    {MEMBER(log, TEXT), "NAME", .meaning = "join all inputs into one log"},
    {MEMBER(log_per_folder, SWITCH), .meaning = "join each folder's files into one log"},
    {MEMBER(current_timing, TEXT), "mean|instant|held",
     .meaning = "a row's current is the mean since the last, a sample, or holds until the next"},
    {MEMBER(max_gap_s, NUMBER), "SECONDS", .meaning = "a longer step is a gap, and no other is"},
    {MEMBER(charge_count, TEXT), "COL", .role = KC_NAMES_COLUMN, KC_REFERENCE_CAPACITY},
    {MEMBER(restart, TEXT), .value = "LOG"},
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
        kc_put_text(table, row, "flag",
                    option->value || option->meaning ? kc_option_word(NULL, option->member).text : "");
        kc_put_text(table, row, "value", option->value ? option->value : "");
        kc_put_text(table, row, "meaning", option->meaning ? option->meaning : "");
    }
    return kc_result_finish(context, KC_OK, result, destination);
}
