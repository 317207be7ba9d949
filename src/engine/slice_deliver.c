/* Takes a slice's output apart, and hands it to the work's callbacks. */
#include "engine/slice.h"

static kc_status deliver_point(const kc_pass *pass, const kc_slice *slice, const kc_slice_entry *entry,
                               const kc_slice_point *point)
{
    const size_t lanes = entry->on_device.lanes, copies = pass->work->copies, width = pass->variant.width;
    const size_t start = entry->on_device.trace_out + point->traced_row * kc_trace_words(pass) * lanes;
    kc_traced traced = {.part = point->part,
                        .point = point->point,
                        .time_s = point->time_s,
                        .is_for_history = point->is_for_history,
                        .stride = lanes,
                        .rows = point->rows};
    size_t lane = point->part->first_lane;
    do {
        kc_lane_owner(pass, entry->block, lane, &traced.first);
        traced.lanes = copies ? KC_MIN(copies - traced.first.copy, lanes - lane) : point->part->stream.cells;
        traced.values = slice->output + (start + lane) * kc_run_real_size(pass->run);
        KC_TRY(pass->work->traced(pass->work, &traced));
        lane += (traced.lanes + width - 1) / width * width;
    } while (copies && lane < lanes);
    return KC_OK;
}

static kc_status deliver_lanes(const kc_pass *pass, kc_slice *slice, const kc_slice_entry *entry)
{
    const kc_work *work = pass->work;
    const size_t count = (size_t)pass->layout.words, lanes = entry->on_device.lanes;
    double *words = slice->scratch;
    for (size_t lane = 0; lane < lanes; lane++) {
        kc_instance instance;
        const kc_part *part = kc_lane_owner(pass, entry->block, lane, &instance);
        if (!part || !work->finish)
            continue;
        for (size_t word = 0; word < count; word++)
            words[word] = kc_run_real(pass->run, slice->output, entry->on_device.words_out + word * lanes + lane);
        work->finish(work, part, instance, kc_words_of(pass, words));
    }
    for (size_t n = 0; work->close && n < entry->block->part_count; n++)
        KC_TRY(work->close(work, &entry->block->parts[n]));
    return KC_OK;
}

kc_status kc_slice_deliver(const kc_pass *pass, kc_arena *arena, kc_slice *slice)
{
    KC_NEED(pass->run->context, slice->scratch,
            kc_reserve(arena, slice->scratch, (size_t)pass->layout.words * sizeof(double), 1));
    for (const kc_slice_entry *entry = slice->entries; entry < slice->entries + slice->entry_count; entry++) {
        for (size_t n = 0; n < entry->point_count; n++)
            KC_TRY(deliver_point(pass, slice, entry, &slice->points[entry->first_point + n]));
        if (entry->on_device.stage & KC_LAST_SLICE)
            KC_TRY(deliver_lanes(pass, slice, entry));
    }
    return KC_OK;
}
