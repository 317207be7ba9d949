/* How cells wear, which is the prior on the health (R5). A loss is a logarithm: a cell keeps the share exp(-loss). */
//! uses observation
//! uses hypothesis
//! setting capacity_sigma | 0.1 | 0 | 1 | 1 | The usual loss of capacity beside the model's; some cells are taken to have lost several times this
//! setting resistance_sigma | 0.059 | 0 | 10 | 1 | How far the model's resistances may be off, as a share, besides what wear adds
//! setting electrode_share | 0.64 | 0 | 1 | 1 | The usual loss of each electrode, over the loss of lithium
//! setting share_sigma | 0.43 | 0 | 10 | 1 | How far that may be off
//! setting resistance_growth | 1.5 | 0 | 10 | 1 | The usual growth of the resistance, over the loss of lithium
//! setting growth_sigma | 0.67 | 0 | 10 | 1 | How far that may be off
//! setting knee_sigma | 1.55 | 0 | 100 | 1/V | How far the end of a discharge may move beyond what the electrodes say, over the loss of lithium and the usual polarisation
//! setting rest_offset_c | 0.0018 | 1e-5 | 1 | C | How large the offset of a sound current sensor may be
//! setting offset_sigma | 0.02 | 0 | 1 | C | How large the offset of a faulty current sensor may be
//! setting loss_reach | 3.4 | 0 | 100 | 1 | How much more than the usual loss a cell may have lost, in units of that

#define KC_GAIN_REACH 0.6 /* and how much less: a cell is hardly larger than its model */

/* A cell that is worked hard ends its discharge by its kinetics, of which the electrodes' curves know nothing. */
KC_FN kc_real kc_knee_sigma(const kc_observation *seen)
{
    return KC_SETTING(knee_sigma) * (seen->usual_load_v + KC_RESTING_V);
}

/* Wears a cell by a loss with this mean and variance. One that `only_shrinks` is otherwise the same, as when packs in
 * parallel drop out. */
KC_APART void kc_wear(kc_hypothesis_at h, const kc_observation *seen, bool only_shrinks, kc_real loss, kc_real variance)
{
    const kc_real share = only_shrinks ? 1.0 : KC_SETTING(electrode_share);
    const kc_real growth = only_shrinks ? 1.0 : KC_SETTING(resistance_growth);
    KC_GLOBAL kc_real *x = h->x;
    if (loss != 0.0) {
        const kc_real lithium = kc_share_after(loss), electrode = 1.0 - share * (1.0 - lithium);
        x[KC_X_POSITIVE] = 1.0 - (1.0 - x[KC_X_POSITIVE]) * lithium / electrode;
        x[KC_X_NEGATIVE] *= lithium / electrode;
        x[KC_X_PER_POSITIVE] /= electrode;
        x[KC_X_PER_NEGATIVE] /= electrode;
        x[KC_X_RESISTANCE] *= 1.0 + growth * (1.0 - lithium);
        h->ends[0].charge *= lithium;
        h->ends[1].charge *= lithium;
    }
    const kc_real room = 1.0 - x[KC_X_POSITIVE], held = x[KC_X_NEGATIVE];
    const kc_real squared = only_shrinks ? 0.0 : variance + loss * loss;
    const kc_real own = kc_squared(KC_SETTING(share_sigma)) * squared;
    const kc_real usual[KC_HEALTH_SIZE] = {(1.0 - share) * room,
                                           (share - 1.0) * held,
                                           share * x[KC_X_PER_POSITIVE],
                                           share * x[KC_X_PER_NEGATIVE],
                                           0.0,
                                           growth};
    const kc_real positive[KC_HEALTH_SIZE] = {-room, [KC_X_PER_POSITIVE] = x[KC_X_PER_POSITIVE]};
    const kc_real negative[KC_HEALTH_SIZE] = {[KC_X_NEGATIVE] = held, [KC_X_PER_NEGATIVE] = x[KC_X_PER_NEGATIVE]};
    for (int row = 0; row < KC_HEALTH_SIZE; row++) {
        KC_UNROLL
        for (int n = 0; n < KC_HEALTH_SIZE; n++)
            h->p[row][n] +=
                variance * (usual[row] * usual[n]) + own * (positive[row] * positive[n] + negative[row] * negative[n]);
    }
    h->p[KC_X_KNEE][KC_X_KNEE] += squared * kc_squared(kc_knee_sigma(seen));
    h->p[KC_X_RESISTANCE][KC_X_RESISTANCE] += squared * kc_squared(KC_SETTING(growth_sigma));
}

/* The share that is left of the lithium that can cycle, or of an electrode: KC_LOSS_*. */
KC_FN kc_linear kc_share_left(kc_hypothesis_at h, int of)
{
    const kc_real positive = 1.0 / h->x[KC_X_PER_POSITIVE], negative = 1.0 / h->x[KC_X_PER_NEGATIVE];
    const kc_real room = (1.0 - h->x[KC_X_POSITIVE]) * positive, held = h->x[KC_X_NEGATIVE] * negative;
    const kc_linear shares[KC_LOSSES] = {
        {kc_most(room + held, KC_SMALLEST_CELL), {-positive, negative, -room * positive, -held * negative}},
        {positive, {[KC_X_PER_POSITIVE] = -positive * positive}},
        {negative, {[KC_X_PER_NEGATIVE] = -negative * negative}}};
    return shares[of];
}

