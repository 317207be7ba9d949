/* The backward pass of --smooth (docs/equations.md). It needs nothing from a method but its trace, so it serves them
 * all. */
#ifndef KC_SMOOTHER_H
#define KC_SMOOTHER_H

#include "base/shared.h"

/* How fast what is known of a cell goes stale: the method's own setting, where it has one. */
typedef struct {
    double model_capacity_ah, capacity_walk;
} kc_smoothing;

/* A traced point of one cell. */
typedef struct {
    kc_estimate estimate;
    kc_odometer odometer;
} kc_smoothed_point;

/* Improves a point with the next one, which has been improved already: one step of Rauch, Tung and Striebel. */
void kc_smooth_point(const kc_smoothing *smoothing, kc_smoothed_point *point, const kc_smoothed_point *next);

#endif
