/* Lines of text, from a file that may be gzipped and may be UTF-16. */
#ifndef KC_LINES_H
#define KC_LINES_H

#include "sources/source.h"

#include <iconv.h>
#include <zlib.h>

enum { KC_LINE_SLACK = 64 }; /* bytes after any line that may be read */

typedef struct {
    const kc_origin *origin;
    gzFile file;
    iconv_t decoder; /* NULL for 8-bit text, which is left as it is */
    kc_arena arena;
    char *raw, *buffer;
    size_t raw_count, next, filled;
    uint64_t size, unpacked, spent; /* the last is how far any pass has unpacked it */
    size_t number;                  /* of the last whole line given */
    char line_end;
    bool ended;
    bool gives_pieces; /* set it for text whose lines end at every line break, and may be of any length */
} kc_lines;

/* Close it whether or not this succeeds. */
kc_status kc_lines_open(kc_lines *lines, const kc_origin *origin);
kc_status kc_lines_rewind(kc_lines *lines);
/* The line may be changed in place, and lasts until the next call. Its start is NULL after the last. */
kc_status kc_lines_next(kc_lines *lines, kc_span *line);
/* The next line if it has been read already, so that the earlier ones last. */
kc_span kc_line_at_hand(kc_lines *lines);
void kc_lines_close(kc_lines *lines);

enum { KC_NAMED_LINES = 5 };

/* How many lines are of some kind, and which are the first. */
typedef struct {
    size_t count, first[KC_NAMED_LINES];
} kc_line_tally;

static inline void kc_tally_line(kc_line_tally *tally, size_t line)
{
    if (tally->count++ < KC_NAMED_LINES)
        tally->first[tally->count - 1] = line;
}

typedef struct {
    char text[160];
} kc_phrase;

/* Such as "lines 4, 9 and 12 more". */
kc_phrase kc_list_lines(const kc_line_tally *tally, const char *word);

/* Splits a line in place, unquotes the fields and trims them. A space as the delimiter means any run of blanks. Returns
 * how many there are, less empty ones at the end, though only `most` are kept; the rest of `fields` is made empty. */
size_t kc_split_fields(kc_span line, char delimiter, kc_span *fields, size_t most);
bool kc_is_utf8(kc_span text);
/* A copy in UTF-8. Text that is not valid as that is taken as GB18030 if it looks Chinese, and else as Windows-1252. */
char *kc_decode_name(kc_arena *arena, kc_span text);

#endif
