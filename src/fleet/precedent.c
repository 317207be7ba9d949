#include "fleet/precedent.h"

#include "base/text.h"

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

void kc_sort_fingerprints(kc_precedent *precedent)
{
    if (precedent->fingerprint_count)
        qsort(precedent->fingerprints, precedent->fingerprint_count, sizeof *precedent->fingerprints, by_number);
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
