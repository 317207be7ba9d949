#include "fleet/tables/sheets.h"

#include "fleet/folders.h"
#include "fleet/open/probe.h"
#include "fleet/tables/signals.h"
#include "fleet/tables/table.h"
#include "plan/planning.h"

enum { FEW_ROWS = 10 }; /* a sheet of settings may name a voltage too */
#define MAIN_SIGNALS (1u << KC_CURRENT | 1u << KC_VOLTAGE)
#define OTHER_BATTERY 1.3 /* times the usual voltage */

/* Such as "Pack B" and "Cell 2", but not "Cell 2_1" after "Cell 2". */
static bool names_other_battery(const char *name, const char *last)
{
    kc_phrase word = {""};
    memcpy(word.text, name, KC_MIN(strcspn(name, " _-#0123456789"), sizeof word.text - 1));
    return strncmp(name, last, strlen(last)) != 0 &&
           kc_lists("battery bat batt pack cell module string vehicle car bus van truck",
                    kc_squash(word.text, false).text);
}

static kc_status read_row(const kc_sheets *sheets, kc_segment *segment, size_t row, float values[2])
{
    const kc_log log = kc_log_of_segment(segment);
    kc_log_reader reader = {.fleet = sheets->input->fleet, .log = &log};
    kc_status status = KC_OK;
    for (int n = 0; n < 2 && status == KC_OK; n++)
        status = kc_log_read(sheets->input->context, &reader, n ? KC_CHANNEL_VOLTAGE : KC_CHANNEL_CURRENT,
                             (kc_hyperslab){row, 1, 0, 1}, &values[n]);
    kc_log_reader_close(&reader);
    return status;
}

/* Whether the later has the earlier's last row too. */
static kc_status repeats_end(const kc_sheets *sheets, kc_segment *earlier, kc_segment *later, bool *does)
{
    size_t row = 0;
    double time_s;
    float own[2], other[2];
    for (size_t end = later->rows - 1; row < end;) {
        const size_t middle = (row + end) / 2;
        KC_TRY(kc_segment_time(sheets->input->context, sheets->input->fleet, later, middle, &time_s));
        *(time_s < earlier->last_s ? &row : &end) = middle + (time_s < earlier->last_s);
    }
    KC_TRY(read_row(sheets, earlier, earlier->rows - 1, own));
    KC_TRY(read_row(sheets, later, row, other));
    *does = own[0] == other[0] && own[1] == other[1];
    return KC_OK;
}

/* A long test runs on over several sheets, which may overlap or have the newest first. One whose clock starts again is
 * another channel's, and so, after a pause, is one with another voltage or another battery's name. */
static kc_status runs_on(const kc_sheets *sheets, kc_segment last, kc_segment next, const char *name, bool *does)
{
    kc_context *context = sheets->input->context;
    const kc_fleet *fleet = sheets->input->fleet;
    for (kc_segment *s = &last; s; s = s == &last ? &next : NULL) {
        KC_TRY(kc_segment_time(context, fleet, s, 0, &s->first_s));
        KC_TRY(kc_segment_time(context, fleet, s, s->rows - 1, &s->last_s));
        KC_TRY(kc_probe_polarity(context, fleet, s));
    }
    const bool seems_other =
        fabs(log(kc_usual_voltage_v(&next.polarity) / kc_usual_voltage_v(&last.polarity))) > log(OTHER_BATTERY) ||
        names_other_battery(name, sheets->last_name);
    const bool is_reversed = next.first_s < fmin(last.first_s, last.last_s);
    kc_segment *earlier = is_reversed ? &next : &last, *later = is_reversed ? &last : &next;
    const double pause_s = later->first_s - earlier->last_s;
    if (next.cells != last.cells || (next.vehicle && last.vehicle && strcmp(next.vehicle, last.vehicle) != 0))
        return KC_OK;
    if (pause_s < 0.0 && later->first_s > earlier->first_s && later->last_s > earlier->last_s && !seems_other)
        return repeats_end(sheets, earlier, later, does);
    *does = pause_s >= 0.0 &&
            (is_reversed ? !seems_other && pause_s <= KC_LONG_STEP_S : !seems_other || pause_s <= KC_LONG_STEP_S);
    return KC_OK;
}

