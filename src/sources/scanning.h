/* Small steps through text, for the readers of numbers and times. */
#ifndef KC_SCANNING_H
#define KC_SCANNING_H

#include "sources/source.h"

#include <string.h>
#include <strings.h>

static inline bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static inline bool is_letter(char c)
{
    return (c | 0x20) >= 'a' && (c | 0x20) <= 'z';
}

static inline bool begins(kc_span text, const char *word)
{
    return kc_length(text) >= strlen(word) && strncasecmp(text.start, word, strlen(word)) == 0;
}

static inline size_t digits_at(const char *at, const char *end)
{
    size_t count = 0;
    while (at + count < end && is_digit(at[count]))
        count++;
    return count;
}

#endif
