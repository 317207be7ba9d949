/* Scratch space for parsed rows: memory at first, then a nameless temporary file. A zeroed spool is empty. */
#ifndef KC_SPOOL_H
#define KC_SPOOL_H

#include "base/context.h"

#include <pthread.h>

typedef struct {
    struct kc_shared_spool *shared; /* unless NULL, it only stands for that one */
    char *memory;
    uint64_t size;
    int descriptor; /* 0 until the file is needed */
} kc_spool;

/* For several threads at once. */
typedef struct kc_shared_spool {
    kc_spool *spool;
    pthread_mutex_t lock;
} kc_shared_spool;

/* Sets aside this many bytes, and returns their offset. */
uint64_t kc_spool_claim(kc_spool *spool, uint64_t bytes);
kc_status kc_spool_write(kc_context *context, kc_spool *given, uint64_t offset, const void *bytes, size_t count);
kc_status kc_spool_read(kc_context *context, const kc_spool *spool, uint64_t offset, void *bytes, size_t count);
void kc_spool_free(kc_spool *spool);

/* Gives its descriptor and its path, or -1. The caller removes it. */
int kc_make_scratch_file(char *path, size_t size);
kc_status kc_scratch_failed(kc_context *context);

#endif
