/* What the rows cannot show, and so must be weighed as hypotheses (R14): what kind of cell this is at the start, what a
 * gap hid, and whether the battery is still the one that was known. */
//! uses counting
//! setting gap_wear | 0.0035 | 0 | 10 | 1/day | How fast the cell may wear while it is not logged
//! setting gap_share | 0.12 | 0 | 1 | 1 | The chance that a gap hid a drive or a charge
//! setting sudden_share | 0.0012 | 0 | 1 | 1 | The chance of a sudden change of health, when the voltage surprises
//! setting new_odds | 5 | 0 | 1000 | 1 | The odds that a cell is just like its model's, against its being somewhat worn

#define KC_SISTER_SIGMA 0.13      /* of the usual loss, by which new cells of one make differ */
#define KC_PARKED_SOC_SIGMA 0.005 /* a parked vehicle draws a little, and its logger wakes late */

/* The first hypotheses. Losses are in units of the usual one. */
typedef struct {
    kc_real odds, loss, loss_sigma, shrinkage, shrinkage_sigma;
    bool has_faulty_sensor;
} kc_kind;

enum { KC_KINDS = 7 };

KC_FN kc_kind kc_kind_of(const kc_observation *seen, int which)
{
    const kc_real odds = KC_SETTING(new_odds), alike = KC_SISTER_SIGMA;
    const kc_kind kinds[KC_KINDS] = {
        {odds, 0.0, alike, 0.0, alike, false},      /* like the model's own cell, */
        {0.3 * odds, 0.0, alike, 0.0, alike, true}, /* but for its current sensor */
        {1.0, 1.0, 0.75, 0.0, alike, false},        /* worn, on a ladder whose rungs overlap down to a quarter */
        {0.6, 3.0, 1.5, 0.0, alike, false},         {0.2, 7.0, 3.0, 0.0, alike, false},
        {0.2, 1.0, 0.75, 0.0, 2.0, false},   /* of another size than the model says */
        {0.05, 1.0, 0.75, 5.0, 3.0, false}}; /* or one of several in parallel */
    return kinds[which];
}

KC_APART void kc_seed(kc_hypothesis_at h, const kc_observation *seen, int which, kc_real soc)
{
    const kc_kind kind = kc_kind_of(seen, which);
    const kc_real usual_loss = KC_SETTING(capacity_sigma);
    KC_GLOBAL kc_real *x = h->x;
    x[KC_X_POSITIVE] = x[KC_X_NEGATIVE] = soc;
    x[KC_X_PER_POSITIVE] = x[KC_X_PER_NEGATIVE] = x[KC_X_RESISTANCE] = 1.0;
    x[KC_X_UNSEEN] = 1.0; /* hysteresis and resistance that a fit could not see are there, and have one sign */
    h->ends[0].charge = -soc;
    h->ends[1].charge = 1.0 - soc;
    h->p[KC_X_RESISTANCE][KC_X_RESISTANCE] = kc_squared(KC_SETTING(resistance_sigma)) + kc_squared(seen->unseen_share);
    h->p[KC_X_OFFSET_C][KC_X_OFFSET_C] =
        kc_squared(kind.has_faulty_sensor ? KC_SETTING(offset_sigma)
                                          : kc_least(KC_SETTING(rest_offset_c), KC_SETTING(offset_sigma)));
    for (int n = KC_X_PAST; n <= KC_X_UNSEEN; n++)
        h->p[n][n] = 1.0;
    kc_wear(h, seen, false, kind.loss * usual_loss, kc_squared(kind.loss_sigma * usual_loss));
    kc_wear(h, seen, true, kind.shrinkage * usual_loss,
            kc_squared(kind.shrinkage_sigma * usual_loss) + kc_squared(seen->size_sigma));
    h->weight = kind.odds;
    kc_sum_up(h, seen->anatomy);
}

/* After a start or a gap the slowest pair holds what an unknown current left there: anything up to the present one. */
KC_FN void kc_lose_past(kc_hypothesis_at h, const kc_observation *seen, kc_real slow_ohm)
{
    h->p[KC_X_SLOW_V][KC_X_SLOW_V] += kc_squared(0.5 * seen->load_c * seen->capacity_ah * slow_ohm);
}

/* The band grows while a cell wears unseen. */
KC_FN void kc_cross_parked(kc_hypothesis_at h, const kc_observation *seen)
{
    kc_blur(h, kc_squared(KC_PARKED_SOC_SIGMA));
    kc_wear(h, seen, false, 0.0,
            kc_squared(kc_least(KC_SETTING(gap_wear) * seen->gap_hours * (1.0 / 24.0), KC_UNKNOWN_SOC_SIGMA)));
}

/* Takes the share `chance` of a hypothesis for a twin whose SOC has moved unseen. */
KC_FN kc_hypothesis_at kc_moved_twin(kc_mixture *mixture, kc_hypothesis_at h, kc_real chance, kc_real soc_sigma)
{
    kc_hypothesis_at twin = kc_clone(mixture, h, chance * h->weight);
    mixture->waiting |= kc_bit_of(mixture, twin);
    h->weight *= 1.0 - chance;
    twin->moved = 1.0;
    kc_blur(twin, kc_squared(soc_sigma * h->marks[KC_CAPACITY]));
    twin->p[KC_X_PAST][KC_X_PAST] += kc_least(10.0 * soc_sigma, 1.0);
    twin->p[KC_X_FADING][KC_X_FADING] += 1.0;
    return twin;
}

/* Adds two light hypotheses: that the cell or its sensor has changed by about the usual loss, and that a large part of
 * it has dropped out. */
KC_FN void kc_suspect_change(kc_mixture *mixture, kc_hypothesis_at best)
{
    const kc_observation *seen = mixture->seen;
    const kc_real usual_loss = KC_SETTING(capacity_sigma);
    mixture->waiting = kc_bit_of(mixture, best);
    kc_hypothesis_at worn = kc_clone(mixture, best, KC_SETTING(sudden_share));
    kc_wear(worn, seen, false, usual_loss, 2.0 * kc_squared(usual_loss));
    kc_wear(worn, seen, true, 0.0, kc_squared(usual_loss));
    worn->p[KC_X_OFFSET_C][KC_X_OFFSET_C] += kc_squared(0.5 * KC_SETTING(offset_sigma));
    kc_sum_up(worn, seen->anatomy);
    kc_hypothesis_at halved = kc_clone(mixture, best, 0.1 * KC_SETTING(sudden_share));
    kc_wear(halved, seen, true, 5.0 * usual_loss, kc_squared(3.0 * usual_loss));
    kc_sum_up(halved, seen->anatomy);
    mixture->waiting = 0;
}
