#include "fleet/tables/table.h"

#include "fleet/stages/stages.h"
#include "fleet/tables/long_table.h"
#include "fleet/tables/pass.h"
#include "fleet/tables/seams.h"
#include "plan/account.h"
#include "plan/matching.h"
#include "plan/planning.h"

enum { MOST_LONG_CELLS = 1 << 18 };

/* The rows of one vehicle, or of the whole table. */
typedef struct {
    kc_pages wide;
    kc_long_table *tall;
} destination;

typedef struct {
    const kc_input *input;
    kc_plan *plan;
    kc_survey survey;
    kc_recipe *recipe;
    kc_segment segment;
    destination *logs;
    size_t log_count, long_cells;
    uint64_t spooled; /* before its rows */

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
    const kc_plan *plan = in->plan;
    const size_t page_bytes = KC_USUAL_PAGE_BYTES / (in->log_count < 256 ? 1u : in->log_count < 2048 ? 4u : 32u);
    KC_RESERVE(plan->context, plan->arena, in->logs, in->log_count + 1);
    destination *to = &in->logs[in->log_count++];
    if (plan->columns[KC_CELL].count)
        return kc_long_table_start(plan->context, plan->arena, in->input->fleet, &in->segment, &to->tall);
    return kc_pages_start(plan->context, &to->wide, in->input->fleet, plan->arena, &in->segment, page_bytes);
}

static kc_status take_row(void *user, const kc_table_row *row)
{
    reading *in = user;
    if (!row) {
        in->input->fleet->spool.size = in->spooled;
        in->log_count = in->long_cells = 0;
        return KC_OK;
    }
    while (row->log >= in->log_count)
        KC_TRY(add_destination(in));
    kc_pages *pages = &in->logs[row->log].wide;
    if (in->logs[row->log].tall) {
        KC_TRY(kc_long_table_cell(in->logs[row->log].tall, row->cell, &pages));
        if (!pages->filled && !pages->segment.rows && ++in->long_cells > MOST_LONG_CELLS)
            return kc_bad_input(in->plan->context, "its logs have over %d cells in all; split the table",
                                MOST_LONG_CELLS);
    }
    if (!pages->filled && pages->segment.rows && in->input->budget) {
        in->input->budget->parsed += pages->segment.page_rows * pages->segment.cells * sizeof(float);
        KC_TRY(kc_spend(in->plan->context, in->input->budget, 0));
    }
    *kc_pages_time(pages) = row->time;
    for (int channel = 0; channel < KC_LOG_CHANNELS; channel++) {
        const size_t count = in->plan->columns[channel].count;
        const double *from = row->values[channel];
        float *values = count ? kc_pages_values(pages, channel) : NULL;
        if (count && count != in->segment.columns[channel])
            *values = middle_of(from, count);
        else
            for (size_t n = 0; n < count; n++)
                values[n] = (float)from[n];
    }
    return kc_pages_next_row(in->plan->context, pages);
}

static kc_status describe_segment(reading *in)
{
    const kc_plan *plan = in->plan;
    const kc_columns *voltage = &plan->columns[KC_VOLTAGE];
    kc_arena *arena = &in->input->fleet->arena;
    kc_segment *segment = &in->segment;
    segment->format = plan->maker ? plan->maker->name : plan->source->format ? plan->source->format : "table";
    segment->timing = plan->maker ? plan->maker->timing : KC_TIMING_AUTO;
    segment->cells = voltage->count;
    for (int channel = 0; channel < KC_LOG_CHANNELS; channel++) {
        const size_t count = plan->columns[channel].count;
        segment->columns[channel] = count == voltage->count ? count : count > 0;
    }
    KC_NEW(plan->context, arena, segment->cell_names, voltage->count);
    for (size_t n = 0; n < voltage->count; n++) {
        const char *name = plan->names[voltage->indices[n]], *dot = strchr(name, '.');
        KC_NEED(plan->context, segment->cell_names[n],
                kc_copy_text(arena, plan->request.own_channels && dot ? dot + 1 : name));
    }
    return KC_OK;
}

