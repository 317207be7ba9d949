/* Runs each pack through its profile, and writes what the logger saw with the truth beside it. */
#include "jobs/simulate/simulate.h"

#include "base/text.h"
#include "jobs/simulate/logger.h"
#include "results/tables.h"

#include <stdio.h>
#include <string.h>

enum { USUAL_SERIES = 96, MOST_CELLS = 10000000 };
#define MOST_SAMPLES 1e11
#define HYSTERESIS_RATE 60.0 /* for a model that has none: it turns within a few points of SOC, as LFP does */
#define TAPERED_C 0.03       /* where a charge, or a discharge held at the lower limit, ends */

typedef struct {
    kc_context *context;
    kc_arena arena;
    kc_simulate_def def;
    kc_model model;
    kc_profile profile;
    kc_pack pack;
    unsigned planted;
    size_t steps, packs, longest_log_rows;
    kc_logger logger;
    kc_h5_output out;
} simulation;

/* Where a pack is in its profile. */
typedef struct {
    size_t stage;
    bool recharging;
    double in_stage_s, followed_s;
    kc_activity activity; /* in the last step */
} position;

void kc_simulate_def_init(kc_simulate_def *def, size_t size)
{
    const kc_simulate_def defaults = {.capacity_ah = NAN,
                                      .profile = "drive",
                                      .cells = 1,
                                      .duration_s = NAN,
                                      .step_s = NAN,
                                      .soc0 = NAN,
                                      .soc_min = NAN,
                                      .soc_max = NAN,
                                      .charge_c_rate = 0.5,
                                      .ambient_c = KC_ROOM_TEMPERATURE_C,
                                      .soh = 1.0,
                                      .capacity_spread = NAN,
                                      .resistance_spread = NAN,
                                      .soc_spread = NAN,
                                      .voltage_noise_v = 0.001,
                                      .vehicle_kg = 1700.0,
                                      .drag_area_m2 = 0.65,
                                      .vehicle_kwh = 50.0,
                                      .log_every_s = NAN,
                                      .hysteresis_v = NAN};
    kc_def_fill(def, size, &defaults, sizeof defaults);
}

static double current_for_power(const kc_headroom *room, double power_w)
{
    const double root = sqrt(fmax(kc_square(room->open_v) + 4.0 * room->ohm * power_w, 0.0));
    return 2.0 * power_w / (room->open_v + root);
}

static bool is_empty(const simulation *sim, const kc_headroom *room)
{
    return room->lowest_soc <= sim->def.soc_min || room->least_a > -TAPERED_C * sim->model.capacity_ah;
}

static bool is_full(const simulation *sim, const kc_headroom *room)
{
    return !(room->highest_soc < sim->def.soc_max && room->most_a > TAPERED_C * sim->model.capacity_ah);
}

/* The current that a stage wants; NaN if it is over. */
static double wanted_current(const simulation *sim, const kc_stage *stage, const position *at, const kc_headroom *room,
                             double now_s)
{
    const kc_simulate_def *def = &sim->def;
    const double capacity_ah = sim->model.capacity_ah, charger_a = def->charge_c_rate * capacity_ah;
    if (stage->action == KC_REST_UNTIL) {
        const double wait_s = fmod(stage->duration_s - fmod(now_s - at->in_stage_s, 86400.0) + 86400.0, 86400.0);
        return at->in_stage_s < wait_s ? 0.0 : NAN;
    }
    if (at->in_stage_s >= stage->duration_s)
        return NAN;
    if (stage->action == KC_CONSTANT)
        return stage->amount * capacity_ah;
    if (stage->action == KC_CHARGE)
        return is_full(sim, room) ? NAN : charger_a;
    const double demand = kc_demand_over(&sim->profile.demand, at->followed_s, def->step_s);
    const double current_a = sim->profile.demand.is_power ? current_for_power(room, demand) : demand;
    if (stage->action == KC_BUFFER)
        return kc_clamp(current_a, is_empty(sim, room) ? 0.0 : -INFINITY, is_full(sim, room) ? 0.0 : charger_a);
    return current_a;
}

static kc_activity activity_of(const kc_stage *stage, double current_a)
{
    if (current_a == 0.0)
        return KC_PARKED;
    return current_a < 0.0 || stage->action == KC_FOLLOW ? KC_DRIVING : KC_CHARGING; /* braking is part of a drive */
}

