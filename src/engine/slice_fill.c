/* Lays a slice out for the run kernel (kernels/layout.h). */
#include "engine/slice.h"

#include <string.h>

enum { ALIGNMENT_WORDS = 16 }; /* a cache line; also the most that a tile reads past the end of a matrix */

/* One block being filled. */
typedef struct {
    const kc_pass *pass;
    kc_arena *arena;
    kc_slice *slice;
    kc_block *block;
    kc_slice_block *out;
    size_t rows;
} filling;

static size_t lanes_of(const kc_pass *pass, const kc_block *block)
{
    return block->tiles * pass->variant.width;
}

static bool is_read(const kc_pass *pass, int channel)
{
    if (channel == KC_CHANNEL_TEMPERATURE)
        return kc_variant_reads_temperature(&pass->variant);
    if (channel == KC_CHANNEL_REFERENCE_SOC || channel == KC_CHANNEL_REFERENCE_CAPACITY)
        return pass->variant.is_study; /* for the score stage; no method sees them */
    return channel != KC_CHANNEL_HIGHEST_CELL && channel != KC_CHANNEL_LOWEST_CELL;
}

static float when_absent(int channel)
{
    return channel == KC_CHANNEL_TEMPERATURE ? (float)KC_ROOM_TEMPERATURE_C : NAN;
}

static size_t columns_of(const kc_pass *pass, const kc_block *block, int channel)
{
    if (channel == KC_CHANNEL_PACK)
        return pass->work->method->follows_pack ? sizeof(kc_pack_row) / sizeof(float) : 0;
    if (!is_read(pass, channel))
        return 0;
    if (block->part_count > 1)
        return lanes_of(pass, block);
    return channel == KC_CHANNEL_STEP ? 1 : kc_stream_columns(&block->parts->stream, channel);
}

kc_bytes kc_bytes_per_tile(const kc_pass *pass)
{
    const size_t words = (size_t)pass->layout.words * pass->variant.width * kc_run_real_size(pass->run);
    const size_t padding = sizeof(float) * (KC_SLICE_CHANNELS + 5) * 2 * ALIGNMENT_WORDS;
    return (kc_bytes){words + sizeof(kc_tile) + sizeof(kc_slice_block) + padding, words};
}

kc_bytes kc_bytes_per_row(const kc_pass *pass, const kc_block *block)
{
    kc_bytes bytes = {.input = sizeof(uint32_t)};
    for (int channel = 0; channel < KC_SLICE_CHANNELS; channel++)
        bytes.input += columns_of(pass, block, channel) * sizeof(float);
    if (pass->work->traced)
        bytes.output = lanes_of(pass, block) * kc_trace_words(pass) * kc_run_real_size(pass->run);
    return bytes;
}

static kc_index claim(kc_slice *slice, size_t words)
{
    const size_t offset = slice->input_words;
    slice->input_words += (words + ALIGNMENT_WORDS - 1) / ALIGNMENT_WORDS * ALIGNMENT_WORDS;
    return (kc_index)offset;
}

static float *floats_at(const kc_slice *slice, kc_index offset)
{
    return (float *)(void *)(slice->input + offset);
}

static void set_defaults(const kc_pass *pass, size_t log, double *words)
{
    const kc_run *run = pass->run;
    const kc_lane_words lane = kc_words_of(pass, words);
    memset(words, 0, (size_t)pass->layout.words * sizeof *words);
    lane.lane->given = (kc_lane_given){
        (double)pass->model_at[log], run->def.soc0, kc_run_clean_rules(run, log),
        kc_model_scope(kc_run_model(run, log), run->fleet->logs[log].columns[KC_CHANNEL_TEMPERATURE] > 0)};
    lane.lane->estimate = (kc_belief)KC_NO_BELIEF;
    kc_cleaner_start(&lane.lane->progress.cleaner);
    for (size_t n = 0; n < pass->work->method->setting_count; n++)
        lane.settings[n] = pass->work->method->settings[n].value;
}

