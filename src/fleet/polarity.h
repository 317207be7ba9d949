/* How a log's voltage answers its current. This is the one place that judges whether the current's sign is flipped. */
#ifndef KC_POLARITY_H
#define KC_POLARITY_H

#include "base/context.h"

/* A sum of weighted votes, and the sum of their squares. */
typedef struct {
    double sum, squares;
} kc_votes;

/* Sums over rows, so that those of several files can be added. */
typedef struct {
    kc_votes jumps;  /* a step up in the current raises the voltage */
    kc_votes drifts; /* and so, more slowly, does a steady current that charges */
    double jump_count, jumped_a2, jumped_va;
    double rows, current_a2, voltage_v;
} kc_polarity;

enum { KC_POLARITY_ROWS = 1024 };

/* Takes in up to KC_POLARITY_ROWS consecutive rows. */
void kc_weigh_polarity(kc_polarity *polarity, const double *time_s, const float *current_a, const float *voltage_v,
                       size_t rows);
void kc_add_polarity(kc_polarity *total, const kc_polarity *part);
/* 1 if a positive current charges, -1 if it discharges, and 0 if the rows do not tell. */
int kc_current_sign(const kc_polarity *polarity);
/* Whether more rows would hardly change that. */
bool kc_polarity_is_settled(const kc_polarity *polarity);

/* Each is NaN where the rows do not tell. */
double kc_usual_voltage_v(const kc_polarity *polarity);
double kc_usual_load_a(const kc_polarity *polarity);
double kc_response_ohm(const kc_polarity *polarity);

#endif
