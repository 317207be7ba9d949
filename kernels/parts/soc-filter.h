/* The SOC from window to window, for a capacity that is learnt elsewhere.
 *
 * A filter that took the model's error for white noise would average it away and grow sure of a wrong answer, so here
 * it is two states. The RC voltages need none: they follow from the measured current, and what an unknown past left in
 * them and in the hysteresis is two more. The capacity is replaced at the end of each stretch, and what
 * this filter makes of it in between serves the SOC alone. */
//! uses window
//! uses worn-curve
//! uses model-error
//! uses unknown-past
//! uses rest
//! uses parking
//! setting start_sigma | 0.3 | 0 | 1 | 1 | How far the first SOC may be off
//! setting resistance_sigma | 0.04 | 0 | 10 | 1 | How far the model's series resistance may be off, as a share of it
//! setting rc_sigma | 0.15 | 0 | 10 | 1 | And its RC pairs' resistances
//! setting offset_sigma | 0.02 | 0 | 1 | C | How large the current sensor's offset may be
//! setting gap_error_v | 0.01 | 0 | 1 | V | What a gap may have left in the voltage, besides its current
//! setting count_noise | 0.007 | 0 | 1 | 1/sqrt(cycle) | Random walk of the SOC, per full swing
//! setting sampling_noise | 0.3 | 0 | 10 | 1 | And for each step, as a share of its length times the change of current across it
//! setting soc_walk | 0.0003 | 0 | 1 | 1/sqrt(h) | Random walk of the SOC, with time
//! setting offset_walk | 0.00025 | 0 | 1 | C/sqrt(h) | Random walk of the offset
//! setting resistance_walk | 0.007 | 0 | 10 | 1/sqrt(cycle) | And of the series resistance, per full swing
//! setting rc_walk | 0.0035 | 0 | 10 | 1/sqrt(cycle) | And of the RC pairs' resistances
//! setting noise_learning | 0.8 | 0 | 2 | 1 | The noise's variance is at least this share of what the innovations show
//! setting outlier_sigmas | 1 | 0.1 | 100 | 1 | An innovation past this is damped

enum {
    KC_X_SOC,
    KC_X_PAST_C,
    KC_X_PAST_HYSTERESIS,
    KC_X_SLOW_V,
    KC_X_CURVE_V,
    KC_X_OFFSET_C,
    KC_X_INVERSE, /* the model's capacity over the cell's */
    KC_X_R0_RATIO,
    KC_X_RC_RATIO,
    KC_X_SIZE
};
enum { KC_GRID_SAMPLES = 4, KC_SCATTER_WINDOWS = 50 };
#define KC_VAGUE_SIGMA 0.02
#define KC_FAST_PAST_C 1.7 /* the fast pairs saw the last few seconds' current, not the mean */
#define KC_HYSTERESIS_SIGMA 1.0
#define KC_MOST_INVERSE_SIGMA 0.03 /* with more, the model's error on a flat curve would outweigh the count */
#define KC_PARKED_SOC_SIGMA 0.005  /* a parked vehicle draws a little */
#define KC_BREAKING_CHANCE 0.2     /* that a gap hid any charge at all, above which the count is given up */
#define KC_RESISTANCE_SLACK 0.05
#define KC_DRAG_SOC 0.3
#define KC_GAP_ERROR_SHARE 0.5
#define KC_UNPLACED_SOC_SIGMA 0.13 /* on a flat curve, until the SOC has moved */
#define KC_UNTIED_SOC_SIGMA 0.06   /* and then */
#define KC_LOST_S 300.0
#define KC_LOST_SIGMAS 2.5
#define KC_OVERRUN_SOC 0.02 /* a cell can be taken a little past its model's full and empty */
#define KC_VARIANCE_OF(filter, state) (filter)->p[KC_AT(state, state)]

