/* Lays one stretch on the model's curve. A Kalman filter runs along its bins, linearised about a trial placement, and
 * its answer is the next trial. Where the stretch lies is found anew from several starts, so no mistake of the SOC
 * filter is carried into the capacity. It uses cursors 1 to 3. */
//! uses stretch
//! uses worn-curve
//! uses model-error
//! uses ends

/* The first four change slowly, and are carried from stretch to stretch. */
enum {
    KC_FIT_INVERSE, /* the model's capacity over the cell's, less one */
    KC_FIT_OFFSET,  /* of the current sensor, in C */
    KC_FIT_SHAPE,
    KC_FIT_RESISTANCE, /* over the model's, less one */
    KC_HEALTH_SIZE,
    KC_FIT_OWN_INVERSE = KC_HEALTH_SIZE, /* by how much this stretch alone says otherwise */
    KC_FIT_SOC,                          /* at the middle of its charge */
    KC_FIT_MISCOUNT,
    KC_FIT_CURVE, /* these three errors of the voltage are in their own sigmas */
    KC_FIT_LEVEL,
    KC_FIT_PAST,
    KC_FIT_SIZE
};
enum { KC_FIT_STARTS = 4, KC_FIT_REFINEMENTS = 3 };

#define KC_OWN_SIGMA 0.06
#define KC_LEVEL_SIGMA_V 0.025 /* hysteresis, temperature and the sensor lift or lower a whole stretch */
#define KC_CURVE_SHARE 1.0     /* of the model's error, that lasts from bin to bin */
#define KC_WHITE_SHARE 1.0     /* and that does not */
#define KC_CURVE_SOC 0.07      /* over which it lasts */
#define KC_LOAD_SHARE 0.02     /* of the overpotential, that the model has wrong */
#define KC_UNEVEN_GROWTH 0.2   /* a resistance does not grow alike at every SOC */
#define KC_BIN_SOC_SIGMA 0.002 /* a bin's mean voltage is not that of its mean SOC */
#define KC_KNEE_SOC_SIGMA 0.02
#define KC_SECANT_SOC 0.012
#define KC_TRIAL_SOC_SIGMA 0.015
#define KC_WALL_V 8.0 /* per unit of SOC: keeps a stretch between empty and full */
#define KC_OUTLIER_SQUARE 5.0
#define KC_ANCHOR_SQUARE 50.0
#define KC_STRIDE_COST 5.0 /* a pass that ends far from its trial has promised a fit that it has not shown */

typedef struct {
    kc_wide x[KC_HEALTH_SIZE], p[KC_TRIANGLE(KC_HEALTH_SIZE)];
    kc_wide error_scale; /* by which stretches have missed the curve, over the error that the model owns to */
} kc_slow_belief;

/* Where a stretch lies on the curve, and how well that is known. */
typedef struct {
    kc_wide soc, inverse_capacity, offset_c, shape;
    kc_wide soc_variance, covariance, inverse_variance;
} kc_placement;

typedef struct {
    kc_wide x[KC_FIT_SIZE], p[KC_TRIANGLE(KC_FIT_SIZE)];
    kc_wide cost, squares; /* of the innovations, in their sigmas: with heavy tails, and plain */
    kc_wide steps2;        /* the squares of the charge from bin to bin */
    kc_wide span_v, overpotential_v2, least_error_v;
} kc_stretch_fit;

KC_FN void kc_fit_update(kc_stretch_fit *fit, const kc_wide *reach, kc_wide variance, kc_wide innovation, kc_mask used)
{
    kc_wide gain[KC_FIT_SIZE];
    kc_kalman_absorb(KC_FIT_SIZE, fit->p, reach, variance, used, gain);
    KC_UNROLL
    for (int n = 0; n < KC_FIT_SIZE; n++)
        fit->x[n] += gain[n] * kc_select(used, innovation, 0.0);
}

