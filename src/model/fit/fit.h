/* Fitting a model (docs/fitting.md): records.c loads the logs, charge.c finds the capacity and each row's SOC, ocv.c a
 * first curve, and tables.c the resistances, the curve's correction and the error that is left. */
#ifndef KC_FIT_H
#define KC_FIT_H

#include "model/model.h"
#include "model/record.h"

typedef struct {
    kc_context *context;
    kc_arena *arena;
    kc_fit_def def;
    const kc_fleet *fleet;
    kc_record *records;
    size_t record_count;
    kc_model model;
    double voltage_rmse_v;
} kc_fitting;

#define KC_EACH_ROW(fit, row)                                                                                          \
    for (const kc_record *record = (fit)->records; record < (fit)->records + (fit)->record_count; record++)            \
        for (kc_record_row *row = record->rows; row < record->rows + record->count; row++)

kc_status kc_fit_load(kc_fitting *fit);
kc_status kc_fit_charge(kc_fitting *fit);
kc_status kc_fit_first_ocv(kc_fitting *fit);
kc_status kc_fit_tables(kc_fitting *fit);
/* Makes values rise with their index, changing them as little as it can. */
void kc_make_rising(double *values, size_t count, size_t stride, double least_rise);

#endif
