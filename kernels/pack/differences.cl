/* Runs differences.h as a method, with the pack's row in the cell. */
typedef kc_differences kc_state;

KC_FN void kc_init(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_sample *sample, kc_wide soc)
{
    *state = kc_differences_of(0.0, 1.0, KC_D_SWING_SIGMA);
}

/* Here the belief is of the difference itself: the SOC above the pack's, and shares of its capacity and resistance. */
KC_FN void adopt_belief(kc_state *state, kc_cell *cell, const kc_settings *settings, const kc_belief *old,
                        kc_wide offset_c)
{
    /* A filter for each cell mistakes some of the model's error for a difference, so a large one may be partly false.
     */
    const kc_mask possible = (old->capacity_ah < 1.3) & (fabs(old->soc) < 1.0);
    const kc_wide share = kc_select(possible, kc_max(old->capacity_ah, 0.3), 1.0);
    const kc_wide sigma =
        kc_clamp(sqrt(old->capacity_variance), 0.02, KC_D_SWING_SIGMA) + 0.3 * fabs(1.0 / share - 1.0);
    *state = kc_differences_of(kc_select(possible, old->soc, 0.0), share, kc_select(possible, sigma, KC_D_SWING_SIGMA));
    const kc_wide ratio = kc_select(old->resistance_ohm > 0.0, old->resistance_ohm, 1.0),
                  weight_v2 = 100.0 * KC_D_JUMP_PRIOR_V2;
    const kc_jump_sums jumps = {1.0, weight_v2, ratio * weight_v2, kc_square(ratio) * weight_v2};
    state->jumps = jumps;
}
#define KC_ADOPT_BELIEF adopt_belief

/* From 0, well away from the ends of the curve, to 1. */
KC_FN kc_wide knee_of(const kc_state *d, kc_wide soc, kc_wide slope)
{
    return kc_clamp(kc_max(10.0 * (KC_D_KNEE_SOC - soc - d->window_above), slope - KC_D_KNEE_SLOPE), 0.0, 1.0);
}

KC_FN kc_wide knee_share(const kc_jump_sums *sums)
{
    return kc_min(1.25 * sums->at_knee / (sums->pack_pack + KC_D_JUMP_PRIOR_V2), 1.0);
}

/* A cell that is read a moment after its pack follows the jumps less closely, but is moved as far by them. So the ratio
 * is that of their sizes, less the sensor's noise, and not a regression's. It needs no prior: one pulse will do. */
KC_FN kc_wide resistance_ratio(const kc_jump_sums *sums)
{
    const kc_wide pack_v2 = sums->pack_pack + KC_D_JUMP_PRIOR_V2, shared_v2 = sums->pack_cell + KC_D_JUMP_PRIOR_V2;
    const kc_wide cell_v2 =
        sums->cell_cell + KC_D_JUMP_PRIOR_V2 - sums->jumps * sums->noise_v2 / kc_max(sums->calm, 1.0);
    const kc_wide by_regression = kc_max(shared_v2 / pack_v2, 0.05);
    const kc_wide by_size =
        kc_clamp(sqrt(kc_max(cell_v2, 0.0) / pack_v2), by_regression, kc_max(1.4 * by_regression, 1.0));
    return by_size + knee_share(sums) * (1.0 - by_size);
}

/* Where the current only ever jumps at a knee, as in full cycles, the lasting load has to tell the resistance. */
KC_FN kc_wide resistance_share(const kc_state *d)
{
    return kc_max(resistance_ratio(&d->jumps) + knee_share(&d->jumps) * d->x[KC_D_SLOW_RATIO], 0.05);
}

