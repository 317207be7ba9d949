#include "sources/time_format.h"

#include "base/statistics.h"
#include "sources/values.h"

#include <locale.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

enum { LONGEST = 96, YEAR_WITHOUT_NAME = 2000 /* it has a leap day */, JUDGED = 200 };

static bool has_directive(const char *format, const char *letters)
{
    for (; (format = strchr(format, '%')) && format[1]; format += 2)
        if (strchr(letters, format[1]))
            return true;
    return false;
}

bool kc_format_lacks_year(const char *format)
{
    return format && has_directive(format, "dej") && !has_directive(format, "YyFDcxs");
}

/* How many digits the format takes before any fraction, or 0 if it has anything but numbers. */
static size_t packed_width(const char *format)
{
    size_t width = 0;
    for (; format[0] == '%' && format[1] && strchr("YymdHMSj", format[1]); format += 2)
        width += format[1] == 'Y' ? 4 : format[1] == 'j' ? 3 : 2;
    return !*format || strcmp(format, ".%f") == 0 ? width : 0;
}

/* A spreadsheet or a float may have written it as 4.01042909e8. */
static void restore_digits(kc_value field, size_t width, char *text, double *fraction)
{
    double number = field.number;
    if ((field.kind == KC_AS_TEXT &&
         kc_scan_number(field.text.start, field.text.end, '.', &number) != field.text.end) ||
        !(number >= 0.0 && number < 1e15))
        return;
    *fraction = number - floor(number);
    snprintf(text, LONGEST, "%0*lld", (int)width, (long long)number);
}

static const char *parse(const char *text, const char *format, size_t length, struct tm *date)
{
    char part[LONGEST];
    snprintf(part, sizeof part, "%.*s", (int)length, format);
    const locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    const char *rest = plain ? strptime_l(text, part, date, plain) : NULL;
    if (plain)
        freelocale(plain);
    return rest;
}

/* strptime knows no %f, ignores %Z, and must see a format whole to join its hour with its PM. So these two are taken
 * out of the format and the text first. */
static bool take_out_extras(char *text, char *format, double *added_s)
{
    for (char *at = format; (at = strchr(at, '%')) && at[1];) {
        struct tm unused = {0};
        if (!strchr("fZ", at[1])) {
            at += 2;
            continue;
        }
        char *start = (char *)parse(text, format, (size_t)(at - format), &unused);
        if (!start)
            return false;
        kc_span rest = {start, start + strlen(start)};
        if (at[1] == 'Z') {
            const double east_s = kc_take_zone_name(&rest);
            *added_s -= has_directive(format, "z") ? 0.0 : east_s;
            rest.start += at[2] == ' ' || !at[2] ? strcspn(rest.start, " ") : 0;
        }
        for (double place = 0.1; at[1] == 'f' && *rest.start >= '0' && *rest.start <= '9';
             place /= 10.0) // NOLINT(cert-flp30-c)
            *added_s += place * (*rest.start++ - '0');
        memmove(start, rest.start, kc_length(rest) + 1);
        memmove(at, at + 2, strlen(at + 2) + 1);
    }
    return true;
}

kc_time_value kc_read_formatted_time(kc_value field, const char *format)
{
    const kc_time_value none = {KC_NOT_A_TIME, {NAN, NAN}, false};
    struct tm date = {.tm_year = YEAR_WITHOUT_NAME - 1900, .tm_mday = 1};
    char text[LONGEST], plain[LONGEST];
    kc_number_text room;
    double fraction = 0.0;
    if (field.kind > KC_AS_NUMBER)
        return kc_read_time(field, '.');
    const kc_span written = kc_name_of(field, &room);
    if (!kc_length(written) || kc_length(written) >= LONGEST)
        return none;
    const size_t width = packed_width(format);
    snprintf(text, sizeof text, "%.*s", (int)kc_length(written), written.start);
    snprintf(plain, sizeof plain, "%.*s", (int)strcspn(format, width ? "." : ""), format);
    if (width)
        restore_digits(field, width, text, &fraction);
    const char *rest = take_out_extras(text, plain, &fraction) ? parse(text, plain, strlen(plain), &date) : NULL;
    if (!rest || *rest)
        return none;
    const bool has_day = has_directive(format, "dejFDcxs");
    const double east_s = (double)date.tm_gmtoff;
    const double clock_s = 3600.0 * date.tm_hour + 60.0 * date.tm_min + date.tm_sec;
    const double seconds = (has_day ? (double)timegm(&date) : clock_s) - east_s + fraction;
    return kc_time_in_any_order(has_day ? KC_TIME_DATE : KC_TIME_DURATION, seconds, true);
}

