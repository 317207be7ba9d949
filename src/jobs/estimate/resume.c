/* Reads the earlier result, and carries its method and settings on wherever none are given. */
#include "jobs/estimate/estimate.h"

#include "base/json.h"
#include "base/text.h"
#include "results/read_back.h"
#include "base/wording.h"

#include <string.h>

static kc_status read_from_memory(kc_estimating *j)
{
    const kc_result *kept = j->def.resume_from;
    if (j->def.resume || !kept->state)
        return kc_bad_input(j->context,
                            "resume_from needs a result that was made with keep_state, and excludes resume");
    j->earlier_findings = kc_result_table(kept, "findings");
    return kc_ledger_from_image(j->context, &j->arena, (kc_ledger_image){kept->state, kept->state_bytes}, &j->earlier);
}

kc_status kc_read_earlier(kc_estimating *j)
{
    const char *path = j->def.resume;
    kc_result *unused;
    if (j->def.resume_from)
        return read_from_memory(j);
    if (!path)
        return KC_OK;
    if (j->inputs.persistence == KC_KEEP_GOING && !kc_exists(path)) {
        kc_note(j->context, KC_NOTE_WARNING, "%s: there is nothing to resume yet, so every log starts afresh", path);
        return KC_OK;
    }
    kc_result_free(j->earlier_tables);
    KC_TRY(kc_result_start(j->context, &unused, &j->earlier_tables));
    kc_status status = kc_ledger_read(j->context, &j->arena, path, KC_WHOLE_LEDGER, &j->earlier);
    if (status == KC_OK)
        status = kc_read_one_table(j->context, path, "findings", j->earlier_tables);
    j->earlier_findings = kc_result_table(j->earlier_tables, "findings");
    return kc_failed_at_result(j->context, status, path);
}

typedef struct {
    kc_estimating *job;
    kc_builder inherited, changed;
} inheriting;

static const cJSON *member(const cJSON *object, const char *key)
{
    return cJSON_GetObjectItemCaseSensitive(object, key);
}

static void note_change(inheriting *in, const char *flag, const char *now, const char *before)
{
    if (strcmp(now, before) != 0)
        kc_appendf(&in->changed, "%s%s is now %s, and was %s", in->changed.length ? "; " : "", flag, now, before);
}

/* `usual` is the default, which needs no mention. */
static void inherit_text(inheriting *in, const char *option, const char **text, const cJSON *stored, const char *usual)
{
    const kc_wording flag = kc_option_word(in->job->context, option);
    const char *before = cJSON_GetStringValue(stored);
    if (!before)
        return;
    if (*text) {
        note_change(in, flag.text, *text, before);
    } else if (strcmp(before, usual) != 0) {
        in->inherited.failed |= !(*text = kc_copy_text(&in->job->arena, before));
        kc_appendf(&in->inherited, " %s %s", flag.text, before);
    }
}

static void inherit_number(inheriting *in, const char *option, double *value, const cJSON *stored, double usual)
{
    const kc_wording flag = kc_option_word(in->job->context, option);
    const double before = cJSON_GetNumberValue(stored);
    if (isnan(before))
        return;
    if (isfinite(*value)) {
        note_change(in, flag.text, kc_print_number(*value, 0).text, kc_print_number(before, 0).text);
    } else if (before != usual) {
        *value = before;
        kc_appendf(&in->inherited, " %s %s", flag.text, kc_print_number(before, 0).text);
    }
}

/* The one of --set's assignments that names this key, or NULL. */
static const char *given_value(const kc_run_def *def, kc_arena *arena, const char *key)
{
    for (size_t n = def->setting_count; def->settings && n-- > 0;) {
        size_t parts;
        char **sides = def->settings[n] ? kc_split(arena, def->settings[n], '=', &parts) : NULL;
        const char *dot = sides ? strrchr(sides[0], '.') : NULL;
        if (sides && parts == 2 && kc_same_key(dot ? dot + 1 : sides[0], key))
            return sides[1];
    }
    return NULL;
}

