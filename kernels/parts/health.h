/* What changes slowly: the capacity, the current sensor's offset, the curve's shape and the resistance. They are learnt
 * from one whole stretch at a time, and kept in memory after its bins. */
//! uses stretch-fit
//! uses rest
//! setting capacity_sigma | 0.1 | 0 | 1 | 1 | How far the model's capacity may be off, as a share of it
//! setting offset_sigma | 0.02 | 0 | 1 | C | How large the current sensor's offset may be
//! setting capacity_walk | 0.008 | 0 | 1 | 1/sqrt(cycle) | Random walk of the capacity, per full swing of the SOC
//! setting shape_walk | 0.0025 | 0 | 1 | 1/sqrt(cycle) | And of the curve's shape

#define KC_CALENDAR_WALK 0.0005 /* of the capacity, per root of a day: 1 % in a year */
#define KC_QUIETEST_SHARE 1.0
#define KC_OFFSET_SWINGS 20.0 /* an offset is forgotten over this many swings, and a shape over the next */
#define KC_SHAPE_SWINGS 120.0
#define KC_SHAPE_SIGMA 0.006
#define KC_RESISTANCE_SIGMA 0.25
#define KC_RESISTANCE_WALK 0.045
#define KC_TREND_WALK 0.8      /* corrections that keep one sign quicken the capacity's walk by this share of them */
#define KC_STRETCH_SIGMA 0.009 /* no stretch tells the capacity better than this */
#define KC_SHRINK_SIGMAS 2.5   /* nor than this many times the share by which a sampled current may shrink 1/Q */
#define KC_SURPRISE_SIGMAS 1.3 /* a stretch further than this from the belief moves it no further */
#define KC_STEP_SIGMAS 3.0
#define KC_REPEATED_SHARE 0.25 /* of a stretch's sigma, that the next repeats, as it has the same curve */
#define KC_REPEATED_SHRINK 0.25
#define KC_REPEATED_GROWTH 0.6 /* and the share of the resistance's growth that may pass for capacity */
#define KC_REPEATED_GAPS 0.15  /* and of the sigma of the charge in its gaps */
#define KC_WEAK_SIGMA 0.17
#define KC_ERROR_LESSON 0.2
#define KC_USUAL_MISFIT 1.5
#define KC_LEAST_ERROR_SCALE 0.6

typedef struct {
    kc_slow_belief belief;
    kc_wide systematic;       /* the sigma of the inverse capacity that no number of stretches averages away */
    kc_wide trend;            /* the mean of its recent corrections, as a share */
    kc_wide last_own;         /* by how much the last stretch differed, if that was a surprise */
    kc_wide error_v;          /* by which stretches miss the curve, beyond what the model owns to */
    kc_wide overpotential_v2; /* its mean square over recent stretches */
    kc_wide stretches;
} kc_health;

#define KC_MEMORY_WORDS (KC_STRETCH_WORDS + KC_WORDS(kc_health))

KC_FN kc_health kc_health_recall(const kc_cell *cell)
{
    kc_health health;
    KC_RECALL(&cell->memory, KC_STRETCH_WORDS, health);
    return health;
}

KC_FN void kc_health_memorise(kc_cell *cell, kc_mask lanes, kc_health health)
{
    KC_MEMORISE(&cell->memory, KC_STRETCH_WORDS, lanes, health);
}

KC_FN kc_health kc_health_of(const kc_settings *settings, kc_wide inverse_capacity, kc_wide sigma)
{
    const kc_wide variance[KC_HEALTH_SIZE] = {kc_square(sigma * inverse_capacity), kc_square(settings->offset_sigma),
                                              kc_square(KC_SHAPE_SIGMA), kc_square(KC_RESISTANCE_SIGMA)};
    kc_health health = {.belief = {.x = {inverse_capacity - 1.0}, .error_scale = 1.0}};
    kc_covariance_diagonal(KC_HEALTH_SIZE, health.belief.p, variance);
    return health;
}

/* By how much the capacity's share may have wandered since a stretch began, squared. */
KC_FN kc_wide kc_capacity_wander(const kc_settings *settings, const kc_stretch *stretch, kc_wide trend)
{
    return (kc_square(settings->capacity_walk) + kc_square(KC_TREND_WALK * trend)) * stretch->swing +
           kc_square(KC_CALENDAR_WALK) * stretch->count.hours * (1.0 / 24.0);
}