/* Takes in what is left of a measurement at the trial placement, given its slopes. */
KC_FN void kc_fit_measure(kc_stretch_fit *fit, const kc_placement *at, const kc_wide *slopes, kc_wide residual,
                          kc_wide noise, kc_wide outlier_square, kc_mask used)
{
    const kc_wide trial[KC_FIT_SIZE] = {at->inverse_capacity - 1.0, at->offset_c, at->shape, [KC_FIT_SOC] = at->soc};
    KC_UNROLL
    for (int n = 0; n < KC_FIT_SIZE; n++)
        residual -= slopes[n] * (fit->x[n] - trial[n]);
    kc_wide reach[KC_FIT_SIZE];
    const kc_wide variance = kc_kalman_spread(KC_FIT_SIZE, fit->p, slopes, noise, reach);
    const kc_wide square = kc_square(residual) / variance;
    kc_fit_update(fit, reach, variance * kc_max(square / outlier_square, 1.0), residual, used);
    fit->cost += kc_select(used, 5.0 * kc_ln(1.0 + 0.25 * square), 0.0); /* Student's t, with four degrees */
    fit->squares += kc_select(used, kc_min(square, 25.0), 0.0);
}

KC_FN kc_stretch_fit kc_fit_prior(const kc_slow_belief *belief, const kc_placement *at)
{
    kc_stretch_fit fit = {.x = {[KC_FIT_SOC] = at->soc}, .least_error_v = INFINITY};
    const kc_wide variance[KC_FIT_SIZE] = {[KC_FIT_OWN_INVERSE] =
                                               kc_square(KC_OWN_SIGMA * (1.0 + belief->x[KC_FIT_INVERSE])),
                                           [KC_FIT_SOC] = kc_square(KC_UNKNOWN_SOC_SIGMA),
                                           [KC_FIT_CURVE] = 1.0,
                                           [KC_FIT_LEVEL] = 1.0,
                                           [KC_FIT_PAST] = 1.0};
    kc_covariance_diagonal(KC_FIT_SIZE, fit.p, variance);
    KC_UNROLL
    for (int n = 0; n < KC_TRIANGLE(KC_HEALTH_SIZE); n++)
        fit.p[n] = belief->p[n];
    KC_UNROLL
    for (int n = 0; n < KC_HEALTH_SIZE; n++)
        fit.x[n] = belief->x[n];
    return fit;
}

/* A count from the middle of the stretch, with the trial's offset taken off, and the SOC that the trial gives it. */
typedef struct {
    kc_wide charge, hours, soc;
} kc_position;

KC_FN kc_position kc_position_of(const kc_stretch *stretch, const kc_placement *at, kc_wide charge, kc_wide hours)
{
    hours -= 0.5 * stretch->count.counted_hours;
    charge -= 0.5 * (stretch->lowest + stretch->highest) + at->offset_c * hours;
    const kc_position position = {charge, hours, at->soc + at->inverse_capacity * charge};
    return position;
}

/* The slopes of something that rises with the SOC by `slope`. */
#define KC_ALONG_SOC(slope, at, position)                                                                              \
    [KC_FIT_INVERSE] = (slope) * (position).charge, [KC_FIT_OWN_INVERSE] = (slope) * (position).charge,                \
    [KC_FIT_OFFSET] = -(slope) * (at)->inverse_capacity * (position).hours, [KC_FIT_SOC] = (slope),                    \
    [KC_FIT_MISCOUNT] = (slope)

/* The slowest pair along the bins: it remembers the resistance of the SOC at which each ampere was drawn. */
typedef struct {
    kc_count count;
    kc_wide slow_a, slow_v, slow_rise_v;
    kc_wide unsettled; /* the share of its voltage that is from before the stretch */
} kc_trail;

/* What the model says of a bin at a trial SOC. */
typedef struct {
    kc_wide voltage_v, slope, overpotential_v, error_v;
} kc_bin_model;

KC_FN kc_wide kc_prompt_v(const kc_params *p, const kc_bin *bin, kc_wide ratio)
{
    return p->ocv_v + p->hysteresis_v * bin->hysteresis + ratio * kc_fast_ohm(p) * bin->fast_a;
}

