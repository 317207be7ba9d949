/* Cuts a model along every knot of every table, into the multilinear patches that kernels/tables.h reads. */
#include "model/electrodes.h"

#include <stdlib.h>
#include <string.h>

enum { MOST_REALS = 1 << 25 };

typedef struct {
    double *knots[KC_AXIS_COUNT];
    size_t counts[KC_AXIS_COUNT];
} grid;

static int ascending(const void *a, const void *b)
{
    const double first = *(const double *)a, second = *(const double *)b;
    return (first > second) - (first < second);
}

static kc_status merge_knots(kc_context *context, kc_arena *arena, const kc_model *model, int axis, grid *all)
{
    double *knots = NULL;
    size_t count = 0, kept = 0;
    for (int n = 0; n < KC_PARAMETER_COUNT; n++) {
        const kc_parameter *parameter = &model->parameters[n];
        if (parameter->counts[axis] < 2)
            continue;
        KC_RESERVE(context, arena, knots, count + parameter->counts[axis]);
        memcpy(knots + count, parameter->knots[axis], parameter->counts[axis] * sizeof *knots);
        count += parameter->counts[axis];
    }
    if (count)
        qsort(knots, count, sizeof *knots, ascending);
    for (size_t n = 0; n < count; n++) /* knots that single precision cannot tell apart are one */
        if (!kept || knots[n] - knots[kept - 1] > 3e-7 * fmax(fabs(knots[n]), 1e-3))
            knots[kept++] = knots[n];
    all->knots[axis] = knots;
    all->counts[axis] = kept;
    return KC_OK;
}

/* Appends one patch. The outermost ones reach to infinity, and are measured over a span of one. */
static double *write_patch(const kc_model *model, const grid *all, const size_t *index, double *out)
{
    double origin[KC_AXIS_COUNT] = {0}, span[KC_AXIS_COUNT] = {0};
    for (int axis = 0; axis < KC_AXIS_COUNT; axis++) {
        const size_t at = index[axis], count = all->counts[axis];
        if (!count)
            continue;
        const double *knots = all->knots[axis];
        out[KC_PATCH_LOW] = at ? knots[at - 1] : -INFINITY;
        out[KC_PATCH_HIGH] = at < count ? knots[at] : INFINITY;
        out[KC_PATCH_ORIGIN] = origin[axis] = knots[at ? at - 1 : 0];
        out[KC_PATCH_INDEX] = (double)at;
        span[axis] = at == 0 ? -1.0 : at == count ? 1.0 : knots[at] - knots[at - 1];
        out += KC_PATCH_BOUNDS;
    }
    const uint64_t shape = kc_model_shape(model);
    for (int parameter = 0; parameter < KC_PARAMETER_COUNT; parameter++) {
        const int axes = KC_SHAPE_AXES(shape, parameter);
        double terms[1 << KC_AXIS_COUNT] = {0};
        for (int term = 0; term <= axes && KC_SHAPE_HAS(shape, parameter); term++) {
            double corner[KC_AXIS_COUNT];
            for (int axis = 0; axis < KC_AXIS_COUNT; axis++)
                corner[axis] = origin[axis] + (term >> axis & 1) * span[axis];
            terms[term] = term & ~axes ? 0.0 : kc_model_value(model, parameter, corner);
        }
        for (int axis = 0; axis < KC_AXIS_COUNT; axis++)
            for (int term = 0; term <= axes; term++)
                if (term & axes & 1 << axis)
                    terms[term] = (terms[term] - terms[term ^ 1 << axis]) / span[axis];
        for (int term = 0; term <= axes && KC_SHAPE_HAS(shape, parameter); term++)
            if (!(term & ~axes))
                *out++ = terms[term];
    }
    return out;
}

kc_status kc_model_append_patches(kc_context *context, kc_arena *arena, const kc_model *model, bool with_anatomy,
                                  double **reals, size_t *count)
{
    grid all = {0};
    size_t patches = 1, knot_count = 0, index[KC_AXIS_COUNT] = {0};
    for (int axis = 0; axis < KC_AXIS_COUNT; axis++) {
        KC_TRY(merge_knots(context, arena, model, axis, &all));
        patches *= all.counts[axis] + 1;
        knot_count += all.counts[axis] + 2;
    }
    double first[KC_AXIS_COUNT * KC_PATCH_BOUNDS + (KC_PARAMETER_COUNT << KC_AXIS_COUNT)];
    const size_t patch_size = (size_t)(write_patch(model, &all, index, first) - first);
    if (patches > MOST_REALS / patch_size)
        return kc_bad_input(context,
                            "%s: its tables cut it into %zu pieces, which is too many; let them share their "
                            "knots, or use fewer",
                            model->name, patches);
    const size_t size = KC_MODEL_HEADER + knot_count + patches * patch_size;
    const size_t padded = (size + KC_MODEL_ALIGNMENT - 1) / KC_MODEL_ALIGNMENT * KC_MODEL_ALIGNMENT;
    KC_RESERVE(context, arena, *reals, *count + padded);
    double *header = *reals + *count, *out = header + KC_MODEL_HEADER;
    *count += padded;

    header[KC_MODEL_CAPACITY_AH] = model->capacity_ah;
    header[KC_MODEL_ANATOMY] = (double)padded / KC_MODEL_ALIGNMENT;
    header[KC_MODEL_RATED_AH] = model->capacity_ah / kc_model_soh(model);
    for (int axis = 0; axis < KC_AXIS_COUNT; axis++) {
        header[KC_MODEL_KNOT_COUNTS + axis] = (double)all.counts[axis];
        if (!all.counts[axis])
            continue;
        *out++ = -INFINITY;
        for (size_t n = 0; n < all.counts[axis]; n++)
            *out++ = all.knots[axis][n];
        *out++ = INFINITY;
    }
    for (index[0] = 0; index[0] <= all.counts[0]; index[0]++)
        for (index[1] = 0; index[1] <= all.counts[1]; index[1]++)
            for (index[2] = 0; index[2] <= all.counts[2]; index[2]++)
                out = write_patch(model, &all, index, out);
    for (int axis = 0; axis < KC_AXIS_COUNT; axis++)
        kc_release(arena, all.knots[axis]);
    return with_anatomy ? kc_model_append_anatomy(context, arena, model, reals, count) : KC_OK;
}
