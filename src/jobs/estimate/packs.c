/* Takes a pack as a pack (docs/equations.md), in three passes over its rows: the method on its middle voltage, every
 * cell's difference from that, and the method again for any cell that is too far from the rest for a line to hold. */
#include "jobs/estimate/estimate.h"

#include "base/statistics.h"
#include "fleet/pack_view.h"

#include <string.h>

enum { LEAST_CELLS = 3, MOST_OWN_FILTERS = 8, CURVE_POINTS = 261, HELD_ROWS = 1024 };
#define LINEAR_SOC 0.15        /* from the pack's; over so much, a curve bends too much for one slope to hold */
#define FLAT_LINEAR_SOC 0.02   /* on a curve of plateaus, such as LFP's, */
#define FLAT_SLOPE 0.3         /* whose middle rises by less than this, in V */
#define FLAT_SHARE_SIGMA 0.007 /* its few steps tell a share of the capacity no better than this */
#define SLOPE_SOC 0.025        /* either way: a fitted curve's local slope is rough */
#define LOWEST_SOC -0.15       /* of the curve's table, whose points are half a point apart */
#define CURVE_STEP 0.005
#define UNSHARED_SOC_SIGMA 0.2 /* of a full filter's: most of its error is the model's, which its pack has too */
#define UNSHARED_CAPACITY_SIGMA 0.5
#define UNHEARD_SIGMA 0.08 /* of the SOC and the shares of a cell whose sensor sticks */

/* The OCV, at the standard conditions. */
typedef struct {
    const kc_model *model;
    double ocv_v[CURVE_POINTS];
} curve;

typedef struct {
    kc_estimating *job;
    kc_fleet views; /* the job's logs, with each pack as one of its cells or its middle */
    bool *chosen;
    size_t round; /* which of each pack's filters: 0 is the middle's */
    curve curve;
} packing;

bool kc_is_taken_as_pack(const kc_estimating *j, size_t index)
{
    const kc_log *log = &j->view.logs[index];
    return !j->run->def.method && log->cells >= LEAST_CELLS && log->columns[KC_CHANNEL_CURRENT] == 1 &&
           log->columns[KC_CHANNEL_VOLTAGE] == log->cells;
}

static double ocv_at(const curve *c, double soc)
{
    const double place = kc_clamp((soc - LOWEST_SOC) * (1.0 / CURVE_STEP), 0.0, CURVE_POINTS - 1.001);
    const size_t below = (size_t)place;
    return c->ocv_v[below] + (place - (double)below) * (c->ocv_v[below + 1] - c->ocv_v[below]);
}

static void tabulate_curve(curve *c, const kc_model *model)
{
    for (size_t n = 0; c->model != model && n < CURVE_POINTS; n++)
        c->ocv_v[n] = kc_model_standard_ocv_v(model, LOWEST_SOC + CURVE_STEP * (double)n);
    c->model = model;
}

/* `traced` holds the words of a kc_trace_row. The slope is taken over the SOC's own spread. */
static kc_pack_row pack_row_of(const curve *c, const kc_pack_view *view, const float *traced)
{
    const float soc = traced[KC_FIELD(estimate.soc)], middle_v = traced[KC_FIELD(voltage_v)];
    kc_pack_row row = {middle_v,
                       NAN,
                       1.0f,
                       0.0f,
                       soc,
                       traced[KC_FIELD(estimate.soc_variance)],
                       traced[KC_FIELD(estimate.capacity_ah)],
                       traced[KC_FIELD(estimate.capacity_variance)],
                       traced[KC_FIELD(estimate.resistance_ohm)],
                       traced[KC_FIELD(estimate.resistance_variance)]};
    if (!(isfinite(soc) && row.soc_variance >= 0.0f))
        return row;
    const double reach = KC_MIN(SLOPE_SOC + sqrtf(row.soc_variance), 0.12), here_v = ocv_at(c, soc);
    const double up_v = ocv_at(c, soc + reach) - here_v, down_v = here_v - ocv_at(c, soc - reach);
    const double rise_v = KC_MAX(up_v + down_v, 1e-4);
    row.slope = (float)(rise_v / (2.0 * reach));
    row.bend = (float)(0.5 * fabs(up_v - down_v) / rise_v);
    row.overpotential_v = middle_v > view->lowest_v && middle_v < view->highest_v ? (float)(middle_v - here_v) : NAN;
    return row;
}

