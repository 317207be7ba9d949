/* The plain way to a capacity: counting the charge from one end to the other (R13). Whatever the voltages between them
 * said, that count is the capacity. */
//! uses mixture
//! setting end_error_v | 0.044 | 0 | 1 | V | By how much a voltage must be beyond that, to show an end
//! setting end_load | 0.3 | 0 | 10 | 1 | And by what share of the overpotential
//! setting away_sigma | 0.57 | 0 | 10 | 1 | The error of the distance that is then left to the end, as a share of it
//! setting count_wear | 0.035 | 0 | 1 | 1 | How far a count may differ from the next, as a share of the capacity that is lost

#define KC_NEAR_END 0.1    /* of the SOC: a voltage must show that the cell is surely this near an end */
#define KC_END_SIGMA 0.007 /* of the SOC, by which chargers and cut-offs differ */
#define KC_STEADY_LOAD 0.5 /* of its peak, for the mean of a load that is no mere burst */

/* From the last time that the cell was at one end, up to the last bin's mean. */
typedef struct {
    kc_real soc; /* there */
    kc_real charge, variance, flowing_hours;
    kc_real overrun; /* the charge that has flowed on while it seemed to be there */
    kc_real given;   /* the capacity that was counted on the way there; 0 if none was */
} kc_count;

/* How far from empty (0) or full (1) the new cell, with this one's resistance, has the voltage of the bin's last row.
 * It is NaN unless that is near the end whatever the model's error. */
KC_FN kc_real kc_distance_to_end(kc_hypothesis_at h, const kc_observation *seen, int end)
{
    const kc_real side = end ? 1.0 : -1.0;
    kc_real inner_v = 0.0, step = 0.0, away = KC_NEAR_END;
    for (int steps = 0; steps < 5; steps++, step = steps < 4 ? 0.5 * away : away, away -= step) {
        const kc_real soc = (kc_real)end - side * away;
        const kc_node node = kc_node_at(&seen->layer, soc);
        const kc_real load_v =
            kc_most(h->x[KC_X_RESISTANCE], 1.0) * (kc_overpotential_v(&node, &seen->last.currents) + h->x[KC_X_SLOW_V]);
        const kc_real beyond_v =
            side * (seen->last.voltage_v - load_v - node.of[KC_OCV] - node.of[KC_HYSTERESIS_V] * seen->last.hysteresis -
                    kc_open_circuit_v(seen->anatomy, soc, soc));
        const kc_real error_v = KC_SETTING(end_error_v) + (KC_SETTING(end_load) + seen->unseen_share) * fabs(load_v) +
                                2.0 * fabs(seen->unseen_v);
        if (!steps && !(beyond_v > error_v))
            return NAN;
        if (beyond_v < 0.0)
            return away - step * beyond_v / (inner_v - beyond_v);
        inner_v = beyond_v;
    }
    return 0.0;
}

/* The variance that must be added to a prediction for this measurement to prevail. A measurement that is repeated, as
 * in each bin at an end, then also leaves about its own variance. */
KC_FN kc_real kc_slack(kc_real innovation, kc_real innovation_variance, kc_real noise_variance)
{
    return 4.0 * kc_most(innovation * innovation - innovation_variance, 0.0) + 0.5 * noise_variance;
}

/* What the electrodes cannot explain of a count is put down to the knee. And a worn cell would give more if it were
 * discharged more slowly, so the next count may differ. */
KC_FN void kc_take_count(kc_hypothesis_at h, const kc_observation *seen, kc_real counted, kc_real variance, bool is_new)
{
    const kc_linear capacity = kc_capacity_of(h);
    const kc_real innovation = counted - capacity.value,
                  innovation_variance = h->mark_variances[KC_CAPACITY] + variance;
    h->p[KC_X_KNEE][KC_X_KNEE] += kc_slack(innovation, innovation_variance, variance);
    kc_measure_health(h, &capacity, counted, variance);
    h->p[KC_X_KNEE][KC_X_KNEE] += kc_squared(KC_SETTING(count_wear) * (1.0 - counted) * counted);
    h->weight *= is_new ? kc_heavy_density(innovation, innovation_variance) : 1.0;
    kc_sum_up(h, seen->anatomy);
}

