//! kalcell-method 1
//! summary SOC, capacity and resistance on real, imperfect logs, from a worn cell's two electrodes
//! source This project: docs/equations.md
//! estimates soc capacity resistance
//! uses temperature
//! uses learner
//! uses response
//! retired gap_error_v gap_past_sigma load_noise offset_walk outlier_sigmas rc_sigma rc_walk resistance_walk
//! retired past_sigma shape_walk slow_error soc_walk unseen_shape unseen_wear
//! setting start_sigma | 0.3 | 0 | 1 | 1 | How far the first SOC may be off

/* Rows go into bins, with all lanes in step. A lane whose bin is full hands it to the learner, by itself. */
#define LEAP_V 0.05 /* a row this far from the summary, besides half of its overpotential, has met a knee */

typedef struct {
    kc_track track;
    kc_bin bin;
    kc_summary summary;
    kc_evidence evidence;
} kc_state;

/* The current before a start is taken for half of that at it. */
KC_FN void kc_init(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample, kc_wide soc)
{
    kc_summary *summary = &state->summary;
    summary->belief = kc_belief_of_soc(soc, kc_square(settings->start_sigma));
    kc_believe_capacity(&summary->belief, cell, 1.0, kc_square(settings->capacity_sigma));
    summary->belief.resistance_variance = kc_square(settings->resistance_sigma);
    summary->resistance_ratio = summary->charge_efficiency = summary->discharge_efficiency = 1.0;
    state->track.current_a = sample->current_a;
    state->track.hysteresis = kc_clamp(sample->current_a / (0.02 * cell->capacity_ah), -1.0, 1.0);
    state->track.sustained_a = 0.5 * sample->current_a;
    KC_UNROLL
    for (int n = 0; n < KC_RC; n++)
        state->track.rc_a[n] = 0.5 * sample->current_a;
}

/* The old belief holds, unless no cell has such a capacity. */
KC_FN void adopt_belief(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_belief *old,
                        kc_wide offset_c)
{
    kc_summary *summary = &state->summary;
    const kc_wide share = old->capacity_ah / cell->capacity_ah;
    const kc_mask possible = (share > KC_SMALLEST_CELL) & (share < 1.3) & (old->soc > -0.1) & (old->soc < 1.1);
    const kc_params standard = kc_standard_params(cell, cell->soh);
    const kc_wide ratio = old->resistance_ohm / kc_pulse_ohm(&standard);
    kc_summary adopted = *summary;
    adopted.belief.soc_variance = old->soc_variance;
    adopted.belief.capacity_ah = old->capacity_ah;
    adopted.belief.capacity_variance = old->capacity_variance;
    adopted.drift.capacity = old->capacity_variance / kc_square(cell->capacity_ah);
    adopted.resistance_ratio = kc_select(kc_is_number(ratio), ratio, 1.0);
    summary->belief.soc = 0.5;
    KC_KEEP_WHERE(possible, *summary, adopted);
}
#define KC_ADOPT_BELIEF adopt_belief

KC_FN void learn(kc_state *state, const kc_cell *cell, const kc_settings *settings, kc_mask lanes)
{
    const unsigned due = kc_lane_bits(lanes & cell->memory.live & (state->bin.weight > 0.0));
    for (int lane = 0; due >> lane; lane++)
        if (due >> lane & 1)
            kc_learn(cell, settings, lane, &state->bin, &state->track, &state->summary);
}

KC_FN kc_innovation kc_step(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample)
{
    kc_track *track = &state->track;
    const kc_summary *summary = &state->summary;
    const kc_mask gap = kc_is_gap(sample);
    if (kc_rarely_any(gap)) {
        learn(state, cell, settings, gap);
        kc_note_gap(&state->bin, track, cell, sample, gap);
    }
    const kc_track before = *track;
    kc_track_sample(track, summary, cell, settings, sample, gap);
    kc_bin_add(&state->bin, track, sample);

    const kc_wide overpotential_v = kc_tracked_overpotential_v(track, summary);
    /* A charger that holds the voltage lets the current fall, and the two then say nothing of each other. */
    const kc_mask tapers = (track->current_a < before.current_a) & (track->current_a > 0.0);
    const kc_mask is_steady = fabs(track->current_a - before.current_a) * summary->r0_ohm < 0.5 * KC_LOAD_CHANGE_V;
    kc_weigh_response(&state->evidence, sample->has_voltage & !(gap | tapers | is_steady),
                      overpotential_v - kc_tracked_overpotential_v(&before, summary),
                      track->voltage_v - before.voltage_v);
    kc_weigh_scope(&state->evidence, &cell->scope, track->totals.swing - before.totals.swing, summary->belief.soc,
                   sample->temperature_c);

    const kc_wide load_v = summary->resistance_ratio * overpotential_v;
    const kc_wide predicted_v = summary->voltage_v + summary->volts_per_charge * track->totals.charge +
                                summary->hysteresis_v * track->hysteresis + load_v;
    /* The first row after a start or a gap has a bin to itself, and nothing was predicted of it. */
    const kc_mask opens = (summary->bins == 0.0) | (state->bin.gap_soc_sigma > 0.0);
    const kc_innovation innovation = {kc_select(opens, 0.0, sample->voltage_v - predicted_v),
                                      summary->innovation_variance + kc_one_if(opens)};
    const kc_mask leaps = (fabs(innovation.value_v) > LEAP_V + 0.25 * fabs(load_v)) &
                          (fabs(track->current_a - track->sustained_a) <= 0.3 * fabs(track->current_a));
    /* A log often stops where a charge does, and its last rows show that the cell is full. */
    const kc_mask ends_charge =
        tapers & (track->current_a < 0.5 * track->sustained_a) & (state->bin.weight >= KC_SHORT_STEP_S);
    const kc_mask due =
        sample->has_voltage & (opens | ends_charge | kc_bin_is_full(&state->bin, track, summary) | leaps);
    if (kc_any(due))
        learn(state, cell, settings, due);
    return innovation;
}

/* The last bin's belief, and the count since. */
KC_FN kc_belief read_charge(const kc_state *state, const kc_cell *cell)
{
    const kc_summary *summary = &state->summary;
    const kc_totals *since = &state->track.totals;
    const kc_wide charge = since->charge - summary->drift.offset_c * since->flowing_hours;
    kc_belief belief = summary->belief;
    belief.soc =
        kc_clamp(belief.soc + charge * cell->capacity_ah / belief.capacity_ah, -KC_SOC_MARGIN, 1.0 + KC_SOC_MARGIN);
    belief.soc_variance += since->miscount_variance + kc_square(since->charge) * summary->drift.capacity +
                           kc_square(state->bin.gap_soc_sigma);
    return belief;
}

KC_FN kc_belief kc_read(const kc_state *state, kc_cell *cell, const kc_settings *settings)
{
    kc_belief belief = read_charge(state, cell);
    const kc_params standard = kc_standard_params(cell, cell->soh);
    belief.resistance_ohm = state->summary.resistance_ratio * kc_pulse_ohm(&standard);
    belief.resistance_variance *= kc_square(kc_pulse_ohm(&standard));
    return belief;
}

KC_FN kc_drift read_drift(const kc_state *state)
{
    return state->summary.drift;
}
#define KC_READ_DRIFT read_drift

KC_FN kc_diagnosis read_diagnosis(const kc_state *state)
{
    return kc_diagnose(&state->evidence, state->summary.misfit);
}
#define KC_READ_DIAGNOSIS read_diagnosis

KC_FN kc_losses read_losses(const kc_state *state)
{
    return state->summary.losses;
}
#define KC_READ_LOSSES read_losses
