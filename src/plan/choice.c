#include "plan/choice.h"

#include "plan/account.h"

/* Candidates that fail are passed over, unless all do and the rule is not strict. A rule may weigh them instead: those
 * under `share` of the best merit are then passed over, provided that the best reaches `least`. */
typedef struct {
    unsigned quantities;
    bool (*passes)(const kc_choice *c, size_t column);
    const char *why_not;
    bool is_strict;
    double (*merit)(const kc_choice *c, size_t column);
    double least, share; /* 0 stands for 1 */
} rule;

static const char *name_of(const kc_choice *c, size_t column)
{
    return c->plan->names[column];
}

static bool is_free(const kc_choice *c, size_t column)
{
    return !c->is_taken[column];
}

static bool is_no_motors(const kc_choice *c, size_t column)
{
    return c->found.matches[column].owner != KC_OF_MOTOR;
}

static bool is_not_anothers(const kc_choice *c, size_t column)
{
    return c->found.matches[column].owner < KC_OF_OTHER;
}

static bool is_the_batterys(const kc_choice *c, size_t column)
{
    return c->found.matches[column].owner == KC_OF_BATTERY;
}

static bool mentions_battery(const kc_choice *c, size_t column)
{
    return kc_mentions_battery(name_of(c, column));
}

static bool stands_alone(const kc_choice *c, size_t column)
{
    return !c->found.matches[column].needs_company;
}

static double name_merit(const kc_choice *c, size_t column)
{
    return (double)KC_LAST_RANK / c->found.matches[column].rank;
}

/* A signal's rows may all lie beyond the sample. */
static bool has_values(const kc_choice *c, size_t column)
{
    return c->plan->source->is_sparse || kc_usual_size(c->sample, column) > 0.0;
}

static bool varies(const kc_choice *c, size_t column)
{
    return c->plan->source->is_sparse || kc_varies(c->sample, column);
}

static bool fits_series(const kc_choice *c, size_t column)
{
    const double size = kc_usual_size(c->sample, column);
    return isnan(size) || kc_is_cell_voltage(size / c->plan->request.series);
}

static bool fits_given_series(const kc_choice *c, size_t column)
{
    return c->plan->request.series > 1.0 && fits_series(c, column);
}

static bool is_a_list(const kc_choice *c, size_t column)
{
    return c->sample->row_count && kc_split_list(kc_field(c->sample->rows, column), NULL, 0) > 2;
}

static bool lists_cells(const kc_choice *c, size_t column)
{
    return c->plan->request.series == 1.0 && is_a_list(c, column);
}

static bool is_in_degrees(const kc_choice *c, size_t column)
{
    return c->found.matches[column].unit || !(kc_usual_size(c->sample, column) > 125.0);
}

static bool is_no_list_of_cells(const kc_choice *c, size_t column)
{
    return c->plan->request.series == 1.0 || !is_a_list(c, column);
}

static bool does_not_mislead(const kc_choice *c, size_t column)
{
    return !c->plan->maker || !kc_lists(c->plan->maker->misleading, kc_squash(name_of(c, column), false).text);
}

/* Beside a cycler's voltage that is one cell's, numbered ones are its spare inputs. */
static double merit_to_cycler(const kc_choice *c, size_t column)
{
    const bool is_whole = c->quantity != KC_VOLTAGE || (!c->found.matches[column].numbered && fits_series(c, column));
    return kc_is_cycler(c->plan->maker) && is_whole && is_the_batterys(c, column) ? name_merit(c, column) : 0.0;
}

static double response(const kc_choice *c, size_t column)
{
    double best = 0.0;
    if (c->plan->source->is_sparse || !kc_wants_log(&c->plan->request))
        return 0.0;
    if (c->quantity == KC_CURRENT)
        return kc_response(c->sample, c->plan->columns[KC_VOLTAGE].indices[0], column);
    for (size_t n = 0; n < KC_MIN(c->currents.count, KC_MOST_WEIGHED); n++)
        if (c->currents.matches[c->currents.columns[n]].owner < KC_OF_OTHER || c->currents.count == 1)
            best = fmax(best, kc_response(c->sample, column, c->currents.columns[n]));
    return best;
}

static bool is_first(const kc_choice *c, size_t column)
{
    return column == c->found.columns[0];
}

