/* The equations of the cell, for the kernels, the fitter and the simulator alike (docs/equations.md).
 * A positive current charges. */
#define KC_MAX_RC 4
#define KC_SOC_MARGIN 0.015 /* of a projected SOC, so that the noise about a full or empty cell stays two-sided */
#define KC_ROOM_TEMPERATURE_C 25.0

/* The parameters of a model that may be tables. */
enum {
    KC_OCV,
    KC_R0,
    KC_VOLTAGE_ERROR,
    KC_RC_R,
    KC_RC_TAU = KC_RC_R + KC_MAX_RC,
    KC_HYSTERESIS_V = KC_RC_TAU + KC_MAX_RC,
    KC_HYSTERESIS_RATE,
    KC_CHARGE_EFFICIENCY,
    KC_DISCHARGE_EFFICIENCY,
    KC_PARAMETER_COUNT
};

enum { KC_AXIS_SOC, KC_AXIS_TEMPERATURE, KC_AXIS_SOH, KC_AXIS_COUNT };

/* Where a model can be trusted: what it was fitted over, which is infinite where that, or the log's own temperature, is
 * not known. */
typedef struct {
    kc_wide lowest_soc, highest_soc, coldest_c, warmest_c;
    kc_wide capacity_error; /* the sigma of its capacity, as a share, if it says */
} kc_scope;

/* The model at one point. */
typedef struct {
    kc_wide ocv_v, r0_ohm, voltage_error_v;
    kc_wide r_ohm[KC_MAX_RC], tau_s[KC_MAX_RC];
    kc_wide hysteresis_v, hysteresis_rate, charge_efficiency, discharge_efficiency;
} kc_params;

/* The parameters and their derivatives. What a method does not read costs nothing. */
typedef struct {
    kc_params at, per_soc, per_soh;
    kc_wide soc_low, soc_high; /* the model is linear in SOC between these */
} kc_lookup;

/* The part of a current that reaches the SOC. */
KC_FN kc_wide kc_stored_current(kc_wide current_a, kc_wide charge_efficiency, kc_wide discharge_efficiency)
{
    return current_a * kc_select(current_a > 0.0, charge_efficiency, discharge_efficiency);
}

/* The voltage across an RC pair after a step at constant current. rise is kc_rise(dt / tau). */
KC_FN kc_wide kc_rc_step(kc_wide rc_v, kc_wide rise, kc_wide r_ohm, kc_wide current_a)
{
    return rc_v + rise * (r_ohm * current_a - rc_v);
}

/* The hysteresis state after the SOC has moved: it tends to 1 on charge and to -1 on discharge. */
KC_FN kc_wide kc_hysteresis_step(kc_wide state, kc_wide rate, kc_wide soc_change)
{
    return state + kc_rise(rate * fabs(soc_change)) * (kc_select(soc_change > 0.0, 1.0, -1.0) - state);
}

/* polarisation_v is the sum of the RC voltages and the hysteresis voltage. */
KC_FN kc_wide kc_terminal_voltage(kc_wide ocv_v, kc_wide r0_ohm, kc_wide current_a, kc_wide polarisation_v)
{
    return ocv_v + (r0_ohm * current_a + polarisation_v);
}

/* What an RC pair adds to the resistance that results report: its voltage per ampere after 10 s. */
KC_FN kc_wide kc_rc_pulse_ohm(kc_wide r_ohm, kc_wide tau_s)
{
    return r_ohm * kc_rise(10.0 / tau_s);
}
