/* The capacity, from the charge counted against the reference SOC. */
#include "model/fit/fit.h"

#include "base/statistics.h"

#define WINDOW_SOC 0.1

kc_status kc_fit_charge(kc_fitting *fit)
{
    double *ratios = NULL, charge_ah = 0.0, first_soc = NAN;
    size_t count = 0;
    KC_EACH_ROW (fit, row) {
        charge_ah += (double)row->mean_current_a * row->dt_s / KC_SECONDS_PER_HOUR;
        const double moved = row->soc - first_soc;
        const bool unbroken = row > record->rows && !row->after_gap;
        if (unbroken && fabs(moved) >= WINDOW_SOC) {
            KC_RESERVE(fit->context, fit->arena, ratios, count + 1);
            ratios[count++] = charge_ah / moved;
        }
        if (!unbroken || isnan(first_soc) || fabs(moved) >= WINDOW_SOC) {
            first_soc = row->soc;
            charge_ah = 0.0;
        }
        if (isnan(row->soc))
            row->weight = 0.0f;
    }
    if (!count)
        return kc_bad_input(
            fit->context, "no log has a reference SOC that moves by %g; add a column 'Reference SOC / 1'", WINDOW_SOC);
    const double capacity_ah = kc_median(ratios, count);
    if (capacity_ah <= 0.0)
        return kc_bad_input(fit->context,
                            "the reference SOC falls while the current is positive; a positive current must charge");
    fit->model.capacity_ah = isnan(fit->def.capacity_ah) ? capacity_ah : fit->def.capacity_ah;
    return KC_OK;
}