/* A struct's logs go by its name. The first of a workbook or of JSON go by the file's alone. */
static kc_status name_logs(kc_sheets *sheets, size_t added, const char *name, const char *format)
{
    kc_context *context = sheets->input->context;
    kc_fleet *fleet = sheets->input->fleet;
    const kc_read_def *flags = &fleet->segments[added].recipe->flags;
    const bool is_struct = format && strcmp(format, "MATLAB") == 0, is_named = is_struct || kc_goes_by_sheet(flags);
    const char *member, *path = sheets->input->path;
    bool is_joined = !is_named && sheets->last_name && flags->log_column && strcmp(flags->log_column, "none") == 0;
    KC_NEED(context, member, kc_copy_text(&fleet->arena, name));
    if (!is_named && sheets->last_name && !is_joined && !format)
        KC_TRY(runs_on(sheets, fleet->segments[added - 1], fleet->segments[added], name, &is_joined));
    if (is_joined)
        kc_note(context, KC_NOTE_INFO, "%s: '%s' and '%s' are one log; {log_column} sheet keeps them apart", path,
                sheets->last_name, name);
    else if (!is_named && sheets->last_name)
        kc_note(context, KC_NOTE_INFO,
                "%s: '%s' and '%s' are different logs; if the file is one battery's, {log_column} none joins them",
                path, sheets->last_name, name);
    for (kc_segment *segment = fleet->segments + added; segment < fleet->segments + fleet->segment_count; segment++)
        if (!segment->member && (is_named || sheets->last_name))
            segment->member = is_joined ? fleet->segments[added - 1].member : member;
    sheets->last_name = member;
    sheets->has_structs |= is_struct;
    return KC_OK;
}

/* Structs that are each another vehicle's go by their vehicles, unless they were stored under their own names. */
static void name_by_vehicles(kc_sheets *sheets, kc_segment *first, kc_segment *end)
{
    const kc_input *input = sheets->input;
    const char *base = kc_log_name_for(&sheets->arena, input->def, input->path);
    const char *stored = base && first->member ? kc_format(&sheets->arena, "%s-%s", base, first->member) : NULL;
    if (!stored || kc_recipe_of_log(&input->fleet->precedent, stored))
        return;
    for (const kc_segment *a = first; a < end; a++)
        for (const kc_segment *b = first; b <= a; b++)
            if (!a->vehicle || a->is_named_by_vehicle || (b < a && strcmp(a->vehicle, b->vehicle) == 0))
                return;
    for (; first < end; first++) {
        first->member = NULL;
        first->is_named_by_vehicle = true;
    }
}

static kc_status pass_over(kc_sheets *sheets, const kc_plan *plan, const char *name, const kc_table_sample *sample)
{
    kc_context *context = sheets->input->context;
    const size_t rows = sample->line_count;
    const bool lacks_header = rows && !plan->source->names && sample->lines->count > 2 &&
                              kc_is_numeric(kc_field(sample->lines, 0)) + kc_is_numeric(kc_field(sample->lines, 1)) +
                                      kc_is_numeric(kc_field(sample->lines, 2)) >
                                  1;
    sheets->found |= plan->found >> KC_TIME & 1 ? plan->found : 0;
    if (lacks_header && sheets->last_name)
        kc_set_message(context, "%s: it has no header; if it goes on from '%s', copy that one's above it", name,
                       sheets->last_name);
    if ((lacks_header || plan->found & MAIN_SIGNALS) && rows > plan->rows_above + FEW_ROWS)
        kc_appendf(&sheets->lost, "%s%s", sheets->lost.length ? "; and " : "", context->message);
    else if (!plan->source->format)
        kc_appendf(&sheets->others, "%s'%s'", sheets->others.length ? ", " : "", name);
    if (rows >= sheets->largest)
        KC_NEED(context, sheets->refusal, kc_copy_text(&sheets->arena, context->message));
    sheets->largest = KC_MAX(sheets->largest, rows);
    return KC_OK;
}

