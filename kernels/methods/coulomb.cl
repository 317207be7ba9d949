//! kalcell-method 1
//! summary Counts charge. It drifts, and keeps a wrong start
//! source The baseline of all five papers
//! estimates soc
//! setting start_sigma | 0.05 | 0 | 1 | 1 | How far the first SOC may be off
//! setting current_noise_c | 0.01 | 0 | 10 | C | Noise of the current sensor in each sample
//! setting current_offset_c | 0.001 | 0 | 1 | C | How large the current sensor's offset may be
//! setting capacity_sigma | 0.02 | 0 | 1 | 1 | How far the model's capacity may be off, as a share of it

/* The settings shape the sigma alone. The circuit is advanced only to report the voltage error. */
typedef struct {
    kc_circuit circuit;
    kc_wide first_soc;
    kc_sum hours, variance;
} kc_state;

KC_FN void kc_init(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample, kc_wide soc)
{
    state->circuit = kc_circuit_at_rest(soc);
    state->first_soc = soc;
    state->variance = kc_sum_of(kc_square(settings->start_sigma));
}

KC_FN kc_innovation kc_step(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample)
{
    const kc_prediction next = kc_circuit_advance(&state->circuit, cell, sample, 1.0);
    const kc_wide hours = kc_select(sample->gap_soc_sigma > 0.0, 0.0, sample->dt_s * (1.0 / KC_SECONDS_PER_HOUR));
    kc_sum_add(&state->hours, hours);
    kc_sum_add(&state->variance, kc_square(settings->current_noise_c * hours) + kc_square(sample->gap_soc_sigma));
    const kc_innovation innovation = {sample->voltage_v - next.voltage_v, NAN};
    return innovation;
}

KC_FN kc_belief kc_read(const kc_state *state, kc_cell *cell, const kc_settings *settings)
{
    const kc_wide soc = kc_circuit_soc(&state->circuit);
    const kc_wide drift = settings->current_offset_c * kc_sum_value(state->hours);
    const kc_wide stretch = settings->capacity_sigma * (soc - state->first_soc);
    return kc_belief_of_soc(soc, kc_sum_value(state->variance) + kc_square(drift) + kc_square(stretch));
}
