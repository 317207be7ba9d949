/* Finds the input files, and has each one read that is new. */
#include "io/share.h"
#include "io/table/table.h"
#include "io/table/together.h"

#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

enum { FILES_AT_ONCE = 128, LARGEST_SHARED_MIB = 1024 }; /* a larger table could keep Ctrl-C waiting */

typedef enum { TEXT, WORKBOOK, HDF5, FOREIGN } content;

typedef struct {
    const char *log, *path;
    kc_fingerprints prints;
    bool may_be_skipped;
    content holds;
    const char *foreign_kind;
} new_file;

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

static content content_of(const char *path, const char **foreign_kind)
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
    char start[16] = "";
    FILE *file = fopen(path, "rbe");
    const size_t length = file ? fread(start, 1, sizeof start - 1, file) : 0;
    if (file)
        fclose(file);
    for (size_t n = 0; n < KC_COUNT(foreign); n++)
        if (strncmp(start, foreign[n].magic, strlen(foreign[n].magic)) == 0) {
            *foreign_kind = foreign[n].kind;
            return FOREIGN;
        }
    if (length >= 4 && memcmp(start, "PK\x03\x04", 4) == 0)
        return WORKBOOK;
    return strncmp(start, "\x89HDF", 4) == 0 || kc_h5_is_hdf5(path) ? HDF5 : TEXT;
}

static kc_status add_by_content(kc_context *context, kc_fleet *fleet, const kc_read_def *def, const new_file *file)
{
    const char *log_name, *path = file->path;
    KC_NEED(context, log_name, kc_log_name_of(&fleet->arena, path));
    switch (file->holds) {
    case FOREIGN:
        return kc_bad_input(context, "it is %s, which kalcell does not read; export it as CSV or XLSX",
                            file->foreign_kind);
    case WORKBOOK:
        return kc_add_workbook(context, fleet, def, path, log_name);
    case HDF5:
        return add_hdf5(context, fleet, path, log_name);
    default:
        return kc_add_table(context, fleet, def, (kc_text_source){.path = path}, path, log_name, NULL);
    }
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

static kc_status note_known_file(kc_context *context, kc_fleet *fleet, const char *log)
{
    fleet->known_files++;
    if (fleet->known_log_count && strcmp(fleet->known_logs[fleet->known_log_count - 1], log) == 0)
        return KC_OK;
    KC_RESERVE(context, &fleet->arena, fleet->known_logs, fleet->known_log_count + 1);
    fleet->known_logs[fleet->known_log_count++] = log;
    return KC_OK;
}

static kc_status add_file(kc_context *context, kc_fleet *fleet, const kc_read_def *def, const new_file *file,
                          const kc_parsed_table *parsed)
{
    const size_t before = fleet->segment_count;
    const uint64_t spooled = fleet->spool.size;
    const kc_status status =
        parsed->path ? kc_add_parsed_table(context, fleet, parsed) : add_by_content(context, fleet, def, file);
    if (status != KC_OK) {
        fleet->segment_count = before;
        fleet->spool.size = spooled;
    }
    /* Of a file of several logs, one may be set aside and the rest used. */
    for (size_t n = before; n < fleet->segment_count; n++)
        fleet->segments[n].fingerprint = fleet->segments[fleet->segment_count - 1].member ? 0
                                         : fleet->segments[n].is_damaged                  ? file->prints.if_damaged
                                                                                          : file->prints.if_sound;
    return status == KC_ERROR_INPUT ? skip_file(context, fleet, file->log, file->path, file->may_be_skipped)
                                    : kc_failed_at(context, status, file->path);
}

static bool is_modest_table(const new_file *file)
{
    struct stat found;
    return file->holds == TEXT && stat(file->path, &found) == 0 && S_ISREG(found.st_mode) &&
           (size_t)found.st_size < LARGEST_SHARED_MIB * KC_MIB;
}

/* Text is parsed on every core first. The files are then added in their order, so the outcome is that of one core. */
static kc_status add_new_files(kc_context *context, kc_fleet *fleet, const kc_read_def *def, new_file *files,
                               size_t count)
{
    kc_parsed_table *parsed;
    KC_NEW(context, &fleet->arena, parsed, count);
    for (size_t n = 0; n < count; n++) {
        files[n].holds = content_of(files[n].path, &files[n].foreign_kind);
        parsed[n].path = count > 1 && is_modest_table(&files[n]) ? files[n].path : NULL;
    }
    KC_TRY(kc_parse_tables(context, fleet, def, parsed, count));
    for (size_t n = 0; n < count; n++) {
        if (!parsed[n].path)
            KC_TRY(kc_progress(context, "opening", (double)n / (double)count));
        KC_TRY(add_file(context, fleet, def, &files[n], &parsed[n]));
    }
    kc_release(&fleet->arena, parsed);
    return KC_OK;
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

kc_status kc_add_inputs(kc_context *context, kc_fleet *fleet, kc_read_def *def)
{
    kc_file_list files = {.arena = &fleet->arena};
    KC_TRY(find_files(context, fleet, def, &files));
    for (size_t n = 0; n < def->log_count; n++) /* they are as large as the caller's header made them */
        KC_TRY(kc_add_arrays(context, fleet, (const void *)((const char *)def->logs + n * def->logs->size)));
    const char *log = NULL, *named_for = NULL;
    new_file waiting[FILES_AT_ONCE];
    size_t count = 0;
    for (size_t n = 0; n < files.count; n++) {
        const kc_listed_file *file = &files.files[n];
        if (file->is_left_out || (file->in_folder && kc_is_capacity_table(file->path)))
            continue;
        KC_TRY(kc_progress(context, "opening", (double)n / (double)files.count));
        if (!def->log_per_folder || !named_for || !kc_share_a_folder(named_for, file->path)) /* an archive is large */
            KC_NEED(context, log, kc_log_name_for(&fleet->arena, def, named_for = file->path));
        const kc_fingerprints prints = kc_fingerprints_of(log, file->path);
        if (kc_was_read(&fleet->precedent, prints) && !(def->restart && strcmp(def->restart, log) == 0))
            KC_TRY(note_known_file(context, fleet, log));
        else
            waiting[count++] =
                (new_file){log, file->path, prints, .may_be_skipped = file->in_folder && files.count > 1};
        if (count == FILES_AT_ONCE) {
            KC_TRY(add_new_files(context, fleet, def, waiting, count));
            count = 0;
        }
    }
    KC_TRY(add_new_files(context, fleet, def, waiting, count));
    if (fleet->known_files)
        kc_note(context, KC_NOTE_INFO, "%zu file%s read before, and %s passed over", fleet->known_files,
                fleet->known_files > 1 ? "s were" : " was", fleet->known_files > 1 ? "are" : "is");
    if (!fleet->segment_count && !fleet->known_files && !fleet->own_names && fleet->persistence != KC_KEEP_GOING)
        return kc_bad_input(context, "%s: holds no log that can be read; name a file or a folder of logs",
                            def->inputs[0]);
    return KC_OK;
}