typedef struct {
    kc_circuit circuit;
    kc_wide x[KC_X_SIZE]; /* the SOC is the circuit's; the ratios are less one, which keeps their small steps */
    kc_wide p[KC_TRIANGLE(KC_X_SIZE)];
    kc_wide grid_samples; /* still to be linearised on the grid */
    kc_wide load_c;       /* the size of the recent current */
    kc_past past;
    kc_parking parking;
    kc_rest rest;
    kc_wide lost;                  /* the recent innovations' mean, in the sigmas of the model's whole error */
    kc_wide dragged, recent_sigma; /* the sum of the recent corrections of the SOC, and its largest recent sigma */
    kc_wide untied_sigma; /* more uncertainty on a flat curve; none while the count runs unbroken from full or empty */
    kc_wide last_innovation_v, scatter_v2; /* the scatter is the white part of the innovations */
    kc_wide bias_v, variance;              /* of the last correction, for the innovations until the next */
} kc_soc_filter;

/* What a voltage said of the gap before it. */
typedef struct {
    kc_mask broken;   /* it hid charge, so the count is no longer known */
    kc_wide swing;    /* about how much */
    kc_wide variance; /* that it added to a count that goes on */
} kc_gap_verdict;

/* Gives a state a new value and variance, and no tie to the others. */
KC_FN void kc_soc_filter_set(kc_soc_filter *filter, int state, kc_mask lanes, kc_wide value, kc_wide variance)
{
    KC_UNROLL
    for (int n = 0; n < KC_X_SIZE; n++)
        filter->p[KC_AT(state, n)] = kc_select(lanes, n == state ? variance : (kc_wide)0.0, filter->p[KC_AT(state, n)]);
    const kc_sum soc = kc_sum_of(value);
    if (state == KC_X_SOC)
        KC_KEEP_WHERE(lanes, filter->circuit.soc, soc);
    else
        filter->x[state] = kc_select(lanes, value, filter->x[state]);
}

/* The SOC moves by what the old capacity had miscounted. */
KC_FN void kc_soc_filter_take_capacity(kc_soc_filter *filter, kc_mask lanes, kc_wide inverse_capacity, kc_wide variance)
{
    const kc_wide change =
        (inverse_capacity - 1.0 - filter->x[KC_X_INVERSE]) / kc_max(KC_VARIANCE_OF(filter, KC_X_INVERSE), 1e-10);
    kc_sum_nudge(&filter->circuit.soc, kc_select(lanes, change * filter->p[KC_AT(KC_X_SOC, KC_X_INVERSE)], 0.0));
    kc_soc_filter_set(filter, KC_X_INVERSE, lanes, inverse_capacity - 1.0,
                      kc_min(variance, kc_square(KC_MOST_INVERSE_SIGMA * inverse_capacity)));
}

/* Under a steady current a wrong SOC and a wrong resistance can vouch for each other for ever. `grown` is by how much
 * whole stretches say that the resistance is over the model's. */
KC_FN void kc_soc_filter_take_resistance(kc_soc_filter *filter, kc_mask lanes, kc_params standard, kc_wide grown)
{
    const kc_wide series = standard.r0_ohm / kc_max(kc_steady_ohm(&standard), 1e-9), pairs = filter->x[KC_X_RC_RATIO];
    const kc_wide apart = grown - (series * filter->x[KC_X_R0_RATIO] + (1.0 - series) * pairs);
    const kc_wide excess = apart - kc_clamp(apart, -KC_RESISTANCE_SLACK, KC_RESISTANCE_SLACK);
    filter->x[KC_X_RC_RATIO] =
        kc_select(lanes, kc_clamp(pairs + excess, kc_min(pairs, grown), kc_max(pairs, grown)), pairs);
}

/* Voltages that keep undoing the count, by more than the sigma allowed for, show that one of the two is wrong. And on a
 * flat curve a filter can settle on the wrong side of a step, and be sure of it, until it has been at an end. */
KC_FN kc_wide kc_soc_filter_variance(const kc_soc_filter *filter, const kc_cell *cell)
{
    const kc_wide untied = kc_square(filter->untied_sigma) * cell->scope.is_flat;
    return filter->p[0] + untied + kc_square(kc_max(fabs(filter->dragged) - 2.0 * filter->recent_sigma, 0.0));
}

