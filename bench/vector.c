/* scalar.c's filter as a tuner would write it: in single precision, with a pack's cells innermost, so that the compiler
 * vectorises it. It is built by c_peers.py, with clang, which makes gathers of the look-ups. */
#include "scalar.h"

enum { MOST_CELLS = 128 };

typedef struct {
    float ocv_v[OCV_KNOTS], decay[2], input[3], noise[3], measurement;
} tuning;

/* The SOC s, the two RC voltages a and b, and their covariance. */
typedef struct {
    float s[MOST_CELLS], a[MOST_CELLS], b[MOST_CELLS];
    float ss[MOST_CELLS], aa[MOST_CELLS], bb[MOST_CELLS], sa[MOST_CELLS], sb[MOST_CELLS], ab[MOST_CELLS];
} filters;

static inline void step(const tuning *restrict t, filters *restrict f, float current_a, const float *restrict voltage_v,
                        size_t cells)
{
    const float da = t->decay[0], db = t->decay[1];
    for (size_t n = 0; n < cells; n++) {
        const float s = f->s[n] + t->input[0] * current_a, a = da * f->a[n] + t->input[1] * current_a,
                    b = db * f->b[n] + t->input[2] * current_a;
        const float ss = f->ss[n] + t->noise[0], aa = da * da * f->aa[n] + t->noise[1],
                    bb = db * db * f->bb[n] + t->noise[2], sa = da * f->sa[n], sb = db * f->sb[n],
                    ab = da * db * f->ab[n];
        const float place = s * (OCV_KNOTS - 1);
        const int floor = (int)place, knot = floor < 0 ? 0 : floor > OCV_KNOTS - 2 ? OCV_KNOTS - 2 : floor;
        const float below_v = t->ocv_v[knot], rise_v = t->ocv_v[knot + 1] - below_v, slope = rise_v * (OCV_KNOTS - 1);
        const float to_s = slope * ss + sa + sb, to_a = slope * sa + aa + ab, to_b = slope * sb + ab + bb;
        const float weight = 1.0f / (t->measurement + slope * to_s + to_a + to_b);
        const float pull =
            weight * (voltage_v[n] - below_v - rise_v * (place - (float)knot) - a - b - (float)R0_OHM * current_a);
        f->s[n] = s + to_s * pull, f->a[n] = a + to_a * pull, f->b[n] = b + to_b * pull;
        f->ss[n] = ss - to_s * to_s * weight, f->aa[n] = aa - to_a * to_a * weight,
        f->bb[n] = bb - to_b * to_b * weight;
        f->sa[n] = sa - to_s * to_a * weight, f->sb[n] = sb - to_s * to_b * weight,
        f->ab[n] = ab - to_a * to_b * weight;
    }
}

void vector_estimate(const float *current_a, const float *voltage_v, size_t packs, size_t rows, size_t cells,
                     double *last_soc)
{
    const scalar_tuning given = make_tuning();
    tuning t = {.decay = {(float)given.decay[1], (float)given.decay[2]}, .measurement = (float)given.measurement};
    for (int n = 0; n < OCV_KNOTS; n++)
        t.ocv_v[n] = (float)given.ocv_v[n];
    for (int n = 0; n < 3; n++)
        t.input[n] = (float)given.input[n], t.noise[n] = (float)given.noise[n];
#pragma omp parallel for
    for (size_t pack = 0; pack < packs; pack++) {
        filters f = {0};
        for (size_t n = 0; n < cells; n++)
            f.s[n] = (float)FIRST_SOC, f.ss[n] = 0.09f, f.aa[n] = f.bb[n] = 2.5e-5f;
        for (size_t row = 0; row < rows; row++)
            step(&t, &f, current_a[row], voltage_v + (pack * rows + row) * cells, cells);
        for (size_t n = 0; n < cells; n++)
            last_soc[pack * cells + n] = f.s[n];
    }
}
