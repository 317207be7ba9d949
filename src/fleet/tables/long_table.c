/* Turns a table with a row for each cell and time into logs. Each cell's rows are gathered apart, so their order in the
 * file does not matter; cells that share most of their times are then merged into one pack. */
#include "fleet/tables/long_table.h"

#include "fleet/stages/stages.h"

#include <string.h>

enum { CELL_PAGE_BYTES = 1 << 12, WINDOW_ROWS = 128 };

/* In the merge. */
typedef struct {
    const kc_segment *segment;
    size_t row, first_held;
    double time_s[WINDOW_ROWS];
    float values[KC_LOG_CHANNELS][WINDOW_ROWS];
} cell;

struct kc_long_table {
    kc_context *context;
    kc_arena *arena;
    kc_fleet *fleet;
    kc_segment one_cell;
    kc_labels names;
    kc_pages *pages;
    cell *cells;
    size_t count;
};

kc_status kc_long_table_start(kc_context *context, kc_arena *arena, kc_fleet *fleet, const kc_segment *one_cell,
                              kc_long_table **table)
{
    KC_NEW(context, arena, *table, 1);
    **table = (kc_long_table){context, arena, fleet, *one_cell, .names = {arena, .ignores_spacing = true}};
    return KC_OK;
}

static kc_status add_cell(kc_long_table *table)
{
    kc_segment segment = table->one_cell;
    if (table->count == KC_MOST_LABELS)
        return kc_bad_input(
            table->context,
            "it names over %d cells; is the column of cells the right one? Give {cell} another, or none",
            KC_MOST_LABELS);
    KC_NEW(table->context, &table->fleet->arena, segment.cell_names, 1);
    KC_NEED(table->context, segment.cell_names[0],
            kc_copy_text(&table->fleet->arena, table->names.names[table->count]));
    KC_RESERVE(table->context, table->arena, table->pages, table->count + 1);
    return kc_pages_start(table->context, &table->pages[table->count++], table->fleet, table->arena, &segment,
                          CELL_PAGE_BYTES);
}

kc_status kc_long_table_cell(kc_long_table *table, kc_span name, kc_pages **pages)
{
    size_t index;
    KC_TRY(kc_label_index(table->context, &table->names, name, &index));
    if (index == table->count)
        KC_TRY(add_cell(table));
    *pages = &table->pages[index];
    return KC_OK;
}

/* Gives the time of the cell's next row, passing over rows without one; infinite after the last. */
static kc_status peek(const kc_long_table *table, cell *c, double *time_s)
{
    const kc_segment *segment = c->segment;
    for (; c->row < segment->rows; c->row++) {
        if (c->first_held > c->row || c->row - c->first_held >= WINDOW_ROWS) {
            const kc_hyperslab window = {c->first_held = c->row, KC_MIN(WINDOW_ROWS, segment->rows - c->row), 0, 1};
            KC_TRY(segment->read(table->context, table->fleet, segment, NULL, KC_CHANNEL_TIME, window, c->time_s));
            for (int channel = 0; channel < KC_LOG_CHANNELS; channel++)
                if (segment->columns[channel])
                    KC_TRY(segment->read(table->context, table->fleet, segment, NULL, channel, window,
                                         c->values[channel]));
        }
        *time_s = c->time_s[c->row - c->first_held];
        if (isfinite(*time_s))
            return KC_OK;
    }
    *time_s = INFINITY;
    return KC_OK;
}

static void put_cell(const cell *c, size_t index, kc_pages *merged, float *shared, bool *differs)
{
    for (int channel = 0; channel < KC_LOG_CHANNELS; channel++) {
        const float value = c->values[channel][c->row - c->first_held];
        differs[channel] |= !isnan(shared[channel]) && !isnan(value) && value != shared[channel];
        shared[channel] = isnan(value) ? shared[channel] : value;
        if (merged && merged->segment.columns[channel])
            kc_pages_values(merged, channel)[merged->segment.columns[channel] > 1 ? index : 0] =
                merged->segment.columns[channel] > 1 ? value : shared[channel];
    }
}

