/* Searches a method's settings by the cross-entropy method: each round runs a cloud of candidates side by side, one in
 * each lane, and draws the next cloud around the best of them. Positive settings are searched by their logarithms. */
#include "jobs/trials/trial.h"

#include "base/json.h"
#include "base/text.h"

#include <stdlib.h>
#include <string.h>

enum {
    ROUNDS = 6,
    MOST_LOGS = 24,
    MOST_CELLS = 4,
    MOST_SEARCHED = 64,
    USUAL_CANDIDATES = 2048,
    FEWEST_CANDIDATES = 64
};
#define USUAL_STEPS 3e9
#define USUAL_REACH 30.0 /* times the default, either way */

typedef struct {
    size_t setting;
    bool by_logarithm;
    double low, high, mean, spread;
} axis;

typedef struct {
    double loss, coverage;
    size_t index;
} outcome;

typedef struct {
    kc_run *run;
    kc_tune_def def;
    kc_trial_plan plan;
    kc_fleet searched, held_out;
    double held_out_after_s;
    axis axes[MOST_SEARCHED];
    size_t axis_count;
    double *candidates;         /* [candidate][axis] */
    double *losses, *coverages; /* [candidate][draw][cell], so that their sum has one order */
    outcome *outcomes;
} tuning;

void kc_tune_def_init(kc_tune_def *def, size_t size)
{
    const kc_tune_def defaults = {.draws = 4};
    kc_def_fill(def, size, &defaults, sizeof defaults);
}

static kc_status add_axis(tuning *t, const kc_setting *setting, double low, double high)
{
    const kc_method *method = t->run->methods;
    KC_TRY(kc_setting_check(t->run->context, method, setting, low));
    KC_TRY(kc_setting_check(t->run->context, method, setting, high));
    if (low >= high || t->axis_count == MOST_SEARCHED)
        return kc_bad_input(t->run->context, "{searches} %s: give each setting once, with LOW under HIGH",
                            setting->name);
    axis *a = &t->axes[t->axis_count++];
    *a = (axis){(size_t)(setting - method->settings), low > 0.0, low > 0.0 ? log(low) : low,
                low > 0.0 ? log(high) : high,         0,         0};
    a->mean = 0.5 * (a->low + a->high);
    a->spread = 0.3 * (a->high - a->low);
    return KC_OK;
}

static kc_status add_usual_axis(tuning *t, const kc_setting *setting)
{
    if (setting->value <= 0.0)
        return add_axis(t, setting, setting->low, setting->high);
    return add_axis(t, setting, fmax(setting->value / USUAL_REACH, setting->low),
                    fmin(setting->value * USUAL_REACH, setting->high));
}

/* Unless named, a setting that is off stays off, and one that states how little is known at the start is left alone. */
static kc_status choose_axes(tuning *t)
{
    kc_run *run = t->run;
    const kc_method *method = run->methods;
    for (const kc_setting *s = method->settings; !t->def.search_count && s < method->settings + method->setting_count;
         s++)
        if (s->value > 0.0 && s->low < s->high && !kc_ends_with(s->name, "_sigma"))
            KC_TRY(add_usual_axis(t, s));
    for (size_t n = 0; t->def.searches && n < t->def.search_count; n++) {
        char **sides, **ends;
        size_t parts, count = 0;
        double low, high;
        KC_NEED(run->context, sides, kc_split(&run->arena, t->def.searches[n] ? t->def.searches[n] : "", '=', &parts));
        const kc_setting *setting = kc_method_setting(method, sides[0]);
        if (!setting)
            return kc_no_such_setting(run->context, method, 1, sides[0]);
        KC_NEED(run->context, ends, kc_split(&run->arena, sides[parts - 1], ':', &count));
        if (parts > 1 && (count != 2 || !kc_parse_number(ends[0], &low) || !kc_parse_number(ends[1], &high)))
            return kc_bad_input(run->context, "{searches} %s: write it as KEY or KEY=LOW:HIGH", t->def.searches[n]);
        KC_TRY(parts > 1 ? add_axis(t, setting, low, high) : add_usual_axis(t, setting));
    }
    return t->axis_count
               ? KC_OK
               : kc_bad_input(run->context, "%s has no setting to search; name one with {searches}", method->name);
}

/* Leaves a log out by giving it no cells. */
static void keep_cells(kc_fleet *view, size_t log, size_t cells)
{
    view->logs[log].cells = cells;
    view->logs[log].first_cell = view->cell_count;
    view->cell_count += cells;
}

