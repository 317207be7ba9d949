#include "cli/cli.h"

#include <stdio.h>

static void show_one(const kc_result *result)
{
    puts(kc_result_text(result, "model"));
}

static void show_all(const kc_result *result)
{
    static const shown_column columns[] = {
        {"name", "model", 1, 0}, {"capacity_ah", "Ah", 1, -1}, {"rc_pairs", "RC", 1, 0}, {"source", "source", 1, 0}};
    const kc_table *models = kc_result_table(result, "models");
    print_table(models, columns, COUNT(columns), NULL, kc_table_rows(models));
}

static int run(session *s)
{
    int exit_status;
    kc_result *result;
    if (!parse_options(s, NULL, 0, &exit_status))
        return exit_status;
    const char *name = s->operands.count ? s->operands.items[0] : NULL;
    const kc_status status = kc_list_models(s->context, name, &result);
    return conclude(s, status, result, name ? show_one : show_all);
}

const command models_command = {"models", "[MODEL]", "List the built-in cell models, or check one and print its JSON",
                                "kalcell models nca > cell.json", run};
