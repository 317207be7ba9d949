/* Each rank runs a range of the trials, and after each entry sends rank 0 what it found. */
#include "jobs/trials/study.h"

#include "base/message.h"

size_t kc_study_first_trial(const kc_study *s, size_t rank)
{
    const size_t ranks = KC_MAX(s->run->context->team.count, 1);
    return (s->def.trials * rank + ranks - 1) / ranks;
}

/* One rank's scores, envelopes and steps, on their way to rank 0. */
static kc_status transfer_share(kc_study *s, kc_message message, size_t rank, double steps)
{
    const size_t first = kc_study_first_trial(s, rank), count = kc_study_first_trial(s, rank + 1) - first;
    KC_TRANSFER(&message, steps);
    s->others_steps += message.is_sending ? 0.0 : steps;
    for (size_t cell = 0; cell < s->fleet->cell_count; cell++)
        kc_transfer(&message, s->scores + cell * s->def.trials + first, count * sizeof *s->scores);
    for (kc_envelope **own = s->envelopes; own < s->envelopes + s->fleet->log_count; own++) {
        size_t bytes = message.is_sending && *own ? kc_envelope_bytes(*own) : 0;
        KC_TRANSFER(&message, bytes);
        kc_envelope *carried = bytes ? kc_transfer_array(&message, *own, bytes, 1) : NULL;
        if (message.is_sending)
            *own = NULL;
        else if (carried && *own && message.status == KC_OK)
            kc_envelope_merge(*own, carried);
        kc_release(&s->run->arena, carried);
    }
    return kc_message_finish(&message);
}

kc_status kc_study_gather(kc_study *s, double steps)
{
    kc_context *context = s->run->context;
    if (context->team.rank)
        return transfer_share(s, kc_message_to(context, 0), context->team.rank, steps);
    for (size_t rank = 1; rank < context->team.count; rank++)
        KC_TRY(transfer_share(s, kc_message_from(context, rank, &s->run->arena), rank, 0.0));
    for (size_t log = 0; log < s->fleet->log_count; log++)
        KC_TRY(kc_study_write_envelope(s, log));
    return KC_OK;
}
