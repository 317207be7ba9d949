/* A user's method with the files that it includes written into it, so that its text changes whenever any of them does.
 */
#ifndef KC_INCLUDES_H
#define KC_INCLUDES_H

#include "base/text.h"
#include "engine/method.h"

/* Makes the compiler name this file and line for the text that follows. */
void kc_append_line_mark(kc_builder *text, size_t line, const char *path);
/* A file is looked for beside the one that includes it, and then in the current folder. An include that is not found is
 * left to the compiler. */
kc_status kc_expand_includes(kc_context *context, kc_arena *arena, kc_source *source);

#endif
