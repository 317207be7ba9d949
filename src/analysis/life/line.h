/* A straight line by weighted least squares. */
#ifndef KC_LINE_H
#define KC_LINE_H

#include <math.h>
#include <stddef.h>

#define KC_CORRELATED_POINTS 3.0 /* a filter's errors run on from one point of a history to the next */

typedef struct {
    double intercept, slope, scatter;    /* the intercept is at x = 0 */
    double intercept_sigma, slope_sigma; /* if the points are independent */
} kc_line;

/* With NULL weights, all count the same. */
static inline kc_line kc_fit_line(const double *x, const double *y, const double *weights, size_t count)
{
    double total = 0.0, squared_weights = 0.0, mean_x = 0.0, mean_y = 0.0, xx = 0.0, xy = 0.0, yy = 0.0;
    for (size_t n = 0; n < count; n++) {
        const double weight = weights ? weights[n] : 1.0;
        total += weight;
        squared_weights += weight * weight;
        mean_x += weight * x[n];
        mean_y += weight * y[n];
    }
    mean_x /= total;
    mean_y /= total;
    for (size_t n = 0; n < count; n++) {
        const double weight = weights ? weights[n] : 1.0, dx = x[n] - mean_x, dy = y[n] - mean_y;
        xx += weight * dx * dx;
        xy += weight * dx * dy;
        yy += weight * dy * dy;
    }
    const double slope = xy / xx, variance = fmax(yy - slope * xy, 0.0) / total;
    const double of_mean = variance / fmax(total * total / squared_weights - 2.0, 1.0), of_slope = of_mean * total / xx;
    return (kc_line){mean_y - slope * mean_x, slope, sqrt(variance), sqrt(of_mean + of_slope * mean_x * mean_x),
                     sqrt(of_slope)};
}

#endif
