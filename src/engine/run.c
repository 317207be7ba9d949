#include "engine/run.h"

#include "base/message.h"
#include "base/json.h"
#include "base/text.h"
#include "base/parallel.h"
#include "engine/plain_c/plain_c.h"
#include "model/network.h"
#include "base/wording.h"

#include <string.h>

enum { LONG_LOG_ROWS = 500000, NARROWEST = 4 };

void kc_run_def_init(kc_run_def *def, size_t size)
{
    const kc_run_def defaults = {.capacity_ah = NAN, .rated_capacity_ah = NAN, .soc0 = NAN, .memory_mib = NAN};
    kc_def_fill(def, size, &defaults, sizeof defaults);
}

static kc_status check_numbers(kc_context *context, const kc_run_def *def)
{
    KC_TRY(kc_check_range(context, "{soc0} (a fraction, not a percentage)", def->soc0, 0.0, 1.0));

    KC_TRY(kc_check_range(context, "{rated_capacity_ah}", def->rated_capacity_ah, KC_LEAST_AH, KC_MOST_AH));
    KC_TRY(kc_check_range(context, "{memory_mib}", def->memory_mib, 1.0, 1e7));
    if (def->width > 16 || (def->width & (def->width - 1)))
        return kc_bad_input(context, "{width} is %zu; give 1, 2, 4, 8 or 16", def->width);

    return KC_OK;
}

static kc_status load_network(kc_run *run, kc_method *method)
{
    kc_network network;
    if (!run->def.network)
        return kc_bad_input(run->context,
                            "%s needs a trained network; make one with {train()}, and give it with {network}",
                            method->name);
    KC_TRY(kc_network_load(run->context, &run->arena, run->def.network, &network));
    method->network_delays = network.delays;
    method->network_units = network.units;
    method->estimates_capacity &= !isnan(network.numbers[KC_NETWORK_ERRORS + 1]);
    run->weights = network.numbers;
    run->weight_count = KC_NETWORK_WEIGHTS + kc_network_weights(&network);
    kc_note(run->context, KC_NOTE_INFO, "the network learnt from rows %.3g s apart, and suits only logs like those",
            network.step_s);
    return KC_OK;
}

/* "all" stands for every built-in method that has what it needs. */
static kc_status expand_names(kc_run *run, kc_builder *all)
{
    char **names, name[64];
    size_t count;
    KC_NEED(run->context, names,
            kc_split(&run->arena, run->def.method ? run->def.method : KC_DEFAULT_METHOD, ',', &count));
    for (size_t n = 0; n < count; n++) {
        const bool is_all = strcmp(names[n], "all") == 0;
        kc_appendf(all, "%s%s", n && !is_all ? "," : "", is_all ? "" : names[n]);
        for (size_t k = 0; is_all && kc_built_in_method(k, name, sizeof name); k++) {
            kc_method method;
            KC_TRY(kc_method_load(run->context, &run->arena, name, &method));
            if (run->def.network || !method.needs_network)
                kc_append_item(all, ",", name);
        }
    }
    return kc_built(all) ? KC_OK : kc_no_memory(run->context);
}

/* Two files of one name, such as two exports, are told apart by their paths. */
static kc_status name_apart(kc_run *run)
{
    for (kc_method *method = run->methods; method < run->methods + run->method_count; method++) {
        const char *name = method->name;
        for (kc_method *other = method + 1; other < run->methods + run->method_count; other++) {
            if (strcmp(other->source.path, method->source.path) == 0)
                return kc_bad_input(run->context, "{method} names %s twice; give it once", name);
            if (strcmp(other->name, name) == 0) {
                other->name = other->source.path;
                method->name = method->source.path;
            }
        }
    }
    return KC_OK;
}

