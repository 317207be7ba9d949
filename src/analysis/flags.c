/* What is wrong with each cell of a pack, beside the other cells and its own past. */
#include "analysis/cells.h"
#include "analysis/peers.h"
#include "analysis/verdict.h"
#include "base/statistics.h"
#include "base/text.h"

#include <stdio.h>
#include <string.h>

/* A cell must be an outlier among its peers, and also differ by this much: a tight pack's outlier may be sound. */
#define LOW_CAPACITY 0.05
#define HIGH_RESISTANCE 0.2
#define IMBALANCE 0.015
#define LEAKED_SOC 0.015
#define NOISY_V 0.01
#define CLEAR_SIGMAS 2.5
#define SHORT_LOG_CYCLES 0.2
#define OWN_RESISTANCE_GROWTH 0.5

static const char *const flag_names[KC_FLAG_COUNT] = {"no-data",        "diverged",     "doubtful",
                                                      "sensor",         "low-capacity", "high-resistance",
                                                      "self-discharge", "imbalance",    "too-little-data"};

static void flag(kc_verdict *v, size_t cell, int which, double value, const char *evidence, const double *figures)
{
    if (!(v->flags[cell] & (1u << which | 1u << KC_FLAG_DOUBTFUL)))
        kc_add_finding(v, cell, flag_names[which], value, evidence, figures);
    v->flags[cell] |= 1u << which;
}

static void report_doubt(kc_verdict *v, size_t cell, const kc_doubt *doubt)
{
    char text[512];
    snprintf(text, sizeof text, "%s. %s. %s", doubt->cause->evidence, doubt->cause->likely, doubt->cause->remedy);
    kc_add_finding(v, cell, flag_names[KC_FLAG_DOUBTFUL], doubt->measures.value, text, doubt->measures.figures);
}

static void flag_doubtful(kc_verdict *v, size_t cell)
{
    report_doubt(v, cell, &v->doubts[cell]);
    v->flags[cell] |= 1u << KC_FLAG_DOUBTFUL;
}

/* Starts each cell's flags. If most cells are doubted, the rest have the same log and model, and are no surer. */
static void judge_pack_doubt(kc_verdict *v)
{
    const kc_doubt doubt = kc_doubt_pack(v->run, v->log);
    if (doubt.cause)
        report_doubt(v, KC_WHOLE_PACK, &doubt);
    for (size_t cell = 0; cell < v->log->cell_count; cell++) {
        v->flags[cell] = doubt.cause ? 1u << KC_FLAG_DOUBTFUL : 0;
        v->doubts[cell] = doubt.cause ? (kc_doubt){0} : kc_doubt_cell(v->run, v->log, cell);
    }
}

static void judge_alone(kc_verdict *v, size_t cell)
{
    const kc_cell_record *record = &v->log->cells[cell].record;
    const kc_belief *last = &record->estimate;
    const double stuck = kc_stuck_share(record);
    const kc_cause *cause = v->doubts[cell].cause;
    if (!kc_has_data(record))
        flag(v, cell, KC_FLAG_NO_DATA, record->samples, "none of its # rows had a usable voltage and current",
             &record->samples);
    else if (kc_has_diverged(v->run, record))
        flag(v, cell, KC_FLAG_DIVERGED, last->soc, "the filter lost track, and ended at an SOC of # %",
             KC_FIGURES(100.0 * last->soc));
    else if (stuck > KC_STUCK_SENSOR_SHARE)
        flag(v, cell, KC_FLAG_SENSOR, stuck, "its voltage was stuck for # % of the rows", KC_FIGURES(100.0 * stuck));
    else if (cause && (!cause->may_be_a_fault || v->log->cell_count < KC_LEAST_PEERS))
        flag_doubtful(v, cell);
}

static kc_peers compare(kc_verdict *v, double (*figure)(const kc_verdict *, size_t), double least_module)
{
    for (size_t cell = 0; cell < v->log->cell_count; cell++)
        v->values[cell] = kc_is_trusted(v, cell) ? figure(v, cell) : NAN;
    return kc_compare_peers(v->values, v->log->cell_count, least_module, v->scratch);
}

static void report_modules(kc_verdict *v, const kc_peers *peers, bool is_log, const char *finding, const char *unit)
{
    for (const kc_module *m = peers->modules; m < peers->modules + peers->module_count; m++) {
        const double level = is_log ? expm1(m->level) : m->level;
        char text[512];
        snprintf(text, sizeof text, "the cells %.100s to %.100s sit together %s %s %s the pack's median",
                 v->log->cells[m->first].name, v->log->cells[m->last].name,
                 kc_print_number(100.0 * fabs(level), 2).text, unit, level > 0.0 ? "above" : "below");
        kc_add_finding(v, KC_WHOLE_PACK, finding, level, text, NULL);
    }
}

