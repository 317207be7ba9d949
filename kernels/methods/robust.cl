//! kalcell-method 1
//! summary SOC, capacity and resistance on real, imperfect logs, with sigmas that allow for the model's own error
//! source This project: docs/equations.md
//! estimates soc capacity resistance
//! cursors 3
//! setting start_sigma | 0.3 | 0 | 1 | 1 | How far the first SOC may be off
//! setting capacity_sigma | 0.038 | 0 | 1 | 1 | How far the model's capacity may be off, as a share of it
//! setting resistance_sigma | 0.04 | 0 | 10 | 1 | The same for its resistances
//! setting offset_sigma | 0.013 | 0 | 1 | C | How large the current sensor's offset may be
//! setting voltage_noise_v | 0.0035 | 1e-6 | 1 | V | Noise of the voltage sensor
//! setting load_noise | 0.05 | 0 | 10 | 1 | Further noise, as a share of the overpotential
//! setting slow_error | 0.4 | 0 | 100 | 1 | The model's error that fades with time, over its voltage_error_v
//! setting slow_time_s | 110 | 1 | 1e6 | s | How long that lasts
//! setting slow_load | 0.009 | 0 | 10 | 1 | More of it, as a share of the overpotential
//! setting rest_error_v | 0.005 | 0 | 1 | V | What remains of it at rest
//! setting full_load_c | 0.23 | 0.001 | 100 | C | The load at which the slow error has its full size
//! setting past_sigma | 0.5 | 0 | 100 | C | How large the current may have been, before a start under load
//! setting gap_past_sigma | 4 | 0 | 100 | C | The same, at the end of a gap
//! setting past_weight | 0.2 | 0 | 2 | 1 | How far the current since then is taken to tell of it
//! setting curve_limit_v | 0.05 | 0 | 10 | V | The most of voltage_error_v that can be the curve's
//! setting curve_error | 0.38 | 0 | 100 | 1 | The model's error that changes only with the SOC, over its voltage_error_v
//! setting curve_length | 0.13 | 0.001 | 100 | 1 | Over how much SOC that lasts
//! setting wear_error_v | 0.2 | 0 | 10 | V | More of it, for each unit of capacity by which the cell differs from the model
//! setting count_noise | 0.006 | 0 | 1 | 1/sqrt(cycle) | Random walk of the SOC, per full swing
//! setting soc_walk | 0.0003 | 0 | 1 | 1/sqrt(h) | And with time
//! setting offset_walk | 5e-05 | 0 | 1 | C/sqrt(h) | Random walk of the offset
//! setting capacity_walk | 0.008 | 0 | 1 | 1/sqrt(cycle) | Random walk of the capacity, per full swing of the SOC
//! setting resistance_walk | 0.004 | 0 | 10 | 1/sqrt(cycle) | And of the resistances
//! setting outlier_sigmas | 0.8 | 0.1 | 100 | 1 | An innovation past this is damped
//! setting secant | 0.007 | 1e-4 | 1 | 1 | The OCV's slope is taken over at least this much SOC either way

/* A real model's error lasts for minutes, or for as long as the SOC stays put. A filter that took it for white noise
 * would average it away and grow sure of a wrong answer, so here it is two states. The RC voltages need none: they
 * follow from the measured current, and the unknown current before a start or in a gap is one more state. */
enum { SOC, PAST_C, SLOW_V, CURVE_V, OFFSET_C, INVERSE_CAPACITY, R0_RATIO, RC_RATIO, SIZE };
enum { GRID_POINTS = 48, GRID_SAMPLES = 4 };
#define VAGUE_SIGMA 0.02
#define LEAST_ERROR_V 0.002

typedef struct {
    kc_circuit circuit;
    kc_wide x[SIZE]; /* the SOC is the circuit's; the ratios are less one, which keeps their small steps */
    kc_wide p[KC_TRIANGLE(SIZE)];
    kc_wide load_c;                 /* the size of the recent current */
    kc_wide unsettled[KC_RC_SLOTS]; /* the share of each RC voltage that is still from before the start or the gap */
    kc_wide past_weight;  /* a gap often ends as the load changes, so there the present says nothing of the past */
    kc_wide grid_samples; /* still to be linearised on the grid */
} kc_state;

/* The voltage as a line in the SOC, and the variance of what the line misses. */
typedef struct {
    kc_wide shift_v, slope, variance;
} line;

KC_FN kc_wide error_of(const kc_params *p)
{
    return KC_HAS(KC_VOLTAGE_ERROR) ? kc_max(p->voltage_error_v, LEAST_ERROR_V) : (kc_wide)0.01;
}

