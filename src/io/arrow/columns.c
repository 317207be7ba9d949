#include "io/arrow/columns.h"

#include "io/restate/restate.h"

#include <stdlib.h>
#include <string.h>

enum { DEEPEST = 16, VIEW_BYTES = 16, LONGEST_INLINE_VIEW = 12 };

static void read_time_format(const char *format, kc_arrow_column *column)
{
    const char *unit = format[1] && format[2] ? strchr("smun", format[2]) : NULL;
    if (!strchr("sdtD", format[1]) || !(unit || strcmp(format, "tdD") == 0))
        return;
    column->type = KC_ARROW_SIGNED;
    column->divisor = !unit ? 1.0 / 86400.0 : *unit == 's' ? 1.0 : *unit == 'm' ? 1e3 : *unit == 'u' ? 1e6 : 1e9;
    column->width = !unit || (format[1] == 't' && column->divisor <= 1e3) ? 4 : 8;
    column->time_kind = strchr("sd", format[1]) ? KC_TIME_DATE : KC_TIME_DURATION;
}

/* "d:precision,scale[,bits]" */
static void read_decimal_format(const char *format, kc_arrow_column *column)
{
    char *rest = strchr(format, ',');
    const long scale = rest ? strtol(rest + 1, &rest, 10) : 0,
               bits = rest && *rest == ',' ? strtol(rest + 1, NULL, 10) : 128;
    column->type = bits == 32 || bits == 64 || bits == 128 ? KC_ARROW_SIGNED : KC_ARROW_OTHER;
    column->width = (size_t)bits / 8;
    column->divisor = pow(10.0, (double)scale);
}

static void read_format(const char *format, kc_arrow_column *column)
{
    static const struct {
        const char *format;
        kc_arrow_type type;
        size_t width;
    } plain[] = {{"c", KC_ARROW_SIGNED, 1},     {"s", KC_ARROW_SIGNED, 2},     {"i", KC_ARROW_SIGNED, 4},
                 {"l", KC_ARROW_SIGNED, 8},     {"C", KC_ARROW_UNSIGNED, 1},   {"S", KC_ARROW_UNSIGNED, 2},
                 {"I", KC_ARROW_UNSIGNED, 4},   {"L", KC_ARROW_UNSIGNED, 8},   {"f", KC_ARROW_REAL, 4},
                 {"g", KC_ARROW_REAL, 8},       {"b", KC_ARROW_TRUTH, 0},      {"u", KC_ARROW_TEXT, 4},
                 {"U", KC_ARROW_TEXT, 8},       {"z", KC_ARROW_TEXT, 4},       {"Z", KC_ARROW_TEXT, 8},
                 {"vu", KC_ARROW_TEXT_VIEW, 0}, {"vz", KC_ARROW_TEXT_VIEW, 0}, {"+l", KC_ARROW_LIST, 4},
                 {"+L", KC_ARROW_LIST, 8},      {"+s", KC_ARROW_STRUCT, 0}};
    column->divisor = 1.0;
    column->time_kind = KC_TIME_NUMBER;
    for (size_t n = 0; n < KC_COUNT(plain); n++)
        if (strcmp(format, plain[n].format) == 0) {
            column->type = plain[n].type;
            column->width = plain[n].width;
        }
    if (format[0] == 't')
        read_time_format(format, column);
    if (strncmp(format, "d:", 2) == 0)
        read_decimal_format(format, column);
    if (strncmp(format, "+w:", 3) == 0) {
        column->type = KC_ARROW_LIST;
        column->fixed_length = strtoul(format + 3, NULL, 10);
    }
}

/* `table` is NULL within a list or a dictionary, whose insides are no columns. */
static kc_status describe(kc_context *context, kc_arena *arena, const struct ArrowSchema *schema,
                          kc_arrow_column *column, kc_arrow_table *table, int depth)
{
    if (depth > DEEPEST)
        return kc_bad_input(context, "'%s' nests over %d deep, which no log does", column->name, DEEPEST);
    read_format(schema->format, column);
    const bool has_members = column->type == KC_ARROW_STRUCT && table;
    column->is_encoded = schema->dictionary != NULL;
    column->inner_count =
        has_members ? (size_t)schema->n_children : column->is_encoded || column->type == KC_ARROW_LIST;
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
    if (table->root.type != KC_ARROW_STRUCT || table->count < 2)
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
                   column->type == KC_ARROW_STRUCT ? column->offset : 0);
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
        if (column->type == KC_ARROW_OTHER ||
            (may_be_null(column) && !bit_at(column->array->buffers[0], column->offset + (int64_t)row)))
            return true;
    return false;
}

static const char *bytes_at(const kc_arrow_column *column, size_t row, size_t width)
{
    return (const char *)column->array->buffers[1] + ((size_t)column->offset + row) * width;
}

/* Arrow's buffers need not be aligned. */
#define WIDEN(type)                                                                                                    \
    for (size_t n = 0; n < count; n++) {                                                                               \
        type value;                                                                                                    \
        memcpy(&value, from + n * sizeof value, sizeof value);                                                         \
        to[n * stride] = (double)value;                                                                                \
    }                                                                                                                  \
    break

