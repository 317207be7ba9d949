#ifndef KC_READ_BACK_H
#define KC_READ_BACK_H

#include "base/result.h"

/* Adds one of a file's tables to the result, if the file has it. `name` must outlast the result. */
kc_status kc_read_one_table(kc_context *context, const char *path, const char *name, kc_result *result);

#endif
