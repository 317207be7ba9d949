/* A stretch is a run of rows over which the charge is known, from one turn of the SOC to the next. It is kept as bins:
 * means over a few points of SOC. In those, the noise of a sampled current no longer shrinks the fitted 1/Q, and a fast
 * logger or a long rest counts for no more than the curve that it covered. The bins are in memory, the newest first. */

enum { KC_MOST_BINS = 32, KC_SHARED_BINS = 3 /* at a turn, which belong to the stretches on both sides */ };
#define KC_BIN_SOC 0.06
#define KC_NARROWEST_BIN_SOC 0.006
#define KC_END_SOC 0.14    /* bins narrow within this of empty and full */
#define KC_BIN_SPAN_V 0.14 /* and wherever else the open-circuit voltage would move by this much in one */

/* What runs on from the start of a stretch. */
typedef struct {
    kc_wide charge;        /* as the sensor read it, over the model's capacity */
    kc_wide variance;      /* of that count */
    kc_wide counted_hours; /* in which a current flowed */
    kc_wide hours;
} kc_count;

typedef struct {
    kc_count count;
    kc_wide voltage_v, temperature_c, hysteresis;
    kc_wide fast_a;         /* the current through the series resistance and all pairs but the slowest */
    kc_wide slow_a, slow_v; /* and through that one, with the voltage that the SOC filter gave it */
} kc_bin;

/* The count at which the cell was full, or empty. */
typedef struct {
    kc_wide is_set, charge, counted_hours;
} kc_anchor;

enum { KC_BIN_WORDS = KC_WORDS(kc_bin), KC_STRETCH_WORDS = KC_MOST_BINS * KC_BIN_WORDS };

typedef struct {
    kc_count count;
    kc_wide bins, lowest, highest; /* that are stored, and the range of their charge */
    kc_wide swing;                 /* the SOC that has moved either way, seen or not */
    kc_wide jitter;                /* the part of the count's variance that comes of sampling the current */
    kc_wide past_v;                /* one sigma of what an unseen current left in the first bin */
    kc_anchor full, empty;
    kc_wide weight, opening_charge, opening_v; /* of the open bin */
    kc_bin open;
} kc_stretch;

KC_FN kc_bin kc_bin_at(const kc_cell *cell, int index)
{
    kc_bin bin;
    KC_RECALL(&cell->memory, index * KC_BIN_WORDS, bin);
    return bin;
}

KC_FN void kc_bin_put(kc_cell *cell, int index, kc_mask lanes, kc_bin bin)
{
    KC_MEMORISE(&cell->memory, index * KC_BIN_WORDS, lanes, bin);
}

/* Adds a window's means to the open bin. `open_v` is its voltage less the overpotential. */
KC_FN void kc_stretch_add(kc_stretch *stretch, kc_bin now, kc_wide weight, kc_wide open_v, kc_wide past_v)
{
    const kc_mask opening = (weight > 0.0) & (stretch->weight == 0.0);
    stretch->opening_v = kc_select(opening, open_v, stretch->opening_v);
    stretch->past_v = kc_select(opening & (stretch->bins == 0.0), past_v, stretch->past_v);
    stretch->weight += weight;
    const kc_wide share = weight / kc_max(stretch->weight, 1e-20);
    KC_UNROLL
    for (int word = 0; word < KC_BIN_WORDS; word++)
        ((kc_wide *)&stretch->open)[word] += share * (((kc_wide *)&now)[word] - ((kc_wide *)&stretch->open)[word]);
}

KC_FN void kc_set_anchor(kc_anchor *anchor, const kc_count *count, kc_mask lanes)
{
    const kc_anchor here = {1.0, count->charge, count->counted_hours};
    KC_KEEP_WHERE(lanes, *anchor, here);
}

/* How far the count is above an anchor's; NaN if it is not set. */
KC_FN kc_wide kc_above(const kc_anchor *anchor, const kc_count *count)
{
    return kc_select(anchor->is_set != 0.0, count->charge - anchor->charge, NAN);
}

/* For a stretch that begins at this count. */
KC_FN kc_anchor kc_carry_anchor(const kc_anchor *anchor, const kc_count *count, kc_mask known)
{
    const kc_anchor carried = {kc_one_if(known & (fabs(kc_above(anchor, count)) < 2.0 * KC_BIN_SOC)),
                               anchor->charge - count->charge, anchor->counted_hours - count->counted_hours};
    return carried;
}

KC_FN kc_mask kc_bin_is_full(const kc_stretch *stretch, kc_wide inverse_capacity, kc_wide soc, kc_wide open_v)
{
    const kc_wide moved = fabs(stretch->count.charge - stretch->opening_charge) * inverse_capacity;
    const kc_wide by_end = (kc_min(soc, 1.0 - soc) + 0.02) * (1.0 / KC_END_SOC);
    const kc_wide by_voltage = 1.5 - 1.5 * fabs(open_v - stretch->opening_v) * (1.0 / KC_BIN_SPAN_V);
    return (stretch->weight > 0.0) &
           (moved > kc_clamp(KC_BIN_SOC * kc_min(by_end, by_voltage), KC_NARROWEST_BIN_SOC, KC_BIN_SOC));
}

KC_FN void kc_close_bin(kc_stretch *stretch, kc_cell *cell, kc_mask lanes)
{
    lanes &= stretch->weight > 0.0;
    for (int index = KC_MOST_BINS - 1; index > 0; index--) {
        const kc_mask moving = lanes & (stretch->bins >= (kc_real)index);
        if (kc_any(moving))
            kc_bin_put(cell, index, moving, kc_bin_at(cell, index - 1));
    }
    kc_bin_put(cell, 0, lanes, stretch->open);
    const kc_mask first = stretch->bins == 0.0;
    const kc_wide charge = stretch->open.count.charge;
    stretch->lowest = kc_select(lanes & (first | (charge < stretch->lowest)), charge, stretch->lowest);
    stretch->highest = kc_select(lanes & (first | (charge > stretch->highest)), charge, stretch->highest);
    stretch->bins += kc_one_if(lanes);
    stretch->weight = kc_select(lanes, 0.0, stretch->weight);
    stretch->opening_charge = kc_select(lanes, stretch->count.charge, stretch->opening_charge);
}

/* Begins a stretch. Where the count is `known` to run on, it keeps an anchor that is near, and where it is
 * `joined` too, the last one's final bins. */
KC_FN void kc_stretch_restart(kc_stretch *stretch, kc_cell *cell, kc_mask lanes, kc_mask known, kc_mask joined)
{
    kc_stretch next = {.bins = kc_select(joined, kc_min(stretch->bins, KC_SHARED_BINS), 0.0),
                       .full = kc_carry_anchor(&stretch->full, &stretch->count, known),
                       .empty = kc_carry_anchor(&stretch->empty, &stretch->count, known)};
    for (int index = 0; index < KC_SHARED_BINS; index++) {
        const kc_mask kept = lanes & (next.bins > (kc_real)index);
        kc_bin bin = kc_bin_at(cell, index);
        KC_UNROLL
        for (int word = 0; word < KC_WORDS(kc_count); word++)
            ((kc_wide *)&bin.count)[word] -= ((kc_wide *)&stretch->count)[word];
        kc_bin_put(cell, index, kept, bin);
        next.lowest = kc_select(kept, kc_min(next.lowest, bin.count.charge), next.lowest);
        next.highest = kc_select(kept, kc_max(next.highest, bin.count.charge), next.highest);
    }
    KC_KEEP_WHERE(lanes, *stretch, next);
}
