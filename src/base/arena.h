/* Memory that is freed all at once, so that an error can simply return. A zeroed arena is empty. */
#ifndef KC_ARENA_H
#define KC_ARENA_H

#include "base/context.h"

typedef struct {
    struct kc_allocation *newest;
} kc_arena;

/* Zeroed, and NULL if memory is short. */
void *kc_alloc(kc_arena *arena, size_t count, size_t size);
/* Like realloc, and zeroes what is new. */
void *kc_resize(kc_arena *arena, void *memory, size_t count, size_t size);
/* Makes room for `count` items in an array that grows by doubling. */
void *kc_reserve(kc_arena *arena, void *memory, size_t count, size_t size);
void kc_release(kc_arena *arena, void *memory);
void kc_arena_free(kc_arena *arena);
/* Leaves `from` empty. Its memory stays where it is. */
void kc_arena_take(kc_arena *arena, kc_arena *from);

char *kc_copy_span(kc_arena *arena, const char *text, size_t length);
char *kc_copy_text(kc_arena *arena, const char *text);
char *kc_format(kc_arena *arena, const char *format, ...) KC_PRINTF(2);

/* These return from the calling function if memory is short. */
#define KC_NEED(context, target, value)                                                                                \
    do {                                                                                                               \
        void *kc_needed = (void *)(value);                                                                             \
        if (!kc_needed)                                                                                                \
            return kc_no_memory(context);                                                                              \
        (target) = kc_needed;                                                                                          \
    } while (0)
#define KC_NEW(context, arena, array, count) KC_NEED(context, array, kc_alloc(arena, count, sizeof *(array)))
#define KC_RESERVE(context, arena, array, count)                                                                       \
    KC_NEED(context, array, kc_reserve(arena, (void *)(array), count, sizeof *(array)))

#endif
