//! kalcell-method 1
//! summary Proportional-integral observer, with fixed gains
//! source Tudoroiu et al. 2018, Real-time implementation of an EKF and a PI observer, 27-30
//! estimates soc
//! setting soc_proportional | 0.008 | 0 | 10 | 1/(V s) | Moves the SOC by the voltage error
//! setting soc_integral | 1e-6 | 0 | 0.1 | 1/(V s^2) | Moves the SOC by its integral (the paper's product of gains is 1e-10)
//! setting rc1_proportional | -1e-5 | -1 | 1 | 1/s | The same for the first RC voltage
//! setting rc2_proportional | -1e-4 | -1 | 1 | 1/s | And for the second
//! setting rc1_integral | -2.8749e-9 | -1 | 1 | 1/s^2 | Moves the first RC voltage by the integral
//! setting rc2_integral | 2.8e-8 | -1 | 1 | 1/s^2 | And the second
//! setting start_sigma | 0.3 | 0 | 1 | 1 | How far the first SOC may be off; it shapes the sigma alone
//! setting voltage_sigma | 0.005 | 0 | 1 | V | How far the voltage may be off for good; it shapes the sigma alone

typedef struct {
    kc_circuit circuit;
    kc_wide integral_vs;
    kc_wide start_error, slope, error_v; /* for the sigma: what is left of the first error, and the model here */
} kc_state;

KC_FN void kc_init(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample, kc_wide soc)
{
    state->circuit = kc_circuit_at_rest(soc);
    state->start_error = settings->start_sigma;
}

KC_FN kc_innovation kc_step(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample)
{
    const kc_prediction next = kc_circuit_advance(&state->circuit, cell, sample, 1.0);
    const kc_innovation innovation = {sample->voltage_v - next.voltage_v, NAN};
    const kc_wide dt_s = kc_select(sample->has_voltage & (sample->gap_soc_sigma == 0.0), sample->dt_s, 0.0);
    /* Backward Euler: the error that drives the observer is the one left after the step, so a long step is stable. */
    state->slope = kc_max(next.slope[0], 0.0);
    const kc_wide left =
        1.0 / (1.0 + state->slope * dt_s * (settings->soc_proportional + dt_s * settings->soc_integral));
    const kc_wide error_v =
        left * (innovation.value_v - state->slope * dt_s * settings->soc_integral * state->integral_vs);
    const kc_wide proportional[1 + KC_MAX_RC] = {settings->soc_proportional, settings->rc1_proportional,
                                                 settings->rc2_proportional};
    const kc_wide integral[1 + KC_MAX_RC] = {settings->soc_integral, settings->rc1_integral, settings->rc2_integral};
    const kc_wide integral_vs = state->integral_vs + dt_s * error_v;
    kc_circuit_correct(&state->circuit, proportional, dt_s * error_v);
    kc_circuit_correct(&state->circuit, integral, dt_s * integral_vs);
    /* An error that the bound keeps the observer from removing must not wind up its integral. */
    const kc_mask is_held = kc_circuit_project(&state->circuit) * error_v < 0.0;
    state->integral_vs = kc_select(is_held, state->integral_vs, integral_vs);
    state->start_error = kc_max(state->start_error * left, sample->gap_soc_sigma);
    state->error_v = next.model.at.voltage_error_v;
    return innovation;
}

KC_FN kc_belief kc_read(const kc_state *state, kc_cell *cell, const kc_settings *settings)
{
    const kc_wide lasting =
        (kc_square(settings->voltage_sigma) + kc_square(state->error_v)) / kc_max(kc_square(state->slope), 1e-6);
    const kc_wide overshoot =
        settings->soc_integral * state->integral_vs / kc_max(settings->soc_proportional * state->slope, 1e-6);
    return kc_belief_of_soc(
        kc_circuit_soc(&state->circuit),
        kc_min(kc_square(state->start_error) + kc_square(overshoot) + lasting, kc_square(KC_UNKNOWN_SOC_SIGMA)));
}
