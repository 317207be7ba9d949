#include "base/text.h"

#include <locale.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <strings.h>

static char *make_room(kc_builder *builder, size_t length)
{
    char *grown = builder->failed ? NULL : kc_reserve(builder->arena, builder->text, builder->length + length + 1, 1);
    builder->failed = !grown;
    if (!grown)
        return NULL;
    builder->text = grown;
    builder->length += length;
    grown[builder->length] = '\0';
    return grown + builder->length - length;
}

void kc_append_span(kc_builder *builder, const char *text, size_t length)
{
    char *room = make_room(builder, length);
    if (room)
        memcpy(room, text, length);
}

void kc_append(kc_builder *builder, const char *text)
{
    kc_append_span(builder, text, strlen(text));
}

void kc_appendf(kc_builder *builder, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    const int length = vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    char *room = make_room(builder, (size_t)KC_MAX(length, 0));
    if (room && length > 0) {
        va_start(arguments, format);
        vsnprintf(room, (size_t)length + 1, format, arguments);
        va_end(arguments);
    }
}

void kc_append_item(kc_builder *builder, const char *separator, const char *text)
{
    if (builder->length)
        kc_append(builder, separator);
    kc_append(builder, text);
}

void kc_append_json_text(kc_builder *json, const char *text)
{
    kc_append(json, "\"");
    while (*text) {
        size_t plain = 0;
        while ((unsigned char)text[plain] >= ' ' && !strchr("\"\\<", text[plain]))
            plain++;
        kc_append_span(json, text, plain);
        text += plain;
        if (*text)
            kc_appendf(json, "\\u%04x", (unsigned)*text++);
    }
    kc_append(json, "\"");
}

char *kc_built(kc_builder *builder)
{
    return make_room(builder, 0) ? builder->text : NULL;
}

/* In bytes; 0 for a stray byte, or a sequence that is cut, overlong, a surrogate or beyond Unicode (RFC 3629). */
static size_t character_length(const unsigned char *at)
{
    const size_t length = *at < 0x80 ? 1 : *at < 0xC2 ? 0 : *at < 0xE0 ? 2 : *at < 0xF0 ? 3 : *at < 0xF5 ? 4 : 0;
    unsigned low = *at == 0xE0   ? 0xA0
                   : *at == 0xF0 ? 0x90
                                 : 0x80,
             high = *at == 0xED   ? 0x9F
                    : *at == 0xF4 ? 0x8F
                                  : 0xBF;
    for (size_t n = 1; n < length; n++, low = 0x80, high = 0xBF)
        if (at[n] < low || at[n] > high)
            return 0;
    return length;
}

char *kc_as_utf8(kc_arena *arena, char *text)
{
    kc_builder mended = {.arena = arena};
    const char *rest = text;
    for (const unsigned char *at = (const unsigned char *)text; at && *at;) {
        const size_t length = character_length(at);
        if (!length) {
            kc_append_span(&mended, rest, (size_t)((const char *)at - rest));
            kc_appendf(&mended, "%c%c", 0xC0 | *at >> 6, 0x80 | (*at & 0x3F));
            rest = (const char *)at + 1;
        }
        at += length ? length : 1;
    }
    if (rest == text)
        return text;
    kc_append(&mended, rest);
    return kc_built(&mended);
}

/* The calling program may have chosen a locale with decimal commas. */
static double c_strtod(const char *text)
{
    const locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    const double value = plain ? strtod_l(text, NULL, plain) : strtod(text, NULL);
    if (plain)
        freelocale(plain);
    return value;
}

/* What %g would print, for the sizes that need no exponent. printf takes ten times as long. */
static bool print_plainly(double value, int digits, char *text)
{
    static const double powers[] = {1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12};
    const double size = fabs(value);
    int decimals = 0;
    if (digits ? digits > 9 || !(size >= 1e-4 && size < powers[digits] - 0.5) : !(size < 1e15 && size == floor(size)))
        return false;
    while (digits && size * powers[decimals] < powers[digits - 1])
        decimals++;
    const double scaled = size * powers[decimals];
    if (fabs(scaled - floor(scaled) - 0.5) < 1e-6) /* too near a tie to tell */
        return false;
    uint64_t whole = (uint64_t)(scaled + 0.5);
    for (; decimals && whole % 10 == 0; decimals--)
        whole /= 10;
    char reversed[24];
    int length = 0;
    for (; whole || length <= decimals; whole /= 10)
        reversed[length++] = (char)('0' + whole % 10);
    if (signbit(value))
        *text++ = '-';
    while (length--) {
        *text++ = reversed[length];
        if (length == decimals && decimals)
            *text++ = '.';
    }
    *text = '\0';
    return true;
}

