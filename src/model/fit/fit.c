#include "model/fit/fit.h"

#include "base/json.h"

#include <string.h>

enum { WRITTEN_DIGITS = 6 };

void kc_fit_def_init(kc_fit_def *def, size_t size)
{
    const kc_fit_def defaults = {.rc_pairs = 3, .capacity_ah = NAN, .rated_capacity_ah = NAN};
    kc_def_fill(def, size, &defaults, sizeof defaults);
}

static kc_status fit_model(kc_fitting *fit, const kc_fit_def *given, kc_result *result)
{
    kc_context *context = fit->context;
    KC_TRY(KC_ADOPT(context, kc_fit_def, &fit->def, given));
    KC_TRY(kc_check_range(context, "--rc", fit->def.rc_pairs, 0, KC_MAX_RC));
    KC_TRY(kc_check_range(context, "--capacity", fit->def.capacity_ah, 1e-9, 1e7));
    KC_TRY(kc_check_range(context, "--rated-capacity", fit->def.rated_capacity_ah, 1e-9, 1e7));
    KC_TRY(kc_fleet_check_output(context, fit->fleet, fit->def.output));
    fit->model = kc_model_empty();
    fit->model.rc_pairs = fit->def.rc_pairs;
    fit->model.rated_capacity_ah = fit->def.rated_capacity_ah;
    fit->record_count = fit->fleet->log_count;
    KC_NEW(context, fit->arena, fit->records, fit->record_count);
    for (size_t n = 0; n < fit->record_count; n++)
        fit->records[n].log = &fit->fleet->logs[n];
    KC_TRY(kc_fit_load(fit));
    KC_TRY(kc_fit_charge(fit));
    KC_TRY(kc_fit_first_ocv(fit));
    KC_TRY(kc_fit_tables(fit));

    char *text;
    KC_NEED(context, text, kc_json_finish(fit->arena, kc_model_to_json(&fit->model, WRITTEN_DIGITS), true));
    kc_result_set_number(result, "capacity_ah", fit->model.capacity_ah);
    kc_result_set_number(result, "resistance_ohm", kc_model_pulse_ohm(&fit->model, 1.0));
    kc_result_set_number(result, "voltage_rmse_v", fit->voltage_rmse_v);
    kc_result_set_text(result, "model", text);
    return fit->def.output ? kc_write_file(context, fit->def.output, text, strlen(text)) : KC_OK;
}

kc_status kc_fit(kc_context *context, kc_fleet *fleet, const kc_fit_def *def, kc_result **destination)
{
    kc_result *result;
    if (!fleet)
        return kc_bad_input(context, "the fleet is NULL");
    KC_TRY(kc_result_start(context, destination, &result));
    kc_arena arena = {0};
    kc_fitting fit = {.context = context, .arena = &arena, .fleet = fleet};
    const kc_h5_voice voice = kc_h5_hush();
    const kc_status status = fit_model(&fit, def, result);
    kc_h5_restore(voice);
    kc_arena_free(&arena);
    return kc_result_finish(context, status, result, destination);
}
