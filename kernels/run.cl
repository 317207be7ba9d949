/* The one run kernel: a work-item loads a tile's state, advances it over a slice of rows, and stores it.
 *
 *     row -> [corrupt] -> clean -> the method's step -> [score], trace
 *
 * Expects KC_STUDY, KC_SMOOTHS, KC_READS_TEMPERATURE and KC_ESTIMATES_CAPACITY, and the method's kc_state, kc_init,
 * kc_step and kc_read. It may also define KC_MEMORY_WORDS, KC_READ_DRIFT, KC_READ_DIAGNOSIS, KC_READ_LOSSES,
 * KC_READ_APART and KC_ADOPT_BELIEF. */
typedef struct {
    kc_lane lane;
#if KC_STUDY
    kc_trial trial;
#endif
#if KC_SMOOTHS
    kc_running_totals totals;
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
#define KC_WORD_OF(member) ((int)((const kc_wide *)&self->member - (const kc_wide *)self))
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
} kc_strided;

KC_FN void kc_strided_load(kc_strided view, kc_wide *words, int count)
{
    KC_UNROLL
    for (int word = 0; word < count; word++, view.first += view.lanes)
        words[word] = kc_load(view.first);
}

KC_FN void kc_strided_store(kc_strided view, const kc_wide *words, int count)
{
    KC_UNROLL
    for (int word = 0; word < count; word++, view.first += view.lanes)
        kc_store(words[word], view.first);
}

KC_FN void kc_strided_store_where(kc_strided view, kc_mask lanes, int first_word, const kc_wide *words, int count)
{
    view.first += first_word * view.lanes;
    KC_UNROLL
    for (int word = 0; word < count; word++, view.first += view.lanes)
        kc_store(kc_select(lanes, words[word], kc_load(view.first)), view.first);
}

/* Found anew for each use. Otherwise the compiler keeps every word's address in registers, which a GPU lacks. */
KC_FN kc_strided kc_slot_of(global const kc_tile *tile, global kc_real *states, uint state_lanes)
{
    const kc_strided slot = {states + *(volatile global const kc_index *)&tile->slot, state_lanes};
    return slot;
}

/* The lanes' memory follows their other words: the tile's own on a processor, and every tile's on a GPU. */
KC_FN global kc_real *kc_memory_of(global const kc_tile *tile, global kc_real *states, uint state_lanes)
{
    const size_t before = tile->slot * (size_t)(state_lanes == KC_WIDTH ? 1 : KC_MEMORY_WORDS);
    return states + KC_WORDS(kc_whole_lane) * (size_t)state_lanes + before;
}

/* Between a tile's slot and its words outside, in which its memory is [word][lane] too. */
KC_FN void kc_copy_tile(kc_strided outside, kc_strided slot, global kc_real *memory, bool inwards)
{
    for (int word = 0; word < KC_WORDS(kc_whole_lane); word++, outside.first += outside.lanes, slot.first += slot.lanes)
        kc_store(kc_load(inwards ? outside.first : slot.first), inwards ? slot.first : outside.first);
    for (int word = 0; word < KC_MEMORY_WORDS; word++, outside.first += outside.lanes)
        for (int lane = 0; lane < KC_WIDTH; lane++) {
            global kc_real *inside = memory + lane * KC_MEMORY_WORDS + word;
            *(inwards ? inside : outside.first + lane) = inwards ? outside.first[lane] : *inside;
        }
}

#define KC_STORE_MEMBER(view, lanes, member, value)                                                                    \
    kc_strided_store_where(view, lanes, KC_WORD_OF(member), (const kc_wide *)&(value), KC_WORDS(value))

/* One tile's columns of a matrix in the slice. */
typedef struct {
    global const float *first;
    size_t columns;
} kc_channel_view;

/* Filled and passed by its address, as Mesa 25.0 miscompiles the copying of this struct. */
KC_FN void kc_channel_open(kc_channel_view *channel, global const uint *input, global const kc_matrix *matrix,
                           uint column)
{
    channel->first = (global const float *)input + matrix->offset + (matrix->columns > 1 ? column : 0);
    channel->columns = matrix->columns;
}

