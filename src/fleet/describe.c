/* What was read from each log, and how: for a look before a long run. */
#include "fleet/stream.h"

#include "base/text.h"
#include "plan/survey.h"

enum { READ_VALUES = 1 << 18 };

typedef struct {
    double low[KC_LOG_CHANNELS], high[KC_LOG_CHANNELS];
    double first_s, last_s, duration_s, missing;
} extent;

static kc_status measure(kc_context *context, kc_arena *arena, kc_stream *stream, extent *found)
{
    const size_t most = KC_MIN(KC_MAX(READ_VALUES / stream->cells, 1), stream->reader.log->rows + 1);
    kc_rows rows = {0};
    KC_NEW(context, arena, rows.time_s, most + KC_CLOCK_LOOKAHEAD);
    KC_NEW(context, arena, rows.dt_s, most);
    for (int channel = 0; channel < KC_LOG_CHANNELS; channel++) {
        KC_NEW(context, arena, rows.channels[channel], most * kc_stream_columns(stream, channel));
        found->low[channel] = found->high[channel] = NAN;
    }
    while (!kc_stream_ended(stream)) {
        size_t count;
        KC_TRY(kc_stream_read(context, stream, most, &rows, &count));
        for (size_t row = 0; row < count; row++) {
            found->duration_s += KC_MAX(rows.dt_s[row], 0.0f);
            found->last_s = rows.time_s[row];
            found->first_s = isnan(found->first_s) ? found->last_s : found->first_s;
        }
        for (int channel = 0; channel < KC_LOG_CHANNELS; channel++)
            for (size_t n = 0; n < count * kc_stream_columns(stream, channel); n++) {
                const double value = rows.channels[channel][n];
                found->missing += channel <= KC_CHANNEL_VOLTAGE && !isfinite(value);
                if (isfinite(value) && !(value >= found->low[channel]))
                    found->low[channel] = value;
                if (isfinite(value) && !(value <= found->high[channel]))
                    found->high[channel] = value;
            }
        KC_TRY(kc_progress(context, "checking", (double)stream->next_row / (double)stream->reader.log->rows));
    }
    return KC_OK;
}

static kc_status describe_log(kc_context *context, const kc_fleet *fleet, size_t row, kc_table *logs)
{
    static const char *const bounds[][2] = {{"current_min_a", "current_max_a"},
                                            {"voltage_min_v", "voltage_max_v"},
                                            {"temperature_min_c", "temperature_max_c"},
                                            {"reference_soc_min", "reference_soc_max"}};
    const kc_log *log = &fleet->logs[row];
    kc_stream stream = kc_stream_of(fleet, log, 0, log->cells);
    kc_arena arena = {0};
    extent found = {.first_s = NAN};
    const kc_status status = measure(context, &arena, &stream, &found);
    kc_stream_close(&stream);
    kc_arena_free(&arena);
    kc_put_text(logs, row, "log", log->name);
    kc_put_text(logs, row, "format", log->segments->format);
    kc_put_count(logs, row, "files", (double)log->file_count);
    kc_put_count(logs, row, "cells", (double)log->cells);
    kc_put_count(logs, row, "rows", (double)log->rows);
    kc_put_number(logs, row, "duration_s", found.duration_s);
    const bool is_dated = kc_unit_by_epoch(found.first_s) != NULL;
    kc_put_text(logs, row, "first_date", is_dated ? kc_print_date(found.first_s).text : "");
    kc_put_text(logs, row, "last_date", is_dated ? kc_print_date(found.last_s).text : "");
    for (size_t channel = 0; channel < KC_COUNT(bounds); channel++) {
        kc_put(logs, row, bounds[channel][0], KC_SINGLES, found.low[channel]);
        kc_put(logs, row, bounds[channel][1], KC_SINGLES, found.high[channel]);
    }
    kc_put_count(logs, row, "missing_values", found.missing);
    kc_put_count(logs, row, "bad_times", stream.clock.dropped);
    kc_put_count(logs, row, "clock_restarts", stream.clock.restarts);
    kc_put_text(logs, row, "current_timing", kc_timing_names[log->timing]);
    kc_put_text(logs, row, "recognised", log->segments->account ? log->segments->account : "");
    kc_put_text(logs, row, "flags", log->segments->flags ? log->segments->flags : "");
    return status;
}

kc_status kc_fleet_describe(kc_context *context, kc_fleet *fleet, kc_result **destination)
{
    kc_result *result;
    KC_TRY(kc_fleet_result_start(context, fleet, destination, &result));
    kc_table *logs = kc_result_add_table(result, "logs");
    const kc_h5_error_handler handler = kc_h5_silence_errors();
    kc_status status = KC_OK;
    for (size_t n = 0; status == KC_OK && n < fleet->log_count; n++)
        status = describe_log(context, fleet, n, logs);
    kc_h5_restore(handler);
    return kc_result_finish(context, status, result, destination);
}
