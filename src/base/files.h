/* Small files read whole, and outputs that appear whole or not at all. */
#ifndef KC_FILES_H
#define KC_FILES_H

#include "base/arena.h"

/* Reads a text file of up to 64 MiB, less any byte-order mark. */
kc_status kc_read_text_file(kc_context *context, kc_arena *arena, const char *path, char **text);
bool kc_is_folder(const char *path);
bool kc_exists(const char *path);
/* What follows its last slash. */
const char *kc_name_in(const char *path);
/* Whether both lead to one file. Either may be NULL. */
bool kc_is_same_file(const char *a, const char *b);
/* A number that changes when the file is written or replaced. */
struct stat;
uint64_t kc_file_version(const struct stat *file);

/* Refuses an output that would replace this other file. Either may be NULL. */
kc_status kc_check_output(kc_context *context, const char *output, const char *other);
kc_status kc_make_folder(kc_context *context, const char *path);

/* An output is written beside its place and then renamed, so an earlier file of that name stays whole meanwhile,
 * even for a program that has it open. A zeroed one is closed. */
typedef struct {
    char *path, *temporary;
    int descriptor;
} kc_output;

/* It also clears away what killed runs left of this output. */
kc_status kc_output_open(kc_context *context, kc_output *output, const char *path);
/* Puts the file in place if the status is KC_OK, and removes it otherwise. */
kc_status kc_output_close(kc_context *context, kc_output *output, kc_status status);
/* Finds out before a long job whether its output, if it has one, can be written. Leaves nothing behind. */
kc_status kc_try_output(kc_context *context, const char *path);
/* The failure of a write, with the cause from errno. */
kc_status kc_write_failed(kc_context *context, const char *path);
kc_status kc_write_file(kc_context *context, const char *path, const void *bytes, size_t count);
/* Gives a file a second name, as an output: a hard link where there can be one, and else a copy. */
kc_status kc_duplicate_file(kc_context *context, const char *from, const char *to);

#endif
