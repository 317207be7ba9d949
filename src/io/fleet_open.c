/* Opens a fleet: finds the files, has each read, and sorts their segments into logs. */
#include "io/fleet.h"

#include "base/json.h"

#include "io/share.h"
#include "io/table/table.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void kc_read_def_init(kc_read_def *def, size_t size)
{
    const kc_read_def defaults = {.max_gap_s = NAN};
    kc_def_fill(def, size, &defaults, sizeof defaults);
}

static kc_status add_hdf5(kc_context *context, kc_fleet *fleet, const char *path, const char *log_name)
{
    hid_t file;
    KC_TRY(kc_h5_open(context, path, &file));
    const kc_status status = H5Aexists(file, "format") > 0 || kc_h5_has(file, "logs")
                                 ? kc_add_fleet_file(context, fleet, file, path)
                                 : kc_add_battdat(context, fleet, file, path, log_name);
    kc_h5_close(file);
    return status;
}

static kc_status add_by_content(kc_context *context, kc_fleet *fleet, const kc_read_def *def, const char *path)
{
    static const struct {
        const char *magic, *kind;
    } foreign[] = {{"\xD0\xCF\x11\xE0", "an old XLS workbook, or a locked one"},
                   {"PAR1", "Parquet"},
                   {"MATLAB", "a MATLAB file"},
                   {"BIO-LOGIC", "BioLogic's binary format"},
                   {"NEWARE", "Neware's binary format"},
                   {"BZh9", "packed with bzip2"},
                   {"\xFD"
                    "7zXZ",
                    "packed with xz"},
                   {"\x28\xB5\x2F\xFD", "packed with zstd"},
                   {"%PDF", "a PDF"}};
    char start[16] = "", *log_name;
    FILE *file = fopen(path, "rbe");
    const size_t length = file ? fread(start, 1, sizeof start - 1, file) : 0;
    if (file)
        fclose(file);
    KC_NEED(context, log_name, kc_log_name_of(&fleet->arena, path));
    for (size_t n = 0; n < KC_COUNT(foreign); n++)
        if (strncmp(start, foreign[n].magic, strlen(foreign[n].magic)) == 0)
            return kc_bad_input(context, "it is %s, which kalcell does not read; export it as CSV or XLSX",
                                foreign[n].kind);
    if (length >= 4 && memcmp(start, "PK\x03\x04", 4) == 0)
        return kc_add_workbook(context, fleet, def, path, log_name);
    if (strncmp(start, "\x89HDF", 4) == 0 || kc_h5_is_hdf5(path))
        return add_hdf5(context, fleet, path, log_name);
    return kc_add_table(context, fleet, def, (kc_text_source){.path = path}, path, log_name, NULL);
}

/* A bad file in a folder is reported and left out. One that was named is an error, unless the run is to keep going. */
static kc_status skip_file(kc_context *context, kc_fleet *fleet, const char *log, const char *path, bool may_be_skipped)
{
    const bool lost_column = kc_recipe_of_log(&fleet->precedent, log) && strstr(context->message, KC_NO_SUCH_COLUMN);
    const kc_problem problem = {log, path, lost_column ? "columns-changed" : "unreadable", true, .was_told = true};
    if (!may_be_skipped && fleet->persistence != KC_KEEP_GOING)
        return kc_failed_at(context, KC_ERROR_INPUT, path);
    kc_note(context, KC_NOTE_WARNING, "skipped %s: %s", path, context->message);
    fleet->skipped++;
    return kc_add_problem(context, &fleet->arena, &fleet->problems, problem, "%s", context->message);
}

static kc_status add_file(kc_context *context, kc_fleet *fleet, const kc_read_def *def, const char *log,
                          const char *path, bool may_be_skipped)
{
    const size_t before = fleet->segment_count;
    const uint64_t spooled = fleet->spool.size;
    const kc_fingerprints prints = kc_fingerprints_of(log, path);
    if (kc_was_read(&fleet->precedent, prints) && !(def->restart && strcmp(def->restart, log) == 0)) {
        fleet->known_files++;
        if (fleet->known_log_count && strcmp(fleet->known_logs[fleet->known_log_count - 1], log) == 0)
            return KC_OK;
        KC_RESERVE(context, &fleet->arena, fleet->known_logs, fleet->known_log_count + 1);
        fleet->known_logs[fleet->known_log_count++] = log;
        return KC_OK;
    }
    const kc_status status = add_by_content(context, fleet, def, path);
    if (status != KC_OK) {
        fleet->segment_count = before;
        fleet->spool.size = spooled;
    }
    /* Of a file of several logs, one may be set aside and the rest used. */
    for (size_t n = before; n < fleet->segment_count; n++)
        fleet->segments[n].fingerprint = fleet->segments[fleet->segment_count - 1].member ? 0
                                         : fleet->segments[n].is_damaged                  ? prints.if_damaged
                                                                                          : prints.if_sound;
    return status == KC_ERROR_INPUT ? skip_file(context, fleet, log, path, may_be_skipped)
                                    : kc_failed_at(context, status, path);
}

