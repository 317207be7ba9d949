#include "plan/names.h"

#include "sources/scanning.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>

enum { LOOSE_RANK = 900, COMPANY_RANK };

const char *const kc_channel_names[] = {"current",
                                        "voltage",
                                        "temperature",
                                        "reference_soc",
                                        "reference_capacity_ah",
                                        "highest_cell_voltage",
                                        "lowest_cell_voltage",
                                        "time"};

const kc_frost_code kc_frost_codes[] = {{"255 for -1", 128, 256, 1, 3},
                                        {"101 for -1", 101, 100, -1, 3},
                                        {"129 for -1", 128, 128, -1, 3},
                                        {"65535 for -1", 32768, 65536, 1, 300},
                                        {"32769 for -1", 32768, 32768, -1, 300},
                                        {"6553.5 for -0.1", 3276.8, 6553.6, 1, 3},
                                        {"655.35 for -0.01", 327.68, 655.36, 1, 3}};

static const kc_unit times[] = {{"s sec secs second seconds sek", 1, 0},
                                {"ms msec millisecond milliseconds millis", 1e-3, 0},
                                {"us microseconds micros usec", 1e-6, 0},
                                {"ns nanoseconds", 1e-9, 0},
                                {"min mins minute minutes", 60, 0},
                                {"h hr hrs hour hours std", 3600, 0},
                                {"d day days", 86400, 0},
                                {"dotnet", 1e-7, -62135596800.0}, /* .NET's ticks, from the year 1 */
                                {"win32", 1e-7, -11644473600.0},  /* Windows' FILETIME, from 1601 */
                                {"hh:mm:ss hhmmss hms hmins hminsms hhmmssms hhmmssfff utc local", 1, 0},
                                {0}};
static const kc_unit currents[] = {{"A a amp amps ampere amperes", 1, 0},
                                   {"mA ma milliamp milliamps milliampere", 1e-3, 0},
                                   {"uA ua microampere", 1e-6, 0},
                                   {"kA ka", 1e3, 0},
                                   {"cA ca centiamp centiamps 001a 10ma", 1e-2, 0},
                                   {"dA da deciamp deciamps 01a 100ma", 1e-1, 0},
                                   {"gbt", 1e-1, -1000.0},     /* GB/T 32960's, as it is sent */
                                   {"gbt2025", 1e-1, -3000.0}, /* and its edition of 2025 */
                                   {0}};
static const kc_unit voltages[] = {{"V v volt volts", 1, 0},
                                   {"mV mv millivolt millivolts 0001v", 1e-3, 0},
                                   {"uV uv microvolt microvolts", 1e-6, 0},
                                   {"cV cv centivolts 001v 10mv", 1e-2, 0},
                                   {"dV dv decivolts 01v 100mv", 1e-1, 0},
                                   {0}};
static const kc_unit temperatures[] = {{"degC c degc oc celsius degreec degreesc degreecelsius degreescelsius", 1, 0},
                                       {"K k kelvin", 1, -273.15},
                                       {"degF f degf fahrenheit", 5.0 / 9, -160.0 / 9},
                                       {"0.1C 01c 01degc decicelsius", 0.1, 0},
                                       {"gbt", 1, -40.0},
                                       {0}};
static const kc_unit shares[] = {{"% pct percent", 0.01, 0}, {"1 fraction frac", 1, 0}, {"permille 01%", 1e-3, 0},
                                 {"0.01% 001%", 1e-4, 0},    {"ppm", 1e-6, 0},          {0}};
