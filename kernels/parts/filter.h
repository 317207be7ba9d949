/* The Kalman filter on SOC and RC voltages that most methods are built on. A method asks for it, and so for these
 * settings, with `//! uses filter`. */
//! setting start_sigma | 0.3 | 0 | 1 | 1 | How far the first SOC may be off
//! setting voltage_noise_v | 0.005 | 1e-6 | 1 | V | Noise of the voltage sensor; the model's own error is added to it
//! setting current_noise_c | 0.01 | 0 | 10 | C | Noise of the current sensor in each sample
//! setting soc_walk | 0.002 | 0 | 1 | 1/sqrt(h) | Random walk of the SOC, for what counting charge misses
//! setting rc_noise_v | 0.005 | 0 | 1 | V | How far each RC voltage may stray from the model's

typedef struct {
    kc_circuit circuit;
    kc_wide p[KC_TRIANGLE(KC_STATES)];
} kc_filter;

/* Under load, an RC voltage whose past is unknown lies anywhere up to its settled value. */
KC_FN kc_wide kc_unknown_rc_variance(const kc_params *p, int pair, const kc_sample *sample)
{
    return kc_square(p->r_ohm[pair] * sample->current_a);
}

KC_FN kc_filter kc_filter_start(kc_cell *cell, const kc_settings *settings, const kc_sample *sample, kc_wide soc)
{
    kc_filter filter = {.circuit = kc_circuit_at_rest(soc)};
    const kc_params p = kc_look_up(cell, 0, soc, sample->temperature_c, cell->soh).at;
    kc_wide variance[KC_STATES] = {kc_square(settings->start_sigma)};
    KC_UNROLL
    for (int n = 0; n < KC_RC; n++)
        variance[1 + n] = kc_square(settings->rc_noise_v) + kc_unknown_rc_variance(&p, n, sample);
    kc_covariance_diagonal(KC_STATES, filter.p, variance);
    return filter;
}

/* The variance that one step adds to each state. */
KC_FN void kc_process_noise(const kc_settings *settings, const kc_sample *sample, const kc_prediction *next,
                            kc_wide *noise)
{
    const kc_wide hours = sample->dt_s * (1.0 / KC_SECONDS_PER_HOUR);
    noise[0] = kc_min(hours * (kc_square(settings->current_noise_c) * hours + kc_square(settings->soc_walk)),
                      kc_square(KC_UNKNOWN_SOC_SIGMA));
    KC_UNROLL
    for (int n = 1; n < KC_STATES; n++)
        noise[n] = kc_square(settings->rc_noise_v) * (1.0 - next->decay[n] * next->decay[n]);
}

/* Widens the covariance by what a gap may have hidden. */
KC_FN void kc_cross_gap(kc_wide *p, const kc_sample *sample, const kc_prediction *next)
{
    if (!sample->any_gap)
        return;
    p[0] += kc_square(sample->gap_soc_sigma);
    KC_UNROLL
    for (int n = 0; n < KC_RC; n++)
        p[KC_AT(1 + n, 1 + n)] +=
            kc_select(sample->gap_soc_sigma > 0.0, kc_unknown_rc_variance(&next->model.at, n, sample), 0.0);
}

KC_FN void kc_filter_update_in_time(kc_filter *filter, const kc_settings *settings, const kc_sample *sample,
                                    const kc_prediction *next)
{
    kc_wide noise[KC_STATES];
    kc_process_noise(settings, sample, next, noise);
    kc_covariance_decay(KC_STATES, filter->p, next->decay, noise);
    kc_cross_gap(filter->p, sample, next);
}

/* The time update. inverse_capacity is the model's capacity over the cell's. */
KC_FN kc_prediction kc_filter_predict(kc_filter *filter, kc_cell *cell, const kc_settings *settings,
                                      const kc_sample *sample, kc_wide inverse_capacity)
{
    const kc_prediction next = kc_circuit_advance(&filter->circuit, cell, sample, inverse_capacity);
    kc_filter_update_in_time(filter, settings, sample, &next);
    return next;
}

/* The variance of a measured voltage about the model's: both sensors' noise, and the model's error. */
KC_FN kc_wide kc_voltage_noise(const kc_cell *cell, const kc_settings *settings, const kc_params *p)
{
    return kc_square(settings->voltage_noise_v) + kc_square(p->voltage_error_v) +
           kc_square(p->r0_ohm * (settings->current_noise_c * cell->capacity_ah));
}

/* The measurement update, with the prediction's voltage and slopes. Sets the gain. */
KC_FN kc_innovation kc_filter_correct(kc_filter *filter, const kc_sample *sample, const kc_prediction *next,
                                      kc_wide noise, kc_wide *gain)
{
    kc_innovation innovation;
    innovation.value_v = sample->voltage_v - next->voltage_v;
    innovation.variance = kc_kalman_update(KC_STATES, filter->p, next->slope, noise, sample->has_voltage, gain);
    kc_circuit_correct(&filter->circuit, gain, innovation.value_v);
    return innovation;
}

/* How far a state moves with the SOC, by their covariance. */
KC_FN kc_wide kc_move_with_soc(const kc_wide *p, int state, kc_wide soc_move)
{
    return soc_move * p[KC_AT(state, 0)] / kc_max(p[0], 1e-20);
}

/* Projects the corrected state onto the likeliest one with a possible SOC, and returns the SOC's move. */
KC_FN kc_wide kc_project(kc_circuit *circuit, const kc_wide *p)
{
    if (!kc_rarely_any(kc_impossible_soc(circuit) != 0.0))
        return 0.0;
    const kc_wide move = kc_circuit_project(circuit);
    KC_UNROLL
    for (int n = 0; n < KC_RC; n++)
        circuit->rc_v[n] += kc_move_with_soc(p, 1 + n, move);
    return move;
}

/* kc_filter_correct, and then the projection. */
KC_FN kc_innovation kc_filter_update(kc_filter *filter, const kc_sample *sample, const kc_prediction *next,
                                     kc_wide noise, kc_wide *gain)
{
    const kc_innovation innovation = kc_filter_correct(filter, sample, next, noise, gain);
    kc_project(&filter->circuit, filter->p);
    return innovation;
}

KC_FN kc_belief kc_filter_read(const kc_filter *filter)
{
    return kc_belief_of_soc(kc_circuit_soc(&filter->circuit), filter->p[0]);
}

/* The recursive total derivative. `moved` holds how far each estimated state would move per unit of a parameter;
 * these carry it through the time update, given the parameter's direct effect on the SOC, and the measurement update,
 * given its direct effect on the voltage. The second returns the total derivative of the predicted voltage. */
KC_FN void kc_sensitivity_predict(kc_wide *moved, const kc_prediction *next, kc_wide soc_per_unit)
{
    moved[0] += soc_per_unit;
    KC_UNROLL
    for (int n = 1; n < KC_STATES; n++)
        moved[n] *= next->decay[n];
}

KC_FN kc_wide kc_sensitivity_correct(kc_wide *moved, const kc_prediction *next, const kc_wide *gain,
                                     kc_wide voltage_per_unit)
{
    const kc_wide total = voltage_per_unit + kc_dot(KC_STATES, next->slope, moved);
    KC_UNROLL
    for (int n = 0; n < KC_STATES; n++)
        moved[n] -= gain[n] * total;
    return total;
}
