#include "plan/recipe.h"

#include "base/json.h"
#include "base/text.h"
#include "plan/options.h"

#include <stddef.h>
#include <string.h>

/* NULL if it was not given. */
static const char *value_of(const kc_read_def *def, const kc_option *flag, kc_number_text *number)
{
    if (!flag->is_remembered)
        return NULL;
    if (flag->kind == KC_TEXT_OPTION)
        return *kc_option_text(def, flag);
    *number = kc_print_number((double)*kc_option_count(def, flag), 0);
    return *kc_option_count(def, flag) ? number->text : NULL;
}

static bool has_changed(const kc_option *flag, const kc_read_def *earlier, const kc_read_def *given)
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
    KC_EACH_OPTION (flag) {
        kc_number_text unused;
        const bool is_replaced =
            flag->role && (flag->quantity == KC_POWER
                               ? given->current || given->discharge_current || given->current_unit
                               : given->power && (flag->quantity == KC_CURRENT || flag->quantity == KC_CURRENT_OUT));
        changed |= has_changed(flag, &earlier->flags, given);
        if (!flag->is_remembered || is_replaced || value_of(given, flag, &unused))
            continue;
        if (flag->kind == KC_COUNT_OPTION)
            *kc_option_count(&recipe.flags, flag) = *kc_option_count(&earlier->flags, flag);
        else
            *kc_option_text(&recipe.flags, flag) = *kc_option_text(&earlier->flags, flag);
    }
    recipe.frost = earlier->frost;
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
    KC_EACH_OPTION (flag) {
        kc_number_text numbers[2];
        const char *before = value_of(&recipe->followed->flags, flag, numbers),
                   *now = value_of(given, flag, numbers + 1);
        if (has_changed(flag, &recipe->followed->flags, given))
            kc_appendf(&changed, "%s%s is now %s, and was %s", changed.length ? "; " : "",
                       kc_option_word(context, flag->member).text, now, before ? before : "not given");
        else if (before && !now && value_of(&recipe->flags, flag, numbers + 1))
            kc_appendf(&inherited, " %s %s", kc_option_word(context, flag->member).text, before);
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
    kc_number_text unused;
    KC_EACH_OPTION (flag)
        if (value_of(def, flag, &unused) && flag->kind == KC_COUNT_OPTION)
            kc_json_add_number(object, flag->member, (double)*kc_option_count(def, flag));
        else if (value_of(def, flag, &unused))
            kc_json_add_text(object, flag->member, *kc_option_text(def, flag));
}

char *kc_recipe_to_text(kc_arena *arena, const kc_recipe *recipe)
{
    cJSON *root = cJSON_CreateObject();
    kc_json_add_number(root, "header", (double)recipe->header);
    kc_json_add_number(root, "main_names", (double)recipe->main_names);
    kc_add_reading_flags(root, &recipe->flags);
    if (recipe->frost)
        kc_json_add_text(root, "frost", recipe->frost);
    if (recipe->has_empty_slots)
        kc_json_add_number(root, "has_empty_slots", 1.0);
    if (recipe->latest_s > 0.0)
        kc_json_add_number(root, "latest_s", recipe->latest_s);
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
    *recipe =
        (kc_recipe){whole_number(root, "header"), whole_number(root, "main_names"),
                    .has_empty_slots = whole_number(root, "has_empty_slots"), (double)whole_number(root, "latest_s")};
    KC_TRY(copy_text(context, arena, root, "frost", &recipe->frost));
    KC_EACH_OPTION (flag)
        if (flag->is_remembered && flag->kind == KC_COUNT_OPTION)
            *kc_option_count(&recipe->flags, flag) = whole_number(root, flag->member);
        else if (flag->is_remembered)
            KC_TRY(copy_text(context, arena, root, flag->member, kc_option_text(&recipe->flags, flag)));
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
