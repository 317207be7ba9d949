#include "nightly/overlap.h"

#include "base/text.h"

#include <stdlib.h>

enum { READ_ROWS = 4096 };

/* One segment, read as a log of its own. */
typedef struct {
    kc_context *context;
    kc_segment whole;
    kc_log log;
    kc_log_reader reader;
    float *values;
} alone;

static kc_status open_alone(alone *in, kc_context *context, const kc_fleet *fleet, const kc_segment *segment)
{
    *in = (alone){context, *segment, .reader = {.fleet = fleet, .log = &in->log}};
    in->whole.seen = in->whole.cut = 0;
    in->whole.cell_order = NULL;
    in->log = kc_log_of_segment(&in->whole);
    KC_NEED(context, in->values, calloc(segment->cells, sizeof *in->values));
    return KC_OK;
}

static kc_status close_alone(alone *in, kc_status status)
{
    kc_log_reader_close(&in->reader);
    free(in->values);
    return status;
}

/* The sum over columns does not depend on their order. */
static kc_status hash_row(alone *in, size_t row, uint64_t *hash)
{
    *hash = 0;
    for (int channel = KC_CHANNEL_CURRENT; channel <= KC_CHANNEL_VOLTAGE; channel++) {
        const size_t columns = in->log.columns[channel];
        KC_TRY(kc_log_read(in->context, &in->reader, channel, (kc_hyperslab){row, 1, 0, columns}, in->values));
        for (size_t n = 0; n < columns; n++) {
            const float value = isnan(in->values[n]) ? INFINITY : in->values[n] + 0.0f;
            *hash += kc_hash(KC_HASH_START + (uint64_t)channel, &value, sizeof value);
        }
    }
    *hash = kc_storable_hash(*hash);
    return KC_OK;
}

static kc_status mark_row(alone *in, size_t row, kc_row_mark *mark)
{
    uint64_t hash;
    KC_TRY(kc_log_read_time(in->context, &in->reader, row, 1, &mark->time_s));
    KC_TRY(hash_row(in, row, &hash));
    mark->hash = (double)hash;
    return KC_OK;
}

static bool same_time(double a, double b)
{
    return fabs(a - b) <= 1e-6 + 1e-15 * fabs(a) || (isnan(a) && isnan(b));
}

/* One equal row may be chance, as at rest; so the rows before it, as far as both have them, must be equal too. */
static kc_status ends_at(alone *in, size_t row, const kc_bookmark *bookmark, bool *found)
{
    *found = true;
    for (size_t back = 0; *found && back < KC_BOOKMARK_ROWS && back <= row && bookmark->last[back].hash >= 0.0;
         back++) {
        kc_row_mark mark;
        KC_TRY(mark_row(in, row - back, &mark));
        *found = mark.hash == bookmark->last[back].hash && same_time(mark.time_s, bookmark->last[back].time_s);
    }
    return KC_OK;
}

/* Finds the last row at which one of the bookmarks ends. Only the newest is looked for all through the segment: an
 * older one can only mean that the whole file was seen. */
static kc_status count_seen(alone *in, const kc_log *log, size_t *seen)
{
    double time_s[READ_ROWS];
    bool found = false;
    const size_t rows = in->log.rows;
    *seen = 0;
    KC_TRY(kc_log_read_time(in->context, &in->reader, rows - 1, 1, time_s));
    for (size_t n = 0; n < log->bookmark_count && !found; n++)
        if (same_time(log->bookmarks[n].last[0].time_s, time_s[0]))
            KC_TRY(ends_at(in, rows - 1, &log->bookmarks[n], &found));
    if (found) {
        *seen = rows;
        return KC_OK;
    }
    const kc_bookmark *newest = &log->bookmarks[log->bookmark_count - 1];
    for (size_t first = 0; first < rows && !*seen; first += READ_ROWS) {
        const size_t count = KC_MIN(READ_ROWS, rows - first);
        KC_TRY(kc_log_read_time(in->context, &in->reader, first, count, time_s));
        for (size_t n = 0; n < count && !*seen; n++) {
            if (same_time(time_s[n], newest->last[0].time_s))
                KC_TRY(ends_at(in, first + n, newest, &found));
            *seen = found ? first + n + 1 : 0;
        }
    }
    return KC_OK;
}

kc_status kc_bookmark_segment(kc_context *context, const kc_fleet *fleet, const kc_segment *segment,
                              kc_bookmark *bookmark)
{
    const size_t end = segment->rows - segment->cut;
    alone in;
    kc_status status = open_alone(&in, context, fleet, segment);
    for (size_t back = 0; back < KC_BOOKMARK_ROWS; back++) {
        bookmark->last[back] = (kc_row_mark){NAN, -1.0};
        if (status == KC_OK && back < end)
            status = mark_row(&in, end - 1 - back, &bookmark->last[back]);
    }
    return close_alone(&in, status);
}

kc_status kc_is_bookmarked(kc_context *context, const kc_fleet *fleet, const kc_segment *file, size_t row,
                           const kc_bookmark *bookmark, bool *found)
{
    alone in;
    KC_TRY(open_alone(&in, context, fleet, file));
    return close_alone(&in, ends_at(&in, row, bookmark, found));
}

kc_status kc_skip_seen_rows(kc_context *context, kc_fleet *fleet, kc_log *log)
{
    log->rows = 0;
    for (kc_segment *segment = log->segments; segment < log->segments + log->segment_count; segment++) {
        alone in;
        segment->seen = 0;
        if (log->bookmark_count) {
            KC_TRY(open_alone(&in, context, fleet, segment));
            KC_TRY(close_alone(&in, count_seen(&in, log, &segment->seen)));
        }
        if (segment->seen == segment->rows)
            continue;
        KC_RESERVE(context, &fleet->arena, log->bookmarks, log->bookmark_count + 1);
        KC_TRY(kc_bookmark_segment(context, fleet, segment, &log->bookmarks[log->bookmark_count++]));
        log->rows += segment->rows - segment->seen;
    }
    return KC_OK;
}