KC_FN kc_wide ratio_variance(const kc_state *d, kc_wide ratio)
{
    const kc_jump_sums *sums = &d->jumps;
    const kc_wide unshared_v2 =
        kc_max(sums->cell_cell - kc_square(sums->pack_cell) / kc_max(sums->pack_pack, 1e-12), 0.0);
    const kc_wide pack_v2 = sums->pack_pack + KC_D_JUMP_PRIOR_V2;
    /* A few large jumps carry most of the weight, and part of what they do not share never averages away. */
    const kc_wide by_jumps =
        (unshared_v2 * (4.0 / kc_max(sums->jumps, 4.0) + 0.01) + 0.1 * KC_D_JUMP_PRIOR_V2) / pack_v2;
    const kc_wide knee = knee_share(sums);
    return kc_square(1.0 - knee) * by_jumps + kc_square((0.01 + 0.04 * knee) * ratio) +
           kc_square(knee) * d->p[KC_AT(KC_D_SLOW_RATIO, KC_D_SLOW_RATIO)];
}

KC_FN kc_wide soc_above(const kc_state *d, kc_wide soc)
{
    return d->x[KC_D_SOC] + d->x[KC_D_SWING] * (soc - 0.5);
}

KC_FN kc_wide soc_above_variance(const kc_state *d, kc_wide soc)
{
    const kc_wide along = soc - 0.5;
    return kc_max(
        d->p[0] + along * (2.0 * d->p[KC_AT(KC_D_SWING, KC_D_SOC)] + along * d->p[KC_AT(KC_D_SWING, KC_D_SWING)]), 0.0);
}

KC_FN void spread(kc_state *d, kc_wide days, kc_wide swing)
{
    const kc_wide decay[KC_D_SIZE] = {1.0, 1.0, 1.0 / (1.0 + days * (1.0 / 60.0)), 1.0, 1.0};
    const kc_wide noise[KC_D_SIZE] = {kc_square(KC_D_SOC_WALK) * days, kc_square(KC_D_SWING_WALK) * swing,
                                      kc_square(KC_D_DRIFT_WALK) * days, kc_square(KC_D_SLOW_WALK) * swing, 0.0};
    d->x[KC_D_SOC] += d->x[KC_D_DRIFT] * days;
    d->x[KC_D_DRIFT] *= decay[KC_D_DRIFT];
    kc_covariance_shear(KC_D_SIZE, d->p, KC_D_SOC, KC_D_DRIFT, days);
    kc_covariance_decay(KC_D_SIZE, d->p, decay, noise);
}