KC_FN void kc_soc_filter_note_drag(kc_soc_filter *filter, const kc_window *window, kc_mask lanes, kc_wide correction)
{
    const kc_wide along = window->swing / (window->swing + KC_DRAG_SOC);
    filter->dragged += kc_select(lanes, correction, 0.0) - along * filter->dragged;
    filter->recent_sigma =
        kc_max(filter->recent_sigma * (1.0 - along), kc_select(window->seconds > 0.0, sqrt(filter->p[0]), 0.0));
    const kc_wide least = kc_min(filter->untied_sigma, KC_UNTIED_SOC_SIGMA);
    filter->untied_sigma += 2.0 * along * (least - filter->untied_sigma);
}

KC_FN void kc_soc_filter_start(kc_soc_filter *filter, kc_cell *cell, const kc_settings *settings,
                               const kc_sample *sample, kc_wide soc)
{
    const kc_params p = kc_look_up(cell, 0, 0.5, sample->temperature_c, cell->soh).at;
    const kc_wide unfitted = kc_unfitted_share(cell, sample->temperature_c);
    filter->circuit = kc_circuit_at_rest(soc);
    filter->load_c = kc_past_forget(&filter->past, cell, sample, kc_is_number(soc));
    filter->past.unturned = 1.0;
    filter->untied_sigma = KC_UNPLACED_SOC_SIGMA;
    filter->grid_samples = KC_GRID_SAMPLES;
    kc_rest_start(&filter->rest);
    kc_parking_start(&filter->parking);
    const kc_wide variance[KC_X_SIZE] = {[KC_X_SOC] = kc_square(settings->start_sigma),
                                         [KC_X_PAST_C] = kc_square(settings->past_sigma),
                                         [KC_X_PAST_HYSTERESIS] = kc_square(KC_HYSTERESIS_SIGMA),
                                         [KC_X_SLOW_V] = kc_slow_variance(settings, &p, filter->load_c, 0.0),
                                         [KC_X_CURVE_V] = kc_curve_variance(settings, &p, 0.0) +
                                                          kc_unfitted_variance(unfitted, p.hysteresis_v),
                                         [KC_X_OFFSET_C] = kc_square(settings->offset_sigma),
                                         [KC_X_R0_RATIO] = kc_square(settings->resistance_sigma) + kc_square(unfitted),
                                         [KC_X_RC_RATIO] = kc_square(settings->rc_sigma) + kc_square(unfitted)};
    kc_covariance_diagonal(KC_X_SIZE, filter->p, variance);
}

/* Steps the circuit over a sample, and gives the window of that alone. No offset is counted while nothing flows. */
KC_FN kc_window kc_soc_filter_predict(kc_soc_filter *filter, kc_cell *cell, const kc_sample *measured, kc_wear wear,
                                      kc_params *p)
{
    const kc_wide *x = filter->x, offset_a = x[KC_X_OFFSET_C] * cell->capacity_ah;
    const kc_mask flowing = fabs(measured->mean_current_a) > 1e-4 * cell->capacity_ah;
    kc_sample sample = *measured;
    sample.current_a -= offset_a;
    sample.mean_current_a -= kc_select(flowing, offset_a, 0.0);
    kc_prediction next = kc_circuit_count(&filter->circuit, cell, &sample, 1.0 + x[KC_X_INVERSE]);
    next.model = kc_look_up_worn(cell, 0, filter->circuit.soc.high, wear);
    next = kc_circuit_respond(&filter->circuit, &sample, next);
    *p = next.model.at;

    const kc_wide r0_v = p->r0_ohm * sample.current_a, slow_v = filter->circuit.rc_v[KC_RC_SLOTS - 1];
    kc_wide rc_v = slow_v;
    KC_UNROLL
    for (int n = 0; n + 1 < KC_RC; n++)
        rc_v += filter->circuit.rc_v[n];
    const kc_wide innovation_v =
        sample.voltage_v - (next.voltage_v + x[KC_X_R0_RATIO] * r0_v + x[KC_X_RC_RATIO] * rc_v);
    const kc_window window = {sample.dt_s,
                              kc_select(flowing, sample.dt_s, 0.0),
                              next.counted_soc,
                              fabs(next.counted_soc),
                              0.0,
                              {kc_one_if(sample.has_voltage), sample.voltage_v, innovation_v, r0_v, rc_v, slow_v}};
    return window;
}

