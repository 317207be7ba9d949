#include "cli/cli.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

enum { SHOWN_CELLS = 12 };

/* Of more rows than can be shown, picks the urgent ones first. Gives how many it picked. */
static size_t pick_rows(const kc_table *table, bool (*is_urgent)(const kc_table *, size_t), size_t *rows)
{
    const size_t total = kc_table_rows(table);
    size_t shown = 0;
    for (int urgent = total > SHOWN_CELLS; urgent >= 0; urgent--)
        for (size_t row = 0; row < total && shown < SHOWN_CELLS; row++)
            if (total <= SHOWN_CELLS || is_urgent(table, row) == urgent)
                rows[shown++] = row;
    return shown;
}

/* One cell stands for a run of doubtful ones, which would crowd out the rest. */
static bool is_flagged(const kc_table *cells, size_t row)
{
    const char *const *flags = kc_table_texts(cells, "flags"), *const *logs = kc_table_texts(cells, "log");
    if (row && strstr(flags[row], "doubtful") && strstr(flags[row - 1], "doubtful") &&
        strcmp(logs[row], logs[row - 1]) == 0)
        return false;
    return *flags[row] && strcmp(flags[row], "too-little-data") != 0;
}

static bool is_doubt(const kc_table *findings, size_t row)
{
    return strcmp(kc_table_texts(findings, "finding")[row], "doubtful") == 0;
}

static void print_findings(const kc_result *result)
{
    static const shown_column columns[] = {{"log", "log", 1, 0},
                                           {"name", "cell", 1, 0},
                                           {"finding", "finding", 1, 0},
                                           {"severity", "severity", 1, 0},
                                           {"evidence", "evidence", 1, 0}};
    const kc_table *findings = kc_result_table(result, "findings");
    const size_t total = kc_table_rows(findings);
    size_t rows[SHOWN_CELLS];
    if (!total)
        return;
    putchar('\n');
    print_table(findings, columns, COUNT(columns), rows, pick_rows(findings, is_doubt, rows));
    if (total > SHOWN_CELLS)
        printf("... and %zu more, which 'kalcell report' shows and --tables DIR writes\n", total - SHOWN_CELLS);
}

/* Those that have a number in this column. */
static void print_packs_with(const kc_result *result, const char *column, const shown_column *columns, size_t count)
{
    const kc_table *packs = kc_result_table(result, "packs");
    const double *values = kc_table_numbers(packs, column);
    size_t rows[SHOWN_CELLS], total = 0;
    for (size_t row = 0; row < kc_table_rows(packs); row++)
        if (!isnan(values[row]) && total++ < SHOWN_CELLS)
            rows[total - 1] = row;
    if (!total)
        return;
    putchar('\n');
    print_table(packs, columns, count, rows, total < SHOWN_CELLS ? total : SHOWN_CELLS);
    if (total > SHOWN_CELLS)
        printf("... and %zu more, which --tables DIR writes\n", total - SHOWN_CELLS);
}

static void print_counted(const kc_result *result)
{
    static const shown_column columns[] = {{"log", "log", 1, 0},
                                           {"capacity_ah", "estimated Ah", 1, 3},
                                           {"capacity_sigma_ah", "+-", 1, 3},
                                           {"counted_capacity_ah", "Ah counted against its own SOC", 1, 3},
                                           {"counted_capacity_sigma_ah", "+-", 1, 3}};
    print_packs_with(result, "counted_capacity_ah", columns, COUNT(columns));
}

