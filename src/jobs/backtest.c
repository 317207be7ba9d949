/* Forecasts finished lives from part of the way through, and scores that against what was really left. */
#include "analysis/life/line.h"
#include "analysis/life/outlook.h"
#include "base/result.h"
#include "base/statistics.h"
#include "base/files.h"
#include "base/hdf5/h5.h"
#include "jobs/estimate/estimate.h"

#include <string.h>

enum { CUTS = 6 };
enum { ALONE, WITH_SISTERS, STRAIGHT_LINE, KINDS };
#define CUT_SHARE 0.15
#define NEARLY_ENDED 0.005 /* of SOH: a test is often stopped just short */

static const char *const kind_names[KINDS] = {"alone", "sisters", "straight line"};

typedef struct {
    kc_context *context;
    kc_arena arena;
    kc_backtest_def def;
    kc_sisters *sisters;
    kc_table *forecasts;
} backtest;

void kc_backtest_def_init(kc_backtest_def *def, size_t size)
{
    const kc_backtest_def defaults = {.end_of_life_soh = KC_USUAL_END_OF_LIFE};
    kc_def_fill(def, size, &defaults, sizeof defaults);
}

static void forecast_at(const backtest *b, const kc_life *life, size_t seen, double life_cycles)
{
    const double end_soh = b->def.end_of_life_soh, cycles = life->points[seen - 1].cycles;
    kc_forecast made[KINDS];
    kc_trend trend = {.age = NAN, .soh = NAN, .lost = NAN, .rate = NAN};
    kc_fade fade;
    kc_fade_of_life(life, seen, &fade);
    for (int kind = 0; kind < KINDS; kind++)
        made[kind] = (kc_forecast){NAN, NAN, NAN, false};
    if (kc_fade_is_long_enough(&fade)) {
        trend = kc_trend_of(&fade, 0.0);
        const kc_advice advice = kc_ask_sisters(b->sisters, life->name, &trend, trend.age);
        const kc_line line = kc_fit_line(fade.cycles, fade.soh, NULL, fade.count);
        made[ALONE] = kc_forecast_of(&trend, end_soh, NULL);
        made[WITH_SISTERS] = kc_forecast_of(&trend, end_soh, &advice);
        made[STRAIGHT_LINE].left = line.slope < 0.0 ? fmax((end_soh - line.intercept) / line.slope - cycles, 0.0) : NAN;
    }
    for (int kind = 0; kind < KINDS; kind++) {
        const size_t row = kc_table_rows(b->forecasts);
        kc_put_text(b->forecasts, row, "cell", life->name);
        kc_put_text(b->forecasts, row, "forecast", kind_names[kind]);
        kc_put(b->forecasts, row, "cycles", KC_SINGLES, cycles);
        kc_put(b->forecasts, row, "age_cycles", KC_SINGLES, trend.age);
        kc_put(b->forecasts, row, "soh", KC_SINGLES, trend.soh);
        kc_put(b->forecasts, row, "soh_lost", KC_SINGLES, trend.lost);
        kc_put(b->forecasts, row, "fade_per_cycle", KC_SINGLES, trend.rate);
        kc_put(b->forecasts, row, "true_life_cycles", KC_SINGLES, life_cycles - cycles);
        kc_put(b->forecasts, row, "life_cycles", KC_SINGLES, made[kind].left);
        kc_put(b->forecasts, row, "life_cycles_low", KC_SINGLES, made[kind].low);
        kc_put(b->forecasts, row, "life_cycles_high", KC_SINGLES, made[kind].high);
    }
}

/* Gives whether the life has ended. */
static bool forecast_life(const backtest *b, const kc_life *life)
{
    const size_t end = kc_end_of_life(life, b->def.end_of_life_soh);
    if (end < KC_LEAST_FADE_POINTS || life->points[life->count - 1].soh > b->def.end_of_life_soh + NEARLY_ENDED)
        return false;
    const double life_cycles = life->points[KC_MIN(end, life->count - 1)].cycles;
    for (size_t cut = 1, seen = 1; cut <= CUTS; cut++) {
        while (seen < end && life->points[seen].cycles <= CUT_SHARE * (double)cut * life_cycles)
            seen++;
        forecast_at(b, life, seen, life_cycles);
    }
    return true;
}

