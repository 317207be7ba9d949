/* Statistics of trials. */
#ifndef KC_SCORES_H
#define KC_SCORES_H

#include "base/result.h"

enum {
    KC_SOC_RMSE,
    KC_SOC_MAX_ERROR,
    KC_SETTLING,
    KC_CAPACITY_RMSE,
    KC_COVERAGE,
    KC_LAST_ERROR,
    KC_LAST_SIGMA,
    KC_DIVERGED,
    KC_SCORE_COUNT
};
extern const char *const kc_score_names[KC_SCORE_COUNT];

/* One trial's. NaN where it has none. */
typedef struct {
    float each[KC_SCORE_COUNT];
} kc_scores;

/* Adds "trials", "diverged" and the columns "<score>.<statistic>". `scratch` has room for `count`. */
void kc_tabulate_scores(kc_table *table, size_t row, const kc_scores *scores, size_t count, double *scratch,
                        bool in_full);
/* Adds the paired difference in SOC RMSE from the first method, whose own figures it keeps when `is_first`. */
void kc_tabulate_difference(kc_table *table, size_t row, const kc_scores *scores, float *first_rmse, size_t count,
                            double *scratch, bool is_first);
size_t kc_worst_trial(const kc_scores *scores, size_t count);
/* A row for each method, the most accurate first, by the "ranked_error" over all the points of `results`. One that has
 * none gets the rank 0, and comes last. */
void kc_rank_methods(kc_table *ranking, const kc_table *results, size_t methods, const char *ranked_by);

#endif
