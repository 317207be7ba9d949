#include "io/series.h"

#include "io/table/table.h"

enum { MOST_ROWS = 1 << 26 };

typedef struct {
    kc_context *context;
    kc_arena *arena;
    kc_series *series;
} gathering;

static kc_status take_row(void *user, const kc_table_row *row)
{
    const gathering *in = user;
    kc_series *series = in->series;
    if (!isfinite(row->time) || !isfinite(*row->values[series->quantity]))
        return KC_OK;
    if (series->count == MOST_ROWS)
        return kc_bad_input(in->context, "it has over %d rows; give a shorter table", MOST_ROWS);
    KC_RESERVE(in->context, in->arena, series->time_s, series->count + 1);
    KC_RESERVE(in->context, in->arena, series->values, series->count + 1);
    series->time_s[series->count] = row->time;
    series->values[series->count++] = *row->values[series->quantity];
    return KC_OK;
}

static kc_status read_series(gathering *in, const char *path, const kc_quantity *wanted, size_t count)
{
    kc_series *series = in->series;
    kc_layout layout = {
        .context = in->context,
        .arena = in->arena,
        .source.text.path = path,
        .request = {
            .needed = 1u << KC_TIME, .optional = 1u << KC_DATE | 1u << KC_DIRECTION, .date_order = -1, .series = 1.0}};
    kc_survey *survey;
    bool changed;
    for (size_t n = 0; n < count; n++)
        layout.request.any_of |= 1u << wanted[n];
    KC_NEW(in->context, in->arena, survey, 1);
    KC_TRY(kc_find_layout(&layout));
    *series = (kc_series){.quantity = KC_QUANTITIES};
    for (size_t n = 0; n < count; n++)
        if (series->quantity == KC_QUANTITIES && layout.columns[wanted[n]].count)
            series->quantity = wanted[n];
        else
            layout.columns[wanted[n]].count = 0;
    KC_TRY(kc_read_rows(&layout, take_row, in, survey));
    KC_TRY(kc_settle_layout(&layout, survey, &changed));
    series->count = changed ? 0 : series->count;
    if (changed)
        KC_TRY(kc_read_rows(&layout, take_row, in, survey));
    KC_TRY(kc_settle_units(&layout, survey, path));
    kc_report_losses(&layout, survey, path, false);
    const kc_unit *time = layout.columns[KC_TIME].unit, *unit = layout.columns[series->quantity].unit;
    for (size_t n = 0; n < series->count; n++) {
        series->time_s[n] = series->time_s[n] * time->scale + time->offset;
        series->values[n] *= unit->scale;
    }
    return KC_OK;
}

kc_status kc_read_series(kc_context *context, kc_arena *arena, const char *path, const kc_quantity *wanted,
                         size_t count, kc_series *series)
{
    return kc_failed_at(context, read_series(&(gathering){context, arena, series}, path, wanted, count), path);
}
