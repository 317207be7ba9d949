/* Loads each log as one cleaned cell. */
#include "model/fit/fit.h"

#include "base/statistics.h"
#include "io/stream.h"

enum { READ_VALUES = 1 << 18 };

/* The median, which a faulty cell or sensor cannot sway. */
static float middle_cell(const float *values, size_t columns, size_t row, double *scratch, float absent)
{
    size_t count = 0;
    for (size_t n = 0; n < columns; n++)
        if (isfinite(values[row * columns + n]))
            scratch[count++] = values[row * columns + n];
    return columns ? (float)kc_median(scratch, count) : absent;
}

static kc_status read_record(kc_fitting *fit, kc_arena *scratch, kc_stream *stream, kc_record *record)
{
    const size_t cells = record->log->cells, most = KC_MAX(READ_VALUES / cells, 1);
    kc_rows rows = {0};
    double *values;
    KC_NEW(fit->context, scratch, values, cells);
    KC_NEW(fit->context, scratch, rows.time_s, most + KC_CLOCK_LOOKAHEAD);
    KC_NEW(fit->context, scratch, rows.dt_s, most);
    for (int channel = 0; channel <= KC_CHANNEL_REFERENCE_SOC; channel++)
        KC_NEW(fit->context, scratch, rows.channels[channel], most * cells);
    KC_NEW(fit->context, fit->arena, record->rows, record->log->rows);
    while (!kc_stream_ended(stream)) {
        size_t count;
        KC_TRY(kc_stream_read(fit->context, stream, most, &rows, &count));
        for (size_t n = 0; n < count; n++) {
            float middle[KC_CHANNEL_REFERENCE_SOC + 1];
            for (int channel = 0; channel <= KC_CHANNEL_REFERENCE_SOC; channel++)
                middle[channel] = middle_cell(rows.channels[channel], kc_stream_columns(stream, channel), n, values,
                                              channel == KC_CHANNEL_TEMPERATURE ? (float)KC_ROOM_TEMPERATURE_C : NAN);
            record->rows[record->count++] = (kc_fit_row){.dt_s = rows.dt_s[n],
                                                         .current_a = middle[KC_CHANNEL_CURRENT],
                                                         .voltage_v = middle[KC_CHANNEL_VOLTAGE],
                                                         .temperature_c = middle[KC_CHANNEL_TEMPERATURE],
                                                         .soc = middle[KC_CHANNEL_REFERENCE_SOC]};
        }
    }
    return KC_OK;
}

/* The cleaning needs the cell's size and voltage before there is a model. The widest swing of charge over ordinary
 * steps is near enough to the capacity. */
static kc_status guess_rules(const kc_fitting *fit, kc_arena *scratch, kc_clean_rules *rules)
{
    double *voltages, swing_ah = 0.0, largest_a = 0.0;
    size_t count = 0, total = 0;
    for (size_t n = 0; n < fit->record_count; n++)
        total += fit->records[n].count;
    KC_NEW(fit->context, scratch, voltages, total);
    double below_top_ah = 0.0, above_bottom_ah = 0.0;
    KC_EACH_ROW (fit, row) {
        if (row == record->rows || row->dt_s > 2.0 * KC_SHORT_STEP_S)
            below_top_ah = above_bottom_ah = 0.0;
        else if (fabsf(row->current_a) < 5e3f && row->dt_s > 0.0f) {
            const double moved_ah = (double)row->current_a * row->dt_s / KC_SECONDS_PER_HOUR;
            below_top_ah = fmax(below_top_ah - moved_ah, 0.0);
            above_bottom_ah = fmax(above_bottom_ah + moved_ah, 0.0);
            swing_ah = fmax(swing_ah, fmax(below_top_ah, above_bottom_ah));
            largest_a = fmax(largest_a, fabsf(row->current_a));
        }
        if (row->voltage_v > 0.0f)
            voltages[count++] = row->voltage_v;
    }
    const double usual_v = kc_median(voltages, count);
    const double capacity_ah = isnan(fit->def.capacity_ah) ? fmax(swing_ah, largest_a / 50.0) : fit->def.capacity_ah;
    *rules = (kc_clean_rules){capacity_ah, 0.4 * usual_v, 1.32 * usual_v, KC_TIMING_AUTO, fit->fleet->max_gap_s};
    if (!(capacity_ah > 0.0 && swing_ah > 0.0))
        return kc_bad_input(fit->context, "the logs hold only rest; add one that charges or discharges the cell");
    return KC_OK;
}

static void clean_record(const kc_record *record, kc_clean_rules rules)
{
    kc_cleaner cleaner = {0};
    kc_cleaner_start(&cleaner);
    rules.timing = record->log->timing;
    for (kc_fit_row *row = record->rows; row < record->rows + record->count; row++) {
        const kc_sample sample =
            kc_clean(&cleaner, &rules, (kc_row){row->dt_s, row->current_a, row->voltage_v, row->temperature_c});
        const bool after_gap = sample.gap_soc_sigma > 0.0;
        /* Rows count by their time, up to a limit, so that neither a fast logger nor a long rest rules the fit. */
        const double weight = sample.has_voltage && !after_gap ? fmin(sample.dt_s, 5.0) : 0.0;
        *row = (kc_fit_row){(float)sample.dt_s,
                            (float)sample.mean_current_a,
                            (float)sample.current_a,
                            (float)sample.voltage_v,
                            (float)sample.temperature_c,
                            row->soc,
                            (float)weight,
                            after_gap};
    }
}

static kc_status load(kc_fitting *fit, kc_arena *scratch)
{
    kc_clean_rules rules;
    for (size_t n = 0; n < fit->record_count; n++) {
        kc_record *record = &fit->records[n];
        kc_stream stream = kc_stream_of(fit->fleet, record->log, 0, record->log->cells);
        const kc_status status = read_record(fit, scratch, &stream, record);
        kc_stream_close(&stream);
        kc_arena_free(scratch);
        KC_TRY(status);
    }
    KC_TRY(guess_rules(fit, scratch, &rules));
    for (size_t n = 0; n < fit->record_count; n++)
        clean_record(&fit->records[n], rules);
    fit->model.capacity_ah = rules.capacity_ah;
    return KC_OK;
}

kc_status kc_fit_load(kc_fitting *fit)
{
    kc_arena scratch = {0};
    const kc_status status = load(fit, &scratch);
    kc_arena_free(&scratch);
    return status;
}
