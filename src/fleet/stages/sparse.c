/* Signals that come on rows of their own, as from a CAN bus or a home's database. They are gathered into a row for each
 * sweep of the voltages, with the mean of the currents since the last. */
#include "fleet/stages/stages.h"

#include "base/statistics.h"
#include "plan/sample.h"

#include <string.h>

enum { JUDGED_ROWS = 1 << 14 };
#define ONE_UPDATE_S 1.0 /* within which a home's sensors report together */

/* Times are in the file's unit. */
typedef struct {
    size_t currents, voltages, both, turns; /* rows; the last, from one with neither to one with either */
    size_t live_cells;
    double current_step;
} mix;

typedef struct {
    kc_stage *stage;
    kc_pages *pages; /* NULL in a trial */
    size_t live_cells;
    double lag;     /* a current this long after the voltage is still its partner */
    double silence; /* after which a current gets a row without a voltage */
    float *latest[KC_LOG_CHANNELS];
    bool *is_swept;
    size_t swept;
    double *charge, weight, usual_weight;
    double row_time, current_time, written_time; /* the first is NaN while no row is open */
    size_t rows, held_rows;
    kc_agreement response;
} gathering;

static bool has_any(const float *values, size_t count)
{
    for (size_t n = 0; n < count; n++)
        if (!isnan(values[n]))
            return true;
    return false;
}

static bool looks_sparse(const mix *m)
{
    const size_t either = m->currents + m->voltages - m->both;
    return 2 * m->both < KC_MIN(m->currents, m->voltages) || (m->turns >= 8 && 4 * m->turns > either);
}

static kc_status judge_mix(kc_stage *stage, mix *m)
{
    const size_t *columns = stage->segment->columns;
    double steps[KC_STAGE_ROWS], last_time = NAN;
    size_t step_count = 0;
    bool *is_live, had_either = true;
    KC_NEW(stage->context, &stage->arena, is_live, columns[KC_CHANNEL_VOLTAGE]);
    for (size_t first = 0; first < KC_MIN(stage->segment->rows, JUDGED_ROWS); first += stage->rows) {
        if (first && m->both == first && !stage->is_sparse)
            break;
        KC_TRY(kc_load_rows(stage, first, first + 32, KC_ALL_CHANNELS));
        for (size_t row = 0; row < stage->rows; row++) {
            const float *voltages = kc_loaded(stage, KC_CHANNEL_VOLTAGE, row);
            const bool has_current = has_any(kc_loaded(stage, KC_CHANNEL_CURRENT, row), columns[KC_CHANNEL_CURRENT]);
            const bool has_voltage = has_any(voltages, columns[KC_CHANNEL_VOLTAGE]);
            m->currents += has_current;
            m->voltages += has_voltage;
            m->both += has_current && has_voltage;
            m->turns += !had_either && (has_current || has_voltage);
            had_either = has_current || has_voltage;
            for (size_t n = 0; n < columns[KC_CHANNEL_VOLTAGE]; n++) {
                m->live_cells += !is_live[n] && !isnan(voltages[n]);
                is_live[n] |= !isnan(voltages[n]);
            }
            if (has_current && stage->time[row] > last_time && step_count < KC_STAGE_ROWS)
                steps[step_count++] = stage->time[row] - last_time;
            last_time = has_current ? stage->time[row] : last_time;
        }
    }
    m->current_step = step_count ? kc_median(steps, step_count) : 0.0;
    return KC_OK;
}

/* A temperature holds until the next. So does everything else, if it is written on change. */
static void forget_row(gathering *g)
{
    const size_t *columns = g->stage->segment->columns;
    for (int channel = KC_CHANNEL_VOLTAGE; channel < KC_LOG_CHANNELS && !g->stage->is_on_change; channel++)
        for (size_t n = 0; channel != KC_CHANNEL_TEMPERATURE && n < columns[channel]; n++)
            g->latest[channel][n] = NAN;
    memset(g->is_swept, 0, columns[KC_CHANNEL_VOLTAGE] * sizeof *g->is_swept);
    memset(g->charge, 0, columns[KC_CHANNEL_CURRENT] * sizeof *g->charge);
    g->live_cells = KC_MAX(g->live_cells, g->swept);
    g->swept = 0;
    g->weight = 0.0;
    g->row_time = NAN;
}