static kc_status keep_pack_rows(const kc_work *work, const kc_traced *traced)
{
    packing *p = work->user;
    kc_run *run = p->job->run;
    const size_t log = traced->part->log, row_reals = (size_t)KC_TRACED_WORDS(false) * traced->stride;
    kc_pack_row rows[HELD_ROWS];
    tabulate_curve(&p->curve, kc_run_model(run, log));
    for (size_t done = 0; done < traced->rows; done += HELD_ROWS) {
        const size_t count = KC_MIN(HELD_ROWS, traced->rows - done);
        for (size_t row = 0; row < count; row++) {
            float words[KC_TRACED_WORDS(false)];
            for (size_t word = 0, at = (done + row) * row_reals; word < KC_COUNT(words); word++, at += traced->stride)
                words[word] = (float)kc_run_real(run, traced->values, at);
            rows[row] = pack_row_of(&p->curve, &p->views.logs[log].view, words);
        }
        KC_TRY(kc_spool_write(run->context, &p->job->pack_rows,
                              p->job->view.logs[log].pack_rows.offset + (traced->point + done) * sizeof *rows, rows,
                              count * sizeof *rows));
    }
    return KC_OK;
}

static void restore_filter(const kc_work *work, kc_instance instance, kc_lane_words words)
{
    packing *p = work->user;
    kc_restore_lane(p->job, &p->job->entries[instance.log]->pack_filters[p->round], words);
}

static void keep_filter(const kc_work *work, const kc_part *part, kc_instance instance, kc_lane_words words)
{
    packing *p = work->user;
    kc_ledger_log *entry = p->job->entries[instance.log];
    kc_ledger_cell *filter = &entry->pack_filters[p->round];
    kc_keep_lane(p->job, part, filter, words);
    if (!p->round || kc_stuck_share(&filter->record) > KC_STUCK_SENSOR_SHARE)
        return;
    /* Its resistance is still that of its difference, which needs no line. */
    kc_cell_record *cell = &entry->cells[p->views.logs[instance.log].view.cell].record;
    const kc_belief *own = &filter->record.estimate;
    cell->estimate.soc = own->soc;
    cell->estimate.soc_variance = own->soc_variance;
    cell->progress.apart.soc_variance = kc_square(UNSHARED_SOC_SIGMA) * own->soc_variance;
    /* A full filter that knows little is drawn to the model's capacity, and so would hide a weak cell. */
    const double unshared = own->capacity_variance * kc_square(UNSHARED_CAPACITY_SIGMA / own->capacity_ah);
    if (fabs(own->capacity_ah - cell->estimate.capacity_ah) < sqrt(own->capacity_variance) &&
        unshared > cell->progress.apart.capacity_variance)
        return;
    cell->estimate.capacity_ah = own->capacity_ah;
    cell->estimate.capacity_variance = own->capacity_variance;
    cell->progress.apart.capacity_variance = unshared;
}

static kc_status add_filter(kc_estimating *j, kc_ledger_log *entry, kc_ledger_cell filter)
{
    const size_t count = (size_t)entry->record.pack_filters;
    kc_ledger_cell *filters;
    KC_NEW(j->context, &j->run->arena, filters, count + 1);
    for (size_t n = 0; n < count; n++)
        filters[n] = entry->pack_filters[n];
    filter.record.progress.is_migrated = fmax(filter.record.progress.is_migrated, filter.filter != NULL);
    filter.record.follows_pack = filter.record.pack_error_v2 = 0.0;
    filter.history = NULL;
    filters[count] = filter;
    entry->pack_filters = filters;
    entry->record.pack_filters++;
    return KC_OK;
}

/* A pack whose cells have had filters of their own goes on from the one with the median capacity. */
static kc_status start_middle(kc_estimating *j, kc_ledger_log *entry)
{
    kc_ledger_cell middle = {.record = kc_starting_cell_record()};
    double *values;
    KC_NEW(j->context, &j->run->arena, values, entry->cell_count);
    for (size_t n = 0; n < entry->cell_count; n++)
        values[n] = entry->cells[n].filter ? entry->cells[n].record.estimate.capacity_ah : NAN;
    const double median_ah = kc_median_of_numbers(values, entry->cell_count, values);
    for (const kc_ledger_cell *cell = entry->cells; cell < entry->cells + entry->cell_count; cell++)
        if (cell->filter && fabs(cell->record.estimate.capacity_ah - median_ah) <
                                fmin(fabs(middle.record.estimate.capacity_ah - median_ah), INFINITY))
            middle = *cell;
    kc_release(&j->run->arena, values);
    middle.name = "";
    return add_filter(j, entry, middle);
}

static kc_status run_views(packing *p, const kc_work *work)
{
    kc_run *run = p->job->run;

    run->fleet = &p->views;
    const kc_status status = kc_run_work(run, work);
    run->fleet = &p->job->view;

    return status == KC_OK ? kc_check_lanes(p->job) : status;
}