/* Adds that loss, times `factor`. */
KC_FN void kc_add_loss(kc_linear *to, kc_hypothesis_at h, int of, kc_real factor)
{
    const kc_linear left = kc_share_left(h, of);
    to->value -= factor * kc_log_of(left.value);
    for (int n = 0; n < KC_X_KNEE; n++)
        to->slopes[n] -= factor / left.value * left.slopes[n];
}

/* Most sensors are sound, and a faulty one's offset has a size of its own. Gives the surprise at this one. */
KC_FN kc_real kc_recall_offset(kc_hypothesis_at h, const kc_observation *seen, kc_real forgotten)
{
    kc_real covariance[KC_X_SIZE];
    for (int n = 0; n < KC_X_SIZE; n++)
        covariance[n] = h->p[KC_X_OFFSET_C][n];
    const kc_real offset_c = h->x[KC_X_OFFSET_C], sound = kc_squared(KC_SETTING(rest_offset_c));
    const kc_real prior =
        sound + kc_least(offset_c * offset_c + covariance[KC_X_OFFSET_C], kc_squared(KC_SETTING(offset_sigma)));
    const kc_real gain = 1.0 / (covariance[KC_X_OFFSET_C] + prior / forgotten);
    kc_move_along(h, covariance, -offset_c * gain, -gain);
    return kc_log_of(prior / sound) + offset_c * offset_c / prior;
}

/* Fading memory (R12). Every cycle repeats the model's errors, so a filter that kept them all would grow sure of a
 * wrong answer. This forgets a share of all that is known of the health, and takes in as much of the prior again. */
KC_APART void kc_forget(kc_hypothesis_at h, const kc_observation *seen, kc_real forgotten)
{
    const kc_real usual_loss = KC_SETTING(capacity_sigma);
    kc_real widening[KC_X_SIZE], surprise = 0.0, wear = 0.0;
    for (int n = 0; n < KC_X_SIZE; n++)
        widening[n] = n <= KC_X_OFFSET_C ? 1.0 / sqrt(1.0 - forgotten) : 1.0;
    kc_scale_covariance(h, widening);
    for (int which = 0; which < KC_LOSSES + 2; which++) {
        kc_linear apart = {0.0}; /* from what is usual */
        kc_real sigma;
        if (which == KC_LOSS_LITHIUM) {
            kc_add_loss(&apart, h, which, 1.0);
            wear = kc_most(fabs(apart.value), kc_log_of(kc_most(h->x[KC_X_PER_POSITIVE], h->x[KC_X_PER_NEGATIVE]))) +
                   sqrt(kc_variance_of(h, &apart)) + seen->size_sigma;
            apart.value -= usual_loss;
            sigma = (apart.value > 0.0 ? KC_SETTING(loss_reach) : KC_GAIN_REACH) * usual_loss + seen->size_sigma + 1e-4;
        } else if (which < KC_LOSSES) {
            kc_add_loss(&apart, h, which, 1.0);
            kc_add_loss(&apart, h, KC_LOSS_LITHIUM, -KC_SETTING(electrode_share));
            sigma = KC_SETTING(share_sigma) * wear + 1e-4;
        } else if (which == KC_LOSSES) {
            apart.value = h->x[KC_X_KNEE];
            apart.slopes[KC_X_KNEE] = 1.0;
            sigma = kc_knee_sigma(seen) * wear + 1e-4;
        } else {
            apart.value = h->x[KC_X_RESISTANCE] - 1.0;
            apart.slopes[KC_X_RESISTANCE] = 1.0;
            kc_add_loss(&apart, h, KC_LOSS_LITHIUM, -KC_SETTING(resistance_growth));
            sigma = KC_SETTING(resistance_sigma) + KC_SETTING(growth_sigma) * wear + seen->unseen_share + 1e-4;
            /* A bad connection adds resistance and no loss, so beyond two sigma more of it tells no more of wear. */
            const kc_real wider = kc_most(kc_squared(kc_most(apart.value, 0.0) / sigma) - 3.0, 1.0);
            surprise += kc_log_of(wider);
            sigma *= sqrt(wider);
        }
        const kc_real variance = kc_measure_health(h, &apart, 0.0, sigma * sigma / forgotten);
        surprise += kc_squared(apart.value) / (sigma * sigma + variance);
    }
    surprise += kc_recall_offset(h, seen, forgotten);
    h->weight = kc_share_after(forgotten * kc_least(0.5 * surprise, 20.0) - (1.0 - forgotten) * kc_log_of(h->weight));
    kc_sum_up(h, seen->anatomy);
}
