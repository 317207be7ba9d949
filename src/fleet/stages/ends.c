/* The least and the largest current, where many rows hold exactly that. The other rows show how far a jump in the
 * current moves the voltage. A jump to a true limit moves it as far, one to a code not at all, and one to the end of a
 * sensor's range further. */
#include "fleet/stages/stages.h"

enum { LEAST_ROWS = 3, LEAST_CLIPS = 20 };

/* Sums over steps of the current's jump and the voltage's change. */
typedef struct {
    double count, jump, jump2, change, change2, product;
} steps;

typedef struct {
    steps edges, others; /* the first are those onto the end and off it, as if all led outwards */
    double moved_v;      /* at each edge, the most of three steps, since the voltage may be read early or late */
} tally;

typedef struct {
    double value, change_v;
    bool follows; /* the row before it, with no gap */
} point;

static void add_step(steps *s, double jump, double change_v)
{
    *s = (steps){s->count + 1.0,
                 s->jump + jump,
                 s->jump2 + jump * jump,
                 s->change + change_v,
                 s->change2 + change_v * change_v,
                 s->product + jump * change_v};
}

/* Takes in the step to the middle one of three rows. */
static void weigh_step(tally *t, double end, const point *p)
{
    const double jump = p[1].value - p[0].value, outwards = copysign(1.0, jump);
    if (p[0].value != end && p[1].value != end) {
        add_step(&t->others, jump, p[1].change_v);
    } else if (jump != 0.0) {
        add_step(&t->edges, outwards * jump, outwards * p[1].change_v);
        t->moved_v += fmax(fabs(p[1].change_v), fmax(fabs(p[0].change_v), fabs(p[2].change_v)));
    }
}

static kc_end_kind kind_of(const tally *t, double end)
{
    const steps *e = &t->edges, *o = &t->others;
    const double ohm = o->product / o->jump2, explained = ohm * o->product / o->change2;
    if (!(explained * o->count > KC_CLEAR_VARIANCES))
        return KC_END_FLOWED;
    const double usual_v = sqrt(o->change2 / o->count), due_v = fabs(ohm) * e->jump;
    if (t->moved_v < 0.25 * due_v && t->moved_v < 3.0 * usual_v * e->count && due_v > 5.0 * usual_v * e->count)
        return KC_END_IS_CODE;
    /* A resistance that varies would add to each jump in proportion. What is cut off adds to the small ones too. */
    const double jump = e->jump / e->count, change = e->change / e->count / ohm, excess = change - jump;
    const double spread2 = e->jump2 / e->count - jump * jump, shared = e->product / e->count / ohm - jump * change;
    const double scatter2 = e->change2 / e->count / (ohm * ohm) - change * change - 2.0 * shared + spread2;
    const bool is_clipped = explained > 0.5 && e->count >= LEAST_CLIPS && excess > 0.05 * fabs(end) &&
                            excess * excess * e->count > KC_CLEAR_VARIANCES * scatter2 &&
                            spread2 > kc_square(0.1 * end) && change - shared / spread2 * jump > 0.5 * excess;
    return is_clipped ? KC_END_IS_CLIPPED : KC_END_FLOWED;
}

kc_status kc_judge_ends(kc_stage *stage, kc_current_end ends[2])
{
    const bool is_held[] = {ends[0].rows >= LEAST_ROWS && ends[0].value != 0.0,
                            ends[1].rows >= LEAST_ROWS && ends[1].value != 0.0};
    tally tallies[2] = {0};
    point last[3] = {0};
    double last_s = NAN, last_v = NAN;
    for (size_t first = 0; first < stage->segment->rows && (is_held[0] || is_held[1]); first += stage->rows) {
        KC_TRY(kc_load_rows(stage, first, SIZE_MAX, KC_MAIN_CHANNELS));
        for (size_t row = 0; row < stage->rows; row++) {
            const double value = *kc_loaded(stage, KC_CHANNEL_CURRENT, row), now_v = kc_loaded_cell_v(stage, row);
            const double time_s = stage->time[row] * kc_unit_scale(stage, KC_CHANNEL_TIME);
            if (!isfinite(value + now_v + time_s))
                continue;
            last[0] = last[1];
            last[1] = last[2];
            last[2] = (point){value, now_v - last_v, time_s >= last_s && time_s - last_s <= KC_SHORT_STEP_S};
            last_s = time_s;
            last_v = now_v;
            for (int n = 0; n < 2 && last[1].follows; n++)
                if (is_held[n])
                    weigh_step(&tallies[n], ends[n].value, last);
        }
    }
    for (int n = 0; n < 2; n++)
        ends[n].kind = kind_of(&tallies[n], ends[n].value);
    return KC_OK;
}
