/* Width and precision. A kc_wide holds one instance per lane; a kc_mask holds a yes or no for each.
 * Lanes never branch apart: they select. A branch on kc_any() may skip work, but must not change any lane's result.
 *
 * OpenCL builds define KC_WIDTH and KC_DOUBLE, and make literals as precise as kc_real. Plain C gets one double. */
#define KC_WORDS(type) ((int)(sizeof(type) / sizeof(kc_wide)))

#ifdef __OPENCL_VERSION__

#define KC_FN static inline __attribute__((always_inline))
#ifdef __clang__ /* plain `unroll` would settle for a partial one before the count is known from inlining */
#define KC_UNROLL _Pragma("clang loop unroll(full)")
#else
#define KC_UNROLL _Pragma("unroll")
#endif
#define KC_GLOBAL global
#define KC_APART static __attribute__((noinline)) /* for long, rare work, which is then compiled once */
#define KC_PASTE(a, b) a##b
#define KC_JOIN(a, b) KC_PASTE(a, b)

#if KC_DOUBLE
#pragma OPENCL EXTENSION cl_khr_fp64 : enable
#define KC_REAL_TYPE double
#define KC_MASK_TYPE long
#define KC_EPSILON DBL_EPSILON
#else
#define KC_REAL_TYPE float
#define KC_MASK_TYPE int
#define KC_EPSILON FLT_EPSILON
#endif

#if KC_WIDTH == 1
#define KC_LANES(type) type
#define kc_load(from) (*(from))
#define kc_store(value, to) (*(to) = (value))
#else
#define KC_LANES(type) KC_JOIN(type, KC_WIDTH)
#define kc_load(from) KC_LANES(vload)(0, from)
#define kc_store(value, to) KC_LANES(vstore)(value, 0, to)
#endif

typedef KC_REAL_TYPE kc_real;
typedef KC_LANES(KC_REAL_TYPE) kc_wide;
typedef KC_LANES(KC_MASK_TYPE) kc_mask;
typedef KC_LANES(uint) kc_bits;

#define kc_to_wide(value) KC_JOIN(convert_, KC_LANES(KC_REAL_TYPE))(value)
#define kc_to_bits(value) KC_JOIN(convert_, KC_LANES(uint))(value)
#define kc_as_wide(value) KC_JOIN(as_, KC_LANES(KC_REAL_TYPE))(value)
#define kc_as_mask(value) KC_JOIN(as_, KC_LANES(KC_MASK_TYPE))(value)

/* Bit n is set where lane n says yes. */
KC_FN uint kc_lane_bits(kc_mask mask)
{
#if KC_WIDTH == 1
    return mask != 0;
#elif defined(__AVX512DQ__) && KC_WIDTH == 16 && !KC_DOUBLE
    return __builtin_ia32_cvtd2mask512(mask);
#elif defined(__AVX512DQ__) && KC_WIDTH == 8 && KC_DOUBLE
    return __builtin_ia32_cvtq2mask512(mask);
#elif defined(__AVX__) && KC_WIDTH == 8 && !KC_DOUBLE
    return __builtin_ia32_movmskps256(as_float8(mask));
#elif defined(__AVX__) && KC_WIDTH == 4 && KC_DOUBLE
    return __builtin_ia32_movmskpd256(as_double4(mask));
#else
    uint bits = 0;
    KC_MASK_TYPE each[KC_WIDTH];
    kc_store(mask, each);
    KC_UNROLL
    for (int lane = 0; lane < KC_WIDTH; lane++)
        bits |= (uint)(each[lane] < 0) << lane;
    return bits;
#endif
}

KC_FN bool kc_any(kc_mask mask)
{
    return kc_lane_bits(mask) != 0;
}

/* The same, for a branch that should stay out of the fast path's way. */
#ifdef __clang__
#define kc_rarely_any(mask) __builtin_expect(kc_any(mask), 0)
#else
#define kc_rarely_any(mask) kc_any(mask)
#endif

KC_FN kc_real kc_lane_value(kc_wide value, int lane)
{
    kc_real each[KC_WIDTH];
    kc_store(value, each);
    return each[lane];
}

/* target = source in the lanes of the mask, for a struct that holds nothing but kc_wide. */
#define KC_KEEP_WHERE(mask, target, source)                                                                            \
    kc_blend(mask, (kc_wide *)&(target), (const kc_wide *)&(source), KC_WORDS(target))

KC_FN void kc_blend(kc_mask mask, kc_wide *target, const kc_wide *source, int words)
{
    KC_UNROLL
    for (int word = 0; word < words; word++)
        target[word] = mask ? source[word] : target[word];
}

#else

#include <float.h>
#include <math.h>
#include <stdbool.h>
#include <stdint.h>

#ifdef KC_HOST_KERNEL /* the run kernel itself, around a method in plain C */
#define KC_FN static inline __attribute__((always_inline))
#define KC_UNROLL _Pragma("GCC unroll 16")
#else
#define KC_FN static inline
#define KC_UNROLL
#endif
#define KC_GLOBAL
#define KC_APART static
#define KC_EPSILON DBL_EPSILON

typedef double kc_real;
typedef double kc_wide;
typedef int kc_mask;
typedef uint32_t kc_bits;

#define kc_to_wide(value) ((double)(value))
#define kc_to_bits(value) ((uint32_t)(value))
#define kc_lane_value(value, lane) (value)
#define kc_lane_bits(mask) ((mask) ? 1u : 0u)
#define kc_load(from) (*(from))
#define kc_store(value, to) (*(to) = (value))
#define kc_rarely_any(mask) kc_any(mask)
#define KC_KEEP_WHERE(mask, target, source) ((target) = (mask) ? (source) : (target))

KC_FN bool kc_any(kc_mask mask)
{
    return mask != 0;
}

#endif
