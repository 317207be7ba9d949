#include "analysis/life/outlook.h"

#include "analysis/life/line.h"
#include "base/result.h"

#include <stdlib.h>

enum { MOST_FLEET_SISTERS = 1000, LISTED_SISTERS = 5, LISTED_POINTS = 32 };
#define LATELY_SHARE (1.0 / 3.0) /* of its days */
#define MOST_CHANGE_OF_USE 3.0

typedef struct {
    const kc_outlook *of;
    kc_context *context;
    kc_arena arena;
    size_t *order, *first_cells; /* the logs, by model; and by log */
    size_t unlike;
    const char *first_unlike;
    kc_table *listed, *curves;

    /* Of the model in hand. */
    kc_lives lives;
    kc_sisters *sisters;
    bool *is_listed;
    double cycles_per_day;
} forecasting;

/* Cycles a day: those that are expected, and the most and the least that the interval allows for. */
typedef struct {
    double expected, most, least;
} use;

/* Where days cannot be told from cycles, a pack that has been parked must not seem to last for ever. */
static use use_of(const kc_fade *fade, bool knows_days)
{
    const size_t last = fade->count - 1;
    size_t from = last - 1;
    while (from && fade->today - fade->days[from] < LATELY_SHARE * fade->today)
        from--;
    const double mean = (fade->cycles[last] - fade->cycles[0]) / (fade->today - fade->days[0]);
    const double lately = (fade->cycles[last] - fade->cycles[from]) / (fade->today - fade->days[from]);
    return (use){knows_days ? lately : mean, fmax(mean, lately),
                 fmax(fmin(mean, lately), knows_days ? 0.0 : mean / MOST_CHANGE_OF_USE)};
}

static const char *const life_columns[] = {"life_days",   "life_days_low",   "life_days_high",
                                           "life_cycles", "life_cycles_low", "life_cycles_high"};

void kc_add_life_columns(kc_table *table)
{
    for (size_t n = 0; n < KC_COUNT(life_columns); n++)
        kc_add_column(table, life_columns[n], KC_SINGLES);
}

static void put_life(const forecasting *f, kc_table *table, size_t row, kc_forecast life, use u, double cycles_per_day)
{
    const double ageing = u.expected + cycles_per_day, cycled = u.expected / ageing;
    const double values[] = {life.left / ageing,
                             life.low / (u.most + cycles_per_day),
                             life.high / (u.least + cycles_per_day),
                             life.left * cycled,
                             life.low * cycled,
                             life.high * cycled};
    for (size_t n = 0; n < KC_COUNT(life_columns); n++)
        kc_put(table, row, life_columns[n], KC_SINGLES, values[n]);
    kc_put_text(table, row, "life_kind",
                isnan(life.left)         ? ""
                : life.left == 0.0       ? "reached"
                : !life.uses_sisters     ? "alone"
                : f->of->options.sisters ? "sisters"
                                         : "fleet");
}

static void list_sisters(forecasting *f, const char *log, const kc_advice *advice)
{
    for (size_t n = 0; n < KC_MIN(advice->count, LISTED_SISTERS); n++) {
        const kc_life *life = advice->sisters[n];
        const size_t row = kc_table_rows(f->listed), points = KC_MIN(life->count, LISTED_POINTS);
        kc_put_text(f->listed, row, "log", log);
        kc_put_text(f->listed, row, "sister", life->name);
        kc_put(f->listed, row, "weight", KC_SINGLES, advice->weights[n]);
        for (size_t point = 0; point < points && !f->is_listed[life - f->lives.lives]; point++) {
            const kc_life_point *at = &life->points[point * (life->count - 1) / (points - 1)];
            const size_t next = kc_table_rows(f->curves);
            kc_put_text(f->curves, next, "sister", life->name);
            kc_put(f->curves, next, "cycles", KC_SINGLES, at->cycles);
            kc_put(f->curves, next, "soh", KC_SINGLES, at->soh);
        }
        f->is_listed[life - f->lives.lives] = true;
    }
}