static kc_status score(backtest *b, size_t kind, kc_table *scores)
{
    const kc_table *t = b->forecasts;
    const double *left = kc_table_numbers(t, "true_life_cycles"), *age = kc_table_numbers(t, "cycles"),
                 *guess = kc_table_numbers(t, "life_cycles"), *low = kc_table_numbers(t, "life_cycles_low"),
                 *high = kc_table_numbers(t, "life_cycles_high");
    double *errors, *ratios, held = 0.0, early = 0.0;
    size_t made = 0;
    KC_NEW(b->context, &b->arena, errors, t->rows);
    KC_NEW(b->context, &b->arena, ratios, t->rows);
    for (size_t row = kind; row < t->rows; row += KINDS)
        if (!isnan(guess[row]) && left[row] > 0.0) {
            errors[made] = fabs(guess[row] - left[row]) / (age[row] + left[row]);
            ratios[made++] = guess[row] / left[row];
            held += isnan(low[row]) ? NAN : low[row] <= left[row] && left[row] <= high[row];
            early += isnan(low[row]) ? NAN : left[row] < low[row];
        }
    kc_put_text(scores, kind, "forecast", kind_names[kind]);
    kc_put_count(scores, kind, "asked", (double)t->rows / KINDS);
    kc_put_count(scores, kind, "made", (double)made);
    kc_put(scores, kind, "median_error", KC_SINGLES, kc_median(errors, made));
    kc_put(scores, kind, "median_ratio", KC_SINGLES, kc_median(ratios, made));
    kc_put(scores, kind, "interval_held", KC_SINGLES, held / (double)made);
    kc_put(scores, kind, "ended_before_low", KC_SINGLES, early / (double)made);
    return KC_OK;
}

static kc_status run(backtest *b, const kc_backtest_def *given, kc_result *result)
{
    kc_context *context = b->context;
    const kc_backtest_def *def = &b->def;
    kc_lives lives, sisters = {0};
    size_t ended = 0;
    KC_TRY(KC_ADOPT(context, kc_backtest_def, &b->def, given));
    if (!def->lives)
        return kc_bad_input(context, "name a table of lives, or a result");
    KC_TRY(kc_check_end_of_life(context, def->end_of_life_soh));
    KC_TRY(kc_check_output(context, def->output, def->lives));
    KC_TRY(kc_check_output(context, def->output, def->sisters));
    KC_TRY(kc_read_lives(context, &b->arena, def->lives, &lives));
    if (def->sisters && strcmp(def->sisters, "none") != 0)
        KC_TRY(kc_read_lives(context, &b->arena, def->sisters, &sisters));
    KC_TRY(
        kc_index_sisters(context, &b->arena, def->sisters ? &sisters : &lives, 0.0, def->end_of_life_soh, &b->sisters));
    kc_table *scores = kc_result_add_table(result, "scores");
    b->forecasts = kc_result_add_table(result, "forecasts");
    for (size_t n = 0; n < lives.count; n++)
        ended += forecast_life(b, &lives.lives[n]);
    if (!ended)
        return kc_bad_input(context, "%s: none of its %zu lives falls to an SOH of %g; give a higher {end_of_life_soh}",
                            def->lives, lives.count, def->end_of_life_soh);
    if (result->failed)
        return kc_no_memory(context);
    kc_result_set_number(result, "lives", (double)lives.count);
    kc_result_set_number(result, "ended", (double)ended);
    for (size_t kind = 0; kind < KINDS; kind++)
        KC_TRY(score(b, kind, scores));
    return def->output ? kc_table_write_csv(context, b->forecasts, def->output) : KC_OK;
}

kc_status kc_backtest(kc_context *context, const kc_backtest_def *def, kc_result **destination)
{
    backtest b = {.context = context};
    kc_result *result;
    KC_TRY(kc_result_start(context, destination, &result));
    const kc_h5_error_handler handler = kc_h5_silence_errors();
    const kc_status status = run(&b, def, result);
    kc_h5_restore(handler);
    kc_arena_free(&b.arena);
    return kc_result_finish(context, status, result, destination);
}