static kc_status load_methods(kc_run *run, size_t most)
{
    kc_context *context = run->context;
    const kc_run_def *def = &run->def;
    char **names;
    kc_builder all = {.arena = &run->arena};
    KC_TRY(expand_names(run, &all));
    KC_NEED(context, names, kc_split(&run->arena, all.text, ',', &run->method_count));
    if (run->method_count > most)
        return kc_bad_input(context, "{method} %s: give at most %zu%s", def->method, most,
                            kc_worded(context, most == 1 ? "; {trials()} compares several" : "").text);
    KC_NEW(context, &run->arena, run->methods, run->method_count);
    for (size_t n = 0; n < run->method_count; n++) {
        KC_TRY(kc_method_load(context, &run->arena, names[n], &run->methods[n]));
        if (run->methods[n].needs_network)
            KC_TRY(load_network(run, &run->methods[n]));
        if (run->methods[n].is_plain_c)
            KC_TRY(kc_plain_c_open(context, &run->arena, &run->methods[n]));
    }
    KC_TRY(name_apart(run));
    return kc_apply_settings(context, run->methods, run->method_count, def->settings_file, def->settings,
                             def->setting_count);
}

static kc_status load_models(kc_run *run)
{
    kc_context *context = run->context;
    const kc_run_def *def = &run->def;
    const kc_fleet *fleet = run->fleet;
    const bool per_log = def->model && kc_is_folder(def->model);
    run->model_count = per_log ? fleet->log_count : 1;
    KC_NEW(context, &run->arena, run->models, run->model_count);
    for (size_t n = 0; n < run->model_count; n++) {
        KC_TRY(per_log ? kc_model_of_log(context, &run->arena, def->model, fleet->logs[n].name, def->capacity_ah,
                                         &run->models[n])
                       : kc_model_load(context, &run->arena, def->model, def->capacity_ah, &run->models[n]));
        if (!isnan(def->rated_capacity_ah))
            run->models[n].rated_capacity_ah = def->rated_capacity_ah;
    }
    for (size_t n = 0; n < run->model_count; n++)
        if (run->models[n].lacks_full_and_empty) {
            kc_note(context, KC_NOTE_WARNING,
                    "%s does not know full and empty, so its SOC and capacity cover only the range that 'fit' saw, and "
                    "no SOH is given; fit it with a reference SOC, or with a discharge from full to empty",
                    run->models[n].name);
            break;
        }
    size_t lacking = 0, first = 0;
    for (size_t n = fleet->log_count; n-- > 0;)
        if (!fleet->logs[n].columns[KC_CHANNEL_TEMPERATURE] &&
            kc_model_uses_axis(kc_run_model(run, n), KC_AXIS_TEMPERATURE))
            lacking++, first = n;
    if (lacking)
        kc_note(context, KC_NOTE_WARNING, "%s%s no temperature, and the model depends on it: 25 degC is assumed",
                fleet->logs[first].name, lacking > 1 ? " and other logs have" : " has");
    return KC_OK;
}

void kc_run_use_host(kc_run *run)
{
    run->host = (kc_device){.name = "the processor, as plain C",
                            .is_cpu = true,
                            .compute_units = kc_processor_count(),
                            .memory_bytes = SIZE_MAX,
                            .largest_buffer_bytes = SIZE_MAX};
    run->device = run->devices[0] = &run->host;
    run->device_count = run->width = 1;
    run->is_double = true;
}

