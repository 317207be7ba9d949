/* Chooses each quantity's columns, by their values as well as their names, and notes why it passed over the others. */
#include "io/table/sample.h"

#include "base/text.h"

#include <string.h>
#include <strings.h>

enum { MOST_WEIGHED = 16 }; /* candidates, against each other quantity's */
#define CLEAR_RESPONSE 4.0  /* sigmas */

typedef struct {
    kc_table_sample *sample;
    kc_layout *layout;
    bool *is_taken;
    kc_quantity quantity;
    kc_candidates found, currents;
    double best; /* of the figure that candidates are being compared by */
} choice;

typedef bool test_fn(const choice *c, size_t column);

static void keep_only(choice *c, test_fn *passes, const char *why_not)
{
    size_t kept = 0;
    for (size_t n = 0; n < c->found.count; n++) {
        const size_t column = c->found.columns[n];
        if (passes(c, column))
            c->found.columns[kept++] = column;
        else if (why_not && !c->layout->passed_over[column])
            c->layout->passed_over[column] = why_not;
    }
    c->found.count = kept;
}

/* Passes over those that fail, unless all do. */
static void prefer(choice *c, test_fn *passes, const char *why_not)
{
    for (size_t n = 0; c->found.count > 1 && n < c->found.count; n++)
        if (passes(c, c->found.columns[n])) {
            keep_only(c, passes, why_not);
            return;
        }
}

static bool is_free(const choice *c, size_t column)
{
    return !c->is_taken[column];
}

static bool is_not_anothers(const choice *c, size_t column)
{
    return c->found.matches[column].owner != KC_OF_OTHER;
}

static bool is_the_batterys(const choice *c, size_t column)
{
    return c->found.matches[column].owner == KC_OF_BATTERY;
}

static bool mentions_battery(const choice *c, size_t column)
{
    return kc_mentions_battery(c->layout->names[column]);
}

static bool stands_alone(const choice *c, size_t column)
{
    return !c->found.matches[column].needs_company;
}

/* A signal's rows may all lie beyond the sample. */
static bool has_values(const choice *c, size_t column)
{
    return c->layout->source.is_sparse || kc_usual_size(c->sample, column) > 0.0;
}

static bool varies(const choice *c, size_t column)
{
    return c->layout->source.is_sparse || kc_varies(c->sample, column);
}

static bool is_cell_voltage(double size)
{
    return (size > 0.5 && size < 5.5) || (size > 1500.0 && size < 5500.0);
}

static bool fits_series(const choice *c, size_t column)
{
    const double size = kc_usual_size(c->sample, column);
    return isnan(size) || is_cell_voltage(size / c->layout->request.series);
}

static double response_of(const choice *c, size_t column)
{
    if (c->quantity == KC_CURRENT)
        return kc_response(c->sample, c->layout->columns[KC_VOLTAGE].indices[0], column);
    double best = 0.0;
    for (size_t n = 0; n < KC_MIN(c->currents.count, MOST_WEIGHED); n++)
        if (c->currents.matches[c->currents.columns[n]].owner != KC_OF_OTHER || c->currents.count == 1)
            best = fmax(best, kc_response(c->sample, column, c->currents.columns[n]));
    return best;
}

static bool responds(const choice *c, size_t column)
{
    return response_of(c, column) >= c->best;
}

/* Passes over those whose response is under this share of the best, if that is clear. */
static void prefer_response(choice *c, double share)
{
    c->best = 0.0;
    for (size_t n = 0; c->found.count > 1 && n < KC_MIN(c->found.count, MOST_WEIGHED); n++)
        c->best = fmax(c->best, response_of(c, c->found.columns[n]));
    if (c->best < CLEAR_RESPONSE || c->layout->source.is_sparse)
        return;
    c->best *= share;
    prefer(c, responds,
           c->quantity == KC_CURRENT ? "the voltage follows another current better"
                                     : "another voltage follows the current better");
}

static bool is_best_named(const choice *c, size_t column)
{
    return c->found.matches[column].rank == (int)c->best;
}

static void prefer_name(choice *c)
{
    c->best = INFINITY;
    for (size_t n = 0; n < c->found.count; n++)
        c->best = fmin(c->best, c->found.matches[c->found.columns[n]].rank);
    prefer(c, is_best_named, c->quantity == KC_DATE || c->quantity == KC_DIRECTION ? NULL : "another name fits better");
}

