/* The one run kernel: a work-item loads a tile's state, advances it over a slice of rows, and stores it.
 *
 *     row -> [corrupt] -> clean -> the method's step -> [score], trace
 *
 * Expects KC_STUDY, KC_SMOOTHS, KC_READS_TEMPERATURE and KC_ESTIMATES_CAPACITY, and the method's kc_state, kc_init,
 * kc_step and kc_read. It may also define KC_MEMORY_WORDS, KC_READ_DRIFT, KC_READ_DIAGNOSIS, KC_READ_APART and
 * KC_ADOPT_BELIEF. */
typedef struct {
    kc_lane lane;
#if KC_STUDY
    kc_trial trial;
#endif
#if KC_SMOOTHS
    kc_odometer odometer;
#endif
    kc_settings settings;
    kc_state state;
} kc_whole_lane;

#ifndef KC_MEMORY_WORDS
#define KC_MEMORY_WORDS 0
#endif
#define KC_LANE_WORDS (KC_WORDS(kc_whole_lane) + KC_MEMORY_WORDS)
#define KC_TRACE_WORDS KC_TRACED_WORDS(KC_STUDY)
#define KC_PREFETCHED_ROWS 12
#ifdef __OPENCL_VERSION__ /* it has no offsetof, and a private null pointer is not zero on every device */
#define KC_WORD_OF(member) ((int)((const kc_wide *)&me->member - (const kc_wide *)me))
#else
#define KC_WORD_OF(member) ((int)(offsetof(kc_whole_lane, member) / sizeof(kc_wide)))
#endif
#if KC_STUDY
#define KC_TRIAL_WORD KC_WORD_OF(trial)
#else
#define KC_TRIAL_WORD 0
#endif
#define KC_LANE_LAYOUT                                                                                                 \
    {                                                                                                                  \
        KC_TRIAL_WORD, KC_WORD_OF(settings), KC_WORD_OF(state), KC_LANE_WORDS                                          \
    }
#if defined(__x86_64__) || defined(__aarch64__)
#define KC_ON_CPU 1
#else
#define KC_ON_CPU 0
#endif

/* Words of one tile in a [word][lane] matrix. */
typedef struct {
    global kc_real *first;
    size_t lanes;
} kc_shelf;

KC_FN void kc_shelf_get(kc_shelf shelf, kc_wide *words, int count)
{
    KC_UNROLL
    for (int word = 0; word < count; word++, shelf.first += shelf.lanes)
        words[word] = kc_load(shelf.first);
}

KC_FN void kc_shelf_put(kc_shelf shelf, const kc_wide *words, int count)
{
    KC_UNROLL
    for (int word = 0; word < count; word++, shelf.first += shelf.lanes)
        kc_store(words[word], shelf.first);
}

KC_FN void kc_shelf_put_where(kc_shelf shelf, kc_mask lanes, int first_word, const kc_wide *words, int count)
{
    shelf.first += first_word * shelf.lanes;
    KC_UNROLL
    for (int word = 0; word < count; word++, shelf.first += shelf.lanes)
        kc_store(kc_select(lanes, words[word], kc_load(shelf.first)), shelf.first);
}

/* Found anew for each use. Otherwise the compiler keeps every word's address in registers, which a GPU lacks. */
KC_FN kc_shelf kc_slot_of(global const kc_tile *tile, global kc_real *states, uint state_lanes)
{
    const kc_shelf slot = {states + *(volatile global const kc_index *)&tile->slot, state_lanes};
    return slot;
}

KC_FN void kc_copy_lane(global const kc_real *from, size_t from_lanes, global kc_real *to, size_t to_lanes)
{
    for (int word = 0; word < KC_LANE_WORDS; word++)
        kc_store(kc_load(from + word * from_lanes), to + word * to_lanes);
}

#define KC_PUT_MEMBER(shelf, lanes, member, value)                                                                     \
    kc_shelf_put_where(shelf, lanes, KC_WORD_OF(member), (const kc_wide *)&(value), KC_WORDS(value))

/* One tile's columns of a matrix in the slice. */
typedef struct {
    global const float *first;
    size_t columns;
} kc_feed;

KC_FN kc_feed kc_feed_open(global const uint *input, kc_matrix matrix, uint column)
{
    const kc_feed feed = {(global const float *)input + matrix.offset + (matrix.columns > 1 ? column : 0),
                          matrix.columns};
    return feed;
}

