#include "analysis/scores.h"

#include "base/statistics.h"

#include <math.h>
#include <stdio.h>

#define Z95 1.959964

const char *const kc_score_names[] = {"soc_rmse",         "soc_max_error",  "settling_s",     "capacity_rmse",
                                      "within_two_sigma", "last_soc_error", "last_soc_sigma", "diverged"};

static void put(kc_table *table, size_t row, const char *score, const char *statistic, double value)
{
    char column[64];
    snprintf(column, sizeof column, "%s.%s", score, statistic);
    kc_put(table, row, column, KC_SINGLES, value);
}

/* The mean, and its 95 % interval. */
static void put_moments(kc_table *table, size_t row, const char *score, const double *values, size_t count,
                        bool in_full)
{
    double mean = count ? 0.0 : NAN, squares = 0.0;
    for (size_t n = 0; n < count; n++)
        mean += values[n] / (double)count;
    for (size_t n = 0; n < count; n++)
        squares += (values[n] - mean) * (values[n] - mean);
    const double std = count > 1 ? sqrt(squares / (double)(count - 1)) : count ? 0.0 : NAN;
    const double margin = count > 1 ? Z95 * std / sqrt((double)count) : NAN;
    put(table, row, score, "mean", mean);
    put(table, row, score, "std", std);
    if (in_full) {
        put(table, row, score, "mean_low", mean - margin);
        put(table, row, score, "mean_high", mean + margin);
    }
}

/* Wilson's interval, which holds for a count of none too. */
static void put_share(kc_table *table, size_t row, double count, double total)
{
    const double share = count / total, pull = Z95 * Z95 / total;
    const double margin = sqrt(pull * share * (1.0 - share) + 0.25 * pull * pull);
    put(table, row, "divergence", "share", share);
    put(table, row, "divergence", "low", count > 0.0 ? (share + 0.5 * pull - margin) / (1.0 + pull) : 0.0);
    put(table, row, "divergence", "high", (share + 0.5 * pull + margin) / (1.0 + pull));
}

void kc_tabulate_scores(kc_table *table, size_t row, const kc_scores *scores, size_t count, double *scratch,
                        bool in_full)
{
    static const struct {
        const char *name;
        double share;
    } quantiles[] = {{"p95", 0.95}, {"max", 1.0}, {"p50", 0.5}, {"p05", 0.05}, {"min", 0.0}};
    double diverged = 0.0;
    for (size_t n = 0; n < count; n++)
        diverged += scores[n].each[KC_DIVERGED];
    kc_put_count(table, row, "trials", (double)count);
    kc_put_count(table, row, "diverged", diverged);
    for (int score = 0; score <= KC_COVERAGE; score++) {
        size_t known = 0;
        for (size_t n = 0; n < count; n++)
            if (isfinite(scores[n].each[score]))
                scratch[known++] = scores[n].each[score];
        put_moments(table, row, kc_score_names[score], scratch, known, in_full);
        for (size_t n = 0; n < (in_full ? KC_COUNT(quantiles) : 2); n++)
            put(table, row, kc_score_names[score], quantiles[n].name, kc_quantile(scratch, known, quantiles[n].share));
    }
    if (in_full)
        put_share(table, row, diverged, (double)count);
}

void kc_tabulate_difference(kc_table *table, size_t row, const kc_scores *scores, float *first_rmse, size_t count,
                            double *scratch, bool is_first)
{
    size_t known = 0;
    for (size_t n = 0; n < count; n++) {
        if (is_first)
            first_rmse[n] = scores[n].each[KC_SOC_RMSE];
        scratch[known] = (double)scores[n].each[KC_SOC_RMSE] - first_rmse[n];
        known += isfinite(scratch[known]) ? 1u : 0u;
    }
    put_moments(table, row, "soc_rmse_over_first", scratch, known, true);
}

size_t kc_worst_trial(const kc_scores *scores, size_t count)
{
    size_t worst = 0;
    for (size_t n = 1; n < count; n++) {
        const float *a = scores[n].each, *b = scores[worst].each;
        if (a[KC_DIVERGED] != b[KC_DIVERGED] ? a[KC_DIVERGED] > b[KC_DIVERGED]
                                             : !isnan(b[KC_SOC_RMSE]) && !(a[KC_SOC_RMSE] <= b[KC_SOC_RMSE]))
            worst = n;
    }
    return worst;
}

static double mean_over_points(const kc_table *results, const char *column, size_t method, size_t methods)
{
    double sum = 0.0;
    for (size_t row = method; row < results->rows; row += methods)
        sum += kc_table_numbers(results, column)[row];
    return sum * (double)methods / (double)results->rows;
}

static size_t rank_of(const kc_table *results, const char *column, size_t method, size_t methods)
{
    const double own = fmin(mean_over_points(results, column, method, methods), INFINITY);
    size_t rank = 0;
    for (size_t other = 0; other < methods; other++) {
        const double theirs = fmin(mean_over_points(results, column, other, methods), INFINITY);
        rank += theirs < own || (theirs == own && other < method);
    }
    return rank;
}

void kc_rank_methods(kc_table *ranking, const kc_table *results, size_t methods, const char *ranked_by)
{
    for (size_t method = 0; method < methods; method++) {
        const size_t row = rank_of(results, "ranked_error", method, methods);
        const double error = mean_over_points(results, "ranked_error", method, methods);
        kc_put_text(ranking, row, "method", kc_table_texts(results, "method")[method]);
        kc_put_count(ranking, row, "rank_by_error", isnan(error) ? 0.0 : (double)row + 1.0);
        kc_put(ranking, row, "soc_rmse", KC_SINGLES, mean_over_points(results, "soc_rmse.mean", method, methods));
        kc_put(ranking, row, "capacity_rmse", KC_SINGLES,
               mean_over_points(results, "capacity_rmse.mean", method, methods));
        kc_put(ranking, row, "diverged_share", KC_SINGLES,
               mean_over_points(results, "divergence.share", method, methods));
        kc_put_count(ranking, row, "rank_by_cost", (double)rank_of(results, "ns_per_step", method, methods) + 1.0);
        kc_put(ranking, row, "ns_per_step", KC_SINGLES, mean_over_points(results, "ns_per_step", method, methods));
        kc_put(ranking, row, "ranked_error", KC_SINGLES, error);
        kc_put_text(ranking, row, "ranked_by", isnan(error) ? "" : ranked_by);
    }
}
