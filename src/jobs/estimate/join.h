/* The ledger that a run starts with. */
#ifndef KC_JOIN_H
#define KC_JOIN_H

#include "engine/run.h"
#include "ledger/ledger.h"

/* Joins an earlier ledger, which may be empty, with the view's logs, and hides the rows of those that it has seen. Each
 * log's own cells come first in its entry, which `entries` gives by the log's index. A log with no files has none. */
kc_status kc_ledger_join(kc_run *run, const kc_ledger *earlier, bool is_resumed, kc_fleet *view, kc_ledger *ledger,
                         kc_ledger_log **entries);
/* Makes room in a log's history for the rows that its calendar chose, and drops the checkpoints that it did not keep.
 */
kc_status kc_ledger_extend_history(kc_run *run, kc_ledger_log *log);
/* Refuses an earlier ledger of another method than the run's. */
kc_status kc_ledger_check_method(const kc_run *run, const kc_ledger *earlier);

#endif
