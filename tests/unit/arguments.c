/* Null pointers and wrong shapes get an error from the public API. */
#include "support.h"

Test(arguments, nulls_and_wrong_arrays_are_refused)
{
    kc_context *context = kc_context_create();
    kc_result *result = NULL;
    kc_fleet *fleet = NULL;
    const double values[] = {1.0, 2.0, 3.0, 4.0};
    const kc_array array = {.values = values, .type = KC_FLOAT64};
    const kc_log_def good = {.size = sizeof good, .rows = 2, .time = array, .current = array, .voltage = array};
    kc_log_def logs[] = {good, good, good, good, good};
    logs[0].voltage.values = NULL;
    logs[1].current.type = 7;
    logs[2].time.columns = 2;
    logs[3].rows = 0;
    logs[4].size = 0;
    kc_read_def read;
    kc_read_def_init(&read, sizeof read);
    read.log_count = 1;
    cr_assert(kc_fleet_open(context, &read, &fleet) == KC_ERROR_INPUT);
    for (read.logs = logs; read.logs < logs + 5; read.logs++)
        cr_assert(kc_fleet_open(context, &read, &fleet) == KC_ERROR_INPUT && !fleet);
    read.logs = &good;
    assert_ok(context, kc_fleet_open(context, &read, &fleet));
    for (int has_context = 0; has_context < 2; has_context++) {
        kc_context *given = has_context ? context : NULL;
        result = (kc_result *)context; /* a failure must not leave a stale pointer to be freed */
        cr_assert(kc_fit(given, NULL, NULL, &result) == KC_ERROR_INPUT && !result);
        const kc_status statuses[] = {kc_fleet_open(given, NULL, NULL),
                                      kc_estimate(given, NULL, NULL, NULL, &result),
                                      kc_estimate(given, fleet, NULL, NULL, &result),
                                      kc_trials(given, fleet, NULL, NULL, NULL),
                                      kc_tune(given, NULL, NULL, NULL, &result),
                                      kc_fit(given, NULL, NULL, &result),
                                      kc_train(given, NULL, NULL, &result),
                                      kc_simulate(given, NULL, &result),
                                      kc_report(given, NULL, &result),
                                      kc_selftest(given, NULL, 1, NULL),
                                      kc_read_tables(given, NULL, &result),
                                      kc_read_traces(given, NULL, NULL, &result),
                                      kc_fleet_rows(given, fleet, "absent", &result),
                                      kc_fleet_describe(given, NULL, &result),
                                      kc_fleet_write(given, NULL, NULL),
                                      kc_table_write_csv(given, NULL, NULL),
                                      kc_write_starter_method(given, NULL),
                                      kc_list_models(given, "absent", &result),
                                      kc_set_team(given, &(kc_team){.size = sizeof(kc_team)})};
        for (size_t n = 0; n < sizeof statuses / sizeof *statuses; n++)
            cr_assert(statuses[n] == KC_ERROR_INPUT && !result, "call %zu", n);
    }
    kc_fleet_free(fleet);
    kc_context_free(context);
}