KC_FN void close_window(kc_state *d, const kc_cell *cell, kc_mask lanes)
{
    const kc_mask measured = lanes & (d->open.rows > 0.0);
    const kc_wide each = 1.0 / kc_max(d->open.rows, 1.0), seconds = kc_select(lanes, d->seconds, 0.0);
    const kc_wide soc = kc_select(measured, d->open.soc * each, d->window_soc), moved = fabs(soc - d->window_soc);
    const kc_wide slope = cell->pack->slope;
    /* What outlasts the load is hysteresis and the curve's error, which do not grow with a cell's resistance. */
    d->load_a = kc_select(
        measured, kc_max(d->open.load_a * each, d->load_a / (1.0 + seconds * (1.0 / KC_D_RELAXING_S))), d->load_a);
    const kc_wide most_v = 4.0 * cell->pack->resistance_ohm * d->load_a;
    const kc_wide overpotential_v = kc_clamp(d->open.overpotential_v * each, -most_v, most_v);
    spread(d, kc_min(seconds * (1.0 / 86400.0), 60.0), moved);

    const kc_wide kept = kc_select(measured & (d->jumps.jumps > KC_D_REMEMBERED_JUMPS), 0.99, 1.0);
    KC_UNROLL
    for (int word = 0; word < KC_WORDS(kc_jump_sums); word++)
        ((kc_wide *)&d->jumps)[word] *= kept;
    d->ratio = kc_select(measured, resistance_ratio(&d->jumps), d->ratio);

    const kc_wide slopes[KC_D_SIZE] = {slope, slope * (soc - 0.5), 0.0, overpotential_v, 1.0};
    const kc_wide apart_v = d->open.apart_v * each - (d->ratio - 1.0) * overpotential_v;
    const kc_wide innovation_v = apart_v - kc_dot(KC_D_SIZE, slopes, d->x);
    /* A window that finds the cell where the last one did tells little that is new. */
    const kc_wide novelty = kc_min(
        moved * (1.0 / KC_D_CURVE_SOC) + seconds * (1.0 / KC_D_CURVE_S) + 1.0 / kc_square(1.0 + d->windows), 1.0);
    const kc_wide lasting_v2 = kc_square(KC_D_CURVE_V) + kc_square((KC_D_SLOPE_SHARE + cell->pack->bend) * apart_v) +
                               kc_square((KC_D_LOAD_SHARE + 0.3 * fabs(d->ratio - 1.0)) * overpotential_v);
    const kc_wide white_v2 =
        (0.5 * d->jumps.noise_v2 / kc_max(d->jumps.calm, 1.0) + 0.1 * d->open.lively_v2 * each * each) * each;
    kc_wide reach[KC_D_SIZE], gain[KC_D_SIZE];
    const kc_wide variance =
        kc_innovation_variance(KC_D_SIZE, d->p, slopes, lasting_v2 / kc_max(novelty, 1e-3) + white_v2, reach);
    const kc_wide square = kc_square(innovation_v) / variance;
    kc_kalman_absorb(KC_D_SIZE, d->p, reach, variance * kc_max(square * (1.0 / KC_D_OUTLIER_SQUARE), 1.0), measured,
                     gain);
    KC_UNROLL
    for (int n = 0; n < KC_D_SIZE; n++)
        d->x[n] += gain[n] * kc_select(measured, innovation_v, 0.0);
    d->x[KC_D_SWING] = kc_clamp(d->x[KC_D_SWING], -0.5, 4.0);

    const kc_wide side = kc_select(innovation_v > 0.0, 1.0, -1.0);
    const kc_wide outliers = kc_select(square > KC_D_OUTLIER_SQUARE, kc_max(side * d->outliers, 0.0) + 1.0, 0.0);
    const kc_mask stepped = measured & (outliers >= KC_D_STEP_WINDOWS);
    d->p[0] += kc_select(stepped, kc_min(kc_square(innovation_v / slope), kc_square(KC_UNKNOWN_SOC_SIGMA)), 0.0);
    d->outliers = kc_select(measured, kc_select(stepped, 0.0, side * outliers), d->outliers);

    /* A cell that has gone over a knee alone is far from its pack, whatever a line makes of it. */
    const kc_wide clear_soc = kc_max(fabs(soc_above(d, soc)) - 2.0 * sqrt(soc_above_variance(d, soc)),
                                     -KC_D_SOC_PER_V * apart_v * kc_one_if(d->windows > 8.0));
    d->farthest_soc = kc_select(measured, kc_max(d->farthest_soc, clear_soc), d->farthest_soc);
    d->level_v = kc_select(measured, slope * soc_above(d, soc) + d->x[KC_D_OFFSET_V], d->level_v);
    d->window_soc = soc;
    d->window_above = kc_select(measured, soc_above(d, soc), d->window_above);
    d->windows += kc_one_if(lanes);
    d->seconds -= seconds;
    const kc_window_sums none = {0.0};
    KC_KEEP_WHERE(lanes, d->open, none);
}

