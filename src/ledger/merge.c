/* Joins the ledgers of a team's ranks. */
#include "ledger/ledger.h"

#include <stdlib.h>
#include <string.h>

static int by_name_then_activity(const void *a, const void *b)
{
    const kc_ledger_log *first = a, *second = b;
    const int order = strcmp(first->name, second->name);
    return order ? order : second->is_active - first->is_active;
}

kc_status kc_ledger_merge(kc_context *context, kc_arena *arena, kc_ledger *ledger, const kc_ledger *others,
                          size_t count)
{
    size_t total = ledger->log_count;
    for (size_t n = 0; n < count; n++)
        total += others[n].log_count;
    KC_NEED(context, ledger->logs, kc_resize(arena, ledger->logs, total, sizeof *ledger->logs));
    for (const kc_ledger *other = others; other < others + count; other++) {
        memcpy(ledger->logs + ledger->log_count, other->logs, other->log_count * sizeof *ledger->logs);
        ledger->log_count += other->log_count;
        ledger->matched += other->matched;
    }
    qsort(ledger->logs, total, sizeof *ledger->logs, by_name_then_activity);
    ledger->log_count = ledger->cell_count = 0;
    for (const kc_ledger_log *log = ledger->logs; log < ledger->logs + total; log++) {
        const bool repeats = ledger->log_count && strcmp(log->name, ledger->logs[ledger->log_count - 1].name) == 0;
        if (repeats && log->is_active)
            return kc_bad_input(context, "two inputs give a log named '%s'; rename one", log->name);
        if (!repeats) {
            ledger->cell_count += log->cell_count;
            ledger->logs[ledger->log_count++] = *log;
        }
    }
    return KC_OK;
}
