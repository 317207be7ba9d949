#include "base/embedded.h"

#include "base/text.h"

#include <stdio.h>
#include <string.h>

const char *kc_embedded(const char *folder, const char *name, const char *ending)
{
    char path[256];
    snprintf(path, sizeof path, "%s%s%s", folder, name, ending);
    for (const kc_embedded_file *file = kc_embedded_files; file->path; file++)
        if (strcmp(file->path, path) == 0)
            return file->text;
    return NULL;
}

const char *kc_embedded_at(const char *folder, size_t index, char *name, size_t size)
{
    const size_t prefix = strlen(folder);
    for (const kc_embedded_file *file = kc_embedded_files; file->path; file++)
        if (strncmp(file->path, folder, prefix) == 0 && index-- == 0) {
            snprintf(name, size, "%.*s", (int)strcspn(file->path + prefix, "."), file->path + prefix);
            return file->text;
        }
    return NULL;
}

const char *kc_embedded_names(kc_arena *arena, const char *folder)
{
    char name[64];
    kc_builder names = {.arena = arena};
    for (size_t n = 0; kc_embedded_at(folder, n, name, sizeof name); n++)
        kc_append_item(&names, ", ", name);
    return kc_built(&names);
}
