/* A message between two processes of a team. One function can describe both directions: each call of kc_transfer
 * sends what it is given, or fills it in. A failure is remembered, and ends all later calls. */
#ifndef KC_MESSAGE_H
#define KC_MESSAGE_H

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
} kc_message;

kc_message kc_message_to(kc_context *context, size_t peer);
kc_message kc_message_from(kc_context *context, size_t peer, kc_arena *arena);
void kc_transfer(kc_message *message, void *bytes, size_t count);
#define KC_TRANSFER(message, value) kc_transfer(message, &(value), sizeof(value))
/* Gives the array: the same one when sending, and else a new one, or NULL. Both sides must know its length. */
void *kc_transfer_array(kc_message *message, const void *array, size_t count, size_t size);
const char *kc_transfer_text(kc_message *message, const char *text);
/* Sends what is still held, and frees the message. */
kc_status kc_message_finish(kc_message *message);

/* Gives rank 0's value to the others. */
kc_status kc_broadcast(kc_context *context, void *bytes, size_t count);
/* The same for whatever `transfer` describes. */
kc_status kc_broadcast_with(kc_context *context, kc_arena *arena, void (*transfer)(kc_message *, void *), void *value);

#endif
