/* A block is the tiles whose rows are read together: a pack's cells, several small logs side by side, or copies of a
 * cell in a study. */
#ifndef KC_BLOCKS_H
#define KC_BLOCKS_H

#include "engine/pass.h"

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
} kc_block_cursor;

/* Sorts the pass's logs: wide ones first, and then the longest, so that logs packed together are alike. */
void kc_order_logs(const kc_pass *pass);
size_t kc_log_tiles(const kc_pass *pass, const kc_log *log);
/* Forms the next block, of at most this many tiles. */
kc_status kc_next_block(const kc_pass *pass, kc_arena *arena, kc_block_cursor *place, size_t most_tiles,
                        kc_block **block);
/* Which instance a lane holds, and of which part. NULL for a lane that only pads its tile. */
kc_part *kc_lane_owner(const kc_pass *pass, const kc_block *block, size_t lane, kc_instance *instance);
void kc_block_free(kc_arena *arena, kc_block *block);

#endif
