#include "io/table/sample.h"

#include <string.h>

enum { SAMPLED_BYTES = 1 << 20, LEAST_LINES = 8 };

static kc_status copy_lines(kc_table_sample *s, kc_lines *lines, size_t most)
{
    kc_context *context = s->layout->context;
    KC_TRY(kc_lines_open(context, lines, s->layout->source.text));
    KC_NEW(context, &s->arena, s->lines, most);
    for (size_t bytes = 0; s->line_count < most && (bytes < SAMPLED_BYTES || s->line_count < LEAST_LINES);
         s->line_count++) {
        kc_span line, *kept = &s->lines[s->line_count];
        KC_TRY(kc_lines_next(lines, &line));
        if (!line.start)
            break;
        const size_t length = (size_t)(line.end - line.start);
        KC_NEED(context, kept->start, kc_copy_span(&s->arena, line.start, length));
        kept->end = kept->start + length;
        bytes += length;
    }
    return s->line_count ? KC_OK : kc_bad_input(context, "the file is empty; give a table with a header and rows");
}

kc_status kc_sample_lines(kc_table_sample *sample, size_t most)
{
    kc_lines lines;
    const kc_status status = copy_lines(sample, &lines, most);
    kc_lines_close(&lines);
    return status;
}

kc_status kc_split_line(const kc_table_sample *sample, size_t line, char delimiter, kc_arena *arena, kc_sample_row *row)
{
    kc_context *context = sample->layout->context;
    const kc_span text = sample->lines[line];
    const size_t length = (size_t)(text.end - text.start);
    size_t most = 1;
    char *copy;
    for (size_t n = 0; n < length; n++)
        most += text.start[n] == delimiter;
    most = KC_MIN(most, KC_MOST_COLUMNS);
    KC_NEED(context, copy, kc_copy_span(arena, text.start, length));
    KC_NEW(context, arena, row->fields, most);
    const size_t count = kc_split_fields((kc_span){copy, copy + length}, delimiter, row->fields, most);
    if (count > KC_MOST_COLUMNS && delimiter != ' ')
        return kc_bad_input(context, "line %zu has over %d columns; split the table", line + 1, KC_MOST_COLUMNS);
    row->count = KC_MIN(count, most);
    row->line = line;
    return KC_OK;
}

kc_span kc_field_of(const kc_sample_row *row, size_t field)
{
    char *const end = row->fields->start;
    return field < row->count ? row->fields[field] : (kc_span){end, end};
}

bool kc_starts_with_digit(kc_span field)
{
    const char *at = field.start;
    while (at < field.end && *at && strchr("+-.[('", *at))
        at++;
    return at < field.end && *at >= '0' && *at <= '9';
}

bool kc_has_letters(kc_span text)
{
    for (const char *at = text.start; at < text.end; at++)
        if (((*at | 0x20) >= 'a' && (*at | 0x20) <= 'z' && (*at | 0x20) != 'e') || *at & 0x80)
            return true;
    return false;
}

static bool is_row_of_data(const kc_layout *layout, const kc_sample_row *row)
{
    for (size_t n = 0; n < row->count; n++)
        if (n < layout->indent ? row->fields[n].start < row->fields[n].end : kc_starts_with_digit(row->fields[n]))
            return n >= layout->indent;
    return false;
}

kc_status kc_sample_rows(kc_table_sample *s, size_t wanted)
{
    const kc_layout *layout = s->layout;
    if (!s->rows)
        KC_NEW(layout->context, &s->arena, s->rows, s->line_count);
    for (s->next_line = KC_MAX(s->next_line, layout->last_header_line);
         s->next_line < s->line_count && s->row_count < wanted; s->next_line++) {
        KC_TRY(kc_split_line(s, s->next_line, layout->delimiter, &s->arena, &s->rows[s->row_count]));
        s->row_count += is_row_of_data(layout, &s->rows[s->row_count]);
        s->numbers = NULL;
    }
    return KC_OK;
}

static bool begins_as_json(const kc_table_sample *sample)
{
    const char *expected = "[{\"";
    for (const kc_span *line = sample->lines; line < sample->lines + sample->line_count; line++)
        for (const char *at = line->start; at < line->end; at++) {
            if ((unsigned char)*at <= ' ')
                continue;
            expected += *expected == '[' && *at == '{';
            if (*at != *expected++ || !*expected)
                return *at == '"' && !*expected;
        }
    return false;
}

static kc_status find_layout(kc_table_sample *sample)
{
    kc_layout *layout = sample->layout;
    KC_TRY(kc_sample_lines(sample, KC_SAMPLED_LINES));
    if ((layout->is_json = !layout->source.format && begins_as_json(sample)))
        return kc_bad_input(layout->context, "it is JSON; give this table as CSV");
    KC_TRY(kc_find_header(sample));
    KC_TRY(kc_name_extra_fields(sample));
    KC_TRY(kc_choose_columns(sample));
    KC_TRY(kc_find_lists(sample));
    return kc_find_forms(sample);
}

kc_status kc_find_layout(kc_layout *layout)
{
    kc_table_sample sample = {.layout = layout};
    const kc_status status = find_layout(&sample);
    kc_arena_free(&sample.arena);
    return status;
}
