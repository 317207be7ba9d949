/* The steps by which a fleet is opened, in their order. */
#ifndef KC_OPENING_STEPS_H
#define KC_OPENING_STEPS_H

#include "fleet/fleet.h"

/* inputs.c: all of the def's files and arrays. It sets `log_per_folder` where the precedent had that. */
kc_status kc_add_inputs(kc_context *context, kc_fleet *fleet, kc_read_def *def);
/* logs.c */
kc_status kc_name_segments(kc_context *context, kc_fleet *fleet, const kc_read_def *def);
kc_status kc_form_logs(kc_context *context, kc_fleet *fleet, const kc_read_def *def, int timing);
/* years.c, for the segments of one log as it is formed: puts dates that have no year in their years. */
kc_status kc_place_years(kc_context *context, kc_fleet *fleet, kc_segment *segments, size_t count);
/* capacities.c: gives each log its table of measured capacities. */
kc_status kc_attach_capacities(kc_context *context, kc_fleet *fleet, const char *const *paths, size_t count);

#endif
