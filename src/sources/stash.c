#include "sources/stash.h"

#include "sources/lines.h"

#include <string.h>

enum { BLOCK_BYTES = 1 << 16, END_OF_ROW = KC_AS_LIST + 1 };

/* Its text follows it. The spool holds blocks of whole rows, each after its size. */
typedef struct {
    uint32_t column : 24, kind : 8, length;
    double number;
} entry;

void kc_stash_put(kc_stash *s, size_t column, kc_value value)
{
    const kc_span text = value.kind == KC_AS_TEXT ? kc_trimmed(value.text) : value.text;
    const entry e = {column & 0xFFFFFF, value.kind & 0xFF, (uint32_t)kc_length(text), value.number};
    if (!e.length && isnan(e.number))
        return;
    kc_append_span(&s->block, (const char *)&e, sizeof e);
    if (e.length)
        kc_append_span(&s->block, text.start, e.length);
    s->width = KC_MAX(s->width, column + 1);
}

kc_status kc_stash_put_named(kc_stash *s, const char *name, kc_value value)
{
    size_t column;
    KC_TRY(kc_label_index(s->source.context, &s->names, kc_text_value(name, strlen(name)).text, &column));
    if (column >= KC_MOST_LABELS)
        return kc_bad_input(s->source.context, "its records have over %d different names; keep those of the battery",
                            KC_MOST_LABELS);
    kc_stash_put(s, column, value);
    return KC_OK;
}

static kc_status flush(kc_stash *s)
{
    const size_t size = s->block.length;
    if (!kc_built(&s->block))
        return kc_no_memory(s->source.context);
    s->block.length = 0;
    KC_TRY(kc_spool_write(s->source.context, &s->spool, kc_spool_claim(&s->spool, sizeof size), &size, sizeof size));
    return kc_spool_write(s->source.context, &s->spool, kc_spool_claim(&s->spool, size), s->block.text, size);
}

kc_status kc_stash_end_row(kc_stash *s, size_t line)
{
    kc_append_span(&s->block, (const char *)&(entry){0, END_OF_ROW, 0, (double)line}, sizeof(entry));
    return s->block.length > BLOCK_BYTES ? flush(s) : KC_OK;
}

static kc_status load_block(kc_stash *s)
{
    kc_context *context = s->source.context;
    size_t size;
    KC_TRY(kc_spool_read(context, &s->spool, s->offset, &size, sizeof size));
    KC_RESERVE(context, &s->arena, s->block.text, size + KC_LINE_SLACK);
    KC_TRY(kc_spool_read(context, &s->spool, s->offset + sizeof size, s->block.text, size));
    s->offset += sizeof size + size;
    s->block.length = size;
    s->next = 0;
    return kc_progress(context, "reading", (double)s->offset / (double)s->spool.size);
}

static kc_status next_batch(kc_table_source *source, kc_batch *batch)
{
    kc_stash *s = (kc_stash *)source;
    kc_fields row = {.values = s->values};
    *batch = (kc_batch){s->rows, 0};
    if (s->next == s->block.length && s->offset < s->spool.size)
        KC_TRY(load_block(s));
    while (s->next < s->block.length && batch->count < KC_BATCH_FIELDS && row.values < s->values + KC_BATCH_FIELDS) {
        entry e;
        memcpy(&e, s->block.text + s->next, sizeof e);
        char *text = s->block.text + s->next + sizeof e;
        s->next += sizeof e + e.length;
        if (e.kind == END_OF_ROW) {
            row.line = (size_t)e.number;
            s->rows[batch->count++] = row;
            row = (kc_fields){.values = row.values + row.count};
            continue;
        }
        const size_t place = s->places ? s->places[e.column] : e.column;
        while (row.count <= place)
            row.values[row.count++] = kc_text_value("", 0);
        row.values[place] = (kc_value){{text, text + e.length}, e.number, (kc_value_kind)e.kind};
    }
    return KC_OK;
}

static kc_status rewind_stash(kc_table_source *source)
{
    kc_stash *s = (kc_stash *)source;
    s->offset = s->next = s->block.length = 0;
    return KC_OK;
}

void kc_stash_start(kc_stash *s, kc_context *context, const char *format)
{
    *s = (kc_stash){.source = {context, next_batch, rewind_stash, .format = format}};
    s->block.arena = s->names.arena = &s->arena;
}

void kc_stash_free(kc_stash *s)
{
    kc_spool_free(&s->spool);
    kc_arena_free(&s->arena);
}

kc_status kc_stash_finish(kc_stash *s)
{
    if (s->names.count) {
        s->source.names = s->names.names;
        s->source.name_count = s->names.count;
    }
    KC_NEW(s->source.context, &s->arena, s->rows, KC_BATCH_FIELDS);
    KC_NEW(s->source.context, &s->arena, s->values, KC_BATCH_FIELDS + KC_MAX(s->width, s->source.name_count));
    return flush(s);
}

kc_status kc_stash_all(kc_stash *s, kc_table_source *source)
{
    KC_TRY(source->rewind(source));
    for (kc_batch batch = {.count = 1}; batch.count;) {
        KC_TRY(source->next(source, &batch));
        for (const kc_fields *row = batch.rows; row < batch.rows + batch.count; row++) {
            for (size_t n = 0; n < row->count; n++)
                if (!source->is_wanted || source->is_wanted[n])
                    kc_stash_put(s, n, kc_field(row, n));
            KC_TRY(kc_stash_end_row(s, row->line));
        }
    }
    return kc_stash_finish(s);
}
