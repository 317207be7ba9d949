#include "plan/matching.h"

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

static void find_numbered(const kc_plan *plan, const char *text, kc_candidates *found)
{
    size_t first, last;
    if (!kc_is_column_number(text, &last) || last > plan->field_count)
        return;
    found->is_by_number = true;
    while (take_range(&text, &first, &last))
        for (size_t n = first; n <= last && found->count < plan->field_count; n++)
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

bool kc_may_be_named(const char *name, const char *wanted)
{
    for (int way = 0; wanted && way < WAYS; way++)
        if (is_named(name, wanted, (naming)way))
            return true;
    return false;
}

/* A name such as "U[V]" is itself before it is a pattern, and letter case counts before it does not. */
static void find_named(const kc_plan *plan, kc_quantity quantity, kc_candidates *found)
{
    const char *wanted = plan->request.named[quantity];
    quantity = kc_measure_of(&plan->request, (int)quantity);
    for (int way = 0; way < WAYS && !found->count; way++) {
        if (way == BY_LAST_WORDS)
            find_numbered(plan, wanted, found);
        if (way == BY_LAST_WORDS && (found->count || !plan->source->format))
            break;
        for (size_t n = 0; n < plan->field_count; n++)
            if (is_named(plan->names[n], wanted, (naming)way))
                found->columns[found->count++] = n;
    }
    for (size_t n = 0; n < found->count; n++) {
        const char *name = plan->names[found->columns[n]];
        const kc_unit *unit = kc_match_name(name, quantity).unit;
        found->matches[found->columns[n]] = (kc_name_match){1, .unit = unit ? unit : kc_unit_in_name(quantity, name)};
    }
}

static bool misleads(const char *name, kc_quantity quantity, kc_name_match match)
{
    return (quantity == KC_VOLTAGE && !match.numbered && kc_match_name(name, KC_CELL).rank) ||
           ((quantity == KC_CELL || quantity == KC_MODULE || quantity == KC_LOG) && match.numbered) ||
           (quantity == KC_TIME && match.numbered && strlen(name) < 6);
}

kc_status kc_find_candidates(const kc_plan *plan, kc_arena *arena, kc_quantity quantity, kc_candidates *found)
{
    *found = (kc_candidates){0};
    KC_NEW(plan->context, arena, found->columns, plan->field_count);
    KC_NEW(plan->context, arena, found->matches, plan->field_count);
    if (plan->request.named[quantity]) {
        find_named(plan, quantity, found);
        return KC_OK;
    }
    size_t alone = 0;
    for (size_t n = 0; n < plan->field_count; n++) {
        const kc_name_match match = found->matches[n] = kc_match_name(plan->names[n], quantity);
        if (match.rank && !misleads(plan->names[n], quantity, match)) {
            found->columns[found->count++] = n;
            alone += !match.needs_company;
        }
    }
    found->count = alone || found->count > 1 ? found->count : 0;
    return KC_OK;
}