static bool is_no_duplicate(const kc_choice *c, size_t column)
{
    return is_first(c, column) || !kc_are_duplicates(c->sample, c->found.columns[0], column);
}

static bool holds_identifiers(const kc_choice *c, size_t column)
{
    return kc_holds_identifiers(c->sample, column);
}

/* A "serial number" may be the row's. */
static bool is_no_row_count(const kc_choice *c, size_t column)
{
    const double *numbers = kc_sampled_numbers(c->sample, column);
    const size_t last = c->sample->row_count - 1;
    return !kc_lists("serial serialno serialnumber sn", kc_squash(name_of(c, column), false).text) || !numbers ||
           !c->sample->row_count || !(numbers[0] < numbers[last / 2] && numbers[last] - numbers[0] == (double)last);
}

/* "T" may be a temperature, which dwells near one value, or wanders up and down. */
static bool may_be_clock(const kc_choice *c, size_t column)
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

/* A server stamps the rows as they arrive, in bursts, while the logger's own clock ticks evenly. */
static bool is_not_batched(const kc_choice *c, size_t column)
{
    const double own = kc_evenness(c->sample, column);
    for (size_t n = 0; own < 0.01 && n < KC_MIN(c->found.count, KC_MOST_WEIGHED); n++)
        if (kc_evenness(c->sample, c->found.columns[n]) > fmax(0.02, 100.0 * own))
            return false;
    return true;
}

/* A probe that is not fitted reads nothing, zero, or the end of its range. An unused slot's goes with its slot. */
static bool is_live_probe(const kc_choice *c, size_t column)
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
    {BIT(TIME), is_not_batched, .why_not = "its times come in bursts, and another's do not"},
    {BIT(DIRECTION), varies, .why_not = NULL},
    {BIT(CURRENT), .why_not = "the voltage follows another current better", .merit = response, KC_CLEAR_RESPONSE, 0.3},
    {BIT(VOLTAGE), .why_not = "another voltage follows the current better", .merit = response, KC_CLEAR_RESPONSE, 0.3},
    {ALL, .why_not = "another name fits better", .merit = name_merit},
    {MAIN, varies, .why_not = "it never changes"},
    {BIT(CURRENT), .why_not = "the voltage follows another current better", .merit = response, KC_CLEAR_RESPONSE, 0.75},
    {BIT(VOLTAGE), .why_not = "another voltage follows the current better", .merit = response, KC_CLEAR_RESPONSE, 0.75},
    {MAIN, mentions_battery, .why_not = "another is named as the battery's"},
    {MAIN, is_no_duplicate, .why_not = "it repeats another"}};

static void apply(kc_choice *c, rule r)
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

static kc_status choose_one(kc_choice *c)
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

static bool is_in_group(const kc_choice *c, size_t column)
{
    const kc_name_match *match = &c->found.matches[column], *model = &c->found.matches[c->model];
    return match->numbered && match->owner < KC_OF_OTHER && match->rank == model->rank && match->unit == model->unit &&
           (column == c->model || strcmp(name_of(c, column), name_of(c, c->model)) != 0) &&
           strcmp(kc_squash(name_of(c, column), false).text, kc_squash(name_of(c, c->model), false).text) == 0;
}

/* Counts the columns that are numbered as the model is, and says whether the first of them hold a cell's values. */
static size_t weigh_group(const kc_choice *c, bool *are_cells)
{
    size_t count = 0, fitting = 0;
    for (const size_t *column = c->found.columns; column < c->found.columns + c->found.count; column++)
        if (is_in_group(c, *column) && count++ < KC_MOST_WEIGHED && c->quantity == KC_VOLTAGE)
            fitting += has_values(c, *column) && fits_series(c, *column) &&
                       !(c->plan->request.series > 1.0 && kc_is_cell_voltage(kc_usual_size(c->sample, *column)));
    *are_cells = fitting >= 2;
    return count;
}

/* The pack's own voltage tells how many cells it has, and so which slots are merely unused. */
static void count_pack_cells(kc_choice *c, size_t pack)
{
    double sum = 0.0, live = 0.0;
    for (size_t n = 0; n < c->found.count; n++) {
        const double size = kc_usual_size(c->sample, c->found.columns[n]);
        sum += kc_is_cell_voltage(size) ? size : 0.0;
        live += kc_is_cell_voltage(size);
    }
    const double ratio = kc_usual_size(c->sample, pack) / sum, cells = live * ratio * (ratio < 0.01 ? 1000.0 : 1.0);
    if (cells > live - 0.5 && cells < (double)c->found.count + 0.5 && !c->plan->pack_cells)
        c->plan->pack_cells = (size_t)lround(cells);
}