static bool reads_dates(const kc_value *fields, size_t count, const char *format, size_t length)
{
    const double earliest_s = 6e8, latest_s = 4e9;
    size_t dates = 0;
    for (size_t n = 0; n < count && 10 * (n - dates) <= count; n++) {
        char digits[LONGEST] = "";
        double unused;
        restore_digits(fields[n], 1, digits, &unused);
        const size_t written = packed_width(format) ? strlen(digits) : kc_length(fields[n].text);
        const bool fits = fields[n].kind <= KC_AS_NUMBER && (written == length || !length);
        const double seconds = fits ? kc_read_formatted_time(fields[n], format).value[0] : NAN;
        dates += seconds > earliest_s && seconds < latest_s;
    }
    return 10 * dates >= 9 * count;
}

static size_t count_usual_steps(const double *times, size_t count)
{
    double steps[JUDGED], scratch[JUDGED];
    size_t usual = 0, moves = 0;
    for (size_t n = 1; n < count; n++)
        if (times[n] != times[n - 1])
            steps[moves++] = fabs(times[n] - times[n - 1]);
    const double median = kc_median_of_numbers(steps, moves, scratch);
    for (size_t n = 0; n < moves; n++)
        usual += fabs(steps[n] - median) <= 0.25 * median;
    return usual;
}

/* A clock written as hhmmss never has 60 to 99 in its minutes or seconds, and leaps by 40 at each minute. */
static bool is_packed_clock(const kc_value *fields, size_t count, double *largest)
{
    double written[JUDGED], meant[JUDGED];
    *largest = 0.0;
    for (size_t n = 0; n < count; n++) {
        if (fields[n].kind > KC_AS_NUMBER || !kc_number_of(fields[n], '.', &written[n]) ||
            !(written[n] >= 0.0 && written[n] < 1e15))
            return false;
        const double seconds = fmod(written[n], 100.0), minutes = fmod(floor(written[n] / 100.0), 100.0);
        if (seconds >= 60.0 || minutes >= 60.0 || fmod(floor(written[n] / 1e4), 100.0) >= 24.0)
            return false;
        meant[n] = 3600.0 * floor(written[n] / 1e4) + 60.0 * minutes + seconds;
        *largest = fmax(*largest, written[n]);
    }
    return count >= 20 && count_usual_steps(meant, count) >= count_usual_steps(written, count) + 2;
}

const char *kc_find_packed_format(const kc_value *fields, size_t count, bool *is_certain)
{
    static const struct {
        const char *format;
        size_t length; /* 0 for any */
    } certain[] = {{"%Y%m%d%H%M%S", 14},      {"%Y%m%d%H%M%S%f", 17},         {"%y%m%d%H%M%S", 12},
                   {"%Y%m%d%H%M", 12},        {"%Y%m%dT%H%M%S", 15},          {"%Y%m%d_%H%M%S", 15},
                   {"%Y%m%d %H%M%S", 15},     {"%Y%m%d-%H%M%S", 15},          {"%Y%m%dT%H%M%S%z", 0},
                   {"%Y%m%dT%H%M%S.%f", 0},   {"%Y%m%dT%H%M%S.%f%z", 0},      {"%Y%m%d %H:%M:%S", 17},
                   {"%Y-%m-%d_%H-%M-%S", 19}, {"%a %b %d %H:%M:%S %Z %Y", 0}, {"%Y年%m月%d日 %H:%M:%S", 0}};
    double largest;
    count = KC_MIN(count, JUDGED);
    *is_certain = true;
    for (size_t n = 0; count && n < KC_COUNT(certain); n++)
        if (reads_dates(fields, count, certain[n].format, certain[n].length))
            return certain[n].format;
    if (!is_packed_clock(fields, count, &largest))
        return NULL;
    *is_certain = largest < 1e6;
    return largest < 1e6    ? "%H%M%S"
           : largest < 1e8  ? "%d%H%M%S"
           : largest < 1e10 ? "%m%d%H%M%S"
           : largest < 1e12 ? "%d%m%y%H%M%S"
                            : "%d%m%Y%H%M%S";
}

kc_time_value kc_read_day(kc_value field)
{
    kc_time_value day = kc_read_time(field, '.');
    if (day.kind == KC_TIME_NUMBER && day.value[0] > 19900000.0 && day.value[0] < 21000000.0) {
        day = kc_read_formatted_time(field, "%Y%m%d");
        day.has_clock = false;
    }
    return day;
}
