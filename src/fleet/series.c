#include "fleet/series.h"

#include "fleet/tables/side_table.h"

enum { MOST_ROWS = 1 << 26 };

typedef struct {
    kc_context *context;
    kc_arena *arena;
    kc_series *series;
    const char *path;
    const kc_quantity *wanted;
    size_t count;
} gathering;

static kc_status take_row(void *user, const kc_table_row *row)
{
    const gathering *in = user;
    kc_series *series = in->series;
    series->count = row ? series->count : 0;
    if (!row || !isfinite(row->time) || !isfinite(*row->values[series->quantity]))
        return KC_OK;
    if (series->count == MOST_ROWS)
        return kc_bad_input(in->context, "it has over %d rows; give a shorter table", MOST_ROWS);
    KC_RESERVE(in->context, in->arena, series->time_s, series->count + 1);
    KC_RESERVE(in->context, in->arena, series->values, series->count + 1);
    series->time_s[series->count] = row->time;
    series->values[series->count++] = *row->values[series->quantity];
    return KC_OK;
}

static kc_status read_series(void *user, kc_plan *plan, kc_table_source *source, kc_table_sample *sample)
{
    gathering *in = user;
    kc_series *series = in->series;
    kc_survey *survey;
    plan->request = (kc_request){
        .needed = 1u << KC_TIME, .optional = 1u << KC_DATE | 1u << KC_DIRECTION, .date_order = -1, .series = 1.0};
    for (size_t n = 0; n < in->count; n++)
        plan->request.any_of |= 1u << in->wanted[n];
    KC_NEW(in->context, in->arena, survey, 1);
    KC_TRY(kc_make_plan(plan, sample));
    *series = (kc_series){.quantity = KC_QUANTITIES};
    for (size_t n = 0; n < in->count; n++)
        if (series->quantity == KC_QUANTITIES && plan->columns[in->wanted[n]].count)
            series->quantity = in->wanted[n];
        else
            plan->columns[in->wanted[n]].count = 0;
    KC_TRY(kc_read_rows(plan, source, take_row, in, survey));
    KC_TRY(kc_settle_units(plan, survey, in->path));
    kc_report_losses(plan, survey, in->path, false);
    const kc_unit *time = plan->columns[KC_TIME].unit, *unit = plan->columns[series->quantity].unit;
    for (size_t n = 0; n < series->count; n++) {
        series->time_s[n] = series->time_s[n] * time->scale + time->offset;
        series->values[n] *= unit->scale;
    }
    return KC_OK;
}

kc_status kc_read_series(kc_context *context, kc_arena *arena, const char *path, const kc_quantity *wanted,
                         size_t count, kc_series *series)
{
    return kc_read_side_table(context, arena, path, read_series,
                              &(gathering){context, arena, series, path, wanted, count});
}
