#include "plan/sample.h"

#include <string.h>

enum { SAMPLED_BYTES = 1 << 20, LEAST_LINES = 8, FIELD_BYTES = 4 };

static kc_status copy_line(kc_context *context, kc_table_sample *s, const kc_fields *line, size_t *bytes)
{
    kc_fields *kept = &s->lines[s->line_count++];
    size_t length = 0;
    for (size_t n = 0; n < line->count; n++)
        length += kc_length(kc_field(line, n).text);
    *kept = (kc_fields){line->line, line->count, NULL, NULL};
    KC_NEED(context, kept->values, kc_alloc(&s->kept, line->count * sizeof(kc_value) + length + 1, 1));
    char *text = (char *)(kept->values + line->count);
    for (size_t n = 0; n < line->count; n++) {
        const kc_span from = (kept->values[n] = kc_field(line, n)).text;
        kept->values[n].text = (kc_span){memcpy(text, from.start, kc_length(from)), text + kc_length(from)};
        text += kc_length(from);
    }
    *bytes += length + FIELD_BYTES * line->count;
    return KC_OK;
}

kc_status kc_take_sample(kc_table_sample *s, kc_table_source *source)
{
    kc_batch batch = {0};
    KC_NEW(source->context, &s->kept, s->lines, KC_SAMPLED_LINES);
    for (size_t bytes = 0; s->line_count < KC_SAMPLED_LINES && (bytes < SAMPLED_BYTES || s->line_count < LEAST_LINES);
         batch.count--) {
        if (!batch.count)
            KC_TRY(source->next(source, &batch));
        if (!batch.count)
            break;
        KC_TRY(copy_line(source->context, s, batch.rows++, &bytes));
    }
    if (!s->line_count && !source->names)
        return kc_bad_input(source->context, "the file is empty; give a table with a header and rows");
    return KC_OK;
}

void kc_sample_free(kc_table_sample *sample)
{
    kc_arena_free(&sample->kept);
    kc_arena_free(&sample->arena);
}

kc_status kc_split_line(const kc_table_sample *sample, size_t line, char delimiter, kc_arena *arena, kc_fields *row)
{
    kc_context *context = sample->plan->context;
    *row = sample->lines[line];
    if (!delimiter || row->count != 1 || row->values->kind != KC_AS_TEXT)
        return KC_OK;
    const kc_span text = row->values->text;
    const size_t length = kc_length(text);
    size_t most = 1;
    char *copy;
    for (size_t n = 0; n < length; n++)
        most += text.start[n] == delimiter;
    most = KC_MIN(most, KC_MOST_COLUMNS);
    KC_NEED(context, copy, kc_copy_span(arena, text.start, length));
    KC_NEW(context, arena, row->texts, most);
    const size_t count = kc_split_fields((kc_span){copy, copy + length}, delimiter, row->texts, most);
    if (count > KC_MOST_COLUMNS && delimiter != ' ')
        return kc_bad_input(context, "line %zu has over %d columns; split the table", row->line, KC_MOST_COLUMNS);
    row->count = KC_MIN(count, most);
    row->values = NULL;
    return KC_OK;
}

bool kc_is_numeric(kc_value value)
{
    const kc_span field = value.text;
    if (value.kind != KC_AS_TEXT)
        return !kc_is_blank(value);
    const char *at = field.start;
    while (at < field.end && *at && strchr("+-.[('", *at))
        at++;
    return at < field.end && *at >= '0' && *at <= '9';
}

static bool is_row_of_data(const kc_plan *plan, const kc_fields *row)
{
    for (size_t n = 0; n < row->count; n++)
        if (n < plan->indent ? !kc_is_blank(kc_field(row, n)) : kc_is_numeric(kc_field(row, n)))
            return n >= plan->indent;
    return false;
}

kc_status kc_sample_rows(kc_table_sample *s, size_t wanted)
{
    const kc_plan *plan = s->plan;
    if (!s->rows)
        KC_NEW(plan->context, &s->arena, s->rows, s->line_count);
    for (s->next_line = KC_MAX(s->next_line, plan->rows_above); s->next_line < s->line_count && s->row_count < wanted;
         s->next_line++) {
        KC_TRY(kc_split_line(s, s->next_line, plan->delimiter, &s->arena, &s->rows[s->row_count]));
        s->first_line = s->row_count ? s->first_line : s->next_line;
        s->row_count += is_row_of_data(plan, &s->rows[s->row_count]);
        s->numbers = NULL;
    }
    return KC_OK;
}
