/* The columns that a quantity could be, by their names alone. */
#include "io/table/sample.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* Takes "3" or "3-98", and the comma after it. */
static bool take_range(const char **text, size_t *first, size_t *last)
{
    char *end;
    if (**text < '1' || **text > '9')
        return false;
    *first = *last = strtoul(*text, &end, 10);
    if (end[0] == '-' && end[1] >= '1' && end[1] <= '9')
        *last = strtoul(end + 1, &end, 10);
    *text = end + (end[0] == ',' && end[1]);
    return *first <= *last && *last <= KC_MOST_COLUMNS;
}

bool kc_is_column_number(const char *text, size_t *largest)
{
    size_t first, last;
    *largest = 0;
    while (text && take_range(&text, &first, &last)) {
        *largest = KC_MAX(*largest, last);
        if (!*text)
            return true;
    }
    return false;
}

static void find_numbered(const kc_layout *layout, const char *text, kc_candidates *found)
{
    size_t first, last;
    if (!kc_is_column_number(text, &last) || last > layout->field_count)
        return;
    found->is_by_number = true;
    while (take_range(&text, &first, &last))
        for (size_t n = first; n <= last && found->count < layout->field_count; n++)
            found->columns[found->count++] = n - 1;
}

typedef enum { EXACTLY, AS_PATTERN, IN_ANY_CASE, AS_PATTERN_IN_ANY_CASE, BY_LAST_WORDS, WAYS } naming;

static bool is_named(const char *name, const char *wanted, naming way)
{
    const size_t skipped = strlen(name) - KC_MIN(strlen(name), strlen(wanted));
    switch (way) {
    case EXACTLY:
        return strcmp(name, wanted) == 0;
    case IN_ANY_CASE:
        return strcasecmp(name, wanted) == 0;
    case BY_LAST_WORDS: /* of a name that was joined from parts */
        return skipped && strchr(" .", name[skipped - 1]) && strcasecmp(name + skipped, wanted) == 0;
    default:
        return fnmatch(wanted, name, way == AS_PATTERN ? 0 : FNM_CASEFOLD) == 0;
    }
}

/* A name such as "U[V]" is itself before it is a pattern, and letter case counts before it does not. */
static void find_named(const kc_layout *layout, kc_quantity quantity, kc_candidates *found)
{
    const char *wanted = layout->request.named[quantity];
    for (int way = 0; way < WAYS && !found->count; way++) {
        if (way == BY_LAST_WORDS)
            find_numbered(layout, wanted, found);
        if (way == BY_LAST_WORDS && (found->count || !layout->source.format))
            break;
        for (size_t n = 0; n < layout->field_count; n++)
            if (is_named(layout->names[n], wanted, (naming)way))
                found->columns[found->count++] = n;
    }
    for (size_t n = 0; n < found->count; n++) {
        const char *name = layout->names[found->columns[n]];
        const kc_unit *unit = kc_match_name(name, quantity).unit;
        found->matches[found->columns[n]] = (kc_name_match){1, .unit = unit ? unit : kc_unit_in_name(quantity, name)};
    }
}

static bool misleads(const kc_layout *layout, const char *name, kc_quantity quantity, kc_name_match match)
{
    return kc_maker_ignores(layout->maker, name) ||
           (quantity == KC_VOLTAGE && !match.numbered && kc_match_name(name, KC_CELL).rank) ||
           ((quantity == KC_CELL || quantity == KC_MODULE || quantity == KC_LOG) && match.numbered) ||
           (quantity == KC_TIME && match.numbered && strlen(name) < 6);
}

kc_status kc_find_candidates(const kc_layout *layout, kc_arena *arena, kc_quantity quantity, kc_candidates *found)
{
    *found = (kc_candidates){0};
    KC_NEW(layout->context, arena, found->columns, layout->field_count);
    KC_NEW(layout->context, arena, found->matches, layout->field_count);
    if (layout->request.named[quantity]) {
        find_named(layout, quantity, found);
        return KC_OK;
    }
    size_t alone = 0;
    for (size_t n = 0; n < layout->field_count; n++) {
        const kc_name_match match = found->matches[n] = kc_match_name(layout->names[n], quantity);
        if (match.rank && !misleads(layout, layout->names[n], quantity, match)) {
            found->columns[found->count++] = n;
            alone += !match.needs_company;
        }
    }
    found->count = alone || found->count > 1 ? found->count : 0;
    return KC_OK;
}
