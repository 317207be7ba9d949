/* Each rank estimates its own logs, and at the end sends rank 0 what it found. */
#include "jobs/estimate/estimate.h"

/* One rank's logs, steps and traces, on their way to rank 0. */
static kc_status carry_share(kc_estimating *j, kc_courier courier, kc_ledger *ledger)
{
    double steps = j->run->steps;
    kc_ledger_carry(&courier, ledger, true);
    kc_carry_problems(&courier, &j->view.problems);
    KC_CARRY(&courier, steps);
    j->run->steps += courier.is_sending ? 0.0 : steps;
    if (courier.status == KC_OK)
        courier.status = kc_trace_gather(&j->traces, &courier);
    return kc_courier_finish(&courier);
}

kc_status kc_gather_estimates(kc_estimating *j)
{
    kc_run *run = j->run;
    if (run->context->team.rank)
        return carry_share(j, kc_courier_to(run->context, 0), &j->ledger);
    const size_t count = run->context->team.count - 1;
    kc_ledger *others;
    KC_NEW(run->context, &run->arena, others, count);
    if (j->def.output)
        KC_TRY(kc_h5_create(run->context, &j->out, j->def.output, KC_RESULT_FILE));
    KC_TRY(kc_trace_gather(&j->traces, NULL));
    for (size_t n = 0; n < count; n++)
        KC_TRY(carry_share(j, kc_courier_from(run->context, n + 1, &j->view.arena), &others[n]));
    return kc_ledger_merge(run->context, &run->arena, &j->ledger, others, count);
}
