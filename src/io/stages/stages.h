/* What is done to a table's parsed rows before they serve as a log. Each stage looks at a segment, and writes it afresh
 * only if it has that layout. The rows stay in the file's units. */
#ifndef KC_STAGES_H
#define KC_STAGES_H

#include "base/text.h"
#include "io/pages.h"

/* Set the first four, and zero the rest. */
typedef struct {
    kc_context *context;
    kc_fleet *fleet;
    kc_segment *segment;
    kc_builder *account; /* gets a line for what a stage has done; may be NULL */

    bool is_sparse, is_on_change; /* as in kc_table_source; a stage may find the first */
    bool keeps_slots;
    size_t pack_cells; /* as the pack's voltage shows, or 0 */
    double series;

    kc_arena arena;
    kc_handles handles;
    size_t first_row, rows, room; /* of the window */
    double *time;
    float *values[KC_LOG_CHANNELS];
} kc_stage;

/* In this order. */
kc_status kc_drop_empty_slots(kc_stage *stage);   /* slots.c */
kc_status kc_put_in_order(kc_stage *stage);       /* order.c */
kc_status kc_gather_signals(kc_stage *stage);     /* sparse.c */
kc_status kc_spread_equal_times(kc_stage *stage); /* spread.c */

/* ---- stage.c */

typedef kc_status kc_stage_fn(kc_stage *stage);

/* Frees what the stage took. */
kc_status kc_run_stage(kc_stage *stage, kc_stage_fn *run);
kc_status kc_run_stages(kc_stage *stage);
/* A stage that only moves the rows into the spool, for a file that will not last. */
kc_status kc_copy_to_spool(kc_stage *stage);

enum { KC_STAGE_ROWS = 1024 };

/* Reads up to `most` rows from this one on into the window. With `whole` false, only their times. */
kc_status kc_load_rows(kc_stage *stage, size_t first_row, size_t most, bool whole);

static inline const float *kc_loaded(const kc_stage *stage, int channel, size_t row)
{
    return stage->values[channel] + row * stage->segment->columns[channel];
}

/* The mean of a loaded row's voltages, or NaN if it has none. */
float kc_loaded_voltage(const kc_stage *stage, size_t row);
double kc_unit_scale(const kc_stage *stage, int channel);
kc_status kc_start_rewriting(kc_stage *stage, kc_pages *pages);
kc_status kc_copy_loaded_row(const kc_stage *stage, size_t row, double time, kc_pages *pages);
/* Puts the pages in the segment's place, and the line in the account. */
kc_status kc_finish_rewriting(kc_stage *stage, kc_pages *pages, const char *line);

#endif
