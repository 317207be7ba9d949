/* For code that works on one lane at a time, in plain kc_real. It may branch, and no lane waits for another's work. */
#define KC_OWN(wide) (((const kc_real *)&(wide))[lane])
#define KC_SET_OWN(wide, value) (((kc_real *)&(wide))[lane] = (value))

/* Such code goes along an array four values at a time on a CPU. Left to itself, a compiler would go across the rows
 * of a matrix, with gathers. */
#if defined(__OPENCL_VERSION__) && KC_WIDTH > 1
typedef KC_JOIN(KC_REAL_TYPE, 4) kc_span;
#define kc_span_at(from) vload4(0, from)
#define kc_put_span(to, value) vstore4(value, 0, to)
#define kc_span_sum(span) (((span).s0 + (span).s2) + ((span).s1 + (span).s3))
#else
typedef kc_real kc_span;
#define kc_span_at(from) (*(from))
#define kc_put_span(to, value) (*(to) = (value))
#define kc_span_sum(span) (span)
#endif
#define KC_EACH_SPAN(n, count)                                                                                         \
    KC_UNROLL                                                                                                          \
    for (int n = 0; n < (count); n += (int)(sizeof(kc_span) / sizeof(kc_real)))

KC_FN kc_real kc_least(kc_real a, kc_real b)
{
    return b < a ? b : a;
}

KC_FN kc_real kc_most(kc_real a, kc_real b)
{
    return b > a ? b : a;
}

/* A NaN becomes `low`, so that it is safe to index by the result. */
KC_FN kc_real kc_within(kc_real x, kc_real low, kc_real high)
{
    return kc_least(kc_most(low, x), high);
}

KC_FN kc_real kc_squared(kc_real x)
{
    return x * x;
}

/* exp(-x) for x >= 0, to within what a time constant is ever known to. */
KC_FN kc_real kc_decayed(kc_real x)
{
    return 1.0 / (1.0 + x * (1.0 + x * (0.5 + x * (1.0 / 6.0))));
}

/* exp(-x) for x >= 0, to nearly every digit, and with no call to a library. */
KC_FN kc_real kc_share_after(kc_real x)
{
    return kc_squared(kc_squared(kc_squared(1.0 - kc_lane_value(kc_rise((kc_wide)(0.125 * x)), 0))));
}

KC_FN kc_real kc_log_of(kc_real x)
{
    return kc_lane_value(kc_ln((kc_wide)x), 0);
}
