//! kalcell-method 1
//! summary Unscented Kalman filter on the SOC and the RC voltages
//! source Locorotondo et al., Online identification of Thevenin parameters, 17-22; Carlucci 2021, chapter 3
//! estimates soc
//! uses unscented

typedef kc_filter kc_state;

KC_FN void kc_init(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample, kc_wide soc)
{
    *state = kc_filter_start(cell, settings, sample, soc);
}

KC_FN kc_innovation kc_step(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample)
{
    kc_wide gain[KC_STATES];
    kc_prediction next = kc_filter_predict(state, cell, settings, sample, 1.0);
    const kc_wide bend = kc_unscent(state, cell, settings, sample, &next);
    return kc_filter_update(state, sample, &next, kc_voltage_noise(cell, settings, &next.model.at) + bend, gain);
}

KC_FN kc_belief kc_read(const kc_state *state, kc_cell *cell, const kc_settings *settings)
{
    return kc_filter_read(state);
}