static const kc_unit charges[] = {{"Ah ah amperehour amphr", 1, 0}, {"mAh mah", 1e-3, 0}, {0}};
static const kc_unit powers[] = {
    {"W w watt watts", 1, 0}, {"mW mw", 1e-3, 0}, {"kW kw", 1e3, 0}, {"MW megaw megawatt megawatts", 1e6, 0}, {0}};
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
                    "curr cur i icell ibat ibatt strom courant corriente 电流 总电流 packamps currentbattery ipack "
                    "packi currentnow currentin",
                    "current amps amperage strom 电流", currents},
    [KC_VOLTAGE] =
        {"voltage",
         "voltage cellvoltage terminalvoltage batteryvoltage voltagemeasured measuredvoltage volts "
         "volt potential ecell ewe vcell ucell cellv cellvolt cellvol voltagecell vbat vbatt vol v u spannung tension "
         "voltaje 电压 cellvoltages voltages 单体电压 单体电池电压 单体电压列表 单体电池电压列表 packvoltage 总电压 "
         "packvolts "
         "voltagebattery vpack packv voltagenow cell",
         "voltage voltages volts volt spannung 电压", voltages},
    [KC_TEMPERATURE] =
        {"temperature",
         "surfacetemperature surfacetemperaturet celltemperature celltemp batterytemperature "
         "batterytemp temperature temperaturet temperaturemeasured temp auxtemperature auxtemp logtemp evtemp "
         "temperatur temprature 温度 tcell t packt celltempavg celltemperatureavg avgcelltemp tempavg avgtemp batteryt "
         "batterymaxtemperature maxtemperature maxtemp highesttemperature 最高温度值 最高温度 "
         "ambienttemperature environmenttemperature",
         "temperature temperatures temperaturesensor temperatur temp temps 温度 温度值 温度值列表", temperatures},
    [KC_REFERENCE_SOC] = {"reference SOC",
                          "referencesoc refsoc socref socreference truesoc soctrue soc stateofcharge socbms "
                          "stateofchargebms ladezustand",
                          "soc stateofcharge", shares},
    [KC_REFERENCE_CAPACITY] = {"reference capacity or count of charge", "referencecapacity truecapacity", "", charges},
    [KC_HIGHEST_CELL] =
        {"highest cell",
         "maxcellvoltage maximumcellvoltage highestcellvoltage cellvoltagemax maxcellv maxcell "
         "highestcell cellvmax cellmax vcellmax maxvoltage voltagemax highestvoltage vmax umax highest maxcp "
         "最高单体电压 单体电压最高值 电池单体电压最高值",
         "maxcellvoltage highestcellvoltage cellvoltagemax cellvoltmax maxcellvolt cellmaxvoltage cellmaxvolt "
         "maximumcellvoltage",
         voltages},
    [KC_LOWEST_CELL] =
        {"lowest cell",
         "mincellvoltage minimumcellvoltage lowestcellvoltage cellvoltagemin mincellv mincell "
         "lowestcell cellvmin cellmin vcellmin minvoltage voltagemin lowestvoltage vmin umin lowest mincp "
         "最低单体电压 单体电压最低值 电池单体电压最低值",
         "mincellvoltage lowestcellvoltage cellvoltagemin cellvoltmin mincellvolt cellminvoltage cellminvolt "
         "minimumcellvoltage",
         voltages},
    [KC_TIME] =
        {"time",
         "testtime test totaltime cumulativetime progtime programtime runtime elapsedtime elapsed testtimestamp "
         "time zeit uhrzeit clock timeofday temps tiempo 时间 数据采集时间 采集时间 数据时间 unixtime timestamp "
         "timeunix epoch epochtime unix "
         "datetime "
         "dateandtime absolutetime realtime dpttime devicetime seconds timestamps lastchanged lastupdated ts tst "
         "millis micros mstoday date "
         "datum t",
         "time timestamp 时间", times},
    [KC_DATE] = {"date", "dpttime datetime dateandtime timestamp absolutetime date datum 日期", "", unitless},
    [KC_DIRECTION] = {"state",
                      "md state status steptype stepname command direction currentdirection currentsign sign dir mode "
                      "chg dsg 充电状态",
                      "charging discharging direction chargestate chargestatus chargingstate chargingstatus chargeflag "
                      "batterystate batterystatus",
                      unitless},
    [KC_CELL] = {"cell", "cell cellid cellname cellno cellnumber cellindex cellnr zelle", "", unitless},
    [KC_MODULE] = {"module", "module moduleid moduleno modulenumber moduleindex", "", unitless},
    [KC_LOG] =
        {"log",
         "vin vehiclevin vehicleid vehicle vehiclename vehicleno vehiclenumber vid carid car busid truckid packid "
         "batteryid deviceid instance inst batteryinstance batteryno batterynumber batteryindex battid batid packno "
         "packnumber rackid stringid bus truck van assetid unitid serialnumber serialno serial "
         "sn imei licenseplate device "
         "unit "
         "车架号 vin码 车辆vin 车辆识别码 车辆编号 车牌号",
         "", unitless},
    [KC_SIGNAL] = {"signal",
                   "entityid measurement field pid signal signalname metric sensor parameter variable channel tag "
                   "topic key name",
                   "", unitless},
    [KC_SIGNAL_VALUE] = {"value", "value physicalvalue val reading state payload payloadvalue", "", unitless},
    [KC_SIGNAL_UNIT] = {"unit", "unit units unitofmeasurement uom", "", unitless},
    [KC_CURRENT_IN] = {"charging current", "icharge ichg",
                       "chargecurrent chargingcurrent chgcurrent currentcharge currentin chargeamps ladestrom 充电电流",
                       currents},
    [KC_CURRENT_OUT] = {"discharging current", "idischarge idchg idsg",
                        "dischargecurrent dischargingcurrent dischgcurrent dchgcurrent dsgcurrent currentdischarge "
                        "currentout dischargeamps entladestrom 放电电流",
                        currents},
    [KC_CAPACITY] = {"capacity",
                     "referencecapacity measuredcapacity capacity dischargecapacity dischargingcapacity "
                     "capacitydischarge q",
                     "capacity", charges},
    [KC_POWER] = {"power", "power cellpower p watts leistung 功率", "power watts 功率", powers},
    [KC_SPEED] = {"speed", "speed vehiclespeed velocity", "speed", speeds},
    [KC_SOH] = {"SOH", "soh stateofhealth health capacityretention retention", "soh", shares},
    [KC_HOTTEST] = {"hottest probe", "tmax",
                    "maxtemp maxtemperature maximumtemperature tempmax temperaturemax highesttemp highesttemperature "
                    "maxcelltemp maxcelltemperature 最高温度 最高温度值",
                    temperatures}};

