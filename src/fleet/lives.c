#include "fleet/lives.h"

#include "base/statistics.h"
#include "fleet/tables/side_table.h"

#include <stdlib.h>
#include <string.h>

enum { MEDIAN_SIDE = 2, FEW_POINTS = 24, FILLED_POINTS = 96, SHORTEST_STAIRS = 40 };
#define HIGHEST_SOH 1.5

typedef struct {
    kc_plan *plan;
    const char *path;
    kc_labels names;
    kc_lives *lives;
    size_t cell;      /* of the row before, which a row without a name belongs to */
    bool counts_rows; /* it has no column of cycles, and a row for each one */
} reading;

static kc_status take_row(void *user, const kc_table_row *row)
{
    reading *in = user;
    kc_context *context = in->plan->context;
    if (!row) /* no date or direction is read, so the rows come once */
        return KC_OK;
    const double soh = *row->values[KC_SOH];
    if (row->cell.start != row->cell.end)
        KC_TRY(kc_label_index(context, &in->names, row->cell, &in->cell));
    const size_t cell = in->cell;
    if (!(soh > 0.0 && row->time >= 0.0 && isfinite(soh + row->time)))
        return KC_OK;
    if (cell >= KC_MOST_LABELS)
        return kc_bad_input(context, "it has over %d cells; a thousand sisters are plenty", KC_MOST_LABELS);
    KC_RESERVE(context, in->plan->arena, in->lives->lives, cell + 1);
    in->lives->count = KC_MAX(in->lives->count, cell + 1);
    kc_life *life = &in->lives->lives[cell];
    life->name = in->names.count ? in->names.names[cell] : "sister";
    KC_RESERVE(context, in->plan->arena, life->points, life->count + 1);
    life->points[life->count] = (kc_life_point){in->counts_rows ? (double)life->count : row->time, soh, 0.0, 0.0};
    life->count++;
    return KC_OK;
}

/* The reader's clock is lent to the cycles. */
static kc_status find_columns(reading *in, kc_table_sample *sample)
{
    static const char *const clocks[] = {"cycles", "efc*", "fec*", "*equivalent*", "cycle*", "*cycle*", "soh*"};

    kc_status status = KC_ERROR_INPUT;
    for (size_t n = 0; n < KC_COUNT(clocks) && status == KC_ERROR_INPUT; n++) {

        in->counts_rows = n + 1 == KC_COUNT(clocks);
        in->plan->request =
            (kc_request){.needed = 1u << KC_TIME | 1u << KC_SOH,
                         .optional = 1u << KC_CELL | 1u << KC_LOG,
                         .named = {[KC_TIME] = clocks[n], [KC_SOH] = in->counts_rows ? clocks[n] : NULL},
                         .units = {[KC_TIME] = "s"},
                         .date_order = -1,
                         .series = 1.0};
        status = kc_make_plan(in->plan, sample);
    }
    if (status == KC_ERROR_INPUT && strstr(in->plan->context->message, "column"))
        return kc_bad_input(in->plan->context,
                            "it is no table of lives; give it the columns cell, cycles and soh, which "
                            "is the capacity over the rated one");
    kc_columns *columns = in->plan->columns;
    columns[KC_CELL] = columns[KC_CELL].count ? columns[KC_CELL] : columns[KC_LOG];
    columns[KC_LOG].count = 0;
    return status;
}

static int by_cycles(const void *a, const void *b)
{
    const kc_life_point *first = a, *second = b;
    return first->cycles != second->cycles ? (first->cycles > second->cycles ? 1 : -1)
                                           : (first->soh < second->soh) - (first->soh > second->soh);
}

/* Whole percents make stairs, whose treads would pass for no fade at all. */
static void smooth_stairs(kc_life *life, double *soh)
{
    for (size_t n = 0; n < life->count; n++) {
        soh[n] = life->points[n].soh;
        if (life->count < SHORTEST_STAIRS || fabs(100.0 * soh[n] - round(100.0 * soh[n])) > 1e-6)
            return;
    }
    for (size_t first = 0, step = 1; first + 1 < life->count; first = step++) {
        while (step + 1 < life->count && soh[step] == soh[step - 1])
            step++;
        const double from = first ? (soh[first] + soh[first - 1]) / 2.0 : soh[0],
                     to = (soh[step] + soh[step - 1]) / 2.0;
        for (size_t n = first; n < step; n++)
            life->points[n].soh = from + (to - from) * (double)(n - first) / (double)(step - first);
    }
}

