/* Parses several text tables at once, each on a thread and into a fleet of its own. */
#ifndef KC_TOGETHER_H
#define KC_TOGETHER_H

#include "fleet/open/files.h"

typedef struct {
    kc_note_level level;
    const char *text;
} kc_held_note;

/* Set `content` and `path`, or leave it NULL to have this one passed over, and zero the rest. */
typedef struct {
    const char *path;
    kc_content content;
    kc_fleet fleet;
    kc_status status;
    const char *message;
    kc_held_note *notes;
    size_t note_count;
} kc_parsed_table;

/* Fails only if it is cancelled. The fleet takes over all their memory, and their rows go into its spool. */
kc_status kc_parse_tables(kc_context *context, kc_fleet *fleet, const kc_read_def *def, kc_parsed_table *tables,
                          size_t count);
/* Does what kc_add_content would have done, with the same notes and the same failure. */
kc_status kc_add_parsed_table(kc_context *context, kc_fleet *fleet, const kc_parsed_table *table);

#endif