KC_FN kc_wide kc_channel_row(const kc_channel_view *channel, size_t row)
{
    global const float *at = channel->first + row * channel->columns;
    if (KC_STUDY || KC_WIDTH == 1 || channel->columns <= 1)
        return (kc_real)*at;
#if KC_ON_CPU
    /* The rows of a wide pack are too far apart for the processor to see them coming. */
    __builtin_prefetch((const void *)(size_t)(at + KC_PREFETCHED_ROWS * channel->columns + KC_WIDTH - 1));
#endif
    return kc_to_wide(kc_load(at));
}

/* A tile on its way through a slice. */
typedef struct {
    kc_whole_lane self;
    global const kc_tile *tile;
    global kc_real *states;
    uint state_lanes;
    kc_cell cell;
    kc_channel_view channels[KC_CHANNEL_PACK];
    global const kc_pack_row *pack_rows;
#if KC_STUDY
    kc_corrupter corrupter;
    kc_step_ends logged_step;
    uint first_row;
    int likelihood;
#endif
} kc_tile_context;

/* A row as the estimator's sensors give it. Call it once for each row. */
KC_FN kc_row kc_sense_row(kc_tile_context *context, size_t row, kc_wide dt_s)
{
    kc_row logged = {dt_s, kc_channel_row(&context->channels[KC_CHANNEL_CURRENT], row),
                     kc_channel_row(&context->channels[KC_CHANNEL_VOLTAGE], row), KC_ROOM_TEMPERATURE_C};
    if (KC_READS_TEMPERATURE)
        logged.temperature_c = kc_channel_row(&context->channels[KC_CHANNEL_TEMPERATURE], row);
#if KC_STUDY
    context->logged_step.start = context->self.trial.progress.logged;
    context->self.trial.progress.logged =
        kc_last_reading(context->logged_step.start, &context->self.lane.given.rules, logged);
    context->logged_step.end = context->self.trial.progress.logged;
    logged = kc_corrupt(&context->corrupter, &context->self.trial.given.faults, &context->self.trial.progress, logged,
                        context->first_row + (uint)row, row == 0);
    if (!KC_READS_TEMPERATURE)
        logged.temperature_c = KC_ROOM_TEMPERATURE_C;
#endif
    return logged;
}

KC_FN kc_wide kc_reference(const kc_tile_context *context, int channel, size_t row)
{
    return KC_STUDY ? kc_channel_row(&context->channels[channel], row) : (kc_wide)NAN;
}

/* A GPU has no registers to spare for many settings. Loaded before each use, they are fetched only where they are read.
 */
KC_FN void kc_fetch_settings(kc_tile_context *context)
{
    if (KC_ON_CPU || KC_WORDS(kc_settings) <= 16)
        return;
    kc_whole_lane *self = &context->self;
    kc_strided view = kc_slot_of(context->tile, context->states, context->state_lanes);
    view.first += KC_WORD_OF(settings) * view.lanes;
    kc_strided_load(view, (kc_wide *)&self->settings, KC_WORDS(kc_settings));
}

