/* Rows that are newest first, or out of order. A clock that restarts or goes back an hour looks much the same, so rows
 * are sorted only if the voltage then runs more smoothly. */
#include "fleet/stages/stages.h"

#include <stdlib.h>

enum { MOST_SORTED_ROWS = 1 << 24, MANY_PAIRS = 20 };

typedef struct {
    double time;        /* infinite where there is none */
    uint32_t row, rank; /* among all rows, and among those with a voltage */
    float voltage;
} key;

static kc_status count_steps(kc_stage *stage, size_t *forward, size_t *backward)
{
    double last = NAN;
    for (size_t first = 0; first < stage->segment->rows; first += stage->rows) {
        KC_TRY(kc_load_rows(stage, first, SIZE_MAX, 0));
        for (const double *time = stage->time; time < stage->time + stage->rows; time++) {
            *forward += *time > last;
            *backward += *time < last;
            last = isnan(*time) ? last : *time;
        }
    }
    return KC_OK;
}

static kc_status reverse(kc_stage *stage)
{
    kc_pages pages;
    KC_TRY(kc_start_rewriting(stage, &pages));
    for (size_t end = stage->segment->rows; end; end -= stage->rows) {
        const size_t rows = KC_MIN(end, stage->room);
        KC_TRY(kc_load_rows(stage, end - rows, rows, KC_ALL_CHANNELS));
        for (size_t row = rows; row--;)
            KC_TRY(kc_copy_loaded_row(stage, row, stage->time[row], &pages));
    }
    return kc_finish_rewriting(stage, &pages, "the newest row comes first");
}

static kc_status make_keys(kc_stage *stage, key *keys)
{
    uint32_t rank = 0;
    for (size_t first = 0; first < stage->segment->rows; first += stage->rows) {
        KC_TRY(kc_load_rows(stage, first, SIZE_MAX, KC_ALL_CHANNELS));
        for (size_t row = 0; row < stage->rows; row++) {
            const bool has_time = isfinite(stage->time[row]);
            const float voltage = has_time ? kc_loaded_voltage(stage, row) : NAN;
            keys[first + row] = (key){has_time ? stage->time[row] : INFINITY, (uint32_t)(first + row), rank, voltage};
            rank += isfinite(voltage) ? 1u : 0u;
        }
    }
    return KC_OK;
}

static int by_time(const void *a, const void *b)
{
    const key *first = a, *second = b;
    return first->time != second->time ? (first->time > second->time ? 1 : -1) : (first->row > second->row ? 1 : -1);
}

/* How far the voltage moves between neighbours: in all, and between those that were neighbours in the file. */
typedef struct {
    double all, as_written;
    size_t pairs, new_pairs;
} travel;

static travel travel_of(const key *keys, size_t count)
{
    travel t = {0};
    const key *last = NULL;
    for (const key *k = keys; k < keys + count; k++) {
        if (!isfinite(k->voltage))
            continue;
        const double step = last ? fabs((double)k->voltage - last->voltage) : 0.0;
        const bool is_new = last && k->rank != last->rank + 1;
        t.all += step;
        t.as_written += is_new ? 0.0 : step;
        t.new_pairs += is_new;
        t.pairs++;
        last = k;
    }
    return t;
}

static bool is_smoother(travel before, travel after)
{
    const double parted = before.all - after.as_written, joined = after.all - after.as_written;
    const bool is_beyond_chance =
        after.new_pairs >= MANY_PAIRS || parted > 5.0 * (double)after.new_pairs * before.all / (double)before.pairs;
    return is_beyond_chance && joined < 0.7 * parted;
}

static kc_status copy_sorted(kc_stage *stage, const key *keys, size_t count)
{
    kc_pages pages;
    KC_TRY(kc_start_rewriting(stage, &pages));
    stage->rows = 0;
    for (size_t n = 0; n < count; n++) {
        if (keys[n].row - stage->first_row >= stage->rows) {
            size_t near = 1;
            while (n + near < count && near < stage->room && keys[n + near].row - keys[n].row < 2 * near)
                near++;
            KC_TRY(kc_load_rows(stage, keys[n].row, 2 * near - 1, KC_ALL_CHANNELS));
        }
        const size_t row = keys[n].row - stage->first_row;
        KC_TRY(kc_copy_loaded_row(stage, row, stage->time[row], &pages));
        if (n % KC_STAGE_ROWS == 0)
            KC_TRY(kc_progress(stage->context, "sorting", (double)n / (double)count));
    }
    return kc_finish_rewriting(stage, &pages,
                               stage->is_sparse ? NULL : "the rows are out of order, and are sorted by time");
}

kc_status kc_put_in_order(kc_stage *stage)
{
    const size_t count = stage->segment->rows;
    size_t forward = 0, backward = 0;
    key *keys;
    KC_TRY(count_steps(stage, &forward, &backward));
    if (!stage->is_sparse && backward > 10 * forward && backward > 1)
        return reverse(stage);
    if (!backward)
        return KC_OK;
    if (count > MOST_SORTED_ROWS && (stage->is_sparse || 10 * backward > forward))
        return kc_bad_input(stage->context,
                            "its rows are not in order of time, and over %d are too many to sort; sort or split it",
                            MOST_SORTED_ROWS);
    if (count > MOST_SORTED_ROWS)
        return KC_OK;
    KC_NEW(stage->context, &stage->arena, keys, count);
    KC_TRY(make_keys(stage, keys));
    const travel before = travel_of(keys, count);
    qsort(keys, count, sizeof *keys, by_time);
    return stage->is_sparse || is_smoother(before, travel_of(keys, count)) ? copy_sorted(stage, keys, count) : KC_OK;
}
