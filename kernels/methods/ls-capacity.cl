//! kalcell-method 1
//! summary An adaptive EKF for the SOC, and least squares for the capacity over each pass through an SOC window
//! source Taborelli, Onori et al., SOC/SOH estimation for e-bikes, 33-45
//! estimates soc capacity
//! uses adaptive
//! uses soc-window
//! setting smoothing_s | 300 | 1 | 100000 | s | Time constant of the low-pass filter on both sides of the regression

/* W = A p, where W is the rate of the voltage less that of the polarisation, A is the curve's slope times the rate of
 * counted SOC, and p is the model's capacity over the cell's. */
typedef struct {
    kc_wide w, a; /* filtered */
    kc_wide aa, aw, ww, seconds, swing, swing_v;
} pass;

typedef struct {
    kc_adaptive_filter soc;
    kc_wide inverse_capacity, variance;
    kc_wide last_ocv_v, is_gathering, pending_v; /* pending: A's share since the last voltage */
    kc_wide rc_v[KC_RC_SLOTS]; /* without the filter's corrections, which would absorb part of the capacity's error */
    pass sums;
} kc_state;

KC_FN void kc_init(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample, kc_wide soc)
{
    state->soc.filter = kc_filter_start(cell, settings, sample, soc);
    state->inverse_capacity = 1.0;
    state->variance = kc_square(settings->capacity_sigma);
}

KC_FN void solve(kc_state *state, const kc_settings *settings, kc_wide error_v, kc_mask leaving)
{
    const pass *sums = &state->sums, empty = {0.0};
    const kc_wide found = sums->aw / sums->aa;
    const kc_mask good = leaving & kc_crossed_window(settings, sums->swing) & (found > 0.25) & (found < 10.0);
    /* Filtered residuals are alike for about two time constants; the model's error at both ends adds to them. */
    const kc_wide scatter =
        kc_max(sums->ww - found * sums->aw, 0.0) / sums->aa * 2.0 * settings->smoothing_s / sums->seconds;
    state->variance = kc_select(good, scatter + 2.0 * kc_square(found * error_v / sums->swing_v), state->variance);
    state->inverse_capacity = kc_select(good, found, state->inverse_capacity);
    KC_KEEP_WHERE(leaving, state->sums, empty);
}

KC_FN kc_innovation kc_step(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample)
{
    kc_prediction next;
    const kc_innovation innovation =
        kc_adaptive_step(&state->soc, cell, settings, sample, state->inverse_capacity, &next);
    kc_circuit plain = state->soc.filter.circuit;
    KC_UNROLL
    for (int n = 0; n < KC_RC; n++)
        plain.rc_v[n] = state->rc_v[n] =
            kc_rc_step(state->rc_v[n], 1.0 - next.decay[1 + n], next.model.at.r_ohm[n], sample->mean_current_a);
    const kc_wide polarisation_v = kc_circuit_voltage(&plain, &next.model.at, sample->current_a) - next.model.at.ocv_v;
    const kc_wide ocv_v = sample->voltage_v - polarisation_v;
    const kc_mask inside = kc_in_window(settings, sample, kc_circuit_soc(&state->soc.filter.circuit));
    const kc_mask gathering = state->is_gathering != 0.0, used = inside & gathering & sample->has_voltage;

    pass sums = state->sums;
    const kc_wide decay = 1.0 - kc_rise(sample->dt_s / settings->smoothing_s),
                  expected_v = state->pending_v + next.model.per_soc.ocv_v * next.counted_soc;
    sums.w = decay * sums.w + (ocv_v - state->last_ocv_v) / settings->smoothing_s;
    sums.a = decay * sums.a + expected_v / settings->smoothing_s;
    sums.aa += sums.a * sums.a * sample->dt_s;
    sums.aw += sums.a * sums.w * sample->dt_s;
    sums.ww += sums.w * sums.w * sample->dt_s;
    sums.seconds += sample->dt_s;
    sums.swing += next.soc_change;
    sums.swing_v += expected_v;
    KC_KEEP_WHERE(used, state->sums, sums);
    state->pending_v = kc_select(sample->has_voltage, 0.0, expected_v);
    state->last_ocv_v = kc_select(sample->has_voltage, ocv_v, state->last_ocv_v);
    state->is_gathering = kc_one_if(inside & (gathering | sample->has_voltage));
    if (kc_rarely_any(gathering & !inside))
        solve(state, settings, kc_max(next.model.at.voltage_error_v, 0.001), gathering & !inside);
    return innovation;
}

KC_FN kc_belief kc_read(const kc_state *state, kc_cell *cell, const kc_settings *settings)
{
    kc_belief estimate = kc_filter_read(&state->soc.filter);
    kc_believe_capacity(&estimate, cell, state->inverse_capacity, state->variance);
    return estimate;
}
