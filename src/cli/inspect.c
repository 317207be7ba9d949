#include "cli/cli.h"

#include <stdio.h>
#include <string.h>

enum { SHOWN_LOGS = 20 };

void print_logs(const kc_result *result)
{
    static const shown_column columns[] = {{"log", "log", 1, 0},
                                           {"format", "format", 1, 0},
                                           {"cells", "cells", 1, 0},
                                           {"rows", "rows", 1, 0},
                                           {"duration_s", "hours", 1 / 3600.0, 2},
                                           {"current_min_a", "A from", 1, -1},
                                           {"current_max_a", "to", 1, -1},
                                           {"voltage_min_v", "V from", 1, 3},
                                           {"voltage_max_v", "to", 1, 3},
                                           {"temperature_min_c", "degC from", 1, 1},
                                           {"temperature_max_c", "to", 1, 1},
                                           {"missing_values", "missing", 1, 0},
                                           {"bad_times", "bad times", 1, 0},
                                           {"current_timing", "current", 1, 0},
                                           {"first_date", "UTC from", 1, 0},
                                           {"last_date", "to", 1, 0}};
    const kc_table *logs = kc_result_table(result, "logs");
    const size_t rows = kc_table_rows(logs);
    print_table(logs, columns, COUNT(columns), NULL, rows < SHOWN_LOGS ? rows : SHOWN_LOGS);
    if (rows > SHOWN_LOGS)
        printf("... and %zu more logs, which --json lists\n", rows - SHOWN_LOGS);
}

static void show(const kc_result *result)
{
    const kc_table *logs = kc_result_table(result, "logs");
    const char *const *names = kc_table_texts(logs, "log"), *const *accounts = kc_table_texts(logs, "recognised");
    for (size_t row = 0; row < kc_table_rows(logs) && row < SHOWN_LOGS; row++)
        if (*accounts[row] && (row == 0 || strcmp(accounts[row], accounts[row - 1]) != 0)) {
            print_text(names[row]);
            print_text(": ");
            print_text(accounts[row]);
            print_text("\nto read it just so: ");
            print_text(kc_table_texts(logs, "flags")[row]);
            print_text("\n\n");
        }
    print_logs(result);
}

static int run(session *s)
{
    kc_read_def read;
    const option_group group = reading_options(s, &read);
    int exit_status;
    if (!parse_options(s, &group, 1, &exit_status))
        return exit_status;
    kc_fleet *fleet;
    kc_result *result = NULL;
    kc_status status = open_inputs(s, &read, &fleet);
    if (status == KC_OK)
        status = kc_fleet_describe(s->context, fleet, &result);
    kc_fleet_free(fleet);
    return conclude(s, status, result, show);
}

const command inspect_command = {"inspect", "INPUT...",
                                 "Show how logs would be read: formats, columns, units and ranges",
                                 "kalcell inspect car.csv --voltage 'V_*' --current-sign discharge", run};
