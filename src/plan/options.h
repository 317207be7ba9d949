/* The members of kc_read_def. The command's flags, Python's arguments, a table's request and the stored recipe all
 * follow from one row for each, in options.c. */
#ifndef KC_OPTIONS_H
#define KC_OPTIONS_H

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
    const char *flag;            /* NULL for what only a program sets */
    const char *value, *meaning; /* for the help; NULL where only one command has it */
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
const kc_option *kc_option_at(size_t offset);
/* As the caller of the library knows it: by its flag, or by its member. */
const char *kc_option_word(const kc_context *context, const kc_option *option);
#define KC_OPTION(context, member) kc_option_word(context, kc_option_at(offsetof(kc_read_def, member)))

#endif
