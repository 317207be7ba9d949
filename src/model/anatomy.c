/* Lays a model out as kernels/anatomy.h says. */
#include "model/electrodes.h"

_Static_assert(KC_ANATOMY_WORDS % KC_MODEL_ALIGNMENT == 0, "models must stay aligned");

/* The knots of the table that has the most along this axis, thinned evenly if they are too many. */
static kc_node_axis choose_knots(const kc_model *model, int axis, double lone_knot)
{
    const kc_parameter *finest = model->parameters;
    for (const kc_parameter *table = finest; table < model->parameters + KC_PARAMETER_COUNT; table++)
        finest = table->counts[axis] > finest->counts[axis] ? table : finest;
    const size_t all = finest->counts[axis], count = KC_MIN(all, KC_MOST_NODE_KNOTS);
    kc_node_axis chosen = {(double)KC_MAX(count, 1), {lone_knot}};
    for (size_t n = 0; count > 1 && n < count; n++)
        chosen.knots[n] = finest->knots[axis][n * (all - 1) / (count - 1)];
    return chosen;
}

kc_status kc_model_append_anatomy(kc_context *context, kc_arena *arena, const kc_model *model, double **reals,
                                  size_t *count)
{
    kc_anatomy anatomy = {.cut_off_v = model->voltage_min_v,
                          .lowest_c = fmax(model->fitted_c_rate[0], -INFINITY),
                          .highest_c = fmin(model->fitted_c_rate[1], INFINITY),
                          .axes = {choose_knots(model, KC_AXIS_TEMPERATURE, KC_ROOM_TEMPERATURE_C),
                                   choose_knots(model, KC_AXIS_SOH, kc_model_soh(model))}};
    char anode[KC_ANODE_NAME_BYTES];
    KC_TRY(kc_part_electrodes(context, model, &anatomy, anode));
    const size_t temperatures = (size_t)anatomy.axes[0].count;
    const size_t nodes = (size_t)anatomy.axes[1].count * temperatures * KC_NODE_SOCS;
    KC_RESERVE(context, arena, *reals, *count + KC_ANATOMY_WORDS + nodes * KC_NODE_WORDS);
    *(kc_anatomy *)(void *)(*reals + *count) = anatomy;
    *count += KC_ANATOMY_WORDS;
    for (size_t n = 0; n < nodes; n++, *count += KC_NODE_WORDS) {
        const double point[] = {(double)(n % KC_NODE_SOCS) / (KC_NODE_SOCS - 1),
                                anatomy.axes[0].knots[n / KC_NODE_SOCS % temperatures],
                                anatomy.axes[1].knots[n / KC_NODE_SOCS / temperatures]};
        double *node = *reals + *count;
        kc_model_values(model, point, node);
        node[KC_OCV] -= kc_model_standard_ocv_v(model, point[KC_AXIS_SOC]);
        for (int slot = KC_MAX_RC - 1, pair = model->rc_pairs - 1; slot >= 0; slot--, pair--) {
            node[KC_RC_R + slot] = pair < 0 ? 0.0 : node[KC_RC_R + pair];
            node[KC_RC_TAU + slot] = pair < 0 ? 1.0 : node[KC_RC_TAU + pair];
        }
    }
    return KC_OK;
}