static bool is_first(const choice *c, size_t column)
{
    return column == c->found.columns[0];
}

static bool is_no_duplicate(const choice *c, size_t column)
{
    return is_first(c, column) || !kc_are_duplicates(c->sample, c->found.columns[0], column);
}

static kc_status refuse_tie(const choice *c)
{
    const size_t a = c->found.columns[0], b = c->found.columns[1];
    const kc_layout *layout = c->layout;
    if (strcmp(layout->names[a], layout->names[b]) == 0)
        return kc_bad_input(layout->context, "%scolumns %zu and %zu are both named '%s'; choose with %s %zu or %zu",
                            kc_header_place(layout).text, a + 1, b + 1, layout->names[a], kc_quantity_flag(c->quantity),
                            a + 1, b + 1);
    return kc_bad_input(layout->context, "%sboth '%s' and '%s' could be the %s; choose with %s",
                        kc_header_place(layout).text, layout->names[a], layout->names[b], kc_quantity_name(c->quantity),
                        kc_quantity_flag(c->quantity));
}

static kc_status choose_one(choice *c)
{
    const bool is_main = c->quantity <= KC_VOLTAGE && kc_wants_log(&c->layout->request);
    const bool has_fixed_names = c->layout->maker && !c->layout->maker->series;
    prefer(c, is_not_anothers, "it is not the battery's");
    prefer(c, is_the_batterys, "another is the battery's own");
    if (c->found.count > 1 && kc_holds_numbers((int)c->quantity) && !has_fixed_names) {
        KC_TRY(kc_sample_rows(c->sample, is_main ? KC_SAMPLED_LINES : 0));
        if (c->quantity != KC_CURRENT) /* a log may begin with a long rest */
            prefer(c, has_values, "it is empty");
        if (c->quantity == KC_VOLTAGE && c->layout->request.series > 1.0)
            prefer(c, fits_series, "its size does not fit the cells in series");
        if (is_main)
            prefer_response(c, 0.3);
    }
    prefer_name(c);
    if (is_main && !c->layout->maker) {
        prefer(c, varies, "it never changes");
        prefer_response(c, 0.75);
        prefer(c, mentions_battery, "another is named as the battery's");
        prefer(c, is_no_duplicate, "it repeats another");
        if (c->found.count > 1)
            return refuse_tie(c);
    }
    prefer(c, is_first, c->quantity == KC_DATE || c->quantity == KC_DIRECTION ? NULL : "an earlier one is taken");
    return KC_OK;
}

static bool is_in_group(const choice *c, size_t column)
{
    const size_t model = (size_t)c->best;
    const kc_name_match *matches = c->found.matches;
    char *const *names = c->layout->names;
    return matches[column].numbered && matches[column].owner != KC_OF_OTHER &&
           matches[column].rank == matches[model].rank && matches[column].unit == matches[model].unit &&
           (column == model || strcmp(names[column], names[model]) != 0) &&
           strcmp(kc_squash(names[column], false).text, kc_squash(names[model], false).text) == 0;
}

/* Counts the columns that are numbered as this one is, and says whether the first of them hold a cell's values. */
static size_t weigh_group(choice *c, size_t model, bool *are_cells)
{
    size_t count = 0, fitting = 0;
    c->best = (double)model;
    for (size_t n = 0; n < c->found.count; n++)
        if (is_in_group(c, c->found.columns[n]) && count++ < MOST_WEIGHED && c->quantity == KC_VOLTAGE)
            fitting +=
                fits_series(c, c->found.columns[n]) &&
                !(c->layout->request.series > 1.0 && is_cell_voltage(kc_usual_size(c->sample, c->found.columns[n])));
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
    if (cells > live - 0.5 && cells < (double)c->found.count + 0.5 && !c->layout->pack_cells)
        c->layout->pack_cells = (size_t)lround(cells);
}

