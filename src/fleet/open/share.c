#include "fleet/open/share.h"

#include "base/text.h"

#include <stdlib.h>
#include <string.h>

/* What one file gives to the logs of one name. */
typedef struct {
    const char *name;
    size_t file;
    double bytes;
} portion;

typedef struct {
    kc_context *context;
    kc_arena *arena;
    portion *portions;
    size_t count;
} plan;

static kc_status add_portion(plan *p, const char *name, size_t file, double bytes)
{
    KC_RESERVE(p->context, p->arena, p->portions, p->count + 1);
    p->portions[p->count++] = (portion){name, file, bytes};
    return name ? KC_OK : kc_no_memory(p->context);
}

static kc_status add_fleet_logs(plan *p, const kc_read_def *def, hid_t logs, size_t file)
{
    char **names;
    size_t count = 0;
    kc_h5_list(p->context, p->arena, logs, &names, &count); /* whoever opens a damaged file reports it */
    for (size_t n = 0; n < count; n++) {
        const hid_t group = H5Gopen2(logs, names[n], H5P_DEFAULT), voltage = H5Dopen2(group, "voltage", H5P_DEFAULT);
        const hid_t space = H5Dget_space(voltage);
        const double values = (double)H5Sget_simple_extent_npoints(space);
        kc_h5_close(space);
        kc_h5_close(voltage);
        kc_h5_close(group);
        KC_TRY(add_portion(p, def->log ? def->log : names[n], file, sizeof(float) * fmax(values, 1.0)));
    }
    return KC_OK;
}

static kc_status add_file(plan *p, const kc_read_def *def, const kc_listed_file *listed, size_t index)
{
    const char *path = listed->path;
    const size_t before = p->count;
    hid_t file = 0;
    const hid_t logs =
        kc_h5_is_hdf5(path) && kc_h5_open(p->context, path, &file) == KC_OK ? H5Gopen2(file, "logs", H5P_DEFAULT) : -1;
    const kc_status status = logs < 0 ? KC_OK : add_fleet_logs(p, def, logs, index);
    kc_h5_close(logs);
    kc_h5_close(file);
    if (status != KC_OK || p->count > before)
        return status;
    return add_portion(p, kc_log_name_for(p->arena, def, path), index, listed->bytes);
}

static int by_name(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

static int largest_first(const void *a, const void *b)
{
    const portion *first = a, *second = b;
    return first->bytes != second->bytes ? (first->bytes < second->bytes ? 1 : -1) : by_name(a, b);
}

/* Each name in turn, from the largest, goes to the rank that has the least so far. */
static kc_status deal(const plan *p, kc_fleet *fleet)
{
    const kc_team *team = &p->context->team;
    portion *totals;
    double *loads;
    size_t count = 0;
    KC_NEW(p->context, p->arena, totals, p->count);
    KC_NEW(p->context, p->arena, loads, team->count);
    KC_NEW(p->context, p->arena, fleet->own_names, p->count);
    for (size_t n = 0; n < p->count; n++) {
        count += !n || by_name(&p->portions[n], &p->portions[n - 1]) != 0;
        totals[count - 1].name = p->portions[n].name;
        totals[count - 1].bytes += p->portions[n].bytes + 1.0;
    }
    qsort(totals, count, sizeof *totals, largest_first);
    for (size_t n = 0; n < count; n++) {
        size_t idlest = 0;
        for (size_t rank = 1; rank < team->count; rank++)
            idlest = loads[rank] < loads[idlest] ? rank : idlest;
        loads[idlest] += totals[n].bytes;
        if (idlest == team->rank)
            fleet->own_names[fleet->own_count++] = totals[n].name;
    }
    qsort((void *)fleet->own_names, fleet->own_count, sizeof *fleet->own_names, by_name);
    return KC_OK;
}

bool kc_is_own_log(const kc_fleet *fleet, const char *name)
{
    return !fleet->own_names || fleet->is_one_log || fleet->is_shared_by_name ||
           bsearch((const void *)&name, (const void *)fleet->own_names, fleet->own_count, sizeof name, by_name);
}

bool kc_keeps_log(const kc_context *context, const kc_fleet *fleet, const char *name)
{
    return !fleet->is_shared_by_name ||
           (kc_hash(KC_HASH_START, name, strlen(name)) >> 20) % context->team.count == context->team.rank;
}

static void transfer_files(kc_message *message, void *list)
{
    kc_file_list *files = list;
    KC_TRANSFER(message, files->count);
    files->files = kc_transfer_array(message, files->files, files->count, sizeof *files->files);
    for (size_t n = 0; message->status == KC_OK && n < files->count; n++)
        files->files[n].path = kc_transfer_text(message, files->files[n].path);
}

kc_status kc_agree_on_files(kc_context *context, kc_file_list *files)
{
    return kc_broadcast_with(context, files->arena, transfer_files, files);
}

static void transfer_portions(kc_message *message, void *whole)
{
    plan *p = whole;
    KC_TRANSFER(message, p->count);
    p->portions = kc_transfer_array(message, p->portions, p->count, sizeof *p->portions);
    for (size_t n = 0; message->status == KC_OK && n < p->count; n++)
        p->portions[n].name = kc_transfer_text(message, p->portions[n].name);
}

kc_status kc_share_out(kc_context *context, kc_fleet *fleet, const kc_read_def *def, kc_file_list *files)
{
    plan p = {.context = context, .arena = &fleet->arena};
    bool *is_needed;
    KC_NEW(context, p.arena, is_needed, files->count);
    if ((fleet->is_shared_by_name = def->log_column && strcmp(def->log_column, "none") != 0)) {
        KC_NEW(context, p.arena, fleet->own_names, 1);
        return KC_OK;
    }
    for (size_t n = 0; n < files->count && !context->team.rank; n++)
        if (!files->files[n].in_folder || !kc_is_capacity_table(files->files[n].path))
            KC_TRY(add_file(&p, def, &files->files[n], n));
    KC_TRY(kc_broadcast_with(context, p.arena, transfer_portions, &p));
    if (!p.count && fleet->persistence != KC_KEEP_GOING)
        return kc_bad_input(context, "%s: holds no log; name a file or a folder of logs", def->inputs[0]);
    if (p.count)
        qsort(p.portions, p.count, sizeof *p.portions, by_name);
    KC_TRY(deal(&p, fleet));
    for (size_t n = 0; n < p.count; n++)
        is_needed[p.portions[n].file] |= kc_is_own_log(fleet, p.portions[n].name);
    fleet->is_one_log = def->log != NULL;
    for (size_t n = 0; n < files->count; n++)
        fleet->has_others_files |= files->files[n].is_left_out = !is_needed[n];
    return KC_OK;
}
