/* Lives to learn from: those in a ledger, a result file or a table. */
#include "analysis/life/outlook.h"

#include "base/statistics.h"
#include "base/text.h"
#include "base/hdf5/h5.h"

#include <string.h>

kc_calendar_effect kc_history_of(const kc_ledger_log *log, const kc_checkpoint *checkpoints, kc_fade *fade)
{
    kc_fade_of(log->dates, checkpoints, (size_t)log->record.checkpoints, kc_nominal_ah(log), fade);
    kc_fade_drop_replaced(fade);
    const kc_calendar_effect effect = kc_find_calendar_effect(fade);
    kc_remove_season(fade, &effect);
    return effect;
}

kc_status kc_add_life(kc_context *context, kc_arena *arena, kc_lives *lives, const char *name, const kc_fade *fade)
{
    kc_life life = {.count = fade->count};
    if (!kc_fade_is_long_enough(fade))
        return KC_OK;
    KC_NEED(context, life.name, kc_copy_text(arena, name));
    KC_NEW(context, arena, life.points, fade->count);
    for (size_t n = 0; n < fade->count; n++)
        life.points[n] = (kc_life_point){fade->cycles[n], fade->soh[n], fade->days[n], fade->sigma[n]};
    KC_RESERVE(context, arena, lives->lives, lives->count + 1);
    lives->lives[lives->count++] = life;
    return KC_OK;
}

/* At each date, the cell with the median capacity among those that were believed. */
static void find_middle(const kc_ledger_log *log, char *const *flags, double *scratch, kc_checkpoint *middle)
{
    for (size_t n = 0; n < (size_t)log->record.checkpoints; n++) {
        for (size_t cell = 0; cell < log->cell_count; cell++) {
            const bool is_sound = !strstr(flags[cell], "doubtful") && !strstr(flags[cell], "diverged");
            scratch[cell] = is_sound ? log->cells[cell].history[n].capacity_ah : NAN;
            middle[n] = !cell || isfinite(scratch[cell]) ? log->cells[cell].history[n] : middle[n];
        }
        middle[n].capacity_ah = (float)kc_median_of_numbers(scratch, log->cell_count, scratch);
    }
}

static kc_status read_result(kc_context *context, kc_arena *arena, kc_arena *scratch, const char *path, kc_lives *lives)
{
    kc_ledger ledger;
    hid_t file;
    char **flags;
    size_t count;
    double *capacities;
    KC_TRY(kc_ledger_read(context, scratch, path, KC_WHOLE_LEDGER, &ledger));
    KC_TRY(kc_failed_at(context, kc_h5_open(context, path, &file), path));
    const kc_status status = kc_h5_read_texts(context, scratch, file, "cells/flags", &flags, &count);
    kc_h5_close(file);
    KC_TRY(kc_failed_at(context, status, path));
    if (count != ledger.cell_count)
        return kc_bad_input(context, "%s: its /cells and /state differ in size; make the file again", path);
    KC_NEW(context, scratch, capacities, count);
    for (const kc_ledger_log *log = ledger.logs; log < ledger.logs + ledger.log_count; flags += log++->cell_count) {
        kc_checkpoint middle[KC_MOST_CHECKPOINTS];
        kc_fade fade;
        if (isnan(log->record.rated_capacity_ah) || !log->cell_count)
            continue;
        find_middle(log, flags, capacities, middle);
        kc_history_of(log, middle, &fade);
        KC_TRY(kc_add_life(context, arena, lives, log->name, &fade));
    }
    if (!lives->count)
        return kc_bad_input(context,
                            "%s: none of its packs has an SOH that is believed, over ten cycles or more; give "
                            "a result of longer logs, with {rated_capacity_ah}",
                            path);
    return KC_OK;
}

kc_status kc_read_lives(kc_context *context, kc_arena *arena, const char *path, kc_lives *lives)
{
    kc_arena scratch = {0};
    *lives = (kc_lives){0};
    const kc_status status = kc_h5_is_hdf5(path) ? read_result(context, arena, &scratch, path, lives)
                                                 : kc_read_life_table(context, arena, path, lives);
    kc_arena_free(&scratch);
    return status;
}
