//! kalcell-method 1
//! summary SOC, capacity and resistance on real, imperfect logs, with sigmas that allow for the model's own error
//! source This project: docs/equations.md
//! estimates soc capacity resistance
//! cursors 3
//! uses window
//! uses worn-curve
//! uses model-error
//! uses unknown-past
//! uses rest
//! setting start_sigma | 0.3 | 0 | 1 | 1 | How far the first SOC may be off
//! setting capacity_sigma | 0.04 | 0 | 1 | 1 | How far the model's capacity may be off, as a share of it
//! setting resistance_sigma | 0.04 | 0 | 10 | 1 | The same for its series resistance
//! setting rc_sigma | 0.15 | 0 | 10 | 1 | And for its RC pairs' resistances
//! setting offset_sigma | 0.02 | 0 | 1 | C | How large the current sensor's offset may be
//! setting gap_error_v | 0.015 | 0 | 1 | V | What a gap may have left in the voltage, besides its current
//! setting count_noise | 0.0075 | 0 | 1 | 1/sqrt(cycle) | Random walk of the SOC, per full swing
//! setting sampling_noise | 0.3 | 0 | 10 | 1 | And for each step, as a share of its length times the change of current across it
//! setting soc_walk | 0.0003 | 0 | 1 | 1/sqrt(h) | Random walk of the SOC, with time
//! setting offset_walk | 0.00025 | 0 | 1 | C/sqrt(h) | Random walk of the offset
//! setting capacity_walk | 0.0145 | 0 | 1 | 1/sqrt(cycle) | Random walk of the capacity, per full swing of the SOC
//! setting resistance_walk | 0.007 | 0 | 10 | 1/sqrt(cycle) | And of the series resistance
//! setting rc_walk | 0.0035 | 0 | 10 | 1/sqrt(cycle) | And of the RC pairs' resistances
//! setting shape_walk | 0.009 | 0 | 1 | 1/sqrt(cycle) | And of the curve's shape, while the curve fits badly
//! setting unseen_shape | 0.85 | 0 | 10 | 1 | Doubt of a capacity whose empty end has not been seen lately, per unit of shape
//! setting unseen_wear | 0.03 | 0 | 10 | 1 | And per unit by which it differs from the model's
//! setting noise_learning | 0.5 | 0 | 2 | 1 | The noise's variance is at least this share of what the innovations show
//! setting outlier_sigmas | 1 | 0.1 | 100 | 1 | An innovation past this is damped

/* A filter that took the model's error for white noise would average it away and grow sure of a wrong answer, so here
 * it is two states. The RC voltages need none: they follow from the measured current, and the unknown current before a
 * start or in a gap is one more state. */
enum { SOC, PAST_C, SLOW_V, CURVE_V, OFFSET_C, INVERSE_CAPACITY, SHAPE, R0_RATIO, RC_RATIO, SIZE };
enum { GRID_SAMPLES = 4, SCATTER_WINDOWS = 50 };
#define VAGUE_SIGMA 0.02
#define FAST_PAST_C 1.7 /* the fast pairs saw the last few seconds' current, not the mean */
#define MISSHAPEN_V 0.004
#define UNSEEN_SWINGS 4.0

typedef struct {
    kc_circuit circuit;
    kc_wide x[SIZE]; /* the SOC is the circuit's; the ratios are less one, which keeps their small steps */
    kc_wide p[KC_TRIANGLE(SIZE)];
    kc_window window;
    kc_wide clock_s;      /* runs on through early corrections, which keeps a pack's lanes in step */
    kc_wide grid_samples; /* still to be linearised on the grid */
    kc_wide load_c;       /* the size of the recent current */
    kc_past past;
    kc_wide quiet_s, swing_since_empty;
    kc_wide last_current_a, last_miss_v, scatter_v2; /* the scatter is the white part of the innovations */
    kc_wide bias_v, variance;                        /* of the last correction, for the innovations until the next */
} kc_state;

