/* Finds the input files, and has each one read that is new. */
#include "fleet/open/steps.h"

#include "fleet/formats/formats.h"
#include "fleet/open/share.h"
#include "fleet/open/together.h"

#include <string.h>
#include <sys/stat.h>

enum { FILES_AT_ONCE = 128, LARGEST_SHARED_MIB = 1024 }; /* a larger table could keep Ctrl-C waiting */

typedef struct {
    const char *log, *path;
    kc_fingerprints prints;
    bool may_be_skipped;
} new_file;

static kc_status note_known_file(kc_context *context, kc_fleet *fleet, const char *log)
{
    fleet->known_files++;
    if (fleet->known_log_count && strcmp(fleet->known_logs[fleet->known_log_count - 1], log) == 0)
        return KC_OK;
    KC_RESERVE(context, &fleet->arena, fleet->known_logs, fleet->known_log_count + 1);
    fleet->known_logs[fleet->known_log_count++] = log;
    return KC_OK;
}

/* A bad file in a folder is reported and left out. One that was named is an error, unless the run is to keep going. */
static kc_status settle_failure(kc_context *context, kc_fleet *fleet, kc_status status, const new_file *file)
{
    if (status == KC_ERROR_INPUT && (file->may_be_skipped || fleet->persistence == KC_KEEP_GOING))
        return kc_skip_file(context, fleet, file->log, file->path);
    return kc_failed_at(context, status, file->path);
}

static kc_status add_file(kc_context *context, kc_fleet *fleet, const kc_read_def *def, const new_file *file,
                          const kc_parsed_table *parsed)
{
    const size_t before = fleet->segment_count;
    const uint64_t spooled = fleet->spool.size;
    kc_input input = {context, fleet, def, file->path, file->path, NULL, NULL};
    KC_NEED(context, input.log_name, kc_log_name_of(&fleet->arena, file->path));
    const kc_status status =
        parsed->path ? kc_add_parsed_table(context, fleet, parsed) : kc_add_content(input, parsed->content);
    if (status != KC_OK) {
        fleet->segment_count = before;
        fleet->spool.size = spooled;
    }
    /* Of a file of several logs, one may be set aside and the rest used. */
    for (size_t n = before; n < fleet->segment_count; n++) {
        kc_segment *added = &fleet->segments[n];
        const bool is_one_log =
            !fleet->segments[fleet->segment_count - 1].member && added->path == file->path && !added->group;
        added->fingerprint = !is_one_log ? 0 : added->is_damaged ? file->prints.if_damaged : file->prints.if_sound;
    }
    return settle_failure(context, fleet, status, file);
}

static kc_status add_streams(kc_context *context, kc_fleet *fleet, const kc_read_def *def)
{
    for (size_t n = 0; n < def->stream_count; n++) {
        const size_t before = fleet->segment_count;
        const char *name;
        KC_NEED(context, name, kc_copy_text(&fleet->arena, def->stream_names[n] ? def->stream_names[n] : "log"));
        const kc_status status =
            kc_add_stream(&(kc_input){context, fleet, def, NULL, name, name, NULL}, def->streams[n]);
        fleet->segment_count = status == KC_OK ? fleet->segment_count : before;
        for (size_t added = before; added < fleet->segment_count; added++)
            fleet->segments[added].holder = "";
        KC_TRY(settle_failure(context, fleet, status, &(new_file){.log = name, .path = name}));
    }
    return KC_OK;
}

static bool is_modest_table(const char *path, kc_content content)
{
    struct stat found;
    return content.kind == KC_TEXT && stat(path, &found) == 0 && S_ISREG(found.st_mode) &&
           (size_t)found.st_size < LARGEST_SHARED_MIB * KC_MIB;
}

/* Tables are parsed on every core first. The files are then added in their order, so the outcome is that of one core.
 */
static kc_status add_new_files(kc_context *context, kc_fleet *fleet, const kc_read_def *def, new_file *files,
                               size_t count)
{
    kc_parsed_table *parsed;
    KC_NEW(context, &fleet->arena, parsed, count);
    for (size_t n = 0; n < count; n++) {
        parsed[n].content = kc_content_of(files[n].path);
        parsed[n].path = count > 1 && is_modest_table(files[n].path, parsed[n].content) ? files[n].path : NULL;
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
    if (is_shared && (def->log_count || def->stream_count))
        return kc_bad_input(context, "a team shares out files, not arrays; write them with kc_fleet_write first");
    if (!is_shared || !context->team.rank)
        KC_TRY(list_inputs(context, fleet, def, files));
    if (is_shared)
        KC_TRY(kc_agree_on_files(context, files));
    if (!def->log && !def->log_per_folder && kc_expects_log_per_folder(&fleet->precedent, files)) {
        kc_note(context, KC_NOTE_INFO, "as before, each folder is one log ({log_per_folder})");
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
    KC_TRY(add_streams(context, fleet, def));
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
        kc_fingerprints prints = kc_fingerprints_of(log, file->path);
        prints.if_sound = kc_is_padded(file->path) ? prints.if_damaged : prints.if_sound;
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
