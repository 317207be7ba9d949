/* Writes the fleet format. Values are kept as they were read: judging them is left to each run. */
#include "fleet/fleet.h"

enum { COPIED_VALUES = 1 << 20 };

void kc_fleet_file_begin_log(kc_h5_output *out, const kc_log *log, kc_handles *handles)
{
    const hid_t logs = kc_h5_group(out, out->file, "logs"), group = kc_h5_group(out, logs, log->name);
    *handles = (kc_handles){0};
    handles->datasets[KC_CHANNEL_TIME] = kc_h5_dataset(out, group, "time", H5T_NATIVE_DOUBLE, log->rows, 0);
    for (int channel = 0; channel < KC_LOG_CHANNELS; channel++) {
        const size_t columns = log->columns[channel];
        if (columns)
            handles->datasets[channel] = kc_h5_dataset(out, group, kc_channel_names[channel], H5T_NATIVE_FLOAT,
                                                       log->rows, columns > 1 ? columns : 0);
    }
    kc_h5_write_texts(out, group, "cell_names", (const char *const *)log->cell_names, log->cells);
    if (log->timing != KC_TIMING_AUTO)
        kc_h5_set_text(out, group, "current_timing", kc_timing_names[log->timing]);
    kc_h5_close(group);
    kc_h5_close(logs);
}

static kc_status copy_log(kc_context *context, kc_log_reader *reader, kc_h5_output *out, const kc_handles *handles,
                          kc_arena *arena, double done)
{
    const kc_log *log = reader->log;
    const size_t stride = KC_MIN(KC_MAX(COPIED_VALUES / log->cells, 1), log->rows);
    double *time_s;
    float *values;
    KC_NEW(context, arena, time_s, stride);
    KC_NEW(context, arena, values, stride * log->cells);
    for (size_t row = 0; row < log->rows; row += stride) {
        kc_hyperslab window = {row, KC_MIN(stride, log->rows - row), 0, 1};
        KC_TRY(kc_log_read_time(context, reader, row, window.rows, time_s));
        kc_h5_write_window(out, handles->datasets[KC_CHANNEL_TIME], H5T_NATIVE_DOUBLE, window, time_s);
        for (int channel = 0; channel < KC_LOG_CHANNELS; channel++) {
            window.columns = log->columns[channel];
            if (!window.columns)
                continue;
            KC_TRY(kc_log_read(context, reader, channel, window, values));
            kc_h5_write_window(out, handles->datasets[channel], H5T_NATIVE_FLOAT, window, values);
        }
        KC_TRY(kc_h5_check(context, out));
        KC_TRY(kc_progress(context, "writing",
                           (done + (double)row / (double)log->rows) / (double)reader->fleet->log_count));
    }
    return KC_OK;
}

static kc_status write_fleet(kc_context *context, const kc_fleet *fleet, const char *path)
{
    kc_h5_output out;
    KC_TRY(kc_fleet_check_output(context, fleet, path));
    KC_TRY(kc_h5_create(context, &out, path, KC_FLEET_FILE));
    kc_status status = KC_OK;
    for (size_t n = 0; status == KC_OK && n < fleet->log_count; n++) {
        kc_arena arena = {0};
        kc_log_reader reader = {.fleet = fleet, .log = &fleet->logs[n]};
        kc_handles handles;
        kc_fleet_file_begin_log(&out, reader.log, &handles);
        status = copy_log(context, &reader, &out, &handles, &arena, (double)n);
        kc_handles_close(&handles);
        kc_log_reader_close(&reader);
        kc_arena_free(&arena);
    }
    return kc_h5_finish(context, &out, status);
}

kc_status kc_fleet_write(kc_context *context, kc_fleet *fleet, const char *path)
{
    if (!context || !fleet)
        return kc_bad_input(context, "the fleet is NULL");
    const kc_h5_error_handler handler = kc_h5_silence_errors();
    const kc_status status = write_fleet(context, fleet, path);
    kc_h5_restore(handler);
    return status;
}
