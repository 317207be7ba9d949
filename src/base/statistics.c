#include "base/statistics.h"

#include <math.h>

/* Hoare's selection: puts the value of this rank in its place, with none larger before it and none smaller after. */
static void select_rank(double *values, ptrdiff_t count, ptrdiff_t rank)
{
    for (ptrdiff_t low = 0, high = count - 1; low < high;) {
        const double pivot = values[low + (high - low) / 2];
        ptrdiff_t i = low, j = high;
        while (i <= j) {
            while (values[i] < pivot)
                i++;
            while (values[j] > pivot)
                j--;
            if (i <= j) {
                const double swapped = values[i];
                values[i++] = values[j];
                values[j--] = swapped;
            }
        }
        low = j < rank ? i : low;
        high = rank < i ? j : high;
    }
}

double kc_quantile(double *values, size_t count, double share)
{
    if (!count)
        return NAN;
    const double place = share * (double)(count - 1);
    const size_t rank = (size_t)place;
    select_rank(values, (ptrdiff_t)count, (ptrdiff_t)rank);
    if (place == (double)rank)
        return values[rank];
    double next = INFINITY;
    for (size_t n = rank + 1; n < count; n++)
        next = values[n] < next ? values[n] : next;
    return values[rank] + (place - (double)rank) * (next - values[rank]);
}

double kc_median(double *values, size_t count)
{
    return kc_quantile(values, count, 0.5);
}

double kc_median_of_numbers(const double *values, size_t count, double *scratch)
{
    size_t known = 0;
    for (size_t n = 0; n < count; n++)
        if (isfinite(values[n]))
            scratch[known++] = values[n];
    return kc_median(scratch, known);
}
