#include "io/arrow/batches.h"

#include "io/restate/restate.h"
#include "io/table/sample.h"

#include <string.h>

enum { SAMPLED_BYTES = 1 << 18 };

static kc_status stream_failed(const kc_batches *b)
{
    const char *why = b->stream->get_last_error(b->stream);
    return kc_bad_input(b->context, "its rows cannot be read (%.*s); write it again", why ? (int)strcspn(why, "\n") : 0,
                        why ? why : "");
}

static void release(struct ArrowArray *batch)
{
    if (batch->release)
        batch->release(batch);
    *batch = (struct ArrowArray){0};
}

static kc_status fetch(kc_batches *b, struct ArrowArray *batch)
{
    while (!b->has_ended && !batch->length) {
        release(batch);
        if (b->stream->get_next(b->stream, batch)) {
            *batch = (struct ArrowArray){0};
            return stream_failed(b);
        }
        if ((b->has_ended = !batch->release))
            batch->length = 0;
    }
    return KC_OK;
}

kc_status kc_next_batch(kc_batches *b, size_t *rows)
{
    release(&b->current);
    if (b->next_held < b->held_count) {
        b->current = b->held[b->next_held];
        b->held[b->next_held++].release = NULL;
    }
    KC_TRY(fetch(b, &b->current));
    if ((*rows = (size_t)b->current.length))
        kc_arrow_take_batch(&b->table, &b->current);
    return KC_OK;
}

static kc_status write_row(const kc_batches *b, size_t row, bool is_rough, kc_restatement *r, kc_builder *scratch)
{
    for (size_t n = 0; n < b->table.count; n++) {
        const kc_span text = kc_arrow_text(b->table.columns[n], row, is_rough, scratch);
        kc_append(&r->text, n ? "\t" : "");
        kc_append_field_text(&r->text, text.start, (size_t)(text.end - text.start));
    }
    return scratch->failed ? kc_no_memory(b->context) : kc_end_line(r);
}

static bool is_enough(const kc_restatement *r)
{
    return r->lines >= KC_SAMPLED_LINES || (r->lines >= KC_JUDGED_ROWS && r->spool.size >= SAMPLED_BYTES);
}

static kc_status write_sample(kc_batches *b, kc_restatement *r)
{
    kc_builder scratch = {.arena = &r->arena};
    while (!is_enough(r) && !b->has_ended) {
        KC_RESERVE(b->context, &b->arena, b->held, b->held_count + 1);
        struct ArrowArray *batch = &b->held[b->held_count];
        KC_TRY(fetch(b, batch));
        if (!batch->length)
            break;
        b->held_count++;
        kc_arrow_take_batch(&b->table, batch);
        for (size_t row = 0; row < (size_t)batch->length && !is_enough(r); row++)
            KC_TRY(write_row(b, row, true, r, &scratch));
    }
    return KC_OK;
}

/* A row for each signal has to be read twice, and so is kept as text. */
static kc_status write_all(kc_batches *b, kc_restatement *r)
{
    kc_builder scratch = {.arena = &r->arena};
    r->spool.size = r->lines = 0;
    for (size_t rows = 1; rows;) {
        KC_TRY(kc_next_batch(b, &rows));
        for (size_t row = 0; row < rows; row++)
            KC_TRY(write_row(b, row, false, r, &scratch));
        KC_TRY(kc_progress(b->context, "reading", 0.0));
    }
    return KC_OK;
}

/* kc_fleet_rows names a cell's column "voltage.<cell>". */
static unsigned own_channels_of(const kc_arrow_table *table)
{
    unsigned channels = 0;
    bool names_cells = false;
    for (size_t n = 0; n < table->count; n++) {
        const char *name = table->columns[n]->name;
        const size_t length = strcspn(name, ".");
        int channel = 0;
        while (channel <= KC_CHANNEL_TIME &&
               (strlen(kc_channel_names[channel]) != length || strncmp(name, kc_channel_names[channel], length) != 0))
            channel++;
        if (channel > KC_CHANNEL_TIME)
            return 0;
        channels |= 1u << channel;
        names_cells |= name[length] != '\0';
    }
    return names_cells ? channels : 0;
}

static kc_status read_schema(kc_batches *b)
{
    struct ArrowSchema schema = {0};
    if (!b->stream || !b->stream->release)
        return kc_bad_input(b->context, "the stream has been released; give a fresh one");
    if (b->stream->get_schema(b->stream, &schema))
        return stream_failed(b);
    const kc_status status = kc_arrow_describe(b->context, &b->arena, &schema, &b->table);
    schema.release(&schema);
    return status;
}

static kc_status add_batches(const kc_input *input, kc_batches *b, kc_restatement *r, const char *format)
{
    kc_table_source source;
    bool has_header;
    KC_TRY(read_schema(b));
    for (size_t n = 0; n < b->table.count; n++) {
        kc_append_field_text(&r->header, b->table.columns[n]->name, strlen(b->table.columns[n]->name));
        kc_append(&r->header, n + 1 < b->table.count ? "\t" : "\n");
    }
    KC_TRY(write_sample(b, r));
    KC_TRY(kc_restated(r, format, &source));
    source.counts_rows = true;
    source.own_channels = own_channels_of(&b->table);
    source.batches = b;
    const kc_status status = kc_add_table(input, source, &has_header);
    if (status != KC_ERROR_INPUT || has_header || !kc_is_signal_table(input, source))
        return status;
    KC_TRY(write_all(b, r));
    KC_TRY(kc_restated(r, format, &source));
    source.counts_rows = true;
    return kc_add_table(input, source, NULL);
}

kc_status kc_add_stream(const kc_input *input, struct ArrowArrayStream *stream, const char *format)
{
    kc_batches b = {.context = input->context, .stream = stream};
    kc_restatement r;
    kc_restatement_start(&r, input->context);
    const kc_status status = add_batches(input, &b, &r, format);
    kc_restatement_free(&r);
    release(&b.current);
    for (size_t n = 0; n < b.held_count; n++)
        release(&b.held[n]);
    kc_arena_free(&b.arena);
    return status;
}

kc_status kc_add_parquet(const kc_input *input)
{
    kc_context *context = input->context;
    struct ArrowArrayStream stream = {0};
    kc_read_def def = *input->def;
    kc_input part = *input;
    if (!context->open_parquet)
        return kc_bad_input(context, "it is Parquet, which this build of kalcell does not read; use the command that "
                                     "'pip install' gives, or Python, or export it as CSV");
    const char *why = context->open_parquet(context->parquet_user, input->file, &stream);
    if (why)
        return kc_bad_input(context, "it cannot be opened as Parquet (%s); write it again", why);
    const kc_partition partition = kc_partition_of(&input->fleet->arena, def.log_column, input->path);
    const size_t before = input->fleet->segment_count;
    def.log_column = partition.has_log_column ? NULL : def.log_column;
    part.def = &def;
    part.log_name = partition.name ? partition.name : input->log_name;
    const kc_status status = kc_add_stream(&part, &stream, "Parquet");
    if (stream.release)
        stream.release(&stream);
    for (size_t n = before; n < input->fleet->segment_count; n++)
        input->fleet->segments[n].is_part = partition.name != NULL;
    return status;
}
