/* Telemetry with no reference and no full cycle. Within each stretch between gaps the charge is known but for a
 * constant. The stretches are laid along one axis of charge by fitting it as a function of the voltage and the load. */
#include "jobs/fit/fit.h"

#include "base/statistics.h"
#include "jobs/fit/least_squares.h"

#include <string.h>

enum { KNOTS = 16, LOADS = 3, UNKNOWNS = KNOTS + LOADS };
#define SMOOTHING_S 300.0
#define LEAN_SOC 1e-4
static const double load_times_s[LOADS] = {1e-9, 30.0, 400.0};

typedef struct {
    kc_fitting *fit;
    double knots_v[KNOTS], charges_ah[UNKNOWNS], ohms[LOADS];
} aligning;

/* One pass down a stretch. Both sides of the regression are smoothed alike: noise in the voltage would flatten it. */
typedef struct {
    double loads[LOADS], charge_ah, rows, smooth_loads[LOADS], smooth_v, smooth_ah;
} pass;

/* The charge at this row, x[UNKNOWNS], is x . charges_ah. The loads' terms correct the resistances, to first order. */
static void regress(const aligning *a, const kc_record_row *row, pass *along, double *x)
{
    const double rise = row->has_voltage ? fmax(kc_rise(row->dt_s / SMOOTHING_S), 1.0 / ++along->rows) : 0.0;
    const double *loads = along->smooth_loads;
    along->charge_ah += kc_row_charge_ah(row);
    along->smooth_ah = kc_rc_step(along->smooth_ah, rise, 1.0, along->charge_ah);
    double ocv_v = along->smooth_v = kc_rc_step(along->smooth_v, rise, 1.0, row->voltage_v), share;
    for (size_t n = 0; n < LOADS; n++) {
        along->loads[n] = kc_rc_step(along->loads[n], kc_rise(row->dt_s / load_times_s[n]), 1.0,
                                     n ? row->mean_current_a : row->current_a);
        along->smooth_loads[n] = kc_rc_step(loads[n], rise, 1.0, along->loads[n]);
        ocv_v -= a->ohms[n] * loads[n];
    }
    x[UNKNOWNS] = along->smooth_ah;
    memset(x, 0, UNKNOWNS * sizeof *x);
    const size_t below = kc_locate(a->knots_v, KNOTS, ocv_v, &share);
    x[below] = 1.0 - kc_clamp(share, -1.0, 2.0);
    x[below + 1] = 1.0 - x[below];
    const double ah_per_v =
        (a->charges_ah[below + 1] - a->charges_ah[below]) / (a->knots_v[below + 1] - a->knots_v[below]);
    for (size_t n = 0; n < LOADS; n++)
        x[KNOTS + n] = -ah_per_v * loads[n];
}

/* The weighted means of the regressors and of the counted charge over a stretch. */
static double stretch_means(const aligning *a, const kc_record_row *first, const kc_record_row *end, double *means)
{
    double x[UNKNOWNS + 1], weight = 0.0;
    pass along = {0};
    memset(means, 0, sizeof x);
    for (const kc_record_row *row = first; row < end; row++) {
        regress(a, row, &along, x);
        weight += row->weight;
        for (size_t n = 0; n <= UNKNOWNS && row->weight > 0.0f; n++)
            means[n] += row->weight / weight * (x[n] - means[n]);
    }
    return weight;
}

