/* A log's rows in order, with its clock cleaned: rows whose time is missing or out of place are dropped, and times
 * become steps, formed in double. Values are judged afterwards, cell by cell, in kernels/clean.h. */
#ifndef KC_STREAM_H
#define KC_STREAM_H

#include "fleet/fleet.h"

enum { KC_CLOCK_LOOKAHEAD = 8 };

typedef struct {
    double last_s;                     /* NaN before the first row */
    double dropped, repeats, restarts; /* rows */
} kc_clock;

typedef struct {
    kc_log_reader reader;
    kc_clock clock;
    size_t first_cell, cells; /* the columns to read, of the channels that have one for each cell */
    size_t next_row;          /* of the log */
    size_t kept;              /* rows given so far */
} kc_stream;

typedef struct {
    double *time_s;                   /* with room for KC_CLOCK_LOOKAHEAD more */
    float *dt_s;                      /* negative where the clock restarted */
    float *channels[KC_LOG_CHANNELS]; /* [row][column]; NULL to leave one unread */
} kc_rows;

/* The step to time_s[0], given the times that follow it: NaN to drop the row, and -1 where the clock restarts. */
double kc_judge_time(kc_clock *clock, const double *time_s, size_t following);

kc_stream kc_stream_of(const kc_fleet *fleet, const kc_log *log, size_t first_cell, size_t cells);
/* 0, 1, or the stream's cells. */
size_t kc_stream_columns(const kc_stream *stream, int channel);
bool kc_stream_ended(const kc_stream *stream);
/* Reads up to `most` rows, and gives `count`, which may be none of them. */
kc_status kc_stream_read(kc_context *context, kc_stream *stream, size_t most, const kc_rows *rows, size_t *count);
void kc_stream_close(kc_stream *stream);

#endif