static double next_current(const simulation *sim, position *at, double now_s)
{
    static const kc_stage recharge[] = {{KC_CONSTANT, 600.0, 0}, {KC_CHARGE, INFINITY, 0}, {KC_CONSTANT, 1800.0, 0}};
    const kc_headroom room = kc_pack_headroom(&sim->pack);
    for (;;) {
        const kc_stage *stage = at->recharging ? &recharge[at->stage] : &sim->profile.stages[at->stage];
        const double current_a = wanted_current(sim, stage, at, &room, now_s);
        if (current_a < 0.0 && is_empty(sim, &room)) {
            *at = (position){.recharging = true, .followed_s = at->followed_s};
        } else if (isnan(current_a)) {
            at->stage = (at->stage + 1) % (at->recharging ? KC_COUNT(recharge) : sim->profile.stage_count);
            at->recharging = at->recharging && at->stage;
            at->in_stage_s = 0.0;
        } else {
            at->in_stage_s += sim->def.step_s;
            at->followed_s += stage->action == KC_FOLLOW || stage->action == KC_BUFFER ? sim->def.step_s : 0.0;
            at->activity = activity_of(stage, current_a);
            return kc_clamp(current_a, room.least_a, room.most_a);
        }
    }
}

/* Without `handles` the log's rows are only counted. */
static kc_status run_pack(simulation *sim, kc_log *log, const kc_handles *handles, size_t index)
{
    const kc_random_key random_key = kc_random_key_of(sim->def.seed, (uint32_t)index, 0);
    const double passes = kc_logger_sleeps(&sim->logger) ? 2.0 : 1.0, passes_done = handles ? passes - 1.0 : 0.0;
    position at = {.activity = KC_PARKED};
    kc_pack_draw(&sim->pack, random_key, sim->planted);
    kc_profile_invent(&sim->profile, &sim->def, &sim->model, &random_key);
    kc_logger_start(&sim->logger, random_key, log, handles ? &sim->out : NULL, handles);
    for (size_t step = 0; step < sim->steps; step++) {
        if (step % sim->logger.room == 0) {
            const double done = (passes_done + (double)step / (double)sim->steps) / passes;
            KC_TRY(kc_h5_check(sim->context, &sim->out));
            KC_TRY(kc_progress(sim->context, "simulating", ((double)index + done) / (double)sim->packs));
        }
        const double current_a = step ? next_current(sim, &at, (double)(step - 1) * sim->def.step_s) : 0.0;
        if (step)
            kc_pack_step(&sim->pack, current_a, sim->def.step_s);
        kc_logger_watch(&sim->logger, step, current_a, at.activity);
    }
    log->rows = kc_logger_finish(&sim->logger);
    return kc_h5_check(sim->context, &sim->out);
}

/* A log's length is fixed before it is written, so one with gaps takes a run of its own to count. */
static kc_status count_rows(simulation *sim, kc_log *log, size_t index)
{
    log->rows = kc_logger_most_rows(&sim->logger);
    if (kc_logger_sleeps(&sim->logger))
        KC_TRY(run_pack(sim, log, NULL, index));
    if (log->rows < KC_MIN(2, sim->steps))
        return kc_bad_input(sim->context,
                            "the logger keeps under two rows of %s; give a longer {duration_s}, a shorter "
                            "{log_every_s}, or another {log_while}",
                            log->name);
    sim->longest_log_rows = KC_MAX(sim->longest_log_rows, log->rows);
    return KC_OK;
}

static void add_truth(const simulation *sim, const kc_log *log, kc_table *truth)
{
    for (size_t n = 0; n < log->cells; n++) {
        const kc_true_cell *cell = &sim->pack.cells[n];
        const size_t row = log->first_cell + n;
        kc_put_text(truth, row, "log", log->name);
        kc_put_text(truth, row, "name", log->cell_names[n]);
        kc_put_number(truth, row, "soc", cell->soc);
        kc_put_number(truth, row, "capacity_ah", cell->capacity_ah);
        kc_put_number(truth, row, "resistance_ohm", kc_true_resistance(&sim->pack, cell));
        kc_put_number(truth, row, "leak_a", cell->leak_a);
        kc_put_number(truth, row, "cycles", cell->cycles);
        kc_put_text(truth, row, "fault", kc_fault_names[cell->fault]);
    }
}

