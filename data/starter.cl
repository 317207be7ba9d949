//! kalcell-method 1
//! summary A one-state Kalman filter, to start from
//! estimates soc
//! setting noise_v | 0.01 | 1e-6 | 1 | V | Noise of the voltage
//! setting soc_walk | 0.002 | 0 | 1 | 1/sqrt(h) | Random walk of the SOC

/* Run it with --method ./this-file.cl; docs/writing-a-method.md describes what it can call.
 * A kc_wide holds one value for each of several cells, so use kc_select(condition, a, b) where C would use `if`. */

/* What the method remembers. It may hold only kc_wide, and structs and arrays of it. It starts as zeros. */
typedef struct {
    kc_circuit circuit; /* SOC, RC voltages and hysteresis */
    kc_wide variance;
} kc_state;

/* Called with the first sample and the first guess of the SOC. kc_step then gets the same sample. */
KC_FN void kc_init(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample, kc_wide soc)
{
    state->circuit = kc_circuit_at_rest(soc);
    state->variance = 0.3 * 0.3;
}

KC_FN kc_innovation kc_step(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample)
{
    const kc_prediction next = kc_circuit_advance(&state->circuit, cell, sample, 1.0);
    state->variance += kc_square(settings->soc_walk) * sample->dt_s / 3600.0 + kc_square(sample->gap_soc_sigma);

    kc_wide gain;
    kc_innovation innovation;
    innovation.value_v = sample->voltage_v - next.voltage_v;
    innovation.variance =
        kc_kalman_update(1, &state->variance, next.slope, kc_square(settings->noise_v), sample->has_voltage, &gain);
    kc_sum_nudge(&state->circuit.soc, gain * innovation.value_v);
    return innovation;
}

KC_FN kc_belief kc_read(const kc_state *state, kc_cell *cell, const kc_settings *settings)
{
    return kc_belief_of_soc(kc_circuit_soc(&state->circuit), state->variance);
}