/* Check-ups that are far apart are joined by straight lines. */
static kc_status fill_in(const reading *in, kc_life *life)
{
    const kc_life_point *few = life->points, *last = few + life->count - 1;
    if (life->count < 3 || life->count >= FEW_POINTS || !(last->cycles > few->cycles))
        return KC_OK;
    KC_NEW(in->plan->context, in->plan->arena, life->points, life->count = FILLED_POINTS);
    const double first = few->cycles;
    for (size_t n = 0; n < FILLED_POINTS; n++) {
        const double cycles = first + (last->cycles - first) * (double)n / (FILLED_POINTS - 1);
        while (few + 1 < last && few[1].cycles <= cycles)
            few++;
        const double share = few[1].cycles > few->cycles ? (cycles - few->cycles) / (few[1].cycles - few->cycles) : 0.0;
        life->points[n] = (kc_life_point){cycles, few->soh + share * (few[1].soh - few->soh), 0.0, 0.0};
    }
    return KC_OK;
}

/* A running median takes out the cycles that were cut short, and the checks at another rate. */
static kc_status tidy(reading *in, kc_life *life)
{
    kc_context *context = in->plan->context;
    double *soh, window[2 * MEDIAN_SIDE + 1], cycles = 0.0;
    size_t repeats = 0;
    KC_NEW(context, in->plan->arena, soh, life->count);
    qsort(life->points, life->count, sizeof *life->points, by_cycles);
    for (size_t n = 0; n < life->count; n++) {
        soh[n] = life->points[n].soh / (life->points[n].soh > 10.0 ? 100.0 : 1.0);
        repeats += n && life->points[n].cycles == life->points[n - 1].cycles;
    }
    if (2 * repeats >= life->count && !in->names.count)
        return kc_bad_input(context, "its cycles repeat, as those of several cells would; name their column 'cell'");
    for (size_t n = 0; n < life->count; n++) {
        const size_t side = KC_MIN(MEDIAN_SIDE, KC_MIN(n, life->count - 1 - n));
        life->points[n].soh = kc_median_of_numbers(soh + n - side, 2 * side + 1, window);
        life->points[n].cycles = in->counts_rows ? cycles += life->points[n].soh : life->points[n].cycles;
    }
    const double middle = kc_median(soh, life->count);
    smooth_stairs(life, soh);
    kc_release(in->plan->arena, soh);
    if (middle > HIGHEST_SOH)
        return kc_bad_input(context,
                            "the SOH of '%s' is about %.3g; give it as a fraction or a percentage of the rated "
                            "capacity",
                            life->name, middle);
    return fill_in(in, life);
}

static kc_status read_table(void *user, kc_plan *plan, kc_table_source *source, kc_table_sample *sample)
{
    reading *in = user;
    const char *path = in->path;
    in->plan = plan;
    kc_survey *survey;
    KC_NEW(plan->context, plan->arena, survey, 1);
    KC_TRY(find_columns(in, sample));
    KC_TRY(kc_read_rows(plan, source, take_row, in, survey));
    KC_TRY(kc_check_readable(plan, survey));
    kc_report_losses(plan, survey, path, false);
    if (in->counts_rows)
        kc_note(plan->context, KC_NOTE_INFO, "%s: has no column of cycles, so each row is taken as one whole cycle",
                path);
    if (!in->lives->count)
        return kc_bad_input(plan->context, "no row has both its cycles and a positive SOH; give some that do");
    for (size_t n = 0; n < in->lives->count; n++)
        if (in->lives->lives[n].count)
            KC_TRY(tidy(in, &in->lives->lives[n]));
    return KC_OK;
}

kc_status kc_read_life_table(kc_context *context, kc_arena *arena, const char *path, kc_lives *lives)
{
    return kc_read_side_table(context, arena, path, read_table,
                              &(reading){.path = path, .names.arena = arena, .lives = lives});
}
