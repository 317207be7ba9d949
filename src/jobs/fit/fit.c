#include "jobs/fit/fit.h"

#include "base/json.h"

#include <string.h>

#define CLEARLY_BETTER 0.7 /* of the voltage's error */
enum { WRITTEN_DIGITS = 6 };

void kc_fit_def_init(kc_fit_def *def, size_t size)
{
    const kc_fit_def defaults = {.rc_pairs = 3, .capacity_ah = NAN, .rated_capacity_ah = NAN};
    kc_def_fill(def, size, &defaults, sizeof defaults);
}

/* Near the ends every test turns, rests or tapers, which shows nothing of the rest of the curve. */
static void note_loads(kc_fitting *fit, double within_soc)
{
    double *range = fit->model.fitted_c_rate, sustained_a = 0.0;
    KC_EACH_ROW (fit, row) {
        sustained_a =
            row == record->rows || row->after_gap ? row->current_a : kc_sustained_current(record, row, sustained_a);
        const double c_rate = round(1e3 * sustained_a / fit->model.capacity_ah) / 1e3;
        if (row->weight > 0.0f && fabsf(row->soc - 0.5f) < within_soc) {
            range[0] = fmin(range[0], c_rate);
            range[1] = fmax(range[1], c_rate);
        }
    }
}

static void note_scope(kc_fitting *fit)
{
    kc_model *model = &fit->model;
    note_loads(fit, 0.25);
    if (isnan(model->fitted_c_rate[0]))
        note_loads(fit, INFINITY);
    if (fit->seen_low[KC_AXIS_SOC] < 0.05 && !model->lacks_full_and_empty) {
        model->voltage_min_v = round(100.0 * fit->lowest_v) / 100.0;
        model->voltage_max_v = round(100.0 * fit->highest_v) / 100.0;
    }
    model->fitted_soc[0] = round(1e3 * fit->seen_low[KC_AXIS_SOC]) / 1e3;
    model->fitted_soc[1] = round(1e3 * fit->seen_high[KC_AXIS_SOC]) / 1e3;
    for (size_t n = 0; n < fit->record_count; n++)
        if (fit->records[n].log->columns[KC_CHANNEL_TEMPERATURE]) {
            model->fitted_temperature_c[0] = fit->seen_low[KC_AXIS_TEMPERATURE];
            model->fitted_temperature_c[1] = fit->seen_high[KC_AXIS_TEMPERATURE];
        }
}

static kc_status fit_model(kc_fitting *fit, const kc_log *logs, const char *name)
{
    fit->model = kc_model_empty();
    fit->model.name = name;
    fit->model.rc_pairs = fit->def.rc_pairs;
    fit->model.rated_capacity_ah = fit->def.rated_capacity_ah;
    KC_NEW(fit->context, fit->arena, fit->records, fit->record_count);
    for (size_t n = 0; n < fit->record_count; n++)
        fit->records[n].log = &logs[n];
    KC_TRY(kc_fit_load(fit));
    KC_TRY(kc_fit_charge(fit));
    KC_TRY(kc_fit_first_ocv(fit));
    return kc_fit_tables(fit);
}

/* A reference that moves at rest may be wrong, or may see a load that the current does not. The voltage tells which. */
static kc_status fit_with_best_reference(kc_fitting *fit, const kc_log *logs, const char *name)
{
    const kc_fitting fresh = *fit;
    KC_TRY(fit_model(fit, logs, name));
    double least_v = CLEARLY_BETTER * fit->fitted_rmse_v;
    for (kc_doubt doubt = KC_DOUBT_AT_REST; doubt <= KC_DOUBT_ALWAYS && fit->drift_soc_per_s != 0.0; doubt++) {
        kc_fitting other = fresh;
        other.doubt = doubt;
        KC_TRY(fit_model(&other, logs, name));
        if (other.fitted_rmse_v < least_v) {
            least_v = other.fitted_rmse_v;
            *fit = other;
        }
    }
    return KC_OK;
}

