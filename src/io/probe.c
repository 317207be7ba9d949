/* What the first rows of a log say about its current: whether its sign is flipped, and whether it holds between rows.
 */
#include "io/probe.h"

enum { PROBED_ROWS = 2048, TERMS = 3 };

typedef struct {
    double time_s[PROBED_ROWS];
    float current_a[PROBED_ROWS], voltage_v[PROBED_ROWS];
    size_t rows;
} opening;

/* A step up in current raises the voltage; so, more slowly, does a current that charges. Steps are the surer sign. */
static bool is_flipped(const opening *log)
{
    double largest_a = 0.0, jumps = 0.0, against = 0.0, drift_v = 0.0;
    for (size_t n = 0; n < log->rows; n++)
        largest_a = fmax(largest_a, fabsf(log->current_a[n]));
    for (size_t n = 1; n < log->rows; n++) {
        const double change_a = log->current_a[n] - log->current_a[n - 1],
                     change_v = log->voltage_v[n] - log->voltage_v[n - 1];
        const double dt_s = log->time_s[n] - log->time_s[n - 1];
        if (!(fabs(change_v) < 1.0) || !(dt_s >= 0.0 && dt_s <= 2.0 * KC_SHORT_STEP_S))
            continue;
        if (fabs(change_a) > 0.15 * largest_a && change_v != 0.0) {
            jumps++;
            against += change_a * change_v < 0.0;
        } else if (fabsf(log->current_a[n]) > 0.15 * largest_a) {
            drift_v += log->current_a[n] > 0.0f ? change_v : -change_v;
        }
    }
    const bool drifts_against = drift_v < -0.05 && 2.0 * against >= jumps && log->rows > 20;
    return (jumps >= 3.0 && against > 0.8 * jumps) || (jumps < 40.0 && drifts_against);
}

static double determinant(double m[TERMS][TERMS + 1], int a, int b, int c)
{
    return m[0][a] * (m[1][b] * m[2][c] - m[1][c] * m[2][b]) - m[0][b] * (m[1][a] * m[2][c] - m[1][c] * m[2][a]) +
           m[0][c] * (m[1][a] * m[2][b] - m[1][b] * m[2][a]);
}

/* A log written on change has blanks for a current that stays, or uneven steps that each end in a new current. Over
 * such steps the voltage drifts with the current that flowed: a regression tells whether that was the earlier or the
 * later. */
static bool is_held(const opening *log)
{
    double m[TERMS][TERMS + 1] = {{0}}, blanks = 0.0, changes = 0.0, uneven = 0.0, steps = 0.0;
    for (size_t n = 2; n < log->rows; n++) {
        const double dt_s = log->time_s[n] - log->time_s[n - 1], before_s = log->time_s[n - 1] - log->time_s[n - 2];
        const double x[TERMS + 1] = {log->current_a[n] - log->current_a[n - 1], log->current_a[n - 1] * dt_s,
                                     log->current_a[n] * dt_s, log->voltage_v[n] - log->voltage_v[n - 1]};
        blanks += isnan(log->current_a[n]) && !isnan(log->voltage_v[n]);
        if (!isfinite(x[0] + x[1] + x[3]) || fabs(x[3]) > 1.0 || dt_s <= 0.0 || dt_s > 4.0 * KC_LONG_STEP_S)
            continue;
        steps++;
        changes += fabs(x[0]) > 0.05 * fmaxf(fabsf(log->current_a[n]), fabsf(log->current_a[n - 1]));
        uneven += dt_s > 1.5 * before_s || before_s > 1.5 * dt_s;
        for (int i = 0; i < TERMS; i++)
            for (int j = 0; j <= TERMS; j++)
                m[i][j] += x[i] * x[j];
    }
    if (blanks > 0.5 * (double)log->rows && blanks + 4.0 < (double)log->rows)
        return true;
    const double whole = determinant(m, 0, 1, 2), earlier = determinant(m, 0, 3, 2) / whole,
                 later = determinant(m, 0, 1, 3) / whole;
    return steps >= 20.0 && changes > 0.7 * steps && uneven > 0.35 * steps && earlier > 3.0 * fabs(later);
}

static kc_status probe(kc_context *context, kc_log_reader *reader, kc_probe *found)
{
    opening log = {.rows = KC_MIN(reader->log->rows, PROBED_ROWS)};
    const kc_window window = {0, log.rows, 0, 1};
    KC_TRY(kc_log_read_time(context, reader, 0, log.rows, log.time_s));
    KC_TRY(kc_log_read(context, reader, KC_CHANNEL_CURRENT, window, log.current_a));
    KC_TRY(kc_log_read(context, reader, KC_CHANNEL_VOLTAGE, window, log.voltage_v));
    *found = (kc_probe){is_flipped(&log), is_held(&log)};
    return KC_OK;
}

kc_status kc_probe_log(kc_context *context, const kc_fleet *fleet, const kc_log *log, kc_probe *found)
{
    kc_log_reader reader = {.fleet = fleet, .log = log};
    const kc_status status = probe(context, &reader, found);
    kc_log_reader_close(&reader);
    return status;
}
