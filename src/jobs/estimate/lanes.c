/* Gives each lane its cell's state from the ledger, and takes back its history, its trace and its new state. */
#include "jobs/estimate/estimate.h"

#include <string.h>

static void note_times(void *user, const kc_log *log, const double *time_s, const float *dt_s, size_t count)
{
    kc_estimating *j = user;
    kc_ledger_log *entry = j->entries[log - j->view.logs];
    if (!entry->calendar && (entry->calendar = kc_alloc(&j->run->arena, 1, sizeof *entry->calendar)))
        kc_calendar_start(entry->calendar, entry->dates, (size_t)entry->record.checkpoints, entry->record.period_s);
    if (count && isnan(entry->record.first_s))
        entry->record.first_s = time_s[0];
    if (count && kc_is_date(time_s[count - 1]))
        kc_span_rows(&j->spannings[log - j->view.logs], &entry->spans, time_s, count);
    entry->record.spans = (double)entry->spans.count;
    if (entry->calendar)
        kc_calendar_add(entry->calendar, time_s, dt_s, count);
}

/* On a stream of its own, so that the log's SOC is never among the rows that the device gets. */
static kc_status count_charge(kc_estimating *j, size_t log)
{
    kc_ledger_log *entry = j->entries[log];
    if (!j->view.logs[log].columns[KC_CHANNEL_REFERENCE_SOC])
        return KC_OK;
    if (!entry->counter) {
        KC_NEW(j->run->context, &j->run->arena, entry->counter, 1);
        *entry->counter = kc_starting_counter();
    }
    const kc_clean_rules rules = kc_run_clean_rules(j->run, log);
    return kc_count_log(j->run->context, &j->view, &j->view.logs[log], &rules, entry->counter);
}

void kc_trace_checkpoints(const kc_estimating *j, kc_part *part)
{
    const kc_calendar *calendar = j->entries[part->log]->calendar;
    part->history_rows = calendar->sources + calendar->earlier;
    part->history_row_count = calendar->count - calendar->earlier;
}

kc_checkpoint kc_traced_checkpoint(const kc_run *run, const kc_traced *traced, size_t lane)
{
#define TRACED(member) (float)kc_traced_value(run, traced, KC_FIELD(member), lane)
    return (kc_checkpoint){TRACED(estimate.soc),
                           TRACED(estimate.capacity_ah),
                           sqrtf(TRACED(estimate.capacity_variance)),
                           TRACED(estimate.resistance_ohm),
                           TRACED(throughput_ah),
                           TRACED(current_a),
                           TRACED(voltage_v)};
}

static kc_status open_part(const kc_work *work, kc_part *part)
{
    kc_estimating *j = work->user;
    kc_ledger_log *entry = j->entries[part->log];
    if (!entry->calendar)
        return kc_no_memory(j->run->context);
    if (part->stream.first_cell == 0) {
        KC_TRY(kc_extend_history(j->run, entry));
        KC_TRY(count_charge(j, part->log));
        const kc_log *log = &j->view.logs[part->log];
        if (kc_has_extreme_cells(log))
            KC_TRY(kc_spread_add_log(j->run->context, &j->view, log, kc_run_model(j->run, part->log),
                                     &entry->record.spread));
    }
    kc_trace_checkpoints(j, part);
    return kc_traces(work->trace) ? kc_trace_open(&j->traces, part) : KC_OK;
}

static kc_status add_trace(const kc_work *work, const kc_traced *traced)
{
    kc_estimating *j = work->user;
    if (!traced->is_for_history)
        return kc_trace_add(&j->traces, traced);
    const kc_ledger_log *entry = j->entries[traced->part->log];
    for (size_t lane = 0; lane < traced->lanes; lane++)
        entry->cells[traced->first.cell + lane].history[entry->calendar->earlier + traced->point] =
            kc_traced_checkpoint(j->run, traced, lane);
    return KC_OK;
}