KC_FN kc_wide kc_feed_row(kc_feed feed, size_t row)
{
    global const float *at = feed.first + row * feed.columns;
    if (KC_STUDY || KC_WIDTH == 1 || feed.columns <= 1)
        return (kc_real)*at;
#if KC_ON_CPU
    /* The rows of a wide pack are too far apart for the processor to see them coming. */
    __builtin_prefetch((const void *)(size_t)(at + KC_PREFETCHED_ROWS * feed.columns + KC_WIDTH - 1));
#endif
    return kc_to_wide(kc_load(at));
}

/* A tile on its way through a slice. */
typedef struct {
    kc_whole_lane me;
    global const kc_tile *tile;
    global kc_real *states;
    uint state_lanes;
    kc_cell cell;
    kc_feed feeds[KC_CHANNEL_PACK];
    global const kc_pack_row *pack_rows;
#if KC_STUDY
    kc_corrupter corrupter;
    kc_step_ends logged_step;
    uint first_row;
    int likelihood;
#endif
} kc_walk;

/* A row as the estimator's sensors give it. Call it once for each row. */
KC_FN kc_row kc_sense_row(kc_walk *walk, size_t row, kc_wide dt_s)
{
    kc_row logged = {dt_s, kc_feed_row(walk->feeds[KC_CHANNEL_CURRENT], row),
                     kc_feed_row(walk->feeds[KC_CHANNEL_VOLTAGE], row), KC_ROOM_TEMPERATURE_C};
    if (KC_READS_TEMPERATURE)
        logged.temperature_c = kc_feed_row(walk->feeds[KC_CHANNEL_TEMPERATURE], row);
#if KC_STUDY
    walk->logged_step.start = walk->me.trial.progress.logged;
    walk->me.trial.progress.logged = kc_last_reading(walk->logged_step.start, &walk->me.lane.given.rules, logged);
    walk->logged_step.end = walk->me.trial.progress.logged;
    logged = kc_corrupt(&walk->corrupter, &walk->me.trial.given.faults, &walk->me.trial.progress, logged,
                        walk->first_row + (uint)row, row == 0);
    if (!KC_READS_TEMPERATURE)
        logged.temperature_c = KC_ROOM_TEMPERATURE_C;
#endif
    return logged;
}

KC_FN kc_wide kc_reference(const kc_walk *walk, int channel, size_t row)
{
    return KC_STUDY ? kc_feed_row(walk->feeds[channel], row) : (kc_wide)NAN;
}

/* A GPU has no registers to spare for many settings. Loaded before each use, they are fetched only where they are read.
 */
KC_FN void kc_fetch_settings(kc_walk *walk)
{
    if (KC_ON_CPU || KC_WORDS(kc_settings) <= 16)
        return;
    kc_whole_lane *me = &walk->me;
    kc_shelf shelf = kc_slot_of(walk->tile, walk->states, walk->state_lanes);
    shelf.first += KC_WORD_OF(settings) * shelf.lanes;
    kc_shelf_get(shelf, (kc_wide *)&me->settings, KC_WORDS(kc_settings));
}

