#include "jobs/train/train.h"

#include "base/text.h"
#include "model/model.h"
#include "model/record.h"

enum { MOST_CELLS_OF_A_LOG = 16 };

/* Whole logs are set aside: neighbouring rows are so alike that a random split would flatter the network. */
static kc_role role_of(size_t log, size_t logs)
{
    return log % 6 == 1 ? KC_VALIDATION : log % 6 == (logs > 4 ? 3 : 2) ? KC_TEST : KC_TRAINING;
}

static kc_status add_sequence(kc_training *training, const kc_record *record, double capacity_ah, kc_role role,
                              double *seconds)
{
    kc_sequence sequence = {.role = role};
    double soh = NAN;
    KC_NEW(training->context, &training->arena, sequence.rows, record->count);
    for (size_t n = record->count; n-- > 0;) /* the first that was measured also stands for the rows before it */
        soh = isnan(record->rows[n].capacity_ah) ? soh : record->rows[n].capacity_ah / capacity_ah;
    training->has_soh = training->has_soh && !isnan(soh);
    for (const kc_record_row *row = record->rows; row < record->rows + record->count; row++) {
        soh = isnan(row->capacity_ah) ? soh : row->capacity_ah / capacity_ah;
        if (!row->has_voltage || isnan(row->soc))
            continue;
        const double signals[KC_SIGNALS] = {row->voltage_v, row->current_a / capacity_ah, row->temperature_c, row->soc,
                                            soh};
        for (int signal = 0; signal < KC_SIGNALS; signal++)
            sequence.rows[sequence.count][signal] = signals[signal];
        sequence.count++;
        *seconds += role == KC_TRAINING && !row->after_gap ? row->dt_s : 0.0;
    }
    if (sequence.count < 2)
        return kc_bad_input(training->context,
                            "the log '%s' has no reference SOC to learn from; name it with {reference_soc}",
                            record->log->name);
    KC_RESERVE(training->context, &training->arena, training->sequences, training->sequence_count + 1);
    training->sequences[training->sequence_count++] = sequence;
    training->rows[role] += sequence.count;
    return KC_OK;
}

/* Maps each signal's range in the training logs to [-1, 1]. */
static void scale_signals(const kc_training *training)
{
    static const double least_range[KC_SIGNALS] = {0.1, 0.1, 20.0, 0.1, 0.02};
    const kc_sequence *end = training->sequences + training->sequence_count;
    double *numbers = training->network.numbers;
    for (int signal = 0; signal < KC_SIGNALS; signal++) {
        double low = INFINITY, high = -INFINITY;
        for (const kc_sequence *s = training->sequences; s < end; s++)
            for (size_t n = 0; n < s->count; n++) {
                s->rows[n][signal] = signal == KC_SIGNAL_SOH && !training->has_soh ? 1.0 : s->rows[n][signal];
                low = s->role == KC_TRAINING ? fmin(low, s->rows[n][signal]) : low;
                high = s->role == KC_TRAINING ? fmax(high, s->rows[n][signal]) : high;
            }
        numbers[KC_NETWORK_CENTRES + signal] = 0.5 * (low + high);
        numbers[KC_NETWORK_SCALES + signal] = 0.5 * fmax(high - low, least_range[signal]);
        for (const kc_sequence *s = training->sequences; s < end; s++)
            for (size_t n = 0; n < s->count; n++)
                s->rows[n][signal] = kc_network_scale(numbers, signal, s->rows[n][signal]);
    }
}

kc_status kc_gather_examples(kc_training *training, const kc_fleet *fleet)
{
    kc_context *context = training->context;
    kc_arena *arena = &training->arena;
    kc_builder names[KC_ROLES] = {{.arena = arena}, {.arena = arena}, {.arena = arena}};
    kc_model model;
    double seconds = 0.0;
    if (fleet->log_count < KC_ROLES)
        return kc_bad_input(
            context, "training needs three logs or more, to learn from, to stop by and to test on; there are %zu",
            fleet->log_count);
    KC_TRY(kc_model_load(context, arena, training->def.model, training->def.capacity_ah, &model));
    kc_clean_rules rules = kc_model_clean_rules(&model);
    rules.max_gap_s = fleet->max_gap_s;
    training->has_soh = true;
    for (size_t n = 0; n < fleet->log_count; n++) {
        const kc_role role = role_of(n, fleet->log_count);
        kc_append_item(&names[role], ", ", fleet->logs[n].name);
        for (size_t cell = 0; cell < KC_MIN(fleet->logs[n].cells, MOST_CELLS_OF_A_LOG); cell++) {
            kc_record record;
            KC_TRY(kc_record_load(context, arena, fleet, &fleet->logs[n], cell, &record));
            kc_record_clean(&record, rules);
            KC_TRY(add_sequence(training, &record, model.capacity_ah, role, &seconds));
            kc_release(arena, record.rows);
        }
    }
    for (int role = 0; role < KC_ROLES; role++)
        KC_NEED(context, training->logs[role], kc_built(&names[role]));
    training->network.step_s = seconds / (double)training->rows[KC_TRAINING];
    scale_signals(training);
    return KC_OK;
}

void kc_open_loop_inputs(const kc_network *network, const kc_sequence *sequence, size_t row, double *inputs)
{
    for (size_t delay = 0; delay < (size_t)network->delays; delay++)
        for (size_t signal = 0; signal < KC_SIGNALS; signal++) {
            const size_t back = delay + (signal >= KC_SIGNAL_SOC);
            *inputs++ = sequence->rows[row > back ? row - back : 0][signal];
        }
}