KC_FN kc_wide kc_overpotential_size(const kc_window *window)
{
    return fabs(window->measured.r0_v) + fabs(window->measured.rc_v);
}

/* The time update of the covariance, over a window. `curve_v2` is the variance of the curve's error. */
KC_FN void kc_soc_filter_spread(kc_soc_filter *filter, const kc_cell *cell, const kc_settings *settings,
                                const kc_sample *sample, const kc_params *p, const kc_window *window, kc_wide curve_v2)
{
    const kc_wide hours = window->seconds * (1.0 / KC_SECONDS_PER_HOUR);
    const kc_wide counted_hours = window->counted_s * (1.0 / KC_SECONDS_PER_HOUR);
    const kc_wide inverse_capacity = 1.0 + filter->x[KC_X_INVERSE], swing = window->swing * inverse_capacity;
    const kc_wide slow = kc_rise(window->seconds / settings->slow_time_s),
                  along = swing / (swing + settings->curve_length);
    const kc_wide unfitted = kc_unfitted_share(cell, sample->temperature_c);
    filter->load_c += slow * (window->swing / kc_max(hours, 1e-9) - filter->load_c);
    curve_v2 += kc_unfitted_variance(unfitted, p->hysteresis_v + kc_steady_ohm(p) * filter->load_c * cell->capacity_ah);
    const kc_wide decay[KC_X_SIZE] = {1.0, 1.0, 1.0, [KC_X_SLOW_V] = 1.0 - slow, 1.0 - along, 1.0, 1.0, 1.0, 1.0};
    const kc_wide noise[KC_X_SIZE] = {
        [KC_X_SOC] = kc_square(settings->count_noise) * swing + kc_square(settings->sampling_noise) * window->jitter +
                     kc_square(settings->soc_walk) * hours,
        [KC_X_SLOW_V] =
            kc_slow_variance(settings, p, filter->load_c, kc_overpotential_size(window)) * slow * (2.0 - slow),
        [KC_X_CURVE_V] = curve_v2 * along * (2.0 - along),
        [KC_X_OFFSET_C] = kc_square(settings->offset_walk) * counted_hours,
        [KC_X_R0_RATIO] = (kc_square(settings->resistance_walk) + kc_square(unfitted)) * swing,
        [KC_X_RC_RATIO] = (kc_square(settings->rc_walk) + kc_square(unfitted)) * swing};
    kc_covariance_shear(KC_X_SIZE, filter->p, KC_X_SOC, KC_X_OFFSET_C, -counted_hours * inverse_capacity);
    kc_covariance_shear(KC_X_SIZE, filter->p, KC_X_SOC, KC_X_INVERSE, window->counted_soc);
    kc_covariance_decay(KC_X_SIZE, filter->p, decay, noise);
    filter->x[KC_X_SLOW_V] *= decay[KC_X_SLOW_V];
    filter->x[KC_X_CURVE_V] *= decay[KC_X_CURVE_V];
    kc_past_settle(&filter->past, p, window->seconds, swing);
}

/* Takes a gap for a stop, or for a few lost rows, until a voltage says otherwise. `lost_soc` is the guess of the
 * charge in those rows. Returns the variance that this adds to the count. */
