/* Bookmarks, which know where a file ended by its last rows' times and values. With an undated clock, which may
 * restart, a row counts as seen only if both say so. */
#ifndef KC_OVERLAP_H
#define KC_OVERLAP_H

#include "fleet/fleet.h"

/* Hides the rows at the start of each segment that the log's bookmarks, or its earlier segments, show were seen; and
 * adds a bookmark for each segment that has new rows. */
kc_status kc_skip_seen_rows(kc_context *context, kc_fleet *fleet, kc_log *log);
/* The last rows that the segment shows. */
kc_status kc_bookmark_segment(kc_context *context, const kc_fleet *fleet, const kc_segment *segment,
                              kc_bookmark *bookmark);
/* Whether the bookmark ends at this row of the whole file. */
kc_status kc_is_bookmarked(kc_context *context, const kc_fleet *fleet, const kc_segment *file, size_t row,
                           const kc_bookmark *bookmark, bool *found);

#endif