static kc_status list_inputs(kc_context *context, kc_fleet *fleet, const kc_read_def *def, kc_file_list *files)
{
    for (size_t n = 0; n < def->input_count; n++) {
        const kc_status status = kc_list_files(context, files, def->inputs[n]);
        const kc_problem problem = {NULL, def->inputs[n], "unreadable", true, .was_told = true};
        if (status != KC_ERROR_INPUT || fleet->persistence != KC_KEEP_GOING) {
            KC_TRY(status);
            continue;
        }
        kc_note(context, KC_NOTE_WARNING, "skipped %s", context->message);
        KC_TRY(kc_add_problem(context, &fleet->arena, &fleet->problems, problem, "%s", context->message));
    }
    return KC_OK;
}

static kc_status find_files(kc_context *context, kc_fleet *fleet, kc_read_def *def, kc_file_list *files)
{
    const bool is_shared = def->share && context->team.count > 1;
    if (is_shared && def->log_count)
        return kc_bad_input(context, "a team shares out files, not arrays; write them with kc_fleet_write first");
    if (!is_shared || !context->team.rank)
        KC_TRY(list_inputs(context, fleet, def, files));
    if (is_shared)
        KC_TRY(kc_agree_on_files(context, files));
    if (!def->log && !def->log_per_folder && kc_expects_log_per_folder(&fleet->precedent, files)) {
        kc_note(context, KC_NOTE_INFO, "as before, each folder is one log (--log-per-folder)");
        def->log_per_folder = 1;
    }
    return is_shared ? kc_share_out(context, fleet, def, files) : KC_OK;
}

static kc_status add_files(kc_context *context, kc_fleet *fleet, kc_read_def *def)
{
    kc_file_list files = {.arena = &fleet->arena};
    KC_TRY(find_files(context, fleet, def, &files));
    for (size_t n = 0; n < def->log_count; n++) /* they are as large as the caller's header made them */
        KC_TRY(kc_add_arrays(context, fleet, (const void *)((const char *)def->logs + n * def->logs->size)));
    const char *log = NULL, *named_for = NULL;
    for (size_t n = 0; n < files.count; n++) {
        const kc_listed_file *file = &files.files[n];
        if (file->is_left_out || (file->in_folder && kc_is_capacity_table(file->path)))
            continue;
        KC_TRY(kc_progress(context, "opening", (double)n / (double)files.count));
        if (!def->log_per_folder || !named_for || !kc_share_a_folder(named_for, file->path)) /* an archive is large */
            KC_NEED(context, log, kc_log_name_for(&fleet->arena, def, named_for = file->path));
        KC_TRY(add_file(context, fleet, def, log, file->path, file->in_folder && files.count > 1));
    }
    if (fleet->known_files)
        kc_note(context, KC_NOTE_INFO, "%zu file%s read before, and %s passed over", fleet->known_files,
                fleet->known_files > 1 ? "s were" : " was", fleet->known_files > 1 ? "are" : "is");
    if (!fleet->segment_count && !fleet->known_files && !fleet->own_names && fleet->persistence != KC_KEEP_GOING)
        return kc_bad_input(context, "%s: holds no log that can be read; name a file or a folder of logs",
                            def->inputs[0]);
    return KC_OK;
}

/* A fleet file's and an array's channels are known, but their units and "none" may still be given. */
static kc_status apply_to_non_table(kc_context *context, kc_fleet *fleet, const kc_read_def *def, kc_segment *segment,
                                    bool *names_column)
{
    const kc_recipe *earlier = kc_recipe_of_log(&fleet->precedent, segment->log_name);
    kc_table_request request;
    kc_recipe *recipe;
    KC_NEW(context, &fleet->arena, recipe, 1);
    *recipe = kc_recipe_following(earlier && !earlier->header ? earlier : NULL, def);
    segment->recipe = recipe;
    KC_TRY(kc_table_request_of(context, &recipe->flags, &request));
    for (int channel = 0; channel <= KC_CHANNEL_TIME; channel++) {
        const bool is_ignored = !((request.needed | request.optional) >> channel & 1);
        if (request.units[channel])
            segment->conversions[channel].scale = kc_find_unit((kc_quantity)channel, request.units[channel])->scale;
        segment->empty_channels |= (unsigned)is_ignored << channel;
        *names_column |= request.named[channel] && !is_ignored;
    }
    return KC_OK;
}

