/* Chooses each quantity's columns, by their values as well as their names, and notes why it passed over the others. */
#include "plan/account.h"
#include "plan/matching.h"
#include "plan/planning.h"

#include <strings.h>

enum { MOST_WEIGHED = 16 }; /* candidates, against each other quantity's */
#define CLEAR_RESPONSE 4.0  /* sigmas */

typedef struct {
    kc_table_sample *sample;
    kc_plan *plan;
    bool *is_taken;
    double *merits;
    kc_quantity quantity;
    kc_candidates found, currents;
    size_t model; /* the column that the others of a group are numbered like */
} choice;

/* Candidates that fail are passed over, unless all do and the rule is not strict. A rule may weigh them instead: those
 * under `share` of the best merit are then passed over, provided that the best reaches `least`. */
typedef struct {
    unsigned quantities;
    bool (*passes)(const choice *c, size_t column);
    const char *why_not;
    bool is_strict;
    double (*merit)(const choice *c, size_t column);
    double least, share; /* 0 stands for 1 */
} rule;

static const char *name_of(const choice *c, size_t column)
{
    return c->plan->names[column];
}

static bool is_free(const choice *c, size_t column)
{
    return !c->is_taken[column];
}

static bool is_no_motors(const choice *c, size_t column)
{
    return c->found.matches[column].owner != KC_OF_MOTOR;
}

static bool is_not_anothers(const choice *c, size_t column)
{
    return c->found.matches[column].owner < KC_OF_OTHER;
}

static bool is_the_batterys(const choice *c, size_t column)
{
    return c->found.matches[column].owner == KC_OF_BATTERY;
}

static bool mentions_battery(const choice *c, size_t column)
{
    return kc_mentions_battery(name_of(c, column));
}

static bool stands_alone(const choice *c, size_t column)
{
    return !c->found.matches[column].needs_company;
}

static double name_merit(const choice *c, size_t column)
{
    return (double)KC_LAST_RANK / c->found.matches[column].rank;
}

/* A signal's rows may all lie beyond the sample. */
static bool has_values(const choice *c, size_t column)
{
    return c->plan->source->is_sparse || kc_usual_size(c->sample, column) > 0.0;
}

static bool varies(const choice *c, size_t column)
{
    return c->plan->source->is_sparse || kc_varies(c->sample, column);
}

/* In V, mV or uV. */
static bool is_cell_voltage(double size)
{
    return (size > 0.5 && size < 5.5) || (size > 1500.0 && size < 5500.0) || (size > 1.5e6 && size < 5.5e6);
}

static bool fits_series(const choice *c, size_t column)
{
    const double size = kc_usual_size(c->sample, column);
    return isnan(size) || is_cell_voltage(size / c->plan->request.series);
}

static bool fits_given_series(const choice *c, size_t column)
{
    return c->plan->request.series > 1.0 && fits_series(c, column);
}

static bool is_a_list(const choice *c, size_t column)
{
    return c->sample->row_count && kc_split_list(kc_field(c->sample->rows, column), NULL, 0) > 2;
}

static bool lists_cells(const choice *c, size_t column)
{
    return c->plan->request.series == 1.0 && is_a_list(c, column);
}

static bool is_in_degrees(const choice *c, size_t column)
{
    return c->found.matches[column].unit || !(kc_usual_size(c->sample, column) > 125.0);
}

static bool is_no_list_of_cells(const choice *c, size_t column)
{
    return c->plan->request.series == 1.0 || !is_a_list(c, column);
}

static bool does_not_mislead(const choice *c, size_t column)
{
    return !c->plan->maker || !kc_lists(c->plan->maker->misleading, kc_squash(name_of(c, column), false).text);
}

/* Beside a cycler's voltage that is one cell's, numbered ones are its spare inputs. */
static double merit_to_cycler(const choice *c, size_t column)
{
    const bool is_whole = c->quantity != KC_VOLTAGE || (!c->found.matches[column].numbered && fits_series(c, column));
    return kc_is_cycler(c->plan->maker) && is_whole && is_the_batterys(c, column) ? name_merit(c, column) : 0.0;
}

