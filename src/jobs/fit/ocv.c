/* A first OCV curve: the voltage along the slowest discharge. Without one it is zero, and is left to the tables. */
#include "jobs/fit/fit.h"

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

#define EDGE_SOC 0.25 /* the last few knots that were seen have little data, and any slope */

void kc_extend_curve(const kc_fitting *fit, const double *socs, double *values, size_t count, size_t stride)
{
    size_t first = 0, last = count - 1;
    while (first < last && socs[first] < fit->seen_low[KC_AXIS_SOC] - 0.006)
        first++;
    while (last > first && socs[last] > fit->seen_high[KC_AXIS_SOC] + 0.006)
        last--;
    for (int side = 0; side < 2 && first < last; side++) {
        const size_t edge = side ? last : first;
        size_t inner = edge;
        while (inner != (side ? first : last) && fabs(socs[inner] - socs[edge]) < EDGE_SOC)
            inner = side ? inner - 1 : inner + 1;
        const double slope = (values[inner * stride] - values[edge * stride]) / (socs[inner] - socs[edge]);
        for (size_t n = side ? last + 1 : 0; n < (side ? count : first); n++)
            values[n * stride] = values[edge * stride] + fmax(slope, 0.0) * (socs[n] - socs[edge]);
    }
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
    const kc_record *slow = fit->slow = slowest_discharge(fit);
    kc_parameter *ocv = &fit->model.parameters[KC_OCV];
    double nearest[KNOTS];
    KC_NEW(fit->context, fit->arena, ocv->knots[KC_AXIS_SOC], KNOTS);
    KC_NEW(fit->context, fit->arena, ocv->values, KNOTS);
    double *knots = ocv->knots[KC_AXIS_SOC];
    size_t count = 0;
    for (int halves = 0; halves <= 200; count++) { /* closer near the ends, where the curve bends */
        knots[count] = halves / 200.0;
        nearest[count] = INFINITY;
        halves += halves < 2 * FINE_KNOTS || halves >= 200 - 2 * FINE_KNOTS ? 1 : slow ? 2 : 5;
    }
    ocv->counts[KC_AXIS_SOC] = count;
    if (!slow)
        return KC_OK;
    for (kc_record_row *row = slow->rows; row < slow->rows + slow->count; row++) {
        for (size_t n = 0; row->weight > 0.0f && row->current_a < 0.0f && n < count; n++)
            if (fabs(row->soc - knots[n]) < nearest[n]) {
                nearest[n] = fabs(row->soc - knots[n]);
                ocv->values[n] = row->voltage_v;
            }
    }
    kc_make_rising(ocv->values, count, 1, 1e-5);
    return KC_OK;
}
