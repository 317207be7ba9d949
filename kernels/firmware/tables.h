/* What kernels/tables.h is on a microcontroller. Patches would take fifty times the flash, so the model's own tables
 * are searched at each look-up. Expects kc_tables, with an entry for each parameter, and kc_anatomy_words. */
#define KC_AXES(parameter) KC_SHAPE_AXES(KC_SHAPE, parameter)
#define KC_HAS(parameter) KC_SHAPE_HAS(KC_SHAPE, parameter)
#define KC_RC_SLOTS (KC_RC > 0 ? KC_RC : 1)

typedef struct {
    kc_wide capacity_ah, soh;
    const kc_real *weights;
    kc_scope scope;
    kc_memory memory;
} kc_cell;

#define kc_anatomy_of(cell, lane) ((const kc_anatomy *)kc_anatomy_words)

/* Where a point lies along one axis of a table. */
typedef struct {
    const kc_real *knots;
    int below;
    kc_real share, per_unit; /* of the way to the next knot, and its derivative */
    kc_real low, high;       /* between which that holds */
} kc_bracket;

/* Beyond the knots the edge holds, unless the slope is kept. */
static kc_bracket kc_bracket_of(const kc_real *knots, int count, kc_real x, bool keeps_slope)
{
    int below = 0;
    for (int above = count - 1; above - below > 1;) {
        const int middle = (below + above) / 2;
        *(x >= knots[middle] ? &below : &above) = middle;
    }
    const kc_real low = knots[below], high = knots[below + 1], per_unit = 1.0 / (high - low);
    kc_bracket b = {knots, below, (x - low) * per_unit, per_unit, low, high};
    if (x < low || x >= high) {
        b.low = x < low ? -INFINITY : high;
        b.high = x < low ? low : INFINITY;
        b.share = keeps_slope ? b.share : kc_clamp(b.share, 0.0, 1.0);
        b.per_unit = keeps_slope ? per_unit : 0.0;
    }
    return b;
}

typedef struct {
    kc_real at, per_soc, per_soh;
} kc_sloped;

KC_FN kc_sloped kc_between(kc_sloped low, kc_sloped high, const kc_bracket *b, int axis)
{
    const kc_real rise = high.at - low.at;
    const kc_sloped between = {
        low.at + b->share * rise,
        axis == KC_AXIS_SOC ? rise * b->per_unit : low.per_soc + b->share * (high.per_soc - low.per_soc),
        axis == KC_AXIS_SOH ? rise * b->per_unit : low.per_soh + b->share * (high.per_soh - low.per_soh)};
    return between;
}

/* Tables that share their knots share the search, which `brackets` keeps from one to the next. */
static kc_sloped kc_interpolate(int parameter, const kc_real *point, kc_bracket *brackets, kc_lookup *found)
{
    const kc_parameter_table *table = &kc_tables[parameter];
    kc_sloped corners[1 << KC_AXIS_COUNT];
    int offsets[1 << KC_AXIS_COUNT] = {0}, count = 1;
    for (int axis = KC_AXIS_COUNT - 1, stride = 1; axis >= 0; axis--) {
        kc_bracket *b = &brackets[axis];
        if (!table->knots[axis])
            continue;
        if (b->knots != table->knots[axis] || parameter == KC_OCV)
            *b = kc_bracket_of(table->knots[axis], table->counts[axis], point[axis], parameter == KC_OCV && !axis);
        for (int n = 0; n < count; n++)
            offsets[count + n] = (offsets[n] += stride * b->below) + stride;
        count *= 2;
        stride *= table->counts[axis];
    }
    for (int n = 0; n < count; n++)
        corners[n] = (kc_sloped){table->values[offsets[n]], 0.0, 0.0};
    for (int axis = 0; axis < KC_AXIS_COUNT; axis++)
        for (int n = 0, half = table->knots[axis] ? count /= 2 : 0; n < half; n++)
            corners[n] = kc_between(corners[n], corners[half + n], &brackets[axis], axis);
    if (table->knots[KC_AXIS_SOC]) {
        found->soc_low = kc_max(found->soc_low, brackets[KC_AXIS_SOC].low);
        found->soc_high = kc_min(found->soc_high, brackets[KC_AXIS_SOC].high);
    }
    return corners[0];
}

#define KC_LOOK_UP(parameter, member)                                                                                  \
    value = KC_AXES(parameter) ? kc_interpolate(parameter, point, brackets, &found)                                    \
                               : (kc_sloped){KC_HAS(parameter) ? kc_first_value(parameter) : 0.0, 0.0, 0.0};           \
    found.at.member = value.at;                                                                                        \
    found.per_soc.member = value.per_soc;                                                                              \
    found.per_soh.member = value.per_soh

KC_FN kc_real kc_first_value(int parameter)
{
    return kc_tables[parameter].values[0];
}

static kc_lookup kc_look_up(kc_cell *cell, int cursor, kc_wide soc, kc_wide temperature_c, kc_wide soh)
{
    const kc_real point[KC_AXIS_COUNT] = {soc, temperature_c, soh};
    kc_bracket brackets[KC_AXIS_COUNT];
    kc_sloped value;
    kc_lookup found;
    found.soc_low = -INFINITY;
    found.soc_high = INFINITY;
    brackets[0].knots = brackets[1].knots = brackets[2].knots = NULL;
    KC_LOOK_UP(KC_R0, r0_ohm);
    KC_LOOK_UP(KC_VOLTAGE_ERROR, voltage_error_v);
    for (int n = 0; n < KC_MAX_RC; n++) {
        KC_LOOK_UP(KC_RC_R + n, r_ohm[n]);
        KC_LOOK_UP(KC_RC_TAU + n, tau_s[n]);
    }
    KC_LOOK_UP(KC_HYSTERESIS_V, hysteresis_v);
    KC_LOOK_UP(KC_HYSTERESIS_RATE, hysteresis_rate);
    KC_LOOK_UP(KC_CHARGE_EFFICIENCY, charge_efficiency);
    KC_LOOK_UP(KC_DISCHARGE_EFFICIENCY, discharge_efficiency);
    KC_LOOK_UP(KC_OCV, ocv_v);
    return found;
}
