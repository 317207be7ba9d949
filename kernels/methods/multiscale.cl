//! kalcell-method 1
//! summary An EKF for the SOC at every sample, and one for the capacity every so many samples
//! source Hu, Youn, Kim and Chung, Online estimation with a multiscale filtering technique, table 2
//! estimates soc capacity
//! uses filter
//! uses capacity
//! setting window | 100 | 1 | 100000 | samples | Samples between updates of the capacity (the paper's L)

/* The micro filter's SOC less the projected one is the sum of the micro filter's corrections. Their variance and
 * their derivative by the capacity are summed beside them, so the macro filter needs no noise setting of its own. */
typedef struct {
    kc_wide samples, swing, corrections, variance, slope;
} macro_window;

typedef struct {
    kc_filter micro;
    kc_wide moved[KC_STATES]; /* the micro filter's states per unit of inverse_capacity */
    kc_sum inverse_capacity;
    kc_wide variance;
    macro_window window;
} kc_state;

KC_FN void kc_init(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample, kc_wide soc)
{
    state->micro = kc_filter_start(cell, settings, sample, soc);
    state->inverse_capacity = kc_sum_of(1.0);
    state->variance = kc_square(settings->capacity_sigma);
}

KC_FN void macro_update(kc_state *state, const kc_settings *settings, kc_mask due)
{
    macro_window *window = &state->window;
    kc_wide gain;
    state->variance += kc_select(due, kc_square(settings->capacity_walk) * window->swing, 0.0);
    kc_kalman_update(1, &state->variance, &window->slope, window->variance, due & (window->variance > 0.0), &gain);
    const kc_wide change = kc_select(due, kc_capacity_change(state->inverse_capacity, gain * window->corrections), 0.0);
    kc_sum added = state->inverse_capacity;
    kc_sum_add(&added, change);
    KC_KEEP_WHERE(due, state->inverse_capacity, added);
    kc_circuit_correct(&state->micro.circuit, state->moved, change);
    kc_project(&state->micro.circuit, state->micro.p);
    const macro_window empty = {0.0};
    KC_KEEP_WHERE(due, *window, empty);
}

KC_FN kc_innovation kc_step(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample)
{
    kc_wide gain[KC_STATES];
    const kc_wide inverse_capacity = state->inverse_capacity.high;
    const kc_prediction next = kc_filter_predict(&state->micro, cell, settings, sample, inverse_capacity);
    const kc_wide noise = kc_voltage_noise(cell, settings, &next.model.at);
    const kc_innovation innovation = kc_filter_correct(&state->micro, sample, &next, noise, gain);
    kc_sensitivity_predict(state->moved, &next, next.counted_soc);
    const kc_wide voltage_per_unit = kc_sensitivity_correct(state->moved, &next, gain, 0.0);

    macro_window *window = &state->window;
    window->samples += 1.0;
    window->swing += fabs(next.soc_change);
    window->corrections += gain[0] * innovation.value_v + kc_project(&state->micro.circuit, state->micro.p);
    window->variance += kc_square(gain[0]) * innovation.variance;
    window->slope += gain[0] * voltage_per_unit;
    const kc_mask due = window->samples >= settings->window;
    if (kc_rarely_any(due))
        macro_update(state, settings, due);
    return innovation;
}

KC_FN kc_belief kc_read(const kc_state *state, kc_cell *cell, const kc_settings *settings)
{
    kc_belief estimate = kc_filter_read(&state->micro);
    estimate.soc_variance += kc_square(state->moved[0]) * state->variance;
    kc_believe_capacity(&estimate, cell, kc_sum_value(state->inverse_capacity), state->variance);
    return estimate;
}
