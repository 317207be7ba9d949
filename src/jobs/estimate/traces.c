#include "jobs/estimate/traces.h"

#include <string.h>

enum { CPU_HELD_POINTS = 2048, GPU_HELD_POINTS = 64, USUAL_LANES = 1024 };

/* Points wait here, a window at a time. To be smoothed, full windows go to the spool, and come back last first. */
typedef struct {
    size_t room, held, written; /* points */
    size_t words, bytes;        /* of a point's cell, and of the whole window */
    double *time_s;             /* followed by the values: [word][point][cell] of the device's reals */
    char *values;
    uint64_t spooled_at;
} buffer;

kc_status kc_trace_open(kc_trace_writer *writer, kc_part *part)
{
    kc_run *run = writer->run;
    const size_t words = (size_t)(writer->smooths ? KC_WORDS(kc_traced_point) : KC_TRACED_WORDS(false)),
                 cells = part->stream.cells;
    const size_t point_bytes = words * cells * kc_run_real_size(run);
    const size_t share =
        (size_t)(run->def.memory_mib * (double)KC_MIB) / 8 / (point_bytes * KC_MAX(USUAL_LANES / cells, 1));
    buffer *held;
    KC_NEW(run->context, &run->arena, held, 1);
    held->room =
        KC_MAX(KC_MIN(KC_MIN(part->thinner.points, share), run->device->is_cpu ? CPU_HELD_POINTS : GPU_HELD_POINTS), 1);
    held->words = words;
    held->bytes = held->room * (sizeof(double) + point_bytes);
    KC_NEED(run->context, held->time_s, kc_alloc(&run->arena, held->bytes, 1));
    held->values = (char *)(held->time_s + held->room);
    if (writer->smooths && part->thinner.points > held->room)
        held->spooled_at = kc_spool_claim(&writer->spool, part->thinner.points / held->room * held->bytes);
    part->user = held;
    return KC_OK;
}

/* Where some held points belong among their log's. */
typedef struct kc_deferred_window {
    const char *log;
    size_t points, cells, room, bytes;
    kc_hyperslab window;
    uint64_t spooled_at;
    bool is_own_filter; /* whose SOC and capacity replace those of a cell's difference */
} placing;

static kc_status write_placed(const kc_trace_writer *writer, const placing *place, double *time_s)
{
    const kc_run *run = writer->run;
    const hid_t type = run->is_double ? H5T_NATIVE_DOUBLE : H5T_NATIVE_FLOAT;
    const kc_hyperslab window = place->window;
    char *all_values = (char *)(time_s + place->room);
    const hid_t logs = kc_h5_group(writer->out, writer->out->file, "logs"),
                group = kc_h5_group(writer->out, logs, place->log);
    hid_t dataset = kc_h5_dataset(writer->out, group, "time", H5T_NATIVE_DOUBLE, place->points, 0);
    kc_h5_write_window(writer->out, dataset, H5T_NATIVE_DOUBLE, window, time_s);
    kc_h5_close(dataset);
    for (size_t field = 0;
         field < (place->is_own_filter ? KC_FIELD(estimate.resistance_ohm) : KC_COUNT(kc_trace_fields)); field++) {
        if (!kc_is_stored_trace_field(field))
            continue;
        char *values = all_values + field * place->room * window.columns * kc_run_real_size(run);
        for (size_t n = 0; kc_trace_fields[field].is_variance && n < window.rows * window.columns; n++)
            kc_run_set_real(run, values, n, sqrt(kc_run_real(run, values, n)));
        dataset = kc_h5_dataset(writer->out, group, kc_trace_fields[field].name, type, place->points, place->cells);
        kc_h5_write_window(writer->out, dataset, type, window, values);
        kc_h5_close(dataset);
    }
    if (window.first_column == 0) { /* the gaps so far are the log's: its first cell's will do */
        const size_t real_size = kc_run_real_size(run);
        char *gaps = all_values + KC_FIELD(gaps) * place->room * window.columns * real_size;
        for (size_t n = 0; n < window.rows; n++)
            kc_run_set_real(run, gaps, n, kc_run_real(run, gaps, n * window.columns));
        dataset = kc_h5_dataset(writer->out, group, "gaps", type, place->points, 0);
        kc_h5_write_window(writer->out, dataset, type, window, gaps);
        kc_h5_close(dataset);
    }
    kc_h5_close(group);
    kc_h5_close(logs);
    return kc_h5_check(run->context, writer->out);
}

static kc_status write_window(kc_trace_writer *writer, const kc_part *part)
{
    kc_run *run = writer->run;
    const kc_log *log = &run->fleet->logs[part->log];
    const buffer *held = part->user;
    placing place = {log->name,   part->thinner.points,
                     log->cells,  held->room,
                     held->bytes, {held->written, held->held, part->stream.first_cell, part->stream.cells},
                     0,           false};
    if (log->view.pack) {
        place.cells = log->view.pack->cells;
        place.window.first_column = log->view.cell;
        place.is_own_filter = true;
    }
    if (!writer->defers)
        return write_placed(writer, &place, held->time_s);
    place.spooled_at = kc_spool_claim(&writer->spool, held->bytes);
    KC_RESERVE(run->context, &run->arena, writer->deferred, writer->deferred_count + 1);
    writer->deferred[writer->deferred_count++] = place;
    return kc_spool_write(run->context, &writer->spool, place.spooled_at, held->time_s, held->bytes);
}

