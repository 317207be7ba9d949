#include "fleet/tables/pass.h"

#include "fleet/tables/seams.h"
#include "plan/account.h"
#include "sources/stash.h"
#include "sources/text.h"
#include "sources/values.h"
#include "sources/words.h"

#include <stdio.h>

enum { CLOCKED_ROWS = 2000, LONGEST_TURN = 20, EARLY_ROWS = 256 };

/* What each log's row before had. */
typedef struct {
    double last, turned_s; /* the time, or NaN; and the days or years that have begun since the first row */
    double step, current, voltage, temperature;
    size_t state;
} log_clock;

typedef struct {
    const kc_plan *plan;
    kc_survey *survey;
    kc_row_fn *take;
    void *user;
    kc_arena arena;

    const kc_fields *row;
    int quantities[KC_QUANTITIES]; /* those that are there and hold numbers */
    size_t quantity_count;
    double *values[KC_QUANTITIES];
    kc_value *items; /* of a list */

    log_clock *clocks; /* by log */
    size_t log, log_count;
    size_t named_rows, returns; /* the second to a log that has had rows before */
    bool takes_turns;           /* as an earlier pass found */
    bool follows_text;
    struct {
        double time, current;
    } early[EARLY_ROWS]; /* by a hash of the time */
    size_t other_header; /* the line of one whose columns are not the plan's, or 0 */
    double pack_current;
    kc_builder cell_name;
    kc_number_text room;
    struct {
        char text[16];
        const kc_unit *unit;
    } suffixes[KC_QUANTITIES]; /* the last that each quantity had */
} kc_pass;

static kc_value field_for(const kc_pass *p, int quantity)
{
    return kc_field(p->row, p->plan->columns[quantity].indices[0]);
}

static void note_unreadable(kc_pass *p, int quantity, kc_value field)
{
    const kc_span text = kc_name_of(field, &p->room);
    if (!p->survey->unreadable[quantity]++)
        snprintf(p->survey->first_unreadable[quantity], sizeof *p->survey->first_unreadable, "%s %zu: '%.*s'",
                 kc_line_word(p->plan), p->row->line, (int)KC_MIN(kc_length(text), 30), text.start);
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
        p->suffixes[quantity].unit = kc_find_unit(kc_measure_of(&p->plan->request, quantity), last);
    }
    return p->suffixes[quantity].unit;
}

/* In the column's unit, whichever follows the number. What cannot be read is noted, and is NaN. */
static double number_in(kc_pass *p, int quantity, kc_value field)
{
    const kc_plan *plan = p->plan;
    const kc_unit *usual = plan->columns[quantity].unit;
    double value;
    if (kc_is_blank(field))
        return NAN;
    if (!kc_number_of(field, plan->decimal_mark, &value))
        note_unreadable(p, quantity, field);
    const kc_unit *own =
        usual && !isnan(value) && !plan->request.units[quantity] ? unit_after(p, quantity, field.text) : NULL;
    return own && own != usual ? (value * own->scale + own->offset - usual->offset) / usual->scale : value;
}

/* A list of another length is left blank, as its values would be misplaced. */
static void read_list(kc_pass *p, const kc_list *list)
{
    const kc_value field = kc_field(p->row, list->field);
    double *values = p->values[list->quantity], unused;
    if (field.kind == KC_AS_LIST && kc_length(field.text) == list->count * sizeof *values) {
        memcpy(values, field.text.start, kc_length(field.text));
        return;
    }
    const size_t count = kc_split_list(field, p->items, list->count);
    if (count != list->count && (count > 1 || (!kc_number_of(field, '.', &unused) && kc_length(field.text) > 2)))
        note_unreadable(p, list->quantity, field);
    for (size_t n = 0; n < list->count; n++) {
        const kc_span text = p->items[n].text;
        if (count != list->count || kc_scan_number(text.start, text.end, p->plan->decimal_mark, &values[n]) != text.end)
            values[n] = count == list->count ? number_in(p, list->quantity, p->items[n]) : NAN;
    }
}

