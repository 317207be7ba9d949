/* Judges each pack in turn, ranks them, and sums the fleet up. */
#include "analysis/verdict.h"
#include "base/statistics.h"

#include <float.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define SAME_NIGHT_S (12 * 3600.0)

static bool is_doubtful(const kc_table *packs, size_t row)
{
    return kc_table_numbers(packs, "doubtful")[row] == kc_table_numbers(packs, "cells")[row];
}

static int by_key(const void *a, const void *b, void *keys)
{
    const size_t first = *(const size_t *)a, second = *(const size_t *)b;
    const double x = ((const double *)keys)[first], y = ((const double *)keys)[second];
    return x != y ? (x > y) - (x < y) : (first > second) - (first < second);
}

/* The least usable first; then those whose capacity is not known yet, and last the doubtful ones, each in their order.
 */
static void rank_packs(kc_table *packs, size_t *order, double *keys)
{
    const double *shares = kc_table_numbers(packs, "usable_share");
    for (size_t n = 0; n < packs->rows; n++) {
        order[n] = n;
        const bool is_known = kc_table_numbers(packs, "cycles")[n] >= KC_TELLING_CYCLES;
        keys[n] = is_doubtful(packs, n) ? INFINITY : fmin(is_known ? shares[n] : NAN, DBL_MAX);
    }
    qsort_r(order, packs->rows, sizeof *order, by_key, keys);
    for (size_t n = 0; n < packs->rows; n++)
        kc_put_count(packs, order[n], "rank", (double)n + 1.0);
}

static void sum_up_fleet(const kc_verdict *v, kc_table *fleet)
{
    static const char *const names[] = {"soh_min", "soh_p05", "soh_p50", "soh_p95", "soh_max"};
    static const double shares[] = {0.0, 0.05, 0.5, 0.95, 1.0};
    const double *soh = kc_table_numbers(v->packs, "soh"), *flagged = kc_table_numbers(v->packs, "flagged");
    const double *doubtful = kc_table_numbers(v->packs, "doubtful");
    double cells = 0.0, packs = 0.0, doubtful_cells = 0.0, doubtful_packs = 0.0;
    size_t known = 0;
    for (size_t n = 0; n < v->packs->rows; n++) {
        cells += flagged[n];
        packs += flagged[n] > 0.0;
        doubtful_cells += doubtful[n];
        doubtful_packs += is_doubtful(v->packs, n);
        if (isfinite(soh[n]))
            v->scratch[known++] = soh[n];
    }
    kc_put_count(fleet, 0, "packs", (double)v->packs->rows);
    kc_put_count(fleet, 0, "cells", (double)v->cells->rows);
    kc_put_count(fleet, 0, "flagged_cells", cells);
    kc_put_count(fleet, 0, "flagged_packs", packs);
    kc_put_count(fleet, 0, "doubtful_cells", doubtful_cells);
    kc_put_count(fleet, 0, "doubtful_packs", doubtful_packs);
    for (size_t n = 0; n < KC_COUNT(names); n++)
        kc_put(fleet, 0, names[n], KC_SINGLES, kc_quantile(v->scratch, known, shares[n]));
    kc_put_number(fleet, 0, "end_of_life_soh", v->end_of_life_soh);
    if (doubtful_cells > 0.0)
        kc_note(
            v->run->context, KC_NOTE_WARNING,
            "%.0f of %zu cells %s doubtful, and left out of the fleet's figures; the findings say why, and what to try",
            doubtful_cells, v->cells->rows, doubtful_cells > 1.0 ? "are" : "is");
}

/* A second try, or a run for one vehicle alone, must not turn that night's news into old news. */
static bool keeps_news(const void *user, const char *log)
{
    const kc_ledger *ledger = user;
    return kc_ledger_find(ledger, log)->record.last_run < ledger->runs &&
           (double)time(NULL) - ledger->written_s < SAME_NIGHT_S;
}

static kc_status note_history(kc_verdict *v, kc_arena *arena)
{
    const kc_ledger_log *log = v->log;
    kc_checkpoint *copy;
    for (size_t cell = 0; cell < log->cell_count; cell++)
        v->outlook.is_trusted[v->first_cell + cell] = kc_is_trusted(v, cell);
    if (log->cell_count == 1 && kc_is_trusted(v, 0)) {
        v->outlook.middles[v->row] = log->cells->history;
        return KC_OK;
    }
    KC_NEW(v->run->context, arena, copy, (size_t)log->record.checkpoints);
    v->outlook.middles[v->row] = memcpy(copy, v->middle, (size_t)log->record.checkpoints * sizeof *copy);
    return KC_OK;
}

static kc_status judge(kc_verdict *v, kc_arena *arena, const kc_ledger *ledger, const kc_table *earlier_findings)
{
    kc_context *context = v->run->context;
    kc_result *result = v->cells->result;
    size_t widest = ledger->log_count, *order;
    for (size_t n = 0; n < ledger->log_count; n++)
        widest = KC_MAX(widest, ledger->logs[n].cell_count);
    KC_NEW(context, arena, v->flags, widest);
    KC_NEW(context, arena, v->doubts, widest);
    KC_NEW(context, arena, v->balances, widest);
    KC_NEW(context, arena, v->values, widest);
    KC_NEW(context, arena, v->scratch, widest);
    KC_NEW(context, arena, order, ledger->log_count);
    KC_NEW(context, arena, v->outlook.middles, ledger->log_count);
    KC_NEW(context, arena, v->outlook.is_trusted, ledger->cell_count);
    v->findings = kc_start_findings(result);
    v->outlook.packs = v->packs = kc_result_add_table(result, "packs");
    for (; v->row < ledger->log_count; v->first_cell += ledger->logs[v->row++].cell_count) {
        v->log = &ledger->logs[v->row];
        kc_flag_cells(v);
        kc_sum_up_pack(v);
        KC_TRY(note_history(v, arena));
    }
    if (result->failed)
        return kc_no_memory(context);
    KC_TRY(kc_follow_findings(context, earlier_findings, v->findings, keeps_news, ledger));
    rank_packs(v->packs, order, v->scratch);
    kc_table *fleet = kc_result_add_table(result, "fleet");
    sum_up_fleet(v, fleet);
    const double before_s = kc_seconds_now();
    KC_TRY(kc_forecast_fleet(context, &v->outlook));
    if (!result->failed)
        kc_count_retirements(v->packs, fleet);
    kc_result_set_number(result, "forecast_seconds", kc_seconds_now() - before_s);
    return result->failed ? kc_no_memory(context) : KC_OK;
}

kc_status kc_judge_fleet(const kc_run *run, const kc_ledger *ledger, kc_life_options life,
                         const kc_table *earlier_findings, kc_table *cells)
{
    if (!cells)
        return kc_no_memory(run->context);
    kc_arena arena = {0};
    kc_verdict v = {
        .run = run, .end_of_life_soh = life.end_soh, .outlook = {ledger, life, .cells = cells}, .cells = cells};
    const kc_status status = judge(&v, &arena, ledger, earlier_findings);
    kc_arena_free(&arena);
    return status;
}
