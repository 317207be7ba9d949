/* Elementary functions across the lanes. Operators and short polynomials beat OpenCL's built-ins on a CPU. */
#if (defined(__OPENCL_VERSION__) || defined(KC_FIRMWARE)) && !KC_DOUBLE
#define KC_POLYNOMIALS 1
#else
#define KC_POLYNOMIALS 0
#endif

#define KC_PI 3.14159265358979323846
#define KC_LN2 0.69314718055994530942
#define KC_SECONDS_PER_HOUR 3600.0

KC_FN kc_wide kc_select(kc_mask mask, kc_wide yes, kc_wide no)
{
    return mask ? yes : no;
}

/* For a struct of kc_wide. Some compilers refuse {0} for one that begins with another. */
#define KC_ZERO(target)                                                                                                \
    KC_UNROLL                                                                                                          \
    for (int word = 0; word < KC_WORDS(target); word++)                                                                \
    ((kc_wide *)&(target))[word] = 0.0

/* 1 where the mask says yes, for counting. */
KC_FN kc_wide kc_one_if(kc_mask mask)
{
    return kc_select(mask, 1.0, 0.0);
}

/* kc_min, kc_max and kc_clamp pass on a NaN in their first argument, so that a divergence stays visible. */
KC_FN kc_wide kc_min(kc_wide a, kc_wide b)
{
    return kc_select(b < a, b, a);
}

KC_FN kc_wide kc_max(kc_wide a, kc_wide b)
{
    return kc_select(b > a, b, a);
}

KC_FN kc_wide kc_clamp(kc_wide x, kc_wide low, kc_wide high)
{
    return kc_min(kc_max(x, low), high);
}

KC_FN kc_wide kc_square(kc_wide x)
{
    return x * x;
}

KC_FN kc_mask kc_is_number(kc_wide x)
{
    return fabs(x) < (kc_real)INFINITY;
}

/* 1 - exp(-x) for x >= 0, accurate for small x too. It has no branch, so the compiler can lift it out of a loop. */
KC_FN kc_wide kc_rise(kc_wide x)
{
#if defined(__OPENCL_VERSION__) || defined(KC_FIRMWARE)
    const int mantissa_bits = KC_DOUBLE ? 52 : 23, exponent_of_one = KC_DOUBLE ? 1023 : 127;
    const kc_real rounder = 1.5 / KC_EPSILON; /* adding it leaves a whole number in the low bits */
    const kc_wide bounded = kc_min(x, 80.0), shifted = bounded * (1.0 / KC_LN2) + rounder;
    const kc_wide r = (shifted - rounder) * KC_LN2 - bounded;
    kc_wide series = 1.0;
    KC_UNROLL
    for (int n = KC_DOUBLE ? 13 : 7; n > 1; n--)
        series = 1.0 + r * (1.0 / n) * series;
    const kc_wide scale = kc_as_wide((exponent_of_one - (kc_as_mask(shifted) & 127)) << mantissa_bits);
    return (1.0 - scale) - scale * (r * series);
#else
    return -expm1(-x);
#endif
}

/* The natural logarithm of a positive, normal number. */
KC_FN kc_wide kc_ln(kc_wide x)
{
#if KC_POLYNOMIALS
    const kc_mask exponent = (kc_as_mask(x) - 0x3f3504f3) >> 23; /* leaves a mantissa in [sqrt(1/2), sqrt(2)) */
    const kc_wide mantissa = kc_as_wide(kc_as_mask(x) - exponent * (1 << 23));
    const kc_wide s = (mantissa - 1.0) / (mantissa + 1.0), s2 = s * s;
    return kc_to_wide(exponent) * KC_LN2 + s * (2.0 + s2 * (2.0 / 3 + s2 * (2.0 / 5 + s2 * (2.0 / 7))));
#else
    return log(x);
#endif
}

/* The sine and cosine of an angle within a quarter turn of zero. */
KC_FN void kc_sin_cos(kc_wide angle, kc_wide *sine, kc_wide *cosine)
{
#if KC_POLYNOMIALS
    const kc_wide a2 = angle * angle;
    const kc_wide odd = 1.0 / 5040 - a2 * (1.0 / 362880 - a2 * (1.0 / 39916800));
    const kc_wide even = 1.0 / 720 - a2 * (1.0 / 40320 - a2 * (1.0 / 3628800));
    *sine = angle * (1.0 - a2 * (1.0 / 6 - a2 * (1.0 / 120 - a2 * odd)));
    *cosine = 1.0 - a2 * (0.5 - a2 * (1.0 / 24 - a2 * even));
#else
    *sine = sin(angle);
    *cosine = cos(angle);
#endif
}

/* A sum that keeps what rounding drops: single precision alone loses the SOC change of a small current. */
typedef struct {
    kc_wide high, low;
} kc_sum;

KC_FN kc_sum kc_sum_of(kc_wide value)
{
    const kc_sum sum = {value, 0.0};
    return sum;
}

KC_FN void kc_sum_add(kc_sum *sum, kc_wide term)
{
    const kc_wide low = sum->low + term, high = sum->high + low;
    sum->low = low - (high - sum->high);
    sum->high = high;
}

/* A cheaper addition, for use between calls of kc_sum_add, which folds it in. */
KC_FN void kc_sum_nudge(kc_sum *sum, kc_wide term)
{
    sum->low += term;
}

KC_FN kc_wide kc_sum_value(kc_sum sum)
{
    return sum.high + sum.low;
}