static kc_status run_packs(simulation *sim, kc_table *truth)
{
    const size_t series = sim->def.series;
    char name[32], **cell_names;
    KC_NEW(sim->context, &sim->arena, sim->pack.cells, series);
    KC_NEW(sim->context, &sim->arena, cell_names, series);
    for (size_t n = 0; n < series; n++)
        KC_NEED(sim->context, cell_names[n],
                kc_format(&sim->arena, "cell%0*zu", snprintf(NULL, 0, "%zu", series), n + 1));

    for (size_t index = 0; index < sim->packs; index++) {
        const size_t cells = sim->pack.count = KC_MIN(series, sim->def.cells - index * series);
        const size_t truths = sim->def.no_reference ? 0 : cells,
                     temperatures = isnan(sim->model.heat_capacity_j_per_k) ? 1 : cells;
        snprintf(name, sizeof name, "pack%0*zu", KC_MIN(snprintf(NULL, 0, "%zu", sim->packs), 20), index + 1);
        kc_log log = {.name = name,
                      .cells = cells,
                      .first_cell = index * series,
                      .columns = {1, cells, temperatures, truths, truths},
                      .cell_names = cell_names,
                      .timing = sim->logger.timing};
        KC_TRY(count_rows(sim, &log, index));
        kc_handles handles;
        kc_fleet_file_begin_log(&sim->out, &log, &handles);
        const kc_status status = run_pack(sim, &log, &handles, index);
        kc_handles_close(&handles);
        KC_TRY(status);
        add_truth(sim, &log, truth);
    }
    return KC_OK;
}

/* Checks each number, and gives those that are NaN their default. */
static kc_status settle_numbers(simulation *sim)
{
    kc_simulate_def *def = &sim->def;
    const kc_profile *profile = &sim->profile;
    const double differ = def->cells > 1; /* a lone cell is the model's own */
    const struct {
        const char *name;
        double *value, fallback, low, high;
    } numbers[] = {
        {"{duration_s}", &def->duration_s, profile->duration_s, 1e-3, 1e10},
        {"{step_s}", &def->step_s, profile->step_s, 1e-4, 3600},
        {"{soc_min}", &def->soc_min, profile->soc_min, 0, 0.9},
        {"{soc_max}", &def->soc_max, profile->soc_max, 0.05, 1},
        {"{soc0}", &def->soc0, isnan(def->soc_max) ? profile->soc_max : def->soc_max, 0, 1},
        {"{charge_c_rate}", &def->charge_c_rate, 0.5, 0.01, 20},
        {"{ambient_c}", &def->ambient_c, KC_ROOM_TEMPERATURE_C, -50, 80},
        {"{soh}", &def->soh, 1, 0.1, 2},
        {"{soh_spread}", &def->soh_spread, 0, 0, 0.3},
        {"{capacity_spread}", &def->capacity_spread, 0.01 * differ, 0, 0.3},
        {"{resistance_spread}", &def->resistance_spread, 0.03 * differ, 0, 1},
        {"{soc_spread}", &def->soc_spread, 0.005 * differ, 0, 0.3},
        {"{fade_per_cycle}", &def->fade_per_cycle, 0, 0, 0.1},
        {"{resistance_growth_per_cycle}", &def->resistance_growth_per_cycle, 0, 0, 1},
        {"{voltage_noise_v}", &def->voltage_noise_v, 0, 0, 10},
        {"{current_noise_a}", &def->current_noise_a, 0, 0, 1e4},
        {"{log_every_s}", &def->log_every_s, isnan(def->step_s) ? profile->step_s : def->step_s, 1e-4, 86400},
        {"{standby_current_a}", &def->standby_current_a, 0, 0, 1e4},
        {"{current_offset_a}", &def->current_offset_a, 0, -1e4, 1e4},
        {"{voltage_resolution_v}", &def->voltage_resolution_v, 0, 0, 0.5},
        {"{soc_resolution}", &def->soc_resolution, 0, 0, 0.5},
        {"{fault_share}", &def->fault_share, 0, 0, 1}};
    for (size_t n = 0; n < KC_COUNT(numbers); n++) {
        if (isnan(*numbers[n].value))
            *numbers[n].value = numbers[n].fallback;
        KC_TRY(kc_check_range(sim->context, numbers[n].name, *numbers[n].value, numbers[n].low, numbers[n].high));
    }
    if (def->soc_min >= def->soc_max)
        return kc_bad_input(sim->context, "{soc_min} is not below {soc_max}; swap them");
    KC_TRY(kc_check_range(sim->context, "{cells}", (double)def->cells, 1, MOST_CELLS));
    def->series = KC_MIN(def->series ? def->series : USUAL_SERIES, def->cells);
    sim->packs = (def->cells + def->series - 1) / def->series;
    const double rows = floor(def->duration_s / def->step_s + 1e-6) + 1.0;
    if (rows * (double)def->cells > MOST_SAMPLES || rows > UINT32_MAX)
        return kc_bad_input(sim->context,
                            "%zu cells of %.3g rows are too many; give fewer {cells}, a shorter {duration_s} "
                            "or a longer {step_s}",
                            def->cells, rows);
    sim->steps = (size_t)rows;
    return KC_OK;
}

