/* Faults of the current's sign that no option mends: there is none, or it changes part way. They are only told of. */
#include "fleet/stages/stages.h"

enum { STEPS = 4, LONG_STRIDE = 4, KEPT = STEPS * LONG_STRIDE + 1, MOST_WINDOWS = 64, LEAST_WINDOW = 128 };
#define BLOCK_S 600.0
#define CLEAR_MOVE_V 0.06
#define LOWEST_CELL_V 1.0 /* a half cell of one electrode may well climb as it is filled */

/* The means of the last blocks of time, newest first. */
typedef struct {
    double voltage_v[KEPT], current[KEPT];
    size_t count;
    double start_s, last_s, rows, sum_v, sum_current;
    bool climbs, falls;
} trend;

/* Under a steady load, charge moves the voltage at an even pace. A cell that relaxes slows down. */
static void judge_pace(trend *t, size_t stride)
{
    const double *v = t->voltage_v, move_v = v[0] - v[STEPS * stride], now = t->current[0],
                 then = t->current[STEPS * stride];
    bool is_even = fabs(move_v) > CLEAR_MOVE_V && fabs(now - then) <= 0.25 * fmax(fabs(now), fabs(then));
    for (size_t n = 0; n < STEPS; n++)
        is_even &= (v[n * stride] - v[(n + 1) * stride]) / move_v > (n ? 0.5 : 0.8) / STEPS;
    *(move_v > 0.0 ? &t->climbs : &t->falls) |= is_even;
}

static void follow(trend *t, double time_s, double current, double voltage_v)
{
    const bool is_broken = !(time_s >= t->last_s && time_s - t->last_s <= KC_LONG_STEP_S);
    if (!is_broken && time_s - t->start_s >= BLOCK_S) {
        memmove(t->voltage_v + 1, t->voltage_v, sizeof t->voltage_v - sizeof(double));
        memmove(t->current + 1, t->current, sizeof t->current - sizeof(double));
        t->voltage_v[0] = t->sum_v / t->rows;
        t->current[0] = t->sum_current / t->rows;
        t->count++;
        for (size_t stride = 1; stride <= LONG_STRIDE && t->count > STEPS * stride; stride *= 2)
            judge_pace(t, stride);
    }
    if (is_broken || time_s - t->start_s >= BLOCK_S) {
        t->count = is_broken ? 0 : t->count;
        t->start_s = time_s;
        t->rows = t->sum_v = t->sum_current = 0.0;
    }
    t->last_s = time_s;
    t->rows++;
    t->sum_v += voltage_v;
    t->sum_current += current;
}

static kc_status follow_trend(kc_stage *stage, bool *goes_both_ways)
{
    trend t = {.last_s = NAN};
    for (size_t first = 0; first < stage->segment->rows && !(t.climbs && t.falls); first += stage->rows) {
        KC_TRY(kc_load_rows(stage, first, SIZE_MAX, KC_MAIN_CHANNELS));
        for (size_t row = 0; row < stage->rows; row++) {
            const double current = *kc_loaded(stage, KC_CHANNEL_CURRENT, row), voltage_v = kc_loaded_cell_v(stage, row);
            if (isfinite(stage->time[row] + current + voltage_v))
                follow(&t, stage->time[row] * kc_unit_scale(stage, KC_CHANNEL_TIME), current, voltage_v);
        }
    }
    *goes_both_ways = t.climbs && t.falls;
    return KC_OK;
}