static kc_status open_device(kc_run *run)
{
    static const char *const precisions[] = {"single", "double"};
    int precision = 0;
    if (run->def.precision)
        KC_TRY(kc_choose(run->context, "{precision}", run->def.precision, precisions, 2, &precision));
    run->is_double = precision == 1;
    bool needs_device = false;
    for (size_t n = 0; n < run->method_count; n++)
        needs_device |= !run->methods[n].is_plain_c;
    if (needs_device)
        KC_TRY(kc_devices_open(run->context, run->def.device, run->devices, &run->device_count));
    else
        kc_run_use_host(run);
    run->device = run->devices[0];
    if (isnan(run->def.memory_mib))
        run->def.memory_mib = kc_usual_memory_mib(run->device);
    if (!needs_device)
        return KC_OK;
    run->width = SIZE_MAX;
    for (size_t n = 0; n < run->device_count; n++) {
        if (run->is_double && !run->devices[n]->has_double)
            return kc_bad_input(run->context, "%s has no double precision; use {precision} single, or another {device}",
                                run->devices[n]->name);
        run->width =
            run->def.width ? run->def.width : KC_MIN(run->width, kc_device_width(run->devices[n], run->is_double));
    }
    return kc_broadcast(run->context, &run->width, sizeof run->width);
}

void kc_run_narrow(kc_run *run)
{
    size_t longest = 0;
    for (size_t n = 0; n < run->fleet->log_count; n++)
        longest = KC_MAX(longest, run->fleet->logs[n].rows);
    if (run->def.width || run->context->team.count > 1 || longest < LONG_LOG_ROWS) /* another width is another build */
        return;
    while (run->width > NARROWEST && run->fleet->cell_count <= run->width * (run->device->compute_units - 1))
        run->width /= 2;
}

void kc_run_announce(kc_run *run)
{
    if (run->device == &run->host && !run->is_announced)
        kc_note(run->context, KC_NOTE_INFO, "running as plain C, on %zu cores", run->host.compute_units);
    for (size_t n = 0; n < run->device_count && !run->is_announced && run->device != &run->host; n++)
        kc_note(run->context, KC_NOTE_INFO, "running on the %s: %s, %zu lane%s wide, %s precision",
                kc_device_kind(run->devices[n]), run->devices[n]->name, run->width, run->width > 1 ? "s" : "",
                run->is_double ? "double" : "single");
    run->is_announced = true;
}

kc_status kc_run_open(kc_context *context, kc_run *run, const kc_fleet *fleet, const kc_run_def *def,
                      size_t most_methods)
{
    *run = (kc_run){.context = context, .fleet = fleet, .started_s = kc_seconds_now(), .task = "running"};
    if (!fleet)
        return kc_bad_input(context, "the fleet is NULL");
    KC_TRY(KC_ADOPT(context, kc_run_def, &run->def, def));
    KC_TRY(check_numbers(context, &run->def));
    KC_TRY(load_methods(run, most_methods));
    KC_TRY(load_models(run));
    return open_device(run);
}

void kc_run_close(kc_run *run)
{
    for (size_t n = 0; run->methods && n < run->method_count; n++)
        kc_plain_c_close(run->methods[n].plain_c);
    kc_arena_free(&run->arena);
}

kc_status kc_run_job(kc_context *context, const kc_fleet *fleet, const kc_run_def *def, size_t most_methods,
                     kc_job_fn *job, const void *job_def, kc_result **destination)
{
    kc_result *result;
    kc_run run;
    KC_TRY(kc_result_start(context, destination, &result));
    kc_status status = kc_run_open(context, &run, fleet, def, most_methods);
    if (status == KC_OK)
        status = job(&run, job_def, result);
    kc_run_close(&run);
    return kc_result_finish(context, status, result, destination);
}

kc_status kc_run_check_output(const kc_run *run, const char *path)
{
    KC_TRY(kc_fleet_check_output(run->context, run->fleet, path));
    for (size_t n = 0; n < run->model_count; n++)
        KC_TRY(kc_check_output(run->context, path, run->models[n].name));
    for (size_t n = 0; n < run->method_count; n++)
        KC_TRY(kc_check_output(run->context, path, run->methods[n].source.path));
    KC_TRY(kc_check_output(run->context, path, run->def.settings_file));
    return kc_check_output(run->context, path, run->def.network);
}

const kc_model *kc_run_model(const kc_run *run, size_t log)
{
    return &run->models[run->model_count > 1 ? log : 0];
}

