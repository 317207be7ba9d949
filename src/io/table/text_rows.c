/* The rows of a table that is text. */
#include "io/table/pass.h"

#include "io/table/words.h"

enum { LINES_BETWEEN_PROGRESS = 1 << 12 };

static bool is_empty(kc_span field)
{
    return field.start == field.end;
}

static void read_values(kc_pass *p, int quantity)
{
    const kc_columns *columns = &p->layout->columns[quantity];
    const char decimal_mark = p->layout->decimal_mark;
    double *values = p->values[quantity];
    for (size_t n = 0; n < columns->count; n++) {
        const kc_span field = p->fields[columns->indices[n]];
        if (!kc_read_short_number(field, decimal_mark, &values[n]))
            values[n] = is_empty(field) ? NAN : kc_number_in_field(p, quantity, field);
    }
}

/* Whether a line is a repeated header, a comment or a footer. */
static bool is_text_line(const kc_pass *p)
{
    double value;
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++)
        if (p->values[quantity] && p->layout->columns[quantity].indices[0] < p->layout->field_count &&
            kc_read_value(kc_field_for(p, quantity), p->layout->decimal_mark, &value) && !isnan(value))
            return false;
    return true;
}

static bool is_of_another_signal(const kc_pass *p)
{
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++)
        for (size_t n = 0; p->values[quantity] && n < p->layout->columns[quantity].count; n++)
            if (!is_empty(p->fields[p->layout->columns[quantity].indices[n]]))
                return false;
    return true;
}

static kc_status take_line(kc_pass *p, kc_span line)
{
    const kc_layout *layout = p->layout;
    size_t count = kc_split_plain_fields(line, layout->delimiter, p->fields, layout->field_count);
    count = count ? count : kc_split_fields(line, layout->delimiter, p->fields, layout->field_count);
    bool is_indented = true;
    for (size_t n = 0; n < layout->indent; n++)
        is_indented = is_indented && is_empty(p->fields[n]);
    if (!count || !is_indented)
        return KC_OK;
    kc_time_value time = kc_time_in_field(p);
    if (time.kind != layout->time_kind && is_text_line(p)) {
        kc_tally_line(&p->survey->text_lines, p->line);
        return KC_OK;
    }
    for (const kc_list *list = layout->lists; list < layout->lists + layout->list_count; list++)
        kc_split_listed(p, list, p->fields[list->field]);
    if (layout->source.is_sparse && is_of_another_signal(p))
        return KC_OK;
    if (count > layout->field_count && !layout->has_unnamed_fields) { /* its fields may not be in their columns */
        kc_tally_line(&p->survey->misshapen_rows, p->line);
        time.kind = KC_NOT_A_TIME;
    } else if (time.kind != layout->time_kind) {
        kc_note_unreadable(p, KC_TIME, kc_field_for(p, KC_TIME));
    }
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++)
        if (p->values[quantity])
            read_values(p, quantity);
    return kc_pass_row(p, time);
}

static kc_status take_lines(kc_pass *p, kc_lines *lines)
{
    const kc_layout *layout = p->layout;
    KC_TRY(kc_lines_open(layout->context, lines, layout->source.text));
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++)
        if (layout->columns[quantity].count && kc_holds_numbers(quantity))
            KC_NEW(layout->context, &p->arena, p->values[quantity], layout->columns[quantity].count);
    for (;;) {
        kc_span line;
        KC_TRY(kc_lines_next(lines, &line));
        if (!line.start)
            return KC_OK;
        p->line = lines->number - layout->source.text.header_lines;
        if (lines->number > layout->last_header_line && !is_empty(line))
            KC_TRY(take_line(p, line));
        if (lines->number % LINES_BETWEEN_PROGRESS == 0)
            KC_TRY(kc_progress(layout->context, "reading", kc_lines_share_read(lines)));
    }
}

kc_status kc_pass_over_text(kc_pass *pass)
{
    kc_lines lines;
    const kc_status status = take_lines(pass, &lines);
    kc_lines_close(&lines);
    return status;
}
