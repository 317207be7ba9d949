/* Some compilers, such as NVIDIA's older ones, ignore #line, and count lines in the whole program. */
#ifndef KC_BUILD_LOG_H
#define KC_BUILD_LOG_H

#include "base/arena.h"

/* The log, with each place in the whole program changed to the file and line that it came from. NULL without memory. */
char *kc_map_build_log(kc_arena *arena, const char *source, const char *log);

#endif
