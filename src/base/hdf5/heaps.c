/* The layouts are those of the HDF5 File Format Specification, under "Global Heap". */
#include "base/hdf5/heaps.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define TAG "kalcell heap reference"
enum { REFERENCE_BYTES = 16, HEADER_BYTES = 16, ALIGNMENT = 8 }; /* in a file whose addresses have 8 bytes */

typedef struct {
    kc_arena arena;
    int file;
    uint64_t base, file_bytes;
    uint64_t address; /* of the heap that was walked last */
    uint64_t *sizes;  /* of its objects by their index, plus one; 0 where there is none */
    size_t count;
} walking;

static uint64_t number_at(const unsigned char *bytes, size_t count)
{
    uint64_t number = 0;
    while (count--)
        number = number << 8 | bytes[count];
    return number;
}

/* The objects must fill the heap. The free space is that of index 0, and alone counts its header in its size. */
static bool walk_heap(walking *w, uint64_t address)
{
    unsigned char header[HEADER_BYTES];
    kc_arena_free(&w->arena);
    if (address >= w->file_bytes || pread(w->file, header, sizeof header, (off_t)(w->base + address)) != sizeof header)
        return false;
    const uint64_t size = number_at(header + 8, 8);
    unsigned char *heap = memcmp(header, "GCOL", 4) == 0 && size < w->file_bytes ? kc_alloc(&w->arena, size, 1) : NULL;
    if (!heap || pread(w->file, heap, size, (off_t)(w->base + address)) != (ssize_t)size)
        return false;
    *w = (walking){w->arena, w->file, w->base, w->file_bytes, address, NULL, 0};
    for (uint64_t at = HEADER_BYTES, step; at + HEADER_BYTES <= size; at += step) {
        const uint64_t index = number_at(heap + at, 2), bytes = number_at(heap + at + 8, 8);
        step = index ? HEADER_BYTES + (bytes + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT : bytes;
        w->count = KC_MAX(w->count, index + 1);
        w->sizes = kc_reserve(&w->arena, w->sizes, w->count, sizeof *w->sizes);
        if (!w->sizes || bytes > size || step < HEADER_BYTES || step > size - at)
            return false;
        w->sizes[index] = index ? bytes + 1 : 0;
    }
    return true;
}

/* A reference is a text's length, its heap's address, which is 0 for no text, and its index there. */
static bool are_sound(walking *w, const unsigned char *reference, size_t count)
{
    for (; count--; reference += REFERENCE_BYTES) {
        const uint64_t address = number_at(reference + 4, 8), index = number_at(reference + 12, 4);
        if (address && ((address != w->address && !walk_heap(w, address)) || index >= w->count ||
                        w->sizes[index] != number_at(reference, 4) + 1))
            return false;
    }
    return true;
}

/* HDF5 gives a text's reference only to a conversion. This one leaves it as it is, and serves no type but ours. */
static herr_t keep_references(hid_t from, hid_t to, H5T_cdata_t *conversion, size_t count, size_t stride,
                              size_t background_stride, void *values, void *background, hid_t transfer)
{
    (void)from, (void)count, (void)stride, (void)background_stride, (void)values, (void)background, (void)transfer;
    if (conversion->command != H5T_CONV_INIT)
        return 0;
    char *tag = H5Tget_tag(to);
    const bool is_ours = tag && strcmp(tag, TAG) == 0;
    H5free_memory(tag);
    return is_ours ? 0 : -1;
}

static bool read_references(hid_t object, void *references)
{
    const hid_t text = kc_h5_text_type(), reference = H5Tcreate(H5T_OPAQUE, REFERENCE_BYTES);
    H5T_cdata_t *unused;
    H5Tset_tag(reference, TAG);
    if (!H5Tfind(text, reference, &unused))
        H5Tregister(H5T_PERS_SOFT, TAG, text, reference, keep_references);
    const bool is_read = kc_h5_read_all(object, reference, references);
    kc_h5_close(reference);
    kc_h5_close(text);
    return is_read;
}

/* Only a plain file on disk with the usual addresses can be walked; any other is left to HDF5. */
static bool start_walking(hid_t object, walking *w)
{
    const hid_t file = H5Iget_file_id(object), access = H5Fget_access_plist(file), creation = H5Fget_create_plist(file);
    size_t address_bytes = 0, size_bytes = 0;
    hsize_t base = 0;
    int *descriptor;
    struct stat facts;
    H5Pget_sizes(creation, &address_bytes, &size_bytes);
    H5Pget_userblock(creation, &base);
    const bool suits = address_bytes == 8 && size_bytes == 8 && H5Pget_driver(access) == H5FD_SEC2 &&
                       H5Fget_vfd_handle(file, H5P_DEFAULT, (void **)&descriptor) >= 0 &&
                       fstat(*descriptor, &facts) == 0;
    if (suits)
        *w = (walking){.file = *descriptor, .base = base, .file_bytes = (uint64_t)facts.st_size};
    kc_h5_close(creation);
    kc_h5_close(access);
    kc_h5_close(file);
    return suits;
}

bool kc_h5_heaps_are_sound(hid_t object, size_t count)
{
    walking w;
    if (!count || !start_walking(object, &w))
        return true;
    unsigned char *references = calloc(count, REFERENCE_BYTES);
    const bool is_sound = references && read_references(object, references) && are_sound(&w, references, count);
    free(references);
    kc_arena_free(&w.arena);
    return is_sound;
}
