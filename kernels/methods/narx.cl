//! kalcell-method 1
//! summary A NARX neural network, run closed-loop. It needs a network from 'kalcell train'
//! source Carlucci 2021, Battery state of health and state of charge estimation, chapter 6
//! estimates soc capacity
//! uses network
//! uses temperature
#define INPUTS (KC_NETWORK_DELAYS * KC_SIGNALS)

typedef struct {
    kc_wide has_past;
    kc_wide inputs[INPUTS], outputs[KC_OUTPUTS]; /* scaled */
} kc_state;

KC_FN void kc_init(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample, kc_wide soc)
{
    state->outputs[0] = kc_network_limit(kc_network_scale(cell->weights, KC_SIGNAL_SOC, soc));
    state->outputs[1] = 0.0; /* the middle of the SOH that it was trained on */
}

/* A row without a voltage is passed over. The first fills the whole past. */
KC_FN kc_innovation kc_step(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample)
{
    const kc_wide now[KC_SIGNALS] = {
        kc_network_scale(cell->weights, KC_SIGNAL_VOLTAGE, sample->voltage_v),
        kc_network_scale(cell->weights, KC_SIGNAL_CURRENT_C, sample->current_a / cell->capacity_ah),
        kc_network_scale(cell->weights, KC_SIGNAL_TEMPERATURE, sample->temperature_c), state->outputs[0],
        state->outputs[1]};
    for (int delay = KC_NETWORK_DELAYS - 1; delay >= 0; delay--) {
        KC_UNROLL
        for (int signal = 0; signal < KC_SIGNALS; signal++) {
            kc_wide *input = &state->inputs[delay * KC_SIGNALS + signal];
            const kc_wide newer =
                delay ? kc_select(state->has_past != 0.0, input[-KC_SIGNALS], now[signal]) : now[signal];
            *input = kc_select(sample->has_voltage, newer, *input);
        }
    }
    kc_wide hidden[KC_NETWORK_UNITS], outputs[KC_OUTPUTS];
    kc_network_forward(cell->weights, KC_NETWORK_DELAYS, KC_NETWORK_UNITS, state->inputs, hidden, outputs);
    KC_UNROLL
    for (int n = 0; n < KC_OUTPUTS; n++)
        state->outputs[n] = kc_select(sample->has_voltage, kc_network_limit(outputs[n]), state->outputs[n]);
    state->has_past = kc_select(sample->has_voltage, 1.0, state->has_past);
    const kc_innovation none = {NAN, NAN};
    return none;
}

/* The sigmas are the closed-loop errors on the logs that validated the training. */
KC_FN kc_belief kc_read(const kc_state *state, kc_cell *cell, const kc_settings *settings)
{
    global const kc_real *errors = cell->weights + KC_NETWORK_ERRORS;
    kc_belief estimate =
        kc_belief_of_soc(kc_network_unscale(cell->weights, KC_SIGNAL_SOC, state->outputs[0]), kc_square(errors[0]));
    /* The last term makes it NaN for a network that never learnt the SOH. */
    estimate.capacity_ah =
        cell->capacity_ah * kc_network_unscale(cell->weights, KC_SIGNAL_SOH, state->outputs[1]) + 0.0 * errors[1];
    estimate.capacity_variance = kc_square(cell->capacity_ah * errors[1]);
    return estimate;
}
