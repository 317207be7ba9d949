/* The usual line and the usual number, eight bytes at a time. Anything else is left to lines.c and values.c. */
#ifndef KC_WORDS_H
#define KC_WORDS_H

#include "sources/lines.h"

#include <endian.h>
#include <string.h>

#define KC_EACH_BYTE(byte) (UINT64_C(0x0101010101010101) * (uint8_t)(byte))

/* The first byte is the lowest. */
static inline uint64_t kc_word_at(const char *bytes)
{
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    return le64toh(word);
}

/* The top bit of each byte that is `least` or more, which must be from 1 to 128. */
static inline uint64_t kc_bytes_from(uint64_t word, int least)
{
    return (((word & KC_EACH_BYTE(0x7F)) + KC_EACH_BYTE(0x80 - least)) | word) & KC_EACH_BYTE(0x80);
}

/* kc_split_fields, for a line from kc_lines_next that has no quote, and no blank at the edge of a field. Gives 0 for
 * any other. */
static inline size_t kc_split_plain_fields(kc_span line, char delimiter, kc_span *fields, size_t count)
{
    line.end -= line.end > line.start && line.end[-1] == '\r';
    if (delimiter == ' ' || memchr(line.start, '"', (size_t)(line.end - line.start)))
        return 0;
    kc_span *field = fields;
    char *start = line.start;
    for (char *block = line.start; block < line.end; block += 64) {
        uint64_t ends = 0, blanks = 0; /* a bit for each byte */
        for (size_t n = 0; n < 8; n++) {
            const uint64_t word = kc_word_at(block + 8 * n), gather = UINT64_C(0x0002040810204081);
            const uint64_t is_end = kc_bytes_from(word ^ KC_EACH_BYTE(delimiter), 1) ^ KC_EACH_BYTE(0x80);
            ends |= is_end * gather >> 56 << 8 * n;
            blanks |= ((kc_bytes_from(word, ' ' + 1) | is_end) ^ KC_EACH_BYTE(0x80)) * gather >> 56 << 8 * n;
        }
        const uint64_t inside = line.end - block < 64 ? (UINT64_C(1) << (line.end - block)) - 1 : UINT64_MAX;
        const uint64_t edges = ends << 1 | ends >> 1 | 1 | ~(inside >> 1);
        if (blanks & edges & inside)
            return 0;
        for (ends &= inside; ends; ends &= ends - 1) {
            if (field + 1 == fields + count)
                return 0;
            *field = (kc_span){start, block + __builtin_ctzll(ends)};
            start = field++->end + 1;
        }
    }
    *field = (kc_span){start, line.end};
    return field + 1 == fields + count && start < line.end ? count : 0;
}

/* Reads up to eight digits, or seven and a decimal mark, of such a line. The result is that of kc_scan_number. */
static inline bool kc_read_short_number(kc_span field, char decimal_mark, double *value)
{
    static const double powers[] = {1e7, 1e6, 1e5, 1e4, 1e3, 1e2, 1e1, 1e0};
    const size_t length = (size_t)(field.end - field.start);
    if (length - 1 >= 8)
        return false;
    uint64_t digits = (kc_word_at(field.start) ^ KC_EACH_BYTE('0')) << (64 - 8 * length);
    const uint64_t others = kc_bytes_from(digits, 10);
    int mark_at = 7;
    if (others) {
        mark_at = __builtin_ctzll(others) / 8;
        if (others & (others - 1) || (char)(digits >> 8 * mark_at ^ '0') != decimal_mark || length == 1)
            return false;
        const uint64_t before = (others >> 7) - 1;
        digits = (digits & before) << 8 | (digits & ~before << 8);
    }
    digits = (digits * 10 + (digits >> 8)) & UINT64_C(0x00FF00FF00FF00FF);
    digits = (digits * 100 + (digits >> 16)) & UINT64_C(0x0000FFFF0000FFFF);
    *value = (double)(uint32_t)(digits * 10000 + (digits >> 32)) / powers[mark_at];
    return true;
}

#endif
