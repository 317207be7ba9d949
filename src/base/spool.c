#include "base/spool.h"

#include "base/files.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define IN_MEMORY (32 * KC_MIB)

static kc_spool *lock(kc_spool *spool)
{
    if (spool->shared)
        pthread_mutex_lock(&spool->shared->lock);
    return spool->shared ? spool->shared->spool : spool;
}

static void unlock(const kc_spool *spool)
{
    if (spool->shared)
        pthread_mutex_unlock(&spool->shared->lock);
}

uint64_t kc_spool_claim(kc_spool *spool, uint64_t bytes)
{
    const uint64_t end = lock(spool)->size += bytes;
    unlock(spool);
    return end - bytes;
}

static size_t part_in_memory(uint64_t offset, size_t count)
{
    return offset < IN_MEMORY ? KC_MIN(count, (size_t)(IN_MEMORY - offset)) : 0;
}

kc_status kc_scratch_failed(kc_context *context)
{
    return kc_write_failed(context, "the scratch file (set TMPDIR to choose its folder)");
}

int kc_make_scratch_file(char *path, size_t size)
{
    /* /tmp is often held in memory. */
    const char *const folders[] = {getenv("TMPDIR"), "/var/tmp", "/tmp"};
    int descriptor = -1;
    for (size_t n = 0; n < KC_COUNT(folders) && descriptor < 0; n++)
        if (folders[n] && *folders[n]) {
            snprintf(path, size, "%s/kalcell-XXXXXX", folders[n]);
            descriptor = mkostemp(path, O_CLOEXEC);
        }
    return descriptor;
}

static kc_status open_file(kc_context *context, kc_spool *spool)
{
    char path[PATH_MAX];
    const int descriptor = kc_make_scratch_file(path, sizeof path);
    if (descriptor >= 0) {
        unlink(path);
        spool->descriptor = fcntl(descriptor, F_DUPFD_CLOEXEC, 3);
        close(descriptor);
    }
    return spool->descriptor > 0 ? KC_OK : kc_scratch_failed(context);
}

static kc_status make_room(kc_context *context, kc_spool *spool, bool in_memory, bool in_file)
{
    if (in_memory && !spool->memory) { /* pages cost nothing until they are touched */
        void *pages = mmap(NULL, IN_MEMORY, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        KC_NEED(context, spool->memory, pages == MAP_FAILED ? NULL : pages);
    }
    return in_file && spool->descriptor <= 0 ? open_file(context, spool) : KC_OK;
}

kc_status kc_spool_write(kc_context *context, kc_spool *given, uint64_t offset, const void *bytes, size_t count)
{
    size_t done = part_in_memory(offset, count);
    kc_spool *spool = lock(given);
    const kc_status status = make_room(context, spool, done > 0, done < count);
    unlock(given);
    KC_TRY(status);
    if (done)
        memcpy(spool->memory + offset, bytes, done);
    while (done < count) {
        const ssize_t put =
            pwrite(spool->descriptor, (const char *)bytes + done, count - done, (off_t)(offset + done - IN_MEMORY));
        if (put < 0 && errno != EINTR)
            return kc_scratch_failed(context);
        done += (size_t)KC_MAX(put, 0);
    }
    return KC_OK;
}

kc_status kc_spool_read(kc_context *context, const kc_spool *spool, uint64_t offset, void *bytes, size_t count)
{
    spool = spool->shared ? spool->shared->spool : spool;
    size_t done = part_in_memory(offset, count);
    if (done)
        memcpy(bytes, spool->memory + offset, done);
    while (done < count) {
        const ssize_t got =
            pread(spool->descriptor, (char *)bytes + done, count - done, (off_t)(offset + done - IN_MEMORY));
        if (got == 0 || (got < 0 && errno != EINTR))
            return kc_fail(context, KC_ERROR_SYSTEM, "the scratch file cannot be read back; check the disk");
        done += (size_t)KC_MAX(got, 0);
    }
    return KC_OK;
}

void kc_spool_free(kc_spool *spool)
{
    if (spool->memory)
        munmap(spool->memory, IN_MEMORY);
    if (spool->descriptor > 0)
        close(spool->descriptor);
    *spool = (kc_spool){0};
}
