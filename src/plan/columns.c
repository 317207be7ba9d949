/* Has each quantity's columns chosen in turn, and refuses a choice that makes no sense as a whole. */
#include "plan/account.h"
#include "plan/choice.h"
#include "plan/planning.h"

/* A column for each direction is used where there is no current of the battery's own. */
static kc_status choose_current(kc_choice *c)
{
    kc_plan *plan = c->plan;
    kc_columns *columns = plan->columns;
    bool has_own = plan->request.named[KC_CURRENT] != NULL;
    for (const size_t *column = c->currents.columns; column < c->currents.columns + c->currents.count; column++)
        has_own |= c->currents.matches[*column].owner < KC_OF_OTHER &&
                   !kc_match_name(plan->names[*column], KC_CURRENT_OUT).rank &&
                   !kc_match_name(plan->names[*column], KC_CURRENT_IN).rank;
    if (!has_own || plan->request.named[KC_CURRENT_OUT])
        KC_TRY(kc_choose_quantity(c, KC_CURRENT_OUT));
    if (columns[KC_CURRENT_OUT].count && !plan->request.named[KC_CURRENT])
        KC_TRY(kc_choose_quantity(c, KC_CURRENT_IN));
    columns[KC_CURRENT] = columns[KC_CURRENT_IN];
    columns[KC_CURRENT_IN].count = 0;
    if (columns[KC_CURRENT].count)
        return KC_OK;
    if (!plan->request.named[KC_CURRENT_OUT])
        columns[KC_CURRENT_OUT].count = 0;
    return kc_choose_quantity(c, KC_CURRENT);
}

static kc_status reserve_named(kc_choice *c)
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
static kc_status check_voltage(const kc_choice *c)
{
    const kc_plan *plan = c->plan;
    if (plan->columns[KC_VOLTAGE].count != 1 || plan->request.named[KC_VOLTAGE] ||
        kc_owner_of(kc_column_name(plan, KC_VOLTAGE), KC_VOLTAGE) < KC_OF_OTHER ||
        kc_owner_of(kc_column_name(plan, KC_CURRENT), KC_CURRENT) >= KC_OF_OTHER)
        return KC_OK;
    KC_TRY(kc_sample_rows(c->sample, KC_SAMPLED_LINES));
    if (kc_response(c->sample, *plan->columns[KC_VOLTAGE].indices, *plan->columns[KC_CURRENT].indices) >
        KC_CLEAR_RESPONSE)
        return KC_OK;
    return kc_bad_input(plan->context,
                        "%s'%s' is not named as the battery's voltage, and does not move with '%s'; name the right "
                        "column with {voltage}",
                        kc_header_place(plan).text, kc_column_name(plan, KC_VOLTAGE), kc_column_name(plan, KC_CURRENT));
}

static kc_status check_current(const kc_choice *c)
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
static kc_status check_one_battery(const kc_choice *c)
{
    const kc_plan *plan = c->plan;

    if (plan->columns[KC_CELL].count || plan->request.named[KC_LOG] || plan->source->is_sparse)
        return KC_OK;
    for (size_t n = 0, tried = 0; n < plan->field_count && tried < 4 * (size_t)KC_MOST_WEIGHED; n++)
        if (!c->is_taken[n] && kc_holds_identifiers(c->sample, n) && ++tried && kc_parts_logs(c->sample, n))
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
    const unsigned missing = kc_missing_from(&plan->request, found);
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
    kc_choice c = {.sample = sample, .plan = plan};
    KC_NEW(plan->context, &sample->arena, c.is_taken, plan->field_count);
    KC_NEW(plan->context, &sample->arena, c.merits, plan->field_count);
    KC_TRY(reserve_named(&c));
    KC_TRY(kc_find_candidates(plan, &sample->arena, KC_CURRENT, &c.currents));
    KC_TRY(kc_choose_quantity(&c, KC_VOLTAGE));
    if (kc_wants_log(request) && !voltage->count)
        return kc_refuse_missing(plan, 1u << KC_VOLTAGE);
    if (plan->maker && plan->maker->series && request->series == 1.0 && voltage->count == 1 &&
        !kc_is_cell_voltage(kc_usual_size(sample, *voltage->indices)))
        request->series = (double)plan->maker->series;
    KC_TRY(choose_current(&c));
    for (int extreme = KC_HIGHEST_CELL; extreme <= KC_LOWEST_CELL; extreme++)
        if (request->named[extreme] || request->series > 1.0) /* beside a cell's voltage, such names are limits */
            KC_TRY(kc_choose_quantity(&c, (kc_quantity)extreme));
    for (size_t n = 0; n < KC_COUNT(rest); n++) {
        KC_TRY(kc_choose_quantity(&c, rest[n]));
        if (!plan->columns[KC_TIME].count) /* before another quantity takes the column that would not do */
            return kc_refuse_missing(plan, 1u << KC_TIME);
    }
    if (plan->columns[KC_CELL].count)
        KC_TRY(kc_choose_quantity(&c, KC_MODULE));
    KC_TRY(check_all_are_found(plan));
    if (!kc_wants_log(request))
        return KC_OK;
    KC_TRY(kc_weigh_temperature(&c));
    KC_TRY(check_current(&c));
    KC_TRY(check_voltage(&c));
    return check_one_battery(&c);
}
