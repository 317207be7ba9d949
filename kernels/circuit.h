/* The cell's electrical state, and how a sample advances it. */
#define KC_STATES (1 + KC_RC) /* SOC, then the RC voltages */

typedef struct {
    kc_sum soc;
    kc_wide rc_v[KC_RC_SLOTS];
    kc_wide hysteresis; /* -1 to 1; it follows the current and is not corrected */
} kc_circuit;

/* One step of the circuit, with its derivatives. */
typedef struct {
    kc_lookup model;          /* at the new SOC */
    kc_wide counted_soc;      /* the charge counted, over the model's capacity */
    kc_wide soc_change;       /* the same over the cell's */
    kc_wide decay[KC_STATES]; /* of each state by itself */
    kc_wide voltage_v;        /* predicted */
    kc_wide slope[KC_STATES]; /* of that voltage by each state */
} kc_prediction;

/* The measured voltage less the predicted one, and the variance that the method expected of that. */
typedef struct {
    kc_wide value_v, variance;
} kc_innovation;
#define miss_v value_v /* its first name, which methods may still use */

KC_FN kc_circuit kc_circuit_at_rest(kc_wide soc)
{
    const kc_circuit circuit = {.soc = kc_sum_of(soc)};
    return circuit;
}

KC_FN kc_wide kc_circuit_soc(const kc_circuit *circuit)
{
    return kc_sum_value(circuit->soc);
}

/* The SOC that a sample's charge adds to a cell with the model's capacity. */
KC_FN kc_wide kc_counted_soc(kc_cell *cell, const kc_sample *sample, kc_wide soc, kc_wide soh)
{
    kc_wide current_a = sample->mean_current_a;
    if (KC_HAS(KC_CHARGE_EFFICIENCY)) {
        const kc_params p = kc_look_up(cell, 0, soc, sample->temperature_c, soh).at;
        current_a = kc_stored_current(current_a, p.charge_efficiency, p.discharge_efficiency);
    }
    return current_a * sample->dt_s * (1.0 / (KC_SECONDS_PER_HOUR * cell->capacity_ah));
}

KC_FN kc_wide kc_circuit_voltage(const kc_circuit *circuit, const kc_params *p, kc_wide current_a)
{
    kc_wide polarisation_v = KC_RC > 0 ? circuit->rc_v[0] : (kc_wide)0.0;
    KC_UNROLL
    for (int n = 1; n < KC_RC; n++)
        polarisation_v += circuit->rc_v[n];
    if (KC_HAS(KC_HYSTERESIS_V))
        polarisation_v += p->hysteresis_v * circuit->hysteresis;
    return kc_terminal_voltage(p->ocv_v, p->r0_ohm, current_a, polarisation_v);
}

/* The derivative of the voltage along SOC or SOH, given the parameters' derivatives, with the RC voltages held. */
KC_FN kc_wide kc_circuit_voltage_slope(const kc_circuit *circuit, const kc_params *per_axis, kc_wide current_a)
{
    kc_wide slope = per_axis->ocv_v;
    if (KC_AXES(KC_R0))
        slope += per_axis->r0_ohm * current_a;
    if (KC_AXES(KC_HYSTERESIS_V))
        slope += per_axis->hysteresis_v * circuit->hysteresis;
    return slope;
}

/* The first half of a step: counts the charge. inverse_capacity is the model's capacity over the cell's. */
KC_FN kc_prediction kc_circuit_count(kc_circuit *circuit, kc_cell *cell, const kc_sample *sample,
                                     kc_wide inverse_capacity)
{
    kc_prediction next;
    next.counted_soc = kc_counted_soc(cell, sample, kc_circuit_soc(circuit), cell->soh / inverse_capacity);
    next.soc_change = inverse_capacity * next.counted_soc;
    kc_sum_add(&circuit->soc, next.soc_change);
    return next;
}

/* The second half, once next.model has been looked up: the RC pairs, the hysteresis and the voltage. */
KC_FN kc_prediction kc_circuit_respond(kc_circuit *circuit, const kc_sample *sample, kc_prediction next)
{
    const kc_params *p = &next.model.at;
    KC_UNROLL
    for (int n = 0; n < KC_RC; n++) {
        const kc_wide rise = kc_rise(sample->dt_s * (1.0 / p->tau_s[n]));
        circuit->rc_v[n] = kc_rc_step(circuit->rc_v[n], rise, p->r_ohm[n], sample->mean_current_a);
        next.decay[1 + n] = 1.0 - rise;
        next.slope[1 + n] = 1.0;
    }
    if (KC_HAS(KC_HYSTERESIS_V))
        circuit->hysteresis = kc_hysteresis_step(circuit->hysteresis, p->hysteresis_rate, next.soc_change);

    next.decay[0] = 1.0;
    next.voltage_v = kc_circuit_voltage(circuit, p, sample->current_a);
    next.slope[0] = kc_circuit_voltage_slope(circuit, &next.model.per_soc, sample->current_a);
    return next;
}

/* Advances the circuit by one sample. An inverse_capacity of 1 trusts the model's capacity. */
KC_FN kc_prediction kc_circuit_advance(kc_circuit *circuit, kc_cell *cell, const kc_sample *sample,
                                       kc_wide inverse_capacity)
{
    kc_prediction next = kc_circuit_count(circuit, cell, sample, inverse_capacity);
    next.model = kc_look_up(cell, 0, circuit->soc.high, sample->temperature_c, cell->soh / inverse_capacity);
    return kc_circuit_respond(circuit, sample, next);
}

