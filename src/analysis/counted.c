#include "analysis/counted.h"

#include "analysis/life/line.h"

#define SENSOR_ERROR 0.01  /* a current sensor's gain, and the BMS's own scale */
#define STRETCH_SOC 0.003  /* the error of a stretch's swing: that of rounding to whole percents */
#define FADE_PER_YEAR 0.03 /* how fast a tally goes out of date, unless they show a faster fade */
#define STRAY_SHARE 0.1    /* a tally farther than this from the median is a mishap, however far */
#define LEAST_SWING 0.05
#define SECONDS_PER_YEAR (365.25 * 86400.0)

/* What one tally says. The errors are shares of the capacity; `bias` is the part that like tallies have in common. */
typedef struct {
    double capacity_ah, weight, bias;
} vote;

static vote vote_of(const kc_tally *tally, double age_s, double rough_ah, double fade_per_year)
{
    const double sampling = sqrt(tally->variance_ah2) / (tally->swing * rough_ah), ends = STRETCH_SOC / tally->swing;
    const double faded = fade_per_year * (age_s - tally->age_s) / SECONDS_PER_YEAR;
    const double variance =
        SENSOR_ERROR * SENSOR_ERROR + sampling * sampling + tally->stretches * ends * ends + faded * faded;
    /* A BMS settles in the same way on every trip, so many short stretches do not make a long one. */
    return (vote){tally->charge_ah / tally->swing, 1.0 / variance, hypot(tally->stretches * ends, faded)};
}

static double fitted_fade_per_year(const kc_tally *tallies, size_t count, double rough_ah)
{
    double years[KC_MOST_TALLIES], shares[KC_MOST_TALLIES], weights[KC_MOST_TALLIES];
    for (size_t n = 0; n < count; n++) {
        const vote own = vote_of(&tallies[n], 0.0, rough_ah, 0.0);
        years[n] = tallies[n].age_s / SECONDS_PER_YEAR;
        shares[n] = own.capacity_ah / rough_ah;
        weights[n] = own.weight;
    }
    const kc_line trend = kc_fit_line(years, shares, weights, count);
    const bool is_clear = (double)count > 2.0 * KC_CORRELATED_POINTS && -trend.slope > 4.0 * trend.slope_sigma;
    return fmax(is_clear ? -trend.slope : 0.0, FADE_PER_YEAR);
}

static double weighted_median_ah(const vote *votes, size_t count, double total_weight)
{
    double median_ah = NAN;
    for (const vote *candidate = votes; candidate < votes + count; candidate++) {
        double below = 0.0;
        for (size_t n = 0; n < count; n++)
            below += votes[n].capacity_ah <= candidate->capacity_ah ? votes[n].weight : 0.0;
        median_ah = 2.0 * below >= total_weight ? fmin(median_ah, candidate->capacity_ah) : median_ah;
    }
    return median_ah;
}

static kc_counted weigh(const vote *votes, size_t count)
{
    double total = 0.0, shift = 0.0, scatter = 0.0, bias = 0.0;
    for (size_t n = 0; n < count; n++)
        total += votes[n].weight;
    const double median_ah = weighted_median_ah(votes, count, total);
    for (const vote *v = votes; v < votes + count; v++) {
        const double apart = v->capacity_ah / median_ah - 1.0, reach = 3.0 / sqrt(v->weight), share = v->weight / total;
        const double strayed = fmin(fabs(apart), fmax(STRAY_SHARE, reach));
        shift += share * kc_clamp(apart, -reach, reach);
        scatter += share * strayed * strayed;
        bias += share * v->bias;
    }
    /* Scatter that noise does not explain is a trend, an offset or an uneven SOC, and does not average away. */
    const double unexplained = fmax(scatter - (double)count / total, 0.0);
    const double capacity_ah = median_ah > 0.0 ? median_ah * (1.0 + shift) : NAN;
    const double relative_sigma = sqrt(SENSOR_ERROR * SENSOR_ERROR + bias * bias + unexplained + 1.0 / total);
    return capacity_ah > 0.0 ? (kc_counted){capacity_ah, capacity_ah * relative_sigma} : (kc_counted){NAN, NAN};
}

kc_counted kc_counted_capacity(const kc_counter *counter, double now_s)
{
    if (!counter)
        return (kc_counted){NAN, NAN};
    kc_counter all = *counter;
    kc_counter_finish(&all);
    double swing = 0.0, charge_ah = 0.0;
    size_t count = 0;
    for (; count < KC_MOST_TALLIES && all.tallies[count].swing > 0.0; count++) {
        swing += all.tallies[count].swing;
        charge_ah += fabs(all.tallies[count].charge_ah);
    }
    if (!(swing >= LEAST_SWING && charge_ah > 0.0))
        return (kc_counted){NAN, NAN};
    const double rough_ah = charge_ah / swing, fade = fitted_fade_per_year(all.tallies, count, rough_ah);
    vote votes[KC_MOST_TALLIES];
    for (size_t n = 0; n < count; n++)
        votes[n] = vote_of(&all.tallies[n], all.age_s + fmax(now_s - all.time_s, 0.0), rough_ah, fade);
    return weigh(votes, count);
}
