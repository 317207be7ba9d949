#include "sources/arrow_columns.h"

#include "sources/lines.h"
#include "sources/times.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { DEEPEST = 16, VIEW_BYTES = 16, LONGEST_INLINE_VIEW = 12 };

enum { OTHER, NOTHING, SIGNED, UNSIGNED, REAL, TRUTH, INTERVAL, TEXT, BINARY, LIST, LIST_VIEW, RUNS, STRUCT };
__extension__ typedef __int128 int128;

static void read_time_format(const char *format, kc_arrow_column *column)
{
    const char *unit = format[1] && format[2] ? strchr("smun", format[2]) : NULL;
    if (!strchr("sdtD", format[1]) || !(unit || strcmp(format, "tdD") == 0))
        return;
    column->type = SIGNED;
    column->divisor = !unit ? 1.0 / 86400.0 : *unit == 's' ? 1.0 : *unit == 'm' ? 1e3 : *unit == 'u' ? 1e6 : 1e9;
    column->width = !unit || (format[1] == 't' && column->divisor <= 1e3) ? 4 : 8;
    column->kind = format[1] == 's' ? KC_AS_DATE : !unit ? KC_AS_DAY : format[1] == 'd' ? KC_AS_DATE : KC_AS_DURATION;
}

/* "d:precision,scale[,bits]" */
static void read_decimal_format(const char *format, kc_arrow_column *column)
{
    char *rest = strchr(format, ',');
    const long scale = rest ? strtol(rest + 1, &rest, 10) : 0,
               bits = rest && *rest == ',' ? strtol(rest + 1, NULL, 10) : 128;
    column->type = bits == 32 || bits == 64 || bits == 128 || bits == 256 ? SIGNED : OTHER;
    column->width = (size_t)bits / 8;
    column->divisor = pow(10.0, (double)scale);
}

static void read_format(const char *format, kc_arrow_column *column)
{
    static const struct {
        const char *format;
        int type;
        size_t width;
    } plain[] = {{"c", SIGNED, 1},      {"s", SIGNED, 2},         {"i", SIGNED, 4},
                 {"l", SIGNED, 8},      {"C", UNSIGNED, 1},       {"S", UNSIGNED, 2},
                 {"I", UNSIGNED, 4},    {"L", UNSIGNED, 8},       {"e", REAL, 2},
                 {"f", REAL, 4},        {"g", REAL, 8},           {"b", TRUTH, 0},
                 {"u", TEXT, 4},        {"U", TEXT, 8},           {"z", BINARY, 4},
                 {"Z", BINARY, 8},      {"vu", TEXT, VIEW_BYTES}, {"vz", BINARY, VIEW_BYTES},
                 {"+l", LIST, 4},       {"+L", LIST, 8},          {"+vl", LIST_VIEW, 4},
                 {"+vL", LIST_VIEW, 8}, {"+r", RUNS, 0},          {"+s", STRUCT, 0},
                 {"tiD", INTERVAL, 8},  {"tin", INTERVAL, 16},    {"n", NOTHING, 0}};
    column->divisor = 1.0;
    column->kind = strncmp(format, "ti", 2) == 0 ? KC_AS_DURATION : KC_AS_NUMBER;
    for (size_t n = 0; n < KC_COUNT(plain); n++)
        if (strcmp(format, plain[n].format) == 0) {
            column->type = plain[n].type;
            column->width = plain[n].width;
        }
    if (format[0] == 't')
        read_time_format(format, column);
    if (strncmp(format, "d:", 2) == 0)
        read_decimal_format(format, column);
    if (strncmp(format + (*format == '+'), "w:", 2) == 0) {
        column->type = *format == '+' ? LIST : BINARY;
        column->fixed_length = strtoul(strchr(format, ':') + 1, NULL, 10);
    }
}

/* `table` is NULL within a list or a dictionary, whose insides are no columns. */
static kc_status describe(kc_context *context, kc_arena *arena, const struct ArrowSchema *schema,
                          kc_arrow_column *column, kc_arrow_table *table, int depth)
{
    if (depth > DEEPEST)
        return kc_bad_input(context, "'%s' nests over %d deep, which no log does", column->name, DEEPEST);
    read_format(schema->format, column);
    const bool has_members = column->type == STRUCT && table;
    column->is_encoded = schema->dictionary != NULL;
    column->inner_count =
        has_members || (column->type >= LIST && column->type <= RUNS) ? (size_t)schema->n_children : column->is_encoded;
    KC_NEW(context, arena, column->inner, column->inner_count);
    for (size_t n = 0; n < column->inner_count; n++) {
        const struct ArrowSchema *inner = column->is_encoded ? schema->dictionary : schema->children[n];
        column->inner[n].parent = has_members && depth ? column : NULL;
        KC_NEED(context, column->inner[n].name,
                kc_format(arena, "%s%s%s", column->name, depth ? "." : "", inner->name ? inner->name : ""));
        KC_TRY(describe(context, arena, inner, &column->inner[n], has_members ? table : NULL, depth + 1));
    }
    if (!table || has_members)
        return KC_OK;
    KC_RESERVE(context, arena, table->columns, table->count + 1);
    table->columns[table->count++] = column;
    return KC_OK;
}

