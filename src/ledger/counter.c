#include "ledger/counter.h"

#include <string.h>

enum { READ_ROWS = 2048 };
#define SLACK_SOC 0.015                       /* over one tick of a whole percent, and under two */
#define TALLY_SWING 0.3                       /* whose ends are known to 1 % of it */
#define TALLY_NOISE 0.03                      /* as a share; a noisier tally waits for more stretches, */
#define NOISY_TALLY_SWING 2.0                 /* but not for so long that the cell wears */
#define LEAST_HEALTH 0.25                     /* the SOC of no working cell moves faster than that of one this worn */
#define LONGEST_STEP_S (2.0 * KC_LONG_STEP_S) /* serves a row every quarter of an hour, early or late */

static const kc_tick no_tick = {NAN, NAN, NAN};

kc_counter kc_starting_counter(void)
{
    return (kc_counter){
        .time_s = NAN, .steps_s = {KC_LONG_STEP_S, KC_LONG_STEP_S}, .soc = NAN, .first = no_tick, .farthest = no_tick};
}

static void close_tally(kc_counter *c, kc_tally *open)
{
    memmove(c->tallies + 1, c->tallies, sizeof c->tallies - sizeof *c->tallies);
    c->tallies[0] = *open;
    *open = (kc_tally){0};
}

/* Short stretches are added up before they are weighed. One that caught a peak of current is both larger and noisier,
 * so weighing each alone would favour those that missed their peaks. */
static void end_stretch(kc_counter *c, kc_tick next_first)
{
    const double rise = c->farthest.soc - c->first.soc, charge_ah = c->farthest.charge_ah - c->first.charge_ah;
    if (fabs(rise) > 0.0) {
        kc_tally *open = &c->open[rise > 0.0];
        open->swing += fabs(rise);
        open->charge_ah += rise > 0.0 ? charge_ah : -charge_ah;
        open->variance_ah2 += c->farthest.variance_ah2 - c->first.variance_ah2;
        open->stretches++;
        open->age_s = c->age_s;
        const bool is_sure = sqrt(open->variance_ah2) < TALLY_NOISE * fabs(open->charge_ah);
        if (open->swing >= (is_sure ? TALLY_SWING : NOISY_TALLY_SWING))
            close_tally(c, open);
    }
    c->first = c->farthest = next_first;
}

void kc_counter_finish(kc_counter *c)
{
    end_stretch(c, no_tick);
    for (kc_tally *open = c->open; open < c->open + KC_COUNT(c->open); open++)
        if (open->swing > 0.0)
            close_tally(c, open);
}

void kc_counter_merge(kc_counter *c, const kc_counter *other)
{
    for (const kc_tally *tally = other->tallies; tally < other->tallies + KC_MOST_TALLIES && tally->swing > 0.0;
         tally++) {
        size_t at = 0;
        while (at < KC_MOST_TALLIES && c->tallies[at].swing > 0.0 && c->tallies[at].age_s > tally->age_s)
            at++;
        if (at == KC_MOST_TALLIES)
            return;
        memmove(c->tallies + at + 1, c->tallies + at, (KC_MOST_TALLIES - 1 - at) * sizeof *c->tallies);
        c->tallies[at] = *tally;
    }
}

/* The cleaner bridges a long step where the voltage allows it. A count need not take that risk: it loses one stretch.
 */
static bool is_break(const kc_counter *c, const kc_clean_rules *rules, double dt_s)
{
    if (!(dt_s >= 0.0))
        return true;
    if (isfinite(rules->max_gap_s))
        return dt_s > rules->max_gap_s;
    return dt_s > (rules->timing == KC_TIMING_HELD ? LONGEST_STEP_S
                                                   : kc_long_step_s(c->steps_s[0], c->steps_s[1], LONGEST_STEP_S));
}

