/* Makes logs of a table. */
#include "io/table/table.h"

#include "io/restate/restate.h"
#include "io/stages/stages.h"
#include "io/table/sample.h"

#include <string.h>

enum { MOST_LONG_CELLS = 1 << 18 };

/* The rows of one vehicle, or of the whole table. */
typedef struct {
    kc_pages wide;
    kc_long_table *tall;
} destination;

typedef struct {
    const kc_input *input;
    kc_layout layout;
    kc_survey survey;
    kc_recipe *recipe;
    kc_segment segment;
    destination *logs;
    size_t log_count, long_cells;
    bool is_sparse;
} reading;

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

/* Every log holds a page until the table ends, so the pages shrink as the logs grow many. */
static kc_status add_destination(reading *in)
{
    const kc_layout *layout = &in->layout;
    const size_t page_bytes = KC_USUAL_PAGE_BYTES / (in->log_count < 256 ? 1u : in->log_count < 2048 ? 4u : 32u);
    KC_RESERVE(layout->context, layout->arena, in->logs, in->log_count + 1);
    destination *to = &in->logs[in->log_count++];
    if (layout->columns[KC_CELL].count)
        return kc_long_table_start(layout->context, layout->arena, in->input->fleet, &in->segment, &to->tall);
    return kc_pages_start(layout->context, &to->wide, in->input->fleet, layout->arena, &in->segment, page_bytes);
}

static kc_status take_row(void *user, const kc_table_row *row)
{
    reading *in = user;
    while (row->log >= in->log_count)
        KC_TRY(add_destination(in));
    kc_pages *pages = &in->logs[row->log].wide;
    if (in->logs[row->log].tall) {
        KC_TRY(kc_long_table_cell(in->logs[row->log].tall, row->cell, &pages));
        if (!pages->filled && !pages->segment.rows && ++in->long_cells > MOST_LONG_CELLS)
            return kc_bad_input(in->layout.context, "its logs have over %d cells in all; split the table",
                                MOST_LONG_CELLS);
    }
    *kc_pages_time(pages) = row->time;
    for (int channel = 0; channel < KC_LOG_CHANNELS; channel++) {
        const size_t count = in->layout.columns[channel].count;
        const double *from = row->values[channel];
        float *values = count ? kc_pages_values(pages, channel) : NULL;
        if (count && count != in->segment.columns[channel])
            *values = middle_of(from, count);
        else
            for (size_t n = 0; n < count; n++)
                values[n] = (float)from[n];
    }
    return kc_pages_next_row(in->layout.context, pages);
}

static kc_status ignore_row(void *user, const kc_table_row *row)
{
    (void)user, (void)row;
    return KC_OK;
}

/* Batches come only once, so their sample must settle what a second pass would. */
static kc_status settle_on_sample(reading *in)
{
    kc_layout sample = in->layout;
    if (!sample.columns[KC_DIRECTION].count && sample.time_kind != KC_TIME_DATE && !sample.adds_date)
        return KC_OK;
    sample.source.batches = NULL;
    KC_TRY(kc_read_rows(&sample, ignore_row, NULL, &in->survey));
    kc_settle_date_order(&in->layout, &in->survey); /* if it cannot tell, the rest of the rows may */
    in->layout.signs_by_direction = !in->survey.negative_currents;
    return KC_OK;
}

static kc_status read_rows(reading *in)
{
    kc_layout *layout = &in->layout;
    kc_spool *spool = &in->input->fleet->spool;
    const uint64_t spooled = spool->size;
    bool changed;
    if (layout->source.batches)
        KC_TRY(settle_on_sample(in));
    KC_TRY(kc_read_rows(layout, take_row, in, &in->survey));
    KC_TRY(kc_settle_layout(layout, &in->survey, &changed));
    if (changed && layout->source.batches && in->survey.order_matters)
        return kc_bad_input(layout->context,
                            "only its later rows show the order of day and month; give --date-order %s",
                            layout->date_order == KC_DAY_FIRST ? "dmy" : "mdy");
    if (!changed || layout->source.batches)
        return KC_OK;
    spool->size = spooled;
    in->log_count = in->long_cells = 0;
    return kc_read_rows(layout, take_row, in, &in->survey);
}