KC_FN kc_wear wear_of(const kc_state *state, const kc_cell *cell, const kc_sample *sample)
{
    const kc_wear wear = {state->x[SHAPE], sample->temperature_c, cell->soh / (1.0 + state->x[INVERSE_CAPACITY])};
    return wear;
}

KC_FN void forget_past(kc_state *state, const kc_cell *cell, const kc_params *p, const kc_sample *sample, kc_mask lanes,
                       kc_wide sigma_c, kc_wide error_v)
{
    const kc_wide loaded = kc_past_forget(&state->past, cell, sample, lanes);
    KC_UNROLL
    for (int n = 0; n < SIZE; n++)
        state->p[KC_AT(PAST_C, n)] =
            kc_select(lanes, n == PAST_C ? kc_square(sigma_c) : (kc_wide)0.0, state->p[KC_AT(PAST_C, n)]);
    state->x[PAST_C] = kc_select(lanes, 0.0, state->x[PAST_C]);
    state->p[KC_AT(SLOW_V, SLOW_V)] += kc_select(lanes, kc_square(p->hysteresis_v) + kc_square(error_v), 0.0);
    state->load_c = kc_select(lanes, loaded, state->load_c);
    state->grid_samples = kc_select(lanes, GRID_SAMPLES, state->grid_samples);
}

KC_FN void kc_init(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample, kc_wide soc)
{
    const kc_params p = kc_look_up(cell, 0, 0.5, sample->temperature_c, cell->soh).at;
    const kc_wide variance[SIZE] = {
        [SOC] = kc_square(settings->start_sigma),           [CURVE_V] = kc_curve_variance(settings, &p, 0.0),
        [OFFSET_C] = kc_square(settings->offset_sigma),     [INVERSE_CAPACITY] = kc_square(settings->capacity_sigma),
        [R0_RATIO] = kc_square(settings->resistance_sigma), [RC_RATIO] = kc_square(settings->rc_sigma)};
    state->circuit = kc_circuit_at_rest(soc);
    kc_covariance_diagonal(SIZE, state->p, variance);
    forget_past(state, cell, &p, sample, kc_is_number(soc), settings->past_sigma, 0.0);
    state->p[KC_AT(SLOW_V, SLOW_V)] += kc_slow_variance(settings, &p, state->load_c, 0.0);
}

KC_FN kc_wide overpotential_of(const kc_window *window)
{
    return fabs(window->heard.r0_v) + fabs(window->heard.rc_v);
}

/* The time update of the covariance, over a window. */
KC_FN void spread(kc_state *state, const kc_cell *cell, const kc_settings *settings, const kc_sample *sample,
                  const kc_params *p, const kc_window *window)
{
    const kc_mask gap = sample->gap_soc_sigma > 0.0;
    const kc_wide hours = window->seconds * (1.0 / KC_SECONDS_PER_HOUR);
    const kc_wide counted_hours = (window->seconds - kc_select(gap, sample->dt_s, 0.0)) * (1.0 / KC_SECONDS_PER_HOUR);
    const kc_wide inverse_capacity = 1.0 + state->x[INVERSE_CAPACITY];
    const kc_wide swing = window->swing * inverse_capacity + sample->gap_soc_sigma;
    const kc_wide slow = kc_rise(window->seconds / settings->slow_time_s),
                  along = swing / (swing + settings->curve_length);
    state->load_c += slow * (window->swing / kc_max(hours, 1e-9) - state->load_c);
    /* Partial cycles can hardly tell shape from capacity, so the two would drift together if the curve fitted well. */
    const kc_wide misshapen = kc_min(kc_square(state->x[CURVE_V] * (1.0 / MISSHAPEN_V)), 1.0);
    const kc_wide decay[SIZE] = {1.0, 1.0, 1.0 - slow, 1.0 - along, 1.0, 1.0, 1.0, 1.0, 1.0};
    const kc_wide noise[SIZE] = {
        [SOC] = kc_square(settings->count_noise) * swing + kc_square(settings->sampling_noise) * window->jitter +
                kc_square(settings->soc_walk) * hours,
        [SLOW_V] = kc_slow_variance(settings, p, state->load_c, overpotential_of(window)) * slow * (2.0 - slow),
        [CURVE_V] = kc_curve_variance(settings, p, state->x[INVERSE_CAPACITY]) * along * (2.0 - along),
        [OFFSET_C] = kc_square(settings->offset_walk) * counted_hours,
        [INVERSE_CAPACITY] = kc_square(settings->capacity_walk * inverse_capacity) * swing,
        [SHAPE] = kc_square(settings->shape_walk) * misshapen * swing,
        [R0_RATIO] = kc_square(settings->resistance_walk) * swing,
        [RC_RATIO] = kc_square(settings->rc_walk) * swing};
    kc_covariance_shear(SIZE, state->p, SOC, OFFSET_C, -counted_hours * inverse_capacity);
    kc_covariance_shear(SIZE, state->p, SOC, INVERSE_CAPACITY, window->counted_soc);
    kc_covariance_decay(SIZE, state->p, decay, noise);
    state->x[SLOW_V] *= decay[SLOW_V];
    state->x[CURVE_V] *= decay[CURVE_V];
    kc_past_settle(&state->past, p, window->seconds);
    if (sample->any_gap) {
        state->p[KC_AT(SOC, SOC)] += kc_square(sample->gap_soc_sigma);
        forget_past(state, cell, p, sample, gap, settings->gap_past_sigma, settings->gap_error_v);
        /* A gap often ends as the load changes, so the current after it tells nothing of that in it. */
        state->past.opening_s = kc_select(gap, KC_OPENING_S, state->past.opening_s);
    }
}

