//! kalcell-method 1
//! summary SOC, capacity and resistance on real, imperfect logs, with sigmas that allow for the model's own error
//! source This project: docs/equations.md
//! estimates soc capacity resistance
//! cursors 4
//! uses temperature
//! uses soc-filter
//! uses health
//! uses diagnosis
//! setting unseen_shape | 1 | 0 | 10 | 1 | Sigma of a capacity whose empty end has not been seen lately, per unit of shape
//! setting unseen_wear | 0.03 | 0 | 10 | 1 | And per unit by which it differs from the model's

/* Two estimators side by side. The SOC filter follows every window. The health is learnt from whole stretches, which
 * take nothing from that filter but its verdicts on gaps, and is handed to it at the end of each. */
#define UNSEEN_SWINGS 4.0
#define UNSEEN_KNEE_PER_V 0.07 /* of the capacity, as a load brings the knee forward by more than any model tells */
#define LAG_STRETCHES 2.0      /* by which a belief trails a capacity that keeps moving one way */
#define LEAST_SWING 0.08       /* a stretch that moves the SOC by less tells nothing */
#define TURNING_SWING 0.16     /* and one that has moved it by less goes on through a turn */
#define TURN_SOC 0.015         /* more than a hill gives back */
#define EARLY_STRETCHES 2.0    /* until it has had this many, the capacity is also worked out every third bin */
#define CLEAR_SIGMAS 3.0       /* and given to the SOC filter early if it is this far from what that has */
#define USUAL_OFFSET_C 0.004   /* of a working sensor, where the log cannot show it */
#define LOST_ROWS_SHARE 0.5    /* of the recent current: a short gap is as likely a stop as lost rows */
#define COUNT_SHARE 0.5        /* of count_noise, within one stretch */
#define PAST_C 0.15            /* the current that may have flowed just before a stretch */
#define FINISHING_SIGMA 0.015
#define OVERFILLED_SOC 0.04 /* that may go in after a charge has seemed to finish */
#define BORROWED_FACTOR 2.0 /* on the systematic sigma, for a model of another cell */

typedef struct {
    kc_soc_filter filter;
    kc_window window;
    kc_wide clock_s; /* runs on through early corrections, which keeps a pack's lanes in step */
    kc_wide last_current_a;
    kc_wide slow_a; /* the current through the slowest pair's resistor */
    kc_stretch stretch;
    kc_wide swing_since_empty, swing_near_full;
    kc_evidence evidence;
    kc_wide inverse_capacity, inverse_variance, shape, error_v,
        overpotential_v2; /* from the health, which is in memory */
} kc_state;

KC_FN kc_wear wear_of(const kc_state *state, const kc_cell *cell, const kc_sample *sample)
{
    const kc_wear wear = {state->shape, sample->temperature_c, cell->soh / state->inverse_capacity};
    return wear;
}

KC_FN void start_health(kc_state *state, kc_cell *cell, const kc_settings *settings, kc_wide inverse_capacity,
                        kc_wide sigma)
{
    const kc_health health = kc_health_of(settings, inverse_capacity, sigma);
    kc_health_memorise(cell, kc_is_number(sigma), health);
    state->inverse_capacity = inverse_capacity;
    state->inverse_variance = health.belief.p[0];
    kc_soc_filter_take_capacity(&state->filter, kc_is_number(sigma), inverse_capacity, state->inverse_variance);
}

KC_FN void kc_init(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample, kc_wide soc)
{
    kc_soc_filter_start(&state->filter, cell, settings, sample, soc);
    start_health(state, cell, settings, 1.0, kc_max(settings->capacity_sigma, cell->scope.capacity_error));
}

/* The first release was often sure of a wrong capacity, nearly always too large. So its figure is only a start: the
 * further from the model's the less it is trusted, and not at all beyond what any cell has. */
KC_FN void adopt_belief(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_belief *old,
                        kc_wide offset_c)
{
    kc_soc_filter *filter = &state->filter;
    const kc_wide inverse = cell->capacity_ah / old->capacity_ah,
                  sigma = sqrt(old->capacity_variance) / old->capacity_ah;
    const kc_mask possible = (inverse > 1.0 / 1.3) & (old->soc > -0.1) & (old->soc < 1.1);
    start_health(state, cell, settings, kc_select(possible, inverse, 1.0),
                 kc_select(possible, kc_max(sigma, 0.02) + fabs(kc_min(inverse - 1.0, 0.3 * (inverse - 1.0))),
                           settings->capacity_sigma));
    kc_soc_filter_set(filter, KC_X_SOC, possible, old->soc, old->soc_variance + kc_square(0.01));
    kc_soc_filter_set(filter, KC_X_SOC, !possible, 0.5, kc_square(settings->start_sigma));
    filter->x[KC_X_OFFSET_C] = kc_select(possible & kc_is_number(offset_c), offset_c, 0.0);
    const kc_params standard = kc_standard_params(cell, cell->soh / state->inverse_capacity);
    const kc_wide grown = old->resistance_ohm / kc_pulse_ohm(&standard) - 1.0;
    filter->x[KC_X_R0_RATIO] = filter->x[KC_X_RC_RATIO] = kc_select(possible & kc_is_number(grown), grown, 0.0);
}
#define KC_ADOPT_BELIEF adopt_belief

