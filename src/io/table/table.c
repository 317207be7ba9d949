/* Makes logs of a text table. */
#include "io/table/table.h"

#include "base/text.h"
#include "io/pages.h"

#include <string.h>

typedef struct {
    kc_fleet *fleet;
    kc_layout layout;
    kc_survey survey;
    kc_segment segment;
    kc_pages wide;
    kc_long_table *tall;
} reading;

kc_status kc_table_request_of(kc_context *context, const kc_read_def *def, kc_table_request *request)
{
    static const char *const orders[] = {"dmy", "mdy"};
    *request = (kc_table_request){
        .needed = 1u << KC_TIME | 1u << KC_CURRENT | 1u << KC_VOLTAGE,
        .optional = 1u << KC_TEMPERATURE | 1u << KC_REFERENCE_SOC | 1u << KC_REFERENCE_CAPACITY | 1u << KC_DATE |
                    1u << KC_DIRECTION | 1u << KC_CELL | KC_EXTREME_CELLS,
        .named = {[KC_TIME] = def->time,
                  [KC_CURRENT] = def->current,
                  [KC_VOLTAGE] = def->voltage,
                  [KC_TEMPERATURE] = def->temperature,
                  [KC_REFERENCE_SOC] = def->reference_soc,
                  [KC_HIGHEST_CELL] = def->highest_cell,
                  [KC_LOWEST_CELL] = def->lowest_cell,
                  [KC_CELL] = def->cell},
        .units = {[KC_TIME] = def->time_unit, [KC_CURRENT] = def->current_unit, [KC_VOLTAGE] = def->voltage_unit},
        .date_order = -1,
        .series = (double)KC_MAX(def->series, 1)};
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++) {
        const char *unit = request->units[quantity], *name = request->named[quantity];
        if (unit && !kc_find_unit((kc_quantity)quantity, unit))
            return kc_bad_input(context, "--%s-unit is '%s'; give one of: %s", kc_quantity_name((kc_quantity)quantity),
                                unit, kc_unit_list((kc_quantity)quantity).text);
        if (name && strcmp(name, "none") == 0 && request->optional >> quantity & 1)
            request->optional &= ~(1u << quantity);
        else if (name)
            request->needed |= 1u << quantity;
    }
    return def->date_order ? kc_choose(context, "--date-order", def->date_order, orders, 2, &request->date_order)
                           : KC_OK;
}

/* Of probes that are not one for each cell, the median stands for all: one that is open or shorted cannot sway it. */
static float middle_of(const double *values, size_t count)
{
    double best = NAN;
    size_t least_excess = SIZE_MAX;
    for (size_t n = 0; n < KC_MIN(count, 64); n++) {
        size_t below = 0, above = 0;
        for (size_t k = 0; k < count; k++) {
            below += values[k] < values[n];
            above += values[k] > values[n];
        }
        if (!isnan(values[n]) && KC_MAX(below, above) < least_excess) {
            least_excess = KC_MAX(below, above);
            best = values[n];
        }
    }
    return (float)best;
}

static kc_status take_row(void *user, const kc_table_row *row)
{
    reading *in = user;
    kc_pages *pages = &in->wide;
    if (in->tall)
        KC_TRY(kc_long_table_cell(in->tall, row->cell, &pages));
    *kc_pages_time(pages) = row->time;
    for (int channel = 0; channel < KC_LOG_CHANNELS; channel++) {
        const size_t count = in->layout.columns[channel].count;
        float *values = kc_pages_values(pages, channel);
        if (count != in->segment.columns[channel])
            *values = middle_of(row->values[channel], count);
        else
            for (size_t n = 0; n < count; n++)
                values[n] = (float)row->values[channel][n];
    }
    return kc_pages_next_row(in->layout.context, pages);
}

static kc_status read_rows(reading *in)
{
    kc_layout *layout = &in->layout;
    if (layout->columns[KC_CELL].count)
        KC_TRY(kc_long_table_start(layout->context, layout->arena, in->fleet, &in->segment, &in->tall));
    else
        KC_TRY(kc_pages_start(layout->context, &in->wide, in->fleet, layout->arena, &in->segment, KC_USUAL_PAGE_BYTES));
    return kc_read_rows(layout, take_row, in, &in->survey);
}

static kc_status describe_segment(reading *in)
{
    const kc_layout *layout = &in->layout;
    const kc_columns *voltage = &layout->columns[KC_VOLTAGE];
    kc_segment *segment = &in->segment;
    segment->format = layout->maker ? layout->maker->name : "table";
    segment->timing = layout->maker ? layout->maker->timing : KC_TIMING_AUTO;
    segment->cells = voltage->count;
    for (int channel = 0; channel < KC_LOG_CHANNELS; channel++) {
        const size_t count = layout->columns[channel].count;
        segment->columns[channel] = count == voltage->count ? count : count > 0;
    }
    KC_NEW(layout->context, &in->fleet->arena, segment->cell_names, voltage->count);
    for (size_t n = 0; n < voltage->count; n++)
        KC_NEED(layout->context, segment->cell_names[n],
                kc_copy_text(&in->fleet->arena, layout->names[voltage->indices[n]]));
    return KC_OK;
}