/* Adds gain * amount to the SOC and the RC voltages. */
KC_FN void kc_circuit_correct(kc_circuit *circuit, const kc_wide *gain, kc_wide amount)
{
    kc_sum_nudge(&circuit->soc, gain[0] * amount);
    KC_UNROLL
    for (int n = 0; n < KC_RC; n++)
        circuit->rc_v[n] += gain[1 + n] * amount;
}

/* How far the SOC lies beyond what is possible. */
KC_FN kc_wide kc_impossible_soc(const kc_circuit *circuit)
{
    const kc_wide soc = kc_circuit_soc(circuit);
    return soc - kc_clamp(soc, -KC_SOC_MARGIN, 1.0 + KC_SOC_MARGIN);
}

/* Moves the SOC to the nearest possible one, and returns the move. Call it after the correction, never before: the
 * innovation must see a count that overran, as that is what shows a wrong capacity. */
KC_FN kc_wide kc_circuit_project(kc_circuit *circuit)
{
    const kc_wide move = -kc_impossible_soc(circuit);
    kc_sum_nudge(&circuit->soc, move);
    return move;
}

/* An estimate of the SOC alone, to which a method adds whatever else it knows. */
KC_FN kc_belief kc_belief_of_soc(kc_wide soc, kc_wide soc_variance)
{
    const kc_belief estimate = {soc, soc_variance, NAN, NAN, NAN, NAN};
    return estimate;
}

/* Limits a change of the inverse capacity, so that the cell keeps between a tenth and four times the model's. */
KC_FN kc_wide kc_capacity_change(kc_sum inverse_capacity, kc_wide change)
{
    return kc_clamp(change, 0.25 - inverse_capacity.high, 10.0 - inverse_capacity.high);
}

/* Fills in the capacity from the model's capacity over the cell's. */
KC_FN void kc_believe_capacity(kc_belief *estimate, const kc_cell *cell, kc_wide inverse_capacity, kc_wide variance)
{
    estimate->capacity_ah = cell->capacity_ah / inverse_capacity;
    estimate->capacity_variance = variance * kc_square(estimate->capacity_ah / inverse_capacity);
}

/* The model at half charge and 25 degC, where resistances are reported. */
KC_FN kc_params kc_standard_params(kc_cell *cell, kc_wide soh)
{
    return kc_look_up(cell, KC_CURSORS, 0.5, KC_ROOM_TEMPERATURE_C, soh).at;
}

KC_FN kc_wide kc_pulse_ohm(const kc_params *p)
{
    kc_wide ohm = p->r0_ohm;
    KC_UNROLL
    for (int n = 0; n < KC_RC; n++)
        ohm += kc_rc_pulse_ohm(p->r_ohm[n], p->tau_s[n]);
    return ohm;
}

/* The last pair is taken for the slowest, as `fit` writes them. */
KC_FN kc_wide kc_slow_ohm(const kc_params *p)
{
    return KC_RC ? p->r_ohm[KC_RC_SLOTS - 1] : (kc_wide)0.0;
}

KC_FN kc_wide kc_slow_rise(const kc_params *p, kc_wide seconds)
{
    return kc_rise(seconds / (KC_RC ? p->tau_s[KC_RC_SLOTS - 1] : (kc_wide)KC_SHORT_STEP_S));
}

KC_FN kc_wide kc_fast_ohm(const kc_params *p)
{
    kc_wide ohm = p->r0_ohm;
    KC_UNROLL
    for (int n = 0; n + 1 < KC_RC; n++)
        ohm += p->r_ohm[n];
    return ohm;
}

KC_FN kc_wide kc_steady_ohm(const kc_params *p)
{
    return kc_fast_ohm(p) + kc_slow_ohm(p);
}

/* The SOC at which the OCV is this voltage, found by walking the patches from a guess, within [-0.05, 1.05]. */
KC_FN kc_wide kc_soc_at_ocv(kc_cell *cell, int cursor, kc_wide ocv_v, kc_wide guess, kc_wide temperature_c, kc_wide soh)
{
    const kc_real lowest = -0.05, highest = 1.05, inside = 1e-6;
    kc_wide soc = kc_clamp(guess, lowest, highest), heading = 0.0;
    for (kc_mask walking = kc_is_number(ocv_v + soc); kc_any(walking);) {
        const kc_lookup model = kc_look_up(cell, cursor, soc, temperature_c, soh);
        const kc_wide move = (ocv_v - model.at.ocv_v) / kc_max(model.per_soc.ocv_v, 1e-6);
        const kc_wide aim = kc_clamp(soc + move, lowest, highest);
        const kc_wide next = kc_clamp(aim, model.soc_low - inside, model.soc_high);
        walking &= move * heading >= 0.0; /* a turn means that the answer was the knot just crossed */
        soc = kc_select(walking, next, soc);
        walking &= (next != aim) & kc_is_number(aim);
        heading = move;
    }
    return soc;
}

/* A first guess of the SOC, from a voltage less the drop across the series resistance. */
KC_FN kc_wide kc_soc_of_first_voltage(kc_cell *cell, const kc_sample *sample, kc_mask lanes)
{
    const kc_wide r0_ohm = kc_look_up(cell, 0, 0.5, sample->temperature_c, cell->soh).at.r0_ohm;
    const kc_wide ocv_v = kc_select(lanes, sample->voltage_v - r0_ohm * sample->current_a, NAN);
    return kc_clamp(kc_soc_at_ocv(cell, 0, ocv_v, 0.5, sample->temperature_c, cell->soh), 0.0, 1.0);
}
