#include "cli/cli.h"

#include <stdio.h>

static void show(const kc_result *result)
{
    fputs("Wrote estimator.c, estimator.h, vectors.h and test.c to ", stdout);
    print_text(kc_result_text(result, "folder"));
    printf("\nIt needs %.0f bytes of state for each cell, and %.0f bytes of constant tables.\n"
           "To check it there: cc -std=c99 -O2 estimator.c test.c -lm -o test && ./test\n",
           kc_result_number(result, "state_bytes"), kc_result_number(result, "table_bytes"));
}

static int run(session *s)
{
    static const option options[] = {
        {"output", "DIR", "the folder to write", OPTION_TEXT, offsetof(kc_export_def, output)}, {0}};
    kc_export_def def;
    kc_run_def run_def;
    kc_export_def_init(&def, sizeof def);
    const option_group groups[] = {{"Output", options, &def}, method_options(&run_def), device_options(&run_def)};
    int exit_status;
    if (!parse_options(s, groups, COUNT(groups), &exit_status))
        return exit_status;
    if (s->operands.count)
        return usage_error(s, "it takes no logs; name the model with --model");
    kc_result *result = NULL;
    const kc_status status = kc_export(s->context, &run_def, &def, &result);
    return conclude(s, status, result, show);
}

const command export_command = {"export", "--model MODEL --method NAME [--settings FILE] -o DIR",
                                "Write a method with its model as C99, for a microcontroller",
                                "kalcell export --model cell.json --method ekf --settings settings.json -o firmware",
                                run};
