/* The spread of the SOC error across trials, at points in time. It holds only whole numbers and extremes, so the order
 * in which trials come does not matter. */
#ifndef KC_ENVELOPE_H
#define KC_ENVELOPE_H

#include "base/hdf5/h5.h"

typedef struct kc_envelope kc_envelope;

/* NULL if memory is short. Free it with kc_release. */
kc_envelope *kc_envelope_new(kc_arena *arena, size_t points);
void kc_envelope_add(kc_envelope *envelope, size_t point, double time_s, double error, double variance);
void kc_envelope_add_capacity(kc_envelope *envelope, size_t point, double capacity_ah, double model_ah);
/* Writes time, mean, sigma, min, p05, p50, p95 and max, and the mean, least and most of the capacity. The quantiles are
 * good to 2 % of their size. */
void kc_envelope_write(kc_envelope *envelope, double model_ah, kc_h5_output *out, hid_t group);

size_t kc_envelope_bytes(const kc_envelope *envelope);
/* Adds the trials of another with as many points. The sums are whole numbers, so the order does not matter. */
void kc_envelope_merge(kc_envelope *envelope, const kc_envelope *other);

#endif
