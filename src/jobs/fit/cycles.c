/* The SOC and the capacity of logs with no reference, from cycles that run between full and empty. */
#include "jobs/fit/fit.h"

#include "base/statistics.h"

#define NEAR_FULL_V 0.03
#define NEAR_EMPTY_V 0.2
#define PAUSED_SOC 0.04  /* a gap that can hide no more than this is a pause, and does not break a cycle */
#define ODD_CYCLE 0.1    /* a rest gives back some 5 %; a cycle further than this from its neighbours was cut short */
#define STEADY_SHARE 0.9 /* of its RMS, for the mean current of a test's discharge */
#define LEAST_HEALTH 0.7 /* to which a cell may wear within its logs */
#define LEAST_CYCLED_ROWS 0.25
enum { FIRST_CYCLES = 3, NEIGHBOURS = 3 };

/* From one end to the other. */
typedef struct {
    kc_record_row *from, *to;
    double charge_ah;
} half_cycle;

typedef struct {
    half_cycle *halves;
    size_t count;
} cycling;

int kc_end_reached(const kc_fitting *fit, const kc_record_row *row)
{
    if (!row->has_voltage)
        return 0;
    if (row->voltage_v > fit->highest_v - NEAR_FULL_V)
        return 1;
    return row->voltage_v < fit->lowest_v + NEAR_EMPTY_V && row->current_a < 0.0f ? -1 : 0;
}

/* Whether the voltage falls away at the end, as it does only when a cell is empty: the last twentieth of the charge
 * takes an eighth of the fall or more. */
static bool ends_in_a_knee(const half_cycle *half)
{
    const kc_record_row *row = half->to;
    for (double left_ah = -0.05 * half->charge_ah; left_ah > 0.0 && row > half->from; row--)
        left_ah += kc_row_charge_ah(row);
    return row->voltage_v - half->to->voltage_v > 0.12 * (half->from->voltage_v - half->to->voltage_v);
}

static kc_status add_half(const kc_fitting *fit, cycling *found, half_cycle half)
{
    if (fabs(half.charge_ah) < 0.25 * fit->model.capacity_ah || (half.charge_ah < 0.0 && !ends_in_a_knee(&half)))
        return KC_OK;
    KC_RESERVE(fit->context, fit->arena, found->halves, found->count + 1);
    found->halves[found->count++] = half;
    return KC_OK;
}

/* A gap at rest, such as a pause between two steps of a test, hides no charge. */
static bool breaks_a_cycle(const kc_fitting *fit, const kc_record_row *row)
{
    if (!row->after_gap)
        return false;
    const double rate_c = fmaxf(fabsf(row[-1].current_a), fabsf(row->current_a)) / fit->model.capacity_ah;
    return rate_c > 0.02 && rate_c * row->dt_s / KC_SECONDS_PER_HOUR > PAUSED_SOC;
}

