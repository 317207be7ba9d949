#include "cli/cli.h"

#include <stdio.h>

enum { SHOWN_CELLS = 12 };

/* Of a large fleet, the flagged cells come first. */
static void show(const kc_result *result)
{
    static const shown_column columns[] = {{"log", "log", 1, 0},
                                           {"name", "cell", 1, 0},
                                           {"soc", "SOC %", 100, 1},
                                           {"soc_sigma", "+-", 100, 2},
                                           {"capacity_ah", "Ah", 1, 3},
                                           {"capacity_sigma_ah", "+-", 1, 3},
                                           {"soh", "SOH %", 100, 1},
                                           {"resistance_ohm", "mohm", 1000, 2},
                                           {"voltage_rmse_v", "error mV", 1000, 1},
                                           {"rejected", "rejected", 1, 0},
                                           {"gaps", "gaps", 1, 0},
                                           {"flags", "flags", 1, 0}};
    const kc_table *cells = kc_result_table(result, "cells");
    const char *const *flags = kc_table_texts(cells, "flags");
    const size_t total = kc_table_rows(cells);
    size_t rows[SHOWN_CELLS], shown = 0, flagged = 0;
    for (size_t row = 0; row < total; row++) {
        flagged += *flags[row] != '\0';
        if (*flags[row] && total > SHOWN_CELLS && shown < SHOWN_CELLS)
            rows[shown++] = row;
    }
    for (size_t row = 0; row < total && shown < SHOWN_CELLS; row++)
        if (!*flags[row] || total <= SHOWN_CELLS)
            rows[shown++] = row;
    print_table(cells, columns, COUNT(columns), rows, shown);
    if (total > shown)
        printf("... and %zu more, which --summary FILE writes\n", total - shown);
    printf("\n%s: %zu cell%s, %zu flagged. +- is one sigma.\n", kc_result_text(result, "method"), total,
           total > 1 ? "s" : "", flagged);
    if (kc_result_number(result, "capacity_unknown") > 0.0)
        printf("The logs say little about the capacity of %.0f of them: it takes wide swings over a sloping part of "
               "the curve.\n",
               kc_result_number(result, "capacity_unknown"));
    print_speed(result);
}

static int run(session *s)
{
    static const option options[] = {
        {"output", "FILE", "the result file, with traces", OPTION_TEXT, offsetof(kc_estimate_def, output)},
        {"trace", "all|none|SECONDS", "which rows to trace (default: about 1,000 of each log)", OPTION_TEXT,
         offsetof(kc_estimate_def, trace)},
        {"summary", "FILE", "the table of cells, as CSV", OPTION_TEXT, offsetof(kc_estimate_def, summary)},
        {"smooth", NULL, "improve the traces with what came later, as no BMS could", OPTION_FLAG,
         offsetof(kc_estimate_def, smooth)},
        {"resume", "FILE", "go on from an earlier result", OPTION_TEXT, offsetof(kc_estimate_def, resume)},
        {0}};
    kc_estimate_def def;
    kc_read_def read;
    kc_run_def run_def;
    kc_estimate_def_init(&def, sizeof def);
    const option_group groups[] = {
        {"Output", options, &def}, method_options(&run_def), reading_options(&read), device_options(&run_def)};
    int exit_status;
    if (!parse_options(s, groups, COUNT(groups), &exit_status))
        return exit_status;
    kc_fleet *fleet;
    kc_result *result = NULL;
    kc_status status = open_inputs(s, &read, &fleet);
    if (status == KC_OK)
        status = kc_estimate_fleet(s->context, fleet, &run_def, &def, &result);
    kc_fleet_free(fleet);
    return conclude(s, status, result, show);
}

const command estimate_command = {"estimate", "INPUT... --model MODEL [-o result.h5]",
                                  "Estimate the state of every cell in some logs",
                                  "kalcell estimate logs/ --model cell.json -o result.h5 --summary cells.csv", run};
