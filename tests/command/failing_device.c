/* Stands before the OpenCL library, by LD_PRELOAD, and makes the device fail as the environment says. */
#define CL_TARGET_OPENCL_VERSION 120
#include <CL/cl.h>
#include <dlfcn.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static size_t limit(const char *name)
{
    return getenv(name) ? strtoul(getenv(name), NULL, 10) : SIZE_MAX;
}

cl_mem clCreateBuffer(cl_context context, cl_mem_flags flags, size_t size, void *host_ptr, cl_int *errcode_ret)
{
    __typeof__(clCreateBuffer) *real = dlsym(RTLD_NEXT, "clCreateBuffer");
    if (getenv("GARBLES") && (flags & CL_MEM_COPY_HOST_PTR))
        *(float *)host_ptr *= strtof(getenv("GARBLES"), NULL);
    if (size <= limit("LARGEST_BUFFER"))
        return real(context, flags, size, host_ptr, errcode_ret);
    *errcode_ret = CL_MEM_OBJECT_ALLOCATION_FAILURE;
    return NULL;
}

/* As a compiler that ignores #line would. */
cl_int clGetProgramBuildInfo(cl_program program, cl_device_id device, cl_program_build_info param_name,
                             size_t param_value_size, void *param_value, size_t *param_value_size_ret)
{
    static char source[1 << 20];
    __typeof__(clGetProgramBuildInfo) *real = dlsym(RTLD_NEXT, "clGetProgramBuildInfo");
    const cl_int code = real(program, device, param_name, param_value_size, param_value, param_value_size_ret);
    if (getenv("BLAMES") && param_value) {
        size_t line = 1;
        clGetProgramInfo(program, CL_PROGRAM_SOURCE, sizeof source, source, NULL);
        for (const char *at = source, *end = strstr(source, getenv("BLAMES")); at < end; at++)
            line += *at == '\n';
        snprintf(param_value, param_value_size, "<kernel>:%zu:5: error", line);
    }
    return code;
}

cl_int clWaitForEvents(cl_uint num_events, const cl_event *event_list)
{
    static size_t waits;
    __typeof__(clWaitForEvents) *real = dlsym(RTLD_NEXT, "clWaitForEvents");
    if (++waits > limit("KILLED_AFTER"))
        raise(SIGKILL);
    return waits > limit("LOST_AFTER") ? CL_OUT_OF_RESOURCES : real(num_events, event_list);
}
