/* Matches new logs and cells with an earlier run's, by name. */
#include "ledger/ledger.h"

#include "base/text.h"
#include "io/overlap.h"

#include <string.h>

enum { MOST_BOOKMARKS = 4096 };

static double stored_hash(uint64_t hash)
{
    return (double)(hash >> 11);
}

static double hash_model(const kc_model *model)
{
    uint64_t hash = kc_hash(KC_HASH_START, &model->capacity_ah, sizeof(double));
    for (int n = 0; n < KC_PARAMETER_COUNT; n++) {
        const kc_parameter *table = &model->parameters[n];
        for (int axis = 0; axis < KC_AXIS_COUNT; axis++)
            hash = kc_hash(hash, table->knots[axis], table->counts[axis] * sizeof(double));
        hash = kc_hash(hash, table->values, table->values ? kc_parameter_size(table) * sizeof(double) : 0);
    }
    return stored_hash(hash);
}

/* A built-in method is known by its name, so that a later kalcell can go on from it. A user's is known by its text. */
static double hash_method(const kc_run *run)
{
    const kc_method *method = run->methods;
    const char *text = method->is_built_in ? method->name : method->source.text;
    return stored_hash(
        kc_hash(kc_hash(KC_HASH_START, text, strlen(text)), run->weights, run->weight_count * sizeof(double)));
}

double kc_built_in_method_hash(const char *name)
{
    return stored_hash(kc_hash(KC_HASH_START, name, strlen(name)));
}

static const kc_ledger_cell *find_cell(const kc_ledger_log *old, const kc_log *log, size_t cell, const bool *taken)
{
    for (size_t n = 0; n < old->cell_count; n++) { /* it is usually where it was */
        const size_t at = (cell + n) % old->cell_count;
        if (!taken[at] &&
            ((old->cell_count == 1 && log->cells == 1) || strcmp(old->cells[at].name, log->cell_names[cell]) == 0))
            return &old->cells[at];
    }
    return NULL;
}

static kc_status join_cells(kc_run *run, const kc_ledger_log *old, const kc_log *log, kc_ledger_log *entry,
                            size_t *matched)
{
    bool *taken;
    KC_NEW(run->context, &run->arena, taken, old->cell_count);
    KC_NEW(run->context, &run->arena, entry->cells, log->cells + old->cell_count);
    entry->cell_count = log->cells;
    for (size_t n = 0; n < log->cells; n++) {
        const kc_ledger_cell *known = find_cell(old, log, n, taken);
        entry->cells[n] = known ? *known : (kc_ledger_cell){.record = kc_starting_cell_record()};
        entry->cells[n].name = log->cell_names[n];
        if (known)
            taken[known - old->cells] = true;
        *matched += known != NULL;
    }
    for (size_t n = 0; n < old->cell_count; n++)
        if (!taken[n])
            entry->cells[entry->cell_count++] = old->cells[n];
    kc_release(&run->arena, taken);
    return KC_OK;
}

static const kc_moment unseen = {NAN, NAN, NAN, NAN, NAN};

/* A cell that is new to its log was unseen until now. */
static kc_status give_histories(kc_run *run, kc_ledger_log *log, size_t moments)
{
    kc_moment *blank = NULL;
    for (kc_ledger_cell *cell = log->cells; moments && cell < log->cells + log->cell_count; cell++) {
        if (!cell->history && !blank) {
            KC_NEW(run->context, &run->arena, blank, moments);
            for (size_t n = 0; n < moments; n++)
                blank[n] = unseen;
        }
        cell->history = cell->history ? cell->history : blank;
    }
    return KC_OK;
}

kc_status kc_ledger_extend_history(kc_run *run, kc_ledger_log *log)
{
    const kc_calendar *calendar = log->calendar;
    kc_moment *moments;
    KC_NEW(run->context, &run->arena, moments, calendar->count * log->cell_count);
    KC_NEW(run->context, &run->arena, log->dates, calendar->count);
    memcpy(log->dates, calendar->dates, calendar->count * sizeof *log->dates);
    log->record.moments = (double)calendar->count;
    log->record.period_s = calendar->period_s;
    for (kc_ledger_cell *cell = log->cells; cell < log->cells + log->cell_count; cell++, moments += calendar->count) {
        for (size_t n = 0; n < calendar->count; n++)
            moments[n] = n < calendar->earlier ? cell->history[calendar->sources[n]] : unseen;
        cell->history = moments;
    }
    return KC_OK;
}