static double lost_rows(const kc_verdict *v, size_t cell)
{
    return kc_rejected_rows(&v->log->cells[cell].record) / v->log->cells[cell].record.samples;
}

static double misfit_v(const kc_verdict *v, size_t cell)
{
    return kc_own_voltage_rmse(&v->log->cells[cell].record);
}

static double log_capacity(const kc_verdict *v, size_t cell)
{
    return log(v->log->cells[cell].record.estimate.capacity_ah);
}

static double relative_capacity_sigma(const kc_verdict *v, size_t cell)
{
    return kc_relative_capacity_sigma(&v->log->cells[cell].record);
}

/* The sigmas of a cell's differences from its pack. With a filter of its own, they are those of its estimates. */
static double capacity_apart_sigma(const kc_verdict *v, size_t cell)
{
    const kc_cell_record *record = &v->log->cells[cell].record;
    return record->follows_pack != 0.0 ? sqrt(record->progress.apart.capacity_variance)
                                       : relative_capacity_sigma(v, cell);
}

static double resistance_apart_sigma(const kc_verdict *v, size_t cell)
{
    const kc_cell_record *record = &v->log->cells[cell].record;
    return sqrt(record->follows_pack != 0.0
                    ? record->progress.apart.resistance_variance
                    : record->estimate.resistance_variance / kc_square(record->estimate.resistance_ohm));
}

/* By how much a difference must be clear of zero. */
static double margin(const kc_verdict *v, size_t cell, double sigma)
{
    return v->log->cells[cell].record.follows_pack != 0.0 ? CLEAR_SIGMAS * sigma : 0.0;
}

static void put_share(const kc_verdict *v, size_t cell, const char *name, const char *sigma_name, double share,
                      double sigma)
{
    kc_put(v->cells, v->first_cell + cell, name, KC_SINGLES, share);
    kc_put(v->cells, v->first_cell + cell, sigma_name, KC_SINGLES, share * sigma);
}

static double cycles_seen(const kc_verdict *v, size_t cell)
{
    return kc_cycles_of(kc_sum_value(v->log->cells[cell].record.progress.throughput_ah), kc_nominal_ah(v->log));
}

static double log_resistance(const kc_verdict *v, size_t cell)
{
    return log(v->log->cells[cell].record.estimate.resistance_ohm);
}

static double soc_level(const kc_verdict *v, size_t cell)
{
    return v->balances[cell].level;
}

static double soc_per_day(const kc_verdict *v, size_t cell)
{
    return v->balances[cell].per_day;
}

static void judge_lost_rows(kc_verdict *v)
{
    const kc_peers peers = compare(v, lost_rows, INFINITY);
    for (size_t cell = 0; cell < v->log->cell_count; cell++)
        if (v->values[cell] > 0.2)
            flag(v, cell, KC_FLAG_SENSOR, lost_rows(v, cell),
                 "# % of its voltages were missing or impossible, against # % in the rest of its pack",
                 KC_FIGURES(100.0 * lost_rows(v, cell), 100.0 * peers.median));
}

/* Comes last, since a weak cell fits its model badly too. */
static void judge_noise(kc_verdict *v)
{
    const kc_peers peers = compare(v, misfit_v, INFINITY);
    for (size_t cell = 0; cell < v->log->cell_count; cell++)
        if (!v->flags[cell] && v->values[cell] > fmax(fmax(NOISY_V, 2.0 * peers.median), peers.outlying))
            flag(v, cell, KC_FLAG_SENSOR, misfit_v(v, cell),
                 "its voltage strays # mV from the model, against # mV in the rest of its pack",
                 KC_FIGURES(1e3 * misfit_v(v, cell), 1e3 * peers.median));
}

static void find_middle(kc_verdict *v)
{
    enum { WORDS = sizeof(kc_checkpoint) / sizeof(float) };
    for (size_t n = 0; n < (size_t)v->log->record.checkpoints; n++) {
        float middle[WORDS], own[WORDS];
        for (size_t word = 0; word < WORDS; word++) {
            for (size_t cell = 0; cell < v->log->cell_count; cell++) {
                memcpy(own, &v->log->cells[cell].history[n], sizeof own);
                v->scratch[cell] = kc_is_trusted(v, cell) ? own[word] : NAN;
            }
            middle[word] = (float)kc_median_of_numbers(v->scratch, v->log->cell_count, v->scratch);
        }
        memcpy(&v->middle[n], middle, sizeof middle);
    }
}

/* The checkpoint, soon after the cell's history began or it was replaced, that its present is compared with. */
static const kc_checkpoint *early_checkpoint(const kc_verdict *v, size_t cell, const kc_checkpoint **pack)
{
    const kc_checkpoint *history = v->log->cells[cell].history;
    kc_fade fade;
    kc_fade_of(v->log->dates, history, (size_t)v->log->record.checkpoints, kc_nominal_ah(v->log), &fade);
    kc_fade_drop_replaced(&fade);
    *pack = fade.count < 8 ? NULL : &v->middle[fade.checkpoint[fade.count / 8]];
    return *pack ? history + (*pack - v->middle) : NULL;
}

