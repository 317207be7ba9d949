#include "base/json.h"

#include "base/text.h"

#include <math.h>
#include <string.h>

kc_status kc_json_parse_document(kc_context *context, const char *text, kc_file_format format, cJSON **root)
{
    const char *end = text;
    *root = cJSON_ParseWithOpts(text, &end, true);
    if (!*root) {
        size_t line = 1;
        for (const char *at = text; at < end; at++)
            line += *at == '\n';
        if (!strcspn(end, "\r\n"))
            return kc_bad_input(
                context, "line %zu: not valid JSON at its end; look for a missing or extra comma or bracket", line);
        return kc_bad_input(context,
                            "line %zu: not valid JSON near '%.*s'; look for a missing or extra comma, quote or "
                            "bracket",
                            line, (int)KC_MIN(strcspn(end, "\r\n"), 20), end);
    }
    const kc_status status =
        kc_check_format(context, format, cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(*root, "format")),
                        cJSON_GetNumberValue(cJSON_GetObjectItemCaseSensitive(*root, "version")));
    if (status != KC_OK) {
        cJSON_Delete(*root);
        *root = NULL;
    }
    return status;
}

cJSON *kc_json_new_document(kc_file_format format)
{
    cJSON *root = cJSON_CreateObject();
    kc_json_add_text(root, "format", format.name);
    kc_json_add_number(root, "version", format.version);
    return root;
}

kc_status kc_json_get_number(kc_context *context, const cJSON *item, const char *name, double low, double high,
                             double *value)
{
    if (!cJSON_IsNumber(item))
        return kc_bad_input(context, "%s is %s; give a number from %g to %g", name, item ? "not a number" : "missing",
                            low, high);
    *value = item->valuedouble;
    return kc_check_range(context, name, *value, low, high);
}

kc_status kc_json_check_keys(kc_context *context, const cJSON *object, const char *name, const char *const *known)
{
    if (!cJSON_IsObject(object))
        return kc_bad_input(context, "%s is not an object; write it in { }", name);
    size_t count = 0;
    while (known[count])
        count++;
    for (const cJSON *item = object->child; item; item = item->next) {
        int index;
        KC_TRY(kc_failed_at(context, kc_choose(context, "a key", item->string, known, count, &index), name));
        if (cJSON_GetObjectItemCaseSensitive(object, known[index]) != item)
            return kc_bad_input(context, "%s: write \"%s\" once, in lower case", name, known[index]);
    }
    return KC_OK;
}

cJSON *kc_json_number(double value, int digits)
{
    return isfinite(value) ? cJSON_CreateRaw(kc_print_number(value, digits).text) : cJSON_CreateNull();
}

cJSON *kc_json_numbers(const double *values, size_t count, int digits)
{
    cJSON *array = cJSON_CreateArray();
    for (size_t n = 0; array && n < count; n++)
        cJSON_AddItemToArray(array, kc_json_number(values[n], digits));
    return array;
}

static void add_or_delete(cJSON *object, const char *name, cJSON *item)
{
    if (!cJSON_AddItemToObject(object, name, item))
        cJSON_Delete(item);
}

void kc_json_add_number(cJSON *object, const char *name, double value)
{
    add_or_delete(object, name, kc_json_number(value, 0));
}

void kc_json_add_text(cJSON *object, const char *name, const char *text)
{
    add_or_delete(object, name, text ? cJSON_CreateString(text) : cJSON_CreateNull());
}

void kc_json_add_texts(cJSON *object, const char *name, const char *const *texts, size_t count)
{
    add_or_delete(object, name, texts ? cJSON_CreateStringArray(texts, (int)count) : cJSON_CreateArray());
}

char *kc_json_finish(kc_arena *arena, cJSON *root, bool indented)
{
    char *printed = indented ? cJSON_Print(root) : cJSON_PrintUnformatted(root);
    char *copy = printed ? kc_copy_text(arena, printed) : NULL;
    cJSON_free(printed);
    cJSON_Delete(root);
    return indented ? kc_as_utf8(arena, copy) : copy;
}
