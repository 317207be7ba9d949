/* What an older result's ledger needs besides the members that it lacks (docs/formats.md). */
#include "ledger/ledger.h"

/* In version 1, `robust` learnt the capacity inside its SOC filter, and its state had another layout. Its cells keep
 * what they believed and their histories; the kernel builds a new state from that belief when their next rows come. */
static void migrate_robust(const kc_ledger *ledger)
{
    KC_EACH_CELL (ledger, log, cell)
        cell->record.progress.is_migrated = cell->filter != NULL;
}

void kc_ledger_migrate(kc_ledger *ledger)
{
    if (ledger->version < 2 && ledger->method_hash == kc_built_in_method_hash("robust"))
        migrate_robust(ledger);
}
