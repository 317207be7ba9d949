/* Reads the ledger from a result file of any version. */
#include "ledger/stored.h"

#include <string.h>

static kc_status damaged(kc_context *context)
{
    return kc_bad_input(context, "its /state is damaged; resume from an earlier result, or start afresh");
}

/* A struct that begins with a name and holds a record, as it is before any row. */
typedef struct {
    const void *start;
    size_t size, record_at;
} item;

/* Reads the records of a file of that version into an array of items. */
static kc_status read_sheet(kc_context *context, kc_arena *arena, hid_t file, int version, sheet s, item each,
                            void **items, size_t *count)
{
    char *path, **names;
    KC_NEED(context, path, kc_format(arena, "state/%s/name", s.group));
    KC_TRY(kc_h5_read_texts(context, arena, file, path, &names, count));
    KC_NEED(context, *items, kc_alloc(arena, *count, each.size));
    for (size_t n = 0; n < *count; n++) {
        memcpy((char *)*items + n * each.size, each.start, each.size);
        memcpy((char *)*items + n * each.size, (const void *)&names[n], sizeof *names);
    }
    for (const member *m = s.members; m < s.members + s.member_count; m++) {
        double *values;
        size_t found;
        if (m->since > version)
            continue;
        KC_NEED(context, path, kc_format(arena, "state/%s/%s", s.group, m->name));
        KC_TRY(kc_h5_read_numbers(context, arena, file, path, &values, &found));
        /* A member may have lost words at its end since. */
        const size_t stride = *count && version < KC_RESULT_FILE.version ? KC_MAX(found / *count, m->words) : m->words;
        if (found != *count * stride)
            return damaged(context);
        for (size_t n = 0; n < *count; n++)
            memcpy((char *)*items + n * each.size + each.record_at + m->offset, values + n * stride,
                   m->words * sizeof *values);
        kc_release(arena, values);
    }
    return KC_OK;
}

/* Version 1 had no current and voltage in them. */
static kc_status widen_checkpoints(kc_context *context, kc_arena *arena, void **checkpoints, size_t *values)
{
    const size_t count = *values / FIRST_CHECKPOINT_WORDS;
    const float *narrow = *checkpoints;
    kc_checkpoint *wide;
    KC_NEW(context, arena, wide, count);
    for (size_t n = 0; n < count; n++, narrow += FIRST_CHECKPOINT_WORDS)
        wide[n] = (kc_checkpoint){narrow[0], narrow[1], narrow[2], narrow[3], narrow[4], NAN, NAN};
    kc_release(arena, *checkpoints);
    *checkpoints = wide;
    *values = count * CHECKPOINT_WORDS;
    return KC_OK;
}

static kc_status read_list(kc_context *context, kc_arena *arena, hid_t file, const kc_ledger *ledger, const list *l)
{
    double *values;
    size_t left;
    KC_TRY(kc_h5_read_numbers(context, arena, file, l->path, &values, &left));
    for (kc_ledger_log *log = ledger->logs; log < ledger->logs + ledger->log_count; log++) {
        if (!(count_of(log, l) >= 0.0 && count_of(log, l) * (double)l->words <= (double)left))
            return damaged(context);
        *items_of(log, l) = values;
        values += (size_t)count_of(log, l) * l->words;
        left -= (size_t)count_of(log, l) * l->words;
    }
    return KC_OK;
}

static kc_status read_what_was_seen(kc_context *context, kc_arena *arena, hid_t file, const kc_ledger *ledger)
{
    char **recipes;
    size_t count;
    for (const list *l = lists; l < lists + KC_COUNT(lists); l++)
        if (l->since <= ledger->version)
            KC_TRY(read_list(context, arena, file, ledger, l));
    if (ledger->version < 2)
        return KC_OK;
    KC_TRY(kc_h5_read_texts(context, arena, file, "state/recipes", &recipes, &count));
    for (size_t n = 0; n < ledger->log_count && n < count; n++) {
        ledger->logs[n].recipe = recipes[n];
        ledger->logs[n].spans.count = (size_t)ledger->logs[n].record.spans;
    }
    return count == ledger->log_count ? KC_OK : damaged(context);
}

static kc_status read_history(kc_context *context, kc_arena *arena, hid_t file, const kc_ledger *ledger)
{
    void *all_dates, *all_checkpoints;
    size_t date_values, checkpoint_values;
    KC_TRY(kc_h5_read_values(context, arena, file, "state/dates", H5T_NATIVE_DOUBLE, &all_dates, &date_values));
    KC_TRY(kc_h5_read_values(context, arena, file, "state/history", H5T_NATIVE_FLOAT, &all_checkpoints,
                             &checkpoint_values));
    if (ledger->version < 2)
        KC_TRY(widen_checkpoints(context, arena, &all_checkpoints, &checkpoint_values));
    kc_date *dates = all_dates;
    kc_checkpoint *checkpoints = all_checkpoints;
    for (kc_ledger_log *log = ledger->logs; log < ledger->logs + ledger->log_count; log++) {
        if (!(log->record.checkpoints >= 0.0 && log->record.checkpoints <= KC_MOST_CHECKPOINTS &&
              isfinite(log->record.period_s)))
            return damaged(context);
        const size_t count = (size_t)log->record.checkpoints;
        if (2 * count > date_values || count * log->cell_count * CHECKPOINT_WORDS > checkpoint_values)
            return damaged(context);
        date_values -= 2 * count;
        checkpoint_values -= count * log->cell_count * CHECKPOINT_WORDS;
        log->dates = dates;
        for (; dates < log->dates + count; dates++)
            if (!(dates->age_s >= 0.0 && isfinite(dates->age_s)))
                return damaged(context);
        for (size_t n = 0; n < log->cell_count; n++, checkpoints += count)
            log->cells[n].history = checkpoints;
    }
    return KC_OK;
}