static kc_status describe_segment(reading *in)
{
    const kc_layout *layout = &in->layout;
    const kc_columns *voltage = &layout->columns[KC_VOLTAGE];
    kc_arena *arena = &in->input->fleet->arena;
    kc_segment *segment = &in->segment;
    segment->format = layout->maker ? layout->maker->name : layout->source.format ? layout->source.format : "table";
    segment->timing = layout->maker ? layout->maker->timing : KC_TIMING_AUTO;
    segment->cells = voltage->count;
    for (int channel = 0; channel < KC_LOG_CHANNELS; channel++) {
        const size_t count = layout->columns[channel].count;
        segment->columns[channel] = count == voltage->count ? count : count > 0;
    }
    KC_NEW(layout->context, arena, segment->cell_names, voltage->count);
    for (size_t n = 0; n < voltage->count; n++) {
        const char *name = layout->names[voltage->indices[n]], *dot = strchr(name, '.');
        KC_NEED(layout->context, segment->cell_names[n],
                kc_copy_text(arena, layout->source.own_channels && dot ? dot + 1 : name));
    }
    return KC_OK;
}

/* What holds for all of the table's logs. */
static kc_status settle_segment(reading *in)
{
    kc_layout *layout = &in->layout;
    kc_arena *arena = &in->input->fleet->arena;
    kc_segment *segment = &in->segment;
    KC_TRY(kc_settle_units(layout, &in->survey, segment->path));
    KC_TRY(kc_finish_recipe(layout, &in->survey, arena, in->recipe));
    KC_TRY(kc_give_account(layout, &in->survey, arena, segment));
    KC_NEED(layout->context, segment->flags, kc_flags_to_repeat(layout, &in->recipe->flags, arena));
    segment->recipe = in->recipe;
    /* A current that stands still between jumps is a test's program. A trapezoid would turn each jump into a ramp. */
    if (segment->timing == KC_TIMING_INSTANT && 10 * in->survey.unchanged_currents > 9 * in->survey.flowing_currents)
        segment->timing = KC_TIMING_AUTO;
    segment->is_damaged = in->survey.misshapen_rows.count > 0;
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++)
        segment->is_damaged |= in->survey.unreadable[quantity] > 0;
    for (int channel = 0; channel <= KC_CHANNEL_TIME; channel++) {
        const kc_unit *unit = layout->columns[channel].unit;
        segment->conversions[channel] = unit ? (kc_conversion){unit->scale, unit->offset} : (kc_conversion){0};
        if (channel < KC_LOG_CHANNELS && !in->survey.numbers[channel])
            segment->empty_channels |= 1u << channel;
    }
    return KC_OK;
}

/* "Pack 1" is another pack in each file, but a vehicle's name holds everywhere. */
static kc_status name_vehicle(const reading *in, size_t log, kc_segment *segment)
{
    kc_context *context = in->layout.context;
    kc_arena *arena = &in->input->fleet->arena;
    const kc_labels *logs = &in->survey.logs;
    if (!logs->count)
        return KC_OK;
    const kc_squashed column = kc_squash(kc_column_name(&in->layout, KC_LOG), false);
    const bool is_asked = in->layout.request.named[KC_LOG] != NULL;
    const char *name = logs->names[log];
    if (is_asked || strlen(name) > 5 || !kc_lists("packid batteryid deviceid", column.text)) {
        KC_NEED(context, segment->vehicle, kc_copy_text(arena, name));
        segment->is_named_by_vehicle = is_asked || logs->count > 1;
    } else if (logs->count > 1) {
        KC_NEED(context, segment->member,
                segment->member ? kc_format(arena, "%s-%s", name, segment->member) : kc_copy_text(arena, name));
    }
    return KC_OK;
}

