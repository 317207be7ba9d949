/* The tables "cells" and "cleaning" of an estimate, and warnings of a model that does not match. */
#ifndef KC_CELLS_H
#define KC_CELLS_H

#include "engine/run.h"
#include "ledger/ledger.h"

#define KC_VAGUE_CAPACITY 0.03 /* a sigma, as a share */

double kc_rejected_rows(const kc_cell_record *record);
/* Rows whose voltage was missing or impossible. */
double kc_bad_voltages(const kc_cell_record *record);
bool kc_has_data(const kc_cell_record *record);
bool kc_has_diverged(const kc_run *run, const kc_cell_record *record);
double kc_voltage_rmse(const kc_cell_record *record);
/* Less what it shares with its pack, if it follows one. */
double kc_own_voltage_rmse(const kc_cell_record *record);
/* The capacity's sigma, as a share of it. */
double kc_relative_capacity_sigma(const kc_cell_record *record);
/* Gives the table "cells". */
kc_table *kc_tabulate_cells(const kc_run *run, const kc_ledger *ledger, kc_result *result);

#endif
