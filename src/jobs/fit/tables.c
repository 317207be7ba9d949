/* With the time constants and the hysteresis rate fixed, the voltage is linear in every resistance, in the hysteresis
 * and in the OCV's correction. So all the tables come from one bounded least-squares problem, with a penalty on
 * roughness. */
#include "jobs/fit/grid.h"

#include "base/statistics.h"

#include <string.h>

enum {
    TABLES = 1 + KC_MAX_RC,
    FOLDS = 5,
    LEVELLINGS = 4,
    MOST_TERMS = 3 * KC_CORNERS + TABLES * KC_MOST_NODES,
    ALL_ROWS = -1
};
#define FOLD_SECONDS 600.0 /* longer than the model's error lasts, so that held-out rows are really unseen */
/* How far neighbouring resistances may differ, as shares of the sum of all at that node (see kc_smooth_table). */
#define ROUGHNESS 0.09
#define STEADY_ROUGHNESS 0.002    /* constant currents hardly tell resistance over SOC from the OCV */
#define ONE_LOAD_ROUGHNESS 0.0004 /* and one alone cannot */
#define SOH_ROUGHNESS 0.01
#define OCV_OVER_SOH_V 0.001
#define SLOW_PAIR_SHARE 0.3 /* the slowest pair has the fewest independent samples */
#define NEAR_EMPTY_FACTOR 2.0
#define TEMPERATURE_TIE 0.02
/* A slow discharge lasts so long that it would pin the OCV, and whatever sets the other logs apart from it (age, the
 * slowest diffusion) would be taken for resistance. Beside constant currents alone it is all that shows the OCV. */
#define SLOW_LOG_WEIGHT 0.02
#define RESOLVED_STEPS 0.45 /* a pair that settles in fewer of the logger's steps is just more series resistance */
#define UNTESTED_C 0.1      /* the slowest pair's voltage at this load is not known from constant currents */
#define EMPTY_REST_WEIGHT 1e-3
#define LEAST_ERROR_V 0.01 /* no row is trusted further */
#define LEAN_S 30.0
#define OUTLYING_SIGMAS 2.0
#define TYPICAL_DROP 0.01        /* of the voltage, at 1 C: over the series resistance, and again over all the pairs */
#define MOST_DROP 0.5            /* over any one of them, unless the cell is that weak at every SOC */
#define INDEPENDENT_ERRORS 100.0 /* the model's error lasts, so any logs are worth only about this many readings */
/* Bounds, as shares of the sum of all resistances at a middling SOC. */
#define LEAST_SERIES 0.1
#define LEAST_PAIR 0.01
#define MOST_RESISTANCE 5.0
#define LEVEL_V 2e-4 /* a smaller fall from knot to knot is let be */
#define GENTLE_C 0.35
#define LEAST_GENTLE_SOC 0.3
#define CLEAR_GAIN 0.93      /* a further choice must bring the cost under this share */
#define MOST_SECONDS 86400.0 /* longer logs only repeat their errors, and must not outweigh the smoothing */
static const double time_constants[KC_MAX_RC][KC_MAX_RC] = {{30}, {15, 400}, {1, 30, 500}, {1, 10, 80, 600}};

/* The unknowns are the OCV's correction, the hysteresis, and then each resistance. */
typedef struct {
    kc_fitting *fit;
    kc_parameter grid, correction, hysteresis;
    size_t nodes, tables, first_hysteresis, first_resistance, unknowns;
    double hysteresis_rate; /* 0 for none */
    double row_share;       /* see MOST_SECONDS */
    double typical_ohm;
    bool has_one_load, has_one_current;
    double *solution, *error_v;
} problem;

/* One pass down a record. */
typedef struct {
    double through[KC_MAX_RC]
                  [KC_MOST_NODES]; /* the current in each pair's resistor, split by the node where it was drawn */
    double hysteresis, weighed_s, unsettled;
    kc_corners corners;
    kc_term terms[MOST_TERMS];
    size_t count;
    double target_v, weight;
    int fold;
} row_terms;

