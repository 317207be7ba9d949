/* How a file was read: the flags that were given for it, and the units that its values settled. A result stores each
 * log's, so that --resume can read the next file with that header in the same way. */
#ifndef KC_RECIPE_H
#define KC_RECIPE_H

#include "base/arena.h"
#include "plan/channels.h"

typedef struct kc_recipe {
    uint64_t header;     /* a hash of a table's column names; 0 for a file that is not a table */
    uint64_t main_names; /* and of those that were taken for the time and the current */
    kc_read_def flags;
    const char *units[KC_LOG_CHANNELS + 1];
    const char *frost;                /* the name of its code for temperatures below zero, or NULL */
    bool has_empty_slots;             /* between its cells */
    double latest_s;                  /* for dates without a year: about where the log has got to; else 0 */
    const struct kc_recipe *followed; /* the earlier one that gave some of this */
} kc_recipe;

/* The given flags, and the earlier recipe's where none was given. Its units are kept unless a flag has changed. */
kc_recipe kc_recipe_following(const kc_recipe *earlier, const kc_read_def *given);
/* Says what the recipe inherited and what has changed, unless `*said` is those very words already. */
kc_status kc_announce_recipe(kc_context *context, kc_arena *arena, const char *log, const kc_recipe *recipe,
                             const kc_read_def *given, const char **said);

/* NULL if memory is short. */
char *kc_recipe_to_text(kc_arena *arena, const kc_recipe *recipe);
kc_status kc_recipe_from_text(kc_context *context, kc_arena *arena, const char *text, kc_recipe *recipe);
/* Adds the flags that were given to a JSON object. */
struct cJSON;
void kc_add_reading_flags(struct cJSON *object, const kc_read_def *def);

#endif