static void read_values(kc_pass *p, int quantity)
{
    const kc_columns columns = p->plan->columns[quantity];
    const char decimal_mark = p->plan->decimal_mark;
    const kc_fields row = *p->row;
    double *values = p->values[quantity];
    for (size_t n = 0; n < columns.count && columns.indices[0] < p->plan->field_count; n++) {
        const size_t column = columns.indices[n];
        if (column < row.count && row.values && row.values[column].kind == KC_AS_NUMBER)
            values[n] = isinf(row.values[column].number) ? NAN : row.values[column].number;
        else if (column >= row.count || row.values ||
                 !kc_read_short_number(row.texts[column], decimal_mark, &values[n]))
            values[n] = number_in(p, quantity, kc_field(&row, column));
    }
}

/* A time of day with no date passes midnight, and a date with no year passes New Year. */
static double count_turns(const kc_pass *p, kc_time_value time)
{
    const kc_plan *plan = p->plan;
    log_clock *clock = &p->clocks[p->log];
    const double now_s = time.value[plan->date_order], last_s = clock->last - clock->turned_s;
    if (time.kind == KC_TIME_DURATION && !plan->is_elapsed && last_s > 23 * 3600.0 && last_s < KC_DAY_S &&
        now_s < 3600.0)
        clock->turned_s += KC_DAY_S;
    if (time.kind == KC_TIME_DATE && fabs(last_s - now_s) > 270 * KC_DAY_S && kc_format_lacks_year(plan->time_format))
        clock->turned_s += copysign(KC_YEARLESS_YEAR_S, last_s - now_s);
    return now_s + clock->turned_s;
}

static double complete_time(kc_pass *p, kc_time_value time)
{
    const kc_plan *plan = p->plan;
    if (time.kind != plan->time_kind)
        return NAN;
    const bool checks_unit = time.kind == KC_TIME_NUMBER && p->survey->rows < CLOCKED_ROWS;
    if (plan->columns[KC_DATE].count && (plan->adds_date || checks_unit)) {
        kc_time_value date = kc_read_day(field_for(p, KC_DATE));
        for (int order = 0; plan->adds_date && order < KC_DATE_ORDERS; order++)
            date.value[order] = time.value[order] += date.kind == KC_TIME_DATE ? date.value[order] : NAN;
        if (date.kind == KC_TIME_DATE && (plan->adds_date || date.has_clock))
            kc_survey_clock(p->survey, &date, time.value[0]);
        return time.value[plan->date_order];
    }
    if (time.kind == KC_TIME_DATE && (plan->may_change || time.value[KC_DAY_FIRST] != time.value[KC_MONTH_FIRST]))
        kc_survey_clock(p->survey, &time, NAN);
    return count_turns(p, time);
}

static void note_time(const kc_pass *p, double time)
{
    kc_survey *survey = p->survey;
    log_clock *clock = &p->clocks[p->log];
    if (isnan(time))
        return;
    survey->numbers[KC_TIME]++;
    if (time != clock->last)
        kc_sample_value(&survey->sampled[KC_TIME], fabs(time - clock->last));
    survey->first_time = isnan(survey->first_time) ? time : survey->first_time;
    clock->step = time - clock->last;
    clock->last = time;
    const bool is_back = clock->step < 0.0;
    survey->steps_back += is_back;
    if (fabs(clock->step) > survey->leaps[is_back].size) {
        survey->leaps[is_back].size = fabs(clock->step);
        survey->leaps[is_back].line = p->row->line;
        survey->leaps[is_back].follows_text = p->follows_text;
    }
}

static void note_clash(kc_pass *p, double time, double current)
{
    const bool is_early = !p->survey->steps_back;
    if (is_early && p->survey->rows >= EARLY_ROWS)
        return;
    const size_t slot = kc_hash(KC_HASH_START, &time, sizeof time) % EARLY_ROWS;
    p->survey->clashes += !is_early && p->early[slot].time == time && fabs(p->early[slot].current - current) > 0.0;
    if (is_early) {
        p->early[slot].time = time;
        p->early[slot].current = current;
    }
}

static kc_status start_log(kc_pass *p)
{
    KC_RESERVE(p->plan->context, &p->arena, p->clocks, p->log_count + 1);
    p->clocks[p->log_count++] = (log_clock){.last = NAN, .temperature = NAN};
    return KC_OK;
}

