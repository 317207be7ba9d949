/* A cycler's own count of charge, in the place of the logged current's. It is exact where rows are sparse or left out.
 * The reader brings it in the channel of the reference capacity. */
#include "jobs/fit/fit.h"

#define COUNT_TOLERANCE 0.25 /* between the count and the logged current, over a whole log */

/* Makers differ: a count may be signed either way, grow in both directions, or be of one direction alone. */
typedef struct {
    double signs[2]; /* from its steps to charge, discharging and charging; 0 where it does not follow the current */
    double resolution_ah;
} counter;

/* NaN where it starts again from zero, as many do at each step of their program. */
static double step_of_count(const kc_fitting *fit, const kc_record_row *row)
{
    const double now_ah = fit->fleet->charge_count_scale * row->capacity_ah;
    const double before_ah = fit->fleet->charge_count_scale * row[-1].capacity_ah;
    const double most_ah = 2.0 * fabsf(row->current_a) * fmin(row->dt_s, KC_SHORT_STEP_S) / KC_SECONDS_PER_HOUR;
    return before_ah != 0.0 && fabs(now_ah) <= most_ah ? NAN : now_ah - before_ah;
}

static counter study_count(const kc_fitting *fit, const kc_record *record)
{
    counter found = {.resolution_ah = INFINITY};
    double counted_ah[2] = {0}, logged_ah[2] = {0};
    for (const kc_record_row *row = record->rows + 1; row < record->rows + record->count; row++) {
        const double step_ah = step_of_count(fit, row);
        if (isnan(step_ah) || row->mean_current_a == 0.0f)
            continue;
        counted_ah[row->mean_current_a > 0.0f] += step_ah;
        logged_ah[row->mean_current_a > 0.0f] += kc_row_charge_ah(row);
        found.resolution_ah = step_ah != 0.0 ? fmin(found.resolution_ah, fabs(step_ah)) : found.resolution_ah;
    }
    for (int charges = 0; charges < 2; charges++) {
        const double ratio = counted_ah[charges] / logged_ah[charges];
        found.signs[charges] = fabs(fabs(ratio) - 1.0) < COUNT_TOLERANCE ? copysign(1.0, ratio) : 0.0;
    }
    return found;
}

/* NaN where the count does not tell. With no current logged, a count that grows both ways leaves it to the voltage. */
static double counted_charge_ah(const kc_fitting *fit, const counter *count, const kc_record_row *row)
{
    const double step_ah = step_of_count(fit, row), *signs = count->signs;
    if (row->mean_current_a != 0.0f)
        return signs[row->mean_current_a > 0.0f] != 0.0 ? signs[row->mean_current_a > 0.0f] * step_ah : NAN;
    if (signs[0] * signs[1] < 0.0)
        return copysign(step_ah, row->voltage_v - row[-1].voltage_v);
    return copysign(1.0, signs[0] + signs[1]) * step_ah;
}

kc_status kc_follow_count(const kc_fitting *fit, const kc_record *record)
{
    const counter count = study_count(fit, record);
    if (count.signs[0] == 0.0 && count.signs[1] == 0.0)
        return kc_bad_input(fit->context,
                            "in '%s' the column of {charge_count} does not follow the current; name a table's column "
                            "that counts the charge, in Ah or mAh",
                            record->log->name);
    double owed_ah = 0.0; /* kept back while it could be the count's rounding */
    for (kc_record_row *row = record->rows + 1; row < record->rows + record->count; row++) {
        const double more_ah = counted_charge_ah(fit, &count, row) - kc_row_charge_ah(row);
        owed_ah += isnan(more_ah) ? 0.0 : more_ah;
        if (fabs(owed_ah) > 2.0 * count.resolution_ah && row->dt_s > 0.0f) {
            row->mean_current_a += (float)(owed_ah * KC_SECONDS_PER_HOUR / row->dt_s);
            row->after_gap = false;
            owed_ah = 0.0;
        }
    }
    for (kc_record_row *row = record->rows; row < record->rows + record->count; row++)
        row->capacity_ah = NAN;
    return KC_OK;
}
