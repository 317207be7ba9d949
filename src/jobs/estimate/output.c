/* From a finished ledger to the result, its file and its CSV tables. */
#include "jobs/estimate/estimate.h"

#include "analysis/cells.h"
#include "analysis/verdict.h"
#include "base/json.h"
#include "results/tables.h"

#include <string.h>
#include <time.h>

static cJSON *settings_of(const kc_estimating *j)
{
    cJSON *settings = kc_run_settings(j->run);
    kc_json_add_text(settings, "trace", j->def.trace);
    kc_json_add_text(settings, "resume", j->def.resume);
    kc_json_add_number(settings, "end_of_life_soh", j->def.end_of_life_soh);
    kc_json_add_text(settings, "sisters", j->def.sisters);
    cJSON_AddBoolToObject(settings, "smooth", j->def.smooth);
    return settings;
}

static kc_status keep_state(kc_estimating *j, kc_result *result)
{
    kc_ledger_image image;
    KC_TRY(kc_ledger_to_image(j->run->context, &result->arena, &j->ledger, &image));
    result->state = image.bytes;
    result->state_bytes = image.size;
    return KC_OK;
}

static kc_status write_tables(kc_run *run, const char *folder, const kc_result *result)
{
    for (const kc_table *table = result->facts.next; table; table = table->next) {
        const char *path;
        KC_NEED(run->context, path, kc_format(&run->arena, "%s/%s.csv", folder, table->name));
        KC_TRY(kc_run_check_output(run, path));
        KC_TRY(kc_table_write_csv(run->context, table, path));
    }
    return KC_OK;
}

kc_status kc_write_outputs(kc_estimating *j, kc_result *result)
{
    kc_run *run = j->run;
    const kc_estimate_def *def = &j->def;
    kc_table *cells = kc_tabulate_cells(run, &j->ledger, result);
    const double before_s = kc_seconds_now();
    KC_TRY(kc_judge_fleet(run, &j->ledger, j->life, j->earlier_findings, cells));
    kc_result_set_number(result, "analysis_seconds", kc_seconds_now() - before_s);
    kc_tabulate_problems(run->context, &j->view.problems, result);
    if (def->keep_state) {
        KC_NEED(run->context, j->ledger.settings, kc_json_finish(&run->arena, settings_of(j), false));
        KC_TRY(keep_state(j, result));
    }
    if (def->output) {
        KC_TRY(kc_h5_write_result(run->context, &j->out, settings_of(j), result));
        kc_h5_set_number(&j->out, j->out.file, "written", (double)time(NULL));
        KC_TRY(kc_ledger_write(run->context, &j->ledger, &j->out));
        KC_TRY(kc_h5_check(run->context, &j->out));
    }
    /* Before the result takes its place, so that a summary that cannot be written leaves the earlier result too. */
    if (def->tables)
        KC_TRY(write_tables(run, def->tables, result));
    if (def->summary)
        KC_TRY(kc_table_write_csv(run->context, cells, def->summary));
    return kc_keep_previous(run->context, &j->keeping);
}

/* A team makes the file only at the end, as a rank that is killed cannot remove it. Until then it is only tried. */
kc_status kc_open_outputs(kc_estimating *j)
{
    kc_context *context = j->run->context;
    const kc_estimate_def *def = &j->def;
    KC_TRY(kc_run_check_output(j->run, def->output));
    KC_TRY(kc_run_check_output(j->run, def->summary));
    KC_TRY(kc_check_output(context, def->summary, def->resume));
    if (def->output && def->summary && strcmp(def->output, def->summary) == 0)
        return kc_bad_input(context, "%s: is named by both {output} and {summary}; give each its own file",
                            def->output);

    if (j->traces.defers && context->team.rank)
        return KC_OK;
    if (def->tables)
        KC_TRY(kc_make_folder(context, def->tables));
    KC_TRY(kc_try_output(context, def->summary));
    return def->output && !j->traces.defers ? kc_h5_create(context, &j->out, def->output, KC_RESULT_FILE)
                                            : kc_try_output(context, def->output);
}
