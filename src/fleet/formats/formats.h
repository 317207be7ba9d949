/* Logs whose channels and units are known, so that they need no plan. Each function adds their segments. */
#ifndef KC_FLEET_FORMATS_H
#define KC_FLEET_FORMATS_H

#include "fleet/fleet.h"
#include "plan/request.h"

kc_status kc_add_fleet_file(kc_context *context, kc_fleet *fleet, hid_t file, const char *path);
kc_status kc_add_battdat(kc_context *context, kc_fleet *fleet, hid_t file, const char *path, const char *log_name);
kc_status kc_add_arrays(kc_context *context, kc_fleet *fleet, const kc_log_def *given);
/* Runs a table's stages on arrays that have their recipe and their units. */
kc_status kc_mend_arrays(kc_context *context, kc_fleet *fleet, kc_segment *segment, const kc_request *request);

#endif
