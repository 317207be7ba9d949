/* A log's long-term history: the last row of each period of its age. The period doubles whenever there would be too
 * many, so the same rows are kept however the log is split between runs. Trends and leaks are drawn from it. */
#ifndef KC_HISTORY_H
#define KC_HISTORY_H

#include "base/arena.h"

enum { KC_MOST_CHECKPOINTS = 48 };

/* One cell at one such row. NaN where it had no data. */
typedef struct {
    float soc, capacity_ah, capacity_sigma_ah, resistance_ohm, throughput_ah;
    float current_a, voltage_v; /* as they were logged */
} kc_checkpoint;

typedef struct {
    double age_s; /* since the log's first row, whatever its clock did */
    double time_s;
} kc_date;

/* Chooses the rows. Those that an earlier run kept come first, and `sources` gives their places in its history. */
typedef struct {
    double period_s, next_period_s;
    size_t count, earlier, rows_seen;
    kc_date dates[KC_MOST_CHECKPOINTS + 1];
    size_t sources[KC_MOST_CHECKPOINTS + 1]; /* after the earlier ones, rows of this run */
} kc_calendar;

/* period_s is 0 for a log with no history. */
void kc_calendar_start(kc_calendar *calendar, const kc_date *dates, size_t count, double period_s);
/* Call it with all of the new rows in turn. */
void kc_calendar_add(kc_calendar *calendar, const double *time_s, const float *dt_s, size_t count);

#endif
