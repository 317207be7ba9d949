/* Text that grows, and numbers to and from text in any locale. */
#ifndef KC_TEXT_H
#define KC_TEXT_H

#include "base/arena.h"

#include <stdint.h>

/* Check `failed` once, at the end. */
typedef struct {
    kc_arena *arena;
    char *text;
    size_t length;
    bool failed;
} kc_builder;

void kc_append_span(kc_builder *builder, const char *text, size_t length);
void kc_append(kc_builder *builder, const char *text);
void kc_appendf(kc_builder *builder, const char *format, ...) KC_PRINTF(2);
/* Appends the separator first, unless the text is still empty. */
void kc_append_item(kc_builder *builder, const char *separator, const char *text);
/* In quotes. No '<' is left, so that the text cannot end a page's script element either. */
void kc_append_json_text(kc_builder *builder, const char *text);
/* The text, which is NULL if memory ran short. */
char *kc_built(kc_builder *builder);
/* A file's name may be in any encoding. Each byte that is no part of a UTF-8 character is taken as Latin-1, so names
 * that differ stay apart. Gives the same text if it has no such byte, and NULL for NULL or if memory is short. */
char *kc_as_utf8(kc_arena *arena, char *text);

typedef struct {
    char text[32];
} kc_number_text;

/* Rounded to `digits` significant digits; with 0, the shortest text that reads back as the same double. */
kc_number_text kc_print_number(double value, int digits);
/* Unix time as a date and a time of day in UTC; one that no date has, as a number. */
kc_number_text kc_print_date(double time_s);
/* Reads a decimal number at the start of [text, end). Returns where it ends, or NULL if there is none. */
const char *kc_scan_number(const char *text, const char *end, char decimal_mark, double *value);
/* Whether the whole text is one finite number. */
bool kc_parse_number(const char *text, double *value);
/* Splits a copy of the text at each separator, and trims the parts. NULL if memory is short. */
char **kc_split(kc_arena *arena, const char *text, char separator, size_t *count);
bool kc_ends_with(const char *text, const char *ending); /* in any letter case */
/* Whether two option names are the same, taking '-' for '_'. */
bool kc_same_key(const char *a, const char *b);

#define KC_HASH_START 0xcbf29ce484222325u
uint64_t kc_hash(uint64_t hash, const void *bytes, size_t count);

/* Short enough for a double to hold. */
static inline uint64_t kc_storable_hash(uint64_t hash)
{
    return hash >> 11;
}

#endif
