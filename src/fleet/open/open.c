/* Opens a fleet: has its inputs read, and sorts their segments into logs. */
#include "fleet/open/steps.h"

#include "base/json.h"
#include "fleet/formats/formats.h"
#include "plan/survey.h"

#include <stdlib.h>
#include <string.h>

void kc_read_def_init(kc_read_def *def, size_t size)
{
    const kc_read_def defaults = {.max_gap_s = NAN};
    kc_def_fill(def, size, &defaults, sizeof defaults);
}

/* A fleet file's and an array's channels are known, but their units and "none" may still be given. */
static kc_status apply_to_non_table(kc_context *context, kc_fleet *fleet, const kc_read_def *def, kc_segment *segment,
                                    bool *names_column)
{
    const kc_recipe *earlier = kc_recipe_of_log(&fleet->precedent, segment->log_name);
    kc_request request;
    kc_recipe *recipe;
    KC_NEW(context, &fleet->arena, recipe, 1);
    *recipe = kc_recipe_following(earlier && !earlier->header ? earlier : NULL, def);
    segment->recipe = recipe;
    KC_TRY(kc_request_of(context, &recipe->flags, &request));
    for (int channel = 0; channel <= KC_CHANNEL_TIME; channel++) {
        const bool is_ignored = !((request.needed | request.optional) >> channel & 1);
        const kc_unit *unit =
            request.units[channel] ? kc_find_unit((kc_quantity)channel, request.units[channel]) : NULL;
        if (unit)
            segment->conversions[channel] = (kc_conversion){unit->scale, unit->offset};
        segment->empty_channels |= (unsigned)is_ignored << channel;
        *names_column |= request.named[channel] && !is_ignored;
    }
    double first = NAN;
    if (!request.units[KC_TIME] && kc_segment_time(context, fleet, segment, 0, &first) == KC_OK && first > 1e11 &&
        kc_unit_by_epoch(first)) {
        segment->conversions[KC_TIME] =
            (kc_conversion){kc_unit_by_epoch(first)->scale, kc_unit_by_epoch(first)->offset};
        KC_NEED(context, segment->guesses,
                kc_format(&fleet->arena, "its Unix time in %s", kc_unit_name(kc_unit_by_epoch(first)).text));
    }
    return segment->is_to_be_mended ? kc_mend_arrays(context, fleet, segment, &request) : KC_OK;
}

static void apply_sign_and_size(kc_segment *segment)
{
    const kc_read_def *flags = &segment->recipe->flags;
    const bool flips = kc_discharge_is_positive(flags);
    const double factors[] = {[KC_CHANNEL_CURRENT] = (flips ? -1.0 : 1.0) / (double)KC_MAX(flags->parallel, 1),
                              [KC_CHANNEL_VOLTAGE] = 1.0 / (double)KC_MAX(flags->series, 1)};
    for (size_t channel = 0; channel < KC_COUNT(factors); channel++) {
        double *scale = &segment->conversions[channel].scale;
        *scale = (*scale == 0.0 ? 1.0 : *scale) * factors[channel];
        segment->conversions[channel].offset *= factors[channel];
    }
}

/* Announces each set of guessed units, and of inherited flags, once. */
static kc_status apply_recipes(kc_context *context, kc_fleet *fleet, const kc_read_def *def)
{
    const char *guessed = "", *empty = "", *inherited = NULL;
    bool has_table = false, names_column = false;
    for (size_t n = 0; n < fleet->segment_count; n++) {
        kc_segment *segment = &fleet->segments[n];
        has_table |= segment->recipe != NULL;
        if (!segment->recipe)
            KC_TRY(apply_to_non_table(context, fleet, def, segment, &names_column));
        apply_sign_and_size(segment);
        KC_TRY(kc_announce_recipe(context, &fleet->arena, segment->log_name, segment->recipe, def, &inherited));
        if (segment->guesses && *segment->guesses && strcmp(segment->guesses, guessed) != 0)
            kc_note(context, KC_NOTE_INFO, "%s: no unit is stated, so taking %s", segment->path,
                    guessed = segment->guesses);
        if (segment->empty_slots && strcmp(segment->empty_slots, empty) != 0)
            kc_note(context, KC_NOTE_INFO,
                    "%s: taking %s for unused, as no cell's voltage is ever there; columns that {voltage} gives by "
                    "number are all kept",
                    segment->path, empty = segment->empty_slots);
    }
    if (names_column && !has_table)
        kc_note(context, KC_NOTE_WARNING, "%s: only a table's columns can be named, so those options are ignored",
                fleet->segments->path);
    return KC_OK;
}

