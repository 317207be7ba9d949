/* A current that drops to zero and stays there is a rest, and shows that the sensor has no offset. One that creeps
 * there may be a tapering charge as it passes the offset. A vehicle is never quite at rest while it logs, but its
 * offset is hardly larger than the least steady current that it has read. */
//! uses window
//! setting rest_offset_c | 0.0018 | 1e-5 | 1 | C | How large the current sensor's offset may be once it has read zero at rest; 1 for a sensor with a dead band

#define KC_QUIET_C 0.002
#define KC_QUIET_S 25.0
#define KC_CREEPING_S 600.0    /* how much longer a current that crept to zero must stay */
#define KC_PEAK_S 6.0          /* a peak fades from 1 C to a rest in about half a minute */
#define KC_SENSOR_DRIFT_C 1e-4 /* for each full swing: a sensor does not stay as good as it was */

typedef struct {
    kc_wide quiet_s;
    kc_wide peak_c, quietest_c; /* the recent peak of the reading, and the least that that has been */
} kc_rest;

KC_FN void kc_rest_start(kc_rest *rest)
{
    rest->peak_c = rest->quietest_c = 1.0;
}

/* The window's charge was counted with `offset_c` taken off. */
KC_FN kc_mask kc_reads_rest(kc_rest *rest, const kc_sample *sample, const kc_window *window, kc_wide offset_c)
{
    const kc_wide per_hour = KC_SECONDS_PER_HOUR / kc_max(window->seconds, 1e-6);
    const kc_wide read_soc = window->counted_soc + offset_c * window->counted_s * (1.0 / KC_SECONDS_PER_HOUR);
    const kc_wide read_c = kc_max(fabs(read_soc), window->swing - fabs(window->counted_soc)) * per_hour;
    const kc_mask gap = sample->gap_soc_sigma > 0.0, reads = (window->seconds > 0.0) & !gap;
    const kc_wide longer_s = rest->quiet_s + kc_min(window->seconds, 0.6 * KC_QUIET_S);
    const kc_wide next_s =
        kc_select(read_c < KC_QUIET_C, longer_s, kc_select(read_c < 1.5 * KC_QUIET_C, -KC_CREEPING_S, 0.0));
    rest->quiet_s = kc_select(reads, next_s, kc_select(gap, 0.0, rest->quiet_s));
    const kc_wide faded_c = rest->peak_c / kc_square(1.0 + kc_min(window->seconds, 30.0) * (0.5 / KC_PEAK_S));
    rest->peak_c = kc_select(reads, kc_max(read_c, faded_c), rest->peak_c);
    rest->quietest_c = kc_min(rest->quietest_c + KC_SENSOR_DRIFT_C * window->swing, rest->peak_c);
    return reads & (rest->quiet_s > KC_QUIET_S);
}
