#include "fleet/open/files.h"

#include "fleet/formats/formats.h"
#include "fleet/stages/stages.h"
#include "fleet/tables/sheets.h"
#include "sources/arrow.h"
#include "sources/matlab.h"
#include "sources/text.h"
#include "sources/zip.h"

#include <sys/stat.h>

kc_status kc_skip_file(kc_context *context, kc_fleet *fleet, const char *log, const char *path)
{
    const bool lost_column = kc_recipe_of_log(&fleet->precedent, log) && strstr(context->message, KC_NO_SUCH_COLUMN);
    const kc_problem problem = {log, path, lost_column ? "columns-changed" : "unreadable", true, .was_told = true};
    kc_note(context, KC_NOTE_WARNING, "skipped %s: %s", path, context->message);
    fleet->skipped++;
    return kc_add_problem(context, &fleet->arena, &fleet->problems, problem, "%s", context->message);
}

static kc_status add_hdf5(const kc_input *input)
{
    kc_fleet *fleet = input->fleet;
    const size_t before = fleet->segment_count;
    hid_t file;
    KC_TRY(kc_h5_open(input->context, input->file, &file));
    const kc_status status = H5Aexists(file, "format") > 0 || kc_h5_has(file, "logs")
                                 ? kc_add_fleet_file(input->context, fleet, file, input->file)
                                 : kc_add_battdat(input->context, fleet, file, input->file, input->log_name);
    kc_h5_close(file);
    KC_TRY(status);
    for (size_t n = before; input->file != input->path && n < fleet->segment_count; n++) { /* it will not last */
        KC_TRY(kc_run_stage(&(kc_stage){input->context, fleet, .segment = &fleet->segments[n]}, kc_copy_to_spool));
        fleet->segments[n].path = input->path;
    }
    return KC_OK;
}

/* An archive of one file stands for that file. In one of several, a bad file spoils no other. */
static kc_status add_member(void *user, const char *name, const char *file, kc_status status, bool is_alone)
{
    kc_input inner = *(const kc_input *)user;
    kc_fleet *fleet = inner.fleet;
    const size_t before = fleet->segment_count;
    const char *holder = inner.path;
    inner.file = file;
    if (!is_alone) {
        KC_NEED(inner.context, inner.path, kc_format(&fleet->arena, "%s/%s", holder, name));
        KC_NEED(inner.context, inner.log_name, kc_log_name_of(&fleet->arena, inner.path));
    }
    status = status == KC_OK ? kc_add_content(inner, kc_content_of(file)) : status;
    for (size_t n = before; n < fleet->segment_count; n++)
        fleet->segments[n].holder = holder;
    if (status != KC_ERROR_INPUT || is_alone || inner.budget->is_spent)
        return status;
    fleet->segment_count = before;
    return kc_skip_file(inner.context, fleet, inner.log_name, inner.path);
}

static bool is_wanted_member(const char *name)
{
    for (const char *part = name; part; part = strchr(part, '/') ? strchr(part, '/') + 1 : NULL)
        if (strncmp(part, "./", 2) != 0 && strncmp(part, "../", 3) != 0 && kc_is_left_behind(part))
            return false;
    return !kc_is_capacity_table(name);
}

static kc_status add_parquet(kc_input part)
{
    kc_read_def def = *part.def;
    kc_sheets sheets;
    const kc_partition partition = kc_partition_of(&part.fleet->arena, def.log_column, part.path);
    def.log_column = partition.has_log_column ? NULL : def.log_column;
    part.def = &def;
    part.log_name = partition.name ? partition.name : part.log_name;
    const kc_status status = kc_end_sheets(&sheets, kc_read_parquet(kc_start_sheets(&sheets, &part)), "");
    for (size_t n = sheets.first_segment; n < part.fleet->segment_count; n++)
        part.fleet->segments[n].is_part = partition.name != NULL;
    return status;
}

kc_status kc_add_stream(const kc_input *input, struct ArrowArrayStream *stream)
{
    kc_sheets sheets;
    return kc_end_sheets(&sheets, kc_read_arrow(kc_start_sheets(&sheets, input), stream, "Arrow"), "");
}

kc_status kc_add_content(kc_input input, kc_content content)
{
    struct stat found = {0};
    kc_sheets sheets;
    stat(input.file, &found);
    kc_budget own = {.packed = (uint64_t)found.st_size};
    input.budget = input.budget ? input.budget : &own;
    if (content.is_gzipped && content.kind != KC_TEXT && content.kind != KC_FOREIGN)
        return kc_bad_input(input.context, "it is %s within gzip, and only text is read so; unpack it with gunzip",
                            content.name);
    switch (content.kind) {
    case KC_HDF5:
        return add_hdf5(&input);
    case KC_PARQUET:
        input.budget = NULL; /* it is unpacked by the caller's reader */
        return add_parquet(input);
    case KC_FOREIGN:
        return kc_refuse_foreign(input.context, content.name, content.remedy);
    case KC_ZIP:
        return kc_end_sheets(&sheets,
                             kc_read_zip(kc_start_sheets(&sheets, &input), is_wanted_member, add_member, &input),
                             "the archive or workbook holds no log that can be read; give one that does");
    case KC_MATLAB:
        return kc_end_sheets(
            &sheets, kc_read_matlab(kc_start_sheets(&sheets, &input)),
            "it holds no arrays that can be read; save time, current and voltage as vectors, with -v7");
    default: {
        const kc_status status = kc_end_sheets(&sheets, kc_read_text(kc_start_sheets(&sheets, &input)), "");
        return status == KC_ERROR_INPUT && content.name && !input.budget->is_spent
                   ? kc_refuse_foreign(input.context, content.name, content.remedy)
                   : status;
    }
    }
}
