/* Currents that are codes, judged by physics: a current that does not move the voltage did not flow. Each way of
 * reading the numbers is a guess at what flowed, and the one that best explains the voltage's changes is taken. */
#include "fleet/stages/stages.h"

enum {
    OCTAVES = 64,
    MOST_CODES = 3,
    FEW_JUMPS = 4,
    WIDEST_CODES = 6 /* octaves; currents that fill more are a load's */
};
#define LEAST_OHM 1e-5    /* a tenth of the largest cells' resistance */
#define RESOLUTION_V 0.01 /* the coarsest that a cell's voltage is logged to */

typedef enum { AS_WRITTEN, MISSING, UNSIGNED, SIGN_BIT, FOLDED, READINGS } reading;

/* Sums for a fit of the voltage's change to the current's change, and to the charge. */
typedef struct {
    bool is_possible;
    double last, jump2, jump4, charge2, jump_charge, jump_v, charge_v;
    double flowed[2]; /* in and out */
} trial;

typedef struct {
    kc_conversion unit;
    kc_current_end ends[2];
    double span; /* in the file's unit: what 16 bits hold, or else a range that the currents fill */
    bool fills_range;
    double wrapped_v;  /* how far the voltage went with the leaps across the span */
    double full_scale; /* the largest, if it is such; else NaN */
    double apart_a;    /* currents from this size on lie far above all others */
    trial trials[READINGS];
    double pairs, changes_v2;
    double moved_v[2]; /* the most, by a step without a current that lies apart, and by those with */
    double least_apart_a;
    double run_v; /* over the last such steps */
    reading best;
    size_t changed;
    double most_changed_a;
} judging;

static double size_a(const judging *j, double value)
{
    return fabs(value * j->unit.scale + j->unit.offset);
}

static bool lies_apart(const judging *j, double value)
{
    for (int n = 0; n < 2; n++)
        if (j->ends[n].kind == KC_END_IS_CODE && value == j->ends[n].value)
            return true;
    return size_a(j, value) >= j->apart_a;
}

static double decode(const judging *j, reading how, double value)
{
    if (how == MISSING)
        return lies_apart(j, value) ? NAN : value;
    return how == UNSIGNED && value >= j->span / 2   ? value - j->span
           : how == SIGN_BIT && value >= j->span / 2 ? j->span / 2 - value
                                                     : value;
}

/* The ends of 16 and 32 bits, in any decimal unit. */
static bool is_full_scale(double value)
{
    const double digits = fabs(value) / pow(10.0, floor(log10(fabs(value))));
    return fabs(digits - 6.5535) < 2e-4 || fabs(digits - 3.2767) < 2e-4 || fabs(digits - 2.1475) < 1e-4 ||
           fabs(digits - 4.295) < 1e-4;
}

