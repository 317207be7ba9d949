/* A sum of hypotheses, which stands for a belief that no one Gaussian can: a cell that is either new or far gone, or an
 * SOC on either of two plateaus. A hypothesis is split where the curve bends within its reach, and merged with another
 * once the two agree (R11). So a log that is well understood costs one or two. */
//! uses updates

#define KC_NEGLIGIBLE 5e-5  /* beside the heaviest weight */
#define KC_ALIKE 0.6        /* the distance under which two hypotheses are one */
#define KC_SPLIT_SIGMA 0.06 /* of an electrode's fullness: the width of a step of graphite */

enum { KC_MOST_HYPOTHESES = 8, KC_SLOTS = KC_MOST_HYPOTHESES + 4, KC_MOST_CHILDREN = 7 };

/* A mixture while it takes in a bin. */
typedef struct {
    kc_hypothesis_at slots;
    const kc_observation *seen;
    unsigned waiting; /* a bit for each slot that has yet to, and so cannot be merged */
    kc_real heaviest; /* of those that have */
} kc_mixture;

#define KC_EACH_HYPOTHESIS(mixture, h)                                                                                 \
    for (kc_hypothesis_at h = (mixture)->slots; h < (mixture)->slots + KC_SLOTS; h++)                                  \
        if (h->weight > 0.0)

KC_FN unsigned kc_bit_of(const kc_mixture *mixture, kc_hypothesis_at h)
{
    return 1u << (int)(h - mixture->slots);
}

/* How far apart the means are, in their sigmas, and how unlike those sigmas. */
KC_FN kc_real kc_distance(kc_hypothesis_at a, kc_hypothesis_at b)
{
    kc_span distance = 0.0;
    KC_EACH_SPAN(n, KC_MARKS)
    {
        const kc_span apart = kc_span_at(a->marks + n) - kc_span_at(b->marks + n);
        const kc_span first = kc_span_at(a->mark_variances + n), second = kc_span_at(b->mark_variances + n);
        const kc_span sum = first + second + (kc_real)1e-8;
        distance += (apart * apart * sum + (first - second) * (first - second)) / (sum * sum);
    }
    return kc_span_sum(distance);
}

/* Gives `kept` the mean and the covariance of the two. */
KC_FN void kc_merge(kc_hypothesis_at kept, kc_hypothesis_at other, kc_anatomy_at anatomy)
{
    const kc_real weight = kept->weight + other->weight, share = other->weight / weight;
    kc_real apart[KC_X_SIZE];
    KC_EACH_SPAN(n, KC_X_SIZE)
    {
        kc_put_span(apart + n, kc_span_at(other->x + n) - kc_span_at(kept->x + n));
        for (int row = 0; row < KC_X_SIZE; row++)
            kc_put_span(kept->p[row] + n,
                        (kc_real)(1.0 - share) * kc_span_at(kept->p[row] + n) + share * kc_span_at(other->p[row] + n));
    }
    kc_move_along(kept, apart, share, share * (1.0 - share));
    kept->moved += share * (other->moved - kept->moved);
    kept->innovation2 += share * (other->innovation2 - kept->innovation2);
    kept->weight = weight;
    other->weight = 0.0;
    kc_sum_up(kept, anatomy);
}

/* Merges the two whose merging loses least, of those that are nearer than `within`. Says whether there were any. */
KC_APART bool kc_merge_nearest(kc_mixture *mixture, kc_real within)
{
    kc_hypothesis_at slots = mixture->slots;
    int ready[KC_SLOTS], count = 0, kept = -1, other = -1;
    kc_real least = INFINITY;
    for (int slot = 0; slot < KC_SLOTS; slot++) {
        ready[count] = slot;
        count += slots[slot].weight > 0.0 && !(mixture->waiting >> slot & 1);
    }
    for (int first = 1; first < count; first++)
        for (int second = 0; second < first; second++) {
            const int a = ready[first], b = ready[second];
            const kc_real distance = kc_least(1e20, kc_distance(slots + a, slots + b));
            const kc_real cost = distance * kc_least(slots[a].weight, slots[b].weight);
            if (distance < within && cost < least) {
                least = cost;
                kept = slots[a].weight > slots[b].weight ? a : b;
                other = a + b - kept;
            }
        }
    if (kept >= 0)
        kc_merge(slots + kept, slots + other, mixture->seen->anatomy);
    return kept >= 0;
}

