#include "cli/cli.h"

#include <stdio.h>

static void show(const kc_result *result)
{
    printf("capacity %.4g Ah, resistance %.3g mohm, voltage error %.1f mV\n", kc_result_number(result, "capacity_ah"),
           1000 * kc_result_number(result, "resistance_ohm"), 1000 * kc_result_number(result, "voltage_rmse_v"));
}

static int run(session *s)
{
    static const option options[] = {
        {"output", "FILE", "the model to write", OPTION_TEXT, offsetof(kc_fit_def, output)},
        {"rc", "N", "RC pairs, 0 to 4 (default: 3)", OPTION_INT, offsetof(kc_fit_def, rc_pairs)},
        {"capacity", "AH", "the cell's capacity, if it is known", OPTION_NUMBER, offsetof(kc_fit_def, capacity_ah)},
        {"rated-capacity", "AH", "what the SOH is measured against", OPTION_NUMBER,
         offsetof(kc_fit_def, rated_capacity_ah)},
        {0}};
    kc_fit_def def;
    kc_read_def read;
    kc_fit_def_init(&def, sizeof def);
    const option_group groups[] = {{"Model", options, &def}, reading_options(&read)};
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
    kc_fleet_free(fleet);
    return conclude(s, status, result, show);
}

const command fit_command = {"fit", "INPUT... -o model.json", "Fit a cell model to logs",
                             "kalcell fit slow-discharge.csv drive-cycles/ -o cell.json", run};