KC_FN void move(kc_state *state, const kc_wide *gain, kc_wide amount)
{
    kc_sum_nudge(&state->circuit.soc, gain[SOC] * amount);
    KC_UNROLL
    for (int n = SOC + 1; n < SIZE; n++)
        state->x[n] += gain[n] * amount;
}

KC_FN void follow_voltage(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample,
                          const kc_params *p, const kc_window *window)
{
    const kc_wide *x = state->x, soc = state->circuit.soc.high, r0_v = window->heard.r0_v;
    const kc_wear wear = wear_of(state, cell, sample);
    const kc_mask heard = window->heard.voltages > 0.0;
    const kc_past_effect past = kc_past_voltage(&state->past, cell, p);
    const kc_wide past_v = past.all_v;
    kc_wide ohm = p->r0_ohm;
    KC_UNROLL
    for (int n = 0; n < KC_RC; n++)
        ohm += p->r_ohm[n];
    const kc_wide noise =
        kc_max(kc_white_variance(settings, overpotential_of(window)), settings->noise_learning * state->scatter_v2) +
        kc_square(FAST_PAST_C * past.fast_v);
    kc_wide miss_v = window->heard.miss_v - (x[SLOW_V] + x[CURVE_V] + x[PAST_C] * past_v);

    kc_line line = kc_secant_line(cell, settings, wear, p, soc, state->p[0]);
    const kc_mask vague = heard & (state->grid_samples > 0.0) & (state->p[0] > kc_square(VAGUE_SIGMA));
    if (kc_rarely_any(vague)) {
        const kc_wide others = state->p[KC_AT(PAST_C, PAST_C)] * past_v * past_v + state->p[KC_AT(SLOW_V, SLOW_V)] +
                               state->p[KC_AT(CURVE_V, CURVE_V)] + state->p[KC_AT(R0_RATIO, R0_RATIO)] * r0_v * r0_v;
        const kc_line on_grid = kc_posterior_line(cell, wear, p, soc, state->p[0],
                                                  (1.0 + x[R0_RATIO]) * sample->current_a, miss_v, noise + others);
        KC_KEEP_WHERE(vague, line, on_grid);
    }
    state->grid_samples = kc_max(state->grid_samples - kc_one_if(heard), 0.0);
    miss_v -= line.shift_v;

    const kc_wide slopes[SIZE] = {[SOC] = line.slope,
                                  [PAST_C] = past_v,
                                  [SLOW_V] = 1.0,
                                  [CURVE_V] = 1.0,
                                  [OFFSET_C] = -ohm * cell->capacity_ah,
                                  [SHAPE] = line.slope * kc_soc_per_shape(soc),
                                  [R0_RATIO] = r0_v,
                                  [RC_RATIO] = window->heard.rc_v};
    kc_wide reach[SIZE], gain[SIZE];
    const kc_wide variance = kc_kalman_spread(SIZE, state->p, slopes, noise + line.variance, reach);
    const kc_wide damped = kc_max(variance, kc_square(miss_v / settings->outlier_sigmas));
    kc_kalman_absorb(SIZE, state->p, reach, kc_select(vague, variance, damped), heard, gain);
    move(state, gain, kc_select(heard, miss_v, 0.0));
    state->bias_v = kc_select(heard, x[SLOW_V] + x[CURVE_V] + x[PAST_C] * past_v, state->bias_v);
    state->variance = kc_select(heard, variance, state->variance);
    const kc_wide scatter_v2 = kc_min(0.5 * kc_square(miss_v - state->last_miss_v), 9.0 * noise);
    state->scatter_v2 += kc_select(heard, (scatter_v2 - state->scatter_v2) * (1.0 / SCATTER_WINDOWS), 0.0);
    state->last_miss_v = kc_select(heard, miss_v, state->last_miss_v);
}

