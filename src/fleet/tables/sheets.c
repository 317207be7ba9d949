#include "fleet/tables/sheets.h"

#include "fleet/open/probe.h"
#include "fleet/tables/signals.h"
#include "fleet/tables/table.h"
#include "plan/planning.h"

enum { FEW_ROWS = 10 };   /* a sheet of settings may name a voltage too */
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

/* A long test runs on over several sheets. One whose clock starts again is another channel's, and so, after a pause, is
 * one with another voltage or another battery's name. */
static kc_status runs_on(const kc_sheets *sheets, kc_segment last, kc_segment next, const char *name, bool *does)
{
    kc_context *context = sheets->input->context;
    const kc_fleet *fleet = sheets->input->fleet;
    KC_TRY(kc_segment_time(context, fleet, &last, last.rows - 1, &last.last_s));
    KC_TRY(kc_segment_time(context, fleet, &next, 0, &next.first_s));
    KC_TRY(kc_probe_polarity(context, fleet, &last));
    KC_TRY(kc_probe_polarity(context, fleet, &next));
    const bool seems_other =
        fabs(log(kc_usual_voltage_v(&next.polarity) / kc_usual_voltage_v(&last.polarity))) > log(OTHER_BATTERY) ||
        names_other_battery(name, sheets->last_name);
    *does = next.first_s >= last.last_s && next.cells == last.cells &&
            !(seems_other && next.first_s > last.last_s + KC_LONG_STEP_S);
    return KC_OK;
}

/* A struct's logs go by its name. A workbook's first go by the file's alone. */
static kc_status name_logs(kc_sheets *sheets, size_t added, const char *name, bool is_struct)
{
    kc_context *context = sheets->input->context;
    kc_fleet *fleet = sheets->input->fleet;
    const bool is_named = is_struct || kc_goes_by_sheet(&fleet->segments[added].recipe->flags);
    const char *member;
    bool is_joined = false;
    KC_NEED(context, member, kc_copy_text(&fleet->arena, name));
    if (!is_named && sheets->last_name)
        KC_TRY(runs_on(sheets, fleet->segments[added - 1], fleet->segments[added], name, &is_joined));
    if (is_joined)
        kc_note(context, KC_NOTE_INFO,
                "%s: the sheet '%s' runs on from '%s', so they are one log; {log_column} sheet keeps them apart",
                sheets->input->path, name, sheets->last_name);
    for (kc_segment *segment = fleet->segments + added; segment < fleet->segments + fleet->segment_count; segment++)
        if (!segment->member && (is_named || sheets->last_name))
            segment->member = is_joined ? fleet->segments[added - 1].member : member;
    sheets->last_name = member;
    sheets->has_structs |= is_struct;
    return KC_OK;
}

static kc_status pass_over(kc_sheets *sheets, const kc_plan *plan, const char *name, size_t rows)
{
    kc_context *context = sheets->input->context;
    if (plan->found & (1u << KC_CURRENT | 1u << KC_VOLTAGE) && rows > plan->rows_above + FEW_ROWS)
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
    if (status == KC_ERROR_INPUT && !plan.has_header && source->is_sheet)
        status = pass_over(sheets, &plan, name, sample.line_count);
    else if (status == KC_OK && *name)
        status = name_logs(sheets, added, name, source->format != NULL);
    kc_sample_free(&sample);
    kc_sample_free(&of_signals);
    kc_stash_free(&signals);
    return status;
}

const kc_origin *kc_start_sheets(kc_sheets *sheets, const kc_input *input)
{
    *sheets = (kc_sheets){{input->context, input->file, input->path, input->budget, kc_names_time, take_table, sheets},
                          input,
                          .first_segment = input->fleet->segment_count};
    sheets->lost.arena = sheets->others.arena = &sheets->arena;
    return &sheets->origin;
}

kc_status kc_end_sheets(kc_sheets *sheets, kc_status status, const char *if_none)
{
    const kc_input *input = sheets->input;
    const size_t count = input->fleet->segment_count - sheets->first_segment;
    if (status == KC_OK && !count)
        status = kc_bad_input(input->context, "%s", sheets->refusal ? sheets->refusal : if_none);
    if (status == KC_OK && sheets->lost.length && kc_built(&sheets->lost))
        kc_note(input->context, KC_NOTE_WARNING, "%s: passed over %s", input->path, sheets->lost.text);
    if (status == KC_OK && sheets->others.length && kc_built(&sheets->others))
        kc_note(input->context, KC_NOTE_INFO, "%s: no log is on %s", input->path, sheets->others.text);
    if (status == KC_OK && count == 1 && sheets->has_structs)
        input->fleet->segments[sheets->first_segment].member = NULL;
    kc_arena_free(&sheets->arena);
    return status;
}