/* Numbered columns of one name, such as V1, V2 and V3, are a pack's cells, and come before its total voltage. */
static bool choose_group(choice *c)
{
    const kc_name_match *matches = c->found.matches;
    size_t best = SIZE_MAX, others[MOST_WEIGHED], other_count = 0, weighed = 0;
    for (size_t n = 0; n < c->found.count; n++)
        if (!matches[c->found.columns[n]].numbered && is_not_anothers(c, c->found.columns[n]) &&
            other_count < MOST_WEIGHED)
            others[other_count++] = c->found.columns[n];
    bool best_are_cells = false;
    for (size_t n = 0, last = SIZE_MAX; n < c->found.count && weighed < MOST_WEIGHED; n++) {
        const size_t column = c->found.columns[n];
        bool are_cells;
        c->best = (double)last;
        if (!matches[column].numbered || (last != SIZE_MAX && is_in_group(c, column)))
            continue;
        const size_t count = weigh_group(c, last = column, &are_cells);
        const bool will_do = c->quantity == KC_VOLTAGE ? are_cells || (!other_count && stands_alone(c, column))
                                                       : count == c->layout->columns[KC_VOLTAGE].count ||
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
    c->best = (double)best;
    prefer(c, is_not_anothers, "it is not the battery's");
    keep_only(c, is_in_group, "each cell has its own");
    for (size_t n = 0; c->quantity == KC_VOLTAGE && n < other_count; n++)
        count_pack_cells(c, others[n]);
    return true;
}

static bool is_a_list(const choice *c, size_t column)
{
    return c->sample->row_count && kc_split_list(kc_field_of(c->sample->rows, column), NULL, 0) > 2;
}

static bool is_no_list(const choice *c, size_t column)
{
    return !is_a_list(c, column);
}

/* "Vin" may be a voltage, and "Car" a state; an identifier is text or a small whole number. */
static bool holds_identifiers(const choice *c, size_t column)
{
    for (const kc_sample_row *row = c->sample->rows; row < c->sample->rows + c->sample->row_count; row++) {
        double value;
        const kc_span field = kc_field_of(row, column);
        if (field.end - field.start == 1 && strchr("VAC%", *field.start) &&
            strcasecmp(c->layout->names[column], "unit") == 0)
            return false;
        if (field.start == field.end || kc_scan_number(field.start, field.end, '.', &value) != field.end)
            continue;
        const bool is_vin = strcmp(kc_squash(c->layout->names[column], false).text, "vin") == 0;
        if (value != floor(value) ||
            (is_vin && (memchr(field.start, '.', (size_t)(field.end - field.start)) || (value > 999.0 && value < 1e5))))
            return false;
    }
    return true;
}

/* A "serial number" may be the row's. */
static bool is_no_row_count(const choice *c, size_t column)
{
    const kc_sample_row *rows = c->sample->rows;
    double numbers[3] = {NAN, NAN, NAN};
    for (size_t n = 0; n < KC_MIN(c->sample->row_count, 3); n++)
        kc_read_value(kc_field_of(&rows[n * (c->sample->row_count - 1) / 2], column), '.', &numbers[n]);
    return !kc_lists("serial serialno serialnumber sn", kc_squash(c->layout->names[column], false).text) ||
           !(numbers[0] < numbers[1] && numbers[2] - numbers[0] == (double)c->sample->row_count - 1.0);
}

static kc_status choose_known(choice *c)
{
    const kc_layout *layout = c->layout;
    keep_only(c, is_free, NULL);
    if (c->quantity > KC_VOLTAGE)
        keep_only(c, is_not_anothers, "it is not the battery's");
    if (c->quantity == KC_LOG) {
        keep_only(c, holds_identifiers, "its values are not names");
        keep_only(c, is_no_row_count, "it counts the rows");
    }
    const bool may_be_group = c->quantity == KC_VOLTAGE || c->quantity == KC_TEMPERATURE ||
                              (c->quantity == KC_CURRENT && layout->columns[KC_VOLTAGE].count > 1);
    if (may_be_group && c->found.count > 1 && !kc_is_cycler(layout->maker) && choose_group(c))
        return KC_OK;
    keep_only(c, stands_alone, "its values are not a cell's");
    if (c->quantity == KC_VOLTAGE)
        prefer(c, layout->request.series > 1.0 ? is_no_list : is_a_list,
               layout->request.series > 1.0 ? "its size does not fit the cells in series" : "each cell has its own");
    return choose_one(c);
}

/* One name may stand over several columns; a pattern that matches several names means them all. */
static kc_status choose_named(choice *c)
{
    bool is_one_name = !c->found.is_by_number;
    for (size_t n = 1; n < c->found.count; n++)
        is_one_name &= strcmp(c->layout->names[c->found.columns[0]], c->layout->names[c->found.columns[n]]) == 0;
    if (!is_one_name || (c->quantity != KC_CURRENT && c->quantity <= KC_TEMPERATURE))
        return KC_OK;
    return choose_one(c);
}

/* A probe that is not fitted reads nothing, zero, or the end of its range. */
static bool is_live_probe(const choice *c, size_t column)
{
    const double size = kc_usual_size(c->sample, column);
    return varies(c, column) || (size > 0.0 && size != 40.0 && size != 50.0 && size < 100.0) ||
           (size > 256.0 && size < 340.0 && size != 273.0);
}

static kc_status choose(choice *c, kc_quantity quantity)
{
    kc_layout *layout = c->layout;
    const kc_table_request *request = &layout->request;
    if (!((request->needed | request->any_of | request->optional) >> quantity & 1))
        return KC_OK;
    c->quantity = quantity;
    KC_TRY(kc_find_candidates(layout, layout->arena, quantity, &c->found));
    KC_TRY(request->named[quantity] ? choose_named(c) : choose_known(c));
    if (quantity == KC_TEMPERATURE && c->found.count != layout->columns[KC_VOLTAGE].count)
        prefer(c, is_live_probe, "no probe seems to be fitted");
    layout->columns[quantity] = (kc_columns){.indices = c->found.columns, .count = c->found.count};
    if (c->found.count)
        layout->columns[quantity].unit = c->found.matches[c->found.columns[0]].unit;
    for (size_t n = 0; n < c->found.count; n++) {
        c->is_taken[c->found.columns[n]] = true;
        layout->passed_over[c->found.columns[n]] = NULL;
    }
    return KC_OK;
}

/* A column for each direction is used where there is no current of the battery's own. */
static kc_status choose_current(choice *c)
{
    kc_layout *layout = c->layout;
    kc_columns *columns = layout->columns;
    bool has_own = layout->request.named[KC_CURRENT] != NULL;
    for (size_t n = 0; n < c->currents.count; n++)
        has_own |= c->currents.matches[c->currents.columns[n]].owner != KC_OF_OTHER &&
                   !kc_match_name(layout->names[c->currents.columns[n]], KC_CURRENT_OUT).rank &&
                   !kc_match_name(layout->names[c->currents.columns[n]], KC_CURRENT_IN).rank;
    if (!has_own || layout->request.named[KC_CURRENT_OUT])
        KC_TRY(choose(c, KC_CURRENT_OUT));
    if (columns[KC_CURRENT_OUT].count && !layout->request.named[KC_CURRENT])
        KC_TRY(choose(c, KC_CURRENT_IN));
    columns[KC_CURRENT] = columns[KC_CURRENT_IN];
    columns[KC_CURRENT_IN].count = 0;
    if (columns[KC_CURRENT].count)
        return KC_OK;
    if (!layout->request.named[KC_CURRENT_OUT])
        columns[KC_CURRENT_OUT].count = 0;
    return choose(c, KC_CURRENT);
}

static kc_status reserve_named(choice *c)
{
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++) {
        if (!c->layout->request.named[quantity])
            continue;
        KC_TRY(kc_find_candidates(c->layout, &c->sample->arena, (kc_quantity)quantity, &c->found));
        for (size_t n = 0; n < c->found.count; n++)
            c->is_taken[c->found.columns[n]] = true;
    }
    return KC_OK;
}