/* Numbered columns of one name, such as V1, V2 and V3, are a pack's cells, and come before its total voltage. */
static bool choose_group(kc_choice *c)
{
    const kc_name_match *matches = c->found.matches;
    size_t best = SIZE_MAX, others[KC_MOST_WEIGHED], other_count = 0, weighed = 0;
    for (const size_t *column = c->found.columns; column < c->found.columns + c->found.count; column++)
        if (!matches[*column].numbered && is_not_anothers(c, *column) && other_count < KC_MOST_WEIGHED)
            others[other_count++] = *column;
    bool best_are_cells = false, are_cells;
    for (size_t n = 0; n < c->found.count && weighed < KC_MOST_WEIGHED; n++) {
        const size_t column = c->found.columns[n];
        if (!matches[column].numbered || (weighed && is_in_group(c, column)))
            continue;
        c->model = column;
        const size_t count = weigh_group(c, &are_cells);
        /* The phases of the mains may be as large as a pack's voltage, but they do not follow its current. */
        for (size_t k = 0; are_cells && k < other_count; k++)
            are_cells = !fits_given_series(c, others[k]) || response(c, column) > KC_CLEAR_RESPONSE ||
                        response(c, others[k]) < KC_CLEAR_RESPONSE + response(c, column);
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

static kc_status choose_known(kc_choice *c)
{
    for (size_t n = 0; n < KC_COUNT(screens); n++)
        apply(c, screens[n]);
    const bool may_be_group = c->quantity == KC_VOLTAGE || c->quantity == KC_TEMPERATURE ||
                              (c->quantity == KC_CURRENT && c->plan->columns[KC_VOLTAGE].count > 1);
    return may_be_group && c->found.count > 1 && choose_group(c) ? KC_OK : choose_one(c);
}

/* One name may stand over several columns; a pattern that matches several names means them all. */
static kc_status choose_named(kc_choice *c)
{
    bool is_one_name = !c->found.is_by_number;
    for (size_t n = 1; n < c->found.count; n++)
        is_one_name &= strcmp(name_of(c, c->found.columns[0]), name_of(c, c->found.columns[n])) == 0;
    return is_one_name && c->quantity != KC_VOLTAGE && c->quantity != KC_TEMPERATURE ? choose_one(c) : KC_OK;
}

static void take(kc_choice *c, kc_quantity quantity)
{
    const kc_unit *unit = c->found.count ? c->found.matches[c->found.columns[0]].unit : NULL;
    c->plan->columns[quantity] = (kc_columns){c->found.columns, c->found.count, unit, KC_STATED};
    for (size_t n = 0; n < c->found.count; n++) {
        c->is_taken[c->found.columns[n]] = true;
        c->plan->passed_over[c->found.columns[n]] = NULL;
    }
}

kc_status kc_choose_quantity(kc_choice *c, kc_quantity quantity)
{
    const kc_request *request = &c->plan->request;
    if (!kc_wants(request, (int)quantity))
        return KC_OK;
    KC_TRY(kc_find_candidates(c->plan, c->plan->arena, c->quantity = quantity, &c->found));
    /* The first rows are enough to know cells by, unless they are blank there. */
    const size_t *last = c->found.columns + c->found.count - (c->found.count > 0);
    bool are_rivals = MAIN >> quantity & 1 && c->found.count > 1;
    for (const size_t *column = c->found.columns; are_rivals && column < last; column++)
        are_rivals =
            !(c->found.matches[*column].numbered && c->found.count > KC_MOST_WEIGHED && has_values(c, *column));
    KC_TRY(kc_sample_rows(c->sample, are_rivals ? KC_SAMPLED_LINES : 0));
    KC_TRY(request->named[quantity] ? choose_named(c) : choose_known(c));
    apply(c, (rule){BIT(TEMPERATURE), is_live_probe, .why_not = "no probe seems to be fitted"});
    take(c, quantity);
    return KC_OK;
}

/* The pack's own hottest probe stands in where there is no other, and else shows whether the others have GB/T 32960's
 * offset. Whatever else is named as a temperature is told of. */
kc_status kc_weigh_temperature(kc_choice *c)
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
