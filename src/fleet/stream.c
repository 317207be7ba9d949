#include "fleet/stream.h"

#include <string.h>

#define LONGEST_STEP_S 1e12

kc_stream kc_stream_of(const kc_fleet *fleet, const kc_log *log, size_t first_cell, size_t cells)
{
    return (kc_stream){.reader = {.fleet = fleet, .log = log},
                       .clock.last_s = log->resumed ? *log->resumed : NAN,
                       .first_cell = first_cell,
                       .cells = cells};
}

size_t kc_stream_columns(const kc_stream *stream, int channel)
{
    return KC_MIN(stream->reader.log->columns[channel], stream->cells);
}

bool kc_stream_ended(const kc_stream *stream)
{
    return stream->next_row >= stream->reader.log->rows;
}

void kc_stream_close(kc_stream *stream)
{
    kc_log_reader_close(&stream->reader);
}

double kc_judge_time(kc_clock *clock, const double *time_s, size_t following)
{
    const double now = time_s[0], last = clock->last_s;
    const bool leapt_ahead = following >= 2 && time_s[1] < now && time_s[2] < now && time_s[1] >= last;
    if (!isfinite(now) || leapt_ahead)
        return NAN;
    if (isnan(last))
        return 0.0;
    if (now >= last) {
        clock->repeats += now == last;
        return now - last;
    }
    bool comes_back = following < 2;
    for (size_t n = 1; n <= KC_MIN(following, KC_CLOCK_LOOKAHEAD); n++)
        comes_back |= time_s[n] >= last;
    clock->restarts += !comes_back;
    return comes_back ? NAN : -1.0;
}

/* The usual case, in loops that the compiler can vectorise: every time is later than the one before. */
static bool step_plainly(kc_clock *clock, const double *restrict time_s, size_t taken, size_t seen,
                         float *restrict dt_s)
{
    if (!taken || !(time_s[0] > clock->last_s) || !(time_s[seen - 1] - clock->last_s < LONGEST_STEP_S))
        return false;
    int falls = 0;
    dt_s[0] = (float)(time_s[0] - clock->last_s);
    for (size_t row = 1; row < taken; row++)
        dt_s[row] = (float)(time_s[row] - time_s[row - 1]);
    for (size_t row = 1; row < taken; row++)
        falls |= !(dt_s[row] > 0.0f);
    for (size_t row = taken; row < seen; row++)
        falls |= !(time_s[row] > time_s[row - 1]);
    clock->last_s = falls ? clock->last_s : time_s[taken - 1];
    return !falls;
}

static void move_row(const kc_stream *stream, const kc_rows *rows, size_t to, size_t from)
{
    for (int channel = 0; channel < KC_LOG_CHANNELS; channel++) {
        const size_t columns = kc_stream_columns(stream, channel);
        float *values = rows->channels[channel];
        if (values)
            memcpy(values + to * columns, values + from * columns, columns * sizeof *values);
    }
}

static kc_status read_stand_in(kc_context *context, const kc_stream *stream, kc_stand_in from, size_t rows,
                               float *values)
{
    const size_t columns = stream->reader.log->cells, together = stream->cells == columns ? rows : 1;
    for (size_t row = 0; row < rows; row += together)
        KC_TRY(kc_spool_read(context, from.spool,
                             from.offset + ((stream->kept + row) * columns + stream->first_cell) * sizeof *values,
                             values + row * stream->cells, together * stream->cells * sizeof *values));
    return KC_OK;
}

kc_status kc_stream_read(kc_context *context, kc_stream *stream, size_t most, const kc_rows *rows, size_t *count)
{
    const kc_log *log = stream->reader.log;
    const size_t left = log->rows - stream->next_row, taken = KC_MIN(most, left);
    const size_t seen = KC_MIN(taken + KC_CLOCK_LOOKAHEAD, left);
    KC_TRY(kc_log_read_time(context, &stream->reader, stream->next_row, seen, rows->time_s));
    for (int channel = 0; channel < KC_LOG_CHANNELS; channel++) {
        const kc_hyperslab window = {stream->next_row, taken, log->columns[channel] > 1 ? stream->first_cell : 0,
                                     kc_stream_columns(stream, channel)};
        if (rows->channels[channel] && window.columns && !log->stand_ins[channel].spool)
            KC_TRY(kc_log_read(context, &stream->reader, channel, window, rows->channels[channel]));
    }
    size_t kept = step_plainly(&stream->clock, rows->time_s, taken, seen, rows->dt_s) ? taken : 0;
    for (size_t row = kept; row < taken; row++) {
        const double step_s = kc_judge_time(&stream->clock, rows->time_s + row, seen - row - 1);
        if (isnan(step_s)) {
            stream->clock.dropped++;
            continue;
        }
        if (kept != row)
            move_row(stream, rows, kept, row);
        stream->clock.last_s = rows->time_s[kept] = rows->time_s[row];
        rows->dt_s[kept++] = (float)KC_MIN(step_s, LONGEST_STEP_S);
    }
    for (int channel = 0; channel < KC_LOG_CHANNELS; channel++)
        if (rows->channels[channel] && log->stand_ins[channel].spool)
            KC_TRY(read_stand_in(context, stream, log->stand_ins[channel], kept, rows->channels[channel]));
    stream->next_row += taken;
    stream->kept += kept;
    *count = kept;
    return KC_OK;
}
