/* What kernels/lanes.h is on a microcontroller: one lane of single precision, in C99. */
#include <float.h>
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define KC_FIRMWARE
#ifdef __GNUC__ /* a freestanding build would otherwise call the library for these */
#define KC_FN static inline __attribute__((unused))
#define fabs(x) __builtin_fabsf(x)
#define sqrt(x) __builtin_sqrtf(x)
#pragma GCC diagnostic ignored "-Wunused-parameter"
#pragma GCC diagnostic ignored "-Wmissing-field-initializers"
#else
#define KC_FN static inline
#define fabs(x) fabsf(x)
#define sqrt(x) sqrtf(x)
#endif
#define exp(x) expf(x)
#define floor(x) floorf(x)
#define log(x) logf(x)
#define rint(x) rintf(x)

#define KC_WORDS(type) ((int)(sizeof(type) / sizeof(kc_wide)))
#define KC_UNROLL
#define KC_GLOBAL
#undef KC_TABLES /* which names a space of OpenCL's */
#define KC_TABLES const
#define KC_APART static
#define KC_EPSILON FLT_EPSILON
#if defined(__GNUC__) && !defined(__clang__) /* GCC takes a struct that is copied whole for its first member */
#pragma GCC diagnostic ignored "-Wstringop-overflow"
#endif
#define KC_KEEP_WHERE(mask, target, source) ((mask) ? (void)memcpy(&(target), &(source), sizeof(target)) : (void)0)

typedef float kc_real;
typedef float kc_wide;
typedef int32_t kc_mask;

#define kc_to_wide(value) ((float)(value))
#define kc_load(from) (*(from))
#define kc_store(value, to) (*(to) = (value))
#define kc_lane_value(value, lane) (value)
#define kc_lane_bits(mask) ((mask) ? 1u : 0u)
#define kc_any(mask) ((mask) != 0)
#define kc_rarely_any(mask) kc_any(mask)

typedef union {
    float real;
    int32_t bits;
} kc_pun;

#define kc_as_wide(value) ((kc_pun){.bits = (value)}.real)
#define kc_as_mask(value) ((kc_pun){.real = (value)}.bits)
