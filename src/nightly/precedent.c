#include "nightly/precedent.h"

#include "base/json.h"
#include "base/text.h"
#include "ledger/ledger.h"
#include "results/previous.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { END_BYTES = 1024 };

static int by_number(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static int by_name(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

static kc_status take_recipes(kc_context *context, kc_arena *arena, const kc_ledger *ledger, kc_precedent *p)
{
    const char **distinct;
    KC_NEW(context, arena, p->logs, ledger->log_count);
    KC_NEW(context, arena, p->log_recipes, ledger->log_count);
    KC_NEW(context, arena, p->recipes, ledger->log_count);
    KC_NEW(context, arena, distinct, ledger->log_count);
    for (const kc_ledger_log *log = ledger->logs; log < ledger->logs + ledger->log_count; log++, p->log_count++) {
        size_t n = 0;
        p->logs[p->log_count] = log->name;
        if (!log->recipe || !*log->recipe)
            continue;
        while (n < p->recipe_count && strcmp(distinct[n], log->recipe) != 0)
            n++;
        if (n == p->recipe_count)
            KC_TRY(kc_recipe_from_text(context, arena, distinct[p->recipe_count++] = log->recipe, &p->recipes[n]));
        p->log_recipes[p->log_count] = &p->recipes[n];
    }
    return KC_OK;
}

static kc_status read_precedent(kc_context *context, kc_arena *arena, const char *path, kc_precedent *p)
{
    kc_ledger ledger;
    KC_TRY(kc_ledger_read(context, arena, path, KC_LOGS_ALONE, &ledger));
    KC_TRY(take_recipes(context, arena, &ledger, p));
    for (const kc_ledger_log *log = ledger.logs; log < ledger.logs + ledger.log_count; log++) {
        KC_RESERVE(context, arena, p->fingerprints, p->fingerprint_count + (size_t)log->record.files + 1);
        for (size_t n = 0; n < (size_t)log->record.files; n++)
            p->fingerprints[p->fingerprint_count++] = log->fingerprints[n];
    }
    if (p->fingerprint_count)
        qsort(p->fingerprints, p->fingerprint_count, sizeof *p->fingerprints, by_number);
    cJSON *settings = cJSON_Parse(ledger.settings);
    p->had_log_per_folder = cJSON_IsTrue(cJSON_GetObjectItem(cJSON_GetObjectItem(settings, "read"), "log_per_folder"));
    cJSON_Delete(settings);
    return KC_OK;
}

kc_status kc_read_precedent(kc_context *context, kc_arena *arena, const char *path, kc_precedent *precedent)
{
    if (!path || !kc_exists(path))
        return KC_OK;
    return kc_failed_at_result(context, read_precedent(context, arena, path, precedent), path);
}

static const char *const *find_log(const kc_precedent *p, const char *log)
{
    if (!p->log_count || !log)
        return NULL;
    return (const char *const *)bsearch((const void *)&log, (const void *)p->logs, p->log_count, sizeof *p->logs,
                                        by_name);
}

const kc_recipe *kc_recipe_of_log(const kc_precedent *precedent, const char *log)
{
    const char *const *found = find_log(precedent, log);
    return found ? precedent->log_recipes[found - precedent->logs] : NULL;
}

bool kc_expects_log_per_folder(const kc_precedent *precedent, const kc_file_list *files)
{
    kc_arena scratch = {0};
    bool knows_file = false, knows_folder = false;
    for (size_t n = 0; precedent->had_log_per_folder && n < files->count && !knows_file; n++) {
        knows_file = find_log(precedent, kc_log_name_of(&scratch, files->files[n].path));
        knows_folder = knows_folder || find_log(precedent, kc_folder_name_of(&scratch, files->files[n].path));
    }
    kc_arena_free(&scratch);
    return knows_folder && !knows_file;
}

kc_fingerprints kc_fingerprints_of(const char *log, const char *path)
{
    char ends[2 * END_BYTES];
    struct stat found = {0};
    const int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    if (descriptor < 0)
        return (kc_fingerprints){0};
    const ssize_t size = fstat(descriptor, &found) == 0 ? found.st_size : 0, end = KC_MIN(size, END_BYTES);
    const bool is_read = end >= 4 && pread(descriptor, ends, (size_t)end, 0) == end &&
                         pread(descriptor, ends + end, (size_t)end, size - end) == end;
    close(descriptor);
    if (!is_read || memcmp(ends, "\x89HDF", 4) == 0)
        return (kc_fingerprints){0};
    const uint64_t hash =
        kc_hash(kc_hash(kc_hash(KC_HASH_START, log, strlen(log)), &size, sizeof size), ends, 2 * (size_t)end);
    return (kc_fingerprints){kc_storable_hash(hash),
                             kc_storable_hash(kc_hash(hash, &found.st_mtim, sizeof found.st_mtim))};
}

static bool knows(const kc_precedent *precedent, uint64_t fingerprint)
{
    const double key = (double)fingerprint;
    return fingerprint && precedent->fingerprint_count &&
           bsearch(&key, precedent->fingerprints, precedent->fingerprint_count, sizeof key, by_number);
}

bool kc_was_read(const kc_precedent *precedent, kc_fingerprints fingerprints)
{
    return knows(precedent, fingerprints.if_sound) || knows(precedent, fingerprints.if_damaged);
}