KC_FN void kc_take_end(kc_hypothesis_at h, const kc_observation *seen, int end, kc_real soc, kc_real soc_variance,
                       bool is_new)
{
    kc_linear charge = {0.0};
    kc_add_end(&charge, h, end, 1.0);
    const kc_real measured = seen->last_charge + ((kc_real)end - soc) * h->marks[KC_CAPACITY];
    const kc_real variance = soc_variance * kc_squared(h->marks[KC_CAPACITY]);
    const kc_real innovation = measured - charge.value, innovation_variance = kc_variance_of(h, &charge) + variance;
    kc_blur(h, kc_slack(innovation, innovation_variance, variance));
    kc_measure_health(h, &charge, measured, variance);
    h->weight *= is_new ? kc_heavy_density(innovation, innovation_variance) : 1.0;
    kc_sum_up(h, seen->anatomy);
}

/* Whether the last row can show an end: the fit saw it, and a steady load runs into it or a log begins there. */
KC_FN bool kc_may_be_at_end(const kc_observation *seen, int end, bool is_opening)
{
    const kc_real side = end ? 1.0 : -1.0, last_c = side * seen->last_c;
    const kc_real unseen_soc = end ? 1.0 - seen->highest_soc : seen->lowest_soc;
    return unseen_soc < 0.3 * KC_NEAR_END &&
           (is_opening || (last_c > 0.0 && side * seen->usual_c > KC_STEADY_LOAD * kc_most(seen->load_c, last_c)));
}

/* Says whether the cell was at this end. */
KC_APART bool kc_reach_end(kc_mixture *mixture, kc_hypothesis_at best, KC_GLOBAL kc_count *counts, int end)
{
    const kc_observation *seen = mixture->seen;
    KC_GLOBAL kc_count *here = counts + end, *other = counts + 1 - end;
    const kc_real side = end ? 1.0 : -1.0;
    kc_real away = kc_distance_to_end(best, seen, end) / kc_least(best->marks[KC_CAPACITY], 1.0);
    const bool is_new = here->variance > 0.2 * kc_squared(KC_SETTING(count_noise));
    if (!(away >= 0.0) || (!is_new && seen->last.voltage_v < seen->anatomy->cut_off_v - KC_SETTING(end_error_v)))
        return false;
    /* A worn cell rebounds from an end further than its model does, so the count since it was there may know better. */
    if (here->variance < kc_squared(KC_SETTING(away_sigma) * away)) {
        const kc_real counted_away = side * ((kc_real)end - here->soc - here->charge - seen->last_charge);
        away = kc_least(away, kc_most(counted_away, 0.0) + KC_END_SIGMA);
    }
    const kc_real soc = (kc_real)end - side * kc_most(away - KC_END_SIGMA, 0.0);
    const kc_real overrun = here->variance < kc_squared(KC_NEAR_END)
                                ? kc_most(here->overrun + side * (here->charge + seen->last_charge), 0.0)
                                : 0.0;
    const kc_real span = soc - other->soc;
    /* A charge that puts back more than was just taken out has lost the rest, to a leak or to gas. */
    const kc_real most = end && other->given > 0.0 ? (1.0 + 2.0 * KC_END_SIGMA) * other->given : INFINITY;
    const kc_real counted = kc_least((other->charge + seen->last_charge) / span, most);
    const kc_real end_variance = kc_squared(KC_END_SIGMA);
    const kc_real variance =
        other->variance + kc_squared(KC_SETTING(rest_offset_c) * other->flowing_hours) +
        kc_squared(counted) * (0.5 * end_variance + kc_squared(KC_SETTING(away_sigma) * (1.0 - fabs(span))));
    const bool is_count =
        counted > KC_SMALLEST_CELL && variance < kc_squared(0.4 * KC_NEAR_END * kc_least(counted, 1.0));
    KC_EACH_HYPOTHESIS(mixture, h)
    {
        if (is_count)
            kc_take_count(h, seen, counted, variance, is_new);
        if (is_count || (end && overrun < KC_NEAR_END))
            kc_take_end(h, seen, end, soc, end_variance + kc_squared(KC_SETTING(away_sigma) * away),
                        is_new && !is_count);
    }
    const kc_real given = is_count ? counted : fabs(here->charge) < KC_NEAR_END ? here->given : 0.0;
    const kc_count anew = {soc, -seen->last_charge, 0.0, 0.0, overrun, given};
    *here = anew;
    return true;
}
