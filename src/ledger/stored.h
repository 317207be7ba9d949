/* What a result file's /state holds of the ledger (docs/formats.md), for file_write.c and file_read.c. */
#ifndef KC_STORED_H
#define KC_STORED_H

#include "ledger/ledger.h"

#include <stddef.h>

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
                                      OF_CELL(1, "miss_v2", progress.innovation_v2),
                                      OF_CELL(1, "throughput_ah", progress.throughput_ah),
                                      OF_CELL(1, "offset_c", progress.offset_c),
                                      OF_CELL(1, "offset_variance", progress.offset_variance),
                                      OF_CLEANER(1, current_a),
                                      OF_CLEANER(1, voltage_v),
                                      OF_CLEANER(1, temperature_c),
                                      OF_CLEANER(1, dropped_s),
                                      OF_CLEANER(1, last_dt_s),
                                      OF_CLEANER(1, earlier_dt_s),
                                      OF_CELL(1, "jolts", progress.cleaner.load_steps),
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
                                      OF_CELL(3, "losses", progress.losses),
                                      OF_CELL(2, "is_migrated", progress.is_migrated)};
static const member log_members[] = {OF_LOG(1, "cells", cells),
                                     OF_LOG(1, "bookmarks", bookmarks),
                                     OF_LOG(1, "timing", timing),
                                     OF_LOG(1, "model_hash", model_hash),
                                     OF_LOG(1, "rated_capacity_ah", rated_capacity_ah),
                                     OF_LOG(1, "model_capacity_ah", model_capacity_ah),
                                     OF_LOG(1, "moments", checkpoints),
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
                                     OF_LOG(2, "spread", spread),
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
enum { CHECKPOINT_WORDS = sizeof(kc_checkpoint) / sizeof(float), FIRST_CHECKPOINT_WORDS = 5 };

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

static inline double **items_of(const kc_ledger_log *log, const list *l)
{
    return (double **)(void *)((char *)log + l->items_at);
}

static inline double count_of(const kc_ledger_log *log, const list *l)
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

#endif