KC_FN kc_wide kc_soc_filter_cross_gap(kc_soc_filter *filter, const kc_cell *cell, const kc_settings *settings,
                                      const kc_sample *sample, kc_mask gap, kc_wide before_c, kc_wide lost_soc,
                                      kc_wide lost_sigma)
{
    const kc_wide variance = kc_select(gap, kc_square(lost_sigma) + kc_square(KC_PARKED_SOC_SIGMA), 0.0);
    kc_sum_nudge(&filter->circuit.soc, lost_soc * (1.0 + filter->x[KC_X_INVERSE]));
    KC_VARIANCE_OF(filter, KC_X_SOC) += variance;
    KC_VARIANCE_OF(filter, KC_X_SLOW_V) += kc_select(gap, kc_square(settings->gap_error_v), 0.0);
    kc_note_gap(&filter->parking, sample, gap, before_c);
    filter->load_c = kc_select(gap, kc_past_forget(&filter->past, cell, sample, gap), filter->load_c);
    kc_soc_filter_set(filter, KC_X_PAST_C, gap, 0.0, kc_square(settings->gap_past_sigma));
    /* A gap often ends as the load changes, so the current after it tells nothing of that in it. */
    filter->past.opening_s = kc_select(gap, KC_OPENING_S, filter->past.opening_s);
    return variance;
}

/* The SOC has moved unseen, by about `shift`. */
KC_FN void kc_soc_filter_lose_count(kc_soc_filter *filter, kc_mask lanes, kc_wide variance, kc_wide shift)
{
    KC_VARIANCE_OF(filter, KC_X_SOC) += kc_select(lanes, variance, 0.0);
    filter->grid_samples = kc_select(lanes, KC_GRID_SAMPLES, filter->grid_samples);
    filter->dragged = kc_select(lanes, 0.0, filter->dragged);
    filter->untied_sigma = kc_select(lanes, KC_UNPLACED_SOC_SIGMA, filter->untied_sigma);
    const kc_wide held = filter->circuit.hysteresis + filter->past.unturned * filter->x[KC_X_PAST_HYSTERESIS];
    kc_soc_filter_set(filter, KC_X_PAST_HYSTERESIS, lanes, kc_clamp(held + 10.0 * shift, -1.0, 1.0),
                      kc_square(KC_HYSTERESIS_SIGMA));
    filter->circuit.hysteresis = kc_select(lanes, 0.0, filter->circuit.hysteresis);
    filter->past.unturned = kc_select(lanes, 1.0, filter->past.unturned);
}

KC_FN void kc_soc_filter_move(kc_soc_filter *filter, const kc_wide *gain, kc_wide amount)
{
    kc_sum_nudge(&filter->circuit.soc, gain[KC_X_SOC] * amount);
    KC_UNROLL
    for (int n = KC_X_SOC + 1; n < KC_X_SIZE; n++)
        filter->x[n] += gain[n] * amount;
}

/* On a flat curve this is Schmidt's update: the capacity keeps its value and its variance. */
KC_FN void kc_soc_filter_absorb(kc_soc_filter *filter, const kc_cell *cell, const kc_wide *reach, kc_wide variance,
                                kc_wide innovation, kc_mask lanes)
{
    const kc_wide kept = KC_VARIANCE_OF(filter, KC_X_INVERSE);
    kc_wide gain[KC_X_SIZE];
    kc_kalman_absorb(KC_X_SIZE, filter->p, reach, variance, lanes, gain);
    const kc_mask is_flat = cell->scope.is_flat != 0.0;
    KC_VARIANCE_OF(filter, KC_X_INVERSE) = kc_select(is_flat, kept, KC_VARIANCE_OF(filter, KC_X_INVERSE));
    gain[KC_X_INVERSE] = kc_select(is_flat, 0.0, gain[KC_X_INVERSE]);
    kc_soc_filter_move(filter, gain, kc_select(lanes, innovation, 0.0));
}

KC_FN kc_wide kc_past_bias_v(const kc_soc_filter *filter, const kc_past_effect *past)
{
    return filter->x[KC_X_PAST_C] * past->all_v + filter->x[KC_X_PAST_HYSTERESIS] * past->hysteresis_v;
}

KC_FN kc_wide kc_bias_v(const kc_soc_filter *filter, const kc_past_effect *past)
{
    return filter->x[KC_X_SLOW_V] + filter->x[KC_X_CURVE_V] + kc_past_bias_v(filter, past);
}

