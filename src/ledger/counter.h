/* Counts a log's charge against the log's own SOC, row by row (docs/fleet.md). No estimator sees any of it.
 *
 * A rounded SOC is exact only as it ticks, so a stretch runs from one tick to another, one way, with no gap or jump.
 * Stretches in one direction are added up until they make a tally, and the newest tallies are kept. */
#ifndef KC_COUNTER_H
#define KC_COUNTER_H

#include "fleet/stream.h"

enum { KC_MOST_TALLIES = 32 };

/* Where the SOC ticked, with the running sums there. */
typedef struct {
    double soc, charge_ah, variance_ah2;
} kc_tick;

/* Sums over stretches. Each one's charge counts as positive if it went the way of its SOC. */
typedef struct {
    double swing, charge_ah, variance_ah2, stretches;
    double age_s; /* of the counter, at the last of them */
} kc_tally;

/* Nothing but doubles, as in the ledger's records. */
typedef struct {
    double is_of_first_cell;                     /* 1 where each cell has its own SOC or current */
    double age_s, time_s, current_a, steps_s[2]; /* at the last row with a usable current */
    double charge_ah, variance_ah2;              /* since the last gap; the variance is what sampling adds */
    double soc, soc_charge_ah, flowed_ah;        /* the last SOC, the charge then, and the most that has flowed since */
    kc_tick first, farthest;                     /* of the open stretch; their SOC is NaN without one */
    kc_tally open[2];                            /* falling and rising */
    kc_tally tallies[KC_MOST_TALLIES];           /* the newest first; one with no swing is unused */
} kc_counter;

kc_counter kc_starting_counter(void);
/* Takes in all the rows of a log that has a reference SOC. */
kc_status kc_count_log(kc_context *context, const kc_fleet *fleet, const kc_log *log, const kc_clean_rules *rules,
                       kc_counter *counter);
/* Turns what is still open into tallies. To go on counting later, call it on a copy. */
void kc_counter_finish(kc_counter *counter);
/* Adds a finished counter's tallies, by their age. */
void kc_counter_merge(kc_counter *counter, const kc_counter *other);

#endif
