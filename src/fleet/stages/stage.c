#include "fleet/stages/stages.h"

enum { WINDOW_VALUES = 1 << 17 };

static kc_status make_window(kc_stage *stage)
{
    const kc_segment *segment = stage->segment;
    stage->room = KC_MIN(KC_MAX(WINDOW_VALUES / segment->cells, 2), KC_MIN(segment->rows, KC_STAGE_ROWS));
    KC_NEW(stage->context, &stage->arena, stage->time, stage->room);
    return KC_OK;
}

kc_status kc_load_rows(kc_stage *stage, size_t first_row, size_t most, unsigned channels)
{
    const kc_segment *segment = stage->segment;
    if (!stage->time)
        KC_TRY(make_window(stage));
    stage->first_row = first_row;
    stage->rows = KC_MIN(KC_MIN(most, stage->room), segment->rows - first_row);
    kc_hyperslab window = {first_row, stage->rows, 0, 1};
    KC_TRY(segment->read(stage->context, stage->fleet, segment, &stage->handles, KC_CHANNEL_TIME, window, stage->time));
    for (int channel = 0; channel < KC_LOG_CHANNELS; channel++) {
        if (!(channels >> channel & 1) || !(window.columns = segment->columns[channel]))
            continue;
        if (!stage->values[channel])
            KC_NEW(stage->context, &stage->arena, stage->values[channel], stage->room * window.columns);
        KC_TRY(segment->read(stage->context, stage->fleet, segment, &stage->handles, channel, window,
                             stage->values[channel]));
    }
    return KC_OK;
}

float kc_loaded_voltage(const kc_stage *stage, size_t row)
{
    const float *values = kc_loaded(stage, KC_CHANNEL_VOLTAGE, row);
    float sum = 0.0f, count = 0.0f;
    for (size_t n = 0; n < stage->segment->columns[KC_CHANNEL_VOLTAGE]; n++)
        if (isfinite(values[n])) {
            sum += values[n];
            count++;
        }
    return sum / count;
}

double kc_loaded_cell_v(const kc_stage *stage, size_t row)
{
    const float *values = kc_loaded(stage, KC_CHANNEL_VOLTAGE, row);
    const double scale = kc_unit_scale(stage, KC_CHANNEL_VOLTAGE) / stage->plan->request.series;
    const float lowest = (float)(0.1 * stage->usual_v / scale), highest = 16.0f * lowest;
    float sum = 0.0f, count = 0.0f;
    for (size_t n = 0; n < stage->segment->columns[KC_CHANNEL_VOLTAGE]; n++)
        if (values[n] > lowest && values[n] < highest) {
            sum += values[n];
            count++;
        }
    return scale * sum / count;
}

double kc_unit_scale(const kc_stage *stage, int channel)
{
    const double scale = stage->segment->conversions[channel].scale;
    return scale == 0.0 ? 1.0 : scale;
}

kc_status kc_start_rewriting(kc_stage *stage, kc_pages *pages)
{
    return kc_pages_start(stage->context, pages, stage->fleet, &stage->arena, stage->segment, KC_USUAL_PAGE_BYTES);
}

kc_status kc_copy_loaded_row(const kc_stage *stage, size_t row, double time, kc_pages *pages)
{
    *kc_pages_time(pages) = time;
    for (int channel = 0; channel < KC_LOG_CHANNELS; channel++)
        if (stage->segment->columns[channel])
            memcpy(kc_pages_values(pages, channel), kc_loaded(stage, channel, row),
                   stage->segment->columns[channel] * sizeof(float));
    return kc_pages_next_row(stage->context, pages);
}

static kc_status add_to_account(kc_stage *stage, const char *line)
{
    const char **account = &stage->segment->account;
    if (*account && line)
        KC_NEED(stage->context, *account, kc_format(&stage->fleet->arena, "%s\n%s", *account, line));
    return KC_OK;
}

kc_status kc_finish_rewriting(kc_stage *stage, kc_pages *pages, const char *line)
{
    KC_TRY(kc_pages_finish(stage->context, pages));
    if (!pages->segment.rows)
        return KC_OK;
    *stage->segment = pages->segment;
    return add_to_account(stage, line);
}

kc_status kc_edit_rows(kc_stage *stage, kc_row_edit *edit, void *user, const char *line)
{
    kc_pages pages;
    KC_TRY(kc_start_rewriting(stage, &pages));
    for (size_t first = 0; first < stage->segment->rows; first += stage->rows) {
        KC_TRY(kc_load_rows(stage, first, SIZE_MAX, KC_ALL_CHANNELS));
        for (size_t row = 0; row < stage->rows; row++) {
            if (edit)
                edit(stage, row, user);
            KC_TRY(kc_copy_loaded_row(stage, row, stage->time[row], &pages));
        }
    }
    return kc_finish_rewriting(stage, &pages, line);
}

kc_status kc_copy_to_spool(kc_stage *stage)
{
    return kc_edit_rows(stage, NULL, NULL, NULL);
}

kc_status kc_tell(kc_stage *stage, kc_note_level level, const char *format, ...)
{
    char text[512];
    va_list arguments;
    va_start(arguments, format);
    kc_format_message(stage->context, text, sizeof text, format, arguments);
    va_end(arguments);
    const char *part = stage->segment->vehicle ? stage->segment->vehicle : stage->segment->member;
    kc_note(stage->context, level, "%s%s%s: %s", stage->segment->path, part ? ", " : "", part ? part : "", text);
    return add_to_account(stage, text);
}

kc_status kc_run_stage(kc_stage *stage, kc_stage_fn *run)
{
    const kc_status status = stage->segment->rows ? run(stage) : KC_OK;
    kc_handles_close(&stage->handles);
    kc_arena_free(&stage->arena);
    stage->time = NULL;
    memset((void *)stage->values, 0, sizeof stage->values);
    return status;
}

kc_status kc_mend_rows(kc_stage *stage)
{
    static kc_stage_fn *const stages[] = {kc_drop_empty_slots,   kc_put_in_order, kc_gather_signals,
                                          kc_spread_equal_times, kc_divide_power, kc_decode_currents,
                                          kc_mend_temperatures,  kc_check_signs};
    stage->usual_v =
        kc_surveyed_voltage(stage->survey) * kc_unit_scale(stage, KC_CHANNEL_VOLTAGE) / stage->plan->request.series;
    for (size_t n = 0; n < KC_COUNT(stages); n++)
        KC_TRY(kc_run_stage(stage, stages[n]));
    return KC_OK;
}
