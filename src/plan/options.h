/* The members of kc_read_def. The command's flags, Python's arguments, a table's request and the stored recipe all
 * follow from one row for each, in options.c. */
#ifndef KC_OPTIONS_H
#define KC_OPTIONS_H

#include "base/wording.h"
#include "plan/names.h"

typedef enum {
    KC_TEXT_OPTION,
    KC_COUNT_OPTION,
    KC_NUMBER_OPTION,
    KC_SWITCH_OPTION,
    KC_LIST_OPTION,
    KC_ADDRESS_OPTION
} kc_option_kind;
typedef enum { KC_NO_ROLE, KC_NAMES_COLUMN, KC_GIVES_UNIT } kc_option_role;

typedef struct {
    const char *member;
    size_t offset;
    kc_option_kind kind;
    const char *value, *meaning; /* for the help, which lacks those that only one command has; a program alone sets
 those with neither */
    bool is_remembered;          /* in a recipe; only a text or a count can be */
    kc_option_role role;
    kc_quantity quantity;
} kc_option;

extern const kc_option kc_options[];
#define KC_EACH_OPTION(option) for (const kc_option *option = kc_options; option->member; option++)

static inline const char **kc_option_text(const kc_read_def *def, const kc_option *option)
{
    return (const char **)(void *)((char *)def + option->offset);
}

static inline size_t *kc_option_count(const kc_read_def *def, const kc_option *option)
{
    return (size_t *)(void *)((char *)def + option->offset);
}

/* NULL if the quantity has none. */
const kc_option *kc_option_for(kc_option_role role, kc_quantity quantity);

#endif
