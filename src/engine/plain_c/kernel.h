/* The run kernel on the host, with the user's estimator as its method. Expects KC_STUDY and KC_PLAIN_KERNEL, its name.
 */
#define KC_HOST_KERNEL
#include "engine/plain_c/plain_c.h"

#include "engine/plain_c/draws.h"
#include "model/host_cell.h"

#include <stddef.h>
#include <string.h>

#define KC_WIDTH 1
#define KC_SMOOTHS 0
#define KC_READS_TEMPERATURE 1
#define KC_ESTIMATES_CAPACITY 1
#define global
typedef uint32_t uint;

typedef struct {
    kc_wide values[KC_MOST_PLAIN_SETTINGS];
} kc_settings;

typedef struct {
    kc_wide has_begun, has_stepped;
} kc_state;

/* What the kernel hands on in the place of the models. */
typedef struct {
    const kc_plain_slice *slice;
    void *estimator;
} host_lane;

KC_FN kc_cell kc_cell_open(const kc_real *models, const kc_real *weights, kc_wide model_offset)
{
    const host_lane *lane = (const void *)models;
    const kc_model *model = lane->slice->model_at(lane->slice->user, model_offset);
    return (kc_cell){.capacity_ah = model->capacity_ah,
                     .soh = kc_model_soh(model),
                     .model = model,
                     .code = lane->slice->code,
                     .estimator = lane->estimator};
}

KC_FN void kc_init(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample, kc_wide soc)
{
    float values[KC_MOST_PLAIN_SETTINGS];
    if (!cell->memory.live)
        return;
    for (size_t n = 0; n < KC_MOST_PLAIN_SETTINGS; n++)
        values[n] = (float)settings->values[n];
    cell->code->init(memset(cell->estimator, 0, cell->code->bytes), (float)soc);
    if (cell->code->configure)
        cell->code->configure(cell->estimator, values);
    state->has_begun = 1.0;
}

/* The interface has one current, so a long step that the row's own current did not fill is given apart from the row. */
KC_FN kc_innovation kc_step(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample)
{
    const bool is_dropped = state->has_stepped != 0.0 && sample->dt_s == 0.0 && !sample->has_voltage;
    const bool is_apart = sample->dt_s > KC_SHORT_STEP_S && sample->mean_current_a != sample->current_a;
    const float temperature_c = (float)sample->temperature_c;
    if (cell->memory.live && !is_dropped) {
        if (is_apart)
            cell->code->step(cell->estimator, (float)sample->dt_s, (float)sample->mean_current_a, NAN, temperature_c);
        cell->code->step(cell->estimator, is_apart ? 0.0f : (float)sample->dt_s, (float)sample->current_a,
                         sample->has_voltage ? (float)sample->voltage_v : NAN, temperature_c);
        state->has_stepped = 1.0;
    }
    return (kc_innovation){NAN, NAN};
}

KC_FN kc_belief kc_read(const kc_state *state, kc_cell *cell, const kc_settings *settings)
{
    const kc_plain_c *code = cell->code;
    kc_belief belief = KC_NO_BELIEF;
    if (state->has_begun == 0.0)
        return belief;
    belief.soc = code->soc(cell->estimator);
    belief.soc_variance = code->soc_sigma ? kc_square(code->soc_sigma(cell->estimator)) : NAN;
    belief.capacity_ah = code->capacity_ah ? code->capacity_ah(cell->estimator) : NAN;
    return belief;
}

#if KC_STUDY
#include "kernels/corrupt.h"
#include "kernels/score.h"
#endif
#include "kernels/run.cl"

static void advance(const kc_plain_slice *slice, const kc_tile *tile, void *estimator)
{
    const host_lane lane = {slice, estimator};
    kc_advance(slice->input, (const void *)(slice->input + tile->block), tile, slice->states, 1, (const void *)&lane,
               NULL, slice->output);
}

const kc_plain_kernel KC_PLAIN_KERNEL = {KC_LANE_LAYOUT, advance};
