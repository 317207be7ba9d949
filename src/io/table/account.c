/* Tells the user how a table was read, and what of it was lost. */
#include "io/table/table.h"

#include "base/text.h"

#include <stdio.h>
#include <string.h>

enum { LISTED_COLUMNS = 4, MOST_REASONS = 16 };

kc_squashed kc_header_place(const kc_layout *layout)
{
    kc_squashed place = {""};
    if (layout->header_line > layout->source.text.header_lines)
        snprintf(place.text, sizeof place.text, "line %zu: ", layout->header_line);
    return place;
}

kc_squashed kc_list_lines(const kc_line_tally *tally, const char *word)
{
    kc_squashed list = {""};
    size_t used = (size_t)snprintf(list.text, sizeof list.text, "%s%s", word, tally->count > 1 ? "s" : "");
    for (size_t n = 0; n < KC_MIN(tally->count, KC_NAMED_LINES); n++)
        used += (size_t)snprintf(list.text + used, sizeof list.text - used, "%s %zu", n ? "," : "", tally->first[n]);
    if (tally->count > KC_NAMED_LINES)
        snprintf(list.text + used, sizeof list.text - used, " and %zu more", tally->count - KC_NAMED_LINES);
    return list;
}

kc_status kc_check_readable(const kc_layout *layout, const kc_survey *survey)
{
    for (int n = 0; n < KC_QUANTITIES; n++) {
        const kc_quantity quantity = kc_in_telling_order(n);
        if (!((layout->request.needed | layout->request.any_of) >> quantity & 1) || !layout->columns[quantity].count ||
            (!kc_holds_numbers((int)quantity) && quantity != KC_TIME))
            continue;
        const char *name = kc_column_name(layout, (int)quantity);
        if (survey->unreadable[quantity] > survey->numbers[quantity])
            return kc_bad_input(
                layout->context,
                "%s in '%s' cannot be read as a %s, nor can most of that column; is it the right one?%s",
                survey->first_unreadable[quantity], name, kc_quantity_name(quantity),
                quantity == KC_TIME ? " If so, say how it is written with --time-format" : "");
        if (!survey->numbers[quantity])
            return kc_bad_input(layout->context, "the column '%s' is empty; give a table with its %s", name,
                                kc_quantity_name(quantity));
    }
    return KC_OK;
}

static void report_rows(const kc_layout *layout, const kc_survey *survey, const char *label, bool is_sparse)
{
    enum { USUAL_TEXT_LINES = 20, ROWS_PER_TEXT_LINE = 10 }; /* footers and repeated headers */
    const char *word = kc_line_word(layout);
    if (!layout->maker && survey->text_lines.count > USUAL_TEXT_LINES + survey->rows / ROWS_PER_TEXT_LINE)
        kc_note(layout->context, KC_NOTE_WARNING,
                "%s: %zu lines hold no number in their columns, and are passed over (%s); if its form changes part "
                "way, split it there",
                label, survey->text_lines.count, kc_list_lines(&survey->text_lines, word).text);
    if (survey->misshapen_rows.count)
        kc_note(layout->context, KC_NOTE_WARNING, "%s: dropped %s, with more fields than the header has names", label,
                kc_list_lines(&survey->misshapen_rows, word).text);
    if (survey->timeless_rows.count > survey->misshapen_rows.count)
        kc_note(layout->context, KC_NOTE_INFO, "%s: dropped %s, for want of a time", label,
                kc_list_lines(&survey->timeless_rows, word).text);
    if (survey->currentless_rows.count && 2 * survey->currentless_rows.count < survey->rows && !is_sparse)
        kc_note(layout->context, KC_NOTE_INFO, "%s: there is no current on %s", label,
                kc_list_lines(&survey->currentless_rows, word).text);
}

void kc_report_losses(const kc_layout *layout, const kc_survey *survey, const char *label, bool is_sparse)
{
    for (int n = 0; n < KC_QUANTITIES; n++) {
        const kc_quantity quantity = kc_in_telling_order(n);
        const size_t unreadable = survey->unreadable[quantity];
        if (unreadable)
            kc_note(layout->context, KC_NOTE_WARNING,
                    "%s: %zu value%s of the %s cannot be read, and count as missing; the first is on %s", label,
                    unreadable, unreadable > 1 ? "s" : "", kc_quantity_name(quantity),
                    survey->first_unreadable[quantity]);
    }
    report_rows(layout, survey, label, is_sparse);
    const bool has_highest = layout->columns[KC_HIGHEST_CELL].count > 0;
    if (has_highest != (layout->columns[KC_LOWEST_CELL].count > 0) &&
        (layout->request.needed | layout->request.optional) >> (has_highest ? KC_LOWEST_CELL : KC_HIGHEST_CELL) & 1)
        kc_note(layout->context, KC_NOTE_INFO, "%s: the cells' spread needs a second column; name it with --%s-cell",
                label, has_highest ? "lowest" : "highest");
}

