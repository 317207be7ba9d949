#include "sources/times.h"

#include "sources/scanning.h"
#include "sources/values.h"

const char *const kc_date_orders[] = {"dmy", "mdy", "ymd"};

static void skip(kc_span *text, const char *characters)
{
    while (text->start < text->end && *text->start && strchr(characters, *text->start))
        text->start++;
}

static bool take_whole(kc_span *text, double *value, size_t *digits)
{
    *digits = digits_at(text->start, text->end);
    *value = 0.0;
    for (size_t n = 0; n < *digits; n++)
        *value = 10.0 * *value + (*text->start++ - '0');
    return *digits > 0 && *digits < 15;
}

static bool take(kc_span *text, const char *word)
{
    const bool found = begins(*text, word);
    text->start += found ? strlen(word) : 0;
    return found;
}

/* h:mm, h:mm:ss or h:mm:ss.fff, with AM or PM if it is a time of day. Two parts with a fraction are mm:ss.f. */
static bool take_clock(kc_span *text, double *seconds)
{
    double hours, minutes, whole = 0.0, fraction = 0.0;
    size_t digits;
    if (!take_whole(text, &hours, &digits) || !take(text, ":") || !take_whole(text, &minutes, &digits))
        return false;
    const bool has_seconds = take(text, ":");
    if (has_seconds && !take_whole(text, &whole, &digits))
        return false;
    const bool has_fraction = kc_length(*text) > 1 && strchr(".,:", *text->start) && is_digit(text->start[1]);
    if (has_fraction) {
        text->start++;
        take_whole(text, &fraction, &digits);
        fraction /= pow(10.0, (double)digits);
    }
    skip(text, " \xE2\x80\xAF");
    const bool morning = take(text, "am") || take(text, "a.m."), afternoon = take(text, "pm") || take(text, "p.m.");
    if (morning || afternoon)
        hours = fmod(hours, 12.0) + 12.0 * afternoon;
    *seconds = has_fraction && !has_seconds ? 60.0 * hours + minutes + fraction
                                            : 3600.0 * hours + 60.0 * minutes + whole + fraction;
    return true;
}

/* "2d 03:04:05", "2 days, 3:04:05", "2.03:04:05", or the clock alone. */
static bool read_duration(kc_span text, double *seconds)
{
    kc_span rest = text;
    double days = 0.0;
    size_t digits;
    take_whole(&rest, &days, &digits);
    skip(&rest, " ");
    if (digits &&
        (take(&rest, "days") || take(&rest, "day") || take(&rest, "d") || take(&rest, ".") || take(&rest, "-")))
        skip(&rest, " ,");
    else
        rest = text, days = 0.0;
    if (!take_clock(&rest, seconds))
        return false;
    *seconds += KC_DAY_S * days;
    return rest.start == rest.end;
}

