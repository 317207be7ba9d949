#include "sources/zip.h"

#include "base/spool.h"
#include "base/text.h"
#include "sources/content.h"
#include "sources/lines.h"
#include "sources/xlsx.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include <unistd.h>

enum { DEEPEST = 4, CHUNK = 1 << 16 };

typedef struct {
    char *name;
    zip_uint64_t index;
} member;

typedef struct {
    const kc_origin *origin;
    zip_t *zip;
    kc_arena arena;
    member *members;
    size_t count;
} archive;

static kc_status unpack(const archive *a, zip_uint64_t index, int to)
{
    kc_context *context = a->origin->context;
    char bytes[CHUNK];
    zip_file_t *from = zip_fopen_index(a->zip, index, 0);
    if (!from)
        return kc_bad_input(context, "it cannot be unpacked (%s); unpack the archive first", zip_strerror(a->zip));
    kc_status status = KC_OK;
    for (zip_int64_t count; status == KC_OK && (count = zip_fread(from, bytes, sizeof bytes));) {
        status = count < 0 ? kc_bad_input(context, "it is damaged in its archive (%s); copy that again",
                                          zip_file_strerror(from))
                           : kc_spend(context, a->origin->budget, (uint64_t)count);
        status = status == KC_OK ? kc_progress(context, "unpacking", 0.0) : status;
        for (zip_int64_t done = 0, put; status == KC_OK && done < count; done += KC_MAX(put, 0))
            if ((put = write(to, bytes + done, (size_t)(count - done))) < 0 && errno != EINTR)
                status = kc_scratch_failed(context);
    }
    zip_fclose(from);
    return status;
}

static int by_name(const void *a, const void *b)
{
    return strverscmp(((const member *)a)->name, ((const member *)b)->name);
}

/* Some of Windows' programs part a path by backslashes. */
static kc_status list_members(archive *a, bool (*is_wanted)(const char *))
{
    kc_context *context = a->origin->context;
    const size_t entries = (size_t)KC_MAX(zip_get_num_entries(a->zip, 0), 0);
    KC_NEW(context, &a->arena, a->members, entries);
    for (size_t n = 0; n < entries; n++) {
        const char *raw = zip_get_name(a->zip, n, ZIP_FL_ENC_RAW);
        char *name;
        KC_NEED(context, name, kc_decode_name(&a->arena, kc_text_value(raw ? raw : "", raw ? strlen(raw) : 0).text));
        for (char *slash = name; (slash = strchr(slash, '\\'));)
            *slash = '/';
        const kc_content table = kc_content_beside(name);
        if (table.kind == KC_FOREIGN && (strstr(name, "metadata/") || !is_wanted(name)))
            return kc_refuse_foreign(context, table.name, table.remedy);
        if (!*name || kc_ends_with(name, "/") || !is_wanted(name))
            continue;
        if (kc_ends_with(name, ".ndc"))
            return kc_refuse_foreign(context, "Neware's binary format", "export it as CSV or XLSX from BTSDA");
        a->members[a->count++] = (member){name, n};
    }
    qsort(a->members, a->count, sizeof *a->members, by_name);
    return KC_OK;
}

static kc_status visit_members(archive *a, kc_member_fn *visit, void *user)
{
    for (const member *m = a->members; m < a->members + a->count; m++) {
        char scratch[PATH_MAX];
        const int descriptor = kc_make_scratch_file(scratch, sizeof scratch);
        if (descriptor < 0)
            return kc_scratch_failed(a->origin->context);
        kc_status status = unpack(a, m->index, descriptor);
        close(descriptor);
        status = visit(user, m->name, scratch, status, a->count == 1);
        unlink(scratch);
        KC_TRY(kc_failed_at(a->origin->context, status, m->name));
    }
    return KC_OK;
}

static bool has(zip_t *zip, const char *name)
{
    return zip_name_locate(zip, name, ZIP_FL_NOCASE) >= 0;
}

kc_status kc_read_zip(const kc_origin *origin, bool (*is_wanted)(const char *name), kc_member_fn *visit, void *user)
{
    archive a = {origin, .zip = zip_open(origin->file, ZIP_RDONLY, NULL)};
    kc_status status;
    if (!a.zip)
        return kc_bad_input(origin->context, "the archive or workbook is cut short or damaged; copy or save it again");
    origin->budget->depth++;
    if (has(a.zip, "xl/workbook.bin") || (has(a.zip, "mimetype") && has(a.zip, "content.xml")))
        status = kc_refuse_foreign(origin->context,
                                   has(a.zip, "mimetype") ? "an OpenDocument file" : "a binary XLSB workbook",
                                   "save it as XLSX or CSV");
    else if (has(a.zip, "xl/workbook.xml") || has(a.zip, "[Content_Types].xml"))
        status = kc_read_workbook(origin, a.zip);
    else if ((origin->budget->is_spent |= origin->budget->depth > DEEPEST))
        status = kc_bad_input(origin->context, "archives nest over %d deep; unpack it first", DEEPEST);
    else if ((status = list_members(&a, is_wanted)) == KC_OK)
        status = visit_members(&a, visit, user);
    origin->budget->depth--;
    kc_arena_free(&a.arena);
    zip_discard(a.zip);
    return status;
}
