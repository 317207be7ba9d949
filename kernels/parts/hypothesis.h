/* One Gaussian belief about a worn cell, the algebra on it, and the SOC and the capacity that follow from it. */
//! uses worn-cell

#define KC_LARGEST_CELL 1.6 /* over the model's: a log that needs more is left unexplained, and so doubted */
#define KC_SMALLEST_CELL 0.05

/* What hypotheses are told apart by. The capacity is a share of the model's. */
enum { KC_SOC, KC_CAPACITY, KC_NEGATIVE, KC_OFFSET_C, KC_MARKS };

typedef struct {
    kc_real p[KC_X_SIZE][KC_X_SIZE], x[KC_X_SIZE];
    kc_real weight; /* 0 for a free slot */
    kc_real moved;  /* the chance that the count has just been broken, if this hypothesis is right */
    kc_end ends[2]; /* empty and full */
    kc_real marks[KC_MARKS], mark_variances[KC_MARKS];
    kc_real innovation2, innovation_variance;      /* of the last bin; the first is in its own sigmas */
    kc_real residual_v, error_v, volts_per_charge; /* what the update left of it, and the fading error */
} kc_hypothesis;

typedef KC_GLOBAL kc_hypothesis *kc_hypothesis_at;

/* A quantity, with its derivatives by the states of health. */
typedef struct {
    kc_real value, slopes[KC_HEALTH_SIZE];
} kc_linear;

/* The covariance of every state with a linear function of the first `count`. Gives that function's variance. */
KC_FN kc_real kc_covary(kc_hypothesis_at h, const kc_real *slopes, int count, kc_real *covariance)
{
    KC_EACH_SPAN(n, KC_X_SIZE)
    {
        kc_span sum = slopes[0] * kc_span_at(h->p[0] + n);
        KC_UNROLL
        for (int row = 1; row < KC_X_SIZE; row++)
            if (row < count)
                sum += slopes[row] * kc_span_at(h->p[row] + n);
        kc_put_span(covariance + n, sum);
    }
    kc_real variance = 0.0;
    KC_UNROLL
    for (int n = 0; n < KC_X_SIZE; n++)
        if (n < count)
            variance += slopes[n] * covariance[n];
    return kc_most(variance, 0.0) * (1.0 + 32 * KC_EPSILON); /* as in kc_innovation_variance */
}

KC_FN kc_real kc_variance_of(kc_hypothesis_at h, const kc_linear *of)
{
    kc_real covariance[KC_X_SIZE];
    return kc_covary(h, of->slopes, KC_HEALTH_SIZE, covariance);
}

/* Moves the mean by `shift` along a direction, and adds `variance` along it. Each product is symmetric to the bit. */
KC_FN void kc_move_along(kc_hypothesis_at h, const kc_real *direction, kc_real shift, kc_real variance)
{
    KC_EACH_SPAN(n, KC_X_SIZE)
    {
        const kc_span part = kc_span_at(direction + n);
        kc_put_span(h->x + n, kc_span_at(h->x + n) + shift * part);
        KC_UNROLL
        for (int row = 0; row < KC_X_SIZE; row++)
            kc_put_span(h->p[row] + n, kc_span_at(h->p[row] + n) + variance * (direction[row] * part));
    }
}

/* Multiplies each state's deviation by its factor. */
KC_FN void kc_scale_covariance(kc_hypothesis_at h, const kc_real *factors)
{
    KC_EACH_SPAN(n, KC_X_SIZE)
    {
        KC_UNROLL
        for (int row = 0; row < KC_X_SIZE; row++)
            kc_put_span(h->p[row] + n, kc_span_at(h->p[row] + n) * (factors[row] * kc_span_at(factors + n)));
    }
}

/* The Kalman update by a measurement of the health. Gives the quantity's variance before it. */
KC_APART kc_real kc_measure_health(kc_hypothesis_at h, const kc_linear *predicted, kc_real value,
                                   kc_real noise_variance)
{
    kc_real covariance[KC_X_SIZE];
    const kc_real variance = kc_covary(h, predicted->slopes, KC_HEALTH_SIZE, covariance);
    const kc_real gain = 1.0 / (variance + noise_variance);
    kc_move_along(h, covariance, (value - predicted->value) * gain, -gain);
    return variance;
}

/* Gives a quantity of the health this mean and variance, and keeps how the states depend on it. */
KC_APART void kc_impose(kc_hypothesis_at h, const kc_linear *quantity, kc_real mean, kc_real variance)
{
    kc_real covariance[KC_X_SIZE];
    const kc_real before = kc_covary(h, quantity->slopes, KC_HEALTH_SIZE, covariance) + 1e-8;
    kc_move_along(h, covariance, (mean - quantity->value) / before, (variance - before) / (before * before));
}

