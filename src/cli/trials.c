#include "cli/cli.h"

#include <stdio.h>
#include <string.h>

enum { MOST_SWEEPS = 8, SHOWN_ROWS = 60 };
#define AT(member) offsetof(kc_trials_def, member)

static void show_scores(const kc_table *table, const char *title)
{
    static const shown_column scores[] = {{"soc_rmse.mean", "SOC RMSE", 100, 3},
                                          {"soc_rmse.p95", "p95", 100, 3},
                                          {"soc_rmse.max", "worst", 100, 3},
                                          {"soc_max_error.mean", "largest", 100, 2},
                                          {"settling_s.mean", "settles s", 1, 0},
                                          {"capacity_rmse.mean", "capacity %", 100, 2},
                                          {"within_two_sigma.mean", "in 2 sigma %", 100, 1},
                                          {"diverged", "diverged", 1, 0},
                                          {"worst.trial", "worst trial", 1, 0}};
    shown_column columns[COUNT(scores) + MOST_SWEEPS + 2] = {{"method", "method", 1, 0}, {"log", "log", 1, 0}};
    size_t count = 2;
    const char *name;
    for (size_t n = 0; (name = kc_table_column_name(table, n)); n++)
        if (strncmp(name, "sweep.", 6) == 0 && count < MOST_SWEEPS + 2)
            columns[count++] = (shown_column){name, name + 6, 1, -1};
    memcpy(columns + count, scores, sizeof scores);
    const size_t rows = kc_table_rows(table);
    fputs(title, stdout);
    print_table(table, columns, count + COUNT(scores), NULL, rows < SHOWN_ROWS ? rows : SHOWN_ROWS);
    if (rows > SHOWN_ROWS)
        printf("... and %zu more, which --json and -o give\n", rows - SHOWN_ROWS);
}

static void show(const kc_result *result)
{
    static const shown_column ranks[] = {{"rank_by_error", "#", 1, 0},        {"method", "method", 1, 0},
                                         {"ranked_error", "error %", 100, 3}, {"diverged_share", "diverged %", 100, 2},
                                         {"ns_per_step", "ns a step", 1, 2},  {"rank_by_cost", "# by cost", 1, 0}};
    const kc_table *results = kc_result_table(result, "results"), *logs = kc_result_table(result, "logs");
    const kc_table *ranking = kc_result_table(result, "ranking");
    const size_t methods = kc_table_rows(ranking);
    const char *capacity = "";
    for (size_t row = 0; row < methods && !*capacity; row++)
        capacity = kc_table_texts(results, "capacity_against")[row];
    printf("%.0f trials each. SOC errors in points, against the %s%s%s.\n", kc_table_numbers(results, "trials")[0],
           kc_table_texts(results, "soc_against")[0], *capacity ? "; capacity against the " : "", capacity);
    show_scores(results, "\n");
    if (kc_table_rows(logs) > methods && kc_table_rows(results) == methods)
        show_scores(logs, "\nBy log:\n");
    if (methods > 1) {
        const char *by = kc_table_texts(ranking, "ranked_by")[0];
        if (*by)
            printf("\nRanked against the %s. A trial that diverged counts as 100 %%, and 0 is no rank:\n", by);
        else
            puts("\nNot ranked, as nothing was scored against a measurement:");
        print_table(ranking, ranks + !*by, COUNT(ranks) - !*by, NULL, methods);
    }
    putchar('\n');
    print_speed(result);
}

static int run(session *s)
{
    static const option options[] = {
        {"output", "FILE", "the study file, with envelopes and every trial's scores", OPTION_TEXT, AT(output)},
        {"trials", "N", "of each cell (default: 1000)", OPTION_COUNT, AT(trials)},
        {"seed", "S", "of every random draw (default: 0)", OPTION_COUNT, AT(seed)},
        {"sweep", "KEY=A,B,...", "over a disturbance, a setting or soc0; repeat it for a grid", OPTION_LIST,
         AT(sweeps)},
        {"replay", "worst|N", "trace the worst trial in the study file; or run only trial N, and trace it", OPTION_TEXT,
         AT(replay)},
        {"score-after", "SECONDS", "errors count from this time on (default: 300)", OPTION_NUMBER, AT(score_after_s)},
        {"settled-within", "X", "the SOC error that counts as settled (default: 0.02)", OPTION_NUMBER,
         AT(settled_within)},
        {"against-undisturbed", NULL, "score against the undisturbed run, even where there is a reference", OPTION_FLAG,
         AT(against_undisturbed)},
        {0}};
    kc_trials_def def;
    kc_read_def read;
    kc_run_def run_def;
    kc_trials_def_init(&def, sizeof def);
    const option_group groups[] = {{"Study", options, &def},
                                   method_options(&run_def),
                                   disturbance_options(s, (void *)&def.disturbances),
                                   reading_options(s, &read),
                                   device_options(&run_def)};
    int exit_status;
    if (!parse_options(s, groups, COUNT(groups), &exit_status))
        return exit_status;
    kc_fleet *fleet;
    kc_result *result = NULL;
    kc_status status = open_inputs(s, &read, &fleet);
    if (status == KC_OK)
        status = kc_trials(s->context, fleet, &run_def, &def, &result);
    kc_fleet_free(fleet);
    return conclude(s, status, result, show);
}

const command trials_command = {"trials", "INPUT... --model MODEL --method A,B,... --trials N [-o study.h5]",
                                "Score estimators over many draws of noise, wrong starts and wrong parameters",
                                "kalcell trials drive.csv --model nca --method ekf,ukf --trials 100000 --voltage-noise "
                                "0.01 --soc-error uniform:-0.3:0",
                                run};
