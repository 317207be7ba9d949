/* The life left of a whole fleet. Each pack is noted as it is judged, and all are forecast at the end, since they may
 * learn from each other. */
#ifndef KC_OUTLOOK_H
#define KC_OUTLOOK_H

#include "analysis/life/forecast.h"
#include "ledger/ledger.h"

typedef struct {
    double end_soh;
    const kc_lives *sisters; /* NULL to take them from the fleet; empty to use no other log */
    const char *sisters_path;
} kc_life_options;

typedef struct {
    const kc_ledger *ledger;
    kc_life_options options;
    const kc_checkpoint **middles; /* by log: the history of its median cell */
    bool *is_trusted;              /* by cell */
    kc_table *cells, *packs;
} kc_outlook;

static inline kc_status kc_check_end_of_life(kc_context *context, double soh)
{
    return kc_check_range(context, "{end_of_life_soh} (a fraction, not a percentage)", soh, 0.1, 1.0);
}

/* ---- outlook.c */

void kc_add_life_columns(kc_table *table);
/* Fills those columns, and adds the tables "sisters" and "sister_lives". */
kc_status kc_forecast_fleet(kc_context *context, const kc_outlook *outlook);

/* ---- retirements.c. Adds that table, from the packs' forecasts, and its counts to `fleet`. */

void kc_count_retirements(const kc_table *packs, kc_table *fleet);

/* ---- past_lives.c */

/* A history since its last replacement, with its calendar's effect and without its seasons. */
kc_calendar_effect kc_history_of(const kc_ledger_log *log, const kc_checkpoint *checkpoints, kc_fade *fade);
/* Adds such a history, if it is long enough. */
kc_status kc_add_life(kc_context *context, kc_arena *arena, kc_lives *lives, const char *name, const kc_fade *fade);
/* From a table, or from the packs of a result. */
kc_status kc_read_lives(kc_context *context, kc_arena *arena, const char *path, kc_lives *lives);

#endif
