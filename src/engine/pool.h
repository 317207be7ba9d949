/* One device's part in a pass: its buffers, the blocks whose state it holds, and two slices in flight. */
#ifndef KC_POOL_H
#define KC_POOL_H

#include "engine/slice.h"

/* Host memory and its copy on the device. A CPU's is the same memory; a GPU's is pinned, so that copies overlap. */
typedef struct {
    void *host;
    cl_mem pinned, device;
} kc_staging_buffer;

typedef struct {
    kc_slice slice;
    kc_staging_buffer input, output;
    cl_event launched, returned;
    double host_s; /* that a method in plain C took */
} kc_launch;

typedef struct {
    const kc_pass *pass;
    kc_context *context;
    kc_device *device;
    kc_program *program;
    kc_arena *arena;
    size_t tiles, most_rows;
    kc_bytes for_rows; /* in each slice */
    cl_mem states, models, weights;
    double *host_states; /* in their place, for a method in plain C */
    kc_launch in_flight[2];
    size_t launches, collected;

    kc_block *active;
    uint32_t *free_slots;
    size_t free_count;
} kc_pool;

/* Sets how many tiles and rows it takes at once. */
void kc_pool_plan(kc_pool *pool, size_t budget);
/* Sizes and makes the buffers, smaller if the device is short of memory. Close the pool even if this fails. */
kc_status kc_pool_open(kc_pool *pool);
void kc_pool_close(kc_pool *pool);
kc_status kc_pool_launch(const kc_pool *pool, kc_launch *launch);
bool kc_launch_is_done(const kc_launch *launch);
/* Waits for the slice, and gives the kernel's time. */
kc_status kc_launch_wait(const kc_pool *pool, kc_launch *launch, double *kernel_s);

#endif
