/* JSON as a table: an object for each time, or one of the shapes that pandas writes. A nested value is named by its
 * path. Lists of rows under different keys are different tables. */
#ifndef KC_SOURCES_JSON_H
#define KC_SOURCES_JSON_H

#include "sources/lines.h"

/* Both take lines that have just been opened. */
bool kc_begins_as_json(const kc_lines *lines);
kc_status kc_read_json(const kc_origin *origin, kc_lines *lines);

#endif
