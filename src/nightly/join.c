/* Matches new logs and cells with an earlier run's, by name. */
#include "nightly/night.h"

#include "base/text.h"
#include "nightly/timeline.h"

#include <string.h>

enum { MOST_BOOKMARKS = 4096, MOST_FINGERPRINTS = 1 << 16 };
#define OTHER_MODELS_SOC 0.05 /* two fits to one cell may put its SOC this far apart */

/* A built-in method is known by its name, so that a later kalcell can go on from it. A user's is known by its text. */
static double hash_method(const kc_run *run)
{
    const kc_method *method = run->methods;
    const char *text = method->is_built_in ? method->name : method->source.text;
    return (double)kc_storable_hash(
        kc_hash(kc_hash(KC_HASH_START, text, strlen(text)), run->weights, run->weight_count * sizeof(double)));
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

static kc_status join_cells(kc_run *run, const kc_ledger_log *old, const kc_log *log, kc_ledger_log *entry)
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
    }
    for (size_t n = 0; n < old->cell_count; n++)
        if (!taken[n])
            entry->cells[entry->cell_count++] = old->cells[n];
    kc_release(&run->arena, taken);
    return KC_OK;
}

static const kc_checkpoint unseen = {NAN, NAN, NAN, NAN, NAN, NAN, NAN};

/* A cell that is new to its log was unseen until now. */
static kc_status give_histories(kc_run *run, kc_ledger_log *log, size_t checkpoints)
{
    kc_checkpoint *blank = NULL;
    for (kc_ledger_cell *cell = log->cells; checkpoints && cell < log->cells + log->cell_count; cell++) {
        if (!cell->history && !blank) {
            KC_NEW(run->context, &run->arena, blank, checkpoints);
            for (size_t n = 0; n < checkpoints; n++)
                blank[n] = unseen;
        }
        cell->history = cell->history ? cell->history : blank;
    }
    return KC_OK;
}

kc_status kc_extend_history(kc_run *run, kc_ledger_log *log)
{
    const kc_calendar *calendar = log->calendar;
    kc_checkpoint *checkpoints;
    KC_NEW(run->context, &run->arena, checkpoints, calendar->count * log->cell_count);
    KC_NEW(run->context, &run->arena, log->dates, calendar->count);
    memcpy(log->dates, calendar->dates, calendar->count * sizeof *log->dates);
    log->record.checkpoints = (double)calendar->count;
    log->record.period_s = calendar->period_s;
    for (kc_ledger_cell *cell = log->cells; cell < log->cells + log->cell_count;
         cell++, checkpoints += calendar->count) {
        for (size_t n = 0; n < calendar->count; n++)
            checkpoints[n] = n < calendar->earlier ? cell->history[calendar->sources[n]] : unseen;
        cell->history = checkpoints;
    }
    return KC_OK;
}

/* Copies, with room for what this run will add. */
static kc_status carry_on_what_was_seen(kc_run *run, const kc_ledger_log *old, kc_fleet *view, kc_log *log,
                                        kc_ledger_log *entry)
{
    const size_t files = (size_t)old->record.files, kept = KC_MIN(files, MOST_FINGERPRINTS);
    log->bookmark_count = KC_MIN((size_t)old->record.bookmarks, MOST_BOOKMARKS);
    KC_NEW(run->context, &view->arena, log->bookmarks, log->bookmark_count);
    KC_NEW(run->context, &run->arena, entry->spans.items, KC_MOST_SPANS + 1);
    KC_NEW(run->context, &run->arena, entry->fingerprints, kept + log->file_count);
    for (size_t n = 0; n < log->bookmark_count; n++)
        log->bookmarks[n] = old->bookmarks[(size_t)old->record.bookmarks - log->bookmark_count + n];
    for (size_t n = 0; n < old->spans.count; n++)
        kc_spans_add(&entry->spans, old->spans.items[n]);
    for (size_t n = 0; n < kept; n++)
        entry->fingerprints[n] = old->fingerprints[files - kept + n];
    entry->record.files = (double)kept;
    return KC_OK;
}

static kc_status note_files(kc_run *run, const kc_log *log, kc_ledger_log *entry)
{
    kc_log_record *record = &entry->record;
    kc_polarity now = {0};
    double flipped_rows = 0.0;
    for (const kc_segment *file = log->files; file < log->files + log->file_count; file++) {
        size_t n = 0;
        while (n < (size_t)record->files && entry->fingerprints[n] != (double)file->fingerprint)
            n++;
        if (file->fingerprint && n == (size_t)record->files)
            entry->fingerprints[(size_t)record->files++] = (double)file->fingerprint;
        kc_add_polarity(&now, &file->polarity);
    }
    if (!log->rows) /* then nothing has tested the flags */
        return KC_OK;
    for (const kc_segment *part = log->segments; part < log->segments + log->segment_count; part++)
        flipped_rows += part->looks_flipped ? (double)(part->rows - part->seen - part->cut) : 0.0;
    record->had_temperature = log->columns[KC_CHANNEL_TEMPERATURE] > 0;
    record->had_soc = log->columns[KC_CHANNEL_REFERENCE_SOC] > 0;
    record->looks_flipped = 2.0 * flipped_rows > (double)log->rows;
    record->flipped_rows += flipped_rows;
    record->usual_v = isnan(kc_usual_voltage_v(&now)) ? record->usual_v : kc_usual_voltage_v(&now);
    if (!isnan(kc_response_ohm(&now))) {
        record->response_ohm = kc_response_ohm(&now);
        record->load_a = kc_usual_load_a(&now);
    }
    KC_NEED(run->context, entry->recipe, kc_recipe_to_text(&run->arena, log->segments[log->segment_count - 1].recipe));
    return KC_OK;
}