static kc_status write_row(gathering *g, double time)
{
    const kc_stage *stage = g->stage;
    const size_t *columns = stage->segment->columns;
    const bool is_fresh = stage->is_on_change || time - g->current_time <= g->silence;
    const bool takes_mean = g->weight > 0.0 && !stage->is_on_change;
    if (g->pages && (is_fresh && !isnan(g->current_time))) {
        *kc_pages_time(g->pages) = time;
        for (int channel = 0; channel < KC_LOG_CHANNELS; channel++)
            memcpy(kc_pages_values(g->pages, channel), g->latest[channel], columns[channel] * sizeof(float));
        for (size_t n = 0; takes_mean && n < columns[KC_CHANNEL_CURRENT]; n++)
            kc_pages_values(g->pages, KC_CHANNEL_CURRENT)[n] = (float)(g->charge[n] / g->weight);
        KC_TRY(kc_pages_next_row(stage->context, g->pages));
    }
    kc_weigh_agreement(&g->response, *g->latest[KC_CHANNEL_VOLTAGE],
                       takes_mean ? *g->charge / g->weight : *g->latest[KC_CHANNEL_CURRENT]);
    g->rows++;
    g->held_rows += g->weight == 0.0;
    g->written_time = time;
    forget_row(g);
    return KC_OK;
}

/* Whether what has been gathered is to be written before this row is taken. */
static bool ends_row(const gathering *g, size_t row, bool has_current)
{
    const kc_stage *stage = g->stage;
    const float *voltages = kc_loaded(stage, KC_CHANNEL_VOLTAGE, row);
    const double waited = stage->time[row] - g->row_time;
    for (size_t n = 0; n < stage->segment->columns[KC_CHANNEL_VOLTAGE]; n++)
        if (g->is_swept[n] && !isnan(voltages[n]))
            return true;
    if (stage->is_on_change)
        return waited > g->lag || (has_current && g->weight > 0.0);
    return waited > (g->swept >= g->live_cells ? g->lag : g->silence);
}

/* The last current flowed until its sensor was lost. None is counted from then on, and an infinite one tells the
 * cleaner that this is no rest. */
static kc_status end_current(gathering *g, double time)
{
    const size_t *columns = g->stage->segment->columns;
    if (!isnan(g->row_time))
        KC_TRY(write_row(g, g->row_time));
    const float after[] = {NAN, 0.0f, INFINITY};
    for (size_t pass = 0; pass < KC_COUNT(after) && g->pages && !isnan(g->current_time); pass++) {
        *kc_pages_time(g->pages) = time;
        for (int channel = 0; channel < KC_LOG_CHANNELS; channel++)
            for (size_t n = 0; n < columns[channel]; n++)
                kc_pages_values(g->pages, channel)[n] = channel == KC_CHANNEL_VOLTAGE           ? NAN
                                                        : channel == KC_CHANNEL_CURRENT && pass ? after[pass]
                                                                                                : g->latest[channel][n];
        KC_TRY(kc_pages_next_row(g->stage->context, g->pages));
    }
    g->current_time = NAN;
    return KC_OK;
}

static kc_status take_row(gathering *g, size_t row)
{
    const kc_stage *stage = g->stage;
    const size_t *columns = stage->segment->columns;
    const double time = stage->time[row];
    const bool has_current = has_any(kc_loaded(stage, KC_CHANNEL_CURRENT, row), columns[KC_CHANNEL_CURRENT]);
    if (isinf(*kc_loaded(stage, KC_CHANNEL_CURRENT, row)))
        return end_current(g, time);
    if (time < fmax(g->row_time, g->written_time) - g->silence) { /* the clock has started again */
        forget_row(g);
        g->written_time = g->current_time = NAN;
    }
    g->written_time = isnan(g->written_time) ? time : g->written_time;
    if (!isnan(g->row_time) && ends_row(g, row, has_current))
        KC_TRY(write_row(g, g->row_time));
    if (isnan(g->row_time) && g->weight > 0.0 && time - g->written_time > g->silence &&
        g->current_time > g->written_time)
        KC_TRY(write_row(g, g->current_time));
    for (int channel = 0; channel < KC_LOG_CHANNELS; channel++)
        for (size_t n = 0; n < columns[channel]; n++) {
            const float value = kc_loaded(stage, channel, row)[n];
            if (isnan(value))
                continue;
            g->latest[channel][n] = isinf(value) ? NAN : value;
            if (isinf(value))
                continue;
            if (channel == KC_CHANNEL_VOLTAGE) {
                g->is_swept[n] = true;
                g->swept++;
            }
            if (stage->is_on_change ? channel <= KC_CHANNEL_VOLTAGE && isnan(g->row_time)
                                    : channel == KC_CHANNEL_VOLTAGE)
                g->row_time = time;
        }
    if (has_current) {
        const double step = time - g->current_time, weight = step > 0.0 && step <= g->silence ? step : g->usual_weight;
        for (size_t n = 0; n < columns[KC_CHANNEL_CURRENT]; n++)
            g->charge[n] += weight * g->latest[KC_CHANNEL_CURRENT][n];
        g->weight += weight;
        g->current_time = time;
    }
    return KC_OK;
}

