/* Text files: tables with a delimiter, and JSON. */
#ifndef KC_SOURCES_TEXT_H
#define KC_SOURCES_TEXT_H

#include "sources/source.h"

kc_status kc_read_text(const kc_origin *origin);

typedef struct {
    size_t rows_above, width;
    char delimiter; /* with none, the rows pass as they are */
} kc_row_layout;

/* Gives a source's rows from its start, and parts those that are one text each: a file's lines, or those of a table
 * that a spreadsheet left in one column. A row's count may exceed the width, but only that many fields are there. */
typedef kc_status kc_fields_fn(void *user, const kc_fields *row);
kc_status kc_each_row(kc_table_source *source, kc_arena *arena, kc_row_layout layout, kc_fields_fn *take, void *user);

#endif