/* Walks through all the cells' times in step. Without pages, it only counts the rows, up to `most`, and sees which
 * channels differ between cells. */
static kc_status merge(const kc_long_table *table, kc_pages *merged, size_t most, size_t *rows, bool *differs)
{
    for (size_t n = 0; n < table->count; n++)
        table->cells[n] = (cell){&table->pages[n].segment, .first_held = SIZE_MAX};
    for (*rows = 0; *rows <= most; ++*rows) {
        double now_s = INFINITY, time_s;
        float shared[KC_LOG_CHANNELS];
        for (size_t n = 0; n < table->count; n++) {
            KC_TRY(peek(table, &table->cells[n], &time_s));
            now_s = fmin(now_s, time_s);
        }
        if (isinf(now_s))
            break;
        for (int channel = 0; channel < KC_LOG_CHANNELS; channel++) {
            shared[channel] = NAN;
            for (size_t n = 0; merged && n < merged->segment.columns[channel]; n++)
                kc_pages_values(merged, channel)[n] = NAN;
        }
        for (size_t n = 0; n < table->count; n++) {
            cell *c = &table->cells[n];
            if (c->row < c->segment->rows && c->time_s[c->row - c->first_held] == now_s) {
                put_cell(c, n, merged, shared, differs);
                c->row++;
            }
        }
        if (merged) {
            *kc_pages_time(merged) = now_s;
            KC_TRY(kc_pages_next_row(table->context, merged));
        }
    }
    return KC_OK;
}

static kc_status add_each_cell(const kc_long_table *table)
{
    for (size_t n = 0; n < table->count; n++) {
        kc_segment *segment = &table->pages[n].segment;
        if (table->count > 1)
            KC_NEED(table->context, segment->member, segment->cell_names[0]);
        KC_TRY(kc_fleet_add_segment(table->context, table->fleet, segment));
    }
    return KC_OK;
}

static kc_status add_logs(const kc_long_table *table)
{
    size_t longest = 0, rows;
    bool differs[KC_LOG_CHANNELS] = {[KC_CHANNEL_VOLTAGE] = true};
    for (size_t n = 0; n < table->count; n++) {
        KC_TRY(kc_pages_finish(table->context, &table->pages[n]));
        KC_TRY(kc_run_stage(&(kc_stage){table->context, table->fleet, .segment = &table->pages[n].segment},
                            kc_put_in_order));
        longest = KC_MAX(longest, table->pages[n].segment.rows);
    }
    KC_TRY(merge(table, NULL, longest + longest / 2, &rows, differs));
    if (table->count == 1 || !rows || rows > longest + longest / 2)
        return add_each_cell(table);

    kc_segment pack = table->one_cell;
    kc_pages merged;
    pack.cells = table->count;
    KC_NEW(table->context, &table->fleet->arena, pack.cell_names, pack.cells);
    for (size_t n = 0; n < pack.cells; n++)
        pack.cell_names[n] = table->pages[n].segment.cell_names[0];
    for (int channel = 0; channel < KC_LOG_CHANNELS; channel++)
        pack.columns[channel] *= differs[channel] ? pack.cells : 1;
    KC_TRY(kc_pages_start(table->context, &merged, table->fleet, table->arena, &pack, KC_USUAL_PAGE_BYTES));
    KC_TRY(merge(table, &merged, SIZE_MAX - 1, &rows, differs));
    KC_TRY(kc_pages_finish(table->context, &merged));
    return kc_fleet_add_segment(table->context, table->fleet, &merged.segment);
}

kc_status kc_long_table_finish(kc_long_table *table)
{
    KC_NEW(table->context, table->arena, table->cells, table->count);
    const kc_status status = add_logs(table);
    kc_release(table->arena, table->cells);
    return status;
}