static void add_terms(row_terms *w, const kc_corners *corners, size_t first, double factor)
{
    for (size_t n = 0; n < corners->count; n++)
        w->terms[w->count++] = (kc_term){first + corners->offsets[n], corners->weights[n] * factor};
}

static void add_rc_terms(const problem *p, const kc_record_row *row, double current_a, row_terms *w)
{
    const kc_model *model = &p->fit->model;
    double share[KC_MOST_NODES];
    memset(share, 0, p->nodes * sizeof *share);
    for (size_t n = 0; n < w->corners.count; n++)
        share[w->corners.offsets[n]] = w->corners.weights[n];
    for (size_t pair = 0; pair + 1 < p->tables; pair++) {
        const double rise = kc_rise(row->dt_s / *model->parameters[KC_RC_TAU + pair].values);
        double *through = w->through[pair];
        for (size_t node = 0; node < p->nodes; node++) {
            through[node] = kc_rc_step(through[node], rise, share[node], current_a);
            if (fabs(through[node]) > 1e-3 * model->capacity_ah)
                w->terms[w->count++] = (kc_term){p->first_resistance + (1 + pair) * p->nodes + node, through[node]};
            else if (share[node] == 0.0)
                through[node] = 0.0;
        }
        if (pair + 2 == p->tables)
            w->unsettled *= 1.0 - rise;
    }
}

static void find_terms(const problem *p, const kc_record *record, const kc_record_row *row, row_terms *w)
{
    const kc_model *model = &p->fit->model;
    double point[KC_AXIS_COUNT];
    kc_corners corners;
    kc_row_point(p->fit, row, point);
    if (row == record->rows) {
        memset(w, 0, sizeof *w);
        w->hysteresis = point[KC_AXIS_SOC] > 0.9 ? 1.0 : -1.0;
    }
    const double unseen_soc = row->after_gap && fabsf(row->soc - row[-1].soc) > 0.025f ? row->soc - row[-1].soc : 0.0;
    w->hysteresis =
        kc_hysteresis_step(w->hysteresis, p->hysteresis_rate, kc_row_charge_ah(row) / row->capacity_ah + unseen_soc);
    w->count = 0;
    kc_find_corners(&p->correction, true, point, &corners);
    add_terms(w, &corners, 0, 1.0);
    kc_find_corners(&p->hysteresis, false, point, &corners);
    if (p->hysteresis_rate > 0.0)
        add_terms(w, &corners, p->first_hysteresis, w->hysteresis);
    kc_find_corners(&p->grid, false, point, &w->corners);
    add_terms(w, &w->corners, p->first_resistance, row->current_a);
    add_rc_terms(p, row, kc_felt_current(record, row), w);
    /* After a gap under load, the slow pair's voltage is unknown for a while. */
    w->unsettled =
        row->after_gap && fabsf(row->current_a) > 0.1 * model->capacity_ah && p->tables > 1 ? 1.0 : w->unsettled;
    w->weight =
        row->weight * (1.0 - w->unsettled) *
        (record == p->fit->slow && p->fit->record_count > 1 && p->fit->has_changes_of_load ? SLOW_LOG_WEIGHT : 1.0);
    /* An empty cell relaxes far more than any other, and tables that are kept flat would spread that over every SOC. */
    if (p->has_one_current && row->soc < 0.05f && fabsf(row->current_a) < 0.01 * model->capacity_ah)
        w->weight *= EMPTY_REST_WEIGHT;
    w->weighed_s += row->weight > 0.0f ? row->dt_s : 0.0;
    w->fold = (int)fmod(w->weighed_s / FOLD_SECONDS, FOLDS);
    w->target_v = row->voltage_v - kc_model_value(model, KC_OCV, point);
}

static double soc_of_node(const problem *p, size_t node)
{
    return p->grid.knots[KC_AXIS_SOC][node * KC_GRID_SOCS / p->nodes];
}

static double error_here(const problem *p, const row_terms *w)
{
    return kc_blend_corners(p->error_v, &w->corners);
}

static double residual(const problem *p, const row_terms *w)
{
    double residual_v = w->target_v;
    for (size_t n = 0; n < w->count; n++)
        residual_v -= w->terms[n].value * p->solution[w->terms[n].index];
    return residual_v;
}

