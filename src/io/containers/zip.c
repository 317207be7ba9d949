/* A zip archive is read as a folder is. Each of its files is unpacked to a scratch file in turn. */
#include "io/containers/containers.h"

#include "base/text.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { DEEPEST = 4, CHUNK = 1 << 16 };

/* The limits hold for the outermost archive, with all that is inside it. */
typedef struct kc_unpacking {
    int depth;
    uint64_t packed, unpacked, spooled_before;
    bool is_refused;
} unpacking;

typedef struct {
    const char *name;
    zip_uint64_t index;
} member;

static kc_status check_size(const kc_input *input)
{
    unpacking *u = input->unpacking;
    const uint64_t spooled = input->fleet->spool.size - u->spooled_before;
    const kc_status status = kc_check_unpacked(input->context, KC_MAX(u->unpacked, spooled), u->packed);
    u->is_refused |= status != KC_OK;
    return status;
}

static kc_status copy_out(const kc_input *input, zip_file_t *from, int to)
{
    char bytes[CHUNK];
    for (zip_int64_t count; (count = zip_fread(from, bytes, sizeof bytes));) {
        if (count < 0)
            return kc_bad_input(input->context, "it is damaged in its archive (%s); copy that again",
                                zip_file_strerror(from));
        input->unpacking->unpacked += (uint64_t)count;
        KC_TRY(check_size(input));
        KC_TRY(kc_progress(input->context, "unpacking", 0.0));
        for (zip_int64_t done = 0, put; done < count; done += KC_MAX(put, 0))
            if ((put = write(to, bytes + done, (size_t)(count - done))) < 0 && errno != EINTR)
                return kc_scratch_failed(input->context);
    }
    return KC_OK;
}

static kc_status add_member(kc_input inner, zip_t *zip, zip_uint64_t index)
{
    char scratch[PATH_MAX];
    zip_file_t *file = zip_fopen_index(zip, index, 0);
    if (!file)
        return kc_bad_input(inner.context, "it cannot be unpacked (%s); unpack the archive first", zip_strerror(zip));
    const int descriptor = kc_make_scratch_file(scratch, sizeof scratch);
    kc_status status = descriptor < 0 ? kc_scratch_failed(inner.context) : copy_out(&inner, file, descriptor);
    zip_fclose(file);
    if (descriptor < 0)
        return status;
    close(descriptor);
    inner.file = scratch;
    if (status == KC_OK)
        status = kc_add_content(&inner, kc_content_of(scratch));
    unlink(scratch);
    return status == KC_OK ? check_size(&inner) : status;
}

static int by_name(const void *a, const void *b)
{
    return strverscmp(((const member *)a)->name, ((const member *)b)->name);
}

static kc_status list_members(const kc_input *input, zip_t *zip, kc_arena *arena, member **members, size_t *count)
{
    const size_t entries = (size_t)KC_MAX(zip_get_num_entries(zip, 0), 0);
    KC_NEW(input->context, arena, *members, entries);
    for (size_t n = 0; n < entries; n++) {
        const char *name = zip_get_name(zip, n, ZIP_FL_ENC_RAW);
        bool is_wanted = name && *name && !kc_ends_with(name, "/") && !kc_is_capacity_table(name);
        for (const char *part = name; is_wanted && part; part = strchr(part, '/') ? strchr(part, '/') + 1 : NULL)
            is_wanted = strncmp(part, "./", 2) == 0 || strncmp(part, "../", 3) == 0 || !kc_is_left_behind(part);
        if (is_wanted && kc_ends_with(name, ".ndc"))
            return kc_refuse_foreign(input->context, "Neware's binary format", "export it as CSV or XLSX from BTSDA");
        if (!is_wanted)
            continue;
        (*members)[*count].index = n;
        KC_NEED(input->context, (*members)[(*count)++].name,
                kc_decode_name(arena, (kc_span){(char *)name, (char *)name + strlen(name)}));
    }
    qsort(*members, *count, sizeof **members, by_name);
    return KC_OK;
}

/* An archive of one file stands for that file. */
static kc_status add_members(const kc_input *input, zip_t *zip, kc_arena *arena)
{
    kc_context *context = input->context;
    kc_fleet *fleet = input->fleet;
    const size_t first = fleet->segment_count;
    member *members;
    size_t count = 0;
    KC_TRY(list_members(input, zip, arena, &members, &count));
    if (count == 1)
        return kc_failed_at(context, add_member(*input, zip, members->index), members->name);
    for (size_t n = 0; n < count; n++) {
        const size_t before = fleet->segment_count;
        kc_input inner = *input;
        KC_NEED(context, inner.path, kc_format(&fleet->arena, "%s/%s", input->path, members[n].name));
        KC_NEED(context, inner.log_name, kc_log_name_of(&fleet->arena, inner.path));
        const kc_status status = add_member(inner, zip, members[n].index);
        if (status != KC_OK && (status != KC_ERROR_INPUT || input->unpacking->is_refused))
            return kc_failed_at(context, status, members[n].name);
        if (status != KC_OK) {
            fleet->segment_count = before;
            KC_TRY(kc_skip_file(context, fleet, inner.log_name, inner.path));
        }
    }
    return fleet->segment_count > first
               ? KC_OK
               : kc_bad_input(context, "the archive holds no log that can be read; give one that does");
}

static kc_status add_archive(const kc_input *input, zip_t *zip)
{
    kc_fleet *fleet = input->fleet;
    const size_t first = fleet->segment_count;
    struct stat found = {0};
    kc_arena arena = {0};
    stat(input->file, &found);
    unpacking outermost = {.packed = (uint64_t)found.st_size, .spooled_before = fleet->spool.size};
    kc_input within = *input;
    within.unpacking = input->unpacking ? input->unpacking : &outermost;
    if (within.unpacking->depth == DEEPEST) {
        within.unpacking->is_refused = true;
        return kc_bad_input(input->context, "archives nest over %d deep; unpack it first", DEEPEST);
    }
    within.unpacking->depth++;
    const kc_status status = add_members(&within, zip, &arena);
    within.unpacking->depth--;
    kc_arena_free(&arena);
    for (size_t n = first; n < fleet->segment_count; n++)
        fleet->segments[n].holder = input->path;
    return status;
}

static bool has(zip_t *zip, const char *name)
{
    return zip_name_locate(zip, name, ZIP_FL_NOCASE) >= 0;
}

kc_status kc_add_zip(const kc_input *input)
{
    zip_t *zip = zip_open(input->file, ZIP_RDONLY, NULL);
    if (!zip)
        return kc_bad_input(input->context, "the archive or workbook is cut short or damaged; copy or save it again");
    kc_status status;
    if (has(zip, "xl/workbook.bin") || (has(zip, "mimetype") && has(zip, "content.xml")))
        status =
            kc_refuse_foreign(input->context, has(zip, "mimetype") ? "an OpenDocument file" : "a binary XLSB workbook",
                              "save it as XLSX or CSV");
    else if (has(zip, "xl/workbook.xml") || has(zip, "[Content_Types].xml"))
        status = kc_add_workbook(input, zip);
    else
        status = add_archive(input, zip);
    zip_discard(zip);
    return status;
}
