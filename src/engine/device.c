#include "engine/device.h"

#include "base/result.h"
#include "base/text.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { MOST_PLATFORMS = 16 };

typedef struct {
    kc_device devices[KC_MOST_DEVICES];
    size_t count;
} device_list;

kc_status kc_cl_check(kc_context *context, cl_int code, const char *doing)
{
    if (code == CL_SUCCESS)
        return KC_OK;
    if (code == CL_MEM_OBJECT_ALLOCATION_FAILURE || code == CL_OUT_OF_HOST_MEMORY || code == CL_INVALID_BUFFER_SIZE)
        return kc_fail(context, KC_ERROR_MEMORY, "the device ran out of memory while %s; give a smaller {memory_mib}",
                       doing);
    return kc_fail(context, KC_ERROR_DEVICE,
                   "the device failed while %s (OpenCL error %d); try again, or choose another "
                   "with {device}",
                   doing, code);
}

static kc_device describe(cl_platform_id platform, cl_device_id id)
{
    kc_device device = {.platform_id = platform, .id = id};
    cl_device_type type = 0;
    cl_device_fp_config doubles = 0;
    cl_uint units = 1, width = 1;
    cl_ulong memory = 0, largest = 0, constant = 0;
    clGetPlatformInfo(platform, CL_PLATFORM_NAME, sizeof device.platform - 1, device.platform, NULL);
    clGetDeviceInfo(id, CL_DEVICE_NAME, sizeof device.name - 1, device.name, NULL);
    clGetDeviceInfo(id, CL_DRIVER_VERSION, sizeof device.driver - 1, device.driver, NULL);
    clGetDeviceInfo(id, CL_DEVICE_TYPE, sizeof type, &type, NULL);
    clGetDeviceInfo(id, CL_DEVICE_DOUBLE_FP_CONFIG, sizeof doubles, &doubles, NULL);
    clGetDeviceInfo(id, CL_DEVICE_MAX_COMPUTE_UNITS, sizeof units, &units, NULL);
    clGetDeviceInfo(id, CL_DEVICE_NATIVE_VECTOR_WIDTH_FLOAT, sizeof width, &width, NULL);
    clGetDeviceInfo(id, CL_DEVICE_GLOBAL_MEM_SIZE, sizeof memory, &memory, NULL);
    clGetDeviceInfo(id, CL_DEVICE_MAX_MEM_ALLOC_SIZE, sizeof largest, &largest, NULL);
    clGetDeviceInfo(id, CL_DEVICE_MAX_CONSTANT_BUFFER_SIZE, sizeof constant, &constant, NULL);
    device.constant_bytes = (size_t)constant;
    device.is_gpu = type & CL_DEVICE_TYPE_GPU;
    device.is_cpu = (type & CL_DEVICE_TYPE_CPU) && !device.is_gpu;
    device.has_double = doubles != 0;
    device.compute_units = KC_MAX(units, 1);
    device.float_width = KC_MAX(width, 1);
    device.memory_bytes = (size_t)memory;
    device.largest_buffer_bytes = (size_t)largest;
    return device;
}

/* An old or half-installed driver may list a GPU that cannot build the kernels, which must not become the default. */
static bool is_usable(cl_device_id id)
{
    char version[1024] = "";
    cl_bool is_available = CL_FALSE, has_compiler = CL_FALSE;
    clGetDeviceInfo(id, CL_DEVICE_VERSION, sizeof version - 1, version, NULL);
    clGetDeviceInfo(id, CL_DEVICE_AVAILABLE, sizeof is_available, &is_available, NULL);
    clGetDeviceInfo(id, CL_DEVICE_COMPILER_AVAILABLE, sizeof has_compiler, &has_compiler, NULL);
    return is_available && has_compiler && strverscmp(version, "OpenCL 1.2") >= 0;
}

static kc_status find_devices(kc_context *context, device_list *list)
{
    cl_platform_id platforms[MOST_PLATFORMS];
    cl_uint platform_count = 0, unusable = 0;
    if (context->opencl_process && context->opencl_process != getpid()) /* the driver's threads were not copied */
        return kc_fail(context, KC_ERROR_DEVICE,
                       "this process was forked from one that had used OpenCL, which cannot run in it; start workers "
                       "afresh, as with multiprocessing.get_context(\"spawn\") in Python");
    context->opencl_process = getpid();
    if (clGetPlatformIDs(MOST_PLATFORMS, platforms, &platform_count) != CL_SUCCESS || !platform_count)
        return kc_fail(context, KC_ERROR_DEVICE,
                       "no OpenCL device was found, as no runtime is installed; install your "
                       "GPU's driver, or for the CPU: sudo apt install pocl-opencl-icd");
    for (cl_uint n = 0; n < KC_MIN(platform_count, MOST_PLATFORMS); n++) {
        cl_device_id ids[KC_MOST_DEVICES];
        cl_uint count = 0;
        if (clGetDeviceIDs(platforms[n], CL_DEVICE_TYPE_ALL, KC_MOST_DEVICES, ids, &count) != CL_SUCCESS)
            continue;
        for (cl_uint k = 0; k < KC_MIN(count, KC_MOST_DEVICES) && list->count < KC_MOST_DEVICES; k++)
            if (is_usable(ids[k]))
                list->devices[list->count++] = describe(platforms[n], ids[k]);
            else
                unusable++;
    }
    if (!list->count && unusable)
        return kc_fail(context, KC_ERROR_DEVICE,
                       "no OpenCL device was found that has version 1.2 and a compiler; upgrade your "
                       "GPU's driver, or for the CPU: sudo apt install pocl-opencl-icd");
    if (!list->count)
        return kc_fail(context, KC_ERROR_DEVICE,
                       "no OpenCL device was found, though a runtime is installed. PoCL shows "
                       "none when it cannot write its cache: set POCL_CACHE_DIR to a folder that you may write to");
    return KC_OK;
}

