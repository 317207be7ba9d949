#include "engine/pocl_cache.h"

#include "base/text.h"

#include <fcntl.h>
#include <glob.h>
#include <link.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { BINARY_HEADER_BYTES = 128, LEAST_HASH_LETTERS = 37 };

const char *kc_pocl_cache_folder(kc_arena *arena, const kc_device *device)
{
    const char *own = getenv("POCL_CACHE_DIR"), *shared = getenv("XDG_CACHE_HOME"), *home = getenv("HOME");
    if (!strstr(device->platform, "Portable Computing Language"))
        return NULL;
    return own && *own         ? own
           : shared && *shared ? kc_format(arena, "%s/pocl/kcache", shared)
           : home              ? kc_format(arena, "%s/.cache/pocl/kcache", home)
                               : "/tmp/pocl/kcache";
}

/* A shared object ends with its table of sections. */
static bool is_whole_library(int file, off_t size)
{
    ElfW(Ehdr) header;
    return pread(file, &header, sizeof header, 0) == sizeof header && memcmp(header.e_ident, ELFMAG, SELFMAG) == 0 &&
           header.e_shoff + (size_t)header.e_shnum * header.e_shentsize <= (size_t)size;
}

/* After its magic number, LLVM's bitcode is a row of blocks, each of which gives its length in its second word. */
static bool is_whole_bitcode(int file, off_t size)
{
    uint32_t words[2];
    off_t at = sizeof *words;
    if (pread(file, words, sizeof words, 0) != sizeof words || memcmp(words, "BC\xC0\xDE", sizeof *words) != 0)
        return false;
    while (pread(file, words, sizeof words, at) == sizeof words)
        at += (off_t)(sizeof words + sizeof *words * words[1]);
    return at == size;
}

static void remove_if_damaged(const char *path, bool (*is_whole)(int, off_t))
{
    struct stat facts;
    const int file = path ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    if (file < 0)
        return;
    if (fstat(file, &facts) == 0 && !is_whole(file, facts.st_size))
        unlink(path);
    close(file);
}

/* PoCL's binary names its folder, as two letters, a slash and more letters. */
static const char *entry_of(kc_arena *arena, const unsigned char *binary, size_t bytes)
{
    char header[BINARY_HEADER_BYTES + 1] = "";
    memcpy(header, binary, KC_MIN(bytes, BINARY_HEADER_BYTES));
    for (const char *at = header + 2; at < header + BINARY_HEADER_BYTES; at++) {
        const size_t letters = strspn(at + 1, "ABCDEFGHIJKLMNOP");
        if (*at == '/' && letters >= LEAST_HASH_LETTERS)
            return kc_format(arena, "%.*s", (int)letters + 3, at - 2);
    }
    return NULL;
}

void kc_pocl_cache_mend(const kc_device *device, const unsigned char *binary, size_t bytes)
{
    kc_arena arena = {0};
    glob_t found = {0};
    const char *folder = kc_pocl_cache_folder(&arena, device), *entry = binary ? entry_of(&arena, binary, bytes) : NULL;
    const char *ours = folder ? kc_format(&arena, "%s/%s/kc_measure", folder, entry ? entry : "*/*") : NULL;
    const bool has_any = ours && glob(ours, GLOB_NOSORT, NULL, &found) == 0;
    for (size_t n = 0; has_any && n < found.gl_pathc; n++) {
        glob_t libraries = {0};
        const char *pattern = kc_format(&arena, "%s/../kc_*/*/*.so", found.gl_pathv[n]);
        remove_if_damaged(kc_format(&arena, "%s/../program.bc", found.gl_pathv[n]), is_whole_bitcode);
        if (pattern && glob(pattern, GLOB_NOSORT, NULL, &libraries) == 0)
            for (size_t k = 0; k < libraries.gl_pathc; k++)
                remove_if_damaged(libraries.gl_pathv[k], is_whole_library);
        globfree(&libraries);
    }
    globfree(&found);
    kc_arena_free(&arena);
}
