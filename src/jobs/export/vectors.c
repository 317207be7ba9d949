#include "jobs/export/export.h"

#include "engine/scheduler.h"
#include "model/host_cell.h"

enum { ROWS_AT_A_LEVEL = 6, PAUSED_ROW = 500, ROWS_BETWEEN_MISSING = 97 };
#define STEP_S 10.0
#define PAUSE_S 7200.0
#define TRUE_FIRST_SOC 0.9

/* A deep drive of a cell that has lost a twentieth, a pause, and a charge. The estimator starts at a wrong SOC. */
void kc_make_drive(const kc_model *model, kc_vectors *v)
{
    const kc_random_key random_key = kc_random_key_of(0, 0, 0);
    kc_cell cell = {.capacity_ah = model->capacity_ah, .soh = kc_model_soh(model), .model = model};
    kc_circuit circuit = kc_circuit_at_rest(TRUE_FIRST_SOC);
    for (unsigned row = 0; row < KC_VECTOR_ROWS; row++) {
        double level[4], noise[4];
        kc_random_normals(&random_key, KC_STREAM_SIMULATION, row / ROWS_AT_A_LEVEL, level);
        kc_random_normals(&random_key, KC_STREAM_WHITE, row, noise);
        const double current_a = model->capacity_ah * (row < PAUSED_ROW ? 0.3 * level[0] - 0.45 : 0.7);
        const kc_sample sample = {.dt_s = row == PAUSED_ROW ? PAUSE_S
                                          : row             ? STEP_S
                                                            : 0.0,
                                  .mean_current_a = row == PAUSED_ROW ? 0.0 : current_a,
                                  .current_a = current_a,
                                  .temperature_c = 20.0 + 10.0 * row / KC_VECTOR_ROWS};
        const double voltage_v = kc_circuit_advance(&circuit, &cell, &sample, 1.05).voltage_v + 1e-3 * noise[0];
        v->time_s[row] = row ? v->time_s[row - 1] + (float)sample.dt_s : 0.0f;
        v->current_a[row] = (float)current_a;
        v->voltage_v[row] = (row + 1) % ROWS_BETWEEN_MISSING ? (float)voltage_v : NAN;
        v->temperature_c[row] = (float)sample.temperature_c;
    }
}

typedef struct {
    const kc_run *run;
    kc_vectors *vectors;
} recording;

static kc_status record(const kc_work *work, const kc_traced *traced)
{
    const recording *in = work->user;
    for (size_t word = 0; word < KC_WORDS(kc_belief); word++)
        ((double *)&in->vectors->answers[traced->point])[word] = kc_traced_value(in->run, traced, word, 0);
    return KC_OK;
}

static void finish(const kc_work *work, const kc_part *part, kc_instance instance, kc_lane_words words)
{
    const recording *in = work->user;
    (void)part, (void)instance;
    in->vectors->given = words.lane->given;
    in->vectors->state_words = words.state_words;
}

kc_status kc_find_answers(kc_run *run, kc_vectors *vectors)
{
    recording in = {run, vectors};
    return kc_run_work(
        run,
        &(kc_work){.method = run->methods, .trace.points = SIZE_MAX, .user = &in, .traced = record, .finish = finish});
}
