/* Reads a model's JSON. */
#include "model/model.h"

#include "base/documents.h"

#include <stdio.h>
#include <string.h>

enum { MOST_KNOTS = 10000, MOST_VALUES = 1 << 22 };

typedef struct {
    kc_context *context;
    kc_arena *arena;
    kc_model *model;
} reading;

typedef struct {
    double low, high;
} range;

static const range axis_ranges[] = {{-0.5, 1.5}, {-100.0, 200.0}, {0.0, 2.0}};
static const range volts = {0.0, 1e4}, ohms = {0.0, 1e6}, seconds = {1e-6, 1e9}, efficiencies = {0.1, 2.0};

static const cJSON *member(const cJSON *object, const char *name)
{
    const cJSON *item = cJSON_GetObjectItemCaseSensitive(object, name);
    return cJSON_IsNull(item) ? NULL : item;
}

static kc_status read_knots(const reading *in, const cJSON *array, const char *name, int axis, kc_parameter *table)
{
    char place[160];
    const size_t count = (size_t)cJSON_GetArraySize(array);
    if (!cJSON_IsArray(array) || count < 1 || count > MOST_KNOTS)
        return kc_bad_input(in->context, "%s.%s must be a list of 1 to %d numbers", name, kc_axis_names[axis],
                            MOST_KNOTS);
    double *knots;
    KC_NEW(in->context, in->arena, knots, count);
    size_t n = 0;
    for (const cJSON *item = array->child; item; item = item->next, n++) {
        snprintf(place, sizeof place, "%s.%s[%zu]", name, kc_axis_names[axis], n);
        KC_TRY(kc_json_get_number(in->context, item, place, axis_ranges[axis].low, axis_ranges[axis].high, &knots[n]));
        if (n && knots[n] <= knots[n - 1])
            return kc_bad_input(in->context, "%s is %g, after %g; list the knots in rising order", place, knots[n],
                                knots[n - 1]);
    }
    for (const kc_parameter *other = in->model->parameters; other < in->model->parameters + KC_PARAMETER_COUNT; other++)
        if (other->counts[axis] == count && memcmp(other->knots[axis], knots, count * sizeof *knots) == 0)
            knots = other->knots[axis]; /* see kc_model_values */
    table->knots[axis] = knots;
    table->counts[axis] = count;
    return KC_OK;
}

/* Reads the values nested over the axes from `axis` on, and moves `next` past them. */
static kc_status read_nested(const reading *in, const cJSON *item, const char *name, const kc_parameter *table,
                             int axis, range allowed, double **next)
{
    while (axis < KC_AXIS_COUNT && !table->counts[axis])
        axis++;
    if (axis == KC_AXIS_COUNT)
        return kc_json_get_number(in->context, item, name, allowed.low, allowed.high, (*next)++);
    if (!cJSON_IsArray(item) || (size_t)cJSON_GetArraySize(item) != table->counts[axis])
        return kc_bad_input(in->context,
                            "%s must be a list of %zu, one for each knot of %s; values nest in the order "
                            "soc, temperature_c, soh",
                            name, table->counts[axis], kc_axis_names[axis]);
    size_t n = 0;
    for (const cJSON *inner = item->child; inner; inner = inner->next) {
        char place[160];
        snprintf(place, sizeof place, "%.100s[%zu]", name, n++);
        KC_TRY(read_nested(in, inner, place, table, axis + 1, allowed, next));
    }
    return KC_OK;
}

static kc_status read_parameter(const reading *in, const cJSON *item, const char *name, int parameter, range allowed)
{
    static const char *const keys[] = {"soc", "temperature_c", "soh", "values", NULL};
    kc_parameter *table = &in->model->parameters[parameter];
    char place[160];
    snprintf(place, sizeof place, cJSON_IsObject(item) ? "%s.values" : "%s", name);
    if (cJSON_IsObject(item)) {
        KC_TRY(kc_json_check_keys(in->context, item, name, keys));
        for (int axis = 0; axis < KC_AXIS_COUNT; axis++)
            if (member(item, kc_axis_names[axis]))
                KC_TRY(read_knots(in, member(item, kc_axis_names[axis]), name, axis, table));
        item = member(item, "values");
    }
    if (kc_parameter_size(table) > MOST_VALUES)
        return kc_bad_input(in->context, "%s has over %d values; use fewer knots", name, MOST_VALUES);
    KC_NEW(in->context, in->arena, table->values, kc_parameter_size(table));
    double *next = table->values;
    return read_nested(in, item, place, table, 0, allowed, &next);
}

