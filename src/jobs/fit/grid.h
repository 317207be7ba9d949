/* The knots that a fit's tables share, and where a row falls among them. */
#ifndef KC_GRID_H
#define KC_GRID_H

#include "jobs/fit/fit.h"
#include "jobs/fit/least_squares.h"

enum {
    KC_GRID_SOCS = 16,
    KC_HALF_SOC = 8,     /* the knot at 50 % */
    KC_TYPICAL_SOC = 11, /* the knot at 80 %, which every test passes */
    KC_GRID_TEMPERATURES = 7,
    KC_GRID_SOHS = 4,
    KC_MOST_NODES = 256,
    KC_CORNERS = 1 << KC_AXIS_COUNT
};

/* Covers the temperatures and SOH that the weighted rows have; an axis along which they hardly differ is left out. */
kc_status kc_choose_grid(kc_fitting *fit, kc_parameter *grid);
void kc_row_point(const kc_fitting *fit, const kc_record_row *row, double point[KC_AXIS_COUNT]);
/* Ties each value of a table, whose first unknown is `first`, to its neighbours along each axis: a step of `scale`
 * between them costs as much as a second of typical misfit; along the SOH, one of `soh_scale`. With `sizes`, the scale
 * is a share of each node's size. With `bends`, it is the change of slope in SOC that costs. */
void kc_smooth_table(kc_normal_equations *equations, size_t first, const kc_parameter *grid, double scale,
                     double soh_scale, const double *sizes, bool bends);

/* Ties a table's shape over the SOC at each temperature to its shape at the next, in proportion to the sizes there. A
 * cold cell warms as it works, so the coldest knots see only a high SOC, and must borrow the rest. */
void kc_tie_temperatures(kc_normal_equations *equations, size_t first, const kc_parameter *grid, double scale,
                         const double *sizes);

#endif
