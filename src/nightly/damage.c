/* An HDF5 log is read only as it is run, so a corrupt chunk shows late. Looking for one beforehand would inflate every
 * sound log twice; this is called once a run has failed. */
#include "nightly/night.h"

#include <string.h>

enum { HELD_VALUES = 1 << 20 };

static kc_status read_through(kc_context *context, const kc_fleet *fleet, kc_segment file, double *values)
{
    file.seen = file.cut = 0;
    file.cell_order = NULL;
    const kc_log log = kc_log_of_segment(&file);
    const size_t most = KC_MAX(HELD_VALUES / log.cells, 1);
    kc_log_reader reader = {.fleet = fleet, .log = &log};
    kc_status status = KC_OK;
    for (size_t row = 0; status == KC_OK && row < log.rows; row += most) {
        const size_t rows = KC_MIN(most, log.rows - row);
        status = kc_log_read_time(context, &reader, row, rows, values);
        for (int channel = 0; status == KC_OK && channel < KC_LOG_CHANNELS; channel++)
            if (log.columns[channel])
                status = kc_log_read(context, &reader, channel, (kc_hyperslab){row, rows, 0, log.columns[channel]},
                                     (float *)values);
        if (status == KC_OK)
            status = kc_progress(context, "looking for damage", (double)row / (double)log.rows);
    }
    kc_log_reader_close(&reader);
    return status;
}

kc_status kc_find_damaged_files(kc_context *context, kc_arena *arena, const kc_fleet *fleet, kc_problems *damaged)
{
    double *values = NULL;
    for (const kc_log *log = fleet->logs; log < fleet->logs + fleet->log_count; log++)
        for (const kc_segment *file = log->files; file < log->files + log->file_count; file++) {
            const kc_problem problem = {log->name, file->path, "unreadable", .is_refusal = true};
            KC_RESERVE(context, arena, values, KC_MAX((size_t)HELD_VALUES, file->cells));
            const kc_status status = read_through(context, fleet, *file, values);
            const size_t named = strlen(file->path); /* the problem names the file already */
            const char *detail = context->message;
            if (strncmp(detail, file->path, named) == 0)
                detail += named + strspn(detail + named, ": ");
            KC_TRY(status == KC_ERROR_INPUT ? kc_add_problem(context, arena, damaged, problem, "%s", detail) : status);
        }
    kc_release(arena, values);
    return KC_OK;
}
