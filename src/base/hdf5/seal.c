#include "base/hdf5/seal.h"

#include "base/files.h"

#include <endian.h>
#include <fcntl.h>
#include <libdeflate.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define HEADING "\nkalcell crc32 "
enum { SEAL_BYTES = sizeof(HEADING "12345678\n") - 1 };

/* The seal of a file's first `size` bytes. */
static bool make_seal(int file, off_t size, char seal[SEAL_BYTES + 1])
{
    char bytes[1 << 16];
    uint32_t crc = 0;
    for (off_t done = 0, got; done < size; done += got) {
        got = pread(file, bytes, (size_t)KC_MIN(size - done, (off_t)sizeof bytes), done);
        if (got <= 0)
            return false;
        crc = libdeflate_crc32(crc, bytes, (size_t)got);
    }
    snprintf(seal, SEAL_BYTES + 1, HEADING "%08x\n", crc);
    return true;
}

bool kc_seal(const char *path)
{
    char seal[SEAL_BYTES + 1];
    FILE *file = fopen(path, "a+e");
    const bool is_sealed =
        file && make_seal(fileno(file), lseek(fileno(file), 0, SEEK_END), seal) && fputs(seal, file) >= 0;
    return file && fclose(file) == 0 && is_sealed;
}

/* Whether the superblock puts the end here. Its versions 0 and 2 are those that HDF5 1 and 2 write unasked. */
static bool hdf5_ends_at(int file, off_t size)
{
    enum { VERSION_AT = 8, END_AT_IN_0 = 40, END_AT_IN_2 = 28 };
    unsigned char start[END_AT_IN_0 + sizeof(uint64_t)];
    uint64_t end;
    if (pread(file, start, sizeof start, 0) != sizeof start || start[VERSION_AT] > 2)
        return false;
    memcpy(&end, start + (start[VERSION_AT] ? END_AT_IN_2 : END_AT_IN_0), sizeof end);
    return le64toh(end) == (uint64_t)size;
}

/* The damage may be in the seal or in the superblock, so either is proof that the file was sealed. */
static bool is_broken(kc_context *context, int file, const struct stat *facts)
{
    char found[SEAL_BYTES + 1] = "", due[SEAL_BYTES + 1];
    const off_t size = facts->st_size - SEAL_BYTES;
    if (size <= 0 || kc_file_version(facts) == context->sound_file)
        return false;
    (void)!pread(file, found, SEAL_BYTES, size);
    if (strncmp(found, HEADING, strlen(HEADING)) != 0 && !hdf5_ends_at(file, size))
        return false;
    if (!make_seal(file, size, due) || strcmp(found, due) != 0)
        return true;
    context->sound_file = kc_file_version(facts);
    return false;
}

kc_status kc_check_seal(kc_context *context, const char *path)
{
    struct stat facts;
    const int file = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (file < 0)
        return KC_OK;
    const bool is_damaged = fstat(file, &facts) == 0 && is_broken(context, file, &facts);
    close(file);
    return is_damaged ? kc_bad_input(context, "it is damaged, as its checksum shows; restore a copy, or make it again")
                      : KC_OK;
}