/* The innovation's variance from all but the SOC. */
KC_FN kc_wide kc_other_variance(const kc_soc_filter *filter, const kc_past_effect *past, kc_wide r0_v, kc_wide noise)
{
    return noise + KC_VARIANCE_OF(filter, KC_X_PAST_C) * kc_square(past->all_v) +
           KC_VARIANCE_OF(filter, KC_X_PAST_HYSTERESIS) * kc_square(past->hysteresis_v) +
           KC_VARIANCE_OF(filter, KC_X_SLOW_V) + KC_VARIANCE_OF(filter, KC_X_CURVE_V) +
           KC_VARIANCE_OF(filter, KC_X_R0_RATIO) * kc_square(r0_v);
}

KC_FN kc_wide kc_whole_error_variance(const kc_params *p, const kc_window *window, kc_wide curve_v2)
{
    return kc_square(kc_model_error_v(p)) + kc_square(0.15 * kc_overpotential_size(window)) + kc_square(0.008) +
           curve_v2;
}

/* Weighs a gap's two stories by the first voltage after it: `line` is the curve if the SOC stayed put, and `moved` its
 * posterior if it did not. */
KC_FN kc_gap_verdict kc_soc_filter_judge_gap(kc_soc_filter *filter, kc_mask lanes, const kc_line *line,
                                             const kc_posterior *moved, kc_wide innovation_v, kc_wide others)
{
    const kc_wide unseen = kc_square(filter->parking.soc_sigma);
    const kc_wide if_parked = kc_heavy_density(
        kc_square(innovation_v), others + kc_square(line->slope) * KC_VARIANCE_OF(filter, KC_X_SOC) + line->variance);
    const kc_wide chance = kc_judge_gap(&filter->parking, lanes, if_parked, moved->likelihood);
    const kc_mask broken = (chance > 0.5) | (chance * unseen > KC_BREAKING_CHANCE * kc_square(KC_UNKNOWN_SOC_SIGMA));
    const kc_gap_verdict verdict = {
        broken, kc_select(broken, fabs(moved->shift), 0.0),
        kc_select(lanes & !broken, chance * (moved->variance + kc_square(moved->shift)), 0.0)};
    KC_VARIANCE_OF(filter, KC_X_SOC) += verdict.variance;
    kc_soc_filter_lose_count(filter, broken, unseen, chance * moved->shift);
    return verdict;
}

/* A voltage that stays far from the model's means that the SOC is lost, whatever its sigma says. */
KC_FN void kc_soc_filter_widen(kc_soc_filter *filter, const kc_params *p, const kc_window *window, kc_mask lanes,
                               kc_wide innovation_v, kc_wide curve_v2)
{
    const kc_wide allowed = kc_whole_error_variance(p, window, curve_v2);
    const kc_wide share = kc_select(lanes, kc_min(window->seconds * (1.0 / KC_LOST_S), 0.2), 0.0);
    filter->lost += share * (kc_clamp(innovation_v / sqrt(allowed), -8.0, 8.0) - filter->lost);
    const kc_wide least = kc_select(lanes, kc_clamp(0.02 * (fabs(filter->lost) - KC_LOST_SIGMAS), 0.0, 0.1), 0.0);
    KC_VARIANCE_OF(filter, KC_X_SOC) = kc_max(KC_VARIANCE_OF(filter, KC_X_SOC), kc_square(least));
}