/* A voltage that is named as another device's is believed only if the current is too, or if it follows the current. */
static kc_status check_voltage(const choice *c)
{
    const kc_layout *layout = c->layout;
    if (layout->columns[KC_VOLTAGE].count != 1 || layout->request.named[KC_VOLTAGE] ||
        kc_owner_of(kc_column_name(layout, KC_VOLTAGE), KC_VOLTAGE) != KC_OF_OTHER ||
        kc_owner_of(kc_column_name(layout, KC_CURRENT), KC_CURRENT) == KC_OF_OTHER)
        return KC_OK;
    KC_TRY(kc_sample_rows(c->sample, KC_SAMPLED_LINES));
    if (kc_response(c->sample, *layout->columns[KC_VOLTAGE].indices, *layout->columns[KC_CURRENT].indices) >
        CLEAR_RESPONSE)
        return KC_OK;
    return kc_bad_input(layout->context,
                        "%s'%s' is not named as the battery's voltage, and does not move with '%s'; name the right "
                        "column with --voltage",
                        kc_header_place(layout).text, kc_column_name(layout, KC_VOLTAGE),
                        kc_column_name(layout, KC_CURRENT));
}

/* Several batteries' rows, taken for one's, would give nonsense. */
static kc_status check_one_battery(const choice *c)
{
    const kc_layout *layout = c->layout;
    if (layout->columns[KC_LOG].count || layout->columns[KC_CELL].count || layout->request.named[KC_LOG] ||
        layout->maker || layout->source.is_sparse)
        return KC_OK;
    for (size_t n = 0, tried = 0; n < layout->field_count && tried < MOST_WEIGHED; n++)
        if (!c->is_taken[n] && !layout->passed_over[n] && ++tried && holds_identifiers(c, n) &&
            kc_parts_logs(c->sample, n))
            return kc_bad_input(layout->context,
                                "%sits rows seem to be those of several batteries, which '%s' tells apart; give "
                                "--log-column %zu for vehicles or packs, --cell %zu for one pack's cells, or else "
                                "--log-column none",
                                kc_header_place(layout).text, layout->names[n], n + 1, n + 1);
    return KC_OK;
}

