/* What is done to a table's parsed rows before they serve as a log. Each stage looks at a segment, and writes it afresh
 * only if it has that layout. The rows stay in the file's units. */
#ifndef KC_STAGES_H
#define KC_STAGES_H

#include "base/text.h"
#include "fleet/pages.h"
#include "plan/survey.h"

#define KC_CLEAR_VARIANCES 25.0 /* of the voltage's noise: five sigma */

/* Set the first three and what the stage needs, and zero the rest. */
typedef struct {
    kc_context *context;
    kc_fleet *fleet;
    kc_segment *segment;
    const kc_plan *plan;
    kc_survey *survey;
    bool is_sparse, is_on_change;                         /* as in kc_table_source; a stage may find the first */
    bool keeps_slots, keeps_inner_slots, has_inner_slots; /* those that hold no cell; the last is found */
    double usual_v;                                       /* of a cell, as kc_mend_rows finds it */
    double least_a, most_a;                               /* as kc_decode_currents finds them */
    void *user;

    kc_arena arena;
    kc_handles handles;
    size_t first_row, rows, room; /* of the window */
    double *time;
    float *values[KC_LOG_CHANNELS];
} kc_stage;

/* Runs the stages below, in their order. Each adds a line to the segment's account for what it has done. */
kc_status kc_mend_rows(kc_stage *stage);

kc_status kc_drop_empty_slots(kc_stage *stage);   /* slots.c */
kc_status kc_put_in_order(kc_stage *stage);       /* order.c */
kc_status kc_gather_signals(kc_stage *stage);     /* sparse.c */
kc_status kc_spread_equal_times(kc_stage *stage); /* spread.c */
kc_status kc_divide_power(kc_stage *stage);       /* currents.c */
kc_status kc_decode_currents(kc_stage *stage);    /* currents.c */
kc_status kc_mend_temperatures(kc_stage *stage);  /* probes.c */
kc_status kc_check_signs(kc_stage *stage);        /* signs.c */

/* ---- ends.c */

typedef enum { KC_END_FLOWED, KC_END_IS_CODE, KC_END_IS_CLIPPED } kc_end_kind;

/* The least or the largest current, in the file's unit. */
typedef struct {
    double value;
    size_t rows;
    kc_end_kind kind;
} kc_current_end;

/* Finds the kind of each. */
kc_status kc_judge_ends(kc_stage *stage, kc_current_end ends[2]);

/* ---- stage.c */

typedef kc_status kc_stage_fn(kc_stage *stage);

/* Frees what the stage took. */
kc_status kc_run_stage(kc_stage *stage, kc_stage_fn *run);

/* A stage that only moves the rows into the spool, for a file that will not last. */
kc_status kc_copy_to_spool(kc_stage *stage);

enum {
    KC_STAGE_ROWS = 1024,
    KC_MAIN_CHANNELS = 1 << KC_CHANNEL_CURRENT | 1 << KC_CHANNEL_VOLTAGE,
    KC_ALL_CHANNELS = (1 << KC_LOG_CHANNELS) - 1
};

/* Reads up to `most` rows from this one on into the window. They have their times, and the channels that have a bit. */
kc_status kc_load_rows(kc_stage *stage, size_t first_row, size_t most, unsigned channels);

static inline float *kc_loaded(const kc_stage *stage, int channel, size_t row)
{
    return stage->values[channel] + row * stage->segment->columns[channel];
}

/* The mean of a loaded row's voltages, or NaN if it has none. */
float kc_loaded_voltage(const kc_stage *stage, size_t row);
/* Likewise in volts for one cell, of those voltages that are no codes. */
double kc_loaded_cell_v(const kc_stage *stage, size_t row);
double kc_unit_scale(const kc_stage *stage, int channel);
kc_status kc_start_rewriting(kc_stage *stage, kc_pages *pages);
kc_status kc_copy_loaded_row(const kc_stage *stage, size_t row, double time, kc_pages *pages);
/* Writes the segment afresh, after `edit` has changed each loaded row in place. */
typedef void kc_row_edit(kc_stage *stage, size_t row, void *user);
kc_status kc_edit_rows(kc_stage *stage, kc_row_edit *edit, void *user, const char *line);
/* As a note, and as a line of the account. */
kc_status kc_tell(kc_stage *stage, kc_note_level level, const char *format, ...) KC_PRINTF(3);
/* Puts the pages in the segment's place, and the line in the account. */
kc_status kc_finish_rewriting(kc_stage *stage, kc_pages *pages, const char *line);

#endif
