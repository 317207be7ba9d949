/* Opens a fleet with what earlier runs saw. The reader lies below the ledger, and is handed the two steps that need it.
 */
#include "base/json.h"
#include "nightly/timeline.h"
#include "results/previous.h"

#include <string.h>

static kc_status take_recipes(kc_context *context, kc_arena *arena, const kc_ledger *ledger, kc_precedent *p)
{
    const char **distinct;
    KC_NEW(context, arena, p->logs, ledger->log_count);
    KC_NEW(context, arena, p->log_recipes, ledger->log_count);
    KC_NEW(context, arena, p->recipes, ledger->log_count);
    KC_NEW(context, arena, distinct, ledger->log_count);
    for (const kc_ledger_log *log = ledger->logs; log < ledger->logs + ledger->log_count; log++, p->log_count++) {
        size_t n = 0;
        p->logs[p->log_count] = log->name;
        if (!log->recipe || !*log->recipe)
            continue;
        while (n < p->recipe_count && strcmp(distinct[n], log->recipe) != 0)
            n++;
        if (n == p->recipe_count)
            KC_TRY(kc_recipe_from_text(context, arena, distinct[p->recipe_count++] = log->recipe, &p->recipes[n]));
        p->log_recipes[p->log_count] = &p->recipes[n];
    }
    return KC_OK;
}

static kc_status read_precedent(kc_context *context, kc_arena *arena, const char *path, kc_precedent *p)
{
    kc_ledger ledger;
    KC_TRY(kc_ledger_read(context, arena, path, KC_LOGS_ALONE, &ledger));
    KC_TRY(take_recipes(context, arena, &ledger, p));
    for (const kc_ledger_log *log = ledger.logs; log < ledger.logs + ledger.log_count; log++) {
        KC_RESERVE(context, arena, p->fingerprints, p->fingerprint_count + (size_t)log->record.files + 1);
        for (size_t n = 0; n < (size_t)log->record.files; n++)
            p->fingerprints[p->fingerprint_count++] = log->fingerprints[n];
    }
    kc_sort_fingerprints(p);
    cJSON *settings = cJSON_Parse(ledger.settings);
    p->had_log_per_folder = cJSON_IsTrue(cJSON_GetObjectItem(cJSON_GetObjectItem(settings, "read"), "log_per_folder"));
    cJSON_Delete(settings);
    return KC_OK;
}

/* A result that does not exist leaves it empty, and one of version 1 has no recipes and no files. */
static kc_status read_any_precedent(kc_context *context, kc_arena *arena, const char *path, kc_precedent *precedent)
{
    if (!path || !kc_exists(path))
        return KC_OK;
    return kc_failed_at_result(context, read_precedent(context, arena, path, precedent), path);
}

/* An estimate orders them again, and one that goes on past problems then sets aside only the file that fails. */
static kc_status order_files(kc_context *context, kc_fleet *fleet, kc_log *log)
{
    const kc_log unordered = *log;
    const kc_status status = kc_arrange_rows(context, fleet, log, NULL);
    if (status != KC_ERROR_INPUT || fleet->persistence == KC_STOP_AT_PROBLEM)
        return status;
    *log = unordered; /* with every row, so that any other job meets the damage too */
    log->segment_count = log->file_count;
    log->rows = 0;
    for (kc_segment *file = log->files; file < log->files + log->file_count; file++) {
        file->seen = 0;
        log->rows += file->rows;
    }
    return KC_OK;
}

kc_status kc_fleet_open(kc_context *context, const kc_read_def *def, kc_fleet **fleet)
{
    return kc_fleet_open_with(context, def, (kc_opening){read_any_precedent, order_files}, fleet);
}
