//! kalcell-method 1
//! summary Extended Kalman filter on the SOC and the RC voltages
//! source Taborelli, Onori et al., SOC/SOH estimation for e-bikes, table 4; Tudoroiu et al. 2018, section 3.1
//! estimates soc
//! uses filter
//! setting fading | 0 | 0 | 0.1 | 1 | Fading memory: each sample widens every sigma by this share

typedef kc_filter kc_state;

KC_FN void kc_init(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample, kc_wide soc)
{
    *state = kc_filter_start(cell, settings, sample, soc);
}

KC_FN kc_innovation kc_step(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample)
{
    if (kc_rarely_any(settings->fading > 0.0)) {
        /* Without a voltage, or on a flat curve, nothing would stop the growth. */
        const kc_mask fades = sample->has_voltage & (state->p[0] < kc_square(KC_UNKNOWN_SOC_SIGMA));
        KC_UNROLL
        for (int n = 0; n < KC_TRIANGLE(KC_STATES); n++)
            state->p[n] *= kc_select(fades, kc_square(1.0 + settings->fading), 1.0);
    }
    kc_wide gain[KC_STATES];
    const kc_prediction next = kc_filter_predict(state, cell, settings, sample, 1.0);
    return kc_filter_update(state, sample, &next, kc_voltage_noise(cell, settings, &next.model.at), gain);
}

KC_FN kc_belief kc_read(const kc_state *state, kc_cell *cell, const kc_settings *settings)
{
    return kc_filter_read(state);
}