static kc_status find_suspects(kc_stage *stage, judging *j)
{
    bool is_held[OCTAVES + 1] = {0}; /* octave n begins at 2^(n - 11) A, and the first takes all below */
    for (size_t first = 0; first < stage->segment->rows; first += stage->rows) {
        KC_TRY(kc_load_rows(stage, first, SIZE_MAX, 1u << KC_CHANNEL_CURRENT));
        for (size_t row = 0; row < stage->rows; row++) {
            const float *value = kc_loaded(stage, KC_CHANNEL_CURRENT, row);
            const double size = size_a(j, *value) * 1024.0;
            if (!isfinite(size + stage->time[row])) /* a row of totals has no time */
                continue;
            is_held[size < 1.0 ? 0 : OCTAVES - __builtin_clzll((uint64_t)KC_MIN(size, 0x1p62))] = true;
            for (int n = 0; n < 2; n++) {
                if (n ? *value > j->ends[n].value : *value < j->ends[n].value)
                    j->ends[n] = (kc_current_end){.value = *value};
                j->ends[n].rows += *value == j->ends[n].value;
            }
        }
    }
    int top = OCTAVES;
    while (top && !is_held[top])
        top--;
    const int highest = top;
    while (top && is_held[top - 1])
        top--;
    j->apart_a = ldexp(1.0, top - 11);
    for (int n = 0; n < top && highest - top < WIDEST_CODES; n++)
        j->trials[MISSING].is_possible |= is_held[n];
    const double least = j->ends[0].value, most = j->ends[1].value, largest = fmax(most, -least);
    j->full_scale = !is_full_scale(largest) ? NAN : largest == most ? most : least;
    j->span = 65.536 * pow(10.0, fmax(ceil(log10(largest / 65.536)), 0.0));
    if (j->unit.offset != 0.0 || j->span > 65537.0)
        return KC_OK;
    j->trials[UNSIGNED].is_possible = j->trials[SIGN_BIT].is_possible = least >= 0.0 && most > j->span / 2;
    j->trials[FOLDED].is_possible = least * most < 0.0 && largest > 0.45 * j->span && largest < 0.5001 * j->span;
    j->fills_range = !j->trials[FOLDED].is_possible && fmin(most, -least) > 0.9 * largest;
    j->trials[FOLDED].is_possible |= j->fills_range;
    j->span = j->fills_range ? 2.0 * largest : j->span;
    return KC_OK;
}

/* A true current moves the voltage as it goes on, even if that is read late. But a code may stand for hours. */
static void weigh_row(judging *j, double value, double dt_s, double change_v)
{
    if (!isnan(dt_s)) {
        const bool is_apart = lies_apart(j, value), was_apart = lies_apart(j, j->trials->last);
        j->run_v = change_v + (was_apart && j->trials->last != j->full_scale ? j->run_v : 0.0);
        j->moved_v[is_apart || was_apart] = fmax(j->moved_v[is_apart || was_apart], fabs(j->run_v));
        j->least_apart_a = is_apart    ? fmin(j->least_apart_a, size_a(j, value))
                           : was_apart ? fmin(j->least_apart_a, size_a(j, j->trials->last))
                                       : j->least_apart_a;
        if (fabs(value - j->trials->last) > 0.75 * j->span)
            j->wrapped_v += value > j->trials->last ? change_v : -change_v;
        j->pairs++;
        j->changes_v2 += change_v * change_v;
    }
    for (int how = 0; how < READINGS; how++) {
        trial *t = &j->trials[how];
        if (!t->is_possible)
            continue;
        const double read = decode(j, (reading)how, value), now = isnan(read) ? t->last : read;
        const double jump = how == FOLDED ? remainder(now - t->last, j->span) : now - t->last;
        const double charge = (now + j->unit.offset / j->unit.scale) * dt_s;
        t->last = now;
        if (isnan(jump + charge))
            continue;
        t->flowed[charge < 0.0] += fabs(charge);
        t->jump2 += jump * jump;
        t->jump4 += kc_square(jump * jump);
        t->charge2 += charge * charge;
        t->jump_charge += jump * charge;
        t->jump_v += jump * change_v;
        t->charge_v += charge * change_v;
    }
}

/* A voltage that is itself a code has not moved. */
static kc_status weigh_rows(kc_stage *stage, judging *j)
{
    double last_s = NAN, last_v = NAN;
    j->least_apart_a = NAN;
    for (int how = 0; how < READINGS; how++)
        j->trials[how].last = NAN;
    for (size_t first = 0; first < stage->segment->rows; first += stage->rows) {
        KC_TRY(kc_load_rows(stage, first, SIZE_MAX, KC_MAIN_CHANNELS));
        for (size_t row = 0; row < stage->rows; row++) {
            const double value = *kc_loaded(stage, KC_CHANNEL_CURRENT, row), read_v = kc_loaded_cell_v(stage, row);
            const double time_s = stage->time[row] * kc_unit_scale(stage, KC_CHANNEL_TIME), dt_s = time_s - last_s;
            const double now_v = isnan(read_v) ? last_v : read_v;
            if (!isfinite(value + time_s))
                continue;
            weigh_row(j, value, dt_s >= 0.0 && dt_s <= KC_LONG_STEP_S && !isnan(last_v) ? dt_s : NAN, now_v - last_v);
            last_s = time_s;
            last_v = now_v;
        }
    }
    return KC_OK;
}

