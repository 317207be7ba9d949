/* Holds each log against its past before any of its rows is run, and sets aside what would spoil its state
 * (docs/nightly.md). */
#include "nightly/night.h"

#include "fleet/same_cells.h"
#include "base/wording.h"

#include <string.h>

#define SCALE_FACTOR 6.0 /* on the resistance: more than a frost brings overnight, and less than a slipped decimal */
#define LOAD_FACTOR 4.0
#define LOWEST_SHARE 0.75  /* of the OCV when empty */
#define HIGHEST_SHARE 1.15 /* and when full */
#define IDLE_SHARE 0.05    /* of the usual load, under which a current is only the sensor's offset */
#define SPOILT_SHARE 0.9   /* of a log's past rows */

#define add_problem(night, ...)                                                                                        \
    kc_add_problem((night)->context, &(night)->view->arena, &(night)->view->problems, __VA_ARGS__)

/* Sets the whole log aside, for the reason in the context's message. */
static kc_status refuse(kc_night *night, kc_log *log, const char *kind)
{
    if (night->view->persistence == KC_STOP_AT_PROBLEM)
        return KC_ERROR_INPUT;
    log->file_count = log->rows = 0;
    return add_problem(night, (kc_problem){log->name, NULL, kind, .is_refusal = true}, "%s", night->context->message);
}

kc_status kc_drop_logs_without_model(kc_context *context, kc_fleet *view, const char *models)
{
    kc_night night = {context, .view = view};
    const size_t count = view->log_count;
    if (!models || !kc_is_folder(models) || view->persistence == KC_STOP_AT_PROBLEM)
        return KC_OK;
    view->log_count = view->cell_count = 0;
    for (kc_log *log = view->logs; log < view->logs + count; log++) {
        kc_arena scratch = {0};
        kc_model model;
        kc_context quiet = {0}; /* its warnings come when it is loaded for good */
        const kc_status status = kc_model_of_log(&quiet, &scratch, models, log->name, NAN, &model);
        kc_arena_free(&scratch);
        if (status != KC_OK) {
            kc_set_message(context, "%s", quiet.message);
            KC_TRY(status == KC_ERROR_INPUT ? refuse(&night, log, "no-model") : status);
            continue;
        }
        log->first_cell = view->cell_count;
        view->cell_count += log->cells;
        view->logs[view->log_count++] = *log;
    }
    return KC_OK;
}

static bool is_renamed(const kc_ledger_log *old, const kc_log *log)
{
    for (size_t n = 0; n < log->cells; n++)
        if (old->cell_count != log->cells || !kc_is_same_cell(old->cells[n].name, log->cell_names[n]))
            return false;
    return true;
}

static kc_status compare_cells(kc_night *night, kc_ledger_log *old, kc_log *log)
{
    kc_problem problem = {log->name, log->files->path, "columns-changed", .is_refusal = false};
    const char *lost = NULL;
    size_t kept = 0;
    for (size_t n = 0; n < old->cell_count; n++) {
        size_t k = 0;
        while (k < log->cells && strcmp(old->cells[n].name, log->cell_names[(n + k) % log->cells]) != 0)
            k++;
        kept += k < log->cells;
        lost = k < log->cells || lost ? lost : old->cells[n].name;
    }
    if (old->cell_count == log->cells && (kept == log->cells || log->cells == 1))
        return KC_OK;
    if (is_renamed(old, log)) {
        for (size_t n = 0; n < log->cells; n++)
            old->cells[n].name = log->cell_names[n];
        problem.is_refusal = !kept;
        return add_problem(night, problem,
                           "its cells have new names, and were matched by their numbers: %.100s is gone", lost);
    }
    if (!kept) {
        kc_set_message(night->context,
                       "the log '%s' had cells such as '%s', and now has '%s', so it was set aside; choose the same "
                       "ones with {voltage}, or give a new pack a name of its own with {log}",
                       log->name, old->cells->name, log->cell_names[0]);
        return refuse(night, log, "columns-changed");
    }
    return add_problem(night, problem,
                       "cells that it lacks keep their last estimates (%zu%s%.100s), and new ones start afresh (%zu)",
                       old->cell_count - kept, lost ? ", such as " : "", lost ? lost : "", log->cells - kept);
}

static kc_status compare_channels(kc_night *night, const kc_ledger_log *old, const kc_log *log)
{
    const kc_problem problem = {log->name, log->files->path, "columns-changed", .is_refusal = false};
    if (old->record.had_temperature != 0.0 && !log->columns[KC_CHANNEL_TEMPERATURE])
        KC_TRY(add_problem(night, problem, "it has no temperature, which the log had before, so 25 degC is assumed"));
    if (old->record.had_soc != 0.0 && !log->columns[KC_CHANNEL_REFERENCE_SOC])
        KC_TRY(add_problem(night, problem,
                           "it has no SOC, which the log had before, so it adds nothing to the counted capacity"));
    return KC_OK;
}

