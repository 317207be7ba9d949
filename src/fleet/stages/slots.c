/* A BMS has more slots for cells than most packs fill, and logs the rest as 0, a blank or 65535. */
#include "fleet/stages/stages.h"

/* Stops as soon as every slot has held a cell's voltage. */
static kc_status find_live(kc_stage *stage, bool *is_live, size_t *live)
{
    const size_t cells = stage->segment->cells;
    const double scale = kc_unit_scale(stage, KC_CHANNEL_VOLTAGE) / stage->plan->request.series;
    for (size_t first = 0; first < stage->segment->rows && *live < cells; first += stage->rows) {
        KC_TRY(kc_load_rows(stage, first, first + 4, KC_ALL_CHANNELS));
        for (size_t row = 0; row < stage->rows; row++)
            for (size_t cell = 0; cell < cells; cell++) {
                const double voltage_v = kc_loaded(stage, KC_CHANNEL_VOLTAGE, row)[cell] * scale;
                const bool is_first = !is_live[cell] && voltage_v > 0.5 && voltage_v < 5.0;
                is_live[cell] |= is_first;
                *live += is_first;
            }
    }
    return KC_OK;
}

/* One empty slot between cells is a dead cell or sensor. So are several, if the pack's voltage has room for them, or
 * the log had cells there before. */
static size_t choose_slots(kc_stage *stage, bool *is_kept, size_t live)
{
    const size_t pack_cells = stage->plan->pack_cells;
    size_t end = stage->segment->cells;
    while (end > pack_cells && !is_kept[end - 1])
        end--;
    if ((stage->has_inner_slots = end >= live + 2 && (pack_cells ? pack_cells == live : !stage->keeps_inner_slots)))
        return live;
    for (size_t cell = 0; cell < end; cell++)
        is_kept[cell] = true;
    return end;
}

static kc_status copy_kept(kc_stage *stage, const bool *is_kept, kc_pages *pages)
{
    const kc_segment *segment = stage->segment;
    for (size_t first = 0; first < segment->rows; first += stage->rows) {
        KC_TRY(kc_load_rows(stage, first, SIZE_MAX, KC_ALL_CHANNELS));
        for (size_t row = 0; row < stage->rows; row++) {
            *kc_pages_time(pages) = stage->time[row];
            for (int channel = 0; channel < KC_LOG_CHANNELS; channel++) {
                float *to = kc_pages_values(pages, channel);
                for (size_t n = 0; n < segment->columns[channel]; n++)
                    if (segment->columns[channel] == 1 || is_kept[n])
                        *to++ = kc_loaded(stage, channel, row)[n];
            }
            KC_TRY(kc_pages_next_row(stage->context, pages));
        }
    }
    return KC_OK;
}

kc_status kc_drop_empty_slots(kc_stage *stage)
{
    const kc_segment *segment = stage->segment;
    kc_segment fewer = *segment;
    bool *is_kept;
    size_t live = 0, first_empty = 0;
    if (segment->cells == 1 || stage->keeps_slots)
        return KC_OK;
    KC_NEW(stage->context, &stage->arena, is_kept, segment->cells);
    KC_TRY(find_live(stage, is_kept, &live));
    if (!live || (fewer.cells = choose_slots(stage, is_kept, live)) == segment->cells)
        return KC_OK;
    KC_NEW(stage->context, &stage->fleet->arena, fewer.cell_names, fewer.cells);
    for (size_t cell = 0, kept = 0; cell < segment->cells; cell++)
        if (is_kept[cell])
            fewer.cell_names[kept++] = segment->cell_names[cell];
    for (int channel = 0; channel < KC_LOG_CHANNELS; channel++)
        fewer.columns[channel] = KC_MIN(fewer.columns[channel], fewer.cells);
    while (is_kept[first_empty])
        first_empty++;
    const size_t others = segment->cells - fewer.cells - 1;
    KC_NEED(stage->context, fewer.empty_slots,
            others ? kc_format(&stage->fleet->arena, "'%s' and %zu more", segment->cell_names[first_empty], others)
                   : kc_format(&stage->fleet->arena, "'%s'", segment->cell_names[first_empty]));
    kc_pages pages;
    KC_TRY(kc_pages_start(stage->context, &pages, stage->fleet, &stage->arena, &fewer, KC_USUAL_PAGE_BYTES));
    KC_TRY(copy_kept(stage, is_kept, &pages));
    return kc_finish_rewriting(stage, &pages,
                               kc_format(&stage->arena, "passed over %s: no cell is in that slot", fewer.empty_slots));
}
