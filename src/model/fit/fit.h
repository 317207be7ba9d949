/* Fitting a model (docs/fitting.md). load.c cleans the logs; charge.c, or align.c for telemetry with no reference,
 * finds the capacity and each row's SOC; ocv.c gives a first curve; tables.c fits the rest; advice.c says what was
 * seen. */
#ifndef KC_FIT_H
#define KC_FIT_H

#include "model/model.h"
#include "model/record.h"

typedef enum { KC_FROM_REFERENCE, KC_FROM_CYCLES, KC_FROM_VOLTAGE } kc_soc_source;

typedef struct {
    kc_context *context;
    kc_arena *arena;
    kc_fit_def def;
    const kc_fleet *fleet;
    kc_record *records;
    size_t record_count;
    kc_model model;

    kc_soc_source soc_source;
    const kc_record *slow; /* the slow discharge, if there is one */
    double lowest_v, highest_v;
    bool has_changes_of_load; /* enough to tell the resistances apart */
    double fitted_rmse_v, held_out_rmse_v;
    double seen_low[KC_AXIS_COUNT], seen_high[KC_AXIS_COUNT];
} kc_fitting;

#define KC_EACH_ROW(fit, row)                                                                                          \
    for (const kc_record *record = (fit)->records; record < (fit)->records + (fit)->record_count; record++)            \
        for (kc_record_row *row = record->rows; row < record->rows + record->count; row++)

static inline double kc_row_charge_ah(const kc_record_row *row)
{
    return (double)row->mean_current_a * row->dt_s / KC_SECONDS_PER_HOUR;
}

/* The row after the last of the run without a gap that starts here. */
static inline kc_record_row *kc_stretch_end(const kc_record *record, kc_record_row *first)
{
    for (first++; first < record->rows + record->count && !first->after_gap;)
        first++;
    return first;
}

#define KC_EACH_STRETCH(fit, first, end)                                                                               \
    for (const kc_record *record = (fit)->records; record < (fit)->records + (fit)->record_count; record++)            \
        for (kc_record_row *first = record->rows, *end;                                                                \
             first < record->rows + record->count && (end = kc_stretch_end(record, first)); first = end)

kc_status kc_fit_load(kc_fitting *fit);
/* Sets the model's capacity, and each row's SOC and capacity. A row whose SOC is unknown gets no weight. */
kc_status kc_fit_charge(kc_fitting *fit);
kc_status kc_fit_align(kc_fitting *fit);
kc_status kc_fit_first_ocv(kc_fitting *fit);
kc_status kc_fit_tables(kc_fitting *fit);
/* Adds a row to the table "models". */
void kc_fit_advise(const kc_fitting *fit, kc_table *table, size_t row);
cJSON *kc_fit_residuals(const kc_fitting *fit);
/* Makes values rise with their index, changing them as little as it can. */
void kc_make_rising(double *values, size_t count, size_t stride, double least_rise);

#endif
