#include "cli/cli.h"

#include <stdio.h>

static void show(const kc_result *result)
{
    static const shown_column columns[] = {{"name", "from", 1, 0},
                                           {"capacity_ah", "Ah", 1, -1},
                                           {"resistance_ohm", "mohm", 1000, -1},
                                           {"hysteresis_v", "hysteresis mV", 1000, 1},
                                           {"voltage_rmse_v", "error mV", 1000, 1},
                                           {"held_out_rmse_v", "held out", 1000, 1},
                                           {"soc_min", "SOC % from", 100, 0},
                                           {"soc_max", "to", 100, 0},
                                           {"temperature_min_c", "degC from", 1, 0},
                                           {"temperature_max_c", "to", 1, 0},
                                           {"soh_min", "SOH % down to", 100, 0},
                                           {"soc_from", "SOC by", 1, 0}};
    const kc_table *models = kc_result_table(result, "models");
    print_table(models, columns, COUNT(columns), NULL, kc_table_rows(models));
    static const shown_column checks[] = {{"name", "from", 1, 0},
                                          {"rows_used", "rows used %", 100, 0},
                                          {"rc_pairs", "RC pairs", 1, 0},
                                          {"replay_soc_rmse", "run back over them: SOC off by %", 100, 1},
                                          {"replay_capacity_error", "capacity off by %", 100, 1}};
    putchar('\n');
    print_table(models, checks, COUNT(checks), NULL, kc_table_rows(models));
    printf("\nWhat would help most%s: %s.\n", kc_table_rows(models) > 1 ? ", for the first" : "",
           kc_table_texts(models, "next_test")[0]);
}

static int run(session *s)
{
    static const option options[] = {
        {"output", "FILE", "the model to write", OPTION_TEXT, offsetof(kc_fit_def, output)},
        {"per-log", NULL, "a model for each log, in the folder that -o names", OPTION_FLAG,
         offsetof(kc_fit_def, per_log)},
        {"rc", "N", "RC pairs, 0 to 4 (default: 3)", OPTION_INT, offsetof(kc_fit_def, rc_pairs)},
        {"capacity", "AH", "the cell's capacity, if it is known", OPTION_NUMBER, offsetof(kc_fit_def, capacity_ah)},
        {"rated-capacity", "AH", "what the SOH is measured against", OPTION_NUMBER,
         offsetof(kc_fit_def, rated_capacity_ah)},
        {"starts", "full|empty", "every log starts so; its SOC is counted from there", OPTION_TEXT,
         offsetof(kc_fit_def, starts)},
        {"ends", "full|empty", "every log ends so; with --starts, that gives its capacity", OPTION_TEXT,
         offsetof(kc_fit_def, ends)},
        {0}};
    static const option counting[] = {{"charge-count", "COL",
                                       "the cycler's own count of Ah, to use in the place of the current's",
                                       OPTION_TEXT, offsetof(kc_read_def, charge_count)},
                                      {0}};
    kc_fit_def def;
    kc_read_def read;
    kc_fit_def_init(&def, sizeof def);
    const option_group groups[] = {{"Model", options, &def}, {"Counting", counting, &read}, reading_options(s, &read)};
    int exit_status;
    if (!parse_options(s, groups, COUNT(groups), &exit_status))
        return exit_status;
    if (!def.output)
        return usage_error(s, "name the model's file with -o");
    kc_fleet *fleet;
    kc_result *result = NULL;
    kc_status status = open_inputs(s, &read, &fleet);
    if (status == KC_OK)
        status = kc_fit(s->context, fleet, &def, &result);
    s->skipped += status == KC_OK ? (size_t)kc_result_number(result, "skipped") : 0;
    kc_fleet_free(fleet);
    return conclude(s, status, result, show);
}

const command fit_command = {"fit", "INPUT... -o model.json", "Fit a cell model to logs",
                             "kalcell fit slow-discharge.csv drive-cycles/ -o cell.json", run};
