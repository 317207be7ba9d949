#include "io/recipe.h"

#include "base/json.h"
#include "base/text.h"
#include "io/fleet.h"

#include <stddef.h>
#include <string.h>

typedef struct {
    const char *key, *flag;
    size_t offset;
    bool is_count;
} reading_flag;

#define TEXT_FLAG(key, flag)                                                                                           \
    {                                                                                                                  \
#key, flag, offsetof(kc_read_def, key), false                                                                  \
    }
static const reading_flag flags[] = {TEXT_FLAG(time, "--time"),
                                     TEXT_FLAG(current, "--current"),
                                     TEXT_FLAG(voltage, "--voltage"),
                                     TEXT_FLAG(temperature, "--temperature"),
                                     TEXT_FLAG(reference_soc, "--reference-soc"),
                                     TEXT_FLAG(highest_cell, "--highest-cell"),
                                     TEXT_FLAG(lowest_cell, "--lowest-cell"),
                                     TEXT_FLAG(cell, "--cell"),
                                     TEXT_FLAG(log_column, "--log-column"),
                                     TEXT_FLAG(discharge_current, "--discharge-current"),
                                     TEXT_FLAG(time_format, "--time-format"),
                                     TEXT_FLAG(time_unit, "--time-unit"),
                                     TEXT_FLAG(current_unit, "--current-unit"),
                                     TEXT_FLAG(voltage_unit, "--voltage-unit"),
                                     TEXT_FLAG(temperature_unit, "--temperature-unit"),
                                     TEXT_FLAG(date_order, "--date-order"),
                                     TEXT_FLAG(current_sign, "--current-sign"),
                                     {"series", "--series", offsetof(kc_read_def, series), true},
                                     {"parallel", "--parallel", offsetof(kc_read_def, parallel), true}};
#define EACH_FLAG(flag) for (const reading_flag *flag = flags; flag < flags + KC_COUNT(flags); flag++)

static const char **text_at(const kc_read_def *def, const reading_flag *flag)
{
    return (const char **)(void *)((char *)def + flag->offset);
}

static size_t *count_at(const kc_read_def *def, const reading_flag *flag)
{
    return (size_t *)(void *)((char *)def + flag->offset);
}

/* NULL if it was not given. */
static const char *value_of(const kc_read_def *def, const reading_flag *flag, kc_number_text *number)
{
    if (!flag->is_count)
        return *text_at(def, flag);
    *number = kc_print_number((double)*count_at(def, flag), 0);
    return *count_at(def, flag) ? number->text : NULL;
}

static bool has_changed(const reading_flag *flag, const kc_read_def *earlier, const kc_read_def *given)
{
    kc_number_text numbers[2];
    const char *before = value_of(earlier, flag, numbers), *now = value_of(given, flag, numbers + 1);
    return now && (!before || strcmp(before, now) != 0);
}

kc_recipe kc_recipe_following(const kc_recipe *earlier, const kc_read_def *given)
{
    kc_recipe recipe = {.flags = *given, .followed = earlier};
    bool changed = false;
    if (!earlier)
        return recipe;
    EACH_FLAG (flag) {
        changed |= has_changed(flag, &earlier->flags, given);
        if (flag->is_count && !*count_at(given, flag))
            *count_at(&recipe.flags, flag) = *count_at(&earlier->flags, flag);
        else if (!flag->is_count && !*text_at(given, flag))
            *text_at(&recipe.flags, flag) = *text_at(&earlier->flags, flag);
    }
    if (!changed)
        memcpy((void *)recipe.units, (const void *)earlier->units, sizeof recipe.units);
    return recipe;
}

