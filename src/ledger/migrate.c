/* What an older result's ledger needs besides the members that it lacks (docs/formats.md). */
#include "ledger/ledger.h"

#include <string.h>

#define MISSHAPEN_V 0.045 /* the miss of the curve at which version 2 doubted a cell */

/* Before version 3, `robust` had another state. Its cells keep what they believed and their histories; the kernel
 * builds a new state from that belief when their next rows come. A cell's difference from its pack is as it was. */
static void migrate_robust(kc_ledger_cell *cell, double model_ah)
{
    kc_lane_progress *progress = &cell->record.progress;
    progress->diagnosis.misfit *= KC_MOST_MISFIT / MISSHAPEN_V;
    if (!cell->filter || cell->record.follows_pack != 0.0)
        return;
    progress->is_migrated = 1.0;
    /* Those releases were often sure of a wrong capacity, and saw only about half of a loss. */
    kc_belief *belief = &cell->record.estimate;
    const double share = belief->capacity_ah / model_ah, doubt = 0.03 + 0.5 * share * fabs(1.0 - share);
    belief->capacity_variance = kc_square(sqrt(belief->capacity_variance) + doubt * model_ah);
    belief->soc_variance += kc_square(0.5 * doubt);
}

/* Version 1 kept no spans, so all the time from a log's first row to its latest counts as seen. */
static kc_status span_history(kc_context *context, kc_arena *arena, kc_ledger_log *log)
{
    double latest_s = log->record.clock.last_s;
    if (log->record.checkpoints > 0.0)
        log->record.first_s = log->dates->time_s - log->dates->age_s;
    for (size_t n = 0; n < (size_t)log->record.checkpoints; n++)
        latest_s = fmax(latest_s, log->dates[n].time_s);
    if (!kc_is_date(log->record.first_s))
        return KC_OK;
    KC_NEW(context, arena, log->spans.items, 1);
    log->spans.items[log->spans.count++] = (kc_time_span){log->record.first_s, latest_s};
    log->record.spans = 1.0;
    return KC_OK;
}

kc_status kc_ledger_migrate(kc_context *context, kc_arena *arena, kc_ledger *ledger)
{
    if (ledger->version < 3 && ledger->method_hash == kc_built_in_method_hash("robust"))
        for (kc_ledger_log *log = ledger->logs; log < ledger->logs + ledger->log_count; log++)
            for (size_t n = 0; kc_filter_at(log, n); n++)
                migrate_robust(kc_filter_at(log, n), log->record.model_capacity_ah);
    if (ledger->version >= 2)
        return KC_OK;
    ledger->runs = 1.0;
    for (size_t n = 0; n < ledger->log_count; n++)
        KC_TRY(span_history(context, arena, &ledger->logs[n]));
    return KC_OK;
}

double kc_first_default(const char *built_in_method, const char *setting, double todays)
{
    static const struct {
        const char *name;
        double value;
    } robust[] = {
        {"capacity_sigma", 0.04},  {"capacity_walk", 0.0145},   {"count_noise", 0.0075},    {"curve_error", 0.3},
        {"curve_length", 0.14},    {"noise_learning", 0.5},     {"resistance_sigma", 0.04}, {"rest_error_v", 0.008},
        {"rest_offset_c", 0.0018}, {"sampling_noise", 0.3},     {"secant", 0.003},          {"slow_load", 0.012},
        {"slow_time_s", 130.0},    {"voltage_noise_v", 0.0045}, {"wear_error_v", 0.035},    {"window_s", 9.0}};
    for (size_t n = 0; strcmp(built_in_method, "robust") == 0 && n < KC_COUNT(robust); n++)
        if (strcmp(setting, robust[n].name) == 0)
            return robust[n].value;
    return todays;
}
