#include "jobs/trials/trial.h"

#define DIVERGED_SOC_ERROR 0.2
#define DIVERGED_RMSE 0.5 /* of the SOC, or as a share of the capacity */

static kc_halves halves_of(uint64_t number)
{
    return (kc_halves){(double)(number >> 16 & 0xFFFF), (double)(number & 0xFFFF)};
}

kc_faults kc_trial_faults(const kc_trial_plan *plan, const kc_log *log, size_t cell, size_t number)
{
    const kc_random_key random_key = kc_random_key_of(plan->seed, (uint32_t)number, kc_cell_key(log, cell));
    return kc_draw_faults(&plan->disturbances, &random_key);
}

void kc_trial_fill(const kc_trial_plan *plan, const kc_log *log, size_t cell, size_t number, kc_trial *trial)
{
    trial->given = (kc_trial_given){kc_trial_faults(plan, log, cell, number),
                                    halves_of(number),
                                    {halves_of(plan->seed), halves_of(plan->seed >> 32)},
                                    plan->score_after_s,
                                    plan->settled_within,
                                    plan->likelihood};
}

kc_scores kc_trial_scores(const kc_method *method, kc_lane_words words)
{
    const kc_trial_progress *sums = &words.trial->progress;
    const kc_belief *last = &words.lane->estimate;
    const double scored = kc_sum_value(sums->scored), rmse = sqrt(kc_sum_value(sums->soc_error2) / scored);
    const double capacity_rmse = sqrt(kc_sum_value(sums->capacity_error2) / kc_sum_value(sums->capacity_scored));
    const bool finite = isfinite(last->soc) && (!method->estimates_capacity || isfinite(last->capacity_ah));
    return (kc_scores){{[KC_SOC_RMSE] = (float)rmse,
                        [KC_SOC_MAX_ERROR] = isnan(rmse) ? NAN : (float)sums->largest_error,
                        [KC_SETTLING] = finite ? (float)sums->unsettled_s : NAN,
                        [KC_CAPACITY_RMSE] = (float)capacity_rmse,
                        [KC_COVERAGE] = isnan(last->soc_variance) ? NAN : (float)(kc_sum_value(sums->covered) / scored),
                        [KC_LAST_ERROR] = (float)sums->last_error,
                        [KC_LAST_SIGMA] = (float)sqrt(last->soc_variance),
                        [KC_DIVERGED] = !finite || !(fabs(sums->last_error) <= DIVERGED_SOC_ERROR) ||
                                        rmse > DIVERGED_RMSE || capacity_rmse > DIVERGED_RMSE}};
}
