/* A 2RC EKF as a BMS engineer would write it, for the built-in model tudoroiu-2rc, roughly. */
#include <math.h>

enum { STATES = 3, KNOTS = 11 };
static const float ocv_v[KNOTS] = {3.3f, 3.36f, 3.43f, 3.51f, 3.59f, 3.68f, 3.77f, 3.87f, 3.97f, 4.08f, 4.2f};
static const float rc_ohm[] = {0.0016f, 0.0077f}, rc_tau_s[] = {3.68f, 84.34f};
#define CAPACITY_AH 10.4f
#define R0_OHM 0.02f
#define VOLTAGE_VARIANCE 2.5e-5f

typedef struct {
    float x[STATES], p[STATES][STATES];
} estimator;

void estimator_init(estimator *e, float soc)
{
    *e = (estimator){{soc}, {{0.09f}, {0.0f, VOLTAGE_VARIANCE}, {0.0f, 0.0f, VOLTAGE_VARIANCE}}};
}

void estimator_step(estimator *e, float dt_s, float current_a, float voltage_v, float temperature_c)
{
    const float decay[] = {1.0f, expf(-dt_s / rc_tau_s[0]), expf(-dt_s / rc_tau_s[1])};
    (void)temperature_c;
    for (int row = 0; row < STATES; row++) {
        const float input = row ? rc_ohm[row - 1] * (1.0f - decay[row]) : dt_s / (3600.0f * CAPACITY_AH);
        e->x[row] = decay[row] * e->x[row] + input * current_a;
        for (int column = 0; column < STATES; column++)
            e->p[row][column] *= decay[row] * decay[column];
        e->p[row][row] += row ? VOLTAGE_VARIANCE * (1.0f - decay[row] * decay[row]) : 1e-9f * dt_s;
    }
    if (isnan(voltage_v))
        return;
    const float place = e->x[0] * (KNOTS - 1);
    const int knot = place < 0.0f ? 0 : place >= KNOTS - 1 ? KNOTS - 2 : (int)place;
    const float rise_v = ocv_v[knot + 1] - ocv_v[knot], h[] = {rise_v * (KNOTS - 1), 1.0f, 1.0f};
    const float innovation_v =
        voltage_v - ocv_v[knot] - rise_v * (place - (float)knot) - e->x[1] - e->x[2] - R0_OHM * current_a;
    float cross[STATES], variance = VOLTAGE_VARIANCE;
    for (int row = 0; row < STATES; row++) {
        cross[row] = e->p[row][0] * h[0] + e->p[row][1] + e->p[row][2];
        variance += h[row] * cross[row];
    }
    for (int row = 0; row < STATES; row++) {
        const float gain = cross[row] / variance;
        e->x[row] += gain * innovation_v;
        for (int column = 0; column < STATES; column++)
            e->p[row][column] -= gain * cross[column];
    }
}

float estimator_soc(const estimator *e)
{
    return e->x[0];
}