static kc_status take_table(void *user, kc_table_source *source, const char *name, bool *is_used)
{
    kc_sheets *sheets = user;
    const kc_input *input = sheets->input;
    const size_t added = input->fleet->segment_count;
    kc_table_sample sample = {0}, of_signals = {0};
    kc_stash signals;
    kc_stash_start(&signals, input->context, "table of signals");
    kc_plan plan = {input->context, &signals.arena, .source = source};
    kc_status status = kc_take_sample(&sample, source);
    status = status == KC_OK ? kc_add_table(input, source, &sample, &plan) : status;
    if (status == KC_ERROR_INPUT && sample.line_count && !plan.has_header) {
        status = kc_spread_signals(input, source, &sample, &signals);
        plan.has_header = status != KC_OK;
        status = status != KC_OK        ? status
                 : signals.source.names ? kc_take_sample(&of_signals, &signals.source)
                                        : KC_ERROR_INPUT;
        status = status == KC_OK ? kc_add_table(input, &signals.source, &of_signals, &plan) : status;
    }
    if (*name)
        kc_failed_at(input->context, status, name);
    *is_used = status == KC_OK;
    /* Beside its log, JSON may list trips or alarms, which have some of a log's names. */
    const bool is_aside = sheets->last_name && source->format && !sheets->has_structs;
    if (status == KC_ERROR_INPUT && (!plan.has_header || is_aside) && source->is_sheet) {
        input->fleet->segment_count = added;
        status = pass_over(sheets, &plan, name, &sample);
    } else if (status == KC_OK && *name) {
        status = name_logs(sheets, added, name, source->format);
    }
    kc_sample_free(&sample);
    kc_sample_free(&of_signals);
    kc_stash_free(&signals);
    return status;
}

static bool names_owner(const char *name, bool surely)
{
    bool is_other = surely;
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++)
        is_other = is_other || kc_match_name(name, (kc_quantity)quantity).rank;
    return !is_other || kc_match_name(name, KC_LOG).rank;
}

const kc_origin *kc_start_sheets(kc_sheets *sheets, const kc_input *input)
{
    *sheets = (kc_sheets){
        {input->context, input->file, input->path, input->budget, kc_names_time, take_table, sheets, names_owner},
        input,
        .first_segment = input->fleet->segment_count};
    sheets->lost.arena = sheets->others.arena = &sheets->arena;
    return &sheets->origin;
}

kc_status kc_end_sheets(kc_sheets *sheets, kc_status status, const char *if_none)
{
    const kc_input *input = sheets->input;
    const size_t count = input->fleet->segment_count - sheets->first_segment;
    if (status == KC_OK && !count && (sheets->found & MAIN_SIGNALS) == MAIN_SIGNALS)
        status = kc_bad_input(input->context,
                              "its current and its voltage are in different tables; put them in one, side by side or "
                              "with the columns 'time', 'signal' and 'value'");
    if (status == KC_OK && !count)
        status = kc_bad_input(input->context, "%s", sheets->refusal ? sheets->refusal : if_none);
    if (status == KC_OK && sheets->lost.length && kc_built(&sheets->lost))
        kc_note(input->context, KC_NOTE_WARNING, "%s: passed over %s", input->path, sheets->lost.text);
    if (status == KC_OK && sheets->others.length && kc_built(&sheets->others))
        kc_note(input->context, KC_NOTE_INFO, "%s: no log is on %s", input->path, sheets->others.text);
    if (status == KC_OK && count == 1 && sheets->has_structs)
        input->fleet->segments[sheets->first_segment].member = NULL;
    if (status == KC_OK && sheets->has_structs)
        name_by_vehicles(sheets, input->fleet->segments + sheets->first_segment,
                         input->fleet->segments + input->fleet->segment_count);
    kc_arena_free(&sheets->arena);
    return status;
}
