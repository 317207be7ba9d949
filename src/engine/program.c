/* Builds programs, and keeps them for the life of the device. */
#include "engine/program.h"

#include "engine/build_log.h"
#include "engine/pocl_cache.h"
#include "engine/program_cache.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { GPU_GROUP_SIZE = 64, MOST_WORDS = 4096 };

static kc_status build_failed(kc_context *context, const kc_device *device, const kc_method *method,
                              const kc_program *program)
{
    kc_arena arena = {0};
    size_t size = 0;
    clGetProgramBuildInfo(program->program, device->id, CL_PROGRAM_BUILD_LOG, 0, NULL, &size);
    char *log = kc_alloc(&arena, size + 1, 1);
    if (log)
        clGetProgramBuildInfo(program->program, device->id, CL_PROGRAM_BUILD_LOG, size, log, NULL);
    const char *said = log ? kc_map_build_log(&arena, program->source, log) : NULL;
    const char *folder = kc_pocl_cache_folder(&arena, device);
    const bool is_the_cache = folder && (access(folder, W_OK) != 0 || (said && !strstr(said, "error")));
    if (is_the_cache)
        kc_set_message(context,
                       "PoCL could not build the kernel in its cache, %s, which may be read-only, full or damaged; "
                       "delete that folder, or set POCL_CACHE_DIR to one that you may write to",
                       folder);
    else if (method->is_built_in)
        kc_set_message(context,
                       "the kernel of %s did not build on %s; choose another {device}, and please report "
                       "this. The compiler said:\n%s",
                       method->name, device->name, said ? said : "");
    else
        kc_set_message(context,
                       "%s does not compile; docs/writing-a-method.md describes the interface. The compiler "
                       "said:\n%s",
                       method->source.path, said ? said : "");
    kc_arena_free(&arena);
    return method->is_built_in || is_the_cache ? KC_ERROR_DEVICE : KC_ERROR_INPUT;
}

static kc_status measure(kc_context *context, const kc_device *device, kc_program *program)
{
    cl_int code;
    const size_t one = 1;
    cl_kernel kernel = clCreateKernel(program->program, "kc_measure", &code);
    cl_mem answer =
        code ? NULL : clCreateBuffer(device->context, CL_MEM_WRITE_ONLY, sizeof program->layout, NULL, &code);
    code = code ? code : clSetKernelArg(kernel, 0, sizeof(cl_mem), (const void *)&answer);
    code = code ? code : clEnqueueNDRangeKernel(device->compute, kernel, 1, NULL, &one, &one, 0, NULL, NULL);
    code = code ? code
                : clEnqueueReadBuffer(device->compute, answer, CL_TRUE, 0, sizeof program->layout, &program->layout, 0,
                                      NULL, NULL);
    if (answer)
        clReleaseMemObject(answer);
    if (kernel)
        clReleaseKernel(kernel);
    return kc_cl_check(context, code, "measuring the method's state");
}

static kc_status compile(kc_context *context, const kc_device *device, const kc_variant *variant, kc_program *program)
{
    cl_int code;
    const char *source = program->source;
    kc_pocl_cache_mend(device, NULL, 0);
    program->program = clCreateProgramWithSource(device->context, 1, &source, NULL, &code);
    KC_TRY(kc_cl_check(context, code, "loading the kernel"));
    code = clBuildProgram(program->program, 1, &device->id, kc_program_options(variant), NULL, NULL);
    /* Ctrl-C makes LLVM delete its temporary files, so a build that was cancelled looks like one that failed. */
    KC_TRY(kc_progress(context, "building the kernel", 1.0));
    if (code != CL_SUCCESS)
        return build_failed(context, device, variant->method, program);
    KC_TRY(measure(context, device, program));
    if ((size_t)program->layout.words > MOST_WORDS)
        return kc_bad_input(context, "%s: its kc_state is too large; keep it under %d values",
                            variant->method->source.path, MOST_WORDS - 256);
    kc_cache_store(device, kc_program_options(variant), program);
    return KC_OK;
}

static kc_status build(kc_context *context, const kc_device *device, const kc_variant *variant, kc_program *program)
{
    cl_int code;
    if (!kc_cache_load(device, kc_program_options(variant), program))
        KC_TRY(compile(context, device, variant, program));
    program->has_constant_tables = variant->has_constant_tables;
    program->run = clCreateKernel(program->program, "kc_run", &code);
    KC_TRY(kc_cl_check(context, code, "loading the kernel"));
    size_t largest = 1, multiple = 1;
    clGetKernelWorkGroupInfo(program->run, device->id, CL_KERNEL_WORK_GROUP_SIZE, sizeof largest, &largest, NULL);
    clGetKernelWorkGroupInfo(program->run, device->id, CL_KERNEL_PREFERRED_WORK_GROUP_SIZE_MULTIPLE, sizeof multiple,
                             &multiple, NULL);
    /* On a CPU a group is a thread's task, and a tile is a large enough one. */
    program->group_size = device->is_cpu ? 1 : KC_MIN(KC_MAX(multiple, GPU_GROUP_SIZE), largest);
    return KC_OK;
}

static void free_programs(kc_program *programs)
{
    while (programs) {
        kc_program *next = programs->next;
        if (programs->run)
            clReleaseKernel(programs->run);
        if (programs->program)
            clReleaseProgram(programs->program);
        free(programs->source);
        free(programs);
        programs = next;
    }
}

kc_status kc_program_get(kc_context *context, kc_device *device, const kc_variant *variant, kc_program **program)
{
    kc_arena arena = {0};
    const char *joined = kc_program_source(&arena, variant, NULL);
    kc_program *fresh = calloc(1, sizeof *fresh);
    if (fresh && joined)
        fresh->source = strdup(joined);
    kc_arena_free(&arena);
    kc_status status = fresh && fresh->source ? KC_OK : kc_no_memory(context);
    *program = device->programs;
    while (status == KC_OK && *program && strcmp((*program)->source, fresh->source) != 0)
        *program = (*program)->next;
    if (status == KC_OK && !*program)
        status = kc_progress(context, "building the kernel", 0.0);
    if (status == KC_OK && !*program)
        status = build(context, device, variant, fresh);
    if (status != KC_OK || *program) {
        free_programs(fresh);
        return status;
    }
    fresh->next = device->programs;
    device->free_programs = free_programs;
    device->programs = *program = fresh;
    return KC_OK;
}
