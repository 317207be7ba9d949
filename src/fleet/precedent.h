/* What an earlier result says of how to open the next files: each log's recipe, and the files that were read. */
#ifndef KC_PRECEDENT_H
#define KC_PRECEDENT_H

#include "fleet/folders.h"
#include "plan/recipe.h"

/* A zeroed one says nothing. */
typedef struct {
    const char **logs; /* sorted */
    const kc_recipe **log_recipes;
    size_t log_count;
    kc_recipe *recipes; /* the distinct ones */
    size_t recipe_count;
    double *fingerprints; /* sorted */
    size_t fingerprint_count;
    bool had_log_per_folder;
} kc_precedent;

void kc_sort_fingerprints(kc_precedent *precedent);
/* NULL if the log is new, or has none. */
const kc_recipe *kc_recipe_of_log(const kc_precedent *precedent, const char *log);
/* Whether the logs that it knows are the folders of these files, and --log-per-folder was merely left out. */
bool kc_expects_log_per_folder(const kc_precedent *precedent, const kc_file_list *files);

/* Knows a file by its log, its size and the bytes at both of its ends, so that it may be moved or copied. A damaged
 * file may be mended in the middle, so it is known by when it was written too. Both are 0 for a file that cannot be
 * read, and for HDF5, which needs no parsing. */
typedef struct {
    uint64_t if_sound, if_damaged;
} kc_fingerprints;

kc_fingerprints kc_fingerprints_of(const char *log, const char *path);
bool kc_was_read(const kc_precedent *precedent, kc_fingerprints fingerprints);

#endif
