/* What is in kalcell's files and fleets, as tables for a caller. */
#include "io/fleet.h"

#include "base/text.h"

#include <string.h>

enum { READ_VALUES = 1 << 18 };

static kc_status read_column(kc_context *context, kc_arena *scratch, hid_t group, const char *name, kc_table *table)
{
    const H5T_class_t kind = kc_h5_class_of(group, name);
    char **texts = NULL;
    double *numbers = NULL;
    size_t count;
    KC_TRY(kind == H5T_STRING ? kc_h5_read_texts(context, scratch, group, name, &texts, &count)
                              : kc_h5_read_numbers(context, scratch, group, name, &numbers, &count));
    kc_add_column(table, name, texts ? KC_TEXTS : kind == H5T_INTEGER ? KC_COUNTS : KC_NUMBERS);
    for (size_t row = 0; row < count; row++)
        if (texts)
            kc_put_text(table, row, name, texts[row]);
        else
            kc_put_number(table, row, name, numbers[row]);
    return KC_OK;
}

/* A table is a group whose members are datasets. */
static kc_status read_table(kc_context *context, kc_arena *scratch, hid_t group, const char *name, kc_result *result)
{
    char **columns;
    size_t count = 0;
    if (group < 0 || strcmp(name, "state") == 0)
        return KC_OK;
    KC_TRY(kc_h5_list(context, scratch, group, &columns, &count));
    if (!count || kc_h5_class_of(group, columns[0]) == H5T_NO_CLASS)
        return KC_OK;
    kc_table *table = kc_result_add_table(result, name);
    for (size_t n = 0; n < count; n++)
        KC_TRY(read_column(context, scratch, group, columns[n], table));
    return KC_OK;
}

static kc_status read_tables(kc_context *context, kc_arena *scratch, hid_t file, const char *unused, kc_result *result)
{
    (void)unused;
    const char *format = kc_h5_text_attribute(scratch, file, "format"),
               *settings = kc_h5_text_attribute(scratch, file, "settings");
    char **names;
    size_t count;
    if (!format || strncmp(format, "kalcell-", 8) != 0)
        return kc_bad_input(context, "kalcell did not write it; give a result, a study or a simulated fleet");
    KC_TRY(kc_h5_check_format(context, file, format, 1));
    kc_result_set_text(result, "format", format);
    kc_result_set_text(result, "settings", settings ? settings : "{}");
    KC_TRY(kc_h5_list(context, &result->arena, file, &names, &count));
    for (size_t n = 0; n < count; n++) {
        const hid_t group = H5Gopen2(file, names[n], H5P_DEFAULT);
        const kc_status status = read_table(context, scratch, group, names[n], result);
        kc_h5_close(group);
        KC_TRY(status);
    }
    return KC_OK;
}

static kc_status read_traces(kc_context *context, kc_arena *scratch, hid_t file, const char *log, kc_result *result)
{
    static const char *const fields[] = {
        "time", "soc", "soc_sigma", "capacity_ah", "capacity_sigma_ah", "resistance_ohm", "resistance_sigma_ohm"};
    char **logs, **names, *path;
    size_t cells, named, first = 0, points = 0, count;
    double *values;
    KC_TRY(kc_h5_read_texts(context, scratch, file, "cells/log", &logs, &cells));
    KC_TRY(kc_h5_read_texts(context, scratch, file, "cells/name", &names, &named));
    while (log && first < cells && strcmp(logs[first], log) != 0)
        first++;
    KC_NEED(context, path, kc_format(scratch, "logs/%s", first < cells ? logs[first] : ""));
    if (first == cells || !kc_h5_has(file, path))
        return kc_bad_input(context, "it has no traces of the log '%s'; name one that was traced in that run",
                            log ? log : "");
    kc_table *table = kc_result_add_table(result, "traces");
    kc_add_column(table, "name", KC_TEXTS);
    double *time_s = NULL;
    for (size_t field = 0; field < KC_COUNT(fields); field++) {
        const char *dataset;
        KC_NEED(context, dataset, kc_format(scratch, "%s/%s", path, fields[field]));
        KC_TRY(
            kc_h5_read_numbers(context, scratch, file, dataset, field ? &values : &time_s, field ? &count : &points));
        const size_t columns = field && points ? count / points : 0;
        if (first + columns > named)
            return kc_bad_input(context, "%s has more columns than the log has cells; make the file again", dataset);
        for (size_t row = 0; row < points * columns; row++) {
            if (field == 1) {
                kc_put_text(table, row, "name", names[first + row / points]);
                kc_put_number(table, row, "time", time_s[row % points]);
            }
            kc_put_number(table, row, fields[field], values[row % points * columns + row / points]);
        }
    }
    return KC_OK;
}

