/* Shared by the libFuzzer targets, whose parsers read files. */
#ifndef KC_FUZZ_H
#define KC_FUZZ_H

#include "kalcell.h"

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* A file in memory that holds these bytes until the next call. */
static inline const char *file_of(const void *data, size_t size)
{
    static int descriptor = -1;
    static char path[64];
    if (descriptor < 0)
        descriptor = memfd_create("fuzz", 0);
    if (ftruncate(descriptor, 0) != 0 || pwrite(descriptor, data, size, 0) != (ssize_t)size)
        abort();
    snprintf(path, sizeof path, "/proc/self/fd/%d", descriptor);
    return path;
}

/* A log must be refused as bad input, or else read to its end. */
static inline void read_log_by(kc_read_def def, const char *path)
{
    kc_context *context = kc_context_create();
    kc_fleet *fleet;
    kc_result *result = NULL;
    def.inputs = &path;
    def.input_count = 1;
    const kc_status status = kc_fleet_open(context, &def, &fleet);
    if (status == KC_OK ? kc_fleet_describe(context, fleet, &result) != KC_OK : status != KC_ERROR_INPUT)
        abort();
    kc_result_free(result);
    kc_fleet_free(fleet);
    kc_context_free(context);
}

static inline void read_log(const char *path)
{
    kc_read_def def;
    kc_read_def_init(&def, sizeof def);
    read_log_by(def, path);
}

/* The parsers of HDF5 and MATLAB files are not ours. */
static inline bool is_for_another_library(const uint8_t *data, size_t size)
{
    return memmem(data, size, "HDF", 3) || memmem(data, size, "MATLAB", 6);
}

#endif
