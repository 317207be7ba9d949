/* A first OCV curve: the voltage along the slowest discharge. */
#include "model/fit/fit.h"

enum { FINE_KNOTS = 5, KNOTS = 101 + 2 * FINE_KNOTS };
#define SLOW_C 0.15

void kc_make_rising(double *values, size_t count, size_t stride, double least_rise)
{
    for (size_t n = 0; n < count; n++)
        values[n * stride] -= least_rise * (double)n;
    for (size_t end = 1; end < count; end++) { /* pools each value with those before it that lie above their mean */
        double sum = values[end * stride];
        size_t first = end;
        while (first > 0 && values[(first - 1) * stride] * (double)(end - first + 1) > sum)
            sum += values[--first * stride];
        for (size_t n = first; n <= end; n++)
            values[n * stride] = sum / (double)(end - first + 1);
    }
    for (size_t n = 0; n < count; n++)
        values[n * stride] += least_rise * (double)n;
}

static const kc_record *slowest_discharge(const kc_fitting *fit)
{
    const kc_record *slowest = NULL;
    double least_c = SLOW_C;
    for (const kc_record *record = fit->records; record < fit->records + fit->record_count; record++) {
        double charge_as = 0.0, squares = 0.0;
        for (const kc_record_row *row = record->rows; row < record->rows + record->count; row++)
            if (row->weight > 0.0f && row->current_a < 0.0f) {
                charge_as -= (double)row->current_a * row->dt_s;
                squares += (double)row->current_a * row->current_a * row->dt_s;
            }
        const double rate_c = squares / charge_as / fit->model.capacity_ah;
        if (charge_as > 0.8 * KC_SECONDS_PER_HOUR * fit->model.capacity_ah && rate_c < least_c) {
            least_c = rate_c;
            slowest = record;
        }
    }
    return slowest;
}

kc_status kc_fit_first_ocv(kc_fitting *fit)
{
    const kc_record *slow = slowest_discharge(fit);
    if (!slow)
        return kc_bad_input(fit->context, "no log is a slow discharge; add one from full to empty, at C/7 or less");
    kc_parameter *ocv = &fit->model.parameters[KC_OCV];
    double nearest[KNOTS];
    KC_NEW(fit->context, fit->arena, ocv->knots[KC_AXIS_SOC], KNOTS);
    KC_NEW(fit->context, fit->arena, ocv->values, KNOTS);
    double *knots = ocv->knots[KC_AXIS_SOC];
    ocv->counts[KC_AXIS_SOC] = KNOTS;
    for (int n = 0, halves = 0; n < KNOTS; n++) { /* closer near the ends, where the curve bends */
        knots[n] = halves / 200.0;
        halves += halves < 2 * FINE_KNOTS || halves >= 200 - 2 * FINE_KNOTS ? 1 : 2;
        nearest[n] = INFINITY;
    }
    for (kc_record_row *row = slow->rows; row < slow->rows + slow->count; row++) {
        if (row->current_a >= 0.0f)
            row->weight = 0.0f;
        for (size_t n = 0; row->weight > 0.0f && n < KNOTS; n++)
            if (fabs(row->soc - knots[n]) < nearest[n]) {
                nearest[n] = fabs(row->soc - knots[n]);
                ocv->values[n] = row->voltage_v;
            }
    }
    kc_make_rising(ocv->values, KNOTS, 1, 1e-5);
    return KC_OK;
}