/* Gives the innovation. */
KC_FN kc_wide kc_step_and_score(kc_walk *walk, const kc_sample *sample, size_t row)
{
    kc_whole_lane *me = &walk->me;
    kc_fetch_settings(walk);
    walk->cell.pack = walk->pack_rows + row;
    const kc_innovation innovation = kc_step(&me->state, &walk->cell, &me->settings, sample);
    kc_sum_add(&me->lane.progress.miss_v2, kc_select(sample->has_voltage, kc_square(innovation.miss_v), 0.0));
    if (!KC_STUDY)
        kc_sum_add(&me->lane.progress.throughput_ah,
                   fabs(sample->mean_current_a) * (sample->dt_s * (1.0 / KC_SECONDS_PER_HOUR)));
#if KC_SMOOTHS
    const kc_wide counted =
        kc_counted_soc(&walk->cell, sample, kc_read(&me->state, &walk->cell, &me->settings).soc, walk->cell.soh);
    kc_sum_add(&me->odometer.counted_soc, kc_select(me->lane.progress.started != 0.0, counted, 0.0));
    kc_sum_add(&me->odometer.swing,
               fabs(sample->mean_current_a) * sample->dt_s / (KC_SECONDS_PER_HOUR * walk->cell.capacity_ah));
    kc_sum_add(&me->odometer.counted_hours,
               kc_select(sample->gap_soc_sigma > 0.0, 0.0, sample->dt_s * (1.0 / KC_SECONDS_PER_HOUR)));
    kc_sum_add(&me->odometer.gap_variance, kc_square(sample->gap_soc_sigma));
#endif
#if KC_STUDY
    kc_trial_progress *score = &me->trial.progress;
    const kc_belief believed = kc_read(&me->state, &walk->cell, &me->settings);
    const kc_mask started = me->lane.progress.started != 0.0;
    const kc_mask late = started & (score->elapsed_s.high >= me->trial.given.score_after_s);
    kc_score_soc(score, &me->trial.given, &believed, kc_reference(walk, KC_CHANNEL_REFERENCE_SOC, row), started, late);
    if (KC_ESTIMATES_CAPACITY)
        kc_score_capacity(score, &believed, kc_reference(walk, KC_CHANNEL_REFERENCE_CAPACITY, row), late);
    if (walk->likelihood == KC_LIKELIHOOD_OF_VOLTAGE)
        kc_score_likelihood(score, innovation.miss_v, innovation.variance, late & sample->has_voltage);
    if (walk->likelihood == KC_LIKELIHOOD_OF_SOC)
        kc_score_likelihood(score, score->last_error, believed.soc_variance,
                            late & kc_is_number(kc_reference(walk, KC_CHANNEL_REFERENCE_SOC, row)));
#endif
    return innovation.miss_v;
}

/* Starts the lanes that can: those that were given an SOC, and those that have their first usable voltage. */
KC_FN void kc_start_lanes(kc_whole_lane *me, kc_cell *cell, kc_sample *sample, kc_mask live)
{
    const kc_wide first_soc = me->lane.given.first_soc;
    const kc_mask unstarted = me->lane.progress.started == 0.0, given = kc_is_number(first_soc);
    const kc_mask starting = unstarted & (given | sample->has_voltage);
    sample->dt_s = kc_select(unstarted, 0.0, sample->dt_s); /* a lane that starts late has no past to step over */
    sample->gap_soc_sigma = kc_select(unstarted, 0.0, sample->gap_soc_sigma);
    if (!kc_any(starting))
        return;
    kc_wide soc = kc_select(given, first_soc, kc_soc_of_first_voltage(cell, sample, starting & !given));
#if KC_STUDY
    soc += me->trial.given.faults.soc_error;
#endif
    cell->memory.live = live & starting;
    kc_state fresh;
    KC_ZERO(fresh);
    kc_init(&fresh, cell, &me->settings, sample, soc);
    KC_KEEP_WHERE(starting, me->state, fresh);
    me->lane.progress.started = kc_select(starting, 1.0, me->lane.progress.started);
}

/* Goes on from the last belief, in the lanes whose state is of no use. A method that cannot do so starts again. */
KC_FN void kc_migrate_lanes(kc_whole_lane *me, kc_cell *cell, const kc_sample *sample, kc_mask live)
{
    kc_lane_progress *progress = &me->lane.progress;
    const kc_mask migrated = progress->is_migrated != 0.0;
    if (!kc_any(migrated))
        return;
#ifdef KC_ADOPT_BELIEF
    const kc_belief *last = &me->lane.estimate;
    const kc_mask is_sound = kc_is_number(last->soc + last->soc_variance + last->capacity_ah + last->capacity_variance);
    progress->started = kc_select(migrated & !is_sound, 0.0, progress->started);
    cell->memory.live = live & migrated & is_sound;
    kc_state adopted;
    KC_ZERO(adopted);
    kc_init(&adopted, cell, &me->settings, sample, last->soc);
    KC_ADOPT_BELIEF(&adopted, cell, &me->settings, last, progress->offset_c);
    KC_KEEP_WHERE(migrated, me->state, adopted);
#else
    progress->started = kc_select(migrated, 0.0, progress->started);
#endif
    progress->is_migrated = 0.0;
}

KC_FN kc_belief kc_read_started(const kc_whole_lane *me, kc_cell *cell)
{
    kc_belief estimate = kc_read(&me->state, cell, &me->settings);
    const kc_belief unknown = kc_belief_of_soc(NAN, NAN);
    KC_KEEP_WHERE(me->lane.progress.started == 0.0, estimate, unknown);
    return estimate;
}

