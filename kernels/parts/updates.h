/* The time update and the measurement update of one hypothesis. */
//! uses wear
//! setting count_noise | 0.004 | 0 | 1 | 1/sqrt(cycle) | Random walk of the SOC, per full swing
//! setting capacity_walk | 0.0032 | 0 | 1 | 1/sqrt(cycle) | Random walk of the wear, per full swing
//! setting voltage_noise_v | 0.002 | 1e-6 | 1 | V | Noise of the voltage sensor
//! setting curve_error | 0.56 | 0 | 100 | 1 | The model's fading error, over its voltage_error_v
//! setting rest_error_v | 0.0026 | 0 | 1 | V | More of it, which every model has
//! setting slow_load | 0.036 | 0 | 10 | 1 | More of it, as a share of the overpotential
//! setting wear_error_v | 0.021 | 0 | 10 | V | More of it, for each unit of capacity by which the cell differs from the model
//! setting secant | 0.0036 | 1e-4 | 1 | 1 | More of it, as the SOC by which the curve's features may be out of place
//! setting knee_error | 0.31 | 0 | 10 | 1 | More of it on a knee, as a share of how far the voltage has left the rest of the curve
//! setting unseen_error | 0.16 | 0 | 10 | 1 | More of it, as a share of the voltage that the fit did not see, whose shape is unknown too
//! setting curve_length | 0.074 | 0.001 | 100 | 1 | Over how much SOC it fades
//! setting slow_time_s | 4200 | 1 | 1e6 | s | And over how much time
//! setting white_share | 0.33 | 0 | 10 | 1 | The error that is new in each bin, as a share of the fading one

#define KC_UNSEEN_SOC_V 1.2 /* more error, for each unit of SOC beyond those that the fit saw: a usual slope */
enum { KC_MOST_LINEARISATIONS = 4 };

/* What a charge, and the hours in which an offset counted, do to the covariance. */
KC_FN void kc_shear(kc_hypothesis_at h, kc_real charge, kc_real flowing_hours)
{
    for (int electrode = 0; electrode < 2; electrode++) {
        const int per = KC_X_PER_POSITIVE + electrode;
        const kc_real per_offset = -h->x[per] * flowing_hours;
        kc_real row[KC_X_SIZE];
        KC_EACH_SPAN(n, KC_X_SIZE)
        kc_put_span(row + n, kc_span_at(h->p[electrode] + n) + charge * kc_span_at(h->p[per] + n) +
                                 per_offset * kc_span_at(h->p[KC_X_OFFSET_C] + n));
        row[electrode] += charge * row[per] + per_offset * row[KC_X_OFFSET_C];
        KC_UNROLL
        for (int n = 0; n < KC_X_SIZE; n++)
            h->p[n][electrode] = row[n];
        KC_EACH_SPAN(n, KC_X_SIZE)
        kc_put_span(h->p[electrode] + n, kc_span_at(row + n));
    }
}

KC_FN kc_real kc_count_variance(const kc_observation *seen)
{
    return seen->miscount_variance + kc_squared(KC_SETTING(count_noise)) * seen->swing;
}

/* The time update, from the last bin's mean to this one's (R6). */
KC_FN void kc_update_in_time(kc_hypothesis_at h, const kc_observation *seen)
{
    KC_GLOBAL kc_real *x = h->x;
    const kc_real mischarge = x[KC_X_OFFSET_C] * seen->flowing_hours, charge = seen->charge - mischarge;
    for (int n = 0; n < 2; n++) {
        x[n] += x[KC_X_PER_POSITIVE + n] * charge;
        h->ends[n].charge -= charge;
    }
    kc_shear(h, seen->usual_charge - mischarge, seen->flowing_hours);
    kc_blur(h, kc_count_variance(seen));
    const kc_real fading = kc_decayed(fabs(seen->charge) / (seen->capacity * KC_SETTING(curve_length)) +
                                      seen->hours * KC_SECONDS_PER_HOUR / KC_SETTING(slow_time_s));
    const kc_real kept[KC_X_SIZE] = {
        1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, [KC_X_SLOW_V] = seen->slow_kept, seen->past_kept, fading, 1.0, 1.0};
    kc_scale_covariance(h, kept);
    for (int n = KC_X_SLOW_V; n <= KC_X_FADING; n++)
        x[n] *= kept[n];
    h->p[KC_X_FADING][KC_X_FADING] += 1.0 - fading * fading;
}

