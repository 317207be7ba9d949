/* Lays a model out as kernels/anatomy.h says. */
#include "model/electrodes.h"

#define UNSTATED_ERROR_V 0.01 /* of a model that gives none */
/* A model that is scaled to another size is of another make too, and says nothing of how its curve differs from that.
 */
#define BORROWED_ERROR_V 0.08
#define BORROWED_RESISTANCE_ERROR 0.2

_Static_assert(KC_ANATOMY_WORDS % KC_MODEL_ALIGNMENT == 0, "models must stay aligned");

/* The knots of the table that has the most, thinned evenly if they are too many. */
static size_t choose_temperatures(const kc_model *model, double *temperature_c)
{
    const kc_parameter *finest = model->parameters;
    for (const kc_parameter *table = finest; table < model->parameters + KC_PARAMETER_COUNT; table++)
        finest = table->counts[KC_AXIS_TEMPERATURE] > finest->counts[KC_AXIS_TEMPERATURE] ? table : finest;
    const size_t all = finest->counts[KC_AXIS_TEMPERATURE], count = KC_MIN(all, KC_MOST_TEMPERATURES);
    temperature_c[0] = KC_ROOM_TEMPERATURE_C;
    for (size_t n = 0; count > 1 && n < count; n++)
        temperature_c[n] = finest->knots[KC_AXIS_TEMPERATURE][n * (all - 1) / (count - 1)];
    return KC_MAX(count, 1);
}

/* Tables over the SOH are read at the model's own. They tell how the fit's cell wore, and its sisters wear otherwise.
 */
kc_status kc_model_append_anatomy(kc_context *context, kc_arena *arena, const kc_model *model, double **reals,
                                  size_t *count)
{
    kc_anatomy anatomy = {.cut_off_v = model->voltage_min_v,
                          .resistance_error = model->is_borrowed ? BORROWED_RESISTANCE_ERROR : 0.0,
                          .lowest_c = fmax(model->fitted_c_rate[0], -INFINITY),
                          .highest_c = fmin(model->fitted_c_rate[1], INFINITY)};
    char anode[KC_ANODE_NAME_BYTES];
    KC_TRY(kc_part_electrodes(context, model, &anatomy, anode));
    const size_t temperatures = choose_temperatures(model, anatomy.temperature_c), nodes = temperatures * KC_NODE_SOCS;
    anatomy.temperatures = (double)temperatures;
    KC_RESERVE(context, arena, *reals, *count + KC_ANATOMY_WORDS + nodes * KC_NODE_WORDS);
    *(kc_anatomy *)(void *)(*reals + *count) = anatomy;
    *count += KC_ANATOMY_WORDS;
    for (size_t n = 0; n < nodes; n++, *count += KC_NODE_WORDS) {
        const double point[] = {(double)(n % KC_NODE_SOCS) / (KC_NODE_SOCS - 1),
                                anatomy.temperature_c[n / KC_NODE_SOCS], kc_model_soh(model)};
        double *node = *reals + *count;
        kc_model_values(model, point, node);
        node[KC_OCV] -= kc_model_standard_ocv_v(model, point[KC_AXIS_SOC]);
        node[KC_VOLTAGE_ERROR] = hypot(node[KC_VOLTAGE_ERROR] > 0.0 ? node[KC_VOLTAGE_ERROR] : UNSTATED_ERROR_V,
                                       model->is_borrowed ? BORROWED_ERROR_V : 0.0);
        for (int slot = KC_MAX_RC - 1, pair = model->rc_pairs - 1; slot >= 0; slot--, pair--) {
            node[KC_RC_R + slot] = pair < 0 ? 0.0 : node[KC_RC_R + pair];
            node[KC_RC_TAU + slot] = pair < 0 ? 1.0 : node[KC_RC_TAU + pair];
        }
    }
    return KC_OK;
}