/* Stores the lanes whose last row of the slice this was. They run on over padding, and are never stored again. */
KC_FN void kc_store_lanes(kc_shelf slot, kc_mask ending, const kc_whole_lane *me, const kc_cell *cell,
                          kc_belief estimate)
{
    kc_lane_progress progress = me->lane.progress;
    kc_cleaner_settle(&progress.cleaner);
#ifdef KC_READ_DRIFT
    progress.offset_c = KC_READ_DRIFT(&me->state).offset_c;
    progress.offset_variance = KC_READ_DRIFT(&me->state).offset;
#else
    progress.offset_c = progress.offset_variance = NAN;
#endif
#ifdef KC_READ_DIAGNOSIS
    progress.diagnosis = KC_READ_DIAGNOSIS(&me->state);
#endif
#ifdef KC_READ_APART
    progress.apart = KC_READ_APART(&me->state, cell);
#endif
    KC_PUT_MEMBER(slot, ending, lane.estimate, estimate);
    KC_PUT_MEMBER(slot, ending, lane.progress, progress);
    KC_PUT_MEMBER(slot, ending, state, me->state);
#if KC_SMOOTHS
    KC_PUT_MEMBER(slot, ending, odometer, me->odometer);
#endif
#if KC_STUDY
    kc_trial_progress score = me->trial.progress;
    kc_score_settle(&score);
    KC_PUT_MEMBER(slot, ending, trial.progress, score);
#endif
}

KC_FN kc_wide kc_lane_rows(global const uint *input, global const kc_slice_block *block, global const kc_tile *tile)
{
    return kc_feed_row(kc_feed_open(input, block->lane_rows, tile->column), 0);
}

/* Those that have started, and for which this row is their own. */
KC_FN kc_mask kc_live_lanes(global const uint *input, global const kc_slice_block *block, global const kc_tile *tile,
                            const kc_whole_lane *me, size_t row)
{
    return (me->lane.progress.started != 0.0) & (kc_lane_rows(input, block, tile) > (kc_real)row);
}

#if KC_ON_CPU
#define KC_ONCE static __attribute__((noinline)) /* or PoCL would compile it three times */
#else
#define KC_ONCE KC_FN
#endif

/* The inner loop runs through calm rows. Their step is the same, so the compiler lifts all that follows from it, such
 * as the exponentials, out of that loop.  */
