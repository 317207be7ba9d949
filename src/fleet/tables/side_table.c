#include "fleet/tables/side_table.h"

#include "sources/content.h"
#include "sources/text.h"

#include <sys/stat.h>

typedef struct {
    kc_arena *arena;
    kc_side_table_fn *read;
    void *user;
    const char *path;
    bool is_read;
} reader;

static kc_status take_table(void *user, kc_table_source *source, const char *name, bool *is_used)
{
    reader *r = user;
    kc_table_sample sample = {0};
    kc_status status = kc_take_sample(&sample, source);
    if (r->is_read)
        kc_note(source->context, KC_NOTE_WARNING, "%s: passed over '%s', as only the first list is read", r->path,
                name);
    if ((*is_used = status == KC_OK && !r->is_read))
        status = r->read(r->user, &(kc_plan){source->context, r->arena, .source = source}, source, &sample);
    r->is_read = true;
    kc_sample_free(&sample);
    return status;
}

kc_status kc_read_side_table(kc_context *context, kc_arena *arena, const char *path, kc_side_table_fn *read, void *user)
{
    const kc_content content = kc_content_of(path);
    struct stat found = {0};
    stat(path, &found);
    const kc_origin origin = {context,
                              path,
                              path,
                              &(kc_budget){.packed = (uint64_t)found.st_size},
                              kc_names_time,
                              take_table,
                              .user = &(reader){arena, read, user, .path = path}};
    return kc_failed_at(context,
                        content.kind == KC_TEXT ? kc_read_text(&origin)
                                                : kc_bad_input(context, "it is %s; give this table as CSV",
                                                               content.name ? content.name : "HDF5"),
                        path);
}
