#include "jobs/fit/grid.h"

#include <string.h>

void kc_row_point(const kc_fitting *fit, const kc_record_row *row, double point[KC_AXIS_COUNT])
{
    point[KC_AXIS_SOC] = isnan(row->soc) ? 0.5 : row->soc;
    point[KC_AXIS_TEMPERATURE] = row->temperature_c;
    point[KC_AXIS_SOH] = kc_model_soh(&fit->model) * row->capacity_ah / fit->model.capacity_ah;
}

static kc_status spread_knots(const kc_fitting *fit, kc_parameter *grid, int axis, size_t count, double unit)
{
    grid->counts[axis] = count > 1 ? count : 0;
    KC_NEW(fit->context, fit->arena, grid->knots[axis], count);
    for (size_t n = 0; n < grid->counts[axis]; n++)
        grid->knots[axis][n] = unit * round((fit->seen_low[axis] + (fit->seen_high[axis] - fit->seen_low[axis]) *
                                                                       (double)n / (double)(count - 1)) /
                                            unit);
    return KC_OK;
}

/* A cell warms itself under load, so one test's range of temperature says little: warmth and low SOC come together. */
static double spread_of_temperatures(const kc_fitting *fit)
{
    double coldest = INFINITY, warmest = -INFINITY;
    KC_EACH_STRETCH (fit, first, end) {
        double least = INFINITY;
        for (const kc_record_row *row = first; row < end; row++)
            least = row->weight > 0.0f ? fmin(least, row->temperature_c) : least;
        coldest = fmin(coldest, least);
        warmest = isinf(least) ? warmest : fmax(warmest, least);
    }
    return warmest - coldest;
}

kc_status kc_choose_grid(kc_fitting *fit, kc_parameter *grid)
{
    static const double socs[KC_GRID_SOCS] = {0,   0.02, 0.05, 0.1, 0.15, 0.2,  0.3,  0.4,
                                              0.5, 0.6,  0.7,  0.8, 0.9,  0.95, 0.98, 1};
    for (int axis = 0; axis < KC_AXIS_COUNT; axis++) {
        fit->seen_low[axis] = INFINITY;
        fit->seen_high[axis] = -INFINITY;
    }
    KC_EACH_ROW (fit, row) {
        double point[KC_AXIS_COUNT];
        kc_row_point(fit, row, point);
        for (int axis = 0; axis < KC_AXIS_COUNT && row->weight > 0.0f; axis++) {
            fit->seen_low[axis] = fmin(fit->seen_low[axis], point[axis]);
            fit->seen_high[axis] = fmax(fit->seen_high[axis], point[axis]);
        }
    }
    const double degrees = fit->seen_high[KC_AXIS_TEMPERATURE] - fit->seen_low[KC_AXIS_TEMPERATURE];
    const double wear = fit->seen_high[KC_AXIS_SOH] - fit->seen_low[KC_AXIS_SOH];
    const size_t sohs = wear < 0.12 ? 1 : (size_t)KC_MIN(lround(wear / 0.12) + 1, KC_GRID_SOHS);
    const size_t most = KC_MIN(KC_GRID_TEMPERATURES, KC_MOST_NODES / KC_GRID_SOCS / sohs);
    const size_t temperatures =
        spread_of_temperatures(fit) < KC_OTHER_TEMPERATURE_K ? 1 : KC_MIN((size_t)lround(degrees / 10.0) + 1, most);
    *grid = (kc_parameter){.counts = {KC_GRID_SOCS}};
    KC_NEW(fit->context, fit->arena, grid->knots[KC_AXIS_SOC], KC_GRID_SOCS);
    memcpy(grid->knots[KC_AXIS_SOC], socs, sizeof socs);
    KC_TRY(spread_knots(fit, grid, KC_AXIS_TEMPERATURE, temperatures, 1.0));
    return spread_knots(fit, grid, KC_AXIS_SOH, sohs, 0.01);
}

void kc_smooth_table(kc_normal_equations *equations, size_t first, const kc_parameter *grid, double scale,
                     double soh_scale, const double *sizes, bool bends)
{
    const double *socs = grid->knots[KC_AXIS_SOC];
    for (size_t node = 0; node < kc_parameter_size(grid); node++) {
        const size_t at = first + node;
        const double weight = 1.0 / kc_square(scale * (sizes ? sizes[node] : 1.0));
        size_t stride = 1;
        /* A faint pull to zero settles what no row does. A whole curve is volts from zero, and that would bend its
         * unseen ends. */
        kc_equations_add(equations, (kc_term[]){{at, 1}}, 1, 0.0, (bends ? 1e-14 : 1e-7) * weight);
        for (int axis = KC_AXIS_COUNT - 1; axis >= 0; stride *= KC_MAX(grid->counts[axis], 1), axis--) {
            const size_t count = grid->counts[axis], n = count ? node / stride % count : 0;
            if (axis == KC_AXIS_SOC && bends && n + 2 < count) {
                const double before = 0.02 / (socs[n + 1] - socs[n]), after = 0.02 / (socs[n + 2] - socs[n + 1]);
                const double edge =
                    fmin(socs[n + 1], 1.0 - socs[n + 1]) < 0.06 ? 1e-3 : 1.0; /* the ends do bend sharply */
                kc_equations_add(equations,
                                 (kc_term[]){{at, before}, {at + stride, -before - after}, {at + 2 * stride, after}}, 3,
                                 0.0, edge * weight);
            } else if (n + 1 < count && !(axis == KC_AXIS_SOC && bends)) {
                kc_equations_add(equations, (kc_term[]){{at, -1}, {at + stride, 1}}, 2, 0.0,
                                 axis == KC_AXIS_SOC   ? weight
                                 : axis == KC_AXIS_SOH ? kc_square(scale / soh_scale) * weight
                                                       : 0.1 * weight);
            }
        }
    }
}

void kc_tie_temperatures(kc_normal_equations *equations, size_t first, const kc_parameter *grid, double scale,
                         const double *sizes)
{
    const size_t warmer = KC_MAX(grid->counts[KC_AXIS_SOH], 1), fuller = warmer * grid->counts[KC_AXIS_TEMPERATURE];
    for (size_t node = 0; fuller && node + fuller < kc_parameter_size(grid); node++) {
        const size_t at = first + node, typical = KC_TYPICAL_SOC * fuller + node % fuller;
        if (node % fuller + warmer >= fuller)
            continue;
        const double ratio = sizes[typical] / sizes[typical + warmer];
        const kc_term terms[] = {{at, -1}, {at + fuller, 1}, {at + warmer, ratio}, {at + warmer + fuller, -ratio}};
        kc_equations_add(equations, terms, KC_COUNT(terms), 0.0, 1.0 / kc_square(scale * sizes[node]));
    }
}
