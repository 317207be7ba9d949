#include "fleet/pages.h"

#include <stdlib.h>
#include <string.h>

/* The bytes of one row that come before a channel. */
static size_t bytes_before(const kc_segment *segment, int channel)
{
    size_t bytes = sizeof(double);
    for (int n = 0; n < channel; n++)
        bytes += segment->columns[n] * sizeof(float);
    return bytes;
}

static size_t row_bytes(const kc_segment *segment, int channel)
{
    return channel == KC_CHANNEL_TIME ? sizeof(double) : segment->columns[channel] * sizeof(float);
}

static size_t start_in_page(const kc_segment *segment, int channel, size_t page_rows)
{
    return channel == KC_CHANNEL_TIME ? 0 : page_rows * bytes_before(segment, channel);
}

static kc_status read_rows(kc_context *context, const kc_fleet *fleet, const kc_segment *segment, int channel,
                           size_t first_row, size_t rows, char *bytes)
{
    const size_t size = row_bytes(segment, channel);
    for (size_t row = first_row, end = first_row + rows; row < end;) {
        const size_t page = row / segment->page_rows, within = row % segment->page_rows;
        const size_t page_rows = KC_MIN(segment->page_rows, segment->rows - page * segment->page_rows);
        const size_t count = KC_MIN(end - row, page_rows - within);
        const uint64_t offset = segment->offsets[page] + start_in_page(segment, channel, page_rows) + within * size;
        KC_TRY(kc_spool_read(context, &fleet->spool, offset, bytes + (row - first_row) * size, count * size));
        row += count;
    }
    return KC_OK;
}

static kc_status read_pages(kc_context *context, const kc_fleet *fleet, const kc_segment *segment, kc_handles *handles,
                            int channel, kc_hyperslab window, void *values)
{
    (void)handles;
    if (channel == KC_CHANNEL_TIME || window.columns == segment->columns[channel])
        return read_rows(context, fleet, segment, channel, window.first_row, window.rows, values);
    const size_t columns = segment->columns[channel];
    float *whole;
    KC_NEED(context, whole, calloc(segment->page_rows * columns, sizeof *whole));
    kc_status status = KC_OK;
    for (size_t done = 0; status == KC_OK && done < window.rows; done += segment->page_rows) {
        const size_t rows = KC_MIN(segment->page_rows, window.rows - done);
        status = read_rows(context, fleet, segment, channel, window.first_row + done, rows, (char *)whole);
        for (size_t row = 0; row < rows; row++)
            memcpy((float *)values + (done + row) * window.columns, whole + row * columns + window.first_column,
                   window.columns * sizeof *whole);
    }
    free(whole);
    return status;
}

kc_status kc_pages_start(kc_context *context, kc_pages *pages, kc_fleet *fleet, kc_arena *scratch,
                         const kc_segment *segment, size_t page_bytes)
{
    *pages = (kc_pages){.fleet = fleet, .segment = *segment};
    const size_t bytes = bytes_before(segment, KC_LOG_CHANNELS);
    pages->segment.rows = 0;
    pages->segment.read = read_pages;
    pages->segment.page_rows = KC_MAX(page_bytes / bytes, 16);
    KC_NEW(context, scratch, pages->page, pages->segment.page_rows * bytes);
    return KC_OK;
}

double *kc_pages_time(const kc_pages *pages)
{
    return (double *)(void *)pages->page + pages->filled;
}

float *kc_pages_values(const kc_pages *pages, int channel)
{
    const kc_segment *segment = &pages->segment;
    return (float *)(void *)(pages->page + start_in_page(segment, channel, segment->page_rows)) +
           pages->filled * segment->columns[channel];
}

kc_status kc_pages_finish(kc_context *context, kc_pages *pages)
{
    kc_segment *segment = &pages->segment;
    kc_spool *spool = &pages->fleet->spool;
    const size_t page = segment->rows / segment->page_rows, rows = pages->filled;
    KC_RESERVE(context, &pages->fleet->arena, pages->offsets, page + 1);
    pages->offsets[page] = kc_spool_claim(spool, rows * bytes_before(segment, KC_LOG_CHANNELS));
    for (int channel = 0; channel <= KC_CHANNEL_TIME; channel++)
        KC_TRY(kc_spool_write(context, spool, pages->offsets[page] + start_in_page(segment, channel, rows),
                              pages->page + start_in_page(segment, channel, segment->page_rows),
                              rows * row_bytes(segment, channel)));
    segment->offsets = pages->offsets;
    segment->rows += rows;
    pages->filled = 0;
    return KC_OK;
}

kc_status kc_pages_next_row(kc_context *context, kc_pages *pages)
{
    return ++pages->filled == pages->segment.page_rows ? kc_pages_finish(context, pages) : KC_OK;
}

void kc_take_pages(kc_segment *segment, const kc_segment *paged)
{
    segment->rows = paged->rows;
    segment->cells = paged->cells;
    segment->cell_names = paged->cell_names;
    memcpy(segment->columns, paged->columns, sizeof segment->columns);
    segment->read = paged->read;
    segment->offsets = paged->offsets;
    segment->page_rows = paged->page_rows;
}
