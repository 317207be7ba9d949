#include "model/record.h"

#include "base/statistics.h"
#include "fleet/stream.h"

enum { READ_VALUES = 1 << 18 };

static float middle_of(const float *values, size_t columns, double *scratch, float absent)
{
    for (size_t n = 0; n < columns; n++)
        scratch[n] = values[n];
    return columns ? (float)kc_median_of_numbers(scratch, columns, scratch) : absent;
}

static kc_status read_rows(kc_context *context, kc_arena *scratch, kc_stream *stream, kc_record *record)
{
    const size_t most = KC_MAX(READ_VALUES / stream->cells, 1);
    kc_rows rows = {0};
    double *values;
    KC_NEW(context, scratch, values, stream->cells);
    KC_NEW(context, scratch, rows.time_s, most + KC_CLOCK_LOOKAHEAD);
    KC_NEW(context, scratch, rows.dt_s, most);
    for (int channel = 0; channel < KC_LOG_CHANNELS; channel++)
        KC_NEW(context, scratch, rows.channels[channel], most * stream->cells);
    while (!kc_stream_ended(stream)) {
        size_t count;
        KC_TRY(kc_stream_read(context, stream, most, &rows, &count));
        for (size_t n = 0; n < count; n++) {
            float middle[KC_LOG_CHANNELS];
            for (int channel = 0; channel < KC_LOG_CHANNELS; channel++) {
                const size_t columns = kc_stream_columns(stream, channel);
                middle[channel] = middle_of(rows.channels[channel] + n * columns, columns, values,
                                            channel == KC_CHANNEL_TEMPERATURE ? (float)KC_ROOM_TEMPERATURE_C : NAN);
            }
            record->rows[record->count++] = (kc_record_row){.dt_s = rows.dt_s[n],
                                                            .current_a = middle[KC_CHANNEL_CURRENT],
                                                            .voltage_v = middle[KC_CHANNEL_VOLTAGE],
                                                            .temperature_c = middle[KC_CHANNEL_TEMPERATURE],
                                                            .soc = middle[KC_CHANNEL_REFERENCE_SOC],
                                                            .capacity_ah = middle[KC_CHANNEL_REFERENCE_CAPACITY]};
        }
    }
    return KC_OK;
}

kc_status kc_record_load(kc_context *context, kc_arena *arena, const kc_fleet *fleet, const kc_log *log, size_t cell,
                         kc_record *record)
{
    *record = (kc_record){.log = log};
    KC_NEW(context, arena, record->rows, log->rows);
    kc_arena scratch = {0};
    kc_stream stream =
        cell == KC_MIDDLE_CELL ? kc_stream_of(fleet, log, 0, log->cells) : kc_stream_of(fleet, log, cell, 1);
    const kc_status status = read_rows(context, &scratch, &stream, record);
    kc_stream_close(&stream);
    kc_arena_free(&scratch);
    return status;
}

void kc_record_clean(const kc_record *record, kc_clean_rules rules)
{
    kc_cleaner cleaner = {0};
    kc_cleaner_start(&cleaner);
    rules.timing = record->log->timing;
    for (kc_record_row *row = record->rows; row < record->rows + record->count; row++) {
        const kc_sample sample =
            kc_clean(&cleaner, &rules, (kc_row){row->dt_s, row->current_a, row->voltage_v, row->temperature_c});
        const bool after_gap = sample.gap_soc_sigma > 0.0;
        /* Rows count by their time, up to a limit, so that neither a fast logger nor a long rest rules a fit. */
        const double weight = sample.has_voltage && !after_gap ? fmin(sample.dt_s, 5.0) : 0.0;
        *row = (kc_record_row){(float)sample.dt_s,
                               (float)sample.mean_current_a,
                               (float)sample.current_a,
                               (float)sample.voltage_v,
                               (float)sample.temperature_c,
                               row->soc,
                               row->capacity_ah,
                               (float)weight,
                               sample.has_voltage,
                               after_gap,
                               0.0f};
    }
}
