#include "base/arena.h"

#include <stdalign.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct kc_allocation {
    alignas(max_align_t) struct kc_allocation *older;
    struct kc_allocation *newer;
    size_t bytes;
} kc_allocation;

static kc_allocation *header_of(void *memory)
{
    return (kc_allocation *)memory - 1;
}

static void link_in(kc_arena *arena, kc_allocation *allocation)
{
    if (allocation->older)
        allocation->older->newer = allocation;
    *(allocation->newer ? &allocation->newer->older : &arena->newest) = allocation;
}

static bool too_large(size_t count, size_t size)
{
    return size && count > SIZE_MAX / 4 / size;
}

void *kc_alloc(kc_arena *arena, size_t count, size_t size)
{
    kc_allocation *allocation = too_large(count, size) ? NULL : calloc(1, sizeof *allocation + count * size);
    if (!allocation)
        return NULL;
    allocation->older = arena->newest;
    allocation->bytes = count * size;
    link_in(arena, allocation);
    return allocation + 1;
}

void *kc_resize(kc_arena *arena, void *memory, size_t count, size_t size)
{
    if (!memory)
        return kc_alloc(arena, count, size);
    const size_t bytes = count * size;
    kc_allocation *moved = too_large(count, size) ? NULL : realloc(header_of(memory), sizeof *moved + bytes);
    if (!moved)
        return NULL;
    if (bytes > moved->bytes)
        memset((char *)(moved + 1) + moved->bytes, 0, bytes - moved->bytes);
    moved->bytes = bytes;
    link_in(arena, moved);
    return moved + 1;
}

void *kc_reserve(kc_arena *arena, void *memory, size_t count, size_t size)
{
    const size_t room = memory ? header_of(memory)->bytes / size : 0;
    return memory && count <= room ? memory : kc_resize(arena, memory, KC_MAX(count, 2 * room), size);
}

void kc_release(kc_arena *arena, void *memory)
{
    if (!memory)
        return;
    kc_allocation *allocation = header_of(memory);
    if (allocation->older)
        allocation->older->newer = allocation->newer;
    *(allocation->newer ? &allocation->newer->older : &arena->newest) = allocation->older;
    free(allocation);
}

void kc_arena_take(kc_arena *arena, kc_arena *from)
{
    kc_allocation *oldest = from->newest;
    if (!oldest)
        return;
    while (oldest->older)
        oldest = oldest->older;
    oldest->older = arena->newest;
    if (arena->newest)
        arena->newest->newer = oldest;
    arena->newest = from->newest;
    from->newest = NULL;
}

void kc_arena_free(kc_arena *arena)
{
    kc_allocation *allocation = arena->newest;
    arena->newest = NULL; /* first, since an arena may live in its own memory */
    while (allocation) {
        kc_allocation *older = allocation->older;
        free(allocation);
        allocation = older;
    }
}

char *kc_copy_span(kc_arena *arena, const char *text, size_t length)
{
    char *copy = kc_alloc(arena, length + 1, 1);
    return copy ? memcpy(copy, text, length) : NULL;
}

char *kc_copy_text(kc_arena *arena, const char *text)
{
    return kc_copy_span(arena, text, strlen(text));
}

char *kc_format(kc_arena *arena, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    const int length = vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    char *text = length < 0 ? NULL : kc_alloc(arena, (size_t)length + 1, 1);
    if (text) {
        va_start(arguments, format);
        vsnprintf(text, (size_t)length + 1, format, arguments);
        va_end(arguments);
    }
    return text;
}