static kc_polarity polarity_of(const kc_log *log, bool (*counts)(const kc_polarity *))
{
    kc_polarity sum = {0};
    for (size_t n = 0; n < log->file_count; n++)
        if (!counts || counts(&log->files[n].polarity))
            kc_add_polarity(&sum, &log->files[n].polarity);
    return sum;
}

static bool is_not_clearly_right(const kc_polarity *polarity)
{
    return kc_current_sign(polarity) <= 0;
}

/* No cell stays far outside its curve for a whole file, though a single row may. */
static bool is_plausible(const kc_model *model, double voltage_v)
{
    const double empty[] = {0.0, KC_ROOM_TEMPERATURE_C, 1.0}, full[] = {1.0, KC_ROOM_TEMPERATURE_C, 1.0};
    return voltage_v > LOWEST_SHARE * kc_model_value(model, KC_OCV, empty) &&
           voltage_v < HIGHEST_SHARE * kc_model_value(model, KC_OCV, full);
}

static bool is_impossible(const kc_model *model, double voltage_v)
{
    return !isnan(voltage_v) && !is_plausible(model, voltage_v);
}

/* A past that was misread from its first row holds nothing worth keeping, and would shut every true row out. */
static const char *how_past_was_misread(const kc_ledger_log *old, const kc_log *log, const kc_model *model)
{
    const kc_polarity now = polarity_of(log, NULL);
    if (old->record.flipped_rows > SPOILT_SHARE * old->cells->record.samples && kc_current_sign(&now) > 0)
        return "all of its earlier rows had a flipped current, and these have not, so it starts afresh";
    if (is_impossible(model, old->record.usual_v) && is_plausible(model, kc_usual_voltage_v(&now)))
        return "its earlier voltages were impossible for the model's cell, and these are not, so it starts afresh";
    return NULL;
}

/* Whether the current has changed its unit, for the worse. */
static bool is_rescaled(const kc_log_record *past, const kc_polarity *now, const kc_model *model)
{
    const double ohm = kc_response_ohm(now), model_ohm = kc_model_pulse_ohm(model, 1.0);
    const double grown = log(ohm / past->response_ohm), lightened = log(past->load_a / kc_usual_load_a(now));
    return fabs(grown) > log(SCALE_FACTOR) && copysign(1.0, grown) * lightened > log(LOAD_FACTOR) &&
           fabs(log(ohm / model_ohm)) > fabs(log(past->response_ohm / model_ohm));
}

typedef struct {
    const kc_log_record *past; /* NULL for a new log */
    const kc_model *model;
    bool has_right_sign; /* in its past or in another file */
    int unclear_sign;    /* of the files that are too short to tell, together */
} standard;

static bool is_flipped(const standard *s, const kc_polarity *polarity)
{
    const int own = kc_current_sign(polarity);
    return (own ? own : s->unclear_sign) < 0 && !(s->past && kc_usual_load_a(polarity) < IDLE_SHARE * s->past->load_a);
}

static kc_status screen_file(kc_night *night, const standard *s, kc_segment *file)
{
    const kc_polarity *polarity = &file->polarity;
    const bool has_wrong_voltage = is_impossible(s->model, kc_usual_voltage_v(polarity));
    kc_problem problem = {file->log_name, file->path, "flipped-current", .is_refusal = false};
    file->is_set_aside = true;
    if (has_wrong_voltage && s->past && is_plausible(s->model, s->past->usual_v)) {
        problem.kind = "voltage-changed";
        return add_problem(
            night, problem,
            "its cells are at about %.4g V, and were at %.3g, so it was set aside; check {series} and {voltage_unit}",
            kc_usual_voltage_v(polarity), s->past->usual_v);
    }
    if (is_flipped(s, polarity)) {
        file->looks_flipped = true;
        file->fingerprint = 0;
        file->is_set_aside = night->is_resumed && s->has_right_sign;
        problem.was_told = !file->is_set_aside;
        return add_problem(night, problem, "its voltage falls as its current rises, %s the other {current_sign}",
                           file->is_set_aside ? "so it was set aside; give it again with"
                                              : "and it was used as it is; give");
    }
    if (s->past && is_rescaled(s->past, polarity, s->model)) {
        problem.kind = "current-changed";
        return add_problem(
            night, problem,
            "its current is some %.4g times what it was, for the same changes of voltage, so it was set aside; "
            "check {current_unit} and {parallel}",
            s->past->response_ohm / kc_response_ohm(polarity));
    }
    file->is_set_aside = false;
    file->fingerprint = has_wrong_voltage ? 0 : file->fingerprint;
    return KC_OK;
}

