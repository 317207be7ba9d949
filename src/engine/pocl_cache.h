/* PoCL keeps a cache of its own, and aborts the process when a file in it was cut short, as by a power cut. */
#ifndef KC_POCL_CACHE_H
#define KC_POCL_CACHE_H

#include "engine/device.h"

/* NULL if the device is not PoCL's. */
const char *kc_pocl_cache_folder(kc_arena *arena, const kc_device *device);
/* Removes our programs' damaged files, which PoCL then makes again: those of this binary, or with NULL those of all. */
void kc_pocl_cache_mend(const kc_device *device, const unsigned char *binary, size_t bytes);

#endif