/* Gives the innovation. */
KC_FN kc_wide kc_step_and_score(kc_tile_context *context, const kc_sample *sample, size_t row)
{
    kc_whole_lane *self = &context->self;
    kc_fetch_settings(context);
    context->cell.pack = context->pack_rows + row;
    const kc_innovation innovation = kc_step(&self->state, &context->cell, &self->settings, sample);
    kc_sum_add(&self->lane.progress.innovation_v2, kc_select(sample->has_voltage, kc_square(innovation.value_v), 0.0));
    if (!KC_STUDY)
        kc_sum_add(&self->lane.progress.throughput_ah,
                   fabs(sample->mean_current_a) * (sample->dt_s * (1.0 / KC_SECONDS_PER_HOUR)));
#if KC_SMOOTHS
    const kc_wide counted = kc_counted_soc(
        &context->cell, sample, kc_read(&self->state, &context->cell, &self->settings).soc, context->cell.soh);
    kc_sum_add(&self->totals.counted_soc, kc_select(self->lane.progress.started != 0.0, counted, 0.0));
    kc_sum_add(&self->totals.swing,
               fabs(sample->mean_current_a) * sample->dt_s / (KC_SECONDS_PER_HOUR * context->cell.capacity_ah));
    kc_sum_add(&self->totals.counted_hours,
               kc_select(sample->gap_soc_sigma > 0.0, 0.0, sample->dt_s * (1.0 / KC_SECONDS_PER_HOUR)));
    kc_sum_add(&self->totals.gap_variance, kc_square(sample->gap_soc_sigma));
#endif
#if KC_STUDY
    kc_trial_progress *score = &self->trial.progress;
    const kc_belief believed = kc_read(&self->state, &context->cell, &self->settings);
    const kc_mask started = self->lane.progress.started != 0.0;
    const kc_mask late = started & (score->elapsed_s.high >= self->trial.given.score_after_s);
    kc_score_soc(score, &self->trial.given, &believed, kc_reference(context, KC_CHANNEL_REFERENCE_SOC, row), started,
                 late);
    if (KC_ESTIMATES_CAPACITY)
        kc_score_capacity(score, &believed, kc_reference(context, KC_CHANNEL_REFERENCE_CAPACITY, row), late);
    if (context->likelihood == KC_LIKELIHOOD_OF_VOLTAGE)
        kc_score_likelihood(score, innovation.value_v, innovation.variance, late & sample->has_voltage);
    if (context->likelihood == KC_LIKELIHOOD_OF_SOC)
        kc_score_likelihood(score, score->last_error, believed.soc_variance,
                            late & kc_is_number(kc_reference(context, KC_CHANNEL_REFERENCE_SOC, row)));
#endif
    return innovation.value_v;
}

/* Starts the lanes that can: those that were given an SOC, and those that have their first usable voltage. */
KC_FN void kc_start_lanes(kc_whole_lane *self, kc_cell *cell, kc_sample *sample, kc_mask live)
{
    const kc_wide first_soc = self->lane.given.first_soc;
    const kc_mask unstarted = self->lane.progress.started == 0.0, given = kc_is_number(first_soc);
    const kc_mask starting = unstarted & (given | sample->has_voltage);
    sample->dt_s = kc_select(unstarted, 0.0, sample->dt_s); /* a lane that starts late has no past to step over */
    sample->gap_soc_sigma = kc_select(unstarted, 0.0, sample->gap_soc_sigma);
    if (!kc_any(starting))
        return;
    kc_wide soc = kc_select(given, first_soc, kc_soc_of_first_voltage(cell, sample, starting & !given));
#if KC_STUDY
    soc += self->trial.given.faults.soc_error;
#endif
    cell->memory.live = live & starting;
    kc_state fresh;
    KC_ZERO(fresh);
    kc_init(&fresh, cell, &self->settings, sample, soc);
    KC_KEEP_WHERE(starting, self->state, fresh);
    self->lane.progress.started = kc_select(starting, 1.0, self->lane.progress.started);
}

/* Goes on from the last belief, in the lanes whose state is of no use. A method that cannot do so starts again. */
KC_FN void kc_migrate_lanes(kc_whole_lane *self, kc_cell *cell, const kc_sample *sample, kc_mask live)
{
    kc_lane_progress *progress = &self->lane.progress;
    const kc_mask migrated = progress->is_migrated != 0.0;
    if (!kc_any(migrated))
        return;
#ifdef KC_ADOPT_BELIEF
    const kc_belief *last = &self->lane.estimate;
    const kc_mask is_sound = kc_is_number(last->soc + last->soc_variance + last->capacity_ah + last->capacity_variance);
    progress->started = kc_select(migrated & !is_sound, 0.0, progress->started);
    cell->memory.live = live & migrated & is_sound;
    kc_state adopted;
    KC_ZERO(adopted);
    kc_init(&adopted, cell, &self->settings, sample, last->soc);
    KC_ADOPT_BELIEF(&adopted, cell, &self->settings, last, progress->offset_c);
    KC_KEEP_WHERE(migrated, self->state, adopted);
#else
    progress->started = kc_select(migrated, 0.0, progress->started);
#endif
    progress->is_migrated = 0.0;
}

KC_FN kc_belief kc_read_started(const kc_whole_lane *self, kc_cell *cell)
{
    kc_belief estimate = kc_read(&self->state, cell, &self->settings);
    const kc_belief unknown = kc_belief_of_soc(NAN, NAN);
    KC_KEEP_WHERE(self->lane.progress.started == 0.0, estimate, unknown);
    return estimate;
}

