#include "io/table/names.h"

#include <stdio.h>
#include <string.h>

enum { LOOSE_RANK = 900 };

static const kc_unit times[] = {{"s sec secs second seconds sek", 1, 0},
                                {"ms msec millisecond milliseconds millis", 1e-3, 0},
                                {"us microseconds", 1e-6, 0},
                                {"ns nanoseconds", 1e-9, 0},
                                {"min mins minute minutes", 60, 0},
                                {"h hr hrs hour hours std", 3600, 0},
                                {"d day days", 86400, 0},
                                {"hh:mm:ss hhmmss hms hmins hminsms hhmmssms hhmmssfff utc local", 1, 0},
                                {0}};
static const kc_unit currents[] = {{"A a amp amps ampere amperes", 1, 0},
                                   {"mA ma milliamp milliamps milliampere", 1e-3, 0},
                                   {"uA ua microampere", 1e-6, 0},
                                   {"kA ka", 1e3, 0},
                                   {0}};
static const kc_unit voltages[] = {{"V v volt volts", 1, 0}, {"mV mv millivolt millivolts", 1e-3, 0}, {0}};
static const kc_unit temperatures[] = {{"degC c degc oc celsius degreec degreesc degreecelsius degreescelsius", 1, 0},
                                       {"K k kelvin", 1, -273.15},
                                       {"degF f degf fahrenheit", 5.0 / 9, -160.0 / 9},
                                       {0}};
static const kc_unit shares[] = {{"% pct percent", 0.01, 0}, {"1 fraction frac", 1, 0}, {0}};
static const kc_unit charges[] = {{"Ah ah amperehour amphr", 1, 0}, {"mAh mah", 1e-3, 0}, {0}};
static const kc_unit powers[] = {{"W w watt watts", 1, 0}, {"mW mw", 1e-3, 0}, {"kW kw", 1e3, 0}, {0}};
static const kc_unit speeds[] = {{"m/s ms mps", 1, 0}, {"km/h kmh kph kmph", 1 / 3.6, 0}, {"mph", 0.44704, 0}, {0}};
static const kc_unit unitless[] = {{0}};

static const struct {
    const char *name;
    const char *aliases; /* squashed, without digits, best first */
    const char *loose;   /* words that a longer name may end in */
    const kc_unit *units;
} quantities[KC_QUANTITIES] = {
    [KC_CURRENT] = {"current",
                    "current cellcurrent batterycurrent packcurrent currentmeasured measuredcurrent amps amperes "
                    "curr cur i icell ibat ibatt strom courant corriente 电流",
                    "current", currents},
    [KC_VOLTAGE] =
        {"voltage",
         "voltage cellvoltage terminalvoltage batteryvoltage voltagemeasured measuredvoltage volts "
         "volt potential ecell ewe vcell ucell cellv cellvolt voltagecell vbat vbatt vol v u spannung tension "
         "voltaje 电压 packvoltage cell",
         "voltage", voltages},
    [KC_TEMPERATURE] =
        {"temperature",
         "surfacetemperature surfacetemperaturet celltemperature celltemp batterytemperature "
         "batterytemp temperature temperaturet temperaturemeasured temp auxtemperature auxtemp logtemp evtemp "
         "temperatur temprature 温度 tcell t ambienttemperature environmenttemperature",
         "temperature temp", temperatures},
    [KC_REFERENCE_SOC] = {"reference SOC", "referencesoc refsoc socref socreference truesoc soctrue soc stateofcharge",
                          "", shares},
    [KC_REFERENCE_CAPACITY] = {"reference capacity", "referencecapacity truecapacity", "", charges},
    [KC_HIGHEST_CELL] =
        {"highest cell",
         "maxcellvoltage maximumcellvoltage highestcellvoltage cellvoltagemax maxcellv maxcell "
         "highestcell cellvmax cellmax vcellmax maxvoltage voltagemax highestvoltage vmax umax highest "
         "最高单体电压 单体电压最高值 电池单体电压最高值",
         "maxcellvoltage highestcellvoltage cellvoltagemax cellvoltmax maxcellvolt cellmaxvoltage cellmaxvolt",
         voltages},
    [KC_LOWEST_CELL] =
        {"lowest cell",
         "mincellvoltage minimumcellvoltage lowestcellvoltage cellvoltagemin mincellv mincell "
         "lowestcell cellvmin cellmin vcellmin minvoltage voltagemin lowestvoltage vmin umin lowest "
         "最低单体电压 单体电压最低值 电池单体电压最低值",
         "mincellvoltage lowestcellvoltage cellvoltagemin cellvoltmin mincellvolt cellminvoltage cellminvolt",
         voltages},
    [KC_TIME] =
        {"time",
         "testtime test totaltime cumulativetime progtime programtime runtime elapsedtime elapsed testtimestamp "
         "time zeit temps tiempo 时间 unixtime timestamp timeunix epoch epochtime unix datetime dateandtime "
         "absolutetime realtime dpttime seconds date datum t",
         "time timestamp", times},
    [KC_DATE] = {"date", "dpttime datetime dateandtime timestamp absolutetime date datum", "", unitless},
    [KC_DIRECTION] = {"state", "md state status steptype stepname command mode", "", unitless},
    [KC_CELL] = {"cell", "cell cellid cellname cellno cellnumber cellindex cellnr zelle", "", unitless},
    [KC_CAPACITY] = {"capacity",
                     "referencecapacity measuredcapacity capacity dischargecapacity dischargingcapacity "
                     "capacitydischarge q",
                     "capacity", charges},
    [KC_POWER] = {"power", "power cellpower p", "power", powers},
    [KC_SPEED] = {"speed", "speed vehiclespeed velocity", "speed", speeds}};