static kc_status read_file(kc_context *context, const char *path, const char *log, kc_result **destination,
                           kc_status (*read)(kc_context *, kc_arena *, hid_t, const char *, kc_result *))
{
    kc_result *result;
    kc_arena scratch = {0};
    hid_t file = 0;
    if (!path)
        return kc_bad_input(context, "the path is NULL");
    KC_TRY(kc_result_start(context, destination, &result));
    const kc_h5_voice voice = kc_h5_hush();
    kc_status status = kc_h5_open(context, path, &file);
    if (status == KC_OK)
        status = read(context, &scratch, file, log, result);
    kc_h5_close(file);
    kc_h5_restore(voice);
    kc_arena_free(&scratch);
    return kc_result_finish(context, kc_failed_at(context, status, path), result, destination);
}

kc_status kc_read_tables(kc_context *context, const char *path, kc_result **result)
{
    return read_file(context, path, NULL, result, read_tables);
}

kc_status kc_read_traces(kc_context *context, const char *path, const char *log, kc_result **result)
{
    return read_file(context, path, log, result, read_traces);
}

static kc_status read_channel(kc_context *context, kc_arena *scratch, kc_log_reader *reader, int channel,
                              kc_table *table)
{
    const kc_log *log = reader->log;
    const size_t columns = log->columns[channel], most = KC_MAX(READ_VALUES / KC_MAX(columns, 1), 1);
    const char **names;
    float *values;
    KC_NEW(context, scratch, names, columns);
    KC_NEW(context, scratch, values, most * columns);
    for (size_t n = 0; n < columns; n++)
        KC_NEED(context, names[n],
                columns > 1 ? kc_format(scratch, "%s.%s", kc_channel_names[channel], log->cell_names[n])
                            : kc_channel_names[channel]);
    for (size_t first = 0; columns && first < log->rows; first += most) {
        const kc_window window = {first, KC_MIN(most, log->rows - first), 0, columns};
        KC_TRY(kc_log_read(context, reader, channel, window, values));
        for (size_t n = 0; n < columns; n++) {
            kc_put(table, first, names[n], KC_SINGLES, NAN);
            double *column = (double *)kc_table_numbers(table, names[n]);
            for (size_t row = 0; column && row < window.rows; row++)
                column[first + row] = values[row * columns + n];
        }
    }
    return KC_OK;
}

static kc_status read_rows(kc_context *context, kc_arena *scratch, kc_log_reader *reader, kc_result *result)
{
    kc_table *table = kc_result_add_table(result, "rows");
    kc_put_number(table, reader->log->rows - 1, "time", NAN);
    if (result->failed)
        return kc_no_memory(context);
    KC_TRY(kc_log_read_time(context, reader, 0, reader->log->rows, (double *)kc_table_numbers(table, "time")));
    for (int channel = 0; channel < KC_LOG_CHANNELS; channel++)
        KC_TRY(read_channel(context, scratch, reader, channel, table));
    return KC_OK;
}

kc_status kc_fleet_rows(kc_context *context, kc_fleet *fleet, const char *log, kc_result **destination)
{
    kc_result *result;
    kc_arena scratch = {0};
    if (!fleet || !fleet->log_count)
        return kc_bad_input(context, "the fleet is NULL or empty");
    kc_log_reader reader = {.fleet = fleet,
                            .log = log                     ? kc_fleet_find(fleet, log)
                                   : fleet->log_count == 1 ? fleet->logs
                                                           : NULL};
    if (!reader.log)
        return kc_bad_input(context, "name one of the %zu logs, such as '%s'", fleet->log_count, fleet->logs->name);
    KC_TRY(kc_result_start(context, destination, &result));
    const kc_h5_voice voice = kc_h5_hush();
    const kc_status status = read_rows(context, &scratch, &reader, result);
    kc_log_reader_close(&reader);
    kc_h5_restore(voice);
    kc_arena_free(&scratch);
    return kc_result_finish(context, status, result, destination);
}
