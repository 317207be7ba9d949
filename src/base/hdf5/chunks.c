#include "base/hdf5/chunks.h"

#include "base/parallel.h"
#include "base/hdf5/plain.h"

#include <libdeflate.h>
#include <stdlib.h>
#include <string.h>

#define LARGEST_BAND (64 * KC_MIB)
#define LEAST_BATCH (KC_MIB / 8) /* worth starting threads for */
#define USUAL_BATCH (4 * KC_MIB)

typedef struct {
    unsigned char *packed, *values;
    size_t packed_bytes;
} chunk;

struct kc_chunks {
    hid_t dataset;
    size_t chunk_rows, chunk_columns, item_bytes;
    bool is_shuffled;
    kc_arena arena;
    kc_hyperslab held; /* counted in chunks */
    chunk *chunks;
};

static size_t chunk_bytes(const kc_chunks *in)
{
    return in->chunk_rows * in->chunk_columns * in->item_bytes;
}

static H5Z_filter_t filter_at(hid_t creation, int index)
{
    return H5Pget_filter2(creation, (unsigned)index, NULL, NULL, NULL, 0, NULL, NULL);
}

kc_chunks *kc_chunks_open(hid_t dataset)
{
    const hid_t creation = H5Dget_create_plist(dataset), space = H5Dget_space(dataset), type = H5Dget_type(dataset);
    const int filters = H5Pget_nfilters(creation);
    hsize_t shape[2] = {0, 1}, sizes[2] = {0, 1};
    const bool suits =
        (filters == 1 || (filters == 2 && filter_at(creation, 0) == H5Z_FILTER_SHUFFLE)) &&
        filter_at(creation, filters - 1) == H5Z_FILTER_DEFLATE &&
        (H5Tequal(type, H5T_NATIVE_FLOAT) > 0 || H5Tequal(type, H5T_NATIVE_DOUBLE) > 0) &&
        H5Sget_simple_extent_ndims(space) <= 2 && H5Sget_simple_extent_dims(space, sizes, NULL) > 0 &&
        H5Pget_chunk(creation, 2, shape) > 0 &&
        (double)shape[0] * (double)(sizes[1] + shape[1]) * (double)H5Tget_size(type) < (double)LARGEST_BAND;
    kc_chunks *in = suits ? malloc(sizeof *in) : NULL;
    if (in)
        *in = (kc_chunks){.dataset = dataset,
                          .chunk_rows = shape[0],
                          .chunk_columns = shape[1],
                          .item_bytes = H5Tget_size(type),
                          .is_shuffled = filters == 2};
    kc_h5_close(type);
    kc_h5_close(space);
    kc_h5_close(creation);
    return in;
}

void kc_chunks_close(kc_chunks *in)
{
    if (in)
        kc_arena_free(&in->arena);
    free(in);
}

static inline void unshuffle(unsigned char *restrict to, const unsigned char *restrict from, size_t count, size_t size)
{
    for (size_t n = 0; n < count; n++)
        for (size_t byte = 0; byte < size; byte++)
            to[n * size + byte] = from[byte * count + n];
}

static bool inflate_chunk(void *user, size_t index)
{
    const kc_chunks *in = user;
    const chunk *one = &in->chunks[index];
    const size_t bytes = chunk_bytes(in);
    struct libdeflate_decompressor *inflater = libdeflate_alloc_decompressor();
    unsigned char *inflated = in->is_shuffled ? malloc(bytes) : one->values;
    const bool done = inflater && inflated &&
                      libdeflate_zlib_decompress(inflater, one->packed, one->packed_bytes, inflated, bytes, NULL) ==
                          LIBDEFLATE_SUCCESS;
    if (done && in->is_shuffled && in->item_bytes == sizeof(float))
        unshuffle(one->values, inflated, bytes / sizeof(float), sizeof(float));
    else if (done && in->is_shuffled)
        unshuffle(one->values, inflated, bytes / sizeof(double), sizeof(double));
    if (in->is_shuffled)
        free(inflated);
    libdeflate_free_decompressor(inflater);
    return done;
}

