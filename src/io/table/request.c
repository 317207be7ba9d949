/* From the user's flags to what is looked for in a log's table. */
#include "io/table/table.h"

#include <string.h>

kc_status kc_table_request_of(kc_context *context, const kc_read_def *def, kc_table_request *request)
{
    static const char *const orders[] = {"dmy", "mdy"};
    *request =
        (kc_table_request){.needed = 1u << KC_TIME | 1u << KC_CURRENT | 1u << KC_VOLTAGE,
                           .optional = 1u << KC_TEMPERATURE | 1u << KC_REFERENCE_SOC | 1u << KC_REFERENCE_CAPACITY |
                                       1u << KC_DATE | 1u << KC_DIRECTION | 1u << KC_CELL | 1u << KC_MODULE |
                                       1u << KC_LOG | 1u << KC_CURRENT_IN | 1u << KC_CURRENT_OUT | KC_EXTREME_CELLS,
                           .named = {[KC_TIME] = def->time,
                                     [KC_CURRENT] = def->current,
                                     [KC_VOLTAGE] = def->voltage,
                                     [KC_TEMPERATURE] = def->temperature,
                                     [KC_REFERENCE_SOC] = def->reference_soc,
                                     [KC_REFERENCE_CAPACITY] = def->charge_count,
                                     [KC_HIGHEST_CELL] = def->highest_cell,
                                     [KC_LOWEST_CELL] = def->lowest_cell,
                                     [KC_CELL] = def->cell,
                                     [KC_LOG] = def->log_column,
                                     [KC_CURRENT_OUT] = def->discharge_current},
                           .units = {[KC_TIME] = def->time_unit,
                                     [KC_CURRENT] = def->current_unit,
                                     [KC_VOLTAGE] = def->voltage_unit,
                                     [KC_TEMPERATURE] = def->temperature_unit},
                           .time_format = def->time_format,
                           .date_order = -1,
                           .series = (double)KC_MAX(def->series, 1)};
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++) {
        const char *unit = request->units[quantity], *name = request->named[quantity];
        if (unit && !kc_find_unit((kc_quantity)quantity, unit))
            return kc_bad_input(context, "--%s-unit is '%s'; give one of: %s", kc_quantity_name((kc_quantity)quantity),
                                unit, kc_unit_list((kc_quantity)quantity).text);
        if (name && strcmp(name, "none") == 0 && request->optional >> quantity & 1)
            request->optional &= ~(1u << quantity);
        else if (name)
            request->needed |= 1u << quantity;
    }
    if (def->time_format && !strchr(def->time_format, '%'))
        return kc_bad_input(context,
                            "--time-format is '%s'; write it as strptime takes it, such as '%%d.%%m.%%Y %%H:%%M:%%S'",
                            def->time_format);
    return def->date_order ? kc_choose(context, "--date-order", def->date_order, orders, 2, &request->date_order)
                           : KC_OK;
}

void kc_request_own_channels(kc_table_request *request, unsigned channels)
{
    static const struct {
        const char *pattern, *unit;
    } own[KC_TIME + 1] = {[KC_CURRENT] = {"current*", "A"},
                          [KC_VOLTAGE] = {"voltage*", "V"},
                          [KC_TEMPERATURE] = {"temperature*", "degC"},
                          [KC_REFERENCE_SOC] = {"reference_soc*", "fraction"},
                          [KC_REFERENCE_CAPACITY] = {"reference_capacity_ah*", "Ah"},
                          [KC_HIGHEST_CELL] = {"highest_cell_voltage", "V"},
                          [KC_LOWEST_CELL] = {"lowest_cell_voltage", "V"},
                          [KC_TIME] = {"time", "s"}};
    for (int channel = 0; channel <= KC_TIME; channel++)
        if (channels >> channel & 1 && !request->named[channel]) {
            request->named[channel] = own[channel].pattern;
            request->units[channel] = request->units[channel] ? request->units[channel] : own[channel].unit;
        }
}
