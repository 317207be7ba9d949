/* Judges each pack in turn, ranks them, and sums the fleet up. */
#include "analysis/verdict.h"
#include "base/statistics.h"

#include <float.h>
#include <stdlib.h>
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
    v->findings = kc_start_findings(result);
    v->packs = kc_result_add_table(result, "packs");
    for (; v->row < ledger->log_count; v->first_cell += ledger->logs[v->row++].cell_count) {
        v->log = &ledger->logs[v->row];
        kc_flag_cells(v);
        kc_sum_up_pack(v);
    }
    if (result->failed)
        return kc_no_memory(context);
    KC_TRY(kc_follow_findings(context, earlier_findings, v->findings, keeps_news, ledger));
    rank_packs(v->packs, order, v->scratch);
    sum_up_fleet(v, kc_result_add_table(result, "fleet"));
    return result->failed ? kc_no_memory(context) : KC_OK;
}

kc_status kc_judge_fleet(const kc_run *run, const kc_ledger *ledger, double end_of_life_soh,
                         const kc_table *earlier_findings, kc_table *cells)
{
    if (!cells)
        return kc_no_memory(run->context);
    kc_arena arena = {0};
    const kc_status status = judge(&(kc_verdict){.run = run, .end_of_life_soh = end_of_life_soh, .cells = cells},
                                   &arena, ledger, earlier_findings);
    kc_arena_free(&arena);
    return status;
}