/* Only those that were set away from their defaults carry on, so that a later release's defaults take effect. */
static kc_status inherit_settings(inheriting *in, const cJSON *method, kc_run_def *def)
{
    kc_estimating *j = in->job;
    const cJSON *stored = member(method, "settings"), *chosen = member(method, "chosen");
    const kc_run_def given = *def;
    const char **all;
    kc_method loaded;
    if (def->settings_file) {
        kc_appendf(&in->changed, "%sthe settings are now those of %s", in->changed.length ? "; " : "",
                   def->settings_file);
        return KC_OK;
    }
    KC_TRY(kc_method_load(j->context, &j->arena, def->method ? def->method : KC_DEFAULT_METHOD, &loaded));
    if (!stored || strcmp(loaded.name, j->earlier.method) != 0)
        return KC_OK;
    KC_NEW(j->context, &j->arena, all, (size_t)cJSON_GetArraySize(stored) + given.setting_count);
    def->settings = all;
    def->setting_count = 0;
    for (const cJSON *item = stored->child; item; item = item->next) {
        const kc_setting *setting = item->string ? kc_method_setting(&loaded, item->string) : NULL;
        if (!setting || !cJSON_IsNumber(item) || (setting->is_retired && !member(chosen, item->string)))
            continue;
        const kc_number_text before = kc_print_number(item->valuedouble, 0);
        const char *now = given_value(&given, &j->arena, setting->name);
        double value;
        if (now && kc_parse_number(now, &value)) {
            note_change(in, setting->name, kc_print_number(value, 0).text, before.text);
        } else if (chosen ? member(chosen, item->string) != NULL
                          : item->valuedouble != kc_first_default(loaded.is_built_in ? loaded.name : "", setting->name,
                                                                  setting->fallback)) {
            KC_NEED(j->context, all[def->setting_count], kc_format(&j->arena, "%s=%s", setting->name, before.text));
            kc_appendf(&in->inherited, " %s %s", kc_option_word(j->context, "settings").text,
                       all[def->setting_count++]);
        }
    }
    for (size_t n = 0; given.settings && n < given.setting_count; n++)
        all[def->setting_count++] = given.settings[n];
    return KC_OK;
}

static kc_status inherit_all(inheriting *in, const cJSON *root, kc_run_def *def)
{
    kc_estimating *j = in->job;
    const cJSON *method = cJSON_GetArrayItem(member(root, "methods"), 0), *path = member(method, "path");
    if (!def->method && (path || !member(method, "source")))
        inherit_text(in, "method", &def->method, path ? path : member(method, "method"),
                     cJSON_IsTrue(member(method, "is_named")) ? "" : KC_DEFAULT_METHOD);
    if (!def->model)
        inherit_text(in, "model", &def->model, member(root, "model_name"), "the model");
    if (!j->def.new_model) /* another model may be of the right size already */
        inherit_number(in, "capacity_ah", &def->capacity_ah, member(root, "capacity_ah"), NAN);
    inherit_number(in, "rated_capacity_ah", &def->rated_capacity_ah, member(root, "rated_capacity_ah"), NAN);
    inherit_text(in, "network", &def->network, member(root, "network"), "");
    inherit_text(in, "precision", &def->precision, member(root, "precision"), "single");
    inherit_number(in, "max_gap_s", &j->inputs.max_gap_s,
                   member(root, "max_gap_s") ? member(root, "max_gap_s") : member(member(root, "read"), "max_gap_s"),
                   NAN);
    inherit_number(in, "end_of_life_soh", &j->def.end_of_life_soh, member(root, "end_of_life_soh"),
                   KC_USUAL_END_OF_LIFE);
    inherit_text(in, "sisters", &j->def.sisters, member(root, "sisters"), "fleet");
    if (!j->def.smooth) /* which needs traces */
        inherit_text(in, "trace", &j->def.trace, member(root, "trace"), "");
    return inherit_settings(in, method, def);
}

kc_status kc_inherit(kc_estimating *j, kc_run_def *def, kc_result *result)
{
    if (!j->earlier.settings)
        return KC_OK;
    inheriting in = {j, {.arena = &j->arena}, {.arena = &j->arena}};
    cJSON *root = cJSON_Parse(j->earlier.settings);
    const kc_status status = inherit_all(&in, root, def);
    cJSON_Delete(root);
    KC_TRY(status);
    if (!kc_built(&in.inherited) || !kc_built(&in.changed))
        return kc_no_memory(j->context);
    if (in.inherited.length)
        kc_note(j->context, KC_NOTE_INFO, "going on as before, with%s", in.inherited.text);
    if (in.changed.length && !j->context->team.rank)
        kc_note(j->context, KC_NOTE_WARNING, "%s", in.changed.text);
    kc_result_set_text(result, "inherited", in.inherited.text + (in.inherited.length > 0));
    kc_result_set_text(result, "changed", in.changed.text);
    return KC_OK;
}
