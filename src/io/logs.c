/* Sorts a fleet's segments into logs: names them, joins those that belong together, and probes each. */
#include "io/fleet.h"

#include "base/text.h"
#include "io/folders.h"
#include "io/overlap.h"
#include "io/probe.h"

#include <stdlib.h>
#include <string.h>

kc_log kc_log_of_segment(kc_segment *segment)
{
    kc_log log = {.name = segment->log_name,
                  .rows = segment->rows - segment->seen,
                  .cells = segment->cells,
                  .cell_names = segment->cell_names,
                  .timing = segment->timing,
                  .segments = segment,
                  .segment_count = 1};
    for (int channel = 0; channel < KC_LOG_CHANNELS; channel++)
        log.columns[channel] = segment->empty_channels >> channel & 1 ? 0 : segment->columns[channel];
    return log;
}

kc_status kc_segment_time(kc_context *context, const kc_fleet *fleet, kc_segment *segment, size_t row, double *time_s)
{
    const kc_log log = kc_log_of_segment(segment);
    kc_log_reader reader = {.fleet = fleet, .log = &log};
    const kc_status status = kc_log_read_time(context, &reader, row, 1, time_s);
    kc_log_reader_close(&reader);
    return status;
}

/* A log's name is also a group's in HDF5, and a file's in a folder of models. */
static kc_status name_segment(kc_context *context, kc_arena *arena, const kc_read_def *def, kc_segment *segment)
{
    const char *base = def->log ? def->log : segment->log_name;
    char *name;
    if (def->log_per_folder && !segment->group && !segment->arrays)
        KC_NEED(context, base, kc_folder_name_of(arena, segment->path));
    KC_NEED(context, name,
            segment->member ? kc_format(arena, "%s-%s", base, segment->member) : kc_copy_text(arena, base));
    for (char *slash = name; (slash = strchr(slash, '/'));)
        *slash = '_';
    if (!name[strspn(name, ".")])
        return kc_bad_input(context, "%s: '%s' cannot name a log; give another with --log", segment->path, name);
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
static kc_status order_segments(kc_context *context, const kc_fleet *fleet, kc_segment *segments, size_t count)
{
    bool known = true, dated = true, apart = true;
    for (kc_segment *segment = segments; segment < segments + count; segment++) {
        KC_TRY(kc_segment_time(context, fleet, segment, 0, &segment->first_s));
        KC_TRY(kc_segment_time(context, fleet, segment, segment->rows - 1, &segment->last_s));
        known = known && isfinite(segment->first_s + segment->last_s);
        dated = dated && segment->first_s > 1e8;
    }
    if (known)
        qsort(segments, count, sizeof *segments, by_time);
    for (size_t n = 1; n < count; n++)
        apart = apart && segments[n].first_s >= 0.5 * (segments[n - 1].first_s + segments[n - 1].last_s);
    if (!dated && !apart)
        qsort(segments, count, sizeof *segments, by_name);
    return KC_OK;
}

static kc_status match_cells(kc_context *context, kc_arena *arena, const kc_segment *first, kc_segment *segment)
{
    bool same = segment->cells == first->cells, in_order = true;
    for (size_t n = 0; same && first->cells > 1 && n < first->cells; n++)
        in_order = in_order && strcmp(first->cell_names[n], segment->cell_names[n]) == 0;
    if (!in_order)
        KC_NEW(context, arena, segment->cell_order, first->cells);
    for (size_t n = 0; same && !in_order && n < first->cells; n++) {
        size_t *at = &segment->cell_order[n];
        while (*at < first->cells && strcmp(first->cell_names[n], segment->cell_names[*at]) != 0)
            ++*at;
        same = *at < first->cells;
    }
    if (same)
        return KC_OK;
    return kc_bad_input(context,
                        "%s and %s cannot be one log, as their cells differ (%zu and %zu); choose the same ones "
                        "with --voltage, or keep the files apart",
                        first->path, segment->path, first->cells, segment->cells);
}

static kc_status join(kc_context *context, kc_fleet *fleet, const kc_read_def *def, kc_segment *segments, size_t count,
                      kc_log *log)
{
    for (size_t n = 1; n < count && !def->log && !def->log_per_folder; n++)
        if (segments[n].path != segments[0].path)
            return kc_bad_input(context,
                                "%s and %s both give a log named '%s'; join them with --log NAME, make a log of "
                                "each folder with --log-per-folder, or rename one",
                                segments[0].path, segments[n].path, segments->log_name);
    for (size_t n = 1; n < count && def->log_per_folder; n++) {
        const char *a = segments[0].path, *b = segments[n].path, *slash_a = strrchr(a, '/'), *slash_b = strrchr(b, '/');
        const size_t length = slash_a ? (size_t)(slash_a - a) : 0;
        if (!segments[n].group && (length != (slash_b ? (size_t)(slash_b - b) : 0) || strncmp(a, b, length) != 0))
            return kc_bad_input(context,
                                "%s and %s lie in different folders that are both named '%s'; rename one, or join "
                                "them with --log NAME",
                                a, b, segments->log_name);
    }
    if (count > 1)
        KC_TRY(order_segments(context, fleet, segments, count));
    *log = kc_log_of_segment(segments);
    log->segment_count = count;
    for (size_t n = 1; n < count; n++) {
        KC_TRY(match_cells(context, &fleet->arena, segments, &segments[n]));
        const kc_log part = kc_log_of_segment(&segments[n]);
        for (int channel = 0; channel < KC_LOG_CHANNELS; channel++)
            log->columns[channel] = KC_MAX(log->columns[channel], part.columns[channel]);
    }
    return count > 1 ? kc_skip_seen_rows(context, fleet, log) : KC_OK;
}

/* A log that cannot be probed is reported when it is read. */
static void probe_logs(kc_context *context, kc_fleet *fleet, const kc_read_def *def, int timing)
{
    const kc_log *flipped = NULL, *held = NULL;
    size_t flipped_count = 0, held_count = 0;
    for (kc_log *log = fleet->logs; log < fleet->logs + fleet->log_count; log++) {
        kc_probe found = {0};
        kc_probe_log(context, fleet, log, &found);
        log->looks_flipped = found.flipped;
        if (found.flipped && !flipped_count++)
            flipped = log;
        if (timing == KC_TIMING_AUTO && log->timing == KC_TIMING_AUTO && found.held) {
            log->timing = KC_TIMING_HELD;
            held = held_count++ ? held : log;
        }
        log->timing = timing == KC_TIMING_AUTO ? log->timing : timing;
    }
    if (flipped)
        kc_note(context, KC_NOTE_WARNING,
                "%s%s: the voltage falls as the current rises, so its sign seems flipped; give "
                "--current-sign %s",
                flipped->name, flipped_count > 1 ? " and other logs" : "",
                def->current_sign && strcasecmp(def->current_sign, "discharge") == 0 ? "charge" : "discharge");
    if (held)
        kc_note(context, KC_NOTE_INFO,
                "%s%s: seems to be written on change, so each current is taken to hold until the next; "
                "--current-timing overrides this",
                held->name, held_count > 1 ? " and other logs" : "");
}

kc_status kc_form_logs(kc_context *context, kc_fleet *fleet, const kc_read_def *def, int timing)
{
    kc_segment *segments = fleet->segments;
    for (size_t n = 0; n < fleet->segment_count; n++) {
        segments[n].place = n;
        KC_TRY(name_segment(context, &fleet->arena, def, &segments[n]));
    }
    if (segments)
        qsort(segments, fleet->segment_count, sizeof *segments, by_name);
    KC_NEW(context, &fleet->arena, fleet->logs, fleet->segment_count);
    for (size_t first = 0, end = 0; first < fleet->segment_count; first = end) {
        while (end < fleet->segment_count && strcmp(segments[end].log_name, segments[first].log_name) == 0)
            end++;
        kc_log *log = &fleet->logs[fleet->log_count++];
        KC_TRY(join(context, fleet, def, segments + first, end - first, log));
        log->first_cell = fleet->cell_count;
        fleet->cell_count += log->cells;
    }
    probe_logs(context, fleet, def, timing);
    return KC_OK;
}