kc_phrase kc_squash(const char *name, bool keep_digits)
{
    kc_phrase out = {""};
    size_t length = 0;
    for (const unsigned char *at = (const unsigned char *)name; *at && length + 4 < sizeof out.text; at++) {
        if (*at == 'M' && at[1] == 'W' && !is_letter((char)at[2]) && length + 8 < sizeof out.text) /* not mW */
            memcpy(out.text + (length += 4) - 4, "mega", 4);
        else if ((*at | 0x20) >= 'a' && (*at | 0x20) <= 'z')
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

static const kc_unit *squashed_unit(kc_quantity quantity, const char *text)
{
    for (const kc_unit *unit = quantities[quantity].units; unit->spellings; unit++)
        if (kc_lists(unit->spellings, text) || (strncmp(text, "in", 2) == 0 && kc_lists(unit->spellings, text + 2)))
            return unit;
    return NULL;
}

static bool is_rare(const kc_unit *unit)
{
    return unit && (strstr(unit->spellings, "centi") || strstr(unit->spellings, "deci"));
}

const kc_unit *kc_find_unit(kc_quantity quantity, const char *text)
{
    return squashed_unit(quantity, kc_squash(text, true).text);
}

const kc_unit *kc_unit_in_name(kc_quantity quantity, const char *name)
{
    if (kc_find_unit(quantity, name) && !strpbrk(name, "0123456789") && !is_rare(kc_find_unit(quantity, name)) &&
        quantity != KC_TIME && strlen(name) > 1)
        return kc_find_unit(quantity, name);
    for (const char *at = name; (at = strpbrk(at, "([{/_ ,")); at++) {
        const kc_unit *unit = kc_find_unit(quantity, at);
        /* Outside brackets a number is a cell's, and "CV" is a mode of charging. */
        if (unit && (!strchr("_ ,", *at) || !(strpbrk(at, "0123456789") || is_rare(unit))))
            return unit;
    }
    return NULL;
}

kc_phrase kc_unit_name(const kc_unit *unit)
{
    kc_phrase name;
    snprintf(name.text, sizeof name.text, "%.*s", (int)strcspn(unit->spellings, " "), unit->spellings);
    return name;
}

kc_phrase kc_unit_list(kc_quantity quantity)
{
    kc_phrase list = {""};
    for (const kc_unit *unit = quantities[quantity].units; unit->spellings && !strchr(unit->spellings, ':'); unit++) {
        const size_t used = strlen(list.text);
        snprintf(list.text + used, sizeof list.text - used, "%s%.12s", used ? ", " : "", kc_unit_name(unit).text);
    }
    return list;
}

/* Whether the rest of a squashed name is nothing, or a unit. */
static bool ends_name(const char *name, const char *rest, kc_quantity quantity, const kc_unit **unit)
{
    *unit = *rest ? squashed_unit(quantity, rest) : NULL;
    const bool is_end =
        !*rest || (*unit && (!is_rare(*unit) || strpbrk(name, "([") || (quantity == KC_CURRENT && strstr(name, "cA"))));
    /* A scale such as (0.1 A) has lost its digits. */
    const char *bracket = strpbrk(name, "([/");
    if (is_end && (bracket || quantity == KC_REFERENCE_SOC) && strpbrk(name, "0123456789")) {
        const kc_unit *scaled = kc_unit_in_name(quantity, name);
        *unit = scaled ? scaled : *unit;
    }
    return is_end;
}

static kc_name_match match_alias(const char *name, const char *text, kc_quantity quantity)
{
    const char *alias = quantities[quantity].aliases;
    const kc_unit *unit;
    int rank = 1;
    for (size_t length = 0; (length = kc_next_word(&alias, length)); rank++)
        if (strncmp(text, alias, length) == 0 && ends_name(name, text + length, quantity, &unit))
            return (kc_name_match){2 * rank - (unit != NULL), .unit = unit}; /* a stated unit wins a tie */
    return (kc_name_match){0};
}

static kc_name_match match_ending(const char *name, const char *text, kc_quantity quantity, const char *endings)
{
    const kc_unit *unit;
    for (size_t length = 0; (length = kc_next_word(&endings, length));)
        for (const char *at = text; (at = memmem(at, strlen(at), endings, length)); at++) {
            if (!ends_name(name, at + length, quantity, &unit))
                continue;
            kc_phrase before = {""};
            memcpy(before.text, text, (size_t)(at - text));
            if (!kc_is_derived(name, before.text, quantity))
                return (kc_name_match){LOOSE_RANK, .unit = unit};
        }
    return (kc_name_match){0};
}

/* The digits of a unit in brackets are no number of a cell. */
static bool is_numbered(const char *name, kc_quantity quantity)
{
    const char *digit = strpbrk(name, "0123456789"), *bracket = strpbrk(name, "([");
    return digit && quantity != KC_REFERENCE_SOC && !(bracket && bracket < digit && kc_find_unit(quantity, bracket));
}

/* "Current (corrected)" is a current, if one that ranks below "Current". */
static kc_name_match match_without_remark(const char *name, kc_quantity quantity)
{
    for (const char *open = name; (open = strpbrk(open, "([")); open++) {
        const int length = (int)strcspn(open + 1, ")]");
        kc_phrase remark, rest;
        snprintf(remark.text, sizeof remark.text, "%.*s", length, open + 1);
        bool is_remark =
            open[length + 1] && kc_is_harmless_remark(remark.text, kc_squash(remark.text, false).text, quantity);
        for (int other = 0; other < KC_QUANTITIES; other++)
            is_remark = is_remark && !kc_find_unit((kc_quantity)other, remark.text);
        if (!is_remark)
            continue;
        snprintf(rest.text, sizeof rest.text, "%.*s%s", (int)(open - name), name, open + length + 2);
        const kc_name_match match = kc_match_name(rest.text, quantity);
        return (kc_name_match){match.rank ? KC_MAX(match.rank + 1, LOOSE_RANK) : 0,
                               .needs_company = match.needs_company, .unit = match.unit};
    }
    return (kc_name_match){0};
}

kc_name_match kc_match_name(const char *name, kc_quantity quantity)
{
    const kc_phrase squashed = kc_squash(name, false);
    kc_name_match match = match_alias(name, squashed.text, quantity);
    if (!match.rank)
        match = match_ending(name, squashed.text, quantity, quantities[quantity].loose);
    const char *leaf = strrchr(name, '.'); /* a nested name, such as bms.V1 */
    if (!match.rank && leaf && (quantity == KC_VOLTAGE || quantity == KC_CURRENT) && !strpbrk(name, "([")) {
        match = match_alias(leaf, kc_squash(leaf, false).text, quantity);
        const bool is_plain = match.rank && !kc_is_derived(name, squashed.text, quantity);
        match.rank = is_plain ? LOOSE_RANK : 0;
    }
    if (!match.rank && quantity == KC_TIME && strlen(name) > 3 && strcasecmp(name + strlen(name) - 3, "_ts") == 0)
        match.rank = LOOSE_RANK + 1;
    if (!match.rank && quantity == KC_VOLTAGE && is_numbered(name, quantity)) {
        match = match_ending(name, squashed.text, quantity, "cell cells cp vc cv");
        const bool is_short = kc_lists("c cmv mc mcv mcmv", squashed.text);
        if (match.rank || is_short)
            match = (kc_name_match){COMPANY_RANK, .needs_company = true, .unit = match.unit};
    }
    if (!match.rank && (kc_holds_numbers((int)quantity) || quantity == KC_TIME))
        match = match_without_remark(name, quantity);
    if (quantity == KC_CURRENT_IN && match.rank && kc_match_name(name, KC_CURRENT_OUT).rank)
        match.rank = 0;
    if (match.rank && quantity == KC_TIME && !match.unit) {
        match.unit = squashed_unit(KC_TIME, strcmp(squashed.text, "mstoday") == 0 ? "ms" : squashed.text);
        match.rank = strcmp(name, "T") == 0 ? COMPANY_RANK : match.rank; /* more often a temperature */
    }
    if (match.rank) {
        match.numbered = is_numbered(name, quantity);
        match.owner = kc_holds_numbers((int)quantity) ? kc_owner_of(name, quantity) : KC_OF_BATTERY;
    }
    return match;
}

bool kc_means_charge(const char *state)
{
    const kc_phrase text = kc_squash(state, false);
    return kc_lists("c chg cha cchg ccchg cvchg cccvchg charge charging", text.text);
}

bool kc_means_discharge(const char *state)
{
    const kc_phrase text = kc_squash(state, false);
    return kc_lists("d dsg dis", text.text) || strstr(text.text, "dch") || strstr(text.text, "disch") ||
           strstr(text.text, "entlad") || strstr(text.text, "放电");
}

int kc_sense_of_switch(const char *name, const char *state)
{
    const kc_phrase column = kc_squash(name, false), text = kc_squash(state, true);
    const int truth = kc_lists("1 10 true t yes y on", text.text) - kc_lists("0 00 false f no n off", text.text);
    if (*state == '-')
        return -truth;
    if (strstr(column.text, "stat") || !(strstr(column.text, "charg") || kc_lists("chg dsg", column.text)))
        return kc_means_charge(state);
    return strstr(column.text, "disch") || *column.text == 'd' ? -truth : truth;
}