kc_status kc_arrow_describe(kc_context *context, kc_arena *arena, const struct ArrowSchema *schema,
                            kc_arrow_table *table)
{
    *table = (kc_arrow_table){.root.name = ""};
    KC_TRY(describe(context, arena, schema, &table->root, table, 0));
    if (table->root.type != STRUCT || table->count < 2)
        return kc_bad_input(context,
                            "it is not a table of several columns; give the time, the current and the voltage");
    return KC_OK;
}

static void take_array(kc_arrow_column *column, const struct ArrowArray *array, int64_t parent_offset)
{
    column->array = array;
    column->offset = array->offset + parent_offset;
    for (size_t n = 0; n < column->inner_count; n++)
        take_array(&column->inner[n], column->is_encoded ? array->dictionary : array->children[n],
                   column->type == STRUCT ? column->offset : 0);
}

void kc_arrow_take_batch(kc_arrow_table *table, const struct ArrowArray *batch)
{
    take_array(&table->root, batch, 0);
}

static bool bit_at(const void *bits, int64_t place)
{
    return ((const uint8_t *)bits)[place / 8] >> place % 8 & 1;
}

static bool may_be_null(const kc_arrow_column *column)
{
    return column->array->null_count && column->array->n_buffers && column->array->buffers[0];
}

static bool is_null(const kc_arrow_column *column, size_t row)
{
    for (; column; column = column->parent)
        if (column->type == NOTHING || (column->type != OTHER && may_be_null(column) &&
                                        !bit_at(column->array->buffers[0], column->offset + (int64_t)row)))
            return true;
    return false;
}

static const char *bytes_at(const kc_arrow_column *column, size_t row, size_t width)
{
    return (const char *)column->array->buffers[1] + ((size_t)column->offset + row) * width;
}

/* Arrow's buffers need not be aligned. A decimal of 256 bits that is any measurement lies in its lower half. */
static int128 whole_at(const void *at, size_t width, bool is_signed)
{
    int128 whole = is_signed && ((const int8_t *)at)[width - 1] < 0 ? -1 : 0;
    memcpy(&whole, at, KC_MIN(width, sizeof whole));
    return whole;
}

/* An offset, a place in a dictionary, or the end of a run. */
static size_t place_at(const kc_arrow_column *column, int buffer, size_t row)
{
    const char *at = (const char *)column->array->buffers[buffer] + ((size_t)column->offset + row) * column->width;
    return (size_t)whole_at(at, column->width, false);
}

static double half_float(unsigned bits)
{
    const int exponent = (int)(bits >> 10 & 31);
    const double size =
        exponent == 31 ? NAN : ldexp((bits & 1023) + (exponent ? 1024.0 : 0.0), KC_MAX(exponent, 1) - 25);
    return bits >> 15 ? -size : size;
}

static inline double number_at(const kc_arrow_column *column, size_t row)
{
    if (column->type == TRUTH)
        return bit_at(column->array->buffers[1], column->offset + (int64_t)row);
    const char *at = bytes_at(column, row, column->width);
    union {
        double wide;
        float narrow;
        int64_t whole;
        int32_t parts[2];
    } value;
    if (column->type == REAL)
        return column->width == 8   ? (memcpy(&value, at, 8), value.wide)
               : column->width == 4 ? (memcpy(&value, at, 4), value.narrow)
                                    : half_float((unsigned)whole_at(at, 2, false));
    if (column->type == SIGNED && column->width == 8)
        return (memcpy(&value, at, 8), (double)value.whole) / column->divisor;
    if (column->type != INTERVAL) {
        const int128 whole = whole_at(at, column->width, column->type == SIGNED);
        return (whole == (int64_t)whole ? (double)(int64_t)whole : (double)whole) / column->divisor;
    }
    memcpy(&value, at, 8); /* days and ms; or months, which have no length, days and ns */
    return column->width == 8 ? KC_DAY_S * value.parts[0] + value.parts[1] / 1e3
           : value.parts[0]   ? NAN
                              : KC_DAY_S * value.parts[1] + (double)whole_at(at + 8, 8, true) / 1e9;
}

/* Where the items of a list, or the bytes of a text, begin. Returns how many there are. */
static size_t items_at(const kc_arrow_column *list, size_t row, size_t *first)
{
    *first = list->width ? place_at(list, 1, row) : ((size_t)list->offset + row) * list->fixed_length;
    return !list->width              ? list->fixed_length
           : list->type == LIST_VIEW ? place_at(list, 2, row)
                                     : place_at(list, 1, row + 1) - *first;
}

