/* From the ledger to the tables "cells" and "cleaning", with warnings where the data or the model looks wrong. */
#ifndef KC_CELLS_H
#define KC_CELLS_H

#include "engine/ledger.h"

void kc_tabulate_cells(const kc_run *run, const kc_ledger *ledger, kc_result *result);

#endif