static void add_current(kc_counter *c, const kc_clean_rules *rules, double time_s, double current_a)
{
    const double dt_s = time_s - c->time_s, hours = dt_s * (1.0 / KC_SECONDS_PER_HOUR);
    if (is_break(c, rules, dt_s)) {
        end_stretch(c, no_tick);
        c->soc = NAN;
        c->charge_ah = c->variance_ah2 = 0.0;
    } else {
        /* A sampled current may have changed at either end of the step. */
        const bool is_sampled = rules->timing != KC_TIMING_MEAN && rules->timing != KC_TIMING_HELD;
        const double unsure_ah = is_sampled ? 0.5 * (current_a - c->current_a) * hours : 0.0;
        c->charge_ah += kc_mean_current(&(kc_cleaner){.current_a = c->current_a}, rules, current_a) * hours;
        c->variance_ah2 += unsure_ah * unsure_ah;
        c->flowed_ah += KC_MAX(fabs(current_a), fabs(c->current_a)) * hours;
    }
    if (dt_s > 0.0) {
        c->age_s += dt_s;
        c->steps_s[1] = c->steps_s[0];
        c->steps_s[0] = dt_s;
    }
    c->time_s = time_s;
    c->current_a = current_a;
}

static void add_tick(kc_counter *c, const kc_clean_rules *rules, double soc)
{
    /* A BMS jumps to full or empty and waits there, and corrects itself after a rest. */
    const bool is_at_end = KC_MAX(soc, c->soc) > 1.0 - SLACK_SOC || KC_MIN(soc, c->soc) < SLACK_SOC;
    const bool jumped = (fabs(soc - c->soc) - SLACK_SOC) * LEAST_HEALTH * rules->capacity_ah > c->flowed_ah;
    const kc_tick tick = {0.5 * (soc + c->soc), 0.5 * (c->charge_ah + c->soc_charge_ah), c->variance_ah2};
    if (is_at_end || jumped) {
        end_stretch(c, no_tick);
    } else if (isnan(c->first.soc)) {
        c->first = c->farthest = tick;
    } else if ((tick.soc - c->farthest.soc) * (c->farthest.soc - c->first.soc) >= 0.0) {
        c->farthest = tick;
    } else if (fabs(tick.soc - c->farthest.soc) > SLACK_SOC) { /* it has turned, by more than braking gives back */
        end_stretch(c, c->farthest);
        c->farthest = tick;
    }
}

static void add_row(kc_counter *c, const kc_clean_rules *rules, double time_s, double current_a, double soc)
{
    if (rules->timing == KC_TIMING_HELD && isnan(current_a))
        current_a = c->current_a;
    if (rules->timing == KC_TIMING_HELD && isinf(current_a)) /* an outage ends the stretch */
        c->time_s = NAN;
    if (!kc_is_current(rules, current_a))
        return;
    add_current(c, rules, time_s, current_a);
    if (!(soc > 0.0 && soc <= 1.0)) /* a BMS that has not woken says 0 or 255 */
        return;
    if (soc != c->soc && !isnan(c->soc))
        add_tick(c, rules, soc);
    c->soc = soc;
    c->soc_charge_ah = c->charge_ah;
    c->flowed_ah = 0.0;
}

kc_status kc_count_log(kc_context *context, const kc_fleet *fleet, const kc_log *log, const kc_clean_rules *rules,
                       kc_counter *counter)
{
    double time_s[READ_ROWS + KC_CLOCK_LOOKAHEAD];
    float dt_s[READ_ROWS], current_a[READ_ROWS], soc[READ_ROWS];
    const kc_rows rows = {time_s, dt_s, {[KC_CHANNEL_CURRENT] = current_a, [KC_CHANNEL_REFERENCE_SOC] = soc}};
    kc_stream stream = kc_stream_of(fleet, log, 0, 1);
    kc_status status = KC_OK;
    counter->is_of_first_cell = log->columns[KC_CHANNEL_CURRENT] > 1 || log->columns[KC_CHANNEL_REFERENCE_SOC] > 1;
    while (status == KC_OK && !kc_stream_ended(&stream)) {
        size_t count = 0;
        status = kc_stream_read(context, &stream, READ_ROWS, &rows, &count);
        for (size_t row = 0; row < count; row++)
            add_row(counter, rules, time_s[row], current_a[row], soc[row]);
    }
    kc_stream_close(&stream);
    return status;
}