static kc_value text_at(const kc_arrow_column *column, size_t row)
{
    struct {
        int32_t length, prefix, buffer, offset;
    } view;
    size_t first;
    if (column->width != VIEW_BYTES) {
        const size_t length = items_at(column, row, &first);
        return kc_text_value(length ? (const char *)column->array->buffers[column->width ? 2 : 1] + first : "", length);
    }
    const char *at = bytes_at(column, row, VIEW_BYTES);
    memcpy(&view, at, sizeof view);
    at = view.length <= LONGEST_INLINE_VIEW ? at + sizeof view.length
                                            : (const char *)column->array->buffers[2 + view.buffer] + view.offset;
    return kc_text_value(at, (size_t)view.length);
}

/* Bytes that are no text are spelt in hexadecimal, and sixteen of them as a UUID is. */
static bool spell_bytes(kc_value *value, bool is_uuid, kc_arena *scratch)
{
    const kc_span bytes = value->text;
    bool is_text = !is_uuid && kc_is_utf8(bytes);
    for (const char *at = bytes.start; at < bytes.end; at++)
        is_text &= (unsigned char)*at >= ' ';
    if (is_text)
        return true;
    char *to = kc_alloc(scratch, 2 * kc_length(bytes) + 5, 1);
    value->text = (kc_span){to, to};
    for (size_t n = 0; to && n < kc_length(bytes); n++)
        value->text.end +=
            sprintf(value->text.end, "%s%02x", kc_length(bytes) == 16 && n >= 4 && n <= 10 && n % 2 == 0 ? "-" : "",
                    (unsigned char)bytes.start[n]);
    return to;
}

static bool spell_digits(kc_value *value, int128 whole, kc_arena *scratch)
{
    enum { ROOM = 41 };
    char *end = kc_alloc(scratch, ROOM, 1), *at = end ? end += ROOM : NULL;
    for (int128 rest = whole; at && rest; rest /= 10)
        *--at = (char)('0' + abs((int)(rest % 10)));
    if (at && whole < 0)
        *--at = '-';
    value->text = (kc_span){at, end};
    return at;
}

static size_t run_at(const kc_arrow_column *column, size_t row)
{
    size_t low = 0, high = (size_t)column->inner->array->length;
    while (low < high) {
        const size_t middle = (low + high) / 2;
        if (place_at(column->inner, 1, middle) <= (size_t)column->offset + row)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static bool value_at(const kc_arrow_column *column, size_t row, kc_arena *scratch, kc_value *to);

static bool list_at(const kc_arrow_column *column, size_t row, kc_arena *scratch, kc_value *to)
{
    size_t first;
    const size_t count = items_at(column, row, &first);
    double *numbers = kc_alloc(scratch, count, sizeof *numbers);
    for (size_t n = 0; numbers && n < count; n++) {
        if (!value_at(column->inner, first + n, scratch, to))
            return false;
        numbers[n] = to->number;
    }
    if (numbers && count != 1)
        *to = (kc_value){{(char *)numbers, (char *)(numbers + count)}, NAN, KC_AS_LIST};
    return numbers;
}

static bool value_at(const kc_arrow_column *column, size_t row, kc_arena *scratch, kc_value *to)
{
    static const char unknown[] = "a type that is not read";
    *to = kc_text_value("", 0);
    if (is_null(column, row))
        return true;
    if (column->is_encoded)
        return value_at(column->inner, place_at(column, 1, row), scratch, to);
    switch (column->type) {
    case OTHER:
    case STRUCT:
        *to = kc_text_value(unknown, sizeof unknown - 1);
        return true;
    case RUNS:
        return value_at(column->inner + 1, run_at(column, row), scratch, to);
    case LIST:
    case LIST_VIEW:
        return list_at(column, row, scratch, to);
    case TEXT:
        to->text = kc_trimmed(text_at(column, row).text);
        return true;
    case BINARY:
        *to = text_at(column, row);
        return spell_bytes(to, column->fixed_length == 16, scratch);
    default:
        *to = kc_typed_value(column->kind, number_at(column, row));
        if (column->type > UNSIGNED || column->kind != KC_AS_NUMBER || column->divisor != 1.0 ||
            fabs(to->number) < 0x1p53)
            return true;
        return spell_digits(to, whole_at(bytes_at(column, row, column->width), column->width, column->type == SIGNED),
                            scratch);
    }
}

bool kc_arrow_values(const kc_arrow_column *column, size_t first_row, size_t count, kc_arena *scratch, kc_value *to,
                     size_t stride)
{
    const bool is_plain = !column->is_encoded && !column->parent && column->type >= SIGNED && column->type <= REAL &&
                          !may_be_null(column);
    for (size_t row = first_row; row < first_row + count; row++, to += stride) {
        *to = kc_typed_value(column->kind, is_plain ? number_at(column, row) : NAN);
        if (!(fabs(to->number) < 0x1p53) && !value_at(column, row, scratch, to))
            return false;
    }
    return true;
}
