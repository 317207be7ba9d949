#include "io/table/pass.h"

#include "io/table/sample.h"

#include <stdio.h>
#include <string.h>

enum { CLOCKED_ROWS = 2000 };
#define DAY_S 86400.0

typedef struct kc_log_clock {
    double last, turned_s; /* the days or years that have begun since the first row */
    bool has_begun;
} log_clock;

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

void kc_note_unreadable(const kc_pass *p, int quantity, kc_span field)
{
    if (!p->survey->unreadable[quantity]++)
        snprintf(p->survey->first_unreadable[quantity], sizeof *p->survey->first_unreadable, "%s %zu: '%.*s'",
                 kc_line_word(p->layout), p->line, (int)KC_MIN(field.end - field.start, 30), field.start);
}

static const kc_unit *unit_after(kc_pass *p, int quantity, kc_span field)
{
    const kc_span suffix = kc_value_suffix(field);
    const size_t length = (size_t)(suffix.end - suffix.start);
    char *last = p->suffixes[quantity].text;
    if (!length || length >= sizeof p->suffixes->text)
        return NULL;
    if (strlen(last) != length || memcmp(last, suffix.start, length) != 0) {
        memcpy(last, suffix.start, length);
        last[length] = '\0';
        p->suffixes[quantity].unit = kc_find_unit((kc_quantity)quantity, last);
    }
    return p->suffixes[quantity].unit;
}

double kc_number_in_field(kc_pass *p, int quantity, kc_span field)
{
    const kc_layout *layout = p->layout;
    const kc_unit *usual = layout->columns[quantity].unit;
    double value;
    if (!kc_read_value(field, layout->decimal_mark, &value))
        kc_note_unreadable(p, quantity, field);
    const kc_unit *own =
        usual && !isnan(value) && !layout->request.units[quantity] ? unit_after(p, quantity, field) : NULL;
    return own && own != usual ? (value * own->scale + own->offset - usual->offset) / usual->scale : value;
}

void kc_split_listed(const kc_pass *p, const kc_list *list, kc_span field)
{
    kc_span *items = p->fields + list->first_column;
    const size_t count = kc_split_list(field, items, list->count);
    double unused;
    if (count == list->count)
        return;
    if (count > 1 || (!kc_read_value(field, '.', &unused) && kc_has_letters(field)))
        kc_note_unreadable(p, list->quantity, field);
    for (size_t n = 0; n < list->count; n++)
        items[n] = (kc_span){field.start, field.start};
}

kc_time_value kc_time_in_field(const kc_pass *p)
{
    const kc_span field = kc_field_for(p, KC_TIME);
    return p->layout->time_format ? kc_read_formatted_time(field, p->layout->time_format)
                                  : kc_read_time(field, p->layout->decimal_mark);
}

/* Follows the wall clock in both orders of day and month. */
static void follow_clock(kc_pass *p, const kc_time_value *clock, double time)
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

/* A time of day with no date passes midnight, and a date with no year passes New Year. */
static double count_turns(const kc_pass *p, kc_time_value time)
{
    const kc_layout *layout = p->layout;
    log_clock *clock = &p->clocks[p->log];
    const double now_s = time.value[layout->date_order], last_s = clock->last - clock->turned_s;
    if (time.kind == KC_TIME_DURATION && !layout->maker && last_s > 23 * 3600.0 && last_s < DAY_S && now_s < 3600.0)
        clock->turned_s += DAY_S;
    if (time.kind == KC_TIME_DATE && layout->time_format && last_s - now_s > 270 * DAY_S &&
        !kc_format_has_year(layout->time_format))
        clock->turned_s += 366 * DAY_S;
    return now_s + clock->turned_s;
}

