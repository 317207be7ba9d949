/* Rows that come after newer ones cannot go through a filter, whose state is of the present. What does not depend on
 * their order is taken from them here: the cycles, the counted capacity, and that they were seen. */
#include "ledger/ledger.h"

enum { READ_ROWS = 2048 };

static void add_throughput(kc_ledger_log *entry, size_t cells, double throughput_ah, double first_s)
{
    for (kc_ledger_cell *cell = entry->cells; cell < entry->cells + cells; cell++) {
        /* As the device holds it, so that no digit is lost there. */
        kc_sum *sum = &cell->record.progress.throughput_ah;
        const double total_ah = kc_sum_value(*sum) + throughput_ah;
        *sum = (kc_sum){(float)total_ah, (float)(total_ah - (float)total_ah)};
        for (size_t n = 0; n < (size_t)entry->record.checkpoints; n++)
            cell->history[n].throughput_ah += entry->dates[n].time_s > first_s ? (float)throughput_ah : 0.0f;
    }
}

kc_status kc_ledger_add_late(kc_context *context, const kc_fleet *fleet, kc_ledger_log *entry, const kc_log *late,
                             const kc_clean_rules *rules)
{
    double time_s[READ_ROWS + KC_CLOCK_LOOKAHEAD], throughput_ah = 0.0, first_s = NAN;
    float dt_s[READ_ROWS], current_a[READ_ROWS];
    const kc_rows rows = {time_s, dt_s, {[KC_CHANNEL_CURRENT] = current_a}};
    kc_stream stream = kc_stream_of(fleet, late, 0, 1);
    kc_spanning spanning = kc_start_spanning(NAN);
    kc_pace pace = {0};
    kc_status status = KC_OK;
    while (status == KC_OK && !kc_stream_ended(&stream)) {
        size_t count = 0;
        status = kc_stream_read(context, &stream, READ_ROWS, &rows, &count);
        kc_span_rows(&spanning, &entry->spans, time_s, count);
        first_s = count ? fmin(first_s, time_s[0]) : first_s;
        for (size_t row = 0; row < count; row++)
            if (!kc_is_hole(&pace, dt_s[row]) && dt_s[row] > 0.0f && kc_is_current(rules, current_a[row]))
                throughput_ah += fabs((double)current_a[row]) * dt_s[row] / KC_SECONDS_PER_HOUR;
    }
    kc_stream_close(&stream);
    KC_TRY(status);
    entry->record.first_s = fmin(entry->record.first_s, first_s);
    if (late->columns[KC_CHANNEL_CURRENT] == 1)
        add_throughput(entry, late->cells, throughput_ah, first_s);
    if (!entry->counter || !late->columns[KC_CHANNEL_REFERENCE_SOC])
        return KC_OK;
    kc_counter counter = kc_starting_counter();
    counter.age_s = entry->counter->age_s - (entry->counter->time_s - first_s);
    KC_TRY(kc_count_log(context, fleet, late, rules, &counter));
    kc_counter_finish(&counter);
    kc_counter_merge(entry->counter, &counter);
    return KC_OK;
}
