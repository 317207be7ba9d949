#include "cli/cli.h"

#include <stdio.h>

#define AT(member) offsetof(kc_train_def, member)

static void show(const kc_result *result)
{
    static const shown_column columns[] = {{"data", "closed-loop", 1, 0},
                                           {"soc_rmse", "SOC RMSE", 100, 2},
                                           {"soh_rmse", "SOH RMSE", 100, 2},
                                           {"logs", "logs", 1, 0}};
    const kc_table *scores = kc_result_table(result, "scores");
    print_table(scores, columns, COUNT(columns), NULL, kc_table_rows(scores));
    printf("\nErrors are in points. The best epoch was %.0f. Use it with --method narx --network FILE.\n",
           kc_result_number(result, "epochs"));
}

static int run(session *s)
{
    static const option options[] = {
        {"output", "FILE", "the network to write", OPTION_TEXT, AT(output)},
        {"model", "MODEL", "gives the cell's capacity and range of voltage", OPTION_TEXT, AT(model)},
        {"capacity", "AH", "scale the model to a cell of this size", OPTION_NUMBER, AT(capacity_ah)},
        {"delays", "N", "past samples that it sees (default: 20)", OPTION_COUNT, AT(delays)},
        {"units", "N", "sigmoid units (default: 10)", OPTION_COUNT, AT(units)},
        {"epochs", "N", "at most (default: 60)", OPTION_COUNT, AT(epochs)},
        {"examples", "N", "rows to learn from, spread over the logs (default: 8000)", OPTION_COUNT, AT(examples)},
        {"feedback-noise", "X", "on the outputs fed back in training (default: 0.005; the paper has none)",
         OPTION_NUMBER, AT(feedback_noise)},
        {"seed", "S", "of the first weights (default: 0)", OPTION_COUNT, AT(seed)},
        {0}};
    kc_train_def def;
    kc_read_def read;
    kc_train_def_init(&def, sizeof def);
    const option_group groups[] = {{"Network", options, &def}, reading_options(s, &read)};
    int exit_status;
    if (!parse_options(s, groups, COUNT(groups), &exit_status))
        return exit_status;
    if (!def.output)
        return usage_error(s, "name the network's file with -o");
    kc_fleet *fleet;
    kc_result *result = NULL;
    kc_status status = open_inputs(s, &read, &fleet);
    if (status == KC_OK)
        status = kc_train(s->context, fleet, &def, &result);
    kc_fleet_free(fleet);
    return conclude(s, status, result, show);
}

const command train_command = {"train", "INPUT... --model MODEL -o network.json",
                               "Train a network for the narx method, on logs with a reference SOC",
                               "kalcell train drives/ --model cell.json -o network.json", run};