static const kc_maker makers[] = {
    {"Battery Data Format", "testtimesecond voltagevolt|testtimemillisecond voltagevolt", "", "s", KC_TIMING_AUTO},
    {"Maccor", "rec dpttime|rec cyc step es|rec cyclec", "", NULL, KC_TIMING_CYCLER},
    {"Neware", "datapoint steptype|cumulativetime|totaltime steptype|recordid|relativetime",
     "time timehminsms timehhmmss", "s", KC_TIMING_CYCLER},
    {"Arbin", "datapoint testtime|testtime stepindex cycleindex", "", "s", KC_TIMING_CYCLER},
    {"Battery Archive", "testtime cycleindex environmenttemperature", "", "s", KC_TIMING_CYCLER},
    {"BioLogic", "times ecell|times ewe", "", "s", KC_TIMING_CYCLER},
    {"BaSyTec", "dataset command", "", NULL, KC_TIMING_CYCLER},
    {"Digatron", "progtime|programtime", "", "s", KC_TIMING_CYCLER},
    {"Novonix", "runtime potential", "", "h", KC_TIMING_CYCLER}};

static kc_squashed squash(const char *name, bool keep_digits)
{
    kc_squashed out = {""};
    size_t length = 0;
    for (const unsigned char *at = (const unsigned char *)name; *at && length + 4 < sizeof out.text; at++) {
        if ((*at | 0x20) >= 'a' && (*at | 0x20) <= 'z')
            out.text[length++] = (char)(*at | 0x20);
        else if (*at == '%' || (keep_digits && *at >= '0' && *at <= '9'))
            out.text[length++] = (char)*at;
        else if ((*at == 0xC2 && at[1] == 0xB5) || (*at == 0xCE && at[1] == 0xBC)) /* micro */
            out.text[length++] = 'u';
        else if (*at == 0xE2 && at[1] == 0x84 && at[2] == 0x83) /* the one-letter degree Celsius */
            out.text[length++] = 'c';
        else if (*at >= 0xE4 && *at <= 0xE9 && at[1] && at[2]) /* a Chinese character */
            memcpy(out.text + (length += 3) - 3, at, 3);
    }
    return out;
}

const char *kc_quantity_name(kc_quantity quantity)
{
    return quantities[quantity].name;
}

/* Steps through a list of words. Returns the next one's length, which is 0 at the end or at a bar. */
static size_t next_word(const char **list, size_t last_length)
{
    *list += last_length;
    *list += strspn(*list, " ");
    return strcspn(*list, " |");
}

static bool lists(const char *list, const char *word)
{
    for (size_t length = 0; (length = next_word(&list, length));)
        if (length == strlen(word) && strncmp(list, word, length) == 0)
            return true;
    return false;
}