static kc_advice ask(forecasting *f, const char *log, const kc_fade *fade, const kc_trend *trend, double cycles_per_day)
{
    const double cycles = fade->cycles[fade->count - 1];
    const double as_they_count = (cycles + f->cycles_per_day * fade->today) / (cycles + cycles_per_day * fade->today);
    if (!f->lives.count || !(trend->soh > f->of->options.end_soh))
        return (kc_advice){0};
    const kc_advice advice = kc_ask_sisters(f->sisters, log, trend, trend->age * as_they_count);
    if (advice.is_unlike && f->of->options.sisters && !f->unlike++)
        f->first_unlike = log;
    return advice;
}

/* A pack's cells share its seasons, its use and its sisters' advice. */
static void forecast_pack(forecasting *f, size_t row)
{
    const kc_outlook *o = f->of;
    const kc_ledger_log *log = &o->ledger->logs[row];
    const double end_soh = isnan(log->record.rated_capacity_ah) ? NAN : o->options.end_soh;
    kc_fade fade;
    kc_calendar_effect effect = kc_history_of(log, o->middles[row], &fade);
    if (!kc_fade_is_long_enough(&fade))
        return;
    const double cycles_per_day = f->cycles_per_day > 0.0 ? f->cycles_per_day : effect.cycles_per_day;
    const use u = use_of(&fade, cycles_per_day > 0.0);
    const kc_trend trend = kc_trend_of(&fade, cycles_per_day);
    const kc_advice advice = isnan(end_soh) ? (kc_advice){0} : ask(f, log->name, &fade, &trend, cycles_per_day);
    const kc_forecast life = kc_forecast_of(&trend, end_soh, &advice);
    const double rate = trend.is_clear ? trend.rate : trend.mean_rate, pack_days = fade.today;
    kc_put(o->packs, row, "fade_per_cycle", KC_SINGLES, rate);
    kc_put(o->packs, row, "fade_per_day", KC_SINGLES, cycles_per_day > 0.0 ? rate * cycles_per_day : NAN);
    put_life(f, o->packs, row, life, u, cycles_per_day);
    if (life.uses_sisters)
        list_sisters(f, log->name, &advice);
    for (size_t cell = 0, at = f->first_cells[row]; cell < log->cell_count; cell++, at++) {
        if (log->cell_count == 1) {
            put_life(f, o->cells, at, life, u, cycles_per_day);
            break;
        }
        kc_fade_of(log->dates, log->cells[cell].history, (size_t)log->record.checkpoints, kc_nominal_ah(log), &fade);
        kc_fade_drop_replaced(&fade);
        const bool is_new = fade.today < pack_days; /* and so has a history of its own */
        if (!o->is_trusted[at] || !kc_fade_is_long_enough(&fade))
            continue;
        if (!is_new)
            kc_remove_season(&fade, &effect);
        const kc_trend own = kc_trend_of(&fade, cycles_per_day);
        put_life(f, o->cells, at, kc_forecast_of(&own, end_soh, is_new ? NULL : &advice), u, cycles_per_day);
    }
}

/* Of a large fleet, packs are taken evenly, since choosing the old or the worn would bias the lives. */
static kc_status gather_fleet(forecasting *f, kc_arena *arena, const size_t *rows, size_t count)
{
    const size_t taken = KC_MIN(count, MOST_FLEET_SISTERS);
    double *cycles_a_day, *loss_a_day;
    size_t faded = 0;
    KC_NEW(f->context, arena, cycles_a_day, taken);
    KC_NEW(f->context, arena, loss_a_day, taken);
    for (size_t n = 0; n < taken && count > 1; n++) {
        const size_t row = rows[n * count / taken];
        const kc_ledger_log *log = &f->of->ledger->logs[row];
        kc_fade fade;
        kc_history_of(log, f->of->middles[row], &fade);
        if (isnan(log->record.rated_capacity_ah) || !kc_fade_is_long_enough(&fade))
            continue;
        KC_TRY(kc_add_life(f->context, arena, &f->lives, log->name, &fade));
        if (!kc_is_laboratory_use(&fade) && kc_trend_of(&fade, 0.0).is_clear) {
            cycles_a_day[faded] = kc_fit_line(fade.days, fade.cycles, NULL, fade.count).slope;
            loss_a_day[faded++] = -kc_fit_line(fade.days, fade.soh, NULL, fade.count).slope;
        }
    }
    f->cycles_per_day = kc_cycles_per_day_in_fleet(cycles_a_day, loss_a_day, faded);
    return KC_OK;
}

