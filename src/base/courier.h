/* Carries data between the processes of a team. One function can describe both directions:
 * each call sends what it is given, or fills it in. A failure is remembered, and ends all later calls. */
#ifndef KC_COURIER_H
#define KC_COURIER_H

#include "base/arena.h"

typedef struct {
    kc_context *context;
    kc_arena *arena; /* for what arrives */
    bool is_sending;
    size_t peer; /* a rank */
    kc_status status;
    kc_arena own;
    char *bytes;
    size_t held, taken;
} kc_courier;

kc_courier kc_courier_to(kc_context *context, size_t peer);
kc_courier kc_courier_from(kc_context *context, size_t peer, kc_arena *arena);
void kc_carry(kc_courier *courier, void *bytes, size_t count);
#define KC_CARRY(courier, value) kc_carry(courier, &(value), sizeof(value))
/* Gives the array: the same one when sending, and else a new one, or NULL. Both sides must know its length. */
void *kc_carry_array(kc_courier *courier, const void *array, size_t count, size_t size);
const char *kc_carry_text(kc_courier *courier, const char *text);
/* Sends what is still held, and frees the courier. */
kc_status kc_courier_finish(kc_courier *courier);

/* Gives rank 0's value to the others. */
kc_status kc_broadcast(kc_context *context, void *bytes, size_t count);
/* The same for whatever `carry` describes. */
kc_status kc_broadcast_with(kc_context *context, kc_arena *arena, void (*carry)(kc_courier *, void *), void *value);

#endif
