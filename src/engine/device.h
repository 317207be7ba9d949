/* OpenCL devices. Those that were opened live as long as the context, with the programs built for them. */
#ifndef KC_DEVICE_H
#define KC_DEVICE_H

#include "base/arena.h"

#include <CL/cl.h>

typedef struct kc_device {
    cl_platform_id platform_id;
    cl_device_id id;
    char name[256], platform[128], driver[128];
    bool is_gpu, is_cpu, has_double;
    size_t compute_units, float_width, memory_bytes, largest_buffer_bytes, constant_bytes;

    cl_context context;
    cl_command_queue compute, transfer;
    struct kc_program *programs;
    void (*free_programs)(struct kc_program *programs);
    struct kc_device *next;
} kc_device;

enum { KC_MOST_DEVICES = 64 };

/* `wanted` is "gpu", "cpu", an index or part of a name; or several, with commas; or "all", for all the GPUs, or all the
 * devices if none is one. With NULL: a GPU if there is one, else the first device. Where several fit a word, a team's
 * ranks on one machine take them in turn. */
kc_status kc_devices_open(kc_context *context, const char *wanted, kc_device *devices[KC_MOST_DEVICES], size_t *count);
const char *kc_device_kind(const kc_device *device);
/* The lanes that fill the device's vector unit. */
size_t kc_device_width(const kc_device *device, bool is_double);
/* The budget for batches that gives all of its compute units work. */
double kc_usual_memory_mib(const kc_device *device);
/* KC_OK for CL_SUCCESS; otherwise a failure that says what was being done. */
kc_status kc_cl_check(kc_context *context, cl_int code, const char *doing);

#endif
