/* The capacity and each row's SOC: from a reference, or from cycles that run between full and empty. */
#include "model/fit/fit.h"

#include "base/statistics.h"

#define WINDOW_SOC 0.1
#define NEAR_FULL_V 0.03
#define NEAR_EMPTY_V 0.2
enum { FIRST_CYCLES = 3 };

typedef struct {
    double *values;
    size_t count;
} list;

static kc_status push(const kc_fitting *fit, list *to, double value)
{
    KC_RESERVE(fit->context, fit->arena, to->values, to->count + 1);
    to->values[to->count++] = value;
    return KC_OK;
}

/* Charge over the change of the reference, for each tenth of the range that it crosses without a gap. */
static kc_status count_against_reference(const kc_fitting *fit, list *capacities)
{
    KC_EACH_STRETCH (fit, first, end) {
        double charge_ah = 0.0, from_soc = NAN;
        for (const kc_record_row *row = first; row < end; row++) {
            const double moved = row->soc - from_soc;
            charge_ah += kc_row_charge_ah(row);
            if (fabs(moved) >= WINDOW_SOC)
                KC_TRY(push(fit, capacities, charge_ah / moved));
            /* A reference in whole percents is exact only as it ticks. */
            if (fabs(moved) >= WINDOW_SOC || (isnan(from_soc) && row > first && row->soc != row[-1].soc)) {
                from_soc = row->soc;
                charge_ah = 0.0;
            }
        }
    }
    return KC_OK;
}

/* A vehicle's own SOC moves in steps. Between them, the counted charge says more. */
static void refine_coarse_reference(const kc_fitting *fit)
{
    double flowing = 0.0, still = 0.0;
    KC_EACH_ROW (fit, row)
        if (row > record->rows && fabs(kc_row_charge_ah(row)) > 1e-4 * fit->model.capacity_ah) {
            flowing++;
            still += row->soc == row[-1].soc;
        }
    if (still <= 0.3 * flowing)
        return;
    KC_EACH_STRETCH (fit, first, end) {
        double soc = first->soc;
        for (kc_record_row *row = first + 1; row < end; row++) {
            soc += kc_row_charge_ah(row) / fit->model.capacity_ah;
            soc = isnan(soc) ? row->soc : isnan(row->soc) ? soc : kc_clamp(soc, row->soc - 0.005, row->soc + 0.005);
            row->soc = (float)soc;
        }
    }
}

static int end_reached(const kc_fitting *fit, const kc_record_row *row)
{
    if (!row->has_voltage)
        return 0;
    if (row->voltage_v > fit->highest_v - NEAR_FULL_V)
        return 1;
    return row->voltage_v < fit->lowest_v + NEAR_EMPTY_V && row->current_a < 0.0f ? -1 : 0;
}

/* Whether the voltage falls away at the end, as it does only when a cell is empty: the last twentieth of the charge
 * takes an eighth of the fall or more. */
static bool ends_in_a_knee(const kc_record_row *full, const kc_record_row *empty, double capacity_ah)
{
    const kc_record_row *row = empty;
    for (double left_ah = 0.05 * capacity_ah; left_ah > 0.0 && row > full; row--)
        left_ah += kc_row_charge_ah(row);
    return row->voltage_v - empty->voltage_v > 0.12 * (full->voltage_v - empty->voltage_v);
}

/* Spreads the SOC evenly over the charge between two ends. */
static kc_status span_cycle(const kc_fitting *fit, kc_record_row *from, kc_record_row *to, double charge_ah,
                            list *capacities)
{
    /* Only a discharge can show that the lower limit is empty, so a charge counts only after one has. */
    const bool whole = charge_ah < 0.0 ? ends_in_a_knee(from, to, -charge_ah) : capacities->count > 0;
    if (!whole || fabs(charge_ah) < 0.25 * fit->model.capacity_ah)
        return KC_OK;
    double soc = charge_ah < 0.0;
    for (kc_record_row *row = from; row <= to; row++) {
        soc += row > from ? kc_row_charge_ah(row) / fabs(charge_ah) : 0.0;
        row->soc = (float)soc;
        row->capacity_ah = (float)fabs(charge_ah);
    }
    return charge_ah < 0.0 ? push(fit, capacities, -charge_ah) : KC_OK;
}

/* An end is the furthest that the charge gets while the voltage is at that limit, before it next reaches the other. A
 * gap at rest, such as a pause between two steps of a test, hides no charge and does not break a cycle. */