/* Tudoroiu's K0 - K1 / s - K2 s + K3 ln s + K4 ln(1 - s). It has no value at either end, so it is tabulated just inside
 * them, on knots that crowd where it bends. */
static kc_status read_ocv_formula(const reading *in, const cJSON *object)
{
    static const char *const keys[] = {"coefficients", NULL};
    enum { KNOTS = 201 };
    const cJSON *array = member(object, "coefficients");
    kc_parameter *ocv = &in->model->parameters[KC_OCV];
    double k[5];
    KC_TRY(kc_json_check_keys(in->context, object, "ocv_v", keys));
    if (!cJSON_IsArray(array) || cJSON_GetArraySize(array) != 5)
        return kc_bad_input(in->context, "ocv_v.coefficients must list K0 to K4");
    for (int n = 0; n < 5; n++)
        KC_TRY(kc_json_get_number(in->context, cJSON_GetArrayItem(array, n), "ocv_v.coefficients", -1e3, 1e3, &k[n]));
    KC_NEW(in->context, in->arena, ocv->knots[KC_AXIS_SOC], KNOTS);
    KC_NEW(in->context, in->arena, ocv->values, KNOTS);
    ocv->counts[KC_AXIS_SOC] = KNOTS;
    for (int n = 0; n < KNOTS; n++) {
        const double soc = ocv->knots[KC_AXIS_SOC][n] = 1.0 / (1.0 + exp(6.0 - 12.0 * n / (KNOTS - 1)));
        ocv->values[n] = k[0] - k[1] / soc - k[2] * soc + k[3] * log(soc) + k[4] * log(1.0 - soc);
    }
    return KC_OK;
}

static kc_status read_optional(const reading *in, const cJSON *object, const char *name, range allowed, double *value)
{
    const cJSON *item = member(object, name);
    return item ? kc_json_get_number(in->context, item, name, allowed.low, allowed.high, value) : KC_OK;
}

static kc_status read_rc_pairs(const reading *in, const cJSON *pairs)
{
    static const char *const keys[] = {"r_ohm", "tau_s", NULL};
    if (!cJSON_IsArray(pairs) || cJSON_GetArraySize(pairs) > KC_MAX_RC)
        return kc_bad_input(in->context, "rc must be a list of up to %d pairs, each with r_ohm and tau_s", KC_MAX_RC);
    for (const cJSON *pair = pairs->child; pair; pair = pair->next) {
        char name[32];
        const int n = in->model->rc_pairs++;
        snprintf(name, sizeof name, "rc[%d]", n);
        KC_TRY(kc_json_check_keys(in->context, pair, name, keys));
        snprintf(name, sizeof name, "rc[%d].r_ohm", n);
        KC_TRY(read_parameter(in, member(pair, "r_ohm"), name, KC_RC_R + n, ohms));
        snprintf(name, sizeof name, "rc[%d].tau_s", n);
        KC_TRY(read_parameter(in, member(pair, "tau_s"), name, KC_RC_TAU + n, seconds));
    }
    return KC_OK;
}

static kc_status read_hysteresis(const reading *in, const cJSON *object)
{
    static const char *const keys[] = {"voltage_v", "rate", NULL};
    KC_TRY(kc_json_check_keys(in->context, object, "hysteresis", keys));
    KC_TRY(read_parameter(in, member(object, "voltage_v"), "hysteresis.voltage_v", KC_HYSTERESIS_V, volts));
    return read_parameter(in, member(object, "rate"), "hysteresis.rate", KC_HYSTERESIS_RATE, (range){0.0, 1e6});
}

