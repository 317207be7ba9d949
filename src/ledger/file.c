/* The ledger in a result file: /state (docs/formats.md). */
#include "ledger/ledger.h"

#include <stddef.h>
#include <string.h>

/* To store more, add a member with the version that first has it. In an older file it takes its starting value. */
typedef struct {
    int since;
    const char *name;
    size_t offset, words;
} member;

#define MEMBER(since, type, name, path)                                                                                \
    {                                                                                                                  \
        since, name, offsetof(type, path), sizeof(((type *)0)->path) / (sizeof(double))                                \
    }
#define OF_CELL(since, name, path) MEMBER(since, kc_cell_record, name, path)
#define OF_CLEANER(since, name) OF_CELL(since, #name, progress.cleaner.name)
#define OF_LOG(since, name, path) MEMBER(since, kc_log_record, name, path)
#define OF_COUNTER(since, name) MEMBER(since, kc_counter, #name, name)

static const member cell_members[] = {OF_CELL(1, "samples", samples),
                                      OF_CELL(1, "bad_times", bad_times),
                                      OF_CELL(1, "estimate", estimate),
                                      OF_CELL(1, "started", progress.started),
                                      OF_CELL(1, "miss_v2", progress.miss_v2),
                                      OF_CELL(1, "throughput_ah", progress.throughput_ah),
                                      OF_CELL(1, "offset_c", progress.offset_c),
                                      OF_CELL(1, "offset_variance", progress.offset_variance),
                                      OF_CLEANER(1, current_a),
                                      OF_CLEANER(1, voltage_v),
                                      OF_CLEANER(1, temperature_c),
                                      OF_CLEANER(1, dropped_s),
                                      OF_CLEANER(1, last_dt_s),
                                      OF_CLEANER(1, earlier_dt_s),
                                      OF_CLEANER(1, jolts),
                                      OF_CLEANER(1, rejected),
                                      OF_CLEANER(1, bad_currents),
                                      OF_CLEANER(1, stuck_voltages),
                                      OF_CLEANER(1, bad_temperatures),
                                      OF_CLEANER(1, gaps),
                                      OF_CELL(2, "earlier_voltages", earlier_voltages),
                                      OF_CELL(2, "follows_pack", follows_pack),
                                      OF_CELL(2, "pack_error_v2", pack_error_v2),
                                      OF_CELL(2, "filter_words", filter_words),
                                      OF_CELL(2, "apart", progress.apart),
                                      OF_CELL(2, "diagnosis", progress.diagnosis),
                                      OF_CELL(2, "is_migrated", progress.is_migrated)};
static const member log_members[] = {OF_LOG(1, "cells", cells),
                                     OF_LOG(1, "bookmarks", bookmarks),
                                     OF_LOG(1, "timing", timing),
                                     OF_LOG(1, "model_hash", model_hash),
                                     OF_LOG(1, "rated_capacity_ah", rated_capacity_ah),
                                     OF_LOG(1, "model_capacity_ah", model_capacity_ah),
                                     OF_LOG(1, "moments", moments),
                                     OF_LOG(1, "period_s", period_s),
                                     OF_LOG(1, "last_time", clock.last_s),
                                     OF_LOG(1, "bad_times", clock.dropped),
                                     OF_LOG(1, "repeated_times", clock.repeats),
                                     OF_LOG(1, "clock_restarts", clock.restarts),
                                     OF_LOG(2, "model_failed_replay", model_failed_replay),
                                     OF_LOG(2, "takes_new_model", takes_new_model),
                                     OF_LOG(2, "first_time", first_s),
                                     OF_LOG(2, "had_temperature", had_temperature),
                                     OF_LOG(2, "had_soc", had_soc),
                                     OF_LOG(2, "last_run", last_run),
                                     OF_LOG(2, "pack_filters", pack_filters),
                                     OF_LOG(2, "spans", spans),
                                     OF_LOG(2, "files", files),
                                     OF_LOG(2, "usual_v", usual_v),
                                     OF_LOG(2, "load_a", load_a),
                                     OF_LOG(2, "response_ohm", response_ohm),
                                     OF_LOG(2, "looks_flipped", looks_flipped),
                                     OF_LOG(2, "flipped_rows", flipped_rows)};