/* Stores the lanes whose last row of the slice this was. They run on over padding, and are never stored again. */
KC_FN void kc_store_lanes(kc_strided slot, kc_mask ending, const kc_whole_lane *self, const kc_cell *cell,
                          kc_belief estimate)
{
    kc_lane_progress progress = self->lane.progress;
    kc_cleaner_settle(&progress.cleaner);
#ifdef KC_READ_DRIFT
    progress.offset_c = KC_READ_DRIFT(&self->state).offset_c;
    progress.offset_variance = KC_READ_DRIFT(&self->state).offset;
#else
    progress.offset_c = progress.offset_variance = NAN;
#endif
#ifdef KC_READ_DIAGNOSIS
    progress.diagnosis = KC_READ_DIAGNOSIS(&self->state);
#endif
#ifdef KC_READ_LOSSES
    progress.losses = KC_READ_LOSSES(&self->state);
#endif
#ifdef KC_READ_APART
    progress.apart = KC_READ_APART(&self->state, cell);
#endif
    KC_STORE_MEMBER(slot, ending, lane.estimate, estimate);
    KC_STORE_MEMBER(slot, ending, lane.progress, progress);
    KC_STORE_MEMBER(slot, ending, state, self->state);
#if KC_SMOOTHS
    KC_STORE_MEMBER(slot, ending, totals, self->totals);
#endif
#if KC_STUDY
    kc_trial_progress score = self->trial.progress;
    kc_score_settle(&score);
    KC_STORE_MEMBER(slot, ending, trial.progress, score);
#endif
}

KC_FN kc_wide kc_lane_rows(global const uint *input, global const kc_slice_block *block, global const kc_tile *tile)
{
    kc_channel_view lane_rows;
    kc_channel_open(&lane_rows, input, &block->lane_rows, tile->column);
    return kc_channel_row(&lane_rows, 0);
}

