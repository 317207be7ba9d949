/* cJSON, with its traps closed: numbers that print exactly, no junk after the value, and errors that give a place. */
#ifndef KC_JSON_H
#define KC_JSON_H

#include "base/arena.h"
#include "base/formats.h"

#include <cjson/cJSON.h>

/* Parses one of kalcell's files, and checks that it is of this format. */
kc_status kc_json_parse_document(kc_context *context, const char *text, kc_file_format format, cJSON **root);
cJSON *kc_json_new_document(kc_file_format format);

/* Reads a finite number within [low, high]. `name` is for the message. */
kc_status kc_json_get_number(kc_context *context, const cJSON *item, const char *name, double low, double high,
                             double *value);
/* Refuses a key that is repeated, or not in this list, which ends with NULL. */
kc_status kc_json_check_keys(kc_context *context, const cJSON *object, const char *name, const char *const *known);

/* With 0 digits the number is exact. Anything not finite is null. */
cJSON *kc_json_number(double value, int digits);
cJSON *kc_json_numbers(const double *values, size_t count, int digits);
void kc_json_add_number(cJSON *object, const char *name, double value);
/* A NULL text is null. */
void kc_json_add_text(cJSON *object, const char *name, const char *text);
void kc_json_add_texts(cJSON *object, const char *name, const char *const *texts, size_t count);
/* Prints into the arena, and deletes the tree. NULL if memory is short. An indented text is a document for any reader,
 * and is UTF-8; another keeps the bytes of the paths in it, so that they can be opened again. */
char *kc_json_finish(kc_arena *arena, cJSON *root, bool indented);

#endif