static void add_penalties(const problem *p, kc_normal_equations *equations)
{
    const kc_fitting *fit = p->fit;
    double sizes[KC_MOST_NODES] = {0}; /* resistances soar in the cold and near empty, so roughness is relative */
    for (size_t node = 0; node < p->nodes; node++) {
        double ohm = 0.0;
        for (size_t table = 0; table < p->tables; table++)
            ohm += p->solution[p->first_resistance + table * p->nodes + node];
        sizes[node] =
            (ohm > 0.0 ? ohm : 0.3 / fit->model.capacity_ah) * (soc_of_node(p, node) < 0.12 ? NEAR_EMPTY_FACTOR : 1.0);
    }
    kc_smooth_table(equations, 0, &p->correction, fit->slow ? 0.002 : 0.003, OCV_OVER_SOH_V, NULL, !fit->slow);
    kc_smooth_table(equations, p->first_hysteresis, &p->hysteresis, 0.001, INFINITY, NULL, false);
    for (size_t table = 0; table < p->tables; table++) {
        const size_t first = p->first_resistance + table * p->nodes;
        const double roughness = ROUGHNESS * (table > 1 && table + 1 == p->tables ? SLOW_PAIR_SHARE : 1.0);
        kc_smooth_table(equations, first, &p->grid,
                        fit->has_changes_of_load ? roughness
                        : p->has_one_load        ? ONE_LOAD_ROUGHNESS
                                                 : STEADY_ROUGHNESS,
                        SOH_ROUGHNESS, sizes, false);
        kc_tie_temperatures(equations, first, &p->grid, TEMPERATURE_TIE, sizes);
    }
}

/* The median over the middle of the SOC, at one temperature and SOH. */
static double middling_ohm(const problem *p, size_t table, size_t column)
{
    const size_t columns = p->nodes / KC_GRID_SOCS;
    double ohms[KC_GRID_SOCS];
    size_t count = 0;
    for (size_t node = column; node < p->nodes; node += columns)
        if (fabs(soc_of_node(p, node) - 0.55) < 0.36)
            ohms[count++] = p->solution[p->first_resistance + table * p->nodes + node];
    return kc_median(ohms, count);
}

static double middling_sum_ohm(const problem *p, size_t column)
{
    double sum_ohm = 0.0;
    for (size_t table = 0; table < p->tables; table++)
        sum_ohm += middling_ohm(p, table, column);
    return sum_ohm;
}

/* Under one load any resistance fits, with an OCV to match, and the least flaw in the curve would choose it. So each
 * leans to a typical cell's. Constant currents show the sum of the resistances but not its parts, so those lean to a
 * typical cell's shares. What the logs do show outweighs both, and the more so the better the model fits them. */
static void lean_to_a_typical_cell(const problem *p, const double *node_seconds, kc_normal_equations *equations)
{
    /* A pair that is too fast for the logger has become series resistance. */
    const double pair_ohm = p->typical_ohm / fmax(p->fit->def.rc_pairs, 1.0);
    const double series_ohm = 2.0 * p->typical_ohm - ((double)p->tables - 1.0) * pair_ohm;
    const double clarity = fmax(LEAST_ERROR_V / (p->fit->fitted_rmse_v + 1e-3), 1.0);
    for (size_t node = 0; node < p->nodes; node++) {
        const size_t series = p->first_resistance + node;
        const double size_ohm =
            clarity * fmax(p->typical_ohm, 0.5 * middling_sum_ohm(p, node % (p->nodes / KC_GRID_SOCS)));
        for (size_t table = 0; table < p->tables; table++) {
            const size_t at = series + table * p->nodes;
            const bool is_hidden = p->has_one_current || (p->has_one_load && table && table + 1 == p->tables);
            kc_equations_add(equations, (kc_term[]){{at, 1.0}}, 1, table ? pair_ohm : series_ohm,
                             node_seconds[node] / INDEPENDENT_ERRORS /
                                 kc_square(is_hidden ? p->typical_ohm : size_ohm));
            if (table && !p->fit->has_changes_of_load)
                kc_equations_add(equations, (kc_term[]){{at, series_ohm / pair_ohm}, {series, -1.0}}, 2, 0.0,
                                 node_seconds[node] / kc_square(2.0 * size_ohm));
        }
    }
}