/* A lane that only pads its tile repeats the one before it. */
static kc_status fill_words(const filling *in)
{
    const kc_pass *pass = in->pass;
    const size_t count = (size_t)pass->layout.words, lanes = in->out->lanes;
    KC_NEED(pass->run->context, in->slice->scratch,
            kc_reserve(in->arena, in->slice->scratch, 2 * count * sizeof(double), 1));
    double *words = in->slice->scratch, *defaults = words + count;
    in->out->words_in = claim(in->slice, count * lanes * kc_run_real_size(pass->run) / sizeof(uint32_t));
    const kc_part *last = NULL;
    for (size_t lane = 0; lane < lanes; lane++) {
        kc_instance instance;
        const kc_part *part = kc_lane_owner(pass, in->block, lane, &instance);
        in->block->instances += part != NULL;
        if (part && part != last)
            set_defaults(pass, (last = part)->log, defaults);
        if (part)
            memcpy(words, defaults, count * sizeof *words);
        if (part && pass->work->fill)
            pass->work->fill(pass->work, instance, kc_words_of(pass, words));
        for (size_t word = 0; word < count; word++)
            kc_run_set_real(pass->run, in->slice->input + in->out->words_in, word * lanes + lane, words[word]);
    }
    return KC_OK;
}

static kc_status add_point(const filling *in, kc_slice_point point)
{
    kc_slice *slice = in->slice;
    slice->input[in->out->marks + point.traced_row] |= KC_MARK_TRACE;
    KC_RESERVE(in->pass->run->context, in->arena, slice->points, slice->point_count + 1);
    slice->points[slice->point_count++] = point;
    return KC_OK;
}

static kc_status mark_rows(const filling *in, kc_part *part, const double *time_s, size_t count)
{
    kc_slice *slice = in->slice;
    uint32_t *marks = slice->input + in->out->marks;
    const size_t first_row = part->stream.kept - count;
    for (size_t row = 0; kc_traces(part->thinner.rule) && row < count; row++)
        if ((row = kc_thinner_skip(&part->thinner, first_row + row) - first_row) < count &&
            kc_thinner_wants(&part->thinner, first_row + row, time_s[row]))
            KC_TRY(add_point(in, (kc_slice_point){part, part->thinner.given - 1, row, 1, time_s[row], false}));
    for (; part->history_rows_done < part->history_row_count &&
           part->history_rows[part->history_rows_done] < part->stream.kept;
         part->history_rows_done++) {
        const size_t row = part->history_rows[part->history_rows_done] - first_row;
        KC_TRY(add_point(in, (kc_slice_point){part, part->history_rows_done, row, 1, time_s[row], true}));
    }
    for (size_t row = 0; in->pass->work->traces_every_row && row < count; row++)
        marks[row] |= KC_MARK_TRACE;
    if (in->pass->work->traces_every_row && count)
        KC_TRY(add_point(in, (kc_slice_point){part, first_row, 0, count, time_s[0], false}));
    if (count)
        marks[count - 1] |= KC_MARK_LANE_ENDS;
    in->out->rows = KC_MAX(in->out->rows, (kc_index)count);
    slice->steps += (double)(count * (in->pass->work->copies ? in->block->instances : part->stream.cells));
    return KC_OK;
}

/* One log's rows go straight from its file to where the kernel reads them. */
static kc_status read_one_log(const filling *in)
{
    kc_part *part = in->block->parts;
    kc_rows rows = {.time_s = in->slice->scratch,
                    .dt_s = floats_at(in->slice, in->out->channels[KC_CHANNEL_STEP].offset)};
    for (int channel = 0; channel < KC_LOG_CHANNELS; channel++)
        if (in->out->channels[channel].columns)
            rows.channels[channel] = floats_at(in->slice, in->out->channels[channel].offset);
    size_t count;
    in->out->first_row = (kc_index)part->stream.kept;
    KC_TRY(kc_stream_read(in->pass->run->context, &part->stream, in->rows, &rows, &count));
    *floats_at(in->slice, in->out->lane_rows.offset) = (float)count;
    const kc_stand_in *pack_rows = &part->stream.reader.log->pack_rows;
    if (in->pass->work->method->follows_pack)
        KC_TRY(kc_spool_read(in->pass->run->context, pack_rows->spool,
                             pack_rows->offset + (part->stream.kept - count) * sizeof(kc_pack_row),
                             floats_at(in->slice, in->out->channels[KC_CHANNEL_PACK].offset),
                             count * sizeof(kc_pack_row)));
    for (int channel = 0; channel < KC_LOG_CHANNELS; channel++) { /* the last tile reads past the last row */
        const size_t columns = in->out->channels[channel].columns;
        for (size_t n = count * columns; count && columns > 1 && n < count * columns + ALIGNMENT_WORDS; n++)
            rows.channels[channel][n] = rows.channels[channel][n - columns];
    }
    return mark_rows(in, part, rows.time_s, count);
}

