#include "plan/account.h"

#include "base/text.h"

#include <stdio.h>
#include <string.h>

enum { LISTED_COLUMNS = 4, LISTED_NAMES = 12, MOST_REASONS = 16 };

kc_phrase kc_header_place(const kc_plan *plan)
{
    kc_phrase place = {""};
    if (plan->header_line)
        snprintf(place.text, sizeof place.text, "line %zu: ", plan->header_line);
    return place;
}

/* The nearest thing to a quantity that the table has, and why it will not do. */
static void explain_missing(const kc_plan *plan, kc_quantity quantity, kc_builder *text)
{
    for (size_t n = 0; !plan->request.named[quantity] && n < plan->field_count; n++)
        if (plan->passed_over && plan->passed_over[n] && kc_match_name(plan->names[n], quantity).rank) {
            kc_appendf(text, " ('%.60s' will not do, as %s)", plan->names[n], plan->passed_over[n]);
            return;
        }
    if (plan->request.named[quantity])
        kc_appendf(text, " (none matches '%s')", plan->request.named[quantity]);
}

kc_status kc_refuse_missing(const kc_plan *plan, unsigned missing)
{
    const kc_request *request = &plan->request;
    kc_builder names = {.arena = plan->arena}, what = names, remedy = names;
    const char *power = NULL;
    for (size_t n = 0; n < KC_MIN(plan->field_count, LISTED_NAMES); n++)
        kc_appendf(&names, "%s'%.60s'", n ? ", " : "", plan->names[n]);
    kc_append(&names, plan->field_count > LISTED_NAMES ? ", ..." : "");
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++)
        if (missing >> quantity & 1) {
            kc_append_item(&what, " or ", kc_quantity_name(kc_measure_of(request, quantity)));
            explain_missing(plan, (kc_quantity)quantity, &what);
            if (kc_wants_log(request))
                kc_append_item(&remedy, " and ", kc_column_option(plan, quantity).text);
        }
    for (size_t n = plan->field_count;
         n-- && remedy.length && missing >> KC_CURRENT & 1 && !request->named[KC_CURRENT];) {
        const kc_name_match match = kc_match_name(plan->names[n], KC_POWER);
        power = (match.rank ? match.owner < KC_OF_OTHER : !power && kc_unit_in_name(KC_POWER, plan->names[n]))
                    ? plan->names[n]
                    : power;
    }
    if (power)
        kc_appendf(&remedy, ", or give %s '%s' to have it worked out", kc_option_word(plan->context, "power").text,
                   power);
    if (missing == 1u << KC_TIME && remedy.length && !request->named[KC_TIME])
        kc_append(&remedy, "; a table that has no times cannot be used");
    if (!kc_built(&names) || !kc_built(&what) || !kc_built(&remedy))
        return kc_no_memory(plan->context);
    return kc_bad_input(plan->context, "%s" KC_NO_SUCH_COLUMN " %s among %s; %s%s", kc_header_place(plan).text,
                        what.text, names.text, remedy.length ? "name it with " : "rename the column", remedy.text);
}

kc_status kc_check_readable(const kc_plan *plan, const kc_survey *survey)
{
    for (int n = 0; n < KC_QUANTITIES; n++) {
        const kc_quantity quantity = kc_in_telling_order(n);
        if (!((plan->request.needed | plan->request.any_of) >> quantity & 1) || !plan->columns[quantity].count ||
            (!kc_holds_numbers((int)quantity) && quantity != KC_TIME))
            continue;
        const char *name = kc_column_name(plan, (int)quantity);
        if (survey->unreadable[quantity] > survey->numbers[quantity])
            return kc_bad_input(
                plan->context, "%s in '%s' cannot be read as a %s, nor can most of that column; is it the right one?%s",
                survey->first_unreadable[quantity], name, kc_quantity_name(quantity),
                kc_worded(plan->context, quantity == KC_TIME ? " If so, say how it is written with {time_format}" : "")
                    .text);
        if (!survey->numbers[quantity])
            return kc_bad_input(plan->context, "the column '%s' is empty; give a table with its %s", name,
                                kc_quantity_name(quantity));
    }
    return KC_OK;
}