/* The part of the sum of the voltage's squared changes that the fit explains. */
static double explained(const trial *t)
{
    const double jump2 = t->jump2 * (1 + 1e-9) + 1e-30, share = t->jump_charge / jump2;
    return kc_square(t->jump_v) / jump2 +
           kc_square(t->charge_v - share * t->jump_v) / (t->charge2 - share * t->jump_charge + 1e-30);
}

/* Rows are taken as missing only if they moved the voltage no more than the others do, or less than any cell would; a
 * full scale gets less benefit of that doubt. One steady load looks the same in any coding, so another is believed only
 * if it makes the charge go both ways, or explains many jumps far better. */
static reading best_reading(const judging *j, double parallel)
{
    const double as_written = explained(j->trials);
    const double least_ohm = (j->least_apart_a > 0.9999 * size_a(j, j->full_scale) ? 10.0 : 1.0) * LEAST_OHM;
    const bool is_impossible =
        j->trials[MISSING].is_possible && least_ohm * j->least_apart_a / parallel > j->moved_v[1] + RESOLUTION_V;
    reading best = is_impossible ? MISSING : AS_WRITTEN;
    double most = is_impossible ? explained(&j->trials[MISSING]) : as_written;
    for (int how = MISSING; how < READINGS; how++) {
        const double own = explained(&j->trials[how]), gain = own - as_written;
        const double *flowed = j->trials[how].flowed, jumps = kc_square(j->trials[how].jump2) / j->trials[how].jump4;
        const bool goes_both_ways = fmin(flowed[0], flowed[1]) > 0.1 * fmax(flowed[0], flowed[1]);
        const bool is_borne_out = how == MISSING  ? j->moved_v[1] <= 1.5 * j->moved_v[0]
                                  : how == FOLDED ? !j->fills_range || (j->wrapped_v * j->trials[how].jump_v < 0.0 &&
                                                                        own > 0.5 * j->changes_v2)
                                                  : goes_both_ways || (jumps > FEW_JUMPS && own > 2.0 * as_written);
        if (own > most && is_borne_out && gain * j->pairs > KC_CLEAR_VARIANCES * (j->changes_v2 - own) &&
            j->pairs > KC_CLEAR_VARIANCES) {
            best = (reading)how;
            most = own;
        }
    }
    return best;
}

static void decode_row(kc_stage *stage, size_t row, void *user)
{
    judging *j = user;
    float *value = kc_loaded(stage, KC_CHANNEL_CURRENT, row);
    const float read = isinf(*value) ? *value : (float)decode(j, j->best, *value);
    if (!isnan(*value) && read != *value) {
        j->changed++;
        j->most_changed_a = fmax(j->most_changed_a, size_a(j, *value));
    }
    *value = read;
}

/* No rule can tell for sure how often each row has folded. */
static kc_status refuse_folded(const kc_stage *stage, const judging *j)
{
    const char *name = kc_column_name(stage->plan, KC_CURRENT), *range = j->fills_range ? "range" : "16 bits";
    kc_set_message(stage->context,
                   "'%s' overflows its %s: past %g it wraps to the other sign, as the voltage shows; log it "
                   "with a wider range, or give {current_unit} to use it as it is",
                   name, range, j->span / 2);
    if (!stage->plan->request.units[KC_CURRENT])
        return KC_ERROR_INPUT;
    kc_note(stage->context, KC_NOTE_WARNING, "%s: '%s' overflows its %s past %g, so do not trust the estimates",
            stage->segment->path, name, range, j->span / 2);
    return KC_OK;
}

