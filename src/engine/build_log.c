#include "engine/build_log.h"

#include "base/text.h"

#include <stdlib.h>
#include <string.h>

static void append_origin(kc_builder *text, const char *source, size_t wanted)
{
    static const char mark[] = "#line ";
    const char *path = "\"the program\"";
    size_t own = 1;
    for (size_t number = 1; number < wanted && *source; number++) {
        char *end = NULL;
        const size_t marked = strncmp(source, mark, strlen(mark)) == 0 ? strtoul(source + strlen(mark), &end, 10) : 0;
        own = marked ? marked : own + 1;
        path = marked && strncmp(end, " \"", 2) == 0 ? end + 1 : path;
        source = strchrnul(source, '\n');
        source += *source != '\0';
    }
    kc_appendf(text, "%.*s:%zu", (int)strcspn(path + 1, "\"\n"), path + 1, own);
}

char *kc_map_build_log(kc_arena *arena, const char *source, const char *log)
{
    static const char whole[] = "<kernel>:";
    kc_builder text = {.arena = arena};
    for (const char *at; (at = strstr(log, whole));) {
        char *end;
        const size_t line = strtoul(at + strlen(whole), &end, 10);
        kc_append_span(&text, log, (size_t)((line ? at : end) - log));
        if (line)
            append_origin(&text, source, line);
        log = end;
    }
    kc_append(&text, log);
    return kc_built(&text);
}
