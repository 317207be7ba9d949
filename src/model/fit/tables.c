/* With the time constants fixed, the voltage is linear in every resistance and in the OCV's correction. So all the
 * tables come from one bounded least-squares problem, with a penalty on their roughness. */
#include "model/fit/fit.h"

#include "model/fit/least_squares.h"

#include <string.h>

enum { SOC_KNOTS = 14, MOST_TEMPERATURES = 8, NODES = SOC_KNOTS * MOST_TEMPERATURES, TABLES = 1 + KC_MAX_RC };
static const double soc_knots[SOC_KNOTS] = {0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1};
static const double time_constants[KC_MAX_RC][KC_MAX_RC] = {{30}, {10, 200}, {2, 20, 300}, {1, 8, 60, 500}};

/* The unknowns are the correction at each SOC knot, then each resistance at each node of the grid. */
typedef struct {
    kc_fitting *fit;
    kc_parameter grid;
    size_t temperatures, nodes, tables, unknowns;
    double *solution, *error_v;
} problem;

/* The current through each RC pair's resistor, split over the nodes at which it was drawn. */
typedef struct {
    double through[KC_MAX_RC][NODES];
    kc_term corners[4], terms[2 + TABLES * NODES];
    size_t count;
} regressors;

static kc_status choose_grid(problem *p)
{
    const kc_fitting *fit = p->fit;
    double coldest = INFINITY, warmest = -INFINITY;
    KC_EACH_ROW (fit, row)
        if (row->weight > 0.0f) {
            coldest = fmin(coldest, row->temperature_c);
            warmest = fmax(warmest, row->temperature_c);
        }
    p->temperatures =
        warmest - coldest < 8.0 ? 1 : (size_t)KC_MIN(lround((warmest - coldest) / 10.0) + 1, MOST_TEMPERATURES);
    p->nodes = SOC_KNOTS * p->temperatures;
    p->tables = 1 + (size_t)fit->model.rc_pairs;
    p->unknowns = SOC_KNOTS + p->tables * p->nodes;
    p->grid = (kc_parameter){.counts = {SOC_KNOTS, p->temperatures > 1 ? p->temperatures : 0}};
    KC_NEW(fit->context, fit->arena, p->grid.knots[KC_AXIS_SOC], SOC_KNOTS);
    KC_NEW(fit->context, fit->arena, p->grid.knots[KC_AXIS_TEMPERATURE], p->temperatures);
    memcpy(p->grid.knots[KC_AXIS_SOC], soc_knots, sizeof soc_knots);
    for (size_t n = 0; p->temperatures > 1 && n < p->temperatures; n++)
        p->grid.knots[KC_AXIS_TEMPERATURE][n] =
            round(coldest + (warmest - coldest) * (double)n / (double)(p->temperatures - 1));
    KC_NEW(fit->context, fit->arena, p->solution, p->unknowns);
    KC_NEW(fit->context, fit->arena, p->error_v, p->nodes);
    return KC_OK;
}

static void advance(const problem *p, const kc_record_row *row, regressors *x)
{
    const kc_model *model = &p->fit->model;
    double along, across;
    const size_t soc = kc_locate(soc_knots, SOC_KNOTS, isnan(row->soc) ? 0.5 : row->soc, &along);
    const size_t temperature =
        kc_locate(p->grid.knots[KC_AXIS_TEMPERATURE], p->temperatures, row->temperature_c, &across);
    along = kc_clamp(along, 0.0, 1.0);
    across = kc_clamp(across, 0.0, 1.0);
    for (size_t n = 0; n < 4; n++)
        x->corners[n] = (kc_term){(soc + n / 2) * p->temperatures + KC_MIN(temperature + n % 2, p->temperatures - 1),
                                  (n / 2 ? along : 1.0 - along) * (n % 2 ? across : 1.0 - across)};
    x->terms[0] = (kc_term){soc, 1.0 - along};
    x->terms[1] = (kc_term){soc + 1, along};
    x->count = 2;
    for (size_t n = 0; n < 4; n++)
        if (x->corners[n].value > 0.0)
            x->terms[x->count++] = (kc_term){SOC_KNOTS + x->corners[n].index, x->corners[n].value * row->current_a};
    for (size_t pair = 0; pair + 1 < p->tables; pair++) {
        const double rise = kc_rise(row->dt_s / *model->parameters[KC_RC_TAU + pair].values);
        double *through = x->through[pair], share[NODES] = {0};
        for (size_t n = 0; n < 4; n++)
            share[x->corners[n].index] += x->corners[n].value;
        for (size_t node = 0; node < p->nodes; node++) {
            through[node] = kc_rc_step(through[node], rise, share[node], row->mean_current_a);
            if (fabs(through[node]) > 1e-4 * model->capacity_ah)
                x->terms[x->count++] = (kc_term){SOC_KNOTS + (1 + pair) * p->nodes + node, through[node]};
            else if (share[node] == 0.0)
                through[node] = 0.0;
        }
    }
}

static double weighted_sum(const kc_term *terms, size_t count, const double *values)
{
    double sum = 0.0;
    for (size_t n = 0; n < count; n++)
        sum += terms[n].value * values[terms[n].index];
    return sum;
}

static double overpotential(const kc_model *model, const kc_record_row *row)
{
    const double point[] = {row->soc, row->temperature_c, 1.0};
    return row->voltage_v - kc_model_value(model, KC_OCV, point);
}

