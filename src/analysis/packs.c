/* A pack's own figures and findings. */
#include "analysis/counted.h"
#include "analysis/verdict.h"
#include "base/statistics.h"
#include "base/text.h"

#include <stdio.h>
#include <string.h>

#define WIDEST_LOSS_SIGMA 0.05
#define NOTABLY_BEYOND_C 4.0
#define NOTABLY_BEYOND_SOC 0.15
#define LEAST_OFFSET_C 0.005
#define OFFSET_CYCLES 2.0 /* over fewer, a model's error passes for an offset */
#define DISAGREEING_SIGMAS 3.0
#define KNEE_UNDER_PACK 0.985 /* a cell that is no lower cannot have a knee that its pack lacks */

void kc_add_finding(kc_verdict *v, size_t cell, const char *finding, double value, const char *evidence,
                    const double *figures)
{
    char text[640];
    size_t length = 0;
    for (; *evidence && length + sizeof(kc_number_text) < sizeof text; evidence++) {
        if (!figures || *evidence != '#') {
            text[length++] = *evidence;
            continue;
        }
        const double figure = *figures++;
        const int digits = fabs(figure) < 1.0 ? 2 : fabs(figure) < 100.0 ? 3 : 9;
        const kc_number_text number = kc_print_number(digits < 9 ? figure : round(figure), digits);
        length += (size_t)snprintf(text + length, sizeof text - length, "%s", number.text);
    }
    text[length] = '\0';
    kc_put_finding(v->findings, (kc_finding){v->log->name, cell == KC_WHOLE_PACK ? "" : v->log->cells[cell].name,
                                             finding, text, value, v->log->record.clock.last_s});
}

/* Reports a replacement or a knee in the history of a cell, or of KC_WHOLE_PACK, unless its pack had one too. */
static void judge_history(kc_verdict *v, size_t cell, bool *was_replaced, bool *has_knee)
{
    const kc_ledger_log *log = v->log;
    const bool is_pack = cell == KC_WHOLE_PACK;
    const kc_checkpoint *history = is_pack ? v->middle : log->cells[cell].history;
    kc_fade fade;
    kc_fade_of(log->dates, history, (size_t)log->record.checkpoints, kc_nominal_ah(log), &fade);
    const double today = fade.today, rise = kc_fade_drop_replaced(&fade);
    if (rise > 0.0 && !*was_replaced)
        kc_add_finding(v, cell, "replaced", rise,
                       "the capacity rose by # % before day # of its log, so a new history starts there",
                       KC_FIGURES(100.0 * rise, today - fade.today + fade.days[0]));
    *was_replaced |= rise > 0.0 && is_pack;
    if (*has_knee || !kc_fade_is_long_enough(&fade))
        return;
    const size_t last = fade.checkpoint[fade.count - 1];
    if (!is_pack && !(history[last].capacity_ah < KNEE_UNDER_PACK * v->middle[last].capacity_ah))
        return;
    const kc_calendar_effect effect = kc_find_calendar_effect(&fade);
    kc_remove_season(&fade, &effect);
    const kc_trend trend = kc_trend_of(&fade, effect.cycles_per_day);
    fade.today = fade.days[--fade.count - 1]; /* one odd point makes no knee */
    const bool is_knee = trend.knee_ratio > 0.0 && kc_trend_of(&fade, effect.cycles_per_day).knee_ratio > 0.0;
    if (is_knee)
        kc_add_finding(v, cell, "knee", trend.knee_ratio,
                       "it now loses # points of SOH in 100 cycles, which is # times as fast as before",
                       KC_FIGURES(1e4 * trend.rate, trend.knee_ratio));
    *has_knee = is_pack && is_knee;
}

static void judge_histories(kc_verdict *v)
{
    bool was_replaced = false, has_knee = false;
    kc_put(v->packs, v->row, "fade_per_cycle", KC_SINGLES, NAN);
    kc_add_life_columns(v->row ? NULL : v->packs);
    kc_add_life_columns(v->row ? NULL : v->cells);
    judge_history(v, KC_WHOLE_PACK, &was_replaced, &has_knee);
    for (size_t cell = 0; v->log->cell_count > 1 && cell < v->log->cell_count; cell++)
        if (kc_is_trusted(v, cell))
            judge_history(v, cell, &was_replaced, &has_knee);
}

#define MEDIAN_OF(v, member) median_at(v, offsetof(kc_cell_record, member))

static double median_at(const kc_verdict *v, size_t offset)
{
    for (size_t cell = 0; cell < v->log->cell_count; cell++) {
        memcpy(&v->scratch[cell], (const char *)&v->log->cells[cell].record + offset, sizeof(double));
        v->scratch[cell] = kc_is_trusted(v, cell) ? v->scratch[cell] : NAN;
    }
    return kc_median_of_numbers(v->scratch, v->log->cell_count, v->scratch);
}

