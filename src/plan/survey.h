/* What a pass over a table's rows saw, and what that settles in its plan. */
#ifndef KC_SURVEY_H
#define KC_SURVEY_H

#include "plan/plan.h"
#include "sources/labels.h"

enum { KC_SAMPLED_VALUES = 512, KC_MOST_STATES = 32 };

/* Values from all through the file: when it is full, every other one is dropped. */
typedef struct {
    double values[KC_SAMPLED_VALUES];
    size_t count, stride, seen;
} kc_sampled;

/* The rows with a positive current on which the column of the direction has one value. */
typedef struct {
    char text[32];
    double rows, largest; /* the second is a current */
    double drift;         /* the sum of the current times the voltage's relative change */
} kc_state_tally;

/* Steps are those from each log's row before. */
typedef struct {
    size_t rows;
    kc_line_tally text_lines, misshapen_rows, timeless_rows, currentless_rows;
    size_t numbers[KC_QUANTITIES], unreadable[KC_QUANTITIES];
    char first_unreadable[KC_QUANTITIES][64]; /* its line and text */
    kc_sampled sampled[KC_QUANTITIES];        /* for KC_TIME, the steps */
    kc_labels logs;                           /* those that the column of logs names */

    double first_time;
    double clock_s[KC_DATE_ORDERS]; /* how far the wall clock moved, */
    double paced_s, paced_time;     /* and how far it and the time did outside pauses */
    size_t impossible_dates[KC_DATE_ORDERS];
    bool order_matters;

    size_t negative_currents, balancing_marks;
    size_t flowing_currents, unchanged_currents; /* those that are not zero, and of those the same as the last */
    double current_with_soc;                     /* the sum of each current times the sign of the SOC's change */
    kc_state_tally states[KC_MOST_STATES];
    size_t state_count;

    size_t nonzero_temperatures;
    double first_temperature;             /* that is not zero; this and what follows are of the first probe */
    size_t leaps_from_zero;               /* or from near it, either way */
    size_t frost_entries[KC_FROST_CODES]; /* of those leaps, the ones that a code makes small steps */
    bool warms_into[KC_FROST_CODES];      /* it has passed smoothly into what the code takes for frost */
} kc_survey;

/* ---- direction.c */

/* Settles the order of dates and the sign of the current. If that changes the plan, the rows must be read again. */
kc_status kc_settle_reading(kc_plan *plan, const kc_survey *survey, bool *changed);

/* ---- units.c */

/* Gives every quantity a unit, or refuses. `label` names the file in notes. */
kc_status kc_settle_units(kc_plan *plan, kc_survey *survey, const char *label);
/* The unit in which this is a Unix time of these years, or NULL. */
const kc_unit *kc_unit_by_epoch(double time);

#endif
