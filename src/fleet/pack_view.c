#include "fleet/pack_view.h"

#include <stdlib.h>

/* The middle is a trimmed mean of a few cells, spread over the pack: the rest would add time, and little else. */
enum { SAMPLED_CELLS = 9, BATCH_ROWS = 128, BATCH_VALUES = 1 << 15 };

/* Of each row's sound values so far: their number and sum, and the two lowest and the two highest. */
typedef struct {
    float count[BATCH_ROWS], sum[BATCH_ROWS], low[2][BATCH_ROWS], high[2][BATCH_ROWS];
} trimming;

/* Written so that the compiler vectorises it. */
static void take_column(trimming *restrict t, const float *restrict column, float lowest, float highest)
{
    for (size_t row = 0; row < BATCH_ROWS; row++) {
        const float x = column[row];
        const int is_sound = (x > lowest) & (x < highest);
        const float up = is_sound ? x : INFINITY, down = is_sound ? x : -INFINITY;
        const float low = t->low[0][row], high = t->high[0][row];
        const float next_low = KC_MAX(low, up), next_high = KC_MIN(high, down);
        t->count[row] += is_sound ? 1.0f : 0.0f;
        t->sum[row] += is_sound ? x : 0.0f;
        t->low[0][row] = KC_MIN(low, up);
        t->low[1][row] = KC_MIN(t->low[1][row], next_low);
        t->high[0][row] = KC_MAX(high, down);
        t->high[1][row] = KC_MAX(t->high[1][row], next_high);
    }
}

/* With no sound value, the first stands for the rest, so that the cleaning sees what was wrong. */
static void find_middles(const float *rows, size_t count, size_t columns, float lowest, float highest, float *middles)
{
    const size_t sampled = KC_MIN(columns, SAMPLED_CELLS);
    float column[BATCH_ROWS] = {0};
    trimming t;
    for (size_t row = 0; row < BATCH_ROWS; row++) {
        t.count[row] = t.sum[row] = 0.0f;
        t.low[0][row] = t.low[1][row] = INFINITY;
        t.high[0][row] = t.high[1][row] = -INFINITY;
    }
    for (size_t n = 0; n < sampled; n++) {
        const float *first = rows + (2 * n + 1) * columns / (2 * sampled);
        for (size_t row = 0; row < count; row++)
            column[row] = first[row * columns];
        take_column(&t, column, lowest, highest);
    }
    for (size_t row = 0; row < count; row++) {
        const float sound = t.count[row], outer = t.low[0][row] + t.high[0][row],
                    inner = t.low[1][row] + t.high[1][row];
        middles[row] = sound > 4.0f   ? (t.sum[row] - outer - inner) / (sound - 4.0f)
                       : sound > 2.0f ? 0.5f * inner
                       : sound > 0.0f ? 0.5f * outer
                                      : rows[row * columns];
    }
}

static kc_status read_middles(kc_context *context, kc_log_reader *reader, const kc_pack_view *view, int channel,
                              kc_hyperslab window, float *values)
{
    const size_t columns = view->pack->columns[channel], batch = KC_MIN(KC_MAX(BATCH_VALUES / columns, 1), window.rows);
    const bool is_voltage = channel == KC_CHANNEL_VOLTAGE;
    float *rows;
    KC_NEED(context, rows, malloc((batch * columns + 1) * sizeof *rows));
    kc_status status = KC_OK;
    for (size_t done = 0; done < window.rows && status == KC_OK; done += batch) {
        const size_t count = KC_MIN(batch, window.rows - done);
        status =
            kc_log_read(context, reader, channel, (kc_hyperslab){window.first_row + done, count, 0, columns}, rows);
        for (size_t row = 0; row < count && status == KC_OK; row += BATCH_ROWS)
            find_middles(rows + row * columns, KC_MIN(count - row, BATCH_ROWS), columns,
                         is_voltage ? view->lowest_v : -INFINITY, is_voltage ? view->highest_v : INFINITY,
                         values + done + row);
    }
    free(rows);
    return status;
}

static kc_status read_view(kc_context *context, kc_log_reader *reader, int channel, kc_hyperslab window, float *values)
{
    const kc_log *log = reader->log;
    const kc_pack_view *view = &log->view;
    const bool is_shared = view->pack->columns[channel] == 1;
    reader->log = view->pack;
    window.first_column = is_shared ? 0 : view->cell;
    const kc_status status = is_shared || view->cell != KC_PACK_MIDDLE
                                 ? kc_log_read(context, reader, channel, window, values)
                                 : read_middles(context, reader, view, channel, window, values);
    reader->log = log;
    return status;
}

kc_log kc_view_of_pack(const kc_log *pack, size_t cell, const kc_clean_rules *rules)
{
    kc_log view = *pack;
    view.view = (kc_pack_view){pack, cell, (float)rules->lowest_v, (float)rules->highest_v, read_view};
    view.cells = 1;
    for (int channel = 0; channel < KC_LOG_CHANNELS; channel++)
        view.columns[channel] = KC_MIN(view.columns[channel], 1);
    return view;
}
