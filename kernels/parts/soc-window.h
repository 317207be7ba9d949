/* The range of SOC over which a least-squares method gathers its sums. */
//! setting window_low | 0.4 | 0 | 1 | 1 | The window's lowest SOC
//! setting window_high | 0.8 | 0 | 1 | 1 | And its highest
//! setting capacity_sigma | 0.1 | 0 | 1 | 1 | How far the model's capacity may be off; it shapes the first sigma alone

KC_FN kc_mask kc_in_window(const kc_settings *settings, const kc_sample *sample, kc_wide soc)
{
    return (soc >= settings->window_low) & (soc <= settings->window_high) & (sample->gap_soc_sigma == 0.0);
}

/* A pass that leaves the window, or meets a gap, counts if it has crossed most of it. */
KC_FN kc_mask kc_crossed_window(const kc_settings *settings, kc_wide swing)
{
    return fabs(swing) > 0.6 * (settings->window_high - settings->window_low);
}