/* The time update over a stretch. `quietest_c` is the least steady current that the sensor has read. */
KC_FN void kc_health_age(kc_health *health, const kc_settings *settings, const kc_stretch *stretch, kc_wide quietest_c)
{
    kc_wide *x = health->belief.x, *p = health->belief.p;
    const kc_wide offset_c2 =
        kc_square(kc_min(kc_max(KC_QUIETEST_SHARE * quietest_c, settings->rest_offset_c), settings->offset_sigma));
    const kc_wide forgotten = kc_rise(stretch->swing * (1.0 / KC_OFFSET_SWINGS));
    const kc_wide decay[KC_HEALTH_SIZE] = {1.0, 1.0 - forgotten,
                                           1.0 - kc_rise(stretch->swing * (1.0 / KC_SHAPE_SWINGS)), 1.0};
    const kc_wide noise[KC_HEALTH_SIZE] = {
        kc_square(1.0 + x[KC_FIT_INVERSE]) * kc_capacity_wander(settings, stretch, health->trend),
        offset_c2 * forgotten * (2.0 - forgotten), kc_square(settings->shape_walk) * stretch->swing,
        kc_square(KC_RESISTANCE_WALK) * stretch->swing};
    kc_covariance_decay(KC_HEALTH_SIZE, p, decay, noise);
    const kc_wide slopes[KC_HEALTH_SIZE] = {[KC_FIT_OFFSET] = 1.0}, offset_c = x[KC_FIT_OFFSET] * decay[KC_FIT_OFFSET];
    kc_wide gain[KC_HEALTH_SIZE];
    const kc_wide held = p[KC_AT(KC_FIT_OFFSET, KC_FIT_OFFSET)]; /* this noise brings it down to offset_c2 */
    kc_kalman_update(KC_HEALTH_SIZE, p, slopes, held * offset_c2 / kc_max(held - offset_c2, 1e-12),
                     held > 1.1 * offset_c2, gain);
    KC_UNROLL
    for (int n = 0; n < KC_HEALTH_SIZE; n++)
        x[n] = x[n] * decay[n] - gain[n] * offset_c;
}

/* A stretch that is not tied to one the other way cannot tell an offset from the capacity, and the two would drift
 * together. So the offset is held while it is fitted. Returns the variance that this takes away. */
KC_FN kc_wide kc_health_hold_offset(kc_health *health, kc_mask lanes)
{
    kc_wide *p = health->belief.p;
    const kc_wide variance = kc_select(lanes, p[KC_AT(KC_FIT_OFFSET, KC_FIT_OFFSET)], 0.0);
    KC_UNROLL
    for (int n = 0; n < KC_HEALTH_SIZE; n++)
        p[KC_AT(KC_FIT_OFFSET, n)] = kc_select(lanes, 0.0, p[KC_AT(KC_FIT_OFFSET, n)]);
    return variance;
}

/* The stretch was fitted with a capacity of its own. Holding that to the cell's moves the belief, but only by as much
 * as the stretch deserves: less if it fitted badly, or if it is far from all those before it. `held_offset_c2` is the
 * variance of an offset that was held. */
