/* How many packs will reach their end in each coming quarter. Their forecasts err together, so the band is far wider
 * than that of as many independent packs. */
#include "analysis/life/outlook.h"

#include "base/result.h"

enum { QUARTERS = 12, COMMON_ERRORS = 25, MOST_SUMMED_PACKS = 2000 };
#define QUARTER_DAYS (KC_YEAR_DAYS / 4.0)
#define COMMON_SHARE 0.5 /* of the variance of a forecast's error */
#define WIDEST_COMMON_ERROR 3.0
#define FIRST_DATE_S 6e8

/* Of a count, for each value of the error that the packs have in common. */
typedef struct {
    double mean[COMMON_ERRORS], variance[COMMON_ERRORS];
} count;

static double normal_share(double sigmas)
{
    return 0.5 * erfc(-sigmas * M_SQRT1_2);
}

static double common_error(int n)
{
    return WIDEST_COMMON_ERROR * (2.0 * n / (COMMON_ERRORS - 1) - 1.0);
}

/* The mean over the common error of the count, or else of its chance of being at most `most`. */
static double mean_of(const count *c, const double *most)
{
    double sum = 0.0, total = 0.0;
    for (int n = 0; n < COMMON_ERRORS; n++) {
        const double weight = exp(-0.5 * common_error(n) * common_error(n));
        sum += weight * (most ? normal_share((*most + 0.5 - c->mean[n]) / sqrt(c->variance[n] + 1e-9)) : c->mean[n]);
        total += weight;
    }
    return sum / total;
}

static double quantile_of(const count *c, double share, double packs)
{
    double low = 0.0;
    while (low < packs) {
        const double middle = floor((low + packs) / 2.0);
        const bool is_enough = mean_of(c, &middle) >= share;
        *(is_enough ? &packs : &low) = middle + !is_enough;
    }
    return low;
}

static void add_chance(count *c, int error, double chance, double weight)
{
    c->mean[error] += weight * chance;
    c->variance[error] += weight * chance * (1.0 - chance);
}

static void add_pack(count *within, count *by_end, const double life[3], double silent_days, double weight)
{
    double before[COMMON_ERRORS] = {0};
    for (int quarter = 0; quarter < QUARTERS; quarter++) {
        const double beyond = log(((quarter + 1) * QUARTER_DAYS + silent_days) / life[1]);
        const double sigmas = KC_INTERVAL_SIGMAS * beyond / fabs(log(fmax(life[beyond < 0.0 ? 0 : 2] / life[1], 0.01)));
        for (int n = 0; n < COMMON_ERRORS; n++) {
            const double chance =
                normal_share((sigmas - sqrt(COMMON_SHARE) * common_error(n)) / sqrt(1.0 - COMMON_SHARE));
            add_chance(&within[quarter], n, chance - before[n], weight);
            add_chance(&by_end[quarter], n, before[n] = chance, weight);
        }
    }
}

void kc_count_retirements(const kc_table *packs, kc_table *fleet)
{
    static const char *const names[][3] = {{"packs", "packs_low", "packs_high"}, {"total", "total_low", "total_high"}};
    const double *days = kc_table_numbers(packs, "life_days"), *low = kc_table_numbers(packs, "life_days_low"),
                 *high = kc_table_numbers(packs, "life_days_high"), *last_s = kc_table_numbers(packs, "last_time");
    count counts[2][QUARTERS] = {0};
    size_t forecast = 0, reached = 0;
    double newest_s = 0.0;
    for (size_t row = 0; row < packs->rows; row++) {
        forecast += days[row] > 0.0;
        reached += days[row] == 0.0;
        newest_s = fmax(newest_s, last_s[row]);
    }
    const size_t stride = forecast / MOST_SUMMED_PACKS + 1, summed = (forecast + stride - 1) / stride;
    for (size_t row = 0, seen = 0; row < packs->rows; row++)
        if (days[row] > 0.0 && seen++ % stride == 0)
            add_pack(counts[0], counts[1], (const double[]){low[row], days[row], high[row]},
                     last_s[row] > FIRST_DATE_S ? (newest_s - last_s[row]) / 86400.0 : 0.0,
                     (double)forecast / (double)summed);
    kc_put_count(fleet, 0, "packs_at_end", (double)reached);
    kc_put_count(fleet, 0, "packs_without_forecast", (double)(packs->rows - forecast - reached));
    kc_table *table = kc_result_add_table(packs->result, "retirements");
    for (size_t quarter = 0; quarter < QUARTERS; quarter++) {
        kc_put_count(table, quarter, "quarter", (double)quarter + 1.0);
        for (int n = 0; n < 2; n++) {
            const count *c = &counts[n][quarter];
            kc_put(table, quarter, names[n][0], KC_SINGLES, forecast ? mean_of(c, NULL) : NAN);
            kc_put(table, quarter, names[n][1], KC_SINGLES, forecast ? quantile_of(c, 0.05, (double)forecast) : NAN);
            kc_put(table, quarter, names[n][2], KC_SINGLES, forecast ? quantile_of(c, 0.95, (double)forecast) : NAN);
        }
    }
}
