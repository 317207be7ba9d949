/* Process noise adapted from a window of innovations (Taborelli 24-29): Q = L D L', where L is the last gain and D the
 * window's mean squared innovation. */
//! uses filter
//! setting window | 30 | 1 | 64 | samples | Innovations that the process noise is adapted from
//! setting fixed_share | 0.1 | 0 | 1 | 1 | Share of the fixed process noise that stays, so that the filter never falls asleep
#define KC_LONGEST_WINDOW 64

typedef struct {
    kc_wide squares[KC_LONGEST_WINDOW]; /* the newest first */
    kc_wide count;
} kc_innovations;

/* Takes in an innovation where there was a voltage, and gives D. */
KC_FN kc_wide kc_innovations_add(kc_innovations *window, const kc_settings *settings, kc_wide innovation_v,
                                 kc_mask used)
{
    kc_wide sums[4] = {0.0};
    window->count = kc_min(window->count + kc_one_if(used), rint(settings->window));
    KC_UNROLL
    for (int n = KC_LONGEST_WINDOW - 1; n >= 0; n--) {
        window->squares[n] =
            kc_select(used, n ? window->squares[n ? n - 1 : 0] : innovation_v * innovation_v, window->squares[n]);
        sums[n % 4] += kc_select(window->count > (kc_real)n, window->squares[n], 0.0);
    }
    return ((sums[0] + sums[1]) + (sums[2] + sums[3])) / kc_max(window->count, 1.0);
}

KC_FN void kc_remaining_noise(const kc_settings *settings, const kc_sample *sample, const kc_prediction *next,
                              kc_wide *noise)
{
    kc_process_noise(settings, sample, next, noise);
    KC_UNROLL
    for (int n = 0; n < KC_STATES; n++)
        noise[n] *= settings->fixed_share;
}

typedef struct {
    kc_filter filter;
    kc_innovations window;
    kc_wide gain[KC_STATES], mean_square;
} kc_adaptive_filter;

KC_FN kc_innovation kc_adaptive_step(kc_adaptive_filter *adaptive, kc_cell *cell, const kc_settings *settings,
                                     const kc_sample *sample, kc_wide inverse_capacity, kc_prediction *next)
{
    kc_filter *filter = &adaptive->filter;
    kc_wide noise[KC_STATES];
    *next = kc_circuit_advance(&filter->circuit, cell, sample, inverse_capacity);
    kc_remaining_noise(settings, sample, next, noise);
    kc_covariance_decay(KC_STATES, filter->p, next->decay, noise);
    kc_covariance_add_outer(KC_STATES, filter->p, adaptive->gain, adaptive->mean_square);
    kc_cross_gap(filter->p, sample, next);
    const kc_innovation innovation =
        kc_filter_update(filter, sample, next, kc_voltage_noise(cell, settings, &next->model.at), adaptive->gain);
    adaptive->mean_square = kc_innovations_add(&adaptive->window, settings, innovation.value_v, sample->has_voltage);
    return innovation;
}
