/* Dates without a year. A file is read as if it began in 2000; here a log's files are put in the years that make them
 * follow one another and the log's earlier nights. */
#include "fleet/open/steps.h"

#include "fleet/stages/stages.h"

#include <time.h>

#define YEAR_S KC_YEARLESS_YEAR_S
#define MONTH_S (30 * KC_DAY_S) /* recipes are few if they keep no more than this */

typedef struct {
    double shift_s;
    const kc_read_def *flags;
} placing;

static kc_status find_ends(kc_stage *stage)
{
    kc_segment *segment = stage->segment;
    segment->first_s = segment->last_s = NAN;
    for (size_t first = 0; first < segment->rows; first += stage->rows) {
        KC_TRY(kc_load_rows(stage, first, SIZE_MAX, 0));
        for (size_t row = 0; row < stage->rows; row++) {
            segment->first_s = fmin(segment->first_s, stage->time[row]);
            segment->last_s = fmax(segment->last_s, stage->time[row]);
        }
    }
    return KC_OK;
}

static double within_year(double time_s)
{
    return time_s - YEAR_S * floor(time_s / YEAR_S);
}

static void place_row(kc_stage *stage, size_t row, void *user)
{
    const placing *p = user;
    const double since_s = (stage->time[row] += p->shift_s) - KC_YEARLESS_START_S, into_s = within_year(since_s);
    if (!p->flags->year || isnan(since_s))
        return;
    const int year = (int)p->flags->year + (int)floor(since_s / YEAR_S);
    const bool lacks_leap_day = year % 4 || (year % 100 == 0 && year % 400);
    const bool is_later = lacks_leap_day && into_s >= 60 * KC_DAY_S && !strstr(p->flags->time_format, "%j");
    stage->time[row] =
        (double)timegm(&(struct tm){.tm_year = year - 1900, .tm_mday = 1}) + into_s - KC_DAY_S * is_later;
}

static kc_status place_rows(kc_stage *stage)
{
    return kc_edit_rows(stage, place_row, stage->user, NULL);
}

/* The log begins after the longest stretch of the year that no file covers. */
static double start_of(const kc_segment *segments, const kc_segment *end)
{
    double start_s = NAN, longest_s = -INFINITY;
    for (const kc_segment *file = segments; file < end; file++) {
        double free_s = YEAR_S;
        for (const kc_segment *other = segments; other < end; other++)
            if (other->lacks_year && other->first_s != file->first_s)
                free_s = fmin(free_s, within_year(file->first_s - other->first_s) - (other->last_s - other->first_s));
        free_s -= within_year(file->first_s - KC_YEARLESS_START_S) / 100.0; /* of about equals, the earliest */
        if (file->lacks_year && free_s > longest_s) {
            longest_s = free_s;
            start_s = KC_YEARLESS_START_S + within_year(file->first_s - KC_YEARLESS_START_S);
        }
    }
    return start_s;
}

kc_status kc_place_years(kc_context *context, kc_fleet *fleet, kc_segment *segments, size_t count)
{
    const bool is_restarted = fleet->restart && strcmp(fleet->restart, segments->log_name) == 0;
    const kc_recipe *earlier = is_restarted ? NULL : kc_recipe_of_log(&fleet->precedent, segments->log_name);
    const double latest_s = earlier ? earlier->latest_s : 0.0;
    kc_segment *end = segments + count, *yearless = NULL;
    for (kc_segment *file = segments; file < end; file++)
        if (file->lacks_year)
            KC_TRY(kc_run_stage(&(kc_stage){context, fleet, .segment = yearless = file}, find_ends));
    if (!yearless)
        return KC_OK;
    double start_s = start_of(segments, end), length_s = 0.0;
    for (const kc_segment *file = segments; file < end; file++)
        if (file->lacks_year)
            length_s = fmax(length_s, within_year(file->first_s - start_s) + file->last_s - file->first_s);
    /* Rows that span over a year are the same long file again, and its end is what is new. */
    const double middle_s = start_s + length_s - 0.5 * fmin(length_s, YEAR_S - 2 * MONTH_S);
    start_s += latest_s > 0.0 ? YEAR_S * round((latest_s + 0.5 * MONTH_S - middle_s) / YEAR_S) : 0.0;
    for (kc_segment *file = segments; file < end; file++) {
        kc_recipe *recipe;
        if (!file->lacks_year)
            continue;
        KC_NEW(context, &fleet->arena, recipe, 1);
        *recipe = *file->recipe;
        recipe->latest_s = fmax(latest_s, MONTH_S * floor((start_s + length_s) / MONTH_S));
        file->recipe = recipe;
        placing p = {YEAR_S * round((start_s + within_year(file->first_s - start_s) - file->first_s) / YEAR_S),
                     &recipe->flags};
        if (p.shift_s != 0.0 || recipe->flags.year)
            KC_TRY(kc_run_stage(&(kc_stage){context, fleet, file, .user = &p}, place_rows));
    }
    if (!yearless->recipe->flags.year && !fleet->log_count && !earlier)
        kc_note(context, KC_NOTE_INFO,
                "%s: its dates have no year, so it is taken to begin in 2000; give the true one with {year}",
                yearless->path);
    return KC_OK;
}
