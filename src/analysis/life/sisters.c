/* Each sister is forecast at many ages of her life, as if she were alone. The errors of those forecasts, where she was
 * most like a cell, correct the cell's. */
#include "analysis/life/forecast.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    UNSEEN = 5 /* a sister whose end is far off is as good as a less like one */,
    FEATURES,
    COMPARED = 1536 /* snapshots, of the nearest ages */
};
#define AGE_STEP 1.08
#define YOUNGEST_SHARE 0.05
#define LEAST_SEEN_SHARE 0.15 /* of a snapshot's life left, for it to tell more than its own forecast */
#define FAINT_FADE 0.004
/* Of squared distances: where sisters are half believed, and where they are nothing like the cell. */
#define HALF_BELIEVED 20.0
#define UNLIKE 36.0
/* Of the logarithm of a life left: among identical cells, of the mean of one sister, and for each unit of distance. */
#define IDENTICAL_CELLS_SIGMA 0.1
#define ONE_SISTER_SIGMA 0.3
#define LONE_SISTER_DISCOUNT 0.7
#define DISTANCE_SIGMA 0.07

typedef struct {
    float features[FEATURES]; /* the first is the age */
    const kc_life *life;
    double log_factor, seen_share;
} snapshot;

struct kc_sisters {
    snapshot *snapshots; /* by age */
    size_t count;
    float *features[FEATURES]; /* the same, a feature at a time */
    double end_soh;
};

/* Scaled so that a difference of one is a notable one. */
static void describe(const kc_trend *t, double age, double end_soh, float *features)
{
    features[0] = (float)(7.0 * log(age));
    features[1] = (float)(5.0 * log(t->rate * t->age + FAINT_FADE));
    features[2] = (float)(5.0 * log(t->lost + FAINT_FADE));
    features[3] = (float)(5.0 * log(kc_left_alone(t, end_soh) / t->age));
    features[4] = (float)(4.0 * log(fmax(t->soh - end_soh, 0.0) + 0.01));
    features[UNSEEN] = 0.0f;
}

void kc_fade_of_life(const kc_life *life, size_t count, kc_fade *fade)
{
    fade->count = KC_MIN(count, KC_MOST_CHECKPOINTS);
    for (size_t n = 0; n < fade->count; n++) {
        const kc_life_point *point = &life->points[(n + 1) * count / fade->count - 1];
        fade->today = fade->days[n] = point->days;
        fade->cycles[n] = point->cycles;
        fade->soh[n] = point->soh;
        fade->sigma[n] = point->sigma;
    }
}

size_t kc_end_of_life(const kc_life *life, double end_soh)
{
    size_t end = life->count;
    while (end && life->points[end - 1].soh < end_soh)
        end--;
    return end;
}

static double age_at(const kc_life_point *point, double cycles_per_day)
{
    return point->cycles + cycles_per_day * point->days;
}

/* A sister that has not reached her end is given the one that is forecast for her. */
static kc_status add_snapshots(kc_context *context, kc_arena *arena, kc_sisters *s, const kc_life *life,
                               double cycles_per_day)
{
    const size_t end = kc_end_of_life(life, s->end_soh);
    kc_fade fade;
    kc_fade_of_life(life, end, &fade);
    if (!kc_fade_is_long_enough(&fade))
        return KC_OK;
    const kc_life_point *last = &life->points[end - 1];
    double seen_age = age_at(last, cycles_per_day), to_come = 0.0;
    if (end < life->count) {
        const double share = (last->soh - s->end_soh) / (last->soh - last[1].soh);
        seen_age += share * (age_at(last + 1, cycles_per_day) - seen_age);
    } else {
        const kc_trend now = kc_trend_of(&fade, cycles_per_day);
        to_come = kc_left_alone(&now, s->end_soh);
    }
    double next_age = seen_age / sqrt(AGE_STEP);
    for (size_t count = end; count && next_age > YOUNGEST_SHARE * seen_age; count--) {
        const double age = age_at(&life->points[count - 1], cycles_per_day), left = seen_age - age + to_come;
        if (age > next_age || seen_age - age < LEAST_SEEN_SHARE * left)
            continue;
        next_age = age / AGE_STEP;
        kc_fade_of_life(life, count, &fade);
        if (!kc_fade_is_long_enough(&fade))
            break;
        const kc_trend then = kc_trend_of(&fade, cycles_per_day);
        snapshot taken = {.life = life, log(left / kc_left_alone(&then, s->end_soh)), (seen_age - age) / left};
        describe(&then, then.age, s->end_soh, taken.features);
        taken.features[UNSEEN] = (float)(2.5 * (1.0 - taken.seen_share));
        KC_RESERVE(context, arena, s->snapshots, s->count + 1);
        if (isfinite(taken.log_factor + taken.features[0] + taken.features[1] + taken.features[2]))
            s->snapshots[s->count++] = taken;
    }
    return KC_OK;
}

static int by_age(const void *a, const void *b)
{
    const snapshot *first = a, *second = b;
    return *first->features != *second->features ? (*first->features > *second->features ? 1 : -1)
                                                 : (first->life > second->life) - (first->life < second->life);
}

