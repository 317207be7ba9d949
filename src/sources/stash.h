/* Typed rows in scratch space, for a parser that cannot pause or go back. They are read as a source. */
#ifndef KC_STASH_H
#define KC_STASH_H

#include "base/spool.h"
#include "base/text.h"
#include "sources/labels.h"

typedef struct {
    kc_table_source source;
    kc_arena arena;
    kc_spool spool;
    kc_builder block;
    kc_labels names;
    const size_t *places; /* unless NULL, where each column is given back */
    size_t width, next;
    uint64_t offset;
    kc_fields *rows;
    kc_value *values;
} kc_stash;

/* It must stay where it is until it is freed. */
void kc_stash_start(kc_stash *stash, kc_context *context, const char *format);
void kc_stash_free(kc_stash *stash);
void kc_stash_put(kc_stash *stash, size_t column, kc_value value);
/* For rows that name their own fields. */
kc_status kc_stash_put_named(kc_stash *stash, const char *name, kc_value value);
kc_status kc_stash_end_row(kc_stash *stash, size_t line);
/* Makes it ready to be read. */
kc_status kc_stash_finish(kc_stash *stash);
/* Fills and finishes it with all of a source that can be read only once. */
kc_status kc_stash_all(kc_stash *stash, kc_table_source *source);

#endif