static kc_status read_counters(kc_context *context, kc_arena *arena, hid_t file, const kc_ledger *ledger)
{
    typedef struct {
        const char *log;
        kc_counter counter;
    } named;
    const named start = {.counter = kc_starting_counter()};
    void *items;
    size_t count, matched = 0;
    if (!kc_h5_has(file, "state/counters"))
        return KC_OK;
    KC_TRY(read_sheet(context, arena, file, ledger->version, SHEET("counters", counter_members),
                      (item){&start, sizeof start, offsetof(named, counter)}, &items, &count));
    named *counters = items;
    for (kc_ledger_log *log = ledger->logs; log < ledger->logs + ledger->log_count && matched < count; log++)
        if (strcmp(log->name, counters[matched].log) == 0)
            log->counter = &counters[matched++].counter;
    return matched == count ? KC_OK : damaged(context);
}

/* In version 1, every state had the room of the largest. */
static kc_status read_cells(kc_context *context, kc_arena *arena, hid_t file, int version, bool of_packs,
                            kc_ledger_cell **cells, size_t *count)
{
    const kc_ledger_cell new_cell = {.record = kc_starting_cell_record()};
    void *items;
    double *states;
    size_t left;
    KC_TRY(read_sheet(context, arena, file, version, SHEET(of_packs ? "pack_filters" : "cells", cell_members),
                      (item){&new_cell, sizeof new_cell, offsetof(kc_ledger_cell, record)}, &items, count));
    KC_TRY(kc_h5_read_numbers(context, arena, file, of_packs ? "state/pack_states" : "state/filters", &states, &left));
    *cells = items;
    const size_t room = left / KC_MAX(*count, 1);
    for (kc_ledger_cell *cell = *cells; cell < *cells + *count; cell++) {
        const double words = version < 2 ? (double)room : cell->record.filter_words;
        if (!(words >= 0.0 && words <= (double)left))
            return damaged(context);
        cell->filter = cell->record.samples > 0.0 ? states : NULL;
        cell->record.filter_words = cell->filter ? words : 0.0;
        states += (size_t)words;
        left -= (size_t)words;
    }
    return left ? damaged(context) : KC_OK;
}

static kc_status read_logs(kc_context *context, kc_arena *arena, hid_t file, kc_ledger *ledger)
{
    const kc_ledger_log new_log = {.record = kc_starting_log_record()};
    void *logs;
    KC_TRY(kc_h5_check_format(context, file, KC_RESULT_FILE));
    const hid_t state = H5Gopen2(file, "state", H5P_DEFAULT);
    *ledger = (kc_ledger){.version = (int)kc_h5_number_attribute(file, "version"),
                          .method = kc_h5_text_attribute(arena, state, "method"),
                          .method_hash = kc_h5_number_attribute(state, "method_hash"),
                          .runs = kc_h5_number_attribute(state, "runs"),
                          .written_s = kc_h5_number_attribute(file, "written"),
                          .settings = kc_h5_text_attribute(arena, file, "settings")};
    kc_h5_close(state);
    if (!ledger->method || !ledger->settings)
        return damaged(context);
    KC_TRY(read_sheet(context, arena, file, ledger->version, SHEET("logs", log_members),
                      (item){&new_log, sizeof new_log, offsetof(kc_ledger_log, record)}, &logs, &ledger->log_count));
    ledger->logs = logs;
    for (size_t n = 1; n < ledger->log_count; n++)
        if (strcmp(ledger->logs[n - 1].name, ledger->logs[n].name) >= 0)
            return damaged(context);
    return read_what_was_seen(context, arena, file, ledger);
}

kc_status kc_ledger_read_state(kc_context *context, kc_arena *arena, hid_t file, kc_ledger_extent extent,
                               kc_ledger *ledger)
{
    kc_ledger_cell *cells, *pack_filters = NULL;
    size_t filters_left = 0;
    KC_TRY(read_logs(context, arena, file, ledger));
    if (extent == KC_LOGS_ALONE)
        return KC_OK;
    KC_TRY(read_cells(context, arena, file, ledger->version, false, &cells, &ledger->cell_count));
    if (ledger->version > 1)
        KC_TRY(read_cells(context, arena, file, ledger->version, true, &pack_filters, &filters_left));
    size_t cells_left = ledger->cell_count;
    for (kc_ledger_log *log = ledger->logs; log < ledger->logs + ledger->log_count; log++) {
        const kc_log_record *record = &log->record;
        if (!(record->cells >= 1.0 && record->cells <= (double)cells_left && record->pack_filters >= 0.0 &&
              record->pack_filters <= (double)filters_left && record->timing >= 0.0 && record->timing < KC_TIMINGS))
            return damaged(context);
        log->cell_count = (size_t)record->cells;
        log->cells = cells + ledger->cell_count - cells_left;
        cells_left -= log->cell_count;
        filters_left -= (size_t)record->pack_filters;
        log->pack_filters = pack_filters;
        pack_filters = pack_filters ? pack_filters + (size_t)record->pack_filters : NULL;
    }
    if (cells_left)
        return damaged(context);
    KC_TRY(read_counters(context, arena, file, ledger));
    KC_TRY(read_history(context, arena, file, ledger));
    return kc_ledger_migrate(context, arena, ledger);
}

kc_status kc_ledger_read(kc_context *context, kc_arena *arena, const char *path, kc_ledger_extent extent,
                         kc_ledger *ledger)
{
    hid_t file;
    KC_TRY(kc_h5_open(context, path, &file));
    const kc_status status = kc_ledger_read_state(context, arena, file, extent, ledger);
    kc_h5_close(file);
    return status;
}