static void tell_header(const kc_layout *layout, kc_builder *text)
{
    if (layout->source.format) {
        kc_appendf(text, "%s, with %zu columns", layout->source.format, layout->field_count);
        return;
    }
    if (layout->header_line)
        kc_appendf(text, "header on line %zu", layout->header_line);
    else
        kc_append(text, "no header");
    kc_appendf(text, "; fields parted by '%s'; decimal '%c'",
               layout->delimiter == '\t' ? "tab" : (char[]){layout->delimiter, 0}, layout->decimal_mark);
}

static void tell_column(const kc_layout *layout, kc_quantity quantity, kc_builder *text)
{
    const kc_columns *columns = &layout->columns[quantity];
    const bool is_half = quantity == KC_CURRENT && layout->columns[KC_CURRENT_OUT].count;
    kc_appendf(text, "\n%s: '%s'",
               quantity == KC_DIRECTION ? "sign of the current" : kc_quantity_name(is_half ? KC_CURRENT_IN : quantity),
               kc_column_name(layout, (int)quantity));
    if (columns->count > 1)
        kc_appendf(text, " to '%s' (%zu columns)", layout->names[columns->indices[columns->count - 1]], columns->count);
    if (quantity == KC_TIME && layout->time_format)
        kc_appendf(text, ", as %s", layout->time_format);
    else if (quantity == KC_TIME && layout->time_kind != KC_TIME_NUMBER)
        kc_append(text, layout->time_kind == KC_TIME_DATE ? ", as dates" : ", as h:m:s");
    else if (columns->unit)
        kc_appendf(text, ", in %s%s", kc_unit_name(columns->unit).text,
                   columns->stated_unit       ? " (by its values, and not as stated)"
                   : columns->unit_is_guessed ? " (not stated)"
                                              : "");
}

static void tell_passed_over(const kc_layout *layout, kc_builder *text)
{
    const char *told[MOST_REASONS];
    size_t told_count = 0;
    for (size_t first = 0; first < layout->field_count && told_count < MOST_REASONS; first++) {
        const char *reason = layout->passed_over[first];
        for (size_t n = 0; reason && n < told_count; n++)
            reason = strcmp(reason, told[n]) == 0 ? NULL : reason;
        if (!reason)
            continue;
        size_t count = 0;
        kc_append(text, "\npassed over");
        for (size_t n = first; n < layout->field_count; n++)
            if (layout->passed_over[n] && strcmp(layout->passed_over[n], reason) == 0 && count++ < LISTED_COLUMNS)
                kc_appendf(text, "%s '%s'", count > 1 ? "," : "", layout->names[n]);
        if (count > LISTED_COLUMNS)
            kc_appendf(text, " and %zu more", count - LISTED_COLUMNS);
        kc_appendf(text, ": %s", told[told_count++] = reason);
    }
}

kc_status kc_give_account(const kc_layout *layout, const kc_survey *survey, kc_arena *arena, kc_segment *segment)
{
    kc_builder text = {.arena = arena}, guessed = {.arena = arena};
    tell_header(layout, &text);
    for (int n = 0; n < KC_QUANTITIES; n++) {
        const kc_quantity quantity = kc_in_telling_order(n);
        const kc_columns *columns = &layout->columns[quantity];
        if (!columns->count || (quantity == KC_DATE && !layout->adds_date) ||
            (quantity == KC_DIRECTION && !layout->signs_by_direction))
            continue;
        tell_column(layout, quantity, &text);
        if (columns->unit_is_guessed && survey->numbers[quantity])
            kc_appendf(&guessed, "%s'%s' in %s", guessed.length ? ", " : "", kc_column_name(layout, (int)quantity),
                       kc_unit_name(columns->unit).text);
    }
    tell_passed_over(layout, &text);
    if (survey->balancing_marks)
        kc_appendf(&text, "\nthe minus sign of %zu cell voltages is taken to mark balancing", survey->balancing_marks);
    if (survey->text_lines.count)
        kc_appendf(&text, "\ntext among the rows is passed over on %s",
                   kc_list_lines(&survey->text_lines, kc_line_word(layout)).text);
    KC_NEED(layout->context, segment->account, kc_built(&text));
    KC_NEED(layout->context, segment->guesses, kc_built(&guessed));
    return KC_OK;
}
