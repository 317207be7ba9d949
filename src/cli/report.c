#include "cli/cli.h"

#include <stdio.h>

static void show(const kc_result *result)
{
    fputs("Wrote ", stdout);
    print_text(kc_result_text(result, "output"));
    printf(", %.1f MB. Open it in a browser; it needs no network.\n", kc_result_number(result, "bytes") / 1e6);
}

static int run(session *s)
{
    static const option options[] = {
        {"output", "FILE", "the page to write", OPTION_TEXT, offsetof(kc_report_def, output)},
        {"pack", "LOG", "trace every cell of this pack, besides the flagged and the worst", OPTION_TEXT,
         offsetof(kc_report_def, pack)},
        {0}};
    kc_report_def def;
    kc_report_def_init(&def, sizeof def);
    int exit_status;
    if (!parse_options(s, &(option_group){"Output", options, &def}, 1, &exit_status))
        return exit_status;
    if (s->operands.count != 1 || !def.output)
        return usage_error(s, "give one result, study or model, and name the page with -o");
    def.input = s->operands.items[0];
    kc_result *result = NULL;
    const kc_status status = kc_report(s->context, &def, &result);
    return conclude(s, status, result, show);
}

const command report_command = {"report", "RESULT|STUDY|MODEL -o report.html",
                                "Write a page about a result, a study or a model",
                                "kalcell report result.h5 --pack car12 -o report.html", run};
