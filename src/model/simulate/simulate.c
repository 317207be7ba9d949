/* Runs each pack through its profile, and writes the measurements with the truth beside them. */
#include "model/simulate/simulate.h"

#include "base/text.h"
#include "io/fleet.h"

#include <stdio.h>
#include <string.h>

enum { USUAL_SERIES = 96, HELD_VALUES = 1 << 18, MOST_CELLS = 10000000 };
#define MOST_SAMPLES 1e11
#define TAPERED_C 0.03 /* where a charge, or a discharge held at the lower limit, ends */

typedef struct {
    kc_context *context;
    kc_arena arena;
    kc_simulate_def def;
    kc_model model;
    kc_profile profile;
    kc_pack pack;
    unsigned planted;
    size_t rows, packs, held_rows;
    kc_h5_output out;
    double *time_s;
    float *channels[KC_LOG_CHANNELS], *last_reading_v;
} simulation;

/* Where a pack is in its profile. */
typedef struct {
    size_t stage;
    bool recharging;
    double in_stage_s, followed_s;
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
                                      .vehicle_kwh = 50.0};
    kc_def_fill(def, size, &defaults, sizeof defaults);
}

static double current_for_power(const kc_headroom *room, double power_w)
{
    const double root = sqrt(fmax(kc_square(room->open_v) + 4.0 * room->ohm * power_w, 0.0));
    return 2.0 * power_w / (room->open_v + root);
}

/* The current that a stage wants; NaN if it is over. */
static double wanted_current(const simulation *sim, const kc_stage *stage, const position *at, const kc_headroom *room,
                             double now_s)
{
    const kc_simulate_def *def = &sim->def;
    const double capacity_ah = sim->model.capacity_ah;
    if (stage->action == KC_REST_UNTIL) {
        const double wait_s = fmod(stage->duration_s - fmod(now_s - at->in_stage_s, 86400.0) + 86400.0, 86400.0);
        return at->in_stage_s < wait_s ? 0.0 : NAN;
    }
    if (at->in_stage_s >= stage->duration_s)
        return NAN;
    if (stage->action == KC_CONSTANT)
        return stage->amount * capacity_ah;
    if (stage->action == KC_CHARGE)
        return room->highest_soc < def->soc_max && room->most_a > TAPERED_C * capacity_ah
                   ? def->charge_c_rate * capacity_ah
                   : NAN;
    const double demand = kc_demand_over(&sim->profile.demand, at->followed_s, def->step_s);
    return sim->profile.demand.is_power ? current_for_power(room, demand) : demand;
}

static double next_current(const simulation *sim, position *at, double now_s)
{
    static const kc_stage recharge[] = {{KC_CONSTANT, 600.0, 0}, {KC_CHARGE, INFINITY, 0}, {KC_CONSTANT, 1800.0, 0}};
    const kc_headroom room = kc_pack_headroom(&sim->pack);
    for (;;) {
        const kc_stage *stage = at->recharging ? &recharge[at->stage] : &sim->profile.stages[at->stage];
        const double current_a = wanted_current(sim, stage, at, &room, now_s);
        const bool empty = room.lowest_soc <= sim->def.soc_min || room.least_a > -TAPERED_C * sim->model.capacity_ah;
        if (current_a < 0.0 && empty) {
            *at = (position){.recharging = true, .followed_s = at->followed_s};
        } else if (isnan(current_a)) {
            at->stage = (at->stage + 1) % (at->recharging ? KC_COUNT(recharge) : sim->profile.stage_count);
            at->recharging = at->recharging && at->stage;
            at->in_stage_s = 0.0;
        } else {
            at->in_stage_s += sim->def.step_s;
            at->followed_s += stage->action == KC_FOLLOW ? sim->def.step_s : 0.0;
            return kc_clamp(current_a, room.least_a, room.most_a);
        }
    }
}

