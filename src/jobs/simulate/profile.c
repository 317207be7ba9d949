/* What is asked of a pack: the named profiles, profiles from files, a road-load model, and a solar home. */
#include "jobs/simulate/simulate.h"

#include "base/text.h"
#include "base/files.h"
#include "fleet/series.h"

#include <string.h>

#define MINUTE 60.0
#define HOUR 3600.0
#define DAY 86400.0
#define STAGES(list) list, KC_COUNT(list)
/* clang-format off */
#define TRIP_AT(hour, minutes) {KC_REST_UNTIL, (hour) * HOUR, 0}, {KC_FOLLOW, (minutes) * MINUTE, 0}
/* clang-format on */
enum { INVENTED_SECONDS = 7200, MINUTES_A_DAY = 1440, INVENTED_MINUTES = 28 * MINUTES_A_DAY };

static const kc_stage follow[] = {{KC_FOLLOW, INFINITY, 0}};
static const kc_stage commute[] = {
    TRIP_AT(0.5, 70), TRIP_AT(9.5, 70), {KC_REST_UNTIL, 15 * HOUR, 0}, {KC_CHARGE, INFINITY, 0}};
static const kc_stage short_trips[] = {TRIP_AT(7.5, 19), TRIP_AT(8.5, 12), TRIP_AT(12, 15),
                                       TRIP_AT(13, 16),  TRIP_AT(17, 22),  TRIP_AT(19.5, 13)};
static const kc_stage bus[] = {TRIP_AT(6, 95),
                               TRIP_AT(8, 95),
                               TRIP_AT(10, 95),
                               TRIP_AT(14, 95),
                               TRIP_AT(16, 95),
                               TRIP_AT(18, 95),
                               {KC_REST_UNTIL, 23 * HOUR, 0},
                               {KC_CHARGE, INFINITY, 0}};
static const kc_stage home[] = {{KC_BUFFER, INFINITY, 0}};
static const kc_stage cycling[] = {{KC_CONSTANT, INFINITY, -1.0}};
static const kc_stage slow[] = {{KC_CONSTANT, INFINITY, -0.05}};
static const kc_stage pulses[] = {{KC_CONSTANT, 20 * MINUTE, 0}, {KC_CONSTANT, 10, -2.0},
                                  {KC_CONSTANT, MINUTE, 0},      {KC_CONSTANT, 10, 1.0},
                                  {KC_CONSTANT, MINUTE, 0},      {KC_CONSTANT, 5 * MINUTE, -1.0}};

static const kc_profile named[] = {{"drive", STAGES(follow), 2 * HOUR, 1.0, 0.1, 0.95, KC_ALL_ROADS, {0}},
                                   {"commute", STAGES(commute), 7 * DAY, 10.0, 0.1, 0.9, KC_ALL_ROADS, {0}},
                                   {"short-trips", STAGES(short_trips), 14 * DAY, 10.0, 0.55, 0.9, KC_TOWN, {0}},
                                   {"bus", STAGES(bus), 7 * DAY, 10.0, 0.1, 1.0, KC_TOWN, {0}},
                                   {"home", STAGES(home), 14 * DAY, 10.0, 0.1, 1.0, KC_HOUSEHOLD, {0}},
                                   {"cycling", STAGES(cycling), DAY, 10.0, 0.0, 1.0, KC_GIVEN, {0}},
                                   {"pulses", STAGES(pulses), 5 * HOUR, 1.0, 0.02, 1.0, KC_GIVEN, {0}},
                                   {"slow", STAGES(slow), 20 * HOUR, 30.0, 0.0, 1.0, KC_GIVEN, {0}}};

static double cell_energy_wh(const kc_model *model)
{
    const double half[] = {0.5, KC_ROOM_TEMPERATURE_C, 1.0};
    return model->capacity_ah * kc_model_value(model, KC_OCV, half);
}

