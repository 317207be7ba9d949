/* Full and empty are the two moments at which the SOC is known whatever the model's error. A finished charge shows as a
 * current that has tapered at the voltage limit or, on a flat curve, as a voltage that climbs far off the plateau.
 * It uses cursor 3. */
//! uses window
//! uses model-error

#define KC_NEAR_LIMIT_V 0.035
#define KC_TAPERED_C 0.07
#define KC_KNEE_V 0.05         /* above the plateau */
#define KC_KNEE_LOAD_SHARE 0.2 /* and this share of the overpotential, which the model may have wrong */
#define KC_NEAR_EMPTY_V 0.1
#define KC_NEARLY_EMPTY_SOC 0.03
#define KC_ANCHOR_SOC_SIGMA 0.007 /* chargers and cut-offs differ by this much */

/* `sustained_a` is the mean current over the last minutes, and `load_c` its size: a burst of braking lifts the voltage
 * too. */
KC_FN kc_mask kc_is_full(kc_cell *cell, const kc_sample *sample, const kc_window *window, kc_wide sustained_a,
                         kc_wide load_c, kc_wide soh, kc_wide resistance_ratio)
{
    const kc_wide voltage_v = window->measured.voltage_v;
    const kc_wide current_a = kc_max(kc_max(sample->current_a, sustained_a), load_c * cell->capacity_ah);
    const kc_mask charging = (window->measured.voltages > 0.0) & (sample->current_a > 0.003 * cell->capacity_ah) &
                             (window->counted_soc > 0.9 * window->swing) & (sustained_a > 0.6 * current_a);
    kc_mask full = charging & (voltage_v > cell->scope.full_v - KC_NEAR_LIMIT_V) &
                   (sample->current_a < KC_TAPERED_C * cell->capacity_ah) & (sustained_a > 1.05 * sample->current_a);
    const kc_mask lifted = charging & (voltage_v > cell->scope.plateau_v + KC_KNEE_V);
    if (kc_rarely_any(lifted)) {
        const kc_params plateau = kc_look_up(cell, 3, KC_UPPER_PLATEAU_SOC, sample->temperature_c, soh).at;
        const kc_wide overpotential_v = kc_steady_ohm(&plateau) * current_a * kc_max(resistance_ratio, 1.0);
        const kc_wide share = 1.0 + KC_KNEE_LOAD_SHARE + 2.0 * kc_unfitted_share(cell, sample->temperature_c);
        full |= lifted & (voltage_v > cell->scope.plateau_v + KC_KNEE_V + share * overpotential_v);
    }
    return full;
}

/* In the cold, or under a heavy load, a cell reaches its limit with charge to spare; so the model must agree. */
KC_FN kc_mask kc_is_empty(kc_cell *cell, const kc_sample *sample, kc_wide sustained_a, kc_wide soh,
                          kc_wide resistance_ratio)
{
    const kc_mask low =
        sample->has_voltage & (sample->current_a < 0.0) & (sample->voltage_v < cell->scope.empty_v + KC_NEAR_EMPTY_V);
    if (!kc_rarely_any(low))
        return low;
    const kc_params p = kc_look_up(cell, 3, KC_NEARLY_EMPTY_SOC, sample->temperature_c, soh).at;
    const kc_wide ratio = resistance_ratio + 2.0 * kc_unfitted_share(cell, sample->temperature_c);
    return low & (sample->voltage_v <
                  p.ocv_v + ratio * (kc_fast_ohm(&p) * sample->current_a + 0.5 * kc_slow_ohm(&p) * sustained_a));
}
