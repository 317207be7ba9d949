/* How large a real model's error is. One part fades with time, and one stays for as long as the SOC stays put. */
//! setting voltage_noise_v | 0.004 | 1e-6 | 1 | V | Noise of the voltage sensor
//! setting load_noise | 0.02 | 0 | 10 | 1 | Further noise, as a share of the overpotential
//! setting slow_error | 0.1 | 0 | 100 | 1 | The model's error that fades with time, over its voltage_error_v
//! setting slow_time_s | 130 | 1 | 1e6 | s | How long that lasts
//! setting slow_load | 0.012 | 0 | 10 | 1 | More of it, as a share of the overpotential
//! setting rest_error_v | 0.01 | 0 | 1 | V | What remains of it at rest
//! setting curve_error | 0.2 | 0 | 100 | 1 | The model's error that changes only with the SOC, over its voltage_error_v
//! setting curve_length | 0.14 | 0.001 | 100 | 1 | Over how much SOC that lasts
//! setting wear_error_v | 0.02 | 0 | 10 | V | More of it, for each unit of capacity by which the cell differs from the model

#define KC_FULL_LOAD_C 0.17   /* the load at which the slow error has its full size */
#define KC_CURVE_LIMIT_V 0.07 /* the most of voltage_error_v that can be the curve's */
#define KC_HARMLESS_C 3.0     /* this far outside the fit's temperatures is within a thermometer's error */
#define KC_SHARE_PER_C 0.045  /* by which a resistance changes with each kelvin */
#define KC_RESTING_V 0.04     /* hysteresis and diffusion that a cell keeps at rest, and that change likewise */

KC_FN kc_wide kc_model_error_v(const kc_params *p)
{
    return KC_HAS(KC_VOLTAGE_ERROR) ? kc_max(p->voltage_error_v, 0.002) : (kc_wide)0.01;
}

/* Negative below the temperatures that the model was fitted at, and positive above them. */
KC_FN kc_wide kc_beyond_c(const kc_cell *cell, kc_wide temperature_c)
{
    return temperature_c - kc_clamp(temperature_c, cell->scope.coldest_c, cell->scope.warmest_c);
}

/* The share by which the overpotential may be wrong at a temperature that the fit did not see. */
KC_FN kc_wide kc_unfitted_share(const kc_cell *cell, kc_wide temperature_c)
{
    return KC_SHARE_PER_C * kc_max(fabs(kc_beyond_c(cell, temperature_c)) - KC_HARMLESS_C, 0.0);
}

KC_FN kc_wide kc_unfitted_variance(kc_wide share, kc_wide overpotential_v)
{
    return kc_square(share * (KC_RESTING_V + fabs(overpotential_v)));
}

KC_FN kc_wide kc_white_variance(const kc_settings *settings, kc_wide overpotential_v)
{
    return kc_square(settings->voltage_noise_v) + kc_square(settings->load_noise * overpotential_v);
}

KC_FN kc_wide kc_slow_variance(const kc_settings *settings, const kc_params *p, kc_wide load_c, kc_wide overpotential_v)
{
    const kc_wide loaded = 2.0 * load_c / (load_c + KC_FULL_LOAD_C);
    return kc_square(settings->slow_error * kc_model_error_v(p) * loaded + settings->rest_error_v) +
           kc_square(settings->slow_load * overpotential_v);
}

/* `wear` is the model's capacity over the cell's, less one. */
KC_FN kc_wide kc_curve_variance(const kc_settings *settings, const kc_params *p, kc_wide wear)
{
    return kc_square(settings->curve_error * kc_min(kc_model_error_v(p), KC_CURVE_LIMIT_V)) +
           kc_square(settings->wear_error_v * wear);
}