/* False also for a chunk that was stored without one of the filters. */
static bool read_chunk(hid_t dataset, const hsize_t *at, void *packed, size_t bytes)
{
    uint32_t skipped_filters = 0;
#if H5_VERS_MAJOR >= 2
    return H5Dread_chunk2(dataset, H5P_DEFAULT, at, &skipped_filters, packed, &bytes) >= 0 && !skipped_filters;
#else
    (void)bytes;
    return H5Dread_chunk(dataset, H5P_DEFAULT, at, &skipped_filters, packed) >= 0 && !skipped_filters;
#endif
}

static bool fetch(kc_chunks *in, kc_hyperslab wanted)
{
    const size_t count = wanted.rows * wanted.columns, bytes = chunk_bytes(in);
    chunk *chunks = kc_reserve(&in->arena, in->chunks, count, sizeof *chunks);
    in->held = (kc_hyperslab){0};
    in->chunks = chunks ? chunks : in->chunks;
    for (size_t n = 0; chunks && n < count; n++) {
        const hsize_t at[2] = {(wanted.first_row + n / wanted.columns) * in->chunk_rows,
                               (wanted.first_column + n % wanted.columns) * in->chunk_columns};
        hsize_t stored = 0;
        if (H5Dget_chunk_storage_size(in->dataset, at, &stored) < 0 || !stored || stored > 2 * bytes + 1024)
            return false;
        chunks[n].values = chunks[n].values ? chunks[n].values : kc_alloc(&in->arena, bytes, 1);
        chunks[n].packed = kc_reserve(&in->arena, chunks[n].packed, chunks[n].packed_bytes = stored, 1);
        if (!chunks[n].values || !chunks[n].packed || !read_chunk(in->dataset, at, chunks[n].packed, stored))
            return false;
    }
    bool done = chunks != NULL;
    if (done && count * bytes >= LEAST_BATCH)
        done = kc_in_parallel(count, inflate_chunk, in);
    else
        for (size_t n = 0; done && n < count; n++)
            done = inflate_chunk(in, n);
    in->held = done ? wanted : in->held;
    return done;
}

/* Copies the window's rows from `row` to `end`, which lie in one band of the held chunks. */
static void copy_band(const kc_chunks *in, kc_hyperslab window, size_t row, size_t end, bool as_doubles, char *values)
{
    const size_t size = as_doubles ? sizeof(double) : sizeof(float), end_column = window.first_column + window.columns;
    const chunk *band = in->chunks + (row / in->chunk_rows - in->held.first_row) * in->held.columns;
    for (size_t column = window.first_column, count; column < end_column; column += count) {
        count = KC_MIN(in->chunk_columns - column % in->chunk_columns, end_column - column);
        const size_t together = count == in->chunk_columns && count == window.columns ? end - row : 1;
        const unsigned char *from =
            band[column / in->chunk_columns - in->held.first_column].values +
            (row % in->chunk_rows * in->chunk_columns + column % in->chunk_columns) * in->item_bytes;
        char *to = values + ((row - window.first_row) * window.columns + column - window.first_column) * size;
        for (size_t n = 0; n < end - row; n += together)
            kc_copy_reals(from + n * in->chunk_columns * in->item_bytes, in->item_bytes, together * count, as_doubles,
                          to + n * window.columns * size);
    }
}

bool kc_chunks_read(kc_chunks *in, kc_hyperslab window, bool as_doubles, void *values)
{
    const size_t end = window.first_row + window.rows, first_column = window.first_column / in->chunk_columns;
    const size_t columns = (window.first_column + window.columns - 1) / in->chunk_columns + 1 - first_column;
    const size_t most_bands = KC_MAX(USUAL_BATCH / (columns * chunk_bytes(in)), 1);
    for (size_t row = window.first_row; row < end;) {
        const size_t band = row / in->chunk_rows, band_end = KC_MIN((band + 1) * in->chunk_rows, end);
        const bool is_held = band - in->held.first_row < in->held.rows && first_column >= in->held.first_column &&
                             first_column + columns <= in->held.first_column + in->held.columns;
        if (!is_held && !fetch(in, (kc_hyperslab){band, KC_MIN((end - 1) / in->chunk_rows + 1 - band, most_bands),
                                                  first_column, columns}))
            return false;
        copy_band(in, window, row, band_end, as_doubles, values);
        row = band_end;
    }
    return true;
}