/* One probe that always reads 0 may be in a chamber at 0 degC, but several never agree so well. */
static void judge_dead_probes(reading *in)
{
    const kc_plan *plan = in->plan;

    if (!in->survey.numbers[KC_TEMPERATURE] || in->survey.has_nonzero_temperature ||
        plan->request.named[KC_TEMPERATURE])
        return;
    if (plan->columns[KC_TEMPERATURE].count == 1) {
        kc_note(plan->context, KC_NOTE_WARNING,
                "%s: '%s' is 0 on every row; if no probe is fitted, give {temperature} none", in->segment.path,
                kc_column_name(plan, KC_TEMPERATURE));
        return;
    }
    in->segment.empty_channels |= 1u << KC_TEMPERATURE;
    kc_note(
        plan->context, KC_NOTE_WARNING,
        "%s: every probe reads 0 on every row, so none is used; {temperature} none says so, and naming them keeps them",
        in->segment.path);
}

/* What holds for all of the table's logs. */
static kc_status settle_segment(reading *in)
{
    kc_plan *plan = in->plan;
    kc_arena *arena = &in->input->fleet->arena;
    kc_segment *segment = &in->segment;
    KC_TRY(kc_settle_units(plan, &in->survey, segment->path));
    KC_TRY(kc_finish_recipe(plan, &in->survey, arena, in->recipe));
    KC_NEED(plan->context, segment->account, kc_account_of(plan, &in->survey, arena));
    KC_NEED(plan->context, segment->guesses, kc_guessed_units(plan, &in->survey, arena));
    KC_NEED(plan->context, segment->flags, kc_flags_to_repeat(plan, &in->recipe->flags, arena));
    segment->recipe = in->recipe;
    segment->lacks_year =
        kc_format_lacks_year(plan->time_format) && in->survey.first_time < KC_YEARLESS_START_S + KC_YEARLESS_YEAR_S;
    /* A current that stands still between jumps is a test's program. A trapezoid would turn each jump into a ramp. */
    if (segment->timing == KC_TIMING_INSTANT && 10 * in->survey.unchanged_currents > 9 * in->survey.flowing_currents)
        segment->timing = KC_TIMING_AUTO;
    segment->is_damaged = in->survey.misshapen_rows.count > 0;
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++)
        segment->is_damaged |= in->survey.unreadable[quantity] > 0;
    for (int channel = 0; channel <= KC_CHANNEL_TIME; channel++) {
        const kc_unit *unit = plan->columns[channel].unit;
        segment->conversions[channel] = unit ? (kc_conversion){unit->scale, unit->offset} : (kc_conversion){0};
        if (channel < KC_LOG_CHANNELS && !in->survey.numbers[channel])
            segment->empty_channels |= 1u << channel;
    }
    judge_dead_probes(in);
    return KC_OK;
}

