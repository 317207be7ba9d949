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

static kc_status next_split(kc_table_source *source, kc_batch *batch)
{
    kc_splitter *s = (kc_splitter *)source;
    if (!s->waiting.count)
        KC_TRY(s->lines->next(s->lines, &s->waiting));
    *batch = (kc_batch){s->rows, KC_MIN(s->waiting.count, s->most_rows)};
    for (size_t n = 0; n < batch->count; n++, s->waiting.count--) {
        const kc_fields *line = s->waiting.rows++;
        const kc_value whole = kc_field(line, 0);
        kc_span *texts = s->texts + n * s->width;
        s->rows[n] = *line;
        if (!s->delimiter || line->count != 1 || whole.kind != KC_AS_TEXT)
            continue;
        const size_t count = kc_split_plain_fields(whole.text, s->delimiter, texts, s->width);
        s->rows[n] = (kc_fields){line->line, count ? count : kc_split_fields(whole.text, s->delimiter, texts, s->width),
                                 texts, NULL};
    }
    return KC_OK;
}

kc_status kc_split_source(kc_splitter *s, kc_arena *arena, kc_table_source *lines, char delimiter, size_t width)
{
    *s = (kc_splitter){
        {lines->context, .next = next_split}, lines, delimiter, width, .most_rows = KC_BATCH_FIELDS / width + 1};
    KC_NEW(lines->context, arena, s->rows, s->most_rows);
    KC_NEW(lines->context, arena, s->texts, s->most_rows * width);
    return lines->rewind(lines);
}