/* Turns speeds in m/s into one cell's share of the battery's power, on a level road. */
static void speed_to_power(kc_demand *demand, const kc_simulate_def *def, const kc_model *model)
{
    const double gravity = 9.81, rolling = 0.009, air_density = 1.2, drivetrain = 0.88, recovered = 0.65,
                 auxiliary_w = 400.0;
    const double share = cell_energy_wh(model) / (1000.0 * def->vehicle_kwh);
    for (size_t n = demand->count - 1; n > 0; n--) {
        const double speed = 0.5 * (demand->values[n] + demand->values[n - 1]);
        const double acceleration =
            (demand->values[n] - demand->values[n - 1]) / (demand->time_s[n] - demand->time_s[n - 1]);
        const double wheel_w = speed * (def->vehicle_kg * (acceleration + gravity * rolling) +
                                        0.5 * air_density * def->drag_area_m2 * speed * speed);
        demand->values[n] = -share * (auxiliary_w + (wheel_w > 0.0 ? wheel_w / drivetrain : wheel_w * recovered));
    }
    demand->values[0] = 0.0;
    demand->is_power = true;
}

static void invent_trips(kc_profile *profile, const kc_simulate_def *def, const kc_model *model,
                         const kc_random_key *random_key)
{
    enum { AIMS = 8 }; /* m/s: lights, town, country, motorway */
    static const double all_roads[AIMS] = {0, 0, 8, 14, 14, 22, 28, 33}, town[AIMS] = {0, 0, 0, 8, 8, 11, 14, 14};
    const double *aims = profile->scene == KC_TOWN ? town : all_roads;
    kc_demand *demand = &profile->demand;
    double speed = 0.0, aim = 0.0, until_s = 5.0;
    for (size_t n = 0; n < demand->count; n++) {
        const kc_quad bits = kc_random_bits(random_key, KC_STREAM_SIMULATION, (unsigned)n);
        if ((double)n >= until_s) {
            aim = aims[bits.word[0] % AIMS];
            until_s += (20.0 + 5.0 * aim) * (0.5 + kc_uniform(bits.word[1]));
        }
        const double urge = 0.15 * (aim - speed) + (aim > 0.0 ? 0.6 * (kc_uniform(bits.word[2]) - 0.5) : -0.2);
        speed = fmax(speed + kc_clamp(urge, -2.0, 25.0 / (12.0 + speed)), 0.0);
        demand->time_s[n] = (double)n;
        demand->values[n] = speed;
    }
    speed_to_power(demand, def, model);
}

/* Solar power less a house's load, minute by minute from midnight. Powers are in battery energies an hour. */
static void invent_household(kc_demand *demand, const kc_model *model, const kc_random_key *random_key)
{
    const double noon_sun = 0.35, through_cloud = 0.2, base_load = 0.02, evening_load = 0.035, fridge_load = 0.015,
                 appliance_load = 0.2, energy_wh = cell_energy_wh(model);
    double cloud_cover = 0.0;
    bool shaded = false, fridge_runs = false, appliance_runs = false;
    for (size_t n = 0; n < demand->count; n++) {
        const kc_quad bits = kc_random_bits(random_key, KC_STREAM_SIMULATION, (unsigned)n);
        const double hour = (double)(n % MINUTES_A_DAY) / 60.0;
        if (n % MINUTES_A_DAY == 0)
            cloud_cover = kc_uniform(bits.word[0]);
        /* Each switches at random: the odds in a minute are one over the minutes that it stays as it is. */
        shaded ^= kc_uniform(bits.word[1]) < (shaded ? 1.0 - cloud_cover : cloud_cover) / 8.0;
        fridge_runs ^= kc_uniform(bits.word[2]) < 1.0 / 20.0;
        appliance_runs ^= kc_uniform(bits.word[3]) < (appliance_runs ? 1.0 / 8.0 : hour > 6.0 ? 1.0 / 120.0 : 0.0);
        const double sun = noon_sun * fmax(sin(KC_PI * (hour - 6.0) / 12.0), 0.0) * (shaded ? through_cloud : 1.0);
        const double load = base_load + evening_load * (hour > 17.0 && hour < 23.0) + fridge_load * fridge_runs +
                            appliance_load * appliance_runs;
        demand->time_s[n] = (double)n * MINUTE;
        demand->values[n] = energy_wh * (sun - load);
    }
    demand->is_power = true;
}