static kc_status screen_files(kc_night *night, const kc_ledger_log *old, size_t index)
{
    kc_log *log = &night->view->logs[index];
    const kc_polarity unclear = polarity_of(log, is_not_clearly_right);
    standard s = {old ? &old->record : NULL, kc_run_model(night->run, index),
                  old && old->record.flipped_rows <= SPOILT_SHARE * old->cells->record.samples,
                  kc_current_sign(&unclear)};
    for (size_t n = 0; n < log->file_count; n++)
        s.has_right_sign |= !is_not_clearly_right(&log->files[n].polarity);
    for (size_t n = 0; n < log->file_count; n++)
        KC_TRY(screen_file(night, &s, &log->files[n]));
    kc_drop_set_aside(log);
    log->rows = log->file_count ? log->rows : 0;
    return KC_OK;
}

static kc_status check_model(kc_context *context, const kc_ledger_log *old, const kc_model *model)
{
    if (old->record.model_hash == kc_model_hash(model) || old->record.takes_new_model != 0.0)
        return KC_OK;
    return kc_bad_input(
        context,
        "the log '%s' was estimated with another model than %s; give the same {model} and {capacity_ah}, "
        "or give {new_model} to go on with this one",
        old->name, model->name);
}

/* A log whose files were all read before is still among the inputs: its model must fit, and may bring a new rating. */
static kc_status screen_known_log(kc_night *night, kc_ledger_log *old)
{
    const kc_run_def *def = &night->run->def;
    kc_log log = {.name = old->name};
    kc_model model;
    if (!kc_is_folder(def->model))
        model = *night->run->models;
    else if (kc_model_of_log(night->context, &night->run->arena, def->model, old->name, def->capacity_ah, &model) !=
             KC_OK)
        return refuse(night, &log, "no-model");
    if (check_model(night->context, old, &model) != KC_OK)
        return refuse(night, &log, "model-changed");
    if (old->record.model_hash == kc_model_hash(&model) && !model.lacks_full_and_empty)
        old->record.rated_capacity_ah =
            isnan(def->rated_capacity_ah) ? model.rated_capacity_ah : def->rated_capacity_ah;
    old->is_active = true;
    night->matched++;
    return KC_OK;
}

static kc_status set_damaged_files_aside(kc_night *night, kc_log *log)
{
    for (size_t n = 0; n < night->damaged.count; n++) {
        const kc_problem *damage = &night->damaged.items[n];
        if (strcmp(damage->log, log->name) != 0)
            continue;
        for (size_t file = 0; file < log->file_count; file++)
            log->files[file].is_set_aside |= strcmp(log->files[file].path, damage->file) == 0;
        KC_TRY(add_problem(night, *damage, "%s", damage->detail));
        kc_drop_set_aside(log);
    }
    log->rows = log->file_count ? log->rows : 0;
    return KC_OK;
}

static kc_status screen_log(kc_night *night, size_t index)
{
    kc_log *log = &night->view->logs[index];
    kc_ledger_log *old = kc_ledger_find(night->earlier, log->name);
    const kc_model *model = kc_run_model(night->run, index);
    night->matched += old != NULL;
    KC_TRY(set_damaged_files_aside(night, log));
    if (!log->file_count)
        return KC_OK;
    const bool is_restarted = old && night->view->restart && strcmp(night->view->restart, log->name) == 0;
    if (old && !is_restarted && check_model(night->context, old, model) != KC_OK)
        return refuse(night, log, "model-changed");
    const char *misread = old ? how_past_was_misread(old, log, model) : NULL;
    if (is_restarted)
        misread = "its past was dropped, as {restart} asked";
    if (misread) {
        old->starts_afresh = true;
        old = NULL;
        KC_TRY(add_problem(night, (kc_problem){log->name, NULL, "started-afresh", .is_refusal = false}, "%s",
                           kc_worded(night->context, misread).text));
    }
    if (old)
        KC_TRY(compare_cells(night, old, log));
    if (old && log->file_count)
        KC_TRY(compare_channels(night, old, log));
    return screen_files(night, old, index);
}

kc_status kc_screen_logs(kc_night *night)
{
    if (night->view->restart && !night->view->own_names && !kc_fleet_find(night->view, night->view->restart))
        return kc_bad_input(night->context,
                            "{restart} %s: no input is of that log; give the files that it is to start from",
                            night->view->restart);
    night->matched = 0;
    /* A log with no rows tonight takes the new model when its next ones come. */
    for (size_t n = 0; night->takes_new_model && n < night->earlier->log_count; n++)
        night->earlier->logs[n].record.takes_new_model = 1.0;
    for (size_t n = 0; n < night->view->log_count; n++)
        KC_TRY(screen_log(night, n));
    for (size_t n = 0; n < night->view->known_log_count; n++) {
        kc_ledger_log *old = kc_ledger_find(night->earlier, night->view->known_logs[n]);
        if (old && !kc_fleet_find(night->view, old->name))
            KC_TRY(screen_known_log(night, old));
    }
    return KC_OK;
}