static void report_rows(const kc_plan *plan, const kc_survey *survey, const char *label, bool is_sparse)
{
    enum { USUAL_TEXT_LINES = 20, ROWS_PER_TEXT_LINE = 10 }; /* footers and repeated headers */
    const char *word = kc_line_word(plan);
    if (survey->text_lines.count > USUAL_TEXT_LINES + survey->rows / ROWS_PER_TEXT_LINE)
        kc_note(plan->context, KC_NOTE_WARNING,
                "%s: %zu lines hold no number in their columns, and are passed over (%s); if its form changes part "
                "way, split it there",
                label, survey->text_lines.count, kc_list_lines(&survey->text_lines, word).text);
    if (survey->misshapen_rows.count)
        kc_note(plan->context, KC_NOTE_WARNING, "%s: dropped %s, with more fields than the header has names", label,
                kc_list_lines(&survey->misshapen_rows, word).text);
    if (survey->timeless_rows.count > survey->misshapen_rows.count)
        kc_note(plan->context, KC_NOTE_INFO, "%s: dropped %s, for want of a time", label,
                kc_list_lines(&survey->timeless_rows, word).text);
    if (survey->currentless_rows.count && 2 * survey->currentless_rows.count < survey->rows && !is_sparse)
        kc_note(plan->context, KC_NOTE_INFO, "%s: there is no current on %s", label,
                kc_list_lines(&survey->currentless_rows, word).text);
}

void kc_report_losses(const kc_plan *plan, const kc_survey *survey, const char *label, bool is_sparse)
{
    for (int n = 0; n < KC_QUANTITIES; n++) {
        const kc_quantity quantity = kc_in_telling_order(n);
        const size_t unreadable = survey->unreadable[quantity];
        if (unreadable)
            kc_note(plan->context, KC_NOTE_WARNING,
                    "%s: %zu value%s of the %s cannot be read, and count as missing; the first is on %s", label,
                    unreadable, unreadable > 1 ? "s" : "", kc_quantity_name(quantity),
                    survey->first_unreadable[quantity]);
    }
    report_rows(plan, survey, label, is_sparse);
    const bool has_highest = plan->columns[KC_HIGHEST_CELL].count > 0;
    if (has_highest != (plan->columns[KC_LOWEST_CELL].count > 0) &&
        (plan->request.needed | plan->request.optional) >> (has_highest ? KC_LOWEST_CELL : KC_HIGHEST_CELL) & 1)
        kc_note(plan->context, KC_NOTE_INFO, "%s: the cells' spread needs a second column; name it with %s", label,
                kc_column_option(plan, has_highest ? KC_LOWEST_CELL : KC_HIGHEST_CELL).text);
    const double *last_s = survey->last_clock_s;
    if (plan->request.date_order < 0 && (plan->time_kind == KC_TIME_DATE || plan->adds_date) &&
        fabs(last_s[KC_YEAR_FIRST] - last_s[plan->date_order]) > 0.0 &&
        fabs(survey->clock_s[KC_YEAR_FIRST] - survey->clock_s[plan->date_order]) < 1.0)
        kc_note(plan->context, KC_NOTE_INFO,
                "%s: its dates are taken to end in the year; if they begin with it, give {date_order} ymd", label);
    if (plan->unused_temperature)
        kc_note(plan->context, KC_NOTE_INFO,
                "%s: no temperature is used; if '%s' is the cells', name it with {temperature}", label,
                plan->unused_temperature);
}

static void tell_header(const kc_plan *plan, kc_builder *text)
{
    if (plan->source->format) {
        kc_appendf(text, "%s, with %zu columns", plan->source->format, plan->field_count);
        return;
    }
    if (plan->header_line)
        kc_appendf(text, "header on line %zu", plan->header_line);
    else
        kc_append(text, "no header");
    if (plan->delimiter)
        kc_appendf(text, "; fields parted by '%s'; decimal '%c'",
                   plan->delimiter == '\t' ? "tab" : (char[]){plan->delimiter, 0}, plan->decimal_mark);
}

