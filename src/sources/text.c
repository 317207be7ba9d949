#include "sources/text.h"

#include "sources/json.h"
#include "sources/words.h"

enum { BATCH_LINES = 256 };

typedef struct {
    kc_table_source source;
    kc_lines lines;
    kc_fields rows[BATCH_LINES];
    kc_span texts[BATCH_LINES];
} text_file;

static kc_status next_lines(kc_table_source *source, kc_batch *batch)
{
    text_file *t = (text_file *)source;
    KC_TRY(kc_lines_next(&t->lines, t->texts));
    for (*batch = (kc_batch){t->rows, 0}; t->texts[batch->count].start;) {
        t->rows[batch->count] = (kc_fields){t->lines.number, 1, &t->texts[batch->count], NULL};
        if (++batch->count == BATCH_LINES)
            break;
        t->texts[batch->count] = kc_line_at_hand(&t->lines);
    }
    return KC_OK;
}

static kc_status rewind_lines(kc_table_source *source)
{
    return kc_lines_rewind(&((text_file *)source)->lines);
}

kc_status kc_read_text(const kc_origin *origin)
{
    text_file t = {.source = {origin->context, next_lines, .rewind = rewind_lines}};
    bool is_used;
    kc_status status = kc_lines_open(&t.lines, origin);
    if (status == KC_OK)
        status = kc_begins_as_json(&t.lines) ? kc_read_json(origin, &t.lines)
                                             : origin->take(origin->user, &t.source, "", &is_used);
    kc_lines_close(&t.lines);
    return status;
}

kc_status kc_each_row(kc_table_source *source, kc_arena *arena, kc_row_layout layout, kc_fields_fn *take, void *user)
{
    kc_span *texts;
    size_t seen = 0;
    KC_NEW(source->context, arena, texts, layout.width);
    KC_TRY(source->rewind(source));
    for (kc_batch batch = {.count = 1}; batch.count;) {
        KC_TRY(source->next(source, &batch));
        for (size_t n = 0; n < batch.count; n++) {
            kc_fields row = batch.rows[n];
            if (seen++ < layout.rows_above)
                continue;
            if (layout.delimiter && row.count == 1 && kc_field(&row, 0).kind == KC_AS_TEXT) {
                const kc_span line = kc_field(&row, 0).text;
                const size_t count = kc_split_plain_fields(line, layout.delimiter, texts, layout.width);
                row =
                    (kc_fields){row.line, count ? count : kc_split_fields(line, layout.delimiter, texts, layout.width),
                                texts, NULL};
            }
            KC_TRY(take(user, &row));
        }
    }
    return KC_OK;
}
