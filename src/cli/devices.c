#include "cli/cli.h"

static void show(const kc_result *result)
{
    static const shown_column columns[] = {{"index", "#", 1, 0},       {"kind", "kind", 1, 0},
                                           {"name", "name", 1, 0},     {"compute_units", "units", 1, 0},
                                           {"width", "lanes", 1, 0},   {"memory_mib", "MiB", 1, 0},
                                           {"double", "double", 1, 0}, {"default", "default", 1, 0}};
    const kc_table *devices = kc_result_table(result, "devices");
    print_table(devices, columns, COUNT(columns), NULL, kc_table_rows(devices));
}

static int run(session *s)
{
    int exit_status;
    kc_result *result;
    if (!parse_options(s, NULL, 0, &exit_status))
        return exit_status;
    const kc_status status = kc_list_devices(s->context, &result);
    return conclude(s, status, result, show);
}

const command devices_command = {"devices", "", "List the OpenCL devices", NULL, run};