/* Lets the stretch teach the health: for good where it is `ending`, and else only to have a figure to show. */
KC_FN void learn(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample, kc_mask ending,
                 kc_mask broken, kc_mask telling, kc_wide last_soc)
{
    kc_health health = kc_health_recall(cell);
    const kc_wide bins = state->stretch.bins; /* a fit costs as much as a hundred rows, so not every bin gets one */
    const kc_mask is_early = (health.stretches < EARLY_STRETCHES) & (bins == 3.0 * floor(bins * (1.0 / 3.0) + 0.1));
    const kc_mask fitted = telling & (ending | is_early), changed = fitted | ending;
    if (!kc_any(changed))
        return;
    kc_health_age(&health, settings, &state->stretch, state->filter.rest.quietest_c);
    if (kc_any(fitted)) {
        const kc_wide held = kc_health_hold_offset(&health, fitted & (broken | !ending));
        const kc_wide seen_c2 = kc_select(ending, 0.0, kc_square(state->filter.x[KC_X_OFFSET_C]));
        kc_stretch_fit fit = kc_fit_stretch(cell, settings, &health.belief, &state->stretch, fitted,
                                            wear_of(state, cell, sample), last_soc);
        kc_health_learn(&health, &state->stretch, &fit, fitted, kc_min(held, kc_square(USUAL_OFFSET_C) + seen_c2));
        health.belief.p[KC_AT(KC_FIT_OFFSET, KC_FIT_OFFSET)] += held;
    }
    kc_health_memorise(cell, ending, health);

    const kc_wide *x = health.belief.x, *p = health.belief.p, inverse = 1.0 + x[KC_FIT_INVERSE];
    const kc_wide variance = p[0] +
                             kc_square(health.systematic * (1.0 + (BORROWED_FACTOR - 1.0) * cell->scope.is_borrowed)) +
                             kc_square(LAG_STRETCHES * health.trend * inverse);
    state->inverse_capacity = kc_select(changed, inverse, state->inverse_capacity);
    state->inverse_variance = kc_select(changed, variance, state->inverse_variance);
    state->shape = kc_select(ending, x[KC_FIT_SHAPE], state->shape);
    state->error_v = kc_select(ending, health.error_v, state->error_v);
    state->overpotential_v2 = kc_select(ending, health.overpotential_v2, state->overpotential_v2);
    const kc_mask clear = kc_square(x[KC_FIT_INVERSE] - state->filter.x[KC_X_INVERSE]) >
                          kc_square(CLEAR_SIGMAS) * variance + kc_square(0.1);
    kc_soc_filter_take_capacity(&state->filter, ending | (fitted & clear), inverse, variance);
    kc_soc_filter_take_resistance(&state->filter, ending & fitted, kc_standard_params(cell, cell->soh / inverse),
                                  x[KC_FIT_RESISTANCE]);
    /* The first stretch cannot tell an offset from the capacity, so until a second the filter keeps its own. */
    kc_soc_filter_set(&state->filter, KC_X_OFFSET_C, ending & fitted & (health.stretches > 1.0), x[KC_FIT_OFFSET],
                      p[KC_AT(KC_FIT_OFFSET, KC_FIT_OFFSET)]);
}

/* A stretch ends where the count is `broken`, where the SOC turns or the cell is empty, and where it is
 * `parked_charged`, as the rows after that may be of another charge. */
