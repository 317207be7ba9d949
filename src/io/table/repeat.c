/* The flags that would repeat a table's reading, as they would be typed in a shell. */
#include "io/table/table.h"

#include "base/text.h"

#include <ctype.h>
#include <fnmatch.h>
#include <string.h>

static void add_flag(kc_builder *flags, const char *flag, const char *value)
{
    kc_append_item(flags, " ", flag);
    bool is_plain = *value != '\0';
    for (const char *at = value; *at; at++)
        is_plain = is_plain && (isalnum((unsigned char)*at) || strchr("_.,%-/", *at));
    kc_append(flags, is_plain ? " " : " '");
    for (; *value; value++)
        kc_append_span(flags, *value == '\'' ? "'\\''" : value, *value == '\'' ? 4 : 1);
    kc_append(flags, is_plain ? "" : "'");
}

static void append_literal(kc_builder *pattern, const char *text, size_t length)
{
    for (size_t n = 0; n < length; n++) {
        kc_append(pattern, strchr("[*?\\", text[n]) ? "\\" : "");
        kc_append_span(pattern, text + n, 1);
    }
}

/* A name, or for several a pattern with their numbers left open. NULL unless it fits these columns and no others. */
static const char *name_of(const kc_layout *layout, const kc_columns *columns)
{
    const char *first = layout->names[columns->indices[0]];
    const size_t stem = columns->count > 1 ? strcspn(first, "0123456789") : strlen(first);
    kc_builder pattern = {.arena = layout->arena};
    if (columns->count > 1 && layout->has_unnamed_fields && !layout->maker) { /* one name stands for them all */
        append_literal(&pattern, first, stem - (stem && first[stem - 1] == ' '));
        kc_append(&pattern, "*");
    } else if (first[stem]) {
        const char *rest = first + strlen(first);
        while (!isdigit((unsigned char)rest[-1]))
            rest--;
        append_literal(&pattern, first, stem);
        kc_append(&pattern, "[0-9]*");
        append_literal(&pattern, rest, strlen(rest));
    } else {
        append_literal(&pattern, first, stem);
    }
    size_t taken = 0;
    for (size_t n = 0; kc_built(&pattern) && n < layout->field_count; n++)
        if (fnmatch(pattern.text, layout->names[n], 0) == 0 &&
            (taken == columns->count || columns->indices[taken++] != n))
            return NULL;
    return taken < columns->count || !*first ? NULL : columns->count > 1 ? pattern.text : first;
}

static const char *numbers_of(const kc_layout *layout, const kc_columns *columns)
{
    kc_builder text = {.arena = layout->arena};
    const size_t *indices = columns->indices;
    for (size_t first = 0, last = 0; first < columns->count; first = ++last) {
        while (last + 1 < columns->count && indices[last + 1] == indices[last] + 1)
            last++;
        kc_appendf(&text, "%s%zu", first ? "," : "", indices[first] + 1);
        if (last > first)
            kc_appendf(&text, "-%zu", indices[last] + 1);
    }
    return kc_built(&text);
}

static void add_column(const kc_layout *layout, kc_quantity quantity, kc_builder *flags)
{
    kc_columns columns = layout->columns[quantity];
    size_t field;
    if (columns.count && (field = kc_field_holding(layout, (int)quantity)) != columns.indices[0])
        columns = (kc_columns){.indices = &field, .count = 1};
    const char *value = layout->request.named[quantity];
    if (columns.count && !(value && (columns.count > 1 || layout->source.own_channels))) {
        value = layout->header_line ? name_of(layout, &columns) : NULL;
        value = value ? value : numbers_of(layout, &columns);
    }
    if (value && !(layout->source.own_channels >> quantity & 1))
        add_flag(flags, kc_quantity_flag(quantity), value);
}

char *kc_flags_to_repeat(const kc_layout *layout, const kc_read_def *settled, kc_arena *arena)
{
    static const char *const unit_flags[KC_TIME + 1] = {[KC_TIME] = "--time-unit",
                                                        [KC_CURRENT] = "--current-unit",
                                                        [KC_VOLTAGE] = "--voltage-unit",
                                                        [KC_TEMPERATURE] = "--temperature-unit"};
    kc_builder flags = {.arena = arena};
    for (int n = 0; n < KC_QUANTITIES; n++) {
        const kc_quantity quantity = kc_in_telling_order(n);
        /* To name the column of logs is to name a lone log after it, too. */
        if (kc_quantity_flag(quantity) && (quantity != KC_LOG || settled->log_column))
            add_column(layout, quantity, &flags);
    }
    for (int n = 0; n <= KC_TIME; n++) {
        const kc_quantity quantity = kc_in_telling_order(n);
        const kc_columns *columns = &layout->columns[quantity];
        const bool is_unstated = columns->unit_is_guessed || columns->stated_unit || layout->request.units[quantity];
        if (unit_flags[quantity] && columns->count && is_unstated &&
            kc_find_unit(quantity, kc_unit_name(columns->unit).text))
            add_flag(&flags, unit_flags[quantity], kc_unit_name(columns->unit).text);
    }
    if (layout->time_format)
        add_flag(&flags, "--time-format", layout->time_format);
    if (settled->date_order)
        add_flag(&flags, "--date-order", settled->date_order);
    if (settled->current_sign)
        add_flag(&flags, "--current-sign", settled->current_sign);
    if (settled->series > 1)
        kc_appendf(&flags, " --series %zu", settled->series);
    if (settled->parallel > 1)
        kc_appendf(&flags, " --parallel %zu", settled->parallel);
    return kc_built(&flags);
}