static void print_lives(const kc_result *result)
{
    static const shown_column columns[] = {{"log", "log", 1, 0},
                                           {"life_days", "days left", 1, 0},
                                           {"life_days_low", "at least", 1, 0},
                                           {"life_days_high", "at most", 1, 0},
                                           {"life_cycles", "cycles left", 1, 0},
                                           {"life_cycles_low", "at least", 1, 0},
                                           {"life_cycles_high", "at most", 1, 0},
                                           {"life_kind", "forecast", 1, 0}};
    print_packs_with(result, "life_days", columns, COUNT(columns));
}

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
    const kc_table *fleet = kc_result_table(result, "fleet");
    const double doubtful = *kc_table_numbers(fleet, "doubtful_cells");
    size_t rows[SHOWN_CELLS];
    const size_t total = kc_table_rows(cells), shown = pick_rows(cells, is_flagged, rows);
    print_table(cells, columns, COUNT(columns), rows, shown);
    if (total > shown)
        printf("... and %zu more, which --summary FILE writes\n", total - shown);
    print_counted(result);
    print_lives(result);
    print_findings(result);
    printf("\n%s: %zu cell%s, %.0f flagged. +- is one sigma.\n", kc_result_text(result, "method"), total,
           total == 1 ? "" : "s", *kc_table_numbers(fleet, "flagged_cells"));
    if (doubtful > 0.0)
        printf("%.0f of them %s doubtful: do not rely on %s numbers.\n", doubtful, doubtful > 1.0 ? "are" : "is",
               doubtful > 1.0 ? "their" : "its");
    if (kc_result_number(result, "capacity_unknown") > 0.0)
        printf("The logs say little about the capacity of %.0f of them: it takes wide swings over a sloping part of "
               "the curve.\n",
               kc_result_number(result, "capacity_unknown"));
    if (*kc_table_numbers(fleet, "packs_without_forecast") > 0.0)
        puts("Where no life left is shown, it is not yet known: that takes a rated capacity, ten cycles and a clear "
             "fade.");
    const size_t problems = kc_table_rows(kc_result_table(result, "problems"));
    if (problems)
        printf("%zu problem%s with the input, which the warnings above and the report describe.\n", problems,
               problems > 1 ? "s" : "");
    if (kc_result_number(result, "steps") > 0.0)
        print_speed(result);
    else
        puts("There were no new rows to estimate.");
}

static int run(session *s)
{
    static const option options[] = {
        {"output", "FILE", "the result file, with traces", OPTION_TEXT, offsetof(kc_estimate_def, output)},
        {"trace", "all|none|SECONDS", "which rows to trace (default: about 1,000 of each log, fewer of a large pack)",
         OPTION_TEXT, offsetof(kc_estimate_def, trace)},
        {"summary", "FILE", "the table of cells, as CSV", OPTION_TEXT, offsetof(kc_estimate_def, summary)},
        {"tables", "DIR", "every table as CSV: cells, findings, packs, problems and the rest", OPTION_TEXT,
         offsetof(kc_estimate_def, tables)},
        {"end-of-life", "SOH", "what the life left is counted to (default: 0.8)", OPTION_NUMBER,
         offsetof(kc_estimate_def, end_of_life_soh)},
        {"sisters", "FILE|none",
         "lives to learn from: a result, or a table of cell, cycles and soh (default: the fleet)", OPTION_TEXT,
         offsetof(kc_estimate_def, sisters)},
        {"smooth", NULL, "improve the traces with what came later, as no BMS could", OPTION_FLAG,
         offsetof(kc_estimate_def, smooth)},
        {0}};
    static const option resuming[] = {{"resume", "FILE",
                                       "go on from an earlier result, with its method, settings and ways of reading",
                                       OPTION_TEXT, offsetof(kc_estimate_def, resume)},
                                      {"new-model", NULL, "let the resumed logs go on with another model", OPTION_FLAG,
                                       offsetof(kc_estimate_def, new_model)},
                                      {0}};
    static const option unattended[] = {
        {"keep-going", NULL, "exit with 0 once the result is written, whatever is in its table of problems",
         OPTION_FLAG, offsetof(kc_read_def, persistence)},
        {"restart", "LOG", "drop what the resumed result holds of this log, and start it afresh", OPTION_TEXT,
         offsetof(kc_read_def, restart)},
        {0}};
    kc_estimate_def def;
    kc_read_def read;
    kc_run_def run_def;
    kc_estimate_def_init(&def, sizeof def);
    def.end_of_life_soh = NAN;
    const option_group groups[] = {
        {"Output", options, &def}, {"Resuming", resuming, &def}, {"Running unattended", unattended, &read},
        method_options(&run_def),  reading_options(s, &read),    device_options(&run_def)};
    int exit_status;
    if (!parse_options(s, groups, COUNT(groups), &exit_status))
        return exit_status;
    read.share = 1;
    read.resumed = def.resume;
    read.persistence = read.persistence ? KC_KEEP_GOING : KC_FINISH_OTHERS;
    warm_devices(s);
    kc_fleet *fleet;
    kc_result *result = NULL;
    kc_status status = open_inputs(s, &read, &fleet);
    if (status == KC_OK)
        status = kc_estimate(s->context, fleet, &run_def, &def, &result);
    kc_fleet_free(fleet);
    const double refused = kc_result_number(result, "refused");
    s->skipped = read.persistence != KC_KEEP_GOING && refused > 0.0 ? (size_t)refused : 0;
    return conclude(s, status, result, show);
}

const command estimate_command = {"estimate", "INPUT... --model MODEL [-o result.h5]",
                                  "Estimate the state of every cell in some logs",
                                  "kalcell estimate logs/ --model cell.json -o result.h5 --summary cells.csv", run};
