/* A driver can build a program without complaint and still get it wrong. So before a new program is first used, it is
 * given a slow discharge of the run's own model, whose answer is known. */
#ifndef KC_KNOWN_ANSWER_H
#define KC_KNOWN_ANSWER_H

#include "engine/pass.h"

typedef kc_status kc_work_fn(kc_run *run, const kc_work *work);

/* Checks those of the pass's programs that have not yet passed, and has the cache remember it. */
kc_status kc_check_programs(const kc_pass *pass, kc_work_fn *run_work);

#endif
