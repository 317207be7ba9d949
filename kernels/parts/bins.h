/* All that `robust` does for a row: it counts the charge, follows the current through the RC pairs, and adds both to a
 * bin. The learner sees only each bin's means, in which the voltage is linear, and leaves a summary from which the rows
 * until the next bin are read. Labels such as (R1) are those of docs/equations.md. */
//! setting sampling_noise | 0.27 | 0 | 10 | 1 | Error of a step's charge, as a share of its length times the change of current across it

#define KC_SUSTAINED_S 200.0   /* a mean over this long is a load, and not a burst of braking or pulling away */
#define KC_LOST_ROWS_SHARE 0.5 /* of that load, in a dropout: it is as likely a stop as lost rows */

/* They count from the last bin's mean. Charges are shares of the model's capacity. */
typedef struct {
    kc_wide charge, swing, miscount_variance, flowing_hours, hours;
} kc_totals;

/* What runs on from row to row. */
typedef struct {
    kc_totals totals;
    kc_wide current_a, sustained_a, rc_a[KC_RC_SLOTS]; /* the last through each pair's resistor */
    kc_wide hysteresis, voltage_v, temperature_c;
} kc_track;

typedef struct {
    kc_track sums;
    kc_wide weight, rows, current_a2; /* the last is a weighted sum too */
    kc_wide opening_charge, opening_hours;
    kc_wide gap_hours, gap_soc_sigma; /* of the gaps before it */
} kc_bin;

/* What the learner last believed, with the voltage as a line in the track. */
typedef struct {
    kc_belief belief;
    kc_drift drift;
    kc_losses losses;
    kc_wide resistance_ratio, misfit; /* the belief has no resistance but this, and its variance */
    kc_wide voltage_v, volts_per_charge, innovation_variance;
    kc_wide r0_ohm, r_ohm[KC_RC_SLOTS], per_tau_s[KC_RC_SLOTS], hysteresis_v, hysteresis_rate; /* the model's */
    kc_wide charge_efficiency, discharge_efficiency;
    kc_wide bin_charge, bin_hours; /* after which the open bin closes */
    kc_wide bins;
} kc_summary;

/* The cleaning lets a long rest pass if the voltage hardly moved, which on a flat curve proves nothing. */
KC_FN kc_mask kc_is_gap(const kc_sample *sample)
{
    return (sample->gap_soc_sigma > 0.0) | ((sample->dt_s > KC_LONG_STEP_S) & (sample->mean_current_a == 0.0));
}

KC_FN void kc_note_gap(kc_bin *bin, kc_track *track, const kc_cell *cell, const kc_sample *sample, kc_mask gap)
{
    const kc_wide hours = kc_select(gap, sample->dt_s * (1.0 / KC_SECONDS_PER_HOUR), 0.0);
    track->totals.charge += kc_select(sample->dt_s < KC_DROPOUT_S, KC_LOST_ROWS_SHARE, 0.0) * hours *
                            track->sustained_a / cell->capacity_ah;
    bin->gap_hours += hours;
    bin->gap_soc_sigma = kc_min(bin->gap_soc_sigma + kc_max(sample->gap_soc_sigma, hours), KC_UNKNOWN_SOC_SIGMA);
}

/* Moves the track over a sample (R1). No offset is counted while the sensor reads zero, as with an open contactor. */
KC_FN void kc_track_sample(kc_track *track, const kc_summary *summary, const kc_cell *cell, const kc_settings *settings,
                           const kc_sample *sample, kc_mask gap)
{
    const kc_wide hours = sample->dt_s * (1.0 / KC_SECONDS_PER_HOUR), per_a = hours / cell->capacity_ah;
    const kc_wide charge =
        per_a * kc_stored_current(sample->mean_current_a, summary->charge_efficiency, summary->discharge_efficiency);
    const kc_wide miscount = settings->sampling_noise * per_a * (sample->current_a - track->current_a);
    kc_totals *totals = &track->totals;
    totals->charge += charge;
    totals->swing += fabs(charge);
    totals->miscount_variance += kc_select(gap, 0.0, kc_square(miscount));
    totals->flowing_hours += kc_select(charge != 0.0, hours, 0.0);
    totals->hours += hours;
    KC_UNROLL
    for (int n = 0; n < KC_RC; n++)
        track->rc_a[n] =
            kc_rc_step(track->rc_a[n], kc_rise(sample->dt_s * summary->per_tau_s[n]), 1.0, sample->mean_current_a);
    track->sustained_a =
        kc_rc_step(track->sustained_a, kc_rise(sample->dt_s * (1.0 / KC_SUSTAINED_S)), 1.0, sample->mean_current_a);
    track->hysteresis = kc_hysteresis_step(track->hysteresis, summary->hysteresis_rate, charge);
    track->current_a = sample->current_a;
    track->voltage_v = sample->voltage_v;
    track->temperature_c = sample->temperature_c;
}

/* With the model's own resistances. */
KC_FN kc_wide kc_tracked_overpotential_v(const kc_track *track, const kc_summary *summary)
{
    kc_wide overpotential_v = summary->r0_ohm * track->current_a;
    KC_UNROLL
    for (int n = 0; n < KC_RC; n++)
        overpotential_v += summary->r_ohm[n] * track->rc_a[n];
    return overpotential_v;
}

/* Rows count by their time, so that a fast logger tells no more than a slow one. */
KC_FN void kc_bin_add(kc_bin *bin, const kc_track *track, const kc_sample *sample)
{
    const kc_wide weight = kc_select(sample->has_voltage, kc_clamp(sample->dt_s, 1e-3, KC_SHORT_STEP_S), 0.0);
    bin->weight += weight;
    bin->rows += kc_one_if(sample->has_voltage);
    bin->current_a2 += weight * kc_square(track->current_a);
    KC_UNROLL
    for (int word = 0; word < KC_WORDS(kc_track); word++)
        ((kc_wide *)&bin->sums)[word] += weight * ((const kc_wide *)track)[word];
}

KC_FN kc_mask kc_bin_is_full(const kc_bin *bin, const kc_track *track, const kc_summary *summary)
{
    return (fabs(track->totals.charge - bin->opening_charge) > summary->bin_charge) |
           (track->totals.hours - bin->opening_hours >= summary->bin_hours);
}