kc_number_text kc_print_number(double value, int digits)
{
    kc_number_text number;
    if (print_plainly(value, digits, number.text))
        return number;
    for (int tried = digits ? digits : 15; tried <= 17; tried++) {
        snprintf(number.text, sizeof number.text, "%.*g", tried, value);
        char *comma = strchr(number.text, ',');
        if (comma)
            *comma = '.';
        if (digits || !isfinite(value) || c_strtod(number.text) == value)
            break;
    }
    return number;
}

static bool is_digit(const char *at, const char *end)
{
    return at < end && (unsigned)(*at - '0') < 10;
}

static const char *scan_exponent(const char *at, const char *end, int *exponent)
{
    if (at == end || (*at | 0x20) != 'e')
        return at;
    const char *digits = at + 1;
    const bool negative = digits < end && *digits == '-';
    digits += negative || (digits < end && *digits == '+');
    if (!is_digit(digits, end))
        return at;
    int size = 0;
    for (; is_digit(digits, end); digits++)
        size = KC_MIN(10 * size + (*digits - '0'), 100000);
    *exponent += negative ? -size : size;
    return digits;
}

static double scan_slowly(const char *text, const char *end, char decimal_mark)
{
    char copy[400];
    const size_t length = (size_t)(end - text);
    if (length >= sizeof copy)
        return NAN;
    for (size_t n = 0; n < length; n++)
        copy[n] = (char)(text[n] == decimal_mark ? '.' : text[n]);
    copy[length] = '\0';
    return c_strtod(copy);
}

const char *kc_scan_number(const char *text, const char *end, char decimal_mark, double *value)
{
    static const double exact_powers[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11,
                                          1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
    const bool negative = text < end && *text == '-';
    const char *at = text + (negative || (text < end && *text == '+'));
    uint64_t mantissa = 0;
    int digits = 0, exponent = 0;
    for (; is_digit(at, end); at++, digits++)
        mantissa = 10 * mantissa + (uint64_t)(*at - '0');
    if (at < end && *at == decimal_mark)
        for (at++; is_digit(at, end); at++, digits++, exponent--)
            mantissa = 10 * mantissa + (uint64_t)(*at - '0');
    if (!digits)
        return NULL;
    at = scan_exponent(at, end, &exponent);
    /* One operation on two exact doubles rounds correctly. */
    if (digits > 19 || mantissa >> 53 || exponent < -22 || exponent > 22) {
        *value = scan_slowly(text, at, decimal_mark);
        return at;
    }
    const double whole = (double)(int64_t)mantissa;
    const double size = exponent < 0 ? whole / exact_powers[-exponent] : whole * exact_powers[exponent];
    *value = negative ? -size : size;
    return at;
}

bool kc_parse_number(const char *text, double *value)
{
    const char *end = text + strlen(text);
    return kc_scan_number(text, end, '.', value) == end && isfinite(*value);
}

char **kc_split(kc_arena *arena, const char *text, char separator, size_t *count)
{
    *count = 1;
    for (const char *at = text; *at; at++)
        *count += *at == separator;
    char *copy = kc_copy_text(arena, text);
    char **parts = copy ? kc_alloc(arena, *count, sizeof *parts) : NULL;
    for (size_t n = 0; parts && n < *count; n++) {
        char *end = strchrnul(copy, separator), *next = end + 1;
        copy += strspn(copy, " ");
        while (end > copy && strchr(" \t\r", end[-1]))
            end--;
        *end = '\0';
        parts[n] = copy;
        copy = next;
    }
    return parts;
}

bool kc_ends_with(const char *text, const char *ending)
{
    const size_t length = strlen(text), wanted = strlen(ending);
    return length >= wanted && strcasecmp(text + length - wanted, ending) == 0;
}

bool kc_same_key(const char *a, const char *b)
{
    for (; *a && *b; a++, b++)
        if (*a != *b && !(strchr("-_", *a) && strchr("-_", *b)))
            return false;
    return *a == *b;
}

uint64_t kc_hash(uint64_t hash, const void *bytes, size_t count)
{
    for (size_t n = 0; n < count; n++) /* FNV-1a */
        hash = (hash ^ ((const unsigned char *)bytes)[n]) * 0x100000001b3u;
    return hash;
}

kc_number_text kc_print_date(double time_s)
{
    kc_number_text date;
    struct tm parts;
    if (!(time_s >= 0.0 && time_s < 2e11 && gmtime_r(&(time_t){(time_t)time_s}, &parts)))
        return kc_print_number(time_s, 9);
    strftime(date.text, sizeof date.text, "%Y-%m-%d %H:%M", &parts);
    return date;
}
