/* How the chosen columns are written: their stated units, the decimal mark and the kind of time. */
#include "io/table/sample.h"

#include <string.h>

static const kc_unit *unit_in(kc_table_sample *s, kc_span text, int quantity)
{
    const char *name = text.start < text.end ? kc_decode_name(&s->arena, text) : NULL;
    return name ? kc_find_unit((kc_quantity)quantity, name) : NULL;
}

size_t kc_field_holding(const kc_layout *layout, int quantity)
{
    const size_t column = layout->columns[quantity].indices[0];
    for (size_t n = 0; n < layout->list_count; n++)
        if (column == layout->lists[n].first_column)
            return layout->lists[n].field;
    return column;
}

/* Units stand on a line of their own, or after each number. */
static kc_status read_units(kc_table_sample *s)
{
    kc_layout *layout = s->layout;
    const size_t first_row = s->row_count ? s->rows->line : s->line_count, below = layout->last_header_line;
    for (size_t line = below; line < KC_MIN(first_row, below + 3) + KC_MIN(s->row_count, KC_JUDGED_ROWS); line++) {
        const size_t above = KC_MIN(first_row, below + 3);
        kc_sample_row row = line < above ? (kc_sample_row){0} : s->rows[line - above];
        if (line < above)
            KC_TRY(kc_split_line(s, line, layout->delimiter, &s->arena, &row));
        for (int quantity = 0; quantity < KC_QUANTITIES; quantity++) {
            kc_columns *columns = &layout->columns[quantity];
            if (!columns->count || (!kc_holds_numbers(quantity) && quantity != KC_TIME))
                continue;
            const kc_span field = kc_field_of(&row, kc_field_holding(layout, quantity)),
                          suffix = kc_value_suffix(field);
            const kc_unit *unit = line < above    ? unit_in(s, field, quantity)
                                  : columns->unit ? NULL
                                                  : unit_in(s, suffix, quantity);
            columns->unit = columns->unit ? columns->unit : unit;
            if (line < above && (unit || line < layout->source.text.header_lines))
                layout->last_header_line = line + 1;
        }
    }
    return KC_OK;
}

static void find_decimal_mark(const kc_table_sample *s)
{
    kc_layout *layout = s->layout;
    size_t marks[128] = {0};
    for (size_t row = 0; row < KC_MIN(s->row_count, KC_JUDGED_ROWS); row++)
        for (int quantity = 0; quantity < KC_QUANTITIES; quantity++)
            for (size_t n = 0; n < KC_MIN(layout->columns[quantity].count, 4); n++)
                if (layout->columns[quantity].indices[n] < layout->field_count)
                    marks[(int)kc_decimal_evidence(kc_field_of(&s->rows[row], layout->columns[quantity].indices[n]))]++;
    const bool commas = marks[','] || marks['.'] ? marks[','] > marks['.'] : marks['c'] && !marks['d'];
    layout->decimal_mark = commas ? ',' : '.';
}

static kc_status find_time_format(kc_layout *layout, const kc_span *times, size_t count)
{
    bool is_certain = true;
    layout->time_format = layout->request.time_format;
    if (!layout->time_format && !layout->request.units[KC_TIME] && !kc_is_cycler(layout->maker))
        layout->time_format = kc_find_packed_format(times, count, &is_certain);
    if (is_certain)
        return KC_OK;
    return kc_bad_input(layout->context,
                        "'%s' holds a clock that is packed as digits, such as '%.*s'; say how with --time-format, "
                        "probably '%s', or else give --time-unit",
                        kc_column_name(layout, KC_TIME), (int)(times->end - times->start), times->start,
                        layout->time_format);
}

static kc_status find_time_kind(const kc_table_sample *s)
{
    kc_layout *layout = s->layout;
    const kc_columns *date = &layout->columns[KC_DATE];
    kc_span times[KC_JUDGED_ROWS];
    size_t count = 0, kinds[KC_TIME_DATE + 1] = {0}, bare_dates = 0;
    for (size_t row = 0; row < KC_MIN(s->row_count, KC_JUDGED_ROWS); row++) {
        times[count] = kc_field_of(&s->rows[row], layout->columns[KC_TIME].indices[0]);
        count += times[count].start < times[count].end;
        const kc_time_value day =
            date->count ? kc_read_day(kc_field_of(&s->rows[row], date->indices[0])) : (kc_time_value){0};
        bare_dates += day.kind == KC_TIME_DATE && !day.has_clock;
    }
    KC_TRY(find_time_format(layout, times, count));
    for (size_t n = 0; n < count; n++)
        kinds[(layout->time_format ? kc_read_formatted_time(times[n], layout->time_format)
                                   : kc_read_time(times[n], '.'))
                  .kind]++;
    if (layout->request.time_format && count && 2 * kinds[KC_NOT_A_TIME] > count)
        return kc_bad_input(layout->context, "'%.*s' in '%s' does not fit --time-format '%s'; mend the format",
                            (int)KC_MIN(times->end - times->start, 40), times->start, kc_column_name(layout, KC_TIME),
                            layout->time_format);
    layout->time_kind = KC_TIME_NUMBER;
    for (int kind = KC_TIME_DURATION; kind <= KC_TIME_DATE; kind++)
        layout->time_kind = kinds[kind] > kinds[layout->time_kind] ? (kc_time_kind)kind : layout->time_kind;
    layout->adds_date = layout->time_kind == KC_TIME_DURATION && !layout->maker && 2 * bare_dates > count;
    return KC_OK;
}

static kc_status apply_request(kc_layout *layout)
{
    const kc_table_request *request = &layout->request;
    const size_t cells = layout->columns[KC_VOLTAGE].count;
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++) {
        kc_columns *columns = &layout->columns[quantity];
        if (request->units[quantity])
            columns->unit = kc_find_unit((kc_quantity)quantity, request->units[quantity]);
        const bool one_for_each = quantity < KC_LOG_CHANNELS && columns->count == cells;
        if (columns->count > 1 && quantity != KC_TEMPERATURE && !one_for_each)
            return kc_bad_input(layout->context, "%s%s '%s' matches %zu columns; make it match one",
                                kc_header_place(layout).text, kc_quantity_flag((kc_quantity)quantity),
                                request->named[quantity], columns->count);
    }
    if (cells > 1 && request->named[KC_CELL] && request->needed >> KC_CELL & 1)
        return kc_bad_input(layout->context,
                            "%swith --cell there must be one column of voltage, not %zu; name it with --voltage",
                            kc_header_place(layout).text, cells);
    if (cells > 1)
        layout->columns[KC_CELL].count = layout->columns[KC_HIGHEST_CELL].count =
            layout->columns[KC_LOWEST_CELL].count = 0;
    layout->date_order = KC_MAX(request->date_order, KC_DAY_FIRST);
    return KC_OK;
}

kc_status kc_find_forms(kc_table_sample *sample)
{
    KC_TRY(read_units(sample));
    find_decimal_mark(sample);
    KC_TRY(find_time_kind(sample));
    return apply_request(sample->layout);
}
