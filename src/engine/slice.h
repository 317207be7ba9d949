/* A slice is the rows that one launch advances every block by. slice_fill.c lays it out, and slice_deliver.c hands its
 * output on. */
#ifndef KC_SLICE_H
#define KC_SLICE_H

#include "engine/blocks.h"

typedef struct {
    kc_block *block;
    kc_slice_block on_device;
    size_t first_point, point_count;
} kc_slice_entry;

typedef struct {
    kc_part *part;
    size_t point, traced_row, rows;
    double time_s;
    bool is_for_history;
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

kc_bytes kc_bytes_per_tile(const kc_pass *pass);
kc_bytes kc_bytes_per_row(const kc_pass *pass, const kc_block *block);
/* Reads up to `rows` rows of each block in the list. */
kc_status kc_slice_fill(const kc_pass *pass, kc_arena *arena, kc_slice *slice, kc_block *blocks, size_t rows);
/* Hands the traces and the finished lanes to the work's callbacks. */
kc_status kc_slice_deliver(const kc_pass *pass, kc_arena *arena, kc_slice *slice);

#endif