/* After a start under load, or a gap, the RC pairs hold what an unknown current left there. */
KC_FN void forget_past(kc_state *state, const kc_cell *cell, const kc_settings *settings, const kc_params *p,
                       const kc_sample *sample, kc_mask lanes, bool at_start)
{
    const kc_wide loaded = kc_min(fabs(sample->current_a) / (0.2 * cell->capacity_ah), 1.0);
    KC_UNROLL
    for (int n = 0; n < KC_RC; n++)
        state->unsettled[n] = kc_select(lanes, loaded, state->unsettled[n]);
    KC_UNROLL
    for (int n = 0; n < SIZE; n++)
        state->p[KC_AT(PAST_C, n)] = kc_select(
            lanes, n == PAST_C ? kc_square(at_start ? settings->past_sigma : settings->gap_past_sigma) : (kc_wide)0.0,
            state->p[KC_AT(PAST_C, n)]);
    state->x[PAST_C] = kc_select(lanes, 0.0, state->x[PAST_C]);
    state->p[KC_AT(CURVE_V, CURVE_V)] += kc_select(lanes, kc_square(p->hysteresis_v), 0.0);
    state->past_weight = kc_select(lanes, at_start ? settings->past_weight : (kc_wide)0.0, state->past_weight);
    state->load_c = kc_select(lanes, loaded, state->load_c);
    state->grid_samples = kc_select(lanes, GRID_SAMPLES, state->grid_samples);
}

KC_FN kc_wide slow_variance(const kc_state *state, const kc_settings *settings, const kc_params *p)
{
    return kc_square(settings->slow_error * error_of(p) *
                         (2.0 * state->load_c / (state->load_c + settings->full_load_c)) +
                     settings->rest_error_v);
}

KC_FN kc_wide curve_variance(const kc_state *state, const kc_settings *settings, const kc_params *p)
{
    return kc_square(settings->curve_error * kc_min(error_of(p), settings->curve_limit_v)) +
           kc_square(settings->wear_error_v * state->x[INVERSE_CAPACITY]);
}

KC_FN void kc_init(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample, kc_wide soc)
{
    const kc_params p = kc_look_up(cell, 0, 0.5, sample->temperature_c, cell->soh).at;
    const kc_wide variance[SIZE] = {kc_square(settings->start_sigma),
                                    0.0,
                                    0.0,
                                    curve_variance(state, settings, &p),
                                    kc_square(settings->offset_sigma),
                                    kc_square(settings->capacity_sigma),
                                    kc_square(settings->resistance_sigma),
                                    kc_square(settings->resistance_sigma)};
    state->circuit = kc_circuit_at_rest(soc);
    kc_covariance_diagonal(SIZE, state->p, variance);
    forget_past(state, cell, settings, &p, sample, kc_is_number(soc), true);
    state->p[KC_AT(SLOW_V, SLOW_V)] = slow_variance(state, settings, &p);
}

KC_FN void spread(kc_state *state, const kc_cell *cell, const kc_settings *settings, const kc_sample *sample,
                  const kc_prediction *next, kc_wide counted_hours, kc_wide overpotential_v)
{
    const kc_wide hours = sample->dt_s * (1.0 / KC_SECONDS_PER_HOUR);
    const kc_wide swing = fabs(next->soc_change) + sample->gap_soc_sigma,
                  inverse_capacity = 1.0 + state->x[INVERSE_CAPACITY];
    const kc_wide slow = kc_rise(sample->dt_s / settings->slow_time_s),
                  along = swing / (swing + settings->curve_length);
    state->load_c += slow * (fabs(sample->mean_current_a) / cell->capacity_ah - state->load_c);
    const kc_wide decay[SIZE] = {1.0, 1.0, 1.0 - slow, 1.0 - along, 1.0, 1.0, 1.0, 1.0};
    const kc_wide noise[SIZE] = {
        kc_square(settings->count_noise) * swing + kc_square(settings->soc_walk) * hours,
        0.0,
        (slow_variance(state, settings, &next->model.at) + kc_square(settings->slow_load * overpotential_v)) * slow *
            (2.0 - slow),
        curve_variance(state, settings, &next->model.at) * along * (2.0 - along),
        kc_square(settings->offset_walk) * counted_hours,
        kc_square(settings->capacity_walk * inverse_capacity) * swing,
        kc_square(settings->resistance_walk) * swing,
        kc_square(settings->resistance_walk) * swing};
    kc_covariance_shear(SIZE, state->p, SOC, OFFSET_C, -counted_hours * inverse_capacity);
    kc_covariance_shear(SIZE, state->p, SOC, INVERSE_CAPACITY, next->counted_soc);
    kc_covariance_decay(SIZE, state->p, decay, noise);
    state->x[SLOW_V] *= decay[SLOW_V];
    state->x[CURVE_V] *= decay[CURVE_V];
    if (sample->any_gap) {
        state->p[KC_AT(SOC, SOC)] += kc_square(sample->gap_soc_sigma);
        forget_past(state, cell, settings, &next->model.at, sample, sample->gap_soc_sigma > 0.0, false);
    }
}

