/* One cell's log in memory, for the work that is done on the host: fitting and training. */
#ifndef KC_RECORD_H
#define KC_RECORD_H

#include "fleet/fleet.h"

typedef struct {
    float dt_s, mean_current_a, current_a, voltage_v, temperature_c;
    float soc, capacity_ah; /* the references; NaN where they are not known */
    float weight;           /* in a fit: 0 for a row that only carries the state on */
    bool has_voltage, after_gap;
    float residual_v; /* that a fit left */
} kc_record_row;

typedef struct {
    const kc_log *log;
    kc_record_row *rows;
    size_t count;
} kc_record;

#define KC_MIDDLE_CELL SIZE_MAX

/* Loads a cell, or for KC_MIDDLE_CELL the median of the log's cells in each row. */
kc_status kc_record_load(kc_context *context, kc_arena *arena, const kc_fleet *fleet, const kc_log *log, size_t cell,
                         kc_record *record);
/* Judges its rows as the kernels do. */
void kc_record_clean(const kc_record *record, kc_clean_rules rules);

#endif
