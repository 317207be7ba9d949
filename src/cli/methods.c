#include "cli/cli.h"

#include <stdio.h>
#include <string.h>

static void show_all(const kc_result *result)
{
    static const shown_column columns[] = {
        {"name", "method", 1, 0}, {"estimates", "estimates", 1, 0}, {"summary", "what it is", 1, 0}};
    const kc_table *methods = kc_result_table(result, "methods");
    print_table(methods, columns, COUNT(columns), NULL, kc_table_rows(methods));
    for (size_t row = 0; row < kc_table_rows(methods); row++)
        if (strcmp(kc_table_texts(methods, "default")[row], "yes") == 0)
            printf("\nThe default is %s. 'kalcell methods NAME' gives a method's source and settings.\n",
                   kc_table_texts(methods, "name")[row]);
}

static void show_one(const kc_result *result)
{
    static const shown_column columns[] = {{"name", "setting", 1, 0}, {"default", "default", 1, -1},
                                           {"unit", "unit", 1, 0},    {"least", "least", 1, -1},
                                           {"most", "most", 1, -1},   {"meaning", "meaning", 1, 0}};
    const kc_table *settings = kc_result_table(result, "settings");
    printf("%s: %s\n", kc_result_text(result, "name"), kc_result_text(result, "summary"));
    if (*kc_result_text(result, "source"))
        printf("Source: %s\n", kc_result_text(result, "source"));
    printf("Estimates: %s\n\n", kc_result_text(result, "estimates"));
    print_table(settings, columns, COUNT(columns), NULL, kc_table_rows(settings));
}

static int run(session *s)
{
    static const option options[] = {
        {"new", "FILE.c|FILE.cl", "write a short method to start your own from, in C or OpenCL C", OPTION_TEXT, 0},
        {0}};
    const char *starter = NULL;
    const option_group group = {"Your own", options, (void *)&starter};
    int exit_status;
    kc_result *result;
    if (!parse_options(s, &group, 1, &exit_status))
        return exit_status;
    const kc_status written = starter ? kc_write_starter_method(s->context, starter) : KC_OK;
    if (written != KC_OK)
        return conclude(s, written, NULL, show_one);
    if (starter && !s->json)
        printf("Wrote %s. Edit it, and then give it as --method.\n\n", starter);
    const char *name = s->operands.count ? s->operands.items[0] : starter;
    const kc_status status = kc_list_methods(s->context, name, &result);
    return conclude(s, status, result, name ? show_one : show_all);
}

const command methods_command = {"methods", "[NAME]", "List the estimators, or show one with its settings",
                                 "kalcell methods ekf", run};
