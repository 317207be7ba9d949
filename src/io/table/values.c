#include "io/table/values.h"

#include "base/text.h"

#include <math.h>
#include <string.h>
#include <strings.h>

#define DAY_S 86400.0

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static bool is_letter(char c)
{
    return (c | 0x20) >= 'a' && (c | 0x20) <= 'z';
}

static size_t length_of(kc_span text)
{
    return (size_t)(text.end - text.start);
}

static bool begins(kc_span text, const char *word)
{
    return length_of(text) >= strlen(word) && strncasecmp(text.start, word, strlen(word)) == 0;
}

static bool is_word(kc_span text, const char *const *words, size_t count)
{
    for (size_t n = 0; n < count; n++)
        if (length_of(text) == strlen(words[n]) && begins(text, words[n]))
            return true;
    return false;
}

static size_t digits_at(const char *at, const char *end)
{
    size_t count = 0;
    while (at + count < end && is_digit(at[count]))
        count++;
    return count;
}

/* The bytes of a mark that could part thousands. */
static size_t group_mark(kc_span rest, char decimal_mark)
{
    if (begins(rest, "\xE2\x80\xAF") || begins(rest, "\xE2\x80\x99"))
        return 3;
    if (begins(rest, "\xC2\xA0"))
        return 2;
    return rest.start < rest.end && *rest.start && *rest.start != decimal_mark && strchr(".,' \xA0", *rest.start);
}

kc_span kc_value_suffix(kc_span field)
{
    kc_span suffix = {field.end, field.end};
    while (suffix.start > field.start && !is_digit(suffix.start[-1]))
        suffix.start--;
    return suffix;
}

static bool read_typed_number(kc_span field, char decimal_mark, double *value)
{
    char plain[96];
    size_t length = 0;
    const size_t minus = begins(field, "\xE2\x88\x92") || begins(field, "\xE2\x80\x93")
                             ? 3
                             : begins(field, "-") || begins(field, "\x96");
    const bool bracketed = begins(field, "(") && field.end[-1] == ')'; /* an accountant's minus */
    const kc_span suffix = kc_value_suffix(field);
    if (length_of(field) >= sizeof plain || length_of(suffix) > 8)
        return false;
    char *at = field.start + minus + (bracketed || begins(field, "+") || begins(field, "'"));
    const size_t leading = digits_at(at, field.end);
    bool may_group = leading >= 1 && leading <= 3 && *at != '0';
    while (at < suffix.start) {
        const size_t mark = may_group ? group_mark((kc_span){at, field.end}, decimal_mark) : 0;
        if (mark && digits_at(at + mark, field.end) == 3)
            at += mark;
        may_group = may_group && is_digit(*at);
        plain[length++] = *at++;
    }
    if (kc_scan_number(plain, plain + length, decimal_mark, value) != plain + length)
        return false;
    const bool trailing_minus = length_of(suffix) == 1 && *suffix.start == '-';
    *value = minus || bracketed || trailing_minus ? -*value : *value;
    return true;
}

bool kc_read_value(kc_span field, char decimal_mark, double *value)
{
    static const char *const missing[] = {"",     "nan", "-nan", "na",  "n/a",  "#n/a",        "<na>",    "null",
                                          "none", "-",   "--",   "inf", "-inf", "unavailable", "unknown", "\\N"};
    if (kc_scan_number(field.start, field.end, decimal_mark, value) == field.end)
        return true;
    if (read_typed_number(field, decimal_mark, value) ||
        read_typed_number(field, decimal_mark == '.' ? ',' : '.', value))
        return true;
    *value = NAN;
    return is_word(field, missing, KC_COUNT(missing));
}

char kc_decimal_evidence(kc_span field)
{
    double with_dot, with_comma;
    const bool dot = read_typed_number(field, '.', &with_dot), comma = read_typed_number(field, ',', &with_comma);
    if (dot != comma)
        return dot ? '.' : ',';
    if (!dot || with_dot == with_comma)
        return 0;
    return memchr(field.start, ',', length_of(field)) ? 'c' : 'd';
}

size_t kc_split_list(kc_span field, kc_span *items, size_t most)
{
    size_t count = 0;
    for (char *at = field.start; at < field.end; at++) {
        kc_span item = {at, at};
        while (at < field.end && !strchr("_|;, /~[]{}()':", *at))
            item.end = ++at;
        if (item.start == item.end || (at < field.end && *at == ':')) /* that numbers a subsystem */
            continue;
        double value;
        if (!count && !kc_read_value(item, '.', &value))
            return 0;
        if (count < most)
            items[count] = item;
        count++;
    }
    return count;
}

/* ---- Times. */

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
    const bool has_fraction = length_of(*text) > 1 && strchr(".,:", *text->start) && is_digit(text->start[1]);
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
    *seconds += DAY_S * days;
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
    return DAY_S * (double)days;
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
    const double year = parts[2] + (digits[2] > 2 ? 0.0 : parts[2] < 70.0 ? 2000.0 : 1900.0);
    seconds[KC_DAY_FIRST] = seconds_of_date(year, parts[1], parts[0]);
    seconds[KC_MONTH_FIRST] = seconds_of_date(year, parts[0], parts[1]);
    if (digits[0] == 4)
        seconds[KC_DAY_FIRST] = seconds[KC_MONTH_FIRST] = seconds_of_date(parts[0], parts[1], parts[2]);
    else if (named == 0)
        seconds[KC_DAY_FIRST] = seconds[KC_MONTH_FIRST];
    else if (named == 1 || (dotted && !isnan(seconds[KC_DAY_FIRST])))
        seconds[KC_MONTH_FIRST] = seconds[KC_DAY_FIRST];
    return !isnan(seconds[KC_DAY_FIRST]) || !isnan(seconds[KC_MONTH_FIRST]);
}

static bool take_zone(kc_span *text, double *east_s)
{
    static const struct {
        const char *name;
        double hours;
    } zones[] = {{"z", 0},    {"utc", 0},  {"gmt", 0},  {"cest", 2}, {"cet", 1},  {"bst", 1}, {"edt", -4},
                 {"est", -5}, {"mdt", -6}, {"mst", -7}, {"pdt", -7}, {"pst", -8}, {"jst", 9}};
    double hours, minutes = 0.0;
    size_t digits;
    *east_s = 0.0;
    for (size_t n = 0; n < KC_COUNT(zones) && text->start < text->end; n++)
        if (take(text, zones[n].name))
            *east_s = 3600.0 * zones[n].hours;
    const double sign = take(text, "+") ? 1.0 : take(text, "-") ? -1.0 : 0.0;
    if (sign == 0.0)
        return true;
    if (!take_whole(text, &hours, &digits) || (take(text, ":") && !take_whole(text, &minutes, &digits)))
        return false;
    *east_s = sign * (digits > 2 ? 3600.0 * floor(hours / 100.0) + 60.0 * fmod(hours, 100.0)
                                 : 3600.0 * hours + 60.0 * minutes);
    return true;
}

kc_time_value kc_read_time(kc_span field, char decimal_mark)
{
    const kc_time_value none = {KC_NOT_A_TIME, {NAN, NAN}, false};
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
        time.value[KC_DAY_FIRST] += clock_s - east_s;
        time.value[KC_MONTH_FIRST] += clock_s - east_s;
        return time;
    }
    if (!plain && time.kind == KC_TIME_NUMBER &&
        (!kc_read_value(field, decimal_mark, time.value) || isnan(time.value[0])))
        return none;
    time.value[KC_MONTH_FIRST] = time.value[KC_DAY_FIRST];
    return time;
}
