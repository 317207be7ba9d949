/* Whole or unfinished lives of cells: their SOH against their equivalent full cycles. */
#ifndef KC_LIVES_H
#define KC_LIVES_H

#include "base/arena.h"

typedef struct {
    double cycles, soh;
    double days, sigma; /* 0 where they are not known */
} kc_life_point;

typedef struct {
    const char *name;
    kc_life_point *points; /* in the order of their cycles */
    size_t count;
} kc_life;

typedef struct {
    kc_life *lives;
    size_t count;
} kc_lives;

/* A table of cell, cycles and SOH, in any order of rows, and as fractions or in percent. */
kc_status kc_read_life_table(kc_context *context, kc_arena *arena, const char *path, kc_lives *lives);

#endif
