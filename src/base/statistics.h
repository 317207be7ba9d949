/* Order statistics. They reorder the values, which must not be NaN, and give NaN when there are none. */
#ifndef KC_STATISTICS_H
#define KC_STATISTICS_H

#include <stddef.h>

/* Interpolates between neighbours, as NumPy does by default. */
double kc_quantile(double *values, size_t count, double share);
double kc_median(double *values, size_t count);

/* The median of those that are finite, which it copies to `scratch`. That may be the values themselves. */
double kc_median_of_numbers(const double *values, size_t count, double *scratch);

static inline double kc_median_of_three(const double *values)
{
    const double low = values[0] < values[1] ? values[0] : values[1],
                 high = values[0] < values[1] ? values[1] : values[0];
    return values[2] < low ? low : values[2] > high ? high : values[2];
}

#endif