/* Where most rows have no name, each name heads a block. */
static bool takes_turns(const kc_pass *p)
{
    return p->takes_turns ||
           (LONGEST_TURN * p->returns > p->named_rows && p->named_rows > p->survey->nameless_rows.count);
}

/* A row without a name belongs to the log above it, unless the logs take turns. */
static kc_status find_log(kc_pass *p, bool *is_lost)
{
    const kc_plan *plan = p->plan;
    const kc_span name = kc_name_of(field_for(p, KC_LOG), &p->room);
    const size_t above = p->log;
    if (name.start == name.end) {
        *is_lost = takes_turns(p);
        kc_tally_line(*is_lost ? &p->survey->ownerless_rows : &p->survey->nameless_rows, p->row->line);
        return KC_OK;
    }
    KC_TRY(kc_label_index(plan->context, &p->survey->logs, name, &p->log));
    p->named_rows++;
    p->returns += p->log != above && p->log < p->log_count;
    if (p->log >= KC_MOST_LABELS)
        return kc_bad_input(plan->context,
                            "'%s' names over %d logs; is it the right column? Give {log_column} another, or none",
                            kc_column_name(plan, KC_LOG), KC_MOST_LABELS);
    return p->log == p->log_count ? start_log(p) : KC_OK;
}

/* Where each direction has a column, one is often blank while the other flows. */
static void join_directions(const kc_pass *p)
{
    const kc_unit *in = p->plan->columns[KC_CURRENT].unit, *out = p->plan->columns[KC_CURRENT_OUT].unit;
    const double scale = in && out && !p->plan->request.units[KC_CURRENT] ? out->scale / in->scale : 1.0;
    double *current = p->values[KC_CURRENT];
    const double charging = fabs(*current), discharging = fabs(*p->values[KC_CURRENT_OUT]) * scale;
    *current = isnan(charging) ? -discharging : isnan(discharging) ? charging : charging - discharging;
}

/* Notes how the voltage drifts in each state, over steps that are no gaps. It goes the current's way unless that eases.
 */
static void sign_current(kc_pass *p, double time)
{
    log_clock *before = &p->clocks[p->log];
    double *current = p->values[KC_CURRENT];
    const double voltage = p->values[KC_VOLTAGE] && !p->plan->columns[KC_CELL].count ? *p->values[KC_VOLTAGE] : NAN;
    const double change = voltage / before->voltage - 1.0, mean = 0.5 * (*current + before->current);
    const size_t state =
        *current > 0.0 ? kc_survey_state(p->survey, kc_name_of(field_for(p, KC_DIRECTION), &p->room)) : SIZE_MAX;
    p->survey->negative_currents += *current < 0.0;
    if (state != SIZE_MAX) {
        kc_state_tally *tally = &p->survey->states[state];
        tally->rows++;
        tally->largest = fmax(tally->largest, *current);
        tally->drift += state == before->state && *current >= before->current && fabs(change) < 0.25 &&
                                fabs(time - before->last) <= 3.0 * fabs(before->step)
                            ? mean * change
                            : 0.0;
    }
    before->state = state;
    before->voltage = voltage;
    before->current = *current;
    if (state != SIZE_MAX && p->plan->signs_by_direction && p->plan->flipped_states >> state & 1)
        *current = -*current;
}