static double response(const choice *c, size_t column)
{
    double best = 0.0;
    if (c->plan->source->is_sparse || !kc_wants_log(&c->plan->request))
        return 0.0;
    if (c->quantity == KC_CURRENT)
        return kc_response(c->sample, c->plan->columns[KC_VOLTAGE].indices[0], column);
    for (size_t n = 0; n < KC_MIN(c->currents.count, MOST_WEIGHED); n++)
        if (c->currents.matches[c->currents.columns[n]].owner < KC_OF_OTHER || c->currents.count == 1)
            best = fmax(best, kc_response(c->sample, column, c->currents.columns[n]));
    return best;
}

static bool is_first(const choice *c, size_t column)
{
    return column == c->found.columns[0];
}

static bool is_no_duplicate(const choice *c, size_t column)
{
    return is_first(c, column) || !kc_are_duplicates(c->sample, c->found.columns[0], column);
}

/* "Vin" may be a voltage, and "Car" a state; an identifier is text or a whole number. */
static bool holds_identifiers(const choice *c, size_t column)
{
    const bool is_vin = strcmp(kc_squash(name_of(c, column), false).text, "vin") == 0;
    for (const kc_fields *row = c->sample->rows; row < c->sample->rows + c->sample->row_count; row++) {
        kc_value field = kc_field(row, column);
        const kc_span text = field.text;
        if (field.kind > KC_AS_NUMBER ||
            (kc_length(text) == 1 && strchr("VAC%", *text.start) && strcasecmp(name_of(c, column), "unit") == 0))
            return false;
        if (kc_is_blank(field) ||
            (field.kind == KC_AS_TEXT && kc_scan_number(text.start, text.end, '.', &field.number) != text.end))
            continue;
        if (field.number != floor(field.number) ||
            (is_vin && (memchr(text.start, '.', kc_length(text)) || (field.number > 999.0 && field.number < 1e5))))
            return false;
    }
    return true;
}

/* A "serial number" may be the row's. */
static bool is_no_row_count(const choice *c, size_t column)
{
    const double *numbers = kc_sampled_numbers(c->sample, column);
    const size_t last = c->sample->row_count - 1;
    return !kc_lists("serial serialno serialnumber sn", kc_squash(name_of(c, column), false).text) || !numbers ||
           !c->sample->row_count || !(numbers[0] < numbers[last / 2] && numbers[last] - numbers[0] == (double)last);
}

/* "T" may be a temperature, which dwells near one value, or wanders up and down. */
static bool may_be_clock(const choice *c, size_t column)
{
    const size_t rows = c->sample->row_count, rises = kc_count_moves(c->sample, column, 1.0),
                 falls = kc_count_moves(c->sample, column, -1.0);
    if (strcmp(kc_squash(name_of(c, column), false).text, "t") != 0 || c->found.matches[column].unit || rows < 10 ||
        !(kc_usual_size(c->sample, column) < 1000.0) ||
        kc_read_time(kc_field(c->sample->rows, column), '.').kind != KC_TIME_NUMBER)
        return true;
    return 5 * KC_MAX(rises, falls) > 4 * rows ||
           !(kc_is_steady(c->sample, column) || (3 * falls > rises && 2 * (rises + falls) < rows));
}

/* A probe that is not fitted reads nothing, zero, or the end of its range. An unused slot's goes with its slot. */
static bool is_live_probe(const choice *c, size_t column)
{
    const kc_columns *cells = &c->plan->columns[KC_VOLTAGE];
    const double size = kc_usual_size(c->sample, column);
    if (c->found.count == cells->count) {
        const size_t cell = column - c->found.columns[0];
        if (size != 0.0 || c->plan->request.named[KC_TEMPERATURE] || cell >= cells->count ||
            !has_values(c, cells->indices[cell]))
            return true;
    }
    return varies(c, column) || (size > 0.0 && size != 40.0 && size != 50.0 && size < 100.0) ||
           (size > 256.0 && size < 340.0 && size != 273.0);
}