KC_FN kc_gap_verdict kc_soc_filter_follow_voltage(kc_soc_filter *filter, kc_cell *cell, const kc_settings *settings,
                                                  const kc_sample *sample, const kc_params *p, const kc_window *window,
                                                  kc_wear wear, kc_wide curve_v2)
{
    const kc_wide soc = filter->circuit.soc.high, r0_v = window->measured.r0_v;
    const kc_mask measured = window->measured.voltages > 0.0, unjudged = measured & (filter->parking.soc_sigma > 0.0);
    kc_past_effect past = kc_past_voltage(&filter->past, cell, p);
    const kc_wide noise = kc_max(kc_white_variance(settings, kc_overpotential_size(window)),
                                 settings->noise_learning * filter->scatter_v2) +
                          kc_square(KC_FAST_PAST_C * past.fast_v);
    kc_wide innovation_v = window->measured.innovation_v - kc_bias_v(filter, &past);
    kc_line line = kc_secant_line(cell, settings, wear, p, soc, filter->p[0]);

    /* One loop, so that the grid is compiled once: first for the gap, and then for an SOC that is vague. */
    kc_gap_verdict verdict = {0};
    kc_mask vague = measured & (filter->grid_samples > 0.0) & (filter->p[0] > kc_square(KC_VAGUE_SIGMA));
    for (int round = kc_rarely_any(unjudged) ? 0 : 1; round < 2 && (!round || kc_rarely_any(vague)); round++) {
        /* The filter's states for the model's error were learnt under another load, so a gap gets the whole of it. */
        const kc_wide whole =
            kc_whole_error_variance(p, window, curve_v2) + kc_square(line.slope * KC_PARKED_SOC_SIGMA);
        const kc_wide others =
            kc_other_variance(filter, &past, r0_v, noise) + (round ? (kc_wide)0.0 : KC_GAP_ERROR_SHARE * whole);
        const kc_posterior found = kc_posterior_on_grid(
            cell, wear, p, soc, round ? filter->p[0] : filter->p[0] + kc_square(filter->parking.soc_sigma),
            (1.0 + filter->x[KC_X_R0_RATIO]) * sample->current_a, innovation_v,
            round ? others : others + kc_square(p->hysteresis_v));
        if (round) {
            KC_KEEP_WHERE(vague, line, found.line);
            continue;
        }
        const kc_wide held_v = p->hysteresis_v * filter->circuit.hysteresis + kc_bias_v(filter, &past);
        verdict = kc_soc_filter_judge_gap(filter, unjudged, &line, &found, innovation_v, others);
        past = kc_past_voltage(&filter->past, cell, p);
        innovation_v += kc_select(verdict.broken, held_v - kc_bias_v(filter, &past), 0.0);
        vague = measured & (filter->grid_samples > 0.0) & (filter->p[0] > kc_square(KC_VAGUE_SIGMA));
    }
    filter->grid_samples = kc_max(filter->grid_samples - kc_one_if(measured), 0.0);
    innovation_v -= line.shift_v;

    const kc_wide slopes[KC_X_SIZE] = {[KC_X_SOC] = line.slope,
                                       [KC_X_PAST_C] = past.all_v,
                                       [KC_X_PAST_HYSTERESIS] = past.hysteresis_v,
                                       [KC_X_SLOW_V] = 1.0,
                                       [KC_X_CURVE_V] = 1.0,
                                       [KC_X_OFFSET_C] = -kc_steady_ohm(p) * cell->capacity_ah,
                                       [KC_X_R0_RATIO] = r0_v,
                                       [KC_X_RC_RATIO] = window->measured.rc_v};
    kc_wide reach[KC_X_SIZE];
    const kc_wide variance = kc_kalman_spread(KC_X_SIZE, filter->p, slopes, noise + line.variance, reach);
    const kc_wide damped = kc_max(variance, kc_square(innovation_v / settings->outlier_sigmas));
    kc_soc_filter_absorb(filter, cell, reach, kc_select(vague, variance, damped), innovation_v, measured);
    filter->bias_v = kc_select(measured, kc_bias_v(filter, &past), filter->bias_v);
    filter->variance = kc_select(measured, variance, filter->variance);
    const kc_wide scatter_v2 = kc_min(0.5 * kc_square(innovation_v - filter->last_innovation_v), 9.0 * noise);
    filter->scatter_v2 += kc_select(measured, (scatter_v2 - filter->scatter_v2) * (1.0 / KC_SCATTER_WINDOWS), 0.0);
    filter->last_innovation_v = kc_select(measured, innovation_v, filter->last_innovation_v);
    kc_soc_filter_widen(filter, p, window, measured & !vague,
                        window->measured.innovation_v - kc_past_bias_v(filter, &past), curve_v2);
    return verdict;
}