KC_ONCE void kc_advance(global const uint *input, global const kc_slice_block *block, global const kc_tile *tile,
                        global kc_real *states, uint state_lanes, KC_TABLES kc_real *models,
                        global const kc_real *weights, global kc_real *output)
{
    kc_shelf trace = {output + block->trace_out + tile->lane, block->lanes};
    global const uint *marks = input + block->marks;
    const size_t rows = block->rows;
    kc_walk walk;
    walk.tile = tile;
    walk.states = states;
    walk.state_lanes = state_lanes;
    kc_whole_lane *me = &walk.me;
    kc_cleaner *cleaner = &me->lane.progress.cleaner;
    const kc_clean_rules *rules = &me->lane.given.rules;
    kc_shelf_get(kc_slot_of(tile, states, state_lanes), (kc_wide *)me, KC_WORDS(kc_whole_lane));
    walk.cell = kc_cell_open(models, weights, me->lane.given.model);
    walk.cell.scope = me->lane.given.scope;
    walk.cell.memory.first = states + tile->slot + KC_WORDS(kc_whole_lane) * (size_t)state_lanes;
    walk.cell.memory.lanes = state_lanes;
    walk.cell.memory.live = kc_live_lanes(input, block, tile, me, 0);
    KC_UNROLL
    for (int channel = 0; channel < KC_CHANNEL_PACK; channel++)
        walk.feeds[channel] = kc_feed_open(input, block->channels[channel], tile->column);
#if KC_STUDY
    walk.first_row = block->first_row;
    KC_ZERO(walk.logged_step);
    walk.likelihood = (int)kc_lane_value(me->trial.given.likelihood, 0);
    walk.corrupter = kc_corrupter_open(&me->trial.given, tile->cell_key);
    kc_corrupt_model(&walk.cell, &me->trial.given.faults);
#endif

    walk.pack_rows = (global const kc_pack_row *)(input + block->channels[KC_CHANNEL_PACK].offset);
    kc_row sensed = {0.0};
    bool is_sensed = false;
    for (size_t row = 0; row < rows;) {
        if (!is_sensed)
            sensed = kc_sense_row(&walk, row, kc_feed_row(walk.feeds[KC_CHANNEL_STEP], row));
#if KC_STUDY
        kc_sample sample = kc_clean_by(cleaner, rules, sensed, true, walk.logged_step);
#else
        kc_sample sample = kc_clean(cleaner, rules, sensed);
#endif
        if (kc_rarely_any((me->lane.progress.started == 0.0) | (me->lane.progress.is_migrated != 0.0))) {
            kc_fetch_settings(&walk);
            const kc_mask has_row = kc_lane_rows(input, block, tile) > (kc_real)row;
            kc_migrate_lanes(me, &walk.cell, &sample, has_row);
            kc_start_lanes(me, &walk.cell, &sample, has_row);
            walk.cell.memory.live = kc_live_lanes(input, block, tile, me, row);
        }
        const uint unsettled = kc_any(!kc_is_calm(cleaner, rules, sensed, &sample));
        kc_wide innovation_v;
        for (;;) {
            innovation_v = kc_step_and_score(&walk, &sample, row);
            is_sensed = !(marks[row++] | unsettled);
            if (!is_sensed)
                break;
            sensed = kc_sense_row(&walk, row, sensed.dt_s);
            if (kc_rarely_any(!kc_stays_calm(cleaner, rules, sensed)))
                break;
            kc_clean_calmly(cleaner, rules, sensed, &sample);
        }

        const uint mark = marks[row - 1];
        if (!(mark & (KC_MARK_TRACE | KC_MARK_LANE_ENDS)))
            continue;
        kc_fetch_settings(&walk);
        const kc_trace_row traced = {kc_read_started(me, &walk.cell),
                                     kc_sum_value(me->lane.progress.throughput_ah),
                                     kc_sum_value(cleaner->gaps),
                                     sensed.current_a,
                                     sensed.voltage_v,
                                     sample.voltage_v - innovation_v,
                                     kc_reference(&walk, KC_CHANNEL_REFERENCE_SOC, row - 1)};
        if (mark & KC_MARK_TRACE) {
            kc_shelf_put(trace, (const kc_wide *)&traced, KC_TRACE_WORDS);
            trace.first += KC_TRACE_WORDS * trace.lanes;
#if KC_SMOOTHS
#ifdef KC_READ_DRIFT
            me->odometer.drift = KC_READ_DRIFT(&me->state);
#endif
            kc_shelf_put(trace, (const kc_wide *)&me->odometer, KC_WORDS(kc_odometer));
            trace.first += KC_WORDS(kc_odometer) * trace.lanes;
#endif
        }
        if (mark & KC_MARK_LANE_ENDS) {
            kc_store_lanes(kc_slot_of(tile, states, state_lanes), kc_lane_rows(input, block, tile) == (kc_real)row, me,
                           &walk.cell, traced.estimate);
            walk.cell.memory.live = kc_live_lanes(input, block, tile, me, row);
        }
    }
}

#ifdef __OPENCL_VERSION__

kernel void kc_run(global const uint *restrict input, KC_TABLES kc_real *restrict models,
                   global const kc_real *restrict weights, global kc_real *restrict states,
                   global kc_real *restrict output, uint tile_count, uint state_lanes)
{
    if (get_global_id(0) >= tile_count)
        return;
    global const kc_tile *tile = (global const kc_tile *)input + get_global_id(0);
    global const kc_slice_block *block = (global const kc_slice_block *)(input + tile->block);
    const kc_shelf slot = kc_slot_of(tile, states, state_lanes);
    if (block->stage & KC_FIRST_SLICE)
        kc_copy_lane((global const kc_real *)(input + block->words_in) + tile->lane, block->lanes, slot.first,
                     slot.lanes);
    kc_advance(input, block, tile, states, state_lanes, models, weights, output);
    if (block->stage & KC_LAST_SLICE)
        kc_copy_lane(slot.first, slot.lanes, output + block->words_out + tile->lane, block->lanes);
}

kernel void kc_measure(global kc_lane_layout *layout)
{
    kc_whole_lane lane;
    const kc_whole_lane *me = &lane;
    const kc_lane_layout measured = KC_LANE_LAYOUT;
    *layout = measured;
}

#endif
