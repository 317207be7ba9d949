/* Linear least squares with bounds, gathered row by row into its normal equations. */
#ifndef KC_LEAST_SQUARES_H
#define KC_LEAST_SQUARES_H

#include "base/arena.h"

typedef struct {
    size_t index;
    double value;
} kc_term;

typedef struct {
    size_t unknowns;
    double *matrix, *right;   /* each pair's sum is split between its two places */
    double *lowest, *highest; /* infinite unless set */
} kc_normal_equations;

kc_status kc_equations_start(kc_context *context, kc_arena *arena, size_t unknowns, kc_normal_equations *equations);
/* Adds weight * (terms . x - target)^2. No index may occur twice. */
void kc_equations_add(kc_normal_equations *equations, const kc_term *terms, size_t count, double target, double weight);
kc_status kc_equations_solve(kc_context *context, const kc_normal_equations *equations, double *solution);

#endif
