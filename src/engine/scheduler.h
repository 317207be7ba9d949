/* Takes a job's work through the devices. docs/engine.md follows a sample on its way. */
#ifndef KC_SCHEDULER_H
#define KC_SCHEDULER_H

#include "engine/work.h"

kc_status kc_run_work(kc_run *run, const kc_work *work);

#endif