static kc_status read_efficiency(const reading *in, const cJSON *object)
{
    static const char *const keys[] = {"charge", "discharge", NULL};
    static const char *const names[] = {"efficiency.charge", "efficiency.discharge"};
    const cJSON one = {.type = cJSON_Number, .valuedouble = 1.0};
    KC_TRY(kc_json_check_keys(in->context, object, "efficiency", keys));
    for (int n = 0; n < 2; n++) {
        const cJSON *item = member(object, keys[n]);
        KC_TRY(read_parameter(in, item ? item : &one, names[n], KC_CHARGE_EFFICIENCY + n, efficiencies));
    }
    return KC_OK;
}

static kc_status read_thermal(const reading *in, const cJSON *object)
{
    static const char *const keys[] = {"heat_capacity_j_per_k", "resistance_k_per_w", NULL};
    KC_TRY(kc_json_check_keys(in->context, object, "thermal", keys));
    KC_TRY(kc_json_get_number(in->context, member(object, keys[0]), "thermal.heat_capacity_j_per_k", 1e-6, 1e9,
                              &in->model->heat_capacity_j_per_k));
    return kc_json_get_number(in->context, member(object, keys[1]), "thermal.resistance_k_per_w", 1e-6, 1e9,
                              &in->model->thermal_resistance_k_per_w);
}

static kc_status read_fitted_over(const reading *in, const cJSON *object)
{
    static const char *const keys[] = {"soc", "temperature_c", "c_rate", NULL};
    double *const ranges[] = {in->model->fitted_soc, in->model->fitted_temperature_c, in->model->fitted_c_rate};
    KC_TRY(kc_json_check_keys(in->context, object, "fitted_over", keys));
    for (int axis = 0; keys[axis]; axis++) {
        const cJSON *pair = member(object, keys[axis]);
        double *ends = ranges[axis];
        ends[0] = ends[1] = NAN;
        if (!pair)
            continue;
        for (int n = 0; n < 2 && cJSON_IsArray(pair) && cJSON_GetArraySize(pair) == 2; n++)
            ends[n] = cJSON_GetNumberValue(cJSON_GetArrayItem(pair, n));
        if (!(ends[0] <= ends[1]))
            return kc_bad_input(in->context, "fitted_over.%s must be two numbers, the lowest and then the highest",
                                keys[axis]);
    }
    return KC_OK;
}

static kc_status read_knows_ends(const reading *in, const cJSON *item)
{
    in->model->lacks_full_and_empty = cJSON_IsFalse(item);
    return cJSON_IsBool(item) ? KC_OK : kc_bad_input(in->context, "knows_full_and_empty must be true or false");
}

static kc_status read_replay_verdict(const reading *in, const cJSON *item)
{
    in->model->failed_replay = cJSON_IsFalse(item);
    return cJSON_IsBool(item) ? KC_OK : kc_bad_input(in->context, "explains_its_logs must be true or false");
}

/* The first release kept the ranges only among its notes, where 25 degC throughout meant no thermometer. */
static kc_status read_ranges_from_notes(const reading *in, const cJSON *notes)
{
    const double soc[] = {cJSON_GetNumberValue(member(notes, "soc_min")),
                          cJSON_GetNumberValue(member(notes, "soc_max"))};
    const double celsius[] = {cJSON_GetNumberValue(member(notes, "temperature_min_c")),
                              cJSON_GetNumberValue(member(notes, "temperature_max_c"))};
    if (soc[0] <= soc[1])
        memcpy(in->model->fitted_soc, soc, sizeof soc);
    if (celsius[0] <= celsius[1] && (celsius[0] != KC_ROOM_TEMPERATURE_C || celsius[1] != KC_ROOM_TEMPERATURE_C))
        memcpy(in->model->fitted_temperature_c, celsius, sizeof celsius);
    return KC_OK;
}

static kc_status check_sense(const reading *in)
{
    const kc_model *model = in->model;
    const double empty[] = {0.0, KC_ROOM_TEMPERATURE_C, 1.0}, full[] = {1.0, KC_ROOM_TEMPERATURE_C, 1.0};
    if (kc_model_value(model, KC_OCV, full) < kc_model_value(model, KC_OCV, empty))
        return kc_bad_input(in->context, "ocv_v falls as the SOC rises; list it from empty to full");
    if (model->voltage_min_v >= model->voltage_max_v)
        return kc_bad_input(in->context, "voltage_min_v is not below voltage_max_v; swap them");
    return KC_OK;
}