static double complete_time(kc_pass *p, kc_time_value time)
{
    const kc_layout *layout = p->layout;
    if (time.kind != layout->time_kind)
        return NAN;
    const bool checks_unit = time.kind == KC_TIME_NUMBER && p->survey->rows < CLOCKED_ROWS &&
                             (!layout->columns[KC_TIME].unit || !kc_is_cycler(layout->maker));
    if (layout->columns[KC_DATE].count && (layout->adds_date || checks_unit)) {
        kc_time_value date = kc_read_day(kc_field_for(p, KC_DATE));
        for (int order = 0; layout->adds_date && order < KC_DATE_ORDERS; order++)
            date.value[order] = time.value[order] += date.kind == KC_TIME_DATE ? date.value[order] : NAN;
        if (date.kind == KC_TIME_DATE && (layout->adds_date || date.has_clock))
            follow_clock(p, &date, time.value[0]);
        return time.value[layout->date_order];
    }
    if (time.kind == KC_TIME_DATE)
        follow_clock(p, &time, NAN);
    return count_turns(p, time);
}

static void note_time(const kc_pass *p, double time)
{
    kc_survey *survey = p->survey;
    log_clock *clock = &p->clocks[p->log];
    if (isnan(time))
        return;
    survey->numbers[KC_TIME]++;
    if (clock->has_begun && time != clock->last)
        sample(&survey->sampled[KC_TIME], fabs(time - clock->last));
    survey->first_time = isnan(survey->first_time) ? time : survey->first_time;
    clock->last = time;
    clock->has_begun = true;
}

/* A row without a name belongs to the log above it. */
static kc_status find_log(kc_pass *p)
{
    const kc_layout *layout = p->layout;
    const kc_span name = kc_field_for(p, KC_LOG);
    if (name.start == name.end)
        return KC_OK;
    KC_TRY(kc_label_index(layout->context, &p->survey->logs, name, &p->log));
    if (p->log >= KC_MOST_LABELS)
        return kc_bad_input(layout->context,
                            "'%s' names over %d logs; is it the right column? --log-column names it, and "
                            "'--log-column none' ignores it",
                            kc_column_name(layout, KC_LOG), KC_MOST_LABELS);
    KC_RESERVE(layout->context, &p->arena, p->clocks, p->log + 1);
    return KC_OK;
}

/* Where each direction has a column, one is often blank while the other flows. */
static void join_directions(const kc_pass *p)
{
    const kc_unit *in = p->layout->columns[KC_CURRENT].unit, *out = p->layout->columns[KC_CURRENT_OUT].unit;
    const double scale = in && out && !p->layout->request.units[KC_CURRENT] ? out->scale / in->scale : 1.0;
    double *current = p->values[KC_CURRENT];
    const double charging = fabs(*current), discharging = fabs(*p->values[KC_CURRENT_OUT]) * scale;
    *current = isnan(charging) ? -discharging : isnan(discharging) ? charging : charging - discharging;
}

static void sign_current(const kc_pass *p)
{
    const kc_span state = kc_field_for(p, KC_DIRECTION);
    double *current = p->values[KC_CURRENT];
    const bool unsigned_discharge =
        *current > 0.0 && kc_means_discharge(state.start, (size_t)(state.end - state.start));
    p->survey->negative_currents += *current < 0.0;
    p->survey->positive_discharges += unsigned_discharge;
    if (unsigned_discharge && p->layout->signs_by_direction)
        *current = -*current;
}

/* No cell in a working pack is reversed by its full voltage. */
static void remove_balancing_marks(const kc_pass *p)
{
    double *values = p->values[KC_VOLTAGE];
    for (size_t n = 0; n < p->layout->columns[KC_VOLTAGE].count; n++)
        if ((values[n] < -1.5 && values[n] > -5.0) || (values[n] < -1500.0 && values[n] > -5000.0)) {
            values[n] = -values[n];
            p->survey->balancing_marks++;
        }
}

static void note_values(const kc_pass *p, int quantity)
{
    const double *values = p->values[quantity];
    const size_t count = p->layout->columns[quantity].count;
    size_t positives = 0;
    for (size_t n = 0; n < count; n++)
        positives += values[n] >= 0.0;
    size_t numbers = positives;
    for (size_t n = 0; positives < count && n < count; n++)
        numbers += values[n] < 0.0;
    if (quantity == KC_VOLTAGE && count > 1 && numbers > positives)
        remove_balancing_marks(p);
    p->survey->numbers[quantity] += numbers;
    size_t sampled = count > 1 ? p->survey->rows % count : 0;
    while (numbers && isnan(values[sampled]))
        sampled = (sampled + 1) % count;
    sample(&p->survey->sampled[quantity], values[sampled]);
}