static kc_status forecast_packs(forecasting *f, kc_arena *arena, const size_t *rows, size_t count)
{
    const kc_life_options *options = &f->of->options;
    f->lives = options->sisters ? *options->sisters : (kc_lives){0};
    if (!options->sisters)
        KC_TRY(gather_fleet(f, arena, rows, count));
    KC_TRY(kc_index_sisters(f->context, arena, &f->lives, f->cycles_per_day, options->end_soh, &f->sisters));
    KC_NEW(f->context, arena, f->is_listed, f->lives.count);
    for (size_t n = 0; n < count; n++)
        forecast_pack(f, rows[n]);
    return KC_OK;
}

static int by_model(const void *a, const void *b, void *logs)
{
    const size_t first = *(const size_t *)a, second = *(const size_t *)b;
    const double x = ((const kc_ledger_log *)logs)[first].record.model_hash,
                 y = ((const kc_ledger_log *)logs)[second].record.model_hash;
    return x != y ? (x > y) - (x < y) : (first > second) - (first < second);
}

static kc_status forecast_by_model(forecasting *f)
{
    const kc_ledger *ledger = f->of->ledger;
    KC_NEW(f->context, &f->arena, f->order, ledger->log_count);
    KC_NEW(f->context, &f->arena, f->first_cells, ledger->log_count + 1);
    for (size_t n = 0; n < ledger->log_count; n++) {
        f->order[n] = n;
        f->first_cells[n + 1] = f->first_cells[n] + ledger->logs[n].cell_count;
    }
    qsort_r(f->order, ledger->log_count, sizeof *f->order, by_model, ledger->logs);
    for (size_t first = 0, end = 0; first < ledger->log_count; first = end) {
        const double model = ledger->logs[f->order[first]].record.model_hash;
        kc_arena arena = {0};
        while (++end < ledger->log_count &&
               (f->of->options.sisters || ledger->logs[f->order[end]].record.model_hash == model))
            continue;
        const kc_status status = forecast_packs(f, &arena, f->order + first, end - first);
        kc_arena_free(&arena);
        KC_TRY(status);
    }
    return KC_OK;
}

static void start_tables(forecasting *f)
{
    const kc_outlook *o = f->of;
    f->listed = kc_result_add_table(o->packs->result, "sisters");
    kc_add_column(f->listed, "log", KC_TEXTS);
    kc_add_column(f->listed, "sister", KC_TEXTS);
    kc_add_column(f->listed, "weight", KC_SINGLES);
    f->curves = kc_result_add_table(o->packs->result, "sister_lives");
    kc_add_column(f->curves, "sister", KC_TEXTS);
    kc_add_column(f->curves, "cycles", KC_SINGLES);
    kc_add_column(f->curves, "soh", KC_SINGLES);
    if (o->cells->rows) {
        kc_add_column(o->cells, "life_kind", KC_TEXTS);
        kc_add_column(o->packs, "life_kind", KC_TEXTS);
        kc_add_column(o->packs, "fade_per_day", KC_SINGLES);
    }
}

kc_status kc_forecast_fleet(kc_context *context, const kc_outlook *outlook)
{
    forecasting f = {.of = outlook, .context = context};
    start_tables(&f);
    const kc_status status = forecast_by_model(&f);
    kc_arena_free(&f.arena);
    if (f.unlike)
        kc_note(context, KC_NOTE_WARNING,
                "%s: no other cell there was ever like %s%s, so its life left is forecast alone; check that "
                "they are of the same kind, and that their cycles are equivalent full ones",
                outlook->options.sisters_path, f.first_unlike, f.unlike > 1 ? " or some other packs" : "");
    return status;
}
