#include "plan/survey.h"

#include "base/statistics.h"

void kc_start_survey(kc_survey *survey, kc_arena *arena)
{
    *survey = (kc_survey){.first_time = NAN, .logs = {arena, .ignores_spacing = true}};
    for (int order = 0; order < KC_DATE_ORDERS; order++)
        survey->last_clock_s[order] = NAN;
    survey->last_clocked_time = survey->longest_pace_s = survey->last_soc = NAN;
}

void kc_sample_value(kc_sampled *sampled, double value)
{
    sampled->stride = KC_MAX(sampled->stride, 1);
    if (isnan(value) || sampled->seen++ & (sampled->stride - 1))
        return;
    if (sampled->count == KC_SAMPLED_VALUES) {
        for (sampled->count = 0; sampled->count < KC_SAMPLED_VALUES / 2; sampled->count++)
            sampled->values[sampled->count] = sampled->values[2 * sampled->count];
        sampled->stride *= 2;
    }
    sampled->values[sampled->count++] = value;
}

void kc_survey_values(kc_survey *survey, int quantity, double *values, size_t count)
{
    size_t positives = 0;
    for (size_t n = 0; n < count; n++)
        positives += values[n] >= 0.0;
    size_t numbers = positives;
    for (size_t n = 0; positives < count && n < count; n++) {
        numbers += values[n] < 0.0;
        /* No cell in a working pack is reversed by its full voltage. */
        if (quantity == KC_VOLTAGE && count > 1 &&
            ((values[n] < -1.5 && values[n] > -5.0) || (values[n] < -1500.0 && values[n] > -5000.0))) {
            values[n] = -values[n];
            survey->balancing_marks++;
        }
    }
    for (size_t n = 0; quantity == KC_TEMPERATURE && !survey->has_nonzero_temperature && n < count; n++)
        survey->has_nonzero_temperature = fabs(values[n]) > 0.0;
    survey->numbers[quantity] += numbers;
    size_t sampled = count > 1 ? survey->rows % count : 0;
    while (numbers && isnan(values[sampled]))
        sampled = (sampled + 1) % count;
    kc_sample_value(&survey->sampled[quantity], values[sampled]);
}

/* A test's own clock may stand still through a pause. */
void kc_survey_clock(kc_survey *survey, const kc_time_value *clock, double time)
{
    double pace_s = NAN;
    for (int order = 0; order < KC_DATE_ORDERS; order++) {
        const double step_s = fabs(clock->value[order] - survey->last_clock_s[order]);
        survey->impossible_dates[order] += isnan(clock->value[order]) ? 1u : 0u;
        survey->clock_s[order] += isnan(step_s) ? 0.0 : step_s;
        survey->last_clock_s[order] = clock->value[order];
        pace_s = fmin(pace_s, step_s);
    }
    survey->order_matters |= clock->value[KC_DAY_FIRST] != clock->value[KC_MONTH_FIRST];
    if (!isnan(pace_s + time - survey->last_clocked_time) &&
        !(pace_s > KC_LONG_STEP_S && pace_s > 10.0 * survey->longest_pace_s)) {
        survey->paced_s += pace_s;
        survey->paced_time += fabs(time - survey->last_clocked_time);
        survey->longest_pace_s = fmax(survey->longest_pace_s, pace_s);
    }
    survey->last_clocked_time = time;
}

/* Past the most that are told apart, states are only those that say "discharge" and those that do not. */
size_t kc_survey_state(kc_survey *survey, kc_span written)
{
    kc_state_tally state = {.text = ""};
    memcpy(state.text, written.start, KC_MIN(kc_length(written), sizeof state.text - 1));
    for (;; strcpy(state.text, kc_means_discharge(state.text) ? "D" : "")) {
        for (size_t n = 0; n < survey->state_count; n++)
            if (strcmp(survey->states[n].text, state.text) == 0)
                return n;
        if (survey->state_count < KC_MOST_STATES - 2 || !*state.text || strcmp(state.text, "D") == 0) {
            survey->states[survey->state_count] = state;
            return survey->state_count++;
        }
    }
}

void kc_survey_current(kc_survey *survey, double current, double soc)
{
    const double change = soc - survey->last_soc;
    survey->flowing_currents += fabs(current) > 0.0;
    survey->unchanged_currents += fabs(current) > 0.0 && current == survey->last_current;
    if (fabs(change) > 0.0 && isfinite(current))
        survey->current_with_soc += change > 0.0 ? current : -current;
    survey->last_current = current;
    survey->last_soc = soc;
}

void kc_survey_temperature(kc_survey *survey, double *last, double now)
{
    if (isnan(now) || now == *last)
        return;
    const double low = fmin(now, *last), high = fmax(now, *last);
    *last = now;
    survey->first_temperature = survey->first_temperature == 0.0 ? now : survey->first_temperature;
    survey->leaps_from_zero += fabs(low) <= 3.0 && high - low > 8.0;
    for (size_t n = 0; high > 100.0 && n < KC_FROST_CODES; n++) {
        const kc_frost_code *code = &kc_frost_codes[n];
        const bool crosses = low < code->least && high >= code->least;
        survey->frost_entries[n] += crosses && low >= 0.0 && kc_decode_frost(code, high) < 0.0 &&
                                    low - kc_decode_frost(code, high) <= code->step;
        survey->warms_into[n] |= crosses && low > 0.5 * code->least;
    }
}

/* Unused slots may be most of the sample. */
double kc_surveyed_voltage(kc_survey *survey)
{
    kc_sampled *sampled = &survey->sampled[KC_VOLTAGE];
    size_t count = 0;
    for (size_t n = 0; n < sampled->count; n++)
        if (sampled->values[n] > 0.0)
            sampled->values[count++] = sampled->values[n];
    return kc_quantile(sampled->values, sampled->count = count, 0.25);
}
