/* The model's parameters at an SOC, temperature and SOH, without gathers.
 *
 * The host cuts the model along every knot of every table into patches, inside which each parameter is multilinear.
 * A cursor holds the coefficients of each lane's patch. Cells move slowly, so most steps only check that no lane has
 * left its patch. The values are exact, and do not depend on where the cursor was before.
 *
 * Expects KC_SHAPE, KC_RC (the number of RC pairs), KC_CURSORS, KC_TABLES (their address space), and KC_EACH_TERM(DO),
 * which gives DO each parameter and term of a patch in order. */
#define KC_AXES(parameter) KC_SHAPE_AXES(KC_SHAPE, parameter)
#define KC_HAS(parameter) KC_SHAPE_HAS(KC_SHAPE, parameter)
#define KC_USES_AXIS(axis) (((KC_SHAPE >> (axis)) & 0x1111111111111111UL) != 0)
#define KC_RC_SLOTS (KC_RC > 0 ? KC_RC : 1)
#define KC_TERMS (1 << KC_AXIS_COUNT)

typedef struct {
    kc_wide bounds[KC_AXIS_COUNT][KC_PATCH_BOUNDS];
    kc_wide terms[KC_PARAMETER_COUNT][KC_TERMS]; /* term t multiplies the offsets along the axes in its bits */
} kc_cursor;

/* A lane's model. Methods read capacity_ah and soh, and leave the rest to the functions below. */
typedef struct {
    kc_wide capacity_ah, soh;
    kc_wide resistance_scale, ocv_shift_v, ocv_tilt_v; /* a study's planted errors */
    KC_TABLES kc_real *models;
    global const kc_real *weights; /* the trained numbers of a method that has them */
    kc_wide model;
    kc_scope scope;
    kc_memory memory;
    global const kc_pack_row *pack;    /* the present row's, for a pack's differences */
    kc_cursor cursors[KC_CURSORS + 1]; /* the last stays at the standard conditions */
} kc_cell;

#define KC_COUNT_TERM(parameter, term) +1
#define KC_BOUNDS_SIZE (KC_PATCH_BOUNDS * (KC_USES_AXIS(0) + KC_USES_AXIS(1) + KC_USES_AXIS(2)))
#define KC_PATCH_SIZE (KC_BOUNDS_SIZE KC_EACH_TERM(KC_COUNT_TERM))

#define KC_MOST_COUNTED_KNOTS 128

KC_FN int kc_highest_lane(uint lanes)
{
    return 31 - (int)clz(lanes);
}

/* The lanes that still wait when these are done. Saying that a lone lane leaves none spares a GPU the loop. */
KC_FN uint kc_lanes_left(uint pending, kc_mask done)
{
    return KC_WIDTH == 1 ? 0 : pending & ~kc_lane_bits(done);
}

/* How many knots lie at or below x, in the lanes that ask. `knots` begins and ends with an infinity. Counting them for
 * all lanes at once has no branch to mispredict, and is the faster unless they are many. */
KC_FN kc_wide kc_knot_index(KC_TABLES kc_real *knots, int count, kc_wide x, kc_mask lanes, kc_wide index)
{
#if KC_WIDTH > 1
    if (count <= KC_MOST_COUNTED_KNOTS) {
        kc_mask below = 0;
#pragma unroll 4
        for (int n = 1; n <= count; n++)
            below -= x >= knots[n];
        return kc_to_wide(below);
    }
#endif
    for (uint pending = kc_lane_bits(lanes); pending;) {
        const int lane = kc_highest_lane(pending);
        const kc_real own = kc_lane_value(kc_min(x, FLT_MAX), lane);
        int at = (int)kc_lane_value(index, lane);
        do
            at += (own >= knots[at + 1]) - (own < knots[at]);
        while ((own >= knots[at + 1]) | (own < knots[at]));
        const kc_mask alike = !(x < knots[at]) & !(x >= knots[at + 1]) & lanes;
        index = kc_select(alike, (kc_real)at, index);
        pending = kc_lanes_left(pending & ~(1u << lane), alike);
    }
    return index;
}

