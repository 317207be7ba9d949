/* What the other words of a column's name say: whose quantity it is, and whether it is the measurement itself. */
#ifndef KC_OWNERS_H
#define KC_OWNERS_H

#include "base/word_lists.h"
#include "plan/quantities.h"
#include "sources/lines.h"

/* What a name says of whose quantity it is. */
typedef enum {
    KC_OF_BATTERY,
    KC_NEAR_BATTERY, /* the battery's as another device sees it, or the air's */
    KC_OF_OTHER,     /* a charger's or the 12 V supply's */
    KC_OF_MOTOR      /* or another load's */
} kc_owner;

kc_owner kc_owner_of(const char *name, kc_quantity quantity);
bool kc_mentions_battery(const char *name);
bool kc_mentions_temperature(const char *name);
/* Whether a clock counts from a test's start, and not from midnight. */
bool kc_is_elapsed(const char *name);
/* Whether words in brackets, such as "corrected", leave a column the measurement that its name says. */
bool kc_is_harmless_remark(const char *remark, const char *squashed, kc_quantity quantity);
/* Whether the words before a quantity make it a limit, a target or a statistic. `before` is squashed. */
bool kc_is_derived(const char *name, const char *before, kc_quantity quantity);

#endif
