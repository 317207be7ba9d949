/* Loggers write "no value" as numbers that the cleaning cannot know for impossible before there is a model. With a
 * whole log in hand they can be told, and one of them would bend a whole table. */
#include "jobs/fit/fit.h"

#include "base/statistics.h"

#define LEAP_SOC 0.1
#define LEAP_C 20.0
#define UNMOVED_V 0.05

/* A real current several times the usual largest moves the voltage. */
static void drop_currents(const kc_record *record, double *values)
{
    size_t count = 0;
    for (size_t n = 0; n < record->count; n++)
        if (fabsf(record->rows[n].current_a) > 0.0f)
            values[count++] = fabsf(record->rows[n].current_a);
    const double most_a = 4.0 * kc_quantile(values, count, 0.98);
    const kc_record_row *sound = record->rows;
    for (kc_record_row *row = record->rows; row < record->rows + record->count; row++) {
        const bool leaps = fabsf(row->current_a) > most_a && fabsf(row->current_a - sound->current_a) > 0.5 * most_a;
        const bool is_felt = row->voltage_v > 0.0f && fabsf(row->voltage_v - sound->voltage_v) > UNMOVED_V &&
                             fabsf(row->voltage_v - sound->voltage_v) < 0.5f * sound->voltage_v;
        if (leaps && !is_felt)
            row->current_a = NAN;
        else if (!isnan(row->current_a + row->voltage_v))
            sound = row;
    }
}

/* Out of range, or a run of zeros that the SOC leaps into or out of. */
static void drop_references(const kc_record *record)
{
    kc_record_row *const end = record->rows + record->count;
    for (kc_record_row *row = record->rows; row < end; row++)
        row->soc = row->soc > -0.2f && row->soc < 1.2f ? row->soc : NAN;
    for (kc_record_row *first = record->rows, *after; first < end; first = after + 1) {
        for (after = first; after < end && after->soc == 0.0f;)
            after++;
        const bool leaps = (first > record->rows && first[-1].soc > LEAP_SOC && first->dt_s < KC_LONG_STEP_S) ||
                           (after < end && after->soc > LEAP_SOC && after->dt_s < KC_LONG_STEP_S);
        for (kc_record_row *row = first; leaps && row < after; row++)
            row->soc = NAN;
    }
}

/* No cell's temperature leaps from one row to the next. After a pause it may be anything, if it then stays so. */
static void drop_temperatures(const kc_record *record, double *values)
{
    enum { NEIGHBOURS = 101 };
    double last_c = NAN;
    for (size_t at = 0; at < record->count; at++) {
        kc_record_row *row = &record->rows[at];
        if (!(fabs(row->temperature_c - last_c) < LEAP_C) && !isnan(row->temperature_c)) {
            const size_t count = KC_MIN(NEIGHBOURS, record->count - at);
            for (size_t n = 0; n < count; n++)
                values[n] = row[n].temperature_c;
            if (!(fabs(row->temperature_c - kc_median_of_numbers(values, count, values)) < LEAP_C))
                row->temperature_c = NAN;
        }
        last_c = isnan(row->temperature_c) ? last_c : row->temperature_c;
    }
}

kc_status kc_drop_sentinels(kc_context *context, kc_arena *scratch, const kc_record *record)
{
    double *values;
    KC_NEW(context, scratch, values, record->count);
    drop_currents(record, values);
    drop_references(record);
    drop_temperatures(record, values);
    kc_release(scratch, values);
    return KC_OK;
}
