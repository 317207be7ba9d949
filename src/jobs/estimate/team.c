/* Each rank estimates its own logs, and at the end sends rank 0 what it found. */
#include "jobs/estimate/estimate.h"

static kc_status send_active_logs(kc_message *message, kc_arena *arena, const kc_ledger *ledger)
{
    kc_ledger active = *ledger;
    kc_ledger_image image;
    active.log_count = 0;
    KC_NEW(message->context, arena, active.logs, ledger->log_count);
    for (size_t n = 0; n < ledger->log_count; n++)
        if (ledger->logs[n].is_active)
            active.logs[active.log_count++] = ledger->logs[n];
    KC_TRY(kc_ledger_to_image(message->context, arena, &active, &image));
    KC_TRANSFER(message, image.size);
    kc_transfer(message, image.bytes, image.size);
    return message->status;
}

static kc_status receive_active_logs(kc_message *message, kc_ledger *ledger)
{
    kc_ledger_image image = {0};
    KC_TRANSFER(message, image.size);
    image.bytes = kc_transfer_array(message, NULL, image.size, 1);
    KC_TRY(message->status);
    KC_TRY(kc_ledger_from_image(message->context, message->arena, image, ledger));
    kc_release(message->arena, image.bytes);
    for (size_t n = 0; n < ledger->log_count; n++)
        ledger->logs[n].is_active = true;
    return KC_OK;
}

/* One rank's logs, steps and traces, on their way to rank 0. */
static kc_status transfer_share(kc_estimating *j, kc_message message, kc_ledger *ledger)
{
    double steps = j->run->steps;
    message.status =
        message.is_sending ? send_active_logs(&message, &j->view.arena, ledger) : receive_active_logs(&message, ledger);
    KC_TRANSFER(&message, ledger->matched);
    kc_transfer_problems(&message, &j->view.problems);
    KC_TRANSFER(&message, steps);
    j->run->steps += message.is_sending ? 0.0 : steps;
    if (message.status == KC_OK)
        message.status = kc_trace_gather(&j->traces, &message);
    return kc_message_finish(&message);
}

kc_status kc_gather_estimates(kc_estimating *j)
{
    kc_run *run = j->run;
    if (run->context->team.rank)
        return transfer_share(j, kc_message_to(run->context, 0), &j->ledger);
    const size_t count = run->context->team.count - 1;
    kc_ledger *others;
    KC_NEW(run->context, &run->arena, others, count);
    if (j->def.output)
        KC_TRY(kc_h5_create(run->context, &j->out, j->def.output, KC_RESULT_FILE));
    KC_TRY(kc_trace_gather(&j->traces, NULL));
    for (size_t n = 0; n < count; n++)
        KC_TRY(transfer_share(j, kc_message_from(run->context, n + 1, &j->view.arena), &others[n]));
    return kc_ledger_merge(run->context, &run->arena, &j->ledger, others, count);
}
