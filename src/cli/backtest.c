#include "cli/cli.h"

#include <stdio.h>

static void show(const kc_result *result)
{
    static const shown_column columns[] = {{"forecast", "forecast", 1, 0},
                                           {"asked", "asked", 1, 0},
                                           {"made", "made", 1, 0},
                                           {"median_error", "error, % of life", 100, 1},
                                           {"median_ratio", "over the truth", 1, 2},
                                           {"interval_held", "interval held, %", 100, 0},
                                           {"ended_before_low", "ended before it, %", 100, 0}};
    const kc_table *scores = kc_result_table(result, "scores");
    print_table(scores, columns, COUNT(columns), NULL, kc_table_rows(scores));
    printf("\n%.0f of %.0f lives have ended. Each was forecast from 15, 30, ... 90 %% of the way through.\n"
           "Errors and ratios are medians. The interval should hold 90 %% of the time.\n",
           kc_result_number(result, "ended"), kc_result_number(result, "lives"));
}

static int run(session *s)
{
    static const option options[] = {
        {"output", "FILE", "every forecast beside the truth, as CSV", OPTION_TEXT, offsetof(kc_backtest_def, output)},
        {"sisters", "FILE", "the lives to learn from (default: the others in LIVES)", OPTION_TEXT,
         offsetof(kc_backtest_def, sisters)},
        {"end-of-life", "SOH", "where a life ends (default: 0.8)", OPTION_NUMBER,
         offsetof(kc_backtest_def, end_of_life_soh)},
        {0}};
    kc_backtest_def def;
    kc_backtest_def_init(&def, sizeof def);
    const option_group groups[] = {{"Options", options, &def}};
    int exit_status;
    if (!parse_options(s, groups, COUNT(groups), &exit_status))
        return exit_status;
    if (s->operands.count != 1)
        return usage_error(s, "name one table of cell, cycles and soh, or one result");
    def.lives = s->operands.items[0];
    kc_result *result = NULL;
    const kc_status status = kc_backtest(s->context, &def, &result);
    return conclude(s, status, result, show);
}

const command backtest_command = {"backtest", "LIVES [-o forecasts.csv]",
                                  "Score the forecast of life left on cells that have reached their end",
                                  "kalcell backtest lives.csv --end-of-life 0.8", run};
