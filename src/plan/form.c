/* How the chosen columns are written: their stated units, the decimal mark and the kind of time. */
#include "plan/account.h"
#include "plan/planning.h"

#include <string.h>

static const kc_unit *unit_in(kc_table_sample *s, kc_span text, int quantity)
{
    const char *name = text.start < text.end ? kc_decode_name(&s->arena, text) : NULL;
    return name ? kc_find_unit(kc_measure_of(&s->plan->request, quantity), name) : NULL;
}

/* Units stand on a line of their own, or after each number. */
static kc_status read_units(kc_table_sample *s)
{
    kc_plan *plan = s->plan;
    const size_t first_row = s->row_count ? s->first_line : s->line_count, below = plan->rows_above;
    for (int quantity = 0; plan->source->units && quantity < KC_QUANTITIES; quantity++) {
        kc_columns *columns = &plan->columns[quantity];
        const char *unit =
            columns->count && !columns->unit ? plan->source->units[kc_field_holding(plan, quantity)] : NULL;
        columns->unit = unit ? kc_find_unit(kc_measure_of(&plan->request, quantity), unit) : columns->unit;
    }
    for (size_t line = below; line < KC_MIN(first_row, below + 3) + KC_MIN(s->row_count, KC_JUDGED_ROWS); line++) {
        const size_t above = KC_MIN(first_row, below + 3);
        kc_fields row = line < above ? (kc_fields){0} : s->rows[line - above];
        if (line < above)
            KC_TRY(kc_split_line(s, line, plan->delimiter, &s->arena, &row));
        for (int quantity = 0; quantity < KC_QUANTITIES; quantity++) {
            kc_columns *columns = &plan->columns[quantity];
            if (!columns->count || (!kc_holds_numbers(quantity) && quantity != KC_TIME))
                continue;
            const kc_value value = kc_field(&row, kc_field_holding(plan, quantity));
            const kc_span field = value.kind == KC_AS_TEXT ? value.text : kc_text_value("", 0).text,
                          suffix = kc_value_suffix(field);
            const kc_unit *unit = line < above    ? unit_in(s, field, quantity)
                                  : columns->unit ? NULL
                                                  : unit_in(s, suffix, quantity);
            columns->unit = columns->unit ? columns->unit : unit;
            if (line < above && unit)
                plan->rows_above = line + 1;
        }
    }
    return KC_OK;
}

static void find_decimal_mark(const kc_table_sample *s)
{
    kc_plan *plan = s->plan;
    size_t marks[128] = {0};
    for (size_t row = 0; row < KC_MIN(s->row_count, KC_JUDGED_ROWS); row++)
        for (int quantity = 0; quantity < KC_QUANTITIES; quantity++)
            for (size_t n = 0; n < KC_MIN(plan->columns[quantity].count, 4); n++)
                if (plan->columns[quantity].indices[n] < plan->field_count)
                    marks[(int)kc_decimal_evidence(kc_field(&s->rows[row], plan->columns[quantity].indices[n]))]++;
    const bool commas = marks[','] || marks['.'] ? marks[','] > marks['.'] : marks['c'] && !marks['d'];
    plan->decimal_mark = commas ? ',' : '.';
}

static kc_status find_time_format(kc_plan *plan, const kc_value *times, size_t count)
{
    bool is_certain = true;
    plan->time_format = plan->request.time_format;
    if (!plan->time_format && !plan->request.units[KC_TIME] && !plan->is_elapsed)
        plan->time_format = kc_find_packed_format(times, count, &is_certain);
    if (is_certain)
        return KC_OK;
    kc_number_text room;
    const kc_span first = kc_name_of(*times, &room);
    return kc_bad_input(plan->context,
                        "'%s' holds a clock that is packed as digits, such as '%.*s'; say how with {time_format}, "
                        "probably '%s', or else give {time_unit}",
                        kc_column_name(plan, KC_TIME), (int)kc_length(first), first.start, plan->time_format);
}

