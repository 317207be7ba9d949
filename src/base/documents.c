#include "base/documents.h"

#include "base/files.h"

#include <string.h>

bool kc_is_json_text(const char *source)
{
    return source[strspn(source, " \t\r\n")] == '{';
}

kc_status kc_read_document(kc_context *context, const char *source, const char *label, kc_file_format format,
                           kc_document_fn *read, void *user)
{
    kc_arena arena = {0};
    char *text = NULL;
    cJSON *root = NULL;
    kc_status status = kc_is_json_text(source) ? KC_OK : kc_read_text_file(context, &arena, source, &text);
    if (status == KC_OK) {
        status = kc_json_parse_document(context, text ? text : source, format, &root);
        status = kc_failed_at(context, status == KC_OK ? read(user, root) : status, label);
    }
    cJSON_Delete(root);
    kc_arena_free(&arena);
    return status;
}
