/* What a file is, by its bytes. */
#ifndef KC_CONTENT_H
#define KC_CONTENT_H

#include "base/context.h"

typedef enum { KC_TEXT, KC_ZIP, KC_HDF5, KC_MATLAB, KC_PARQUET, KC_FOREIGN } kc_file_kind;

typedef struct {
    kc_file_kind kind;
    const char *name, *remedy; /* for a foreign file, and for text that is no table if it cannot be read */
    bool is_gzipped;
} kc_content;

kc_content kc_content_of(const char *path);
/* Of a folder that has this entry, or an archive that has this path: KC_FOREIGN if the entry is a table's journal. */
kc_content kc_content_beside(const char *entry);
kc_status kc_refuse_foreign(kc_context *context, const char *name, const char *remedy);
/* Whether it ends in one pattern over and over. Such a file fills up without a change in its size or its ends. */
bool kc_is_padded(const char *path);

#endif
