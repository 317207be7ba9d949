#include "sources/matlab_check.h"

#include <matio.h>
#include <string.h>
#include <zlib.h>

enum { HEADER_BYTES = 128, OLD_HEADER_BYTES = 20, TAG_BYTES = 8, DEEPEST = 64, CHUNK = 1 << 16 };

/* An element's data, and the end of what holds it. */
typedef struct {
    const uint8_t *data, *next, *end;
    uint32_t type, size;
    bool is_big_endian;
} element;

static uint32_t word_at(const uint8_t *at, bool is_big_endian)
{
    uint32_t word = 0;
    for (int n = 0; n < 4; n++)
        word |= (uint32_t)at[n] << 8 * (is_big_endian ? 3 - n : n);
    return word;
}

/* Steps to the next element. False if it is not all there. One of up to four bytes lies within its tag. */
static bool step(element *e)
{
    if (e->end - e->next < TAG_BYTES)
        return false;
    const uint32_t first = word_at(e->next, e->is_big_endian), small = first >> 16;
    e->type = first & 0xFFFF;
    e->size = small ? small : word_at(e->next + 4, e->is_big_endian);
    e->data = e->next + (small ? 4 : TAG_BYTES);
    const size_t left = (size_t)(e->end - e->data);
    const size_t padded = small ? 4 : e->type == MAT_T_COMPRESSED ? e->size : ((size_t)e->size + 7) / 8 * 8;
    e->next = e->data + KC_MIN(padded, left);
    return e->size <= KC_MIN(padded, left) && e->type >= MAT_T_INT8 && e->type <= MAT_T_UTF32;
}

/* A matrix has flags, sizes, a name, and then as many numbers as the sizes say, or further matrices. */
static bool is_whole_matrix(element matrix, int depth)
{
    element e = {.next = matrix.data, .end = matrix.data + matrix.size, .is_big_endian = matrix.is_big_endian};
    uint32_t kind = 0, parts = 0;
    double count = 1.0;
    for (; e.next < e.end; parts++) {
        if (!step(&e) || (e.type == MAT_T_MATRIX && (depth == DEEPEST || !is_whole_matrix(e, depth + 1))))
            return false;
        kind = !parts && e.size >= 4 ? word_at(e.data, e.is_big_endian) & 0xFF : kind;
        for (uint32_t at = 0; parts == 1 && at + 4 <= e.size; at += 4)
            count *= word_at(e.data + at, e.is_big_endian);
        if (parts > 2 && kind >= MAT_C_DOUBLE && kind <= MAT_C_UINT64 &&
            (e.type > MAT_T_UINT64 || count * (double)Mat_SizeOf((enum matio_types)e.type) != e.size))
            return false;
    }
    return kind < MAT_C_DOUBLE || kind > MAT_C_UINT64 || parts > 3 || count == 0.0;
}

/* zlib holds what it unpacks to the stream's checksum. */
static kc_status check_packed(kc_context *context, kc_budget *budget, element e)
{
    uint8_t bytes[CHUNK];
    z_stream stream = {.next_in = (uint8_t *)e.data, .avail_in = e.size};
    int code = inflateInit(&stream);
    kc_status status = code == Z_OK ? KC_OK : kc_no_memory(context);
    while (code == Z_OK && status == KC_OK) {
        stream.next_out = bytes;
        stream.avail_out = CHUNK;
        code = inflate(&stream, Z_NO_FLUSH);
        status = kc_spend(context, budget, CHUNK - stream.avail_out);
    }
    inflateEnd(&stream);
    return status == KC_OK && code != Z_STREAM_END ? kc_bad_input(context, KC_DAMAGED_MATLAB) : status;
}

/* Version 4 has five words before each matrix: its type, rows, columns, whether it is complex, and its name's length.
 */
static bool is_whole_old_file(const uint8_t *at, const uint8_t *end)
{
    static const double sizes[10] = {8, 4, 4, 2, 2, 1, INFINITY, INFINITY, INFINITY, INFINITY};
    while (end - at >= OLD_HEADER_BYTES) {
        const bool is_big = word_at(at, false) > 9999;
        const double values =
            (double)word_at(at + 4, is_big) * word_at(at + 8, is_big) * (word_at(at + 12, is_big) ? 2 : 1);
        const double size = values * sizes[word_at(at, is_big) / 10 % 10] + word_at(at + 16, is_big) + OLD_HEADER_BYTES;
        if (!word_at(at + 16, is_big) || !(size <= (double)(end - at)))
            return false;
        at += (size_t)size;
    }
    return at == end;
}

kc_status kc_check_matlab(kc_context *context, kc_budget *budget, const uint8_t *bytes, size_t size)
{
    const bool is_old = size < 6 || memcmp(bytes, "MATLAB", 6) != 0;
    if (is_old ? !is_whole_old_file(bytes, bytes + size) : size < HEADER_BYTES)
        return kc_bad_input(context, KC_DAMAGED_MATLAB);
    if (is_old || bytes[7] == '7')
        return KC_OK;
    element e = {.next = bytes + HEADER_BYTES, .end = bytes + size, .is_big_endian = bytes[HEADER_BYTES - 2] == 'M'};
    while (e.next < e.end) {
        if (!step(&e) || (e.type != MAT_T_COMPRESSED && (e.type != MAT_T_MATRIX || !is_whole_matrix(e, 0))))
            return kc_bad_input(context, KC_DAMAGED_MATLAB);
        if (e.type == MAT_T_COMPRESSED)
            KC_TRY(check_packed(context, budget, e));
    }
    return KC_OK;
}
