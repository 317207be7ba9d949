#include "cli/cli.h"

#include <stdlib.h>
#include <string.h>

option_group reading_options(kc_read_def *def)
{
    static const option options[] = {
        {"time", "COL", "the column of time, if it is not recognised", OPTION_TEXT, offsetof(kc_read_def, time)},
        {"current", "COL", "the column of current, likewise", OPTION_TEXT, offsetof(kc_read_def, current)},
        {"voltage", "PATTERN", "a name or a shell pattern, such as 'V_*'; each match is a cell", OPTION_TEXT,
         offsetof(kc_read_def, voltage)},
        {"temperature", "PATTERN", "one for each cell, or probes whose median is taken; none to ignore it", OPTION_TEXT,
         offsetof(kc_read_def, temperature)},
        {"reference-soc", "COL", "used to fit and to score, never to estimate", OPTION_TEXT,
         offsetof(kc_read_def, reference_soc)},
        {"highest-cell", "COL", "the highest cell's voltage, beside the pack's", OPTION_TEXT,
         offsetof(kc_read_def, highest_cell)},
        {"lowest-cell", "COL", "and the lowest cell's", OPTION_TEXT, offsetof(kc_read_def, lowest_cell)},
        {"reference-capacity", "FILE", "a table of time and measured Ah, or a folder of <log>.capacity.csv",
         OPTION_LIST, offsetof(kc_read_def, reference_capacities)},
        {"cell", "COL", "names the cell, in a table with a row for each cell and time", OPTION_TEXT,
         offsetof(kc_read_def, cell)},
        {"log-column", "COL", "names the vehicle or pack, in a table of several; none to ignore it", OPTION_TEXT,
         offsetof(kc_read_def, log_column)},
        {"discharge-current", "COL", "where each direction has a column; --current is then the one that charges",
         OPTION_TEXT, offsetof(kc_read_def, discharge_current)},
        {"time-format", "FORMAT", "as strptime takes it, such as '%d.%m.%Y %H:%M:%S.%f'", OPTION_TEXT,
         offsetof(kc_read_def, time_format)},
        {"time-unit", "UNIT", "s, ms, us, ns, min, h or d", OPTION_TEXT, offsetof(kc_read_def, time_unit)},
        {"current-unit", "UNIT", "A, mA, uA, kA, cA, dA, or gbt for tenths above -1,000 A", OPTION_TEXT,
         offsetof(kc_read_def, current_unit)},
        {"voltage-unit", "UNIT", "V, mV, cV or dV", OPTION_TEXT, offsetof(kc_read_def, voltage_unit)},
        {"temperature-unit", "UNIT", "degC, K, degF, 0.1C, or gbt for degrees above -40", OPTION_TEXT,
         offsetof(kc_read_def, temperature_unit)},
        {"date-order", "dmy|mdy", "for dates such as 01/02/2024", OPTION_TEXT, offsetof(kc_read_def, date_order)},
        {"current-sign", "charge|discharge", "what a positive current does (default: charge)", OPTION_TEXT,
         offsetof(kc_read_def, current_sign)},
        {"series", "N", "the voltage is that of this many cells in series", OPTION_COUNT,
         offsetof(kc_read_def, series)},
        {"parallel", "N", "the current is that of this many cells in parallel", OPTION_COUNT,
         offsetof(kc_read_def, parallel)},
        {"log", "NAME", "join all inputs into one log", OPTION_TEXT, offsetof(kc_read_def, log)},
        {"log-per-folder", NULL, "join each folder's files into one log", OPTION_FLAG,
         offsetof(kc_read_def, log_per_folder)},
        {"current-timing", "mean|instant|held",
         "a row's current is the mean since the last, a sample, or holds until the next", OPTION_TEXT,
         offsetof(kc_read_def, current_timing)},
        {"max-gap", "SECONDS", "a longer step is a gap, and no other is", OPTION_NUMBER,
         offsetof(kc_read_def, max_gap_s)},
        {0}};
    kc_read_def_init(def, sizeof *def);
    return (option_group){"Reading", options, def};
}

