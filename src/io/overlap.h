/* Rows that were seen before: in an earlier file of the same log, or in an earlier run. A row counts as seen only if
 * its time and its values both say so, since a clock may restart. */
#ifndef KC_OVERLAP_H
#define KC_OVERLAP_H

#include "io/fleet.h"

/* Hides the rows at the start of each segment that the log's bookmarks, or its earlier segments, show were seen; and
 * adds a bookmark for each segment that has new rows. */
kc_status kc_skip_seen_rows(kc_context *context, kc_fleet *fleet, kc_log *log);

#endif
