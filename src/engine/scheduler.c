/* Drives the device: keeps the pool full, and two slices in flight. */
#include "engine/scheduler.h"

#include <stdlib.h>
#include <string.h>

enum {
    CPU_LANES_PER_CORE = 512,
    GPU_LANES_PER_UNIT = 2048,
    MOST_OPEN_FILES = 400,
    CPU_SLICE_STEPS = 1 << 25, /* keeps Ctrl-C and the progress bar prompt */
    CPU_SLICE_ROWS = 1 << 16,
    GPU_SLICE_ROWS = 1 << 12, /* a launch stays far under a display's watchdog */
    PAGE_BYTES = 4096
};

/* Host memory and its twin on the device. A CPU's is the same memory; a GPU's is pinned, so that copies overlap. */
typedef struct {
    void *host;
    cl_mem pinned, device;
} twin;

typedef struct {
    kc_slice slice;
    twin input, output;
    cl_event launched, returned;
} flight;

typedef struct {
    const kc_pass *pass;
    kc_context *context;
    kc_device *device;
    kc_arena arena;
    size_t tiles, most_rows, most_parts;
    kc_bytes for_rows; /* in each slice */
    cl_mem states, models, weights;
    flight flights[2];

    kc_place place;
    kc_block *waiting, *active;
    uint32_t *free_slots;
    size_t free_count, part_count;
} pool;

static size_t count_files(const kc_fleet *fleet)
{
    size_t files = 0;
    for (size_t n = 0; n < fleet->segment_count; n++)
        files += fleet->segments[n].group && (n == 0 || fleet->segments[n].path != fleet->segments[n - 1].path);
    return files;
}

/* Of the budget, a quarter goes to the lanes' words, a half to rows and traces, and the rest to models and output. */
static void plan_sizes(pool *p)
{
    const kc_pass *pass = p->pass;
    const kc_run *run = pass->run;
    const size_t width = run->width, is_cpu = p->device->is_cpu;
    const size_t budget = KC_MIN((size_t)(run->def.memory_mib * (double)KC_MIB), p->device->memory_bytes / 2);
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
    p->tiles = KC_MIN(KC_MIN(p->tiles, all_tiles), largest / per_tile.input);
    p->tiles = KC_MAX(KC_MIN(p->tiles, budget / 4 / (2 * per_tile.input + 3 * per_tile.output)), 1);

    const size_t lanes = p->tiles * width, wanted = KC_MAX((is_cpu ? 8 : 32) * KC_MIB, lanes * (is_cpu ? 1024 : 4096));
    const size_t one_row = lanes * (sizeof(kc_trace_row) + sizeof(kc_odometer));
    p->for_rows.input = KC_MAX(KC_MIN(KC_MIN(wanted, budget / 8), largest), one_row);
    p->for_rows.output = pass->work->traced ? KC_MAX(KC_MIN(KC_MIN(5 * wanted, budget / 8), largest), one_row) : 0;
    p->most_rows = is_cpu ? KC_MIN(KC_MAX(CPU_SLICE_STEPS / lanes, 256), CPU_SLICE_ROWS) : GPU_SLICE_ROWS;
    if (run->def.slice_rows)
        p->most_rows = KC_MIN(run->def.slice_rows, CPU_SLICE_ROWS);
    p->most_parts = count_files(run->fleet) > MOST_OPEN_FILES ? MOST_OPEN_FILES : SIZE_MAX;
}

