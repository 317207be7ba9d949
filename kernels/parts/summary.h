/* From the mixture to the summary that the rows are read from (R15). */
//! uses mixture
//! setting window_s | 120 | 0 | 600 | s | The length of the first bin after a start or a gap; each next may be three times as long
//! setting sigma_floor | 0.011 | 0 | 1 | 1 | The error of a capacity that no log shows, such as the current sensor's gain

#define KC_BIN_SOC 0.05       /* the most in a bin: narrower ones cost more, and tell no more */
#define KC_LONGEST_BIN_H 1.0  /* at rest, where a gap would otherwise be the first news of a leak */
#define KC_BIN_SPAN_V 0.07    /* bins narrow where the OCV would move by more than this, */
#define KC_NARROWEST_BIN 0.08 /* down to this share of their width */
#define KC_TURNING_RATE 30.0  /* at which a model with no hysteresis is taken to turn, for what it has not seen */

KC_FN void kc_report_belief(kc_summary *summary, const kc_mixture *mixture)
{
    const kc_observation *seen = mixture->seen;
    const int lane = seen->lane;
    kc_moments soc = {0.0}, capacity = {0.0}, ratio = {0.0}, offset = {0.0};
    kc_real weight = 0.0;
    KC_EACH_HYPOTHESIS(mixture, h)
    {
        weight += h->weight;
        const kc_real share = h->weight / weight;
        kc_pool(&soc, share, h->marks[KC_SOC], h->mark_variances[KC_SOC]);
        kc_pool(&capacity, share, h->marks[KC_CAPACITY], h->mark_variances[KC_CAPACITY]);
        kc_pool(&ratio, share, h->x[KC_X_RESISTANCE], h->p[KC_X_RESISTANCE][KC_X_RESISTANCE]);
        kc_pool(&offset, share, h->marks[KC_OFFSET_C], h->mark_variances[KC_OFFSET_C]);
    }
    capacity.variance += kc_squared(KC_SETTING(sigma_floor) * capacity.mean);
    KC_SET_OWN(summary->belief.soc, weight > 0.0 ? soc.mean : NAN);
    KC_SET_OWN(summary->belief.soc_variance, soc.variance);
    KC_SET_OWN(summary->belief.capacity_ah, weight > 0.0 ? capacity.mean * seen->capacity_ah : NAN);
    KC_SET_OWN(summary->belief.capacity_variance, capacity.variance * kc_squared(seen->capacity_ah));
    KC_SET_OWN(summary->resistance_ratio, ratio.mean);
    KC_SET_OWN(summary->belief.resistance_variance, ratio.variance);
    KC_SET_OWN(summary->drift.offset_c, offset.mean);
    KC_SET_OWN(summary->drift.offset, offset.variance);
    KC_SET_OWN(summary->drift.capacity, capacity.variance / kc_squared(kc_squared(capacity.mean)));
}

/* They are known only where they are what changes the curve's shape. */
KC_APART void kc_report_losses(kc_summary *summary, const kc_mixture *mixture)
{
    kc_anatomy_at anatomy = mixture->seen->anatomy;
    const int lane = mixture->seen->lane;
    for (int of = 0; of < KC_LOSSES && anatomy->is_parted != 0.0; of++) {
        kc_moments left = {0.0};
        kc_real weight = 0.0;
        KC_EACH_HYPOTHESIS(mixture, h)
        {
            const kc_linear own = kc_share_left(h, of);
            weight += h->weight;
            kc_pool(&left, h->weight / weight, own.value, kc_variance_of(h, &own));
        }
        KC_SET_OWN(summary->losses.share[of], 1.0 - left.mean);
        KC_SET_OWN(summary->losses.variance[of], left.variance);
    }
}

/* `slow_a` is the slowest pair's current at the bin's mean. */
KC_FN void kc_report_circuit(kc_summary *summary, const kc_observation *seen, kc_hypothesis_at best, kc_real slow_a)
{
    const int lane = seen->lane;
    const kc_node node = kc_node_at(&seen->layer, KC_OWN(summary->belief.soc));
    const kc_real scale = seen->resistance_scale, hysteresis_v = node.of[KC_HYSTERESIS_V];
    kc_currents currents = seen->mean.currents;
    currents.through_a[KC_MAX_RC] = scale * slow_a;
    KC_SET_OWN(summary->voltage_v, seen->mean.voltage_v - best->residual_v - hysteresis_v * seen->mean.hysteresis -
                                       KC_OWN(summary->resistance_ratio) * kc_overpotential_v(&node, &currents));
    KC_SET_OWN(summary->volts_per_charge, best->volts_per_charge);
    KC_SET_OWN(summary->innovation_variance, best->innovation_variance + kc_squared(KC_SETTING(voltage_noise_v)));
    KC_SET_OWN(summary->r0_ohm, scale * node.of[KC_R0]);
    for (int n = 0; n < KC_RC; n++) {
        KC_SET_OWN(summary->r_ohm[n], scale * node.of[KC_RC_R + KC_FIRST_PAIR + n]);
        KC_SET_OWN(summary->per_tau_s[n], 1.0 / node.of[KC_RC_TAU + KC_FIRST_PAIR + n]);
    }
    KC_SET_OWN(summary->hysteresis_v, hysteresis_v);
    KC_SET_OWN(summary->hysteresis_rate,
               (hysteresis_v > 0.0 ? node.of[KC_HYSTERESIS_RATE] : KC_TURNING_RATE) / best->marks[KC_CAPACITY]);
    KC_SET_OWN(summary->charge_efficiency, node.of[KC_CHARGE_EFFICIENCY]);
    KC_SET_OWN(summary->discharge_efficiency, node.of[KC_DISCHARGE_EFFICIENCY]);
}

KC_FN void kc_plan_next_bin(kc_summary *summary, const kc_observation *seen, kc_hypothesis_at best, bool is_opening,
                            bool is_at_end)
{
    const int lane = seen->lane;
    const kc_real widest = KC_BIN_SOC * best->marks[KC_CAPACITY];
    const kc_real hours = is_opening ? KC_SETTING(window_s) / KC_SECONDS_PER_HOUR : 3.0 * KC_OWN(summary->bin_hours);
    KC_SET_OWN(summary->bin_charge, kc_within(is_at_end ? 0.0 : KC_BIN_SPAN_V / kc_most(best->volts_per_charge, 1e-3),
                                              KC_NARROWEST_BIN * widest, widest));
    KC_SET_OWN(summary->bin_hours, kc_least(hours, KC_LONGEST_BIN_H));
    KC_SET_OWN(summary->bins, KC_OWN(summary->bins) + 1.0);
}