/* Where few rows fall, as in the cold near empty, only what the last round found at other SOCs keeps a table physical.
 */
static void bound_resistances(const problem *p, kc_normal_equations *equations)
{
    const size_t columns = p->nodes / KC_GRID_SOCS;
    for (size_t column = 0; column < columns; column++) {
        const double found_ohm = middling_sum_ohm(p, column), sum_ohm = found_ohm > 0.0 ? found_ohm : p->typical_ohm;
        const double most_ohm = kc_clamp(MOST_DROP / TYPICAL_DROP * p->typical_ohm, sum_ohm, MOST_RESISTANCE * sum_ohm);
        const double least_series_ohm = fmax(
            LEAST_SERIES * sum_ohm, 0.5 * fmax(middling_ohm(p, 0, column), p->has_one_current ? p->typical_ohm : 0.0));
        for (size_t node = column; node < p->tables * p->nodes; node += columns) {
            equations->lowest[p->first_resistance + node] = node < p->nodes ? least_series_ohm : LEAST_PAIR * sum_ohm;
            equations->highest[p->first_resistance + node] = found_ohm > 0.0 ? most_ohm : INFINITY;
        }
    }
}

/* Holds the OCV level wherever the solution has it falling, and says whether it did. Levelling it afterwards would
 * leave a hysteresis and resistances that were fitted to a curve which the model does not have. */
static bool level_falls(const problem *p, kc_normal_equations *equations)
{
    const kc_parameter *ocv = &p->fit->model.parameters[KC_OCV];
    const size_t sohs = KC_MAX(p->correction.counts[KC_AXIS_SOH], 1);
    bool found = false;
    for (size_t at = 0; at + sohs < p->first_hysteresis; at++) {
        const double rise_v = ocv->values[at / sohs + 1] - ocv->values[at / sohs];
        if (rise_v + p->solution[at + sohs] - p->solution[at] < -LEVEL_V) {
            kc_equations_add(equations, (kc_term[]){{at, -1.0}, {at + sohs, 1.0}}, 2, -rise_v,
                             1.0 / kc_square(0.01 * LEVEL_V));
            found = true;
        }
    }
    return found;
}

static kc_status solve_in(problem *p, kc_arena *scratch, int held_out)
{
    const kc_fitting *fit = p->fit;
    kc_normal_equations equations;
    row_terms *w;
    double node_seconds[KC_MOST_NODES] = {0};
    KC_NEW(fit->context, scratch, w, 1);
    KC_TRY(kc_equations_start(fit->context, scratch, p->unknowns, &equations));
    KC_EACH_ROW (fit, row) {
        find_terms(p, record, row, w);
        if (!(w->weight > 0.0) || w->fold == held_out)
            continue;
        /* No circuit follows a cell as it gives out, and those few rows must not bend the rest. */
        const double error_v = kc_clamp(error_here(p, w), LEAST_ERROR_V, 0.05), seconds = p->row_share * w->weight;
        kc_equations_add(&equations, w->terms, w->count, w->target_v,
                         seconds / (kc_square(error_v) + kc_square(row->residual_v / OUTLYING_SIGMAS)));
        for (size_t n = 0; n < w->corners.count; n++)
            node_seconds[w->corners.offsets[n]] += w->corners.weights[n] * seconds;
    }
    add_penalties(p, &equations);
    lean_to_a_typical_cell(p, node_seconds, &equations);
    bound_resistances(p, &equations);
    for (size_t n = p->first_hysteresis; n < p->first_resistance; n++)
        equations.lowest[n] = 0.0;
    KC_TRY(kc_equations_solve(fit->context, &equations, p->solution));
    for (int round = 0; !fit->slow && round < LEVELLINGS && level_falls(p, &equations); round++)
        KC_TRY(kc_equations_solve(fit->context, &equations, p->solution));
    return KC_OK;
}