static kc_status finish_segment(reading *in, size_t log, kc_segment *segment)
{
    const kc_layout *layout = &in->layout;
    const kc_segment parsed = *segment;
    kc_builder done = {.arena = layout->arena};
    size_t unused;
    *segment = in->segment;
    kc_take_pages(segment, &parsed);
    segment->member = parsed.member;
    kc_stage stage = {layout->context,
                      in->input->fleet,
                      segment,
                      &done,
                      layout->source.is_sparse,
                      layout->source.is_on_change,
                      .keeps_slots = layout->source.own_channels || layout->columns[KC_CELL].count ||
                                     kc_is_column_number(in->recipe->flags.voltage, &unused),
                      .pack_cells = layout->pack_cells,
                      .series = layout->request.series};
    KC_TRY(kc_run_stages(&stage));
    in->is_sparse |= stage.is_sparse;
    if (done.length)
        KC_NEED(layout->context, segment->account,
                kc_format(&in->input->fleet->arena, "%s%s", segment->account, done.text));
    return name_vehicle(in, log, segment);
}

static kc_status read_table(reading *in)
{
    kc_layout *layout = &in->layout;
    kc_fleet *fleet = in->input->fleet;
    const kc_read_def *def = in->input->def;
    KC_NEW(layout->context, &fleet->arena, in->recipe, 1);
    const char *log =
        def->log || def->log_per_folder ? kc_log_name_for(layout->arena, def, in->input->path) : in->input->log_name;
    KC_TRY(kc_find_layout_as_before(layout, &fleet->precedent, log, def, in->recipe));
    KC_TRY(describe_segment(in));
    KC_TRY(read_rows(in));
    KC_TRY(settle_segment(in));
    for (size_t n = 0; n < in->log_count; n++) {
        destination *to = &in->logs[n];
        const size_t first = fleet->segment_count;
        KC_TRY(to->tall ? kc_long_table_finish(to->tall) : kc_pages_finish(layout->context, &to->wide));
        if (!to->tall)
            KC_TRY(kc_fleet_add_segment(layout->context, fleet, &to->wide.segment));
        for (size_t added = first; added < fleet->segment_count; added++)
            KC_TRY(finish_segment(in, n, &fleet->segments[added]));
    }
    kc_report_losses(layout, &in->survey, in->input->path, in->is_sparse);
    return KC_OK;
}

static kc_status add_as_it_is(const kc_input *input, kc_table_source source, bool *has_header, bool *is_json)
{
    kc_arena arena = {0};
    reading *in;
    KC_NEW(input->context, &arena, in, 1);
    in->input = input;
    in->layout = (kc_layout){.context = input->context, .arena = &arena, .source = source};
    in->segment = (kc_segment){.path = input->path, .log_name = input->log_name};
    const kc_status status = read_table(in);
    *has_header = in->layout.has_header;
    *is_json = in->layout.is_json;
    kc_arena_free(&arena);
    return status;
}

kc_status kc_add_table(const kc_input *input, kc_table_source source, bool *has_header)
{
    bool found = false, is_json = false;
    has_header = has_header ? has_header : &found;
    kc_status status = add_as_it_is(input, source, has_header, &is_json);
    if (status != KC_ERROR_INPUT || *has_header || source.is_sparse || source.batches)
        return status;
    kc_restatement restatement;
    kc_table_source restated = {0};
    kc_restatement_start(&restatement, input->context);
    status = is_json ? kc_restate_json(input, source.text, &restatement, &restated)
                     : kc_restate_signals(input, source, &restatement, &restated);
    if (status == KC_OK)
        status = restated.format ? kc_add_table(input, restated, has_header) : KC_ERROR_INPUT;
    kc_restatement_free(&restatement);
    return status;
}