KC_FN void notice_rest(kc_state *state, const kc_settings *settings, const kc_sample *sample, const kc_window *window)
{
    const kc_wide floor_c2 = kc_square(settings->rest_offset_c);
    const kc_mask zeroed = kc_reads_rest(&state->quiet_s, sample, window, state->x[OFFSET_C]) &
                           (state->p[KC_AT(OFFSET_C, OFFSET_C)] > floor_c2);
    if (kc_rarely_any(zeroed)) {
        const kc_wide slopes[SIZE] = {[OFFSET_C] = 1.0};
        kc_wide gain[SIZE];
        kc_kalman_update(SIZE, state->p, slopes, floor_c2, zeroed, gain);
        move(state, gain, -state->x[OFFSET_C]);
    }
}

/* Moving a constant's prior mean moves every state by its covariance with it, just as if the filter had begun there. */
KC_FN void guess_past(kc_state *state, const kc_settings *settings, const kc_window *window)
{
    if (!kc_rarely_any(state->past.opening_s < KC_OPENING_S))
        return;
    kc_wide gain[SIZE];
    KC_UNROLL
    for (int n = 0; n < SIZE; n++)
        gain[n] = state->p[KC_AT(PAST_C, n)] / kc_square(settings->past_sigma);
    move(state, gain, kc_past_guess(&state->past, window->seconds, window->counted_soc));
}

KC_FN void correct(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample,
                   const kc_params *p, kc_mask due)
{
    const kc_window window = kc_window_take(&state->window, due);
    spread(state, cell, settings, sample, p, &window);
    follow_voltage(state, cell, settings, sample, p, &window);
    notice_rest(state, settings, sample, &window);
    guess_past(state, settings, &window);
    kc_wide *x = state->x;
    x[INVERSE_CAPACITY] = kc_clamp(x[INVERSE_CAPACITY], -0.75, 9.0);
    x[SHAPE] = kc_clamp(x[SHAPE], -0.5 * KC_PLATEAU_SOC, 0.7);
    x[R0_RATIO] = kc_max(x[R0_RATIO], -0.9);
    x[RC_RATIO] = kc_max(x[RC_RATIO], -0.9);
    const kc_mask emptying =
        (state->circuit.soc.high < KC_KNEE_SOC) & (window.counted_soc * KC_SECONDS_PER_HOUR < -0.01 * window.seconds);
    state->swing_since_empty = kc_select(emptying, 0.0, state->swing_since_empty + window.swing);
}

