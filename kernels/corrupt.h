/* A trial's noise stage: turns a logged row into what faulty sensors would have given. */

/* A block of four normals serves two rows. The host, which has one lane, draws many blocks at once instead. */
typedef struct {
#ifdef KC_HOST_KERNEL
    kc_wide now[2], drawn[4 * KC_HOST_DRAWN_BLOCKS];
#else
    kc_wide now[2], next[2];
#endif
} kc_normals;

typedef struct {
    kc_random_key random_key;
    kc_normals white, slow;
    bool has_white, has_slow, has_events, has_steps; /* in any lane; the rest is not drawn */
} kc_corrupter;

KC_FN kc_bits kc_join_halves(kc_halves halves)
{
    return kc_to_bits(halves.high) << 16 | kc_to_bits(halves.low);
}

KC_FN kc_corrupter kc_corrupter_open(const kc_trial_given *trial, uint cell_key)
{
    const kc_faults *faults = &trial->faults;
    const kc_corrupter corrupter = {
        .random_key = {{kc_join_halves(trial->seed[0]), kc_join_halves(trial->seed[1])},
                       kc_join_halves(trial->number),
                       cell_key},
        .has_white = kc_any((faults->current.noise != 0.0) | (faults->voltage.noise != 0.0)),
        .has_slow = kc_any((faults->slow_v != 0.0) | (faults->temperature_noise_c != 0.0)),
        .has_events = kc_any((faults->drop_share != 0.0) | (faults->spike_share != 0.0)),
        .has_steps = kc_any((faults->current.resolution != 0.0) | (faults->voltage.resolution != 0.0))};
    return corrupter;
}

KC_FN void kc_normals_advance(kc_normals *normals, const kc_random_key *random_key, uint stream, uint row, bool opening)
{
#ifdef KC_HOST_KERNEL
    const uint place = row % (2 * KC_HOST_DRAWN_BLOCKS);
    if (opening || place == 0)
        kc_draw_normals((const uint[]){random_key->seed[0], random_key->seed[1], random_key->trial, random_key->cell},
                        stream, (row - place) / 2, normals->drawn);
    normals->now[0] = normals->drawn[2 * place];
    normals->now[1] = normals->drawn[2 * place + 1];
#else
    if (opening || row % 2 == 0)
        kc_random_normals(random_key, stream, row / 2, (kc_wide *)normals);
    if (row % 2) {
        normals->now[0] = normals->next[0];
        normals->now[1] = normals->next[1];
    }
#endif
}

KC_FN kc_wide kc_sense(kc_wide truth, const kc_sensor_faults *sensor, kc_wide hours, kc_wide normal)
{
    return truth * (1.0 + sensor->gain) + (sensor->offset + sensor->drift_per_h * hours) + sensor->noise * normal;
}

KC_FN kc_wide kc_quantise(kc_wide value, kc_wide resolution)
{
    return kc_select(resolution > 0.0, rint(value / resolution) * resolution, value);
}

/* `row` counts from the start of the log; `opening` is true on the first row of a slice. */
KC_FN kc_row kc_corrupt(kc_corrupter *corrupter, const kc_faults *faults, kc_trial_progress *progress, kc_row logged,
                        uint row, bool opening)
{
    const kc_wide dt_s = kc_max(logged.dt_s, 0.0);
    kc_sum_add(&progress->elapsed_s, dt_s);
    const kc_wide hours = progress->elapsed_s.high * (1.0 / KC_SECONDS_PER_HOUR);
    if (corrupter->has_white)
        kc_normals_advance(&corrupter->white, &corrupter->random_key, KC_STREAM_WHITE, row, opening);
    kc_row sensed = {logged.dt_s, kc_sense(logged.current_a, &faults->current, hours, corrupter->white.now[0]),
                     kc_sense(logged.voltage_v, &faults->voltage, hours, corrupter->white.now[1]),
                     logged.temperature_c + faults->temperature_offset_c};

    if (corrupter->has_slow) {
        kc_normals_advance(&corrupter->slow, &corrupter->random_key, KC_STREAM_SLOW, row, opening);
        const kc_wide rise = row == 0 ? (kc_wide)1.0 : kc_rise(dt_s / faults->slow_time_s); /* Gauss-Markov */
        progress->slow_v +=
            faults->slow_v * sqrt(rise * (2.0 - rise)) * corrupter->slow.now[0] - rise * progress->slow_v;
        sensed.voltage_v += progress->slow_v;
        sensed.temperature_c += faults->temperature_noise_c * corrupter->slow.now[1];
    }
    if (corrupter->has_events) {
        const kc_quad block = kc_random_bits(&corrupter->random_key, KC_STREAM_EVENTS, row);
        const kc_wide spike_v = kc_select(kc_uniform(block.word[2]) < 0.5, -faults->spike_v, faults->spike_v);
        const kc_mask dropped = kc_uniform(block.word[0]) < faults->drop_share;
        sensed.voltage_v += kc_select(kc_uniform(block.word[1]) < faults->spike_share, spike_v, 0.0);
        sensed.voltage_v = kc_select(dropped, NAN, sensed.voltage_v);
        sensed.current_a = kc_select(dropped, NAN, sensed.current_a);
    }
    if (corrupter->has_steps) {
        sensed.current_a = kc_quantise(sensed.current_a, faults->current.resolution);
        sensed.voltage_v = kc_quantise(sensed.voltage_v, faults->voltage.resolution);
    }
    return sensed;
}

/* Gives the estimator a model that is wrong. */
KC_FN void kc_corrupt_model(kc_cell *cell, const kc_faults *faults)
{
    cell->capacity_ah *= 1.0 + faults->capacity_error;
    cell->resistance_scale = 1.0 + faults->resistance_error;
    cell->ocv_shift_v = faults->ocv_shift_v;
    cell->ocv_tilt_v = faults->ocv_tilt_v;
}