#define BIT(quantity) (1u << KC_##quantity)
#define ALL (~0u)
#define MAIN (BIT(CURRENT) | BIT(VOLTAGE))
#define NUMBERS ((BIT(TIME) - 1) | ~(BIT(CURRENT_IN) - 1))
#define SILENT (BIT(DATE) | BIT(DIRECTION)) /* they only serve other columns */

/* For columns that are known by their names, before any are taken as a group. */
static const rule screens[] = {
    {ALL, is_free, NULL, .is_strict = true},
    {BIT(CURRENT), is_no_motors, "it is only a motor's or another load's", .is_strict = true},
    {~MAIN, is_not_anothers, "it is not the battery's", .is_strict = true},
    {BIT(LOG), holds_identifiers, "its values are not names", .is_strict = true},
    {BIT(LOG), is_no_row_count, "it counts the rows", .is_strict = true},
    {BIT(TIME), may_be_clock, "its values do not run as a clock's do", .is_strict = true},
    {ALL, does_not_mislead, .why_not = "its maker means something else by it"},
    {MAIN, .why_not = "another is the cycler's own", .merit = merit_to_cycler}};

/* Where one column is to be chosen. A current may be zero throughout the sample, as a log may begin with a long rest.
 */
static const rule rankings[] = {
    {BIT(VOLTAGE), stands_alone, "its values are not a cell's", .is_strict = true},
    {BIT(VOLTAGE), lists_cells, .why_not = "each cell has its own"},
    {BIT(VOLTAGE), is_no_list_of_cells, .why_not = "its size does not fit the cells in series"},
    {ALL, is_not_anothers, .why_not = "it is not the battery's"},
    {ALL, is_no_motors, .why_not = "it is only a motor's or another load's"},
    {ALL, is_the_batterys, .why_not = "another is the battery's own"},
    {NUMBERS & ~BIT(CURRENT), has_values, .why_not = "it is empty"},
    {BIT(VOLTAGE), fits_given_series, .why_not = "its size does not fit the cells in series"},
    {BIT(TEMPERATURE), is_in_degrees, .why_not = "its values are not degrees, and another's are"},
    {BIT(DIRECTION), varies, .why_not = NULL},
    {BIT(CURRENT), .why_not = "the voltage follows another current better", .merit = response, CLEAR_RESPONSE, 0.3},
    {BIT(VOLTAGE), .why_not = "another voltage follows the current better", .merit = response, CLEAR_RESPONSE, 0.3},
    {ALL, .why_not = "another name fits better", .merit = name_merit},
    {MAIN, varies, .why_not = "it never changes"},
    {BIT(CURRENT), .why_not = "the voltage follows another current better", .merit = response, CLEAR_RESPONSE, 0.75},
    {BIT(VOLTAGE), .why_not = "another voltage follows the current better", .merit = response, CLEAR_RESPONSE, 0.75},
    {MAIN, mentions_battery, .why_not = "another is named as the battery's"},
    {MAIN, is_no_duplicate, .why_not = "it repeats another"}};

static void apply(choice *c, rule r)
{
    const double least = r.least > 0.0 ? r.least : 1.0;
    double best = 0.0;
    size_t kept = 0;
    if (!(r.quantities >> c->quantity & 1) || (!r.is_strict && c->found.count < 2))
        return;
    for (size_t n = 0; n < c->found.count; n++)
        best = fmax(best, c->merits[n] =
                              r.merit ? r.merit(c, c->found.columns[n]) : (double)r.passes(c, c->found.columns[n]));
    const double bar = r.is_strict ? least : best < least ? 0.0 : best * (r.share > 0.0 ? r.share : 1.0);
    for (size_t n = 0; n < c->found.count; n++) {
        const size_t column = c->found.columns[n];
        if (c->merits[n] >= bar)
            c->found.columns[kept++] = column;
        else if (!c->plan->passed_over[column] && !(SILENT >> c->quantity & 1))
            c->plan->passed_over[column] = r.why_not;
    }
    c->found.count = kept;
}

