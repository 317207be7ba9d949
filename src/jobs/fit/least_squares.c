#include "jobs/fit/least_squares.h"

#include <lapacke.h>
#include <math.h>

enum { MOST_ROUNDS = 60, FREE_ROUNDS = 25 };

kc_status kc_equations_start(kc_context *context, kc_arena *arena, size_t unknowns, kc_normal_equations *equations)
{
    equations->unknowns = unknowns;
    KC_NEW(context, arena, equations->matrix, unknowns * unknowns);
    KC_NEW(context, arena, equations->right, unknowns);
    KC_NEW(context, arena, equations->lowest, unknowns);
    KC_NEW(context, arena, equations->highest, unknowns);
    for (size_t n = 0; n < unknowns; n++)
        equations->lowest[n] = -(equations->highest[n] = INFINITY);
    return KC_OK;
}

void kc_equations_add(kc_normal_equations *equations, const kc_term *terms, size_t count, double target, double weight)
{
    for (size_t i = 0; i < count; i++) {
        double *row = equations->matrix + terms[i].index * equations->unknowns;
        const double weighted = weight * terms[i].value;
        equations->right[terms[i].index] += weighted * target;
        for (size_t j = i; j < count; j++)
            row[terms[j].index] += weighted * terms[j].value;
    }
}

static double entry(const kc_normal_equations *equations, size_t i, size_t j)
{
    const size_t count = equations->unknowns;
    return equations->matrix[i * count + j] + (i == j ? 0.0 : equations->matrix[j * count + i]);
}

static double bound(const kc_normal_equations *equations, size_t i, int side)
{
    return side < 0 ? equations->lowest[i] : equations->highest[i];
}

/* Solves for the unknowns that are not held: -1 at the lower bound, or 1 at the upper. */
static bool solve_free(const kc_normal_equations *equations, const int *held, double *matrix, double *x)
{
    const size_t count = equations->unknowns;
    for (size_t i = 0; i < count; i++) {
        x[i] = held[i] ? bound(equations, i, held[i]) : equations->right[i];
        for (size_t j = 0; j < count; j++) {
            matrix[i * count + j] = held[i] || held[j] ? (double)(i == j) : entry(equations, i, j);
            if (!held[i] && held[j])
                x[i] -= entry(equations, i, j) * bound(equations, j, held[j]);
        }
    }
    const lapack_int size = (lapack_int)count;
    return LAPACKE_dposv(LAPACK_COL_MAJOR, 'L', size, 1, matrix, size, x, size) == 0;
}

/* Block principal pivoting. Should it cycle, it goes on to add bounds only, which must end. */
static kc_status solve(kc_context *context, kc_arena *arena, const kc_normal_equations *equations, double *x)
{
    const size_t count = equations->unknowns;
    int *held;
    bool changed = true;
    double *matrix;
    KC_NEW(context, arena, held, count);
    KC_NEW(context, arena, matrix, count * count);
    for (int round = 0; changed && round < MOST_ROUNDS; round++) {
        if (!solve_free(equations, held, matrix, x))
            return kc_bad_input(context, "the logs do not determine a model; add one with changes of current");
        changed = false;
        for (size_t i = 0; i < count; i++) {
            double gradient = -equations->right[i];
            for (size_t j = 0; held[i] && j < count; j++)
                gradient += entry(equations, i, j) * x[j];
            const bool stays = held[i] * gradient <= 0.0 || round >= FREE_ROUNDS;
            const int hold = held[i] ? stays * held[i] : (x[i] > equations->highest[i]) - (x[i] < equations->lowest[i]);
            changed |= hold != held[i];
            held[i] = hold;
        }
    }
    for (size_t i = 0; i < count; i++)
        x[i] = fmin(fmax(x[i], equations->lowest[i]), equations->highest[i]);
    return KC_OK;
}

kc_status kc_equations_solve(kc_context *context, const kc_normal_equations *equations, double *solution)
{
    kc_arena arena = {0};
    const kc_status status = solve(context, &arena, equations, solution);
    kc_arena_free(&arena);
    return status;
}