/* A copy, in a free slot. There are more slots than can be waiting, so one can always be freed. */
KC_APART kc_hypothesis_at kc_clone(kc_mixture *mixture, kc_hypothesis_at from, kc_real weight)
{
    kc_hypothesis_at to;
    do
        for (to = mixture->slots; to->weight > 0.0 && to + 1 < mixture->slots + KC_SLOTS;)
            to++;
    while (to->weight > 0.0 && kc_merge_nearest(mixture, INFINITY));
    *to = *from;
    to->weight = weight;
    return to;
}

/* Lets a hypothesis take in the bin, and drops it if that leaves it negligible. */
KC_APART void kc_weigh(kc_mixture *mixture, kc_hypothesis_at h, kc_measurement *m)
{
    const kc_observation *seen = mixture->seen;
    kc_update_by_bin(h, seen, m);
    mixture->heaviest = kc_most(mixture->heaviest, h->weight);
    if (h->weight > KC_NEGLIGIBLE * mixture->heaviest)
        kc_sum_up(h, seen->anatomy);
    else
        h->weight = 0.0;
}

/* How a hypothesis is cut into children along one electrode's fullness, in its own sigmas. */
typedef struct {
    kc_real direction[KC_X_SIZE], first, step, variance;
    int children;
} kc_split;

/* The children cover the part in which the SOC is possible. */
KC_FN kc_split kc_plan_split(kc_hypothesis_at h, const kc_observation *seen, int along)
{
    const kc_linear soc = kc_soc_of(h);
    const kc_real sigma = sqrt(h->p[along][along]);
    kc_split split;
    kc_real soc_per_sigma = 0.0;
    for (int n = 0; n < KC_X_SIZE; n++)
        split.direction[n] = h->p[along][n] / sigma;
    for (int n = 0; n < KC_HEALTH_SIZE; n++)
        soc_per_sigma += split.direction[n] * soc.slopes[n];
    soc_per_sigma = kc_most(soc_per_sigma, 1e-6);
    const kc_real low = kc_within(-soc.value / soc_per_sigma, -3.0, 0.0),
                  high = kc_within((1.0 - soc.value) / soc_per_sigma, 0.0, 3.0);
    split.children = (int)kc_within((high - low) * sigma / (1.5 * KC_SPLIT_SIGMA) + 1.0, 3.0, KC_MOST_CHILDREN);
    split.step = (high - low) / (kc_real)split.children;
    split.first = low + 0.5 * split.step;
    split.variance = kc_squared(0.5 * kc_least(split.step, 1.0));
    return split;
}

KC_FN kc_real kc_child_share(const kc_split *split, int child)
{
    return kc_decayed(0.5 * kc_squared(split->first + split->step * (kc_real)child) / (1.0 - split->variance));
}

/* Whether the voltage lies so far from a child's part of the curve that it need not be tried. */
KC_FN bool kc_is_hopeless(kc_hypothesis_at parent, const kc_observation *seen, const kc_measurement *m,
                          const kc_split *split, int child)
{
    const kc_real leeway_v = 3.0 * (m->slopes[KC_X_FADING] + 0.2 * seen->resistance * fabs(m->load_v) +
                                    fabs(seen->unseen_v) + m->hysteresis_v);
    kc_real edge_v[2];
    for (int edge = 0; edge < 2; edge++) {
        const kc_real sigmas = split->first + split->step * (kc_real)(child + 2 * edge - 1);
        edge_v[edge] = kc_open_circuit_v(seen->anatomy, parent->x[0] + sigmas * split->direction[0],
                                         parent->x[1] + sigmas * split->direction[1]);
    }
    return (child > 0 && kc_least(edge_v[0], edge_v[1]) > m->open_v + leeway_v) ||
           (child + 1 < split->children && kc_most(edge_v[0], edge_v[1]) < m->open_v - leeway_v);
}