static kc_status choose_one(choice *c)
{
    const kc_plan *plan = c->plan;
    for (size_t n = 0; n < KC_COUNT(rankings); n++)
        apply(c, rankings[n]);
    if (c->found.count < 2 || !(MAIN >> c->quantity & 1) || !kc_wants_log(&plan->request)) {
        apply(c, (rule){ALL, is_first, .why_not = "an earlier one is taken"});
        return KC_OK;
    }
    const size_t a = c->found.columns[0], b = c->found.columns[1];
    const kc_wording option = kc_column_option(plan, (int)c->quantity);
    if (strcmp(plan->names[a], plan->names[b]) == 0)
        return kc_bad_input(plan->context, "%scolumns %zu and %zu are both named '%s'; choose with %s %zu or %zu",
                            kc_header_place(plan).text, a + 1, b + 1, plan->names[a], option.text, a + 1, b + 1);
    return kc_bad_input(plan->context, "%sboth '%s' and '%s' could be the %s; choose with %s",
                        kc_header_place(plan).text, plan->names[a], plan->names[b], kc_quantity_name(c->quantity),
                        option.text);
}

static bool is_in_group(const choice *c, size_t column)
{
    const kc_name_match *match = &c->found.matches[column], *model = &c->found.matches[c->model];
    return match->numbered && match->owner < KC_OF_OTHER && match->rank == model->rank && match->unit == model->unit &&
           (column == c->model || strcmp(name_of(c, column), name_of(c, c->model)) != 0) &&
           strcmp(kc_squash(name_of(c, column), false).text, kc_squash(name_of(c, c->model), false).text) == 0;
}

/* Counts the columns that are numbered as the model is, and says whether the first of them hold a cell's values. */
static size_t weigh_group(const choice *c, bool *are_cells)
{
    size_t count = 0, fitting = 0;
    for (const size_t *column = c->found.columns; column < c->found.columns + c->found.count; column++)
        if (is_in_group(c, *column) && count++ < MOST_WEIGHED && c->quantity == KC_VOLTAGE)
            fitting += has_values(c, *column) && fits_series(c, *column) &&
                       !(c->plan->request.series > 1.0 && is_cell_voltage(kc_usual_size(c->sample, *column)));
    *are_cells = fitting >= 2;
    return count;
}

/* The pack's own voltage tells how many cells it has, and so which slots are merely unused. */
static void count_pack_cells(choice *c, size_t pack)
{
    double sum = 0.0, live = 0.0;
    for (size_t n = 0; n < c->found.count; n++) {
        const double size = kc_usual_size(c->sample, c->found.columns[n]);
        sum += is_cell_voltage(size) ? size : 0.0;
        live += is_cell_voltage(size);
    }
    const double ratio = kc_usual_size(c->sample, pack) / sum, cells = live * ratio * (ratio < 0.01 ? 1000.0 : 1.0);
    if (cells > live - 0.5 && cells < (double)c->found.count + 0.5 && !c->plan->pack_cells)
        c->plan->pack_cells = (size_t)lround(cells);
}

/* Numbered columns of one name, such as V1, V2 and V3, are a pack's cells, and come before its total voltage. */
static bool choose_group(choice *c)
{
    const kc_name_match *matches = c->found.matches;
    size_t best = SIZE_MAX, others[MOST_WEIGHED], other_count = 0, weighed = 0;
    for (const size_t *column = c->found.columns; column < c->found.columns + c->found.count; column++)
        if (!matches[*column].numbered && is_not_anothers(c, *column) && other_count < MOST_WEIGHED)
            others[other_count++] = *column;
    bool best_are_cells = false, are_cells;
    for (size_t n = 0; n < c->found.count && weighed < MOST_WEIGHED; n++) {
        const size_t column = c->found.columns[n];
        if (!matches[column].numbered || (weighed && is_in_group(c, column)))
            continue;
        c->model = column;
        const size_t count = weigh_group(c, &are_cells);
        const bool will_do = c->quantity == KC_VOLTAGE ? are_cells || (!other_count && stands_alone(c, column))
                                                       : count == c->plan->columns[KC_VOLTAGE].count ||
                                                             (c->quantity == KC_TEMPERATURE && !other_count);
        weighed++;
        if (count > 1 && will_do &&
            (best == SIZE_MAX || are_cells > best_are_cells ||
             (are_cells == best_are_cells && matches[column].rank < matches[best].rank))) {
            best = column;
            best_are_cells = are_cells;
        }
    }
    if (best == SIZE_MAX)
        return false;
    c->model = best;
    apply(c, (rule){ALL, is_not_anothers, .why_not = "it is not the battery's"});
    apply(c, (rule){ALL, is_in_group, "each cell has its own", .is_strict = true});
    for (size_t n = 0; c->quantity == KC_VOLTAGE && n < other_count; n++)
        count_pack_cells(c, others[n]);
    return true;
}

