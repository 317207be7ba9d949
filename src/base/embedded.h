/* Files that the build put into the library: kernels/ and data/, by their paths in the source tree. */
#ifndef KC_EMBEDDED_H
#define KC_EMBEDDED_H

#include "base/arena.h"

typedef struct {
    const char *path, *text;
} kc_embedded_file;

extern const kc_embedded_file kc_embedded_files[]; /* sorted, and ending with a NULL path */

/* The text of folder + name + ending, or NULL. */
const char *kc_embedded(const char *folder, const char *name, const char *ending);
/* Copies the name, less its ending, of a folder's index-th file. Returns its text, or NULL past the last. */
const char *kc_embedded_at(const char *folder, size_t index, char *name, size_t size);
/* Those names with commas, for a message. NULL if memory is short. */
const char *kc_embedded_names(kc_arena *arena, const char *folder);

#endif
