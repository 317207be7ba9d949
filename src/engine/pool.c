#include "engine/pool.h"

#include "engine/plain_c/plain_c.h"

#include <stdlib.h>
#include <sys/mman.h>

enum {
    CPU_LANES_PER_CORE = 512,
    GPU_LANES_PER_UNIT = 2048,
    CPU_SLICE_STEPS = 1 << 25, /* keeps Ctrl-C and the progress bar prompt */
    CPU_SLICE_ROWS = 1 << 16,
    GPU_SLICE_ROWS = 1 << 12, /* a launch stays far under a display's watchdog */
    PAGE_BYTES = 4096
};

/* Of the budget, a quarter goes to the lanes' words, a half to rows and traces, and the rest to models and output. */
void kc_pool_plan(kc_pool *p, size_t budget)
{
    const kc_pass *pass = p->pass;
    const kc_run *run = pass->run;
    const size_t width = run->width, is_cpu = p->device->is_cpu;
    const size_t largest = KC_MIN(p->device->largest_buffer_bytes, 1024 * KC_MIB) / 2;
    size_t all_tiles = 0, widest = 0;
    for (size_t n = 0; n < pass->log_count; n++) {
        const size_t tiles = kc_log_tiles(pass, &run->fleet->logs[pass->logs[n]]);
        all_tiles += tiles;
        widest = KC_MAX(widest, pass->work->copies ? 0 : tiles); /* whole rows are the fastest to read */
    }
    const kc_bytes per_tile = kc_bytes_per_tile(pass);
    p->tiles = KC_MAX(p->device->compute_units * (is_cpu ? CPU_LANES_PER_CORE : GPU_LANES_PER_UNIT) / width, widest);
    if (run->def.batch_lanes)
        p->tiles = (run->def.batch_lanes + width - 1) / width;
    if (run->device_count > 1) /* a batch stays on its device to the end, so each must leave work for the others */
        all_tiles = KC_MAX(all_tiles / (2 * run->device_count), KC_MIN(widest, all_tiles / run->device_count));
    p->tiles = KC_MIN(KC_MIN(p->tiles, all_tiles), largest / per_tile.input);
    p->tiles = KC_MAX(KC_MIN(p->tiles, budget / 4 / (2 * per_tile.input + 3 * per_tile.output)), 1);

    const size_t lanes = p->tiles * width, wanted = KC_MAX((is_cpu ? 8 : 32) * KC_MIB, lanes * (is_cpu ? 1024 : 4096));
    const size_t one_row = lanes * (sizeof(kc_trace_row) + sizeof(kc_running_totals));
    p->for_rows.input = KC_MAX(KC_MIN(KC_MIN(wanted, budget / 8), largest), one_row);
    p->for_rows.output = pass->work->traced ? KC_MAX(KC_MIN(KC_MIN(5 * wanted, budget / 8), largest), one_row) : 0;
    p->most_rows = is_cpu ? KC_MIN(KC_MAX(CPU_SLICE_STEPS / lanes, 256), CPU_SLICE_ROWS) : GPU_SLICE_ROWS;
    if (run->def.slice_rows)
        p->most_rows = KC_MIN(run->def.slice_rows, CPU_SLICE_ROWS);
}

static bool is_plain_c(const kc_pool *p)
{
    return p->pass->work->method->plain_c != NULL;
}

static kc_status make_staging_buffer(const kc_pool *p, kc_staging_buffer *made, size_t bytes, cl_mem_flags access)
{
    cl_int code;
    bytes = (bytes + PAGE_BYTES - 1) / PAGE_BYTES * PAGE_BYTES;
    if (p->device->is_cpu) {
        KC_NEED(p->context, made->host, aligned_alloc(PAGE_BYTES, bytes));
        madvise(made->host, bytes, MADV_HUGEPAGE); /* a hint: fewer faults */
        if (is_plain_c(p))
            return KC_OK;
        made->device = clCreateBuffer(p->device->context, access | CL_MEM_USE_HOST_PTR, bytes, made->host, &code);
        return kc_cl_check(p->context, code, "making its buffers");
    }
    made->pinned = clCreateBuffer(p->device->context, CL_MEM_READ_WRITE | CL_MEM_ALLOC_HOST_PTR, bytes, NULL, &code);
    if (code == CL_SUCCESS)
        made->host = clEnqueueMapBuffer(p->device->transfer, made->pinned, CL_TRUE, CL_MAP_READ | CL_MAP_WRITE, 0,
                                        bytes, 0, NULL, NULL, &code);
    if (code == CL_SUCCESS)
        made->device = clCreateBuffer(p->device->context, access, bytes, NULL, &code);
    return kc_cl_check(p->context, code, "making its buffers");
}

static void release_buffer(cl_mem buffer)
{
    if (buffer)
        clReleaseMemObject(buffer);
}

