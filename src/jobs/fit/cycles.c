/* The SOC and the capacity of logs with no reference, from cycles that run between full and empty. */
#include "jobs/fit/fit.h"

#include "base/statistics.h"

#define CONTRARY_SOC 0.15 /* more than a count drifts over a test */
#define NEAR_FULL_V 0.03
#define NEAR_EMPTY_V 0.2
#define PAUSED_SOC 0.04  /* a gap that can hide no more than this is a pause, and does not break a cycle */
#define ODD_CYCLE 0.1    /* a rest gives back some 5 %; a cycle further than this from its neighbours was cut short */
#define STEADY_SHARE 0.9 /* of its RMS, for the mean current of a test's discharge */
#define LEAST_HEALTH 0.7 /* to which a cell may wear within its logs */
#define LEAST_CYCLED_ROWS 0.25
#define OMITTED_V 0.01
#define KNEE_SHARE 0.05    /* of the charge */
#define KNEE_STEEPNESS 2.0 /* over the mean slope */
#define KNEE_SLOPE 0.3     /* as a share of the voltage, over the whole charge; a plateau's steps are less steep */
enum { FIRST_CYCLES = 3, NEIGHBOURS = 3 };

/* From one end to the other. */
typedef struct {
    const kc_record *record;
    kc_record_row *from, *to;
    double charge_ah;
    double load_a, coldest_c; /* the first is the RMS, while it discharges */
    double reach;             /* the share of the capacity that it can cover at that load and temperature */
    bool is_steady, has_knee;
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

/* The row at which this share of a discharge's charge has gone, counting from `row` in a direction. */
static const kc_record_row *row_beyond(const half_cycle *half, const kc_record_row *row, int direction, double share)
{
    for (double left_ah = -share * half->charge_ah; left_ah > 0.0 && row != (direction > 0 ? half->to : half->from);
         row += direction)
        left_ah += kc_row_charge_ah(row);
    return row;
}

/* Whether the voltage falls away as it nears its limit, as it does only when a cell is empty. The first drop, from the
 * charger's voltage to the load's, is no part of the curve, and nor is a hold at the limit. */
static bool ends_in_a_knee(const half_cycle *half)
{
    const kc_record_row *const loaded = row_beyond(half, half->from, 1, KNEE_SHARE), *low = half->to;
    while (low > loaded && fabsf(low[-1].voltage_v - half->to->voltage_v) < 0.002f * low->voltage_v)
        low--;
    const double slope_v = (row_beyond(half, low, -1, KNEE_SHARE)->voltage_v - low->voltage_v) / KNEE_SHARE;
    return slope_v > KNEE_STEEPNESS * (loaded->voltage_v - low->voltage_v) && slope_v > KNEE_SLOPE * low->voltage_v;
}

static kc_status add_half(const kc_fitting *fit, cycling *found, half_cycle half)
{
    if (fabs(half.charge_ah) < 0.25 * fit->model.capacity_ah)
        return KC_OK;
    double seconds = 0.0, squares = 0.0;
    half.coldest_c = INFINITY;
    for (const kc_record_row *row = half.from + 1; row <= half.to; row++) {
        seconds += row->mean_current_a < -KC_REST_C * fit->model.capacity_ah ? row->dt_s : 0.0f;
        squares += kc_square(row->mean_current_a) * row->dt_s;
        half.coldest_c = fmin(half.coldest_c, row->temperature_c);
    }
    half.load_a = sqrt(squares / seconds);
    half.is_steady = -half.charge_ah * KC_SECONDS_PER_HOUR > STEADY_SHARE * half.load_a * seconds;
    half.has_knee = half.charge_ah < 0.0 && ends_in_a_knee(&half);
    half.reach = 1.0;
    KC_RESERVE(fit->context, fit->arena, found->halves, found->count + 1);
    found->halves[found->count++] = half;
    return KC_OK;
}

static bool is_kinder(const half_cycle *a, const half_cycle *b)
{
    return a->coldest_c > b->coldest_c + KC_OTHER_TEMPERATURE_K || KC_OTHER_RATE * a->load_a < b->load_a;
}

/* In the cold or under a heavy load, the voltage meets its limit before the cell is empty. How much before is told by
 * the best discharge of that kind beside the best of a kinder one; what differs within a kind is wear. */
static double reach_of(const cycling *found, const half_cycle *half)
{
    double alike_ah = 0.0, kinder_ah = 0.0;
    for (const half_cycle *other = found->halves; other < found->halves + found->count; other++) {
        if (other->has_knee && is_kinder(other, half))
            kinder_ah = fmax(kinder_ah, -other->charge_ah);
        else if (!is_kinder(half, other))
            alike_ah = fmax(alike_ah, -other->charge_ah);
    }
    return alike_ah < kinder_ah ? alike_ah / kinder_ah : 1.0;
}

/* A discharge with no knee is kept only if another shows where empty is. A charge starts where the discharge before it
 * stopped. */
static void settle_reaches(cycling *found)
{
    half_cycle *const halves = found->halves;
    for (size_t n = 0; n < found->count; n++) {
        if (halves[n].charge_ah < 0.0)
            halves[n].reach = reach_of(found, &halves[n]);
        else if (n && halves[n - 1].to == halves[n].from)
            halves[n].reach = halves[n - 1].reach;
    }
    size_t kept = 0;
    for (size_t n = 0; n < found->count; n++)
        if (halves[n].charge_ah > 0.0 || halves[n].has_knee || halves[n].reach < 1.0)
            halves[kept++] = halves[n];
    found->count = kept;
}

static double capacity_of(const half_cycle *half)
{
    return fabs(half->charge_ah) / half->reach;
}

/* A gap at rest, such as a pause between two steps of a test, hides no charge. */
static bool breaks_a_cycle(const kc_fitting *fit, const kc_record_row *row)
{
    if (!row->after_gap)
        return false;
    const double rate_c = fmaxf(fabsf(row[-1].current_a), fabsf(row->current_a)) / fit->model.capacity_ah;
    return rate_c > 0.02 && rate_c * row->dt_s / KC_SECONDS_PER_HOUR > PAUSED_SOC;
}

/* A resting cell's voltage goes back from where the last current drove it. If it goes on instead while nothing is
 * logged, so did the current: a pulse test's log often leaves out the discharges between its pulses. */
static bool omits_charge(const kc_fitting *fit, const kc_record_row *row, double last_load_a)
{
    return last_load_a != 0.0 && row->dt_s > KC_DROPOUT_S && row->mean_current_a == 0.0f && row->has_voltage &&
           fabsf(row->current_a) < KC_REST_C * fit->model.capacity_ah &&
           copysign(1.0, last_load_a) * (row->voltage_v - row[-1].voltage_v) > OMITTED_V;
}

/* Whether the count of charge is lost in the step to this row. `last_load_a` is kept from row to row. */
static bool loses_count(kc_fitting *fit, kc_record_row *row, double *last_load_a)
{
    const bool omits = omits_charge(fit, row, *last_load_a);
    row->after_gap |= omits;
    fit->omissions += omits;
    if (fabsf(row->current_a) > KC_REST_C * fit->model.capacity_ah)
        *last_load_a = row->current_a;
    return omits || breaks_a_cycle(fit, row);
}

/* An end is the furthest that the charge gets while the voltage is at that limit, before it next reaches the other. A
 * charge may go on at a lower voltage, as lead-acid's does. */
static kc_status find_halves(kc_fitting *fit, const kc_record *record, cycling *found)
{
    kc_record_row *before = NULL, *latest = NULL, *end = record->rows + record->count;
    double charge_ah = 0.0, before_ah = 0.0, latest_ah = 0.0, last_load_a = 0.0;
    int side = 0;
    for (kc_record_row *row = record->rows; row <= end; row++) {
        const bool broken = row == end || loses_count(fit, row, &last_load_a);
        const int reached = broken ? 0 : kc_end_reached(fit, row);
        charge_ah += broken ? 0.0 : kc_row_charge_ah(row);
        if (broken || (reached && reached != side)) {
            if (before)
                KC_TRY(add_half(
                    fit, found,
                    (half_cycle){.record = record, .from = before, .to = latest, .charge_ah = latest_ah - before_ah}));
            before = broken ? NULL : latest;
            before_ah = latest_ah;
            latest = NULL;
            side = reached;
        }
        const bool goes_on = latest && side > 0 && row == latest + 1 && charge_ah > latest_ah;
        if (goes_on || (reached && (!latest || side * (charge_ah - latest_ah) >= 0.0))) {
            latest = row;
            latest_ah = charge_ah;
        }
    }
    return KC_OK;
}

/* The median of the nearest discharges in its log, or in any if that has none: only a discharge can show that the lower
 * limit is empty. NaN without one. */
static double capacity_near(const cycling *found, size_t at, const kc_record *within)
{
    const half_cycle *const halves = found->halves;
    double near_ah[2 * NEIGHBOURS + 1];
    size_t count = 0;
    for (size_t n = at + 1; n-- > 0 && count <= NEIGHBOURS && (!within || halves[n].record == within);)
        if (halves[n].charge_ah < 0.0)
            near_ah[count++] = capacity_of(&halves[n]);
    for (size_t n = at + 1, most = count + NEIGHBOURS;
         n < found->count && count < most && (!within || halves[n].record == within); n++)
        if (halves[n].charge_ah < 0.0)
            near_ah[count++] = capacity_of(&halves[n]);
    if (!count && within)
        return capacity_near(found, at, NULL);
    return count == 2 ? fmax(near_ah[0], near_ah[1]) : kc_median(near_ah, count);
}

static bool is_like_its_neighbours(const cycling *found, const half_cycle *half)
{
    const double near_ah = capacity_near(found, (size_t)(half - found->halves), half->record);
    return fabs(capacity_of(half) / near_ah - 1.0) < ODD_CYCLE;
}

/* Spreads the SOC evenly over the charge between the two ends. */
static void span_half(const half_cycle *half)
{
    double soc = half->charge_ah < 0.0 ? 1.0 : 1.0 - half->reach;
    for (kc_record_row *row = half->from; row <= half->to; row++) {
        soc += row > half->from ? kc_row_charge_ah(row) / capacity_of(half) : 0.0;
        row->soc = (float)soc;
        row->capacity_ah = (float)capacity_of(half);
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
        if (half->is_steady)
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

/* The model is of the cell as it was at first, and of the best among sisters. */
static kc_status find_first_capacity(const kc_fitting *fit, const cycling *found, double *capacity_ah)
{
    double first_ah[FIRST_CYCLES], *of_logs_ah;
    size_t firsts = 0, logs = 0;
    KC_NEW(fit->context, fit->arena, of_logs_ah, fit->record_count);
    for (const half_cycle *half = found->halves, *end = half + found->count; half < end; half++) {
        if (half->charge_ah < 0.0 && firsts < FIRST_CYCLES && is_like_its_neighbours(found, half))
            first_ah[firsts++] = capacity_of(half);
        if (firsts && (half + 1 == end || half[1].record != half->record)) {
            of_logs_ah[logs++] = kc_median(first_ah, firsts);
            firsts = 0;
        }
    }
    *capacity_ah = kc_healthiest_ah(of_logs_ah, logs);
    return KC_OK;
}

kc_status kc_fit_cycles(kc_fitting *fit, double *capacity_ah)
{
    cycling found = {0};
    for (const kc_record *record = fit->records; record < fit->records + fit->record_count; record++)
        KC_TRY(find_halves(fit, record, &found));
    settle_reaches(&found);
    *capacity_ah = NAN;
    if (found.count && are_real(fit, &found))
        KC_TRY(find_first_capacity(fit, &found, capacity_ah));
    if (isnan(*capacity_ah))
        return KC_OK;
    for (const half_cycle *half = found.halves; half < found.halves + found.count; half++) {
        if (is_like_its_neighbours(&found, half))
            span_half(half);
        else
            for (kc_record_row *row = half->from + 1; row < half->to; row++)
                row->weight = 0.0f;
    }
    count_outwards(fit);
    return KC_OK;
}

/* ---- Logs whose start or end the user states. */

/* The rows that can be counted from the stated end. */
static half_cycle countable_rows(kc_fitting *fit, const kc_record *record)
{
    half_cycle run = {.record = record, .from = record->rows, .to = record->rows};
    double last_load_a = 0.0;
    for (kc_record_row *row = record->rows + 1; row < record->rows + record->count; row++) {
        const bool is_lost = loses_count(fit, row, &last_load_a);
        if (is_lost && !isnan(fit->start_soc))
            break;
        run.from = is_lost ? row : run.from;
        run.charge_ah = is_lost ? 0.0 : run.charge_ah + kc_row_charge_ah(row);
        run.to = row;
    }
    return run;
}

static kc_status span_whole_logs(kc_fitting *fit)
{
    cycling found = {0};
    for (const kc_record *record = fit->records; record < fit->records + fit->record_count; record++) {
        const half_cycle run = countable_rows(fit, record);
        if (run.to + 1 < record->rows + record->count)
            return kc_bad_input(fit->context,
                                "'%s' has a gap that hides charge, so it cannot be counted from end to end; give "
                                "{charge_count}, or only one of {starts} and {ends}",
                                record->log->name);
        const size_t before = found.count;
        if (run.charge_ah * (fit->end_soc - fit->start_soc) > 0.0)
            KC_TRY(add_half(fit, &found, run));
        if (found.count == before)
            return kc_bad_input(fit->context,
                                "'%s' moves %+.3g Ah in all, so it does not run from %s to %s; check "
                                "{starts} and {ends}",
                                record->log->name, run.charge_ah, fit->def.starts, fit->def.ends);
        found.halves[before].has_knee = run.charge_ah < 0.0;
    }
    settle_reaches(&found);
    double *capacities_ah;
    KC_NEW(fit->context, fit->arena, capacities_ah, found.count);
    for (size_t n = 0; n < found.count; n++) {
        span_half(&found.halves[n]);
        capacities_ah[n] = capacity_of(&found.halves[n]);
    }
    fit->model.capacity_ah = kc_healthiest_ah(capacities_ah, found.count);
    return KC_OK;
}

/* The other end is the furthest that any log gets. Only a knee shows that the cell could go no further. */
static kc_status count_from_one_end(kc_fitting *fit)
{
    const double stated_soc = isnan(fit->start_soc) ? fit->end_soc : fit->start_soc, away = 1.0 - 2.0 * stated_soc;
    half_cycle furthest = {0};
    double beyond_ah = 0.0;
    for (const kc_record *record = fit->records; record < fit->records + fit->record_count; record++) {
        const half_cycle run = countable_rows(fit, record);
        double charge_ah = isnan(fit->start_soc) ? -run.charge_ah : 0.0;
        for (kc_record_row *row = run.from; row <= run.to; row++) {
            row->soc = (float)(charge_ah += row > run.from ? kc_row_charge_ah(row) : 0.0);
            beyond_ah = fmax(beyond_ah, -away * charge_ah);
            if (away * charge_ah > away * furthest.charge_ah)
                furthest = (half_cycle){.record = record, .from = run.from, .to = row, .charge_ah = charge_ah};
        }
    }
    const bool is_given = !isnan(fit->def.capacity_ah);
    fit->model.capacity_ah = is_given ? fit->def.capacity_ah : fabs(furthest.charge_ah);
    if (!furthest.to || beyond_ah > 0.5 * fit->model.capacity_ah)
        return kc_bad_input(fit->context, "a log goes %.3g Ah beyond %s; check {starts} and {ends}", beyond_ah,
                            stated_soc > 0.0 ? "full" : "empty");
    fit->model.lacks_full_and_empty = !is_given && !(fit->start_soc == 1.0 && ends_in_a_knee(&furthest));
    KC_EACH_ROW (fit, row)
        row->soc = (float)(stated_soc + row->soc / fit->model.capacity_ah);
    return KC_OK;
}

static void warn_of_contrary_ends(const kc_fitting *fit)
{
    double worst = 0.0;
    for (const kc_record *record = fit->records; record < fit->records + fit->record_count; record++)
        for (size_t n = 0; n < record->count; n++) {
            const double soc = record->rows[n].soc;
            worst = fmax(worst, fmax(fabs(soc - 0.5) - 0.5, n + 1 == record->count ? fabs(soc - fit->end_soc) : 0.0));
        }
    if (worst > CONTRARY_SOC)
        kc_note(fit->context, KC_NOTE_WARNING,
                "%s: the counted SOC passes an end, or misses the stated one, by %.0f points; check {starts}, {ends} "
                "and {capacity_ah}",
                fit->model.name, 100.0 * worst);
}

kc_status kc_fit_stated_ends(kc_fitting *fit)
{
    fit->soc_source = KC_FROM_STATED_ENDS;
    KC_EACH_ROW (fit, row)
        row->soc = NAN;
    KC_TRY(fabs(fit->end_soc - fit->start_soc) > 0.0 ? span_whole_logs(fit) : count_from_one_end(fit));
    warn_of_contrary_ends(fit);
    return KC_OK;
}
