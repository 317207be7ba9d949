/* Numbers the different texts of a column, such as the names of cells or vehicles, in the order that they come. */
#ifndef KC_LABELS_H
#define KC_LABELS_H

#include "io/table/lines.h"

enum { KC_MOST_LABELS = 1 << 14 };

/* Set the arena, and zero the rest. */
typedef struct {
    kc_arena *arena;
    char **names; /* in UTF-8 */
    size_t count;
    struct kc_spelling *slots;
    size_t slot_count, spellings;
} kc_labels;

kc_status kc_label_index(kc_context *context, kc_labels *labels, kc_span text, size_t *index);

#endif
