#include "jobs/train/train.h"

#include <string.h>

void kc_train_def_init(kc_train_def *def, size_t size)
{
    const kc_train_def defaults = {
        .capacity_ah = NAN, .delays = 20, .units = 10, .epochs = 60, .examples = 8000, .feedback_noise = 0.005};
    kc_def_fill(def, size, &defaults, sizeof defaults);
}

/* As it will run: on its own outputs, from the true SOC and the middle SOH. */
static void score_closed_loop(const kc_training *training, kc_role role, double *rmse)
{
    const kc_network *network = &training->network;
    const size_t count = (size_t)network->delays * KC_SIGNALS;
    double squares[KC_OUTPUTS] = {0}, inputs[KC_MOST_DELAYS * KC_SIGNALS] = {0}, hidden[KC_MOST_UNITS];
    for (const kc_sequence *q = training->sequences; q < training->sequences + training->sequence_count; q++) {
        double outputs[KC_OUTPUTS] = {q->rows[0][KC_SIGNAL_SOC], 0.0};
        for (size_t row = 0; q->role == role && row < q->count; row++) {
            memmove(inputs + KC_SIGNALS, inputs, (count - KC_SIGNALS) * sizeof *inputs);
            for (size_t at = 0; at < (row ? KC_SIGNALS : count); at++)
                inputs[at] = at % KC_SIGNALS < KC_SIGNAL_SOC ? q->rows[row][at % KC_SIGNALS]
                                                             : outputs[at % KC_SIGNALS - KC_SIGNAL_SOC];
            kc_network_forward(network->numbers, network->delays, network->units, inputs, hidden, outputs);
            for (int n = 0; n < KC_OUTPUTS; n++)
                squares[n] += kc_square((outputs[n] = kc_network_limit(outputs[n])) - q->rows[row][KC_SIGNAL_SOC + n]);
        }
    }
    for (int n = 0; n < KC_OUTPUTS; n++)
        rmse[n] =
            sqrt(squares[n] / (double)training->rows[role]) * network->numbers[KC_NETWORK_SCALES + KC_SIGNAL_SOC + n];
    rmse[1] = training->has_soh ? rmse[1] : NAN;
}

static kc_status train(kc_training *training, const kc_fleet *fleet, const kc_train_def *given, kc_result *result)
{
    static const char *const roles[] = {"training", "validation", "test"};
    kc_context *context = training->context;
    const kc_train_def *def = &training->def;
    KC_TRY(KC_ADOPT(context, kc_train_def, &training->def, given));
    KC_TRY(kc_check_range(context, "{delays}", (double)def->delays, 1, KC_MOST_DELAYS));
    KC_TRY(kc_check_range(context, "{units}", (double)def->units, 1, KC_MOST_UNITS));
    KC_TRY(kc_check_range(context, "{epochs}", (double)def->epochs, 1, 1e4));
    KC_TRY(kc_check_range(context, "{examples}", (double)def->examples, 10, 1e7));

    KC_TRY(kc_check_range(context, "{feedback_noise}", isnan(def->feedback_noise) ? -1.0 : def->feedback_noise, 0, 1));
    KC_TRY(kc_fleet_check_output(context, fleet, def->output));
    KC_TRY(kc_check_output(context, def->output, def->model));
    KC_TRY(kc_try_output(context, def->output));
    training->network = (kc_network){.delays = (int)def->delays, .units = (int)def->units};
    KC_NEW(context, &training->arena, training->network.numbers,
           KC_NETWORK_WEIGHTS + kc_network_weights(&training->network));
    KC_TRY(kc_gather_examples(training, fleet));
    KC_TRY(kc_fit_weights(training));

    kc_table *scores = kc_result_add_table(result, "scores");
    kc_result_set_number(result, "epochs", (double)training->epochs);
    for (size_t role = 0; role < KC_ROLES; role++) {
        double rmse[KC_OUTPUTS];
        score_closed_loop(training, (kc_role)role, rmse);
        if (role == KC_VALIDATION)
            memcpy(training->network.numbers + KC_NETWORK_ERRORS, rmse, sizeof rmse);
        kc_put_text(scores, role, "data", roles[role]);
        kc_put_number(scores, role, "soc_rmse", rmse[0]);
        kc_put_number(scores, role, "soh_rmse", rmse[1]);
        kc_put_text(scores, role, "logs", training->logs[role]);
    }
    return kc_network_save(context, &training->network, def->output);
}

kc_status kc_train(kc_context *context, kc_fleet *fleet, const kc_train_def *def, kc_result **destination)
{
    kc_result *result;
    KC_TRY(kc_fleet_result_start(context, fleet, destination, &result));
    kc_training training = {.context = context};
    const kc_h5_error_handler handler = kc_h5_silence_errors();
    const kc_status status = train(&training, fleet, def, result);
    kc_h5_restore(handler);
    kc_arena_free(&training.arena);
    return kc_result_finish(context, status, result, destination);
}