void kc_profile_invent(kc_profile *profile, const kc_simulate_def *def, const kc_model *model,
                       const kc_random_key *random_key)
{
    if (profile->scene == KC_HOUSEHOLD)
        invent_household(&profile->demand, model, random_key);
    else if (profile->scene != KC_GIVEN)
        invent_trips(profile, def, model, random_key);
}

static kc_status load_file(kc_context *context, kc_arena *arena, const kc_simulate_def *def, const kc_model *model,
                           kc_profile *profile)
{
    static const kc_quantity wanted[] = {KC_CURRENT, KC_POWER, KC_SPEED};
    kc_series series;
    KC_TRY(kc_read_series(context, arena, def->profile, wanted, KC_COUNT(wanted), &series));
    kc_demand demand = {series.time_s, series.values, 0, series.quantity == KC_POWER};
    for (size_t n = 0; n < series.count; n++) {
        if (demand.count && series.time_s[n] < demand.time_s[demand.count - 1])
            return kc_bad_input(context, "%s: its time steps back to %g s; sort the rows", def->profile,
                                series.time_s[n]);
        demand.count -= demand.count && series.time_s[n] == demand.time_s[demand.count - 1];
        demand.time_s[demand.count] = series.time_s[n];
        demand.values[demand.count++] = series.values[n];
    }
    if (demand.count < 2)
        return kc_bad_input(context, "%s: a profile needs two times or more; add rows", def->profile);
    const double duration_s = demand.time_s[demand.count - 1] - demand.time_s[0];
    if (series.quantity == KC_SPEED)
        speed_to_power(&demand, def, model);
    *profile = (kc_profile){def->profile, STAGES(follow), duration_s, duration_s / (double)(demand.count - 1), 0.0,
                            1.0,          KC_GIVEN,       demand};
    return KC_OK;
}

kc_status kc_profile_load(kc_context *context, kc_arena *arena, const kc_simulate_def *def, const kc_model *model,
                          kc_profile *profile)
{
    kc_builder names = {.arena = arena};
    for (size_t n = 0; n < KC_COUNT(named); n++) {
        kc_append_item(&names, ", ", named[n].name);
        if (strcmp(named[n].name, def->profile) != 0)
            continue;
        *profile = named[n];
        profile->demand.count = (profile->scene == KC_HOUSEHOLD ? INVENTED_MINUTES : INVENTED_SECONDS) + 1;
        KC_NEW(context, arena, profile->demand.time_s, profile->demand.count);
        KC_NEW(context, arena, profile->demand.values, profile->demand.count);
        return KC_OK;
    }
    if (!kc_exists(def->profile))
        return kc_bad_input(context,
                            "{profile} %s: there is no such profile; give a table of time and current, power or "
                            "speed, or one of: %s",
                            def->profile, kc_built(&names) ? names.text : "");
    return load_file(context, arena, def, model, profile);
}

double kc_demand_over(const kc_demand *demand, double from_s, double step_s)
{
    const double first_s = demand->time_s[0], last_s = demand->time_s[demand->count - 1];
    double now_s = first_s + fmod(from_s, last_s - first_s), share, sum = 0.0;
    size_t n = kc_locate(demand->time_s, demand->count, now_s, &share) + 1;
    for (double left_s = step_s; left_s > 1e-9 * step_s;) {
        const double span_s = fmin(left_s, demand->time_s[n] - now_s);
        sum += span_s * demand->values[n];
        left_s -= span_s;
        n = n + 1 < demand->count ? n + 1 : 1;
        now_s = demand->time_s[n - 1];
    }
    return sum / step_s;
}
