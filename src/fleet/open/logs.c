/* Sorts a fleet's segments into logs: names them, joins those that belong together, and probes each. */
#include "fleet/open/steps.h"

#include "base/text.h"
#include "fleet/folders.h"
#include "fleet/open/probe.h"
#include "fleet/same_cells.h"
#include "fleet/open/share.h"
#include "plan/request.h"

#include <stdlib.h>
#include <string.h>

/* A log's name is also a group's in HDF5, and a file's in a folder of models. */
static kc_status name_segment(kc_context *context, kc_arena *arena, const kc_read_def *def, kc_segment *segment)
{
    const char *base = def->log ? def->log : segment->log_name;
    char *name;
    if (segment->is_named_by_vehicle)
        KC_NEED(context, base, def->log ? kc_format(arena, "%s-%s", def->log, segment->vehicle) : segment->vehicle);
    else if (def->log_per_folder && !segment->group && !segment->arrays && (!segment->holder || *segment->holder))
        KC_NEED(context, base, kc_folder_name_of(arena, segment->path));
    KC_NEED(context, name,
            segment->member ? kc_format(arena, "%s-%s", base, segment->member) : kc_copy_text(arena, base));
    KC_NEED(context, segment->given_name, kc_copy_text(arena, name));
    for (char *slash = name; (slash = strchr(slash, '/'));)
        *slash = '_';
    if (!name[strspn(name, ".")])
        return kc_bad_input(context, "%s: '%s' cannot name a log; give another with {log}", segment->path, name);
    segment->log_name = name;
    return KC_OK;
}

static int by_name(const void *a, const void *b)
{
    const kc_segment *first = a, *second = b;
    const int order = strcmp(first->log_name, second->log_name);
    return order ? order : (first->place > second->place) - (first->place < second->place);
}

static int by_time(const void *a, const void *b)
{
    const kc_segment *first = a, *second = b;
    return first->first_s != second->first_s ? (first->first_s > second->first_s ? 1 : -1) : by_name(a, b);
}

/* Files go in the order of their times, unless their clocks all start afresh: then as they were listed. */
static void order_segments(kc_context *context, const kc_fleet *fleet, kc_segment *segments, size_t count)
{
    bool known = true, dated = true, apart = true;
    for (kc_segment *segment = segments; segment < segments + count; segment++) {
        if (kc_segment_time(context, fleet, segment, 0, &segment->first_s) != KC_OK ||
            kc_segment_time(context, fleet, segment, segment->rows - 1, &segment->last_s) != KC_OK)
            segment->first_s = NAN; /* it is reported when its rows are read */
        known = known && isfinite(segment->first_s + segment->last_s);
        dated = dated && segment->first_s > 1e8;
    }
    if (known)
        qsort(segments, count, sizeof *segments, by_time);
    for (size_t n = 1; n < count; n++)
        apart = apart && segments[n].first_s >= 0.5 * (segments[n - 1].first_s + segments[n - 1].last_s);
    if (!dated && !apart)
        qsort(segments, count, sizeof *segments, by_name);
}

static bool is_joined_unasked(const kc_segment *segment)
{
    return segment->is_named_by_vehicle || segment->is_part;
}

/* Each night may bring another folder of a known log's name, with the rows that come next. The files are in order. */
static kc_status check_folders(kc_context *context, const kc_fleet *fleet, const kc_segment *files, size_t count)
{
    const bool is_known = kc_recipe_of_log(&fleet->precedent, files->log_name) != NULL;
    for (const kc_segment *file = files, *last = NULL; file < files + count; file++) {
        if (file->group || is_joined_unasked(file))
            continue;
        if (last && !kc_share_a_folder(last->path, file->path) &&
            !(is_known && file->first_s >= 0.5 * (last->first_s + last->last_s)))
            return kc_bad_input(context,
                                "%s and %s lie in different folders that are both named '%s'; put each battery's files "
                                "directly in one folder, with a name of its own",
                                last->path, file->path, files->log_name);
        last = file;
    }
    return KC_OK;
}

static kc_status join(kc_context *context, kc_fleet *fleet, const kc_read_def *def, kc_segment *segments, size_t count,
                      kc_log *log)
{
    for (size_t n = 1; n < count && !def->log && !def->log_per_folder; n++)
        if (segments[n].path != segments[0].path && !(is_joined_unasked(&segments[n]) && is_joined_unasked(segments)))
            return kc_bad_input(
                context,
                "%s and %s both give a log named '%s'; make a log of each folder with "
                "{log_per_folder}, rename one, or, if all the inputs are one battery's, give {log} NAME",
                segments[0].path, segments[n].path, segments->log_name);
    for (const kc_segment *other = segments + 1; other < segments + count; other++)
        if (strcmp(other->given_name, segments->given_name) != 0 &&
            (other->path == segments->path || (is_joined_unasked(other) && is_joined_unasked(segments))))
            return kc_bad_input(context,
                                "%s: '%s' and '%s' would both be the log '%s', as a name cannot hold a slash; "
                                "rename one",
                                other->path, segments->given_name, other->given_name, segments->log_name);
    KC_TRY(kc_place_years(context, fleet, segments, count));
    if (count > 1)
        order_segments(context, fleet, segments, count);
    if (def->log_per_folder)
        KC_TRY(check_folders(context, fleet, segments, count));
    *log = kc_log_of_segment(segments);
    log->file_count = count;
    if (count == 1)
        return KC_OK;
    KC_TRY(kc_agree_on_cells(context, fleet, log));
    return fleet->opening.order_rows(context, fleet, log);
}