/* "Pack 1" is another pack in each file, but a vehicle's name holds everywhere. */
static kc_status name_vehicle(const reading *in, size_t log, kc_segment *segment)
{
    kc_context *context = in->plan->context;
    kc_arena *arena = &in->input->fleet->arena;
    const kc_labels *logs = &in->survey.logs;
    if (!logs->count)
        return KC_OK;
    const kc_phrase column = kc_squash(kc_column_name(in->plan, KC_LOG), false);
    const bool is_asked = in->plan->request.named[KC_LOG] != NULL;
    /* A log that was stored under an odd spelling keeps it. */
    const char *name = kc_recipe_of_log(&in->input->fleet->precedent, logs->as_written[log]) ? logs->as_written[log]
                                                                                             : logs->names[log];
    if (is_asked || strlen(name) > 5 ||
        !kc_lists("packid batteryid deviceid instance inst batteryinstance batteryno batterynumber batteryindex battid "
                  "batid packno packnumber rackid stringid",
                  column.text)) {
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
    const kc_plan *plan = in->plan;
    const kc_segment parsed = *segment;

    size_t unused;
    *segment = in->segment;
    kc_take_pages(segment, &parsed);
    segment->member = parsed.member;
    KC_TRY(name_vehicle(in, log, segment));
    const kc_recipe *earlier = in->recipe->followed;
    kc_stage stage = {plan->context,
                      in->input->fleet,
                      segment,
                      plan,
                      &in->survey,
                      plan->source->is_sparse,
                      plan->source->is_on_change,
                      .keeps_slots = plan->request.own_channels ||
                                     (plan->columns[KC_CELL].count && earlier && !earlier->has_empty_slots) ||
                                     kc_is_column_number(in->recipe->flags.voltage, &unused),
                      .keeps_inner_slots = earlier && !earlier->has_empty_slots};
    KC_TRY(kc_mend_rows(&stage));
    in->recipe->has_empty_slots |= stage.has_inner_slots || (plan->columns[KC_CELL].count && segment->empty_slots);
    in->is_sparse |= stage.is_sparse;
    return KC_OK;
}

static void report_nameless(const reading *in)
{
    const kc_plan *plan = in->plan;
    const kc_survey *survey = &in->survey;
    if (survey->ownerless_rows.count)
        kc_note(plan->context, KC_NOTE_WARNING, "%s: dropped %s, where '%s' is blank, as the vehicles take turns",
                in->input->path, kc_list_lines(&survey->ownerless_rows, kc_line_word(plan)).text,
                kc_column_name(plan, KC_LOG));
    if (survey->nameless_rows.count && survey->logs.count)
        kc_note(plan->context, KC_NOTE_INFO, "%s: '%s' is blank on %s, and is taken to be as above", in->input->path,
                kc_column_name(plan, KC_LOG), kc_list_lines(&survey->nameless_rows, kc_line_word(plan)).text);
}

kc_status kc_add_table(const kc_input *input, kc_table_source *source, kc_table_sample *sample, kc_plan *plan)
{
    kc_fleet *fleet = input->fleet;
    const kc_read_def *def = input->def;
    const kc_precedent *precedent = &fleet->precedent;
    reading *in;
    KC_NEW(plan->context, plan->arena, in, 1);
    in->input = input;
    in->plan = plan;
    in->segment = (kc_segment){.path = input->path, .log_name = input->log_name};
    in->spooled = fleet->spool.size;
    plan->source = source;
    KC_NEW(plan->context, &fleet->arena, in->recipe, 1);
    const char *log =
        def->log || def->log_per_folder ? kc_log_name_for(plan->arena, def, in->input->path) : in->input->log_name;
    KC_TRY(kc_plan_log(plan, sample, def,
                       (kc_recipes){kc_recipe_of_log(precedent, log), precedent->recipes, precedent->recipe_count},
                       in->recipe));
    KC_TRY(describe_segment(in));
    KC_TRY(kc_read_rows(plan, source, take_row, in, &in->survey));
    KC_TRY(settle_segment(in));
    for (size_t n = 0; n < in->log_count; n++) {
        destination *to = &in->logs[n];
        const size_t first = fleet->segment_count;
        KC_TRY(to->tall ? kc_long_table_finish(to->tall) : kc_pages_finish(plan->context, &to->wide));
        if (!to->tall)
            KC_TRY(kc_fleet_add_segment(plan->context, fleet, &to->wide.segment));
        for (size_t added = first; added < fleet->segment_count; added++)
            KC_TRY(finish_segment(in, n, &fleet->segments[added]));
    }
    if (in->log_count == 1)
        KC_TRY(kc_check_one_owner(input, plan, &in->survey, source, &fleet->segments[fleet->segment_count - 1]));
    report_nameless(in);
    kc_report_losses(plan, &in->survey, in->input->path, in->is_sparse);
    return KC_OK;
}