static size_t default_device(const device_list *list)
{
    for (size_t n = 0; n < list->count; n++)
        if (list->devices[n].is_gpu)
            return n;
    return 0;
}

static bool fits(const device_list *list, size_t n, const char *word)
{
    const kc_device *device = &list->devices[n];
    double index;
    if (!word || strcasecmp(word, "all") == 0)
        return device->is_gpu || !list->devices[default_device(list)].is_gpu;
    if (kc_parse_number(word, &index) && index < KC_MOST_DEVICES)
        return index == (double)n;
    if (strcasecmp(word, "gpu") == 0 || strcasecmp(word, "cpu") == 0)
        return strcasecmp(word, kc_device_kind(device)) == 0;
    return *word && strcasestr(device->name, word);
}

static kc_status choose_devices(kc_context *context, const device_list *list, const char *word, bool *chosen)
{
    size_t fitting[KC_MOST_DEVICES], count = 0;
    for (size_t n = 0; n < list->count; n++)
        if (fits(list, n, word))
            fitting[count++] = n;
    if (!count)
        return kc_bad_input(context, "{device} %s: there is no such device; {devices()} lists them", word);
    for (size_t n = 0; n < count; n++)
        chosen[fitting[n]] |= n == context->team.local_rank % count || (word && strcasecmp(word, "all") == 0);
    return KC_OK;
}

static void close_devices(kc_device *device)
{
    while (device) {
        kc_device *next = device->next;
        if (device->programs)
            device->free_programs(device->programs);
        if (device->transfer)
            clReleaseCommandQueue(device->transfer);
        if (device->compute)
            clReleaseCommandQueue(device->compute);
        if (device->context)
            clReleaseContext(device->context);
        free(device);
        device = next;
    }
}

static kc_status start_device(kc_context *context, const kc_device *found, kc_device **started)
{
    for (*started = context->devices; *started; *started = (*started)->next)
        if ((*started)->id == found->id)
            return KC_OK;
    kc_device *device;
    cl_int code;
    KC_NEED(context, device, malloc(sizeof *device));
    *device = *found;
    const cl_context_properties properties[] = {CL_CONTEXT_PLATFORM, (cl_context_properties)device->platform_id, 0};
    device->context = clCreateContext(properties, 1, &device->id, NULL, NULL, &code);
    if (code == CL_SUCCESS)
        device->compute = clCreateCommandQueue(device->context, device->id, CL_QUEUE_PROFILING_ENABLE, &code);
    if (code == CL_SUCCESS)
        device->transfer = clCreateCommandQueue(device->context, device->id, 0, &code);
    if (code != CL_SUCCESS) {
        close_devices(device);
        return kc_cl_check(context, code, "starting");
    }
    device->next = context->devices;
    context->devices = *started = device;
    context->close_devices = close_devices;
    return KC_OK;
}

kc_status kc_devices_open(kc_context *context, const char *wanted, kc_device *devices[KC_MOST_DEVICES], size_t *count)
{
    device_list list = {0};
    bool chosen[KC_MOST_DEVICES] = {false};
    kc_arena arena = {0};
    size_t word_count = 1;
    char **words = wanted ? kc_split(&arena, wanted, ',', &word_count) : NULL;
    kc_status status = wanted && !words ? kc_no_memory(context) : find_devices(context, &list);
    for (size_t n = 0; status == KC_OK && n < word_count; n++)
        status = choose_devices(context, &list, words ? words[n] : NULL, chosen);
    kc_arena_free(&arena);
    *count = 0;
    for (size_t n = 0; status == KC_OK && n < list.count; n++)
        if (chosen[n])
            status = start_device(context, &list.devices[n], &devices[(*count)++]);
    return status;
}

const char *kc_device_kind(const kc_device *device)
{
    return device->is_gpu ? "GPU" : device->is_cpu ? "CPU" : "other";
}

double kc_usual_memory_mib(const kc_device *device)
{
    enum { LEAST_MIB = 512, GPU_MIB_PER_UNIT = 64 };
    const size_t filling_mib = KC_MIN(device->compute_units * GPU_MIB_PER_UNIT, device->memory_bytes / KC_MIB / 4);
    return device->is_cpu ? LEAST_MIB : (double)KC_MAX(filling_mib, LEAST_MIB);
}

size_t kc_device_width(const kc_device *device, bool is_double)
{
    if (!device->is_cpu)
        return 1;
    const size_t floats = device->float_width >= 16 ? 16 : 8; /* two short vectors hide each other's latency */
    return is_double ? floats / 2 : floats;
}

kc_status kc_list_devices(kc_context *context, kc_result **destination)
{
    kc_result *result;
    device_list list = {0};
    KC_TRY(kc_result_start(context, destination, &result));
    const kc_status status = find_devices(context, &list);
    kc_table *table = kc_result_add_table(result, "devices");
    for (size_t n = 0; n < list.count; n++) {
        const kc_device *device = &list.devices[n];
        kc_put_count(table, n, "index", (double)n);
        kc_put_text(table, n, "kind", kc_device_kind(device));
        kc_put_text(table, n, "name", device->name);
        kc_put_text(table, n, "platform", device->platform);
        kc_put_count(table, n, "compute_units", (double)device->compute_units);
        kc_put_count(table, n, "width", (double)kc_device_width(device, false));
        kc_put_count(table, n, "memory_mib", (double)(device->memory_bytes >> 20));
        kc_put_text(table, n, "double", device->has_double ? "yes" : "no");
        kc_put_text(table, n, "default", n == default_device(&list) ? "yes" : "no");
    }
    return kc_result_finish(context, status, result, destination);
}
