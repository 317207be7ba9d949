/* A table with a row for each cell and time. */
#ifndef KC_LONG_TABLE_H
#define KC_LONG_TABLE_H

#include "fleet/pages.h"
#include "sources/source.h"

typedef struct kc_long_table kc_long_table;

kc_status kc_long_table_start(kc_context *context, kc_arena *arena, kc_fleet *fleet, const kc_segment *one_cell,
                              kc_long_table **table);
/* The pages that gather this cell's rows. */
kc_status kc_long_table_cell(kc_long_table *table, kc_span name, kc_pages **pages);
/* Adds one log, if the cells share their times, and otherwise a log for each. */
kc_status kc_long_table_finish(kc_long_table *table);

#endif
