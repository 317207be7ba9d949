/* The columns of Arrow's batches, as numbers and as text. The members of a struct are columns of their own. */
#ifndef KC_ARROW_COLUMNS_H
#define KC_ARROW_COLUMNS_H

#include "base/text.h"
#include "io/arrow/interface.h"
#include "io/table/values.h"

typedef enum {
    KC_ARROW_OTHER, /* counts as blank */
    KC_ARROW_SIGNED,
    KC_ARROW_UNSIGNED,
    KC_ARROW_REAL,
    KC_ARROW_TRUTH,
    KC_ARROW_TEXT,
    KC_ARROW_TEXT_VIEW,
    KC_ARROW_LIST,
    KC_ARROW_STRUCT
} kc_arrow_type;

typedef struct kc_arrow_column {
    const char *name;
    kc_arrow_type type;
    size_t width; /* the bytes of a value or an offset; 0 for a list of fixed length */
    size_t fixed_length;
    double divisor;                         /* gives a decimal's value, or a time's seconds */
    kc_time_kind time_kind;                 /* KC_TIME_NUMBER for any other number */
    bool is_encoded;                        /* its numbers are places in its inner column */
    struct kc_arrow_column *inner, *parent; /* the first: a list's items, a struct's members, or a dictionary */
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

/* What a dictionary stands for. */
static inline const kc_arrow_column *kc_arrow_plain(const kc_arrow_column *column)
{
    return column->is_encoded ? column->inner : column;
}

static inline bool kc_arrow_is_number(const kc_arrow_column *column)
{
    return kc_arrow_plain(column)->type >= KC_ARROW_SIGNED && kc_arrow_plain(column)->type <= KC_ARROW_TRUTH;
}

/* NaN for a null. */
void kc_arrow_numbers(const kc_arrow_column *column, size_t first_row, size_t count, double *to, size_t stride);
/* Where a list's items begin in its inner column. Returns how many there are. */
size_t kc_arrow_items(const kc_arrow_column *list, size_t row, size_t *first);
/* Any value as text, which lies in the batch or in `scratch`. With `is_rough`, a small number has a float's digits. */
kc_span kc_arrow_text(const kc_arrow_column *column, size_t row, bool is_rough, kc_builder *scratch);

#endif
