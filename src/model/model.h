/* The cell model on the host. docs/formats.md gives its file, and kernels/cell.h its equations. */
#ifndef KC_MODEL_H
#define KC_MODEL_H

#include "base/arena.h"
#include "base/shared.h"

#include <cjson/cJSON.h>

#define KC_MOST_HEALTH 1.3 /* makers understate a capacity, but not by this much */

#define KC_LEAST_AH 1e-9
#define KC_MOST_AH 1e7

extern const char *const kc_axis_names[KC_AXIS_COUNT];

/* A number, or a table over some of the axes. */
typedef struct {
    size_t counts[KC_AXIS_COUNT]; /* 0 for an axis that it does not have */
    double *knots[KC_AXIS_COUNT];
    double *values; /* nested in the order of the axes; NULL if the model lacks this parameter */
} kc_parameter;

/* An optional number is NaN when absent. */
typedef struct {
    const char *name, *source;
    const char *fit; /* what `fit` noted, as JSON */
    double capacity_ah, rated_capacity_ah, voltage_min_v, voltage_max_v;
    double heat_capacity_j_per_k, thermal_resistance_k_per_w;
    double fitted_soc[2], fitted_temperature_c[2]; /* the lowest and highest that `fit` saw */
    double fitted_c_rate[2];                       /* and of the sustained current, away from the curve's ends */
    double capacity_error;     /* the sigma of its capacity, as a share, where `fit` had little to count; else NaN */
    bool failed_replay;        /* `fit` ran it back over its own logs, and it did not find them */
    bool lacks_full_and_empty; /* so its capacity is only that of the range that `fit` saw */
    bool is_borrowed;          /* it was scaled from a cell of another size */
    int rc_pairs;
    kc_parameter parameters[KC_PARAMETER_COUNT];
} kc_model;

kc_model kc_model_empty(void);
size_t kc_parameter_size(const kc_parameter *parameter);
/* The index of the knot at or below x, within [0, count - 2], and how far x lies towards the next. */
size_t kc_locate(const double *knots, size_t count, double x, double *share);
/* The corners of a table around a point, with their weights. */
typedef struct {
    size_t count, offsets[1 << KC_AXIS_COUNT];
    double weights[1 << KC_AXIS_COUNT];
} kc_corners;

/* With `keeps_slope`, a point outside the SOC's knots is extrapolated to. */
void kc_find_corners(const kc_parameter *table, bool keeps_slope, const double *point, kc_corners *around);
double kc_blend_corners(const double *values, const kc_corners *around);
/* A parameter at {SOC, temperature, SOH}. Outside its table the edge holds, but the OCV keeps its slope in SOC. An
 * absent efficiency is 1, and any other absent parameter is 0. */
double kc_model_value(const kc_model *model, int parameter, const double point[KC_AXIS_COUNT]);
/* All of them; faster where tables share their arrays of knots. */
void kc_model_values(const kc_model *model, const double point[KC_AXIS_COUNT], double values[KC_PARAMETER_COUNT]);
/* The SOH of a cell with the model's own capacity: 1 if it has no rating. */
double kc_model_soh(const kc_model *model);
/* The resistance as results report it: after 10 s, at half charge and 25 degC. */
double kc_model_pulse_ohm(const kc_model *model, double soh);
bool kc_model_uses_axis(const kc_model *model, int axis);
/* Which parameters it has, and over which axes (KC_SHAPE_* in kernels/layout.h). Models of one shape share a program.
 */
uint64_t kc_model_shape(const kc_model *model);
/* Makes it a cell of another size, as if more or fewer were joined in parallel. */
void kc_model_scale(kc_model *model, double capacity_ah);
/* The capacity, and the voltages beyond which a reading cannot be this cell's. */
kc_clean_rules kc_model_clean_rules(const kc_model *model);
kc_scope kc_model_scope(const kc_model *model, bool has_temperature);

/* `name` is a file, a built-in name or JSON text. The model is scaled to `capacity_ah`, unless that is NaN. */
kc_status kc_model_load(kc_context *context, kc_arena *arena, const char *name, double capacity_ah, kc_model *model);
/* <log>.json, from a folder of models. */
kc_status kc_model_of_log(kc_context *context, kc_arena *arena, const char *folder, const char *log, double capacity_ah,
                          kc_model *model);
/* `source` is a file or JSON text, which messages call `name`. */
kc_status kc_model_read(kc_context *context, kc_arena *arena, const char *source, const char *name, kc_model *model);
/* Numbers are rounded to `digits`, or exact if that is 0. */
cJSON *kc_model_to_json(const kc_model *model, int digits);

/* Appends the model, cut into patches for the device (kernels/tables.h), to an array that grows in the arena. */
kc_status kc_model_append_patches(kc_context *context, kc_arena *arena, const kc_model *model, bool with_anatomy,
                                  double **reals, size_t *count);

static inline double kc_model_standard_ocv_v(const kc_model *model, double soc)
{
    return kc_model_value(model, KC_OCV, (double[]){soc, KC_ROOM_TEMPERATURE_C, kc_model_soh(model)});
}

#endif