static kc_status choose_known(choice *c)
{
    for (size_t n = 0; n < KC_COUNT(screens); n++)
        apply(c, screens[n]);
    const bool may_be_group = c->quantity == KC_VOLTAGE || c->quantity == KC_TEMPERATURE ||
                              (c->quantity == KC_CURRENT && c->plan->columns[KC_VOLTAGE].count > 1);
    return may_be_group && c->found.count > 1 && choose_group(c) ? KC_OK : choose_one(c);
}

/* One name may stand over several columns; a pattern that matches several names means them all. */
static kc_status choose_named(choice *c)
{
    bool is_one_name = !c->found.is_by_number;
    for (size_t n = 1; n < c->found.count; n++)
        is_one_name &= strcmp(name_of(c, c->found.columns[0]), name_of(c, c->found.columns[n])) == 0;
    return is_one_name && c->quantity != KC_VOLTAGE && c->quantity != KC_TEMPERATURE ? choose_one(c) : KC_OK;
}

static void take(choice *c, kc_quantity quantity)
{
    const kc_unit *unit = c->found.count ? c->found.matches[c->found.columns[0]].unit : NULL;
    c->plan->columns[quantity] = (kc_columns){c->found.columns, c->found.count, unit, KC_STATED};
    for (size_t n = 0; n < c->found.count; n++) {
        c->is_taken[c->found.columns[n]] = true;
        c->plan->passed_over[c->found.columns[n]] = NULL;
    }
}

static kc_status choose(choice *c, kc_quantity quantity)
{
    const kc_request *request = &c->plan->request;
    if (!kc_wants(request, (int)quantity))
        return KC_OK;
    KC_TRY(kc_find_candidates(c->plan, c->plan->arena, c->quantity = quantity, &c->found));
    /* The first rows are enough to know cells by, unless they are blank there. */
    const size_t *last = c->found.columns + c->found.count - (c->found.count > 0);
    bool are_rivals = MAIN >> quantity & 1 && c->found.count > 1;
    for (const size_t *column = c->found.columns; are_rivals && column < last; column++)
        are_rivals = !(c->found.matches[*column].numbered && c->found.count > MOST_WEIGHED && has_values(c, *column));
    KC_TRY(kc_sample_rows(c->sample, are_rivals ? KC_SAMPLED_LINES : 0));
    KC_TRY(request->named[quantity] ? choose_named(c) : choose_known(c));
    apply(c, (rule){BIT(TEMPERATURE), is_live_probe, .why_not = "no probe seems to be fitted"});
    take(c, quantity);
    return KC_OK;
}

/* A column for each direction is used where there is no current of the battery's own. */
static kc_status choose_current(choice *c)
{
    kc_plan *plan = c->plan;
    kc_columns *columns = plan->columns;
    bool has_own = plan->request.named[KC_CURRENT] != NULL;
    for (const size_t *column = c->currents.columns; column < c->currents.columns + c->currents.count; column++)
        has_own |= c->currents.matches[*column].owner < KC_OF_OTHER &&
                   !kc_match_name(name_of(c, *column), KC_CURRENT_OUT).rank &&
                   !kc_match_name(name_of(c, *column), KC_CURRENT_IN).rank;
    if (!has_own || plan->request.named[KC_CURRENT_OUT])
        KC_TRY(choose(c, KC_CURRENT_OUT));
    if (columns[KC_CURRENT_OUT].count && !plan->request.named[KC_CURRENT])
        KC_TRY(choose(c, KC_CURRENT_IN));
    columns[KC_CURRENT] = columns[KC_CURRENT_IN];
    columns[KC_CURRENT_IN].count = 0;
    if (columns[KC_CURRENT].count)
        return KC_OK;
    if (!plan->request.named[KC_CURRENT_OUT])
        columns[KC_CURRENT_OUT].count = 0;
    return choose(c, KC_CURRENT);
}