static kc_status name_cell(kc_pass *p, kc_span *name)
{
    kc_number_text room;
    *name = kc_name_of(field_for(p, KC_CELL), &p->room);
    if (!p->plan->columns[KC_MODULE].count || name->start == name->end)
        return KC_OK;
    const kc_span module = kc_name_of(field_for(p, KC_MODULE), &room);
    p->cell_name.arena = &p->arena;
    p->cell_name.length = 0;
    kc_appendf(&p->cell_name, "%.*s-%.*s", (int)(module.end - module.start), module.start,
               (int)(name->end - name->start), name->start);
    KC_NEED(p->plan->context, name->start, kc_built(&p->cell_name));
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

/* A signal may be taken to hold until its next row, even if that has a word such as "unavailable". */
static void mark_outages(const kc_pass *p)
{
    for (const int *quantity = p->quantities; quantity < p->quantities + p->quantity_count; quantity++)
        for (size_t n = 0; n < p->plan->columns[*quantity].count; n++) {
            const size_t column = p->plan->columns[*quantity].indices[n];
            const kc_span word = kc_field(p->row, column < p->plan->field_count ? column : SIZE_MAX).text;
            if (isnan(p->values[*quantity][n]) &&
                kc_length(word) > (p->plan->source->is_on_change ? 0 : strlen("null")))
                p->values[*quantity][n] = INFINITY;
        }
}

static kc_status pass_on(kc_pass *p, kc_time_value time)
{
    const kc_columns *columns = p->plan->columns;
    const bool has_current = columns[KC_CURRENT].count > 0;
    bool is_lost = false;
    if (columns[KC_LOG].count && time.kind == p->plan->time_kind) /* a row of totals is no vehicle */
        KC_TRY(find_log(p, &is_lost));
    if (is_lost)
        return KC_OK;
    kc_table_row row = {.time = complete_time(p, time), .values = p->values, .log = p->log};
    /* No current is so large in any unit, and a float would lose its digits. All ones is a code. */
    if (has_current && *p->values[KC_CURRENT] > 0x1p31 && *p->values[KC_CURRENT] < 0x1p32 - 1.0)
        *p->values[KC_CURRENT] -= 0x1p32;
    if (has_current && columns[KC_CURRENT_OUT].count)
        join_directions(p);
    for (size_t n = 0; n < p->quantity_count; n++)
        kc_survey_values(p->survey, p->quantities[n], p->values[p->quantities[n]], columns[p->quantities[n]].count);
    if (p->values[KC_TEMPERATURE])
        kc_survey_temperature(p->survey, &p->clocks[p->log].temperature, *p->values[KC_TEMPERATURE]);

    if (has_current && columns[KC_DIRECTION].count)
        sign_current(p, row.time);
    if (has_current)
        kc_survey_current(p->survey, *p->values[KC_CURRENT],
                          p->values[KC_REFERENCE_SOC] ? *p->values[KC_REFERENCE_SOC] : NAN);
    if (columns[KC_CELL].count)
        KC_TRY(name_cell(p, &row.cell));
    if (has_current && columns[KC_CELL].count && takes_current_alone(p, row.cell))
        return KC_OK;
    if (isnan(row.time) || (has_current && isnan(*p->values[KC_CURRENT])))
        kc_tally_line(isnan(row.time) ? &p->survey->timeless_rows : &p->survey->currentless_rows, p->row->line);
    note_time(p, row.time);
    if (has_current && p->log_count == 1 && p->clocks->step != 0.0)
        note_clash(p, row.time, *p->values[KC_CURRENT]);
    p->follows_text = false;
    p->survey->rows++;
    if (p->plan->source->is_sparse)
        mark_outages(p);
    return p->take(p->user, &row);
}

/* Whether any quantity's first column has a number, or with `in_any` whether any of their columns has anything. */
static bool holds_values(const kc_pass *p, bool in_any)
{
    double value;
    for (const int *quantity = p->quantities; quantity < p->quantities + p->quantity_count; quantity++) {
        const kc_columns *columns = &p->plan->columns[*quantity];
        const kc_value first = kc_field(p->row, kc_field_holding(p->plan, *quantity));
        if (in_any ? !kc_is_blank(first) : kc_number_of(first, p->plan->decimal_mark, &value) && !isnan(value))
            return true;
        for (size_t n = 1; in_any && n < columns->count; n++)
            if (columns->indices[n] < p->plan->field_count && !kc_is_blank(kc_field(p->row, columns->indices[n])))
                return true;
    }
    return false;
}

static kc_status take_row(void *user, const kc_fields *row)
{
    kc_pass *p = user;
    p->row = row;
    const kc_plan *plan = p->plan;
    bool is_indented = true;
    for (size_t n = 0; n < plan->indent; n++)
        is_indented = is_indented && kc_is_blank(kc_field(p->row, n));
    if (!p->row->count || !is_indented || (plan->source->is_sparse && !holds_values(p, true)))
        return KC_OK;
    const kc_value clock = field_for(p, KC_TIME);
    kc_time_value time = {.kind = KC_TIME_NUMBER};
    if (p->row->texts && !plan->time_format && kc_read_short_number(clock.text, plan->decimal_mark, time.value))
        time = kc_time_in_any_order(KC_TIME_NUMBER, time.value[0], false);
    else
        time = kc_time_by_plan(plan, clock);
    if (time.kind != plan->time_kind && !holds_values(p, false)) { /* a repeated header, a comment or a footer */
        kc_tally_line(&p->survey->text_lines, p->row->line);
        p->follows_text = true;
        return kc_judge_later_header(plan, row, &p->other_header);
    }
    if (p->other_header && time.kind == plan->time_kind)
        return kc_bad_input(plan->context,
                            "line %zu is a header with other columns or units than the first; split the file there, "
                            "and join the parts with {log} NAME",
                            p->other_header);
    if (p->row->count > plan->field_count && !plan->has_unnamed_fields &&
        p->row->texts) { /* its fields may not be in their columns */
        kc_tally_line(&p->survey->misshapen_rows, p->row->line);
        time.kind = KC_NOT_A_TIME;
    } else if (time.kind != plan->time_kind && !(plan->source->is_read_once && kc_is_blank(clock))) {
        note_unreadable(p, KC_TIME, clock);
    }
    for (size_t n = 0; n < plan->list_count; n++)
        read_list(p, &plan->lists[n]);
    for (size_t n = 0; n < p->quantity_count; n++)
        read_values(p, p->quantities[n]);
    return pass_on(p, time);
}

static kc_status take_rows(kc_pass *p, kc_table_source *source)
{
    const kc_plan *plan = p->plan;
    KC_NEW(plan->context, &p->arena, p->items, plan->column_count - plan->field_count);
    KC_TRY(start_log(p));
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++)
        if (plan->columns[quantity].count && kc_holds_numbers(quantity)) {
            p->quantities[p->quantity_count++] = quantity;
            KC_NEW(plan->context, &p->arena, p->values[quantity], plan->columns[quantity].count);
        }
    KC_TRY(kc_each_row(source, &p->arena, (kc_row_layout){plan->rows_above, plan->field_count, plan->delimiter},
                       take_row, p));
    if (!p->survey->rows)
        return kc_bad_input(plan->context, "%sthere are no rows under the header; give a table with data",
                            kc_header_place(plan).text);
    return KC_OK;
}

