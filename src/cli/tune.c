#include "cli/cli.h"

#include <stdio.h>
#include <string.h>

static void show(const kc_result *result)
{
    const bool by_soc = strcmp(kc_result_text(result, "objective"), "soc_rmse") == 0;
    const shown_column settings[] = {{"name", "setting", 1, 0},
                                     {"before", "before", 1, -1},
                                     {"found", "found", 1, -1},
                                     {"after", "written", 1, -1},
                                     {"unit", "unit", 1, 0}};
    const shown_column scores[] = {{"data", by_soc ? "SOC RMSE in points" : "negative log-likelihood", 1, 0},
                                   {"before", "before", by_soc ? 100 : 1, 3},
                                   {"after", "after", by_soc ? 100 : 1, 3},
                                   {"within_two_sigma_before", "in 2 sigma % before", 100, 1},
                                   {"within_two_sigma_after", "after", 100, 1}};
    const kc_table *table = kc_result_table(result, "settings");
    print_table(table, settings, COUNT(settings), NULL, kc_table_rows(table));
    putchar('\n');
    print_table(kc_result_table(result, "scores"), scores, COUNT(scores), NULL, 2);
    printf("\n%.0f candidates in all the rounds. Held out: ", kc_result_number(result, "candidates"));
    print_text(kc_result_text(result, "held_out"));
    puts(strcmp(kc_result_text(result, "kept"), "tuned") == 0
             ? ""
             : "\nWhat was found lost there, so the settings are unchanged.");
    print_speed(result);
}

static int run(session *s)
{
    static const option options[] = {
        {"output", "FILE", "the settings to write, for --settings", OPTION_TEXT, offsetof(kc_tune_def, output)},
        {"search", "KEY[=LOW:HIGH]", "search only these (default: the positive ones, but for *_sigma)", OPTION_LIST,
         offsetof(kc_tune_def, searches)},
        {"candidates", "N", "in each of six rounds (default: up to 2048, by the size of the logs)", OPTION_COUNT,
         offsetof(kc_tune_def, candidates)},
        {"draws", "N", "of the disturbances, the same for each candidate (default: 4)", OPTION_COUNT,
         offsetof(kc_tune_def, draws)},
        {"seed", "S", "of every random draw (default: 0)", OPTION_COUNT, offsetof(kc_tune_def, seed)},
        {"aim", "error|sigma", "at the least error (the default), or at a small one with an honest sigma", OPTION_TEXT,
         offsetof(kc_tune_def, aim)},
        {0}};
    kc_tune_def def;
    kc_read_def read;
    kc_run_def run_def;
    kc_tune_def_init(&def, sizeof def);
    const option_group groups[] = {{"Search", options, &def},
                                   method_options(&run_def),
                                   disturbance_options(s, (void *)&def.disturbances),
                                   reading_options(s, &read),
                                   device_options(&run_def)};
    int exit_status;
    if (!parse_options(s, groups, COUNT(groups), &exit_status))
        return exit_status;
    if (!def.output)
        return usage_error(s, "name the file of settings with -o");
    kc_fleet *fleet;
    kc_result *result = NULL;
    kc_status status = open_inputs(s, &read, &fleet);
    if (status == KC_OK)
        status = kc_tune(s->context, fleet, &run_def, &def, &result);
    kc_fleet_free(fleet);
    return conclude(s, status, result, show);
}

const command tune_command = {"tune", "INPUT... --model MODEL --method NAME -o settings.json",
                              "Search a method's settings, and score them on data that was held out",
                              "kalcell tune drives/ --model cell.json --method ekf -o settings.json", run};
