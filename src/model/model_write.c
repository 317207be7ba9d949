/* Turns a model into its JSON. */
#include "model/model.h"

#include "base/json.h"

static cJSON *nested(const kc_parameter *table, int axis, const double **next, int digits)
{
    while (axis < KC_AXIS_COUNT && !table->counts[axis])
        axis++;
    if (axis == KC_AXIS_COUNT)
        return kc_json_number(*(*next)++, digits);
    cJSON *array = cJSON_CreateArray();
    for (size_t n = 0; array && n < table->counts[axis]; n++)
        cJSON_AddItemToArray(array, nested(table, axis + 1, next, digits));
    return array;
}

static void add_parameter(cJSON *object, const char *name, const kc_parameter *table, int digits)
{
    const double *next = table->values;
    if (!next)
        return;
    if (table->counts[0] || table->counts[1] || table->counts[2]) {
        object = cJSON_AddObjectToObject(object, name);
        name = "values";
        for (int axis = 0; axis < KC_AXIS_COUNT; axis++)
            if (table->counts[axis])
                cJSON_AddItemToObject(object, kc_axis_names[axis],
                                      kc_json_numbers(table->knots[axis], table->counts[axis], digits));
    }
    cJSON_AddItemToObject(object, name, nested(table, 0, &next, digits));
}

static void add_optional(cJSON *object, const char *name, double value, int digits)
{
    if (!isnan(value))
        cJSON_AddItemToObject(object, name, kc_json_number(value, digits));
}

static void add_scope(cJSON *root, const kc_model *model, int digits)
{
    add_optional(root, "capacity_error", model->capacity_error, digits);
    if (model->failed_replay)
        cJSON_AddFalseToObject(root, "explains_its_logs");
    if (model->lacks_full_and_empty)
        cJSON_AddFalseToObject(root, "knows_full_and_empty");
    if (isnan(model->fitted_soc[0]) && isnan(model->fitted_temperature_c[0]) && isnan(model->fitted_c_rate[0]))
        return;
    cJSON *over = cJSON_AddObjectToObject(root, "fitted_over");
    if (!isnan(model->fitted_soc[0]))
        cJSON_AddItemToObject(over, "soc", kc_json_numbers(model->fitted_soc, 2, digits));
    if (!isnan(model->fitted_temperature_c[0]))
        cJSON_AddItemToObject(over, "temperature_c", kc_json_numbers(model->fitted_temperature_c, 2, digits));
    if (!isnan(model->fitted_c_rate[0]))
        cJSON_AddItemToObject(over, "c_rate", kc_json_numbers(model->fitted_c_rate, 2, digits));
}

cJSON *kc_model_to_json(const kc_model *model, int digits)
{
    const kc_parameter *parameters = model->parameters;
    cJSON *root = kc_json_new_document(KC_MODEL_FILE);
    if (model->source)
        kc_json_add_text(root, "source", model->source);
    add_optional(root, "capacity_ah", model->capacity_ah, digits);
    add_optional(root, "rated_capacity_ah", model->rated_capacity_ah, digits);
    add_optional(root, "voltage_min_v", model->voltage_min_v, digits);
    add_optional(root, "voltage_max_v", model->voltage_max_v, digits);
    add_parameter(root, "ocv_v", &parameters[KC_OCV], digits);
    add_parameter(root, "r0_ohm", &parameters[KC_R0], digits);
    cJSON *pairs = cJSON_AddArrayToObject(root, "rc");
    for (int n = 0; pairs && n < model->rc_pairs; n++) {
        cJSON *pair = cJSON_CreateObject();
        add_parameter(pair, "r_ohm", &parameters[KC_RC_R + n], digits);
        add_parameter(pair, "tau_s", &parameters[KC_RC_TAU + n], digits);
        cJSON_AddItemToArray(pairs, pair);
    }
    if (parameters[KC_HYSTERESIS_V].values) {
        cJSON *hysteresis = cJSON_AddObjectToObject(root, "hysteresis");
        add_parameter(hysteresis, "voltage_v", &parameters[KC_HYSTERESIS_V], digits);
        add_parameter(hysteresis, "rate", &parameters[KC_HYSTERESIS_RATE], digits);
    }
    if (parameters[KC_CHARGE_EFFICIENCY].values) {
        cJSON *efficiency = cJSON_AddObjectToObject(root, "efficiency");
        add_parameter(efficiency, "charge", &parameters[KC_CHARGE_EFFICIENCY], digits);
        add_parameter(efficiency, "discharge", &parameters[KC_DISCHARGE_EFFICIENCY], digits);
    }
    if (!isnan(model->heat_capacity_j_per_k)) {
        cJSON *thermal = cJSON_AddObjectToObject(root, "thermal");
        add_optional(thermal, "heat_capacity_j_per_k", model->heat_capacity_j_per_k, digits);
        add_optional(thermal, "resistance_k_per_w", model->thermal_resistance_k_per_w, digits);
    }
    add_parameter(root, "voltage_error_v", &parameters[KC_VOLTAGE_ERROR], digits);
    add_scope(root, model, digits);
    return root;
}
