/* Sums of the samples between two corrections. A model's error lasts for minutes, so their mean tells all that they
 * do, whatever the logger's rate, and the costly step is rare. */
//! setting window_s | 9 | 0 | 600 | s | Samples are averaged over at least this long for each correction

typedef struct {
    kc_wide voltages, voltage_v, innovation_v;
    kc_wide r0_v, rc_v, slow_v; /* the model's overpotential; the last is the slowest pair's part of rc_v */
} kc_voltage_sums;

typedef struct {
    kc_wide seconds, counted_s; /* the latter only while a current flowed */
    kc_wide counted_soc, swing;
    kc_wide jitter; /* the squares of the changes in charge from step to step */
    kc_voltage_sums measured;
} kc_window;

/* Adds the window of one sample. Voltages from before a gap say nothing of the SOC after it. */
KC_FN void kc_window_add(kc_window *window, const kc_window *sample, kc_mask gap)
{
    const kc_voltage_sums none = {0.0};
    if (kc_rarely_any(gap))
        KC_KEEP_WHERE(gap, window->measured, none);
    window->seconds += sample->seconds;
    window->counted_s += sample->counted_s;
    window->counted_soc += sample->counted_soc;
    window->swing += sample->swing;
    window->jitter += sample->jitter;
    window->measured.voltages += sample->measured.voltages;
    KC_UNROLL
    for (int word = 1; word < KC_WORDS(kc_voltage_sums); word++)
        ((kc_wide *)&window->measured)[word] += sample->measured.voltages * ((const kc_wide *)&sample->measured)[word];
}

/* Empties the window in these lanes and gives what it held, with its voltages as means. The other lanes get an empty
 * window, over which a filter's step changes nothing. */
KC_FN kc_window kc_window_take(kc_window *window, kc_mask lanes)
{
    const kc_window empty = {0.0};
    kc_window taken = empty;
    KC_KEEP_WHERE(lanes, taken, *window);
    KC_KEEP_WHERE(lanes, *window, empty);
    const kc_wide each = 1.0 / kc_max(taken.measured.voltages, 1.0);
    KC_UNROLL
    for (int word = 1; word < KC_WORDS(kc_voltage_sums); word++)
        ((kc_wide *)&taken.measured)[word] *= each;
    return taken;
}
