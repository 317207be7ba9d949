/* Compiles the user's file, loads it, and finds its functions. */
#include "engine/plain_c/plain_c.h"

#include "base/embedded.h"
#include "base/text.h"
#include "base/files.h"
#include "base/spool.h"

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { INTERFACE, MESSAGES, LIBRARY, SCRATCH_FILES };

typedef struct {
    kc_context *context;
    kc_arena *arena;
    kc_plain_c *code;
    char paths[SCRATCH_FILES][PATH_MAX];
    const char **words;
    size_t word_count;
} building;

static kc_status add_word(building *b, const char *word)
{
    KC_RESERVE(b->context, b->arena, b->words, b->word_count + 2);
    b->words[b->word_count++] = word;
    return KC_OK;
}

/* Splits at spaces, but as a shell does, not within quotes or after a backslash. */
static kc_status add_words(building *b, const char *text)
{
    for (const char *at = text ? text : ""; *(at += strspn(at, " "));) {
        char *word, quote = '\0';
        KC_NEW(b->context, b->arena, word, strlen(at) + 1);
        for (char *end = word; *at && (quote || *at != ' '); at++)
            if (quote ? *at == quote : *at == '"' || *at == '\'')
                quote = (char)(quote ? '\0' : *at);
            else
                *end++ = *(at += *at == '\\' && at[1] && quote != '\'');
        KC_TRY(add_word(b, word));
    }
    return KC_OK;
}

/* Products are not fused, so the numbers are the same on every processor. A division by zero traps, since
 * PoCL would otherwise skip it in silence. */
static kc_status make_command(building *b)
{
    const char *compiler = getenv("KALCELL_CC");
    const char *const files[] = {"-include", b->code->path,     "-x", "c", b->paths[INTERFACE],
                                 "-o",       b->paths[LIBRARY], "-lm"};
    KC_TRY(add_words(b, compiler && compiler[strspn(compiler, " ")] ? compiler : "cc"));
    KC_TRY(add_words(b, "-O2 -ffp-contract=off -fno-math-errno -fno-semantic-interposition -fPIC -shared "
                        "-fsanitize=integer-divide-by-zero -fsanitize-undefined-trap-on-error "
                        "-Werror=implicit-function-declaration -Wl,-z,defs,-z,now,-Bsymbolic"));
    KC_TRY(add_words(b, getenv("KALCELL_CFLAGS")));
    for (size_t n = 0; n < KC_COUNT(files); n++)
        KC_TRY(add_word(b, files[n]));
    return KC_OK;
}

static kc_status compile(building *b)
{
    posix_spawn_file_actions_t actions;
    pid_t child;
    int outcome = 0;
    char *messages;
    KC_TRY(make_command(b));
    if (posix_spawn_file_actions_init(&actions))
        return kc_no_memory(b->context);
    posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, b->paths[MESSAGES], O_WRONLY, 0);
    posix_spawn_file_actions_adddup2(&actions, STDERR_FILENO, STDOUT_FILENO);
    const int failure = posix_spawnp(&child, *b->words, &actions, NULL, (char *const *)b->words, environ);
    posix_spawn_file_actions_destroy(&actions);
    if (failure)
        return kc_fail(b->context, KC_ERROR_SYSTEM,
                       "%s needs a C compiler, and '%s' cannot be run; install gcc, or name another in KALCELL_CC",
                       b->code->path, *b->words);
    while (waitpid(child, &outcome, 0) < 0 && errno == EINTR)
        continue;
    KC_TRY(kc_progress(b->context, "compiling", 1.0));
    if (WIFEXITED(outcome) && !WEXITSTATUS(outcome))
        return KC_OK;
    KC_TRY(kc_read_text_file(b->context, b->arena, b->paths[MESSAGES], &messages));
    return kc_bad_input(b->context,
                        "%s does not compile; docs/firmware.md describes the interface. The compiler said:\n%s",
                        b->code->path, messages);
}

static kc_status find_functions(const building *b)
{
    kc_plain_c *code = b->code;
    const struct {
        const char *name;
        void *pointer;
        bool is_needed;
    } functions[] = {{"estimator_init", (void *)&code->init, true},
                     {"estimator_step", (void *)&code->step, true},
                     {"estimator_soc", (void *)&code->soc, true},
                     {"estimator_soc_sigma", (void *)&code->soc_sigma, false},
                     {"estimator_capacity_ah", (void *)&code->capacity_ah, false},
                     {"estimator_configure", (void *)&code->configure, false}};
    for (size_t n = 0; n < KC_COUNT(functions); n++) {
        void *found = dlsym(code->handle, functions[n].name);
        if (!found && functions[n].is_needed)
            return kc_bad_input(b->context, "%s: does not define %s; add it, without 'static' (docs/firmware.md)",
                                code->path, functions[n].name);
        memcpy(functions[n].pointer, (const void *)&found, sizeof found);
    }
    const unsigned long *bytes = dlsym(code->handle, "kc_estimator_bytes");
    if (!bytes || *bytes > KC_MOST_ESTIMATOR_BYTES)
        return kc_bad_input(b->context, "%s: its estimator is over %d bytes; keep tables outside it, as constants",
                            code->path, KC_MOST_ESTIMATOR_BYTES);
    code->bytes = (KC_MAX(*bytes, 1) + sizeof(uint64_t) - 1) / sizeof(uint64_t) * sizeof(uint64_t);
    return KC_OK;
}

static kc_status build(building *b)
{
    const char *interface = kc_embedded("data/firmware/", "interface", ".c");
    for (int n = 0; n < SCRATCH_FILES; n++) {
        const int descriptor = kc_make_scratch_file(b->paths[n], sizeof b->paths[n]);
        if (descriptor < 0)
            return kc_scratch_failed(b->context);
        close(descriptor);
    }
    KC_TRY(kc_write_file(b->context, b->paths[INTERFACE], interface, strlen(interface)));
    KC_TRY(compile(b));
    if (!(b->code->handle = dlopen(b->paths[LIBRARY], RTLD_NOW | RTLD_LOCAL)))
        return kc_fail(b->context, KC_ERROR_SYSTEM,
                       "%s cannot be loaded (%s); set TMPDIR to a folder whose programs may run", b->code->path,
                       dlerror());
    KC_TRY(find_functions(b));
    return kc_note_variables(b->context, b->arena, b->paths[LIBRARY], b->code);
}

kc_status kc_plain_c_open(kc_context *context, kc_arena *arena, kc_method *method)
{
    building *b;
    KC_NEW(context, arena, b, 1);
    KC_NEW(context, arena, method->plain_c, 1);
    b->context = context;
    b->arena = arena;
    b->code = method->plain_c;
    b->code->path = method->source.path;
    const kc_status status = build(b);
    for (int n = 0; n < SCRATCH_FILES && *b->paths[n]; n++)
        unlink(b->paths[n]);
    KC_TRY(status);
    method->estimates_capacity = b->code->capacity_ah != NULL;
    if (method->setting_count > (b->code->configure ? KC_MOST_PLAIN_SETTINGS : 0))
        return kc_bad_input(context,
                            "%s: declares settings; give at most %d, and define estimator_configure to take them",
                            b->code->path, KC_MOST_PLAIN_SETTINGS);
    if (b->code->configure && !method->setting_count)
        return kc_bad_input(
            context,
            "%s: defines estimator_configure, but declares no setting; in this file, and not in a header, "
            "write for each '//! setting name | default | least | most | unit | meaning'",
            b->code->path);
    return KC_OK;
}

void kc_plain_c_close(kc_plain_c *code)
{
    if (code && code->handle)
        dlclose(code->handle);
}