/* Around where each electrode's curve is drawn as a line, and with what variance. */
typedef struct {
    kc_real at[2], variance[2];
} kc_points;

/* The bin's voltage as a line in the states (R7). */
typedef struct {
    kc_real slopes[KC_X_SIZE], innovation_v, noise_variance;
    kc_real bend_variance[2]; /* of what the line misses, of each electrode */
    kc_real open_v, load_v, hysteresis_v, slow_rise_v, volts_per_charge;
} kc_measurement;

/* The model's errors (R9). All hypotheses get the same for the same SOC, or the weights would judge only by those. */
KC_FN void kc_allow_for_errors(kc_measurement *m, const kc_observation *seen, kc_real soc, kc_real electrodes_v,
                               kc_real stated_v)
{
    const kc_real load_v = seen->resistance * fabs(m->load_v);
    const kc_real inside = kc_within(soc, 0.0, 1.0);
    const kc_real on_knee_v = kc_most(seen->anatomy->knee_v - kc_least(m->open_v, electrodes_v), 0.0);
    const kc_real fading =
        seen->error_scale *
            (kc_squared(KC_SETTING(rest_error_v)) + kc_squared(KC_SETTING(curve_error) * stated_v) +
             kc_squared(KC_SETTING(wear_error_v) * (1.0 - seen->capacity)) +
             kc_squared(KC_SETTING(slow_load) * load_v) + kc_squared(seen->unseen_share * (load_v + KC_RESTING_V))) +
        kc_squared(KC_SETTING(unseen_error) * seen->unseen_v * seen->unseen_scale) +
        kc_squared(KC_SETTING(knee_error) * on_knee_v) +
        kc_squared(KC_UNSEEN_SOC_V * (inside - kc_within(inside, seen->lowest_soc, seen->highest_soc))) +
        kc_squared(KC_SETTING(secant) * m->volts_per_charge * seen->capacity);
    m->slopes[KC_X_FADING] = sqrt(fading);
    m->slopes[KC_X_PADDING] = 0.0;
    m->slopes[KC_X_UNSEEN] = seen->unseen_v;
    m->noise_variance = kc_squared(KC_SETTING(voltage_noise_v)) / seen->rows +
                        kc_squared(KC_SETTING(white_share)) * fading + m->bend_variance[0] + m->bend_variance[1];
}

/* Each electrode's curve is regressed on three points (R8), since a local slope would seem to tell too much. The
 * circuit's tables are read at the SOC, but tell nothing of it: their wiggles would pass for an electrode's. */