static void apply_sign_and_size(kc_segment *segment)
{
    const kc_read_def *flags = &segment->recipe->flags;
    const bool flips = flags->current_sign && strcasecmp(flags->current_sign, "discharge") == 0;
    const double factors[] = {[KC_CHANNEL_CURRENT] = (flips ? -1.0 : 1.0) / (double)KC_MAX(flags->parallel, 1),
                              [KC_CHANNEL_VOLTAGE] = 1.0 / (double)KC_MAX(flags->series, 1)};
    for (size_t channel = 0; channel < KC_COUNT(factors); channel++) {
        double *scale = &segment->conversions[channel].scale;
        *scale = (*scale == 0.0 ? 1.0 : *scale) * factors[channel];
    }
}

/* Announces each set of guessed units, and of inherited flags, once. */
static kc_status apply_recipes(kc_context *context, kc_fleet *fleet, const kc_read_def *def)
{
    const char *guessed = "", *inherited = NULL;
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
    }
    if (names_column && !has_table)
        kc_note(context, KC_NOTE_WARNING, "%s: only a table's columns can be named, so those options are ignored",
                fleet->segments->path);
    return KC_OK;
}

/* A fleet outlasts its caller's options, which its recipes point to. */
static kc_status copy_flags(kc_context *context, kc_arena *arena, kc_read_def *def)
{
    const char **const texts[] = {&def->time,          &def->current,    &def->voltage,      &def->temperature,
                                  &def->reference_soc, &def->cell,       &def->time_unit,    &def->current_unit,
                                  &def->voltage_unit,  &def->date_order, &def->current_sign, &def->log,
                                  &def->restart};
    for (size_t n = 0; n < KC_COUNT(texts); n++)
        if (*texts[n])
            KC_NEED(context, *texts[n], kc_copy_text(arena, *texts[n]));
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
    kc_table_request request;
    int timing = KC_TIMING_AUTO, flips = 0;
    KC_TRY(KC_ADOPT(context, kc_read_def, &def, given));
    if (!(def.input_count || def.log_count) || (def.input_count && !def.inputs) || (def.log_count && !def.logs))
        return kc_bad_input(context, "there is no input; name a file or a folder of logs");
    if (def.log && def.log_per_folder)
        return kc_bad_input(context, "--log and --log-per-folder exclude each other; give one");
    if (def.current_timing)
        KC_TRY(kc_choose(context, "--current-timing", def.current_timing, kc_timing_names, KC_TIMINGS, &timing));
    if (def.current_sign)
        KC_TRY(kc_choose(context, "--current-sign", def.current_sign, signs, KC_COUNT(signs), &flips));
    KC_TRY(kc_check_range(context, "--max-gap", def.max_gap_s, 1e-6, 1e12));
    KC_TRY(kc_table_request_of(context, &def, &request)); /* a bad flag is not each file's fault */
    fleet->max_gap_s = isnan(def.max_gap_s) ? INFINITY : def.max_gap_s;
    fleet->timing_is_given = timing != KC_TIMING_AUTO;
    fleet->persistence = def.persistence;
    KC_TRY(copy_flags(context, &fleet->arena, &def));
    fleet->restart = def.restart;
    KC_TRY(kc_read_precedent(context, &fleet->arena, def.resumed, &fleet->precedent));
    KC_TRY(add_files(context, fleet, &def));
    KC_TRY(kc_name_segments(context, fleet, &def));
    KC_TRY(apply_recipes(context, fleet, &def));
    KC_TRY(kc_form_logs(context, fleet, &def, timing));
    if (!fleet->own_names && !def.resumed) /* an estimate has no use for them */
        KC_TRY(kc_attach_capacities(context, fleet, def.reference_capacities, def.reference_capacity_count));
    KC_NEED(context, fleet->settings, settings_of(&fleet->arena, &def));
    return KC_OK;
}

kc_status kc_fleet_open(kc_context *context, const kc_read_def *def, kc_fleet **fleet)
{
    if (fleet)
        *fleet = NULL;
    if (!context || !fleet)
        return kc_bad_input(context, "the place for the fleet is NULL");
    KC_NEED(context, *fleet, calloc(1, sizeof **fleet));
    const kc_h5_voice voice = kc_h5_hush();
    const kc_status status = open_fleet(context, *fleet, def);
    kc_h5_restore(voice);
    if (status != KC_OK) {
        kc_fleet_free(*fleet);
        *fleet = NULL;
    }
    return status;
}