static kc_status follow_middles(packing *p, const bool *is_pack)
{
    kc_estimating *j = p->job;
    for (size_t n = 0; n < j->view.log_count; n++) {
        kc_log *log = &j->view.logs[n];
        if (!is_pack[n])
            continue;
        if (j->entries[n]->record.pack_filters == 0.0)
            KC_TRY(start_middle(j, j->entries[n]));
        const kc_clean_rules rules = kc_run_clean_rules(j->run, n);
        j->entries[n]->earlier_pack_filters = (size_t)j->entries[n]->record.pack_filters;
        j->entries[n]->middle_before = j->entries[n]->pack_filters->record.estimate;
        log->pack_rows = (kc_stand_in){&j->pack_rows, kc_spool_claim(&j->pack_rows, log->rows * sizeof(kc_pack_row))};
        p->views.logs[n] = kc_view_of_pack(log, KC_PACK_MIDDLE, &rules);
    }
    return run_views(p, &(kc_work){.method = j->run->methods,
                                   .logs = is_pack,
                                   .traces_every_row = true,
                                   .repeats_steps = true,
                                   .user = p,
                                   .fill = restore_filter,
                                   .traced = keep_pack_rows,
                                   .finish = keep_filter});
}

/* The state is of no use to the differences, so they start from how the cell's last estimate stood beside its pack's.
 */
static void restore_difference(const kc_work *work, kc_instance instance, kc_lane_words words)
{
    kc_estimating *j = work->user;
    const kc_ledger_log *entry = j->entries[instance.log];
    kc_ledger_cell cell = entry->cells[instance.cell];
    const kc_belief *own = &entry->cells[instance.cell].record.estimate, *pack = &entry->middle_before;
    cell.record.progress.is_migrated = cell.filter && cell.record.follows_pack == 0.0;
    const double share = own->capacity_ah / pack->capacity_ah;
    if (cell.record.progress.is_migrated != 0.0)
        cell.record.estimate = (kc_belief){own->soc - pack->soc - (1.0 / share - 1.0) * (pack->soc - 0.5),
                                           0.0,
                                           share,
                                           own->capacity_variance / kc_square(own->capacity_ah),
                                           own->resistance_ohm / pack->resistance_ohm,
                                           0.0};
    kc_restore_lane(j, &cell, words);
    words.lane->given.first_soc = 0.5; /* any will do: all of a pack's lanes then start together */
}

static bool has_own_filter(const kc_ledger_log *entry, const char *name)
{
    for (size_t n = 1; n < (size_t)entry->record.pack_filters; n++)
        if (strcmp(entry->pack_filters[n].name, name) == 0)
            return true;
    return false;
}

static bool is_flat(const kc_model *model)
{
    return kc_model_standard_ocv_v(model, 0.8) - kc_model_standard_ocv_v(model, 0.3) < 0.5 * FLAT_SLOPE;
}

/* If too many cells ask in one run, the nearest to the pack goes without. */
static kc_status offer_own_filter(kc_estimating *j, kc_ledger_log *entry, kc_ledger_cell cell, double farthest_soc)
{
    cell.record.progress.apart.farthest_soc = farthest_soc;
    KC_TRY(add_filter(j, entry, cell));
    if (entry->record.pack_filters <= 1 + MOST_OWN_FILTERS)
        return KC_OK;
    kc_ledger_cell *last = &entry->pack_filters[(size_t)--entry->record.pack_filters], *nearest = last;
    for (kc_ledger_cell *filter = entry->pack_filters + entry->earlier_pack_filters; filter < last; filter++)
        if (filter->record.progress.apart.farthest_soc < nearest->record.progress.apart.farthest_soc)
            nearest = filter;
    *nearest = *last;
    return KC_OK;
}

/* A voltage misleads until it is seen to be stuck, so the pack says more about such a cell than its own sensor does. */
static void take_for_middle(kc_cell_record *cell, const kc_belief *middle)
{
    const double variance = kc_square(UNHEARD_SIGMA);
    cell->estimate = *middle;
    cell->estimate.soc_variance += variance;
    cell->estimate.capacity_variance += variance * kc_square(middle->capacity_ah);
    cell->estimate.resistance_variance += variance * kc_square(middle->resistance_ohm);
    cell->progress.apart = (kc_apart){variance, variance, variance, 0.0};
}