static void free_staging_buffer(const kc_pool *p, const kc_staging_buffer *made)
{
    if (made->pinned && made->host)
        clEnqueueUnmapMemObject(p->device->transfer, made->pinned, made->host, 0, NULL, NULL);
    if (made->pinned || made->device)
        clFinish(p->device->transfer);
    release_buffer(made->pinned);
    release_buffer(made->device);
    if (!made->pinned)
        free(made->host);
}

static kc_status upload(kc_pool *p, const double *values, size_t count, cl_mem *buffer)
{
    const kc_run *run = p->pass->run;
    void *reals;
    cl_int code;
    KC_NEED(p->context, reals, kc_alloc(p->arena, count + 1, kc_run_real_size(run)));
    for (size_t n = 0; n < count; n++)
        kc_run_set_real(run, reals, n, values[n]);
    *buffer = clCreateBuffer(p->device->context, CL_MEM_READ_ONLY | CL_MEM_COPY_HOST_PTR,
                             (count + 1) * kc_run_real_size(run), reals, &code);
    kc_release(p->arena, reals);
    return kc_cl_check(p->context, code, "receiving the model");
}

typedef struct {
    size_t tile, word;
} strides;

/* A GPU's neighbouring work-items read one word together. A processor wants a tile's words together: a page apart, they
 * would all fall in one set of its cache, and share their lines with another core's. */
static strides state_strides(const kc_pool *p)
{
    const size_t width = p->pass->variant.width;
    return p->device->is_cpu ? (strides){(size_t)p->pass->layout.words * width, width}
                             : (strides){width, p->tiles * width};
}

static kc_status make_device_buffers(kc_pool *p, size_t state_bytes)
{
    cl_int code;
    KC_TRY(upload(p, p->pass->models, p->pass->model_reals, &p->models));
    KC_TRY(upload(p, p->pass->run->weights, p->pass->run->weight_count, &p->weights));
    p->states = clCreateBuffer(p->device->context, CL_MEM_READ_WRITE, state_bytes, NULL, &code);
    return kc_cl_check(p->context, code, "making its buffers");
}

static kc_status claim_device_memory(const kc_pool *p)
{
    cl_int code = CL_SUCCESS;
    /* A driver may find memory for a buffer only when it is first used. */
    const cl_mem made[] = {p->states, p->in_flight[0].input.device, p->in_flight[0].output.device,
                           p->in_flight[1].input.device, p->in_flight[1].output.device};
    if (!p->device->is_cpu)
        code = clEnqueueMigrateMemObjects(p->device->compute, KC_COUNT(made), made,
                                          CL_MIGRATE_MEM_OBJECT_CONTENT_UNDEFINED, 0, NULL, NULL);
    code = code ? code : clFinish(p->device->compute);
    return kc_cl_check(p->context, code == CL_OUT_OF_RESOURCES ? CL_MEM_OBJECT_ALLOCATION_FAILURE : code,
                       "making its buffers");
}

static kc_status make_buffers(kc_pool *p)
{
    const kc_bytes per_tile = kc_bytes_per_tile(p->pass);
    if (is_plain_c(p))
        KC_NEED(p->context, p->host_states, kc_alloc(p->arena, p->tiles, per_tile.output));
    else
        KC_TRY(make_device_buffers(p, p->tiles * per_tile.output));
    for (kc_launch *f = p->in_flight; f < p->in_flight + 2; f++) {
        KC_TRY(make_staging_buffer(p, &f->input, p->tiles * per_tile.input + p->for_rows.input, CL_MEM_READ_ONLY));
        KC_TRY(make_staging_buffer(p, &f->output, p->tiles * per_tile.output + p->for_rows.output, CL_MEM_WRITE_ONLY));
        f->slice.input = f->input.host;
        f->slice.output = f->output.host;
    }
    if (!is_plain_c(p))
        KC_TRY(claim_device_memory(p));
    KC_NEW(p->context, p->arena, p->free_slots, p->tiles);
    for (; p->free_count < p->tiles; p->free_count++)
        p->free_slots[p->free_count] = (uint32_t)((p->tiles - 1 - p->free_count) * state_strides(p).tile);
    return KC_OK;
}

static const kc_model *model_at(const void *user, double offset)
{
    const kc_pass *pass = user;
    size_t low = 0;
    for (size_t high = pass->run->model_count > 1 ? pass->log_count : 0;
         low + 1 < high;) { /* offsets rise with the logs */
        const size_t middle = (low + high) / 2;
        *((double)pass->model_at[pass->by_model[middle]] <= offset ? &low : &high) = middle;
    }
    return kc_run_model(pass->run, pass->by_model[low]);
}

