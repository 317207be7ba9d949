//! kalcell-method 1
//! summary Least squares for the SOC, the capacity and the rise of R0 together, where the OCV is nearly straight
//! source Taborelli, Onori et al., SOC/SOH estimation for e-bikes, 47-60
//! estimates soc capacity resistance
//! uses soc-window
//! cursors 2
//! setting start_sigma | 0.3 | 0 | 1 | 1 | How far the first SOC may be off; it shapes the sigma alone
//! setting ridge_c | 0.1 | 1e-6 | 10 | C | A pass whose current varies by less than this leaves R0 as it was

#define MOST_CHANGE 1.5 /* of the capacity, in one pass */
#define LOST_SOC 0.15

/* Over a pass, the voltage less the polarisation is  u = alpha + beta (SOC0 + p q) + dR I,  where q is the counted SOC
 * and p the model's capacity over the cell's. That is the paper's 55 with both sides filtered by its own RC pair, which
 * spares differentiating the voltage. Between passes the SOC is counted. */
typedef struct {
    kc_wide first_u, q; /* the sums are about the first u, to keep their precision */
    kc_wide count, mean_q, mean_i, mean_u, qq, qi, ii, qu, iu;
} pass;

typedef struct {
    kc_circuit circuit;
    kc_wide inverse_capacity, capacity_variance, added_ohm;
    kc_wide soc_variance, known_soc; /* at the last solution */
    pass sums;
} kc_state;

KC_FN void kc_init(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample, kc_wide soc)
{
    state->circuit = kc_circuit_at_rest(soc);
    state->inverse_capacity = 1.0;
    state->capacity_variance = kc_square(settings->capacity_sigma);
    state->soc_variance = kc_square(settings->start_sigma);
    state->known_soc = soc;
}

/* Welford's running means and products. */
KC_FN void gather(pass *sums, kc_wide u, kc_wide current_a)
{
    sums->first_u = kc_select(sums->count == 0.0, u, sums->first_u);
    sums->count += 1.0;
    const kc_wide share = 1.0 / sums->count, weight = 1.0 - share;
    const kc_wide dq = sums->q - sums->mean_q, di = current_a - sums->mean_i, du = u - sums->first_u - sums->mean_u;
    sums->mean_q += share * dq;
    sums->mean_i += share * di;
    sums->mean_u += share * du;
    sums->qq += weight * dq * dq;
    sums->qi += weight * dq * di;
    sums->ii += weight * di * di;
    sums->qu += weight * dq * du;
    sums->iu += weight * di * du;
}

/* alpha and beta are those of the model's curve over the SOC that the pass turns out to have covered. */
KC_FN void solve(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample, kc_mask good)
{
    const pass *sums = &state->sums;
    const kc_wide ii = sums->ii + sums->count * kc_square(settings->ridge_c * cell->capacity_ah);
    const kc_wide determinant = sums->qq * ii - kc_square(sums->qi);
    const kc_wide per_q = (sums->qu * ii - sums->iu * sums->qi) / determinant,
                  ohm = (sums->iu * sums->qq - sums->qu * sums->qi) / determinant;
    const kc_wide mean_v = sums->first_u + sums->mean_u - ohm * sums->mean_i,
                  charge_sigma = sqrt(sums->qq / sums->count);
    kc_wide found = state->inverse_capacity, bend_v = 0.0, middle = 0.5, beta = 1.0, error_v = 0.0;
    for (int round = 0; round < 3; round++) { /* two points, one sigma of q either way, stand for the whole pass */
        const kc_wide soh = cell->soh / found, reach = kc_select(good, found * charge_sigma, 0.1);
        middle = kc_soc_at_ocv(cell, 1, kc_select(good, mean_v - bend_v, NAN), middle, sample->temperature_c, soh);
        const kc_params below = kc_look_up(cell, 1, middle - reach, sample->temperature_c, soh).at;
        const kc_params above = kc_look_up(cell, 1, middle + reach, sample->temperature_c, soh).at;
        beta = (above.ocv_v - below.ocv_v) / (2.0 * reach);
        bend_v += 0.5 * (above.ocv_v + below.ocv_v) - mean_v;
        error_v = kc_max(0.5 * (above.voltage_error_v + below.voltage_error_v), 0.002);
        found = kc_clamp(per_q / beta, 0.25, 10.0);
    }
    /* A wild answer would shrink the counted SOC so far that no later pass could cross the window and mend it. */
    good &= (found * MOST_CHANGE > state->inverse_capacity) & (found < MOST_CHANGE * state->inverse_capacity);
    const kc_sum soc = kc_sum_of(middle + found * (sums->q - sums->mean_q));
    KC_KEEP_WHERE(good, state->circuit.soc, soc);
    state->known_soc = kc_select(good, middle, state->known_soc);
    state->soc_variance = kc_select(good, kc_square(error_v / beta), state->soc_variance);
    state->inverse_capacity = kc_select(good, found, state->inverse_capacity);
    state->capacity_variance =
        kc_select(good, kc_square(0.5 * error_v / (beta * charge_sigma)), state->capacity_variance);
    state->added_ohm += kc_select(good, ohm, 0.0);
}

