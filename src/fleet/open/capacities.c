/* Measured capacities: finds each table's log, and the row on which each measurement became known. */
#include "fleet/open/steps.h"

#include "fleet/folders.h"
#include "fleet/series.h"

#include <string.h>

enum { READ_ROWS = 4096 };

static kc_status place_checks(kc_context *context, kc_log_reader *reader, const kc_series *series, kc_log *log)
{
    double time_s[READ_ROWS];
    size_t next = 0;
    for (size_t first = 0; first < log->rows; first += READ_ROWS) {
        const size_t rows = KC_MIN(READ_ROWS, log->rows - first);
        KC_TRY(kc_log_read_time(context, reader, first, rows, time_s));
        for (size_t row = first; row < first + rows; row++)
            for (; next < series->count && series->time_s[next] < time_s[row - first]; next++)
                if (row)
                    log->checks[log->check_count++] = (kc_capacity_check){row - 1, (float)series->values[next]};
    }
    if (next < series->count && series->time_s[next] <= time_s[(log->rows - 1) % READ_ROWS] + KC_LONG_STEP_S)
        log->checks[log->check_count++] = (kc_capacity_check){log->rows - 1, (float)series->values[next]};
    if (!log->check_count)
        return kc_bad_input(context, "none of its times lies within the log '%s'; give both the same origin",
                            log->name);
    return KC_OK;
}

static kc_status attach(kc_context *context, kc_fleet *fleet, const char *path, kc_log *log)
{
    const kc_quantity wanted = KC_CAPACITY;
    kc_series series;
    KC_TRY(kc_read_series(context, &fleet->arena, path, &wanted, 1, &series));
    for (size_t n = 0; n < series.count; n++)
        if (series.values[n] <= 0.0 || (n && series.time_s[n] < series.time_s[n - 1]))
            return kc_bad_input(context, "%s: at %g s: capacities must be positive, and their times must rise", path,
                                series.time_s[n]);
    KC_NEW(context, &fleet->arena, log->checks, series.count);
    log->check_count = 0;
    log->checks_path = path;
    log->columns[KC_CHANNEL_REFERENCE_CAPACITY] = 1;
    kc_log_reader reader = {.fleet = fleet, .log = log};
    const kc_status status = place_checks(context, &reader, &series, log);
    kc_log_reader_close(&reader);
    return kc_failed_at(context, status, path);
}

kc_status kc_attach_capacities(kc_context *context, kc_fleet *fleet, const char *const *paths, size_t count)
{
    kc_file_list files = {.arena = &fleet->arena};
    size_t attached = 0;
    for (size_t n = 0; paths && n < count; n++)
        KC_TRY(kc_list_files(context, &files, paths[n]));
    for (const kc_listed_file *file = files.files; files.count && file < files.files + files.count; file++) {
        char *name;
        KC_NEED(context, name, kc_log_name_of(&fleet->arena, file->path));
        if (kc_is_capacity_table(file->path))
            *strrchr(name, '.') = '\0';
        const kc_log *log = files.count == 1 && fleet->log_count == 1 ? fleet->logs : kc_fleet_find(fleet, name);
        if (!log && !file->in_folder)
            return kc_bad_input(context, "%s: there is no log named '%s'; name each table <log>.capacity.csv",
                                file->path, name);
        if (log && (!file->in_folder || kc_is_capacity_table(file->path))) {
            KC_TRY(attach(context, fleet, file->path, fleet->logs + (log - fleet->logs)));
            attached++;
        }
    }
    if (paths && count && !attached)
        return kc_bad_input(context, "%s: holds no table for these logs; name each <log>.capacity.csv", paths[0]);
    return KC_OK;
}