/* Holds out every third log, or the last third of a lone one. A large fleet is sampled. */
static kc_status split_data(tuning *t, kc_builder *held_out)
{
    const kc_fleet *fleet = t->run->fleet;
    KC_TRY(kc_fleet_view(t->run->context, fleet, &t->searched));
    KC_TRY(kc_fleet_view(t->run->context, fleet, &t->held_out));
    const size_t stride = (fleet->log_count + MOST_LOGS - 1) / MOST_LOGS;
    t->searched.cell_count = t->held_out.cell_count = 0;
    t->held_out_after_s = t->plan.score_after_s;
    for (size_t n = 0; n < fleet->log_count; n++) {
        const size_t cells = n % stride ? 0 : KC_MIN(fleet->logs[n].cells, MOST_CELLS);
        const bool is_held = n / stride % 3 == 1;
        keep_cells(&t->searched, n, is_held ? 0 : cells);
        keep_cells(&t->held_out, n, is_held || fleet->log_count == 1 ? cells : 0);
        if (is_held && cells)
            kc_append_item(held_out, ", ", fleet->logs[n].name);
        if (cells && !fleet->logs[n].columns[KC_CHANNEL_REFERENCE_SOC])
            t->plan.likelihood = KC_LIKELIHOOD_OF_VOLTAGE;
    }
    if (fleet->log_count > 1)
        return KC_OK;
    kc_append(held_out, "the last third of the log");
    kc_stream stream = kc_stream_of(fleet, fleet->logs, 0, 1);
    kc_status status = KC_OK;
    t->searched.logs->rows = (fleet->logs->rows * 2 + 2) / 3;
    t->held_out_after_s = 1e-3;
    while (status == KC_OK && stream.next_row < t->searched.logs->rows) {
        double time_s[1024 + KC_CLOCK_LOOKAHEAD];
        float dt_s[1024];
        size_t count = 0;
        status = kc_stream_read(t->run->context, &stream, KC_MIN(1024, t->searched.logs->rows - stream.next_row),
                                &(kc_rows){.time_s = time_s, .dt_s = dt_s}, &count);
        for (size_t n = 0; n < count; n++)
            t->held_out_after_s += KC_MAX(dt_s[n], 0.0f);
    }
    kc_stream_close(&stream);
    return status;
}

static void fill(const kc_work *work, kc_instance instance, kc_lane_words words)
{
    const tuning *t = work->user;
    kc_trial_fill(&t->plan, &t->run->fleet->logs[instance.log], instance.cell, instance.copy % t->def.draws,
                  words.trial);
    for (size_t n = 0; n < t->axis_count; n++)
        words.settings[t->axes[n].setting] = t->candidates[instance.copy / t->def.draws * t->axis_count + n];
}

static void finish(const kc_work *work, const kc_part *part, kc_instance instance, kc_lane_words words)
{
    const tuning *t = work->user;
    const kc_fleet *fleet = t->run->fleet;
    const kc_trial_progress *sums = &words.trial->progress;
    const kc_scores scores = kc_trial_scores(work->method, words);
    const size_t at = instance.copy * fleet->cell_count + fleet->logs[part->log].first_cell + instance.cell;
    t->losses[at] = t->plan.likelihood
                        ? kc_sum_value(sums->negative_log_likelihood) / kc_sum_value(sums->likelihood_scored)
                        : scores.each[KC_SOC_RMSE];
    t->coverages[at] = scores.each[KC_COVERAGE];
}

static kc_status evaluate(tuning *t, const kc_fleet *view, size_t count)
{
    kc_run *run = t->run;
    const size_t each = t->def.draws * view->cell_count;
    bool *logs;
    KC_NEW(run->context, &run->arena, logs, view->log_count);
    for (size_t n = 0; n < view->log_count; n++)
        logs[n] = view->logs[n].cells > 0;
    run->fleet = view;
    KC_TRY(kc_run_work(run, &(kc_work){.method = run->methods,
                                       .copies = count * t->def.draws,
                                       .logs = logs,
                                       .user = t,
                                       .fill = fill,
                                       .finish = finish}));
    for (size_t n = 0; n < count; n++) {
        t->outcomes[n] = (outcome){.index = n};
        for (size_t at = n * each; at < (n + 1) * each; at++) {
            t->outcomes[n].loss += isnan(t->losses[at]) ? INFINITY : t->losses[at] / (double)each;
            t->outcomes[n].coverage += t->coverages[at] / (double)each;
        }
    }
    return KC_OK;
}

static int by_loss(const void *a, const void *b)
{
    const outcome *first = a, *second = b;
    return first->loss != second->loss ? (first->loss > second->loss ? 1 : -1) : first->index > second->index ? 1 : -1;
}