/* The pack's own hottest probe stands in where there is no other, and else shows whether the others have GB/T 32960's
 * offset. Whatever else is named as a temperature is told of. */
static kc_status weigh_temperature(choice *c)
{
    kc_plan *plan = c->plan;
    const kc_columns *probes = &plan->columns[KC_TEMPERATURE];
    if (!kc_wants(&plan->request, KC_TEMPERATURE))
        return KC_OK;
    KC_TRY(kc_find_candidates(plan, plan->arena, c->quantity = KC_HOTTEST, &c->found));
    KC_TRY(choose_known(c));
    if (c->found.count && probes->count) {
        const double excess = kc_usual_excess(c->sample, probes->indices[probes->count / 2], *c->found.columns);
        plan->hottest_below = excess > 30.0 && excess < 43.0 ? name_of(c, *c->found.columns) : NULL;
    } else if (c->found.count && !plan->request.named[KC_TEMPERATURE] &&
               (varies(c, *c->found.columns) ||
                kc_usual_size(c->sample, *c->found.columns) < 45.0)) { /* or it is a limit */
        take(c, KC_TEMPERATURE);
    }
    for (size_t n = 0; n < plan->field_count; n++)
        if (!c->is_taken[n] && kc_mentions_temperature(plan->names[n])) {
            plan->passed_over[n] = plan->passed_over[n] ? plan->passed_over[n]
                                   : probes->count      ? "another temperature is taken"
                                                        : "it is not named as the cells' temperature";
            plan->unused_temperature =
                probes->count || plan->unused_temperature ? plan->unused_temperature : plan->names[n];
        }
    return KC_OK;
}

static kc_status reserve_named(choice *c)
{
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++) {
        if (!c->plan->request.named[quantity])
            continue;
        KC_TRY(kc_find_candidates(c->plan, &c->sample->arena, (kc_quantity)quantity, &c->found));
        for (size_t n = 0; n < c->found.count; n++)
            c->is_taken[c->found.columns[n]] = true;
    }
    return KC_OK;
}

/* A voltage that is named as another device's is believed only if the current is too, or if it follows the current. */
static kc_status check_voltage(const choice *c)
{
    const kc_plan *plan = c->plan;
    if (plan->columns[KC_VOLTAGE].count != 1 || plan->request.named[KC_VOLTAGE] ||
        kc_owner_of(kc_column_name(plan, KC_VOLTAGE), KC_VOLTAGE) < KC_OF_OTHER ||
        kc_owner_of(kc_column_name(plan, KC_CURRENT), KC_CURRENT) >= KC_OF_OTHER)
        return KC_OK;
    KC_TRY(kc_sample_rows(c->sample, KC_SAMPLED_LINES));
    if (kc_response(c->sample, *plan->columns[KC_VOLTAGE].indices, *plan->columns[KC_CURRENT].indices) > CLEAR_RESPONSE)
        return KC_OK;
    return kc_bad_input(plan->context,
                        "%s'%s' is not named as the battery's voltage, and does not move with '%s'; name the right "
                        "column with {voltage}",
                        kc_header_place(plan).text, kc_column_name(plan, KC_VOLTAGE), kc_column_name(plan, KC_CURRENT));
}

