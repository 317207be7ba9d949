/* The unscented transform of the voltage (Locorotondo 17-22).
 *
 * Of the 2n + 1 sigma points from a Cholesky factor, only two move the SOC, and the voltage is linear in the other
 * states. So three look-ups give exactly what the whole transform gives. */
//! uses filter
//! cursors 3
//! setting spread | 1.7320508 | 1 | 4 | 1 | How many sigmas out the sigma points lie
//! setting beta | 2 | 0 | 10 | 1 | Extra weight of the central point in the variance

/* Replaces the prediction's voltage and SOC slope by the transform's, and returns the variance that the bend adds. */
KC_FN kc_wide kc_unscent(const kc_filter *filter, kc_cell *cell, const kc_settings *settings, const kc_sample *sample,
                         kc_prediction *next)
{
    /* Any closer, rounding would swamp the secant. */
    const kc_wide reach = settings->spread * sqrt(kc_max(filter->p[0], 1e-10)), soc = filter->circuit.soc.high;
    const kc_params above = kc_look_up(cell, 1, soc + reach, sample->temperature_c, cell->soh).at;
    const kc_params below = kc_look_up(cell, 2, soc - reach, sample->temperature_c, cell->soh).at;
    const kc_wide centre_v = kc_circuit_voltage(&filter->circuit, &next->model.at, sample->current_a);
    const kc_wide up_v = kc_circuit_voltage(&filter->circuit, &above, sample->current_a) - centre_v;
    const kc_wide down_v = kc_circuit_voltage(&filter->circuit, &below, sample->current_a) - centre_v;
    const kc_wide bend_v = (up_v + down_v) * (0.5 / kc_square(settings->spread));
    next->voltage_v += bend_v;
    next->slope[0] = (up_v - down_v) / (2.0 * reach);
    return (kc_square(settings->spread) - 1.0 + settings->beta) * kc_square(bend_v);
}