KC_FN kc_bin_model kc_model_of_bin(kc_cell *cell, kc_wear wear, const kc_bin *bin, kc_wide soc, kc_wide soc_variance,
                                   kc_wide ratio, kc_mask first, kc_trail *trail)
{
    const kc_wide inside = kc_max(kc_min(soc, 1.0 - soc), 0.0);
    const kc_wide reach = kc_min(sqrt(kc_square(KC_SECANT_SOC) + 2.0 * soc_variance), 0.5 * inside + 0.004);
    wear.temperature_c = kc_select(kc_is_number(soc), bin->temperature_c, NAN);
    const kc_params above = kc_look_up_worn(cell, 1, soc + reach, wear).at,
                    below = kc_look_up_worn(cell, 2, soc - reach, wear).at,
                    here = kc_look_up_worn(cell, 3, soc, wear).at;

    const kc_wide seconds = kc_max(bin->count.hours - trail->count.hours, 0.0) * KC_SECONDS_PER_HOUR;
    const kc_wide kept = 1.0 - kc_slow_rise(&here, seconds), drawn_a = bin->slow_a - kept * trail->slow_a;
    trail->slow_v = kc_select(first, bin->slow_v, kept * trail->slow_v + kc_slow_ohm(&here) * drawn_a);
    trail->slow_rise_v =
        kc_select(first, 0.0, kept * trail->slow_rise_v + (kc_slow_ohm(&above) - kc_slow_ohm(&below)) * drawn_a);
    trail->unsettled = kc_select(first, 1.0, kept * trail->unsettled);

    const kc_wide rise_v =
        kc_prompt_v(&above, bin, ratio) - kc_prompt_v(&below, bin, ratio) + ratio * trail->slow_rise_v;
    const kc_wide beyond = soc - kc_clamp(soc, -0.005, 1.005);
    const kc_bin_model model = {kc_prompt_v(&here, bin, 1.0) + trail->slow_v + KC_WALL_V * beyond,
                                kc_max(rise_v / (2.0 * reach), 0.0) + kc_select(beyond != 0.0, KC_WALL_V, 0.0),
                                kc_fast_ohm(&here) * bin->fast_a + trail->slow_v, kc_model_error_v(&here)};
    return model;
}

KC_FN void kc_fit_bin(kc_stretch_fit *fit, kc_cell *cell, const kc_settings *settings, const kc_slow_belief *belief,
                      const kc_stretch *stretch, const kc_placement *at, kc_wear wear, const kc_bin *bin, kc_mask used,
                      kc_mask first, kc_trail *trail)
{
    const kc_position position = kc_position_of(stretch, at, bin->count.charge, bin->count.counted_hours);
    const kc_wide soc = kc_select(used, position.soc, NAN); /* so that the other lanes' cursors stay put */
    const kc_wide soc_variance =
        at->soc_variance + position.charge * (2.0 * at->covariance + position.charge * at->inverse_variance);
    const kc_wide inverse = 1.0 + belief->x[KC_FIT_INVERSE], grown = belief->x[KC_FIT_RESISTANCE];
    KC_KEEP_WHERE(first, trail->count, bin->count);
    const kc_bin_model model =
        kc_model_of_bin(cell, wear, bin, soc, kc_max(soc_variance, 0.0), 1.0 + grown, first, trail);

    const kc_wide step = kc_select(used, fabs(bin->count.charge - trail->count.charge), 0.0);
    const kc_wide miscount = kc_select(used, kc_max(bin->count.variance - trail->count.variance, 0.0), 0.0);
    const kc_wide along = kc_rise(step * inverse * (1.0 / KC_CURVE_SOC));
    const kc_wide decay[KC_FIT_SIZE] = {1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, [KC_FIT_CURVE] = 1.0 - along, 1.0, 1.0};
    const kc_wide noise[KC_FIT_SIZE] = {
        [KC_FIT_MISCOUNT] = miscount * kc_square(inverse), [KC_FIT_CURVE] = along * (2.0 - along)};
    kc_covariance_decay(KC_FIT_SIZE, fit->p, decay, noise);
    fit->x[KC_FIT_CURVE] *= decay[KC_FIT_CURVE];
    trail->count = bin->count;
    trail->slow_a = bin->slow_a;

    /* A worn knee is rounder than the model's. Where the end itself was seen, the bins on it would only argue. */
    const kc_wide on_knee = kc_one_if((stretch->empty.is_set != 0.0) & (soc < KC_KNEE_SOC));
    const kc_wide error_v2 = kc_square(kc_min(belief->error_scale * model.error_v, KC_CURVE_LIMIT_V)) +
                             kc_square(KC_UNEVEN_GROWTH * grown * model.overpotential_v);
    const kc_wide curve_v2 = kc_square(KC_CURVE_SHARE) * error_v2 +
                             kc_square(settings->wear_error_v * (inverse - 1.0)) +
                             kc_square(KC_LOAD_SHARE * model.overpotential_v) +
                             kc_unfitted_variance(kc_unfitted_share(cell, bin->temperature_c), model.overpotential_v);
    const kc_wide slopes[KC_FIT_SIZE] = {
        KC_ALONG_SOC(model.slope, at, position),     [KC_FIT_SHAPE] = model.slope * kc_soc_per_shape(soc),
        [KC_FIT_RESISTANCE] = model.overpotential_v, [KC_FIT_CURVE] = sqrt(curve_v2),
        [KC_FIT_LEVEL] = KC_LEVEL_SIGMA_V,           [KC_FIT_PAST] = trail->unsettled * stretch->past_v};
    kc_wide known[KC_FIT_SIZE];
    KC_UNROLL
    for (int n = 0; n < KC_FIT_SIZE; n++)
        known[n] = kc_select(used, slopes[n], 0.0);
    kc_fit_measure(fit, at, known, bin->voltage_v - model.voltage_v,
                   kc_square(KC_WHITE_SHARE) * error_v2 +
                       kc_square((KC_BIN_SOC_SIGMA + KC_KNEE_SOC_SIGMA * on_knee) * model.slope),
                   KC_OUTLIER_SQUARE, used);
    fit->least_error_v = kc_min(fit->least_error_v, kc_select(used, model.error_v, INFINITY));
    fit->steps2 += kc_square(step);
    fit->span_v += kc_select(used, model.slope * step * at->inverse_capacity, 0.0);
    fit->overpotential_v2 += kc_select(used, kc_square(model.overpotential_v) / stretch->bins, 0.0);
}