static kc_status check_current(const choice *c)
{
    const kc_plan *plan = c->plan;
    const char *name = kc_column_name(plan, KC_CURRENT);
    if (plan->request.is_power || plan->columns[KC_CURRENT].unit || kc_match_name(name, KC_CURRENT).rank ||
        !(kc_unit_in_name(KC_POWER, name) || (kc_match_name(name, KC_POWER).rank && !plan->request.units[KC_CURRENT])))
        return KC_OK;
    return kc_bad_input(plan->context,
                        "%s'%s' is a power, and not a current; give it with {power} in place of {current}",
                        kc_header_place(plan).text, name);
}

/* Several batteries' rows, taken for one's, would give nonsense. */
static kc_status check_one_battery(const choice *c)
{
    const kc_plan *plan = c->plan;

    if (plan->columns[KC_CELL].count || plan->request.named[KC_LOG] || plan->source->is_sparse)
        return KC_OK;
    for (size_t n = 0, tried = 0; n < plan->field_count && tried < 4 * (size_t)MOST_WEIGHED; n++)
        if (!c->is_taken[n] && holds_identifiers(c, n) && ++tried && kc_parts_logs(c->sample, n))
            return kc_bad_input(
                plan->context,
                "%sits rows seem to be those of several batteries, which '%s' tells apart; give "
                "{log_column} %zu for vehicles or packs, {cell} %zu for one pack's cells, or else {log_column} none",
                kc_header_place(plan).text, plan->names[n], n + 1, n + 1);
    return KC_OK;
}

static kc_status check_all_are_found(const kc_plan *plan)
{
    unsigned found = 0;
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++)
        found |= (unsigned)(plan->columns[quantity].count > 0) << quantity;
    const unsigned missing =
        (plan->request.needed | (found & plan->request.any_of ? 0 : plan->request.any_of)) & ~found;
    return missing ? kc_refuse_missing(plan, missing) : KC_OK;
}

kc_status kc_choose_columns(kc_table_sample *sample)
{
    static const kc_quantity rest[] = {
        KC_TIME,     KC_CELL,  KC_DATE,  KC_DIRECTION, KC_TEMPERATURE, KC_REFERENCE_SOC, KC_REFERENCE_CAPACITY,
        KC_CAPACITY, KC_POWER, KC_SPEED, KC_SOH,       KC_LOG};
    kc_plan *plan = sample->plan;
    kc_request *request = &plan->request;
    const kc_columns *voltage = &plan->columns[KC_VOLTAGE];
    choice c = {.sample = sample, .plan = plan};
    KC_NEW(plan->context, &sample->arena, c.is_taken, plan->field_count);
    KC_NEW(plan->context, &sample->arena, c.merits, plan->field_count);
    KC_TRY(reserve_named(&c));
    KC_TRY(kc_find_candidates(plan, &sample->arena, KC_CURRENT, &c.currents));
    KC_TRY(choose(&c, KC_VOLTAGE));
    if (kc_wants_log(request) && !voltage->count)
        return kc_refuse_missing(plan, BIT(VOLTAGE));
    if (plan->maker && plan->maker->series && request->series == 1.0 && voltage->count == 1 &&
        !is_cell_voltage(kc_usual_size(sample, *voltage->indices)))
        request->series = (double)plan->maker->series;
    KC_TRY(choose_current(&c));
    for (int extreme = KC_HIGHEST_CELL; extreme <= KC_LOWEST_CELL; extreme++)
        if (request->named[extreme] || request->series > 1.0) /* beside a cell's voltage, such names are limits */
            KC_TRY(choose(&c, (kc_quantity)extreme));
    for (size_t n = 0; n < KC_COUNT(rest); n++) {
        KC_TRY(choose(&c, rest[n]));
        if (!plan->columns[KC_TIME].count) /* before another quantity takes the column that would not do */
            return kc_refuse_missing(plan, BIT(TIME));
    }
    if (plan->columns[KC_CELL].count)
        KC_TRY(choose(&c, KC_MODULE));
    KC_TRY(check_all_are_found(plan));
    if (!kc_wants_log(request))
        return KC_OK;
    KC_TRY(weigh_temperature(&c));
    KC_TRY(check_current(&c));
    KC_TRY(check_voltage(&c));
    return check_one_battery(&c);
}