static kc_status find_time_kind(const kc_table_sample *s)
{
    kc_plan *plan = s->plan;
    const kc_columns *date = &plan->columns[KC_DATE];
    kc_number_text room;
    kc_value times[KC_JUDGED_ROWS];
    size_t count = 0, kinds[KC_TIME_DATE + 1] = {0}, bare_dates = 0;
    for (size_t row = 0; row < KC_MIN(s->row_count, KC_JUDGED_ROWS); row++) {
        times[count] = kc_field(&s->rows[row], plan->columns[KC_TIME].indices[0]);
        count += !kc_is_blank(times[count]);
        const kc_time_value day =
            date->count ? kc_read_day(kc_field(&s->rows[row], date->indices[0])) : (kc_time_value){0};
        bare_dates += day.kind == KC_TIME_DATE && !day.has_clock;
    }
    plan->is_elapsed = kc_is_elapsed(kc_column_name(plan, KC_TIME));
    KC_TRY(find_time_format(plan, times, count));
    for (size_t n = 0; n < count; n++)
        kinds[kc_time_by_plan(plan, times[n]).kind]++;
    const kc_span first = kc_name_of(count ? *times : kc_text_value("", 0), &room);
    if (plan->request.time_format && 2 * kinds[KC_NOT_A_TIME] > count)
        return kc_bad_input(plan->context, "'%.*s' in '%s' does not fit {time_format} '%s'; mend the format",
                            (int)KC_MIN(kc_length(first), 40), first.start, kc_column_name(plan, KC_TIME),
                            plan->time_format);
    plan->time_kind = KC_TIME_NUMBER;
    for (int kind = KC_TIME_DURATION; kind <= KC_TIME_DATE; kind++)
        plan->time_kind = kinds[kind] > kinds[plan->time_kind] ? (kc_time_kind)kind : plan->time_kind;
    plan->adds_date = plan->time_kind == KC_TIME_DURATION && !plan->is_elapsed && 2 * bare_dates > count;
    const bool is_iso = kc_length(first) > 4 && memchr(first.start, '-', 5) == first.start + 4;
    plan->may_change = plan->adds_date || (plan->time_kind == KC_TIME_DATE && !plan->time_format && !is_iso);
    return KC_OK;
}

static kc_status apply_request(kc_plan *plan)
{
    const kc_request *request = &plan->request;
    const size_t cells = plan->columns[KC_VOLTAGE].count;
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++) {
        kc_columns *columns = &plan->columns[quantity];
        if (request->units[quantity])
            columns->unit = kc_find_unit((kc_quantity)quantity, request->units[quantity]);
        const bool one_for_each = quantity < KC_LOG_CHANNELS && columns->count == cells;
        if (columns->count > 1 && quantity != KC_TEMPERATURE && !one_for_each)
            return kc_bad_input(plan->context, "%s%s '%s' matches %zu columns; make it match one",
                                kc_header_place(plan).text, kc_column_option(plan, quantity).text,
                                request->named[quantity], columns->count);
    }
    if (cells > 1 && request->named[KC_CELL] && request->needed >> KC_CELL & 1)
        return kc_bad_input(plan->context,
                            "%swith {cell} there must be one column of voltage, not %zu; name it with {voltage}",
                            kc_header_place(plan).text, cells);
    if (cells > 1)
        plan->columns[KC_CELL].count = plan->columns[KC_HIGHEST_CELL].count = plan->columns[KC_LOWEST_CELL].count = 0;
    plan->date_order = KC_MAX(request->date_order, KC_DAY_FIRST);
    return KC_OK;
}

kc_status kc_find_forms(kc_table_sample *sample)
{
    KC_TRY(read_units(sample));
    find_decimal_mark(sample);
    KC_TRY(find_time_kind(sample));
    kc_plan *plan = sample->plan;
    const double *current = plan->columns[KC_DIRECTION].count && plan->columns[KC_CURRENT].count
                                ? kc_sampled_numbers(sample, *plan->columns[KC_CURRENT].indices)
                                : NULL;
    size_t negatives = 0;
    for (size_t row = 0; current && row < sample->row_count; row++)
        negatives += current[row] < 0.0;
    plan->may_change |= current && 20 * negatives <= sample->row_count;
    return apply_request(plan);
}
