#include "sources/values.h"

#include "sources/scanning.h"

#include <string.h>

static bool is_word(kc_span text, const char *const *words, size_t count)
{
    for (size_t n = 0; n < count; n++)
        if (kc_length(text) == strlen(words[n]) && begins(text, words[n]))
            return true;
    return false;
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
    if (kc_length(field) >= sizeof plain || kc_length(suffix) > 8)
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
    const bool trailing_minus = kc_length(suffix) == 1 && *suffix.start == '-';
    *value = minus || bracketed || trailing_minus ? -*value : *value;
    return true;
}

bool kc_read_value(kc_span field, char decimal_mark, double *value)
{
    static const char *const missing[] = {"",     "nan",         "-nan",    "na",      "n/a", "#n/a",
                                          "<na>", "null",        "none",    "-",       "--",  "inf",
                                          "-inf", "unavailable", "unknown", "offline", "\\N"};
    if (kc_scan_number(field.start, field.end, decimal_mark, value) == field.end)
        return true;
    if (read_typed_number(field, decimal_mark, value) ||
        read_typed_number(field, decimal_mark == '.' ? ',' : '.', value))
        return true;
    *value = NAN;
    return is_word(field, missing, KC_COUNT(missing));
}

char kc_decimal_evidence(kc_value value)
{
    const kc_span field = value.text;
    if (value.kind != KC_AS_TEXT)
        return value.kind == KC_AS_NUMBER && value.number > floor(value.number) ? '.' : 0;
    double with_dot, with_comma;
    const bool dot = read_typed_number(field, '.', &with_dot), comma = read_typed_number(field, ',', &with_comma);
    if (dot != comma)
        return dot ? '.' : ',';
    if (!dot || with_dot == with_comma)
        return 0;
    return memchr(field.start, ',', kc_length(field)) ? 'c' : 'd';
}

size_t kc_split_list(kc_value list, kc_value *items, size_t most)
{
    const kc_span field = list.text;
    size_t count = list.kind == KC_AS_LIST ? kc_length(field) / sizeof(double) : 0;
    for (size_t n = 0; n < KC_MIN(count, most); n++) {
        items[n] = kc_typed_value(KC_AS_NUMBER, NAN);
        memcpy(&items[n].number, field.start + n * sizeof(double), sizeof(double));
    }
    if (list.kind != KC_AS_TEXT)
        return count;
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
            items[count] = (kc_value){item, NAN, KC_AS_TEXT};
        count++;
    }
    return count;
}

bool kc_number_of(kc_value value, char decimal_mark, double *number)
{
    if (value.kind == KC_AS_TEXT)
        return kc_read_value(value.text, decimal_mark, number);
    *number = isfinite(value.number) ? value.number : NAN;
    return value.kind != KC_AS_LIST;
}

kc_span kc_name_of(kc_value value, kc_number_text *room)
{
    if (value.kind == KC_AS_TEXT || (value.kind == KC_AS_NUMBER && !isfinite(value.number)) ||
        (value.kind == KC_AS_NUMBER && kc_length(value.text)))
        return value.text;
    *room = value.kind == KC_AS_LIST   ? (kc_number_text){"a list"}
            : value.kind >= KC_AS_DATE ? kc_print_date(value.number)
                                       : kc_print_number(value.number, 0);
    return kc_text_value(room->text, strlen(room->text)).text;
}
