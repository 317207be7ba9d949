/* Puts a log's rows in order, and hides those that were seen before: in another of its files, or in an earlier run.
 * Dated rows go by their times (docs/nightly.md). An undated clock may restart, so overlap.c goes by values too. */
#ifndef KC_TIMELINE_H
#define KC_TIMELINE_H

#include "fleet/fleet.h"
#include "nightly/spans.h"

/* What earlier runs saw of a log. */
typedef struct {
    double last_s; /* NaN if they saw nothing */
    kc_spans spans;
} kc_past;

/* Makes the log's segments from its files. Its bookmarks must be the earlier runs', and `past` is NULL as the fleet is
 * opened. With a past, late rows go to the log's `late`, and what is left out to the fleet's problems. */
kc_status kc_arrange_rows(kc_context *context, kc_fleet *fleet, kc_log *log, const kc_past *past);

#endif
