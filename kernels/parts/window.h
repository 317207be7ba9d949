/* Sums of the samples between two corrections. A model's error lasts for minutes, so their mean tells all that they
 * do, whatever the logger's rate, and the costly step is rare. */
//! setting window_s | 9 | 0 | 600 | s | Samples are averaged over at least this long for each correction

typedef struct {
    kc_wide voltages, miss_v, r0_v, rc_v;
} kc_voltage_sums;

typedef struct {
    kc_wide seconds, counted_soc, swing;
    kc_wide jitter; /* the squares of the changes in charge from step to step */
    kc_voltage_sums heard;
} kc_window;

KC_FN void kc_window_add(kc_window *window, const kc_sample *sample, kc_wide counted_soc, kc_wide jitter,
                         kc_wide miss_v, kc_wide r0_v, kc_wide rc_v)
{
    const kc_wide heard = kc_one_if(sample->has_voltage);
    const kc_voltage_sums none = {0.0};
    if (sample->any_gap)
        KC_KEEP_WHERE(sample->gap_soc_sigma > 0.0, window->heard, none);
    window->seconds += sample->dt_s;
    window->counted_soc += counted_soc;
    window->swing += fabs(counted_soc);
    window->jitter += jitter * jitter;
    window->heard.voltages += heard;
    window->heard.miss_v += heard * miss_v;
    window->heard.r0_v += heard * r0_v;
    window->heard.rc_v += heard * rc_v;
}

/* Empties the window in these lanes and gives what it held, with its voltages as means. The other lanes get an empty
 * window, over which a filter's step changes nothing. */
KC_FN kc_window kc_window_take(kc_window *window, kc_mask lanes)
{
    const kc_window empty = {0.0};
    kc_window taken = empty;
    KC_KEEP_WHERE(lanes, taken, *window);
    KC_KEEP_WHERE(lanes, *window, empty);
    const kc_wide each = 1.0 / kc_max(taken.heard.voltages, 1.0);
    taken.heard.miss_v *= each;
    taken.heard.r0_v *= each;
    taken.heard.rc_v *= each;
    return taken;
}
