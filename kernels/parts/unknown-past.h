/* After a start under load, or a gap, the RC pairs hold what an unknown current left there. A filter can take that
 * current, in C, as one constant state; this follows how much of the voltage it still makes. */
//! setting past_sigma | 0.45 | 0.001 | 100 | C | How far the current before a start under load may differ from that after it
//! setting gap_past_sigma | 2 | 0 | 100 | C | How large the current may have been at the end of a gap

#define KC_OPENING_S 600.0 /* the current over this much of a log tells of that before it */

typedef struct {
    kc_wide unsettled[KC_RC_SLOTS]; /* the share of each RC voltage that is still from then */
    kc_wide opening_s, opening_soc;
} kc_past;

/* The voltage that each C of that current makes: in all the pairs, and in all but the slowest. */
typedef struct {
    kc_wide all_v, fast_v;
} kc_past_effect;

/* Gives how far the cell is from rest, from 0 to 1. */
KC_FN kc_wide kc_past_forget(kc_past *past, const kc_cell *cell, const kc_sample *sample, kc_mask lanes)
{
    const kc_wide loaded = kc_min(fabs(sample->current_a) / (0.2 * cell->capacity_ah), 1.0);
    KC_UNROLL
    for (int n = 0; n < KC_RC; n++)
        past->unsettled[n] = kc_select(lanes, loaded, past->unsettled[n]);
    return loaded;
}

KC_FN void kc_past_settle(kc_past *past, const kc_params *p, kc_wide seconds)
{
    KC_UNROLL
    for (int n = 0; n < KC_RC; n++)
        past->unsettled[n] *= 1.0 - kc_rise(seconds / p->tau_s[n]);
}

KC_FN kc_past_effect kc_past_voltage(const kc_past *past, const kc_cell *cell, const kc_params *p)
{
    kc_past_effect effect = {0.0, 0.0};
    KC_UNROLL
    for (int n = 0; n < KC_RC; n++) {
        effect.fast_v = effect.all_v;
        effect.all_v += p->r_ohm[n] * past->unsettled[n] * cell->capacity_ah;
    }
    return effect;
}

KC_FN kc_wide kc_opening_current_c(const kc_past *past)
{
    return past->opening_soc * KC_SECONDS_PER_HOUR / (past->opening_s + 30.0);
}

/* The current before a start was probably like that since. Gives how much this further charge changes that guess. */
KC_FN kc_wide kc_past_guess(kc_past *past, kc_wide seconds, kc_wide counted_soc)
{
    const kc_mask opening = past->opening_s < KC_OPENING_S;
    const kc_wide before_c = kc_opening_current_c(past);
    past->opening_s += kc_select(opening, seconds, 0.0);
    past->opening_soc += kc_select(opening, counted_soc, 0.0);
    return kc_opening_current_c(past) - before_c;
}
