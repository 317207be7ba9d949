#include "base/result.h"

#include "base/json.h"
#include "base/text.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

kc_status kc_result_start(kc_context *context, kc_result **destination, kc_result **result)
{
    *result = NULL;
    if (destination)
        *destination = NULL;
    if (!context || !destination)
        return kc_bad_input(context, "the place for the result is NULL");
    KC_NEED(context, *result, calloc(1, sizeof **result));
    (*result)->facts = (kc_table){.result = *result, .name = ""};
    return KC_OK;
}

kc_status kc_result_finish(kc_context *context, kc_status status, kc_result *result, kc_result **destination)
{
    if (status == KC_OK && result->failed)
        status = kc_no_memory(context);
    if (status == KC_OK)
        *destination = result;
    else
        kc_result_free(result);
    return status;
}

void kc_result_free(kc_result *result)
{
    if (result)
        kc_arena_free(&result->arena);
    free(result);
}

kc_table *kc_result_add_table(kc_result *result, const char *name)
{
    kc_table *last = &result->facts;
    while (last->next)
        last = last->next;
    last->next = kc_alloc(&result->arena, 1, sizeof *last);
    if (last->next)
        *last->next = (kc_table){.result = result, .name = name};
    result->failed |= !last->next;
    return last->next;
}

static kc_column *find_column(const kc_table *table, const char *name)
{
    for (size_t n = 0; table && name && n < table->column_count; n++)
        if (strcmp(table->columns[n].name, name) == 0)
            return &table->columns[n];
    return NULL;
}

static bool extend(kc_arena *arena, kc_column *column, size_t from, size_t rows)
{
    void *grown = column->kind == KC_TEXTS ? kc_reserve(arena, (void *)column->texts, rows, sizeof *column->texts)
                                           : kc_reserve(arena, column->numbers, rows, sizeof *column->numbers);
    if (!grown)
        return false;
    if (column->kind == KC_TEXTS) {
        column->texts = grown;
        for (size_t row = from; row < rows; row++)
            column->texts[row] = "";
    } else {
        column->numbers = grown;
        for (size_t row = from; row < rows; row++)
            column->numbers[row] = NAN;
    }
    return true;
}

static kc_column *column_with_room(kc_table *table, size_t row, const char *name, kc_column_kind kind)
{
    kc_arena *arena = &table->result->arena;
    for (size_t n = 0; row >= table->rows && n < table->column_count; n++)
        if (!extend(arena, &table->columns[n], table->rows, row + 1))
            return NULL;
    table->rows = KC_MAX(table->rows, row + 1);
    kc_column *found = find_column(table, name);
    if (found)
        return found;
    kc_column added = {.name = kc_copy_text(arena, name), .kind = kind};
    kc_column *columns = kc_reserve(arena, table->columns, table->column_count + 1, sizeof added);
    if (columns)
        table->columns = columns;
    if (!columns || !added.name || !extend(arena, &added, 0, table->rows))
        return NULL;
    columns[table->column_count] = added;
    return &columns[table->column_count++];
}

void kc_add_column(kc_table *table, const char *column, kc_column_kind kind)
{
    if (!table)
        return;
    const size_t rows = table->rows;
    table->result->failed |= !column_with_room(table, 0, column, kind);
    table->rows = rows;
}

void kc_put(kc_table *table, size_t row, const char *column, kc_column_kind kind, double value)
{
    const kc_column *found = table ? column_with_room(table, row, column, kind) : NULL;
    if (found && found->numbers)
        found->numbers[row] = value;
    else if (table)
        table->result->failed = true;
}

void kc_put_number(kc_table *table, size_t row, const char *column, double value)
{
    kc_put(table, row, column, KC_NUMBERS, value);
}

void kc_put_count(kc_table *table, size_t row, const char *column, double value)
{
    kc_put(table, row, column, KC_COUNTS, value);
}

void kc_put_text(kc_table *table, size_t row, const char *column, const char *text)
{
    if (!table)
        return;
    const kc_column *found = column_with_room(table, row, column, KC_TEXTS);
    const char *copy = NULL;
    if (found && found->texts && text) {
        const char *above = row ? found->texts[row - 1] : ""; /* a log's name repeats for each of its cells */
        copy = strcmp(above, text) == 0 ? above : kc_copy_text(&table->result->arena, text);
    }
    if (copy)
        found->texts[row] = copy;
    else
        table->result->failed = true;
}

int kc_column_digits(const kc_column *column)
{
    return column->kind == KC_SINGLES ? 9 : 0;
}

void kc_result_set_number(kc_result *result, const char *name, double value)
{
    kc_put_number(&result->facts, 0, name, value);
}

void kc_result_set_text(kc_result *result, const char *name, const char *text)
{
    kc_put_text(&result->facts, 0, name, text);
}

