/* Files that hold tables, or other files. Each is known by its content. */
#ifndef KC_CONTAINERS_H
#define KC_CONTAINERS_H

#include "io/table/table.h"

#include <zip.h>

/* ---- content.c */

typedef enum { KC_TEXT, KC_ZIP, KC_HDF5, KC_MATLAB, KC_PARQUET, KC_FOREIGN } kc_file_kind;

typedef struct {
    kc_file_kind kind;
    const char *name, *remedy; /* for a foreign file, and for text that is no table if it cannot be read */
    bool is_gzipped;
} kc_content;

kc_content kc_content_of(const char *path);
kc_status kc_add_content(const kc_input *input, kc_content content);
kc_status kc_refuse_foreign(kc_context *context, const char *name, const char *remedy);

/* ---- zip.c, xlsx.c and matlab.c */

kc_status kc_add_zip(const kc_input *input);
kc_status kc_add_workbook(const kc_input *input, zip_t *zip);
kc_status kc_add_matlab(const kc_input *input);

/* ---- sheets.c: a file of several tables, of which only some are logs. Set the first two, and zero the rest. */

typedef struct {
    const kc_input *input;
    size_t first_segment;
    uint64_t largest;
    char refusal[sizeof((kc_context *)0)->message]; /* why the largest is no log */
} kc_sheets;

/* Fails only for a sheet that is a log, but cannot be read. */
kc_status kc_try_sheet(kc_sheets *sheets, kc_table_source source, const char *name);
/* Fails if none was a log. */
kc_status kc_end_sheets(const kc_sheets *sheets, const char *if_none);

#endif