/* In series, the first cell to empty ends a discharge, and the first to fill ends a charge. */
static void sum_up_charge(const kc_verdict *v)
{
    double left_ah = NAN, room_ah = NAN, least_ah = NAN;
    const char *weakest = "";
    for (size_t cell = 0; cell < v->log->cell_count; cell++) {
        const kc_belief *last = &v->log->cells[cell].record.estimate;
        if (!kc_is_trusted(v, cell) || isnan(last->capacity_ah))
            continue;
        left_ah = fmin(left_ah, last->soc * last->capacity_ah);
        room_ah = fmin(room_ah, (1.0 - last->soc) * last->capacity_ah);
        weakest = last->capacity_ah >= least_ah ? weakest : v->log->cells[cell].name;
        least_ah = fmin(least_ah, last->capacity_ah);
    }
    const double usable_ah = kc_clamp(left_ah + room_ah, 0.0, least_ah);
    kc_put(v->packs, v->row, "usable_ah", KC_SINGLES, usable_ah);
    kc_put(v->packs, v->row, "usable_share", KC_SINGLES, usable_ah / kc_nominal_ah(v->log));
    kc_put(v->packs, v->row, "balancing_gain_ah", KC_SINGLES, least_ah - usable_ah);
    kc_put_text(v->packs, v->row, "weakest", weakest);
}

/* A loss is given only where the log has narrowed it well under what cells differ by anyway. */
static void report_losses(const kc_verdict *v)
{
    static const char *const names[KC_LOSSES][2] = {{"lithium_loss", "lithium_loss_sigma"},
                                                    {"positive_loss", "positive_loss_sigma"},
                                                    {"negative_loss", "negative_loss_sigma"}};
    const size_t first = offsetof(kc_cell_record, progress.losses);
    for (size_t n = 0; n < KC_LOSSES; n++) {
        const double share = median_at(v, first + offsetof(kc_losses, share) + n * sizeof(double));
        const double sigma = sqrt(median_at(v, first + offsetof(kc_losses, variance) + n * sizeof(double)));
        const bool is_shown = sigma > 0.0 && sigma < WIDEST_LOSS_SIGMA;
        kc_put(v->packs, v->row, names[n][0], KC_SINGLES, is_shown ? share : NAN);
        kc_put(v->packs, v->row, names[n][1], KC_SINGLES, is_shown ? sigma : NAN);
    }
}

static void judge_pack(kc_verdict *v, double soh, double relative_sigma, double cycles)
{
    const double capacity_ah = v->log->record.model_capacity_ah, offset_c = MEDIAN_OF(v, progress.offset_c);
    size_t untold = 0;
    for (size_t cell = 0; cell < v->log->cell_count; cell++)
        untold += v->flags[cell] >> KC_FLAG_LITTLE_DATA & 1;
    kc_put(v->packs, v->row, "current_offset_a", KC_SINGLES, offset_c * capacity_ah);
    if (cycles >= OFFSET_CYCLES &&
        fabs(offset_c) > fmax(LEAST_OFFSET_C, 3.0 * sqrt(MEDIAN_OF(v, progress.offset_variance))))
        kc_add_finding(v, KC_WHOLE_PACK, "current-sensor", offset_c * capacity_ah,
                       "its charge drifts as if the current sensor added # mA; the estimates allow for it",
                       KC_FIGURES(1e3 * offset_c * capacity_ah));
    if (cycles >= KC_TELLING_CYCLES && soh * (1.0 + relative_sigma) < v->end_of_life_soh)
        kc_add_finding(v, KC_WHOLE_PACK, "worn-out", soh, "its SOH of # % is under the end of life, # %",
                       KC_FIGURES(100.0 * soh, 100.0 * v->end_of_life_soh));
    if (untold)
        kc_add_finding(v, KC_WHOLE_PACK, "too-little-data", cycles,
                       cycles < KC_TELLING_CYCLES
                           ? "it has been through # full cycles so far, too few to tell its capacity"
                           : "it has been through # full cycles so far, which tell its capacity only to a sigma of # %",
                       KC_FIGURES(cycles, 100.0 * relative_sigma));
}