static kc_status tell_of_clipping(kc_stage *stage, const judging *j)
{
    for (const kc_current_end *end = j->ends; end < j->ends + 2; end++)
        if (end->kind == KC_END_IS_CLIPPED)
            return kc_tell(stage, KC_NOTE_WARNING,
                           "the current is clipped at %g A, as the voltage shows that more flowed, so capacities will "
                           "come out too low; log it with a wider range",
                           size_a(j, end->value));
    return KC_OK;
}

kc_status kc_decode_currents(kc_stage *stage)
{
    const kc_segment *segment = stage->segment;
    for (int round = 0; round < MOST_CODES && segment->columns[KC_CHANNEL_CURRENT] == 1; round++) {
        judging j = {{kc_unit_scale(stage, KC_CHANNEL_CURRENT), segment->conversions[KC_CHANNEL_CURRENT].offset},
                     {{.value = INFINITY}, {.value = -INFINITY}},
                     .trials = {{.is_possible = true}}};
        KC_TRY(find_suspects(stage, &j));
        stage->least_a = j.ends[0].value * j.unit.scale + j.unit.offset;
        stage->most_a = j.ends[1].value * j.unit.scale + j.unit.offset;
        if (j.trials[MISSING].is_possible || j.trials[UNSIGNED].is_possible || j.trials[FOLDED].is_possible)
            KC_TRY(weigh_rows(stage, &j));
        j.best = best_reading(&j, (double)KC_MAX(segment->recipe->flags.parallel, 1));
        if (j.best == FOLDED)
            return refuse_folded(stage, &j);
        if (j.best == AS_WRITTEN) {
            KC_TRY(kc_judge_ends(stage, j.ends));
            if (j.ends[0].kind != KC_END_IS_CODE && j.ends[1].kind != KC_END_IS_CODE)
                return tell_of_clipping(stage, &j);
            j.best = MISSING;
            j.apart_a = INFINITY;
        }
        KC_TRY(kc_edit_rows(stage, decode_row, &j, NULL));
        if (j.best == MISSING)
            KC_TRY(kc_tell(stage, KC_NOTE_WARNING,
                           "%zu current%s of up to %g A did not move the voltage, and so cannot have flowed; they "
                           "count as missing",
                           j.changed, j.changed > 1 ? "s" : "", j.most_changed_a));
        else
            KC_TRY(kc_tell(stage, KC_NOTE_WARNING,
                           "the current is written as unsigned 16-bit numbers%s, as the voltage shows; %zu above %g "
                           "are taken as negative",
                           j.best == SIGN_BIT ? " with a sign bit" : "", j.changed, j.span / 2));
    }
    return KC_OK;
}

/* A cell whose voltage is missing is taken to be like the others. */
static void divide_row(kc_stage *stage, size_t row, void *user)
{
    const double pack_v = kc_loaded_cell_v(stage, row) * stage->plan->request.series * (double)stage->segment->cells;
    const size_t columns = stage->segment->columns[KC_CHANNEL_CURRENT];
    for (size_t n = 0; n < columns; n++) {
        const double volts =
            columns > 1 ? kc_loaded(stage, KC_CHANNEL_VOLTAGE, row)[n] * kc_unit_scale(stage, KC_CHANNEL_VOLTAGE)
                        : pack_v;
        float *value = kc_loaded(stage, KC_CHANNEL_CURRENT, row) + n;
        if (isnormal(*value)) /* a rest and an outage need no voltage */
            *value *= (float)(*(const double *)user / volts);
    }
}

kc_status kc_divide_power(kc_stage *stage)
{
    double watts = kc_unit_scale(stage, KC_CHANNEL_CURRENT);
    if (!stage->plan->request.is_power)
        return KC_OK;
    stage->segment->conversions[KC_CHANNEL_CURRENT] = (kc_conversion){0};
    return kc_edit_rows(stage, divide_row, &watts, "the current is the power over the voltage");
}
