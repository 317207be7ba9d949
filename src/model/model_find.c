/* From what --model says to a model: a built-in one, a file, or JSON text. */
#include "model/model.h"

#include "base/embedded.h"
#include "base/result.h"
#include "base/text.h"
#include "base/documents.h"
#include "base/files.h"
#include "base/wording.h"

#define BUILT_IN "data/models/"

static kc_status find_model(kc_context *context, kc_arena *arena, const char *name, kc_model *model)
{
    const char *built_in = name ? kc_embedded(BUILT_IN, name, ".json") : NULL;
    if (built_in)
        return kc_model_read(context, arena, built_in, name, model);
    if (name && (kc_is_json_text(name) || kc_exists(name)))
        return kc_model_read(context, arena, name, kc_is_json_text(name) ? "the model" : name, model);
    const char *names;
    KC_NEED(context, names, kc_embedded_names(arena, BUILT_IN));
    return kc_bad_input(context, "%s: %s; give {model} a file, as {fit()} writes, or one of: %s",
                        name ? name : kc_option_word(context, "model").text, name ? "no such model" : "is missing",
                        names);
}

kc_status kc_model_load(kc_context *context, kc_arena *arena, const char *name, double capacity_ah, kc_model *model)
{
    KC_TRY(kc_check_range(context, "{capacity_ah}", capacity_ah, KC_LEAST_AH, KC_MOST_AH));
    KC_TRY(find_model(context, arena, name, model));
    if (!isnan(capacity_ah))
        kc_model_scale(model, capacity_ah);
    return KC_OK;
}

kc_status kc_model_of_log(kc_context *context, kc_arena *arena, const char *folder, const char *log, double capacity_ah,
                          kc_model *model)
{
    const char *name;
    KC_NEED(context, name, kc_format(arena, "%s/%s.json", folder, log));
    if (!kc_exists(name))
        return kc_bad_input(
            context, "the model %s is missing; a folder of models needs one for each log, as {fit(per_log)} writes",
            name);
    return kc_model_load(context, arena, name, capacity_ah, model);
}

static kc_status describe(kc_context *context, const char *name, kc_table *table, size_t row, kc_model *model)
{
    KC_TRY(find_model(context, &table->result->arena, name, model));
    kc_put_text(table, row, "name", model->name);
    kc_put_number(table, row, "capacity_ah", model->capacity_ah);
    kc_put_count(table, row, "rc_pairs", model->rc_pairs);
    kc_put_text(table, row, "source", model->source ? model->source : "");
    return KC_OK;
}

static kc_status list_models(kc_context *context, const char *name, kc_result *result)
{
    kc_model model;
    if (name) {
        KC_TRY(describe(context, name, &result->facts, 0, &model));
        kc_result_set_text(result, "model", kc_json_finish(&result->arena, kc_model_to_json(&model, 0), true));
        return KC_OK;
    }
    kc_table *models;
    char known[64];
    KC_NEED(context, models, kc_result_add_table(result, "models"));
    for (size_t n = 0; kc_embedded_at(BUILT_IN, n, known, sizeof known); n++)
        KC_TRY(describe(context, known, models, n, &model));
    return KC_OK;
}

kc_status kc_list_models(kc_context *context, const char *name, kc_result **destination)
{
    kc_result *result;
    KC_TRY(kc_result_start(context, destination, &result));
    return kc_result_finish(context, list_models(context, name, result), result, destination);
}
