/* One log as it was read, as a table for a caller. */
#include "fleet/fleet.h"

enum { READ_VALUES = 1 << 18 };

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
        const kc_hyperslab window = {first, KC_MIN(most, log->rows - first), 0, columns};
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

static kc_status read_rows(kc_context *context, kc_arena *scratch, kc_log_reader *reader, const char *name,
                           kc_result *result)
{
    const kc_fleet *fleet = reader->fleet;
    if (name || fleet->log_count == 1)
        reader->log = name ? kc_fleet_find(fleet, name) : fleet->logs;
    if (!reader->log)
        return kc_bad_input(context, "name one of the %zu logs, such as '%s'", fleet->log_count,
                            fleet->log_count ? fleet->logs->name : "");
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
    kc_log_reader reader = {.fleet = fleet};
    KC_TRY(kc_fleet_result_start(context, fleet, destination, &result));
    const kc_h5_error_handler handler = kc_h5_silence_errors();
    const kc_status status = read_rows(context, &scratch, &reader, log, result);
    kc_log_reader_close(&reader);
    kc_h5_restore(handler);
    kc_arena_free(&scratch);
    return kc_result_finish(context, status, result, destination);
}
