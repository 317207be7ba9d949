//! kalcell-method 1
//! summary One adaptive EKF on SOC, RC voltages and SOH, corrected by an OCV map where the OCV depends on the SOH
//! source Carlucci 2021, Battery state of health and state of charge estimation, chapter 5
//! estimates soc capacity
//! uses adaptive
//! uses capacity
//! setting window | 60 | 1 | 64 | samples | Innovations that the process noise is adapted from
//! setting fade_per_year | 0.08 | 0 | 10 | 1/year | The fall of the SOH that is expected with time
//! setting map_window | 180 | 1 | 100000 | samples | Samples over which the OCV map's SOH is averaged
//! setting map_weight | 0.3 | 0 | 1 | 1 | How far each such average pulls the SOH
#define SIZE (KC_STATES + 1)
#define SOH KC_STATES
#define SECONDS_PER_YEAR 31536000.0

typedef struct {
    kc_circuit circuit;
    kc_sum soh;
    kc_wide p[KC_TRIANGLE(SIZE)], gain[SIZE], mean_square;
    kc_innovations window;
    kc_wide map_sum, map_count;
} kc_state;

KC_FN void kc_init(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample, kc_wide soc)
{
    const kc_filter start = kc_filter_start(cell, settings, sample, soc);
    state->circuit = start.circuit;
    state->soh = kc_sum_of(cell->soh);
    KC_UNROLL
    for (int n = 0; n < KC_TRIANGLE(KC_STATES); n++)
        state->p[n] = start.p[n];
    state->p[KC_AT(SOH, SOH)] = kc_square(settings->capacity_sigma * cell->soh);
}

/* How an RC voltage's step changes along an axis, through its resistance and its time constant (5.27, 5.28). */
KC_FN kc_wide rc_slope(const kc_prediction *next, const kc_params *per_axis, int pair, kc_wide before_v,
                       const kc_sample *sample)
{
    const kc_params *p = &next->model.at;
    const kc_wide decay = next->decay[1 + pair];
    const kc_wide per_tau =
        decay * sample->dt_s / kc_square(p->tau_s[pair]) * (before_v - p->r_ohm[pair] * sample->mean_current_a);
    return (1.0 - decay) * sample->mean_current_a * per_axis->r_ohm[pair] + per_tau * per_axis->tau_s[pair];
}

KC_FN void update_in_time(kc_state *state, const kc_settings *settings, const kc_sample *sample,
                          const kc_prediction *next, const kc_circuit *before)
{
    kc_wide decay[SIZE], noise[SIZE], none[SIZE] = {0.0};
    KC_UNROLL
    for (int n = 0; n < SIZE; n++)
        decay[n] = n < SOH ? next->decay[n < SOH ? n : 0] : (kc_wide)1.0;
    kc_covariance_decay(SIZE, state->p, decay, none);
    kc_covariance_shear(SIZE, state->p, 0, SOH, -next->soc_change / state->soh.high);
    KC_UNROLL
    for (int n = 0; n < KC_RC; n++) {
        if (KC_AXES(KC_RC_R + n) | KC_AXES(KC_RC_TAU + n)) {
            kc_covariance_shear(SIZE, state->p, 1 + n, 0,
                                rc_slope(next, &next->model.per_soc, n, before->rc_v[n], sample));
            kc_covariance_shear(SIZE, state->p, 1 + n, SOH,
                                rc_slope(next, &next->model.per_soh, n, before->rc_v[n], sample));
        }
    }
    kc_remaining_noise(settings, sample, next, noise);
    noise[SOH] = kc_square(settings->capacity_walk) * fabs(next->soc_change);
    KC_UNROLL
    for (int n = 0; n < SIZE; n++)
        state->p[KC_AT(n, n)] += noise[n];
    /* The adapted noise of the SOH is held to its walk. Otherwise a gap, or a knee in the curve, feeds its own gain. */
    state->gain[SOH] *= sqrt(kc_min(noise[SOH] / kc_max(kc_square(state->gain[SOH]) * state->mean_square, 1e-30), 1.0));
    kc_covariance_add_outer(SIZE, state->p, state->gain, state->mean_square);
    kc_cross_gap(state->p, sample, next);
}

/* The map gives the SOH whose OCV, at the filtered SOC, is nearest to the one that the filtered states imply. */
KC_FN void follow_map(kc_state *state, const kc_cell *cell, const kc_settings *settings, const kc_prediction *next,
                      kc_wide left_v, kc_mask used)
{
    const kc_wide per_soh = next->model.per_soh.ocv_v;
    const kc_mask tells = used & (fabs(per_soh) > 1e-3);
    state->map_sum += kc_select(tells, state->soh.high + kc_clamp(left_v / per_soh, -0.2, 0.2), 0.0);
    state->map_count += kc_one_if(tells);
    const kc_mask due = state->map_count >= settings->map_window;
    kc_sum_nudge(&state->soh,
                 kc_select(due, settings->map_weight * (state->map_sum / state->map_count - state->soh.high), 0.0));
    state->map_sum = kc_select(due, 0.0, state->map_sum);
    state->map_count = kc_select(due, 0.0, state->map_count);
}

KC_FN kc_innovation kc_step(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample)
{
    const kc_circuit before = state->circuit;
    const kc_wide fade = sample->dt_s * settings->fade_per_year * (1.0 / SECONDS_PER_YEAR),
                  soh = kc_sum_value(state->soh);
    kc_sum_add(&state->soh, kc_clamp(-fade, 0.1 * cell->soh - soh, 4.0 * cell->soh - soh));
    const kc_prediction next = kc_circuit_advance(&state->circuit, cell, sample, cell->soh / state->soh.high);
    update_in_time(state, settings, sample, &next, &before);

    kc_wide slopes[SIZE];
    KC_UNROLL
    for (int n = 0; n < KC_STATES; n++)
        slopes[n] = next.slope[n];
    slopes[SOH] = kc_circuit_voltage_slope(&state->circuit, &next.model.per_soh, sample->current_a);
    const kc_wide noise = kc_voltage_noise(cell, settings, &next.model.at);
    const kc_innovation innovation = {
        sample->voltage_v - next.voltage_v,
        kc_kalman_update(SIZE, state->p, slopes, noise, sample->has_voltage, state->gain)};
    kc_circuit_correct(&state->circuit, state->gain, innovation.value_v);
    const kc_wide projected = kc_project(&state->circuit, state->p);
    kc_sum_nudge(&state->soh, state->gain[SOH] * innovation.value_v + kc_move_with_soc(state->p, SOH, projected));
    state->mean_square = kc_innovations_add(&state->window, settings, innovation.value_v, sample->has_voltage);
    if (KC_AXES(KC_OCV) >> KC_AXIS_SOH & 1)
        follow_map(state, cell, settings, &next, innovation.value_v * noise / innovation.variance, sample->has_voltage);
    return innovation;
}

KC_FN kc_belief kc_read(const kc_state *state, kc_cell *cell, const kc_settings *settings)
{
    const kc_wide rated_ah = cell->capacity_ah / cell->soh;
    kc_belief estimate = kc_belief_of_soc(kc_circuit_soc(&state->circuit), state->p[0]);
    estimate.capacity_ah = rated_ah * kc_sum_value(state->soh);
    estimate.capacity_variance = kc_square(rated_ah) * state->p[KC_AT(SOH, SOH)];
    return estimate;
}