static void widen(const kc_arrow_column *column, size_t first_row, size_t count, double *to, size_t stride)
{
    __extension__ typedef __int128 int128;
    const char *from = bytes_at(column, first_row, column->width);
    switch (100 * (size_t)column->type + column->width) {
    case 100 * KC_ARROW_REAL + 4:
        WIDEN(float);
    case 100 * KC_ARROW_REAL + 8:
        WIDEN(double);
    case 100 * KC_ARROW_SIGNED + 1:
        WIDEN(int8_t);
    case 100 * KC_ARROW_SIGNED + 2:
        WIDEN(int16_t);
    case 100 * KC_ARROW_SIGNED + 4:
        WIDEN(int32_t);
    case 100 * KC_ARROW_SIGNED + 8:
        WIDEN(int64_t);
    case 100 * KC_ARROW_SIGNED + 16:
        WIDEN(int128);
    case 100 * KC_ARROW_UNSIGNED + 1:
        WIDEN(uint8_t);
    case 100 * KC_ARROW_UNSIGNED + 2:
        WIDEN(uint16_t);
    case 100 * KC_ARROW_UNSIGNED + 4:
        WIDEN(uint32_t);
    case 100 * KC_ARROW_UNSIGNED + 8:
        WIDEN(uint64_t);
    default:
        for (size_t n = 0; n < count; n++)
            to[n * stride] = bit_at(column->array->buffers[1], column->offset + (int64_t)(first_row + n));
    }
}

/* An offset, or a place in a dictionary. */
static size_t place_at(const kc_arrow_column *column, size_t row)
{
    kc_arrow_column whole = *column;
    double place;
    whole.type = column->type == KC_ARROW_UNSIGNED ? KC_ARROW_UNSIGNED : KC_ARROW_SIGNED;
    widen(&whole, row, 1, &place, 1);
    return (size_t)place;
}

void kc_arrow_numbers(const kc_arrow_column *column, size_t first_row, size_t count, double *to, size_t stride)
{
    if (!count)
        return;
    if (column->is_encoded || !kc_arrow_is_number(column)) {
        for (size_t n = 0; n < count; n++) {
            to[n * stride] = NAN;
            if (column->is_encoded && !is_null(column, first_row + n))
                kc_arrow_numbers(column->inner, place_at(column, first_row + n), 1, &to[n * stride], 1);
        }
        return;
    }
    widen(column, first_row, count, to, stride);
    for (size_t n = 0; column->divisor != 1.0 && n < count; n++)
        to[n * stride] /= column->divisor;
    for (size_t n = 0; (may_be_null(column) || column->parent) && n < count; n++)
        to[n * stride] = is_null(column, first_row + n) ? NAN : to[n * stride];
}

size_t kc_arrow_items(const kc_arrow_column *list, size_t row, size_t *first)
{
    *first = list->width ? place_at(list, row) : ((size_t)list->offset + row) * list->fixed_length;
    return is_null(list, row) ? 0 : list->width ? place_at(list, row + 1) - *first : list->fixed_length;
}

static kc_span viewed_text(const kc_arrow_column *column, size_t row)
{
    struct {
        int32_t length, prefix, buffer, offset;
    } view;
    const char *at = bytes_at(column, row, VIEW_BYTES);
    memcpy(&view, at, sizeof view);
    at = view.length <= LONGEST_INLINE_VIEW ? at + sizeof view.length
                                            : (const char *)column->array->buffers[2 + view.buffer] + view.offset;
    return (kc_span){(char *)at, (char *)at + view.length};
}

static void append_value(const kc_arrow_column *column, size_t row, bool is_rough, kc_builder *text)
{
    double value;
    kc_arrow_numbers(column, row, 1, &value, 1);
    if (column->time_kind != KC_TIME_NUMBER)
        kc_append_time(text, value, column->time_kind == KC_TIME_DATE);
    else if (column->type != KC_ARROW_REAL && column->width == 8 && column->divisor == 1.0 && fabs(value) > 0x1p53) {
        int64_t whole; /* a name, perhaps, whose every digit counts */
        memcpy(&whole, bytes_at(column, row, sizeof whole), sizeof whole);
        kc_appendf(text, column->type == KC_ARROW_SIGNED ? "%lld" : "%llu", (long long)whole);
    } else
        kc_append_number(text, value,
                         (column->type == KC_ARROW_REAL && column->width == 4) || (is_rough && fabs(value) < 1e4));
    if (column->time_kind == KC_TIME_DATE && column->width == 4 && text->length > 10) /* a day has no clock */
        text->length = 10;
}

kc_span kc_arrow_text(const kc_arrow_column *column, size_t row, bool is_rough, kc_builder *scratch)
{
    char *const nothing = "";
    size_t first;
    scratch->length = 0;
    if (is_null(column, row))
        return (kc_span){nothing, nothing};
    if (column->is_encoded)
        return kc_arrow_text(column->inner, place_at(column, row), is_rough, scratch);
    if (column->type == KC_ARROW_TEXT_VIEW)
        return viewed_text(column, row);
    if (column->type == KC_ARROW_TEXT) {
        const size_t length = kc_arrow_items(column, row, &first);
        char *start = length ? (char *)column->array->buffers[2] + first : nothing;
        return (kc_span){start, start + length};
    }
    if (column->type != KC_ARROW_LIST)
        append_value(column, row, is_rough, scratch);
    else if (kc_arrow_is_number(column->inner) && column->inner->time_kind == KC_TIME_NUMBER)
        for (size_t n = 0, count = kc_arrow_items(column, row, &first); n < count; n++) {
            kc_append(scratch, n ? "|" : "");
            append_value(column->inner, first + n, is_rough, scratch);
        }
    return scratch->length && !scratch->failed ? (kc_span){scratch->text, scratch->text + scratch->length}
                                               : (kc_span){nothing, nothing};
}
