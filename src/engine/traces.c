#include "engine/traces.h"

#include <string.h>

enum { FIELDS = KC_WORDS(kc_estimate), CPU_HELD_POINTS = 2048, GPU_HELD_POINTS = 64 };

static const struct {
    const char *name;
    bool is_variance;
} fields[FIELDS] = {{"soc", false},
                    {"soc_sigma", true},
                    {"capacity_ah", false},
                    {"capacity_sigma_ah", true},
                    {"resistance_ohm", false}};

typedef struct {
    size_t room, held, written; /* points */
    double *time_s;
    char *values; /* [field][point][cell] of the device's reals */
} buffer;

kc_status kc_trace_open(const kc_trace_writer *writer, kc_part *part)
{
    kc_run *run = writer->run;
    const size_t point_bytes = FIELDS * part->stream.cells * kc_run_real_size(run);
    const size_t share =
        (size_t)(run->def.memory_mib * (double)KC_MIB) / 8 / (point_bytes * KC_MAX(1024 / part->stream.cells, 1));
    buffer *held;
    KC_NEW(run->context, &run->arena, held, 1);
    held->room =
        KC_MAX(KC_MIN(KC_MIN(part->thinner.points, share), run->device->is_cpu ? CPU_HELD_POINTS : GPU_HELD_POINTS), 1);
    KC_NEW(run->context, &run->arena, held->time_s, held->room);
    KC_NEW(run->context, &run->arena, held->values, held->room * point_bytes);
    part->user = held;
    return KC_OK;
}

static void take_roots(const kc_run *run, void *reals, size_t count)
{
    float *singles = reals;
    double *doubles = reals;
    for (size_t n = 0; !run->is_double && n < count; n++)
        singles[n] = sqrtf(singles[n]);
    for (size_t n = 0; run->is_double && n < count; n++)
        doubles[n] = sqrt(doubles[n]);
}

static kc_status flush(const kc_trace_writer *writer, const kc_part *part)
{
    const kc_run *run = writer->run;
    const kc_log *log = &run->fleet->logs[part->log];
    const hid_t type = run->is_double ? H5T_NATIVE_DOUBLE : H5T_NATIVE_FLOAT;
    buffer *held = part->user;
    const kc_window window = {held->written, held->held, part->stream.first_cell, part->stream.cells};
    const hid_t logs = kc_h5_group(writer->out, writer->out->file, "logs"),
                group = kc_h5_group(writer->out, logs, log->name);
    hid_t dataset = kc_h5_dataset(writer->out, group, "time", H5T_NATIVE_DOUBLE, part->thinner.points, 0);
    kc_h5_write_window(writer->out, dataset, H5T_NATIVE_DOUBLE, window, held->time_s);
    kc_h5_close(dataset);
    for (size_t field = 0; field < FIELDS; field++) {
        char *values = held->values + field * held->room * window.columns * kc_run_real_size(run);
        if (fields[field].is_variance)
            take_roots(run, values, window.rows * window.columns);
        dataset = kc_h5_dataset(writer->out, group, fields[field].name, type, part->thinner.points, log->cells);
        kc_h5_write_window(writer->out, dataset, type, window, values);
        kc_h5_close(dataset);
    }
    kc_h5_close(group);
    kc_h5_close(logs);
    held->written += held->held;
    held->held = 0;
    return kc_h5_check(run->context, writer->out);
}

kc_status kc_trace_add(const kc_trace_writer *writer, const kc_traced *traced)
{
    buffer *held = traced->part->user;
    const size_t real_size = kc_run_real_size(writer->run), bytes = traced->lanes * real_size;
    if (held->held == held->room)
        KC_TRY(flush(writer, traced->part));
    for (size_t field = 0; field < FIELDS; field++)
        memcpy(held->values + (field * held->room + held->held) * bytes,
               (const char *)traced->values + field * traced->stride * real_size, bytes);
    held->time_s[held->held++] = traced->time_s;
    return KC_OK;
}

kc_status kc_trace_close(const kc_trace_writer *writer, kc_part *part)
{
    buffer *held = part->user;
    const kc_status status = flush(writer, part);
    kc_release(&writer->run->arena, held->values);
    kc_release(&writer->run->arena, held->time_s);
    kc_release(&writer->run->arena, held);
    part->user = NULL;
    return status;
}
