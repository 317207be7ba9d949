/* What a result, a study or a simulated fleet holds, as tables for a caller. */
#include "results/read_back.h"

#include "base/hdf5/h5.h"

#include <string.h>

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

kc_status kc_read_one_table(kc_context *context, const char *path, const char *name, kc_result *result)
{
    kc_arena scratch = {0};
    hid_t file;
    KC_TRY(kc_h5_open(context, path, &file));
    const hid_t group = H5Gopen2(file, name, H5P_DEFAULT);
    const kc_status status = read_table(context, &scratch, group, name, result);
    kc_h5_close(group);
    kc_h5_close(file);
    kc_arena_free(&scratch);
    return status;
}

static kc_status read_tables(kc_context *context, kc_arena *scratch, hid_t file, const char *unused, kc_result *result)
{
    (void)unused;
    const char *format, *settings = kc_h5_text_attribute(scratch, file, "settings");
    char **names;
    size_t count;
    KC_TRY(kc_h5_read_format(context, scratch, file, &format));
    const kc_file_format known[] = {KC_RESULT_FILE, KC_STUDY_FILE, KC_FLEET_FILE}, *kind = known;
    while (kind < known + KC_COUNT(known) && !kc_is_format(*kind, format))
        kind++;
    if (kind == known + KC_COUNT(known))
        return kc_bad_input(context, "kalcell did not write it; give a result, a study or a simulated fleet");
    KC_TRY(kc_h5_check_format(context, file, *kind));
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

/* Turns each [time][cell] dataset of a log's group into a column, with one cell's times together. */
static kc_status read_fields(kc_context *context, kc_arena *scratch, hid_t group, char *const *names, size_t cells,
                             kc_table *table)
{
    double *time_s;
    size_t points, count;
    KC_TRY(kc_h5_read_numbers(context, scratch, group, "time", &time_s, &points));
    for (size_t field = 0; field < KC_COUNT(kc_trace_fields); field++) {
        const char *name = kc_trace_fields[field].name;
        double *traced;
        if (!kc_is_stored_trace_field(field) || (field >= KC_CELL_TRACE_FIELDS && !kc_h5_has(group, name)))
            continue;
        KC_TRY(kc_h5_read_numbers(context, scratch, group, name, &traced, &count));
        const size_t columns = points ? count / points : 0;
        if (columns > cells)
            return kc_bad_input(context, "a trace's %s has more columns than its log has cells; make the file again",
                                name);
        for (size_t row = 0; field == 0 && row < points * columns; row++) {
            kc_put_text(table, row, "name", names[row / points]);
            kc_put_number(table, row, "time", time_s[row % points]);
        }
        for (size_t row = 0; row < points * columns; row++)
            kc_put_number(table, row, name, traced[row % points * columns + row / points]);
        kc_release(scratch, traced);
    }
    return KC_OK;
}

static kc_status read_traces(kc_context *context, kc_arena *scratch, hid_t file, const char *log, kc_result *result)
{
    char **logs, **names, *path;
    size_t cells, named, first = 0;
    KC_TRY(kc_h5_check_format(context, file, KC_RESULT_FILE));
    KC_TRY(kc_h5_read_texts(context, scratch, file, "cells/log", &logs, &cells));
    KC_TRY(kc_h5_read_texts(context, scratch, file, "cells/name", &names, &named));
    cells = KC_MIN(cells, named);
    while (log && first < cells && strcmp(logs[first], log) != 0)
        first++;
    KC_NEED(context, path, kc_format(scratch, "logs/%s", first < cells ? logs[first] : ""));
    if (first == cells || !kc_h5_has(file, path))
        return kc_bad_input(context, "it has no traces of the log '%s'; name one that was traced in that run",
                            first < cells ? logs[first]
                            : log         ? log
                                          : "");
    const hid_t group = H5Gopen2(file, path, H5P_DEFAULT);
    const kc_status status =
        read_fields(context, scratch, group, names + first, cells - first, kc_result_add_table(result, "traces"));
    kc_h5_close(group);
    return status;
}

static kc_status read_file(kc_context *context, const char *path, const char *log, kc_result **destination,
                           kc_status (*read)(kc_context *, kc_arena *, hid_t, const char *, kc_result *))
{
    kc_result *result;
    kc_arena scratch = {0};
    hid_t file = 0;
    KC_TRY(kc_result_start(context, destination, &result));
    if (!path)
        return kc_result_finish(context, kc_bad_input(context, "the path is NULL"), result, destination);
    const kc_h5_error_handler handler = kc_h5_silence_errors();
    kc_status status = kc_h5_open(context, path, &file);
    if (status == KC_OK)
        status = read(context, &scratch, file, log, result);
    kc_h5_close(file);
    kc_h5_restore(handler);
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