/* The filters' states belong to the old model. Each goes on from its belief, and its error is counted anew. */
static void take_model(const kc_model *model, bool has_changed, kc_ledger_log *entry)
{
    for (size_t n = 0; has_changed && kc_filter_at(entry, n); n++) {
        kc_ledger_cell *cell = kc_filter_at(entry, n);
        kc_cell_record *record = &cell->record;
        record->progress.is_migrated = fmax(record->progress.is_migrated, cell->filter != NULL);
        record->progress.innovation_v2 = (kc_sum){0};
        record->earlier_voltages = kc_used_voltages(record);
        record->estimate.soc_variance += kc_square(OTHER_MODELS_SOC);
    }
    entry->record.takes_new_model = 0.0;
    entry->record.model_hash = kc_model_hash(model);
    entry->record.model_failed_replay = model->failed_replay;
    entry->record.model_capacity_ah = model->capacity_ah;
    entry->record.rated_capacity_ah = model->lacks_full_and_empty ? NAN : model->rated_capacity_ah;
}

static kc_status join_log(const kc_night *night, const kc_ledger_log *old, size_t index, kc_ledger_log *entry)
{
    static const double far_future_s = 1e11;
    kc_run *run = night->run;
    kc_fleet *view = night->view;
    kc_log *log = &view->logs[index];
    const kc_model *model = kc_run_model(run, index);
    const kc_past past = {old->record.clock.last_s, old->spans};
    *entry = (kc_ledger_log){.name = log->name,
                             .record = old->record,
                             .pack_filters = old->pack_filters,
                             .recipe = old->recipe,
                             .dates = old->dates,
                             .counter = old->counter,
                             .is_active = true};
    KC_TRY(join_cells(run, old, log, entry));
    KC_TRY(give_histories(run, entry, (size_t)old->record.checkpoints));
    KC_TRY(carry_on_what_was_seen(run, old, view, log, entry));
    if (old->name && !view->timing_is_given) /* what its first rows showed still holds */
        log->timing = (int)old->record.timing;
    KC_TRY(kc_arrange_rows(run->context, view, log, night->is_resumed ? &past : NULL));
    KC_TRY(note_files(run, log, entry));
    log->resumed = old->name ? &old->record.clock.last_s : NULL;
    if (log->is_dated && past.last_s <= KC_EARLIEST_DATE_S) { /* its clock was set: a restart, not fifty years */
        log->resumed = &far_future_s;
        entry->record.first_s = NAN;
    }
    entry->bookmarks = log->bookmarks;
    entry->record.bookmarks = (double)log->bookmark_count;
    entry->record.timing = log->timing;
    const bool has_changed = old->name && old->record.model_hash != kc_model_hash(model);
    if (log->rows || !has_changed)
        take_model(model, has_changed, entry);
    return log->late ? kc_add_late_rows(run, index, old->spans, entry) : KC_OK;
}

kc_status kc_check_method(const kc_night *night)
{
    const kc_ledger *earlier = night->earlier;
    if (!earlier->log_count || earlier->method_hash == hash_method(night->run))
        return KC_OK;
    return kc_bad_input(
        night->context,
        "it was made with another method (%s); give the same {method}, or start afresh without {resume}",
        earlier->method);
}

kc_status kc_join_ledger(const kc_night *night, kc_ledger *ledger, kc_ledger_log **entries)
{
    kc_run *run = night->run;
    const kc_fleet *view = night->view;
    const kc_ledger *earlier = night->earlier;
    const kc_ledger_log fresh = {.record = kc_starting_log_record()};
    *ledger = (kc_ledger){.method = run->methods->name,
                          .runs = earlier->runs + 1.0,
                          .written_s = earlier->written_s,
                          .method_hash = hash_method(run),
                          .version = KC_RESULT_FILE.version,
                          .matched = night->matched};
    KC_NEW(run->context, &run->arena, ledger->logs, earlier->log_count + view->log_count);
    for (size_t n = 0, old = 0; n < view->log_count || old < earlier->log_count;) {
        if (n < view->log_count && !view->logs[n].file_count) {
            n++;
            continue;
        }
        const int order = old == earlier->log_count ? 1
                          : n == view->log_count    ? -1
                                                    : strcmp(earlier->logs[old].name, view->logs[n].name);
        const kc_ledger_log *known = order <= 0 ? &earlier->logs[old++] : NULL;
        kc_ledger_log *entry = &ledger->logs[ledger->log_count++];
        if (order < 0) {
            *entry = *known;
        } else {
            KC_TRY(join_log(night, known && !known->starts_afresh ? known : &fresh, n, entry));
            entry->record.last_run = view->logs[n].rows ? ledger->runs : entry->record.last_run;
            entries[n++] = entry;
        }
        entry->record.cells = (double)entry->cell_count;
        entry->record.spans = (double)entry->spans.count;
        ledger->cell_count += entry->cell_count;
    }
    return KC_OK;
}
