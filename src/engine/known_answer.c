#include "engine/known_answer.h"

#include "engine/program_cache.h"
#include "model/host_cell.h"

enum { ROWS = 120 };
#define STEP_S 60.0
#define FIRST_SOC 0.6
#define C_RATE (-0.05)
#define ALLOWED_SOC 0.03 /* beyond three of the method's own sigmas */
#define ALLOWED_CHARGE_SHARE 0.02

typedef struct {
    float time_s[ROWS], current_a[ROWS], voltage_v[ROWS];
    kc_pack_row pack_rows[ROWS];
    double soc, throughput_ah;
    kc_lane found;
} discharge;

static void make_discharge(const kc_model *model, discharge *d)
{
    kc_cell cell = {.capacity_ah = model->capacity_ah, .soh = kc_model_soh(model), .model = model};
    kc_circuit circuit = kc_circuit_at_rest(FIRST_SOC);
    for (size_t row = 0; row < ROWS; row++) {
        const double current_a = row ? C_RATE * model->capacity_ah : 0.0;
        const kc_sample sample = {.dt_s = row ? STEP_S : 0.0,
                                  .mean_current_a = current_a,
                                  .current_a = current_a,
                                  .temperature_c = KC_ROOM_TEMPERATURE_C};
        d->time_s[row] = (float)((double)row * STEP_S);
        d->current_a[row] = (float)current_a;
        d->voltage_v[row] = (float)kc_circuit_advance(&circuit, &cell, &sample, 1.0).voltage_v;
        d->soc = kc_sum_value(circuit.soc);
        d->throughput_ah += fabs(current_a) * sample.dt_s / KC_SECONDS_PER_HOUR;
        d->pack_rows[row] = (kc_pack_row){.middle_v = d->voltage_v[row],
                                          .slope = 1.0f,
                                          .soc = (float)d->soc,
                                          .capacity_ah = (float)model->capacity_ah,
                                          .resistance_ohm = (float)kc_model_pulse_ohm(model, cell.soh)};
    }
}

static void fill(const kc_work *work, kc_instance instance, kc_lane_words words)
{
    (void)instance;
    for (size_t n = 0; n < work->method->setting_count; n++)
        words.settings[n] = work->method->settings[n].fallback;
}

static void finish(const kc_work *work, const kc_part *part, kc_instance instance, kc_lane_words words)
{
    (void)part, (void)instance;
    ((discharge *)work->user)->found = *words.lane;
}

/* A user's method or network may be wrong by itself, so of those only the stages around them are checked. */
static bool is_right(const kc_work *work, const discharge *d)
{
    const kc_belief *found = &d->found.estimate;
    const double sigma = found->soc_variance > 0.0 ? sqrt(found->soc_variance) : 0.0;
    const double charge_share = kc_sum_value(d->found.progress.throughput_ah) / d->throughput_ah;
    const bool owes_soc = work->method->is_built_in && !work->method->needs_network;
    return d->found.progress.started == 1.0 && (work->copies || fabs(charge_share - 1.0) < ALLOWED_CHARGE_SHARE) &&
           (!owes_soc || fabs(found->soc - d->soc) < ALLOWED_SOC + 3.0 * sigma);
}

static kc_status run_discharge(kc_run *run, const kc_work *work, kc_work_fn *run_work, kc_fleet **fleet)
{
    const discharge *d = work->user;
    kc_read_def read;
    kc_log_def log;
    kc_read_def_init(&read, sizeof read);
    kc_log_def_init(&log, sizeof log);
    log.name = "check";
    log.rows = ROWS;
    log.time = (kc_array){.values = d->time_s, .type = KC_FLOAT32};
    log.current = (kc_array){.values = d->current_a, .type = KC_FLOAT32};
    log.voltage = (kc_array){.values = d->voltage_v, .type = KC_FLOAT32};
    read.logs = &log;
    read.log_count = 1;
    read.current_sign = "charge";
    KC_TRY(kc_fleet_open(run->context, &read, fleet));
    if (work->method->follows_pack) {
        kc_spool *spool = &(*fleet)->spool;
        const uint64_t offset = kc_spool_claim(spool, sizeof d->pack_rows);
        KC_TRY(kc_spool_write(run->context, spool, offset, d->pack_rows, sizeof d->pack_rows));
        (*fleet)->logs->pack_rows = (kc_stand_in){spool, offset};
    }
    run->fleet = *fleet;
    return run_work(run, work);
}

static kc_status check_program(const kc_pass *pass, size_t device, kc_work_fn *run_work)
{
    discharge d = {0};
    kc_fleet *fleet = NULL;
    kc_context alone = {0}; /* with no team, no notes and no progress */
    kc_run run = *pass->run;
    run.context = &alone;
    run.arena = (kc_arena){0};
    run.models += run.model_count > 1 ? pass->logs[0] : 0;
    run.model_count = run.device_count = 1;
    run.device = run.devices[0] = pass->run->devices[device];
    run.def.soc0 = FIRST_SOC;
    run.tables = pass->programs[device]->has_constant_tables ? KC_TABLES_CONSTANT : KC_TABLES_GLOBAL;
    run.is_a_check = true;
    make_discharge(run.models, &d);
    const kc_work work = {.method = pass->work->method,
                          .copies = pass->variant.is_study,
                          .smooths = pass->variant.smooths,
                          .user = &d,
                          .fill = fill,
                          .finish = finish};
    const kc_status status = run_discharge(&run, &work, run_work, &fleet);
    kc_fleet_free(fleet);
    kc_arena_free(&run.arena);
    if (status != KC_OK)
        return kc_fail(pass->run->context, status, "%s", alone.message);
    if (is_right(&work, &d))
        return KC_OK;
    return kc_fail(
        pass->run->context, KC_ERROR_DEVICE,
        "%s gives wrong answers with %s: a known discharge ended at an SOC of %.3g after %.3g Ah, not at %.3g "
        "after %.3g Ah. Choose another {device} or update the driver; {selftest()} tells more",
        run.device->name, work.method->name, d.found.estimate.soc,
        work.copies ? d.throughput_ah : kc_sum_value(d.found.progress.throughput_ah), d.soc, d.throughput_ah);
}

kc_status kc_check_programs(const kc_pass *pass, kc_work_fn *run_work)
{
    for (size_t n = 0; n < pass->run->device_count && !pass->run->is_a_check; n++) {
        kc_program *program = pass->programs[n];
        if (!program || program->is_checked)
            continue;
        KC_TRY(check_program(pass, n, run_work));
        program->is_checked = true;
        kc_cache_store(pass->run->devices[n], kc_program_options(&pass->variant), program);
    }
    return KC_OK;
}