static void spread(const filling *in, const kc_part *part, int channel, const float *values, size_t columns,
                   size_t rows)
{
    const size_t lanes = in->out->channels[channel].columns;
    const float absent = when_absent(channel);
    for (size_t cell = 0; lanes && cell < part->stream.cells; cell++) {
        float *to = floats_at(in->slice, in->out->channels[channel].offset) + part->first_lane + cell;
        const float *from = columns ? values + (columns > 1 ? cell : 0) : &absent;
        for (size_t row = 0; row < rows; row++)
            to[row * lanes] = from[row * columns];
    }
}

/* Lanes with no more rows copy the longest, which keeps them off the kernel's slow paths. */
static void pad_lanes(const filling *in)
{
    const float *lane_rows = floats_at(in->slice, in->out->lane_rows.offset);
    const size_t lanes = in->out->lanes;
    size_t longest = 0;
    while (lane_rows[longest] < (float)in->out->rows)
        longest++;
    for (int channel = 0; channel < KC_SLICE_CHANNELS; channel++) {
        float *values = floats_at(in->slice, in->out->channels[channel].offset);
        for (size_t lane = 0; lane < in->out->channels[channel].columns; lane++)
            for (size_t row = (size_t)lane_rows[lane]; row < in->out->rows; row++)
                values[row * lanes + lane] = values[row * lanes + longest];
    }
}

static kc_status read_packed_logs(const filling *in)
{
    float *lane_rows = floats_at(in->slice, in->out->lane_rows.offset);
    memset(lane_rows, 0, in->out->lanes * sizeof *lane_rows);
    for (kc_part *part = in->block->parts; part < in->block->parts + in->block->part_count; part++) {
        kc_rows rows = {.time_s = in->slice->scratch};
        rows.dt_s = (float *)(void *)(rows.time_s + in->rows + KC_CLOCK_LOOKAHEAD);
        for (int channel = 0; channel < KC_LOG_CHANNELS; channel++)
            if (is_read(in->pass, channel))
                rows.channels[channel] = rows.dt_s + in->rows * (1 + (size_t)channel * part->stream.cells);
        size_t count;
        KC_TRY(kc_stream_read(in->pass->run->context, &part->stream, in->rows, &rows, &count));
        spread(in, part, KC_CHANNEL_STEP, rows.dt_s, 1, count);
        for (int channel = 0; channel < KC_LOG_CHANNELS; channel++)
            spread(in, part, channel, rows.channels[channel], kc_stream_columns(&part->stream, channel), count);
        for (size_t cell = 0; cell < part->stream.cells; cell++)
            lane_rows[part->first_lane + cell] = (float)count;
        KC_TRY(mark_rows(in, part, rows.time_s, count));
    }
    pad_lanes(in);
    return KC_OK;
}

static void mark_step_changes(const filling *in)
{
    const kc_matrix steps = in->out->channels[KC_CHANNEL_STEP];
    const float *dt_s = floats_at(in->slice, steps.offset);
    uint32_t *marks = in->slice->input + in->out->marks;
    for (size_t row = 0; row + 1 < in->out->rows; row++, dt_s += steps.columns) {
        bool changes = false;
        for (size_t n = 0; n < steps.columns; n++)
            changes |= dt_s[n] != dt_s[n + steps.columns];
        marks[row] |= changes ? KC_MARK_STEP_CHANGES : 0u;
    }
}

static kc_status read_rows(const filling *in)
{
    kc_slice *slice = in->slice;
    const bool packed = in->block->part_count > 1;
    for (int channel = 0; channel < KC_SLICE_CHANNELS; channel++) {
        const size_t columns = columns_of(in->pass, in->block, channel);
        const kc_index offset = claim(slice, columns * in->rows + ALIGNMENT_WORDS);
        in->out->channels[channel] = (kc_matrix){offset, (kc_index)columns};
        *floats_at(slice, offset) = when_absent(channel);
    }
    const kc_index lane_columns = packed ? in->out->lanes : 1;
    in->out->lane_rows = (kc_matrix){claim(slice, lane_columns), lane_columns};
    in->out->marks = claim(slice, in->rows);
    memset(slice->input + in->out->marks, 0, in->rows * sizeof(uint32_t));

    size_t cells = 0;
    for (size_t n = 0; packed && n < in->block->part_count; n++)
        cells = KC_MAX(cells, in->block->parts[n].stream.cells);
    const size_t scratch =
        (in->rows + KC_CLOCK_LOOKAHEAD) * (sizeof(double) + (1 + KC_LOG_CHANNELS * cells) * sizeof(float));
    KC_NEED(in->pass->run->context, slice->scratch, kc_reserve(in->arena, slice->scratch, scratch, 1));
    KC_TRY(packed ? read_packed_logs(in) : read_one_log(in));
    mark_step_changes(in);
    return KC_OK;
}

