//! kalcell-method 1
//! summary Reads the SOC off the OCV curve. Right only at rest
//! source Carlucci 2021, Battery state of health and state of charge estimation, section 3.3.1
//! estimates soc
//! setting voltage_noise_v | 0.005 | 1e-6 | 1 | V | Noise of the voltage sensor; it shapes the sigma alone

/* The model's circuit runs alongside only to say how far from rest the cell is, which the sigma then owns up to. */
typedef struct {
    kc_circuit circuit;
    kc_wide variance;
} kc_state;

KC_FN void kc_init(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample, kc_wide soc)
{
    state->circuit = kc_circuit_at_rest(soc);
    state->variance = kc_square(KC_UNKNOWN_SOC_SIGMA);
}

KC_FN kc_innovation kc_step(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample)
{
    const kc_wide before = state->circuit.soc.high, voltage_v = kc_select(sample->has_voltage, sample->voltage_v, NAN);
    const kc_prediction next = kc_circuit_advance(&state->circuit, cell, sample, 1.0);
    const kc_wide soc = kc_soc_at_ocv(cell, 0, voltage_v, before, sample->temperature_c, cell->soh);
    const kc_lookup model = kc_look_up(cell, 0, soc, sample->temperature_c, cell->soh);
    const kc_wide noise_v2 = kc_square(next.voltage_v - next.model.at.ocv_v) + kc_square(settings->voltage_noise_v) +
                             kc_square(model.at.voltage_error_v);
    const kc_wide variance = kc_min(noise_v2 / kc_square(model.per_soc.ocv_v), kc_square(KC_UNKNOWN_SOC_SIGMA));
    state->circuit.soc = kc_sum_of(soc);
    kc_circuit_project(&state->circuit);
    state->variance = kc_select(sample->has_voltage, variance, state->variance);
    const kc_innovation innovation = {sample->voltage_v - next.model.at.ocv_v, NAN};
    return innovation;
}

KC_FN kc_belief kc_read(const kc_state *state, kc_cell *cell, const kc_settings *settings)
{
    return kc_belief_of_soc(kc_circuit_soc(&state->circuit), state->variance);
}
