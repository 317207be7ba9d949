/* Reads a dataset that lies in its file as plain floats or doubles, without HDF5, whose every call costs some tens of
 * microseconds. */
#ifndef KC_PLAIN_H
#define KC_PLAIN_H

#include "base/hdf5/h5.h"

typedef struct {
    uint64_t offset;
    uint64_t version;           /* of the file, which may have been replaced since */
    size_t columns, item_bytes; /* 0 for any other dataset */
} kc_plain;

kc_plain kc_plain_of(const char *path, hid_t dataset, size_t columns);
/* Gives doubles or floats. If it declines or fails, HDF5 may still manage. */
bool kc_plain_read(const char *path, const kc_plain *plain, kc_hyperslab window, bool as_doubles, void *values);
/* Between floats and doubles, either way. */
void kc_copy_reals(const void *from, size_t item_bytes, size_t count, bool as_doubles, void *to);

#endif