static kc_status find_cycles(const kc_fitting *fit, const kc_record *record, list *capacities)
{
    kc_record_row *before = NULL, *latest = NULL, *end = record->rows + record->count;
    double charge_ah = 0.0, before_ah = 0.0, latest_ah = 0.0;
    int side = 0;
    for (kc_record_row *row = record->rows; row <= end; row++) {
        const bool broken = row == end || (row->after_gap && fabsf(row[-1].current_a) + fabsf(row->current_a) >
                                                                 0.02 * fit->model.capacity_ah);
        const int reached = broken ? 0 : end_reached(fit, row);
        charge_ah += broken ? 0.0 : kc_row_charge_ah(row);
        if (broken || (reached && reached != side)) {
            if (before)
                KC_TRY(span_cycle(fit, before, latest, latest_ah - before_ah, capacities));
            before = broken ? NULL : latest;
            before_ah = latest_ah;
            latest = NULL;
            side = reached;
        }
        if (reached && (!latest || side * (charge_ah - latest_ah) >= 0.0)) {
            latest = row;
            latest_ah = charge_ah;
        }
    }
    return KC_OK;
}

/* A charge that is counted with losses, or an offset, would put its curve beside the discharge's and pass for
 * hysteresis. One that runs from empty to the upper limit is stretched to end at full, unless hysteresis alone could
 * have stopped it that short. */
static void stretch_slow_charges(const kc_fitting *fit)
{
    KC_EACH_STRETCH (fit, first, end) {
        kc_record_row *lowest = first, *top = NULL;
        for (kc_record_row *row = first; row < end; row++)
            lowest = row->soc < lowest->soc ? row : lowest;
        for (kc_record_row *row = lowest; row < end && (row == lowest || row->current_a >= 0.0f); row++)
            top = end_reached(fit, row) > 0 && row->current_a < 0.1 * fit->model.capacity_ah ? row : top;
        if (!top || lowest->soc > 0.02f || top->soc < 0.7f || (top->soc > 0.97f && top->soc <= 1.0f))
            continue;
        const float factor = 1.0f / top->soc;
        for (kc_record_row *row = lowest; row < end && (row <= top || row->current_a >= 0.0f); row++)
            row->soc = fminf(row->soc * factor, 1.0f);
    }
}

/* Counts on from the cycles to the rows before and after them, as far as the nearest gap. */
static void count_outwards(const kc_fitting *fit)
{
    KC_EACH_STRETCH (fit, first, end) {
        for (kc_record_row *row = first + 1; row < end; row++)
            if (isnan(row->soc) && row[-1].soc > -0.01f && row[-1].soc < 1.01f)
                row->soc = (float)(row[-1].soc + kc_row_charge_ah(row) / (row->capacity_ah = row[-1].capacity_ah));
        for (kc_record_row *row = end - 1; row > first; row--)
            if (isnan(row[-1].soc) && row->soc > -0.01f && row->soc < 1.01f)
                row[-1].soc = (float)(row->soc - kc_row_charge_ah(row) / (row[-1].capacity_ah = row->capacity_ah));
    }
}

static kc_status find_soc(kc_fitting *fit, list *capacities)
{
    KC_TRY(count_against_reference(fit, capacities));
    fit->soc_source = KC_FROM_REFERENCE;
    if (capacities->count)
        return KC_OK;
    KC_EACH_ROW (fit, row)
        row->soc = NAN;
    for (size_t n = 0; n < fit->record_count; n++)
        KC_TRY(find_cycles(fit, &fit->records[n], capacities));
    count_outwards(fit);
    fit->soc_source = capacities->count ? KC_FROM_CYCLES : KC_FROM_VOLTAGE;
    return capacities->count ? KC_OK : kc_fit_align(fit);
}

kc_status kc_fit_charge(kc_fitting *fit)
{
    list capacities = {0};
    KC_TRY(find_soc(fit, &capacities));
    if (fit->soc_source == KC_FROM_REFERENCE) {
        fit->model.capacity_ah = kc_median(capacities.values, capacities.count);
        if (fit->model.capacity_ah <= 0.0)
            return kc_bad_input(
                fit->context,
                "the reference SOC falls while the current is positive; give --current-sign discharge, or "
                "leave that flag out");
        refine_coarse_reference(fit);
        stretch_slow_charges(fit);
    }
    if (fit->soc_source == KC_FROM_CYCLES) /* the model is of the cell as it was at first */
        fit->model.capacity_ah = kc_median(capacities.values, KC_MIN(capacities.count, FIRST_CYCLES));
    if (!isnan(fit->def.capacity_ah))
        fit->model.capacity_ah = fit->def.capacity_ah;
    KC_EACH_ROW (fit, row) {
        row->weight = isnan(row->soc) ? 0.0f : row->weight;
        if (isnan(row->capacity_ah))
            row->capacity_ah = row > record->rows ? row[-1].capacity_ah : (float)fit->model.capacity_ah;
    }
    return KC_OK;
}
