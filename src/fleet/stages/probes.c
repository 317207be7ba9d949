/* Temperatures that are codes: a frost without its sign, and the zero of a probe that has dropped out. */
#include "fleet/stages/stages.h"

#define LEAP 8.0 /* degrees, by which no probe falls to zero from one row to the next */

typedef struct {
    float *last; /* by probe */
    size_t dropouts;
} mending;

static void mend_row(kc_stage *stage, size_t row, void *user)
{
    mending *m = user;
    float *values = kc_loaded(stage, KC_CHANNEL_TEMPERATURE, row), *last = m->last;
    for (size_t n = 0; n < stage->segment->columns[KC_CHANNEL_TEMPERATURE]; n++) {
        values[n] = (float)kc_decode_frost(stage->plan->frost, values[n]);
        if (values[n] == 0.0f && fabsf(last[n]) * kc_unit_scale(stage, KC_CHANNEL_TEMPERATURE) > LEAP) {
            values[n] = NAN;
            m->dropouts++;
        }
        last[n] = isnan(values[n]) ? last[n] : values[n];
    }
}

kc_status kc_mend_temperatures(kc_stage *stage)
{
    const size_t columns = stage->segment->columns[KC_CHANNEL_TEMPERATURE];
    float *last;
    if (!columns || !(stage->plan->frost || stage->survey->leaps_from_zero))
        return KC_OK;
    KC_NEW(stage->context, &stage->arena, last, columns);
    for (size_t n = 0; n < columns; n++) /* a BMS may wake with zeros */
        last[n] = stage->plan->frost ? 0.0f : (float)stage->survey->first_temperature;
    mending m = {last, 0};
    KC_TRY(kc_edit_rows(stage, mend_row, &m, NULL));
    return m.dropouts ? kc_tell(stage, KC_NOTE_INFO, "%zu temperatures that leapt to 0 count as missing", m.dropouts)
                      : KC_OK;
}