/* Takes an anchor in with the first bin after it, or with the last. Returns the lanes in which it still waits. */
KC_FN kc_mask kc_fit_anchor(kc_stretch_fit *fit, const kc_stretch *stretch, const kc_placement *at,
                            const kc_anchor *anchor, kc_wide soc, kc_mask waiting, kc_wide reached_hours)
{
    const kc_mask due = waiting & (reached_hours >= anchor->counted_hours);
    if (kc_any(due)) {
        const kc_position position = kc_position_of(stretch, at, anchor->charge, anchor->counted_hours);
        const kc_wide slopes[KC_FIT_SIZE] = {KC_ALONG_SOC(1.0, at, position)};
        kc_fit_measure(fit, at, slopes, soc - position.soc, kc_square(KC_ANCHOR_SOC_SIGMA), KC_ANCHOR_SQUARE, due);
    }
    return waiting & !due;
}

KC_FN kc_wide kc_fitted_inverse(const kc_stretch_fit *fit)
{
    return 1.0 + fit->x[KC_FIT_INVERSE] + fit->x[KC_FIT_OWN_INVERSE];
}

KC_FN kc_wide kc_fitted_inverse_variance(const kc_stretch_fit *fit)
{
    return kc_max(fit->p[KC_AT(KC_FIT_INVERSE, KC_FIT_INVERSE)] +
                      2.0 * fit->p[KC_AT(KC_FIT_OWN_INVERSE, KC_FIT_INVERSE)] +
                      fit->p[KC_AT(KC_FIT_OWN_INVERSE, KC_FIT_OWN_INVERSE)],
                  0.0);
}

