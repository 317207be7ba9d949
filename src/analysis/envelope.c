#include "analysis/envelope.h"

#include <math.h>
#include <string.h>

/* A float's bits rise with its size: its exponent and first few mantissa bits make a logarithmic bin. */
enum { DROPPED_BITS = 18, SMALLEST_BITS = (127 - 20) << 23, HALF = 22 << (23 - DROPPED_BITS), BINS = 2 * HALF };
#define FIXED_POINT 0x1p32
#define LARGEST 3.9

typedef struct {
    double time_s, least, most;
    double least_ah, most_ah;
    int64_t errors, sigmas, capacities; /* the last as shares of the model's */
    uint32_t count, sigma_count, capacity_count, bins[BINS];
} point_in_time;

struct kc_envelope {
    size_t count;
    point_in_time points[];
};

kc_envelope *kc_envelope_new(kc_arena *arena, size_t points)
{
    kc_envelope *envelope = kc_alloc(arena, 1, kc_envelope_bytes(&(kc_envelope){points}));
    if (envelope)
        envelope->count = points;
    return envelope;
}

void kc_envelope_add(kc_envelope *envelope, size_t point, double time_s, double error, double variance)
{
    point_in_time *p = &envelope->points[point];
    p->time_s = time_s;
    if (!isfinite(error))
        return;
    p->least = !p->count || error < p->least ? error : p->least;
    p->most = !p->count || error > p->most ? error : p->most;
    const float size = (float)KC_MIN(fabs(error), LARGEST);
    int32_t bits;
    memcpy(&bits, &size, sizeof bits);
    const int32_t bin = KC_MAX(bits - SMALLEST_BITS, 0) >> DROPPED_BITS;
    p->bins[error < 0.0 ? HALF - 1 - bin : HALF + bin]++;
    p->errors += (int64_t)(copysign(size, error) * FIXED_POINT);
    p->count++;
    if (variance >= 0.0) {
        p->sigmas += (int64_t)(KC_MIN(sqrt(variance), LARGEST) * FIXED_POINT);
        p->sigma_count++;
    }
}

void kc_envelope_add_capacity(kc_envelope *envelope, size_t point, double capacity_ah, double model_ah)
{
    point_in_time *p = &envelope->points[point];
    if (!(capacity_ah > 0.0 && isfinite(capacity_ah)))
        return;
    p->least_ah = p->capacity_count ? fmin(p->least_ah, capacity_ah) : capacity_ah;
    p->most_ah = fmax(p->most_ah, capacity_ah);
    p->capacities += (int64_t)(fmin(capacity_ah / model_ah, LARGEST) * FIXED_POINT);
    p->capacity_count++;
}

size_t kc_envelope_bytes(const kc_envelope *envelope)
{
    return sizeof *envelope + envelope->count * (sizeof(point_in_time) + sizeof(double));
}

void kc_envelope_merge(kc_envelope *envelope, const kc_envelope *other)
{
    for (size_t n = 0; n < KC_MIN(envelope->count, other->count); n++) {
        point_in_time *p = &envelope->points[n];
        const point_in_time *more = &other->points[n];
        p->least = !p->count || (more->count && more->least < p->least) ? more->least : p->least;
        p->most = !p->count || (more->count && more->most > p->most) ? more->most : p->most;
        p->least_ah =
            !p->capacity_count || (more->capacity_count && more->least_ah < p->least_ah) ? more->least_ah : p->least_ah;
        p->most_ah = fmax(p->most_ah, more->most_ah);
        p->capacities += more->capacities;
        p->capacity_count += more->capacity_count;
        p->errors += more->errors;
        p->sigmas += more->sigmas;
        p->count += more->count;
        p->sigma_count += more->sigma_count;
        for (size_t bin = 0; bin < BINS; bin++)
            p->bins[bin] += more->bins[bin];
    }
}

static double quantile(const point_in_time *p, double share)
{
    int32_t at = 0;
    for (double below = 0.0; at < BINS - 1 && (below += p->bins[at]) < share * p->count;)
        at++;
    const int32_t bits =
        SMALLEST_BITS + ((at < HALF ? HALF - 1 - at : at - HALF) << DROPPED_BITS) + (1 << (DROPPED_BITS - 1));
    float size;
    memcpy(&size, &bits, sizeof size);
    return fmin(fmax(at < HALF ? -size : size, p->least), p->most);
}

void kc_envelope_write(kc_envelope *envelope, double model_ah, kc_h5_output *out, hid_t group)
{
    static const char *const names[] = {
        "time",           "mean", "sigma", "min", "p05", "p50", "p95", "max", "capacity_ah", "capacity_min_ah",
        "capacity_max_ah"};
    const size_t first_of_capacity = 8;
    double *column = (double *)(void *)(envelope->points + envelope->count);
    for (size_t field = 0; field < KC_COUNT(names); field++) {
        for (size_t n = 0; n < envelope->count; n++) {
            const point_in_time *p = &envelope->points[n];
            const double values[] = {p->time_s,
                                     (double)p->errors / FIXED_POINT / p->count,
                                     (double)p->sigmas / FIXED_POINT / p->sigma_count,
                                     p->least,
                                     quantile(p, 0.05),
                                     quantile(p, 0.5),
                                     quantile(p, 0.95),
                                     p->most,
                                     (double)p->capacities / FIXED_POINT / p->capacity_count * model_ah,
                                     p->least_ah,
                                     p->most_ah};
            column[n] = (field < first_of_capacity ? p->count : p->capacity_count) || field == 0 ? values[field] : NAN;
        }
        kc_h5_write_array(out, group, names[field], H5T_NATIVE_DOUBLE, envelope->count, 0, column);
    }
}
