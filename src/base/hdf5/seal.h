/* A checksum of a whole HDF5 file, as a line of text after its end. HDF5 does not look there when it reads, and cuts
 * the line off when it writes, so a file that was edited or repacked has no seal, and not a broken one. */
#ifndef KC_SEAL_H
#define KC_SEAL_H

#include "base/context.h"

/* For a file that HDF5 has closed. A failure leaves its cause in errno. */
bool kc_seal(const char *path);
/* Refuses a file that has changed under its seal. One that has none, or that cannot be opened, passes. */
kc_status kc_check_seal(kc_context *context, const char *path);

#endif
