/* From a ledger to a verdict on each cell and pack (docs/fleet.md). flags.c judges a pack's cells, with doubtful.c's
 * causes, packs.c sums the pack up, and fleet.c goes through the fleet and ranks it. No estimate is changed. */
#ifndef KC_VERDICT_H
#define KC_VERDICT_H

#include "analysis/balance.h"
#include "analysis/doubtful.h"
#include "analysis/findings.h"
#include "analysis/life/outlook.h"
#include "ledger/ledger.h"

/* The pack that is being judged. */
typedef struct {
    const kc_run *run;
    const kc_ledger_log *log;
    double end_of_life_soh;
    kc_outlook outlook;
    kc_table *cells, *packs, *findings;
    size_t row, first_cell;                    /* in `packs` and `cells` */
    size_t flagged, doubtful;                  /* cells */
    size_t beyond_fit;                         /* packs so far that were outside their model's temperatures */
    kc_checkpoint middle[KC_MOST_CHECKPOINTS]; /* the median of its trusted cells */

    /* Each with room for the widest pack. */
    unsigned *flags;
    kc_doubt *doubts;
    kc_balance *balances;
    double *values, *scratch;
} kc_verdict;

enum {
    KC_FLAG_NO_DATA,
    KC_FLAG_DIVERGED,
    KC_FLAG_DOUBTFUL,
    KC_FLAG_SENSOR,
    KC_FLAG_CAPACITY,
    KC_FLAG_RESISTANCE,
    KC_FLAG_LEAK,
    KC_FLAG_IMBALANCE,
    KC_FLAG_LITTLE_DATA,
    KC_FLAG_COUNT
};
#define KC_WHOLE_PACK SIZE_MAX
/* One discharge of a cell that has a fifth left. Under this, a capacity is still the model's. */
#define KC_TELLING_CYCLES 0.1

/* Whether a cell's estimates may be compared with the others'. */
static inline bool kc_is_trusted(const kc_verdict *verdict, size_t cell)
{
    return !(verdict->flags[cell] &
             (1u << KC_FLAG_NO_DATA | 1u << KC_FLAG_DIVERGED | 1u << KC_FLAG_DOUBTFUL | 1u << KC_FLAG_SENSOR));
}

/* ---- flags.c */

void kc_flag_cells(kc_verdict *verdict);

/* ---- packs.c */

#define KC_FIGURES(...) ((const double[]){__VA_ARGS__})

/* Adds a row to "findings", about a cell or KC_WHOLE_PACK. In the evidence, each # stands for the next of the figures,
 * if there are any. */
void kc_add_finding(kc_verdict *verdict, size_t cell, const char *finding, double value, const char *evidence,
                    const double *figures);
void kc_sum_up_pack(kc_verdict *verdict);

/* ---- fleet.c */

/* Adds the verdict's columns to the table "cells", and the tables "findings", "cleared", "packs" and "fleet",
 * with those of the life left. */
kc_status kc_judge_fleet(const kc_run *run, const kc_ledger *ledger, kc_life_options life,
                         const kc_table *earlier_findings, kc_table *cells);

/* Adds the spread of a pack that logs only its highest and lowest cell. */
void kc_judge_spread(kc_verdict *v);

#endif
