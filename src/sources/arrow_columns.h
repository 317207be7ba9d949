/* The columns of Arrow's batches, as values. The members of a struct are columns of their own. */
#ifndef KC_ARROW_COLUMNS_H
#define KC_ARROW_COLUMNS_H

#include "sources/arrow_interface.h"
#include "sources/source.h"

typedef struct kc_arrow_column {
    char *name;
    int type;
    size_t width;        /* the bytes of a value or an offset; 0 where the length is fixed */
    size_t fixed_length; /* of a list, or of binary values */
    double divisor;      /* gives a decimal's value, or a time's seconds */
    kc_value_kind kind;
    bool is_encoded; /* its numbers are places in its inner column */
    /* A list's items, a struct's members, a dictionary, or the ends and the values of runs. */
    struct kc_arrow_column *inner, *parent;
    size_t inner_count;
    const struct ArrowArray *array; /* of the batch in hand */
    int64_t offset;
} kc_arrow_column;

typedef struct {
    kc_arrow_column root, **columns;
    size_t count;
} kc_arrow_table;

kc_status kc_arrow_describe(kc_context *context, kc_arena *arena, const struct ArrowSchema *schema,
                            kc_arrow_table *table);
void kc_arrow_take_batch(kc_arrow_table *table, const struct ArrowArray *batch);
/* The values point into the batch or into `scratch`. False if memory is short. */
bool kc_arrow_values(const kc_arrow_column *column, size_t first_row, size_t count, kc_arena *scratch, kc_value *to,
                     size_t stride);

#endif
