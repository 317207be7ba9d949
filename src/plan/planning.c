#include "plan/planning.h"

#include "plan/account.h"

kc_status kc_plan_header(kc_plan *plan, kc_table_sample *sample)
{
    kc_arena_free(&sample->arena);
    *sample = (kc_table_sample){sample->kept, .lines = sample->lines, sample->line_count, plan};
    *plan = (kc_plan){plan->context, plan->arena, plan->source, .request = plan->request};
    return kc_find_header(sample);
}

kc_status kc_make_plan(kc_plan *plan, kc_table_sample *sample)
{
    KC_TRY(kc_plan_header(plan, sample));
    KC_TRY(kc_name_extra_fields(sample));
    KC_TRY(kc_choose_columns(sample));
    KC_TRY(kc_find_lists(sample));
    return kc_find_forms(sample);
}

bool kc_goes_by_sheet(const kc_read_def *def)
{
    return def->log_column && strcmp(def->log_column, "sheet") == 0;
}

static uint64_t hash_name(uint64_t hash, const char *name)
{
    return kc_hash(hash, name, strlen(name) + 1);
}

static kc_status try_recipe(kc_plan *plan, kc_table_sample *sample, const kc_recipe *earlier, const kc_read_def *given,
                            kc_recipe *recipe)
{
    const kc_table_source *source = plan->source;
    *recipe = kc_recipe_following(earlier, given);
    KC_TRY(kc_request_of(plan->context, &recipe->flags, &plan->request));
    kc_request_own_channels(&plan->request, source->names, source->is_read_once ? source->name_count : 0);
    if (kc_goes_by_sheet(&recipe->flags) && source->is_sheet)
        plan->request.needed &= ~(1u << KC_LOG);
    if (earlier) /* a logger that leaves one of these out for a night is no reason to lose the night */
        plan->request.needed &= ~(1u << KC_TEMPERATURE | 1u << KC_REFERENCE_SOC | KC_EXTREME_CELLS);
    KC_TRY(kc_make_plan(plan, sample));
    recipe->header = kc_storable_hash(plan->header_hash);
    recipe->main_names =
        kc_storable_hash(hash_name(hash_name(KC_HASH_START, plan->names[*plan->columns[KC_TIME].indices]),
                                   plan->names[*plan->columns[KC_CURRENT].indices]));
    return KC_OK;
}

/* A temperature keeps its unit whatever its name says, since the log's model was fitted to it so. */
static void take_units(kc_plan *plan, const kc_recipe *recipe)
{
    for (int channel = 0; channel <= KC_CHANNEL_TIME; channel++)
        if (recipe->units[channel] && plan->columns[channel].count &&
            (!plan->columns[channel].unit || channel == KC_TEMPERATURE))
            plan->columns[channel].unit = kc_find_unit(kc_measure_of(&plan->request, channel), recipe->units[channel]);
    plan->hottest_below = recipe->units[KC_TEMPERATURE] ? NULL : plan->hottest_below;
    for (const kc_frost_code *code = kc_frost_codes; recipe->frost && code < kc_frost_codes + KC_FROST_CODES; code++)
        plan->frost = strcmp(code->name, recipe->frost) == 0 ? code : plan->frost;
}

/* The log's own recipe comes first, and still holds when other columns come or go. */
kc_status kc_plan_log(kc_plan *plan, kc_table_sample *sample, const kc_read_def *given, kc_recipes recipes,
                      kc_recipe *recipe)
{
    const kc_recipe *own = recipes.own;
    const bool names_columns = given->time || given->current || given->power;
    for (size_t n = 0; n <= recipes.count; n++) {
        const kc_recipe *earlier = n ? &recipes.all[n - 1] : own;
        if (!earlier || !earlier->header || (n && earlier == own))
            continue;
        const kc_status status = try_recipe(plan, sample, earlier, given, recipe);
        const bool has_header = status == KC_OK && recipe->header == earlier->header;
        if (has_header)
            take_units(plan, recipe);
        if (status == KC_OK ? has_header || (!n && (names_columns || recipe->main_names == own->main_names))
                            : status != KC_ERROR_INPUT)
            return status;
    }
    KC_TRY(try_recipe(plan, sample, NULL, given, recipe));
    if (own && own->header && !names_columns && (own->flags.current_sign || own->flags.series || own->flags.parallel))
        return kc_bad_input(plan->context,
                            "%s" KC_NO_SUCH_COLUMN " time or the current by the name that this log's had, so it "
                            "cannot be read as before; name them with {time} and {current}",
                            kc_header_place(plan).text);
    return KC_OK;
}

kc_status kc_finish_recipe(const kc_plan *plan, const kc_survey *survey, kc_arena *arena, kc_recipe *recipe)
{
    for (int channel = 0; channel <= KC_CHANNEL_TIME; channel++) {
        const kc_unit *unit = plan->columns[channel].unit;
        /* An SOC in percent may stay under 1.5 for a night, and the extreme cells may be all sentinels. */
        const bool may_mislead = channel == KC_REFERENCE_SOC || KC_EXTREME_CELLS >> channel & 1;
        const bool is_proven = unit && survey->numbers[channel] && (!may_mislead || unit->scale < 1.0) &&
                               (channel != KC_TIME || plan->time_kind == KC_TIME_NUMBER);
        if (is_proven)
            KC_NEED(plan->context, recipe->units[channel], kc_copy_text(arena, kc_unit_name(unit).text));
    }
    recipe->frost = plan->frost ? plan->frost->name : NULL;
    if ((survey->order_matters || plan->date_order == KC_YEAR_FIRST) &&
        (plan->time_kind == KC_TIME_DATE || plan->adds_date))
        recipe->flags.date_order = kc_date_orders[plan->date_order];
    if (!recipe->flags.series && plan->request.series > 1.0)
        recipe->flags.series = (size_t)plan->request.series;
    if (!recipe->flags.current_sign && plan->maker && plan->maker->sign_varies)
        recipe->flags.current_sign = survey->current_with_soc > 0.0 ? "charge" : "discharge";
    return KC_OK;
}
