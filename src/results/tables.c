#include "results/tables.h"

#include "base/json.h"
#include "base/text.h"

#include <math.h>
#include <string.h>

/* A spreadsheet runs a field that starts like a formula, even in quotes; a leading apostrophe makes it text. */
static void append_field(kc_builder *csv, const char *text)
{
    const char first = text[strspn(text, " ")];
    const bool like_formula = first && strchr("=+-@\t\r", first);
    const bool quoted = like_formula || strpbrk(text, ",;\t\"\r\n");
    kc_append(csv, like_formula ? "\"'" : quoted ? "\"" : "");
    for (const char *quote; (quote = strchr(text, '"')); text = quote + 1) {
        kc_append_span(csv, text, (size_t)(quote - text));
        kc_append(csv, "\"\"");
    }
    kc_append(csv, text);
    kc_append(csv, quoted ? "\"" : "");
}

kc_status kc_table_write_csv(kc_context *context, const kc_table *table, const char *path)
{
    if (!context || !table)
        return kc_bad_input(context, "the table is NULL");
    kc_arena arena = {0};
    kc_builder csv = {.arena = &arena};
    for (size_t line = 0; line <= table->rows; line++)
        for (size_t n = 0; n < table->column_count; n++) {
            const kc_column *column = &table->columns[n];
            if (line == 0 || column->kind == KC_TEXTS)
                append_field(&csv, line ? column->texts[line - 1] : column->name);
            else if (!isnan(column->numbers[line - 1]))
                kc_append(&csv, kc_print_number(column->numbers[line - 1], kc_column_digits(column)).text);
            kc_append(&csv, n + 1 < table->column_count ? "," : "\n");
        }
    const char *text = kc_as_utf8(&arena, kc_built(&csv));
    const kc_status status = text ? kc_write_file(context, path, text, strlen(text)) : kc_no_memory(context);
    kc_arena_free(&arena);
    return status;
}

void kc_h5_write_table(kc_h5_output *out, hid_t parent, const kc_table *table)
{
    const hid_t group = kc_h5_ordered_group(out, parent, table->name);
    for (size_t n = 0; n < table->column_count; n++) {
        const kc_column *column = &table->columns[n];
        if (column->kind == KC_TEXTS)
            kc_h5_write_texts(out, group, column->name, column->texts, table->rows);
        else
            kc_h5_write_as(out, group, column->name, column->kind == KC_COUNTS ? H5T_NATIVE_INT64 : H5T_NATIVE_DOUBLE,
                           H5T_NATIVE_DOUBLE, (kc_hyperslab){.rows = table->rows}, column->numbers);
    }
    kc_h5_close(group);
}

kc_status kc_h5_write_result(kc_context *context, kc_h5_output *out, cJSON *settings, const kc_result *result)
{
    kc_arena arena = {0};
    const char *text;
    KC_NEED(context, text, kc_json_finish(&arena, settings, false));
    kc_h5_set_text(out, out->file, "settings", text);
    kc_arena_free(&arena);
    for (const kc_table *table = result->facts.next; table; table = table->next)
        kc_h5_write_table(out, out->file, table);
    return kc_h5_check(context, out);
}
