/* Parts an OCV. Each published anode is laid under the curve in many ways, and the one that leaves the smoothest
 * cathode is kept. The curve's own slope is then shared out between the two, so that they add up to it exactly. */
#include "model/electrodes.h"

#include "base/embedded.h"
#include "base/statistics.h"

#include <stdio.h>

enum { ANODE_POINTS = 201, STEPS = 200, EMPTY_KNOT = 40, FULL_KNOT = EMPTY_KNOT + STEPS };
enum { ROUGH_STEPS = 6, MEDIAN_STEPS = 16 }; /* a fitted curve is not to be trusted in finer detail than these */
#define FEATURE_V 0.002                      /* a smaller bend is the fit's noise */
#define LOWEST_CELL_V 2.7                    /* at half charge: a cell under this has no anode of carbon */
#define HIGHEST_CELL_V 4.3                   /* and one over this is several in series */
#define KNEE_SOC 0.2                         /* under this the cathode goes straight on, and the knee is the anode's */
#define STEP_SLOPE 1.0                       /* no step of graphite is steeper, in volts per unit of SOC */
#define SPARE_SOC 0.12                       /* that a cathode has beyond empty; an anode has twice that beyond full */
#define TOP_SOC 0.9                          /* above this the anode lies flat, and any knee is the cathode's */
#define PLATEAU_SLOPE 0.01                   /* no electrode is flatter, in volts per unit of SOC */
#define FLAT_SLOPE 0.2                       /* a cathode that is flatter than this has two phases, as LFP has */
#define WALL_SLOPE 5.0                       /* of an electrode that has run out */

typedef struct {
    double potential_v[ANODE_POINTS];
    double empty, full; /* its stoichiometry at the cell's ends */
} anode_window;

static double anode_v(const anode_window *anode, double soc)
{
    const double place = (anode->empty + (anode->full - anode->empty) * soc) * (ANODE_POINTS - 1);
    const size_t below = (size_t)kc_clamp(place, 0.0, ANODE_POINTS - 2);
    const double *v = anode->potential_v + below;
    return v[0] + (v[1] - v[0]) * (place - (double)below);
}

/* How much the cathode that this anode leaves bends or falls, over the SOC that the fit saw. A cathode has a few
 * features of its own, so one large bend costs little more than a small one. */
static double roughness(const kc_model *model, const double *ocv_v, const anode_window *anode)
{
    const int first = (int)ceil(STEPS * fmax(model->fitted_soc[0], 0.0)) + ROUGH_STEPS / 2;
    const int last = (int)(STEPS * fmin(model->fitted_soc[1], TOP_SOC));
    double cost = 0.0, v[3] = {0};
    for (int n = first, seen = 1; n <= last; n += ROUGH_STEPS, seen++) {
        v[0] = v[1];
        v[1] = v[2];
        v[2] = ocv_v[n] + anode_v(anode, (double)n / STEPS);
        if (seen > 2)
            cost += log((1.0 + kc_square((v[0] - 2.0 * v[1] + v[2]) / FEATURE_V)) *
                        (1.0 + kc_square(fmin(v[2] - v[1], 0.0) / FEATURE_V)));
    }
    return cost;
}

static double choose_anode(const kc_model *model, const double *ocv_v, const cJSON *anodes, anode_window *best,
                           char *name)
{
    double least = INFINITY;
    for (const cJSON *item = anodes->child; item; item = item->next) {
        anode_window tried = {0};
        const cJSON *value = cJSON_GetObjectItem(item, "potential_v")->child;
        for (size_t n = 0; n < ANODE_POINTS && value; n++, value = value->next)
            tried.potential_v[n] = value->valuedouble;
        for (int empty = 0; empty < 6; empty++)
            for (int full = 30; full < 49; full++) {
                tried.empty = 0.003 * (1 << empty);
                tried.full = 0.02 * full;
                const double cost = roughness(model, ocv_v, &tried);
                if (cost < least) {
                    least = cost;
                    *best = tried;
                    snprintf(name, KC_ANODE_NAME_BYTES, "%s", cJSON_GetObjectItem(item, "name")->valuestring);
                }
            }
    }
    return least;
}

/* The anode's part of each step of the curve. The published anode tells in what proportion the two share it; so a step
 * of graphite that lies a little off its published place is still the anode's. */