KC_FN kc_stretch_fit kc_fit_pass(kc_cell *cell, const kc_settings *settings, const kc_slow_belief *belief,
                                 const kc_stretch *stretch, kc_mask lanes, const kc_placement *at, kc_wear wear)
{
    kc_stretch_fit fit = kc_fit_prior(belief, at);
    kc_trail trail = {.unsettled = 1.0};
    kc_mask full = lanes & (stretch->full.is_set != 0.0), empty = lanes & (stretch->empty.is_set != 0.0);
    wear.shape = at->shape;
    for (int index = KC_MOST_BINS - 1; index >= 0; index--) {
        const kc_mask used = lanes & (stretch->bins > (kc_real)index);
        if (!kc_any(used))
            continue;
        const kc_bin bin = kc_bin_at(cell, index);
        kc_fit_bin(&fit, cell, settings, belief, stretch, at, wear, &bin, used, stretch->bins == (kc_real)(index + 1),
                   &trail);
        const kc_wide hours = kc_select(used, index ? bin.count.counted_hours : (kc_wide)INFINITY, -INFINITY);
        full = kc_fit_anchor(&fit, stretch, at, &stretch->full, cell->scope.full_soc, full, hours);
        empty = kc_fit_anchor(&fit, stretch, at, &stretch->empty, 0.0, empty, hours);
    }
    const kc_wide stride2 =
        kc_square(fit.x[KC_FIT_SOC] - at->soc) +
        kc_square(0.5 * (kc_fitted_inverse(&fit) - at->inverse_capacity) * (stretch->highest - stretch->lowest));
    fit.cost += KC_STRIDE_COST * kc_ln(1.0 + stride2 / kc_square(2.0 * KC_TRIAL_SOC_SIGMA));
    return fit;
}

KC_FN kc_placement kc_next_placement(const kc_stretch_fit *fit, const kc_placement *at)
{
    const kc_placement next = {
        kc_clamp(fit->x[KC_FIT_SOC], at->soc - 0.1, at->soc + 0.1),
        kc_clamp(kc_fitted_inverse(fit), 0.8 * at->inverse_capacity, 1.25 * at->inverse_capacity),
        fit->x[KC_FIT_OFFSET],
        kc_possible_shape(fit->x[KC_FIT_SHAPE]),
        fit->p[KC_AT(KC_FIT_SOC, KC_FIT_SOC)],
        fit->p[KC_AT(KC_FIT_SOC, KC_FIT_INVERSE)] + fit->p[KC_AT(KC_FIT_SOC, KC_FIT_OWN_INVERSE)],
        kc_fitted_inverse_variance(fit)};
    return next;
}

/* It starts where the SOC filter ended, at `last_soc`, and against full, in the middle and against empty. Then it goes
 * on from the best of those, and keeps the best of all.
 *
 * The cost leaves out the logarithm of each variance. A stretch that missed every slope of a flat curve would have the
 * least of that, and the capacity would grow without end. */
KC_FN kc_stretch_fit kc_fit_stretch(kc_cell *cell, const kc_settings *settings, const kc_slow_belief *belief,
                                    const kc_stretch *stretch, kc_mask lanes, kc_wear wear, kc_wide last_soc)
{
    const kc_placement believed = {0.0, 1.0 + belief->x[KC_FIT_INVERSE], belief->x[KC_FIT_OFFSET],
                                   belief->x[KC_FIT_SHAPE], kc_square(KC_TRIAL_SOC_SIGMA)};
    const kc_wide half_swing = 0.5 * believed.inverse_capacity * (stretch->highest - stretch->lowest) + 0.005;
    kc_stretch_fit best = {.cost = INFINITY};
    kc_placement after_best = believed, next = believed;
    for (int pass = 0; pass < KC_FIT_STARTS + KC_FIT_REFINEMENTS; pass++) {
        kc_placement at = believed;
        if (pass >= KC_FIT_STARTS)
            at = next;
        if (pass == 0)
            at.soc =
                last_soc - kc_position_of(stretch, &believed, stretch->count.charge, stretch->count.counted_hours).soc;
        else if (pass < KC_FIT_STARTS)
            at.soc = 1.0 - half_swing - (1.0 - 2.0 * half_swing) * ((kc_real)(pass - 1) / (KC_FIT_STARTS - 2));
        const kc_stretch_fit fit = kc_fit_pass(cell, settings, belief, stretch, lanes, &at, wear);
        const kc_mask better = fit.cost < best.cost;
        next = kc_next_placement(&fit, &at);
        KC_KEEP_WHERE(better, after_best, next);
        KC_KEEP_WHERE(better, best, fit);
        if (pass + 1 == KC_FIT_STARTS)
            next = after_best;
    }
    return best;
}
