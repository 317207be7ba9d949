/* kalcell's JSON files: models, settings and networks. */
#ifndef KC_DOCUMENTS_H
#define KC_DOCUMENTS_H

#include "base/json.h"

typedef kc_status kc_document_fn(void *user, const cJSON *root);

/* Where a document is wanted, its JSON text will do in place of a path. */
bool kc_is_json_text(const char *source);
/* Parses a file or a text, and shows it to `read`. A failure is said to be in `label`. */
kc_status kc_read_document(kc_context *context, const char *source, const char *label, kc_file_format format,
                           kc_document_fn *read, void *user);

#endif
