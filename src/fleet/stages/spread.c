/* Times that are written to the minute or the second, with several rows to each: the rows share it out evenly. */
#include "fleet/stages/stages.h"

#include "base/statistics.h"

typedef struct {
    double tick; /* in the file's unit; 0 if the times are fine enough */
    double usual_rows;
} coarseness;

/* Rows that merely repeat one another are left as they are. */
static kc_status judge(kc_stage *stage, coarseness *found)
{
    double steps[KC_STAGE_ROWS], runs[KC_STAGE_ROWS], run = 1.0;
    size_t moves = 0, news = 0;
    KC_TRY(kc_load_rows(stage, 0, SIZE_MAX, 0));
    for (size_t row = 1; row < stage->rows; row++, run++)
        if (stage->time[row] > stage->time[row - 1]) {
            steps[moves] = stage->time[row] - stage->time[row - 1];
            runs[moves++] = run;
            run = 0.0;
        }
    const double tick = kc_median(steps, moves), tick_s = tick * kc_unit_scale(stage, KC_CHANNEL_TIME);
    if (moves < 3 || 10 * moves > 7 * stage->rows || !(fabs(tick_s - 1.0) < 1e-3 || fabs(tick_s - 60.0) < 1e-3))
        return KC_OK;
    KC_TRY(kc_load_rows(stage, 0, SIZE_MAX, KC_ALL_CHANNELS));
    for (size_t row = 1; row < stage->rows; row++)
        news +=
            stage->time[row] == stage->time[row - 1] &&
            (fabsf(kc_loaded_voltage(stage, row) - kc_loaded_voltage(stage, row - 1)) > 0.0f ||
             fabsf(*kc_loaded(stage, KC_CHANNEL_CURRENT, row) - *kc_loaded(stage, KC_CHANNEL_CURRENT, row - 1)) > 0.0f);
    if (20 * news > stage->rows)
        *found = (coarseness){tick, kc_median(runs, moves)};
    return KC_OK;
}

/* A tick at the start of a burst of logging is filled from its end, and any other from its start. */
static kc_status spread_run(const kc_stage *stage, coarseness c, size_t first, size_t end, double before,
                            kc_pages *pages)
{
    const double time = stage->time[first], rows = (double)(end - first);
    const bool follows = time - before < 1.5 * c.tick;
    const bool goes_on = end < stage->rows && stage->time[end] - time < 1.5 * c.tick;
    const double step = c.tick / (follows && goes_on ? rows : fmax(rows, c.usual_rows));
    const double start = !follows && goes_on ? time + c.tick - rows * step : time;
    for (size_t row = first; row < end; row++)
        KC_TRY(kc_copy_loaded_row(stage, row, start + (double)(row - first) * step, pages));
    return KC_OK;
}

kc_status kc_spread_equal_times(kc_stage *stage)
{
    const size_t count = stage->segment->rows;
    coarseness c = {0};
    kc_pages pages;
    double before = NAN;
    KC_TRY(judge(stage, &c));
    if (c.tick == 0.0)
        return KC_OK;
    KC_TRY(kc_start_rewriting(stage, &pages));
    for (size_t done = 0, first; done < count; done += first) {
        KC_TRY(kc_load_rows(stage, done, SIZE_MAX, KC_ALL_CHANNELS));
        for (size_t end = first = 0; first < stage->rows; first = end) {
            for (end = first + 1; end < stage->rows && stage->time[end] == stage->time[first];)
                end++;
            if (end == stage->rows && first && done + end < count) /* it may go on in the next window */
                break;
            const bool is_stuck = end - first == stage->room || stage->time[first] == before;
            KC_TRY(spread_run(stage, is_stuck ? (coarseness){0.0, 1.0} : c, first, end, before, &pages));
            before = isnan(stage->time[first]) ? before : stage->time[first];
        }
    }
    return kc_finish_rewriting(stage, &pages, "rows that share a time are spread evenly over it");
}