/* A secant over the SOC's own spread: a fitted curve's local slope is rough, and would seem to tell more than it does.
 */
KC_FN line secant_line(const kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample,
                       const kc_prediction *next, kc_wide soh)
{
    const kc_wide soc = state->circuit.soc.high, reach = sqrt(2.0 * state->p[0] + kc_square(settings->secant));
    const kc_wide above = kc_min(soc + reach, kc_max(soc, 1.0) + 0.002);
    const kc_wide below = kc_max(soc - reach, kc_min(soc, 0.0) - 0.002);
    const kc_wide up_v = kc_look_up(cell, 1, above, sample->temperature_c, soh).at.ocv_v - next->model.at.ocv_v;
    const kc_wide down_v = kc_look_up(cell, 2, below, sample->temperature_c, soh).at.ocv_v - next->model.at.ocv_v;
    const line found = {0.0, (up_v - down_v) / (above - below), kc_square(0.25 * (up_v + down_v))};
    return found;
}

/* A vague SOC is linearised around its posterior, found on a grid: the guess may lie where the curve is quite unlike.
 */
KC_FN line posterior_line(const kc_state *state, kc_cell *cell, const kc_sample *sample, const kc_prediction *next,
                          kc_wide soh, kc_wide miss_v, kc_wide noise)
{
    const kc_wide soc = state->circuit.soc.high, variance = kc_max(state->p[0], 1e-8), reach = 4.0 * sqrt(variance);
    const kc_wide low = kc_clamp(soc - reach, 0.0, 0.99),
                  step = (kc_clamp(soc + reach, 0.01, 1.0) - low) / (GRID_POINTS - 1);
    const kc_wide r0_a = (1.0 + state->x[R0_RATIO]) * sample->current_a,
                  here_v = next->model.at.ocv_v + next->model.at.r0_ohm * r0_a;
    kc_wide total = 0.0, mean = 0.0, mean_v = 0.0, ss = 0.0, sv = 0.0, vv = 0.0;
    for (int n = 0; n < GRID_POINTS; n++) {
        const kc_wide at = low + (kc_real)n * step;
        const kc_lookup model = kc_look_up(cell, 1, at, sample->temperature_c, soh);
        const kc_wide v = model.at.ocv_v + model.at.r0_ohm * r0_a - here_v, across_v = model.per_soc.ocv_v * step;
        const kc_wide spread_v2 = noise + across_v * across_v / 12.0;
        /* Heavy tails, so that a voltage beyond the whole curve still picks its nearest end. */
        const kc_wide fit = 1.0 / (1.0 + (kc_square(miss_v - v) / spread_v2 + kc_square(at - soc) / variance) / 16.0);
        const kc_wide weight = kc_square(kc_square(kc_square(fit))) / sqrt(spread_v2) + 1e-30;
        total += weight;
        const kc_wide share = weight / total, ds = at - soc - mean, dv = v - mean_v;
        mean += share * ds;
        mean_v += share * dv;
        ss += share * ((1.0 - share) * ds * ds + step * step / 12.0 - ss);
        sv += share * ((1.0 - share) * ds * dv + step * across_v / 12.0 - sv);
        vv += share * ((1.0 - share) * dv * dv + across_v * across_v / 12.0 - vv);
    }
    const line found = {mean_v - sv / ss * mean, sv / ss, kc_max(vv - sv * sv / ss, 0.0)};
    return found;
}