static kc_status solve_round(aligning *a, kc_arena *scratch)
{
    kc_normal_equations equations;
    double seconds = 0.0;
    KC_TRY(kc_equations_start(a->fit->context, scratch, UNKNOWNS, &equations));
    KC_EACH_STRETCH (a->fit, first, end) {
        double means[UNKNOWNS + 1], x[UNKNOWNS + 1];
        pass along = {0};
        kc_term terms[UNKNOWNS];
        seconds += stretch_means(a, first, end, means);
        for (const kc_record_row *row = first; row < end; row++) {
            regress(a, row, &along, x);
            for (size_t n = 0; n < UNKNOWNS; n++)
                terms[n] = (kc_term){n, x[n] - means[n]};
            kc_equations_add(&equations, terms, UNKNOWNS, x[UNKNOWNS] - means[UNKNOWNS], row->weight);
        }
    }
    kc_equations_add(&equations, (kc_term[]){{0, 1}}, 1, 0.0, 1.0);
    for (size_t n = 0; n + 2 < KNOTS; n++)
        kc_equations_add(&equations, (kc_term[]){{n, 1}, {n + 1, -2}, {n + 2, 1}}, 3, 0.0, 10.0);
    /* Under one current any resistance fits, so each leans to none: 4 mV of it at 1 C costs as a miss of LEAN_SOC. */
    const double ah_per_ohm = LEAN_SOC * kc_square(a->fit->model.capacity_ah) / (1e-3 * a->fit->highest_v);
    for (size_t n = 0; n < LOADS; n++) {
        kc_equations_add(&equations, (kc_term[]){{KNOTS + n, 1}}, 1, -a->ohms[n], seconds * kc_square(ah_per_ohm));
        equations.lowest[KNOTS + n] = -a->ohms[n];
    }
    KC_TRY(kc_equations_solve(a->fit->context, &equations, a->charges_ah));
    for (size_t n = 0; n < LOADS; n++)
        a->ohms[n] += a->charges_ah[KNOTS + n];
    return KC_OK;
}

static void place_stretches(const aligning *a)
{
    KC_EACH_STRETCH (a->fit, first, end) {
        double means[UNKNOWNS + 1];
        const double weight = stretch_means(a, first, end, means);
        double charge_ah = weight > 0.0 ? -means[UNKNOWNS] : NAN;
        for (size_t n = 0; n < KNOTS; n++)
            charge_ah += means[n] * a->charges_ah[n];
        for (kc_record_row *row = first; row < end; row++)
            row->soc = (float)(charge_ah += kc_row_charge_ah(row));
    }
}

static kc_status align(aligning *a, kc_arena *scratch)
{
    kc_fitting *fit = a->fit;
    double *values = NULL, along = 0.0, squares = 0.0;
    size_t count = 0;
    KC_EACH_ROW (fit, row)
        if (row->weight > 0.0f && row > record->rows && row[-1].has_voltage) {
            along += (double)(row->current_a - row[-1].current_a) * (row->voltage_v - row[-1].voltage_v);
            squares += kc_square(row->current_a - row[-1].current_a);
            KC_RESERVE(fit->context, scratch, values, count + 1);
            values[count++] = row->voltage_v;
        }
    a->ohms[0] = squares > 0.0 ? fmax(along / squares, 0.0) : 0.0;
    const double low_v = kc_quantile(values, count, 0.005), high_v = kc_quantile(values, count, 0.995);
    for (size_t n = 0; n < KNOTS; n++)
        a->knots_v[n] = low_v + (high_v - low_v) * (double)n / (KNOTS - 1);
    for (int round = 0; round < 5 && high_v > low_v; round++)
        KC_TRY(solve_round(a, scratch));
    if (!(high_v - low_v > 0.02) || a->charges_ah[KNOTS - 1] <= a->charges_ah[0])
        return kc_bad_input(fit->context,
                            "the voltage hardly follows the charge in these logs; add one that charges or "
                            "discharges the cell over much of its range, or a reference SOC");
    place_stretches(a);

    count = 0;
    KC_EACH_ROW (fit, row)
        if (row->weight > 0.0f && row > record->rows && row[-1].has_voltage)
            values[count++] = row->soc;
    const double full_ah = kc_quantile(values, count, 0.998), seen_ah = full_ah - kc_quantile(values, count, 0.002);
    fit->model.capacity_ah = isnan(fit->def.capacity_ah) ? seen_ah : fit->def.capacity_ah;
    KC_EACH_ROW (fit, row)
        row->soc = (float)(1.0 - (full_ah - row->soc) / fit->model.capacity_ah);
    return KC_OK;
}

kc_status kc_fit_align(kc_fitting *fit)
{
    kc_arena scratch = {0};
    const kc_status status = align(&(aligning){.fit = fit}, &scratch);
    kc_arena_free(&scratch);
    return status;
}