option_group method_options(kc_run_def *def)
{
    static const option options[] = {
        {"model", "MODEL", "a file, a built-in name, or a folder with a <log>.json for each log", OPTION_TEXT,
         offsetof(kc_run_def, model)},
        {"capacity", "AH", "scale the model to a cell of this size", OPTION_NUMBER, offsetof(kc_run_def, capacity_ah)},
        {"rated-capacity", "AH", "what the SOH is measured against", OPTION_NUMBER,
         offsetof(kc_run_def, rated_capacity_ah)},
        {"method", "NAME",
         "one of 'kalcell methods', or a .c or .cl file of your own (default: robust, once for each pack); trials "
         "takes several, or all",
         OPTION_TEXT, offsetof(kc_run_def, method)},
        {"set", "KEY=VALUE", "a setting of the method; see 'kalcell methods NAME'", OPTION_LIST,
         offsetof(kc_run_def, settings)},
        {"settings", "FILE", "a file of settings, from 'kalcell tune'", OPTION_TEXT,
         offsetof(kc_run_def, settings_file)},
        {"network", "FILE", "for narx, from 'kalcell train'", OPTION_TEXT, offsetof(kc_run_def, network)},
        {"soc0", "X", "the first guess of the SOC, 0 to 1 (default: from the first voltage)", OPTION_NUMBER,
         offsetof(kc_run_def, soc0)},
        {0}};
    kc_run_def_init(def, sizeof *def);
    return (option_group){"Model and method", options, def};
}

option_group device_options(kc_run_def *def)
{
    static const option options[] = {
        {"device", "WHICH", "gpu, cpu, an index or part of a name; a list; or all (default: a GPU, else the CPU)",
         OPTION_TEXT, offsetof(kc_run_def, device)},
        {"precision", "single|double", "of the arithmetic (default: single)", OPTION_TEXT,
         offsetof(kc_run_def, precision)},
        {"width", "LANES", "cells in each work-item: 1, 2, 4, 8 or 16 (default: the device's)", OPTION_COUNT,
         offsetof(kc_run_def, width)},
        {"memory", "MIB", "the budget for batches (default: 512, or more to fill a large GPU)", OPTION_NUMBER,
         offsetof(kc_run_def, memory_mib)},
        {0}};
    kc_run_def_init(def, sizeof *def);
    return (option_group){"Device", options, def};
}

option_group disturbance_options(session *s, text_list *disturbances)
{
    kc_result *listed;
    kc_list_disturbances(s->context, &listed);
    const kc_table *table = kc_result_table(listed, "disturbances");
    option *options = session_keep(s, calloc(kc_table_rows(table) + 1, sizeof *options));
    for (size_t n = 0; n < kc_table_rows(table); n++)
        options[n] = (option){session_keep(s, strdup(kc_table_texts(table, "name")[n])),
                              session_keep(s, strdup(kc_table_texts(table, "unit")[n])),
                              session_keep(s, strdup(kc_table_texts(table, "meaning")[n])), OPTION_NAMED, 0};
    kc_result_free(listed);
    return (option_group){"Disturbances (a number; or for each trial, normal:MEAN:SIGMA or uniform:LOW:HIGH)", options,
                          disturbances};
}

static void *list_devices(void *unused)
{
    kc_context *context = kc_context_create();
    kc_result *devices = NULL;
    kc_list_devices(context, &devices);
    kc_result_free(devices);
    kc_context_free(context);
    return unused;
}

void warm_devices(session *s)
{
    s->is_warming = pthread_create(&s->warmer, NULL, list_devices, NULL) == 0;
}

kc_status open_inputs(session *s, kc_read_def *def, kc_fleet **fleet)
{
    def->inputs = s->operands.items;
    def->input_count = s->operands.count;
    const kc_status status = kc_fleet_open(s->context, def, fleet);
    s->skipped += kc_fleet_skipped(*fleet);
    if (s->is_warming)
        pthread_join(s->warmer, NULL);
    s->is_warming = false;
    return status;
}