void kc_restore_lane(kc_estimating *j, const kc_ledger_cell *cell, kc_lane_words words)
{
    const bool has_state = cell->record.progress.is_migrated == 0.0;
    j->state_differs |= cell->filter && has_state && (double)words.state_words > cell->record.filter_words;
    if (!cell->filter || j->state_differs)
        return;
    words.lane->estimate = cell->record.estimate;
    words.lane->progress = cell->record.progress;
    if (has_state)
        memcpy(words.state, cell->filter, words.state_words * sizeof *words.state);
}

void kc_keep_lane(kc_estimating *j, const kc_part *part, kc_ledger_cell *cell, kc_lane_words words)
{
    cell->record = (kc_cell_record){.samples = cell->record.samples + (double)j->view.logs[part->log].rows,
                                    .bad_times = cell->record.bad_times + part->stream.clock.dropped,
                                    .earlier_voltages = cell->record.earlier_voltages,
                                    .filter_words = (double)words.state_words,
                                    .estimate = words.lane->estimate,
                                    .progress = words.lane->progress};
    cell->filter = kc_alloc(&j->run->arena, words.state_words, sizeof *cell->filter);
    j->out_of_memory |= !cell->filter;
    if (cell->filter)
        memcpy(cell->filter, words.state, words.state_words * sizeof *words.state);
}

kc_status kc_check_lanes(const kc_estimating *j)
{
    if (j->state_differs)
        return kc_bad_input(j->context,
                            "%s: its filters' state does not fit this method; start afresh without {resume}",
                            j->def.resume ? j->def.resume : "the earlier result");
    return j->out_of_memory ? kc_no_memory(j->context) : KC_OK;
}

/* A cell that followed its pack has no state of the method's, and goes on from its last estimate. */
static void restore_cell(const kc_work *work, kc_instance instance, kc_lane_words words)
{
    kc_estimating *j = work->user;
    kc_ledger_cell cell = j->entries[instance.log]->cells[instance.cell];
    cell.record.progress.is_migrated = fmax(cell.record.progress.is_migrated, cell.record.follows_pack);
    cell.record.progress.apart = (kc_apart){0};
    kc_restore_lane(j, &cell, words);
}

static void keep_cell(const kc_work *work, const kc_part *part, kc_instance instance, kc_lane_words words)
{
    kc_estimating *j = work->user;
    j->entries[instance.log]->record.pack_filters = 0.0;
    kc_keep_lane(j, part, &j->entries[instance.log]->cells[instance.cell], words);
}

static kc_status close_part(const kc_work *work, kc_part *part)
{
    kc_estimating *j = work->user;
    kc_ledger_log *entry = j->entries[part->log];
    const kc_clock *clock = &part->stream.clock;
    kc_clock *total = &entry->record.clock;
    KC_TRY(kc_check_lanes(j));
    if (part->stream.first_cell == 0) {
        const kc_problem restart = {entry->name, NULL, "clock-restarted", .is_refusal = false};
        if (clock->restarts > 0.0 && !isnan(total->last_s))
            KC_TRY(kc_add_problem(
                j->context, &j->view.arena, &j->view.problems, restart,
                "its clock went back, and the rows after that were taken as new; if they are a repeat, or "
                "came late, give all of its files with {restart}"));
        /* For a cell that this run's files lack, the time has passed unseen. */
        for (size_t n = j->view.logs[part->log].cells; n < entry->cell_count; n++)
            entry->cells[n].record.progress.cleaner.dropped_s += fmax(clock->last_s - total->last_s, 0.0);
        *total = (kc_clock){clock->last_s, total->dropped + clock->dropped, total->repeats + clock->repeats,
                            total->restarts + clock->restarts};
    }
    return kc_traces(work->trace) ? kc_trace_close(&j->traces, part) : KC_OK;
}

kc_work kc_estimating_work(kc_estimating *j)
{
    return (kc_work){.method = j->run->methods,
                     .user = j,
                     .foresee = note_times,
                     .open = open_part,
                     .fill = restore_cell,
                     .traced = add_trace,
                     .finish = keep_cell,
                     .close = close_part};
}
