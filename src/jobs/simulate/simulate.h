/* The simulator: profile.c says what is asked of a pack, pack.c how its cells respond, logger.c what is written down,
 * and simulate.c runs them. */
#ifndef KC_SIMULATE_H
#define KC_SIMULATE_H

#include "model/model.h"

/* ---- profile.c */

/* Demand over time, for one cell. A value is the mean since the time before. */
typedef struct {
    double *time_s, *values;
    size_t count;
    bool is_power; /* in W; otherwise a current in A */
} kc_demand;

typedef enum {
    KC_FOLLOW,    /* the demand, from where it was left */
    KC_BUFFER,    /* the demand, as far as the pack has charge or room for it: the grid takes the rest */
    KC_CONSTANT,  /* a current of `amount` C */
    KC_CHARGE,    /* constant current, then constant voltage */
    KC_REST_UNTIL /* `duration_s` into the day */
} kc_action;

typedef struct {
    kc_action action;
    double duration_s, amount;
} kc_stage;

typedef enum { KC_PARKED, KC_DRIVING, KC_CHARGING } kc_activity;

/* Where a profile's demand comes from. */
typedef enum { KC_GIVEN, KC_ALL_ROADS, KC_TOWN, KC_HOUSEHOLD } kc_scene;

/* Its stages repeat. Whenever the pack is empty, it rests, is charged and rests again, and the stages start over. */
typedef struct {
    const char *name;
    const kc_stage *stages;
    size_t stage_count;
    double duration_s, step_s, soc_min, soc_max; /* defaults */
    kc_scene scene;
    kc_demand demand;
} kc_profile;

kc_status kc_profile_load(kc_context *context, kc_arena *arena, const kc_simulate_def *def, const kc_model *model,
                          kc_profile *profile);
/* Gives a profile that invents its demand a new one, from these dice. */
void kc_profile_invent(kc_profile *profile, const kc_simulate_def *def, const kc_model *model,
                       const kc_random_key *random_key);
/* The mean demand over a step; past its end, it repeats. */
double kc_demand_over(const kc_demand *demand, double from_s, double step_s);

/* ---- pack.c */

enum {
    KC_SOUND,
    KC_LOW_CAPACITY,
    KC_HIGH_RESISTANCE,
    KC_SELF_DISCHARGE,
    KC_IMBALANCE,
    KC_STUCK_SENSOR,
    KC_FAULT_KINDS
};
extern const char *const kc_fault_names[KC_FAULT_KINDS];

typedef struct {
    double first_capacity_ah, first_resistance_scale, wear, leak_a;
    int fault;
    double capacity_ah, resistance_scale, cycles;
    double soc, rc_v[KC_MAX_RC], hysteresis, temperature_c, voltage_v;
    double parameters[KC_PARAMETER_COUNT]; /* at the state above */
    double rise_tau_s[KC_MAX_RC], rise[KC_MAX_RC];
} kc_true_cell;

typedef struct {
    const kc_simulate_def *def;
    const kc_model *model;
    kc_true_cell *cells;
    size_t count;
    double lowest_v, highest_v;
} kc_pack;

/* What the cells allow in the next step. */
typedef struct {
    double least_a, most_a; /* between the voltage limits */
    double open_v, ohm;     /* the mean cell's voltage is open_v + ohm * current */
    double lowest_soc, highest_soc;
} kc_headroom;

/* `planted` has a bit for each kind of fault that may occur. */
void kc_pack_draw(kc_pack *pack, kc_random_key random_key, unsigned planted);
kc_headroom kc_pack_headroom(const kc_pack *pack);
void kc_pack_step(kc_pack *pack, double current_a, double step_s);
/* The resistance as results report it. */
double kc_true_resistance(const kc_pack *pack, const kc_true_cell *cell);

#endif