KC_FN void kc_health_learn(kc_health *health, const kc_stretch *stretch, kc_stretch_fit *fit, kc_mask lanes,
                           kc_wide held_offset_c2)
{
    const kc_slow_belief *before = &health->belief;
    const kc_wide inverse = 1.0 + before->x[KC_FIT_INVERSE], own = fit->x[KC_FIT_OWN_INVERSE];
    const kc_wide misfit = fit->squares / kc_max(stretch->bins - 2.0, 1.0), alone = kc_fitted_inverse_variance(fit);
    /* What the stretch tells by itself. Where that is little, it is mostly the wiggles of a fitted curve. */
    const kc_wide prior = before->p[0] + kc_square(KC_OWN_SIGMA * inverse);
    const kc_wide told = alone * prior / kc_max(prior - alone, 0.01 * prior),
                  weakness = told / kc_square(KC_WEAK_SIGMA * inverse);
    const kc_wide shrink2 = kc_square(KC_SHRINK_SIGMAS * inverse * stretch->jitter / kc_max(fit->steps2, 1e-6));
    const kc_wide slopes[KC_FIT_SIZE] = {[KC_FIT_OWN_INVERSE] = 1.0};
    kc_wide reach[KC_FIT_SIZE];
    const kc_wide noise = kc_square(KC_STRETCH_SIGMA * inverse) + kc_max(misfit - 1.0, 0.0) * alone;
    const kc_wide variance = kc_kalman_spread(KC_FIT_SIZE, fit->p, slopes, noise, reach);
    kc_fit_update(fit, reach, kc_max(variance, fabs(own) * sqrt(variance) * (1.0 / KC_SURPRISE_SIGMAS)), -own, lanes);

    const kc_wide worth = 1.0 / (1.0 + (told * weakness + shrink2) / (before->p[0] + told + noise));
    kc_health next = *health;
    kc_wide *x = next.belief.x, *p = next.belief.p;
    KC_UNROLL
    for (int n = 0; n < KC_TRIANGLE(KC_HEALTH_SIZE); n++)
        p[n] += worth * (fit->p[n] - p[n]);
    KC_UNROLL
    for (int n = 0; n < KC_HEALTH_SIZE; n++)
        x[n] += worth * (fit->x[n] - x[n]);
    x[KC_FIT_INVERSE] = kc_clamp(x[KC_FIT_INVERSE], -0.75, 9.0);
    x[KC_FIT_SHAPE] = kc_possible_shape(x[KC_FIT_SHAPE]);
    x[KC_FIT_RESISTANCE] = kc_max(x[KC_FIT_RESISTANCE], -0.9);

    const kc_wide growth2 = kc_square(KC_REPEATED_GROWTH * inverse * x[KC_FIT_RESISTANCE]) * fit->overpotential_v2 /
                            kc_square(fit->span_v + 0.1);
    /* What gaps hide is nearly always a drive, so it does not cancel. */
    const kc_wide unseen2 = kc_square(KC_REPEATED_GAPS * inverse / (stretch->highest - stretch->lowest)) *
                            kc_max(stretch->count.variance - stretch->jitter, 0.0);
    const kc_wide offset2 =
        held_offset_c2 * kc_square(inverse * stretch->count.counted_hours / (stretch->highest - stretch->lowest));
    const kc_wide repeated =
        sqrt(kc_min(kc_square(KC_REPEATED_SHARE) * told * kc_max(misfit, 1.0), kc_square(0.1 * inverse)) +
             KC_REPEATED_SHRINK * shrink2 + growth2 + unseen2 + offset2);
    const kc_wide gain = kc_clamp(1.0 - p[0] / kc_max(before->p[0], 1e-12), 0.0, 1.0);
    next.systematic += gain * (repeated - next.systematic);
    next.trend +=
        0.25 * (kc_clamp((x[KC_FIT_INVERSE] - before->x[KC_FIT_INVERSE]) / inverse, -0.03, 0.03) - next.trend);
    const kc_wide growth = KC_ERROR_LESSON * kc_clamp(kc_ln(misfit * (1.0 / KC_USUAL_MISFIT) + 1e-6), -1.0, 2.0);
    next.belief.error_scale = kc_clamp(before->error_scale * (1.0 + growth), KC_LEAST_ERROR_SCALE,
                                       KC_CURVE_LIMIT_V / kc_min(fit->least_error_v, KC_CURVE_LIMIT_V));
    next.error_v = (next.belief.error_scale - 1.0) * fit->least_error_v;
    /* One stretch far from the belief is a mishap. Two in a row are a new battery, or a wrong model's capacity. */
    next.last_own = kc_select(kc_square(own) > kc_square(KC_STEP_SIGMAS) * variance, own, 0.0);
    p[0] += kc_max(next.last_own * health->last_own, 0.0);
    next.overpotential_v2 += 0.25 * (fit->overpotential_v2 - next.overpotential_v2);
    next.stretches += 1.0;
    KC_KEEP_WHERE(lanes & kc_is_number(fit->cost + x[KC_FIT_INVERSE] + p[0]), *health, next);
}
