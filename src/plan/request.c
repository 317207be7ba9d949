#include "plan/request.h"

#include "sources/times.h"

#include <strings.h>
#include <string.h>

bool kc_discharge_is_positive(const kc_read_def *def)
{
    return def->current_sign && strcasecmp(def->current_sign, "discharge") == 0;
}

kc_status kc_request_of(kc_context *context, const kc_read_def *def, kc_request *request)
{
    *request = (kc_request){.needed = 1u << KC_TIME | 1u << KC_CURRENT | 1u << KC_VOLTAGE,
                            .optional = 1u << KC_TEMPERATURE | 1u << KC_REFERENCE_SOC | 1u << KC_REFERENCE_CAPACITY |
                                        1u << KC_DATE | 1u << KC_DIRECTION | 1u << KC_CELL | 1u << KC_MODULE |
                                        1u << KC_LOG | 1u << KC_CURRENT_IN | 1u << KC_CURRENT_OUT | KC_EXTREME_CELLS,
                            .time_format = def->time_format,
                            .date_order = -1,
                            .series = (double)KC_MAX(def->series, 1),
                            .is_power = def->power != NULL,
                            .discharge_is_positive = kc_discharge_is_positive(def)};
    if (def->power && (def->current || def->discharge_current || def->current_unit))
        return kc_bad_input(context, "{power} is for a log with no current; leave out {current}, {discharge_current} "
                                     "and {current_unit}, or else leave it out");
    if (def->year && (def->year < 1980 || def->year > 2200))
        return kc_bad_input(context, "{year} is %zu; give it with four digits, such as 2024", def->year);
    KC_EACH_OPTION (option) {
        const char *text = option->role ? *kc_option_text(def, option) : NULL;
        const kc_quantity quantity = option->quantity == KC_POWER ? KC_CURRENT : option->quantity;
        if (!text)
            continue;
        (option->role == KC_GIVES_UNIT ? request->units : request->named)[quantity] = text;
        if (option->role == KC_GIVES_UNIT && !kc_find_unit(quantity, text))
            return kc_bad_input(context, "%s is '%s'; give one of: %s", kc_option_word(context, option->member).text,
                                text, kc_unit_list(quantity).text);
        if (option->role == KC_NAMES_COLUMN && strcmp(text, "none") == 0 && request->optional >> quantity & 1)
            request->optional &= ~(1u << quantity);
        else if (option->role == KC_NAMES_COLUMN)
            request->needed |= 1u << quantity;
    }
    if (def->time_format && !strchr(def->time_format, '%'))
        return kc_bad_input(context,
                            "{time_format} is '%s'; write it as strptime takes it, such as '%%d.%%m.%%Y %%H:%%M:%%S'",
                            def->time_format);
    return def->date_order ? kc_choose(context, "{date_order}", def->date_order, kc_date_orders, KC_DATE_ORDERS,
                                       &request->date_order)
                           : KC_OK;
}

/* kc_fleet_rows names a cell's column "voltage.<cell>". */
static unsigned own_channels_of(char *const *names, size_t count)
{
    unsigned channels = 0;
    bool names_cells = false;
    for (size_t n = 0; n < count; n++) {
        const size_t length = strcspn(names[n], ".");
        int channel = 0;
        while (channel <= KC_CHANNEL_TIME && (strlen(kc_channel_names[channel]) != length ||
                                              strncmp(names[n], kc_channel_names[channel], length) != 0))
            channel++;
        if (channel > KC_CHANNEL_TIME)
            return 0;
        channels |= 1u << channel;
        names_cells |= names[n][length] != '\0';
    }
    return names_cells ? channels : 0;
}

void kc_request_own_channels(kc_request *request, char *const *names, size_t count)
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
    request->own_channels = own_channels_of(names, count);
    for (int channel = 0; channel <= KC_TIME; channel++)
        if (request->own_channels >> channel & 1 && !request->named[channel]) {
            request->named[channel] = own[channel].pattern;
            request->units[channel] = request->units[channel] ? request->units[channel] : own[channel].unit;
        }
}
