/* Writes the traced rows of `estimate` to /logs in the result file, a few thousand at a time. */
#ifndef KC_TRACES_H
#define KC_TRACES_H

#include "analysis/smoother.h"
#include "base/message.h"
#include "engine/work.h"

typedef struct {
    kc_run *run;
    kc_h5_output *out;
    bool smooths;
    bool defers; /* in a team, windows wait in the spool for kc_trace_gather */
    kc_spool spool;
    struct kc_deferred_window *deferred;
    size_t deferred_count;
} kc_trace_writer;

kc_status kc_trace_open(kc_trace_writer *writer, kc_part *part);
kc_status kc_trace_add(kc_trace_writer *writer, const kc_traced *traced);
kc_status kc_trace_close(kc_trace_writer *writer, kc_part *part);

/* Writes this rank's deferred windows, with a NULL courier; or sends them; or receives and writes another's. */
kc_status kc_trace_gather(kc_trace_writer *writer, kc_message *message);

#endif
