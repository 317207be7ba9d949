#include "io/folders.h"

#include "base/text.h"
#include "base/files.h"

#include <dirent.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { DEEPEST_FOLDER = 16 };

bool kc_is_left_behind(const char *name)
{
    static const char *const whole[] = {"Thumbs.db", "desktop.ini", "__MACOSX",
                                        "_SUCCESS",  "_metadata",   "_common_metadata"};
    const size_t length = strcspn(name, "/");
    for (size_t n = 0; n < KC_COUNT(whole); n++)
        if (strlen(whole[n]) == length && strncmp(name, whole[n], length) == 0)
            return true;
    return name[0] == '.' || strncmp(name, "~$", 2) == 0 || strncmp(name, "README", 6) == 0 ||
           kc_ends_with(name, ".partial") || kc_ends_with(name, ".md");
}

static int is_wanted(const struct dirent *entry)
{
    return !kc_is_left_behind(entry->d_name);
}

static kc_status list_path(kc_context *context, kc_file_list *list, const char *path, int depth);

static kc_status list_folder(kc_context *context, kc_file_list *list, const char *path, int depth)
{
    if (depth > DEEPEST_FOLDER)
        return kc_bad_input(context, "%s: folders nest over %d deep; is there a loop of links?", path, DEEPEST_FOLDER);
    struct dirent **entries;
    const int count = scandir(path, &entries, is_wanted, versionsort);
    if (count < 0)
        return kc_bad_input(context, "%s: cannot be listed (%s); check its permissions", path, strerror(errno));
    kc_status status = KC_OK;
    for (int n = 0; n < count; n++) {
        const char *inner =
            kc_format(list->arena, "%s%s%s", path, kc_ends_with(path, "/") ? "" : "/", entries[n]->d_name);
        if (status == KC_OK)
            status = inner ? list_path(context, list, inner, depth + 1) : kc_no_memory(context);
        free(entries[n]);
    }
    free((void *)entries);
    return status;
}

static kc_status list_path(kc_context *context, kc_file_list *list, const char *path, int depth)
{
    struct stat found;
    const bool exists = stat(path, &found) == 0;
    if (!exists && depth == 0)
        return kc_bad_input(context, "%s: cannot be opened (%s); check the path", path, strerror(errno));
    /* An inner folder that cannot be listed is reported with the files that cannot be read. */
    if (exists && S_ISDIR(found.st_mode) && (!depth || access(path, R_OK) == 0))
        return list_folder(context, list, path, depth);
    if (exists && !S_ISREG(found.st_mode) && !S_ISDIR(found.st_mode))
        return depth ? KC_OK : kc_bad_input(context, "%s: is a pipe or a device; save the log to a file first", path);
    KC_RESERVE(context, list->arena, list->files, list->count + 1);
    list->files[list->count] = (kc_listed_file){.bytes = exists ? (double)found.st_size : 0.0, .in_folder = depth > 0};
    KC_NEED(context, list->files[list->count].path, kc_copy_text(list->arena, path));
    list->count++;
    return KC_OK;
}

kc_status kc_list_files(kc_context *context, kc_file_list *list, const char *path)
{
    return path ? list_path(context, list, path, 0) : kc_bad_input(context, "an input's name is NULL");
}

static bool cut_ending(char *name, const char *ending)
{
    const bool found = strlen(name) > strlen(ending) && kc_ends_with(name, ending);
    if (found)
        name[strlen(name) - strlen(ending)] = '\0';
    return found;
}

char *kc_log_name_of(kc_arena *arena, const char *path)
{
    const char *slash = strrchr(path, '/');
    char *name = kc_copy_text(arena, slash ? slash + 1 : path);
    if (!name)
        return NULL;
    if (cut_ending(name, ".zip") && !kc_ends_with(name, ".csv") && !kc_ends_with(name, ".txt"))
        return name;
    cut_ending(name, ".gz");
    char *dot = strrchr(name, '.');
    /* Only the last ending goes, so that "cell-0.5C.csv" keeps its rate. Maccor's is the channel, which tells
     * otherwise equal names apart. */
    if (dot && dot != name && dot[1 + strspn(dot + 1, "0123456789")] != '\0')
        *dot = '\0';
    cut_ending(name, ".bdf");
    return name;
}

char *kc_folder_name_of(kc_arena *arena, const char *path)
{
    const char *slash = strrchr(path, '/');
    const char *folder = slash ? kc_copy_span(arena, path, (size_t)(slash - path) + 1) : ".";
    char *real = folder ? realpath(folder, NULL) : NULL;
    const char *whole = real ? real : slash ? kc_copy_span(arena, path, (size_t)(slash - path)) : "lost"; /* in a zip */
    const char *last = whole && strrchr(whole, '/') ? strrchr(whole, '/') + 1 : whole;
    char *name = last ? kc_copy_text(arena, *last ? last : "root") : NULL;
    if (name && !real)
        cut_ending(name, ".zip");
    free(real);
    return name;
}

bool kc_share_a_folder(const char *a, const char *b)
{
    const char *slash_a = strrchr(a, '/'), *slash_b = strrchr(b, '/');
    const size_t length = slash_a ? (size_t)(slash_a - a) : 0;
    return length == (slash_b ? (size_t)(slash_b - b) : 0) && strncmp(a, b, length) == 0;
}

const char *kc_log_name_for(kc_arena *arena, const kc_read_def *def, const char *path)
{
    if (def->log)
        return def->log;
    if (def->log_per_folder)
        return kc_folder_name_of(arena, path);
    const char *part_of = kc_partition_of(arena, def->log_column, path).name;
    return part_of ? part_of : kc_log_name_of(arena, path);
}

bool kc_is_capacity_table(const char *path)
{
    return kc_ends_with(path, ".capacity.csv") || kc_ends_with(path, ".capacity.csv.gz");
}
