/* The capacity that a log's own SOC implies, from its counter's tallies (docs/fleet.md). */
#ifndef KC_COUNTED_H
#define KC_COUNTED_H

#include "ledger/counter.h"

typedef struct {
    double capacity_ah, sigma_ah;
} kc_counted;

/* As of `now_s`, on the log's clock. NaN for a NULL counter, or if the SOC has hardly moved with the charge. */
kc_counted kc_counted_capacity(const kc_counter *counter, double now_s);

#endif