static void weigh_current_with_soc(kc_pass *p)
{
    const double soc = *p->values[KC_REFERENCE_SOC], change = soc - p->last_soc;
    if (fabs(change) > 0.0 && isfinite(*p->values[KC_CURRENT]))
        p->survey->current_with_soc += change > 0.0 ? *p->values[KC_CURRENT] : -*p->values[KC_CURRENT];
    p->last_soc = soc;
}

static void count_unchanged_current(kc_pass *p)
{
    const double current = *p->values[KC_CURRENT];
    p->survey->flowing_currents += fabs(current) > 0.0;
    p->survey->unchanged_currents += fabs(current) > 0.0 && current == p->last_current;
    p->last_current = current;
}

static kc_status name_cell(kc_pass *p, kc_span *name)
{
    *name = kc_field_for(p, KC_CELL);
    if (!p->layout->columns[KC_MODULE].count || name->start == name->end)
        return KC_OK;
    const kc_span module = kc_field_for(p, KC_MODULE);
    p->cell_name.arena = &p->arena;
    p->cell_name.length = 0;
    kc_appendf(&p->cell_name, "%.*s-%.*s", (int)(module.end - module.start), module.start,
               (int)(name->end - name->start), name->start);
    KC_NEED(p->layout->context, name->start, kc_built(&p->cell_name));
    name->end = name->start + p->cell_name.length;
    return KC_OK;
}

/* On a bus, the pack's current has rows of its own, and holds for the cells' rows that follow. */
static bool takes_current_alone(kc_pass *p, kc_span cell)
{
    double *current = p->values[KC_CURRENT];
    const bool is_alone = cell.start == cell.end && isnan(*p->values[KC_VOLTAGE]);
    if (is_alone && !isnan(*current))
        p->pack_current = *current;
    *current = isnan(*current) ? p->pack_current : *current;
    return is_alone;
}

kc_status kc_pass_row(kc_pass *p, kc_time_value time)
{
    const kc_columns *columns = p->layout->columns;
    const bool has_current = columns[KC_CURRENT].count > 0;
    if (columns[KC_LOG].count)
        KC_TRY(find_log(p));
    kc_table_row row = {.time = complete_time(p, time), .values = p->values, .log = p->log};
    if (has_current && columns[KC_CURRENT_OUT].count)
        join_directions(p);
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++)
        if (p->values[quantity])
            note_values(p, quantity);
    if (has_current)
        count_unchanged_current(p);
    if (has_current && columns[KC_DIRECTION].count)
        sign_current(p);
    if (has_current && columns[KC_REFERENCE_SOC].count)
        weigh_current_with_soc(p);
    if (columns[KC_CELL].count)
        KC_TRY(name_cell(p, &row.cell));
    if (has_current && columns[KC_CELL].count && takes_current_alone(p, row.cell))
        return KC_OK;
    if (isnan(row.time) || (has_current && isnan(*p->values[KC_CURRENT])))
        kc_tally_line(isnan(row.time) ? &p->survey->timeless_rows : &p->survey->currentless_rows, p->line);
    note_time(p, row.time);
    p->survey->rows++;
    return p->take(p->user, &row);
}

static kc_status pass_over(kc_pass *p)
{
    const kc_layout *layout = p->layout;
    KC_NEW(layout->context, &p->arena, p->fields, layout->column_count);
    KC_RESERVE(layout->context, &p->arena, p->clocks, 1);
    return layout->source.batches ? kc_pass_over_batches(p, layout->source.batches) : kc_pass_over_text(p);
}

kc_status kc_read_rows(const kc_layout *layout, kc_row_fn *take, void *user, kc_survey *survey)
{
    *survey = (kc_survey){.first_time = NAN, .logs.arena = layout->arena};
    kc_pass p = {layout,
                 survey,
                 take,
                 user,
                 .last_clock_s = {NAN, NAN},
                 .last_clocked_time = NAN,
                 .last_soc = NAN,
                 .pack_current = NAN};
    const kc_status status = pass_over(&p);
    kc_arena_free(&p.arena);
    if (status == KC_OK && !survey->rows)
        return kc_bad_input(layout->context, "%sthere are no rows under the header; give a table with data",
                            kc_header_place(layout).text);
    return status;
}