static void tell_column(const kc_plan *plan, kc_quantity quantity, kc_builder *text)
{
    const kc_columns *columns = &plan->columns[quantity];
    const bool is_half = quantity == KC_CURRENT && plan->columns[KC_CURRENT_OUT].count;
    kc_appendf(text, "\n%s: '%s'",
               quantity == KC_DIRECTION
                   ? "sign of the current"
                   : kc_quantity_name(is_half ? KC_CURRENT_IN : kc_measure_of(&plan->request, (int)quantity)),
               kc_column_name(plan, (int)quantity));
    if (columns->count > 1)
        kc_appendf(text, " to '%s' (%zu columns)", plan->names[columns->indices[columns->count - 1]], columns->count);
    if (quantity == KC_TIME && plan->time_format)
        kc_appendf(text, ", as %s", plan->time_format);
    else if (quantity == KC_TIME && plan->time_kind != KC_TIME_NUMBER)
        kc_append(text, plan->time_kind == KC_TIME_DATE ? ", as dates" : ", as h:m:s");
    else if (columns->unit)
        kc_appendf(text, ", in %s%s", kc_unit_name(columns->unit).text,
                   columns->origin == KC_OVERRULED ? " (by its values, and not as stated)"
                   : columns->origin == KC_GUESSED ? " (not stated)"
                                                   : "");
}

static void tell_passed_over(const kc_plan *plan, kc_builder *text)
{
    const char *told[MOST_REASONS];
    size_t told_count = 0;
    for (size_t first = 0; first < plan->field_count && told_count < MOST_REASONS; first++) {
        const char *reason = plan->passed_over[first];
        for (size_t n = 0; reason && n < told_count; n++)
            reason = strcmp(reason, told[n]) == 0 ? NULL : reason;
        if (!reason)
            continue;
        size_t count = 0;
        kc_append(text, "\npassed over");
        for (size_t n = first; n < plan->field_count; n++)
            if (plan->passed_over[n] && strcmp(plan->passed_over[n], reason) == 0 && count++ < LISTED_COLUMNS)
                kc_appendf(text, "%s '%s'", count > 1 ? "," : "", plan->names[n]);
        if (count > LISTED_COLUMNS)
            kc_appendf(text, " and %zu more", count - LISTED_COLUMNS);
        kc_appendf(text, ": %s", told[told_count++] = reason);
    }
}

char *kc_guessed_units(const kc_plan *plan, const kc_survey *survey, kc_arena *arena)
{
    kc_builder text = {.arena = arena};
    for (int n = 0; n < KC_QUANTITIES; n++) {
        const kc_quantity quantity = kc_in_telling_order(n);
        if (plan->columns[quantity].origin == KC_GUESSED && survey->numbers[quantity])
            kc_appendf(&text, "%s'%s' in %s", text.length ? ", " : "", kc_column_name(plan, (int)quantity),
                       kc_unit_name(plan->columns[quantity].unit).text);
    }
    return kc_built(&text);
}

char *kc_account_of(const kc_plan *plan, const kc_survey *survey, kc_arena *arena)
{
    kc_builder text = {.arena = arena};
    tell_header(plan, &text);
    for (int n = 0; n < KC_QUANTITIES; n++) {
        const kc_quantity quantity = kc_in_telling_order(n);
        const kc_columns *columns = &plan->columns[quantity];
        if (!columns->count || (quantity == KC_DATE && !plan->adds_date) ||
            (quantity == KC_DIRECTION && !plan->signs_by_direction))
            continue;
        tell_column(plan, quantity, &text);
    }
    tell_passed_over(plan, &text);
    if (plan->frost)
        kc_appendf(&text, "\na frost is written without a sign, as %s", plan->frost->name);
    if (survey->balancing_marks)
        kc_appendf(&text, "\nthe minus sign of %zu cell voltages is taken to mark balancing", survey->balancing_marks);
    if (survey->text_lines.count)
        kc_appendf(&text, "\ntext among the rows is passed over on %s",
                   kc_list_lines(&survey->text_lines, kc_line_word(plan)).text);
    return kc_built(&text);
}
