#include "fleet/folders.h"

#include "base/text.h"
#include "base/files.h"
#include "sources/content.h"

#include <dirent.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { DEEPEST_FOLDER = 16 };

bool kc_is_left_behind(const char *name)
{
    static const char *const whole[] = {"Thumbs.db",  "desktop.ini",     "__MACOSX",
                                        "_SUCCESS",   "_metadata",       "_common_metadata",
                                        "_temporary", "_spark_metadata", "_checkpoints"};
    const size_t length = strcspn(name, "/");
    for (size_t n = 0; n < KC_COUNT(whole); n++)
        if (strlen(whole[n]) == length && strncmp(name, whole[n], length) == 0)
            return true;
    return name[0] == '.' || strncmp(name, "~$", 2) == 0 || strncmp(name, "README", 6) == 0 ||
           strncmp(name, "_committed_", 11) == 0 || strncmp(name, "_started_", 9) == 0 ||
           kc_ends_with(name, ".partial") || kc_ends_with(name, ".md");
}

/* Spark may leave a job's files in place. They are dead if a later commit has removed them, or their own never came. */
static void mark_dead(kc_arena *scratch, const char *path, struct dirent **entries, int count, const char *marker)
{
    const bool is_start = strncmp(marker, "_started_", 9) == 0;
    if (!is_start && strncmp(marker, "_committed_", 11) != 0)
        return;
    const char *job = strchr(marker + 1, '_') + 1, *tag = kc_format(scratch, "-tid-%s-", job);
    const char *commit = kc_format(scratch, "%s/_committed_%s", path, job);
    FILE *file = commit ? fopen(commit, "re") : NULL;
    char *text = NULL;
    size_t room = 0;
    const char *removed = file && getdelim(&text, &room, 0, file) > 0 ? strstr(text, "\"removed\"") : NULL;
    for (int n = 0; n < count; n++) {
        const char *name = entries[n]->d_name,
                   *at = removed ? memmem(removed, strcspn(removed, "]"), name, strlen(name)) : NULL;
        if ((at && at[-1] == '"' && at[strlen(name)] == '"') || (is_start && !file && tag && strstr(name, tag)))
            entries[n]->d_ino = 0;
    }
    free(text);
    if (file)
        fclose(file);
}

static kc_status list_path(kc_context *context, kc_file_list *list, const char *path, int depth);

static kc_status list_folder(kc_context *context, kc_file_list *list, const char *path, int depth)
{
    if (depth > DEEPEST_FOLDER)
        return kc_bad_input(context, "%s: folders nest over %d deep; is there a loop of links?", path, DEEPEST_FOLDER);
    struct dirent **entries;
    const int count = scandir(path, &entries, NULL, versionsort);
    if (count < 0)
        return kc_bad_input(context, "%s: cannot be listed (%s); check its permissions", path, strerror(errno));
    kc_status status = KC_OK;
    for (int n = 0; n < count; n++)
        entries[n]->d_ino = 1; /* it serves as the mark of a living file */
    for (int n = 0; n < count; n++)
        mark_dead(list->arena, path, entries, count, entries[n]->d_name);
    for (int n = 0; n < count; n++) {
        const char *inner =
            kc_format(list->arena, "%s%s%s", path, kc_ends_with(path, "/") ? "" : "/", entries[n]->d_name);
        if (status == KC_OK && entries[n]->d_ino && !kc_is_left_behind(entries[n]->d_name))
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
    /* An inner folder that cannot be listed, or any that is a table with dead files, is reported with the files that
     * cannot be read. */
    if (exists && S_ISDIR(found.st_mode) && (!depth || access(path, R_OK) == 0) &&
        kc_content_of(path).kind != KC_FOREIGN)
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
