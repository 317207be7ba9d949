#include "plan/owners.h"

#include "base/text.h"

#include <ctype.h>
#include <string.h>

enum { LONG_WORD = 5 }; /* such a word is also found inside another */

static const char battery_words[] = "battery batt bat bms pack cell cells hv traction shunt smartshunt 电池 单体";
static const char other_devices[] =
    "motor inverter charger solar pv panel mppt adapter obd elm ecu dcdc converter alternator generator grid mains ac "
    "input supply heater compressor fan pump evse fuelcell gps phone 电机 充电机 燃料电池";
static const char other_warm_things[] =
    "coolant cabin interior mos mosfet fet tube pcb cpu mcu board chip oil tyre tire brake heatsink controller engine "
    "stator rotor igbt water";
static const char other_batteries[] = "aux auxiliary starter lv lowvoltage accessory backup rtc 低压";

/* In lower case, parted by spaces: "BMSCell12V" gives "bms cell 12 v". */
static kc_phrase words_of(const char *name)
{
    kc_phrase out = {""};
    size_t length = 0;
    for (const unsigned char *at = (const unsigned char *)name; *at && length + 3 < sizeof out.text; at++) {
        if (*at < 0x80 && !isalnum(*at))
            continue;
        const int before = at > (const unsigned char *)name ? at[-1] : ' ';
        const bool goes_on = *at >= 0x80    ? before >= 0x80
                             : isdigit(*at) ? isdigit(before)
                             : islower(*at) ? isalpha(before)
                                            : isupper(before) && !islower(at[1]);
        if (!goes_on && length)
            out.text[length++] = ' ';
        out.text[length++] = (char)(*at < 0x80 ? *at | (isalpha(*at) ? 0x20 : 0) : *at);
    }
    return out;
}

/* Where the last of the listed words ends in the name, or 0. */
static size_t last_mention(const char *words, const char *list)
{
    size_t last = 0;
    for (size_t length = 0; (length = kc_next_word(&list, length));)
        for (const char *at = words; (at = memmem(at, strlen(at), list, length)); at++)
            if (length >= LONG_WORD || ((at == words || at[-1] == ' ') && (!at[length] || at[length] == ' ')))
                last = KC_MAX(last, (size_t)(at - words) + length);
    return last;
}

/* "12v Bat Volts" does, and "Cell 12 V" does not. */
static bool names_low_voltage_supply(const char *words)
{
    kc_phrase before = {""};
    for (size_t length = 0; (length = kc_next_word(&words, length));) {
        const bool is_rating = strncmp(words, "12 v", 4) == 0 || strncmp(words, "24 v", 4) == 0;
        if (is_rating && !kc_lists("cell cells c cp v u vol volt volts voltage module mod m", before.text))
            return true;
        before = (kc_phrase){""};
        memcpy(before.text, words, length);
    }
    return false;
}

kc_owner kc_owner_of(const char *name, kc_quantity quantity)
{
    const kc_phrase words = words_of(name);
    const bool is_temperature =
        quantity == KC_TEMPERATURE || quantity == KC_HOTTEST; /* a cycler's "aux" probe lies on its cell */
    if (!is_temperature && (last_mention(words.text, other_batteries) || names_low_voltage_supply(words.text)))
        return KC_OF_OTHER;
    if (last_mention(words.text, "motor axis phase heater compressor fan pump 电机") &&
        !last_mention(words.text, battery_words) && !last_mention(words.text, "dc bus input in supply 母线"))
        return KC_OF_MOTOR;
    const size_t other = KC_MAX(last_mention(words.text, other_devices),
                                last_mention(words.text, is_temperature ? other_warm_things : "control"));
    if (other)
        return last_mention(words.text, battery_words) > other ? KC_NEAR_BATTERY : KC_OF_OTHER;
    return last_mention(words.text, "ambient outside outdoor air room weather display") ? KC_NEAR_BATTERY
                                                                                        : KC_OF_BATTERY;
}

bool kc_mentions_battery(const char *name)
{
    return last_mention(words_of(name).text, battery_words) > 0;
}

bool kc_mentions_temperature(const char *name)
{
    const kc_phrase words = words_of(name);
    return strncmp(words.text, "temp", 4) == 0 || strstr(words.text, " temp") || strstr(name, "°C") ||
           strstr(name, "℃") || last_mention(words.text, "temperatur thermistor thermocouple ntc tmax tmin degc 温度");
}

bool kc_is_elapsed(const char *name)
{
    return last_mention(words_of(name).text,
                        "test testtime total cumulative prog progtime program run runtime elapsed relative step");
}

bool kc_is_derived(const char *name, const char *before, kc_quantity quantity)
{
    static const char short_words[] = "max min set ref avg mean rel open end dv di diff step";
    static const char long_words[] =
        "maximum minimum highest lowest average limit target delta circuit cycle error request demand setpoint nominal "
        "rated cutoff protection allowed balanc 最高 最低 最大 最小 平均 允许";
    const kc_phrase words = words_of(name);
    const bool is_directed = quantity == KC_CURRENT_IN || quantity == KC_CURRENT_OUT;
    if (!*before || strcmp(before, "calibrated") == 0) /* which is not "rated" */
        return false;
    if (quantity == KC_HIGHEST_CELL || quantity == KC_LOWEST_CELL || quantity == KC_HOTTEST)
        return last_mention(before, long_words) || strstr(before, "charg");
    if (quantity == KC_CURRENT && kc_ends_with(before, "timest")) /* -amps */
        return true;
    const char *list = short_words;
    for (size_t length = 0; (length = kc_next_word(&list, length));)
        if (length <= strlen(before) && strncmp(before + strlen(before) - length, list, length) == 0 && length > 2)
            return true;
    if (strncmp(before, "max", 3) == 0 || strncmp(before, "min", 3) == 0 || last_mention(words.text, short_words) ||
        last_mention(before, long_words))
        return true;
    if (!is_directed && ((strstr(before, "charg") && !strstr(before, "charger")) || kc_ends_with(before, "chg") ||
                         kc_ends_with(before, "充电") || kc_ends_with(before, "放电")))
        return true;
    return quantity == KC_TIME && (strstr(before, "total") || strstr(before, "start") || strstr(before, "control"));
}

bool kc_is_harmless_remark(const char *remark, const char *squashed, kc_quantity quantity)
{
    static const char other_measures[] =
        "raw count counts adc tick ticks rate percent ratio relative sample samples index "
        "flag status code alarm fault valid error gain offset density normal scaled range";
    return strlen(remark) > 2 && !strpbrk(remark, "/%^*0123456789") &&
           !last_mention(words_of(remark).text, other_measures) && !kc_is_derived(remark, squashed, quantity) &&
           (strlen(remark) > 3 || kc_mentions_battery(remark));
}
