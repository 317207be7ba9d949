/* A table that comes as Arrow's batches. Its layout is found from its first rows, as text; then all of its rows are
 * taken as they lie, a batch at a time. */
#ifndef KC_BATCHES_H
#define KC_BATCHES_H

#include "io/arrow/columns.h"
#include "io/fleet.h"

typedef struct kc_batches {
    kc_context *context;
    kc_arena arena;
    struct ArrowArrayStream *stream;
    kc_arrow_table table;
    struct ArrowArray *held; /* read for the sample, and not yet passed */
    size_t held_count, next_held;
    struct ArrowArray current;
    bool has_ended;
} kc_batches;

/* Binds the table to the next batch, and releases the last. `rows` is 0 after the end. */
kc_status kc_next_batch(kc_batches *batches, size_t *rows);

kc_status kc_add_stream(const kc_input *input, struct ArrowArrayStream *stream, const char *format);
kc_status kc_add_parquet(const kc_input *input);

#endif
