#include "engine/program_cache.h"

#include "base/text.h"
#include "engine/pocl_cache.h"
#include "base/files.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

typedef struct {
    uint64_t key, bytes, checksum, is_checked;
    kc_lane_layout layout;
} heading;

static uint64_t key_of(const kc_device *device, const char *options, const kc_program *program)
{
    const char *const parts[] = {program->source, options, device->name, device->platform, device->driver};
    uint64_t key = KC_HASH_START;
    for (size_t n = 0; n < KC_COUNT(parts); n++)
        key = kc_hash(key, parts[n], strlen(parts[n]) + 1);
    return key;
}

static uint64_t checksum_of(const kc_lane_layout *layout, const unsigned char *binary, size_t bytes)
{
    return kc_hash(kc_hash(KC_HASH_START, layout, sizeof *layout), binary, bytes);
}

static char *path_of(kc_arena *arena, uint64_t key, bool makes_folder)
{
    const char *own = getenv("KALCELL_CACHE"), *shared = getenv("XDG_CACHE_HOME"), *home = getenv("HOME");
    if (own ? !*own : !(shared && *shared) && !home)
        return NULL;
    const char *parent = own ? own : shared && *shared ? shared : kc_format(arena, "%s/.cache", home);
    const char *folder = own || !parent ? parent : kc_format(arena, "%s/kalcell", parent);
    if (folder && makes_folder) {
        mkdir(parent, 0700);
        mkdir(folder, 0700);
    }
    return folder ? kc_format(arena, "%s/%016" PRIx64 ".bin", folder, key) : NULL;
}

bool kc_cache_load(const kc_device *device, const char *options, kc_program *program)
{
    kc_arena arena = {0};
    heading head = {0};
    const uint64_t key = key_of(device, options, program);
    const char *path = path_of(&arena, key, false);
    FILE *file = path ? fopen(path, "rbe") : NULL;
    const bool fits = file && fread(&head, sizeof head, 1, file) == 1 && head.key == key && head.bytes < 1024 * KC_MIB;
    const size_t bytes = (size_t)head.bytes;
    unsigned char *binary = fits ? kc_alloc(&arena, bytes, 1) : NULL;
    if (binary && fread(binary, 1, bytes, file) == bytes && checksum_of(&head.layout, binary, bytes) == head.checksum) {
        kc_pocl_cache_mend(device, binary, bytes);
        program->program = clCreateProgramWithBinary(device->context, 1, &device->id, &bytes,
                                                     (const unsigned char **)&binary, NULL, NULL);
    }
    if (program->program && clBuildProgram(program->program, 1, &device->id, options, NULL, NULL) != CL_SUCCESS) {
        clReleaseProgram(program->program);
        program->program = NULL;
    }
    program->layout = head.layout;
    program->is_checked = program->program && head.is_checked;
    if (file)
        fclose(file);
    kc_arena_free(&arena);
    return program->program != NULL;
}

void kc_cache_store(const kc_device *device, const char *options, const kc_program *program)
{
    kc_arena arena = {0};
    kc_context ignored = {0};
    size_t bytes = 0;
    const uint64_t key = key_of(device, options, program);
    const char *path = path_of(&arena, key, true);
    if (path)
        clGetProgramInfo(program->program, CL_PROGRAM_BINARY_SIZES, sizeof bytes, &bytes, NULL);
    heading *head = bytes ? kc_alloc(&arena, sizeof *head + bytes, 1) : NULL;
    unsigned char *binary = head ? (unsigned char *)(head + 1) : NULL;
    if (head &&
        clGetProgramInfo(program->program, CL_PROGRAM_BINARIES, sizeof binary, (void *)&binary, NULL) == CL_SUCCESS) {
        *head =
            (heading){key, bytes, checksum_of(&program->layout, binary, bytes), program->is_checked, program->layout};
        kc_write_file(&ignored, path, head, sizeof *head + bytes);
    }
    kc_arena_free(&arena);
}
