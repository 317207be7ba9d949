/* One pass over a table's rows: parses them, hands them on, and notes what will settle the units. */
#include "io/table/table.h"

#include "base/text.h"
#include "io/table/words.h"

#include <stdio.h>
#include <string.h>

enum { LINES_BETWEEN_PROGRESS = 1 << 12 };
#define DAY_S 86400.0

typedef struct {
    const kc_layout *layout;
    kc_survey *survey;
    kc_lines lines;
    kc_arena arena;
    kc_span *fields;
    double *values[KC_QUANTITIES];
    double last_clock_s[KC_DATE_ORDERS], last_clocked_time, midnights_s;
} pass;

static void sample(kc_sampled *sampled, double value)
{
    sampled->stride = KC_MAX(sampled->stride, 1);
    if (isnan(value) || sampled->seen++ & (sampled->stride - 1))
        return;
    if (sampled->count == KC_SAMPLED_VALUES) {
        for (sampled->count = 0; sampled->count < KC_SAMPLED_VALUES / 2; sampled->count++)
            sampled->values[sampled->count] = sampled->values[2 * sampled->count];
        sampled->stride *= 2;
    }
    sampled->values[sampled->count++] = value;
}

static kc_span field_of(const pass *p, kc_quantity quantity)
{
    return p->fields[p->layout->columns[quantity].indices[0]];
}

static void note_unreadable(const pass *p, int quantity, kc_span field)
{
    if (!p->survey->unreadable[quantity]++)
        snprintf(p->survey->first_unreadable[quantity], sizeof *p->survey->first_unreadable, "line %zu: '%.*s'",
                 p->lines.number, (int)KC_MIN(field.end - field.start, 30), field.start);
}

/* Follows the wall clock in both orders of day and month. */
static void follow_clock(pass *p, const kc_time_value *clock, double time)
{
    kc_survey *survey = p->survey;
    for (int order = 0; order < KC_DATE_ORDERS; order++) {
        const double step_s = fabs(clock->value[order] - p->last_clock_s[order]);
        survey->impossible_dates[order] += isnan(clock->value[order]) ? 1u : 0u;
        survey->clock_s[order] += isnan(step_s) ? 0.0 : step_s;
        p->last_clock_s[order] = clock->value[order];
    }
    survey->order_matters |= clock->value[KC_DAY_FIRST] != clock->value[KC_MONTH_FIRST];
    survey->clocked_time += isnan(time - p->last_clocked_time) ? 0.0 : fabs(time - p->last_clocked_time);
    p->last_clocked_time = time;
}

static double read_time(pass *p)
{
    const kc_layout *layout = p->layout;
    kc_time_value time = kc_read_time(field_of(p, KC_TIME), layout->decimal_mark);
    if (time.kind != layout->time_kind)
        return NAN;
    const bool needs_unit = time.kind == KC_TIME_NUMBER && !layout->columns[KC_TIME].unit && p->survey->rows < 2000;
    if (layout->columns[KC_DATE].count && (layout->adds_date || needs_unit)) {
        kc_time_value date = kc_read_time(field_of(p, KC_DATE), layout->decimal_mark);
        for (int order = 0; layout->adds_date && order < KC_DATE_ORDERS; order++)
            date.value[order] = time.value[order] += date.kind == KC_TIME_DATE ? date.value[order] : NAN;
        if (date.kind == KC_TIME_DATE && (layout->adds_date || date.has_clock))
            follow_clock(p, &date, time.value[0]);
    } else if (time.kind == KC_TIME_DATE) {
        follow_clock(p, &time, NAN);
    } else if (time.kind == KC_TIME_DURATION && !layout->maker) { /* a time of day, with no date, passes midnight */
        const double last_s = p->survey->last_time - p->midnights_s;
        p->midnights_s += last_s > 23 * 3600.0 && last_s < DAY_S && time.value[0] < 3600.0 ? DAY_S : 0.0;
        return time.value[0] + p->midnights_s;
    }
    return time.value[layout->date_order];
}

static void read_values(pass *p, int quantity)
{
    const kc_columns *columns = &p->layout->columns[quantity];
    double *values = p->values[quantity];
    size_t numbers = columns->count;
    for (size_t n = 0; n < columns->count; n++) {
        const kc_span field = p->fields[columns->indices[n]];
        if (kc_read_short_number(field, p->layout->decimal_mark, &values[n]))
            continue;
        if (!kc_read_value(field, p->layout->decimal_mark, &values[n]))
            note_unreadable(p, quantity, field);
        numbers -= isnan(values[n]) ? 1u : 0u;
    }
    p->survey->numbers[quantity] += numbers;
    sample(&p->survey->sampled[quantity], values[p->survey->rows % columns->count]);
}

