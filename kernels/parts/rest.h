/* A current that drops to zero and stays there is a rest, and shows that the sensor has no offset. One that creeps
 * there may be a tapering charge as it passes the offset. */
//! uses window
//! setting rest_offset_c | 0.0018 | 1e-5 | 1 | C | How large the current sensor's offset may be once it has read zero at rest; 1 for a sensor with a dead band

#define KC_QUIET_C 0.002
#define KC_QUIET_S 25.0
#define KC_CREEPING_S 600.0 /* how much longer a current that crept to zero must stay */

/* `quiet_s` is its memory. The window's charge was counted with `offset_c` taken off. */
KC_FN kc_mask kc_reads_rest(kc_wide *quiet_s, const kc_sample *sample, const kc_window *window, kc_wide offset_c)
{
    const kc_wide per_hour = KC_SECONDS_PER_HOUR / kc_max(window->seconds, 1e-6);
    const kc_wide read_c =
        kc_max(fabs(offset_c + window->counted_soc * per_hour), (window->swing - fabs(window->counted_soc)) * per_hour);
    const kc_wide longer_s = *quiet_s + kc_min(window->seconds, 0.6 * KC_QUIET_S);
    const kc_wide next_s =
        kc_select(read_c < KC_QUIET_C, longer_s, kc_select(read_c < 1.5 * KC_QUIET_C, -KC_CREEPING_S, 0.0));
    *quiet_s = kc_select(window->seconds > 0.0, kc_select(sample->gap_soc_sigma > 0.0, 0.0, next_s), *quiet_s);
    return (window->seconds > 0.0) & (*quiet_s > KC_QUIET_S);
}