/* Ties each value of a table to its neighbours. A bend of `scale` costs as much as a few seconds of misfit. */
static void smooth(kc_normal_equations *equations, size_t first, size_t socs, size_t temperatures, double scale)
{
    const double weight = 1.0 / (scale * scale);
    for (size_t soc = 0; soc < socs; soc++)
        for (size_t t = 0; t < temperatures; t++) {
            const size_t at = first + soc * temperatures + t;
            kc_equations_add(equations, (kc_term[]){{at, 1}}, 1, 0.0, 1e-4 * weight);
            if (soc + 1 < socs)
                kc_equations_add(equations, (kc_term[]){{at, -1}, {at + temperatures, 1}}, 2, 0.0, weight);
            if (t + 1 < temperatures)
                kc_equations_add(equations, (kc_term[]){{at, -1}, {at + 1, 1}}, 2, 0.0, 0.1 * weight);
        }
}

static kc_status solve(problem *p, kc_arena *scratch)
{
    const kc_fitting *fit = p->fit;
    kc_normal_equations equations;
    regressors x;
    KC_TRY(kc_equations_start(fit->context, scratch, p->unknowns, &equations));
    KC_EACH_ROW (fit, row) {
        if (row == record->rows)
            memset(&x, 0, sizeof x);
        advance(p, row, &x);
        if (row->weight > 0.0f)
            kc_equations_add(&equations, x.terms, x.count, overpotential(&fit->model, row),
                             row->weight / kc_square(weighted_sum(x.corners, 4, p->error_v)));
    }
    smooth(&equations, 0, SOC_KNOTS, 1, 0.002);
    for (size_t table = 0; table < p->tables; table++)
        smooth(&equations, SOC_KNOTS + table * p->nodes, SOC_KNOTS, p->temperatures, 0.003 / fit->model.capacity_ah);
    for (size_t n = SOC_KNOTS; n < p->unknowns; n++)
        equations.lowest[n] = 0.0;
    return kc_equations_solve(fit->context, &equations, p->solution);
}

/* A node that saw little data leans towards twice the overall error. */
static void measure_error(problem *p)
{
    const double lean_s = 20.0;
    double squares[NODES] = {0}, weights[NODES] = {0}, all_squares = 0.0, all_weight = 0.0;
    regressors x;
    KC_EACH_ROW (p->fit, row) {
        if (row == record->rows)
            memset(&x, 0, sizeof x);
        advance(p, row, &x);
        if (row->weight <= 0.0f)
            continue;
        const double square =
            kc_square(overpotential(&p->fit->model, row) - weighted_sum(x.terms, x.count, p->solution));
        for (size_t n = 0; n < 4; n++) {
            squares[x.corners[n].index] += x.corners[n].value * row->weight * square;
            weights[x.corners[n].index] += x.corners[n].value * row->weight;
        }
        all_squares += row->weight * square;
        all_weight += row->weight;
    }
    p->fit->voltage_rmse_v = sqrt(all_squares / all_weight);
    for (size_t node = 0; node < p->nodes; node++)
        p->error_v[node] = fmax(
            sqrt((squares[node] + lean_s * kc_square(2.0 * p->fit->voltage_rmse_v)) / (weights[node] + lean_s)), 1e-3);
}

static void keep_solution(const problem *p)
{
    kc_parameter *parameters = p->fit->model.parameters, *ocv = &parameters[KC_OCV];
    for (size_t n = 0; n < ocv->counts[KC_AXIS_SOC]; n++) {
        double share;
        const size_t below = kc_locate(soc_knots, SOC_KNOTS, ocv->knots[KC_AXIS_SOC][n], &share);
        ocv->values[n] += p->solution[below] + share * (p->solution[below + 1] - p->solution[below]);
    }
    kc_make_rising(ocv->values, ocv->counts[KC_AXIS_SOC], 1, 1e-5);
    for (size_t table = 0; table < p->tables; table++) {
        kc_parameter *resistance = &parameters[table ? KC_RC_R + table - 1 : KC_R0];
        *resistance = p->grid;
        resistance->values = p->solution + SOC_KNOTS + table * p->nodes;
    }
    parameters[KC_VOLTAGE_ERROR] = p->grid;
    parameters[KC_VOLTAGE_ERROR].values = p->error_v;
}

kc_status kc_fit_tables(kc_fitting *fit)
{
    problem p = {.fit = fit};
    for (int pair = 0; pair < fit->model.rc_pairs; pair++) {
        KC_NEW(fit->context, fit->arena, fit->model.parameters[KC_RC_TAU + pair].values, 1);
        *fit->model.parameters[KC_RC_TAU + pair].values = time_constants[fit->model.rc_pairs - 1][pair];
    }
    KC_TRY(choose_grid(&p));
    for (size_t node = 0; node < p.nodes; node++)
        p.error_v[node] = 0.02;
    for (int round = 0; round < 3; round++) { /* each round trusts the rows by the error that the last one left there */
        kc_arena scratch = {0};
        const kc_status status = solve(&p, &scratch);
        kc_arena_free(&scratch);
        KC_TRY(status);
        measure_error(&p);
        KC_TRY(kc_progress(fit->context, "fitting", (round + 1) / 3.0));
    }
    keep_solution(&p);
    return KC_OK;
}
