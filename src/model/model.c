/* Evaluating and scaling a model. */
#include "model/model.h"

#include <string.h>

#define BORROWED_ERROR 0.15 /* a rating, to which a model is scaled, is no measurement */

const char *const kc_axis_names[] = {"soc", "temperature_c", "soh"};

kc_model kc_model_empty(void)
{
    return (kc_model){.capacity_ah = NAN,
                      .rated_capacity_ah = NAN,
                      .capacity_error = NAN,
                      .voltage_min_v = NAN,
                      .voltage_max_v = NAN,
                      .heat_capacity_j_per_k = NAN,
                      .thermal_resistance_k_per_w = NAN,
                      .fitted_soc = {NAN, NAN},
                      .fitted_c_rate = {NAN, NAN},
                      .fitted_temperature_c = {NAN, NAN}};
}

size_t kc_parameter_size(const kc_parameter *parameter)
{
    size_t size = 1;
    for (int axis = 0; axis < KC_AXIS_COUNT; axis++)
        size *= KC_MAX(parameter->counts[axis], 1);
    return size;
}

size_t kc_locate(const double *knots, size_t count, double x, double *share)
{
    size_t below = 0;
    *share = 0.0;
    if (count < 2)
        return 0;
    for (size_t span = count - 1; span > 1; span -= span / 2)
        below += knots[below + span / 2] <= x ? span / 2 : 0;
    *share = (x - knots[below]) / (knots[below + 1] - knots[below]);
    return below;
}

void kc_find_corners(const kc_parameter *table, bool keeps_slope, const double *point, kc_corners *around)
{
    size_t stride = 1;
    around->count = 1;
    around->offsets[0] = 0;
    around->weights[0] = 1.0;
    for (int axis = KC_AXIS_COUNT - 1; axis >= 0; axis--) {
        if (table->counts[axis] < 2)
            continue;
        double share;
        const size_t below = kc_locate(table->knots[axis], table->counts[axis], point[axis], &share);
        if (!keeps_slope || axis != KC_AXIS_SOC)
            share = kc_clamp(share, 0.0, 1.0);
        for (size_t n = 0; n < around->count; n++) {
            around->offsets[n] += below * stride;
            around->offsets[around->count + n] = around->offsets[n] + stride;
            around->weights[around->count + n] = around->weights[n] * share;
            around->weights[n] *= 1.0 - share;
        }
        around->count *= 2;
        stride *= table->counts[axis];
    }
}

double kc_blend_corners(const double *values, const kc_corners *around)
{
    double value = 0.0;
    for (size_t n = 0; n < around->count; n++)
        value += around->weights[n] * values[around->offsets[n]];
    return value;
}

static double when_absent(int parameter)
{
    return parameter >= KC_CHARGE_EFFICIENCY ? 1.0 : 0.0;
}

double kc_model_value(const kc_model *model, int parameter, const double point[KC_AXIS_COUNT])
{
    const kc_parameter *table = &model->parameters[parameter];
    kc_corners around;
    if (!table->values)
        return when_absent(parameter);
    kc_find_corners(table, parameter == KC_OCV, point, &around);
    return kc_blend_corners(table->values, &around);
}

void kc_model_values(const kc_model *model, const double point[KC_AXIS_COUNT], double values[KC_PARAMETER_COUNT])
{
    const kc_parameter *found_for = NULL;
    kc_corners around;
    values[KC_OCV] = kc_model_value(model, KC_OCV, point);
    for (int n = KC_OCV + 1; n < KC_PARAMETER_COUNT; n++) {
        const kc_parameter *table = &model->parameters[n];
        if (!table->values || !(table->counts[0] || table->counts[1] || table->counts[2])) {
            values[n] = table->values ? *table->values : when_absent(n);
            continue;
        }
        if (!found_for || memcmp(found_for->knots, table->knots, sizeof table->knots) != 0)
            kc_find_corners(found_for = table, false, point, &around);
        values[n] = kc_blend_corners(table->values, &around);
    }
}

double kc_model_soh(const kc_model *model)
{
    return isnan(model->rated_capacity_ah) ? 1.0 : model->capacity_ah / model->rated_capacity_ah;
}

double kc_model_pulse_ohm(const kc_model *model, double soh)
{
    double p[KC_PARAMETER_COUNT];
    kc_model_values(model, (double[]){0.5, KC_ROOM_TEMPERATURE_C, soh}, p);
    for (int n = 0; n < model->rc_pairs; n++)
        p[KC_R0] += kc_rc_pulse_ohm(p[KC_RC_R + n], p[KC_RC_TAU + n]);
    return p[KC_R0];
}

bool kc_model_uses_axis(const kc_model *model, int axis)
{
    for (int n = 0; n < KC_PARAMETER_COUNT; n++)
        if (model->parameters[n].counts[axis] > 1)
            return true;
    return false;
}

uint64_t kc_model_shape(const kc_model *model)
{
    uint64_t shape = 0;
    for (int n = 0; n < KC_PARAMETER_COUNT; n++) {
        uint64_t bits = model->parameters[n].values ? 8 : 0;
        for (int axis = 0; axis < KC_AXIS_COUNT; axis++)
            bits |= (uint64_t)(model->parameters[n].counts[axis] > 1) << axis;
        shape |= bits << (4 * n);
    }
    return shape;
}

static void scale_parameter(kc_parameter *parameter, double factor)
{
    for (size_t n = 0; parameter->values && n < kc_parameter_size(parameter); n++)
        parameter->values[n] *= factor;
}

void kc_model_scale(kc_model *model, double capacity_ah)
{
    const double factor = capacity_ah / model->capacity_ah;
    model->is_borrowed |= fabs(factor - 1.0) > 0.01;
    model->capacity_ah = capacity_ah;
    model->rated_capacity_ah *= factor;
    model->heat_capacity_j_per_k *= factor;
    model->thermal_resistance_k_per_w /= factor;
    scale_parameter(&model->parameters[KC_R0], 1.0 / factor);
    for (int n = 0; n < model->rc_pairs; n++)
        scale_parameter(&model->parameters[KC_RC_R + n], 1.0 / factor);
}

kc_clean_rules kc_model_clean_rules(const kc_model *model)
{
    const double empty[] = {0.0, KC_ROOM_TEMPERATURE_C, 1.0}, full[] = {1.0, KC_ROOM_TEMPERATURE_C, 1.0};
    const double full_v = fmax(kc_model_value(model, KC_OCV, full), model->voltage_max_v);
    const double empty_v = fmin(kc_model_value(model, KC_OCV, empty), model->voltage_min_v);
    return (kc_clean_rules){.capacity_ah = model->capacity_ah,
                            .lowest_v = fmin(empty_v, full_v) * 0.4,
                            .highest_v = full_v * 1.18,
                            .timing = KC_TIMING_AUTO,
                            .max_gap_s = INFINITY};
}

kc_scope kc_model_scope(const kc_model *model, bool has_temperature)
{
    const double *soc = model->fitted_soc, *celsius = model->fitted_temperature_c;
    return (kc_scope){.lowest_soc = fmax(soc[0], -INFINITY),
                      .highest_soc = fmin(soc[1], INFINITY),
                      .coldest_c = has_temperature ? fmax(celsius[0], -INFINITY) : -INFINITY,
                      .warmest_c = has_temperature ? fmin(celsius[1], INFINITY) : INFINITY,
                      .capacity_error = fmax(model->capacity_error, model->is_borrowed ? BORROWED_ERROR : 0.0)};
}