/* Gives SIZE_MAX unless one stretch settles each sign. */
static kc_status find_change(kc_stage *stage, size_t *change_row)
{
    const size_t count = stage->segment->rows, window = KC_MAX(count / MOST_WINDOWS, LEAST_WINDOW);
    const kc_conversion unit = stage->segment->conversions[KC_CHANNEL_CURRENT];
    kc_polarity stretches[2] = {0}; /* since the last window that spoke against each sign */
    size_t starts[2] = {0}, settled_from[2] = {SIZE_MAX, SIZE_MAX};
    for (size_t first = 0; first < count; first += window) {
        double time_s[KC_STAGE_ROWS];
        float current_a[KC_STAGE_ROWS], voltage_v[KC_STAGE_ROWS];
        kc_polarity own = {0};
        KC_TRY(kc_load_rows(stage, first, KC_MIN(window, 2 * (size_t)LEAST_WINDOW), KC_MAIN_CHANNELS));
        for (size_t row = 0; row < stage->rows; row++) {
            time_s[row] = stage->time[row] * kc_unit_scale(stage, KC_CHANNEL_TIME);
            current_a[row] =
                (float)(*kc_loaded(stage, KC_CHANNEL_CURRENT, row) * kc_unit_scale(stage, KC_CHANNEL_CURRENT) +
                        unit.offset);
            voltage_v[row] = (float)kc_loaded_cell_v(stage, row);
        }
        kc_weigh_polarity(&own, time_s, current_a, voltage_v, stage->rows);
        for (int n = 0, sign = 1; n < 2; n++, sign = -1) {
            kc_add_polarity(&stretches[n], &own);
            if (kc_current_sign(&own) == -sign) {
                stretches[n] = (kc_polarity){0};
                starts[n] = first + window;
            } else if (kc_current_sign(&stretches[n]) == sign && kc_polarity_is_settled(&stretches[n])) {
                settled_from[n] = KC_MIN(settled_from[n], starts[n]);
            }
        }
    }
    *change_row = KC_MAX(settled_from[0], settled_from[1]);
    return KC_OK;
}

/* A column that only tells driving from charging turns braking into discharge, which then seems to raise the voltage.
 */
static kc_status check_braking(kc_stage *stage, double larger_a)
{
    const double scale = kc_unit_scale(stage, KC_CHANNEL_CURRENT);
    double last_a = NAN, last_v = NAN, turns = 0.0, against = 0.0, against_va = 0.0, all_va = 0.0;
    for (size_t first = 0; first < stage->segment->rows; first += stage->rows) {
        KC_TRY(kc_load_rows(stage, first, SIZE_MAX, KC_MAIN_CHANNELS));
        for (size_t row = 0; row < stage->rows; row++) {
            const double now_a = *kc_loaded(stage, KC_CHANNEL_CURRENT, row) * scale,
                         now_v = kc_loaded_cell_v(stage, row);
            const double step_va = (now_a - last_a) * (now_v - last_v);
            turns += now_a * last_a < 0.0;
            if (now_a < 0.0 && last_a < 0.0 && fabs(now_a - last_a) > 0.05 * larger_a && !isnan(step_va)) {
                against += step_va < 0.0;
                against_va += fmax(-step_va, 0.0);
                all_va += fabs(step_va);
            }
            last_a = now_a;
            last_v = now_v;
        }
    }
    if (against < 20.0 + turns || against_va < 0.04 * all_va)
        return KC_OK;
    return kc_tell(stage, KC_NOTE_WARNING,
                   "the voltage often rises with a current that '%s' makes a discharge, as when a vehicle brakes; if "
                   "so, that charge is counted the wrong way, so log the current with its sign",
                   kc_column_name(stage->plan, KC_DIRECTION));
}

kc_status kc_check_signs(kc_stage *stage)
{
    const double larger_a = fmax(stage->most_a, -stage->least_a);
    const bool has_one_sign = fmin(stage->most_a, -stage->least_a) < 0.02 * larger_a; /* but for a sensor's offset */
    bool goes_both_ways = false;
    size_t row;
    if (stage->segment->columns[KC_CHANNEL_CURRENT] != 1 || !(larger_a > 0.0) || stage->usual_v < LOWEST_CELL_V)
        return KC_OK;
    KC_TRY(find_change(stage, &row));
    if (has_one_sign && row == SIZE_MAX)
        KC_TRY(follow_trend(stage, &goes_both_ways));
    if (row == SIZE_MAX && !goes_both_ways)
        return stage->plan->signs_by_direction ? check_braking(stage, larger_a) : KC_OK;
    stage->segment->lacks_sign = has_one_sign;
    if (has_one_sign)
        return kc_tell(
            stage, KC_NOTE_WARNING,
            "the current is never %s, yet the voltage shows both charge and discharge, so do not trust the estimates: "
            "either it has no sign, or one direction bypasses its sensor; log both directions, or add a column "
            "'charging'",
            stage->most_a > -stage->least_a ? "negative" : "positive");
    return kc_tell(stage, KC_NOTE_WARNING,
                   "the current's sign seems to change near row %zu, so do not trust the estimates; split the "
                   "file there, and give each part its own {current_sign}",
                   row);
}
