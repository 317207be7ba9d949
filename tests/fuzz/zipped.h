/* Inputs are zipped by their targets, so that they get past the archive's checksums. */
#ifndef KC_ZIPPED_H
#define KC_ZIPPED_H

#include "fuzz.h"

#include <zip.h>

static inline zip_t *start_zip(zip_source_t **memory)
{
    *memory = zip_source_buffer_create(NULL, 0, 0, NULL);
    zip_source_keep(*memory);
    return zip_open_from_source(*memory, ZIP_TRUNCATE, NULL);
}

static inline void add_to_zip(zip_t *zip, const char *name, const void *bytes, size_t size)
{
    zip_source_t *source = zip_source_buffer(zip, bytes, size, 0);
    const zip_int64_t index = zip_file_add(zip, name, source, 0);
    if (index < 0)
        zip_source_free(source);
    else
        zip_set_file_compression(zip, (zip_uint64_t)index, ZIP_CM_STORE, 0);
}

static inline size_t end_zip(zip_t *zip, zip_source_t *memory, char *packed, size_t room)
{
    zip_int64_t length = 0;
    if (zip_close(zip) != 0)
        zip_discard(zip);
    else if (zip_source_open(memory) == 0) {
        length = zip_source_read(memory, packed, room);
        zip_source_close(memory);
    }
    zip_source_free(memory);
    return length > 0 ? (size_t)length : 0;
}

#endif