static kc_status pass_over(const kc_plan *plan, kc_table_source *source, kc_row_fn *take, void *user, kc_survey *survey,
                           bool *logs_take_turns)
{
    kc_pass p = {plan, survey, take, user, .takes_turns = *logs_take_turns, .pack_current = NAN};
    kc_start_survey(survey, plan->arena);
    const kc_status status = take_rows(&p, source);
    *logs_take_turns = takes_turns(&p);
    kc_arena_free(&p.arena);
    return status;
}

kc_status kc_read_rows(kc_plan *plan, kc_table_source *source, kc_row_fn *take, void *user, kc_survey *survey)
{
    bool *is_wanted, changed = false, logs_take_turns = false;
    kc_stash copy;
    KC_NEW(plan->context, plan->arena, is_wanted, plan->column_count);
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++)
        for (size_t n = 0; n < plan->columns[quantity].count; n++)
            is_wanted[n ? plan->columns[quantity].indices[n] : kc_field_holding(plan, quantity)] = true;
    for (size_t n = 0; n < plan->indent; n++)
        is_wanted[n] = true;
    source->is_wanted = is_wanted;
    kc_stash_start(&copy, plan->context, NULL);
    const bool is_copied = source->is_read_once && plan->may_change;
    kc_status status = is_copied ? kc_stash_all(&copy, source) : KC_OK;
    source = is_copied ? &copy.source : source;
    status = status == KC_OK ? pass_over(plan, source, take, user, survey, &logs_take_turns) : status;
    status = status == KC_OK ? kc_settle_reading(plan, survey, &changed) : status;
    changed |= logs_take_turns && survey->nameless_rows.count && !source->is_read_once;
    if (status == KC_OK && changed && (status = take(user, NULL)) == KC_OK)
        status = pass_over(plan, source, take, user, survey, &logs_take_turns);
    kc_stash_free(&copy);
    return status;
}