static kc_status make_twin(const pool *p, twin *made, size_t bytes, cl_mem_flags access)
{
    cl_int code;
    bytes = (bytes + PAGE_BYTES - 1) / PAGE_BYTES * PAGE_BYTES;
    if (p->device->is_cpu) {
        KC_NEED(p->context, made->host, aligned_alloc(PAGE_BYTES, bytes));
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

static void free_twin(const pool *p, const twin *made)
{
    if (made->pinned && made->host)
        clEnqueueUnmapMemObject(p->device->transfer, made->pinned, made->host, 0, NULL, NULL);
    clFinish(p->device->transfer);
    release_buffer(made->pinned);
    release_buffer(made->device);
    if (!made->pinned)
        free(made->host);
}

static kc_status upload(pool *p, const double *values, size_t count, cl_mem *buffer)
{
    const kc_run *run = p->pass->run;
    void *reals;
    cl_int code;
    KC_NEED(p->context, reals, kc_alloc(&p->arena, count + 1, kc_run_real_size(run)));
    for (size_t n = 0; n < count; n++)
        kc_run_set_real(run, reals, n, values[n]);
    *buffer = clCreateBuffer(p->device->context, CL_MEM_READ_ONLY | CL_MEM_COPY_HOST_PTR,
                             (count + 1) * kc_run_real_size(run), reals, &code);
    kc_release(&p->arena, reals);
    return kc_cl_check(p->context, code, "receiving the model");
}

static kc_status make_buffers(pool *p)
{
    const kc_bytes per_tile = kc_bytes_per_tile(p->pass);
    cl_int code;
    KC_TRY(upload(p, p->pass->models, p->pass->model_reals, &p->models));
    KC_TRY(upload(p, p->pass->run->weights, p->pass->run->weight_count, &p->weights));
    p->states = clCreateBuffer(p->device->context, CL_MEM_READ_WRITE, p->tiles * per_tile.output, NULL, &code);
    KC_TRY(kc_cl_check(p->context, code, "making its buffers"));
    for (flight *f = p->flights; f < p->flights + 2; f++) {
        KC_TRY(make_twin(p, &f->input, p->tiles * per_tile.input + p->for_rows.input, CL_MEM_READ_ONLY));
        KC_TRY(make_twin(p, &f->output, p->tiles * per_tile.output + p->for_rows.output, CL_MEM_WRITE_ONLY));
        f->slice.input = f->input.host;
        f->slice.output = f->output.host;
    }
    KC_NEW(p->context, &p->arena, p->free_slots, p->tiles);
    for (; p->free_count < p->tiles; p->free_count++)
        p->free_slots[p->free_count] = (uint32_t)(p->tiles - 1 - p->free_count);
    return KC_OK;
}

static kc_status admit_blocks(pool *p)
{
    const kc_work *work = p->pass->work;
    kc_block **end = &p->active;
    while (*end)
        end = &(*end)->next;
    while (p->waiting || p->place.log < p->pass->log_count) {
        if (!p->waiting)
            KC_TRY(kc_next_block(p->pass, &p->arena, &p->place, p->tiles, &p->waiting));
        kc_block *block = p->waiting;
        if (block->tiles > p->free_count || p->part_count + block->part_count > p->most_parts)
            break;
        for (size_t n = 0; n < block->tiles; n++)
            block->slots[n] = p->free_slots[--p->free_count];
        p->part_count += block->part_count;
        p->waiting = NULL;
        *end = block;
        end = &block->next;
        for (size_t n = 0; work->open && n < block->part_count; n++)
            KC_TRY(work->open(work, &block->parts[n]));
    }
    return KC_OK;
}

/* Launches run in order, so a block's slots are free as soon as its last slice is queued. */
static void retire_blocks(pool *p, const kc_slice *slice)
{
    kc_block **link = &p->active;
    for (const kc_slice_entry *entry = slice->entries; entry < slice->entries + slice->entry_count; entry++) {
        kc_block *block = entry->block;
        if (!(entry->on_device.stage & KC_LAST_SLICE)) {
            link = &block->next;
            continue;
        }
        for (size_t n = block->tiles; n-- > 0;)
            p->free_slots[p->free_count++] = block->slots[n];
        for (size_t n = 0; n < block->part_count; n++)
            kc_stream_close(&block->parts[n].stream);
        p->part_count -= block->part_count;
        *link = block->next;
        block->next = NULL;
    }
}

static size_t rows_that_fit(const pool *p)
{
    kc_bytes row = {0};
    for (const kc_block *block = p->active; block; block = block->next) {
        const kc_bytes bytes = kc_bytes_per_row(p->pass, block);
        row.input += bytes.input;
        row.output += bytes.output;
    }
    const size_t rows = KC_MIN(p->most_rows, p->for_rows.input / KC_MAX(row.input, 1));
    return row.output ? KC_MIN(rows, p->for_rows.output / row.output) : rows;
}

static kc_status launch(const pool *p, flight *f)
{
    const kc_program *program = p->pass->program;
    const kc_slice *slice = &f->slice;
    const cl_mem buffers[] = {f->input.device, p->models, p->weights, p->states, f->output.device};
    const cl_uint numbers[] = {(cl_uint)slice->tiles, (cl_uint)(p->tiles * p->pass->variant.width)};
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

static void free_flight_blocks(pool *p, flight *f)
{
    for (size_t n = 0; n < f->slice.entry_count; n++)
        if (f->slice.entries[n].on_device.stage & KC_LAST_SLICE)
            kc_block_free(&p->arena, f->slice.entries[n].block);
    f->slice.entry_count = 0;
}

static void release_events(flight *f)
{
    if (f->launched)
        clReleaseEvent(f->launched);
    if (f->returned)
        clReleaseEvent(f->returned);
    f->launched = f->returned = NULL;
}

static kc_status land(pool *p, flight *f)
{
    kc_run *run = p->pass->run;
    if (!f->launched)
        return KC_OK;
    const cl_event events[] = {f->launched, f->returned};
    KC_TRY(kc_cl_check(p->context, clWaitForEvents(f->returned ? 2 : 1, events), "running the kernel"));
    cl_ulong start_ns = 0, end_ns = 0;
    clGetEventProfilingInfo(f->launched, CL_PROFILING_COMMAND_START, sizeof start_ns, &start_ns, NULL);
    clGetEventProfilingInfo(f->launched, CL_PROFILING_COMMAND_END, sizeof end_ns, &end_ns, NULL);
    release_events(f);
    if (!p->pass->work->is_aside) {
        run->kernel_s += 1e-9 * (double)(end_ns - start_ns);
        run->steps += f->slice.steps;
    }
    KC_TRY(kc_slice_deliver(p->pass, &p->arena, &f->slice));
    free_flight_blocks(p, f);
    return kc_progress(p->context, run->task, run->steps / fmax(run->steps_planned, 1.0));
}

static kc_status drive(pool *p)
{
    kc_order_logs(p->pass);
    plan_sizes(p);
    KC_TRY(make_buffers(p));
    for (size_t turn = 0;; turn++) {
        flight *f = &p->flights[turn % 2], *other = &p->flights[1 - turn % 2];
        KC_TRY(admit_blocks(p));
        if (!p->active)
            return land(p, other);
        KC_TRY(kc_slice_fill(p->pass, &p->arena, &f->slice, p->active, rows_that_fit(p)));
        retire_blocks(p, &f->slice);
        KC_TRY(launch(p, f));
        KC_TRY(land(p, p->pass->run->serial ? f : other));
    }
}

kc_status kc_schedule(const kc_pass *pass)
{
    pool p = {.pass = pass, .context = pass->run->context, .device = pass->run->device};
    const kc_status status = drive(&p);
    clFinish(p.device->transfer);
    clFinish(p.device->compute);
    for (const kc_block *block = p.active; block; block = block->next) /* only after a failure */
        for (size_t n = 0; n < block->part_count; n++)
            kc_stream_close(&block->parts[n].stream);
    for (flight *f = p.flights; f < p.flights + 2; f++) {
        release_events(f);
        free_twin(&p, &f->input);
        free_twin(&p, &f->output);
    }
    release_buffer(p.states);
    release_buffer(p.models);
    release_buffer(p.weights);
    kc_arena_free(&p.arena);
    return status;
}
