/* After a start, or a gap, the RC pairs and the hysteresis hold what an unknown current left there. A filter can take
 * that current, in C, and that hysteresis as two constant states; this follows how much of the voltage they still make.
 */
//! setting past_sigma | 0.5 | 0.001 | 100 | C | How far the current before a start under load may differ from that after it
//! setting gap_past_sigma | 0.3 | 0 | 100 | C | How large the current may have been at the end of a gap

#define KC_OPENING_S 600.0  /* the current over this much of a log tells of that before it */
#define KC_SUSTAINED_C 0.05 /* a mean current this large has probably flowed for long enough to set the hysteresis */

typedef struct {
    kc_wide unsettled[KC_RC_SLOTS]; /* the share of each RC voltage that is still from then */
    kc_wide unturned;               /* and of the hysteresis */
    kc_wide opening_s, opening_soc;
} kc_past;

/* The voltage that each C of that current makes, in all the pairs and in all but the slowest; and that hysteresis. */
typedef struct {
    kc_wide all_v, fast_v, hysteresis_v;
} kc_past_effect;

/* A change of the two states' prior means. */
typedef struct {
    kc_wide current_c, hysteresis;
} kc_past_change;

/* Gives how far the cell is from rest, from 0 to 1. */
KC_FN kc_wide kc_past_forget(kc_past *past, const kc_cell *cell, const kc_sample *sample, kc_mask lanes)
{
    const kc_wide loaded = kc_min(fabs(sample->current_a) / (0.2 * cell->capacity_ah), 1.0);
    KC_UNROLL
    for (int n = 0; n < KC_RC; n++)
        past->unsettled[n] = kc_select(lanes, loaded, past->unsettled[n]);
    return loaded;
}

KC_FN void kc_past_settle(kc_past *past, const kc_params *p, kc_wide seconds, kc_wide swing)
{
    KC_UNROLL
    for (int n = 0; n < KC_RC; n++)
        past->unsettled[n] *= 1.0 - kc_rise(seconds / p->tau_s[n]);
    if (KC_HAS(KC_HYSTERESIS_V))
        past->unturned *= 1.0 - kc_rise(p->hysteresis_rate * swing);
}

KC_FN kc_past_effect kc_past_voltage(const kc_past *past, const kc_cell *cell, const kc_params *p)
{
    kc_past_effect effect = {0.0, 0.0, p->hysteresis_v * past->unturned};
    KC_UNROLL
    for (int n = 0; n < KC_RC; n++) {
        effect.fast_v = effect.all_v;
        effect.all_v += p->r_ohm[n] * past->unsettled[n] * cell->capacity_ah;
    }
    return effect;
}

KC_FN kc_past_change kc_opening_guess(const kc_past *past)
{
    const kc_wide current_c = past->opening_soc * KC_SECONDS_PER_HOUR / (past->opening_s + 30.0);
    const kc_past_change guess = {current_c, kc_clamp(current_c * (1.0 / KC_SUSTAINED_C), -1.0, 1.0)};
    return guess;
}

/* The current before a start was probably like that since. Gives how much this further charge changes that guess. */
KC_FN kc_past_change kc_past_guess(kc_past *past, kc_wide seconds, kc_wide counted_soc)
{
    const kc_mask opening = past->opening_s < KC_OPENING_S;
    const kc_past_change before = kc_opening_guess(past);
    past->opening_s += kc_select(opening, seconds, 0.0);
    past->opening_soc += kc_select(opening, counted_soc, 0.0);
    const kc_past_change after = kc_opening_guess(past);
    const kc_past_change change = {after.current_c - before.current_c, after.hysteresis - before.hysteresis};
    return change;
}
