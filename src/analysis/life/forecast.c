#include "analysis/life/forecast.h"

#include "base/shared.h"

/* Fitted to measured lives, as docs/life.md describes. */
#define LINE_FACTOR 1.48
#define KNEE_HAZARD 0.26 /* in a life as long as the one so far */
#define BEND_POWER 0.67
#define FAINT_FADE 0.002    /* of SOH, under which a bend is not believed */
#define BELIEVED_NOISE 0.5  /* of the rate, at which a bend is half believed */
#define LOW_WIDENING 1.2    /* too long a forecast is the more costly error */
#define FORMING_CYCLES 25.0 /* in which many cells lose capacity fast, and then settle */
#define LEAST_MARGIN 1e-3
#define LEAST_SEEN_SHARE 0.5 /* for sisters to stand in for a cell's own fade */

/* Two things end a life, and their rates add: the fade that goes on, and a knee that has yet to come. */
static double line_term(const kc_trend *t, double end_soh)
{
    return LINE_FACTOR * t->rate / fmax(t->soh - end_soh, LEAST_MARGIN);
}

double kc_left_alone(const kc_trend *t, double end_soh)
{
    /* The power of its age that the loss now grows with: a half for a film that grows, and over one near a knee. */
    const double bend = kc_clamp((t->rate * t->age + FAINT_FADE) / (t->lost + FAINT_FADE), 0.3, 2.0);
    const double noise = t->rate_sigma / (BELIEVED_NOISE * t->rate + FAINT_FADE / t->age);
    return 1.0 / (pow(bend, BEND_POWER / (1.0 + noise * noise)) * (line_term(t, end_soh) + KNEE_HAZARD / t->age));
}

/* What the noise in the history adds to the sigma of the forecast's logarithm. */
static double noise_sigma(const kc_trend *t, double end_soh)
{
    const double line = line_term(t, end_soh), share = line / (line + KNEE_HAZARD / t->age);
    return share * fmin(hypot(t->rate_sigma / fmax(t->rate, 1e-12), t->soh_sigma / (t->soh - end_soh)), 1.0);
}

kc_forecast kc_forecast_of(const kc_trend *t, double end_soh, const kc_advice *advice)
{
    const kc_forecast unknown = {NAN, NAN, NAN, false};
    const bool is_advised =
        advice && advice->count && (t->is_clear || (!t->may_wander && advice->seen_share > LEAST_SEEN_SHARE));
    if (!(t->soh > end_soh))
        return (t->is_clear && t->soh <= end_soh) || t->soh < end_soh - 4.0 * t->soh_sigma ? (kc_forecast){0} : unknown;
    if (!t->is_clear && !is_advised)
        return unknown;
    const double left = kc_left_alone(t, end_soh) * (is_advised ? exp(advice->log_factor) : 1.0);
    const double width =
        KC_INTERVAL_SIGMAS * hypot(is_advised ? advice->log_sigma : KC_ALONE_SIGMA, noise_sigma(t, end_soh));
    const double low = t->last_soh > end_soh ? left * exp(-LOW_WIDENING * width) : 0.0;
    const double high = left * exp(width) * (is_advised ? 1.0 : 1.0 + kc_square(FORMING_CYCLES / t->age));
    return (kc_forecast){left, low, high, is_advised};
}
