/* The small parsers: a method's declarations, settings, disturbances and networks. */
#include "fuzz.h"

#include "jobs/trials/disturbances.h"
#include "engine/program.h"
#include "model/network.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    kc_context *context = kc_context_create();
    kc_arena arena = {0};
    const char *path = file_of(data, size), *text = kc_copy_span(&arena, (const char *)data, size);
    kc_method method;
    kc_disturbances disturbances = kc_no_disturbances();
    kc_network network;
    if (kc_method_load(context, &arena, path, &method) == KC_OK)
        kc_program_source(&arena, &(kc_variant){.method = &method, .width = 1}, NULL);
    kc_method_load(context, &arena, "ekf", &method);
    kc_apply_settings(context, &method, 1, path, NULL, 0);
    kc_apply_settings(context, &method, 1, NULL, &text, 1);
    kc_disturbances_assign(context, &arena, &disturbances, &text, 1);
    kc_network_load(context, &arena, path, &network);
    kc_arena_free(&arena);
    kc_context_free(context);
    return 0;
}
