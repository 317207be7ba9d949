/* Logs that lie in the caller's memory. Rows are read from there as they are needed. */
#include "fleet/formats/formats.h"

#include "fleet/stages/stages.h"

#include <string.h>

void kc_log_def_init(kc_log_def *def, size_t size)
{
    const kc_log_def defaults = {.name = "log"};
    kc_def_fill(def, size, &defaults, sizeof defaults);
}

static kc_status read_array(kc_context *context, const kc_fleet *fleet, const kc_segment *segment, kc_handles *handles,
                            int channel, kc_hyperslab window, void *values)
{
    (void)context, (void)fleet, (void)handles;
    const kc_array *array = &segment->arrays[channel];
    const bool is_time = channel == KC_CHANNEL_TIME, is_double = array->type == KC_FLOAT64;
    const size_t size = is_double ? sizeof(double) : sizeof(float);
    const bool is_plain = is_time == is_double && (window.columns == 1 || array->column_stride == (ptrdiff_t)size);
    const size_t together = is_plain && array->row_stride == (ptrdiff_t)(window.columns * size) ? window.rows : 1;
    for (size_t row = 0; row < window.rows; row += together) {
        const char *from = (const char *)array->values + (ptrdiff_t)(window.first_row + row) * array->row_stride +
                           (ptrdiff_t)window.first_column * array->column_stride;
        if (is_plain)
            memcpy((char *)values + row * window.columns * size, from, together * window.columns * size);
        for (size_t n = 0; !is_plain && n < window.columns; n++, from += array->column_stride) {
            double wide;
            float narrow;
            memcpy(is_double ? (void *)&wide : (void *)&narrow, from, is_double ? sizeof wide : sizeof narrow);
            if (is_time)
                ((double *)values)[row] = is_double ? wide : narrow;
            else
                ((float *)values)[row * window.columns + n] = is_double ? (float)wide : narrow;
        }
    }
    return KC_OK;
}

static kc_status take_array(kc_context *context, kc_segment *segment, int channel, kc_array *array)
{
    const char *name = kc_channel_names[channel];
    if (!array->values && (channel == KC_CHANNEL_TIME || channel <= KC_CHANNEL_VOLTAGE))
        return kc_bad_input(context, "it has no %s; a log needs time, current and voltage", name);
    if (!array->values)
        return KC_OK;
    if (array->type != KC_FLOAT32 && array->type != KC_FLOAT64)
        return kc_bad_input(context, "the type of its %s is %d; give KC_FLOAT32 or KC_FLOAT64", name, array->type);
    array->columns = KC_MAX(array->columns, 1);
    if (array->columns > KC_MOST_CELLS ||
        (array->columns > 1 &&
         (channel == KC_CHANNEL_TIME || (segment->cells > 1 && array->columns != segment->cells))))
        return kc_bad_input(context, "its %s has %zu columns; give it one%s", name, array->columns,
                            channel == KC_CHANNEL_TIME ? "" : ", or one for each cell");
    if (!array->column_stride)
        array->column_stride = array->type == KC_FLOAT64 ? sizeof(double) : sizeof(float);
    if (!array->row_stride)
        array->row_stride = (ptrdiff_t)array->columns * array->column_stride;
    if (channel != KC_CHANNEL_TIME)
        segment->columns[channel] = array->columns;
    segment->cells = KC_MAX(segment->cells, array->columns);
    return KC_OK;
}

static kc_status take_log(kc_context *context, kc_fleet *fleet, const kc_log_def *log, kc_segment *segment)
{
    const kc_array given[] = {log->current,
                              log->voltage,
                              log->temperature,
                              log->reference_soc,
                              log->reference_capacity_ah,
                              log->highest_cell_voltage,
                              log->lowest_cell_voltage,
                              log->time};
    kc_array *arrays;
    if (!log->rows)
        return kc_bad_input(context, "it has no rows; leave the log out");
    KC_NEW(context, &fleet->arena, arrays, KC_COUNT(given));
    segment->arrays = memcpy(arrays, given, sizeof given);
    for (int channel = 0; channel <= KC_CHANNEL_TIME; channel++)
        KC_TRY(take_array(context, segment, channel, &arrays[channel]));
    KC_NEW(context, &fleet->arena, segment->cell_names, segment->cells);
    for (size_t cell = 0; cell < segment->cells; cell++)
        KC_NEED(context, segment->cell_names[cell],
                log->cell_names && log->cell_names[cell] ? kc_copy_text(&fleet->arena, log->cell_names[cell])
                                                         : kc_format(&fleet->arena, "%zu", cell));
    return kc_fleet_add_segment(context, fleet, segment);
}

kc_status kc_add_arrays(kc_context *context, kc_fleet *fleet, const kc_log_def *given)
{
    kc_log_def log;
    KC_TRY(KC_ADOPT(context, kc_log_def, &log, given));
    kc_segment segment = {.format = "arrays", .rows = log.rows, .read = read_array, .is_to_be_mended = log.mend};
    KC_NEED(context, segment.log_name, kc_copy_text(&fleet->arena, log.name ? log.name : "log"));
    KC_NEED(context, segment.path, kc_format(&fleet->arena, "the arrays of '%s'", segment.log_name));
    return kc_failed_at(context, take_log(context, fleet, &log, &segment), segment.path);
}

/* All that the stages ask of a survey: the usual voltage, and the first probe's leaps. */
static kc_status survey_arrays(kc_stage *stage)
{
    enum { ROWS_PER_VOLTAGE = 16 };
    const kc_segment *segment = stage->segment;
    double last = NAN;
    for (size_t row = 0; row < segment->rows; row++) {
        float value;
        if (row % ROWS_PER_VOLTAGE == 0 || !stage->survey->sampled[KC_VOLTAGE].count) {
            const kc_hyperslab one = {row, 1, row / ROWS_PER_VOLTAGE % segment->columns[KC_VOLTAGE], 1};
            KC_TRY(read_array(NULL, NULL, segment, NULL, KC_VOLTAGE, one, &value));
            kc_sample_value(&stage->survey->sampled[KC_VOLTAGE], value);
        }
        if (segment->columns[KC_TEMPERATURE]) {
            KC_TRY(read_array(NULL, NULL, segment, NULL, KC_TEMPERATURE, (kc_hyperslab){row, 1, 0, 1}, &value));
            kc_survey_temperature(stage->survey, &last, value);
        }
    }
    return KC_OK;
}

kc_status kc_mend_arrays(kc_context *context, kc_fleet *fleet, kc_segment *segment, const kc_request *request)
{
    kc_survey survey;
    kc_plan plan = {context, .request = *request, .names = (char **)kc_channel_names};
    plan.columns[KC_CURRENT] = (kc_columns){&(size_t){KC_CURRENT}, .count = 1};
    kc_stage stage = {context, fleet, segment, &plan, &survey, .keeps_slots = true};
    segment->account = "arrays, by their names";
    kc_start_survey(&survey, NULL);
    KC_TRY(survey_arrays(&stage));
    kc_settle_frost(&plan, &survey);
    return kc_failed_at(context, kc_mend_rows(&stage), segment->path);
}
