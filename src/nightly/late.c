/* Rows that come after newer ones cannot go through a filter, whose state is of the present. What does not depend on
 * their order is taken from them here: the cycles, the counted capacity, and that they were seen. */
#include "nightly/night.h"
#include "nightly/spans.h"

enum { READ_ROWS = 2048 };

static void add_throughput(kc_ledger_log *entry, size_t first, size_t cells, double throughput_ah, double first_s)
{
    for (kc_ledger_cell *cell = entry->cells + first; cell < entry->cells + first + cells; cell++) {
        /* As the device holds it, so that no digit is lost there. */
        kc_sum *sum = &cell->record.progress.throughput_ah;
        const double total_ah = kc_sum_value(*sum) + throughput_ah;
        *sum = (kc_sum){(float)total_ah, (float)(total_ah - (float)total_ah)};
        for (size_t n = 0; n < (size_t)entry->record.checkpoints; n++)
            cell->history[n].throughput_ah += entry->dates[n].time_s > first_s ? (float)throughput_ah : 0.0f;
    }
}

/* Each step goes through the cleaner, as on the device, but for one that leaps over rows that were seen. */
static kc_status count_cell(const kc_run *run, size_t log, size_t cell, kc_spans seen, kc_ledger_log *entry,
                            double *first_s)
{
    const kc_log *late = run->fleet->logs[log].late;
    const kc_clean_rules rules = kc_run_clean_rules(run, log);
    double time_s[READ_ROWS + KC_CLOCK_LOOKAHEAD], throughput_ah = 0.0;
    float dt_s[READ_ROWS], current_a[READ_ROWS], voltage_v[READ_ROWS];
    const kc_rows rows = {time_s, dt_s, {[KC_CHANNEL_CURRENT] = current_a, [KC_CHANNEL_VOLTAGE] = voltage_v}};
    kc_stream stream = kc_stream_of(run->fleet, late, cell, 1);
    kc_spanning spanning = {.last_s = NAN};
    kc_cleaner cleaner = {0};
    kc_status status = KC_OK;
    for (size_t count, hole = SIZE_MAX; status == KC_OK && !kc_stream_ended(&stream);) {
        count = 0;
        status = kc_stream_read(run->context, &stream, READ_ROWS, &rows, &count);
        if (!cell)
            kc_span_rows(&spanning, &entry->spans, time_s, count);
        *first_s = count ? fmin(*first_s, time_s[0]) : *first_s;
        for (size_t row = 0; row < count; row++) {
            if (kc_spans_before(seen, time_s[row]) != hole) {
                hole = kc_spans_before(seen, time_s[row]);
                cleaner = kc_starting_cell_record().progress.cleaner;
                dt_s[row] = 0.0f;
            }
            const kc_sample sample =
                kc_clean(&cleaner, &rules, (kc_row){dt_s[row], current_a[row], voltage_v[row], NAN});
            throughput_ah += fabs(sample.mean_current_a) * sample.dt_s / KC_SECONDS_PER_HOUR;
        }
    }
    kc_stream_close(&stream);
    add_throughput(entry, cell, late->columns[KC_CHANNEL_CURRENT] > 1 ? 1 : late->cells, throughput_ah, *first_s);
    return status;
}

kc_status kc_add_late_rows(const kc_run *run, size_t log, kc_spans seen, kc_ledger_log *entry)
{
    const kc_log *late = run->fleet->logs[log].late;
    const kc_clean_rules rules = kc_run_clean_rules(run, log);
    double first_s = NAN;
    for (size_t cell = 0; cell < late->columns[KC_CHANNEL_CURRENT]; cell++)
        KC_TRY(count_cell(run, log, cell, seen, entry, &first_s));
    entry->record.first_s = fmin(entry->record.first_s, first_s);
    if (!entry->counter || !late->columns[KC_CHANNEL_REFERENCE_SOC])
        return KC_OK;
    kc_counter counter = kc_starting_counter();
    counter.age_s = entry->counter->age_s - (entry->counter->time_s - first_s);
    KC_TRY(kc_count_log(run->context, run->fleet, late, &rules, &counter));
    kc_counter_finish(&counter);
    kc_counter_merge(entry->counter, &counter);
    return KC_OK;
}
