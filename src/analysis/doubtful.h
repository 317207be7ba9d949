/* Whether a cell's estimate is to be doubted: its model does not explain its log, or no battery could be so. */
#ifndef KC_DOUBTFUL_H
#define KC_DOUBTFUL_H

#include "engine/run.h"
#include "ledger/ledger.h"

enum { KC_DOUBT_FIGURES = 4 };

typedef struct {
    const kc_run *run;
    const kc_ledger_log *log;
    const kc_cell_record *cell;
} kc_suspect;

typedef struct {
    double value;                     /* the finding's */
    double figures[KC_DOUBT_FIGURES]; /* one for each # in the evidence */
} kc_measures;

typedef struct {
    /* Fills the measures, whether or not it holds. */
    bool (*holds)(kc_suspect suspect, kc_measures *measures);
    const char *evidence, *likely, *remedy;
    const char *warning; /* for a log in which it holds for most cells; causes may share one */
    bool may_be_a_fault; /* of one cell, whose own flag then says more, if its pack is sound */
} kc_cause;

typedef struct {
    const kc_cause *cause; /* NULL if there is no doubt */
    kc_measures measures;
} kc_doubt;

/* The first cause that holds. */
kc_doubt kc_doubt_cell(const kc_run *run, const kc_ledger_log *log, size_t cell);
/* If most of the log's cells are doubted, the commonest cause, as measured on the first cell that has it. */
kc_doubt kc_doubt_pack(const kc_run *run, const kc_ledger_log *log);
/* What to tell the user about the log in a line, or NULL. */
const char *kc_log_warning(const kc_run *run, const kc_ledger_log *log);

#endif
