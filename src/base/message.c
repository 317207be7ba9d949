#include "base/message.h"

#include <string.h>

#define PARCEL_BYTES KC_MIB

kc_message kc_message_to(kc_context *context, size_t peer)
{
    return (kc_message){.context = context, .is_sending = true, .peer = peer};
}

kc_message kc_message_from(kc_context *context, size_t peer, kc_arena *arena)
{
    return (kc_message){.context = context, .arena = arena, .peer = peer};
}

static bool make_room(kc_message *message, size_t count)
{
    char *bytes = kc_reserve(&message->own, message->bytes, count, 1);
    message->bytes = bytes ? bytes : message->bytes;
    message->status = bytes ? message->status : kc_no_memory(message->context);
    return bytes != NULL;
}

/* A parcel is its length, and then its bytes. */
static void pass_parcel(kc_message *message)
{
    const kc_team *team = &message->context->team;
    kc_transfer_fn *pass = message->is_sending ? team->send : team->receive;
    const bool passed = pass(team->user, message->peer, &message->held, sizeof message->held) == 0 &&
                        message->held <= PARCEL_BYTES && make_room(message, message->held) &&
                        pass(team->user, message->peer, message->bytes, message->held) == 0;
    if (!passed && message->status == KC_OK)
        message->status = kc_progress(message->context, "gathering", 1.0);
    if (!passed && message->status == KC_OK)
        message->status = kc_fail(message->context, KC_ERROR_SYSTEM,
                                  "contact with rank %zu was lost; run the job again", message->peer);
    message->held = message->is_sending ? 0 : message->held;
    message->taken = 0;
}

void kc_transfer(kc_message *message, void *bytes, size_t count)
{
    for (size_t done = 0, part; done < count && message->status == KC_OK; done += part) {
        part =
            KC_MIN(count - done, message->is_sending ? PARCEL_BYTES - message->held : message->held - message->taken);
        if (!part) {
            pass_parcel(message);
        } else if (!message->is_sending) {
            memcpy((char *)bytes + done, message->bytes + message->taken, part);
            message->taken += part;
        } else if (make_room(message, message->held + part)) {
            memcpy(message->bytes + message->held, (char *)bytes + done, part);
            message->held += part;
        }
    }
}

void *kc_transfer_array(kc_message *message, const void *array, size_t count, size_t size)
{
    if (message->status != KC_OK)
        return message->is_sending ? (void *)array : NULL;
    void *carried = message->is_sending ? (void *)array : kc_alloc(message->arena, count, size);
    if (!carried && count)
        message->status = kc_no_memory(message->context);
    kc_transfer(message, carried, count * size);
    return carried;
}

const char *kc_transfer_text(kc_message *message, const char *text)
{
    size_t bytes = message->is_sending ? strlen(text) + 1 : 0;
    KC_TRANSFER(message, bytes);
    return kc_transfer_array(message, text, bytes, 1);
}

kc_status kc_message_finish(kc_message *message)
{
    if (message->is_sending && message->held && message->status == KC_OK)
        pass_parcel(message);
    kc_arena_free(&message->own);
    return message->status;
}

kc_status kc_broadcast_with(kc_context *context, kc_arena *arena, void (*transfer)(kc_message *, void *), void *value)
{
    const kc_team *team = &context->team;
    for (size_t peer = team->rank ? 0 : 1; peer < (team->rank ? 1 : team->count); peer++) {
        kc_message message = team->rank ? kc_message_from(context, 0, arena) : kc_message_to(context, peer);
        transfer(&message, value);
        KC_TRY(kc_message_finish(&message));
    }
    return KC_OK;
}

typedef struct {
    void *bytes;
    size_t count;
} plain;

static void transfer_plain(kc_message *message, void *value)
{
    kc_transfer(message, ((plain *)value)->bytes, ((plain *)value)->count);
}

kc_status kc_broadcast(kc_context *context, void *bytes, size_t count)
{
    return kc_broadcast_with(context, NULL, transfer_plain, &(plain){bytes, count});
}
