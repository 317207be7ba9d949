/* Writes the ledger into a result file. */
#include "ledger/stored.h"

#include <string.h>

static kc_status write_sheet(kc_context *context, kc_arena *arena, kc_h5_output *out, hid_t state, const sheet *s)
{
    double *values;
    size_t widest = 0;
    for (size_t n = 0; n < s->member_count; n++)
        widest = KC_MAX(widest, s->members[n].words);
    KC_NEW(context, arena, values, s->count * widest);
    const hid_t group = kc_h5_group(out, state, s->group);
    kc_h5_write_texts(out, group, "name", s->names, s->count);
    for (const member *m = s->members; m < s->members + s->member_count; m++) {
        for (size_t n = 0; n < s->count; n++)
            memcpy(values + n * m->words, s->records[n] + m->offset, m->words * sizeof *values);
        kc_h5_write_array(out, group, m->name, H5T_NATIVE_DOUBLE, s->count, m->words > 1 ? m->words : 0, values);
    }
    kc_h5_close(group);
    return KC_OK;
}

/* The checkpoints of each cell in turn, gathered into writes of a good size. */
static kc_status write_history(kc_context *context, kc_arena *arena, const kc_ledger *ledger, kc_h5_output *out,
                               hid_t state)
{
    enum { HELD = 1 << 16 };
    size_t date_count = 0, total = 0;
    kc_date *dates;
    kc_checkpoint *held;
    KC_NEW(context, arena, dates, ledger->log_count * KC_MOST_CHECKPOINTS);
    KC_NEW(context, arena, held, HELD + KC_MOST_CHECKPOINTS);
    for (const kc_ledger_log *log = ledger->logs; log < ledger->logs + ledger->log_count; log++) {
        for (size_t n = 0; n < (size_t)log->record.checkpoints; n++)
            dates[date_count++] = log->dates[n];
        total += log->cell_count * (size_t)log->record.checkpoints;
    }
    kc_h5_write_array(out, state, "dates", H5T_NATIVE_DOUBLE, date_count, 2, dates);
    const hid_t dataset = kc_h5_dataset(out, state, "history", H5T_NATIVE_FLOAT, total, CHECKPOINT_WORDS);
    kc_hyperslab window = {.columns = CHECKPOINT_WORDS};
    KC_EACH_CELL (ledger, log, cell) {
        for (size_t n = 0; n < (size_t)log->record.checkpoints; n++)
            held[window.rows++] = cell->history[n];
        if (window.rows >= HELD || window.first_row + window.rows == total) {
            kc_h5_write_window(out, dataset, H5T_NATIVE_FLOAT, window, held);
            window = (kc_hyperslab){window.first_row + window.rows, 0, 0, CHECKPOINT_WORDS};
        }
    }
    kc_h5_close(dataset);
    return KC_OK;
}

/* Only the logs with an SOC of their own have a row, and a fleet with none has no such group. */
static kc_status write_counters(kc_context *context, kc_arena *arena, const kc_ledger *ledger, kc_h5_output *out,
                                hid_t state)
{
    sheet counters = SHEET("counters", counter_members);
    KC_NEW(context, arena, counters.names, ledger->log_count);
    KC_NEW(context, arena, counters.records, ledger->log_count);
    for (const kc_ledger_log *log = ledger->logs; log < ledger->logs + ledger->log_count; log++)
        if (log->counter) {
            counters.names[counters.count] = log->name;
            counters.records[counters.count++] = (char *)log->counter;
        }
    return counters.count ? write_sheet(context, arena, out, state, &counters) : KC_OK;
}

/* The cells, or the packs' filters. Their states are much of a result's size, and those of a run in single precision
 * lose nothing as floats. */