KC_FN void close_bin(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample,
                     kc_mask lanes, kc_mask broken, kc_mask parked_charged, kc_mask emptied, kc_wide last_soc)
{
    kc_stretch *stretch = &state->stretch;
    kc_close_bin(stretch, cell, lanes);
    const kc_wide swing = (stretch->highest - stretch->lowest) * state->inverse_capacity,
                  charge = stretch->count.charge;
    const kc_mask turned =
        (kc_min(stretch->highest - charge, charge - stretch->lowest) * state->inverse_capacity > TURN_SOC) &
        (swing > TURNING_SWING);
    const kc_mask ending =
        broken | parked_charged | (lanes & (turned | emptied | (stretch->bins >= (kc_real)KC_MOST_BINS)));
    const kc_diagnosis diagnosis = kc_diagnose(&state->evidence, 0.0);
    learn(state, cell, settings, sample, ending, broken,
          lanes & (swing >= LEAST_SWING) & (stretch->bins >= 4.0) & !kc_is_incoherent(&diagnosis), last_soc);
    if (kc_any(ending))
        kc_stretch_restart(stretch, cell, ending, !broken, !(broken | parked_charged));
}

/* Returns the window's charge as it was logged, with no offset taken off. */
KC_FN kc_wide count_window(kc_state *state, const kc_cell *cell, const kc_settings *settings, const kc_params *p,
                           const kc_window *window)
{
    kc_stretch *stretch = &state->stretch;
    const kc_wide counted_hours = window->counted_s * (1.0 / KC_SECONDS_PER_HOUR);
    const kc_wide swing = window->swing * state->inverse_capacity;
    const kc_wide jitter = kc_square(settings->sampling_noise) * window->jitter;
    const kc_wide logged_soc = window->counted_soc + state->filter.x[KC_X_OFFSET_C] * counted_hours;
    stretch->count.charge += logged_soc;
    stretch->count.variance += kc_square(COUNT_SHARE * settings->count_noise) * swing + jitter;
    stretch->count.counted_hours += counted_hours;
    stretch->count.hours += window->seconds * (1.0 / KC_SECONDS_PER_HOUR);
    stretch->jitter += jitter;
    stretch->swing += swing;
    const kc_wide mean_a =
        window->counted_soc * cell->capacity_ah * KC_SECONDS_PER_HOUR / kc_max(window->seconds, 1e-6);
    state->slow_a = kc_rc_step(state->slow_a, kc_slow_rise(p, window->seconds), 1.0, mean_a);
    return logged_soc;
}

/* `load_c` and `before_a` are the size and the mean of the current before it. */
KC_FN void cross_gap(kc_state *state, const kc_cell *cell, const kc_settings *settings, const kc_sample *sample,
                     kc_mask gap, kc_wide load_c, kc_wide before_a)
{
    const kc_wide hours =
        kc_select(gap & (sample->dt_s < KC_DROPOUT_S), sample->dt_s * (1.0 / KC_SECONDS_PER_HOUR), 0.0);
    const kc_wide lost_soc = LOST_ROWS_SHARE * hours * before_a / cell->capacity_ah;
    const kc_wide lost_sigma = hours * kc_max(load_c, fabs(sample->current_a) / cell->capacity_ah);
    state->stretch.count.charge += lost_soc;
    state->stretch.count.variance += kc_soc_filter_cross_gap(
        &state->filter, cell, settings, sample, gap, state->last_current_a / cell->capacity_ah, lost_soc, lost_sigma);
}

KC_FN void follow_ends(kc_state *state, kc_cell *cell, const kc_sample *sample, const kc_window *window, kc_mask lanes)
{
    kc_soc_filter *filter = &state->filter;
    const kc_mask full = lanes & kc_is_full(cell, sample, window, state->slow_a, filter->load_c,
                                            cell->soh / state->inverse_capacity, 1.0 + filter->x[KC_X_R0_RATIO]);
    kc_stretch *stretch = &state->stretch;
    kc_set_anchor(&stretch->full, &stretch->count, full);
    const kc_mask empty = lanes & kc_is_empty(cell, sample, state->slow_a, cell->soh / state->inverse_capacity,
                                              1.0 + filter->x[KC_X_R0_RATIO]);
    kc_set_anchor(&stretch->empty, &stretch->count, empty & !(kc_above(&stretch->empty, &stretch->count) > -0.1));
    /* The voltage of an emptied cell recovers far beyond any model's, though no charge has gone in. */
    filter->lost = kc_select(kc_above(&stretch->empty, &stretch->count) < KC_OVERRUN_SOC, 0.0, filter->lost);
    kc_soc_filter_anchor(filter, cell, full, lanes & (window->counted_soc <= 0.0), FINISHING_SIGMA);
    /* A cell that goes on taking charge was not full: it was used unseen, or the filter is caught on the knee. */
    const kc_mask charging = lanes & (state->slow_a > KC_TAPERED_C * cell->capacity_ah);
    const kc_mask overfilled =
        charging & (kc_above(&stretch->full, &stretch->count) * state->inverse_capacity > OVERFILLED_SOC);
    state->swing_near_full = kc_select(
        !lanes | (filter->circuit.soc.high > 1.0 - OVERFILLED_SOC),
        kc_max(state->swing_near_full + window->counted_soc * state->inverse_capacity * kc_one_if(charging & !full),
               0.0),
        0.0);
    const kc_mask caught = overfilled | (state->swing_near_full > 3.0 * OVERFILLED_SOC);
    if (kc_rarely_any(caught)) {
        stretch->full.is_set = kc_select(overfilled, 0.0, stretch->full.is_set);
        kc_learn_from_gap(&filter->parking, 3.0 * kc_one_if(overfilled), 1.0);
        kc_soc_filter_set(filter, KC_X_SOC, caught, 0.65, kc_square(0.15));
        filter->untied_sigma = kc_select(caught, KC_UNPLACED_SOC_SIGMA, filter->untied_sigma);
        state->swing_near_full = kc_select(caught, 0.0, state->swing_near_full);
    }
}