double kc_result_number(const kc_result *result, const char *name)
{
    const double *numbers = result ? kc_table_numbers(&result->facts, name) : NULL;
    return numbers ? numbers[0] : NAN;
}

const char *kc_result_text(const kc_result *result, const char *name)
{
    const char *const *texts = result ? kc_table_texts(&result->facts, name) : NULL;
    return texts ? texts[0] : NULL;
}

const char *kc_result_fact_name(const kc_result *result, size_t index)
{
    return kc_table_column_name(result ? &result->facts : NULL, index);
}

const kc_table *kc_result_table(const kc_result *result, const char *name)
{
    const kc_table *table = result && name ? result->facts.next : NULL;
    while (table && strcmp(table->name, name) != 0)
        table = table->next;
    return table;
}

const char *kc_result_table_name(const kc_result *result, size_t index)
{
    const kc_table *table = result ? result->facts.next : NULL;
    for (; table && index; index--)
        table = table->next;
    return table ? table->name : NULL;
}

size_t kc_table_rows(const kc_table *table)
{
    return table ? table->rows : 0;
}

const char *kc_table_column_name(const kc_table *table, size_t index)
{
    return table && index < table->column_count ? table->columns[index].name : NULL;
}

const double *kc_table_numbers(const kc_table *table, const char *column)
{
    const kc_column *found = find_column(table, column);
    return found ? found->numbers : NULL;
}

const char *const *kc_table_texts(const kc_table *table, const char *column)
{
    const kc_column *found = find_column(table, column);
    return found ? found->texts : NULL;
}

int kc_table_holds_counts(const kc_table *table, const char *column)
{
    const kc_column *found = find_column(table, column);
    return found && found->kind == KC_COUNTS;
}

cJSON *kc_row_as_json(const kc_table *table, size_t row)
{
    cJSON *object = cJSON_CreateObject();
    for (size_t n = 0; object && row < kc_table_rows(table) && n < table->column_count; n++) {
        const kc_column *column = &table->columns[n];
        cJSON *parent = object;
        const char *name = column->name, *dot = strchr(name, '.');
        char group[64] = "";
        if (dot && (size_t)(dot - name) < sizeof group) {
            memcpy(group, name, (size_t)(dot - name));
            parent = cJSON_GetObjectItemCaseSensitive(object, group);
            parent = parent ? parent : cJSON_AddObjectToObject(object, group);
            name = dot + 1;
        }
        if (column->kind == KC_TEXTS)
            kc_json_add_text(parent, name, column->texts[row]);
        else
            cJSON_AddItemToObject(parent, name, kc_json_number(column->numbers[row], kc_column_digits(column)));
    }
    return object;
}

/* A fleet's table of cells is too large to go by way of a tree. */
static void append_row(kc_builder *json, const kc_table *table, size_t row)
{
    for (const kc_column *column = table->columns; column < table->columns + table->column_count; column++) {
        kc_append(json, column == table->columns ? "{\"" : ",\"");
        kc_append(json, column->name);
        kc_append(json, "\":");
        if (column->kind == KC_TEXTS)
            kc_append_json_text(json, column->texts[row]);
        else
            kc_append(json, isfinite(column->numbers[row])
                                ? kc_print_number(column->numbers[row], kc_column_digits(column)).text
                                : "null");
    }
    kc_append(json, "}");
}

static void append_table(kc_builder *json, const kc_table *table)
{
    bool is_flat = true;
    for (size_t n = 0; n < table->column_count; n++)
        is_flat &= !strpbrk(table->columns[n].name, ".\"\\");
    kc_append_json_text(json, table->name);
    kc_append(json, ":[");
    for (size_t row = 0; row < table->rows; row++) {
        kc_append(json, row ? "," : "");
        char *nested = is_flat ? NULL : kc_json_finish(json->arena, kc_row_as_json(table, row), false);
        json->failed |= !is_flat && !nested;
        if (is_flat)
            append_row(json, table, row);
        else if (nested)
            kc_append(json, nested);
    }
    kc_append(json, "]");
}

const char *kc_result_json(kc_result *result)
{
    if (!result || result->json)
        return result ? result->json : NULL;
    const char *facts = kc_json_finish(&result->arena, kc_row_as_json(&result->facts, 0), false);
    kc_builder json = {.arena = &result->arena, .failed = !facts};
    if (facts)
        kc_append_span(&json, facts, strlen(facts) - 1); /* the tables go inside its braces */
    for (const kc_table *table = result->facts.next; table; table = table->next) {
        kc_append(&json, json.length > 1 ? "," : "");
        append_table(&json, table);
    }
    kc_append(&json, "}");
    return result->json = kc_as_utf8(&result->arena, kc_built(&json));
}