/* The sigmas are already wider there; this says why. It holds for doubtful cells too, whose cause it may be. */
static void judge_scope(kc_verdict *v)
{
    double beyond_c = 0.0, beyond_soc = 0.0;
    for (const kc_ledger_cell *cell = v->log->cells; cell < v->log->cells + v->log->cell_count; cell++) {
        beyond_c += cell->record.progress.diagnosis.beyond_c / (double)v->log->cell_count;
        beyond_soc += cell->record.progress.diagnosis.beyond_soc / (double)v->log->cell_count;
    }
    if (fabs(beyond_c) > NOTABLY_BEYOND_C) {
        char text[256];
        snprintf(text, sizeof text,
                 "its temperature was # K %s than any that the model was fitted at, so the sigmas are wider; fit it "
                 "again with these logs too",
                 beyond_c < 0.0 ? "colder" : "warmer");
        kc_add_finding(v, KC_WHOLE_PACK, "beyond-fit", fabs(beyond_c), text, KC_FIGURES(fabs(beyond_c)));
        if (!v->beyond_fit++)
            kc_note(v->run->context, KC_NOTE_WARNING,
                    "%s: the temperature is %.0f K outside those that the model was fitted at; see the findings",
                    v->log->name, fabs(beyond_c));
    }
    if (beyond_soc > NOTABLY_BEYOND_SOC)
        kc_add_finding(v, KC_WHOLE_PACK, "beyond-fit", beyond_soc,
                       "# % of its charge flowed at an SOC that the model was not fitted at, so the sigmas are wider; "
                       "fit it again with these logs too",
                       KC_FIGURES(100.0 * beyond_soc));
}

static void compare_with_count(kc_verdict *v, double capacity_ah, double sigma_ah)
{
    const kc_counter *counter = v->log->counter;
    const kc_counted counted = kc_counted_capacity(counter, v->log->record.clock.last_s);
    kc_put(v->packs, v->row, "counted_capacity_ah", KC_SINGLES, counted.capacity_ah);
    kc_put(v->packs, v->row, "counted_capacity_sigma_ah", KC_SINGLES, counted.sigma_ah);
    if (counter && counter->is_of_first_cell != 0.0) {
        const kc_belief *first = &v->log->cells->record.estimate;
        capacity_ah = kc_is_trusted(v, 0) ? first->capacity_ah : NAN;
        sigma_ah = sqrt(first->capacity_variance);
    }
    if (fabs(counted.capacity_ah - capacity_ah) > DISAGREEING_SIGMAS * hypot(counted.sigma_ah, sigma_ah))
        kc_add_finding(
            v, KC_WHOLE_PACK, "bms-disagrees", counted.capacity_ah / capacity_ah - 1.0,
            "counted against the log's own SOC it holds # +- # Ah, but the estimate is # +- # Ah. Either the "
            "model or --series is not this pack's, or the BMS has not kept up with the wear, or its 0 and 100 % are "
            "not the model's empty and full; a measured full charge would settle it",
            KC_FIGURES(counted.capacity_ah, counted.sigma_ah, capacity_ah, sigma_ah));
}

void kc_sum_up_pack(kc_verdict *v)
{
    const kc_ledger_log *log = v->log;
    const double capacity_ah = MEDIAN_OF(v, estimate.capacity_ah),
                 sigma_ah = sqrt(MEDIAN_OF(v, estimate.capacity_variance));
    const double soh = capacity_ah / log->record.rated_capacity_ah;
    const double cycles = kc_cycles_of(MEDIAN_OF(v, progress.throughput_ah.high), kc_nominal_ah(log));
    kc_put_text(v->packs, v->row, "log", log->name);
    kc_put_count(v->packs, v->row, "rank", 0.0);
    kc_put_count(v->packs, v->row, "cells", (double)log->cell_count);
    kc_put_count(v->packs, v->row, "flagged", (double)v->flagged);
    kc_put_count(v->packs, v->row, "doubtful", (double)v->doubtful);
    kc_put(v->packs, v->row, "soc", KC_SINGLES, MEDIAN_OF(v, estimate.soc));
    kc_put(v->packs, v->row, "soh", KC_SINGLES, soh);
    kc_put(v->packs, v->row, "capacity_ah", KC_SINGLES, capacity_ah);
    kc_put(v->packs, v->row, "capacity_sigma_ah", KC_SINGLES, sigma_ah);
    kc_put(v->packs, v->row, "resistance_ohm", KC_SINGLES, MEDIAN_OF(v, estimate.resistance_ohm));
    sum_up_charge(v);
    kc_put(v->packs, v->row, "days", KC_SINGLES,
           log->record.checkpoints > 0.0 ? log->dates[(size_t)log->record.checkpoints - 1].age_s / 86400.0 : 0.0);
    kc_put_number(v->packs, v->row, "first_time", log->record.first_s);
    kc_put_number(v->packs, v->row, "last_time", log->record.clock.last_s);
    kc_put(v->packs, v->row, "cycles", KC_SINGLES, cycles);
    judge_histories(v);
    compare_with_count(v, capacity_ah, sigma_ah);
    kc_judge_spread(v);
    judge_scope(v);
    judge_pack(v, soh, sigma_ah / capacity_ah, cycles);
    report_losses(v);
}
