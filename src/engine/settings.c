/* A method's settings, from a file and from KEY=VALUE. */
#include "engine/method.h"

#include "base/text.h"
#include "base/documents.h"

#include <string.h>

kc_setting *kc_method_setting(const kc_method *method, const char *key)
{
    const size_t length = strlen(method->name);
    if (strncmp(key, method->name, length) == 0 && key[length] == '.')
        key += length + 1;
    for (size_t n = 0; n < method->setting_count; n++)
        if (kc_same_key(method->settings[n].name, key))
            return &method->settings[n];
    return NULL;
}

kc_status kc_setting_check(kc_context *context, const kc_method *method, const kc_setting *setting, double value)
{
    if (setting->is_retired && value != setting->value)
        kc_note(context, KC_NOTE_WARNING, "%s: %s no longer has any effect; 'kalcell methods %s' lists those that do",
                method->name, setting->name, method->name);
    return kc_failed_at(context, kc_check_range(context, setting->name, value, setting->low, setting->high),
                        method->name);
}

kc_status kc_no_such_setting(kc_context *context, const kc_method *methods, size_t count, const char *key)
{
    kc_arena arena = {0};
    kc_builder known = {.arena = &arena};
    for (size_t n = 0; n < count; n++) {
        kc_appendf(&known, "; %s has", methods[n].name);
        for (size_t k = 0; k < methods[n].setting_count; k++)
            kc_appendf(&known, "%s %s", k ? "," : "", methods[n].settings[k].name);
        kc_append(&known, methods[n].setting_count ? "" : " none");
    }
    kc_set_message(context, "there is no setting '%s'%s", key, kc_built(&known) ? known.text : "");
    kc_arena_free(&arena);
    return KC_ERROR_INPUT;
}

static kc_status assign(kc_context *context, kc_method *methods, size_t count, const char *key, double value)
{
    bool found = false;
    for (size_t n = 0; n < count; n++) {
        kc_setting *setting = kc_method_setting(&methods[n], key);
        if (!setting)
            continue;
        KC_TRY(kc_setting_check(context, &methods[n], setting, value));
        setting->value = value;
        found = true;
    }
    return found ? KC_OK : kc_no_such_setting(context, methods, count, key);
}

typedef struct {
    kc_context *context;
    kc_method *methods;
    size_t count;
} applying;

static kc_status apply_document(void *user, const cJSON *root)
{
    const applying *to = user;
    kc_context *context = to->context;
    kc_method *methods = to->methods;
    size_t count = to->count;
    const char *name = cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(root, "method"));
    const cJSON *settings = cJSON_GetObjectItemCaseSensitive(root, "settings");
    if (name) {
        size_t n = 0;
        while (n < count && strcmp(methods[n].name, name) != 0)
            n++;
        if (n == count)
            return kc_bad_input(context, "these settings are for %s; give {method} %s", name, name);
        methods += n;
        count = 1;
    }
    if (!cJSON_IsObject(settings))
        return kc_bad_input(context, "\"settings\" is missing; write it as {\"name\": number, ...}");
    for (const cJSON *item = settings->child; item; item = item->next) {
        double value;
        KC_TRY(kc_json_get_number(context, item, item->string, -1e300, 1e300, &value));
        KC_TRY(assign(context, methods, count, item->string, value));
    }
    return KC_OK;
}

static kc_status apply_all(kc_context *context, kc_arena *arena, kc_method *methods, size_t count, const char *file,
                           const char *const *assignments, size_t assignment_count)
{
    if (file)
        KC_TRY(kc_read_document(context, file, file, KC_SETTINGS_FILE, apply_document,
                                &(applying){context, methods, count}));
    for (size_t n = 0; assignments && n < assignment_count; n++) {
        const char *assignment = assignments[n] ? assignments[n] : "";
        size_t parts;
        char **sides;
        double value;
        KC_NEED(context, sides, kc_split(arena, assignment, '=', &parts));
        if (parts != 2 || !kc_parse_number(sides[1], &value))
            return kc_bad_input(context, "{settings} %s: write it as KEY=NUMBER", assignment);
        KC_TRY(assign(context, methods, count, sides[0], value));
    }
    return KC_OK;
}

kc_status kc_apply_settings(kc_context *context, kc_method *methods, size_t count, const char *file,
                            const char *const *assignments, size_t assignment_count)
{
    kc_arena arena = {0};
    const kc_status status = apply_all(context, &arena, methods, count, file, assignments, assignment_count);
    kc_arena_free(&arena);
    return status;
}

cJSON *kc_settings_to_json(const kc_method *method)
{
    cJSON *settings = cJSON_CreateObject();
    for (size_t n = 0; n < method->setting_count; n++)
        kc_json_add_number(settings, method->settings[n].name, method->settings[n].value);
    return settings;
}
