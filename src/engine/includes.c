#include "engine/includes.h"

#include "base/files.h"

#include <stdlib.h>
#include <string.h>

enum { DEEPEST = 32, LONGEST_MIB = 64 };

typedef struct {
    kc_context *context;
    kc_builder text;
    const char **once; /* the texts that are open, or that asked to be included once */
    size_t once_count;
} expanding;

void kc_append_line_mark(kc_builder *text, size_t line, const char *path)
{
    kc_appendf(text, "\n#line %zu \"", line);
    for (const unsigned char *at = (const unsigned char *)path; *at; at++)
        kc_appendf(text, *at < ' ' || *at == '"' || *at == '\\' || *at == '?' ? "\\%03o" : "%c", *at);
    kc_append(text, "\"\n");
}

/* What follows the directive on this line, or NULL if the line is not one. */
static const char *after_directive(const char *line, const char *name)
{
    line += strspn(line, " \t");
    if (*line != '#')
        return NULL;
    line += 1 + strspn(line + 1, " \t");
    return strncmp(line, name, strlen(name)) == 0 ? line + strlen(name) + strspn(line + strlen(name), " \t") : NULL;
}

static const char *included_path(kc_arena *arena, const char *line, const char *includer)
{
    const char *name = after_directive(line, "include"), *slash = strrchr(includer, '/');
    if (!name || !*name || !strchr("\"<", *name))
        return NULL;
    const int length = (int)strcspn(name + 1, "\">\n"),
              folder = slash && name[1] != '/' ? (int)(slash + 1 - includer) : 0;
    const char *paths[] = {kc_format(arena, "%.*s%.*s", folder, includer, length, name + 1),
                           kc_format(arena, "%.*s", length, name + 1)};
    for (size_t n = 0; n < KC_COUNT(paths); n++)
        if (paths[n] && kc_exists(paths[n]) && !kc_is_folder(paths[n]))
            return paths[n];
    return NULL;
}

static bool ends_in_comment(const char *line, size_t length, bool is_in_comment)
{
    for (size_t n = 0; n + 1 < length && (is_in_comment || strncmp(line + n, "//", 2) != 0); n++)
        if (strncmp(line + n, is_in_comment ? "*/" : "/*", 2) == 0) {
            is_in_comment = !is_in_comment;
            n++;
        }
    return is_in_comment;
}

static kc_status expand(expanding *e, kc_source source, int depth)
{
    kc_arena *arena = e->text.arena;
    bool is_once = false, is_in_comment = false;
    for (size_t n = 0; n < e->once_count; n++)
        if (strcmp(e->once[n], source.text) == 0)
            return KC_OK;
    if (depth > DEEPEST || e->text.length > LONGEST_MIB * KC_MIB)
        return kc_bad_input(e->context, "%s: its includes nest over %d deep, or pass %d MiB; include less", source.path,
                            DEEPEST, LONGEST_MIB);
    const size_t own = e->once_count++;
    KC_RESERVE(e->context, arena, e->once, e->once_count);
    e->once[own] = source.text;
    size_t number = 1;
    for (const char *line = source.text, *end; *line; line = end, number++) {
        end = strchrnul(line, '\n');
        end += *end != '\0';
        const char *path = is_in_comment ? NULL : included_path(arena, line, source.path),
                   *pragma = after_directive(line, "pragma");
        char *text;
        is_once |= !is_in_comment && pragma && strncmp(pragma, "once", 4) == 0;
        is_in_comment = ends_in_comment(line, (size_t)(end - line), is_in_comment);
        if (!path || is_in_comment) {
            kc_append_span(&e->text, line, (size_t)(end - line));
            continue;
        }
        KC_TRY(kc_read_text_file(e->context, arena, path, &text));
        kc_append_line_mark(&e->text, 1, path);
        KC_TRY(expand(e, (kc_source){path, text}, depth + 1));
        kc_append_line_mark(&e->text, number + 1, source.path);
    }
    e->once[own] = is_once ? source.text : "";
    return KC_OK;
}

kc_status kc_expand_includes(kc_context *context, kc_arena *arena, kc_source *source)
{
    expanding e = {context, {.arena = arena}, NULL, 0};
    KC_TRY(expand(&e, *source, 0));
    KC_NEED(context, source->text, kc_built(&e.text));
    return KC_OK;
}