KC_FN kc_innovation kc_step(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *measured)
{
    const kc_wide *x = state->x, offset_a = x[OFFSET_C] * cell->capacity_ah;
    const kc_mask gap = measured->gap_soc_sigma > 0.0;
    kc_sample sample = *measured;
    sample.current_a -= offset_a;
    sample.mean_current_a -= kc_select(gap, 0.0, offset_a);
    kc_prediction next = kc_circuit_count(&state->circuit, cell, &sample, 1.0 + x[INVERSE_CAPACITY]);
    next.model = kc_look_up_worn(cell, 0, state->circuit.soc.high, wear_of(state, cell, &sample));
    next = kc_circuit_respond(&state->circuit, &sample, next);

    const kc_wide r0_v = next.model.at.r0_ohm * sample.current_a;
    kc_wide rc_v = KC_RC ? state->circuit.rc_v[0] : (kc_wide)0.0;
    KC_UNROLL
    for (int n = 1; n < KC_RC; n++)
        rc_v += state->circuit.rc_v[n];
    const kc_wide miss_v = sample.voltage_v - (next.voltage_v + x[R0_RATIO] * r0_v + x[RC_RATIO] * rc_v);
    kc_innovation innovation = {miss_v - state->bias_v};
    const kc_wide jitter =
        (measured->current_a - state->last_current_a) * (sample.dt_s / (KC_SECONDS_PER_HOUR * cell->capacity_ah));
    state->last_current_a = measured->current_a;
    kc_window_add(&state->window, &sample, next.counted_soc, kc_select(gap, 0.0, jitter), miss_v, r0_v, rc_v);

    state->clock_s += sample.dt_s;
    const kc_mask elapsed = state->clock_s >= settings->window_s, due = elapsed | gap | (state->grid_samples > 0.0);
    if (kc_rarely_any(due)) {
        state->clock_s = kc_select(elapsed, 0.0, state->clock_s);
        correct(state, cell, settings, &sample, &next.model.at, due);
    }
    innovation.variance = state->variance;
    return innovation;
}

KC_FN kc_belief kc_read(const kc_state *state, kc_cell *cell, const kc_settings *settings)
{
    const kc_wide *x = state->x, inverse_capacity = 1.0 + x[INVERSE_CAPACITY];
    const kc_params standard = kc_standard_params(cell, cell->soh / inverse_capacity);
    kc_belief estimate = kc_belief_of_soc(kc_circuit_soc(&state->circuit), state->p[0]);
    const kc_wide r0_ohm = standard.r0_ohm, rc_ohm = kc_pulse_ohm(&standard) - r0_ohm;
    estimate.resistance_ohm = (1.0 + x[R0_RATIO]) * r0_ohm + (1.0 + x[RC_RATIO]) * rc_ohm;
    estimate.resistance_variance = r0_ohm * r0_ohm * state->p[KC_AT(R0_RATIO, R0_RATIO)] +
                                   2.0 * r0_ohm * rc_ohm * state->p[KC_AT(R0_RATIO, RC_RATIO)] +
                                   rc_ohm * rc_ohm * state->p[KC_AT(RC_RATIO, RC_RATIO)];
    /* Where a worn cell's knee lies is a guess until it is seen, and no number of partial cycles averages that away. */
    const kc_wide since = kc_square(state->swing_since_empty), unseen = since / (since + kc_square(UNSEEN_SWINGS));
    const kc_wide doubt =
        kc_square(settings->unseen_shape * x[SHAPE]) + kc_square(settings->unseen_wear * x[INVERSE_CAPACITY]);
    kc_believe_capacity(&estimate, cell, inverse_capacity,
                        state->p[KC_AT(INVERSE_CAPACITY, INVERSE_CAPACITY)] +
                            unseen * doubt * kc_square(inverse_capacity));
    return estimate;
}

KC_FN kc_drift read_drift(const kc_state *state)
{
    const kc_wide *p = state->p;
    const kc_drift drift = {
        state->x[OFFSET_C],      p[KC_AT(OFFSET_C, OFFSET_C)],    p[KC_AT(INVERSE_CAPACITY, INVERSE_CAPACITY)],
        p[KC_AT(SOC, OFFSET_C)], p[KC_AT(SOC, INVERSE_CAPACITY)], p[KC_AT(INVERSE_CAPACITY, OFFSET_C)]};
    return drift;
}
#define KC_READ_DRIFT read_drift