typedef struct {
    kc_real mean, variance;
} kc_moments;

/* Adds one Gaussian of a sum, which has this share of the weight so far. */
KC_FN void kc_pool(kc_moments *all, kc_real share, kc_real mean, kc_real variance)
{
    const kc_real apart = mean - all->mean;
    all->mean += share * apart;
    all->variance += share * (variance - all->variance + (1.0 - share) * apart * apart);
}

/* Student's t, but for a constant. */
#define KC_TAILS 5.0 /* degrees of freedom: a real model's errors have heavy tails */
KC_FN kc_real kc_heavy_density(kc_real innovation, kc_real variance)
{
    const kc_real base = 1.0 + innovation * innovation / (KC_TAILS * variance);
    return 1.0 / (sqrt(variance) * base * base * base);
}

/* A charge of this variance may have flowed. */
KC_FN void kc_blur(kc_hypothesis_at h, kc_real variance)
{
    for (int row = 0; row < 2; row++)
        for (int n = 0; n < 2; n++)
            h->p[row][n] += variance * (h->x[KC_X_PER_POSITIVE + row] * h->x[KC_X_PER_POSITIVE + n]);
}

/* Adds the charge from here to empty (0) or full (1), times `factor` (R3). */
KC_FN void kc_add_end(kc_linear *to, kc_hypothesis_at h, int which, kc_real factor)
{
    KC_GLOBAL const kc_end *end = h->ends + which;
    to->value += factor * (end->charge + (which ? 0.0 : h->x[KC_X_KNEE]));
    to->slopes[KC_X_KNEE] += which ? 0.0 : factor;
    for (int n = 0; n < 2; n++) {
        to->slopes[KC_X_POSITIVE + n] -= factor * end->per_electrode[n];
        to->slopes[KC_X_PER_POSITIVE + n] -= factor * end->per_electrode[n] * end->charge;
    }
}

/* (R4) */
KC_FN kc_linear kc_capacity_of(kc_hypothesis_at h)
{
    kc_linear capacity = {0.0};
    kc_add_end(&capacity, h, 1, 1.0);
    kc_add_end(&capacity, h, 0, -1.0);
    capacity.value = kc_most(capacity.value, KC_SMALLEST_CELL);
    return capacity;
}

KC_FN kc_linear kc_soc_of(kc_hypothesis_at h)
{
    const kc_real per_charge = 1.0 / kc_capacity_of(h).value, depth = h->ends[1].charge * per_charge;
    kc_linear soc = {0.0};
    kc_add_end(&soc, h, 1, (depth - 1.0) * per_charge);
    kc_add_end(&soc, h, 0, -depth * per_charge);
    soc.value = 1.0 - depth;
    return soc;
}

/* Keeps the states possible, and finds the ends that follow from them. */
KC_APART void kc_settle(kc_hypothesis_at h, kc_anatomy_at anatomy)
{
    for (int n = KC_X_PER_POSITIVE; n <= KC_X_PER_NEGATIVE; n++)
        h->x[n] = kc_within(h->x[n], 1.0 / KC_LARGEST_CELL, 1.0 / KC_SMALLEST_CELL);
    h->x[KC_X_RESISTANCE] = kc_most(h->x[KC_X_RESISTANCE], KC_SMALLEST_CELL);
    for (int end = 0; end < 2; end++)
        h->ends[end] = kc_find_end(anatomy, h->x, anatomy->end_v[end], h->ends[end].charge);
}

KC_APART void kc_sum_up(kc_hypothesis_at h, kc_anatomy_at anatomy)
{
    kc_settle(h, anatomy);
    const kc_linear soc = kc_soc_of(h), capacity = kc_capacity_of(h);
    h->marks[KC_SOC] = soc.value;
    h->mark_variances[KC_SOC] = kc_variance_of(h, &soc);
    h->marks[KC_CAPACITY] = capacity.value;
    h->mark_variances[KC_CAPACITY] = kc_variance_of(h, &capacity);
    h->marks[KC_NEGATIVE] = h->x[KC_X_NEGATIVE];
    h->mark_variances[KC_NEGATIVE] = h->p[KC_X_NEGATIVE][KC_X_NEGATIVE];
    h->marks[KC_OFFSET_C] = h->x[KC_X_OFFSET_C];
    h->mark_variances[KC_OFFSET_C] = h->p[KC_X_OFFSET_C][KC_X_OFFSET_C];
}
