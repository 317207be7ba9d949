//! summary A one-state Kalman filter in plain C, to start from
//! setting noise_v | 0.03 | 1e-4 | 1 | V | Noise of the voltage, and the model's error
//! setting soc_walk | 0.002 | 0 | 1 | 1/sqrt(h) | Random walk of the SOC

/* Run it with --method ./this-file.c; docs/firmware.md describes the interface. A positive current charges. */
#include <math.h>

/* Put your cell's figures here. These are roughly those of the built-in model "nca". */
#define CAPACITY_AH 2.9f
#define RESISTANCE_OHM 0.045f
#define KNOTS 6
static const float ocv_v[KNOTS] = {3.20f, 3.46f, 3.60f, 3.77f, 3.95f, 4.17f}; /* at even steps of SOC */

/* All that it remembers. A variable outside this struct would be shared by every cell and trial. */
typedef struct {
    float soc, variance;
    float noise_v, soc_walk;
} estimator;

void estimator_init(estimator *e, float soc)
{
    *e = (estimator){soc, 0.3f * 0.3f, 0.03f, 0.002f};
}

/* Optional. It is called after estimator_init, with the settings that are declared above, in their order. */
void estimator_configure(estimator *e, const float *settings)
{
    e->noise_v = settings[0];
    e->soc_walk = settings[1];
}

/* The first step has a dt_s of zero, and a missing voltage is NaN. */
void estimator_step(estimator *e, float dt_s, float current_a, float voltage_v, float temperature_c)
{
    (void)temperature_c;
    e->soc += current_a * dt_s / (3600.0f * CAPACITY_AH);
    e->variance += e->soc_walk * e->soc_walk * dt_s / 3600.0f;
    if (isnan(voltage_v))
        return;

    const float place = e->soc * (KNOTS - 1);
    const int knot = (int)fminf(fmaxf(place, 0.0f), KNOTS - 2);
    const float rise_v = ocv_v[knot + 1] - ocv_v[knot], slope = rise_v * (KNOTS - 1);
    const float predicted_v = ocv_v[knot] + rise_v * (place - (float)knot) + RESISTANCE_OHM * current_a;
    const float gain = e->variance * slope / (slope * slope * e->variance + e->noise_v * e->noise_v);
    e->soc += gain * (voltage_v - predicted_v);
    e->variance *= 1.0f - gain * slope;
}

float estimator_soc(const estimator *e)
{
    return e->soc;
}

/* Optional, as is estimator_capacity_ah. */
float estimator_soc_sigma(const estimator *e)
{
    return sqrtf(e->variance);
}
