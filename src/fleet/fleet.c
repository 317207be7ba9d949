#include "fleet/fleet.h"

#include "base/text.h"

#include <stdlib.h>
#include <string.h>

const char *const kc_timing_names[] = {"auto", "mean", "instant", "held", "cycler"};

kc_status kc_fleet_add_segment(kc_context *context, kc_fleet *fleet, const kc_segment *segment)
{
    KC_RESERVE(context, &fleet->arena, fleet->segments, fleet->segment_count + 1);
    fleet->segments[fleet->segment_count++] = *segment;
    return KC_OK;
}

kc_status kc_fleet_result_start(kc_context *context, const kc_fleet *fleet, kc_result **destination, kc_result **result)
{
    KC_TRY(kc_result_start(context, destination, result));
    return fleet ? KC_OK : kc_result_finish(context, kc_bad_input(context, "the fleet is NULL"), *result, destination);
}

void kc_fleet_free(kc_fleet *fleet)
{
    if (!fleet)
        return;
    kc_spool_free(&fleet->spool);
    kc_arena_free(&fleet->arena);
    free(fleet);
}

size_t kc_fleet_skipped(const kc_fleet *fleet)
{
    return fleet ? fleet->skipped : 0;
}

kc_status kc_fleet_view(kc_context *context, const kc_fleet *fleet, kc_fleet *view)
{
    *view = *fleet;
    view->arena = (kc_arena){0};
    KC_NEW(context, &view->arena, view->segments, fleet->segment_count);
    KC_NEW(context, &view->arena, view->logs, fleet->log_count);
    if (fleet->segment_count)
        memcpy(view->segments, fleet->segments, fleet->segment_count * sizeof *view->segments);
    for (size_t n = 0; n < fleet->log_count; n++) {
        const kc_log *log = &fleet->logs[n];
        view->logs[n] = *log;
        view->logs[n].files = view->segments + (log->files - fleet->segments);
        view->logs[n].segments = log->segments == log->files ? view->logs[n].files : log->segments;
    }
    view->problems = (kc_problems){0};
    for (const kc_problem *p = fleet->problems.items; p && p < fleet->problems.items + fleet->problems.count; p++)
        KC_TRY(kc_add_problem(context, &view->arena, &view->problems, *p, "%s", p->detail));
    return KC_OK;
}

void kc_drop_set_aside(kc_log *log)
{
    size_t kept = 0;
    for (size_t n = 0; n < log->file_count; n++) {
        if (!log->files[n].is_set_aside && kept++ != n) {
            const kc_segment swapped = log->files[kept - 1];
            log->files[kept - 1] = log->files[n];
            log->files[n] = swapped;
        }
    }
    log->file_count = kept;
}

double kc_fleet_steps(const kc_fleet *fleet)
{
    double steps = 0.0;
    for (size_t n = 0; n < fleet->log_count; n++)
        steps += (double)fleet->logs[n].rows * (double)fleet->logs[n].cells;
    return steps;
}

static int name_against_log(const void *name, const void *log)
{
    return strcmp(name, ((const kc_log *)log)->name);
}

const kc_log *kc_fleet_find(const kc_fleet *fleet, const char *name)
{
    if (!fleet->log_count) /* bsearch must not be given NULL */
        return NULL;
    return bsearch(name, fleet->logs, fleet->log_count, sizeof *fleet->logs, name_against_log);
}

uint32_t kc_cell_key(const kc_log *log, size_t cell)
{
    const uint64_t hash = kc_hash(KC_HASH_START, log->name, strlen(log->name));
    return (uint32_t)((hash ^ hash >> 32) + cell);
}

kc_status kc_fleet_check_output(kc_context *context, const kc_fleet *fleet, const char *path)
{
    for (size_t n = 0; path && n < fleet->segment_count; n++) {
        const kc_segment *input = &fleet->segments[n];
        if (n == 0 || input->path != input[-1].path)
            KC_TRY(kc_check_output(context, path, input->holder ? input->holder : input->path));
    }
    for (size_t n = 0; n < fleet->log_count; n++)
        KC_TRY(kc_check_output(context, path, fleet->logs[n].checks_path));
    return KC_OK;
}

kc_log kc_log_of_segment(kc_segment *segment)
{
    kc_log log = {.name = segment->log_name,
                  .rows = segment->rows - segment->seen - segment->cut,
                  .cells = segment->cells,
                  .cell_names = segment->cell_names,
                  .timing = segment->timing,
                  .files = segment,
                  .segments = segment,
                  .file_count = 1,
                  .segment_count = 1};
    for (int channel = 0; channel < KC_LOG_CHANNELS; channel++)
        log.columns[channel] = segment->empty_channels >> channel & 1 ? 0 : segment->columns[channel];
    return log;
}