static kc_status check_all_are_found(const kc_layout *layout)
{
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++)
        if (layout->request.needed >> quantity & 1 && !layout->columns[quantity].count)
            return kc_bad_input(layout->context, "%s" KC_NO_SUCH_COLUMN " %s; name it with %s",
                                kc_header_place(layout).text, kc_quantity_name((kc_quantity)quantity),
                                kc_quantity_flag((kc_quantity)quantity));
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++)
        if (!layout->request.any_of || (layout->request.any_of >> quantity & 1 && layout->columns[quantity].count))
            return KC_OK;
    return kc_bad_input(layout->context, "%s" KC_NO_SUCH_COLUMN " battery's own values; rename the column",
                        kc_header_place(layout).text);
}

kc_status kc_choose_columns(kc_table_sample *sample)
{
    static const kc_quantity rest[] = {
        KC_TIME,     KC_CELL,  KC_DATE,  KC_DIRECTION, KC_TEMPERATURE, KC_REFERENCE_SOC, KC_REFERENCE_CAPACITY,
        KC_CAPACITY, KC_POWER, KC_SPEED, KC_SOH};
    kc_layout *layout = sample->layout;
    kc_table_request *request = &layout->request;
    choice c = {.sample = sample, .layout = layout};
    KC_NEW(layout->context, &sample->arena, c.is_taken, layout->field_count);
    KC_TRY(reserve_named(&c));
    KC_TRY(kc_find_candidates(layout, &sample->arena, KC_CURRENT, &c.currents));
    KC_TRY(choose(&c, KC_VOLTAGE));
    if (kc_wants_log(request) && !layout->columns[KC_VOLTAGE].count)
        return kc_bad_input(layout->context, "%s" KC_NO_SUCH_COLUMN " voltage; name it with --voltage",
                            kc_header_place(layout).text);
    if (layout->maker && layout->maker->series && request->series == 1.0 && layout->columns[KC_VOLTAGE].count == 1 &&
        !is_cell_voltage(kc_usual_size(sample, layout->columns[KC_VOLTAGE].indices[0])))
        request->series = (double)layout->maker->series;
    KC_TRY(choose_current(&c));
    for (int extreme = KC_HIGHEST_CELL; extreme <= KC_LOWEST_CELL; extreme++)
        if (request->named[extreme] || request->series > 1.0) /* beside a cell's voltage, such names are limits */
            KC_TRY(choose(&c, (kc_quantity)extreme));
    for (size_t n = 0; n < KC_COUNT(rest); n++)
        KC_TRY(choose(&c, rest[n]));
    if (layout->columns[KC_CELL].count)
        KC_TRY(choose(&c, KC_MODULE));
    if (request->named[KC_LOG] || !kc_is_cycler(layout->maker))
        KC_TRY(choose(&c, KC_LOG));
    KC_TRY(check_all_are_found(layout));
    if (!kc_wants_log(request))
        return KC_OK;
    KC_TRY(check_voltage(&c));
    return check_one_battery(&c);
}
