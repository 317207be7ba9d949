#include "analysis/cells.h"

#include "analysis/doubtful.h"
#include "base/text.h"
#include "base/wording.h"

double kc_rejected_rows(const kc_cell_record *record)
{
    return kc_sum_value(record->progress.cleaner.rejected) + record->bad_times;
}

double kc_bad_voltages(const kc_cell_record *record)
{
    const kc_cleaner *cleaner = &record->progress.cleaner;
    return kc_sum_value(cleaner->rejected) - kc_sum_value(cleaner->bad_currents) -
           kc_sum_value(cleaner->stuck_voltages);
}

bool kc_has_data(const kc_cell_record *record)
{
    return record->progress.started != 0.0 && record->samples > kc_rejected_rows(record);
}

bool kc_has_diverged(const kc_run *run, const kc_cell_record *record)
{
    const kc_belief *last = &record->estimate;
    const bool has_capacity = last->capacity_ah > 0.0 && isfinite(last->capacity_ah);
    return !(last->soc > -0.5 && last->soc < 1.5) || last->soc_variance < 0.0 || isinf(last->soc_variance) ||
           (run->methods->estimates_capacity && !has_capacity);
}

double kc_voltage_rmse(const kc_cell_record *record)
{
    return sqrt(kc_square(kc_own_voltage_rmse(record)) + record->pack_error_v2);
}

double kc_own_voltage_rmse(const kc_cell_record *record)
{
    return sqrt(kc_sum_value(record->progress.innovation_v2) / (kc_used_voltages(record) - record->earlier_voltages));
}

double kc_relative_capacity_sigma(const kc_cell_record *record)
{
    return sqrt(record->estimate.capacity_variance) / record->estimate.capacity_ah;
}

static void tabulate_cell(const kc_run *run, const kc_ledger_log *log, const kc_ledger_cell *cell, kc_table *cells,
                          size_t row)
{
    const kc_column_kind real = run->is_double ? KC_NUMBERS : KC_SINGLES;
    const kc_belief *last = &cell->record.estimate;
    kc_put_text(cells, row, "log", log->name);
    kc_put_text(cells, row, "name", cell->name);
    kc_put(cells, row, "soc", real, last->soc);
    kc_put(cells, row, "soc_sigma", real, sqrt(last->soc_variance));
    kc_put(cells, row, "capacity_ah", real, last->capacity_ah);
    kc_put(cells, row, "capacity_sigma_ah", real, sqrt(last->capacity_variance));
    kc_put(cells, row, "soh", real, last->capacity_ah / log->record.rated_capacity_ah);
    kc_put(cells, row, "resistance_ohm", real, last->resistance_ohm);
    kc_put(cells, row, "resistance_sigma_ohm", real, sqrt(last->resistance_variance));
    kc_put(cells, row, "voltage_rmse_v", real, kc_voltage_rmse(&cell->record));
    kc_put_count(cells, row, "samples", cell->record.samples);
    kc_put_count(cells, row, "rejected", kc_rejected_rows(&cell->record));
    kc_put_count(cells, row, "gaps", kc_sum_value(cell->record.progress.cleaner.gaps));
    kc_put_text(cells, row, "flags", "");
}

enum {
    BAD_TIMES,
    REPEATED_TIMES,
    CLOCK_RESTARTS,
    BAD_CURRENTS,
    BAD_VOLTAGES,
    STUCK_VOLTAGES,
    BAD_TEMPERATURES,
    GAPS,
    DECISIONS
};
static const char *const decisions[DECISIONS][2] = {
    {"bad_times", "rows with a bad time"},           {"repeated_times", "repeated times"},
    {"clock_restarts", "restarts of a clock"},       {"bad_currents", "unusable currents"},
    {"bad_voltages", "unusable voltages"},           {"stuck_voltages", "stuck voltages"},
    {"bad_temperatures", "impossible temperatures"}, {"gaps", "gaps"}};

/* Voltages are summed over a log's cells. The rest is the log's own, so it is the most that any cell saw. */
static void count_decisions(const kc_ledger_log *log, double *counts)
{
    counts[BAD_TIMES] = log->record.clock.dropped;
    counts[REPEATED_TIMES] = log->record.clock.repeats;
    counts[CLOCK_RESTARTS] = log->record.clock.restarts;
    for (const kc_ledger_cell *cell = log->cells; cell < log->cells + log->cell_count; cell++) {
        const kc_cleaner *cleaner = &cell->record.progress.cleaner;
        counts[BAD_CURRENTS] = fmax(counts[BAD_CURRENTS], kc_sum_value(cleaner->bad_currents));
        counts[BAD_VOLTAGES] += kc_bad_voltages(&cell->record);
        counts[STUCK_VOLTAGES] += kc_sum_value(cleaner->stuck_voltages);
        counts[BAD_TEMPERATURES] = fmax(counts[BAD_TEMPERATURES], kc_sum_value(cleaner->bad_temperatures));
        counts[GAPS] = fmax(counts[GAPS], kc_sum_value(cleaner->gaps));
    }
}

static kc_table *tabulate_cleaning(kc_context *context, const kc_ledger *ledger, kc_result *result)
{
    kc_table *table = kc_result_add_table(result, "cleaning");
    kc_builder summary = {.arena = &result->arena};
    double totals[DECISIONS] = {0};
    for (size_t row = 0; row < ledger->log_count; row++) {
        double counts[DECISIONS] = {0};
        count_decisions(&ledger->logs[row], counts);
        kc_put_text(table, row, "log", ledger->logs[row].name);
        kc_put_text(table, row, "current_timing", kc_timing_names[(int)ledger->logs[row].record.timing]);
        for (int n = 0; n < DECISIONS; n++) {
            kc_put_count(table, row, decisions[n][0], counts[n]);
            totals[n] += counts[n];
        }
    }
    for (int n = 0; n < DECISIONS; n++)
        if (totals[n] > 0.0)
            kc_appendf(&summary, "%s%s: %.0f", summary.length ? "; " : "", decisions[n][1], totals[n]);
    if (summary.length && kc_built(&summary))
        kc_note(context, KC_NOTE_INFO, "cleaning found %s", summary.text);
    return table;
}

kc_table *kc_tabulate_cells(const kc_run *run, const kc_ledger *ledger, kc_result *result)
{
    kc_table *cells = kc_result_add_table(result, "cells");
    size_t row = 0, misfits = 0;
    KC_EACH_CELL (ledger, log, cell)
        tabulate_cell(run, log, cell, cells, row++);
    kc_table *cleaning = tabulate_cleaning(run->context, ledger, result);
    double vague = 0.0;
    KC_EACH_CELL (ledger, log, cell)
        vague += kc_relative_capacity_sigma(&cell->record) > KC_VAGUE_CAPACITY;
    kc_result_set_number(result, "capacity_unknown", vague);
    for (const kc_ledger_log *log = ledger->logs; log < ledger->logs + ledger->log_count; log++) {
        const char *misfit = kc_log_warning(run, log);
        kc_put_text(cleaning, (size_t)(log - ledger->logs), "warning", kc_worded(NULL, misfit ? misfit : "").text);
        if (misfit && misfits++ < 3)
            kc_note(run->context, KC_NOTE_WARNING, "%s: %s", log->name, kc_worded(run->context, misfit).text);
    }
    if (misfits > 3)
        kc_note(run->context, KC_NOTE_WARNING, "and so for %zu more logs", misfits - 3);
    return cells;
}