KC_FN void kc_soc_filter_notice_rest(kc_soc_filter *filter, const kc_cell *cell, const kc_settings *settings,
                                     const kc_sample *sample, const kc_window *window)
{
    const kc_wide floor_c2 = kc_square(settings->rest_offset_c);
    const kc_mask rests = kc_reads_rest(&filter->rest, sample, window, filter->x[KC_X_OFFSET_C]);
    const kc_mask zeroed = rests & (KC_VARIANCE_OF(filter, KC_X_OFFSET_C) > floor_c2);
    if (kc_rarely_any(zeroed)) {
        const kc_wide slopes[KC_X_SIZE] = {[KC_X_OFFSET_C] = 1.0};
        kc_wide reach[KC_X_SIZE];
        const kc_wide variance = kc_kalman_spread(KC_X_SIZE, filter->p, slopes, floor_c2, reach);
        kc_soc_filter_absorb(filter, cell, reach, variance, -filter->x[KC_X_OFFSET_C], zeroed);
    }
}

/* Moving a constant's prior mean moves every state by its covariance with it, just as if the filter had begun there. */
KC_FN void kc_soc_filter_guess_past(kc_soc_filter *filter, const kc_settings *settings, const kc_window *window)
{
    if (!kc_rarely_any(filter->past.opening_s < KC_OPENING_S))
        return;
    const kc_past_change change = kc_past_guess(&filter->past, window->seconds, window->counted_soc);
    kc_wide moved[KC_X_SIZE];
    KC_UNROLL
    for (int n = 0; n < KC_X_SIZE; n++)
        moved[n] = filter->p[KC_AT(KC_X_PAST_C, n)] / kc_square(settings->past_sigma) * change.current_c +
                   filter->p[KC_AT(KC_X_PAST_HYSTERESIS, n)] / kc_square(KC_HYSTERESIS_SIGMA) * change.hysteresis;
    kc_soc_filter_move(filter, moved, 1.0);
}

/* Where a charge is finishing, the SOC is no further from full than `sigma`, whatever the filter had come to think. */
KC_FN void kc_soc_filter_anchor(kc_soc_filter *filter, const kc_cell *cell, kc_mask full, kc_mask discharging,
                                kc_wide sigma)
{
    const kc_mask on_a_knee = ((filter->circuit.soc.high > 0.96) | (filter->circuit.soc.high < KC_KNEE_SOC)) &
                              (filter->p[0] < kc_square(KC_VAGUE_SIGMA));
    filter->untied_sigma = kc_select(full | (on_a_knee & discharging), 0.0, filter->untied_sigma);
    const kc_wide short_of_full = cell->scope.full_soc - kc_circuit_soc(&filter->circuit);
    const kc_mask wrong = full & ((short_of_full > 2.0 * sigma) | (filter->p[0] > kc_square(2.0 * sigma)));
    if (kc_rarely_any(wrong))
        kc_soc_filter_set(filter, KC_X_SOC, wrong, cell->scope.full_soc - sigma, kc_square(sigma));
}

KC_FN void kc_soc_filter_keep_possible(kc_soc_filter *filter, const kc_settings *settings, kc_mask lanes)
{
    kc_wide *x = filter->x;
    const kc_wide soc = kc_circuit_soc(&filter->circuit), most_c = 3.0 * settings->offset_sigma;
    kc_sum_nudge(&filter->circuit.soc,
                 kc_select(lanes, kc_clamp(soc, -KC_OVERRUN_SOC, 1.0 + KC_OVERRUN_SOC) - soc, 0.0));
    x[KC_X_OFFSET_C] = kc_select(lanes, kc_clamp(x[KC_X_OFFSET_C], -most_c, most_c), x[KC_X_OFFSET_C]);
    x[KC_X_INVERSE] = kc_clamp(x[KC_X_INVERSE], -0.75, 9.0);
    x[KC_X_R0_RATIO] = kc_max(x[KC_X_R0_RATIO], -0.9);
    x[KC_X_RC_RATIO] = kc_max(x[KC_X_RC_RATIO], -0.9);
}
