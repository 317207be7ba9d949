/* The flags that would repeat a table's reading, as they would be typed in a shell. */
#include "plan/account.h"

#include "base/text.h"

#include <ctype.h>
#include <fnmatch.h>
#include <string.h>

static void add_flag(kc_builder *flags, const char *member, const char *value)
{
    kc_append_item(flags, " ", kc_option_word(NULL, member).text);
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
static const char *name_of(const kc_plan *plan, const kc_columns *columns)
{
    const char *first = plan->names[columns->indices[0]];
    const size_t stem = columns->count > 1 ? strcspn(first, "0123456789") : strlen(first);
    kc_builder pattern = {.arena = plan->arena};
    if (columns->count > 1 && plan->has_unnamed_fields && plan->has_names) { /* one name stands for them all */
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
    for (size_t n = 0; kc_built(&pattern) && n < plan->field_count; n++)
        if (fnmatch(pattern.text, plan->names[n], 0) == 0 &&
            (taken == columns->count || columns->indices[taken++] != n))
            return NULL;
    return taken < columns->count || !*first ? NULL : columns->count > 1 ? pattern.text : first;
}

static const char *numbers_of(const kc_plan *plan, const kc_columns *columns)
{
    kc_builder text = {.arena = plan->arena};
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

static void add_column(const kc_plan *plan, kc_quantity quantity, const char *member, kc_builder *flags)
{
    kc_columns columns = plan->columns[quantity];
    size_t field;
    if (columns.count && (field = kc_field_holding(plan, (int)quantity)) != columns.indices[0])
        columns = (kc_columns){.indices = &field, .count = 1};
    const char *value = plan->request.named[quantity];
    if (columns.count && !(value && (columns.count > 1 || plan->request.own_channels))) {
        value = plan->has_names ? name_of(plan, &columns) : NULL;
        value = value ? value : numbers_of(plan, &columns);
    }
    if (value && !(plan->request.own_channels >> quantity & 1))
        add_flag(flags, member, value);
}

char *kc_flags_to_repeat(const kc_plan *plan, const kc_read_def *settled, kc_arena *arena)
{
    kc_builder flags = {.arena = arena};
    kc_read_def used = *settled;
    used.time_format = plan->time_format;
    KC_EACH_OPTION (option) {
        const kc_quantity quantity = option->quantity == KC_POWER ? KC_CURRENT : option->quantity;
        const kc_columns *columns = &plan->columns[quantity];
        if (!option->is_remembered ||
            (option->role && kc_measure_of(&plan->request, (int)quantity) != option->quantity))
            continue;
        if (option->role == KC_NAMES_COLUMN) {
            if (quantity != KC_LOG || settled->log_column) /* to name that is to name a lone log after it, too */
                add_column(plan, quantity, option->member, &flags);
        } else if (option->role == KC_GIVES_UNIT) {
            if (columns->count && (columns->origin != KC_STATED || plan->request.units[quantity]) &&
                kc_find_unit(quantity, kc_unit_name(columns->unit).text))
                add_flag(&flags, option->member, kc_unit_name(columns->unit).text);
        } else if (option->kind == KC_COUNT_OPTION ? *kc_option_count(&used, option) > 1
                                                   : *kc_option_text(&used, option) != NULL) {
            add_flag(&flags, option->member,
                     option->kind == KC_COUNT_OPTION ? kc_print_number((double)*kc_option_count(&used, option), 0).text
                                                     : *kc_option_text(&used, option));
        }
    }
    return kc_built(&flags);
}
