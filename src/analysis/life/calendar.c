/* The season, and the ageing of a pack that stands still. */
#include "analysis/life/fade.h"
#include "analysis/life/line.h"

#include <lapacke.h>

enum { LEVEL, CYCLES, BEND, DAYS, COSINE, SINE, TERMS, LEAST_POINTS = 12, LEAST_PACKS = 6 };
#define SEASON_SIGMA 0.01 /* of the SOH, either way */
#define SEASON_SEEN_DAYS (1.2 * KC_YEAR_DAYS)
#define LABORATORY_CYCLES_A_DAY 2.0
#define CLEAR_SIGMAS 3.0
#define MOST_CALENDAR_SHARE 0.95
#define LEAST_UNEVEN_USE 0.03 /* of its days, by which they must stray from a straight line in its cycles */

static double span_of(const double *values, const kc_fade *fade)
{
    return values[fade->count - 1] - values[0];
}

bool kc_is_laboratory_use(const kc_fade *fade)
{
    return span_of(fade->cycles, fade) >= LABORATORY_CYCLES_A_DAY * span_of(fade->days, fade);
}

static bool shows_season(const kc_fade *fade)
{
    return fade->count >= LEAST_POINTS && span_of(fade->days, fade) >= SEASON_SEEN_DAYS && !kc_is_laboratory_use(fade);
}

double kc_unknown_season(const kc_fade *fade, double days)
{
    return kc_is_laboratory_use(fade) || shows_season(fade)
               ? 0.0
               : 2.0 * SEASON_SIGMA * sin(M_PI * fmin(days / KC_YEAR_DAYS, 0.5));
}

static double angle_of(double day)
{
    return 2.0 * M_PI * day / KC_YEAR_DAYS;
}

void kc_remove_season(kc_fade *fade, const kc_calendar_effect *effect)
{
    for (size_t n = 0; effect->season[0] != 0.0 && n < fade->count; n++)
        fade->soh[n] -=
            effect->season[0] * cos(angle_of(fade->days[n])) + effect->season[1] * sin(angle_of(fade->days[n]));
}

static double cycles_worth_a_day(double loss_a_cycle, double loss_a_day, double cycles_a_day)
{
    return loss_a_day / fmax(loss_a_cycle, loss_a_day / cycles_a_day * (1.0 / MOST_CALENDAR_SHARE - 1.0));
}

typedef struct {
    double value[TERMS], days_sigma;
} regression;

/* The terms that are not wanted are held at zero. The bend takes up a knee, which would pass for either of them. */
static bool regress(const kc_fade *fade, bool has_days, bool has_season, regression *r)
{
    double weights[KC_MOST_CHECKPOINTS], normal[TERMS][TERMS] = {{0}}, right[2][TERMS] = {{0}}, total = 0.0,
                                         squares = 0.0;
    kc_weigh_fade(fade, weights);
    for (size_t n = 0; n < fade->count; n++) {
        const double used = (fade->cycles[n] - fade->cycles[0]) / span_of(fade->cycles, fade),
                     lost = fade->soh[0] - fade->soh[n], angle = angle_of(fade->days[n]);
        const double terms[TERMS] = {1.0,
                                     used,
                                     used * (used - 1.0),
                                     has_days ? (fade->days[n] - fade->days[0]) / span_of(fade->days, fade) : 0.0,
                                     has_season ? cos(angle) : 0.0,
                                     has_season ? sin(angle) : 0.0};
        for (int row = 0; row < TERMS; row++) {
            right[0][row] += weights[n] * terms[row] * lost;
            for (int column = 0; column <= row; column++)
                normal[row][column] += weights[n] * terms[row] * terms[column];
        }
        total += weights[n];
        squares += weights[n] * lost * lost;
    }
    double checkpoints[TERMS];
    for (int row = 0; row < TERMS; row++) {
        normal[row][row] += normal[row][row] > 0.0 ? 0.0 : 1.0;
        checkpoints[row] = right[0][row];
    }
    right[1][DAYS] = 1.0;
    if (LAPACKE_dposv_work(LAPACK_COL_MAJOR, 'U', TERMS, 2, *normal, TERMS, *right, TERMS))
        return false;
    for (int row = 0; row < TERMS; row++)
        squares -= (r->value[row] = right[0][row]) * checkpoints[row];
    r->days_sigma = sqrt(KC_CORRELATED_POINTS * fmax(squares, 0.0) / fmax(total - TERMS, 1.0) * right[1][DAYS]);
    return true;
}

kc_calendar_effect kc_find_calendar_effect(const kc_fade *fade)
{
    kc_calendar_effect effect = {0};
    regression r;
    if (fade->count < LEAST_POINTS || kc_is_laboratory_use(fade))
        return effect;
    const double days = span_of(fade->days, fade), cycles = span_of(fade->cycles, fade);
    const bool has_season = shows_season(fade),
               is_uneven = kc_fit_line(fade->cycles, fade->days, NULL, fade->count).scatter > LEAST_UNEVEN_USE * days;
    if (is_uneven && regress(fade, true, has_season, &r) &&
        r.value[DAYS] > fmax(CLEAR_SIGMAS * r.days_sigma, kc_unknown_season(fade, days)))
        effect.cycles_per_day = cycles_worth_a_day(r.value[CYCLES] / cycles, r.value[DAYS] / days, cycles / days);
    else if (!has_season || !regress(fade, false, true, &r))
        return effect;
    effect.season[0] = -r.value[COSINE];
    effect.season[1] = -r.value[SINE];
    return effect;
}

double kc_cycles_per_day_in_fleet(const double *cycles_a_day, const double *loss_a_day, size_t count)
{
    double mean_use = 0.0;
    for (size_t n = 0; n < count; n++)
        mean_use += cycles_a_day[n] / (double)count;
    if (count < LEAST_PACKS)
        return 0.0;
    const kc_line line = kc_fit_line(cycles_a_day, loss_a_day, NULL, count);
    return line.intercept > CLEAR_SIGMAS * line.intercept_sigma
               ? cycles_worth_a_day(line.slope, line.intercept, mean_use)
               : 0.0;
}
