#include "fleet/open/probe.h"

#include "base/statistics.h"

enum { PROBED_ROWS = 2048, TERMS = 3, VOTING_CELLS = 3, LEAST_WINDOWS = 4 };

typedef struct {
    double time_s[PROBED_ROWS];
    float current_a[PROBED_ROWS], voltage_v[PROBED_ROWS];
    size_t rows;
} opening;

static double determinant(double m[TERMS][TERMS + 1], int a, int b, int c)
{
    return m[0][a] * (m[1][b] * m[2][c] - m[1][c] * m[2][b]) - m[0][b] * (m[1][a] * m[2][c] - m[1][c] * m[2][a]) +
           m[0][c] * (m[1][a] * m[2][b] - m[1][b] * m[2][a]);
}

/* One long run of blanks is an outage if there is no current before it to hold, or if the voltage jumps about in it as
 * it does elsewhere. */
static bool is_mostly_blank(const opening *log)
{
    double blanks = 0.0, run = 0.0, longest = 0.0, moved_v[2] = {0};
    size_t first = 0;
    while (first < log->rows && isnan(log->current_a[first]))
        first++;
    for (size_t n = first + 1; n < log->rows; n++) {
        const bool is_blank = isnan(log->current_a[n]) && !isnan(log->voltage_v[n]);
        blanks += is_blank;
        run = isnan(log->current_a[n]) ? run + is_blank : 0.0;
        longest = fmax(longest, run);
        moved_v[is_blank] += fmax(fabsf(log->voltage_v[n] - log->voltage_v[n - 1]), 0.0);
    }
    const double filled = (double)(log->rows - first) - blanks;
    const bool is_rough = moved_v[1] * filled > 0.5 * moved_v[0] * blanks;
    return blanks - (is_rough ? longest : 0.0) > filled && filled > 2.0;
}

/* A log written on change has blanks for a current that stays, or uneven steps that each end in a new current. Over
 * such steps the voltage drifts with the current that flowed: a regression tells whether that was the earlier or the
 * later. */
static bool looks_held(const opening *log)
{
    double m[TERMS][TERMS + 1] = {{0}}, changes = 0.0, uneven = 0.0, steps = 0.0;
    for (size_t n = 2; n < log->rows; n++) {
        const double dt_s = log->time_s[n] - log->time_s[n - 1], before_s = log->time_s[n - 1] - log->time_s[n - 2];
        const double x[TERMS + 1] = {log->current_a[n] - log->current_a[n - 1], log->current_a[n - 1] * dt_s,
                                     log->current_a[n] * dt_s, log->voltage_v[n] - log->voltage_v[n - 1]};
        if (!isfinite(x[0] + x[1] + x[3]) || fabs(x[3]) > 1.0 || dt_s <= 0.0 || dt_s > 4.0 * KC_LONG_STEP_S)
            continue;
        steps++;
        changes += fabs(x[0]) > 0.05 * fmaxf(fabsf(log->current_a[n]), fabsf(log->current_a[n - 1]));
        uneven += dt_s > 1.5 * before_s || before_s > 1.5 * dt_s;
        for (int i = 0; i < TERMS; i++)
            for (int j = 0; j <= TERMS; j++)
                m[i][j] += x[i] * x[j];
    }
    if (is_mostly_blank(log))
        return true;
    const double whole = determinant(m, 0, 1, 2), earlier = determinant(m, 0, 3, 2) / whole,
                 later = determinant(m, 0, 1, 3) / whole;
    return steps >= 20.0 && changes > 0.7 * steps && uneven > 0.35 * steps && earlier > 3.0 * fabs(later);
}

static kc_status read_opening(kc_context *context, kc_log_reader *reader, opening *log)
{
    const kc_hyperslab window = {0, log->rows = KC_MIN(reader->log->rows, PROBED_ROWS), 0, 1};
    KC_TRY(kc_log_read_time(context, reader, 0, log->rows, log->time_s));
    KC_TRY(kc_log_read(context, reader, KC_CHANNEL_CURRENT, window, log->current_a));
    return kc_log_read(context, reader, KC_CHANNEL_VOLTAGE, window, log->voltage_v);
}

kc_status kc_probe_held(kc_context *context, const kc_fleet *fleet, const kc_log *log, bool *is_held)
{
    kc_log_reader reader = {.fleet = fleet, .log = log};
    opening rows;
    const kc_status status = read_opening(context, &reader, &rows);
    kc_log_reader_close(&reader);
    *is_held = status == KC_OK && looks_held(&rows);
    return status;
}

/* Where the cells share a current, three have a say, so that one bad sensor has none. */
static kc_status weigh_window(kc_context *context, kc_log_reader *reader, size_t first_row, kc_polarity *polarity)
{
    const kc_log *log = reader->log;
    const size_t rows = KC_MIN(log->rows - first_row, KC_POLARITY_ROWS);
    const size_t cells =
        log->columns[KC_CHANNEL_VOLTAGE] >= VOTING_CELLS && log->columns[KC_CHANNEL_CURRENT] == 1 ? VOTING_CELLS : 1;
    double time_s[KC_POLARITY_ROWS];
    float current_a[KC_POLARITY_ROWS], voltage_v[VOTING_CELLS * KC_POLARITY_ROWS];
    KC_TRY(kc_log_read_time(context, reader, first_row, rows, time_s));
    KC_TRY(kc_log_read(context, reader, KC_CHANNEL_CURRENT, (kc_hyperslab){first_row, rows, 0, 1}, current_a));
    KC_TRY(kc_log_read(context, reader, KC_CHANNEL_VOLTAGE, (kc_hyperslab){first_row, rows, 0, cells}, voltage_v));
    for (size_t row = 0; cells > 1 && row < rows; row++) {
        double three[VOTING_CELLS];
        for (size_t n = 0; n < cells; n++)
            three[n] = isnan(voltage_v[row * cells + n]) ? 0.0 : voltage_v[row * cells + n];
        voltage_v[row] = (float)kc_median_of_three(three);
    }
    kc_weigh_polarity(polarity, time_s, current_a, voltage_v, rows);
    return KC_OK;
}

kc_status kc_probe_polarity(kc_context *context, const kc_fleet *fleet, kc_segment *file)
{
    kc_segment whole = *file;
    whole.seen = 0;
    whole.cell_order = NULL;
    const kc_log log = kc_log_of_segment(&whole);
    kc_log_reader reader = {.fleet = fleet, .log = &log};
    const size_t windows = (log.rows + KC_POLARITY_ROWS - 1) / KC_POLARITY_ROWS;
    size_t widest = 1, weighed = 0;
    while (widest < windows)
        widest *= 2;
    kc_status status = KC_OK;
    /* Each round takes the windows half way between those before. */
    for (size_t stride = widest; stride && !(weighed >= LEAST_WINDOWS && kc_polarity_is_settled(&file->polarity));
         stride /= 2)
        for (size_t at = stride % widest; at < windows && status == KC_OK; at += 2 * stride, weighed++)
            status = weigh_window(context, &reader, at * KC_POLARITY_ROWS, &file->polarity);
    kc_log_reader_close(&reader);
    return status;
}