KC_FN kc_innovation kc_step(kc_state *d, kc_cell *cell, const kc_settings *settings, const kc_sample *sample)
{
    const kc_pack_row pack = *cell->pack;
    const kc_mask measured = sample->has_voltage & kc_is_number((kc_wide)pack.overpotential_v);
    const kc_wide apart_v = kc_select(measured, sample->voltage_v - pack.middle_v, 0.0);
    const kc_wide overpotential_v = kc_select(measured, pack.overpotential_v, 0.0);

    const kc_mask follows = measured & (d->last_v > 0.0) & (sample->gap_soc_sigma == 0.0);
    const kc_wide change_a = fabs(sample->current_a - d->last_current_a), knee = knee_of(d, pack.soc, pack.slope);
    const kc_mask jumped = follows & (kc_max(change_a, d->last_change_a) > KC_D_JUMP_C * cell->capacity_ah);
    const kc_wide cell_v = sample->voltage_v - d->last_v,
                  pack_v = kc_select(follows, pack.middle_v - d->last_middle_v, 0.0);
    const kc_wide weight = 1.0 - 0.95 * knee;
    const kc_wide pack_jump_v = kc_select(jumped, weight * pack_v, 0.0),
                  cell_jump_v = kc_select(jumped, weight * cell_v, 0.0);
    const kc_mask is_calm = follows & !jumped & (fabs(pack_v) < 0.002);
    d->jumps.jumps += kc_select(jumped, weight * weight, 0.0);
    d->jumps.at_knee += kc_select(jumped, knee * pack_jump_v * pack_jump_v, 0.0);
    d->jumps.pack_pack += pack_jump_v * pack_jump_v;
    d->jumps.pack_cell += pack_jump_v * cell_jump_v;
    d->jumps.cell_cell += cell_jump_v * cell_jump_v;
    d->jumps.calm += kc_one_if(is_calm);
    d->jumps.noise_v2 += kc_select(is_calm, kc_square(cell_v - pack_v), 0.0);
    d->last_v = kc_select(measured, sample->voltage_v, 0.0);
    d->last_middle_v = pack.middle_v;
    d->last_current_a = sample->current_a;
    d->last_change_a = change_a;

    /* Voltages from before a gap say nothing of the SOC after it. */
    const kc_window_sums none = {0.0};
    if (sample->any_gap)
        KC_KEEP_WHERE(sample->gap_soc_sigma > 0.0, d->open, none);
    d->seconds += sample->dt_s;
    d->open.rows += kc_one_if(measured);
    d->open.apart_v += apart_v;
    d->open.overpotential_v += overpotential_v;
    d->open.soc += kc_select(measured, pack.soc, 0.0);
    d->open.load_a += kc_select(measured, fabs(sample->current_a), 0.0);
    d->open.lively_v2 += pack_v * pack_v;
    const kc_mask due = d->seconds >= kc_min(2.0 * d->windows, KC_D_WINDOW_S);
    if (kc_rarely_any(due))
        close_window(d, cell, due);
    const kc_innovation innovation = {
        kc_select(measured, (1.0 - knee) * (apart_v - d->level_v - (d->ratio - 1.0) * overpotential_v), 0.0), 1.0};
    return innovation;
}

KC_FN kc_apart read_apart(const kc_state *d, const kc_cell *cell)
{
    const kc_wide ratio = resistance_share(d), share = 1.0 / (1.0 + d->x[KC_D_SWING]);
    const kc_apart apart = {soc_above_variance(d, cell->pack->soc),
                            d->p[KC_AT(KC_D_SWING, KC_D_SWING)] * kc_square(share) +
                                kc_square(0.1 * d->x[KC_D_SWING] * share),
                            ratio_variance(d, ratio) / kc_square(ratio), d->farthest_soc};
    return apart;
}
#define KC_READ_APART read_apart

KC_FN kc_belief kc_read(const kc_state *d, kc_cell *cell, const kc_settings *settings)
{
    const kc_pack_row pack = *cell->pack;
    const kc_apart apart = read_apart(d, cell);
    const kc_wide share = 1.0 / (1.0 + d->x[KC_D_SWING]), ratio = resistance_share(d);
    const kc_belief belief = {
        pack.soc + soc_above(d, pack.soc),
        pack.soc_variance + apart.soc_variance,
        share * pack.capacity_ah,
        kc_square(share) * (pack.capacity_variance + apart.capacity_variance * pack.capacity_ah * pack.capacity_ah),
        ratio * pack.resistance_ohm,
        kc_square(ratio) *
            (pack.resistance_variance + apart.resistance_variance * pack.resistance_ohm * pack.resistance_ohm)};
    return belief;
}