/* Gives the lanes a patch: all of it when the cell is being opened, and else what can change. */
KC_FN void kc_take_patch(kc_cursor *cursor, KC_TABLES kc_real *patch, kc_mask lanes, bool opening)
{
    int at = 0;
    KC_UNROLL
    for (int n = 0; n < KC_AXIS_COUNT * KC_PATCH_BOUNDS; n++)
        if (KC_USES_AXIS(n / KC_PATCH_BOUNDS)) {
            kc_wide *bound = &cursor->bounds[n / KC_PATCH_BOUNDS][n % KC_PATCH_BOUNDS];
            *bound = kc_select(lanes, patch[at++], *bound);
        }
#define KC_TAKE_TERM(parameter, term)                                                                                  \
    if (opening || KC_AXES(parameter))                                                                                 \
        cursor->terms[parameter][term] = kc_select(lanes, patch[at], cursor->terms[parameter][term]);                  \
    at++;
    KC_EACH_TERM(KC_TAKE_TERM)
}

/* Moves lanes that share a model to the patches that hold their points. */
KC_FN void kc_find_patches(KC_TABLES kc_real *model, kc_cursor *cursor, const kc_wide *point, kc_mask lanes,
                           bool opening)
{
    KC_TABLES kc_real *knots = model + KC_MODEL_HEADER;
    kc_wide patch = 0.0;
    KC_UNROLL
    for (int axis = 0; axis < KC_AXIS_COUNT; axis++) {
        if (!KC_USES_AXIS(axis))
            continue;
        const int count = (int)model[KC_MODEL_KNOT_COUNTS + axis];
        patch = patch * (kc_real)(count + 1) +
                kc_knot_index(knots, count, point[axis], lanes, cursor->bounds[axis][KC_PATCH_INDEX]);
        knots += count + 2;
    }
    for (uint pending = kc_lane_bits(lanes); pending;) {
        const kc_real own = kc_lane_value(patch, kc_highest_lane(pending));
        const kc_mask alike = lanes & (patch == own);
        kc_take_patch(cursor, knots + (int)own * KC_PATCH_SIZE, alike, opening);
        pending = kc_lanes_left(pending, alike);
    }
}

KC_FN KC_TABLES kc_real *kc_lane_model(const kc_cell *cell, kc_real model)
{
    return cell->models + (int)model * KC_MODEL_ALIGNMENT;
}

KC_FN KC_TABLES kc_anatomy *kc_anatomy_of(const kc_cell *cell, int lane)
{
    KC_TABLES kc_real *header = kc_lane_model(cell, ((const kc_real *)&cell->model)[lane]);
    return (KC_TABLES kc_anatomy *)(header + (int)header[KC_MODEL_ANATOMY] * KC_MODEL_ALIGNMENT);
}

KC_FN void kc_cursor_move(const kc_cell *cell, kc_cursor *cursor, const kc_wide *point)
{
    kc_mask outside = 0;
    KC_UNROLL
    for (int axis = 0; axis < KC_AXIS_COUNT; axis++)
        if (KC_USES_AXIS(axis))
            outside |= (point[axis] < cursor->bounds[axis][KC_PATCH_LOW]) |
                       (point[axis] >= cursor->bounds[axis][KC_PATCH_HIGH]);
    if (!kc_rarely_any(outside))
        return;
    for (uint pending = kc_lane_bits(outside); pending;) {
        const kc_real model = kc_lane_value(cell->model, kc_highest_lane(pending));
        const kc_mask alike = outside & (cell->model == model);
        kc_find_patches(kc_lane_model(cell, model), cursor, point, alike, false);
        pending = kc_lanes_left(pending, alike);
    }
}

KC_FN kc_cell kc_cell_open(KC_TABLES kc_real *models, global const kc_real *weights, kc_wide model)
{
    kc_cell cell = {.resistance_scale = 1.0, .models = models, .weights = weights, .model = model};
    const kc_wide anywhere[KC_AXIS_COUNT] = {0.0, 0.0, 0.0};
    for (uint pending = (1u << KC_WIDTH) - 1; pending;) {
        const int lane = kc_highest_lane(pending);
        const kc_real start = kc_lane_value(model, lane);
        KC_TABLES kc_real *header = kc_lane_model(&cell, start);
        const kc_mask lanes = model == start;
        cell.capacity_ah = kc_select(lanes, header[KC_MODEL_CAPACITY_AH], cell.capacity_ah);
        cell.soh = kc_select(lanes, header[KC_MODEL_CAPACITY_AH] / header[KC_MODEL_RATED_AH], cell.soh);
        kc_find_patches(header, &cell.cursors[0], anywhere, lanes, true);
        pending = kc_lanes_left(pending, lanes);
    }
    KC_UNROLL
    for (int n = 1; n <= KC_CURSORS; n++)
        cell.cursors[n] = cell.cursors[0];
    return cell;
}