static void keep_difference(const kc_work *work, const kc_part *part, kc_instance instance, kc_lane_words words)
{
    kc_estimating *j = work->user;
    kc_ledger_log *entry = j->entries[instance.log];
    kc_ledger_cell *cell = &entry->cells[instance.cell];
    const double farthest_soc = words.lane->progress.apart.farthest_soc;
    const bool has_plateaus = is_flat(kc_run_model(j->run, instance.log));
    if (farthest_soc > (has_plateaus ? FLAT_LINEAR_SOC : LINEAR_SOC) && !has_own_filter(entry, cell->name))
        j->out_of_memory |= offer_own_filter(j, entry, *cell, farthest_soc) != KC_OK;
    if (cell->filter && cell->record.follows_pack == 0.0) { /* its error so far was the whole model's */
        words.lane->progress.innovation_v2 = (kc_sum){0};
        cell->record.earlier_voltages = kc_used_voltages(&cell->record);
    }
    kc_keep_lane(j, part, cell, words);
    const kc_cell_record *middle = &entry->pack_filters->record;
    kc_lane_progress *progress = &cell->record.progress;
    cell->record.follows_pack = 1.0;
    cell->record.pack_error_v2 =
        kc_sum_value(middle->progress.innovation_v2) / fmax(kc_used_voltages(middle) - middle->earlier_voltages, 1.0);
    progress->offset_c = middle->progress.offset_c;
    progress->offset_variance = middle->progress.offset_variance;
    progress->diagnosis = middle->progress.diagnosis;
    progress->losses = middle->progress.losses;
    progress->apart.capacity_variance += has_plateaus ? kc_square(FLAT_SHARE_SIGMA) : 0.0;
    if (kc_stuck_share(&cell->record) > KC_STUCK_SENSOR_SHARE)
        take_for_middle(&cell->record, &middle->estimate);
    if (kc_used_voltages(&cell->record) == 0.0)
        cell->record.estimate = (kc_belief)KC_NO_BELIEF;
}

static kc_status open_own(const kc_work *work, kc_part *part)
{
    packing *p = work->user;
    kc_trace_checkpoints(p->job, part);
    return kc_traces(work->trace) ? kc_trace_open(&p->job->traces, part) : KC_OK;
}

static kc_status trace_own(const kc_work *work, const kc_traced *traced)
{
    packing *p = work->user;
    if (!traced->is_for_history)
        return kc_trace_add(&p->job->traces, traced);
    const kc_ledger_log *entry = p->job->entries[traced->part->log];
    kc_checkpoint *checkpoint =
        &entry->cells[p->views.logs[traced->part->log].view.cell].history[entry->calendar->earlier + traced->point];
    const kc_checkpoint own = kc_traced_checkpoint(p->job->run, traced, 0);
    memcpy(checkpoint, &own, offsetof(kc_checkpoint, resistance_ohm));
    return KC_OK;
}

static kc_status close_own(const kc_work *work, kc_part *part)
{
    return kc_traces(work->trace) ? kc_trace_close(&((packing *)work->user)->job->traces, part) : KC_OK;
}

/* Whether any pack has a filter for this round, of a cell that is in its rows. */
static bool choose_own(packing *p, const bool *is_pack)
{
    kc_estimating *j = p->job;
    bool is_any = false;
    for (size_t n = 0; n < j->view.log_count; n++) {
        const kc_log *log = &j->view.logs[n];
        const bool has_filter = is_pack[n] && (double)p->round < j->entries[n]->record.pack_filters;
        size_t cell = 0;
        while (has_filter && cell < log->cells &&
               strcmp(log->cell_names[cell], j->entries[n]->pack_filters[p->round].name) != 0)
            cell++;
        is_any |= p->chosen[n] = has_filter && cell < log->cells;
        if (p->chosen[n]) {
            const kc_clean_rules rules = kc_run_clean_rules(j->run, n);
            p->views.logs[n] = kc_view_of_pack(log, cell, &rules);
        }
    }
    return is_any;
}

kc_status kc_estimate_packs(kc_estimating *j, kc_work work, const bool *is_pack)
{
    packing p = {.job = j, .views = j->view};
    const kc_method differences = kc_differences_method();
    KC_NEW(j->context, &j->run->arena, p.views.logs, j->view.log_count);
    KC_NEW(j->context, &j->run->arena, p.chosen, j->view.log_count);
    memcpy(p.views.logs, j->view.logs, j->view.log_count * sizeof *p.views.logs);
    KC_TRY(follow_middles(&p, is_pack));

    work.method = &differences;
    work.logs = is_pack;
    work.fill = restore_difference;
    work.finish = keep_difference;
    KC_TRY(kc_run_work(j->run, &work));

    work = (kc_work){j->run->methods,         .logs = p.chosen,       .trace = work.trace,
                     .smooths = work.smooths, .repeats_steps = true,  .user = &p,
                     .open = open_own,        .fill = restore_filter, .traced = trace_own,
                     .finish = keep_filter,   .close = close_own};
    for (p.round = 1; p.round <= MOST_OWN_FILTERS; p.round++)
        if (choose_own(&p, is_pack))
            KC_TRY(run_views(&p, &work));
    return KC_OK;
}
