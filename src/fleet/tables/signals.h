/* A row for each signal and time, as Home Assistant, InfluxDB and Car Scanner write. */
#ifndef KC_SIGNALS_H
#define KC_SIGNALS_H

#include "fleet/input.h"
#include "plan/sample.h"
#include "sources/stash.h"

/* Fills a stash that has been started with a column for each signal, which is blank on the others' rows. For a table of
 * any other kind, the stash gets no names, and the context's message is left alone. */
kc_status kc_spread_signals(const kc_input *input, kc_table_source *source, kc_table_sample *sample, kc_stash *out);

#endif