static const member counter_members[] = {OF_COUNTER(2, is_of_first_cell),
                                         OF_COUNTER(2, age_s),
                                         OF_COUNTER(2, time_s),
                                         OF_COUNTER(2, current_a),
                                         OF_COUNTER(2, steps_s),
                                         OF_COUNTER(2, charge_ah),
                                         OF_COUNTER(2, variance_ah2),
                                         OF_COUNTER(2, soc),
                                         OF_COUNTER(2, soc_charge_ah),
                                         OF_COUNTER(2, flowed_ah),
                                         OF_COUNTER(2, first),
                                         OF_COUNTER(2, farthest),
                                         OF_COUNTER(2, open),
                                         OF_COUNTER(2, tallies)};
enum { MOMENT_WORDS = sizeof(kc_moment) / sizeof(float), FIRST_MOMENT_WORDS = 5 };

/* An array of doubles that each log has some rows of. They are stored one log after another. */
typedef struct {
    int since;
    const char *path;
    size_t items_at, count_at, words;
} list;

#define LIST(since, name, items, type)                                                                                 \
    {                                                                                                                  \
        since, "state/" #name, offsetof(kc_ledger_log, items), offsetof(kc_ledger_log, record.name),                   \
            sizeof(type) / sizeof(double)                                                                              \
    }
static const list lists[] = {LIST(1, bookmarks, bookmarks, kc_bookmark), LIST(2, spans, spans.items, kc_time_span),
                             LIST(2, files, fingerprints, double)};

static double **items_of(const kc_ledger_log *log, const list *l)
{
    return (double **)(void *)((char *)log + l->items_at);
}

static double count_of(const kc_ledger_log *log, const list *l)
{
    return *(const double *)(const void *)((const char *)log + l->count_at);
}

/* The names and records of the logs, the cells or the counters. */
typedef struct {
    const char *group;
    const member *members;
    size_t member_count, count;
    const char **names;
    char **records;
} sheet;
#define SHEET(name, list) ((sheet){.group = (name), .members = (list), .member_count = KC_COUNT(list)})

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