static void sign_current(const pass *p)
{
    const kc_span state = field_of(p, KC_DIRECTION);
    double *current = p->values[KC_CURRENT];
    const bool unsigned_discharge =
        *current > 0.0 && kc_means_discharge(state.start, (size_t)(state.end - state.start));
    p->survey->negative_currents += *current < 0.0;
    p->survey->positive_discharges += unsigned_discharge;
    if (unsigned_discharge && p->layout->signs_by_direction)
        *current = -*current;
}

static void note_time(kc_survey *survey, double time)
{
    if (isnan(time))
        return;
    survey->numbers[KC_TIME]++;
    survey->forward_steps += time > survey->last_time;
    survey->backward_steps += time < survey->last_time;
    if (time != survey->last_time)
        sample(&survey->sampled[KC_TIME], fabs(time - survey->last_time));
    survey->first_time = isnan(survey->first_time) ? time : survey->first_time;
    survey->last_time = time;
}

/* Whether a line is a repeated header, a comment or a footer. */
static bool is_text_line(const pass *p)
{
    double value;
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++)
        if (p->values[quantity] && kc_read_value(field_of(p, (kc_quantity)quantity), p->layout->decimal_mark, &value) &&
            !isnan(value))
            return false;
    return true;
}

static kc_status take_line(pass *p, kc_span line, kc_row_fn *take, void *user)
{
    const kc_layout *layout = p->layout;
    size_t count = kc_split_plain_fields(line, layout->delimiter, p->fields, layout->field_count);
    count = count ? count : kc_split_fields(line, layout->delimiter, p->fields, layout->field_count);
    bool is_indented = true;
    for (size_t n = 0; n < layout->indent; n++)
        is_indented = is_indented && p->fields[n].start == p->fields[n].end;
    if (!count || !is_indented)
        return KC_OK;
    kc_table_row row = {.time = read_time(p)};
    if (isnan(row.time) && is_text_line(p)) {
        p->survey->skipped_lines++;
        return KC_OK;
    }
    if (count > layout->field_count && !layout->maker) /* its fields cannot be trusted to be in their columns */
        row.time = NAN;
    if (isnan(row.time))
        note_unreadable(p, KC_TIME, field_of(p, KC_TIME));
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++)
        if ((row.values[quantity] = p->values[quantity]))
            read_values(p, quantity);
    if (layout->columns[KC_DIRECTION].count && layout->columns[KC_CURRENT].count)
        sign_current(p);
    if (layout->columns[KC_CELL].count)
        row.cell = field_of(p, KC_CELL);
    note_time(p->survey, row.time);
    p->survey->rows++;
    return take(user, &row);
}

static kc_status read_all(pass *p, kc_row_fn *take, void *user)
{
    const kc_layout *layout = p->layout;
    KC_TRY(kc_lines_open(layout->context, &p->lines, layout->source));
    KC_NEW(layout->context, &p->arena, p->fields, layout->field_count);
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++)
        if (layout->columns[quantity].count && (quantity < KC_TIME || quantity > KC_CELL))
            KC_NEW(layout->context, &p->arena, p->values[quantity], layout->columns[quantity].count);
    for (;;) {
        kc_span line;
        KC_TRY(kc_lines_next(&p->lines, &line));
        if (!line.start)
            return KC_OK;
        if (p->lines.number > layout->last_header_line)
            KC_TRY(take_line(p, line, take, user));
        if (p->lines.number % LINES_BETWEEN_PROGRESS == 0)
            KC_TRY(kc_progress(layout->context, "reading", kc_lines_share_read(&p->lines)));
    }
}

kc_status kc_read_rows(const kc_layout *layout, kc_row_fn *take, void *user, kc_survey *survey)
{
    *survey = (kc_survey){.first_time = NAN, .last_time = NAN};
    pass p = {.layout = layout, .survey = survey, .last_clock_s = {NAN, NAN}, .last_clocked_time = NAN};
    const kc_status status = read_all(&p, take, user);
    kc_lines_close(&p.lines);
    kc_arena_free(&p.arena);
    if (status == KC_OK && !survey->rows)
        return kc_bad_input(layout->context, "there are no rows under the header on line %zu; give a table with data",
                            layout->header_line);
    return status;
}
