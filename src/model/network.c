#include "model/network.h"

#include "base/documents.h"
#include "base/files.h"

#include <string.h>

static const struct {
    const char *name;
    size_t first;
    double low;
} arrays[] = {{"centres", KC_NETWORK_CENTRES, -1e6},
              {"scales", KC_NETWORK_SCALES, 1e-9},
              {"error", KC_NETWORK_ERRORS, 0.0},
              {"weights", KC_NETWORK_WEIGHTS, -1e6}};

size_t kc_network_weights(const kc_network *network)
{
    return (size_t)((network->delays * KC_SIGNALS + 1) * network->units) + (size_t)(KC_OUTPUTS * (network->units + 1));
}

static size_t length_of(const kc_network *network, size_t array)
{
    return array + 1 < KC_COUNT(arrays) ? arrays[array + 1].first - arrays[array].first : kc_network_weights(network);
}

typedef struct {
    kc_context *context;
    kc_arena *arena;
    kc_network *network;
} reading;

static kc_status read_network(void *user, const cJSON *root)
{
    const reading *in = user;
    kc_context *context = in->context;
    kc_network *network = in->network;
    double delays, units;
    KC_TRY(kc_json_get_number(context, cJSON_GetObjectItem(root, "delays"), "delays", 1, KC_MOST_DELAYS, &delays));
    KC_TRY(kc_json_get_number(context, cJSON_GetObjectItem(root, "units"), "units", 1, KC_MOST_UNITS, &units));
    *network = (kc_network){(int)delays, (int)units, cJSON_GetNumberValue(cJSON_GetObjectItem(root, "step_s")), NULL};
    KC_NEW(context, in->arena, network->numbers, KC_NETWORK_WEIGHTS + kc_network_weights(network));
    for (size_t n = 0; n < KC_COUNT(arrays); n++) {
        const cJSON *array = cJSON_GetObjectItem(root, arrays[n].name);
        double *next = network->numbers + arrays[n].first;
        if (!cJSON_IsArray(array) || (size_t)cJSON_GetArraySize(array) != length_of(network, n))
            return kc_bad_input(context, "\"%s\" must list %zu numbers; train the network again", arrays[n].name,
                                length_of(network, n));
        for (const cJSON *item = array->child; item; item = item->next, next++)
            if (cJSON_IsNull(item) && next == network->numbers + KC_NETWORK_ERRORS + 1)
                *next = NAN;
            else
                KC_TRY(kc_json_get_number(context, item, arrays[n].name, arrays[n].low, 1e6, next));
    }
    return KC_OK;
}

kc_status kc_network_load(kc_context *context, kc_arena *arena, const char *path, kc_network *network)
{
    return kc_read_document(context, path, kc_is_json_text(path) ? "the network" : path, KC_NETWORK_FILE, read_network,
                            &(reading){context, arena, network});
}

char *kc_network_text(kc_arena *arena, const kc_network *network)
{
    cJSON *root = kc_json_new_document(KC_NETWORK_FILE);
    kc_json_add_number(root, "delays", network->delays);
    kc_json_add_number(root, "units", network->units);
    kc_json_add_number(root, "step_s", network->step_s);
    for (size_t n = 0; n < KC_COUNT(arrays); n++)
        cJSON_AddItemToObject(root, arrays[n].name,
                              kc_json_numbers(network->numbers + arrays[n].first, length_of(network, n), 0));
    return kc_json_finish(arena, root, true);
}

kc_status kc_network_save(kc_context *context, const kc_network *network, const char *path)
{
    kc_arena arena = {0};
    const char *text = kc_network_text(&arena, network);
    const kc_status status = text ? kc_write_file(context, path, text, strlen(text)) : kc_no_memory(context);
    kc_arena_free(&arena);
    return status;
}
