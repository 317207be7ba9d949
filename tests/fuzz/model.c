/* A model's JSON, through to the patches that the device reads. */
#include "fuzz.h"

#include "model/model.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    kc_context *context = kc_context_create();
    kc_arena arena = {0};
    kc_model model;
    double *reals = NULL;
    size_t count = 0;
    if (kc_model_load(context, &arena, file_of(data, size), NAN, &model) == KC_OK) {
        kc_model_append_patches(context, &arena, &model, true, &reals, &count);
        cJSON_Delete(kc_model_to_json(&model, 0));
    }
    kc_arena_free(&arena);
    kc_context_free(context);
    return 0;
}