static kc_status solve(problem *p, int held_out)
{
    kc_arena scratch = {0};
    const kc_status status = solve_in(p, &scratch, held_out);
    kc_arena_free(&scratch);
    return status == KC_OK ? kc_progress(p->fit->context, "fitting", 0.5) : status;
}

typedef struct {
    double squares[KC_MOST_NODES], weights[KC_MOST_NODES], all_squares, all_weight, cost;
} misfit;

static misfit measure(const problem *p, int fold)
{
    misfit m = {0};
    row_terms w;
    KC_EACH_ROW (p->fit, row) {
        find_terms(p, record, row, &w);
        if (w.weight <= 0.0 || (fold != ALL_ROWS && w.fold != fold))
            continue;
        row->residual_v = (float)residual(p, &w);
        const double square = kc_square(row->residual_v), weight = w.weight;
        for (size_t n = 0; n < w.corners.count; n++) {
            m.squares[w.corners.offsets[n]] += w.corners.weights[n] * weight * square;
            m.weights[w.corners.offsets[n]] += w.corners.weights[n] * weight;
        }
        m.all_squares += weight * square;
        m.all_weight += weight;
        m.cost += weight * log1p(square / kc_square(error_here(p, &w)));
    }
    return m;
}

/* A node that saw little data leans towards a wide error: no less than its neighbour's towards half charge, and wider
 * still outside the SOC that was seen at all. */
static void update_errors(problem *p)
{
    const misfit m = measure(p, ALL_ROWS);
    const size_t columns = p->nodes / KC_GRID_SOCS;
    kc_fitting *fit = p->fit;
    fit->fitted_rmse_v = sqrt(m.all_squares / m.all_weight);
    double usual_v = 0.0; /* the RMS would be ruled by the worst corner */
    for (size_t node = 0; node < p->nodes; node++)
        usual_v += sqrt(m.squares[node] * m.weights[node]) / m.all_weight;
    for (size_t column = 0; column < columns; column++)
        for (int outwards = -1; outwards <= 1; outwards += 2) {
            double inner_v = 0.0;
            for (int knot = KC_HALF_SOC; knot >= 0 && knot < KC_GRID_SOCS; knot += outwards) {
                const size_t node = (size_t)knot * columns + column;
                const double soc = soc_of_node(p, node);
                const double unseen =
                    fmax(fmax(fit->seen_low[KC_AXIS_SOC] - soc, soc - fit->seen_high[KC_AXIS_SOC]), 0.0);
                const double wide_v = fmax(3.0 * usual_v + unseen, inner_v);
                inner_v = sqrt((m.squares[node] + LEAN_S * kc_square(wide_v)) / (m.weights[node] + LEAN_S));
                p->error_v[node] = fmax(inner_v, 1e-3);
            }
        }
}

/* Constant currents hardly show how a voltage builds up and relaxes, and their small residuals would claim too much. */
static void allow_for_untested_pairs(const problem *p)
{
    const size_t per_soc = p->nodes / KC_GRID_SOCS;
    const double *slow_ohm = p->solution + p->first_resistance + (p->tables - 1) * p->nodes;
    for (size_t node = 0; !p->fit->has_changes_of_load && p->tables > 1 && node < p->nodes; node++)
        p->error_v[node] = hypot(p->error_v[node], UNTESTED_C * p->fit->model.capacity_ah *
                                                       slow_ohm[KC_HALF_SOC * per_soc + node % per_soc]);
}

/* Tries each value in the place of `choice`, and keeps the best of those that are a clear gain. */
static kc_status choose(problem *p, double *choice, const double *values, size_t count)
{
    double best = *choice;
    KC_TRY(solve(p, ALL_ROWS));
    double least = CLEAR_GAIN * measure(p, ALL_ROWS).cost;
    for (size_t n = 0; n < count; n++) {
        *choice = values[n];
        KC_TRY(solve(p, ALL_ROWS));
        const double cost = measure(p, ALL_ROWS).cost;
        best = cost < least ? values[n] : best;
        least = fmin(least, cost);
    }
    *choice = best;
    return KC_OK;
}

