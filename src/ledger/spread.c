#include "ledger/spread.h"

#include <string.h>

enum { READ_ROWS = 1024, LEAST_READINGS = 5 };
#define REST_C 0.05
#define SETTLED_S 30.0 /* the extremes are read later than the current, so the load must have been gone this long, */
#define LONGEST_STEP_S 15.0 /* and for two rows, however far apart */
#define HELD_S 60.0         /* some loggers give the two in turn */
#define MEAN_SLACK_V 0.1    /* the pack's voltage has a sensor of its own */
#define FLOOR_V 0.002       /* keeps the logarithm of a spread that rounds to nothing */

/* Near full and empty, the curve is so steep that any pack's cells lie far apart. */
typedef struct {
    double rest_a, lowest_mean_v, highest_mean_v;
    kc_clean_rules rules;
} limits;

typedef struct {
    double dt_s, current_a, mean_v, highest_v, lowest_v;
} reading;

bool kc_has_extreme_cells(const kc_log *log)
{
    return log->cells == 1 && log->columns[KC_CHANNEL_HIGHEST_CELL] && log->columns[KC_CHANNEL_LOWEST_CELL];
}

/* A day's figure is a geometric mean, which a few wild readings hardly move. */
static void add_reading(kc_spread *s, double spread_v)
{
    const double day = floor(s->age_s / 86400.0);
    if (s->day_count == 0.0 || day != s->days->day) {
        const bool is_kept = s->day_count == 0.0 || s->readings >= LEAST_READINGS;
        if (is_kept) { /* else its readings join the next day's */
            memmove(s->days + 1, s->days, (KC_SPREAD_DAYS - 1) * sizeof *s->days);
            s->day_count = fmin(s->day_count + 1.0, KC_SPREAD_DAYS);
            s->readings = s->log_sum = 0.0;
        }
    }
    s->readings++;
    s->log_sum += log(spread_v + FLOOR_V);
    *s->days = (kc_spread_day){day, exp(s->log_sum / s->readings) - FLOOR_V};
}

static void add_row(kc_spread *s, const limits *l, reading row)
{
    const double dt_s = fmax(row.dt_s, 0.0);
    s->age_s += dt_s;
    s->rested_s = fabs(row.current_a) < l->rest_a ? s->rested_s + fmin(dt_s, LONGEST_STEP_S) : -LONGEST_STEP_S;
    if (s->rested_s < SETTLED_S) {
        s->highest_v = s->lowest_v = 0.0;
        return;
    }
    const bool has_highest = row.highest_v > l->rules.lowest_v && row.highest_v < l->rules.highest_v;
    const bool has_lowest = row.lowest_v > l->rules.lowest_v && row.lowest_v < l->rules.highest_v;
    if (has_highest)
        s->highest_v = row.highest_v, s->highest_s = s->age_s;
    if (has_lowest)
        s->lowest_v = row.lowest_v, s->lowest_s = s->age_s;
    const bool is_pair = (has_highest || has_lowest) && s->highest_v > 0.0 && s->lowest_v > 0.0 &&
                         fabs(s->highest_s - s->lowest_s) <= HELD_S;
    const double low_v = fmin(s->lowest_v, s->highest_v),
                 high_v = fmax(s->lowest_v, s->highest_v); /* even if swapped */
    if (is_pair && row.mean_v > fmax(l->lowest_mean_v, low_v - MEAN_SLACK_V) &&
        row.mean_v < fmin(l->highest_mean_v, high_v + MEAN_SLACK_V))
        add_reading(s, high_v - low_v);
}

kc_status kc_spread_add_log(kc_context *context, const kc_fleet *fleet, const kc_log *log, const kc_model *model,
                            kc_spread *spread)
{
    const limits l = {REST_C * model->capacity_ah, kc_model_standard_ocv_v(model, 0.15) - 0.02,
                      kc_model_standard_ocv_v(model, 0.9) + 0.03, kc_model_clean_rules(model)};
    double time_s[READ_ROWS + KC_CLOCK_LOOKAHEAD];
    float dt_s[READ_ROWS], current_a[READ_ROWS], mean_v[READ_ROWS], highest_v[READ_ROWS], lowest_v[READ_ROWS];
    const kc_rows rows = {time_s,
                          dt_s,
                          {[KC_CHANNEL_CURRENT] = current_a,
                           [KC_CHANNEL_VOLTAGE] = mean_v,
                           [KC_CHANNEL_HIGHEST_CELL] = highest_v,
                           [KC_CHANNEL_LOWEST_CELL] = lowest_v}};
    kc_stream stream = kc_stream_of(fleet, log, 0, 1);
    kc_status status = KC_OK;
    while (status == KC_OK && !kc_stream_ended(&stream)) {
        size_t count = 0;
        status = kc_stream_read(context, &stream, READ_ROWS, &rows, &count);
        for (size_t n = 0; n < count; n++)
            add_row(spread, &l, (reading){dt_s[n], current_a[n], mean_v[n], highest_v[n], lowest_v[n]});
    }
    kc_stream_close(&stream);
    return status;
}
