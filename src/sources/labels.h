/* Numbers the different texts of a column, such as the names of cells or vehicles, in the order that they come. */
#ifndef KC_LABELS_H
#define KC_LABELS_H

#include "sources/lines.h"

enum { KC_MOST_LABELS = 1 << 14 };

/* Set the arena, and zero the rest. */
typedef struct {
    kc_arena *arena;
    bool ignores_spacing; /* a no-break space is then a space, and one of no width is nothing */
    char **names;         /* in UTF-8 */
    char **as_written;    /* the first spelling of each, with its spacing */
    size_t count;
    struct kc_spelling *slots;
    size_t slot_count, spellings;
} kc_labels;

kc_status kc_label_index(kc_context *context, kc_labels *labels, kc_span text, size_t *index);

#endif
