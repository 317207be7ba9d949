/* The backward pass of --smooth (docs/equations.md). It needs nothing from a method but its trace, so it serves them
 * all. */
#ifndef KC_SMOOTHER_H
#define KC_SMOOTHER_H

#include "base/shared.h"

/* How fast what is known of a cell goes stale: the method's own settings of these names, where it has them. */
typedef struct {
    double model_capacity_ah, count_noise, soc_walk, capacity_walk, offset_walk;
} kc_smoothing;

/* A traced point of one cell. */
typedef struct {
    kc_belief estimate;
    double throughput_ah, gaps, current_a, voltage_v;
    kc_odometer odometer;
} kc_traced_point;

enum { KC_SMOOTHED_STATES = 3 };

/* What the points after the present one have shown. */
typedef struct {
    kc_traced_point point;
    double x[KC_SMOOTHED_STATES], p[KC_SMOOTHED_STATES][KC_SMOOTHED_STATES];
} kc_hindsight;

/* Starts from a trace's last point. */
void kc_hindsight_start(const kc_smoothing *smoothing, const kc_traced_point *last, kc_hindsight *later);
/* Improves the point before, and moves the hindsight on to it: one step of Rauch, Tung and Striebel. */
void kc_smooth_point(const kc_smoothing *smoothing, kc_traced_point *point, kc_hindsight *later);

#endif