/* Where the parent `has_moved`, each child has taken in its own charge, with an error as large as its capacity's. */
KC_FN void kc_weigh_children(kc_mixture *mixture, kc_hypothesis_at parent, const kc_measurement *around, int along,
                             bool has_moved)
{
    const kc_observation *seen = mixture->seen;
    const kc_split split = kc_plan_split(parent, seen, along);
    kc_real shares = 0.0;
    for (int child = 0; child < split.children; child++)
        shares += kc_child_share(&split, child);
    for (int child = 0; child < split.children; child++) {
        if (kc_is_hopeless(parent, seen, around, &split, child))
            continue;
        kc_hypothesis_at h = kc_clone(mixture, parent, parent->weight * kc_child_share(&split, child) / shares);
        const kc_real sigmas = split.first + split.step * (kc_real)child;
        kc_move_along(h, split.direction, sigmas, split.variance - 1.0);
        if (has_moved) {
            const kc_real charge = sigmas * split.direction[along] / h->x[KC_X_PER_POSITIVE + along];
            kc_shear(h, charge, 0.0);
            h->ends[0].charge -= charge;
            h->ends[1].charge -= charge;
        }
        kc_settle(h, seen->anatomy);
        const kc_points points = kc_points_of(h);
        kc_measurement m;
        kc_linearise(&m, h, seen, &points);
        kc_weigh(mixture, h, &m);
    }
    parent->weight = 0.0;
}

/* Lets a waiting hypothesis take in the bin, itself or as its children. */
KC_APART void kc_observe(kc_mixture *mixture, kc_hypothesis_at h, bool has_moved)
{
    const kc_observation *seen = mixture->seen;
    const kc_points points = kc_points_of(h);
    kc_measurement m;
    kc_linearise(&m, h, seen, &points);
    const int along = has_moved || m.bend_variance[1] > m.bend_variance[0];
    const bool bends = m.bend_variance[0] + m.bend_variance[1] > kc_squared(m.slopes[KC_X_FADING]);
    if ((has_moved || bends) && h->p[along][along] > kc_squared(KC_SPLIT_SIGMA))
        kc_weigh_children(mixture, h, &m, along, has_moved);
    else
        kc_weigh(mixture, h, &m);
    mixture->waiting &= ~kc_bit_of(mixture, h);
}

/* Drops what is negligible, merges what is alike or too many, and makes the weights add up to one. Gives the heaviest,
 * which has no weight if the arithmetic has failed for all. */
KC_APART kc_hypothesis_at kc_reduce(kc_mixture *mixture)
{
    kc_hypothesis_at heaviest = mixture->slots;
    kc_real total = 0.0, most = 0.0;
    int count = 0;
    KC_EACH_HYPOTHESIS(mixture, h)
    most = kc_most(most, h->weight);
    KC_EACH_HYPOTHESIS(mixture, h)
    {
        h->weight = h->weight > KC_NEGLIGIBLE * most ? h->weight : 0.0;
        total += h->weight;
        count += h->weight > 0.0;
    }
    while (count > 1 && kc_merge_nearest(mixture, count > KC_MOST_HYPOTHESES ? INFINITY : KC_ALIKE))
        count--;
    KC_EACH_HYPOTHESIS(mixture, h)
    {
        h->weight /= total;
        heaviest = heaviest->weight >= h->weight ? heaviest : h;
    }
    return heaviest;
}