/* Other keys are the user's own, or a later version's; but one may be a slip of the pen. */
static void warn_of_other_keys(const reading *in, const cJSON *root)
{
    static const char *const keys[] = {"format",
                                       "version",
                                       "name",
                                       "source",
                                       "notes",
                                       "fit",
                                       "capacity_ah",
                                       "rated_capacity_ah",
                                       "voltage_min_v",
                                       "voltage_max_v",
                                       "ocv_v",
                                       "r0_ohm",
                                       "rc",
                                       "hysteresis",
                                       "efficiency",
                                       "thermal",
                                       "voltage_error_v",
                                       "fitted_over",
                                       "capacity_error",
                                       "explains_its_logs",
                                       "knows_full_and_empty"};
    for (const cJSON *item = root->child; item; item = item->next) {
        size_t n = 0;
        while (n < KC_COUNT(keys) && strcmp(keys[n], item->string) != 0)
            n++;
        if (n == KC_COUNT(keys))
            kc_note(in->context, KC_NOTE_WARNING, "%s: \"%s\" is not part of a model, and is ignored", in->model->name,
                    item->string);
    }
}

static kc_status read_model(void *user, const cJSON *root)
{
    const reading *in = user;
    static const struct {
        const char *key;
        kc_status (*read)(const reading *, const cJSON *);
    } parts[] = {{"rc", read_rc_pairs},
                 {"hysteresis", read_hysteresis},
                 {"efficiency", read_efficiency},
                 {"thermal", read_thermal},
                 {"fit", read_ranges_from_notes},
                 {"fitted_over", read_fitted_over},
                 {"explains_its_logs", read_replay_verdict},
                 {"knows_full_and_empty", read_knows_ends}};
    kc_model *model = in->model;
    warn_of_other_keys(in, root);
    if (cJSON_IsObject(member(root, "fit")))
        KC_NEED(in->context, model->fit, kc_json_finish(in->arena, cJSON_Duplicate(member(root, "fit"), true), false));
    if (cJSON_IsString(member(root, "source")))
        KC_NEED(in->context, model->source, kc_copy_text(in->arena, member(root, "source")->valuestring));
    KC_TRY(kc_json_get_number(in->context, member(root, "capacity_ah"), "capacity_ah", KC_LEAST_AH, KC_MOST_AH,
                              &model->capacity_ah));
    KC_TRY(read_optional(in, root, "rated_capacity_ah", (range){KC_LEAST_AH, KC_MOST_AH}, &model->rated_capacity_ah));
    KC_TRY(read_optional(in, root, "capacity_error", (range){0.0, 1.0}, &model->capacity_error));
    KC_TRY(read_optional(in, root, "voltage_min_v", volts, &model->voltage_min_v));
    KC_TRY(read_optional(in, root, "voltage_max_v", volts, &model->voltage_max_v));
    const cJSON *ocv = member(root, "ocv_v");
    KC_TRY(member(ocv, "coefficients") ? read_ocv_formula(in, ocv) : read_parameter(in, ocv, "ocv_v", KC_OCV, volts));
    KC_TRY(read_parameter(in, member(root, "r0_ohm"), "r0_ohm", KC_R0, ohms));
    if (member(root, "voltage_error_v"))
        KC_TRY(read_parameter(in, member(root, "voltage_error_v"), "voltage_error_v", KC_VOLTAGE_ERROR, volts));
    for (size_t n = 0; n < KC_COUNT(parts); n++)
        if (member(root, parts[n].key))
            KC_TRY(parts[n].read(in, member(root, parts[n].key)));
    return check_sense(in);
}

kc_status kc_model_read(kc_context *context, kc_arena *arena, const char *source, const char *name, kc_model *model)
{
    *model = kc_model_empty();
    KC_NEED(context, model->name, kc_copy_text(arena, name));
    return kc_read_document(context, source, name, KC_MODEL_FILE, read_model, &(reading){context, arena, model});
}