static kc_status set_hysteresis(simulation *sim)
{
    kc_parameter *parameters = sim->model.parameters;
    double *values;
    if (isnan(sim->def.hysteresis_v))
        return KC_OK;
    KC_TRY(kc_check_range(sim->context, "{hysteresis_v}", sim->def.hysteresis_v, 0, 0.2));
    KC_NEW(sim->context, &sim->arena, values, 2);
    values[0] = sim->def.hysteresis_v;
    values[1] = HYSTERESIS_RATE;
    parameters[KC_HYSTERESIS_V] = (kc_parameter){.values = &values[0]};
    if (!parameters[KC_HYSTERESIS_RATE].values)
        parameters[KC_HYSTERESIS_RATE] = (kc_parameter){.values = &values[1]};
    return KC_OK;
}

static kc_status choose_faults(simulation *sim)
{
    char **names = NULL;
    size_t count = 0;
    if (sim->def.faults)
        KC_NEED(sim->context, names, kc_split(&sim->arena, sim->def.faults, ',', &count));
    sim->planted = count ? 0 : ~0u;
    for (size_t n = 0; n < count; n++) {
        int kind;
        KC_TRY(kc_choose(sim->context, "{faults}", names[n], kc_fault_names + 1, KC_FAULT_KINDS - 1, &kind));
        sim->planted |= 2u << kind;
    }
    return KC_OK;
}

static kc_status simulate(simulation *sim, const kc_simulate_def *given, kc_result *result)
{
    kc_context *context = sim->context;
    const kc_simulate_def *def = &sim->def;
    KC_TRY(KC_ADOPT(context, kc_simulate_def, &sim->def, given));

    if (!def->profile || !(def->vehicle_kg > 0.0 && def->drag_area_m2 >= 0.0 && def->vehicle_kwh > 0.0))
        return kc_bad_input(context, "give a {profile}, and a positive {vehicle_kg}, {drag_area_m2} and {vehicle_kwh}");
    KC_TRY(kc_model_load(context, &sim->arena, def->model, def->capacity_ah, &sim->model));
    KC_TRY(kc_profile_load(context, &sim->arena, def, &sim->model, &sim->profile));
    KC_TRY(settle_numbers(sim));
    KC_TRY(set_hysteresis(sim));
    KC_TRY(choose_faults(sim));
    /* Without limits in the model, only the SOC ends a charge or a discharge. */
    sim->pack = (kc_pack){.def = def,
                          .model = &sim->model,
                          .lowest_v = fmax(sim->model.voltage_min_v, 0.0),
                          .highest_v = fmin(sim->model.voltage_max_v, INFINITY)};
    KC_TRY(kc_logger_open(context, &sim->arena, &sim->pack, sim->steps, &sim->logger));
    KC_TRY(kc_check_output(context, def->output, def->profile));
    KC_TRY(kc_check_output(context, def->output, def->model));
    KC_TRY(kc_h5_create(context, &sim->out, def->output, KC_FLEET_FILE));
    kc_table *truth = kc_result_add_table(result, "truth");
    KC_TRY(run_packs(sim, truth));
    if (result->failed)
        return kc_no_memory(context);
    kc_h5_write_table(&sim->out, sim->out.file, truth);
    kc_result_set_number(result, "packs", (double)sim->packs);
    kc_result_set_number(result, "rows", (double)sim->longest_log_rows);
    kc_result_set_number(result, "step_s", def->log_every_s);
    return KC_OK;
}

kc_status kc_simulate(kc_context *context, const kc_simulate_def *def, kc_result **destination)
{
    kc_result *result;
    KC_TRY(kc_result_start(context, destination, &result));
    simulation sim = {.context = context};
    const kc_h5_error_handler handler = kc_h5_silence_errors();
    const kc_status status = kc_h5_finish(context, &sim.out, simulate(&sim, def, result));
    kc_h5_restore(handler);
    kc_arena_free(&sim.arena);
    return kc_result_finish(context, status, result, destination);
}