static kc_status run_on_host(const kc_pool *p, kc_launch *f)
{
    const kc_plain_slice slice = {p->pass->work->method->plain_c,
                                  p->pass->variant.is_study,
                                  f->slice.input,
                                  p->host_states,
                                  f->output.host,
                                  f->slice.tiles,
                                  model_at,
                                  p->pass};
    const double before_s = kc_seconds_now();
    const kc_status status = kc_plain_c_run(p->context, &slice);
    f->host_s = kc_seconds_now() - before_s;
    return status;
}

kc_status kc_pool_launch(const kc_pool *p, kc_launch *f)
{
    if (is_plain_c(p))
        return run_on_host(p, f);
    const kc_program *program = p->program;
    const kc_slice *slice = &f->slice;
    const cl_mem buffers[] = {f->input.device, p->models, p->weights, p->states, f->output.device};
    const cl_uint numbers[] = {(cl_uint)slice->tiles, (cl_uint)state_strides(p).word};
    const size_t items = (slice->tiles + program->group_size - 1) / program->group_size * program->group_size;
    cl_int code = CL_SUCCESS;
    for (cl_uint n = 0; n < KC_COUNT(buffers); n++)
        code = code ? code : clSetKernelArg(program->run, n, sizeof(cl_mem), (const void *)&buffers[n]);
    for (cl_uint n = 0; n < KC_COUNT(numbers); n++)
        code = code ? code : clSetKernelArg(program->run, (cl_uint)KC_COUNT(buffers) + n, sizeof(cl_uint), &numbers[n]);

    cl_event sent = NULL;
    code = code ? code
                : clEnqueueWriteBuffer(p->device->transfer, f->input.device, CL_FALSE, 0,
                                       slice->input_words * sizeof(uint32_t), slice->input, 0, NULL, &sent);
    code = code ? code : clFlush(p->device->transfer);
    code = code ? code
                : clEnqueueNDRangeKernel(p->device->compute, program->run, 1, NULL, &items, &program->group_size, 1,
                                         &sent, &f->launched);
    if (slice->output_reals)
        code = code ? code
                    : clEnqueueReadBuffer(p->device->compute, f->output.device, CL_FALSE, 0,
                                          slice->output_reals * kc_run_real_size(p->pass->run), slice->output, 0, NULL,
                                          &f->returned);
    code = code ? code : clFlush(p->device->compute);
    if (sent)
        clReleaseEvent(sent);
    return kc_cl_check(p->context, code, "starting the kernel");
}

static void release_events(kc_launch *f)
{
    if (f->launched)
        clReleaseEvent(f->launched);
    if (f->returned)
        clReleaseEvent(f->returned);
    f->launched = f->returned = NULL;
}

bool kc_launch_is_done(const kc_launch *f)
{
    cl_int state = CL_COMPLETE; /* a failure is negative, and waiting will report it */
    clGetEventInfo(f->returned ? f->returned : f->launched, CL_EVENT_COMMAND_EXECUTION_STATUS, sizeof state, &state,
                   NULL);
    return state <= CL_COMPLETE;
}

kc_status kc_launch_wait(const kc_pool *p, kc_launch *f, double *kernel_s)
{
    const cl_event events[] = {f->launched, f->returned};
    *kernel_s = f->host_s;
    if (is_plain_c(p))
        return KC_OK;
    KC_TRY(kc_cl_check(p->context, clWaitForEvents(f->returned ? 2 : 1, events), "running the kernel"));
    cl_ulong start_ns = 0, end_ns = 0;
    clGetEventProfilingInfo(f->launched, CL_PROFILING_COMMAND_START, sizeof start_ns, &start_ns, NULL);
    clGetEventProfilingInfo(f->launched, CL_PROFILING_COMMAND_END, sizeof end_ns, &end_ns, NULL);
    release_events(f);
    *kernel_s = 1e-9 * (double)(end_ns - start_ns);
    return KC_OK;
}

void kc_pool_close(kc_pool *p)
{
    if (!is_plain_c(p)) {
        clFinish(p->device->transfer);
        clFinish(p->device->compute);
    }
    for (kc_launch *f = p->in_flight; f < p->in_flight + 2; f++) {
        release_events(f);
        free_staging_buffer(p, &f->input);
        free_staging_buffer(p, &f->output);
        *f = (kc_launch){0};
    }
    release_buffer(p->states);
    release_buffer(p->models);
    release_buffer(p->weights);
    p->states = p->models = p->weights = NULL;
}

kc_status kc_pool_open(kc_pool *p)
{
    const size_t asked = KC_MIN((size_t)(p->pass->run->def.memory_mib * (double)KC_MIB), p->device->memory_bytes / 2);
    for (size_t budget = asked;; budget /= 2) {
        kc_pool_plan(p, budget);
        const kc_status status = make_buffers(p);
        if (status == KC_OK && budget < asked)
            kc_note(p->context, KC_NOTE_INFO, "%s is short of memory, so its batches are smaller", p->device->name);
        if (status != KC_ERROR_MEMORY || budget < KC_MIB)
            return status;
        kc_pool_close(p);
    }
}