/* Candidate 0 is the settings that were given, and 1 the best so far. */
static kc_status run_round(tuning *t, unsigned round)
{
    const size_t count = t->def.candidates, axes = t->axis_count, elite = KC_MAX(count / 16, 4);
    for (size_t at = 2 * axes; at < count * axes; at++) {
        const kc_random_key random_key = kc_random_key_of(t->def.seed, (uint32_t)at, round);
        const axis *a = &t->axes[at % axes];
        double normals[4];
        kc_random_normals(&random_key, KC_STREAM_SIMULATION, 0, normals);
        const double place = kc_clamp(a->mean + a->spread * normals[0], a->low, a->high);
        const kc_setting *setting = &t->run->methods->settings[a->setting];
        kc_parse_number(kc_print_number(a->by_logarithm ? exp(place) : place, 4).text, &t->candidates[at]);
        t->candidates[at] =
            kc_clamp(strcmp(setting->unit, "samples") == 0 ? rint(t->candidates[at]) : t->candidates[at], setting->low,
                     setting->high);
    }
    KC_TRY(evaluate(t, &t->searched, count));
    qsort(t->outcomes, count, sizeof *t->outcomes, by_loss);
    if (isinf(t->outcomes[0].loss))
        return kc_bad_input(
            t->run->context,
            "no candidate could be scored; the logs must last over %g s, and without a "
            "reference SOC the method must be a Kalman filter in OpenCL C; {aim} sigma needs one that gives a sigma",
            t->plan.score_after_s);
    for (size_t n = 0; n < axes; n++) {
        axis *a = &t->axes[n];
        double sum = 0.0, squares = 0.0;
        for (size_t k = 0; k < elite; k++) {
            const double value = t->candidates[t->outcomes[k].index * axes + n];
            const double place = kc_clamp(a->by_logarithm ? log(value) : value, a->low, a->high);
            sum += place;
            squares += place * place;
        }
        a->mean = sum / (double)elite;
        a->spread = 0.2 * a->spread + sqrt(fmax(squares / (double)elite - kc_square(a->mean), 0.0));
    }
    memmove(t->candidates + axes, t->candidates + t->outcomes[0].index * axes, axes * sizeof *t->candidates);
    return KC_OK;
}

static kc_status conclude(tuning *t, kc_result *result)
{
    kc_method *method = t->run->methods;
    kc_table *settings = kc_result_add_table(result, "settings"), *scores = kc_result_add_table(result, "scores");
    for (size_t row = 0; row < 2; row++) {
        t->plan.score_after_s = row ? t->held_out_after_s : t->plan.score_after_s;
        KC_TRY(evaluate(t, row ? &t->held_out : &t->searched, 2));
        kc_put_text(scores, row, "data", row ? "held out" : "searched");
        kc_put_number(scores, row, "before", t->outcomes[0].loss);
        kc_put_number(scores, row, "after", t->outcomes[1].loss);
        kc_put_number(scores, row, "within_two_sigma_before", t->outcomes[0].coverage);
        kc_put_number(scores, row, "within_two_sigma_after", t->outcomes[1].coverage);
    }
    const bool wins = t->outcomes[1].loss <= t->outcomes[0].loss;
    kc_result_set_text(result, "kept", wins ? "tuned" : "given");
    if (!wins)
        kc_note(t->run->context, KC_NOTE_WARNING,
                "the tuned settings do worse on the data that was held out, so those that it began with are kept; give "
                "more logs, or search fewer settings");
    for (size_t n = 0; n < t->axis_count; n++) {
        kc_setting *setting = &method->settings[t->axes[n].setting];
        kc_put_text(settings, n, "name", setting->name);
        kc_put_number(settings, n, "before", setting->value);
        kc_put_number(settings, n, "after", setting->value = t->candidates[(wins ? t->axis_count : 0) + n]);
        kc_put_text(settings, n, "unit", setting->unit);
        kc_put_number(settings, n, "found", t->candidates[t->axis_count + n]);
        const axis *a = &t->axes[n];
        const double found = a->by_logarithm ? log(setting->value) : setting->value;
        if (wins && fmin(found - a->low, a->high - found) < 1e-3 * (a->high - a->low))
            kc_note(t->run->context, KC_NOTE_WARNING,
                    "%s ended at the edge of its search, so it may matter little or be making up for a wrong model; "
                    "{searches} %s=LOW:HIGH looks elsewhere",
                    setting->name, setting->name);
    }
    char *text;
    cJSON *root = kc_json_new_document(KC_SETTINGS_FILE);
    kc_json_add_text(root, "method", method->name);
    cJSON_AddItemToObject(root, "settings", kc_settings_to_json(method));
    KC_NEED(t->run->context, text, kc_json_finish(&t->run->arena, root, true));
    return t->def.output ? kc_write_file(t->run->context, t->def.output, text, strlen(text)) : KC_OK;
}