/* Those that have started, and for which this row is their own. */
KC_FN kc_mask kc_live_lanes(global const uint *input, global const kc_slice_block *block, global const kc_tile *tile,
                            const kc_whole_lane *self, size_t row)
{
    return (self->lane.progress.started != 0.0) & (kc_lane_rows(input, block, tile) > (kc_real)row);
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
    kc_strided trace = {output + block->trace_out + tile->lane, block->lanes};
    global const uint *marks = input + block->marks;
    const size_t rows = block->rows;
    kc_tile_context context;
    context.tile = tile;
    context.states = states;
    context.state_lanes = state_lanes;
    kc_whole_lane *self = &context.self;
    kc_cleaner *cleaner = &self->lane.progress.cleaner;
    const kc_clean_rules *rules = &self->lane.given.rules;
    kc_strided_load(kc_slot_of(tile, states, state_lanes), (kc_wide *)self, KC_WORDS(kc_whole_lane));
    context.cell = kc_cell_open(models, weights, self->lane.given.model);
    context.cell.scope = self->lane.given.scope;
    context.cell.memory.first = kc_memory_of(tile, states, state_lanes);
    context.cell.memory.live = kc_live_lanes(input, block, tile, self, 0);
    KC_UNROLL
    for (int channel = 0; channel < KC_CHANNEL_PACK; channel++)
        kc_channel_open(&context.channels[channel], input, &block->channels[channel], tile->column);
#if KC_STUDY
    context.first_row = block->first_row;
    KC_ZERO(context.logged_step);
    context.likelihood = (int)kc_lane_value(self->trial.given.likelihood, 0);
    context.corrupter = kc_corrupter_open(&self->trial.given, tile->cell_key);
    kc_corrupt_model(&context.cell, &self->trial.given.faults);
#endif

    context.pack_rows = (global const kc_pack_row *)(input + block->channels[KC_CHANNEL_PACK].offset);
    kc_row sensed = {0.0};
    bool is_sensed = false;
    for (size_t row = 0; row < rows;) {
        if (!is_sensed)
            sensed = kc_sense_row(&context, row, kc_channel_row(&context.channels[KC_CHANNEL_STEP], row));
#if KC_STUDY
        kc_sample sample = kc_clean_by(cleaner, rules, sensed, true, context.logged_step);
#else
        kc_sample sample = kc_clean(cleaner, rules, sensed);
#endif
        if (kc_rarely_any((self->lane.progress.started == 0.0) | (self->lane.progress.is_migrated != 0.0))) {
            kc_fetch_settings(&context);
            const kc_mask has_row = kc_lane_rows(input, block, tile) > (kc_real)row;
            kc_migrate_lanes(self, &context.cell, &sample, has_row);
            kc_start_lanes(self, &context.cell, &sample, has_row);
            context.cell.memory.live = kc_live_lanes(input, block, tile, self, row);
        }
        const uint unsettled = kc_any(!kc_is_calm(cleaner, rules, sensed, &sample));
        kc_wide innovation_v;
        for (;;) {
            innovation_v = kc_step_and_score(&context, &sample, row);
            is_sensed = !(marks[row++] | unsettled);
            if (!is_sensed)
                break;
            sensed = kc_sense_row(&context, row, sensed.dt_s);
            if (kc_rarely_any(!kc_stays_calm(cleaner, rules, sensed)))
                break;
            kc_clean_calmly(cleaner, rules, sensed, &sample);
        }

        const uint mark = marks[row - 1];
        if (!(mark & (KC_MARK_TRACE | KC_MARK_LANE_ENDS)))
            continue;
        kc_fetch_settings(&context);
        const kc_trace_row traced = {kc_read_started(self, &context.cell),
                                     kc_sum_value(self->lane.progress.throughput_ah),
                                     kc_sum_value(cleaner->gaps),
                                     sensed.current_a,
                                     sensed.voltage_v,
                                     sample.voltage_v - innovation_v,
                                     kc_reference(&context, KC_CHANNEL_REFERENCE_SOC, row - 1)};
        if (mark & KC_MARK_TRACE) {
            kc_strided_store(trace, (const kc_wide *)&traced, KC_TRACE_WORDS);
            trace.first += KC_TRACE_WORDS * trace.lanes;
#if KC_SMOOTHS
#ifdef KC_READ_DRIFT
            self->totals.drift = KC_READ_DRIFT(&self->state);
#endif
            kc_strided_store(trace, (const kc_wide *)&self->totals, KC_WORDS(kc_running_totals));
            trace.first += KC_WORDS(kc_running_totals) * trace.lanes;
#endif
        }
        if (mark & KC_MARK_LANE_ENDS) {
            kc_store_lanes(kc_slot_of(tile, states, state_lanes), kc_lane_rows(input, block, tile) == (kc_real)row,
                           self, &context.cell, traced.estimate);
            context.cell.memory.live = kc_live_lanes(input, block, tile, self, row);
        }
    }
}

#ifdef __OPENCL_VERSION__

#if KC_WIDTH > 1 /* or Intel's compiler spends many minutes on vectorising it again, across work-items */
__attribute__((vec_type_hint(kc_wide)))
#endif
kernel void
kc_run(global const uint *restrict input, KC_TABLES kc_real *restrict models, global const kc_real *restrict weights,
       global kc_real *restrict states, global kc_real *restrict output, uint tile_count, uint state_lanes)
{
    if (get_global_id(0) >= tile_count)
        return;
    global const kc_tile *tile = (global const kc_tile *)input + get_global_id(0);
    global const kc_slice_block *block = (global const kc_slice_block *)(input + tile->block);
    const kc_strided slot = kc_slot_of(tile, states, state_lanes);
    const kc_strided before = {(global kc_real *)(input + block->words_in) + tile->lane, block->lanes},
                     after = {output + block->words_out + tile->lane, block->lanes};
    if (block->stage & KC_FIRST_SLICE)
        kc_copy_tile(before, slot, kc_memory_of(tile, states, state_lanes), true);
    kc_advance(input, block, tile, states, state_lanes, models, weights, output);
    if (block->stage & KC_LAST_SLICE)
        kc_copy_tile(after, slot, kc_memory_of(tile, states, state_lanes), false);
}

kernel void kc_measure(global kc_lane_layout *layout)
{
    kc_whole_lane lane;
    const kc_whole_lane *self = &lane;
    const kc_lane_layout measured = KC_LANE_LAYOUT;
    *layout = measured;
}

#endif
