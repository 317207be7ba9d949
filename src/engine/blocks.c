/* Cuts and packs logs into blocks. */
#include "engine/blocks.h"

#include <stdlib.h>

enum { GPU_PACKED_LANES = 64, CPU_PACKED_LANES = 16 };

static size_t tiles_for(const kc_pass *pass, size_t lanes)
{
    return (lanes + pass->variant.width - 1) / pass->variant.width;
}

static size_t packed_lanes(const kc_pass *pass)
{
    return pass->run->device->is_cpu ? CPU_PACKED_LANES : GPU_PACKED_LANES;
}

static bool is_narrow(const kc_pass *pass, const kc_log *log)
{
    return !pass->work->copies && !pass->work->method->follows_pack && 2 * log->cells <= packed_lanes(pass);
}

static int wide_then_long(const void *a, const void *b, void *data)
{
    const kc_pass *pass = data;
    const kc_log *first = &pass->run->fleet->logs[*(const size_t *)a],
                 *second = &pass->run->fleet->logs[*(const size_t *)b];
    if (is_narrow(pass, first) != is_narrow(pass, second))
        return is_narrow(pass, first) ? 1 : -1;
    if (first->rows != second->rows)
        return first->rows < second->rows ? 1 : -1;
    return (first > second) - (first < second);
}

void kc_order_logs(const kc_pass *pass)
{
    qsort_r(pass->logs, pass->log_count, sizeof *pass->logs, wide_then_long, (void *)pass);
}

size_t kc_log_tiles(const kc_pass *pass, const kc_log *log)
{
    return pass->work->copies ? log->cells * tiles_for(pass, pass->work->copies) : tiles_for(pass, log->cells);
}

/* Takes cells from the log at the cursor. */
static kc_status add_part(const kc_pass *pass, kc_block_cursor *cursor, kc_block *block, size_t first_cell,
                          size_t cells, size_t lane)
{
    const kc_fleet *fleet = pass->run->fleet;
    const kc_work *work = pass->work;
    const size_t log = pass->logs[cursor->log];
    const kc_stream stream = kc_stream_of(fleet, &fleet->logs[log], first_cell, cells);
    if (cursor->tile == 0)
        KC_TRY(kc_thinner_start(pass->run->context, &cursor->thinner, work->trace, &stream, work->foresee, work->user));
    block->parts[block->part_count++] =
        (kc_part){.stream = stream, .thinner = cursor->thinner, .log = log, .first_lane = lane};
    return KC_OK;
}

static kc_status cut_log(const kc_pass *pass, kc_block_cursor *cursor, size_t most_tiles, kc_block *block)
{
    const size_t width = pass->variant.width;
    const kc_log *log = &pass->run->fleet->logs[pass->logs[cursor->log]];
    const size_t all = kc_log_tiles(pass, log), first = cursor->tile, end = KC_MIN(first + most_tiles, all);
    const size_t per_cell = all / log->cells;
    block->first_tile = first;
    block->tiles = end - first;
    if (pass->work->copies)
        KC_TRY(add_part(pass, cursor, block, first / per_cell, (end - 1) / per_cell - first / per_cell + 1, 0));
    else
        KC_TRY(add_part(pass, cursor, block, first * width, KC_MIN(end * width, log->cells) - first * width, 0));
    cursor->log += end == all;
    cursor->tile = end == all ? 0 : end;
    return KC_OK;
}

kc_status kc_next_block(const kc_pass *pass, kc_arena *arena, kc_block_cursor *cursor, size_t most_tiles,
                        kc_block **formed)
{
    kc_context *context = pass->run->context;
    const kc_log *logs = pass->run->fleet->logs;
    const size_t room = KC_MIN(packed_lanes(pass), most_tiles * pass->variant.width);
    size_t packed = 0, lanes = 0;
    for (; cursor->log + packed < pass->log_count && cursor->tile == 0; packed++) {
        const kc_log *log = &logs[pass->logs[cursor->log + packed]];
        if (!is_narrow(pass, log) || lanes + log->cells > room)
            break;
        lanes += log->cells;
    }
    KC_NEW(context, arena, *formed, 1);
    kc_block *block = *formed;
    KC_NEW(context, arena, block->parts, KC_MAX(packed, 1));
    block->tiles = tiles_for(pass, lanes);
    if (!packed)
        KC_TRY(cut_log(pass, cursor, most_tiles, block));
    for (lanes = 0; packed; packed--) {
        const size_t cells = logs[pass->logs[cursor->log]].cells;
        KC_TRY(add_part(pass, cursor, block, 0, cells, lanes));
        lanes += cells;
        cursor->log++;
    }
    KC_NEW(context, arena, block->slots, block->tiles);
    return KC_OK;
}

kc_part *kc_lane_owner(const kc_pass *pass, const kc_block *block, size_t lane, kc_instance *instance)
{
    const size_t width = pass->variant.width, copies = pass->work->copies;
    kc_part *part = block->parts;
    if (copies) {
        const size_t per_cell = tiles_for(pass, copies) * width, among_all = block->first_tile * width + lane;
        *instance = (kc_instance){part->log, among_all / per_cell, among_all % per_cell};
        return instance->copy < copies ? part : NULL;
    }
    while (part < block->parts + block->part_count - 1 && lane >= part[1].first_lane)
        part++;
    *instance = (kc_instance){part->log, part->stream.first_cell + lane - part->first_lane, 0};
    return lane - part->first_lane < part->stream.cells ? part : NULL;
}

void kc_block_free(kc_arena *arena, kc_block *block)
{
    for (size_t n = 0; n < block->part_count; n++)
        kc_stream_close(&block->parts[n].stream);
    kc_release(arena, block->parts);
    kc_release(arena, block->slots);
    kc_release(arena, block);
}
