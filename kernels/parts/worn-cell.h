/* The voltage and the ends of a cell that has lost lithium and some of each electrode, from its model's anatomy. */
//! uses one-lane

enum {
    KC_X_POSITIVE, /* how full each electrode is: the SOC at which it had the same potential in the new cell */
    KC_X_NEGATIVE,
    KC_X_PER_POSITIVE, /* each electrode's capacity when new, over its capacity now */
    KC_X_PER_NEGATIVE,
    KC_X_KNEE,       /* the charge by which a discharge ends sooner than the electrodes say */
    KC_X_RESISTANCE, /* over the model's */
    KC_HEALTH_SIZE,
    KC_X_OFFSET_C = KC_HEALTH_SIZE, /* of the current sensor */
    KC_X_SLOW_V,                    /* across the slowest RC pair */
    KC_X_PAST,                      /* what is left of an unknown hysteresis */
    KC_X_FADING,                    /* these two are errors of the model, each in its own sigmas (R9) */
    KC_X_UNSEEN,
    KC_X_PADDING, /* to a multiple of four */
    KC_X_SIZE
};

/* Where an anatomy's nodes have this program's pairs. The last is taken for the slowest, as `fit` writes them. */
enum { KC_FIRST_PAIR = KC_MAX_RC - KC_RC, KC_SLOW_R = KC_RC_R + KC_MAX_RC - 1 };

typedef KC_TABLES kc_anatomy *kc_anatomy_at;

typedef struct {
    kc_real volts, slope;
} kc_potential;

/* What electrode 0 or 1 adds to the cell's voltage (R2). */
KC_FN kc_potential kc_potential_at(kc_anatomy_at anatomy, int electrode, kc_real fullness)
{
    const kc_real place = (fullness - KC_ELECTRODE_FIRST) * (1.0 / KC_ELECTRODE_STEP);
    const int below = (int)kc_within(place, 0.0, KC_ELECTRODE_KNOTS - 2);
    KC_TABLES kc_real *knot_v = anatomy->electrode_v[electrode] + below;
    const kc_real rise_v = knot_v[1] - knot_v[0];
    const kc_potential found = {knot_v[0] + rise_v * (place - (kc_real)below), rise_v * (1.0 / KC_ELECTRODE_STEP)};
    return found;
}

KC_FN kc_real kc_open_circuit_v(kc_anatomy_at anatomy, kc_real positive, kc_real negative)
{
    return kc_potential_at(anatomy, 0, positive).volts + kc_potential_at(anatomy, 1, negative).volts;
}

/* Full or empty: the charge from here to there, and how much less that is for each unit by which an electrode is
 * fuller (R3). */
typedef struct {
    kc_real charge, per_electrode[2];
} kc_end;

/* Newton's method from a guess, kept inside a bracket since the curve has plateaus and walls. */
KC_FN kc_end kc_find_end(kc_anatomy_at anatomy, KC_GLOBAL const kc_real *x, kc_real end_v, kc_real charge)
{
    kc_real low = charge - 0.5, high = charge + 0.5;
    kc_end end;
    for (int step = 0; step < 16; step++) {
        kc_real left_v = end_v, slope = 0.0;
        KC_UNROLL
        for (int n = 0; n < 2; n++) {
            const kc_potential found = kc_potential_at(anatomy, n, x[n] + x[KC_X_PER_POSITIVE + n] * charge);
            left_v -= found.volts;
            end.per_electrode[n] = kc_most(found.slope, 1e-4);
            slope += end.per_electrode[n] * x[KC_X_PER_POSITIVE + n];
        }
        const kc_real per_volt = 1.0 / slope, move = left_v * per_volt;
        end.per_electrode[0] *= per_volt;
        end.per_electrode[1] *= per_volt;
        low = move > 0.0 ? charge : low;
        high = move > 0.0 ? high : charge;
        charge = charge + move >= low && charge + move <= high ? charge + move : 0.5 * (low + high);
        if (fabs(move) < 0.5 * KC_ELECTRODE_STEP)
            break;
    }
    end.charge = charge;
    return end;
}

/* Where a temperature lies among the anatomy's nodes. */
typedef struct {
    KC_TABLES kc_real *colder;
    kc_real warmer_share;
} kc_layer;

KC_FN kc_layer kc_layer_at(kc_anatomy_at anatomy, kc_real temperature_c)
{
    int below = 0;
    while (below + 2 < (int)anatomy->temperatures && temperature_c >= anatomy->temperature_c[below + 1])
        below++;
    KC_TABLES kc_real *knot_c = anatomy->temperature_c + below;
    const kc_layer layer = {
        (KC_TABLES kc_real *)(anatomy + 1) + below * KC_NODE_SOCS * KC_NODE_WORDS,
        anatomy->temperatures < 2.0 ? 0.0 : kc_within((temperature_c - knot_c[0]) / (knot_c[1] - knot_c[0]), 0.0, 1.0)};
    return layer;
}

typedef struct {
    kc_real of[KC_NODE_WORDS]; /* indexed by parameter */
} kc_node;

KC_FN kc_node kc_node_at(const kc_layer *layer, kc_real soc)
{
    const kc_real place = kc_within(soc, 0.0, 1.0) * (KC_NODE_SOCS - 1);
    const int below = (int)kc_least(place, KC_NODE_SOCS - 2);
    const kc_real share = place - (kc_real)below;
    kc_node node = {{0.0}};
    for (int warmer = 0; warmer <= (layer->warmer_share > 0.0); warmer++) {
        KC_TABLES kc_real *words = layer->colder + (below + warmer * KC_NODE_SOCS) * KC_NODE_WORDS;
        const kc_real weight = warmer ? layer->warmer_share : 1.0 - layer->warmer_share;
        KC_EACH_SPAN(n, KC_NODE_WORDS)
        kc_put_span(node.of + n, kc_span_at(node.of + n) + (kc_real)(weight * (1.0 - share)) * kc_span_at(words + n) +
                                     weight * share * kc_span_at(words + KC_NODE_WORDS + n));
    }
    return node;
}

/* The series resistance's current, and then each pair's. */
typedef struct {
    kc_real through_a[1 + KC_MAX_RC];
} kc_currents;

KC_FN kc_real kc_overpotential_v(const kc_node *node, const kc_currents *currents)
{
    kc_real volts = node->of[KC_R0] * currents->through_a[0];
    KC_UNROLL
    for (int pair = KC_FIRST_PAIR; pair < KC_MAX_RC; pair++)
        volts += node->of[KC_RC_R + pair] * currents->through_a[1 + pair];
    return volts;
}