static void judge_capacities(kc_verdict *v)
{
    const double usual_sigma = compare(v, capacity_apart_sigma, INFINITY).median;
    const kc_peers peers = compare(v, log_capacity, fmax(0.03, usual_sigma));
    const double least = fmax(fmax(-log1p(-LOW_CAPACITY), usual_sigma), peers.outlying);
    report_modules(v, &peers, true, "module-capacity", "% in capacity");
    for (size_t cell = 0; cell < v->log->cell_count; cell++) {
        const kc_belief *last = &v->log->cells[cell].record.estimate;
        const double share = expm1(v->values[cell]), soh = last->capacity_ah / v->log->record.rated_capacity_ah;
        const kc_checkpoint *pack, *early = share < -0.3 * LOW_CAPACITY ? early_checkpoint(v, cell, &pack) : NULL;
        const double fallen =
            early ? log((double)early->capacity_ah / pack->capacity_ah) - (log(last->capacity_ah) - peers.median) : 0.0;
        const double sigma = capacity_apart_sigma(v, cell);
        put_share(v, cell, "capacity_share", "capacity_share_sigma",
                  kc_is_trusted(v, cell) ? last->capacity_ah / exp(peers.median) : NAN, sigma);
        if (v->values[cell] < -fmax(least, margin(v, cell, sigma)))
            flag(v, cell, KC_FLAG_CAPACITY, share,
                 "its capacity of # Ah is # % under its neighbours', which are typically within # % of each other",
                 KC_FIGURES(last->capacity_ah, -100.0 * share, 100.0 * peers.spread));
        else if (fallen > fmax(least, 2.0 * usual_sigma))
            flag(v, cell, KC_FLAG_CAPACITY, share,
                 "it is down to # Ah, and has lost # % more than its pack since its history began",
                 KC_FIGURES(last->capacity_ah, -100.0 * expm1(-fallen)));
        else if (v->log->cell_count < KC_LEAST_PEERS && kc_is_trusted(v, cell) &&
                 cycles_seen(v, cell) >= KC_TELLING_CYCLES &&
                 soh * (1.0 + relative_capacity_sigma(v, cell)) < v->end_of_life_soh)
            flag(v, cell, KC_FLAG_CAPACITY, soh - 1.0, "its SOH of # % is under the end of life, # %",
                 KC_FIGURES(100.0 * soh, 100.0 * v->end_of_life_soh));
    }
}

static void judge_resistances(kc_verdict *v)
{
    /* Cells that are read late are off together, so a module's sigma is no smaller than a cell's. */
    for (size_t cell = 0; cell < v->log->cell_count; cell++)
        v->scratch[cell] = v->log->cells[cell].record.follows_pack != 0.0 ? resistance_apart_sigma(v, cell) : 0.0;
    const double usual_sigma = kc_median_of_numbers(v->scratch, v->log->cell_count, v->scratch);
    const kc_peers peers = compare(v, log_resistance, fmax(0.15, 2.0 * CLEAR_SIGMAS * usual_sigma));
    report_modules(v, &peers, true, "module-resistance", "% in resistance");
    for (size_t cell = 0; cell < v->log->cell_count; cell++) {
        const double ohm = v->log->cells[cell].record.estimate.resistance_ohm, share = expm1(v->values[cell]);
        const bool is_alone = v->log->cell_count < KC_LEAST_PEERS && kc_is_trusted(v, cell);
        const kc_checkpoint *pack, *early = is_alone ? early_checkpoint(v, cell, &pack) : NULL;
        const double grown = early ? ohm / early->resistance_ohm - 1.0 : 0.0;
        const double sigma = resistance_apart_sigma(v, cell);
        put_share(v, cell, "resistance_share", "resistance_share_sigma",
                  kc_is_trusted(v, cell) ? ohm / exp(peers.median) : NAN, sigma);
        if (v->values[cell] > fmax(fmax(log1p(HIGH_RESISTANCE), margin(v, cell, sigma)), peers.outlying))
            flag(v, cell, KC_FLAG_RESISTANCE, share,
                 "its resistance of # mohm is # % over its neighbours', which are typically within # % of each other",
                 KC_FIGURES(1e3 * ohm, 100.0 * share, 100.0 * peers.spread));
        else if (grown > OWN_RESISTANCE_GROWTH)
            flag(v, cell, KC_FLAG_RESISTANCE, grown, "its resistance of # mohm is # % more than when its history began",
                 KC_FIGURES(1e3 * ohm, 100.0 * grown));
    }
}

