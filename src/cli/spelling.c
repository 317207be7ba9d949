/* What a mistyped command or option was probably meant to be. */
#include "cli/cli.h"

#include <string.h>

enum { LONGEST = 40 };

/* Levenshtein's. */
static size_t edits_between(const char *a, size_t length, const char *b)
{
    size_t row[LONGEST + 1];
    for (size_t n = 0; n <= length; n++)
        row[n] = n;
    for (; *b; b++) {
        size_t diagonal = row[0]++;
        for (size_t n = 1; n <= length; n++) {
            const size_t replaced = diagonal + (a[n - 1] != *b),
                         moved = 1 + (row[n] < row[n - 1] ? row[n] : row[n - 1]);
            diagonal = row[n];
            row[n] = replaced < moved ? replaced : moved;
        }
    }
    return row[length];
}

void consider_spelling(suggestion *best, const char *typed, const char *known)
{
    const size_t length = strcspn(typed, "=");
    if (length < 2 || length > LONGEST)
        return;
    const size_t edits = strncmp(typed, known, length) == 0 ? 1 : edits_between(typed, length, known);
    if (edits <= 1 + length / 4 && (!best->word || edits < best->edits))
        *best = (suggestion){known, edits};
}
