#include "sources/arrow.h"

#include "sources/arrow_columns.h"

#include <string.h>

enum { LEAST_BLOCK_ROWS = 16, ROWS_BETWEEN_PROGRESS = 1 << 14 };

typedef struct {
    kc_table_source source;
    kc_arena arena, scratch; /* the second holds what the block in hand points to */
    struct ArrowArrayStream *stream;
    kc_arrow_table table;
    struct ArrowArray *held; /* the first batches, until the table is past its sample; then only the last */
    size_t held_count, in_hand, next_row, rows_given, block_rows;
    kc_fields *rows;
    kc_value *values;
    bool has_ended;
} arrow_stream;

static kc_status stream_failed(const arrow_stream *a)
{
    const char *why = a->stream->get_last_error(a->stream);
    return kc_bad_input(a->source.context, "its rows cannot be read (%.*s); write it again",
                        why ? (int)strcspn(why, "\n") : 0, why ? why : "");
}

static void release_held(arrow_stream *a)
{
    for (; a->held_count; a->held_count--)
        a->held[a->held_count - 1].release(&a->held[a->held_count - 1]);
    a->in_hand = 0;
}

static kc_status fetch(arrow_stream *a)
{
    if (a->rows_given > KC_SAMPLED_LINES + a->block_rows)
        release_held(a);
    KC_RESERVE(a->source.context, &a->arena, a->held, a->held_count + 1);
    if (a->stream->get_next(a->stream, &a->held[a->held_count]))
        return stream_failed(a);
    a->has_ended = !a->held[a->held_count].release;
    a->held_count += !a->has_ended;
    return KC_OK;
}

static kc_status next_block(kc_table_source *source, kc_batch *batch)
{
    arrow_stream *a = (arrow_stream *)source;
    *batch = (kc_batch){a->rows, 0};
    for (;; a->in_hand++, a->next_row = 0) {
        if (a->in_hand == a->held_count && !a->has_ended)
            KC_TRY(fetch(a));
        if (a->in_hand == a->held_count)
            return KC_OK;
        if (a->next_row < (size_t)a->held[a->in_hand].length)
            break;
    }
    if (!a->next_row)
        kc_arrow_take_batch(&a->table, &a->held[a->in_hand]);
    batch->count = KC_MIN(a->block_rows, (size_t)a->held[a->in_hand].length - a->next_row);
    kc_arena_free(&a->scratch);
    for (size_t n = 0; n < a->table.count; n++)
        if ((!source->is_wanted || source->is_wanted[n]) &&
            !kc_arrow_values(a->table.columns[n], a->next_row, batch->count, &a->scratch, a->values + n,
                             a->table.count))
            return kc_no_memory(source->context);
    for (size_t row = 0; row < batch->count; row++)
        a->rows[row] = (kc_fields){++a->rows_given, a->table.count, NULL, a->values + row * a->table.count};
    a->next_row += batch->count;
    return a->rows_given % ROWS_BETWEEN_PROGRESS < batch->count ? kc_progress(source->context, "reading", 0.0) : KC_OK;
}

static kc_status rewind_held(kc_table_source *source)
{
    arrow_stream *a = (arrow_stream *)source;
    if (a->rows_given > KC_SAMPLED_LINES + a->block_rows)
        return kc_bad_input(source->context,
                            "its later rows are written in another way than its first; save it as CSV");
    a->in_hand = a->next_row = a->rows_given = 0;
    return KC_OK;
}

static kc_status read_stream(const kc_origin *origin, arrow_stream *a)
{
    struct ArrowSchema schema = {0};
    bool is_used;
    if (!a->stream || !a->stream->release)
        return kc_bad_input(origin->context, "the stream has been released; give a fresh one");
    if (a->stream->get_schema(a->stream, &schema))
        return stream_failed(a);
    const kc_status status = kc_arrow_describe(origin->context, &a->arena, &schema, &a->table);
    schema.release(&schema);
    KC_TRY(status);
    a->block_rows = KC_MAX(KC_BATCH_FIELDS / a->table.count, LEAST_BLOCK_ROWS);
    KC_NEW(origin->context, &a->arena, a->rows, a->block_rows);
    KC_NEW(origin->context, &a->arena, a->values, a->block_rows * a->table.count);
    KC_NEW(origin->context, &a->arena, a->source.names, a->source.name_count = a->table.count);
    for (size_t n = 0; n < a->table.count; n++)
        a->source.names[n] = a->table.columns[n]->name;
    return origin->take(origin->user, &a->source, "", &is_used);
}

kc_status kc_read_arrow(const kc_origin *origin, struct ArrowArrayStream *stream, const char *format)
{
    arrow_stream a = {{origin->context, next_block, rewind_held, format, .is_read_once = true, .counts_rows = true},
                      .stream = stream};
    const kc_status status = read_stream(origin, &a);
    release_held(&a);
    kc_arena_free(&a.scratch);
    kc_arena_free(&a.arena);
    return status;
}

kc_status kc_read_parquet(const kc_origin *origin)
{
    kc_context *context = origin->context;
    struct ArrowArrayStream stream = {0};
    if (!context->open_parquet)
        return kc_bad_input(context, "it is Parquet, which this build of kalcell does not read; use the command that "
                                     "'pip install' gives, or Python, or export it as CSV");
    const char *why = context->open_parquet(context->parquet_user, origin->file, &stream);
    if (why)
        return kc_bad_input(context, "it cannot be opened as Parquet (%s); write it again", why);
    const kc_status status = kc_read_arrow(origin, &stream, "Parquet");
    if (stream.release)
        stream.release(&stream);
    return status;
}
