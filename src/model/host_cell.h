/* What kernels/tables.h is on a device, for one lane on the host: with this, a method's source builds as plain C. */
#ifndef KC_HOST_CELL_H
#define KC_HOST_CELL_H

#include "model/model.h"

/* One build serves every model: absent parameters do nothing, and absent RC pairs come first, with no resistance. */
#define KC_RC KC_MAX_RC
#define KC_RC_SLOTS KC_MAX_RC
#define KC_CURSORS 0
#define KC_HAS(parameter) ((parameter) != KC_CHARGE_EFFICIENCY)
#define KC_TABLES const
#ifndef KC_STUDY
#define KC_STUDY 0
#endif
#define KC_AXES(parameter) 0

#include "kernels/memory.h"

typedef struct {
    kc_wide capacity_ah, soh;
    kc_scope scope;
    kc_memory memory;
    const kc_model *model;
    const kc_anatomy *anatomy;
    /* For the run kernel, which on the host runs only a user's plain C. That has a model of its own. */
    kc_wide resistance_scale, ocv_shift_v, ocv_tilt_v;
    const kc_pack_row *pack;
    const struct kc_plain_c *code;
    void *estimator;
} kc_cell;

#define kc_anatomy_of(cell, lane) ((cell)->anatomy)

/* Of the derivatives it gives only the OCV's by the SOC. */
KC_FN kc_lookup kc_look_up(kc_cell *cell, int cursor, kc_wide soc, kc_wide temperature_c, kc_wide soh)
{
    const kc_model *model = cell->model;
    const double step = 1e-6;
    double p[KC_PARAMETER_COUNT];
    kc_model_values(model, (double[]){soc, temperature_c, soh}, p);
    kc_lookup found = {.at = {.ocv_v = p[KC_OCV],
                              .r0_ohm = p[KC_R0],
                              .voltage_error_v = p[KC_VOLTAGE_ERROR],
                              .hysteresis_v = p[KC_HYSTERESIS_V],
                              .hysteresis_rate = p[KC_HYSTERESIS_RATE]},
                       .soc_low = soc - 0.01,
                       .soc_high = soc + 0.01};
    for (int n = 0, pair = model->rc_pairs - KC_RC; n < KC_RC; n++, pair++) {
        found.at.r_ohm[n] = pair < 0 ? 0.0 : p[KC_RC_R + pair];
        found.at.tau_s[n] = pair < 0 ? 1.0 : p[KC_RC_TAU + pair];
    }
    if (cursor == 0)
        found.per_soc.ocv_v =
            (kc_model_value(model, KC_OCV, (double[]){soc + step, temperature_c, soh}) - p[KC_OCV]) / step;
    return found;
}

#include "kernels/circuit.h"
#include "kernels/kalman.h"

#endif
