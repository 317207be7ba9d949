/* Reads a log across its segments. */
#include "fleet/fleet.h"

#include "base/hdf5/chunks.h"

#include <stdlib.h>

void kc_handles_close(kc_handles *handles)
{
    for (size_t n = 0; n < KC_COUNT(handles->datasets); n++) {
        kc_chunks_close(handles->chunks[n]);
        kc_h5_close(handles->datasets[n]);
    }
    kc_h5_close(handles->file);
    *handles = (kc_handles){0};
}

void kc_log_reader_close(kc_log_reader *reader)
{
    kc_handles_close(&reader->handles);
}

static size_t new_rows(const kc_segment *segment)
{
    return segment->rows - segment->seen - segment->cut;
}

static const kc_segment *seek(kc_log_reader *reader, size_t row)
{
    const kc_segment *segments = reader->log->segments;
    const size_t was = reader->segment;
    while (row < reader->segment_start)
        reader->segment_start -= new_rows(&segments[--reader->segment]);
    while (row >= reader->segment_start + new_rows(&segments[reader->segment]))
        reader->segment_start += new_rows(&segments[reader->segment++]);
    if (reader->segment != was)
        kc_handles_close(&reader->handles);
    return &segments[reader->segment];
}

/* Reads in our units. */
static kc_status read_converted(kc_context *context, kc_log_reader *reader, const kc_segment *segment, int channel,
                                kc_hyperslab window, void *values)
{
    const bool is_time = channel == KC_CHANNEL_TIME;
    const double scale = segment->conversions[channel].scale, offset = segment->conversions[channel].offset;
    window.first_row += segment->seen;
    KC_TRY(segment->read(context, reader->fleet, segment, &reader->handles, channel, window, values));
    if (scale == 0.0 || (scale == 1.0 && offset == 0.0))
        return KC_OK;
    for (size_t n = 0; is_time && n < window.rows; n++)
        ((double *)values)[n] = ((double *)values)[n] * scale + offset;
    for (size_t n = 0; !is_time && n < window.rows * window.columns; n++)
        ((float *)values)[n] = (float)(((float *)values)[n] * scale + offset);
    return KC_OK;
}

/* A segment may have its cells in another order than its log, or fewer columns of a channel: one for all, or none. */
static kc_status read_as_log(kc_context *context, kc_log_reader *reader, const kc_segment *segment, int channel,
                             kc_hyperslab window, float *values)
{
    const size_t has = segment->columns[channel];
    if (has == reader->log->columns[channel] && (has == 1 || !segment->cell_order))
        return read_converted(context, reader, segment, channel, window, values);
    float *whole;
    KC_NEED(context, whole, calloc(window.rows * has + 1, sizeof *whole));
    const kc_hyperslab all = {window.first_row, window.rows, 0, has};
    const kc_status status = has ? read_converted(context, reader, segment, channel, all, whole) : KC_OK;
    for (size_t row = 0; row < window.rows; row++)
        for (size_t n = 0; n < window.columns; n++) {
            const size_t column = has > 1 ? segment->cell_order[window.first_column + n] : 0;
            *values++ = column < has ? whole[row * has + column] : NAN;
        }
    free(whole);
    return status;
}

static kc_status read_across(kc_context *context, kc_log_reader *reader, int channel, kc_hyperslab window, void *values)
{
    for (size_t done = 0; done < window.rows;) {
        const kc_segment *segment = seek(reader, window.first_row + done);
        kc_hyperslab part = window;
        part.first_row = window.first_row + done - reader->segment_start;
        part.rows = KC_MIN(window.rows - done, new_rows(segment) - part.first_row);
        const kc_status status =
            channel == KC_CHANNEL_TIME
                ? read_converted(context, reader, segment, channel, part, (double *)values + done)
                : read_as_log(context, reader, segment, channel, part, (float *)values + done * window.columns);
        KC_TRY(kc_failed_at(context, status, segment->path));
        done += part.rows;
    }
    return KC_OK;
}

kc_status kc_log_read_time(kc_context *context, kc_log_reader *reader, size_t first_row, size_t rows, double *time_s)
{
    return read_across(context, reader, KC_CHANNEL_TIME, (kc_hyperslab){first_row, rows, 0, 1}, time_s);
}

kc_status kc_log_read(kc_context *context, kc_log_reader *reader, int channel, kc_hyperslab window, float *values)
{
    const kc_log *log = reader->log;
    if (log->view.pack)
        return log->view.read(context, reader, channel, window, values);
    if (channel != KC_CHANNEL_REFERENCE_CAPACITY || !log->checks)
        return read_across(context, reader, channel, window, values);
    for (size_t row = 0; row < window.rows; row++)
        values[row] = NAN;
    for (size_t n = 0; n < log->check_count; n++)
        if (log->checks[n].row - window.first_row < window.rows)
            values[log->checks[n].row - window.first_row] = log->checks[n].capacity_ah;
    return KC_OK;
}

kc_status kc_segment_time(kc_context *context, const kc_fleet *fleet, kc_segment *segment, size_t row, double *time_s)
{
    const kc_log log = kc_log_of_segment(segment);
    kc_log_reader reader = {.fleet = fleet, .log = &log};
    const kc_status status = kc_log_read_time(context, &reader, row, 1, time_s);
    kc_log_reader_close(&reader);
    return status;
}