static kc_status fit_logs(kc_fitting *fit, const kc_log *logs, const char *name, kc_result *result, kc_table *models)
{
    kc_context *context = fit->context;
    KC_TRY(fit_with_best_reference(fit, logs, name));
    note_scope(fit);
    KC_TRY(kc_fit_replay(fit));
    char *text;
    const size_t row = kc_table_rows(models);
    kc_fit_advise(fit, models, row);
    cJSON *root = kc_model_to_json(&fit->model, WRITTEN_DIGITS), *notes = kc_row_as_json(models, row);
    cJSON_DeleteItemFromObjectCaseSensitive(notes, "model");
    cJSON_AddItemToObject(notes, "residuals", kc_fit_residuals(fit));
    cJSON_AddItemToObject(root, "fit", notes);
    KC_NEED(context, text, kc_json_finish(fit->arena, root, true));
    kc_put_text(models, row, "model", text);
    return result->failed ? kc_no_memory(context) : KC_OK;
}

/* In a mixed fleet, a log that cannot give a model is reported and the rest are done. */
static kc_status fit_all(const kc_fitting *common, kc_result *result)
{
    const kc_fleet *fleet = common->fleet;
    const bool per_log = common->def.per_log;
    kc_table *models = kc_result_add_table(result, "models");
    double skipped = 0.0;
    for (size_t n = 0; n < (per_log ? fleet->log_count : 1); n++) {
        kc_arena arena = {0};
        kc_fitting fit = *common;
        fit.arena = &arena;
        fit.record_count = per_log ? 1 : fleet->log_count;
        const char *name = fit.record_count > 1 ? "the logs" : fleet->logs[n].name;
        const kc_status status = kc_failed_at(fit.context, fit_logs(&fit, &fleet->logs[n], name, result, models), name);
        kc_arena_free(&arena);
        if (status != KC_ERROR_INPUT || !per_log || (n + 1 == fleet->log_count && !kc_table_rows(models))) {
            KC_TRY(status);
            continue;
        }
        kc_note(fit.context, KC_NOTE_WARNING, "skipped %s", fit.context->message);
        skipped++;
    }
    kc_result_set_number(result, "skipped", skipped);
    return KC_OK;
}

static kc_status write_models(kc_context *context, const kc_fit_def *def, kc_result *result)
{
    const kc_table *models = kc_result_table(result, "models");
    if (def->per_log)
        KC_TRY(kc_make_folder(context, def->output));
    for (size_t row = 0; row < kc_table_rows(models); row++) {
        const char *path = def->output, *text = kc_table_texts(models, "model")[row];
        if (def->per_log)
            KC_NEED(context, path,
                    kc_format(&result->arena, "%s/%s.json", def->output, kc_table_texts(models, "name")[row]));
        KC_TRY(kc_write_file(context, path, text, strlen(text)));
    }
    return KC_OK;
}

static kc_status read_end(kc_context *context, const char *flag, const char *text, double *soc)
{
    static const char *const ends[] = {"empty", "full"};
    int chosen = 0;
    if (text)
        KC_TRY(kc_choose(context, flag, text, ends, KC_COUNT(ends), &chosen));
    *soc = text ? (double)chosen : NAN;
    return KC_OK;
}

static kc_status fit_and_write(kc_fitting *fit, const kc_fit_def *given, kc_result *result)
{
    kc_context *context = fit->context;
    KC_TRY(KC_ADOPT(context, kc_fit_def, &fit->def, given));
    KC_TRY(kc_check_range(context, "{rc_pairs}", fit->def.rc_pairs, 0, KC_MAX_RC));
    KC_TRY(kc_check_range(context, "{capacity_ah}", fit->def.capacity_ah, KC_LEAST_AH, KC_MOST_AH));
    KC_TRY(kc_check_range(context, "{rated_capacity_ah}", fit->def.rated_capacity_ah, KC_LEAST_AH, KC_MOST_AH));
    KC_TRY(read_end(context, "{starts}", fit->def.starts, &fit->start_soc));
    KC_TRY(read_end(context, "{ends}", fit->def.ends, &fit->end_soc));
    KC_TRY(kc_fleet_check_output(context, fit->fleet, fit->def.output));
    KC_TRY(kc_try_output(context, fit->def.per_log ? NULL : fit->def.output));
    KC_TRY(fit_all(fit, result));
    return fit->def.output ? write_models(context, &fit->def, result) : KC_OK;
}

kc_status kc_fit(kc_context *context, kc_fleet *fleet, const kc_fit_def *def, kc_result **destination)
{
    kc_result *result;
    KC_TRY(kc_fleet_result_start(context, fleet, destination, &result));
    const kc_h5_error_handler handler = kc_h5_silence_errors();
    const kc_status status = fit_and_write(&(kc_fitting){.context = context, .fleet = fleet}, def, result);
    kc_h5_restore(handler);
    return kc_result_finish(context, status, result, destination);
}