/* The moments of each cell in turn, gathered into writes of a good size. */
static kc_status write_history(kc_context *context, kc_arena *arena, const kc_ledger *ledger, kc_h5_output *out,
                               hid_t state)
{
    enum { HELD = 1 << 16 };
    size_t date_count = 0, total = 0;
    kc_date *dates;
    kc_moment *held;
    KC_NEW(context, arena, dates, ledger->log_count * KC_MOST_MOMENTS);
    KC_NEW(context, arena, held, HELD + KC_MOST_MOMENTS);
    for (const kc_ledger_log *log = ledger->logs; log < ledger->logs + ledger->log_count; log++) {
        for (size_t n = 0; n < (size_t)log->record.moments; n++)
            dates[date_count++] = log->dates[n];
        total += log->cell_count * (size_t)log->record.moments;
    }
    kc_h5_write_array(out, state, "dates", H5T_NATIVE_DOUBLE, date_count, 2, dates);
    const hid_t dataset = kc_h5_dataset(out, state, "history", H5T_NATIVE_FLOAT, total, MOMENT_WORDS);
    kc_window window = {.columns = MOMENT_WORDS};
    KC_EACH_CELL (ledger, log, cell) {
        for (size_t n = 0; n < (size_t)log->record.moments; n++)
            held[window.rows++] = cell->history[n];
        if (window.rows >= HELD || window.first_row + window.rows == total) {
            kc_h5_write_window(out, dataset, H5T_NATIVE_FLOAT, window, held);
            window = (kc_window){window.first_row + window.rows, 0, 0, MOMENT_WORDS};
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
    const hid_t dataset = kc_h5_dataset(out, state, of_packs ? "pack_states" : "filters",
                                        are_single ? H5T_NATIVE_FLOAT : H5T_NATIVE_DOUBLE, words, 0);
    kc_h5_write_window(out, dataset, H5T_NATIVE_DOUBLE, (kc_window){.rows = words}, states);
    kc_h5_close(dataset);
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
        if (found != *count * m->words)
            return damaged(context);
        for (size_t n = 0; n < *count; n++)
            memcpy((char *)*items + n * each.size + each.record_at + m->offset, values + n * m->words,
                   m->words * sizeof *values);
        kc_release(arena, values);
    }
    return KC_OK;
}

/* Version 1 had no current and voltage in them. */
static kc_status widen_moments(kc_context *context, kc_arena *arena, void **moments, size_t *values)
{
    const size_t count = *values / FIRST_MOMENT_WORDS;
    const float *narrow = *moments;
    kc_moment *wide;
    KC_NEW(context, arena, wide, count);
    for (size_t n = 0; n < count; n++, narrow += FIRST_MOMENT_WORDS)
        wide[n] = (kc_moment){narrow[0], narrow[1], narrow[2], narrow[3], narrow[4], NAN, NAN};
    kc_release(arena, *moments);
    *moments = wide;
    *values = count * MOMENT_WORDS;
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
    void *all_dates, *all_moments;
    size_t date_values, moment_values;
    KC_TRY(kc_h5_read_values(context, arena, file, "state/dates", H5T_NATIVE_DOUBLE, &all_dates, &date_values));
    KC_TRY(kc_h5_read_values(context, arena, file, "state/history", H5T_NATIVE_FLOAT, &all_moments, &moment_values));
    if (ledger->version < 2)
        KC_TRY(widen_moments(context, arena, &all_moments, &moment_values));
    kc_date *dates = all_dates;
    kc_moment *moments = all_moments;
    for (kc_ledger_log *log = ledger->logs; log < ledger->logs + ledger->log_count; log++) {
        if (!(log->record.moments >= 0.0 && log->record.moments <= KC_MOST_MOMENTS && isfinite(log->record.period_s)))
            return damaged(context);
        const size_t count = (size_t)log->record.moments;
        if (2 * count > date_values || count * log->cell_count * MOMENT_WORDS > moment_values)
            return damaged(context);
        date_values -= 2 * count;
        moment_values -= count * log->cell_count * MOMENT_WORDS;
        log->dates = dates;
        for (; dates < log->dates + count; dates++)
            if (!(dates->age_s >= 0.0 && isfinite(dates->age_s)))
                return damaged(context);
        for (size_t n = 0; n < log->cell_count; n++, moments += count)
            log->cells[n].history = moments;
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

static kc_status read_state(kc_context *context, kc_arena *arena, hid_t file, kc_ledger *ledger)
{
    void *logs;
    kc_ledger_cell *cells, *pack_filters = NULL;
    size_t filters_left = 0;
    KC_TRY(kc_h5_check_format(context, file, KC_RESULT_FILE));
    ledger->version = (int)kc_h5_number_attribute(file, "version");
    const hid_t state = H5Gopen2(file, "state", H5P_DEFAULT);
    ledger->method = kc_h5_text_attribute(arena, state, "method");
    ledger->method_hash = kc_h5_number_attribute(state, "method_hash");
    ledger->runs = kc_h5_number_attribute(state, "runs");
    ledger->written_s = kc_h5_number_attribute(file, "written");
    ledger->settings = kc_h5_text_attribute(arena, file, "settings");
    kc_h5_close(state);
    const kc_ledger_log new_log = {.record = kc_starting_log_record()};
    KC_TRY(read_sheet(context, arena, file, ledger->version, SHEET("logs", log_members),
                      (item){&new_log, sizeof new_log, offsetof(kc_ledger_log, record)}, &logs, &ledger->log_count));
    KC_TRY(read_cells(context, arena, file, ledger->version, false, &cells, &ledger->cell_count));
    if (ledger->version > 1)
        KC_TRY(read_cells(context, arena, file, ledger->version, true, &pack_filters, &filters_left));
    if (!ledger->method)
        return damaged(context);
    ledger->logs = logs;
    size_t cells_left = ledger->cell_count;
    for (kc_ledger_log *log = ledger->logs; log < ledger->logs + ledger->log_count; log++) {
        const kc_log_record *record = &log->record;
        if (!(record->cells >= 1.0 && record->cells <= (double)cells_left && record->pack_filters >= 0.0 &&
              record->pack_filters <= (double)filters_left && record->timing >= 0.0 && record->timing < KC_TIMINGS) ||
            (log > ledger->logs && strcmp(log[-1].name, log->name) >= 0))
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
    KC_TRY(read_what_was_seen(context, arena, file, ledger));
    return kc_ledger_migrate(context, arena, ledger);
}

kc_status kc_ledger_read(kc_context *context, kc_arena *arena, const char *path, kc_ledger *ledger)
{
    hid_t file;
    *ledger = (kc_ledger){0};
    KC_TRY(kc_h5_open(context, path, &file));
    const kc_status status = read_state(context, arena, file, ledger);
    kc_h5_close(file);
    return status;
}
