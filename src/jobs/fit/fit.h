/* Fitting a model (docs/fitting.md). load.c, sentinels.c and count.c clean the logs; charge.c finds the capacity and
 * each row's SOC, by cycles.c or align.c where there is no reference; ocv.c gives a first curve; tables.c fits the
 * rest; replay.c runs the model back over its logs; advice.c says what was seen. */
#ifndef KC_FIT_H
#define KC_FIT_H

#include "model/model.h"
#include "model/record.h"

#define KC_REST_C 0.005
#define KC_OTHER_TEMPERATURE_K 8.0 /* a smaller difference is the same test, or its own warming */
#define KC_OTHER_RATE 1.6          /* and a smaller factor between two currents */

typedef enum { KC_FROM_REFERENCE, KC_FROM_CYCLES, KC_FROM_VOLTAGE, KC_FROM_STATED_ENDS } kc_soc_source;
/* Where the reference is taken to drift. */
typedef enum { KC_DOUBT_NEVER, KC_DOUBT_AT_REST, KC_DOUBT_ALWAYS } kc_doubt;

typedef struct {
    kc_context *context;
    kc_arena *arena;
    kc_fit_def def;
    const kc_fleet *fleet;
    kc_record *records;
    size_t record_count;
    kc_model model;

    double start_soc, end_soc; /* of every log, as the user states them; or NaN */
    kc_soc_source soc_source;
    double drift_soc_per_s; /* of the reference at rest: the worst of the logs' */
    kc_doubt doubt;
    size_t omissions;      /* long steps at rest across which the voltage shows that charge flowed */
    const kc_record *slow; /* the slow discharge, if there is one */
    double lowest_v, highest_v;
    bool has_changes_of_load; /* enough to tell the resistances apart */
    double step_s;            /* the logger's, where the load changes */
    double fitted_rmse_v, held_out_rmse_v;
    double replay_soc_rmse, replay_capacity_error; /* the latter as a share */
    double seen_low[KC_AXIS_COUNT], seen_high[KC_AXIS_COUNT];
} kc_fitting;

#define KC_EACH_ROW(fit, row)                                                                                          \
    for (const kc_record *record = (fit)->records; record < (fit)->records + (fit)->record_count; record++)            \
        for (kc_record_row *row = record->rows; row < record->rows + record->count; row++)

static inline double kc_row_charge_ah(const kc_record_row *row)
{
    return (double)row->mean_current_a * row->dt_s / KC_SECONDS_PER_HOUR;
}

/* The mean current, but for charge that a cycler counted while it logged none: the cell has long relaxed from that. */
static inline double kc_felt_current(const kc_record *record, const kc_record_row *row)
{
    const bool rests = row > record->rows && row->dt_s > KC_SHORT_STEP_S &&
                       fabsf(row->mean_current_a) > 2.0f * fmaxf(fabsf(row->current_a), fabsf(row[-1].current_a));
    return rests ? row->current_a : row->mean_current_a;
}

/* The mean current over as long as the slowest pair remembers, given that at the row before. */
static inline double kc_sustained_current(const kc_record *record, const kc_record_row *row, double before_a)
{
    return row == record->rows ? 0.0
                               : kc_rc_step(before_a, kc_rise(row->dt_s / 500.0), 1.0, kc_felt_current(record, row));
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
/* Makes them NaN, before the record is cleaned. */
kc_status kc_drop_sentinels(kc_context *context, kc_arena *scratch, const kc_record *record);
/* Corrects the mean currents of a cleaned record to the cycler's count. */
kc_status kc_follow_count(const kc_fitting *fit, const kc_record *record);
/* Sets the model's capacity, and each row's SOC and capacity. A row whose SOC is unknown gets no weight. */
kc_status kc_fit_charge(kc_fitting *fit);
/* The median of the capacities that are near the largest. It reorders them. */
double kc_healthiest_ah(double *capacities_ah, size_t count);
/* The capacity is NaN if there is no whole cycle. */
kc_status kc_fit_cycles(kc_fitting *fit, double *capacity_ah);
/* Sets the capacity too. */
kc_status kc_fit_stated_ends(kc_fitting *fit);
/* 1 at the tests' upper limit of voltage, -1 at the lower under a discharge, and otherwise 0. */
int kc_end_reached(const kc_fitting *fit, const kc_record_row *row);
kc_status kc_fit_align(kc_fitting *fit);
kc_status kc_fit_first_ocv(kc_fitting *fit);
kc_status kc_fit_tables(kc_fitting *fit);
/* Runs the default method with the finished model over the logs that made it, and warns if it does not find them. */
kc_status kc_fit_replay(kc_fitting *fit);
/* Whether the sustained current is much the same whenever the logs pass an SOC. Any OCV then fits, with a slow
 * resistance to match, and the residuals cannot show it. */
bool kc_fit_has_one_load(const kc_fitting *fit);
/* Adds a row to the table "models". */
void kc_fit_advise(const kc_fitting *fit, kc_table *table, size_t row);
cJSON *kc_fit_residuals(const kc_fitting *fit);
/* Carries a curve on beyond the SOC that was seen, at its mean slope over the nearest part that was. */
void kc_extend_curve(const kc_fitting *fit, const double *socs, double *values, size_t count, size_t stride);
/* Makes values rise with their index, changing them as little as it can. */
void kc_make_rising(double *values, size_t count, size_t stride, double least_rise);

#endif
