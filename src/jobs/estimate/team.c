/* Each rank estimates its own logs, and at the end sends rank 0 what it found. */
#include "jobs/estimate/estimate.h"

static kc_status send_active_logs(kc_courier *courier, kc_arena *arena, const kc_ledger *ledger)
{
    kc_ledger active = *ledger;
    kc_ledger_image image;
    active.log_count = 0;
    KC_NEW(courier->context, arena, active.logs, ledger->log_count);
    for (size_t n = 0; n < ledger->log_count; n++)
        if (ledger->logs[n].is_active)
            active.logs[active.log_count++] = ledger->logs[n];
    KC_TRY(kc_ledger_to_image(courier->context, arena, &active, &image));
    KC_CARRY(courier, image.size);
    kc_carry(courier, image.bytes, image.size);
    return courier->status;
}

static kc_status receive_active_logs(kc_courier *courier, kc_ledger *ledger)
{
    kc_ledger_image image = {0};
    KC_CARRY(courier, image.size);
    image.bytes = kc_carry_array(courier, NULL, image.size, 1);
    KC_TRY(courier->status);
    KC_TRY(kc_ledger_from_image(courier->context, courier->arena, image, ledger));
    kc_release(courier->arena, image.bytes);
    for (size_t n = 0; n < ledger->log_count; n++)
        ledger->logs[n].is_active = true;
    return KC_OK;
}

/* One rank's logs, steps and traces, on their way to rank 0. */
static kc_status carry_share(kc_estimating *j, kc_courier courier, kc_ledger *ledger)
{
    double steps = j->run->steps;
    courier.status =
        courier.is_sending ? send_active_logs(&courier, &j->view.arena, ledger) : receive_active_logs(&courier, ledger);
    KC_CARRY(&courier, ledger->matched);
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