KC_FN void correct(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample,
                   const kc_params *p, kc_mask due, kc_mask gap)
{
    kc_soc_filter *filter = &state->filter;
    kc_stretch *stretch = &state->stretch;
    const kc_window window = kc_window_take(&state->window, due);
    const kc_wide load_c = filter->load_c, before_a = state->slow_a, soc = filter->circuit.soc.high;
    const kc_wide curve_v2 = kc_curve_variance(settings, p, state->inverse_capacity - 1.0);
    kc_soc_filter_spread(filter, cell, settings, sample, p, &window, curve_v2);
    const kc_wide logged_soc = count_window(state, cell, settings, p, &window);
    if (kc_rarely_any(gap))
        cross_gap(state, cell, settings, sample, gap, load_c, before_a);
    const kc_mask unjudged = filter->parking.soc_sigma > 0.0;
    const kc_mask is_placed = due & !unjudged & (filter->grid_samples == 0.0);
    const kc_wide counted_soc = kc_circuit_soc(&filter->circuit);
    const kc_gap_verdict verdict = kc_soc_filter_follow_voltage(filter, cell, settings, sample, p, &window,
                                                                wear_of(state, cell, sample), curve_v2);
    stretch->count.variance += verdict.variance;
    stretch->swing += verdict.swing;
    kc_soc_filter_notice_rest(filter, cell, settings, sample, &window);
    kc_soc_filter_guess_past(filter, settings, &window);
    kc_soc_filter_keep_possible(filter, settings, due);
    kc_soc_filter_note_drag(filter, &window, is_placed, kc_circuit_soc(&filter->circuit) - counted_soc);
    follow_ends(state, cell, sample, &window, due & !unjudged);
    kc_weigh_evidence(&state->evidence, cell, &window, gap, soc, sample);
    kc_weigh_pace(&state->evidence, logged_soc, due, is_placed & !gap, kc_circuit_soc(&filter->circuit));
    const kc_mask emptying = (soc < KC_KNEE_SOC) & (window.counted_soc * KC_SECONDS_PER_HOUR < -0.01 * window.seconds);
    state->swing_since_empty = kc_select(emptying, 0.0, state->swing_since_empty + window.swing);

    const kc_mask measured = window.measured.voltages > 0.0;
    const kc_wide overpotential_v = window.measured.r0_v + window.measured.rc_v,
                  open_v = window.measured.voltage_v - overpotential_v;
    const kc_bin means = {stretch->count,
                          window.measured.voltage_v,
                          sample->temperature_c,
                          filter->circuit.hysteresis + filter->past.unturned * filter->x[KC_X_PAST_HYSTERESIS],
                          (overpotential_v - window.measured.slow_v) / kc_max(kc_fast_ohm(p), 1e-9),
                          state->slow_a,
                          window.measured.slow_v};
    const kc_mask emptied = measured & (soc < KC_KNEE_SOC) & (sample->current_a > -0.01 * cell->capacity_ah) &
                            ((stretch->highest - stretch->count.charge) * state->inverse_capacity > 0.5);
    kc_stretch_add(stretch, means, kc_select(measured & !unjudged & !emptied, kc_min(window.seconds, 60.0), 0.0),
                   open_v, PAST_C * kc_past_voltage(&filter->past, cell, p).all_v);
    const kc_mask parked_charged =
        measured & unjudged & (stretch->bins > 0.0) & (stretch->count.charge >= stretch->highest - TURN_SOC) &
        (stretch->highest > stretch->lowest) &
        ((filter->parking.is_night != 0.0) | (stretch->full.is_set != 0.0) | (soc > 1.0 - 2.0 * OVERFILLED_SOC));
    const kc_mask closing =
        verdict.broken | parked_charged | emptied |
        (measured & kc_bin_is_full(stretch, state->inverse_capacity, kc_circuit_soc(&filter->circuit), open_v));
    if (kc_rarely_any(closing))
        close_bin(state, cell, settings, sample, closing, verdict.broken, parked_charged, emptied, soc);
}

