/* What only all of a table's rows can settle: the order of a date's parts, and a direction that has its own column. */
#include "plan/survey.h"

#define CLEAR_DRIFT 0.013 /* of the voltage: more than a cell relaxes or warms by */

/* Where 24-03-27 is read from the wrong end, each midnight is a leap of a year. */
static bool has_year_first(const kc_survey *survey)
{
    bool is_best = true;
    for (int order = 0; order < KC_YEAR_FIRST; order++)
        is_best &= survey->impossible_dates[KC_YEAR_FIRST] <= survey->impossible_dates[order] &&
                   (2 * survey->impossible_dates[order] > survey->rows ||
                    survey->clock_s[order] > 20.0 * survey->clock_s[KC_YEAR_FIRST]);
    return is_best;
}

static kc_status settle_date_order(kc_plan *plan, const kc_survey *survey)
{
    if (plan->request.date_order >= 0 || (plan->time_kind != KC_TIME_DATE && !plan->adds_date))
        return KC_OK;
    plan->date_order = has_year_first(survey) ? KC_YEAR_FIRST : KC_DAY_FIRST;
    if (plan->date_order == KC_YEAR_FIRST || !survey->order_matters)
        return KC_OK;
    const size_t *impossible = survey->impossible_dates;
    const double *span_s = survey->clock_s; /* in the wrong order, each midnight is a leap of a month */
    if (impossible[KC_DAY_FIRST] != impossible[KC_MONTH_FIRST])
        plan->date_order = impossible[KC_DAY_FIRST] < impossible[KC_MONTH_FIRST] ? KC_DAY_FIRST : KC_MONTH_FIRST;
    else if (fmax(span_s[0], span_s[1]) > 5.0 * fmin(span_s[0], span_s[1]))
        plan->date_order = span_s[KC_DAY_FIRST] < span_s[KC_MONTH_FIRST] ? KC_DAY_FIRST : KC_MONTH_FIRST;
    else if (kc_is_cycler(plan->maker))
        plan->date_order = KC_MONTH_FIRST;
    else
        return kc_bad_input(plan->context,
                            "the dates in '%s' could have the day or the month first; give {date_order} dmy or mdy",
                            kc_column_name(plan, plan->adds_date ? KC_DATE : KC_TIME));
    return KC_OK;
}

static double drift_of(const kc_state_tally *state)
{
    return state->drift / state->largest;
}

/* 1 for a state that charges, -1 for one that discharges, and 0 if that is not known. A switch's name must agree with
 * the voltage. The voltage alone is believed where it rises in one state and falls in another, but not against a word.
 */
static int sense_of(const kc_plan *plan, const kc_state_tally *state, bool goes_both_ways)
{
    const double drift = drift_of(state);
    const int named = kc_sense_of_switch(kc_column_name(plan, KC_DIRECTION), state->text);
    if (goes_both_ways && fabs(drift) > CLEAR_DRIFT)
        return drift > 0.0 ? 1 : kc_means_charge(state->text) ? 0 : -1;
    return named * drift > 0.0 || goes_both_ways ? named : 0;
}

static void settle_direction(kc_plan *plan, const kc_survey *survey)
{
    const int wrong_sense = plan->request.discharge_is_positive ? 1 : -1;
    double flipped_rows = 0.0, lowest = 0.0, highest = 0.0;
    for (size_t n = 0; n < survey->state_count; n++) {
        lowest = fmin(lowest, drift_of(&survey->states[n]));
        highest = fmax(highest, drift_of(&survey->states[n]));
    }
    plan->flipped_states = 0;
    for (size_t n = 0; n < survey->state_count; n++) {
        const kc_state_tally *state = &survey->states[n];
        const int sense = kc_means_discharge(state->text) ? -1
                          : survey->negative_currents     ? 0
                                                          : sense_of(plan, state, fmin(highest, -lowest) > CLEAR_DRIFT);
        plan->flipped_states |= (uint32_t)(sense == wrong_sense) << n;
        flipped_rows += sense == wrong_sense ? state->rows : 0.0;
    }
    plan->signs_by_direction = flipped_rows > 20.0 * (double)survey->negative_currents;
}

kc_status kc_settle_reading(kc_plan *plan, const kc_survey *survey, bool *changed)
{
    const int order = plan->date_order;
    KC_TRY(settle_date_order(plan, survey));
    settle_direction(plan, survey);
    *changed = plan->date_order != order || plan->signs_by_direction;
    return KC_OK;
}
