/* Lines of text, from a file that may be gzipped and may be UTF-16, or from the spool. */
#ifndef KC_LINES_H
#define KC_LINES_H

#include "base/arena.h"
#include "base/spool.h"

#include <iconv.h>
#include <zlib.h>

enum { KC_LONGEST_LINE_MIB = 16, KC_MOST_COLUMNS = 100000 };
enum { KC_LINE_SLACK = 64 }; /* bytes after any line that may be read */

typedef struct {
    char *start, *end;
} kc_span;

/* A file, or without a path a range of the spool. */
typedef struct {
    const char *path;
    const kc_spool *spool;
    uint64_t offset, size;
    const char *header; /* lines that come before that range, and that the user's file does not have */
    size_t header_lines;
} kc_text_source;

typedef struct {
    kc_context *context;
    kc_text_source source;
    gzFile file;
    iconv_t decoder; /* NULL for 8-bit text, which is left as it is */
    kc_arena arena;
    char *raw, *buffer;
    size_t raw_count, next, filled;
    uint64_t unpacked;
    size_t number; /* of the last line given */
    char line_end;
    bool ended, ignores_quotes; /* set the last for text whose lines end at every line break */
} kc_lines;

/* Close it whether or not this succeeds. */
kc_status kc_lines_open(kc_context *context, kc_lines *lines, kc_text_source source);
/* The line may be changed in place, and lasts until the next call. Its start is NULL after the last. */
kc_status kc_lines_next(kc_lines *lines, kc_span *line);
double kc_lines_share_read(const kc_lines *lines);
void kc_lines_close(kc_lines *lines);

/* Refuses what unpacks to far more than any real log does. */
kc_status kc_check_unpacked(kc_context *context, uint64_t unpacked, uint64_t packed);
/* Splits a line in place, unquotes the fields and trims them. A space as the delimiter means any run of blanks. Returns
 * how many there are, less empty ones at the end, though only `most` are kept; the rest of `fields` is made empty. */
size_t kc_split_fields(kc_span line, char delimiter, kc_span *fields, size_t most);
/* A copy in UTF-8. Text that is not valid as that is taken as GB18030 if it looks Chinese, and else as Windows-1252. */
char *kc_decode_name(kc_arena *arena, kc_span text);

#endif