/* One parameter in a cursor's patch, or its derivative along the axes in the bits of `along`. These are macros so that
 * the compiler never sees the terms that a model lacks. */
#define KC_FOLD(parameter, axis, low, high)                                                                            \
    (!(KC_AXES(parameter) >> (axis)&1) ? (low) : along >> (axis)&1 ? (high) : (low) + offset[axis] * (high))
#define KC_FOLD_SOH(p, term) KC_FOLD(p, KC_AXIS_SOH, cursor->terms[p][term], cursor->terms[p][(term) + 4])
#define KC_FOLD_TEMPERATURE(p, term) KC_FOLD(p, KC_AXIS_TEMPERATURE, KC_FOLD_SOH(p, term), KC_FOLD_SOH(p, (term) + 2))
#define KC_VALUE(p)                                                                                                    \
    (!KC_HAS(p) || (along & ~KC_AXES(p))                                                                               \
         ? (kc_wide)0.0                                                                                                \
         : KC_FOLD(p, KC_AXIS_SOC, KC_FOLD_TEMPERATURE(p, 0), KC_FOLD_TEMPERATURE(p, 1)))

KC_FN kc_params kc_patch_params(const kc_cell *cell, const kc_cursor *cursor, const kc_wide *point, int along)
{
    const kc_wide offset[KC_AXIS_COUNT] = {point[0] - cursor->bounds[0][KC_PATCH_ORIGIN],
                                           point[1] - cursor->bounds[1][KC_PATCH_ORIGIN],
                                           point[2] - cursor->bounds[2][KC_PATCH_ORIGIN]};
    const kc_wide scale = cell->resistance_scale;
    kc_params p = {KC_VALUE(KC_OCV),
                   scale * KC_VALUE(KC_R0),
                   KC_VALUE(KC_VOLTAGE_ERROR),
                   {scale * KC_VALUE(KC_RC_R), scale * KC_VALUE(KC_RC_R + 1), scale * KC_VALUE(KC_RC_R + 2),
                    scale * KC_VALUE(KC_RC_R + 3)},
                   {KC_VALUE(KC_RC_TAU), KC_VALUE(KC_RC_TAU + 1), KC_VALUE(KC_RC_TAU + 2), KC_VALUE(KC_RC_TAU + 3)},
                   KC_VALUE(KC_HYSTERESIS_V),
                   KC_VALUE(KC_HYSTERESIS_RATE),
                   KC_VALUE(KC_CHARGE_EFFICIENCY),
                   KC_VALUE(KC_DISCHARGE_EFFICIENCY)};
#if KC_STUDY
    if (along == 0)
        p.ocv_v += cell->ocv_shift_v + cell->ocv_tilt_v * (point[KC_AXIS_SOC] - 0.5);
    if (along == 1 << KC_AXIS_SOC)
        p.ocv_v += cell->ocv_tilt_v;
#endif
    return p;
}

/* Looks the model up through cursor 0 to KC_CURSORS - 1: use one for each point that is followed through time. */
KC_FN kc_lookup kc_look_up(kc_cell *cell, int cursor, kc_wide soc, kc_wide temperature_c, kc_wide soh)
{
    const kc_wide point[KC_AXIS_COUNT] = {soc, temperature_c, soh};
    kc_cursor *moved = &cell->cursors[cursor];
    kc_cursor_move(cell, moved, point);
    const kc_lookup found = {kc_patch_params(cell, moved, point, 0),
                             kc_patch_params(cell, moved, point, 1 << KC_AXIS_SOC),
                             kc_patch_params(cell, moved, point, 1 << KC_AXIS_SOH),
                             moved->bounds[KC_AXIS_SOC][KC_PATCH_LOW], moved->bounds[KC_AXIS_SOC][KC_PATCH_HIGH]};
    return found;
}
