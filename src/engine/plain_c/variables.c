/* A variable outside the struct may be a table that merely lacks `const`, so it is refused only once it is written.
 * Functions that keep state of their own are refused at once. */
#include "engine/plain_c/plain_c.h"

#include "base/text.h"
#include "base/word_lists.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <link.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#define WITH_STATE                                                                                                     \
    "malloc calloc realloc aligned_alloc posix_memalign rand srand random srandom drand48 lrand48 strtok time clock"
#define ENDING "exit _exit"

typedef struct kc_variable {
    const char *name;
    const void *place;
    void *first; /* a copy of its bytes as it was loaded */
    size_t bytes;
} variable;

typedef struct {
    kc_context *context;
    kc_arena *arena;
    kc_plain_c *code;
    const char *file; /* the library that was just built, mapped */
} scanning;

static kc_status refuse_shared(kc_context *context, const kc_plain_c *code, const char *name)
{
    return kc_bad_input(context,
                        "%s: '%.*s' changes, but lies outside the estimator, so every cell and trial would share it; "
                        "move it into that struct",
                        code->path, (int)strcspn(name, "."), name);
}

static kc_status note_symbol(const scanning *s, const ElfW(Sym) * symbol, const char *name, const ElfW(Shdr) * section)
{
    kc_plain_c *code = s->code;
    char *bare;
    KC_NEED(s->context, bare, kc_copy_span(s->arena, name, strcspn(name, "@")));
    if (symbol->st_shndx == SHN_UNDEF && kc_lists(WITH_STATE, bare))
        return kc_bad_input(s->context,
                            "%s: calls %s, which keeps state outside the estimator; keep it all in that struct",
                            code->path, bare);
    if (symbol->st_shndx == SHN_UNDEF && kc_lists(ENDING, bare))
        return kc_bad_input(s->context, "%s: calls %s, which would end every cell's run; give an SOC of NAN instead",
                            code->path, bare);
    if (ELF64_ST_TYPE(symbol->st_info) == STT_TLS)
        return refuse_shared(s->context, code, bare);
    if (!section || !(section->sh_flags & SHF_WRITE) || !symbol->st_size)
        return KC_OK;
    const void *address = (const void *)(code->start + symbol->st_value); // NOLINT(performance-no-int-to-ptr)
    variable v = {bare, address, NULL, symbol->st_size};
    KC_NEED(s->context, v.first, kc_alloc(s->arena, v.bytes, 1));
    memcpy(v.first, v.place, v.bytes);
    KC_RESERVE(s->context, s->arena, code->variables, code->variable_count + 1);
    code->variables[code->variable_count++] = v;
    return KC_OK;
}

static kc_status note_symbols(const scanning *s)
{
    const ElfW(Ehdr) *header = (const void *)s->file;
    const ElfW(Shdr) *sections = (const void *)(s->file + header->e_shoff), *table = NULL;
    for (const ElfW(Shdr) *section = sections; section < sections + header->e_shnum; section++) {
        s->code->end = KC_MAX(
            s->code->end, s->code->start + (section->sh_flags & SHF_ALLOC ? section->sh_addr + section->sh_size : 0));
        table = section->sh_type == SHT_SYMTAB ? section : table;
    }
    if (!table)
        return kc_bad_input(s->context, "%s: was built without its symbols; take -s out of KALCELL_CFLAGS",
                            s->code->path);
    const ElfW(Sym) *symbols = (const void *)(s->file + table->sh_offset);
    for (const ElfW(Sym) *symbol = symbols; symbol < symbols + table->sh_size / sizeof *symbol; symbol++)
        KC_TRY(note_symbol(s, symbol, s->file + sections[table->sh_link].sh_offset + symbol->st_name,
                           symbol->st_shndx < header->e_shnum ? &sections[symbol->st_shndx] : NULL));
    return KC_OK;
}

kc_status kc_note_variables(kc_context *context, kc_arena *arena, const char *library, kc_plain_c *code)
{
    struct link_map *loaded = NULL;
    struct stat found = {0};
    const int descriptor = open(library, O_RDONLY | O_CLOEXEC);
    void *file = descriptor < 0 || fstat(descriptor, &found) || dlinfo(code->handle, RTLD_DI_LINKMAP, (void *)&loaded)
                     ? MAP_FAILED
                     : mmap(NULL, (size_t)found.st_size, PROT_READ, MAP_PRIVATE, descriptor, 0);
    if (descriptor >= 0)
        close(descriptor);
    if (file == MAP_FAILED)
        return kc_fail(context, KC_ERROR_SYSTEM, "%s was compiled, but cannot be read back; check TMPDIR", code->path);
    code->start = loaded->l_addr;
    const kc_status status = note_symbols(&(scanning){context, arena, code, file});
    munmap(file, (size_t)found.st_size);
    return status;
}

kc_status kc_check_variables(kc_context *context, const kc_plain_c *code)
{
    for (size_t n = 0; n < code->variable_count; n++)
        if (memcmp(code->variables[n].place, code->variables[n].first, code->variables[n].bytes) != 0)
            return refuse_shared(context, code, code->variables[n].name);
    return KC_OK;
}
