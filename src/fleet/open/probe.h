/* Looks into a log before it is run. */
#ifndef KC_PROBE_H
#define KC_PROBE_H

#include "fleet/fleet.h"

/* Weighs windows from all through a file until they settle its sign, or there are no more. */
kc_status kc_probe_polarity(kc_context *context, const kc_fleet *fleet, kc_segment *file);
/* Whether the first rows show a current that holds until the next row. */
kc_status kc_probe_held(kc_context *context, const kc_fleet *fleet, const kc_log *log, bool *is_held);

#endif
