/* Gives each file to the source for its content, and the source's tables to the fleet. */
#ifndef KC_OPEN_FILES_H
#define KC_OPEN_FILES_H

#include "fleet/input.h"
#include "sources/content.h"

kc_status kc_add_content(kc_input input, kc_content content);
kc_status kc_add_stream(const kc_input *input, struct ArrowArrayStream *stream);
/* Reports a file that cannot be read, with the context's message, and goes on without it. */
kc_status kc_skip_file(kc_context *context, kc_fleet *fleet, const char *log, const char *path);

#endif