/* Three pairs span every time that matters. Of fewer, the slowest must be where the cell's own is. */
static kc_status choose_time_constant(problem *p)
{
    static const double lone_s[] = {10.0, 60.0, 120.0, 250.0, 500.0}, second_s[] = {60.0, 150.0, 1000.0};
    const kc_model *model = &p->fit->model;
    if (p->fit->def.rc_pairs > 2 || model->rc_pairs != p->fit->def.rc_pairs || !model->rc_pairs)
        return KC_OK;
    double *tau_s = model->parameters[KC_RC_TAU + model->rc_pairs - 1].values;
    return model->rc_pairs == 1 ? choose(p, tau_s, lone_s, KC_COUNT(lone_s))
                                : choose(p, tau_s, second_s, KC_COUNT(second_s));
}

/* Hysteresis can be told from resistance only where the logs both charge and discharge the cell, and gently for part of
 * the time: in slow tests, or in a vehicle's daily use. It is kept if it explains a good part of the error. */
static kc_status choose_hysteresis(problem *p)
{
    static const double rates[] = {5.0, 15.0, 60.0};
    double charged = 0.0, discharged = 0.0, sustained_a = 0.0;
    KC_EACH_ROW (p->fit, row) {
        sustained_a = kc_sustained_current(record, row, sustained_a);
        const double moved = sustained_a * row->dt_s / KC_SECONDS_PER_HOUR / p->fit->model.capacity_ah;
        if (row->weight > 0.0f && fabs(sustained_a) < GENTLE_C * p->fit->model.capacity_ah &&
            fabsf(row->soc - 0.55f) < 0.3f)
            *(moved > 0.0 ? &charged : &discharged) += fabs(moved);
    }
    /* The slowest takes as long to turn as a day's use lasts, so only a slow test can tell it from the curve. */
    const size_t first = p->fit->slow ? 0 : 1;
    return fmin(charged, discharged) > LEAST_GENTLE_SOC
               ? choose(p, &p->hysteresis_rate, rates + first, KC_COUNT(rates) - first)
               : KC_OK;
}

static kc_status keep_ocv(const problem *p)
{
    kc_model *model = &p->fit->model;
    kc_parameter ocv = model->parameters[KC_OCV];
    const size_t sohs = KC_MAX(p->correction.counts[KC_AXIS_SOH], 1), socs = ocv.counts[KC_AXIS_SOC];
    ocv.counts[KC_AXIS_SOH] = p->correction.counts[KC_AXIS_SOH];
    ocv.knots[KC_AXIS_SOH] = p->correction.knots[KC_AXIS_SOH];
    KC_NEW(p->fit->context, p->fit->arena, ocv.values, socs * sohs);
    for (size_t at = 0; at < socs * sohs; at++) {
        const double point[] = {ocv.knots[KC_AXIS_SOC][at / sohs], 0.0,
                                sohs > 1 ? ocv.knots[KC_AXIS_SOH][at % sohs] : 1.0};
        kc_corners corners;
        kc_find_corners(&p->correction, true, point, &corners);
        ocv.values[at] = kc_model_value(model, KC_OCV, point) + kc_blend_corners(p->solution, &corners);
    }
    for (size_t soh = 0; soh < sohs; soh++) {
        if (!p->fit->slow)
            kc_extend_curve(p->fit, ocv.knots[KC_AXIS_SOC], ocv.values + soh, socs, sohs);
        kc_make_rising(ocv.values + soh, socs, sohs, 2e-5);
    }
    for (size_t at = 0; at < socs * sohs; at++)
        ocv.values[at] = fmax(ocv.values[at], 0.5 * p->fit->lowest_v);
    model->parameters[KC_OCV] = ocv;
    return KC_OK;
}

