#include "cli/cli.h"

#include <stdio.h>

static void show(const kc_result *result)
{
    static const shown_column columns[] = {{"method", "method", 1, 0},
                                           {"answers", "answers", 1, 0},
                                           {"difference", "off by, ppm", 1e6, 1},
                                           {"steps_per_s", "million steps a second", 1e-6, 1}};
    const kc_table *methods = kc_result_table(result, "methods");
    printf("%s: %s, width %.0f, %s precision\n\n", kc_result_text(result, "device_kind"),
           kc_result_text(result, "device"), kc_result_number(result, "width"), kc_result_text(result, "precision"));
    print_table(methods, columns, COUNT(columns), NULL, kc_table_rows(methods));
    const kc_table *paths = kc_result_table(result, "paths");
    if (paths) {
        puts("");
        print_table(paths, (shown_column[]){{"path", "path", 1, 0}, columns[1], columns[2]}, 3, NULL,
                    kc_table_rows(paths));
    }
    puts(kc_result_number(result, "wrong") > 0.0 ? "\nDo not trust the wrong ones on this device; please report them."
                                                 : "\nEvery answer is right.");
}

static int run(session *s)
{
    typedef struct {
        int quick;
        const char *method;
    } choices;
    static const option options[] = {
        {"quick", NULL, "check the answers, and time nothing", OPTION_FLAG, offsetof(choices, quick)},
        {"method", "NAME", "test this method alone", OPTION_TEXT, offsetof(choices, method)},
        {0}};
    choices chosen = {0};
    int exit_status;
    kc_run_def def;
    const option_group groups[] = {{"Test", options, &chosen}, device_options(&def)};
    if (!parse_options(s, groups, COUNT(groups), &exit_status))
        return exit_status;
    def.method = chosen.method;
    kc_result *result = NULL;
    const kc_status status = kc_selftest(s->context, &def, chosen.quick, &result);
    const bool is_wrong = kc_result_number(result, "wrong") > 0.0;
    exit_status = conclude(s, status, result, show);
    return is_wrong ? EXIT_FAILED : exit_status;
}

const command selftest_command = {"selftest", "", "Check every method's answers on your device, and time it",
                                  "kalcell selftest --device gpu", run};