KC_APART void kc_linearise(kc_measurement *m, kc_hypothesis_at h, const kc_observation *seen, const kc_points *points)
{
    KC_GLOBAL const kc_real *x = h->x;
    kc_real electrodes_v = 0.0, moved_v = 0.0;
    m->volts_per_charge = 1e-6;
    for (int n = 0; n < 2; n++) {
        const kc_real per = x[KC_X_PER_POSITIVE + n], at = points->at[n];
        const kc_real reach =
            sqrt(3.0 * (points->variance[n] + kc_squared(KC_SETTING(secant))) + 0.25 * kc_squared(seen->width * per));
        const kc_real below_v = kc_potential_at(seen->anatomy, n, at - reach).volts,
                      here_v = kc_potential_at(seen->anatomy, n, at).volts,
                      above_v = kc_potential_at(seen->anatomy, n, at + reach).volts;
        const kc_real bend_v = (above_v - here_v) - (here_v - below_v);
        m->slopes[n] = 0.5 * (above_v - below_v) / reach;
        m->slopes[KC_X_PER_POSITIVE + n] = 0.0;
        m->bend_variance[n] = bend_v * bend_v * (1.0 / 18.0);
        m->volts_per_charge += m->slopes[n] * per;
        electrodes_v += here_v + bend_v * (1.0 / 6.0);
        moved_v += m->slopes[n] * (at - x[n]);
    }
    const kc_real capacity = kc_capacity_of(h).value;
    const kc_real soc = 1.0 - (h->ends[1].charge - moved_v / m->volts_per_charge) / capacity;
    const kc_node node = kc_node_at(&seen->layer, soc);
    m->load_v = kc_overpotential_v(&node, &seen->mean.currents) + x[KC_X_SLOW_V];
    m->open_v = seen->mean.voltage_v - node.of[KC_OCV] - seen->shift_v - seen->tilt_v * (soc - 0.5) -
                node.of[KC_HYSTERESIS_V] * (seen->mean.hysteresis + x[KC_X_PAST]) - x[KC_X_RESISTANCE] * m->load_v -
                seen->unseen_turn_v * x[KC_X_PAST];
    m->hysteresis_v = node.of[KC_HYSTERESIS_V];
    m->slow_rise_v = node.of[KC_SLOW_R] * seen->mean.currents.through_a[KC_MAX_RC];
    m->slopes[KC_X_KNEE] = m->slopes[KC_X_OFFSET_C] = 0.0;
    m->slopes[KC_X_RESISTANCE] = m->load_v;
    m->slopes[KC_X_SLOW_V] = x[KC_X_RESISTANCE];
    m->slopes[KC_X_PAST] = m->hysteresis_v + seen->unseen_turn_v;
    kc_allow_for_errors(m, seen, soc, electrodes_v, node.of[KC_VOLTAGE_ERROR]);
    m->innovation_v = m->open_v - (electrodes_v - moved_v);
    for (int n = KC_X_FADING; n <= KC_X_UNSEEN; n++)
        m->innovation_v -= m->slopes[n] * x[n];
}

KC_FN kc_points kc_points_of(kc_hypothesis_at h)
{
    const kc_points points = {{h->x[0], h->x[1]}, {kc_most(h->p[0][0], 0.0), kc_most(h->p[1][1], 0.0)}};
    return points;
}

/* The measurement update (R10), from the line around the prior. That is drawn again around its own answer, until the
 * answer stays within its reach. It multiplies the weight by the bin's likelihood. */
KC_FN void kc_update_by_bin(kc_hypothesis_at h, const kc_observation *seen, kc_measurement *m)
{
    kc_points points = kc_points_of(h);
    kc_real covariance[KC_X_SIZE], variance;
    for (int pass = 1;; pass++) {
        variance = kc_covary(h, m->slopes, KC_X_SIZE, covariance) + m->noise_variance;
        bool has_moved = pass == 1 && m->bend_variance[0] + m->bend_variance[1] > 0.25 * m->noise_variance;
        for (int n = 0; n < 2; n++) {
            const kc_real gain = covariance[n] / variance, at = h->x[n] + gain * m->innovation_v;
            has_moved |= kc_squared(at - points.at[n]) > points.variance[n] + kc_squared(KC_SETTING(secant));
            points.at[n] = at;
            points.variance[n] = kc_most(h->p[n][n] - gain * covariance[n], 0.0);
        }
        if (!has_moved || pass == KC_MOST_LINEARISATIONS)
            break;
        kc_linearise(m, h, seen, &points);
    }
    const kc_real square = kc_squared(m->innovation_v) / variance;
    const kc_real gain = 1.0 / (variance * kc_most((KC_TAILS + square) / (KC_TAILS + 1.0), 1.0));
    kc_move_along(h, covariance, m->innovation_v * gain, -gain);
    h->x[KC_X_SLOW_V] += m->slow_rise_v;
    h->weight *= kc_heavy_density(m->innovation_v, variance);
    h->innovation2 = square;
    h->innovation_variance = variance;
    h->volts_per_charge = m->volts_per_charge;
    h->residual_v = m->innovation_v * (1.0 - (variance - m->noise_variance) * gain);
    h->error_v = m->slopes[KC_X_FADING] * h->x[KC_X_FADING];
}
