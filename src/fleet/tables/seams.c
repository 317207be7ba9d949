#include "fleet/tables/seams.h"

#include "plan/sample.h"
#include "sources/text.h"

#include <stdlib.h>

enum { TIMES_AT_ONCE = 1024, FEW_CLASHES = 20 };
#define EARLIEST_S 1e9 /* a clock that has lost its date starts again before 2001 */

/* Of a header on several lines, each has a part of the name. */
static bool begins_name(kc_span field, const char *name)
{
    const size_t length = kc_length(field);
    return length && strnlen(name, length) == length && memcmp(name, field.start, length) == 0 &&
           (!name[length] || name[length] == ' ');
}

static long number_in(const char *name)
{
    return strtol(name + strcspn(name, "0123456789"), NULL, 10);
}

static bool means_the_same(const char *name, const char *first, kc_quantity quantity)
{
    const kc_name_match now = kc_match_name(name, quantity), before = kc_match_name(first, quantity);
    return strstr(first, name) || (now.rank && number_in(name) == number_in(first) &&
                                   (!now.unit || !before.unit || now.unit->scale == before.unit->scale));
}

kc_status kc_judge_later_header(const kc_plan *plan, const kc_fields *row, size_t *line)
{
    const size_t count = KC_MIN(row->count, plan->field_count);
    kc_arena scratch = {0};
    size_t known = 0;
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++)
        for (size_t n = 0; plan->request.needed >> quantity & 1 && plan->columns[quantity].count && n < count; n++)
            known += begins_name(kc_field(row, n).text, kc_column_name(plan, quantity));
    if (known < 2 || plan->source->names)
        return KC_OK;
    const char *name = "";
    *line = 0;
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++)
        for (size_t n = 0; name && n < plan->columns[quantity].count; n++) {
            const size_t column = plan->columns[quantity].indices[n];
            if (column < count && (name = kc_decode_name(&scratch, kc_field(row, column).text)) &&
                !means_the_same(name, plan->names[column], kc_measure_of(&plan->request, quantity)))
                *line = row->line;
        }
    kc_arena_free(&scratch);
    return name ? KC_OK : kc_no_memory(plan->context);
}

/* Late rows go back less than ten minutes, and the end of summer time up to an hour. Batteries that are much alike
 * have been sorted together, but had different currents at the same times. */
static kc_status count_returns(const kc_input *input, const kc_survey *survey, kc_segment *segment, size_t *count)
{
    const kc_log log = kc_log_of_segment(segment);
    kc_log_reader reader = {.fleet = input->fleet, .log = &log};
    kc_status status = KC_OK;
    double times[TIMES_AT_ONCE], last_s = NAN;
    bool is_sorted = true;
    for (size_t first = 0; first < log.rows && status == KC_OK; first += TIMES_AT_ONCE) {
        const size_t rows = KC_MIN(log.rows - first, TIMES_AT_ONCE);
        status = kc_log_read_time(input->context, &reader, first, rows, times);
        for (size_t n = 0; n < rows && status == KC_OK; n++) {
            const double back_s = last_s - times[n];
            *count += times[n] > EARLIEST_S && back_s > 600.0 && (back_s < 2700.0 || back_s > 3600.0);
            is_sorted &= !(back_s > 0.0);
            last_s = isnan(times[n]) ? last_s : times[n];
        }
    }
    if (is_sorted && last_s > EARLIEST_S && survey->clashes > FEW_CLASHES)
        *count = survey->steps_back;
    kc_log_reader_close(&reader);
    return status;
}

typedef struct {
    uint64_t last; /* the hash of its last value that is not blank, or 0 */
    size_t changes;
    bool changes_at_leap, is_text;
} column_watch;

typedef struct {
    const kc_plan *plan;
    const kc_survey *survey;
    column_watch *columns;
} watch;

static kc_status watch_row(void *user, const kc_fields *row)
{
    const watch *w = user;
    if (kc_time_by_plan(w->plan, kc_field(row, *w->plan->columns[KC_TIME].indices)).kind != w->plan->time_kind)
        return KC_OK;
    for (size_t n = 0; n < w->plan->field_count; n++) {
        column_watch *column = &w->columns[n];
        const kc_value value = kc_field(row, n);
        const uint64_t hash = kc_hash(kc_hash(KC_HASH_START, value.text.start, kc_length(value.text)), &value.number,
                                      sizeof value.number);
        if (kc_is_blank(value) || hash == column->last)
            continue;
        column->changes += column->last != 0;
        column->changes_at_leap |=
            column->last && (row->line == w->survey->leaps[0].line || row->line == w->survey->leaps[1].line);
        column->is_text |= !kc_is_numeric(value);
        column->last = hash;
    }
    return KC_OK;
}

/* A state or a trip's number changes far more often than the dates go back. Gives SIZE_MAX if there is none. */
static kc_status find_label(watch w, kc_table_source *source, size_t returns, size_t *label)
{
    const kc_plan *plan = w.plan;
    KC_NEW(plan->context, plan->arena, w.columns, plan->column_count);
    source->is_wanted = NULL;
    KC_TRY(kc_each_row(source, plan->arena, (kc_row_layout){plan->rows_above, plan->field_count, plan->delimiter},
                       watch_row, &w));
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++)
        for (size_t n = 0; n < plan->columns[quantity].count; n++)
            w.columns[plan->columns[quantity].indices[n]].changes_at_leap = false;
    for (size_t n = 0; n < plan->field_count; n++)
        if (w.columns[n].changes_at_leap && w.columns[n].changes < 2 * returns &&
            (*label == SIZE_MAX || w.columns[n].is_text > w.columns[*label].is_text))
            *label = n;
    return KC_OK;
}

kc_status kc_check_one_owner(const kc_input *input, const kc_plan *plan, const kc_survey *survey,
                             kc_table_source *source, kc_segment *segment)
{
    size_t returns = 0, label = SIZE_MAX;
    if (!survey->leaps[1].line || plan->request.named[KC_LOG] || plan->columns[KC_CELL].count || source->is_sparse)
        return KC_OK;
    KC_TRY(count_returns(input, survey, segment, &returns));
    if (returns && !source->is_read_once)
        KC_TRY(find_label((watch){plan, survey, NULL}, source, returns, &label));
    if (label != SIZE_MAX)
        return kc_bad_input(plan->context,
                            "its dates go back just where '%s' changes, so its rows seem to be those of several "
                            "batteries; give {log_column} %zu, or else {log_column} none",
                            plan->names[label], label + 1);
    if (returns && (survey->leaps[1].follows_text || source->format))
        kc_note(plan->context, KC_NOTE_WARNING,
                "%s: the dates go back on %s %zu, and all the rows are taken as one battery's; if another's begin "
                "there, split the table, or name a column that tells them apart with {log_column}",
                input->path, kc_line_word(plan), survey->leaps[1].line);
    return KC_OK;
}
