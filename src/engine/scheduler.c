/* Drives the devices: each takes the next block whenever it has room. */
#include "engine/scheduler.h"

#include "engine/known_answer.h"
#include "engine/pool.h"

#include <time.h>

enum { MOST_OPEN_FILES = 400, POLL_NS = 200000, CPU_LOGS_PER_CORE = 64 };

typedef struct {
    const kc_pass *pass;
    kc_arena arena;
    kc_pool pools[KC_MOST_DEVICES];
    size_t pool_count, block_tiles;
    kc_block_cursor place;
    kc_block *waiting;
    size_t part_count, most_parts;
} schedule;

static size_t count_files(const kc_fleet *fleet)
{
    size_t files = 0;
    for (size_t n = 0; n < fleet->segment_count; n++)
        files += fleet->segments[n].group && (n == 0 || fleet->segments[n].path != fleet->segments[n - 1].path);
    return files;
}

static kc_status admit_blocks(schedule *s, kc_pool *p)
{
    const kc_work *work = p->pass->work;
    kc_block **end = &p->active;
    while (*end)
        end = &(*end)->next;
    while (s->waiting || s->place.log < p->pass->log_count) {
        if (!s->waiting)
            KC_TRY(kc_next_block(p->pass, &s->arena, &s->place, s->block_tiles, &s->waiting));
        kc_block *block = s->waiting;
        if (block->tiles > p->free_count || s->part_count + block->part_count > s->most_parts)
            break;
        for (size_t n = 0; n < block->tiles; n++)
            block->slots[n] = p->free_slots[--p->free_count];
        s->part_count += block->part_count;
        s->waiting = NULL;
        *end = block;
        end = &block->next;
        for (size_t n = 0; work->open && n < block->part_count; n++)
            KC_TRY(work->open(work, &block->parts[n]));
    }
    return KC_OK;
}

/* Launches run in order, so a block's slots are free as soon as its last slice is queued. */
static void retire_blocks(schedule *s, kc_pool *p, const kc_slice *slice)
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
        s->part_count -= block->part_count;
        *link = block->next;
        block->next = NULL;
    }
}

static size_t rows_that_fit(const kc_pool *p)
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

static kc_status submit(schedule *s, kc_pool *p)
{
    kc_launch *f = &p->in_flight[p->launches++ % 2];
    KC_TRY(kc_slice_fill(s->pass, &s->arena, &f->slice, p->active, rows_that_fit(p)));
    retire_blocks(s, p, &f->slice);
    return kc_pool_launch(p, f);
}

static kc_status collect(schedule *s, kc_pool *p)
{
    kc_run *run = s->pass->run;
    kc_launch *f = &p->in_flight[p->collected++ % 2];
    double kernel_s;
    KC_TRY(kc_launch_wait(p, f, &kernel_s));
    const kc_work *work = s->pass->work;
    if (!work->is_aside)
        run->kernel_s += kernel_s;
    if (!work->is_aside && !work->repeats_steps) {
        run->steps += f->slice.steps;
        run->device_steps[p - s->pools] += f->slice.steps;
    }
    KC_TRY(kc_slice_deliver(s->pass, &s->arena, &f->slice));
    for (size_t n = 0; n < f->slice.entry_count; n++)
        if (f->slice.entries[n].on_device.stage & KC_LAST_SLICE)
            kc_block_free(&s->arena, f->slice.entries[n].block);
    return kc_progress(run->context, run->task, run->steps / fmax(run->steps_planned, 1.0));
}

/* One step for each pool: a launch if it has room and work, or else the collection of a launch that is done. */
static kc_status take_turns(schedule *s, bool *is_busy)
{
    bool has_moved = false;
    *is_busy = false;
    for (kc_pool *p = s->pools; p < s->pools + s->pool_count; p++) {
        const size_t pending = p->launches - p->collected;
        const bool has_room = pending < (s->pass->run->serial ? 1u : 2u);
        if (has_room)
            KC_TRY(admit_blocks(s, p));
        const bool launches = has_room && p->active;
        const bool collects =
            !launches && pending && (s->pool_count == 1 || kc_launch_is_done(&p->in_flight[p->collected % 2]));
        if (launches || collects)
            KC_TRY(launches ? submit(s, p) : collect(s, p));
        has_moved |= launches || collects;
        *is_busy |= launches || pending;
    }
    if (*is_busy && !has_moved)
        nanosleep(&(struct timespec){.tv_nsec = POLL_NS}, NULL);
    return KC_OK;
}

static kc_status drive(schedule *s)
{
    const kc_run *run = s->pass->run;
    kc_order_logs(s->pass);
    s->most_parts = count_files(run->fleet) > MOST_OPEN_FILES ? MOST_OPEN_FILES : SIZE_MAX;
    if (run->device->is_cpu) /* more logs at once would only make each read shorter */
        s->most_parts = KC_MIN(s->most_parts, CPU_LOGS_PER_CORE * run->device->compute_units * run->device_count);
    s->block_tiles = SIZE_MAX;
    for (size_t n = 0; n < run->device_count; n++) {
        kc_pool *p = &s->pools[s->pool_count++];
        *p = (kc_pool){.pass = s->pass,
                       .context = run->context,
                       .device = run->devices[n],
                       .program = s->pass->programs[n],
                       .arena = &s->arena};
        KC_TRY(kc_pool_open(p));
        s->block_tiles = KC_MIN(s->block_tiles, p->tiles);
    }
    for (bool is_busy = true; is_busy;)
        KC_TRY(take_turns(s, &is_busy));
    return KC_OK;
}

static kc_status run_pass(kc_run *run, const kc_work *work, kc_arena *arena, bool *waiting, size_t first)
{
    kc_pass pass;
    KC_TRY(kc_pass_open(run, work, arena, waiting, first, &pass));
    KC_TRY(kc_check_programs(&pass, kc_run_work));
    schedule s = {.pass = &pass};
    const kc_status status = drive(&s);
    for (kc_pool *p = s.pools; p < s.pools + s.pool_count; p++) {
        kc_pool_close(p);
        for (const kc_block *block = p->active; block; block = block->next) /* only after a failure */
            for (size_t n = 0; n < block->part_count; n++)
                kc_stream_close(&block->parts[n].stream);
    }
    kc_arena_free(&s.arena);
    return status;
}

static kc_status run_passes(kc_run *run, const kc_work *work)
{
    bool *waiting;
    KC_NEW(run->context, &run->arena, waiting, run->fleet->log_count);
    for (size_t log = 0; log < run->fleet->log_count; log++)
        waiting[log] = !work->logs || work->logs[log];
    kc_status status = KC_OK;
    for (size_t log = 0; status == KC_OK && log < run->fleet->log_count; log++) {
        kc_arena arena = {0};
        if (waiting[log])
            status = run_pass(run, work, &arena, waiting, log);
        kc_arena_free(&arena);
    }
    kc_release(&run->arena, waiting);
    return status;
}

kc_status kc_run_work(kc_run *run, const kc_work *work)
{
    kc_run_announce(run);
    if (!work->method->plain_c)
        return run_passes(run, work);
    if (work->smooths)
        return kc_bad_input(run->context, "{smooth} needs more than a method in plain C tells; leave it out");
    const kc_run before = *run;
    kc_run_use_host(run);
    const kc_status status = run_passes(run, work);
    run->device = run->devices[0] = before.device;
    run->device_count = before.device_count;
    run->width = before.width;
    run->is_double = before.is_double;
    return status;
}