KC_FN kc_innovation kc_step(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *measured)
{
    kc_wide *x = state->x;
    kc_sample sample = *measured;
    const kc_wide counted_hours = kc_select(sample.gap_soc_sigma > 0.0, 0.0, sample.dt_s * (1.0 / KC_SECONDS_PER_HOUR));
    const kc_wide offset_a = x[OFFSET_C] * cell->capacity_ah, inverse_capacity = 1.0 + x[INVERSE_CAPACITY],
                  soh = cell->soh / inverse_capacity;
    sample.current_a -= offset_a;
    sample.mean_current_a -= kc_select(sample.gap_soc_sigma > 0.0, 0.0, offset_a);
    const kc_prediction next = kc_circuit_advance(&state->circuit, cell, &sample, inverse_capacity);
    const kc_params *p = &next.model.at;
    const kc_wide r0_v = p->r0_ohm * sample.current_a;
    kc_wide rc_v = 0.0, ohm = p->r0_ohm, past_ohm = 0.0, fast_ohm = 0.0, likely_v = 0.0;
    KC_UNROLL
    for (int n = 0; n < KC_RC; n++) {
        state->unsettled[n] *= next.decay[1 + n];
        rc_v += state->circuit.rc_v[n];
        ohm += p->r_ohm[n];
    }
    const kc_wide overpotential_v = fabs(r0_v) + fabs(rc_v);
    spread(state, cell, settings, &sample, &next, counted_hours, overpotential_v);
    KC_UNROLL
    for (int n = 0; n < KC_RC; n++) {
        past_ohm += p->r_ohm[n] * state->unsettled[n];
        fast_ohm += n + 1 < KC_RC ? p->r_ohm[n] * state->unsettled[n] : (kc_wide)0.0;
    }
    if (KC_RC)
        likely_v = state->past_weight * state->circuit.rc_v[KC_RC_SLOTS - 1] * state->unsettled[KC_RC_SLOTS - 1] /
                   (1.05 - state->unsettled[KC_RC_SLOTS - 1]);
    const kc_wide past_v = past_ohm * cell->capacity_ah;

    kc_wide noise = kc_square(settings->voltage_noise_v) + kc_square(settings->load_noise * overpotential_v) +
                    kc_square(5.0 * fast_ohm * cell->capacity_ah);
    kc_wide miss_v = sample.voltage_v - (next.voltage_v + x[R0_RATIO] * r0_v + x[RC_RATIO] * rc_v + x[SLOW_V] +
                                         x[CURVE_V] + x[PAST_C] * past_v + likely_v);
    line along_soc = secant_line(state, cell, settings, &sample, &next, soh);
    const kc_mask vague = (state->grid_samples > 0.0) & (state->p[0] > kc_square(VAGUE_SIGMA)) & sample.has_voltage;
    if (kc_rarely_any(vague)) {
        const kc_wide others = state->p[KC_AT(PAST_C, PAST_C)] * past_v * past_v + state->p[KC_AT(SLOW_V, SLOW_V)] +
                               state->p[KC_AT(CURVE_V, CURVE_V)] + state->p[KC_AT(R0_RATIO, R0_RATIO)] * r0_v * r0_v;
        const line on_grid = posterior_line(state, cell, &sample, &next, soh, miss_v, noise + others);
        KC_KEEP_WHERE(vague, along_soc, on_grid);
    }
    state->grid_samples = kc_max(state->grid_samples - kc_one_if(sample.has_voltage), 0.0);
    miss_v -= along_soc.shift_v;

    const kc_wide slopes[SIZE] = {along_soc.slope, past_v, 1.0, 1.0, -ohm * cell->capacity_ah, 0.0, r0_v, rc_v};
    kc_wide reach[SIZE], gain[SIZE];
    const kc_wide variance = kc_kalman_spread(SIZE, state->p, slopes, reach) + noise + along_soc.variance;
    const kc_wide damped = kc_max(variance, kc_square(miss_v / settings->outlier_sigmas));
    kc_kalman_absorb(SIZE, state->p, reach, kc_select(vague, variance, damped), sample.has_voltage, gain);
    kc_sum_nudge(&state->circuit.soc, gain[SOC] * miss_v);
    KC_UNROLL
    for (int n = SOC + 1; n < SIZE; n++)
        x[n] += gain[n] * miss_v;
    x[INVERSE_CAPACITY] = kc_clamp(x[INVERSE_CAPACITY], -0.75, 9.0);
    x[R0_RATIO] = kc_max(x[R0_RATIO], -0.9);
    x[RC_RATIO] = kc_max(x[RC_RATIO], -0.9);
    const kc_innovation innovation = {miss_v, variance};
    return innovation;
}

KC_FN kc_estimate kc_read(const kc_state *state, kc_cell *cell, const kc_settings *settings)
{
    const kc_wide inverse_capacity = 1.0 + state->x[INVERSE_CAPACITY];
    const kc_params standard = kc_standard_params(cell, cell->soh / inverse_capacity);
    kc_estimate estimate = kc_estimate_soc(kc_circuit_soc(&state->circuit), state->p[0]);
    estimate.resistance_ohm = (1.0 + state->x[RC_RATIO]) * kc_pulse_ohm(&standard) +
                              (state->x[R0_RATIO] - state->x[RC_RATIO]) * standard.r0_ohm;
    kc_estimate_capacity(&estimate, cell, inverse_capacity, state->p[KC_AT(INVERSE_CAPACITY, INVERSE_CAPACITY)]);
    return estimate;
}
