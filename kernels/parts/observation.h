/* One lane's closed bin, with all else that the learner reads while it takes that in. */
//! uses bins
//! uses worn-cell
//! setting unseen_turn_v | 0.018 | 0 | 1 | V | The model's error of hysteresis, if its fit saw only one direction
//! setting unseen_load_v | 0.018 | 0 | 10 | V/C | And of the overpotential, for each C beyond the loads that its fit saw
//! setting heat_rate | 0.035 | 0 | 1 | 1/K | How fast the resistances fall with the temperature, beyond those that its fit saw
//! setting unseen_heat | 0.018 | 0 | 1 | 1/K | And by what share of the overpotential that may be off, for each kelvin

#define KC_SETTING(name) (((const kc_real *)&seen->settings->name)[seen->lane])
#define KC_USUAL_LOAD_H 0.25 /* over which the mean load is taken, for (R6) */
#define KC_STEADY_SHARE 0.3  /* by which a load truly differs from that mean, from bin to bin */
#define KC_RESTING_V 0.02    /* of polarisation that a cell keeps at rest */

/* The means of a bin, or its last row. The slowest pair's current is only what it has taken in since the voltage in
 * KC_X_SLOW_V. */
typedef struct {
    kc_real voltage_v, hysteresis;
    kc_currents currents;
} kc_instant;

typedef struct {
    kc_anatomy_at anatomy;
    const kc_settings *settings;
    int lane;
    kc_real capacity_ah, size_sigma, lowest_soc, highest_soc; /* of the model */
    kc_real resistance_scale, shift_v, tilt_v; /* a study's planted errors; the first also has (R7)'s heat */
    kc_real capacity, resistance, error_scale, unseen_scale; /* as last believed; the first two over the model's */
    kc_real usual_load_v;                                    /* the model's overpotential under the usual load */
    kc_layer layer;

    kc_real charge, usual_charge, swing, miscount_variance, flowing_hours, hours; /* since the last bin's mean */
    kc_real slow_kept, past_kept; /* what is left since then of the slowest pair's voltage, and of the hysteresis */
    kc_real gap_hours, gap_soc_sigma;
    kc_instant mean, last;
    kc_real last_charge, last_c; /* the charge from the mean to the last row, and the current in that */
    kc_real width, rows, usual_c, sustained_c, load_c;
    kc_real unseen_turn_v;
    kc_real unseen_v, unseen_share; /* the model's errors beyond what its fit saw; the latter of the overpotential */
} kc_observation;

/* What one bin leaves for the next. */
typedef struct {
    kc_real slow_a, usual_c;
} kc_carried;

KC_FN kc_instant kc_instant_of(const kc_observation *seen, const kc_track *track, kc_real each, kc_real earlier_slow_a)
{
    const int lane = seen->lane;
    kc_instant instant = {each * KC_OWN(track->voltage_v), each * KC_OWN(track->hysteresis)};
    kc_real *through_a = instant.currents.through_a;
    through_a[0] = seen->resistance_scale * each * KC_OWN(track->current_a);
    for (int n = 0; n < KC_RC; n++)
        through_a[1 + KC_FIRST_PAIR + n] = seen->resistance_scale * each * KC_OWN(track->rc_a[n]);
    through_a[KC_MAX_RC] -= seen->resistance_scale * earlier_slow_a;
    return instant;
}

KC_FN void kc_note_unseen(kc_observation *seen, kc_real beyond_k)
{
    const kc_real lowest_c = seen->anatomy->lowest_c, highest_c = seen->anatomy->highest_c, resting_c = 0.01;
    const kc_real turn = seen->mean.hysteresis, load_c = seen->sustained_c;
    const kc_real fitted_turn = highest_c < resting_c ? -1.0 : lowest_c > -resting_c ? 1.0 : turn;
    seen->unseen_turn_v = fitted_turn == turn ? 0.0 : KC_SETTING(unseen_turn_v);
    seen->unseen_v = KC_SETTING(unseen_turn_v) * (turn - fitted_turn) +
                     KC_SETTING(unseen_load_v) * (load_c - kc_within(load_c, lowest_c, highest_c));
    seen->unseen_share = seen->anatomy->resistance_error + KC_SETTING(unseen_heat) * fabs(beyond_k);
}

