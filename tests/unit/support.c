#include "support.h"

#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>

static char folder[] = "/tmp/kalcell-test-XXXXXX";
static kc_arena paths;

void run_probe(size_t width, const char *entry, void *words, size_t bytes)
{
    kc_context *context = kc_context_create();
    kc_arena arena = {0};
    kc_method method;
    kc_device *devices[KC_MOST_DEVICES];
    assert_ok(context, kc_devices_open(context, NULL, devices, &(size_t){0}));
    kc_device *device = devices[0];
    assert_ok(context, kc_method_load(context, &arena, "coulomb", &method));
    const kc_variant variant = {&method, 0x89, width, false, true, false};
    const char *source = kc_program_source(&arena, &variant, entry);
    cl_program program = clCreateProgramWithSource(device->context, 1, &source, NULL, NULL);
    cr_assert_eq(clBuildProgram(program, 1, &device->id, kc_program_options(&variant), NULL, NULL), CL_SUCCESS);
    cl_kernel kernel = clCreateKernel(program, "probe", NULL);
    cl_mem buffer = clCreateBuffer(device->context, CL_MEM_COPY_HOST_PTR, bytes, words, NULL);
    const size_t one = 1;
    clSetKernelArg(kernel, 0, sizeof(cl_mem), (const void *)&buffer);
    cr_assert_eq(clEnqueueNDRangeKernel(device->compute, kernel, 1, NULL, &one, &one, 0, NULL, NULL), CL_SUCCESS);
    cr_assert_eq(clEnqueueReadBuffer(device->compute, buffer, CL_TRUE, 0, bytes, words, 0, NULL, NULL), CL_SUCCESS);
    clReleaseMemObject(buffer);
    clReleaseKernel(kernel);
    clReleaseProgram(program);
    kc_arena_free(&arena);
    kc_context_free(context);
}

const char *scratch_path(const char *name)
{
    if (!paths.newest)
        cr_assert_not_null(mkdtemp(folder));
    return kc_format(&paths, "%s/%s", folder, name);
}

static int remove_entry(const char *path, const struct stat *found, int kind, struct FTW *place)
{
    (void)found, (void)kind, (void)place;
    return remove(path);
}

void remove_scratch(void)
{
    if (paths.newest)
        nftw(folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
    kc_arena_free(&paths);
}
