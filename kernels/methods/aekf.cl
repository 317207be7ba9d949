//! kalcell-method 1
//! summary An EKF whose process noise adapts to a window of its innovations
//! source Taborelli, Onori et al., SOC/SOH estimation for e-bikes, 24-29
//! estimates soc
//! uses adaptive

typedef kc_adaptive_filter kc_state;

KC_FN void kc_init(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample, kc_wide soc)
{
    state->filter = kc_filter_start(cell, settings, sample, soc);
}

KC_FN kc_innovation kc_step(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample)
{
    kc_prediction next;
    return kc_adaptive_step(state, cell, settings, sample, 1.0, &next);
}

KC_FN kc_belief kc_read(const kc_state *state, kc_cell *cell, const kc_settings *settings)
{
    return kc_filter_read(&state->filter);
}