static void measure(simulation *sim, const kc_log *log, kc_dice dice, size_t row, size_t held, double current_a)
{
    const kc_pack *pack = &sim->pack;
    double normals[4] = {0};
    sim->time_s[held] = (double)row * sim->def.step_s;
    for (size_t n = 0; n <= pack->count; n++) { /* the cells' voltages, and then the pack's current */
        dice.cell = (uint32_t)(n / 4);
        if (n % 4 == 0)
            kc_roll_normals(&dice, KC_STREAM_WHITE, (unsigned)row, normals);
        if (n == pack->count)
            break;
        const kc_true_cell *cell = &pack->cells[n];
        const size_t at = held * pack->count + n;
        if (cell->fault != KC_STUCK_SENSOR || row <= sim->rows / 2)
            sim->last_reading_v[n] = (float)(cell->voltage_v + sim->def.voltage_noise_v * normals[n % 4]);
        sim->channels[KC_CHANNEL_VOLTAGE][at] = sim->last_reading_v[n];
        sim->channels[KC_CHANNEL_TEMPERATURE][log->columns[KC_CHANNEL_TEMPERATURE] > 1 ? at : held] =
            (float)cell->temperature_c;
        sim->channels[KC_CHANNEL_REFERENCE_SOC][at] = (float)cell->soc;
        sim->channels[KC_CHANNEL_REFERENCE_CAPACITY][at] = (float)cell->capacity_ah;
    }
    sim->channels[KC_CHANNEL_CURRENT][held] = (float)(current_a + sim->def.current_noise_a * normals[pack->count % 4]);
}

