/* Lists of words that are parted by spaces. A bar ends one list and begins another. */
#ifndef KC_WORD_LISTS_H
#define KC_WORD_LISTS_H

#include <stdbool.h>
#include <string.h>

/* Steps past the last word. Returns the next one's length, which is 0 at the end or at a bar. */
static inline size_t kc_next_word(const char **list, size_t last_length)
{
    *list += last_length;
    *list += strspn(*list, " ");
    return strcspn(*list, " |");
}

static inline bool kc_lists(const char *list, const char *word)
{
    for (size_t length = 0; (length = kc_next_word(&list, length));)
        if (length == strlen(word) && strncmp(list, word, length) == 0)
            return true;
    return false;
}

#endif
