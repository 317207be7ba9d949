/* A small table of one quantity over time: a profile, or measured capacities. */
#ifndef KC_SERIES_H
#define KC_SERIES_H

#include "plan/names.h"

typedef struct {
    kc_quantity quantity;
    double *time_s, *values;
    size_t count; /* rows that lack a number are left out */
} kc_series;

/* Reads the first of the wanted quantities that the table has. */
kc_status kc_read_series(kc_context *context, kc_arena *arena, const char *path, const kc_quantity *wanted,
                         size_t count, kc_series *series);

#endif