static kc_status gather(kc_stage *stage, const mix *m, double lag, kc_pages *pages, gathering *g)
{
    const size_t *columns = stage->segment->columns;
    const size_t count = pages ? stage->segment->rows : KC_MIN(stage->segment->rows, JUDGED_ROWS);
    const double second = 1.0 / kc_unit_scale(stage, KC_CHANNEL_TIME);
    *g = (gathering){stage,
                     pages,
                     m->live_cells,
                     lag,
                     second * kc_long_step_s(m->current_step / second, INFINITY, INFINITY),
                     .usual_weight = m->current_step > 0.0 ? m->current_step : second};
    g->row_time = g->current_time = g->written_time = g->response.last_v = g->response.last_a = NAN;
    KC_NEW(stage->context, &stage->arena, g->is_swept, columns[KC_CHANNEL_VOLTAGE]);
    KC_NEW(stage->context, &stage->arena, g->charge, columns[KC_CHANNEL_CURRENT]);
    for (int channel = 0; channel < KC_LOG_CHANNELS; channel++) {
        KC_NEW(stage->context, &stage->arena, g->latest[channel], columns[channel]);
        for (size_t n = 0; n < columns[channel]; n++)
            g->latest[channel][n] = NAN;
    }
    for (size_t first = 0; first < count; first += stage->rows) {
        KC_TRY(kc_load_rows(stage, first, SIZE_MAX, KC_ALL_CHANNELS));
        for (size_t row = 0; row < stage->rows; row++)
            if (isfinite(stage->time[row]))
                KC_TRY(take_row(g, row));
        KC_TRY(kc_progress(stage->context, "gathering", (double)first / (double)count));
    }
    return isnan(g->row_time) ? KC_OK : write_row(g, g->row_time);
}

/* A voltage goes with the nearest current, unless it follows the last one before it better. */
static kc_status choose_lag(kc_stage *stage, const mix *m, double *lag)
{
    gathering nearest, before;
    *lag = 0.49 * m->current_step;
    if (stage->is_on_change) {
        *lag = fmin(*lag, ONE_UPDATE_S / kc_unit_scale(stage, KC_CHANNEL_TIME));
        return KC_OK;
    }
    KC_TRY(gather(stage, m, *lag, NULL, &nearest));
    KC_TRY(gather(stage, m, 0.0, NULL, &before));
    *lag = kc_agreement_sigmas(&before.response) > kc_agreement_sigmas(&nearest.response) ? 0.0 : *lag;
    return KC_OK;
}

kc_status kc_gather_signals(kc_stage *stage)
{
    mix m = {0};
    gathering g;
    kc_pages pages;
    double lag;
    KC_TRY(judge_mix(stage, &m));
    if (!(stage->is_sparse |= looks_sparse(&m)))
        return KC_OK;
    KC_TRY(choose_lag(stage, &m, &lag));
    KC_TRY(kc_start_rewriting(stage, &pages));
    KC_TRY(gather(stage, &m, lag, &pages, &g));
    if (stage->is_on_change && 10 * g.held_rows > g.rows)
        pages.segment.timing = KC_TIMING_HELD;
    return kc_finish_rewriting(stage, &pages,
                               stage->is_on_change
                                   ? "each signal holds its value until it is written again"
                                   : "the signals are on separate rows, and are gathered at each voltage");
}
