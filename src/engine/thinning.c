#include "engine/thinning.h"

#include "base/text.h"

#include <string.h>

enum { USUAL_POINTS = 1000, COUNTED_ROWS = 2048 };

bool kc_traces(kc_trace_rule rule)
{
    return rule.points || rule.period_s > 0.0;
}

kc_status kc_parse_trace_rule(kc_context *context, const char *text, kc_trace_rule *rule)
{
    *rule = (kc_trace_rule){0};
    if (!text)
        *rule = (kc_trace_rule){USUAL_POINTS, .suits_size = true};
    else if (strcmp(text, "all") == 0)
        rule->points = SIZE_MAX;
    else if (strcmp(text, "none") != 0 && !(kc_parse_number(text, &rule->period_s) && rule->period_s > 0.0))
        return kc_bad_input(context, "{trace} is '%s'; give all, none or a positive number of seconds", text);
    return KC_OK;
}

static bool enters_period(kc_thinner *thinner, double time_s)
{
    const double before = thinner->period;
    thinner->period = floor(time_s / thinner->rule.period_s);
    return thinner->period != before;
}

/* Nobody reads a thousand points of each of a hundred cells, and a night's would be several times its input. */
static size_t points_for(const kc_log *log, size_t rows)
{
    enum { PACK_CELLS = 16, PACK_VALUES = 24000, ROWS_PER_POINT = 32, LEAST_POINTS = 32 };
    const size_t cells = log->view.pack ? log->view.pack->cells : log->cells;
    if (cells < PACK_CELLS)
        return USUAL_POINTS;
    return KC_MIN(KC_MAX(KC_MIN(PACK_VALUES / cells, rows / ROWS_PER_POINT), LEAST_POINTS), USUAL_POINTS);
}

double kc_likely_trace_points(kc_trace_rule rule, const kc_log *log, double span_s)
{
    const double points = rule.period_s > 0.0 ? span_s / rule.period_s + 1.0
                                              : (double)(rule.suits_size ? points_for(log, log->rows) : rule.points);
    return fmin(points, (double)log->rows);
}

kc_status kc_thinner_start(kc_context *context, kc_thinner *thinner, kc_trace_rule rule, const kc_stream *stream,
                           kc_foresee_fn *foresee, void *user)
{
    *thinner = (kc_thinner){.rule = rule, .period = NAN};
    if (!kc_traces(rule) && !foresee)
        return KC_OK;
    double time_s[COUNTED_ROWS + KC_CLOCK_LOOKAHEAD];
    float dt_s[COUNTED_ROWS];
    kc_stream ahead = *stream;
    ahead.reader.handles = (kc_handles){0};
    kc_status status = KC_OK;
    bool last_is_wanted = true;
    while (status == KC_OK && !kc_stream_ended(&ahead)) {
        size_t count = 0;
        status = kc_stream_read(context, &ahead, COUNTED_ROWS, &(kc_rows){.time_s = time_s, .dt_s = dt_s}, &count);
        if (foresee)
            foresee(user, stream->reader.log, time_s, dt_s, count);
        for (size_t row = 0; rule.period_s > 0.0 && row < count; row++)
            thinner->points += last_is_wanted = enters_period(thinner, time_s[row]);
    }
    kc_stream_close(&ahead);
    thinner->rows = ahead.kept;
    thinner->period = NAN;
    if (rule.points && thinner->rows) {
        rule.points = rule.suits_size ? points_for(stream->reader.log, thinner->rows) : rule.points;
        thinner->stride = KC_MAX((size_t)lround((double)thinner->rows / (double)rule.points), 1);
        thinner->points = (thinner->rows - 1) / thinner->stride + 1;
        last_is_wanted = (thinner->rows - 1) % thinner->stride == 0;
    }
    thinner->points += !last_is_wanted;
    return status;
}

size_t kc_thinner_skip(const kc_thinner *thinner, size_t row)
{
    return thinner->rule.points ? KC_MAX(row, KC_MIN(thinner->given * thinner->stride, thinner->rows - 1)) : row;
}

bool kc_thinner_wants(kc_thinner *thinner, size_t row, double time_s)
{
    const bool due = thinner->rule.points ? row == thinner->given * thinner->stride : enters_period(thinner, time_s);
    const bool wanted = (due || row + 1 == thinner->rows) && thinner->given < thinner->points;
    thinner->given += wanted;
    return wanted;
}
