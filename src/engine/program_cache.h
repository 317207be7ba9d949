/* Built programs on disk, in KALCELL_CACHE or else the user's cache folder. A cache that is absent, damaged or cannot
 * be written costs only time. */
#ifndef KC_PROGRAM_CACHE_H
#define KC_PROGRAM_CACHE_H

#include "engine/program.h"

/* Sets the program's handle and its words, if this source was built for this device and driver before. */
bool kc_cache_load(const kc_device *device, const char *options, kc_program *program);
void kc_cache_store(const kc_device *device, const char *options, const kc_program *program);

#endif