/* An end is the furthest that the charge gets while the voltage is at that limit, before it next reaches the other. */
static kc_status find_halves(const kc_fitting *fit, const kc_record *record, cycling *found)
{
    kc_record_row *before = NULL, *latest = NULL, *end = record->rows + record->count;
    double charge_ah = 0.0, before_ah = 0.0, latest_ah = 0.0;
    int side = 0;
    for (kc_record_row *row = record->rows; row <= end; row++) {
        const bool broken = row == end || breaks_a_cycle(fit, row);
        const int reached = broken ? 0 : kc_end_reached(fit, row);
        charge_ah += broken ? 0.0 : kc_row_charge_ah(row);
        if (broken || (reached && reached != side)) {
            if (before)
                KC_TRY(add_half(fit, found, (half_cycle){before, latest, latest_ah - before_ah}));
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

/* The median of the nearest discharges: only a discharge can show that the lower limit is empty. NaN without one. */
static double capacity_near(const cycling *found, size_t at)
{
    double near_ah[2 * NEIGHBOURS + 1];
    size_t count = 0;
    for (size_t n = at + 1; n-- > 0 && count <= NEIGHBOURS;)
        if (found->halves[n].charge_ah < 0.0)
            near_ah[count++] = -found->halves[n].charge_ah;
    for (size_t n = at + 1, most = count + NEIGHBOURS; n < found->count && count < most; n++)
        if (found->halves[n].charge_ah < 0.0)
            near_ah[count++] = -found->halves[n].charge_ah;
    return count == 2 ? fmax(near_ah[0], near_ah[1]) : kc_median(near_ah, count);
}

static bool is_like_its_neighbours(const cycling *found, const half_cycle *half)
{
    return fabs(fabs(half->charge_ah) / capacity_near(found, (size_t)(half - found->halves)) - 1.0) < ODD_CYCLE;
}

/* Spreads the SOC evenly over the charge between the two ends. */
static void span_half(const half_cycle *half)
{
    double soc = half->charge_ah < 0.0;
    for (kc_record_row *row = half->from; row <= half->to; row++) {
        soc += row > half->from ? kc_row_charge_ah(row) / fabs(half->charge_ah) : 0.0;
        row->soc = (float)soc;
        row->capacity_ah = (float)fabs(half->charge_ah);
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

static bool is_steady_discharge(const half_cycle *half)
{
    double seconds = 0.0, squares = 0.0;
    for (const kc_record_row *row = half->from + 1; row <= half->to; row++) {
        seconds += row->mean_current_a < 0.0f ? row->dt_s : 0.0f;
        squares += kc_square(row->mean_current_a) * row->dt_s;
    }
    return -half->charge_ah * KC_SECONDS_PER_HOUR > STEADY_SHARE * sqrt(squares * seconds);
}

/* The most charge that went in with no discharge and no gap between. */
static double longest_charge_ah(const kc_fitting *fit)
{
    double longest_ah = 0.0, charge_ah = 0.0;
    KC_EACH_ROW (fit, row) {
        charge_ah = row->after_gap || row->mean_current_a <= 0.0f ? 0.0 : charge_ah + kc_row_charge_ah(row);
        longest_ah = fmax(longest_ah, charge_ah);
    }
    return longest_ah;
}

/* A vehicle's lowest voltage is a sag under load, which looks like a knee at any SOC. So without a test's steady
 * discharge, the cycles must be about as large as any charge, and make up a fair part of the logs. */
static bool are_real(const kc_fitting *fit, const cycling *found)
{
    double smallest_ah = INFINITY, cycled = 0.0, rows = 0.0;
    for (const half_cycle *half = found->halves; half < found->halves + found->count; half++) {
        if (is_steady_discharge(half))
            return true;
        if (is_like_its_neighbours(found, half)) {
            smallest_ah = fmin(smallest_ah, fabs(half->charge_ah));
            cycled += (double)(half->to - half->from);
        }
    }
    for (size_t n = 0; n < fit->record_count; n++)
        rows += (double)fit->records[n].count;
    return smallest_ah > LEAST_HEALTH * longest_charge_ah(fit) && cycled > LEAST_CYCLED_ROWS * rows;
}

kc_status kc_fit_cycles(const kc_fitting *fit, double *capacity_ah)
{
    double first_ah[FIRST_CYCLES];
    size_t firsts = 0;
    cycling found = {0};
    for (const kc_record *record = fit->records; record < fit->records + fit->record_count; record++)
        KC_TRY(find_halves(fit, record, &found));
    const bool has_discharge = found.count && !isnan(capacity_near(&found, 0)) && are_real(fit, &found);
    for (size_t n = 0; has_discharge && n < found.count; n++) {
        const half_cycle *half = &found.halves[n];
        if (!is_like_its_neighbours(&found, half)) {
            for (kc_record_row *row = half->from + 1; row < half->to; row++)
                row->weight = 0.0f;
            continue;
        }
        span_half(half);
        if (half->charge_ah < 0.0 && firsts < FIRST_CYCLES)
            first_ah[firsts++] = -half->charge_ah;
    }
    count_outwards(fit);
    *capacity_ah = kc_median(first_ah, firsts); /* the model is of the cell as it was at first */
    return KC_OK;
}