static void warn_of_sign(kc_context *context, const kc_segment *file, const char *name, size_t others)
{
    kc_note(context, KC_NOTE_WARNING,
            "%s%s: the voltage falls as the current rises, so its sign seems flipped; give {current_sign} %s", name,
            others ? " and others" : "", kc_discharge_is_positive(&file->recipe->flags) ? "charge" : "discharge");
}

/* A log that cannot be probed is reported when it is read. */
static void judge_signs(kc_context *context, kc_fleet *fleet)
{
    const kc_segment *first = NULL;
    const char *name = NULL;
    size_t count = 0;
    for (kc_log *log = fleet->logs; log < fleet->logs + fleet->log_count; log++) {
        kc_polarity whole = {0};
        const kc_segment *flipped = NULL;
        for (kc_segment *file = log->files; file < log->files + log->file_count; file++) {
            kc_probe_polarity(context, fleet, file);
            kc_add_polarity(&whole, &file->polarity);
            flipped = !flipped && kc_current_sign(&file->polarity) < 0 && kc_polarity_is_settled(&file->polarity)
                          ? file
                          : flipped;
        }
        log->looks_flipped = kc_current_sign(&whole) < 0;
        if ((log->looks_flipped || flipped) && !(flipped ? flipped : log->files)->lacks_sign && !count++) {
            first = flipped ? flipped : log->files;
            name = log->looks_flipped ? log->name : first->path;
        }
    }
    if (first)
        warn_of_sign(context, first, name, count - 1);
}

static void judge_timings(kc_context *context, kc_fleet *fleet, int timing)
{
    const kc_log *held = NULL;
    size_t held_count = 0;
    for (kc_log *log = fleet->logs; log < fleet->logs + fleet->log_count; log++) {
        bool is_held = false;
        if (timing == KC_TIMING_AUTO && log->timing == KC_TIMING_AUTO)
            kc_probe_held(context, fleet, log, &is_held);
        if (is_held) {
            log->timing = KC_TIMING_HELD;
            held = held_count++ ? held : log;
        }
        log->timing = timing == KC_TIMING_AUTO ? log->timing : timing;
    }
    if (held)
        kc_note(context, KC_NOTE_INFO,
                "%s%s: seems to be written on change, so each current is taken to hold until the next; "
                "{current_timing} overrides this",
                held->name, held_count > 1 ? " and other logs" : "");
}

/* A file of one vehicle is named as any other, unless other files or an earlier run go by their vehicles. */
kc_status kc_name_segments(kc_context *context, kc_fleet *fleet, const kc_read_def *def)
{
    bool goes_by_vehicle = false;
    size_t kept = 0;
    for (size_t n = 0; n < fleet->segment_count; n++)
        goes_by_vehicle |= fleet->segments[n].is_named_by_vehicle;
    for (size_t n = 0; n < fleet->segment_count; n++) {
        kc_segment segment = fleet->segments[n];
        segment.place = n;
        segment.is_named_by_vehicle =
            segment.vehicle && (goes_by_vehicle || (!def->log && kc_recipe_of_log(&fleet->precedent, segment.vehicle)));
        segment.fingerprint = segment.is_named_by_vehicle ? 0 : segment.fingerprint;
        if (segment.is_named_by_vehicle && fleet->has_others_files && !def->log)
            return kc_bad_input(
                context, "%s: its vehicles may be in other ranks' files too; name their column with {log_column}",
                segment.path);
        KC_TRY(name_segment(context, &fleet->arena, def, &segment));
        if (kc_keeps_log(context, fleet, segment.log_name))
            fleet->segments[kept++] = segment;
    }
    fleet->segment_count = kept;
    return KC_OK;
}

kc_status kc_form_logs(kc_context *context, kc_fleet *fleet, const kc_read_def *def, int timing)
{
    kc_segment *segments = fleet->segments;
    if (segments)
        qsort(segments, fleet->segment_count, sizeof *segments, by_name);
    KC_NEW(context, &fleet->arena, fleet->logs, fleet->segment_count);
    for (size_t first = 0, end = 0; first < fleet->segment_count; first = end) {
        while (end < fleet->segment_count && strcmp(segments[end].log_name, segments[first].log_name) == 0)
            end++;
        kc_log *log = &fleet->logs[fleet->log_count];
        const kc_status status = join(context, fleet, def, segments + first, end - first, log);
        if (status == KC_ERROR_INPUT && fleet->persistence == KC_KEEP_GOING) {
            const kc_problem problem = {segments[first].log_name, NULL, "unreadable", .is_refusal = true};
            KC_TRY(kc_add_problem(context, &fleet->arena, &fleet->problems, problem, "%s", context->message));
            continue;
        }
        KC_TRY(status);
        log->first_cell = fleet->cell_count;
        fleet->cell_count += log->cells;
        fleet->log_count++;
    }
    judge_signs(context, fleet);
    judge_timings(context, fleet, timing);
    return KC_OK;
}
