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
    char first_unreadable[KC_QUANTITIES][64];    /* its line and text */
    kc_sampled sampled[KC_QUANTITIES];           /* for KC_TIME, the steps */
    kc_labels logs;                              /* those that the column of logs names */
    kc_line_tally nameless_rows, ownerless_rows; /* it is blank there: they join the log above, or are dropped */
    struct {
        double size;
        size_t line;
        bool follows_text;
    } leaps[2];                 /* the longest step forwards, and backwards */
    size_t steps_back, clashes; /* the second are early times that come again with another current */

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

    bool has_nonzero_temperature;
    double first_temperature;             /* that is not zero; this and what follows are of the first probe */
    size_t leaps_from_zero;               /* or from near it, either way */
    size_t frost_entries[KC_FROST_CODES]; /* of those leaps, the ones that a code makes small steps */
    bool warms_into[KC_FROST_CODES];      /* it has passed smoothly into what the code takes for frost */

    double last_clock_s[KC_DATE_ORDERS], last_clocked_time, longest_pace_s, last_soc, last_current;
} kc_survey;

/* ---- survey.c takes in each row, in the file's units. */

void kc_start_survey(kc_survey *survey, kc_arena *arena);
void kc_sample_value(kc_sampled *sampled, double value);
/* Also takes the minus sign off a cell's voltage, where it marks balancing. */
void kc_survey_values(kc_survey *survey, int quantity, double *values, size_t count);
/* Follows the wall clock in each order of a date's parts, beside the table's own time or NaN. */
void kc_survey_clock(kc_survey *survey, const kc_time_value *clock, double time);
size_t kc_survey_state(kc_survey *survey, kc_span written); /* its place among the states */
void kc_survey_current(kc_survey *survey, double current, double soc);
/* `last` is the log's own, and starts as NaN. */
void kc_survey_temperature(kc_survey *survey, double *last, double now);
double kc_surveyed_voltage(kc_survey *survey); /* the usual one */

/* ---- direction.c */

/* Settles the order of dates and the sign of the current. If that changes the plan, the rows must be read again. */
kc_status kc_settle_reading(kc_plan *plan, const kc_survey *survey, bool *changed);

/* ---- units.c */

/* Gives every quantity a unit, or refuses. `label` names the file in notes. */
kc_status kc_settle_units(kc_plan *plan, kc_survey *survey, const char *label);
/* A step of that, for rows whose units are known. */
void kc_settle_frost(kc_plan *plan, kc_survey *survey);
/* The unit in which this is a Unix time of these years, or NULL. */
const kc_unit *kc_unit_by_epoch(double time);

#endif