static kc_status join_log(kc_run *run, const kc_ledger_log *old, kc_fleet *view, size_t index, double model_hash,
                          kc_ledger_log *entry, size_t *matched)
{
    kc_log *log = &view->logs[index];
    const kc_model *model = kc_run_model(run, index);
    if (old->name && old->record.model_hash != model_hash)
        return kc_bad_input(run->context,
                            "the log '%s' was estimated with another model than %s; give the same --model and "
                            "--capacity, or start afresh without --resume",
                            log->name, model->name);
    *entry = (kc_ledger_log){
        .name = log->name, .record = old->record, .dates = old->dates, .counter = old->counter, .is_active = true};
    KC_TRY(join_cells(run, old, log, entry, matched));
    KC_TRY(give_histories(run, entry, (size_t)old->record.moments));

    log->bookmark_count = KC_MIN((size_t)old->record.bookmarks, MOST_BOOKMARKS);
    KC_NEW(run->context, &view->arena, log->bookmarks, log->bookmark_count);
    if (log->bookmark_count)
        memcpy(log->bookmarks, old->bookmarks + (size_t)old->record.bookmarks - log->bookmark_count,
               log->bookmark_count * sizeof(kc_bookmark));
    KC_TRY(kc_skip_seen_rows(run->context, view, log));
    if (old->name && !view->timing_is_given) /* what its first rows showed still holds */
        log->timing = (int)old->record.timing;

    log->resumed = old->name ? &old->record.clock.last_s : NULL;
    entry->bookmarks = log->bookmarks;
    entry->record.bookmarks = (double)log->bookmark_count;
    entry->record.timing = log->timing;
    if (log->rows)
        entry->record.looks_flipped = log->looks_flipped;
    entry->record.flipped_rows += log->looks_flipped ? (double)log->rows : 0.0;
    entry->record.model_hash = model_hash;
    entry->record.model_failed_replay = model->failed_replay;
    entry->record.model_capacity_ah = model->capacity_ah;
    entry->record.rated_capacity_ah = model->lacks_full_and_empty ? NAN : model->rated_capacity_ah;
    return KC_OK;
}

kc_status kc_ledger_join(kc_run *run, const kc_ledger *earlier, kc_fleet *view, kc_ledger *ledger,
                         kc_ledger_log **entries)
{
    const kc_ledger_log fresh = {.record = kc_starting_log_record()};
    size_t old = 0;
    double model_hash = 0.0;
    *ledger =
        (kc_ledger){.method = run->methods->name, .method_hash = hash_method(run), .version = KC_RESULT_FILE.version};
    if (earlier->log_count && earlier->method_hash != ledger->method_hash)
        return kc_bad_input(run->context,
                            "it was made with another method (%s); give the same --method, or start afresh "
                            "without --resume",
                            earlier->method);
    KC_NEW(run->context, &run->arena, ledger->logs, earlier->log_count + view->log_count);
    for (size_t n = 0; n < view->log_count || old < earlier->log_count;) {
        const int order = old == earlier->log_count ? 1
                          : n == view->log_count    ? -1
                                                    : strcmp(earlier->logs[old].name, view->logs[n].name);
        kc_ledger_log *entry = &ledger->logs[ledger->log_count++];
        if (order < 0) {
            *entry = earlier->logs[old++];
            entry->is_active = false;
        } else {
            model_hash = n < run->model_count ? hash_model(&run->models[n]) : model_hash;
            KC_TRY(join_log(run, order ? &fresh : &earlier->logs[old++], view, n, model_hash, entry, &ledger->matched));
            entries[n++] = entry;
        }
        entry->record.cells = (double)entry->cell_count;
        ledger->cell_count += entry->cell_count;
    }
    return KC_OK;
}