static const kc_unit *squashed_unit(kc_quantity quantity, const char *text)
{
    for (const kc_unit *unit = quantities[quantity].units; unit->spellings; unit++)
        if (lists(unit->spellings, text) || (strncmp(text, "in", 2) == 0 && lists(unit->spellings, text + 2)))
            return unit;
    return NULL;
}

const kc_unit *kc_find_unit(kc_quantity quantity, const char *text)
{
    return squashed_unit(quantity, squash(text, true).text);
}

const kc_unit *kc_unit_in_name(kc_quantity quantity, const char *name)
{
    for (const char *at = name; (at = strpbrk(at, "([{/_ ,")); at++)
        if (kc_find_unit(quantity, at) && (quantity != KC_REFERENCE_SOC || !strchr("_ ", *at) || !strchr(at, '1')))
            return kc_find_unit(quantity, at);
    return NULL;
}

kc_squashed kc_unit_list(kc_quantity quantity)
{
    kc_squashed list = {""};
    for (const kc_unit *unit = quantities[quantity].units; unit->spellings && !strchr(unit->spellings, ':'); unit++) {
        const size_t used = strlen(list.text);
        snprintf(list.text + used, sizeof list.text - used, "%s%.*s", used ? ", " : "",
                 (int)strcspn(unit->spellings, " "), unit->spellings);
    }
    return list;
}

static bool is_about_something_else(const char *squashed, size_t length)
{
    const char *words =
        "max min step limit set target delta charg aux ref avg mean rel control circuit open cycle total "
        "start end dv di diff error request demand";
    for (size_t size = 0; (size = next_word(&words, size));)
        if (memmem(squashed, length, words, size))
            return true;
    return false;
}

kc_name_match kc_match_name(const char *name, kc_quantity quantity)
{
    const kc_squashed squashed = squash(name, false);
    const char *text = squashed.text, *alias = quantities[quantity].aliases;
    kc_name_match match = {.numbered = strpbrk(name, "0123456789") && quantity != KC_REFERENCE_SOC};
    int rank = 1;
    for (size_t length = 0; (length = next_word(&alias, length)); rank++) {
        if (strncmp(text, alias, length) != 0)
            continue;
        match.unit = squashed_unit(quantity, text + length);
        match.rank = match.unit || !text[length] ? 2 * rank - (match.unit != NULL) : 0; /* a stated unit wins a tie */
        if (match.rank) {
            match.unit = match.unit || quantity != KC_REFERENCE_SOC ? match.unit : kc_unit_in_name(quantity, name);
            return match;
        }
    }
    alias = quantities[quantity].loose;
    for (size_t length = 0; (length = next_word(&alias, length));) {
        const char *at = memmem(text, strlen(text), alias, length);
        match.unit = at ? squashed_unit(quantity, at + length) : NULL;
        if (at && (match.unit || !at[length]) && !is_about_something_else(text, (size_t)(at - text)))
            return (kc_name_match){LOOSE_RANK, match.numbered, match.unit};
    }
    return (kc_name_match){0};
}

static bool header_has(char *const *names, size_t count, const char *word, size_t length)
{
    for (size_t n = 0; n < KC_MIN(count, 200); n++)
        if (strncmp(squash(names[n], false).text, word, length) == 0)
            return true;
    return false;
}

const kc_maker *kc_find_maker(char *const *names, size_t count)
{
    for (size_t n = 0; n < count; n++) /* squashed, this label would be Arbin's too */
        if (strcmp(names[n], "Test Time / s") == 0)
            return &makers[0];
    for (const kc_maker *maker = makers; maker < makers + KC_COUNT(makers); maker++)
        for (const char *word = maker->signature; *word; word += *word == '|') {
            bool all = true;
            for (size_t length = 0; (length = next_word(&word, length));)
                all = all && header_has(names, count, word, length);
            if (all)
                return maker;
        }
    return NULL;
}

bool kc_maker_ignores(const kc_maker *maker, const char *name)
{
    return maker && lists(maker->ignored, squash(name, false).text);
}

bool kc_means_discharge(const char *start, size_t length)
{
    char word[32] = "";
    memcpy(word, start, KC_MIN(length, sizeof word - 1));
    const kc_squashed text = squash(word, false);
    return strcmp(text.text, "d") == 0 || strstr(text.text, "dch") || strstr(text.text, "disch") ||
           strstr(text.text, "entlad");
}