KC_FN void kc_note_model(kc_observation *seen, const kc_cell *cell, const kc_settings *settings, int lane)
{
    seen->anatomy = kc_anatomy_of(cell, lane);
    seen->settings = settings;
    seen->lane = lane;
    seen->capacity_ah = KC_OWN(cell->capacity_ah);
    seen->size_sigma = KC_OWN(cell->scope.capacity_error);
    seen->lowest_soc = KC_OWN(cell->scope.lowest_soc);
    seen->highest_soc = KC_OWN(cell->scope.highest_soc);
    seen->resistance_scale = 1.0;
    seen->shift_v = seen->tilt_v = 0.0;
#if KC_STUDY
    seen->resistance_scale = KC_OWN(cell->resistance_scale);
    seen->shift_v = KC_OWN(cell->ocv_shift_v);
    seen->tilt_v = KC_OWN(cell->ocv_tilt_v);
#endif
}

/* Takes the lane's bin, opens the next, and makes the track count from this one's mean. */
KC_FN void kc_take_bin(kc_observation *seen, KC_GLOBAL kc_carried *carried, const kc_scope *scope, kc_bin *bin,
                       kc_track *track, const kc_summary *summary)
{
    const int lane = seen->lane;
    const kc_track *sums = &bin->sums;
    const kc_real each = 1.0 / KC_OWN(bin->weight), per_ah = 1.0 / seen->capacity_ah;
    const kc_real temperature_c = each * KC_OWN(sums->temperature_c);
    const kc_real beyond_k =
        temperature_c - kc_within(temperature_c, KC_OWN(scope->coldest_c), KC_OWN(scope->warmest_c));
    const kc_real eased = kc_decayed(KC_SETTING(heat_rate) * fabs(beyond_k));
    seen->resistance_scale *= beyond_k > 0.0 ? eased : 1.0 / eased;
    seen->capacity = KC_OWN(summary->belief.capacity_ah) * per_ah;
    seen->resistance = KC_OWN(summary->resistance_ratio);
    seen->layer = kc_layer_at(seen->anatomy, temperature_c);
    seen->charge = each * KC_OWN(sums->totals.charge);
    seen->swing = kc_most(each * KC_OWN(sums->totals.swing), 0.0);
    seen->miscount_variance = kc_most(each * KC_OWN(sums->totals.miscount_variance), 0.0);
    seen->flowing_hours = kc_most(each * KC_OWN(sums->totals.flowing_hours), 0.0);
    seen->hours = kc_most(each * KC_OWN(sums->totals.hours), 0.0);
    seen->slow_kept = kc_decayed(seen->hours * KC_SECONDS_PER_HOUR * KC_OWN(summary->per_tau_s[KC_RC_SLOTS - 1]));
    seen->past_kept = kc_decayed(seen->swing * KC_OWN(summary->hysteresis_rate));
    seen->gap_hours = KC_OWN(bin->gap_hours);
    seen->gap_soc_sigma = KC_OWN(bin->gap_soc_sigma);
    seen->rows = KC_OWN(bin->rows);
    seen->width = fabs(KC_OWN(track->totals.charge) - KC_OWN(bin->opening_charge)) * (1.0 - 1.0 / seen->rows);
    seen->sustained_c = each * KC_OWN(sums->sustained_a) * per_ah;
    seen->last_c = KC_OWN(track->current_a) * per_ah;
    seen->load_c = sqrt(each * KC_OWN(bin->current_a2)) * per_ah;
    seen->mean = kc_instant_of(seen, sums, each, seen->slow_kept * carried->slow_a);
    carried->slow_a = each * KC_OWN(sums->rc_a[KC_RC_SLOTS - 1]);
    seen->last = kc_instant_of(seen, track, 1.0, carried->slow_a);
    kc_note_unseen(seen, beyond_k);

    /* The noise of a sampled current would make the cell seem larger, if its size were learnt from that same noise. */
    const kc_real usual = carried->usual_c * seen->flowing_hours, noise = seen->miscount_variance;
    const kc_real noisy = noise / (noise + kc_squared(KC_STEADY_SHARE * usual) + 1e-6);
    seen->usual_charge = seen->charge + noisy * (usual - seen->charge);
    seen->usual_c = carried->usual_c += (seen->charge - usual) / (seen->flowing_hours + KC_USUAL_LOAD_H);

    kc_wide *totals = (kc_wide *)&track->totals;
    KC_UNROLL
    for (int word = 0; word < KC_WORDS(kc_totals); word++)
        KC_SET_OWN(totals[word], KC_OWN(totals[word]) - each * KC_OWN(((const kc_wide *)sums)[word]));
    KC_UNROLL
    for (int word = 0; word < KC_WORDS(kc_bin); word++)
        KC_SET_OWN(((kc_wide *)bin)[word], 0.0);
    KC_SET_OWN(bin->opening_charge, seen->last_charge = KC_OWN(track->totals.charge));
    KC_SET_OWN(bin->opening_hours, KC_OWN(track->totals.hours));
}