static kc_status keep_solution(const problem *p)
{
    kc_parameter *parameters = p->fit->model.parameters;
    for (size_t table = 0; table < p->tables; table++) {
        kc_parameter *resistance = &parameters[table ? KC_RC_R + table - 1 : KC_R0];
        *resistance = p->grid;
        resistance->values = p->solution + p->first_resistance + table * p->nodes;
    }
    parameters[KC_VOLTAGE_ERROR] = p->grid;
    parameters[KC_VOLTAGE_ERROR].values = p->error_v;
    if (p->hysteresis_rate > 0.0) {
        parameters[KC_HYSTERESIS_V] = p->hysteresis;
        parameters[KC_HYSTERESIS_V].values = p->solution + p->first_hysteresis;
        KC_NEW(p->fit->context, p->fit->arena, parameters[KC_HYSTERESIS_RATE].values, 1);
        *parameters[KC_HYSTERESIS_RATE].values = p->hysteresis_rate;
    }
    return keep_ocv(p);
}

static kc_status lay_out(problem *p)
{
    kc_fitting *fit = p->fit;
    kc_model *model = &fit->model;
    model->rc_pairs = 0;
    double seconds = 0.0, squares = 0.0;
    KC_EACH_ROW (fit, row) {
        seconds += row->weight;
        squares += row->weight * kc_square(row->current_a);
    }
    p->row_share = fmin(1.0, MOST_SECONDS / seconds);
    /* A cell that is worked harder than 1 C is built for it. */
    p->typical_ohm = TYPICAL_DROP * fit->highest_v / fmax(model->capacity_ah, sqrt(squares / seconds));
    for (int pair = 0; pair < fit->def.rc_pairs; pair++) {
        const double tau_s = time_constants[fit->def.rc_pairs - 1][pair];
        if (tau_s < RESOLVED_STEPS * fit->step_s)
            continue;
        kc_parameter *tau = &model->parameters[KC_RC_TAU + model->rc_pairs++];
        KC_NEW(fit->context, fit->arena, tau->values, 1);
        *tau->values = tau_s;
    }
    KC_TRY(kc_choose_grid(fit, &p->grid));
    /* A slow discharge gives the curve's fine shape. Without one, the correction is the whole curve. */
    const kc_parameter *along_soc = fit->slow ? &p->grid : &model->parameters[KC_OCV];
    p->hysteresis = (kc_parameter){{KC_GRID_SOCS}, {p->grid.knots[KC_AXIS_SOC]}, NULL};
    p->correction = (kc_parameter){{along_soc->counts[KC_AXIS_SOC], 0, p->grid.counts[KC_AXIS_SOH]},
                                   {along_soc->knots[KC_AXIS_SOC], NULL, p->grid.knots[KC_AXIS_SOH]},
                                   NULL};
    p->nodes = kc_parameter_size(&p->grid);
    p->tables = 1 + (size_t)model->rc_pairs;
    p->first_hysteresis = kc_parameter_size(&p->correction);
    p->first_resistance = p->first_hysteresis + KC_GRID_SOCS;
    p->unknowns = p->first_resistance + p->tables * p->nodes;
    KC_NEW(fit->context, fit->arena, p->solution, p->unknowns);
    KC_NEW(fit->context, fit->arena, p->error_v, p->nodes);
    for (size_t node = 0; node < p->nodes; node++)
        p->error_v[node] = 0.02;
    return KC_OK;
}

/* Each round trusts the rows by the error that the one before left there. */
kc_status kc_fit_tables(kc_fitting *fit)
{
    problem p = {.fit = fit, .has_one_load = kc_fit_has_one_load(fit)};
    p.has_one_current = p.has_one_load && !fit->has_changes_of_load;
    KC_TRY(lay_out(&p));
    KC_TRY(solve(&p, ALL_ROWS));
    update_errors(&p);
    KC_TRY(solve(&p, ALL_ROWS));
    update_errors(&p);
    KC_TRY(choose_time_constant(&p));
    KC_TRY(choose_hysteresis(&p));
    KC_TRY(solve(&p, 2));
    const misfit held_out = measure(&p, 2);
    fit->held_out_rmse_v = sqrt(held_out.all_squares / held_out.all_weight);
    update_errors(&p);
    KC_TRY(solve(&p, ALL_ROWS));
    update_errors(&p);
    allow_for_untested_pairs(&p);
    return keep_solution(&p);
}
