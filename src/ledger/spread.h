/* The spread between a pack's highest and lowest cell, where only those two are logged (docs/fleet.md). */
#ifndef KC_SPREAD_H
#define KC_SPREAD_H

#include "fleet/stream.h"
#include "model/model.h"

enum { KC_SPREAD_DAYS = 32 };

typedef struct {
    double day, spread_v; /* the first counts from the log's start */
} kc_spread_day;

/* Nothing but doubles, as in the ledger's records. */
typedef struct {
    double age_s, rested_s;
    double highest_v, lowest_v, highest_s, lowest_s; /* the last of each in this rest, or 0, and the age then */
    double readings, log_sum;                        /* of the newest day */
    double day_count;
    kc_spread_day days[KC_SPREAD_DAYS]; /* those with readings, the newest first */
} kc_spread;

static inline size_t kc_spread_days(const kc_spread *spread)
{
    return spread->day_count > 0.0 ? (size_t)fmin(spread->day_count, KC_SPREAD_DAYS) : 0;
}

bool kc_has_extreme_cells(const kc_log *log);
/* Takes in all the rows of such a log. */
kc_status kc_spread_add_log(kc_context *context, const kc_fleet *fleet, const kc_log *log, const kc_model *model,
                            kc_spread *spread);

#endif
