#include "cli/cli.h"

static int run(session *s)
{
    static const option options[] = {{"output", "FILE", "the fleet file to write", OPTION_TEXT, 0}, {0}};
    const char *output = NULL;
    kc_read_def read;
    const option_group groups[] = {{"Output", options, (void *)&output}, reading_options(s, &read)};
    int exit_status;
    if (!parse_options(s, groups, COUNT(groups), &exit_status))
        return exit_status;
    if (!output)
        return usage_error(s, "name the fleet file with -o");
    kc_fleet *fleet;
    kc_result *result = NULL;
    kc_status status = open_inputs(s, &read, &fleet);
    if (status == KC_OK)
        status = kc_fleet_write(s->context, fleet, output);
    if (status == KC_OK)
        status = kc_fleet_describe(s->context, fleet, &result);
    kc_fleet_free(fleet);
    return conclude(s, status, result, print_logs);
}

const command import_command = {"import", "INPUT... -o fleet.h5", "Convert logs to one fleet file, which reads faster",
                                "kalcell import logs/ -o fleet.h5", run};
