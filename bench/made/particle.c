/* A single-particle cell, and a charger that keeps it within its voltage limits. A positive current charges.
 * particle.py mirrors these structs. */
#include <math.h>
#include <stdbool.h>

#define MODES 3
#define KELVIN 273.15
#define ROOM_K 298.15
#define GAS_J_PER_MOL_K 8.314
#define FARADAY_C_PER_MOL 96485.0
#define HALVINGS 14

enum { CATHODE, ANODE, ELECTRODES };

typedef struct {
    const double *potential_v; /* evenly over the filling, from 0 to 1 */
    long points;
    double capacity_ah, empty_filling;
    double diffusion_s; /* the radius squared over the diffusivity */
    double exchange_a;  /* at half filling */
} electrode;

typedef struct {
    electrode electrodes[ELECTRODES];
    double capacity_ah, lowest_v, highest_v;
    double ohmic_ohm, electrolyte_ohm, electrolyte_s;
    double kinetic_j_per_mol, transport_j_per_mol;
    double hysteresis_v, empty_hysteresis_v, hysteresis_rate;
    double heating_k_per_w, cooling_s;
} cell;

typedef struct {
    double time_s, soc, temperature_c, current_a, voltage_v;
    double surface_lead[ELECTRODES][MODES]; /* of the surface's filling over the mean */
    double electrolyte_v, hysteresis;
    double row_time_s, row_charge_as; /* when the last row was, and what flowed since */
} state;

typedef struct {
    double step_s, row_s, ambient_c;
    double direction, until_soc; /* it ends once the SOC has passed this, going that way */
    double taper_a;              /* or once a voltage limit holds the current under this */
    bool logs_its_end;
} task;

typedef struct {
    double time_s, current_a, mean_current_a, voltage_v, temperature_c, soc;
} row;

/* Diffusion in a sphere: the roots of tan x = x, squared. The last mode stands for all the faster ones, so that the
 * weights add up to the steady lead of 1/15. */
static const double mode_rate[MODES] = {20.19, 59.68, 250.0}, mode_weight[MODES] = {0.03302, 0.01117, 0.02248};

static double clamp(double x, double low, double high)
{
    return x < low ? low : x > high ? high : x;
}

static double approach(double from, double to, double time_constants)
{
    return to + (from - to) * exp(-time_constants);
}

static double slowing(double activation_j_per_mol, double temperature_k)
{
    return exp(activation_j_per_mol / GAS_J_PER_MOL_K * (1 / temperature_k - 1 / ROOM_K));
}

static double potential_v(const electrode *side, double filling)
{
    const double place = clamp(filling, 0, 1 - 1e-12) * (double)(side->points - 1);
    const long below = (long)place;
    return side->potential_v[below] +
           (place - (double)below) * (side->potential_v[below + 1] - side->potential_v[below]);
}

static state advanced(const cell *c, state s, double current_a, double step_s, double ambient_c)
{
    const double temperature_k = s.temperature_c + KELVIN, moved_soc = current_a * step_s / (3600 * c->capacity_ah);
    const double kinetic = slowing(c->kinetic_j_per_mol, temperature_k);
    const double transport = slowing(c->transport_j_per_mol, temperature_k);
    s.time_s += step_s;
    s.soc += moved_soc;
    s.current_a = current_a;
    s.row_charge_as += current_a * step_s;
    s.electrolyte_v =
        approach(s.electrolyte_v, c->electrolyte_ohm * transport * current_a, step_s / (c->electrolyte_s * transport));
    s.hysteresis = approach(s.hysteresis, copysign(1, current_a), c->hysteresis_rate * fabs(moved_soc));

    /* Only part of the ohmic resistance is the electrolyte's; the metal's does not rise in the cold. */
    double loss_v = c->ohmic_ohm * (0.5 + 0.5 * transport) * current_a + s.electrolyte_v, surface_v = 0;
    for (int e = 0; e < ELECTRODES; e++) {
        const electrode *side = &c->electrodes[e];
        const double sign = e == ANODE ? 1 : -1, diffusion_s = side->diffusion_s * transport;
        const double filling_per_s = sign * current_a / (3600 * side->capacity_ah);
        double filling = side->empty_filling + sign * s.soc * c->capacity_ah / side->capacity_ah;
        for (int m = 0; m < MODES; m++) {
            s.surface_lead[e][m] = approach(s.surface_lead[e][m], mode_weight[m] * diffusion_s * filling_per_s,
                                            mode_rate[m] * step_s / diffusion_s);
            filling += s.surface_lead[e][m];
        }
        const double exchange_a = side->exchange_a / kinetic * 2 * sqrt(clamp(filling * (1 - filling), 0.01, 1));
        loss_v += 2 * GAS_J_PER_MOL_K * temperature_k / FARADAY_C_PER_MOL * asinh(current_a / (2 * exchange_a));
        surface_v -= sign * potential_v(side, filling);
    }
    const double emptiness = clamp(1 - s.soc / 0.4, 0, 1);
    s.voltage_v = surface_v + loss_v + s.hysteresis * (c->hysteresis_v + c->empty_hysteresis_v * emptiness);
    s.temperature_c =
        approach(s.temperature_c, ambient_c + c->heating_k_per_w * loss_v * current_a, step_s / c->cooling_s);
    return s;
}

static bool is_past_limit(const cell *c, const state *s)
{
    return s->current_a > 0 ? s->voltage_v > c->highest_v : s->current_a < 0 && s->voltage_v < c->lowest_v;
}

/* The step that just reaches the limit: a shorter one where that ends the task, and otherwise one with less current. */
static state held_at_limit(const cell *c, const state *s, const task *t, double demand_a)
{
    const bool cuts_off = t->taper_a >= fabs(demand_a);
    double share = 0.5, change = 0.25;
    state next = *s;
    for (int n = 0; n < HALVINGS; n++) {
        next = advanced(c, *s, cuts_off ? demand_a : share * demand_a, cuts_off ? share * t->step_s : t->step_s,
                        t->ambient_c);
        share += is_past_limit(c, &next) ? -change : change;
        change /= 2;
    }
    return next;
}

static row take_row(state *s)
{
    const row taken = {s->time_s,    s->current_a,     s->row_charge_as / (s->time_s - s->row_time_s),
                       s->voltage_v, s->temperature_c, s->soc};
    s->row_time_s = s->time_s;
    s->row_charge_as = 0;
    return taken;
}

/* Follows a demand for each step until the task ends. `rows` has room for one a step; returns how many it got. */
long particle_run(const cell *c, state *s, const task *t, const double *demand_a, long steps, row *rows)
{
    long count = 0;
    bool is_over = false;
    for (long n = 0; n < steps && !is_over; n++) {
        const state next = advanced(c, *s, demand_a[n], t->step_s, t->ambient_c);
        const bool is_limited = is_past_limit(c, &next);
        *s = is_limited ? held_at_limit(c, s, t, demand_a[n]) : next;
        is_over = n + 1 == steps || (is_limited && fabs(s->current_a) <= t->taper_a) ||
                  t->direction * (s->soc - t->until_soc) > 0;
        if (s->time_s - s->row_time_s > t->row_s - 1e-3 || (is_over && t->logs_its_end))
            rows[count++] = take_row(s);
    }
    return count;
}
