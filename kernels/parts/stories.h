/* What the rows cannot show, and so must be weighed as hypotheses (R14): what kind of cell this is at the start, what a
 * gap hid, and whether the battery is still the one that was known. */
//! uses counting
//! setting gap_wear | 0.0035 | 0 | 10 | 1/day | How fast the cell may wear while it is not logged
//! setting gap_share | 0.13 | 0 | 1 | 1 | The chance that a gap hid a drive or a charge
//! setting sudden_share | 0.0011 | 0 | 1 | 1 | The chance of a sudden change of health, when the voltage surprises
//! setting fault_odds | 0.11 | 0 | 1000 | 1 | The odds that a current sensor is faulty
//! setting new_odds | 4.3 | 0 | 1000 | 1 | The odds that a cell is just like its model's, against its being somewhat worn

#define KC_SISTER_SIGMA 0.13      /* of the usual loss, by which new cells of one make differ */
#define KC_PARKED_SOC_SIGMA 0.005 /* a parked vehicle draws a little, and its logger wakes late */

/* What a cell may be, before its log is seen. Losses are in units of the usual one. */
typedef struct {
    kc_real odds, loss, loss_sigma, shrinkage, shrinkage_sigma, more_resistance;
} kc_kind;

/* A start takes all but the last, and the first two once more as full. The last three are tried again later. */
enum { KC_KINDS = 7, KC_FULL_KINDS = 2, KC_RARE_KINDS = 3 };

KC_FN kc_kind kc_kind_of(const kc_observation *seen, int which)
{
    const kc_real odds = KC_SETTING(new_odds), alike = KC_SISTER_SIGMA;
    const kc_kind kinds[KC_KINDS] = {{odds, 0.0, alike, 0.0, alike},    /* like the model's own cell */
                                     {1.0, 1.0, 0.75, 0.0, alike},      /* somewhat worn */
                                     {0.2, 1.0, 0.75, 0.0, 2.0},        /* of another size than the model says */
                                     {0.05, 1.0, 0.75, 5.0, 3.0},       /* one of several in parallel */
                                     {0.6, 3.0, 1.5, 0.0, alike},       /* far worn */
                                     {0.2, 7.0, 3.0, 0.0, alike},       /* or down to a quarter */
                                     {0.0, 1.5, 1.0, 0.0, alike, 1.5}}; /* dried out, or badly connected */
    return kinds[which];
}

KC_APART void kc_seed(kc_hypothesis_at h, const kc_observation *seen, int which, kc_real soc)
{
    const kc_kind kind = kc_kind_of(seen, which);
    const kc_real usual_loss = KC_SETTING(capacity_sigma);
    KC_GLOBAL kc_real *x = h->x;
    for (int row = 0; row < KC_X_SIZE; row++) {
        x[row] = 0.0;
        for (int n = 0; n < KC_X_SIZE; n++)
            h->p[row][n] = 0.0;
    }
    x[KC_X_POSITIVE] = x[KC_X_NEGATIVE] = soc;
    x[KC_X_PER_POSITIVE] = x[KC_X_PER_NEGATIVE] = 1.0;
    x[KC_X_RESISTANCE] = 1.0 + kind.more_resistance;
    x[KC_X_UNSEEN] = 1.0; /* hysteresis and resistance that a fit could not see are there, and have one sign */
    h->ends[0].charge = -soc;
    h->ends[1].charge = 1.0 - soc;
    h->p[KC_X_RESISTANCE][KC_X_RESISTANCE] = kc_squared(KC_SETTING(resistance_sigma)) + kc_squared(seen->unseen_share) +
                                             kc_squared(0.75 * kind.more_resistance);
    for (int n = KC_X_PAST; n <= KC_X_UNSEEN; n++)
        h->p[n][n] = 1.0;
    kc_wear(h, seen, false, kind.loss * usual_loss, kc_squared(kind.loss_sigma * usual_loss));
    kc_wear(h, seen, true, kind.shrinkage * usual_loss,
            kc_squared(kind.shrinkage_sigma * usual_loss) + kc_squared(seen->size_sigma));
    h->weight = kind.odds;
    kc_sum_up(h, seen->anatomy);
}

/* Half of all logs begin at rest, where the sensor reads its own offset, and the rest at any current within about 1 C.
 * So the first reading is one of four things: either of those, from a sound sensor or a faulty one. */
KC_FN kc_moments kc_first_offset(const kc_observation *seen)
{
    const kc_real reading_c = seen->last_c;
    const kc_real noise = kc_squared(KC_SETTING(rest_offset_c)), most = kc_squared(KC_SETTING(offset_sigma));
    kc_moments offset_c = {0.0};
    kc_real weight = 0.0;
    for (int is_faulty = 0; is_faulty < 2; is_faulty++) {
        const kc_real prior = is_faulty ? most : kc_least(noise, most), variance = prior + noise;
        const kc_real flowing = is_faulty ? KC_SETTING(fault_odds) : 1.0;
        const kc_real resting = flowing * kc_share_after(kc_least(0.5 * reading_c * reading_c / variance, 20.0)) /
                                sqrt(2.0 * KC_PI * variance);
        kc_pool(&offset_c, flowing / (weight += flowing), 0.0, prior);
        kc_pool(&offset_c, resting / (weight += resting), reading_c * prior / variance, noise * prior / variance);
    }
    return offset_c;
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

/* Adds three light hypotheses: that the cell or its sensor has changed by about the usual loss, that a large part of it
 * has dropped out, and that it has always been of a rare kind, which its first rows hid. Those kinds take turns. */
KC_FN void kc_suspect_change(kc_mixture *mixture, kc_hypothesis_at best, int turn)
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
    kc_hypothesis_at other = kc_clone(mixture, best, 1.0);
    kc_seed(other, seen, KC_KINDS - 1 - turn % KC_RARE_KINDS, best->marks[KC_SOC]);
    for (int n = KC_HEALTH_SIZE; n <= KC_X_UNSEEN; n++) {
        other->x[n] = n == KC_X_FADING ? 0.0 : best->x[n];
        other->p[n][n] = n == KC_X_FADING ? 1.0 : best->p[n][n];
    }
    other->weight = 2.0 * KC_SETTING(sudden_share);
    kc_blur(other, (best->mark_variances[KC_SOC] + kc_squared(usual_loss)) * kc_squared(other->marks[KC_CAPACITY]));
    kc_sum_up(other, seen->anatomy);
    mixture->waiting = 0;
}
