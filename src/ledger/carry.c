/* The ledger on its way to rank 0, or kept in a result for the next block of rows. */
#include "ledger/ledger.h"

#include <stdlib.h>
#include <string.h>

static kc_ledger_cell *carry_cells(kc_courier *courier, kc_ledger_cell *cells, size_t count, size_t moments)
{
    cells = kc_carry_array(courier, cells, count, sizeof *cells);
    for (size_t n = 0; courier->status == KC_OK && n < count; n++) {
        kc_ledger_cell *cell = &cells[n]; /* its pointers arrive as the sender's, and are all replaced */
        cell->name = kc_carry_text(courier, cell->name);
        cell->filter = cell->filter ? kc_carry_array(courier, cell->filter, (size_t)cell->record.filter_words,
                                                     sizeof *cell->filter)
                                    : NULL;
        cell->history = moments ? kc_carry_array(courier, cell->history, moments, sizeof *cell->history) : NULL;
    }
    return cells;
}

static void carry_log(kc_courier *courier, kc_ledger_log *log)
{
    log->name = kc_carry_text(courier, log->name);
    KC_CARRY(courier, log->record);
    const size_t moments = (size_t)log->record.moments;
    log->bookmarks = kc_carry_array(courier, log->bookmarks, (size_t)log->record.bookmarks, sizeof *log->bookmarks);
    log->spans.count = (size_t)log->record.spans;
    log->spans.items = kc_carry_array(courier, log->spans.items, log->spans.count, sizeof *log->spans.items);
    log->fingerprints =
        kc_carry_array(courier, log->fingerprints, (size_t)log->record.files, sizeof *log->fingerprints);
    log->recipe = kc_carry_text(courier, log->recipe ? log->recipe : "");
    log->dates = kc_carry_array(courier, log->dates, moments, sizeof *log->dates);
    bool has_counter = log->counter;
    KC_CARRY(courier, has_counter);
    log->counter = has_counter ? kc_carry_array(courier, log->counter, 1, sizeof *log->counter) : NULL;
    log->cell_count = (size_t)log->record.cells;
    log->cells = carry_cells(courier, log->cells, log->cell_count, moments);
    log->pack_filters = carry_cells(courier, log->pack_filters, (size_t)log->record.pack_filters, 0);
}

void kc_ledger_carry(kc_courier *courier, kc_ledger *ledger, bool only_active)
{
    size_t count = 0;
    for (size_t n = 0; n < ledger->log_count; n++)
        count += !only_active || ledger->logs[n].is_active;
    ledger->method = kc_carry_text(courier, ledger->method);
    ledger->settings = kc_carry_text(courier, ledger->settings ? ledger->settings : "{}");
    KC_CARRY(courier, ledger->runs);
    KC_CARRY(courier, ledger->method_hash);
    KC_CARRY(courier, ledger->version);
    KC_CARRY(courier, ledger->matched);
    KC_CARRY(courier, count);
    if (!courier->is_sending && courier->status == KC_OK) {
        ledger->logs = kc_alloc(courier->arena, count, sizeof *ledger->logs);
        ledger->log_count = ledger->logs ? count : 0;
        courier->status = ledger->logs ? KC_OK : kc_no_memory(courier->context);
    }
    for (kc_ledger_log *log = ledger->logs; log && log < ledger->logs + ledger->log_count; log++) {
        log->is_active |= !courier->is_sending && only_active;
        if (!only_active || log->is_active)
            carry_log(courier, log);
        ledger->cell_count += courier->is_sending ? 0 : log->cell_count;
    }
}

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
