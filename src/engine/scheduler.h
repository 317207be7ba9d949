/* Takes logs through one program.
 *
 * Lanes are grouped in tiles, one for each work-item, and tiles in blocks, whose rows are read together: a pack's
 * cells, several small logs side by side, or copies of a cell in a study. The device holds the state of a pool of
 * blocks. Each launch advances them all by a slice of rows, while the host reads the next slice; when a block ends,
 * another takes its place. blocks.c forms the blocks, slice_fill.c and slice_deliver.c fill and empty the buffers,
 * pool.c holds a device's buffers, and scheduler.c drives the devices. */
#ifndef KC_SCHEDULER_H
#define KC_SCHEDULER_H

#include "engine/run.h"

/* Logs whose models have one shape. */
typedef struct {
    kc_run *run;
    const kc_work *work;
    kc_variant variant;
    kc_program *programs[KC_MOST_DEVICES];
    size_t words; /* in a lane */
    size_t *logs, log_count;
    size_t *model_at; /* by the fleet's index of the log */
    double *models;
    size_t model_reals;
} kc_pass;

kc_status kc_schedule(const kc_pass *pass);

/* ---- blocks.c */

typedef struct kc_block {
    kc_part *parts;
    size_t part_count, tiles, instances;
    size_t first_tile; /* in a study: among its log's */
    uint32_t *slots;   /* of its tiles, in the pool */
    bool begun;
    struct kc_block *next;
} kc_block;

/* Where the forming of blocks has got to. */
typedef struct {
    size_t log, tile;
    kc_thinner thinner; /* of that log, once its first block is formed */
} kc_place;

/* Sorts the pass's logs: wide ones first, and then the longest, so that logs packed together are alike. */
void kc_order_logs(const kc_pass *pass);
size_t kc_log_tiles(const kc_pass *pass, const kc_log *log);
/* Forms the next block, of at most this many tiles. */
kc_status kc_next_block(const kc_pass *pass, kc_arena *arena, kc_place *place, size_t most_tiles, kc_block **block);
/* Which instance a lane holds, and of which part. NULL for a lane that only pads its tile. */
kc_part *kc_lane_owner(const kc_pass *pass, const kc_block *block, size_t lane, kc_instance *instance);
void kc_block_free(kc_arena *arena, kc_block *block);

/* ---- slice_fill.c and slice_deliver.c */

typedef struct {
    kc_block *block;
    kc_slice_block on_device;
    size_t first_point, point_count;
} kc_slice_entry;

typedef struct {
    kc_part *part;
    size_t point, traced_row, rows;
    double time_s;
    bool is_pick;
} kc_slice_point;

typedef struct {
    uint32_t *input;
    char *output;
    size_t input_words, output_reals; /* in use */
    size_t tiles;
    double steps;
    kc_slice_entry *entries;
    size_t entry_count;
    kc_slice_point *points;
    size_t point_count;
    void *scratch;
} kc_slice;

/* What a slice needs for each tile, and for each row of a block, at most. */
typedef struct {
    size_t input, output;
} kc_bytes;

/* The words that a lane traces in each traced row. */
size_t kc_trace_words(const kc_pass *pass);
/* Where the parts of a lane lie among its words. */
kc_lane_words kc_words_of(const kc_pass *pass, double *words);
kc_bytes kc_bytes_per_tile(const kc_pass *pass);
kc_bytes kc_bytes_per_row(const kc_pass *pass, const kc_block *block);
/* Reads up to `rows` rows of each block in the list. */
kc_status kc_slice_fill(const kc_pass *pass, kc_arena *arena, kc_slice *slice, kc_block *blocks, size_t rows);
/* Hands the traces and the finished lanes to the work's callbacks. */
kc_status kc_slice_deliver(const kc_pass *pass, kc_arena *arena, kc_slice *slice);

#endif
