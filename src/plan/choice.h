/* Chooses one quantity's columns, by their values as well as their names, and notes why it passed over the others. */
#ifndef KC_CHOICE_H
#define KC_CHOICE_H

#include "plan/matching.h"
#include "plan/sample.h"

enum { KC_MOST_WEIGHED = 16 }; /* candidates, against each other quantity's */
#define KC_CLEAR_RESPONSE 4.0  /* sigmas */

typedef struct {
    kc_table_sample *sample;
    kc_plan *plan;
    bool *is_taken;
    double *merits;
    kc_quantity quantity;
    kc_candidates found, currents;
    size_t model; /* the column that the others of a group are numbered like */
} kc_choice;

kc_status kc_choose_quantity(kc_choice *choice, kc_quantity quantity);
kc_status kc_weigh_temperature(kc_choice *choice); /* once all else is chosen */

/* In V, mV or uV. */
static inline bool kc_is_cell_voltage(double size)
{
    return (size > 0.5 && size < 5.5) || (size > 1500.0 && size < 5500.0) || (size > 1.5e6 && size < 5.5e6);
}

#endif
