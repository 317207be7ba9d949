/* A zip file: a workbook, or an archive that is read as a folder is. */
#ifndef KC_ZIP_H
#define KC_ZIP_H

#include "sources/source.h"

/* `status` tells whether the member could be unpacked, to the scratch file `file`. Gives what is to come of it. */
typedef kc_status kc_member_fn(void *user, const char *name, const char *file, kc_status status, bool is_alone);

/* Gives a workbook's sheets to the origin, or an archive's members, in natural order, to `visit`. */
kc_status kc_read_zip(const kc_origin *origin, bool (*is_wanted)(const char *name), kc_member_fn *visit, void *user);

#endif
