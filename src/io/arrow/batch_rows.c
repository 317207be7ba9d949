/* The rows of a table that comes in batches. Numbers are gathered a block of rows at a time, which stays in the cache.
 */
#include "io/arrow/batches.h"
#include "io/table/pass.h"

enum { BLOCK_ROWS = 32, ROWS_BETWEEN_PROGRESS = 1 << 15 };

typedef struct {
    kc_pass *pass;
    kc_arrow_column *const *columns;
    double *blocks[KC_QUANTITIES]; /* [row][column] */
    double times[BLOCK_ROWS];
    kc_builder scratch[KC_QUANTITIES];
    size_t rows_before;
} gathering;

static kc_span text_of(gathering *g, int quantity, size_t field, size_t row)
{
    return kc_arrow_text(g->columns[field], row, false, &g->scratch[quantity]);
}

static void gather_list(gathering *g, const kc_list *list, size_t row, double *to)
{
    const kc_arrow_column *column = g->columns[list->field];
    size_t first;
    if (column->type == KC_ARROW_LIST && kc_arrow_items(column, row, &first) == list->count) {
        kc_arrow_numbers(column->inner, first, list->count, to, 1);
        return;
    }
    const kc_span *items = g->pass->fields + list->first_column;
    kc_split_listed(g->pass, list, text_of(g, list->quantity, list->field, row));
    for (size_t n = 0; n < list->count; n++)
        to[n] = kc_number_in_field(g->pass, list->quantity, items[n]);
}

static void gather(gathering *g, int quantity, size_t first_row, size_t rows)
{
    kc_pass *p = g->pass;
    const kc_columns *columns = &p->layout->columns[quantity];
    for (const kc_list *list = p->layout->lists; list < p->layout->lists + p->layout->list_count; list++)
        for (size_t row = 0; list->quantity == quantity && row < rows; row++) {
            p->line = g->rows_before + first_row + row + 1;
            gather_list(g, list, first_row + row, g->blocks[quantity] + row * columns->count);
        }
    for (size_t n = 0; n < columns->count && columns->indices[n] < p->layout->field_count; n++) {
        const kc_arrow_column *column = g->columns[columns->indices[n]];
        double *to = g->blocks[quantity] + n;
        if (kc_arrow_is_number(column))
            kc_arrow_numbers(column, first_row, rows, to, columns->count);
        else
            for (size_t row = 0; row < rows; row++) {
                p->line = g->rows_before + first_row + row + 1;
                to[row * columns->count] =
                    kc_number_in_field(p, quantity, text_of(g, quantity, columns->indices[n], first_row + row));
            }
    }
}

static kc_status take_block(gathering *g, size_t first_row, size_t rows)
{
    static const int texts[] = {KC_TIME, KC_DATE, KC_DIRECTION, KC_CELL, KC_MODULE, KC_LOG};
    kc_pass *p = g->pass;
    const kc_layout *layout = p->layout;
    const kc_arrow_column *clock = g->columns[layout->columns[KC_TIME].indices[0]];
    const kc_time_kind kind = kc_arrow_plain(clock)->time_kind;
    const bool is_ready = kc_arrow_is_number(clock) && !layout->time_format;
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++)
        if (g->blocks[quantity])
            gather(g, quantity, first_row, rows);
    kc_arrow_numbers(clock, first_row, is_ready ? rows : 0, g->times, 1);
    for (size_t row = 0; row < rows; row++) {
        p->line = g->rows_before + first_row + row + 1;
        for (size_t n = is_ready; n < KC_COUNT(texts); n++)
            if (layout->columns[texts[n]].count) {
                const size_t field = layout->columns[texts[n]].indices[0];
                p->fields[field] = text_of(g, texts[n], field, first_row + row);
            }
        for (int quantity = 0; quantity < KC_TIME; quantity++)
            p->values[quantity] =
                g->blocks[quantity] ? g->blocks[quantity] + row * layout->columns[quantity].count : NULL;
        p->values[KC_CURRENT_OUT] = g->blocks[KC_CURRENT_OUT] ? g->blocks[KC_CURRENT_OUT] + row : NULL;
        const kc_time_value time =
            is_ready
                ? (kc_time_value){isnan(g->times[row]) ? KC_NOT_A_TIME : kind, {g->times[row], g->times[row]}, true}
                : kc_time_in_field(p);
        if (!is_ready && time.kind != layout->time_kind)
            kc_note_unreadable(p, KC_TIME, kc_field_for(p, KC_TIME));
        KC_TRY(kc_pass_row(p, time));
    }
    return KC_OK;
}

kc_status kc_pass_over_batches(kc_pass *p, kc_batches *batches)
{
    const kc_layout *layout = p->layout;
    gathering g = {p, .columns = batches->table.columns};
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++) {
        const kc_columns *columns = &layout->columns[quantity];
        g.scratch[quantity].arena = &p->arena;
        if (layout->delimiter != '\t' || layout->field_count > batches->table.count)
            return kc_bad_input(
                layout->context,
                "its names are not those of a log's columns; name them with --time, --current and --voltage");
        if (columns->count && kc_holds_numbers(quantity))
            KC_NEW(layout->context, &p->arena, g.blocks[quantity], BLOCK_ROWS * columns->count);
    }
    for (size_t rows = 1; rows; g.rows_before += rows) {
        KC_TRY(kc_next_batch(batches, &rows));
        for (size_t first = 0; first < rows; first += BLOCK_ROWS) {
            KC_TRY(take_block(&g, first, KC_MIN(BLOCK_ROWS, rows - first)));
            if (first % ROWS_BETWEEN_PROGRESS == 0)
                KC_TRY(kc_progress(layout->context, "reading", 0.0));
        }
    }
    return KC_OK;
}
