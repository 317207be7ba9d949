/* One file or stream, on its way into a fleet. */
#ifndef KC_INPUT_H
#define KC_INPUT_H

#include "fleet/fleet.h"
#include "sources/source.h"

typedef struct {
    kc_context *context;
    kc_fleet *fleet;
    const kc_read_def *def;
    const char *file, *path; /* what is opened, and what the user knows it as */
    const char *log_name;
    kc_budget *budget; /* that of the outermost archive; NULL for a stream */
} kc_input;

#endif
