#include "cli/cli.h"

#include <stdlib.h>
#include <string.h>

static const char *kept_text(session *s, const kc_table *table, const char *column, size_t row)
{
    return session_keep(s, strdup(kc_table_texts(table, column)[row]));
}

option_group reading_options(session *s, kc_read_def *def)
{
    static const char *const kinds[] = {[OPTION_FLAG] = "int",    [OPTION_TEXT] = "text", [OPTION_NUMBER] = "number",
                                        [OPTION_COUNT] = "count", [OPTION_INT] = "",      [OPTION_LIST] = "list"};
    kc_result *listed;
    kc_list_reading_options(s->context, &listed);
    const kc_table *table = kc_result_table(listed, "options");
    option *options = session_keep(s, calloc(kc_table_rows(table) + 1, sizeof *options)), *next = options;
    for (size_t row = 0; row < kc_table_rows(table); row++)
        for (size_t kind = 0; kind < COUNT(kinds) && *kc_table_texts(table, "meaning")[row]; kind++)
            if (strcmp(kinds[kind], kc_table_texts(table, "kind")[row]) == 0)
                *next++ = (option){kept_text(s, table, "flag", row) + 2, kept_text(s, table, "value", row),
                                   kept_text(s, table, "meaning", row), (option_kind)kind,
                                   (size_t)kc_table_numbers(table, "offset")[row]};
    kc_result_free(listed);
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
        options[n] = (option){kept_text(s, table, "name", n), kept_text(s, table, "unit", n),
                              kept_text(s, table, "meaning", n), OPTION_NAMED, 0};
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
