/* Levenberg-Marquardt on the open-loop errors, stopped early by the validation logs. */
#include "jobs/train/train.h"

#include <cblas.h>
#include <lapacke.h>
#include <string.h>

enum { BATCH = 128, PATIENCE = 6, MOST_TRIES = 12 };

typedef struct {
    kc_training *training;
    size_t weights;
    double *normal, *gradient, *jacobian, misses[KC_OUTPUTS * BATCH];
    size_t held;
} solver;

void kc_network_jacobian(const kc_network *network, const double *inputs, const double *hidden, double *rows)
{
    const size_t units = (size_t)network->units, count = (size_t)network->delays * KC_SIGNALS,
                 first_layer = (count + 1) * units;
    memset(rows, 0, KC_OUTPUTS * kc_network_weights(network) * sizeof *rows);
    for (size_t output = 0; output < KC_OUTPUTS; output++, rows += kc_network_weights(network)) {
        const size_t own = first_layer + output * (units + 1);
        for (size_t unit = 0; unit < units; unit++) {
            const double through =
                network->numbers[KC_NETWORK_WEIGHTS + own + unit] * hidden[unit] * (1.0 - hidden[unit]);
            for (size_t input = 0; input <= count; input++)
                rows[input * units + unit] = through * (input < count ? inputs[input] : 1.0);
            rows[own + unit] = hidden[unit];
        }
        rows[own + units] = 1.0;
    }
}

static void flush(solver *s)
{
    const int weights = (int)s->weights, rows = (int)(KC_OUTPUTS * s->held);
    cblas_dsyrk(CblasColMajor, CblasLower, CblasNoTrans, weights, rows, 1.0, s->jacobian, weights, 1.0, s->normal,
                weights);
    cblas_dgemv(CblasColMajor, CblasNoTrans, weights, rows, 1.0, s->jacobian, weights, s->misses, 1, 1.0, s->gradient,
                1);
    s->held = 0;
}

/* Trained on true outputs alone, a network learns to copy its last one, and so keeps any error when it runs
 * closed-loop. An offset on what is fed back teaches it to lean on the voltage too. */
static void disturb_feedback(const kc_training *training, size_t example, double *inputs)
{
    const kc_random_key random_key = {{(uint32_t)training->def.seed, 1}, (uint32_t)example, 0};
    double normals[4];
    kc_random_normals(&random_key, KC_STREAM_SIMULATION, 0, normals);
    for (int at = 0; at < training->network.delays * KC_SIGNALS; at++)
        if (at % KC_SIGNALS >= KC_SIGNAL_SOC)
            inputs[at] += normals[at % KC_SIGNALS - KC_SIGNAL_SOC] * training->def.feedback_noise /
                          training->network.numbers[KC_NETWORK_SCALES + at % KC_SIGNALS];
}

/* The mean squared error over an even sample of a role's rows; with `linearise`, also the normal equations. */
static double survey(solver *s, kc_role role, bool linearise)
{
    const kc_training *training = s->training;
    const kc_network *network = &training->network;
    const size_t stride = (training->rows[role] + training->def.examples - 1) / training->def.examples;
    double squares = 0.0, inputs[KC_MOST_DELAYS * KC_SIGNALS], hidden[KC_MOST_UNITS], outputs[KC_OUTPUTS];
    size_t examples = 0;
    for (const kc_sequence *q = training->sequences; q < training->sequences + training->sequence_count; q++)
        for (size_t row = 1; q->role == role && row < q->count; row += stride) {
            kc_open_loop_inputs(network, q, row, inputs);
            disturb_feedback(training, examples++, inputs);
            kc_network_forward(network->numbers, network->delays, network->units, inputs, hidden, outputs);
            for (size_t n = 0; n < KC_OUTPUTS; n++)
                squares +=
                    kc_square(s->misses[KC_OUTPUTS * s->held + n] = q->rows[row][KC_SIGNAL_SOC + n] - outputs[n]);
            if (linearise)
                kc_network_jacobian(network, inputs, hidden, s->jacobian + KC_OUTPUTS * s->held++ * s->weights);
            if (s->held == BATCH)
                flush(s);
        }
    if (s->held)
        flush(s);
    return squares / (double)examples;
}

static void draw_weights(const kc_training *training, size_t count)
{
    const kc_network *network = &training->network;
    const kc_random_key random_key = {{(uint32_t)training->def.seed, 0}, 0, 0};
    const size_t first_layer = (size_t)(network->delays * KC_SIGNALS) * (size_t)network->units;
    for (size_t n = 0; n < count; n++) {
        const double reach = n < first_layer ? 1.0 / sqrt(network->delays * KC_SIGNALS) : 0.5;
        network->numbers[KC_NETWORK_WEIGHTS + n] =
            reach * (2.0 * kc_uniform(kc_random_bits(&random_key, KC_STREAM_SIMULATION, (unsigned)n).word[0]) - 1.0);
    }
}

/* Raises the damping until a step lowers the error. False if none does. */
static bool step(solver *s, double *damping, double *matrix, double *move)
{
    const size_t count = s->weights;
    double *weights = s->training->network.numbers + KC_NETWORK_WEIGHTS;
    memset(s->normal, 0, count * count * sizeof *s->normal);
    memset(s->gradient, 0, count * sizeof *s->gradient);
    const double before = survey(s, KC_TRAINING, true);
    for (int attempt = 0; attempt < MOST_TRIES; attempt++, *damping *= 5.0) {
        memcpy(matrix, s->normal, count * count * sizeof *matrix);
        memcpy(move, s->gradient, count * sizeof *move);
        for (size_t n = 0; n < count; n++)
            matrix[n * count + n] += *damping;
        if (LAPACKE_dposv(LAPACK_COL_MAJOR, 'L', (lapack_int)count, 1, matrix, (lapack_int)count, move,
                          (lapack_int)count) != 0)
            continue;
        cblas_daxpy((int)count, 1.0, move, 1, weights, 1);
        if (survey(s, KC_TRAINING, false) < before) {
            *damping /= 5.0;
            return true;
        }
        cblas_daxpy((int)count, -1.0, move, 1, weights, 1);
    }
    return false;
}

kc_status kc_fit_weights(kc_training *training)
{
    kc_context *context = training->context;
    const size_t count = kc_network_weights(&training->network);
    solver s = {.training = training, .weights = count};
    double *matrix, *move, *best, *weights = training->network.numbers + KC_NETWORK_WEIGHTS, least = INFINITY,
                                  damping = 1.0;
    KC_NEW(context, &training->arena, s.normal, count * count);
    KC_NEW(context, &training->arena, matrix, count * count);
    KC_NEW(context, &training->arena, s.jacobian, count * KC_OUTPUTS * BATCH);
    KC_NEW(context, &training->arena, s.gradient, count);
    KC_NEW(context, &training->arena, move, count);
    KC_NEW(context, &training->arena, best, count);
    draw_weights(training, count);
    for (size_t epoch = 1;
         epoch <= training->def.epochs && epoch <= training->epochs + PATIENCE && step(&s, &damping, matrix, move);
         epoch++) {
        const double error = survey(&s, KC_VALIDATION, false);
        if (error < least) {
            least = error;
            training->epochs = epoch;
            memcpy(best, weights, count * sizeof *best);
        }
        KC_TRY(kc_progress(context, "training", (double)epoch / (double)training->def.epochs));
    }
    memcpy(weights, best, count * sizeof *best);
    return training->epochs ? KC_OK
                            : kc_bad_input(context, "the network could not learn from these logs; try another {seed}");
}
