/* A cell's SOC beside its pack's, over their history. A small cell falls behind as the pack empties, and a leaking one
 * as time passes; one regression on both tells them apart. */
#ifndef KC_BALANCE_H
#define KC_BALANCE_H

#include "ledger/history.h"

typedef struct {
    double level;                  /* above the pack's SOC today, near full */
    double per_day, per_day_sigma; /* NaN if the history is too short */
    double days;                   /* that the trend covers */
} kc_balance;

/* `pack` has the median of the cells at each checkpoint. */
kc_balance kc_balance_of(const kc_date *dates, const kc_checkpoint *cell, const kc_checkpoint *pack, size_t count);

#endif