kc_status kc_index_sisters(kc_context *context, kc_arena *arena, const kc_lives *lives, double cycles_per_day,
                           double end_soh, kc_sisters **sisters)
{
    kc_sisters *s;
    KC_NEW(context, arena, s, 1);
    s->end_soh = end_soh;
    for (size_t n = 0; n < lives->count; n++)
        KC_TRY(add_snapshots(context, arena, s, &lives->lives[n], cycles_per_day));
    if (s->count)
        qsort(s->snapshots, s->count, sizeof *s->snapshots, by_age);
    for (int feature = 0; feature < FEATURES; feature++) {
        KC_NEW(context, arena, s->features[feature], s->count);
        for (size_t n = 0; n < s->count; n++)
            s->features[feature][n] = s->snapshots[n].features[feature];
    }
    *sisters = s;
    return KC_OK;
}

typedef struct {
    const snapshot *snapshots[KC_NEAREST_SISTERS]; /* the nearest first, and one of each sister at most */
    float distances[KC_NEAREST_SISTERS];
    size_t count;
} nearest;

static void offer(nearest *best, const snapshot *candidate, float distance)
{
    size_t place = 0;
    while (place < best->count && best->snapshots[place]->life != candidate->life)
        place++;
    if (place < best->count && best->distances[place] <= distance)
        return;
    best->count += place == best->count && place < KC_NEAREST_SISTERS;
    for (place = KC_MIN(place, KC_NEAREST_SISTERS - 1); place && best->distances[place - 1] > distance; place--) {
        best->snapshots[place] = best->snapshots[place - 1];
        best->distances[place] = best->distances[place - 1];
    }
    best->snapshots[place] = candidate;
    best->distances[place] = distance;
}

static size_t first_compared(const kc_sisters *s, float age)
{
    size_t low = 0;
    for (size_t high = s->count; low < high;) {
        const size_t middle = (low + high) / 2;
        *(s->features[0][middle] < age ? &low : &high) = middle + (s->features[0][middle] < age);
    }
    return KC_MIN(low - KC_MIN(low, COMPARED / 2), s->count - KC_MIN(s->count, COMPARED));
}

static nearest find_nearest(const kc_sisters *s, const char *name, const float *own)
{
    const size_t first = first_compared(s, *own), count = KC_MIN(s->count, COMPARED);
    float distances[COMPARED], limit = (float)UNLIKE;
    nearest best = {.count = 0};
    for (size_t n = 0; n < count; n++) {
        distances[n] = 0.0f;
        for (int feature = 0; feature < FEATURES; feature++) {
            const float apart = s->features[feature][first + n] - own[feature];
            distances[n] += apart * apart;
        }
    }
    for (size_t n = 0; n < count; n++)
        if (distances[n] < limit && strcmp(s->snapshots[first + n].life->name, name) != 0) {
            offer(&best, &s->snapshots[first + n], distances[n]);
            limit = best.count == KC_NEAREST_SISTERS ? best.distances[best.count - 1] : limit;
        }
    return best;
}

kc_advice kc_ask_sisters(const kc_sisters *s, const char *name, const kc_trend *trend, double age)
{
    float own[FEATURES];
    describe(trend, age, s->end_soh, own);
    const nearest best = find_nearest(s, name, own);
    kc_advice advice = {best.count, .is_unlike = !best.count};
    double total = 0.0, mean = 0.0, distance = 0.0, variance = IDENTICAL_CELLS_SIGMA * IDENTICAL_CELLS_SIGMA;
    for (size_t n = 0; n < best.count; n++)
        total += advice.weights[n] = pow(1.0 + best.distances[n], -2.0);
    for (size_t n = 0; n < best.count; n++) {
        const double weight = advice.weights[n] /= total;
        advice.sisters[n] = best.snapshots[n]->life;
        advice.seen_share += weight * best.snapshots[n]->seen_share;
        mean += weight * best.snapshots[n]->log_factor;
        distance += weight * best.distances[n];
    }
    for (size_t n = 0; n < best.count; n++)
        variance += advice.weights[n] * (pow(best.snapshots[n]->log_factor - mean, 2.0) +
                                         advice.weights[n] * ONE_SISTER_SIGMA * ONE_SISTER_SIGMA);
    variance += DISTANCE_SIGMA * DISTANCE_SIGMA * distance + pow(KC_ALONE_SIGMA * (1.0 - advice.seen_share), 2.0);
    /* One or two sisters cannot show how far sisters differ. */
    const double enough = best.count ? 1.0 - LONE_SISTER_DISCOUNT / pow((double)best.count, 2.0) : 0.0;
    const double belief = enough / (1.0 + pow(distance / HALF_BELIEVED, 2.0));
    advice.log_factor = belief * mean;
    advice.log_sigma = sqrt(belief * variance + (1.0 - belief) * KC_ALONE_SIGMA * KC_ALONE_SIGMA);
    return advice;
}