/* A fleet outlasts its caller's options, which its recipes point to. */
static kc_status copy_flags(kc_context *context, kc_arena *arena, kc_read_def *def)
{
    KC_EACH_OPTION (option)
        if (option->kind == KC_TEXT_OPTION && *kc_option_text(def, option))
            KC_NEED(context, *kc_option_text(def, option), kc_copy_text(arena, *kc_option_text(def, option)));
    return KC_OK;
}

static char *settings_of(kc_arena *arena, const kc_read_def *def)
{
    kc_read_def flags = *def;
    flags.series = KC_MAX(def->series, 1);
    flags.parallel = KC_MAX(def->parallel, 1);
    cJSON *root = cJSON_CreateObject();
    kc_json_add_texts(root, "inputs", def->inputs, def->input_count);
    kc_json_add_texts(root, "reference_capacities", def->reference_capacities, def->reference_capacity_count);
    kc_add_reading_flags(root, &flags);
    if (def->current_timing)
        kc_json_add_text(root, "current_timing", def->current_timing);
    if (def->log)
        kc_json_add_text(root, "log", def->log);
    kc_json_add_number(root, "max_gap_s", def->max_gap_s);
    cJSON_AddBoolToObject(root, "log_per_folder", def->log_per_folder);
    return kc_json_finish(arena, root, false);
}

static kc_status open_fleet(kc_context *context, kc_fleet *fleet, const kc_read_def *given)
{
    static const char *const signs[] = {"charge", "discharge"};
    kc_read_def def;
    kc_request request;
    int timing = KC_TIMING_AUTO, flips = 0;
    KC_TRY(KC_ADOPT(context, kc_read_def, &def, given));
    if (!(def.input_count || def.log_count || def.stream_count) ||
        (def.stream_count && !(def.streams && def.stream_names)) || (def.input_count && !def.inputs) ||
        (def.log_count && !def.logs))
        return kc_bad_input(context, "there is no input; name a file or a folder of logs");
    if (def.log && def.log_per_folder)
        return kc_bad_input(context, "{log} and {log_per_folder} exclude each other; give one");
    if (def.current_timing)
        KC_TRY(kc_choose(context, "{current_timing}", def.current_timing, kc_timing_names, KC_TIMINGS, &timing));
    if (def.current_sign)
        KC_TRY(kc_choose(context, "{current_sign}", def.current_sign, signs, KC_COUNT(signs), &flips));
    KC_TRY(kc_check_range(context, "{max_gap_s}", def.max_gap_s, 1e-6, 1e12));
    KC_TRY(kc_request_of(context, &def, &request)); /* a bad flag is not each file's fault */
    fleet->max_gap_s = isnan(def.max_gap_s) ? INFINITY : def.max_gap_s;
    if (def.charge_count && strcmp(def.charge_count, "none") != 0)
        fleet->charge_count_scale = 1.0 / (double)KC_MAX(def.parallel, 1);
    fleet->timing_is_given = timing != KC_TIMING_AUTO;
    fleet->persistence = def.persistence;
    KC_TRY(copy_flags(context, &fleet->arena, &def));
    fleet->restart = def.restart;
    KC_TRY(fleet->opening.read_precedent(context, &fleet->arena, def.resumed, &fleet->precedent));
    KC_TRY(kc_add_inputs(context, fleet, &def));
    KC_TRY(kc_name_segments(context, fleet, &def));
    KC_TRY(apply_recipes(context, fleet, &def));
    KC_TRY(kc_form_logs(context, fleet, &def, timing));
    if (!fleet->own_names && !def.resumed) /* an estimate has no use for them */
        KC_TRY(kc_attach_capacities(context, fleet, def.reference_capacities, def.reference_capacity_count));
    KC_NEED(context, fleet->settings, settings_of(&fleet->arena, &def));
    return KC_OK;
}

kc_status kc_fleet_open_with(kc_context *context, const kc_read_def *def, kc_opening opening, kc_fleet **fleet)
{
    if (fleet)
        *fleet = NULL;
    if (!context || !fleet)
        return kc_bad_input(context, "the place for the fleet is NULL");
    KC_NEED(context, *fleet, calloc(1, sizeof **fleet));
    (*fleet)->opening = opening;
    const kc_h5_error_handler handler = kc_h5_silence_errors();
    const kc_status status = open_fleet(context, *fleet, def);
    kc_h5_restore(handler);
    if (status != KC_OK) {
        kc_fleet_free(*fleet);
        *fleet = NULL;
    }
    return status;
}
