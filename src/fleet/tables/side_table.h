/* A text table that is no log, such as a profile or a list of capacities. */
#ifndef KC_SIDE_TABLE_H
#define KC_SIDE_TABLE_H

#include "fleet/tables/pass.h"
#include "plan/account.h"
#include "plan/planning.h"

/* The plan has its context, arena and source. */
typedef kc_status kc_side_table_fn(void *user, kc_plan *plan, kc_table_source *source, kc_table_sample *sample);

/* Its failures name the file. */
kc_status kc_read_side_table(kc_context *context, kc_arena *arena, const char *path, kc_side_table_fn *read,
                             void *user);

#endif