static kc_status run_pack(simulation *sim, const kc_log *log, const kc_handles *handles, size_t index)
{
    const kc_dice dice = kc_dice_of(sim->def.seed, (uint32_t)index, 0);
    position at = {0};
    kc_pack_draw(&sim->pack, dice, sim->planted);
    kc_profile_invent_trips(&sim->profile, &sim->def, &sim->model, &dice);
    for (size_t first = 0; first < sim->rows; first += sim->held_rows) {
        kc_window window = {first, KC_MIN(sim->held_rows, sim->rows - first), 0, 1};
        for (size_t row = first; row < first + window.rows; row++) {
            const double current_a = row ? next_current(sim, &at, (double)(row - 1) * sim->def.step_s) : 0.0;
            if (row)
                kc_pack_step(&sim->pack, current_a, sim->def.step_s);
            measure(sim, log, dice, row, row - first, current_a);
        }
        kc_h5_write_window(&sim->out, handles->datasets[KC_CHANNEL_TIME], H5T_NATIVE_DOUBLE, window, sim->time_s);
        for (int channel = 0; channel < KC_LOG_CHANNELS; channel++)
            if ((window.columns = log->columns[channel]))
                kc_h5_write_window(&sim->out, handles->datasets[channel], H5T_NATIVE_FLOAT, window,
                                   sim->channels[channel]);
        KC_TRY(kc_h5_check(sim->context, &sim->out));
        KC_TRY(kc_progress(sim->context, "simulating",
                           ((double)index + (double)first / (double)sim->rows) / (double)sim->packs));
    }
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
    sim->held_rows = KC_MAX(HELD_VALUES / series, 1);
    KC_NEW(sim->context, &sim->arena, sim->pack.cells, series);
    KC_NEW(sim->context, &sim->arena, sim->last_reading_v, series);
    KC_NEW(sim->context, &sim->arena, sim->time_s, sim->held_rows);
    for (int channel = 0; channel < KC_LOG_CHANNELS; channel++)
        KC_NEW(sim->context, &sim->arena, sim->channels[channel], sim->held_rows * series);
    KC_NEW(sim->context, &sim->arena, cell_names, series);
    for (size_t n = 0; n < series; n++)
        KC_NEED(sim->context, cell_names[n],
                kc_format(&sim->arena, "cell%0*zu", snprintf(NULL, 0, "%zu", series), n + 1));

    for (size_t index = 0; index < sim->packs; index++) {
        const size_t cells = sim->pack.count = KC_MIN(series, sim->def.cells - index * series);
        const size_t truths = sim->def.no_reference ? 0 : cells,
                     temperatures = isnan(sim->model.heat_capacity_j_per_k) ? 1 : cells;
        snprintf(name, sizeof name, "pack%0*zu", KC_MIN(snprintf(NULL, 0, "%zu", sim->packs), 20), index + 1);
        const kc_log log = {.name = name,
                            .rows = sim->rows,
                            .cells = cells,
                            .first_cell = index * series,
                            .columns = {1, cells, temperatures, truths, truths},
                            .cell_names = cell_names,
                            .timing = KC_TIMING_MEAN};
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
    } numbers[] = {{"--duration", &def->duration_s, profile->duration_s, 1e-3, 1e10},
                   {"--step", &def->step_s, profile->step_s, 1e-4, 3600},
                   {"--soc-min", &def->soc_min, profile->soc_min, 0, 0.9},
                   {"--soc-max", &def->soc_max, profile->soc_max, 0.05, 1},
                   {"--soc0", &def->soc0, isnan(def->soc_max) ? profile->soc_max : def->soc_max, 0, 1},
                   {"--charge-rate", &def->charge_c_rate, 0.5, 0.01, 20},
                   {"--ambient", &def->ambient_c, KC_ROOM_TEMPERATURE_C, -50, 80},
                   {"--soh", &def->soh, 1, 0.1, 2},
                   {"--soh-spread", &def->soh_spread, 0, 0, 0.3},
                   {"--capacity-spread", &def->capacity_spread, 0.01 * differ, 0, 0.3},
                   {"--resistance-spread", &def->resistance_spread, 0.03 * differ, 0, 1},
                   {"--soc-spread", &def->soc_spread, 0.005 * differ, 0, 0.3},
                   {"--fade", &def->fade_per_cycle, 0, 0, 0.1},
                   {"--resistance-growth", &def->resistance_growth_per_cycle, 0, 0, 1},
                   {"--voltage-noise", &def->voltage_noise_v, 0, 0, 10},
                   {"--current-noise", &def->current_noise_a, 0, 0, 1e4},
                   {"--fault-share", &def->fault_share, 0, 0, 1}};
    for (size_t n = 0; n < KC_COUNT(numbers); n++) {
        if (isnan(*numbers[n].value))
            *numbers[n].value = numbers[n].fallback;
        KC_TRY(kc_check_range(sim->context, numbers[n].name, *numbers[n].value, numbers[n].low, numbers[n].high));
    }
    if (def->soc_min >= def->soc_max)
        return kc_bad_input(sim->context, "--soc-min is not below --soc-max; swap them");
    KC_TRY(kc_check_range(sim->context, "--cells", (double)def->cells, 1, MOST_CELLS));
    def->series = KC_MIN(def->series ? def->series : USUAL_SERIES, def->cells);
    sim->packs = (def->cells + def->series - 1) / def->series;
    const double rows = floor(def->duration_s / def->step_s + 1e-6) + 1.0;
    if (rows * (double)def->cells > MOST_SAMPLES || rows > UINT32_MAX)
        return kc_bad_input(sim->context,
                            "%zu cells of %.3g rows are too many; give fewer --cells, a shorter --duration "
                            "or a longer --step",
                            def->cells, rows);
    sim->rows = (size_t)rows;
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
        KC_TRY(kc_choose(sim->context, "--faults", names[n], kc_fault_names + 1, KC_FAULT_KINDS - 1, &kind));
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
        return kc_bad_input(context,
                            "give a --profile, and a positive --vehicle-mass, --drag-area and --vehicle-energy");
    KC_TRY(kc_model_load(context, &sim->arena, def->model, def->capacity_ah, &sim->model));
    KC_TRY(kc_profile_load(context, &sim->arena, def, &sim->model, &sim->profile));
    KC_TRY(settle_numbers(sim));
    KC_TRY(choose_faults(sim));
    /* Without limits in the model, only the SOC ends a charge or a discharge. */
    sim->pack = (kc_pack){.def = def,
                          .model = &sim->model,
                          .lowest_v = fmax(sim->model.voltage_min_v, 0.0),
                          .highest_v = fmin(sim->model.voltage_max_v, INFINITY)};
    KC_TRY(kc_check_output(context, def->output, def->profile));
    KC_TRY(kc_check_output(context, def->output, def->model));
    KC_TRY(kc_h5_create(context, &sim->out, def->output, KC_FLEET_FILE));
    kc_table *truth = kc_result_add_table(result, "truth");
    KC_TRY(run_packs(sim, truth));
    if (result->failed)
        return kc_no_memory(context);
    kc_h5_write_table(&sim->out, sim->out.file, truth);
    kc_result_set_number(result, "packs", (double)sim->packs);
    kc_result_set_number(result, "rows", (double)sim->rows);
    kc_result_set_number(result, "step_s", def->step_s);
    return KC_OK;
}

kc_status kc_simulate(kc_context *context, const kc_simulate_def *def, kc_result **destination)
{
    kc_result *result;
    KC_TRY(kc_result_start(context, destination, &result));
    simulation sim = {.context = context};
    const kc_h5_voice voice = kc_h5_hush();
    const kc_status status = kc_h5_finish(context, &sim.out, simulate(&sim, def, result));
    kc_h5_restore(voice);
    kc_arena_free(&sim.arena);
    return kc_result_finish(context, status, result, destination);
}