static double seconds_of_date(double year, double month, double day)
{
    static const int lengths[] = {31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
    if (month < 1 || month > 12 || day < 1 || day > lengths[(int)month - 1] || year > 9999)
        return NAN;
    /* Counting from March puts the leap day last. */
    const long y = (long)year - (month < 3), from_march = ((long)month + 9) % 12;
    const long days = 365 * y + y / 4 - y / 100 + y / 400 + (153 * from_march + 2) / 5 + (long)day - 719469;
    return KC_DAY_S * (double)days;
}

static double take_month_name(kc_span *text)
{
    static const char *const months[] = {"jan", "feb", "mar", "apr", "may", "jun",
                                         "jul", "aug", "sep", "oct", "nov", "dec"};
    double month = 0.0;
    for (size_t n = 0; n < KC_COUNT(months); n++)
        month = begins(*text, months[n]) ? (double)n + 1.0 : month;
    while (text->start < text->end && is_letter(*text->start))
        text->start++;
    return month;
}

static double full_year(double year, size_t digits)
{
    return year + (digits > 2 ? 0.0 : year < 70.0 ? 2000.0 : 1900.0);
}

static bool take_date(kc_span *text, double *seconds)
{
    double parts[3];
    size_t digits[3] = {0};
    int named = -1;
    bool dotted = false;
    for (int n = 0, words = 0; n < 3; n++) {
        dotted |= n == 1 && begins(*text, ".");
        skip(text, " -/.,");
        if (text->start < text->end && is_letter(*text->start)) {
            parts[n] = take_month_name(text);
            if (parts[n] != 0.0)
                named = n;
            else if (n-- > 0 || words++) /* only a weekday, before the date, is passed over */
                return false;
        } else if (!take_whole(text, &parts[n], &digits[n])) {
            return false;
        }
    }
    const double year = full_year(parts[2], digits[2]);
    seconds[KC_YEAR_FIRST] =
        digits[0] == 2 || digits[0] == 4 ? seconds_of_date(full_year(parts[0], digits[0]), parts[1], parts[2]) : NAN;
    seconds[KC_DAY_FIRST] = seconds_of_date(year, parts[1], parts[0]);
    seconds[KC_MONTH_FIRST] = seconds_of_date(year, parts[0], parts[1]);
    if (digits[0] == 4)
        seconds[KC_DAY_FIRST] = seconds[KC_MONTH_FIRST] = seconds[KC_YEAR_FIRST];
    else if (named == 0)
        seconds[KC_DAY_FIRST] = seconds[KC_MONTH_FIRST];
    else if (named == 1 || (dotted && !isnan(seconds[KC_DAY_FIRST])))
        seconds[KC_MONTH_FIRST] = seconds[KC_DAY_FIRST];
    return !isnan(seconds[KC_DAY_FIRST]) || !isnan(seconds[KC_MONTH_FIRST]) || !isnan(seconds[KC_YEAR_FIRST]);
}

/* A name that several zones share, as CST and IST do, is left as UTC, but its summer time is still an hour ahead. */
double kc_take_zone_name(kc_span *text)
{
    static const struct {
        char name[5];
        float hours;
    } zones[] = {{"CET", 1},   {"CEST", 2},  {"MET", 1},   {"MEST", 2},    {"MEZ", 1},      {"MESZ", 2},  {"WEST", 1},
                 {"BST", 1},   {"EET", 2},   {"EEST", 3},  {"MSK", 3},     {"SAST", 2},     {"HKT", 8},   {"SGT", 8},
                 {"JST", 9},   {"KST", 9},   {"AWST", 8},  {"ACST", 9.5f}, {"ACDT", 10.5f}, {"AEST", 10}, {"AEDT", 11},
                 {"NZST", 12}, {"NZDT", 13}, {"EST", -5},  {"EDT", -4},    {"MST", -7},     {"MDT", -6},  {"PST", -8},
                 {"PDT", -7},  {"AKST", -9}, {"AKDT", -8}, {"HST", -10}};
    const char *name = text->start;
    while (text->start < text->end && is_letter(*text->start) && text->start - name < 4)
        text->start++;
    const size_t length = (size_t)(text->start - name);
    for (size_t n = 0; length > 2 && n < KC_COUNT(zones); n++)
        if (!zones[n].name[length] && strncasecmp(name, zones[n].name, length) == 0)
            return 3600.0 * zones[n].hours;
    return length > 2 && strncasecmp(text->start - 2, "DT", 2) == 0 ? 3600.0 : 0.0;
}

/* A name, an offset, or both in either order. */
static bool take_zone(kc_span *text, double *east_s)
{
    double hours, minutes = 0.0;
    size_t digits;
    *east_s = kc_take_zone_name(text);
    const double sign = take(text, "+") ? 1.0 : take(text, "-") ? -1.0 : 0.0;
    if (sign == 0.0)
        return true;
    if (!take_whole(text, &hours, &digits) || (take(text, ":") && !take_whole(text, &minutes, &digits)))
        return false;
    *east_s = sign * (digits > 2 ? 3600.0 * floor(hours / 100.0) + 60.0 * fmod(hours, 100.0)
                                 : 3600.0 * hours + 60.0 * minutes);
    skip(text, " ");
    kc_take_zone_name(text);
    text->start = begins(*text, "[") || begins(*text, "(") ? text->end : text->start;
    return true;
}

kc_time_value kc_read_time(kc_value value, char decimal_mark)
{
    const kc_time_value none = kc_time_in_any_order(KC_NOT_A_TIME, NAN, false);
    const kc_span field = value.text;
    if (value.kind != KC_AS_TEXT) {
        const kc_time_kind kind = value.kind == KC_AS_NUMBER     ? KC_TIME_NUMBER
                                  : value.kind == KC_AS_DURATION ? KC_TIME_DURATION
                                                                 : KC_TIME_DATE;
        return isfinite(value.number) ? kc_time_in_any_order(kind, value.number, value.kind != KC_AS_DAY) : none;
    }
    kc_time_value time = {.kind = KC_TIME_NUMBER};
    const bool plain = kc_scan_number(field.start, field.end, decimal_mark, time.value) == field.end;
    if (!plain && read_duration(field, time.value))
        time.kind = KC_TIME_DURATION;
    kc_span rest = field;
    if (!plain && time.kind == KC_TIME_NUMBER && take_date(&rest, time.value)) {
        double clock_s = 0.0, east_s = 0.0;
        skip(&rest, " ,Tt_");
        time.kind = KC_TIME_DATE;
        time.has_clock = rest.start < rest.end;
        if (time.has_clock && !(take_clock(&rest, &clock_s) && take_zone(&rest, &east_s) && rest.start == rest.end))
            return none;
        for (int order = 0; order < KC_DATE_ORDERS; order++)
            time.value[order] += clock_s - east_s;
        return time;
    }
    if (!plain && time.kind == KC_TIME_NUMBER &&
        (!kc_read_value(field, decimal_mark, time.value) || isnan(time.value[0])))
        return none;
    return kc_time_in_any_order(time.kind, time.value[0], false);
}