static kc_status gather_window(const kc_trace_writer *writer, kc_message *message, kc_arena *arena, size_t index)
{
    kc_context *context = writer->run->context;
    const bool is_own = !message || message->is_sending;
    placing place = is_own ? writer->deferred[index] : (placing){0};
    double *time_s;
    if (message) {
        KC_TRANSFER(message, place);
        place.log = kc_transfer_text(message, place.log);
        KC_TRY(message->status);
    }
    KC_NEED(context, time_s, kc_alloc(arena, place.bytes, 1));
    if (is_own)
        KC_TRY(kc_spool_read(context, &writer->spool, place.spooled_at, time_s, place.bytes));
    if (message) {
        kc_transfer(message, time_s, place.bytes);
        if (message->status != KC_OK || message->is_sending)
            return message->status;
    }
    return write_placed(writer, &place, time_s);
}

kc_status kc_trace_gather(kc_trace_writer *writer, kc_message *message)
{
    size_t count = writer->deferred_count;
    if (message)
        KC_TRANSFER(message, count);
    for (size_t n = 0; n < count; n++) {
        kc_arena arena = {0};
        const kc_status status = gather_window(writer, message, &arena, n);
        kc_arena_free(&arena);
        KC_TRY(status);
    }
    return KC_OK;
}

static uint64_t place_in_spool(const buffer *held)
{
    return held->spooled_at + held->written / held->room * held->bytes;
}

kc_status kc_trace_add(kc_trace_writer *writer, const kc_traced *traced)
{
    buffer *held = traced->part->user;
    const size_t real_size = kc_run_real_size(writer->run), bytes = traced->lanes * real_size;
    if (held->held == held->room) {
        KC_TRY(writer->smooths ? kc_spool_write(writer->run->context, &writer->spool, place_in_spool(held),
                                                held->time_s, held->bytes)
                               : write_window(writer, traced->part));
        held->written += held->room;
        held->held = 0;
    }
    for (size_t word = 0; word < held->words; word++)
        memcpy(held->values + (word * held->room + held->held) * bytes,
               (const char *)traced->values + word * traced->stride * real_size, bytes);
    held->time_s[held->held++] = traced->time_s;
    return KC_OK;
}

static void smooth_window(const kc_run *run, const kc_part *part, const kc_smoothing *smoothing, kc_hindsight *later)
{
    const buffer *held = part->user;
    const size_t cells = part->stream.cells;
    for (size_t at = held->held * cells; at-- > 0;) {
        double words[KC_WORDS(kc_traced_point)];
        kc_traced_point point;
        for (size_t word = 0; word < KC_COUNT(words); word++)
            words[word] = kc_run_real(run, held->values, word * held->room * cells + at);
        memcpy(&point, words, sizeof point);
        if (held->written + at / cells + 1 < part->thinner.points)
            kc_smooth_point(smoothing, &point, &later[at % cells]);
        else
            kc_hindsight_start(&point, &later[at % cells]);
        memcpy(words, &point, sizeof point);
        for (size_t word = 0; word < KC_CELL_TRACE_FIELDS; word++)
            kc_run_set_real(run, held->values, word * held->room * cells + at, words[word]);
    }
}

static double setting_or(const kc_run *run, const char *name, double otherwise)
{
    const kc_setting *setting = kc_method_setting(run->methods, name);
    return setting && !setting->is_retired ? setting->value : otherwise;
}

static kc_status smooth_backwards(kc_trace_writer *writer, const kc_part *part)
{
    kc_run *run = writer->run;
    const kc_smoothing smoothing = {kc_run_model(run, part->log)->capacity_ah, setting_or(run, "count_noise", 0.01),
                                    setting_or(run, "soc_walk", 0.002), setting_or(run, "capacity_walk", 0.01),
                                    setting_or(run, "resistance_walk", 0.03)};
    buffer *held = part->user;
    kc_hindsight *later;
    KC_NEW(run->context, &run->arena, later, part->stream.cells);
    for (;;) {
        smooth_window(run, part, &smoothing, later);
        KC_TRY(write_window(writer, part));
        if (!held->written)
            break;
        held->written -= held->held = held->room;
        KC_TRY(kc_spool_read(run->context, &writer->spool, place_in_spool(held), held->time_s, held->bytes));
    }
    kc_release(&run->arena, later);
    return KC_OK;
}

kc_status kc_trace_close(kc_trace_writer *writer, kc_part *part)
{
    buffer *held = part->user;
    const kc_status status = writer->smooths ? smooth_backwards(writer, part) : write_window(writer, part);
    kc_release(&writer->run->arena, held->time_s);
    kc_release(&writer->run->arena, held);
    part->user = NULL;
    return status;
}
