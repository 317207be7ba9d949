//! kalcell-method 1
//! summary Recursive least squares with forgetting finds R0 and the first RC pair, for a UKF
//! source Locorotondo et al., Online identification of Thevenin equivalent circuit model parameters, 6-22
//! estimates soc resistance
//! uses unscented
//! setting forgetting | 0.995 | 0.9 | 1 | 1 | Weight of each older sample against the next
//! setting excitation_c | 0.05 | 0 | 10 | C | Identify only for a while after the current has changed by this much
//! setting resistance_sigma | 1 | 0 | 10 | 1 | How far the model's resistances may be off, as a share of them

/* With y the change of the voltage over a step, less what the OCV, the hysteresis and any further RC pairs explain, and
 * d the change of the current, the ARX form is  y = a y' + b0 d + b1 d',  where ' is the step before, a = exp(-dt /
 * tau),  b0 = R0 + R1 (1 - a),  b1 = -a R0. */
typedef struct {
    kc_filter filter;
    kc_wide r0_ohm, r1_ohm, tau_s;
    kc_wide model_ohm;                         /* the model's resistance where these were last identified */
    kc_wide theta[3], p[KC_TRIANGLE(3)], dt_s; /* for steps of this length */
    kc_wide last_y, last_d, last_v, last_a, even_steps, excitement_a;
    kc_wide other_v[KC_RC_SLOTS]; /* the further pairs, without the filter's corrections */
} kc_state;

KC_FN void kc_init(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample, kc_wide soc)
{
    const kc_params p = kc_look_up(cell, 0, soc, sample->temperature_c, cell->soh).at;
    state->filter = kc_filter_start(cell, settings, sample, soc);
    state->r0_ohm = p.r0_ohm;
    state->model_ohm = kc_pulse_ohm(&p);
    state->r1_ohm = p.r_ohm[0];
    state->tau_s = KC_RC ? p.tau_s[0] : (kc_wide)1.0;
}

/* The coefficients hold for one length of step: when that changes, they start again from the circuit's values. */
KC_FN void follow_step_length(kc_state *state, const kc_settings *settings, const kc_sample *sample)
{
    const kc_mask changed = fabs(sample->dt_s - state->dt_s) > 0.2 * state->dt_s;
    const kc_wide rise = kc_rise(sample->dt_s / state->tau_s),
                  variance = kc_square(settings->resistance_sigma * (state->r0_ohm + state->r1_ohm));
    const kc_wide theta[3] = {1.0 - rise, state->r0_ohm + state->r1_ohm * rise, (rise - 1.0) * state->r0_ohm};
    const kc_wide p[KC_TRIANGLE(3)] = {0.1, 0.0, variance, 0.0, 0.0, variance};
    KC_KEEP_WHERE(changed, state->theta, theta);
    KC_KEEP_WHERE(changed, state->p, p);
    state->dt_s = kc_select(changed, sample->dt_s, state->dt_s);
    state->even_steps =
        kc_select(sample->has_voltage, kc_select(changed, 1.0, kc_min(state->even_steps + 1.0, 3.0)), 0.0);
}

KC_FN void identify(kc_state *state, const kc_cell *cell, const kc_settings *settings, const kc_sample *sample,
                    const kc_params *model, kc_wide y)
{
    const kc_wide d = sample->current_a - state->last_a, regressors[3] = {state->last_y, d, state->last_d};
    follow_step_length(state, settings, sample);
    state->excitement_a = kc_max(fabs(d), 0.7 * state->excitement_a);
    const kc_mask used = (state->even_steps > 2.0) &
                         (state->excitement_a > settings->excitation_c * cell->capacity_ah) & (sample->dt_s > 0.0);
    kc_wide gain[3];
    KC_UNROLL
    for (int n = 0; n < KC_TRIANGLE(3); n++)
        state->p[n] *= kc_select(used & (state->p[0] < 0.1), 1.0 / settings->forgetting, 1.0);
    kc_kalman_update(3, state->p, regressors, kc_square(2.0 * settings->voltage_noise_v), used, gain);
    const kc_wide error = y - kc_dot(3, regressors, state->theta);
    KC_UNROLL
    for (int n = 0; n < 3; n++)
        state->theta[n] += gain[n] * error;

    /* Noise can give coefficients that no circuit has. */
    const kc_wide a = kc_clamp(state->theta[0], 0.02, 0.995), b0 = kc_max(state->theta[1], 0.0);
    const kc_wide r0_ohm = KC_RC ? kc_clamp(-state->theta[2] / a, 0.3 * b0, b0) : b0;
    state->r0_ohm = kc_select(used, r0_ohm, state->r0_ohm);
    state->r1_ohm = kc_select(used, kc_min((b0 - r0_ohm) / (1.0 - a), 3.0 * b0), state->r1_ohm);
    state->tau_s = kc_select(used, -state->dt_s / kc_ln(a), state->tau_s);
    state->model_ohm = kc_select(used, kc_pulse_ohm(model), state->model_ohm);
    state->last_y = y;
    state->last_d = d;
    state->last_a = sample->current_a;
}

KC_FN kc_innovation kc_step(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample)
{
    kc_circuit *circuit = &state->filter.circuit;
    const kc_wide first_v = circuit->rc_v[0];
    kc_prediction next = kc_circuit_advance(circuit, cell, sample, 1.0);
    kc_params identified = next.model.at;
    identified.r0_ohm = state->r0_ohm;
    if (KC_RC) {
        const kc_wide rise = kc_rise(sample->dt_s / state->tau_s);
        circuit->rc_v[0] = kc_rc_step(first_v, rise, state->r1_ohm, sample->mean_current_a);
        next.decay[KC_RC > 0] = 1.0 - rise;
    }
    next.voltage_v = kc_circuit_voltage(circuit, &identified, sample->current_a);
    kc_filter_update_in_time(&state->filter, settings, sample, &next);
    const kc_wide plain_v = sample->voltage_v - identified.hysteresis_v * circuit->hysteresis;
    kc_wide gain[KC_STATES], y = plain_v - state->last_v - next.model.per_soc.ocv_v * next.soc_change;
    const kc_wide bend = kc_unscent(&state->filter, cell, settings, sample, &next);
    const kc_innovation innovation =
        kc_filter_update(&state->filter, sample, &next, kc_voltage_noise(cell, settings, &identified) + bend, gain);

    KC_UNROLL
    for (int n = 1; n < KC_RC; n++) {
        const kc_wide before_v = state->other_v[n];
        state->other_v[n] = kc_rc_step(before_v, 1.0 - next.decay[1 + n], identified.r_ohm[n], sample->mean_current_a);
        y -= state->other_v[n] - before_v;
    }
    state->last_v = plain_v;
    identify(state, cell, settings, sample, &next.model.at, y);
    return innovation;
}

/* What was identified holds for that SOC and temperature; the model carries it to the standard ones. */
KC_FN kc_belief kc_read(const kc_state *state, kc_cell *cell, const kc_settings *settings)
{
    kc_belief estimate = kc_filter_read(&state->filter);
    kc_params standard = kc_standard_params(cell, cell->soh);
    const kc_wide to_standard = kc_pulse_ohm(&standard) / kc_max(state->model_ohm, 1e-12);
    standard.r0_ohm = state->r0_ohm * to_standard;
    standard.r_ohm[0] = state->r1_ohm * to_standard;
    standard.tau_s[0] = state->tau_s;
    estimate.resistance_ohm = kc_pulse_ohm(&standard);
    return estimate;
}
