/* Reads a table as the last one with its header was read. */
#include "io/table/table.h"

#include "base/text.h"

#include <string.h>

static uint64_t hash_name(uint64_t hash, const char *name)
{
    return kc_hash(hash, name, strlen(name) + 1);
}

static kc_status try_recipe(kc_layout *layout, const kc_recipe *earlier, const kc_read_def *given, kc_recipe *recipe)
{
    *layout = (kc_layout){.context = layout->context, .arena = layout->arena, .source = layout->source};
    *recipe = kc_recipe_following(earlier, given);
    KC_TRY(kc_table_request_of(layout->context, &recipe->flags, &layout->request));
    kc_request_own_channels(&layout->request, layout->source.own_channels);
    if (earlier) /* a logger that leaves one of these out for a night is no reason to lose the night */
        layout->request.needed &= ~(1u << KC_TEMPERATURE | 1u << KC_REFERENCE_SOC | KC_EXTREME_CELLS);
    KC_TRY(kc_find_layout(layout));
    recipe->header = kc_storable_hash(layout->header_hash);
    recipe->main_names =
        kc_storable_hash(hash_name(hash_name(KC_HASH_START, layout->names[*layout->columns[KC_TIME].indices]),
                                   layout->names[*layout->columns[KC_CURRENT].indices]));
    return KC_OK;
}

static void take_units(kc_layout *layout, const kc_recipe *recipe)
{
    for (int channel = 0; channel <= KC_CHANNEL_TIME; channel++)
        if (recipe->units[channel] && layout->columns[channel].count && !layout->columns[channel].unit)
            layout->columns[channel].unit = kc_find_unit((kc_quantity)channel, recipe->units[channel]);
}

/* The log's own recipe comes first, and still holds when other columns come or go. */
kc_status kc_find_layout_as_before(kc_layout *layout, const kc_precedent *precedent, const char *log,
                                   const kc_read_def *given, kc_recipe *recipe)
{
    const kc_recipe *own = kc_recipe_of_log(precedent, log);
    const bool names_columns = given->time || given->current;
    for (size_t n = 0; n <= precedent->recipe_count; n++) {
        const kc_recipe *earlier = n ? &precedent->recipes[n - 1] : own;
        if (!earlier || !earlier->header || (n && earlier == own))
            continue;
        const kc_status status = try_recipe(layout, earlier, given, recipe);
        const bool has_header = status == KC_OK && recipe->header == earlier->header;
        if (has_header)
            take_units(layout, recipe);
        if (status == KC_OK ? has_header || (!n && (names_columns || recipe->main_names == own->main_names))
                            : status != KC_ERROR_INPUT)
            return status;
    }
    KC_TRY(try_recipe(layout, NULL, given, recipe));
    if (own && own->header && !names_columns && (own->flags.current_sign || own->flags.series || own->flags.parallel))
        return kc_bad_input(layout->context,
                            "%s" KC_NO_SUCH_COLUMN " time or the current by the name that this log's had, so it "
                            "cannot be read as before; name them with --time and --current",
                            kc_header_place(layout).text);
    return KC_OK;
}

kc_status kc_finish_recipe(const kc_layout *layout, const kc_survey *survey, kc_arena *arena, kc_recipe *recipe)
{
    for (int channel = 0; channel <= KC_CHANNEL_TIME; channel++) {
        const kc_unit *unit = layout->columns[channel].unit;
        /* An SOC in percent may stay under 1.5 for a night, and the extreme cells may be all sentinels. */
        const bool may_mislead = channel == KC_REFERENCE_SOC || KC_EXTREME_CELLS >> channel & 1;
        const bool is_proven = unit && survey->numbers[channel] && (!may_mislead || unit->scale < 1.0) &&
                               (channel != KC_TIME || layout->time_kind == KC_TIME_NUMBER);
        if (is_proven)
            KC_NEED(layout->context, recipe->units[channel], kc_copy_text(arena, kc_unit_name(unit).text));
    }
    if (survey->order_matters && (layout->time_kind == KC_TIME_DATE || layout->adds_date))
        recipe->flags.date_order = layout->date_order == KC_DAY_FIRST ? "dmy" : "mdy";
    if (!recipe->flags.series && layout->request.series > 1.0)
        recipe->flags.series = (size_t)layout->request.series;
    if (!recipe->flags.current_sign && layout->maker && layout->maker->sign_varies)
        recipe->flags.current_sign = survey->current_with_soc > 0.0 ? "charge" : "discharge";
    return KC_OK;
}