/* What was recognised, for `inspect`; and which units were guessed, for a note. */
static kc_status tell(const reading *in, const char **account, const char **guesses)
{
    const kc_layout *layout = &in->layout;
    kc_builder text = {.arena = &in->fleet->arena}, guessed = {.arena = &in->fleet->arena};
    kc_appendf(&text, "header on line %zu; fields parted by '%s'; decimal '%c'", layout->header_line,
               layout->delimiter == '\t' ? "tab" : (char[]){layout->delimiter, 0}, layout->decimal_mark);
    for (int n = 0; n <= KC_CELL; n++) {
        const int quantity = n == 0 ? KC_TIME : n <= KC_TIME ? n - 1 : n;
        const kc_columns *columns = &layout->columns[quantity];
        if (!columns->count || (quantity == KC_DATE && !layout->adds_date) ||
            (quantity == KC_DIRECTION && !layout->signs_by_direction))
            continue;
        const char *name = layout->names[columns->indices[0]], *unit = columns->unit ? columns->unit->spellings : "";
        kc_appendf(&text, "\n%s: '%s'",
                   quantity == KC_DIRECTION ? "sign of the current" : kc_quantity_name((kc_quantity)quantity), name);
        if (columns->count > 1)
            kc_appendf(&text, " to '%s' (%zu columns)", layout->names[columns->indices[columns->count - 1]],
                       columns->count);
        if (quantity == KC_TIME && layout->time_kind != KC_TIME_NUMBER)
            kc_append(&text, layout->time_kind == KC_TIME_DATE ? ", as dates" : ", as h:m:s");
        else if (*unit)
            kc_appendf(&text, ", in %.*s%s", (int)strcspn(unit, " "), unit,
                       columns->unit_is_guessed ? " (not stated)" : "");
        if (columns->unit_is_guessed && in->survey.numbers[quantity])
            kc_appendf(&guessed, "%s'%s' in %.*s", guessed.length ? ", " : "", name, (int)strcspn(unit, " "), unit);
    }
    if (in->survey.skipped_lines)
        kc_appendf(&text, "\n%zu lines of text among the rows are passed over", in->survey.skipped_lines);
    KC_NEED(layout->context, *account, kc_built(&text));
    KC_NEED(layout->context, *guesses, kc_built(&guessed));
    return KC_OK;
}

static kc_status read_table(reading *in, const kc_read_def *def)
{
    kc_layout *layout = &in->layout;
    kc_fleet *fleet = in->fleet;
    const uint64_t spooled = fleet->spool.size;
    const size_t first = fleet->segment_count;
    bool changed;
    kc_recipe *recipe;
    KC_NEW(layout->context, &fleet->arena, recipe, 1);
    const char *log = fleet->precedent.log_count ? kc_log_name_for(layout->arena, def, in->segment.path) : NULL;
    KC_TRY(kc_find_layout_as_before(layout, &fleet->precedent, log, def, recipe));
    KC_TRY(describe_segment(in));
    KC_TRY(read_rows(in));
    KC_TRY(kc_settle_layout(layout, &in->survey, &changed));
    if (changed) {
        fleet->spool.size = spooled;
        KC_TRY(read_rows(in));
    }
    KC_TRY(kc_settle_units(layout, &in->survey, in->segment.path));
    KC_TRY(kc_finish_recipe(layout, &in->survey, &fleet->arena, recipe));
    const bool newest_first =
        in->survey.backward_steps > 10 * in->survey.forward_steps && in->survey.backward_steps > 1;
    KC_TRY(in->tall ? kc_long_table_finish(in->tall) : kc_pages_finish(layout->context, &in->wide));
    if (!in->tall)
        KC_TRY(kc_fleet_add_segment(layout->context, fleet, &in->wide.segment));

    bool is_damaged = false;
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++)
        is_damaged |= in->survey.unreadable[quantity] > 0;
    const char *account, *guesses;
    KC_TRY(tell(in, &account, &guesses));
    for (kc_segment *segment = fleet->segments + first; segment < fleet->segments + fleet->segment_count; segment++) {
        segment->recipe = recipe;
        segment->is_damaged = is_damaged;
        segment->account = account;
        segment->guesses = guesses;
        segment->newest_first = newest_first;
        for (int channel = 0; channel <= KC_CHANNEL_TIME; channel++) {
            const kc_unit *unit = layout->columns[channel].unit;
            segment->conversions[channel] = unit ? (kc_conversion){unit->scale, unit->offset} : (kc_conversion){0};
            if (channel < KC_LOG_CHANNELS && !in->survey.numbers[channel])
                segment->empty_channels |= 1u << channel;
        }
    }
    return KC_OK;
}

kc_status kc_add_table(kc_context *context, kc_fleet *fleet, const kc_read_def *def, kc_text_source source,
                       const char *path, const char *log_name, bool *has_header)
{
    kc_arena arena = {0};
    reading *in;
    KC_NEW(context, &arena, in, 1);
    in->fleet = fleet;
    in->layout = (kc_layout){.context = context, .arena = &arena, .source = source};
    in->segment = (kc_segment){.path = path, .log_name = log_name};
    const kc_status status = read_table(in, def);
    if (has_header)
        *has_header = in->layout.has_header;
    kc_arena_free(&arena);
    return status;
}
