/* Kalman algebra for n states and one measurement. n must be a constant, so that the loops unroll.
 * A covariance is its lower triangle, KC_TRIANGLE(n) values, which keeps it symmetric. */
#define KC_TRIANGLE(n) ((n) * ((n) + 1) / 2)
#define KC_AT(i, j) ((i) >= (j) ? KC_TRIANGLE(i) + (j) : KC_TRIANGLE(j) + (i))
#define KC_MAX_STATES 12

KC_FN kc_wide kc_dot(int n, const kc_wide *a, const kc_wide *b)
{
    kc_wide sum = a[n - 1] * b[n - 1];
    KC_UNROLL
    for (int i = n - 2; i >= 0; i--)
        sum += a[i] * b[i];
    return sum;
}

KC_FN void kc_covariance_diagonal(int n, kc_wide *p, const kc_wide *variance)
{
    KC_UNROLL
    for (int i = 0; i < n; i++) {
        KC_UNROLL
        for (int j = 0; j <= i; j++)
            p[KC_AT(i, j)] = i == j ? variance[i] : (kc_wide)0.0;
    }
}

/* P = A P A' + Q, for diagonal A and Q. */
KC_FN void kc_covariance_decay(int n, kc_wide *p, const kc_wide *decay, const kc_wide *noise)
{
    KC_UNROLL
    for (int i = 0; i < n; i++) {
        KC_UNROLL
        for (int j = 0; j < n; j++) /* up to i, clang would not unroll it, and a GPU would spill */
            if (j < i)
                p[KC_AT(i, j)] *= decay[i] * decay[j];
        p[KC_AT(i, i)] = p[KC_AT(i, i)] * (decay[i] * decay[i]) + noise[i];
    }
}

/* P = A P A', where A adds factor times state `from` to state `to`. Any triangular A is a series of these. */
KC_FN void kc_covariance_shear(int n, kc_wide *p, int to, int from, kc_wide factor)
{
    const kc_wide shared = p[KC_AT(to, from)];
    KC_UNROLL
    for (int j = 0; j < n; j++)
        if (j != to)
            p[KC_AT(to, j)] += factor * p[KC_AT(from, j)];
    p[KC_AT(to, to)] += factor * (shared + p[KC_AT(to, from)]);
}

/* P += scale v v' */
KC_FN void kc_covariance_add_outer(int n, kc_wide *p, const kc_wide *v, kc_wide scale)
{
    KC_UNROLL
    for (int i = 0; i < n; i++) {
        KC_UNROLL
        for (int j = 0; j <= i; j++)
            p[KC_AT(i, j)] += scale * v[i] * v[j];
    }
}

/* Sets covariance = P h for a measurement with slopes h, and returns its innovation's variance, h' P h + noise.
 *
 * The first term is inflated by a few roundings. So no update removes all of the variance in any direction, and P stays
 * positive in single precision however precise the sensor is said to be. */
KC_FN kc_wide kc_innovation_variance(int n, const kc_wide *p, const kc_wide *h, kc_wide noise, kc_wide *covariance)
{
    /* The count is fixed, or clang would not unroll this for a method with filters of two sizes, and a GPU would spill.
     */
    KC_UNROLL
    for (int i = 0; i < KC_MAX_STATES; i++) {
        if (i >= n)
            continue;
        covariance[i] = p[KC_AT(i, n - 1)] * h[n - 1];
        KC_UNROLL
        for (int j = n - 2; j >= 0; j--)
            covariance[i] += p[KC_AT(i, j)] * h[j];
    }
    return kc_dot(n, h, covariance) * (1.0 + 32 * KC_EPSILON) + noise;
}

/* Takes in the measurement, given its innovation's variance, in the lanes of `used`. The gain is zero in the others. */
KC_FN void kc_kalman_absorb(int n, kc_wide *p, const kc_wide *covariance, kc_wide variance, kc_mask used, kc_wide *gain)
{
    const kc_wide weight = kc_select(used, 1.0 / variance, 0.0);
    KC_UNROLL
    for (int i = 0; i < n; i++) {
        gain[i] = covariance[i] * weight;
        KC_UNROLL
        for (int j = 0; j <= i; j++)
            p[KC_AT(i, j)] -= gain[i] * covariance[j];
    }
}

/* Both, for a measurement with this noise variance. Returns the innovation's variance. */
KC_FN kc_wide kc_kalman_update(int n, kc_wide *p, const kc_wide *h, kc_wide noise, kc_mask used, kc_wide *gain)
{
    kc_wide covariance[KC_MAX_STATES];
    const kc_wide variance = kc_innovation_variance(n, p, h, noise, covariance);
    kc_kalman_absorb(n, p, covariance, variance, used, gain);
    return variance;
}
