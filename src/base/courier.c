#include "base/courier.h"

#include <string.h>

#define PARCEL_BYTES KC_MIB

kc_courier kc_courier_to(kc_context *context, size_t peer)
{
    return (kc_courier){.context = context, .is_sending = true, .peer = peer};
}

kc_courier kc_courier_from(kc_context *context, size_t peer, kc_arena *arena)
{
    return (kc_courier){.context = context, .arena = arena, .peer = peer};
}

static bool make_room(kc_courier *courier, size_t count)
{
    char *bytes = kc_reserve(&courier->own, courier->bytes, count, 1);
    courier->bytes = bytes ? bytes : courier->bytes;
    courier->status = bytes ? courier->status : kc_no_memory(courier->context);
    return bytes != NULL;
}

/* A parcel is its length, and then its bytes. */
static void pass_parcel(kc_courier *courier)
{
    const kc_team *team = &courier->context->team;
    kc_transfer_fn *pass = courier->is_sending ? team->send : team->receive;
    const bool passed = pass(team->user, courier->peer, &courier->held, sizeof courier->held) == 0 &&
                        courier->held <= PARCEL_BYTES && make_room(courier, courier->held) &&
                        pass(team->user, courier->peer, courier->bytes, courier->held) == 0;
    if (!passed && courier->status == KC_OK)
        courier->status = kc_progress(courier->context, "gathering", 1.0);
    if (!passed && courier->status == KC_OK)
        courier->status = kc_fail(courier->context, KC_ERROR_SYSTEM,
                                  "contact with rank %zu was lost; run the job again", courier->peer);
    courier->held = courier->is_sending ? 0 : courier->held;
    courier->taken = 0;
}

void kc_carry(kc_courier *courier, void *bytes, size_t count)
{
    for (size_t done = 0, part; done < count && courier->status == KC_OK; done += part) {
        part =
            KC_MIN(count - done, courier->is_sending ? PARCEL_BYTES - courier->held : courier->held - courier->taken);
        if (!part) {
            pass_parcel(courier);
        } else if (!courier->is_sending) {
            memcpy((char *)bytes + done, courier->bytes + courier->taken, part);
            courier->taken += part;
        } else if (make_room(courier, courier->held + part)) {
            memcpy(courier->bytes + courier->held, (char *)bytes + done, part);
            courier->held += part;
        }
    }
}

void *kc_carry_array(kc_courier *courier, const void *array, size_t count, size_t size)
{
    if (courier->status != KC_OK)
        return courier->is_sending ? (void *)array : NULL;
    void *carried = courier->is_sending ? (void *)array : kc_alloc(courier->arena, count, size);
    if (!carried && count)
        courier->status = kc_no_memory(courier->context);
    kc_carry(courier, carried, count * size);
    return carried;
}

const char *kc_carry_text(kc_courier *courier, const char *text)
{
    size_t bytes = courier->is_sending ? strlen(text) + 1 : 0;
    KC_CARRY(courier, bytes);
    return kc_carry_array(courier, text, bytes, 1);
}

kc_status kc_courier_finish(kc_courier *courier)
{
    if (courier->is_sending && courier->held && courier->status == KC_OK)
        pass_parcel(courier);
    kc_arena_free(&courier->own);
    return courier->status;
}

kc_status kc_broadcast_with(kc_context *context, kc_arena *arena, void (*carry)(kc_courier *, void *), void *value)
{
    const kc_team *team = &context->team;
    for (size_t peer = team->rank ? 0 : 1; peer < (team->rank ? 1 : team->count); peer++) {
        kc_courier courier = team->rank ? kc_courier_from(context, 0, arena) : kc_courier_to(context, peer);
        carry(&courier, value);
        KC_TRY(kc_courier_finish(&courier));
    }
    return KC_OK;
}

typedef struct {
    void *bytes;
    size_t count;
} plain;

static void carry_plain(kc_courier *courier, void *value)
{
    kc_carry(courier, ((plain *)value)->bytes, ((plain *)value)->count);
}

kc_status kc_broadcast(kc_context *context, void *bytes, size_t count)
{
    return kc_broadcast_with(context, NULL, carry_plain, &(plain){bytes, count});
}
