/* The OCV of a worn cell, and that curve as a line in an uncertain SOC. It uses cursors 1 and 2.
 *
 * A cell that loses lithium keeps the top of its curve and its knee, and drops a piece of the plateau between them. So
 * it reads the model's curve at a higher SOC, by `shape` times the charge still to go to full. */
//! setting secant | 0.004 | 1e-4 | 1 | 1 | The OCV's slope is taken over at least this much SOC either way

#define KC_KNEE_SOC 0.08
#define KC_PLATEAU_SOC 0.2 /* the span above the knee that gives up the piece */
enum { KC_GRID_POINTS = 48 };

typedef struct {
    kc_wide shape, temperature_c, soh;
} kc_wear;

/* The voltage as a line in the SOC, and the variance of what the line misses. */
typedef struct {
    kc_wide shift_v, slope, variance;
} kc_line;

KC_FN kc_wide kc_soc_per_shape(kc_wide soc)
{
    return (1.0 - soc) * kc_clamp((soc - KC_KNEE_SOC) * (1.0 / KC_PLATEAU_SOC), 0.0, 1.0);
}

KC_FN kc_wide kc_possible_shape(kc_wide shape)
{
    return kc_clamp(shape, -0.5 * KC_PLATEAU_SOC, 0.7);
}

KC_FN kc_lookup kc_look_up_worn(kc_cell *cell, int cursor, kc_wide soc, kc_wear wear)
{
    return kc_look_up(cell, cursor, soc + wear.shape * kc_soc_per_shape(soc), wear.temperature_c, wear.soh);
}

/* A secant over the SOC's own spread: a fitted curve's local slope is rough, and would seem to tell too much. */
KC_FN kc_line kc_secant_line(kc_cell *cell, const kc_settings *settings, kc_wear wear, const kc_params *here,
                             kc_wide soc, kc_wide variance)
{
    const kc_wide reach = sqrt(2.0 * variance + kc_square(settings->secant));
    const kc_wide above = kc_min(soc + reach, kc_max(soc, 1.0) + 0.002);
    const kc_wide below = kc_max(soc - reach, kc_min(soc, 0.0) - 0.002);
    const kc_wide up_v = kc_look_up_worn(cell, 1, above, wear).at.ocv_v - here->ocv_v;
    const kc_wide down_v = kc_look_up_worn(cell, 2, below, wear).at.ocv_v - here->ocv_v;
    const kc_line found = {0.0, (up_v - down_v) / (above - below), kc_square(0.25 * (up_v + down_v))};
    return found;
}

/* What one voltage says of a vague SOC. */
typedef struct {
    kc_line line;            /* around the posterior: a vague guess may lie where the curve is quite unlike */
    kc_wide likelihood;      /* of the voltage, on the scale of kc_heavy_density */
    kc_wide shift, variance; /* of the SOC */
} kc_posterior;

/* Student's t with seven degrees, but for a constant: a voltage beyond the whole curve still picks its nearest end. */
KC_FN kc_wide kc_heavy_density(kc_wide square, kc_wide variance)
{
    return kc_square(kc_square(1.0 / (1.0 + square / (variance * 8.0)))) / sqrt(variance);
}

KC_FN kc_posterior kc_posterior_on_grid(kc_cell *cell, kc_wear wear, const kc_params *here, kc_wide soc,
                                        kc_wide variance, kc_wide current_a, kc_wide innovation_v, kc_wide noise)
{
    variance = kc_max(variance, 1e-8);
    const kc_wide reach = 4.0 * sqrt(variance), low = kc_clamp(soc - reach, 0.0, 0.99);
    const kc_wide step = (kc_clamp(soc + reach, 0.01, 1.0) - low) / (KC_GRID_POINTS - 1);
    const kc_wide here_v = here->ocv_v + here->r0_ohm * current_a;
    kc_wide priors = 0.0, total = 0.0, mean = 0.0, mean_v = 0.0, ss = 0.0, sv = 0.0, vv = 0.0;
    for (int n = 0; n < KC_GRID_POINTS; n++) {
        const kc_wide at = low + (kc_real)n * step;
        const kc_lookup model = kc_look_up_worn(cell, 1, at, wear);
        const kc_wide v = model.at.ocv_v + model.at.r0_ohm * current_a - here_v, across_v = model.per_soc.ocv_v * step;
        const kc_wide spread_v2 = noise + across_v * across_v / 12.0;
        const kc_wide prior = kc_heavy_density(kc_square(at - soc), variance);
        const kc_wide weight = prior * kc_heavy_density(kc_square(innovation_v - v), spread_v2) + 1e-30;
        priors += prior;
        total += weight;
        const kc_wide share = weight / total, ds = at - soc - mean, dv = v - mean_v;
        mean += share * ds;
        mean_v += share * dv;
        ss += share * ((1.0 - share) * ds * ds + step * step / 12.0 - ss);
        sv += share * ((1.0 - share) * ds * dv + step * across_v / 12.0 - sv);
        vv += share * ((1.0 - share) * dv * dv + across_v * across_v / 12.0 - vv);
    }
    const kc_posterior found = {
        {mean_v - sv / ss * mean, sv / ss, kc_max(vv - sv * sv / ss, 0.0)}, total / priors, mean, ss};
    return found;
}
