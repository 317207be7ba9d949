/* Turns a table with a row for each cell and time into logs. Each cell's rows are gathered apart, so their order in the
 * file does not matter; cells that share most of their times are then merged into one pack. */
#include "io/table/table.h"

#include "base/text.h"
#include "io/pages.h"

#include <string.h>

enum { MOST_CELLS = 1 << 14, SLOTS = 4 * MOST_CELLS, CELL_PAGE_BYTES = 1 << 12, WINDOW_ROWS = 128 };

typedef struct {
    kc_pages pages;
    size_t row, first_held; /* in the merge */
    double time_s[WINDOW_ROWS];
    float values[KC_LOG_CHANNELS][WINDOW_ROWS];
} cell;

/* One way that a cell's name is written. */
typedef struct {
    kc_span key;
    cell *cell;
} spelling;

struct kc_long_table {
    kc_context *context;
    kc_arena *arena;
    kc_fleet *fleet;
    kc_segment one_cell;
    spelling slots[SLOTS];
    cell *cells[MOST_CELLS];
    size_t count, spellings;
};

kc_status kc_long_table_start(kc_context *context, kc_arena *arena, kc_fleet *fleet, const kc_segment *one_cell,
                              kc_long_table **table)
{
    KC_NEW(context, arena, *table, 1);
    (*table)->context = context;
    (*table)->arena = arena;
    (*table)->fleet = fleet;
    (*table)->one_cell = *one_cell;
    return KC_OK;
}

static spelling *slot_of(kc_long_table *table, kc_span name)
{
    const size_t length = (size_t)(name.end - name.start);
    size_t at = kc_hash(KC_HASH_START, name.start, length) % SLOTS;
    for (const spelling *s; (s = &table->slots[at])->cell; at = (at + 1) % SLOTS)
        if ((size_t)(s->key.end - s->key.start) == length && memcmp(s->key.start, name.start, length) == 0)
            break;
    return &table->slots[at];
}

static kc_status add_cell(kc_long_table *table, char *name, spelling *slot)
{
    kc_segment segment = table->one_cell;
    KC_NEW(table->context, &table->fleet->arena, segment.cell_names, 1);
    segment.cell_names[0] = name;
    KC_NEW(table->context, table->arena, slot->cell, 1);
    slot->key = (kc_span){name, name + strlen(name)};
    table->cells[table->count++] = slot->cell;
    return kc_pages_start(table->context, &slot->cell->pages, table->fleet, table->arena, &segment, CELL_PAGE_BYTES);
}

/* Files that were pasted together may write one name in two encodings. */
static kc_status add_spelling(kc_long_table *table, kc_span written)
{
    const size_t length = (size_t)(written.end - written.start);
    char *name, *key;
    if (table->spellings++ == MOST_CELLS)
        return kc_bad_input(table->context,
                            "it names over %d cells; is the column of cells the right one? --cell names it, and "
                            "'--cell none' ignores it",
                            MOST_CELLS);
    KC_NEED(table->context, name, kc_decode_name(&table->fleet->arena, written));
    KC_NEED(table->context, key, kc_copy_span(table->arena, written.start, length));
    spelling *decoded = slot_of(table, (kc_span){name, name + strlen(name)});
    if (!decoded->cell)
        KC_TRY(add_cell(table, name, decoded));
    *slot_of(table, written) = (spelling){{key, key + length}, decoded->cell};
    return KC_OK;
}

kc_status kc_long_table_cell(kc_long_table *table, kc_span name, kc_pages **pages)
{
    const spelling *slot = slot_of(table, name);
    if (!slot->cell) {
        KC_TRY(add_spelling(table, name));
        slot = slot_of(table, name);
    }
    *pages = &slot->cell->pages;
    return KC_OK;
}

/* Gives the time of the cell's next row, passing over rows without one; infinite after the last. */
static kc_status peek(const kc_long_table *table, cell *c, double *time_s)
{
    const kc_segment *segment = &c->pages.segment;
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
        table->cells[n]->row = 0, table->cells[n]->first_held = SIZE_MAX;
    for (*rows = 0; *rows <= most; ++*rows) {
        double now_s = INFINITY, time_s;
        float shared[KC_LOG_CHANNELS];
        for (size_t n = 0; n < table->count; n++) {
            KC_TRY(peek(table, table->cells[n], &time_s));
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
            cell *c = table->cells[n];
            if (c->row < c->pages.segment.rows && c->time_s[c->row - c->first_held] == now_s) {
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
        kc_segment *segment = &table->cells[n]->pages.segment;
        if (table->count > 1)
            KC_NEED(table->context, segment->member, segment->cell_names[0]);
        KC_TRY(kc_fleet_add_segment(table->context, table->fleet, segment));
    }
    return KC_OK;
}

kc_status kc_long_table_finish(kc_long_table *table)
{
    size_t longest = 0, rows;
    bool differs[KC_LOG_CHANNELS] = {[KC_CHANNEL_VOLTAGE] = true};
    for (size_t n = 0; n < table->count; n++) {
        KC_TRY(kc_pages_finish(table->context, &table->cells[n]->pages));
        longest = KC_MAX(longest, table->cells[n]->pages.segment.rows);
    }
    KC_TRY(merge(table, NULL, longest + longest / 2, &rows, differs));
    if (table->count == 1 || !rows || rows > longest + longest / 2)
        return add_each_cell(table);

    kc_segment pack = table->one_cell;
    kc_pages merged;
    pack.cells = table->count;
    KC_NEW(table->context, &table->fleet->arena, pack.cell_names, pack.cells);
    for (size_t n = 0; n < pack.cells; n++)
        pack.cell_names[n] = table->cells[n]->pages.segment.cell_names[0];
    for (int channel = 0; channel < KC_LOG_CHANNELS; channel++)
        pack.columns[channel] *= differs[channel] ? pack.cells : 1;
    KC_TRY(kc_pages_start(table->context, &merged, table->fleet, table->arena, &pack, KC_USUAL_PAGE_BYTES));
    KC_TRY(merge(table, &merged, SIZE_MAX - 1, &rows, differs));
    KC_TRY(kc_pages_finish(table->context, &merged));
    return kc_fleet_add_segment(table->context, table->fleet, &merged.segment);
}
