#include "fleet/polarity.h"

#include "base/shared.h"
#include "base/statistics.h"

#define JUMP_SHARE 0.3      /* of the current, by which it changes in a jump */
#define SENTINEL_FACTOR 8.0 /* over the largest usual current */
#define LARGEST_CHANGE 0.25 /* of the voltage, from row to row */
#define LEAST_DRIFT 0.013   /* of the voltage: 50 mV in a cell */
#define CLEAR_SIGMAS 3.0
#define CONTRARY_SIGMAS 2.0
#define SETTLED_SIGMAS 8.0
#define ENOUGH_JUMPS 20.0

static void vote(kc_votes *votes, double weight)
{
    votes->sum += weight;
    votes->squares += weight * weight;
}

/* By how many sigmas the votes are for a right sign, were they tosses of a coin. */
static double majority(kc_votes votes)
{
    return votes.squares > 0.0 ? votes.sum / sqrt(votes.squares) : 0.0;
}

/* Of the sizes that are not zero, in a sample of the rows. */
static double size_at(const float *values, size_t rows, double share)
{
    enum { SAMPLED = 64 };
    double sizes[SAMPLED];
    size_t count = 0;
    for (size_t n = 0; n < rows; n += (rows + SAMPLED - 1) / SAMPLED)
        if (isnormal(values[n]))
            sizes[count++] = fabsf(values[n]);
    return kc_quantile(sizes, count, share);
}

void kc_weigh_polarity(kc_polarity *p, const double *time_s, const float *current_a, const float *voltage_v,
                       size_t rows)
{
    const double usual_v = size_at(voltage_v, rows, 0.5), most_a = SENTINEL_FACTOR * size_at(current_a, rows, 0.95);
    double drift_v = 0.0; /* since the last jump */
    for (size_t n = 1; n < rows; n++) {
        const double change_a = (double)current_a[n] - current_a[n - 1], dt_s = time_s[n] - time_s[n - 1];
        const double change_v = (double)voltage_v[n] - voltage_v[n - 1];
        const double larger_a = KC_MAX(fabsf(current_a[n]), fabsf(current_a[n - 1]));
        if (!(fabs(change_v) < LARGEST_CHANGE * usual_v && dt_s >= 0.0 && dt_s <= KC_LONG_STEP_S) ||
            !isfinite(change_a) || larger_a > most_a)
            continue;
        p->rows++;
        p->current_a2 += kc_square(current_a[n]);
        p->voltage_v += usual_v;
        if (fabs(change_a) <= JUMP_SHARE * larger_a) {
            vote(&p->drifts, current_a[n] * change_v);
            drift_v += change_v;
            continue;
        }
        /* A current that is cut back while the voltage runs on has met a limit: that jump is the voltage's doing. */
        if (current_a[n] * change_a < 0.0 && drift_v * change_v > 0.0 && fabs(drift_v) > LEAST_DRIFT * usual_v)
            continue;
        drift_v = 0.0;
        if (dt_s <= 2.0 * KC_SHORT_STEP_S && change_v != 0.0) {
            vote(&p->jumps, change_v > 0.0 ? change_a : -change_a);
            p->jump_count++;
            p->jumped_a2 += change_a * change_a;
            p->jumped_va += fabs(change_a * change_v);
        }
    }
}

void kc_add_polarity(kc_polarity *total, const kc_polarity *part)
{
    total->jumps = (kc_votes){total->jumps.sum + part->jumps.sum, total->jumps.squares + part->jumps.squares};
    total->drifts = (kc_votes){total->drifts.sum + part->drifts.sum, total->drifts.squares + part->drifts.squares};
    total->jump_count += part->jump_count;
    total->jumped_a2 += part->jumped_a2;
    total->jumped_va += part->jumped_va;
    total->rows += part->rows;
    total->current_a2 += part->current_a2;
    total->voltage_v += part->voltage_v;
}

/* A cell that merely relaxes, or warms, drifts by less than this. */
static double drift_majority(const kc_polarity *p)
{
    const bool shows = fabs(p->drifts.sum) > LEAST_DRIFT * kc_usual_voltage_v(p) * kc_usual_load_a(p);
    return shows ? majority(p->drifts) : 0.0;
}

/* Either witness will do unless the other contradicts it: a voltage that is read apart from its current hardly shows
 * the jumps, and a flat curve hardly drifts. */
int kc_current_sign(const kc_polarity *p)
{
    const double jumps = majority(p->jumps), drifts = drift_majority(p);
    for (int sign = 1; sign >= -1; sign -= 2) {
        const double weaker = fmin(sign * jumps, sign * drifts), stronger = fmax(sign * jumps, sign * drifts);
        if (stronger + fmax(0.5 * weaker, 0.0) > CLEAR_SIGMAS && weaker > -CONTRARY_SIGMAS)
            return sign;
    }
    return fabs(jumps) > SETTLED_SIGMAS ? (int)copysign(1.0, jumps) : 0;
}

bool kc_polarity_is_settled(const kc_polarity *p)
{
    return kc_current_sign(p) * (majority(p->jumps) + drift_majority(p)) > SETTLED_SIGMAS;
}

double kc_usual_voltage_v(const kc_polarity *p)
{
    return p->rows > 0.0 ? p->voltage_v / p->rows : NAN;
}

double kc_usual_load_a(const kc_polarity *p)
{
    return p->rows > 0.0 ? sqrt(p->current_a2 / p->rows) : NAN;
}

double kc_response_ohm(const kc_polarity *p)
{
    return p->jump_count >= ENOUGH_JUMPS ? p->jumped_va / p->jumped_a2 : NAN;
}
