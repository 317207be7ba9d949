#ifndef KC_PROBE_H
#define KC_PROBE_H

#include "io/fleet.h"

typedef struct {
    bool flipped, held;
} kc_probe;

/* Looks at the first rows of the log's first cell. */
kc_status kc_probe_log(kc_context *context, const kc_fleet *fleet, const kc_log *log, kc_probe *found);

#endif
