//! kalcell-method 1
//! summary Two EKFs at every sample: one for the SOC, and one for the capacity and R0
//! source Hu, Youn, Kim and Chung, Online estimation with a multiscale filtering technique, table 1; Taborelli 13-16
//! estimates soc capacity resistance
//! uses filter
//! uses capacity
//! setting resistance_sigma | 0.3 | 0 | 10 | 1 | How far the model's R0 may be off, as a share of it
//! setting resistance_walk | 0.01 | 0 | 10 | 1/sqrt(cycle) | Random walk of R0, per full swing of the SOC

/* The parameters are the model's capacity over the cell's, and the cell's R0 over the model's. */
typedef struct {
    kc_filter filter;
    kc_sum inverse_capacity, r0_ratio;
    kc_wide p[KC_TRIANGLE(2)];
    kc_wide moved[2][KC_STATES]; /* the states per unit of each parameter */
} kc_state;

KC_FN void kc_init(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample, kc_wide soc)
{
    const kc_wide variance[2] = {kc_square(settings->capacity_sigma), kc_square(settings->resistance_sigma)};
    state->filter = kc_filter_start(cell, settings, sample, soc);
    state->inverse_capacity = state->r0_ratio = kc_sum_of(1.0);
    kc_covariance_diagonal(2, state->p, variance);
}

KC_FN kc_innovation kc_step(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample)
{
    kc_wide gain[KC_STATES], parameter_gain[2];
    kc_prediction next = kc_filter_predict(&state->filter, cell, settings, sample, state->inverse_capacity.high);
    const kc_wide r0_v = next.model.at.r0_ohm * sample->current_a,
                  noise = kc_voltage_noise(cell, settings, &next.model.at);
    next.voltage_v += (state->r0_ratio.high - 1.0) * r0_v;
    next.slope[0] += (state->r0_ratio.high - 1.0) * next.model.per_soc.r0_ohm * sample->current_a;
    const kc_innovation innovation = kc_filter_update(&state->filter, sample, &next, noise, gain);

    kc_sensitivity_predict(state->moved[0], &next, next.counted_soc);
    kc_sensitivity_predict(state->moved[1], &next, 0.0);
    const kc_wide slopes[2] = {kc_sensitivity_correct(state->moved[0], &next, gain, 0.0),
                               kc_sensitivity_correct(state->moved[1], &next, gain, r0_v)};
    state->p[KC_AT(0, 0)] += kc_square(settings->capacity_walk) * fabs(next.soc_change);
    state->p[KC_AT(1, 1)] += kc_square(settings->resistance_walk) * fabs(next.soc_change);
    kc_kalman_update(2, state->p, slopes, innovation.variance, sample->has_voltage, parameter_gain);
    kc_sum_add(&state->inverse_capacity,
               kc_capacity_change(state->inverse_capacity, parameter_gain[0] * innovation.value_v));
    kc_sum_add(&state->r0_ratio, kc_max(parameter_gain[1] * innovation.value_v, 0.05 - state->r0_ratio.high));
    return innovation;
}

KC_FN kc_belief kc_read(const kc_state *state, kc_cell *cell, const kc_settings *settings)
{
    kc_belief estimate = kc_filter_read(&state->filter);
    const kc_params standard = kc_standard_params(cell, cell->soh / state->inverse_capacity.high);
    estimate.soc_variance += kc_square(state->moved[0][0]) * state->p[0];
    estimate.resistance_ohm = kc_pulse_ohm(&standard) + (kc_sum_value(state->r0_ratio) - 1.0) * standard.r0_ohm;
    kc_believe_capacity(&estimate, cell, kc_sum_value(state->inverse_capacity), state->p[0]);
    return estimate;
}