KC_FN kc_innovation kc_step(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample)
{
    const kc_mask gap = kc_is_gap(sample);
    kc_params p;
    kc_window step = kc_soc_filter_predict(&state->filter, cell, sample, wear_of(state, cell, sample), &p);
    const kc_wide change_c = (sample->current_a - state->last_current_a) / cell->capacity_ah;
    step.jitter = kc_select(gap, 0.0, kc_square(change_c * sample->dt_s * (1.0 / KC_SECONDS_PER_HOUR)));
    kc_window_add(&state->window, &step, gap);
    kc_innovation innovation = {.value_v = step.measured.innovation_v - state->filter.bias_v};

    state->clock_s += sample->dt_s;
    const kc_mask elapsed = state->clock_s >= settings->window_s;
    const kc_mask due = elapsed | gap | (state->filter.grid_samples > 0.0);
    if (kc_rarely_any(due)) {
        state->clock_s = kc_select(elapsed, 0.0, state->clock_s);
        correct(state, cell, settings, sample, &p, due, gap);
    }
    state->last_current_a = sample->current_a;
    innovation.variance = state->filter.variance;
    return innovation;
}

KC_FN kc_belief kc_read(const kc_state *state, kc_cell *cell, const kc_settings *settings)
{
    const kc_wide *x = state->filter.x, *p = state->filter.p, inverse_capacity = state->inverse_capacity;
    const kc_params standard = kc_standard_params(cell, cell->soh / inverse_capacity);
    kc_belief estimate =
        kc_belief_of_soc(kc_circuit_soc(&state->filter.circuit), kc_soc_filter_variance(&state->filter, cell));
    const kc_wide r0_ohm = standard.r0_ohm, rc_ohm = kc_pulse_ohm(&standard) - r0_ohm;
    estimate.resistance_ohm = (1.0 + x[KC_X_R0_RATIO]) * r0_ohm + (1.0 + x[KC_X_RC_RATIO]) * rc_ohm;
    estimate.resistance_variance = r0_ohm * r0_ohm * p[KC_AT(KC_X_R0_RATIO, KC_X_R0_RATIO)] +
                                   2.0 * r0_ohm * rc_ohm * p[KC_AT(KC_X_R0_RATIO, KC_X_RC_RATIO)] +
                                   rc_ohm * rc_ohm * p[KC_AT(KC_X_RC_RATIO, KC_X_RC_RATIO)];
    /* Where a worn cell's knee lies is a guess until it is seen, and no number of partial cycles averages that away. */
    const kc_wide since = kc_square(state->swing_since_empty), unseen = since / (since + kc_square(UNSEEN_SWINGS));
    const kc_wide unseen_variance = kc_square(UNSEEN_KNEE_PER_V) * state->overpotential_v2 +
                                    kc_square(settings->unseen_shape * state->shape) +
                                    kc_square(settings->unseen_wear * (inverse_capacity - 1.0));
    const kc_wide shares2 = unseen * unseen_variance + kc_capacity_wander(settings, &state->stretch, 0.0);
    kc_believe_capacity(&estimate, cell, inverse_capacity,
                        state->inverse_variance + shares2 * kc_square(inverse_capacity));
    return estimate;
}

KC_FN kc_drift read_drift(const kc_state *state)
{
    const kc_wide *p = state->filter.p;
    const kc_drift drift = {state->filter.x[KC_X_OFFSET_C],
                            p[KC_AT(KC_X_OFFSET_C, KC_X_OFFSET_C)],
                            kc_max(state->inverse_variance, p[KC_AT(KC_X_INVERSE, KC_X_INVERSE)]),
                            p[KC_AT(KC_X_SOC, KC_X_OFFSET_C)],
                            p[KC_AT(KC_X_SOC, KC_X_INVERSE)],
                            p[KC_AT(KC_X_INVERSE, KC_X_OFFSET_C)]};
    return drift;
}
#define KC_READ_DRIFT read_drift

KC_FN kc_diagnosis read_diagnosis(const kc_state *state)
{
    return kc_diagnose(&state->evidence, state->error_v);
}
#define KC_READ_DIAGNOSIS read_diagnosis