/* The kernel writes the marked rows one after another: turns each point's row into its place among them. */
static size_t number_traced_rows(const filling *in, const kc_slice_entry *entry)
{
    const uint32_t *marks = in->slice->input + in->out->marks;
    uint32_t *places = in->slice->scratch, traced = 0;
    for (size_t row = 0; entry->point_count && row < in->out->rows; row++) {
        places[row] = traced;
        traced += marks[row] & KC_MARK_TRACE;
    }
    for (size_t n = entry->first_point; n < entry->first_point + entry->point_count; n++)
        in->slice->points[n].traced_row = places[in->slice->points[n].traced_row];
    return traced;
}

static void add_tiles(const filling *in, kc_index block_at)
{
    const kc_pass *pass = in->pass;
    kc_tile *tiles = (kc_tile *)(void *)in->slice->input;
    for (size_t n = 0; n < in->block->tiles; n++) {
        const kc_index lane = (kc_index)(n * pass->variant.width);
        kc_tile tile = {block_at, lane, lane, in->block->slots[n], 0};
        if (pass->work->copies) {
            kc_instance instance;
            kc_lane_owner(pass, in->block, lane, &instance);
            tile.column = (kc_index)(instance.cell - in->block->parts->stream.first_cell);
            tile.cell_key = kc_cell_key(&pass->run->fleet->logs[instance.log], instance.cell);
        }
        tiles[in->slice->tiles++] = tile;
    }
}

static kc_status fill_block(filling in, kc_slice_entry *entry)
{
    kc_slice *slice = in.slice;
    kc_block *block = in.block;
    size_t left = 0;
    for (size_t n = 0; n < block->part_count; n++)
        left = KC_MAX(left, block->parts[n].stream.reader.log->rows - block->parts[n].stream.next_row);
    in.rows = KC_MIN(in.rows, left);
    *entry = (kc_slice_entry){.block = block, .first_point = slice->point_count};
    in.out->lanes = (kc_index)lanes_of(in.pass, block);
    in.out->stage = (block->begun ? 0u : KC_FIRST_SLICE) | (in.rows == left ? KC_LAST_SLICE : 0u);
    if (!block->begun)
        KC_TRY(fill_words(&in));
    block->begun = true;
    KC_TRY(read_rows(&in));
    entry->point_count = slice->point_count - entry->first_point;

    in.out->trace_out = (kc_index)slice->output_reals;
    slice->output_reals += number_traced_rows(&in, entry) * kc_trace_words(in.pass) * in.out->lanes;
    in.out->words_out = (kc_index)slice->output_reals;
    if (in.out->stage & KC_LAST_SLICE)
        slice->output_reals += (size_t)in.pass->layout.words * in.out->lanes;
    const kc_index block_at = claim(slice, sizeof *in.out / sizeof(uint32_t));
    memcpy(slice->input + block_at, in.out, sizeof *in.out);
    add_tiles(&in, block_at);
    return KC_OK;
}

kc_status kc_slice_fill(const kc_pass *pass, kc_arena *arena, kc_slice *slice, kc_block *blocks, size_t rows)
{
    size_t tiles = 0;
    for (const kc_block *block = blocks; block; block = block->next)
        tiles += block->tiles;
    slice->input_words = slice->output_reals = slice->tiles = slice->entry_count = slice->point_count = 0;
    slice->steps = 0.0;
    claim(slice, tiles * sizeof(kc_tile) / sizeof(uint32_t));
    for (kc_block *block = blocks; block; block = block->next) {
        KC_RESERVE(pass->run->context, arena, slice->entries, slice->entry_count + 1);
        kc_slice_entry *entry = &slice->entries[slice->entry_count++];
        KC_TRY(fill_block((filling){pass, arena, slice, block, &entry->on_device, rows}, entry));
    }
    return KC_OK;
}
