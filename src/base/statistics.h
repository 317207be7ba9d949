/* Order statistics. They reorder the values, which must not be NaN, and give NaN when there are none. */
#ifndef KC_STATISTICS_H
#define KC_STATISTICS_H

#include <stddef.h>

/* Interpolates between neighbours, as NumPy does by default. */
double kc_quantile(double *values, size_t count, double share);
double kc_median(double *values, size_t count);

#endif