static kc_status write_cells(kc_context *context, kc_arena *arena, const kc_ledger *ledger, kc_h5_output *out,
                             hid_t state, bool of_packs)
{
    sheet cells = SHEET(of_packs ? "pack_filters" : "cells", cell_members);
    double *states = NULL;
    size_t words = 0;
    bool are_single = true;
    for (kc_ledger_log *log = ledger->logs; log < ledger->logs + ledger->log_count; log++)
        for (size_t n = 0; n < (of_packs ? (size_t)log->record.pack_filters : log->cell_count); n++) {
            kc_ledger_cell *cell = of_packs ? &log->pack_filters[n] : &log->cells[n];
            const size_t count = (size_t)cell->record.filter_words;
            KC_RESERVE(context, arena, cells.names, cells.count + 1);
            KC_RESERVE(context, arena, cells.records, cells.count + 1);
            KC_RESERVE(context, arena, states, words + count + 1);
            cells.names[cells.count] = cell->name;
            cells.records[cells.count++] = (char *)&cell->record;
            for (const double *word = cell->filter; word && word < cell->filter + count; word++) {
                are_single &= !isfinite(*word) || (fabs(*word) <= FLT_MAX && *word == (double)(float)*word);
                states[words++] = *word;
            }
        }
    KC_TRY(write_sheet(context, arena, out, state, &cells));
    kc_h5_write_as(out, state, of_packs ? "pack_states" : "filters", are_single ? H5T_NATIVE_FLOAT : H5T_NATIVE_DOUBLE,
                   H5T_NATIVE_DOUBLE, (kc_hyperslab){.rows = words}, states);
    return KC_OK;
}

static kc_status write_list(kc_context *context, kc_arena *arena, const kc_ledger *ledger, kc_h5_output *out,
                            const list *l)
{
    double *values = NULL;
    size_t total = 0;
    for (const kc_ledger_log *log = ledger->logs; log < ledger->logs + ledger->log_count; log++) {
        const size_t count = (size_t)count_of(log, l) * l->words;
        if (!count)
            continue;
        KC_RESERVE(context, arena, values, total + count);
        memcpy(values + total, *items_of(log, l), count * sizeof *values);
        total += count;
    }
    kc_h5_write_array(out, out->file, l->path, H5T_NATIVE_DOUBLE, total / l->words, l->words > 1 ? l->words : 0,
                      values);
    return KC_OK;
}

static kc_status write_state(kc_context *context, kc_arena *arena, const kc_ledger *ledger, kc_h5_output *out,
                             hid_t state)
{
    sheet logs = SHEET("logs", log_members);
    const char **recipes;
    KC_NEW(context, arena, recipes, ledger->log_count);
    KC_NEW(context, arena, logs.names, ledger->log_count);
    KC_NEW(context, arena, logs.records, ledger->log_count);
    for (kc_ledger_log *log = ledger->logs; log < ledger->logs + ledger->log_count; log++) {
        logs.names[logs.count] = log->name;
        recipes[logs.count] = log->recipe ? log->recipe : "";
        logs.records[logs.count++] = (char *)&log->record;
    }
    kc_h5_set_text(out, state, "method", ledger->method);
    kc_h5_set_number(out, state, "method_hash", ledger->method_hash);
    kc_h5_set_number(out, state, "runs", ledger->runs);
    kc_h5_write_texts(out, state, "recipes", recipes, ledger->log_count);
    for (const list *l = lists; l < lists + KC_COUNT(lists); l++)
        KC_TRY(write_list(context, arena, ledger, out, l));
    KC_TRY(write_history(context, arena, ledger, out, state));
    KC_TRY(write_counters(context, arena, ledger, out, state));
    KC_TRY(write_sheet(context, arena, out, state, &logs));
    KC_TRY(write_cells(context, arena, ledger, out, state, false));
    return write_cells(context, arena, ledger, out, state, true);
}

kc_status kc_ledger_write(kc_context *context, const kc_ledger *ledger, kc_h5_output *out)
{
    kc_arena arena = {0};
    const hid_t state = kc_h5_group(out, out->file, "state");
    const kc_status status = write_state(context, &arena, ledger, out, state);
    kc_h5_close(state);
    kc_arena_free(&arena);
    return status;
}
