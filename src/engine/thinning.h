/* Which of a log's rows go into its trace. The first and the last always do. */
#ifndef KC_THINNING_H
#define KC_THINNING_H

#include "fleet/stream.h"

/* With neither set, there is no trace. */
typedef struct {
    size_t points;   /* about this many; SIZE_MAX for every row */
    double period_s; /* or the first row in each such period */
    bool suits_size; /* a pack gets fewer points */
} kc_trace_rule;

typedef struct {
    kc_trace_rule rule;
    size_t rows, stride, points; /* the log's, after its clock is cleaned */
    size_t given;                /* points so far */
    double period;               /* of the last row */
} kc_thinner;

bool kc_traces(kc_trace_rule rule);
/* Without reading its rows, so gaps are taken for traced time. */
double kc_likely_trace_points(kc_trace_rule rule, const kc_log *log, double span_s);
/* "all", "none", seconds, or NULL for as many points as a person can use. */
kc_status kc_parse_trace_rule(kc_context *context, const char *text, kc_trace_rule *rule);
/* Is shown all of a log's times in turn. */
typedef void kc_foresee_fn(void *user, const kc_log *log, const double *time_s, const float *dt_s, size_t count);
/* Reads ahead through the stream's times, to count the points. `foresee` may be NULL. */
kc_status kc_thinner_start(kc_context *context, kc_thinner *thinner, kc_trace_rule rule, const kc_stream *stream,
                           kc_foresee_fn *foresee, void *user);
/* The first row from this one on that may be wanted. */
size_t kc_thinner_skip(const kc_thinner *thinner, size_t row);
/* Call it for each of those rows in turn. */
bool kc_thinner_wants(kc_thinner *thinner, size_t row, double time_s);

#endif