kc_status kc_announce_recipe(kc_context *context, kc_arena *arena, const char *log, const kc_recipe *recipe,
                             const kc_read_def *given, const char **said)
{
    kc_builder inherited = {.arena = arena}, changed = {.arena = arena};
    if (!recipe->followed)
        return KC_OK;
    EACH_FLAG (flag) {
        kc_number_text numbers[2];
        const char *before = value_of(&recipe->followed->flags, flag, numbers),
                   *now = value_of(given, flag, numbers + 1);
        if (has_changed(flag, &recipe->followed->flags, given))
            kc_appendf(&changed, "%s%s is now %s, and was %s", changed.length ? "; " : "", flag->flag, now,
                       before ? before : "not given");
        else if (before && !now)
            kc_appendf(&inherited, " %s %s", flag->flag, before);
    }
    const char *words =
        kc_built(&inherited) && kc_built(&changed) ? kc_format(arena, "%s%s", inherited.text, changed.text) : NULL;
    if (!words)
        return kc_no_memory(context);
    const bool is_news = !*said || strcmp(*said, words) != 0;
    if (is_news && inherited.length)
        kc_note(context, KC_NOTE_INFO, "%s: read as before, with%s", log, inherited.text);
    if (is_news && changed.length)
        kc_note(context, KC_NOTE_WARNING, "%s: %s", log, changed.text);
    *said = words;
    return KC_OK;
}

void kc_add_reading_flags(cJSON *object, const kc_read_def *def)
{
    EACH_FLAG (flag)
        if (flag->is_count && *count_at(def, flag))
            kc_json_add_number(object, flag->key, (double)*count_at(def, flag));
        else if (!flag->is_count && *text_at(def, flag))
            kc_json_add_text(object, flag->key, *text_at(def, flag));
}

char *kc_recipe_to_text(kc_arena *arena, const kc_recipe *recipe)
{
    cJSON *root = cJSON_CreateObject();
    kc_json_add_number(root, "header", (double)recipe->header);
    kc_json_add_number(root, "main_names", (double)recipe->main_names);
    kc_add_reading_flags(root, &recipe->flags);
    cJSON *units = cJSON_AddObjectToObject(root, "units");
    for (size_t channel = 0; channel < KC_COUNT(recipe->units); channel++)
        if (recipe->units[channel])
            kc_json_add_text(units, kc_channel_names[channel], recipe->units[channel]);
    return kc_json_finish(arena, root, false);
}

static uint64_t whole_number(const cJSON *object, const char *key)
{
    const double value = cJSON_GetNumberValue(cJSON_GetObjectItemCaseSensitive(object, key));
    return value >= 0.0 && value < 0x1p53 ? (uint64_t)value : 0;
}

static kc_status copy_text(kc_context *context, kc_arena *arena, const cJSON *object, const char *key,
                           const char **text)
{
    const char *stored = cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(object, key));
    if (stored)
        KC_NEED(context, *text, kc_copy_text(arena, stored));
    return KC_OK;
}

static kc_status read_recipe(kc_context *context, kc_arena *arena, const cJSON *root, kc_recipe *recipe)
{
    *recipe = (kc_recipe){whole_number(root, "header"), whole_number(root, "main_names"), .followed = NULL};
    EACH_FLAG (flag)
        if (flag->is_count)
            *count_at(&recipe->flags, flag) = whole_number(root, flag->key);
        else
            KC_TRY(copy_text(context, arena, root, flag->key, text_at(&recipe->flags, flag)));
    for (size_t channel = 0; channel < KC_COUNT(recipe->units); channel++)
        KC_TRY(copy_text(context, arena, cJSON_GetObjectItemCaseSensitive(root, "units"), kc_channel_names[channel],
                         &recipe->units[channel]));
    return KC_OK;
}

kc_status kc_recipe_from_text(kc_context *context, kc_arena *arena, const char *text, kc_recipe *recipe)
{
    cJSON *root = cJSON_Parse(text);
    const kc_status status =
        root ? read_recipe(context, arena, root, recipe)
             : kc_bad_input(context, "its /state/recipes is damaged; resume from an earlier result");
    cJSON_Delete(root);
    return status;
}