kc_clean_rules kc_run_clean_rules(const kc_run *run, size_t log)
{
    kc_clean_rules rules = kc_model_clean_rules(kc_run_model(run, log));
    rules.timing = run->fleet->logs[log].timing;
    rules.max_gap_s = run->fleet->max_gap_s;
    return rules;
}

size_t kc_run_real_size(const kc_run *run)
{
    return run->is_double ? sizeof(double) : sizeof(float);
}

void kc_run_set_real(const kc_run *run, void *reals, size_t index, double value)
{
    if (run->is_double)
        ((double *)reals)[index] = value;
    else
        ((float *)reals)[index] = (float)value;
}

void kc_run_describe_device(const kc_run *run, kc_result *result)
{
    kc_result_set_text(result, "device", run->device->name);
    kc_result_set_text(result, "device_kind", kc_device_kind(run->device));
    kc_result_set_number(result, "width", (double)run->width);
    kc_result_set_text(result, "precision", run->is_double ? "double" : "single");
}

void kc_run_describe(const kc_run *run, kc_result *result)
{
    kc_table *devices = run->device_count > 1 ? kc_result_add_table(result, "devices") : NULL;
    for (size_t n = 0; n < run->device_count; n++) {
        kc_put_text(devices, n, "name", run->devices[n]->name);
        kc_put_count(devices, n, "steps", run->device_steps[n]);
    }
    kc_run_describe_device(run, result);
    kc_result_set_number(result, "ranks", (double)KC_MAX(run->context->team.count, 1));
    kc_result_set_number(result, "steps", run->steps);
    kc_result_set_number(result, "seconds", kc_seconds_now() - run->started_s);
    kc_result_set_number(result, "build_seconds", run->build_s);
    kc_result_set_number(result, "kernel_seconds", run->kernel_s);
}

cJSON *kc_run_settings(const kc_run *run)
{
    cJSON *root = cJSON_CreateObject();
    kc_json_add_text(root, "kalcell", kc_version());
    cJSON_AddRawToObject(root, "read", run->fleet->settings);
    cJSON *methods = cJSON_AddArrayToObject(root, "methods");
    for (size_t n = 0; methods && n < run->method_count; n++) {
        cJSON *method = cJSON_CreateObject();
        kc_json_add_text(method, "method", run->methods[n].name);
        cJSON_AddItemToObject(method, "settings", kc_settings_to_json(&run->methods[n]));
        cJSON_AddBoolToObject(method, "is_named", run->def.method != NULL);
        cJSON *chosen = cJSON_AddObjectToObject(method, "chosen");
        for (const kc_setting *s = run->methods[n].settings;
             s < run->methods[n].settings + run->methods[n].setting_count; s++)
            if (s->value != s->fallback)
                kc_json_add_number(chosen, s->name, s->value);
        if (!run->methods[n].is_built_in) {
            kc_json_add_text(method, "path", run->methods[n].source.path);
            kc_json_add_text(method, "source", run->methods[n].source.text);
        }
        cJSON_AddItemToArray(methods, method);
    }
    const bool per_log = kc_is_folder(run->def.model);
    kc_json_add_text(root, "model_name", per_log ? run->def.model : run->models[0].name);
    if (!per_log)
        cJSON_AddItemToObject(root, "model", kc_model_to_json(&run->models[0], 0));
    kc_json_add_number(root, "capacity_ah", run->def.capacity_ah);
    kc_json_add_number(root, "rated_capacity_ah", run->def.rated_capacity_ah);
    kc_json_add_number(root, "max_gap_s", run->fleet->max_gap_s);
    kc_json_add_text(root, "network", run->def.network);
    kc_json_add_number(root, "soc0", run->def.soc0);
    kc_json_add_text(root, "device", run->device->name);
    kc_json_add_text(root, "precision", run->is_double ? "double" : "single");
    kc_json_add_number(root, "width", (double)run->width);
    return root;
}