static kc_status read_def(tuning *t, const kc_tune_def *given)
{
    kc_run *run = t->run;
    KC_TRY(KC_ADOPT(run->context, kc_tune_def, &t->def, given));
    KC_TRY(kc_check_range(run->context, "{draws}", (double)t->def.draws, 1, 256));
    KC_TRY(
        kc_check_range(run->context, "{candidates}", t->def.candidates ? (double)t->def.candidates : NAN, 16, 1 << 16));
    int aims_at_sigmas = 0;
    if (t->def.aim)
        KC_TRY(
            kc_choose(run->context, "{aim}", t->def.aim, (const char *const[]){"error", "sigma"}, 2, &aims_at_sigmas));
    run->def.settings_file = NULL; /* it has been read, and tuning may well replace it */
    KC_TRY(kc_run_check_output(run, t->def.output));
    KC_TRY(kc_try_output(run->context, t->def.output));
    t->plan = (kc_trial_plan){kc_no_disturbances(), t->def.seed, KC_USUAL_SCORE_AFTER_S, KC_USUAL_SETTLED_WITHIN,
                              aims_at_sigmas ? KC_LIKELIHOOD_OF_SOC : KC_LIKELIHOOD_NONE};
    KC_TRY(kc_disturbances_assign(run->context, &run->arena, &t->plan.disturbances, t->def.disturbances,
                                  t->def.disturbance_count));
    /* From a right start, the best filter is one that ignores the voltage. */
    kc_disturbance *start = &t->plan.disturbances.each[kc_find_disturbance("soc-error")];
    if (!start->is_given && isnan(run->def.soc0))
        *start = (kc_disturbance){KC_UNIFORM, -0.3, 0.3, true};
    return choose_axes(t);
}

static kc_status tune(tuning *t, const kc_tune_def *given, kc_result *result)
{
    kc_run *run = t->run;
    kc_builder held_out = {.arena = &run->arena};
    KC_TRY(read_def(t, given));
    KC_TRY(split_data(t, &held_out));
    const double steps_each = kc_fleet_steps(&t->searched) * (double)t->def.draws * ROUNDS;
    if (!t->def.candidates)
        t->def.candidates = (size_t)kc_clamp(USUAL_STEPS / steps_each, FEWEST_CANDIDATES, USUAL_CANDIDATES);
    const size_t lanes = t->def.candidates * t->def.draws * KC_MAX(t->searched.cell_count, t->held_out.cell_count);
    KC_NEW(run->context, &run->arena, t->candidates, t->def.candidates * t->axis_count);
    KC_NEW(run->context, &run->arena, t->outcomes, t->def.candidates);
    KC_NEW(run->context, &run->arena, t->losses, lanes);
    KC_NEW(run->context, &run->arena, t->coverages, lanes);
    for (size_t at = 0; at < 2 * t->axis_count; at++)
        t->candidates[at] = run->methods->settings[t->axes[at % t->axis_count].setting].value;
    run->task = "tuning";
    run->steps_planned = steps_each * (double)t->def.candidates;
    for (unsigned round = 0; round < ROUNDS; round++)
        KC_TRY(run_round(t, round));
    kc_result_set_text(result, "method", run->methods->name);
    kc_result_set_text(result, "objective",
                       (const char *const[]){"soc_rmse", "negative_log_likelihood",
                                             "soc_negative_log_likelihood"}[t->plan.likelihood]);
    kc_result_set_text(result, "held_out", kc_built(&held_out));
    kc_result_set_number(result, "candidates", (double)t->def.candidates * ROUNDS);
    KC_TRY(conclude(t, result));
    kc_run_describe(run, result);
    return KC_OK;
}

static kc_status run_tuning(kc_run *run, const void *tune_def, kc_result *result)
{
    tuning t = {.run = run};
    const kc_h5_error_handler handler = kc_h5_silence_errors();
    const kc_status status = tune(&t, tune_def, result);
    kc_h5_restore(handler);
    kc_arena_free(&t.searched.arena);
    kc_arena_free(&t.held_out.arena);
    return status;
}

kc_status kc_tune(kc_context *context, kc_fleet *fleet, const kc_run_def *run_def, const kc_tune_def *def,
                  kc_result **destination)
{
    return kc_run_job(context, fleet, run_def, 1, run_tuning, def, destination);
}
