/* One run's inputs, held against the ledger of the runs before (docs/nightly.md). screen.c sets aside what would spoil
 * it, damage.c finds what cannot be read, join.c makes the ledger that the run starts with, and late.c counts the rows
 * that no filter can take. */
#ifndef KC_NIGHT_H
#define KC_NIGHT_H

#include "engine/run.h"
#include "ledger/ledger.h"

typedef struct {
    kc_context *context;
    kc_run *run;
    kc_fleet *view;     /* whose logs lose the files that are set aside, and the rows that were seen */
    kc_ledger *earlier; /* may be empty */
    bool is_resumed, takes_new_model;
    kc_problems damaged; /* files that an earlier try could not read through */
    size_t matched;      /* of the inputs' logs, those that the earlier ledger has too */
} kc_night;

/* With a folder of models, takes the logs that have none out of a view, before the run is opened on it. */
kc_status kc_drop_logs_without_model(kc_context *context, kc_fleet *view, const char *models);
/* Leaves each of the view's logs only the files that may be run. */
kc_status kc_screen_logs(kc_night *night);
/* Reads every row, and lists the files that fail. */
kc_status kc_find_damaged_files(kc_context *context, kc_arena *arena, const kc_fleet *fleet, kc_problems *damaged);

/* Refuses an earlier ledger of another method than the run's. */
kc_status kc_check_method(const kc_night *night);
/* Each log's own cells come first in its entry, which `entries` gives by the log's index. A log with no files has none.
 */
kc_status kc_join_ledger(const kc_night *night, kc_ledger *ledger, kc_ledger_log **entries);
/* Makes room in a log's history for the rows that its calendar chose, and drops the checkpoints that it did not keep.
 */
kc_status kc_extend_history(kc_run *run, kc_ledger_log *log);

/* `seen` are the spans of the earlier runs. */
kc_status kc_add_late_rows(const kc_run *run, size_t log, kc_spans seen, kc_ledger_log *entry);

#endif
