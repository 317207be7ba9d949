/* The makers whose files are known by their headers. A maker gives defaults for what a file leaves unsaid, and every
 * rule still holds for its files. */
#ifndef KC_MAKERS_H
#define KC_MAKERS_H

#include "plan/names.h"

typedef struct {
    const char *name;
    const char *signature;  /* whole names, less their units, that the header all has; alternatives are parted by | */
    const char *misleading; /* names that are taken only where no other will do */
    const char *time_unit;  /* current and voltage are in A and V */
    int timing;
    size_t series;    /* the cells in its pack's voltage, if that is always the same pack */
    bool sign_varies; /* between its versions, so that the SOC must tell */
} kc_maker;

/* NULL for a table of no known maker. */
const kc_maker *kc_find_maker(char *const *names, size_t count);

/* A cycler's own channels have the plainest names, and its dates have the month first. */
static inline bool kc_is_cycler(const kc_maker *maker)
{
    return maker && maker->timing == KC_TIMING_CYCLER;
}

#endif
