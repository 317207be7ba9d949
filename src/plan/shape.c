/* Rows that are not one field for each name: those with more fields than names, and those with a list in one field. */
#include "plan/matching.h"
#include "plan/planning.h"

#include "base/statistics.h"

#include <string.h>

static kc_status widen(kc_plan *plan, size_t count)
{
    KC_NEED(plan->context, plan->names, kc_resize(plan->arena, (void *)plan->names, count, sizeof *plan->names));
    KC_NEED(plan->context, plan->passed_over,
            kc_resize(plan->arena, (void *)plan->passed_over, count, sizeof *plan->passed_over));
    plan->column_count = count;
    return KC_OK;
}

/* "Cell voltages (V)" gives "Cell voltages 3 (V)". */
static kc_status number_name(kc_plan *plan, const char *name, size_t number, size_t column)
{
    size_t stem = strcspn(name, "([");
    const char *unit = name + stem;
    while (stem && name[stem - 1] == ' ')
        stem--;
    KC_NEED(plan->context, plan->names[column],
            kc_format(plan->arena, "%.*s %zu%s%s", (int)stem, name, number, *unit ? " " : "", unit));
    return KC_OK;
}

static bool has_decimal_point(const kc_table_sample *s)
{
    for (const kc_fields *row = s->rows; row < s->rows + s->row_count; row++)
        for (size_t n = 0; n < row->count; n++)
            if (kc_decimal_evidence(kc_field(row, n)) == '.' || kc_decimal_evidence(kc_field(row, n)) == 'd')
                return true;
    return false;
}

/* How many of the fields past the header's end go on as its last column does. */
static size_t count_like_last(kc_table_sample *s, size_t last)
{
    const double usual = kc_usual_size(s, last);
    size_t count = 0;
    while (last + count + 1 < s->plan->field_count) {
        const double size = kc_usual_size(s, last + count + 1);
        if (!(fabs(size - usual) < 0.3 * usual))
            break;
        count++;
    }
    return count;
}

static kc_status name_extras(kc_table_sample *s, size_t named, size_t voltage, size_t line)
{
    kc_plan *plan = s->plan;
    const char *last = plan->names[named - 1];
    for (size_t n = named; n < plan->field_count; n++)
        plan->names[n] = "";
    if (plan->delimiter == ',' && !has_decimal_point(s) &&
        !(kc_is_steady(s, voltage) && kc_usual_size(s, voltage) > 1000.0 && kc_varies(s, voltage)))
        return kc_bad_input(plan->context,
                            "line %zu has more fields than the header's %zu; if its numbers have decimal "
                            "commas, save it with semicolons, or else name every column",
                            line, named);
    if (plan->field_count == named + 1 && !kc_is_steady(s, voltage) && kc_is_steady(s, voltage + 1)) {
        memmove((void *)(plan->names + 1), (void *)plan->names, named * sizeof *plan->names);
        plan->names[0] = ""; /* R names no column for the rows' own names */
        return KC_OK;
    }
    const size_t listed = voltage == named - 1 ? count_like_last(s, voltage) : 0;
    for (size_t n = 0; listed && n <= listed; n++)
        KC_TRY(number_name(plan, last, n + 1, voltage + n));
    if (listed && plan->request.named[KC_VOLTAGE])
        KC_NEED(plan->context, plan->request.named[KC_VOLTAGE],
                kc_format(plan->arena, "%zu-%zu", voltage + 1, voltage + listed + 1));
    plan->has_unnamed_fields = true;
    return KC_OK;
}

kc_status kc_name_extra_fields(kc_table_sample *s)
{
    kc_plan *plan = s->plan;
    const size_t named = plan->field_count;
    size_t too_wide = 0, widest = named, line = 0;
    kc_candidates voltage;
    for (const kc_fields *row = s->rows; row < s->rows + s->row_count; row++) {
        line = row->count > named && !too_wide++ ? row->line : line;
        widest = KC_MAX(widest, row->count);
    }
    plan->has_unnamed_fields = !plan->has_names;
    if (2 * too_wide <= s->row_count || plan->has_unnamed_fields)
        return widen(plan, named);
    KC_TRY(kc_find_candidates(plan, &s->arena, KC_VOLTAGE, &voltage));
    KC_TRY(widen(plan, plan->field_count = widest));
    return name_extras(s, named, voltage.count ? voltage.columns[voltage.count - 1] : 0, line);
}

/* The usual count of numbers in a field, or 0 if it is no list. */
static size_t list_length(const kc_table_sample *s, size_t field)
{
    double counts[KC_JUDGED_ROWS], value;
    size_t filled = 0;
    for (size_t row = 0; row < KC_MIN(s->row_count, KC_JUDGED_ROWS); row++) {
        const kc_value text = kc_field(&s->rows[row], field);
        const size_t count = kc_split_list(text, NULL, 0);
        if (count)
            counts[filled++] = count > 2 || !kc_number_of(text, '.', &value) ? (double)count : 0.0;
    }
    const double usual = kc_median(counts, filled);
    return usual > 1.0 ? (size_t)usual : 0;
}

kc_status kc_find_lists(kc_table_sample *s)
{
    kc_plan *plan = s->plan;
    for (int quantity = KC_VOLTAGE; quantity <= KC_TEMPERATURE; quantity++) {
        kc_columns *columns = &plan->columns[quantity];
        const size_t count = columns->count == 1 ? list_length(s, columns->indices[0]) : 0;
        if (!count || count > KC_MOST_COLUMNS)
            continue;
        const kc_list list = plan->lists[plan->list_count++] =
            (kc_list){quantity, columns->indices[0], plan->column_count, count};
        KC_TRY(widen(plan, list.first_column + count));
        KC_NEW(plan->context, plan->arena, columns->indices, columns->count = count);
        for (size_t n = 0; n < count; n++)
            KC_TRY(number_name(plan, plan->names[list.field], n + 1, columns->indices[n] = list.first_column + n));
    }
    return KC_OK;
}
