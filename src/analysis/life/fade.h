/* A history of health, and what it shows of the fade (docs/life.md). */
#ifndef KC_FADE_H
#define KC_FADE_H

#include "ledger/history.h"

enum { KC_LEAST_FADE_POINTS = 6 };
#define KC_LEAST_FADE_CYCLES 10.0
#define KC_YEAR_DAYS 365.25

/* One cell's or pack's capacity over its nominal one, at the times when it was known. */
typedef struct {
    size_t count;
    double days[KC_MOST_CHECKPOINTS], cycles[KC_MOST_CHECKPOINTS], soh[KC_MOST_CHECKPOINTS], sigma[KC_MOST_CHECKPOINTS];
    size_t checkpoint[KC_MOST_CHECKPOINTS];
    double today; /* later than its last day, if it has been parked since */
} kc_fade;

/* Equivalent full cycles, each a charge and a discharge of `cycle_ah`. */
static inline double kc_cycles_of(double throughput_ah, double cycle_ah)
{
    return throughput_ah / (2.0 * cycle_ah);
}

static inline bool kc_fade_is_long_enough(const kc_fade *fade)
{
    return fade->count >= KC_LEAST_FADE_POINTS &&
           fade->cycles[fade->count - 1] - fade->cycles[0] >= KC_LEAST_FADE_CYCLES;
}

/* ---- fade.c */

/* Leaves out the times at which the filter was still settling, or had seen nothing new. */
void kc_fade_of(const kc_date *dates, const kc_checkpoint *checkpoints, size_t count, double cycle_ah, kc_fade *fade);
/* Finds the last lasting rise that neither a rest nor the sigmas can explain, and drops all before it. Gives the rise
 * as a share, or 0. */
double kc_fade_drop_replaced(kc_fade *fade);
/* A weight from 0 to 1 for each point, by its sigma. */
void kc_weigh_fade(const kc_fade *fade, double *weights);

/* ---- calendar.c: what time does, apart from use. */

typedef struct {
    double cycles_per_day; /* that age it as much as a day does; 0 if days cannot be told from cycles */
    double season[2];      /* the yearly swing of the SOH, as a cosine and a sine of the day */
} kc_calendar_effect;

kc_calendar_effect kc_find_calendar_effect(const kc_fade *fade);
void kc_remove_season(kc_fade *fade, const kc_calendar_effect *effect);
/* How much of a change over its last days could be the season's, for all that the history can tell. */
double kc_unknown_season(const kc_fade *fade, double days);
/* Whether it is cycled so hard that it must be in a laboratory, where the conditions and so the errors stay the same.
 */
bool kc_is_laboratory_use(const kc_fade *fade);
/* From how fast packs fade that are used more or less, as kc_calendar_effect has it. */
double kc_cycles_per_day_in_fleet(const double *cycles_a_day, const double *loss_a_day, size_t count);

/* ---- trend.c */

/* Ages are in cycles, with those that its days count for. Rates are of SOH lost in a cycle of that age. */
typedef struct {
    double age, unseen_age; /* the first includes the second, which is an estimate of that before its history began */
    double soh, soh_sigma, lost;
    double rate, rate_sigma, mean_rate;
    double knee_ratio; /* its rate over the earlier one if a knee has begun, and otherwise 0 */
    double last_soh;   /* as it was estimated, where `soh` is on the trend */
    bool may_wander;   /* it is in the field, where a faint fade cannot be told from none */
    bool is_clear;     /* its fade is more than noise, wander or the season */
} kc_trend;

/* The history must be long enough. */
kc_trend kc_trend_of(const kc_fade *fade, double cycles_per_day);

#endif