static void share_steps(const double *ocv_v, const anode_window *anode, double *anode_steps_v)
{
    double published_v[STEPS], left_v[STEPS], near_v[2 * MEDIAN_STEPS + 1];
    for (int n = 0; n < STEPS; n++) {
        published_v[n] = anode_v(anode, (double)n / STEPS) - anode_v(anode, (n + 1.0) / STEPS) + PLATEAU_SLOPE / STEPS;
        left_v[n] = ocv_v[n + 1] - ocv_v[n] - published_v[n];
    }
    for (int n = 0; n < STEPS; n++) {
        size_t count = 0;
        const bool on_knee = n < KNEE_SOC * STEPS;
        const int middle = on_knee ? (int)(KNEE_SOC * STEPS) + MEDIAN_STEPS : n;
        for (int near = middle - MEDIAN_STEPS; near <= KC_MIN(middle + MEDIAN_STEPS, STEPS - 1); near++)
            near_v[count++] = left_v[near];
        const double cathode_v = fmax(kc_median(near_v, count), 0.0), step_v = ocv_v[n + 1] - ocv_v[n];
        const double shared_v =
            fmin(step_v * published_v[n] / (published_v[n] + cathode_v), published_v[n] + STEP_SLOPE / STEPS);
        anode_steps_v[n] = on_knee               ? fmax(step_v - cathode_v, shared_v)
                           : n < TOP_SOC * STEPS ? shared_v
                                                 : fmin(step_v, published_v[n]);
    }
}

static double mean_step_v(const double *electrode_v, int from, int to)
{
    return (electrode_v[to] - electrode_v[from]) / (to - from);
}

/* Carries an electrode on past the cell's ends, with the slope that it had, until it runs out. The new cell is empty
 * when its anode has, and full when a flat cathode has. */
static void extend_electrode(double *electrode_v, bool is_parted, bool is_negative)
{
    const double wall_v = WALL_SLOPE / STEPS, least_v = PLATEAU_SLOPE / STEPS;
    const int knee = (int)(KNEE_SOC * STEPS), inner = is_parted && !is_negative ? knee : 2;
    const bool is_flat = mean_step_v(electrode_v, FULL_KNOT - STEPS / 2, FULL_KNOT - knee) < FLAT_SLOPE / STEPS;
    const double steps_v[2] = {mean_step_v(electrode_v, EMPTY_KNOT + inner - 2, EMPTY_KNOT + inner),
                               mean_step_v(electrode_v, FULL_KNOT - (is_parted && is_negative ? knee : 2), FULL_KNOT)};
    const double spare[2] = {is_parted && is_negative ? 0.0 : SPARE_SOC, is_negative            ? 2.0 * SPARE_SOC
                                                                         : is_parted && is_flat ? 0.0
                                                                                                : INFINITY};
    for (int end = 0; end < 2; end++)
        for (int side = end ? 1 : -1, n = (end ? FULL_KNOT : EMPTY_KNOT) + side, past = 1;
             n >= 0 && n < KC_ELECTRODE_KNOTS; n += side, past++)
            electrode_v[n] =
                electrode_v[n - side] + side * fmax(steps_v[end], past > spare[end] * STEPS ? wall_v : least_v);
}

kc_status kc_part_electrodes(kc_context *context, const kc_model *model, kc_anatomy *anatomy,
                             char name[KC_ANODE_NAME_BYTES])
{
    double ocv_v[STEPS + 1], anode_steps_v[STEPS];
    for (int n = 0; n <= STEPS; n++)
        ocv_v[n] = kc_model_standard_ocv_v(model, (double)n / STEPS);
    cJSON *anodes;
    anode_window anode = {0};
    KC_NEED(context, anodes, cJSON_Parse(kc_embedded("data/", "anodes", ".json")));
    const double bare = roughness(model, ocv_v, &anode), parted = choose_anode(model, ocv_v, anodes, &anode, name);
    cJSON_Delete(anodes);
    /* A curve that shows no anode at all, as a formula's does, only gains that anode's steps. */
    const bool is_parted = ocv_v[STEPS / 2] > LOWEST_CELL_V && ocv_v[STEPS / 2] < HIGHEST_CELL_V && parted < 2.0 * bare;
    share_steps(ocv_v, &anode, anode_steps_v);
    name[0] = is_parted ? name[0] : '\0';
    anatomy->is_parted = is_parted;
    const int knee = (int)(KNEE_SOC * STEPS);
    anatomy->knee_v = ocv_v[knee] - 2.0 * knee * mean_step_v(ocv_v, knee, STEPS - knee);
    anatomy->end_v[0] = ocv_v[0];
    anatomy->end_v[1] = ocv_v[STEPS];
    double negative_v = anode_v(&anode, 1.0);
    for (int n = STEPS; n >= 0; n--) {
        negative_v += n == STEPS ? 0.0 : is_parted ? anode_steps_v[n] : 0.5 * (ocv_v[n + 1] - ocv_v[n]);
        anatomy->electrode_v[0][EMPTY_KNOT + n] = ocv_v[n] + negative_v;
        anatomy->electrode_v[1][EMPTY_KNOT + n] = -negative_v;
    }
    for (int n = 0; n < 2; n++)
        extend_electrode(anatomy->electrode_v[n], is_parted, n);
    return KC_OK;
}
