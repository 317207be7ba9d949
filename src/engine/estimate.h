/* `estimate`, for callers inside the project that prepare the run themselves. */
#ifndef KC_ESTIMATE_H
#define KC_ESTIMATE_H

#include "engine/run.h"

kc_status kc_estimate_run(kc_run *run, const kc_estimate_def *def, kc_result *result);

#endif
