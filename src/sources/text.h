/* Text files: tables with a delimiter, and JSON. */
#ifndef KC_SOURCES_TEXT_H
#define KC_SOURCES_TEXT_H

#include "sources/source.h"

kc_status kc_read_text(const kc_origin *origin);

/* Parts the rows of another source that are one text each: a file's lines, or those of a table that a spreadsheet left
 * in one column. A row's count may exceed the width, but only that many fields are there. */
typedef struct {
    kc_table_source source, *lines;
    char delimiter;
    size_t width, most_rows;
    kc_batch waiting;
    kc_fields *rows;
    kc_span *texts;
} kc_splitter;

/* Rewinds `lines`. With no delimiter, the rows pass as they are. */
kc_status kc_split_source(kc_splitter *splitter, kc_arena *arena, kc_table_source *lines, char delimiter, size_t width);

#endif
