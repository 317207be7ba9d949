/* The life left, from a trend alone or with the lives of sisters (docs/life.md). */
#ifndef KC_FORECAST_H
#define KC_FORECAST_H

#include "analysis/life/fade.h"
#include "fleet/lives.h"

#define KC_INTERVAL_SIGMAS 1.645 /* for 90 % */
#define KC_ALONE_SIGMA 0.58      /* of the logarithm of a forecast without sisters */

/* In the trend's units of age. NaN where it is not yet known, and 0 where the end has been reached. */
typedef struct {
    double left, low, high;
    bool uses_sisters;
} kc_forecast;

enum { KC_NEAREST_SISTERS = 8 };

/* What the sisters that were most like a cell say of a forecast without them. */
typedef struct {
    size_t count; /* 0 if none was like it */
    const kc_life *sisters[KC_NEAREST_SISTERS];
    double weights[KC_NEAREST_SISTERS];
    double log_factor, log_sigma; /* of their lives left, over such forecasts of them */
    double seen_share;            /* of those lives left; the rest has yet to come */
    bool is_unlike;               /* there were sisters, but none was like it */
} kc_advice;

/* ---- forecast.c */

/* Whether or not the fade is clear. */
double kc_left_alone(const kc_trend *trend, double end_soh);
/* `advice` may be NULL. */
kc_forecast kc_forecast_of(const kc_trend *trend, double end_soh, const kc_advice *advice);

/* ---- sisters.c */

typedef struct kc_sisters kc_sisters;

/* Its first `count` points, or as many of them as a history holds, evenly spread. */
void kc_fade_of_life(const kc_life *life, size_t count, kc_fade *fade);
/* The first point from which it stays under the end, or its count. */
size_t kc_end_of_life(const kc_life *life, double end_soh);
/* The lives must last as long as the sisters. */
kc_status kc_index_sisters(kc_context *context, kc_arena *arena, const kc_lives *lives, double cycles_per_day,
                           double end_soh, kc_sisters **sisters);
/* `age` is the trend's, with days counted as the sisters count them. No life advises a cell of its own name. */
kc_advice kc_ask_sisters(const kc_sisters *sisters, const char *name, const kc_trend *trend, double age);

#endif