/* Balancing bleeds a high cell down to its pack, and no further. A leak takes it under. */
static void judge_leaks(kc_verdict *v)
{
    const kc_peers peers = compare(v, soc_per_day, INFINITY);
    for (size_t cell = 0; cell < v->log->cell_count; cell++) {
        const kc_balance *balance = &v->balances[cell];
        const double capacity_ah = v->log->cells[cell].record.estimate.capacity_ah, per_day = -v->values[cell];
        const double leak_a = per_day / 24.0 * (isnan(capacity_ah) ? v->log->record.model_capacity_ah : capacity_ah);
        const bool falls =
            per_day > fmax(peers.outlying, 4.0 * balance->per_day_sigma) && per_day * balance->days > LEAKED_SOC;
        kc_put(v->cells, v->first_cell + cell, "leak_a", KC_SINGLES,
               falls && balance->level > -0.7 * LEAKED_SOC ? NAN : leak_a);
        if (falls && balance->level <= -0.7 * LEAKED_SOC)
            flag(v, cell, KC_FLAG_LEAK, leak_a,
                 "it leaks # mA: its SOC is now # points under its pack's, and has lost # a day on average over the "
                 "last # days",
                 KC_FIGURES(1e3 * leak_a, -100.0 * balance->level, 100.0 * per_day, balance->days));
    }
}

static void judge_balance(kc_verdict *v)
{
    for (size_t cell = 0; cell < v->log->cell_count; cell++)
        v->balances[cell] =
            kc_balance_of(v->log->dates, v->log->cells[cell].history, v->middle, (size_t)v->log->record.checkpoints);
    judge_leaks(v);
    const kc_peers peers = compare(v, soc_level, 0.01);
    report_modules(v, &peers, false, "module-soc", "points of SOC");
    for (size_t cell = 0; cell < v->log->cell_count; cell++) {
        kc_put(v->cells, v->first_cell + cell, "soc_above_pack", KC_SINGLES,
               isnan(v->values[cell]) ? NAN : v->balances[cell].level - peers.median);
        /* Over a short log, a sag under load looks like a low SOC. */
        const bool sags = v->flags[cell] >> KC_FLAG_RESISTANCE & 1 && cycles_seen(v, cell) < SHORT_LOG_CYCLES;
        const bool is_explained =
            sags || v->flags[cell] >> KC_FLAG_LEAK & 1 || (v->doubts[cell].cause && !v->flags[cell]);
        const double unsure = margin(v, cell, sqrt(v->log->cells[cell].record.progress.apart.soc_variance));
        if (-v->values[cell] > fmax(fmax(IMBALANCE, unsure), peers.outlying) && !is_explained)
            flag(v, cell, KC_FLAG_IMBALANCE, v->values[cell],
                 "at the pack's highest charge, its SOC is # points under its neighbours', which are typically within "
                 "# points of each "
                 "other",
                 KC_FIGURES(-100.0 * v->values[cell], 100.0 * peers.spread));
    }
}

static void judge_evidence(kc_verdict *v, size_t cell)
{
    const double cycles = cycles_seen(v, cell), sigma = relative_capacity_sigma(v, cell);
    kc_put(v->cells, v->first_cell + cell, "cycles", KC_SINGLES, cycles);
    /* A pack's cells share this, so its evidence is one finding about the pack. */
    if (kc_is_trusted(v, cell) && v->run->methods->estimates_capacity &&
        (cycles < KC_TELLING_CYCLES || (cycles < 5.0 && sigma > KC_VAGUE_CAPACITY)))
        v->flags[cell] |= 1u << KC_FLAG_LITTLE_DATA;
}

void kc_flag_cells(kc_verdict *v)
{
    judge_pack_doubt(v);
    for (size_t cell = 0; cell < v->log->cell_count; cell++)
        judge_alone(v, cell);
    judge_lost_rows(v);
    find_middle(v);
    judge_capacities(v);
    judge_resistances(v);
    judge_balance(v);
    judge_noise(v);
    v->flagged = v->doubtful = 0;
    for (size_t cell = 0; cell < v->log->cell_count; cell++) {
        char text[128] = "";
        if (v->doubts[cell].cause && !v->flags[cell]) /* no fault of its own explains it */
            flag_doubtful(v, cell);
        v->flagged += v->flags[cell] != 0;
        v->doubtful += v->flags[cell] >> KC_FLAG_DOUBTFUL & 1;
        judge_evidence(v, cell);
        for (int n = 0, length = 0; v->flags[cell] >> n; n++)
            if (v->flags[cell] >> n & 1)
                length +=
                    snprintf(text + length, sizeof text - (size_t)length, "%s%s", length ? " " : "", flag_names[n]);
        kc_put_text(v->cells, v->first_cell + cell, "flags", text);
    }
}
