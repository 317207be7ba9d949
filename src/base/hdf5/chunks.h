/* Reads a gzipped dataset of floats or doubles by inflating its chunks in parallel, which HDF5 does one at a time. */
#ifndef KC_CHUNKS_H
#define KC_CHUNKS_H

#include "base/hdf5/h5.h"

typedef struct kc_chunks kc_chunks;

/* NULL for any other dataset. */
kc_chunks *kc_chunks_open(hid_t dataset);
/* Gives doubles or floats. If it fails, as for a chunk that was never written, HDF5 may still manage. */
bool kc_chunks_read(kc_chunks *chunks, kc_hyperslab window, bool as_doubles, void *values);
void kc_chunks_close(kc_chunks *chunks);

#endif
