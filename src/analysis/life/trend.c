/* Where a history stands now, how fast it falls, and whether that has sharply sped up. */
#include "analysis/life/fade.h"
#include "analysis/life/line.h"
#include "base/statistics.h"

/* A point's weight falls by e over this share of the history, and in the shorter fits over a half and a sixth of it. */
#define LONG_MEMORY 0.6
#define LAG_SHARE 0.8 /* the shortest fit lags the present by this much of what the next one lags it */
#define LEAST_FADE 0.004
#define CLEAR_SEASON_SIGMAS 1.5 /* a smaller loss may be no more than the turn of the year */
#define NEW_SOH 0.96            /* a history that begins lower began with a used pack */
#define MOST_UNSEEN_AGE 5.0     /* times the age that was seen */
#define LEVEL_SIGMA_SHARE 0.25  /* most of a capacity's sigma is a constant error, which an end of life shares */
#define KNEE_RATIO 2.0
#define KNEE_SHARE 0.25 /* of the history, within which a knee is looked for */
#define LEAST_KNEE_LOSS 0.015

typedef struct {
    const kc_fade *fade;
    double ago[KC_MOST_CHECKPOINTS]; /* of each point, as a negative share of the age */
    double weights[KC_MOST_CHECKPOINTS];
} points;

/* Capacity comes back for a while after a rest, so a point that lies well above the line counts less. */
static kc_line fit_below_recoveries(const points *p, double *weights)
{
    const kc_fade *fade = p->fade;
    const kc_line first = kc_fit_line(p->ago, fade->soh, weights, fade->count);
    for (size_t n = 0; n < fade->count; n++) {
        const double above = fade->soh[n] - first.intercept - first.slope * p->ago[n];
        weights[n] *= above > 1.5 * first.scatter && above > LEAST_FADE ? 1.5 * first.scatter / above : 1.0;
    }
    return kc_fit_line(p->ago, fade->soh, weights, fade->count);
}

/* Capacity often rises at first, so the fade is counted from its top. */
static size_t find_top(const points *p, double *top_soh)
{
    size_t top = 0;
    *top_soh = 0.0;
    for (size_t n = 0; n + 2 < p->fade->count; n++)
        if (kc_median_of_three(p->weights + n) > 0.25 && kc_median_of_three(p->fade->soh + n) > *top_soh)
            *top_soh = kc_median_of_three(p->fade->soh + (top = n));
    return top;
}

/* Holds the recent rate against the line through the points before, from the top on. */
static double knee_ratio(const points *p, size_t top, kc_line recent, double least_loss)
{
    const kc_fade *fade = p->fade;
    size_t end = top;
    while (end < fade->count && p->ago[end] < -KNEE_SHARE)
        end++;
    if (end < top + KC_LEAST_FADE_POINTS || end + 3 > fade->count)
        return 0.0;
    const kc_line before = kc_fit_line(p->ago + top, fade->soh + top, p->weights + top, end - top);
    const double ratio = -recent.slope / fmax(-before.slope, LEAST_FADE);
    const double season = kc_unknown_season(fade, fade->today - fade->days[end]);
    const bool is_far_below = before.intercept - recent.intercept > fmax(least_loss, 3.0 * before.scatter) + season;
    return ratio > KNEE_RATIO && is_far_below ? ratio : 0.0;
}

kc_trend kc_trend_of(const kc_fade *fade, double cycles_per_day)
{
    const size_t last = fade->count - 1;
    const double age = fade->cycles[last] + cycles_per_day * fade->days[last];
    double by_memory[3][KC_MOST_CHECKPOINTS], top_soh;
    points p = {.fade = fade};
    kc_weigh_fade(fade, p.weights);
    for (size_t n = 0; n < fade->count; n++) {
        p.ago[n] = (fade->cycles[n] + cycles_per_day * fade->days[n]) / age - 1.0;
        const double decay = exp(p.ago[n] / LONG_MEMORY), squared = decay * decay;
        by_memory[0][n] = p.weights[n] * decay;
        by_memory[1][n] = p.weights[n] * squared;
        by_memory[2][n] = p.weights[n] * squared * squared * squared;
    }
    const kc_line whole = kc_fit_line(p.ago, fade->soh, by_memory[0], fade->count),
                  steady = fit_below_recoveries(&p, by_memory[1]);
    kc_line recent = fit_below_recoveries(&p, by_memory[2]);
    /* The latest slope is believed as far as it stands out from its own noise. */
    const double change = recent.slope - steady.slope, noise = sqrt(KC_CORRELATED_POINTS) * recent.slope_sigma;
    const double belief = change * change / (change * change + noise * noise + 1e-20);
    recent.slope = steady.slope + belief * change * (1.0 + LAG_SHARE * belief);
    recent.intercept = steady.intercept + fmax(belief, 0.5) * (recent.intercept - steady.intercept);

    const size_t top = find_top(&p, &top_soh);
    /* In the field an estimate wanders within its sigma for weeks on end. */
    const double lost = fmax(top_soh - recent.intercept, 0.0),
                 wander = kc_is_laboratory_use(fade) ? 0.0 : fade->sigma[last];
    const double season = kc_unknown_season(fade, fade->days[last] - fade->days[top]);
    const double unseen_loss = fmax(NEW_SOH - top_soh, 0.0), parked = cycles_per_day * (fade->today - fade->days[last]);
    kc_trend trend = {.unseen_age = age * fmin(unseen_loss / fmax(lost, LEAST_FADE), MOST_UNSEEN_AGE),
                      .soh_sigma = hypot(recent.scatter, LEVEL_SIGMA_SHARE * fade->sigma[last]),
                      .rate = fmax(fmax(-recent.slope, -0.4 * whole.slope), 0.0) / age,
                      .rate_sigma = hypot(belief * noise + (1.0 - belief) * steady.slope_sigma, season) / age,
                      .mean_rate = -whole.slope / age,
                      .last_soh = fade->soh[last],
                      .may_wander = !kc_is_laboratory_use(fade),
                      .is_clear =
                          lost > fmax(fmax(LEAST_FADE, 3.0 * recent.scatter), wander + CLEAR_SEASON_SIGMAS * season) &&
                          -fmin(whole.slope, steady.slope) > 2.0 * whole.slope_sigma};
    trend.age = age + parked + trend.unseen_age;
    trend.soh = recent.intercept - trend.rate * parked;
    trend.lost = lost * (1.0 + trend.unseen_age / age) + trend.rate * parked;
    trend.knee_ratio = trend.is_clear ? knee_ratio(&p, top, recent, fmax(LEAST_KNEE_LOSS, wander)) : 0.0;
    return trend;
}
