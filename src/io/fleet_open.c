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

static kc_status add_file(kc_context *context, kc_fleet *fleet, const kc_read_def *def, const char *path)
{
    const size_t before = fleet->segment_count;
    const uint64_t spooled = fleet->spool.size;
    const kc_status status = add_by_content(context, fleet, def, path);
    if (status != KC_OK) {
        fleet->segment_count = before;
        fleet->spool.size = spooled;
    }
    return kc_failed_at(context, status, path);
}

/* A bad file in a folder is reported and left out. One that was named is an error. */
static kc_status add_files(kc_context *context, kc_fleet *fleet, const kc_read_def *def)
{
    kc_file_list files = {.arena = &fleet->arena};
    for (size_t n = 0; n < def->input_count; n++)
        KC_TRY(kc_list_files(context, &files, def->inputs[n]));
    if (def->share && context->team.count > 1 && def->log_count)
        return kc_bad_input(context, "a team shares out files, not arrays; write them with kc_fleet_write first");
    if (def->share && context->team.count > 1)
        KC_TRY(kc_share_out(context, fleet, def, &files));
    for (size_t n = 0; n < def->log_count; n++) /* they are as large as the caller's header made them */
        KC_TRY(kc_add_arrays(context, fleet, (const void *)((const char *)def->logs + n * def->logs->size)));
    for (size_t n = 0; n < files.count; n++) {
        const kc_listed_file *file = &files.files[n];
        if (file->is_left_out || (file->in_folder && kc_is_capacity_table(file->path)))
            continue;
        KC_TRY(kc_progress(context, "opening", (double)n / (double)files.count));
        const kc_status status = add_file(context, fleet, def, file->path);
        if (status == KC_ERROR_INPUT && file->in_folder && files.count > 1) {
            kc_note(context, KC_NOTE_WARNING, "skipped %s", context->message);
            fleet->skipped++;
        } else {
            KC_TRY(status);
        }
    }
    if (!fleet->segment_count && !fleet->own_names)
        return kc_bad_input(context, "%s: holds no log that can be read; name a file or a folder of logs",
                            def->inputs[0]);
    return KC_OK;
}

/* A fleet file's and an array's channels are known, but their units and "none" may still be given. */
static void apply_to_non_tables(kc_context *context, kc_fleet *fleet, const kc_table_request *request)
{
    bool has_table = false, names_column = false;
    for (kc_segment *segment = fleet->segments; segment < fleet->segments + fleet->segment_count; segment++) {
        has_table |= segment->account != NULL;
        for (int channel = 0; !segment->account && channel <= KC_CHANNEL_TIME; channel++) {
            const bool is_ignored = !((request->needed | request->optional) >> channel & 1);
            if (request->units[channel])
                segment->conversions[channel].scale =
                    kc_find_unit((kc_quantity)channel, request->units[channel])->scale;
            segment->empty_channels |= (unsigned)is_ignored << channel;
            names_column |= request->named[channel] && !is_ignored;
        }
    }
    if (names_column && !has_table)
        kc_note(context, KC_NOTE_WARNING, "%s: only a table's columns can be named, so those options are ignored",
                fleet->segments->path);
}

/* Applies the sign and the pack's size, and announces each set of guessed units once. */
static void adjust_segments(kc_context *context, kc_fleet *fleet, const kc_read_def *def, bool flips)
{
    const double factors[] = {[KC_CHANNEL_CURRENT] = (flips ? -1.0 : 1.0) / (double)KC_MAX(def->parallel, 1),
                              [KC_CHANNEL_VOLTAGE] = 1.0 / (double)KC_MAX(def->series, 1)};
    const char *announced = "";
    for (kc_segment *segment = fleet->segments; segment < fleet->segments + fleet->segment_count; segment++) {
        for (size_t channel = 0; channel < KC_COUNT(factors); channel++) {
            double *scale = &segment->conversions[channel].scale;
            *scale = (*scale == 0.0 ? 1.0 : *scale) * factors[channel];
        }
        if (segment->guesses && *segment->guesses && strcmp(segment->guesses, announced) != 0)
            kc_note(context, KC_NOTE_INFO, "%s: no unit is stated, so taking %s", segment->path,
                    announced = segment->guesses);
    }
}

static char *settings_of(kc_arena *arena, const kc_read_def *def)
{
    const char *const texts[][2] = {{"current_timing", def->current_timing},
                                    {"time", def->time},
                                    {"current", def->current},
                                    {"voltage", def->voltage},
                                    {"temperature", def->temperature},
                                    {"reference_soc", def->reference_soc},
                                    {"cell", def->cell},
                                    {"time_unit", def->time_unit},
                                    {"current_unit", def->current_unit},
                                    {"voltage_unit", def->voltage_unit},
                                    {"date_order", def->date_order},
                                    {"current_sign", def->current_sign},
                                    {"log", def->log}};
    cJSON *root = cJSON_CreateObject();
    kc_json_add_texts(root, "inputs", def->inputs, def->input_count);
    kc_json_add_texts(root, "reference_capacities", def->reference_capacities, def->reference_capacity_count);
    for (size_t n = 0; n < KC_COUNT(texts); n++)
        if (texts[n][1])
            kc_json_add_text(root, texts[n][0], texts[n][1]);
    kc_json_add_number(root, "max_gap_s", def->max_gap_s);
    kc_json_add_number(root, "series", (double)KC_MAX(def->series, 1));
    kc_json_add_number(root, "parallel", (double)KC_MAX(def->parallel, 1));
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
    KC_TRY(add_files(context, fleet, &def));
    apply_to_non_tables(context, fleet, &request);
    adjust_segments(context, fleet, &def, flips);
    KC_TRY(kc_form_logs(context, fleet, &def, timing));
    if (!fleet->own_names) /* an estimate has no use for them */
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