/* The paper is given the SOC that opens its window. Here it is counted, so it must be found again when it is far off.
 */
KC_FN void find_soc_if_lost(kc_state *state, kc_cell *cell, const kc_sample *sample, const kc_prediction *next,
                            kc_wide error_v)
{
    const kc_wide counted = state->circuit.soc.high;
    kc_mask is_lost = sample->has_voltage & (fabs(error_v) > LOST_SOC * kc_max(next->model.per_soc.ocv_v, 0.2));
    if (!kc_rarely_any(is_lost))
        return;
    const kc_sum told = kc_sum_of(kc_soc_at_ocv(cell, 1, kc_select(is_lost, next->model.at.ocv_v + error_v, NAN),
                                                counted, sample->temperature_c, cell->soh / state->inverse_capacity));
    is_lost &= fabs(told.high - counted) > LOST_SOC;
    KC_KEEP_WHERE(is_lost, state->circuit.soc, told);
}

KC_FN kc_innovation kc_step(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample)
{
    const kc_prediction next = kc_circuit_advance(&state->circuit, cell, sample, state->inverse_capacity);
    const kc_innovation innovation = {sample->voltage_v - next.voltage_v - state->added_ohm * sample->current_a, NAN};
    const kc_mask inside = kc_in_window(settings, sample, state->circuit.soc.high), gathering = state->sums.count > 0.0;
    state->sums.q += kc_select(gathering, next.counted_soc, 0.0);
    pass sums = state->sums;
    gather(&sums, next.model.at.ocv_v + innovation.value_v, sample->current_a);
    KC_KEEP_WHERE(inside & sample->has_voltage, state->sums, sums);
    if (kc_rarely_any(gathering & !inside)) {
        const pass empty = {0.0};
        solve(state, cell, settings, sample,
              gathering & !inside & kc_crossed_window(settings, state->sums.q * state->inverse_capacity));
        KC_KEEP_WHERE(gathering & !inside, state->sums, empty);
    }
    find_soc_if_lost(state, cell, sample, &next, innovation.value_v);
    kc_circuit_project(&state->circuit);
    state->soc_variance += kc_square(sample->gap_soc_sigma);
    return innovation;
}

KC_FN kc_belief kc_read(const kc_state *state, kc_cell *cell, const kc_settings *settings)
{
    const kc_wide soc = kc_circuit_soc(&state->circuit), counted = (soc - state->known_soc) / state->inverse_capacity;
    const kc_params standard = kc_standard_params(cell, cell->soh / state->inverse_capacity);
    kc_belief estimate = kc_belief_of_soc(soc, state->soc_variance + kc_square(counted) * state->capacity_variance);
    estimate.resistance_ohm = kc_pulse_ohm(&standard) + state->added_ohm;
    kc_believe_capacity(&estimate, cell, state->inverse_capacity, state->capacity_variance);
    return estimate;
}
