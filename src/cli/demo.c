/* Makes a fleet with known truth, estimates it, shows the error and the speed, and writes its report. */
#include "cli/cli.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

static char *path_in(session *s, const char *folder, const char *name)
{
    char *path;
    return session_keep(s, asprintf(&path, "%s/%s", folder, name) < 0 ? NULL : path);
}

static void print_error(const kc_table *cells, const kc_table *truth, const char *column, const char *sigma_column,
                        const char *title, bool relative)
{
    const double *found = kc_table_numbers(cells, column), *sigma = kc_table_numbers(cells, sigma_column);
    const double *real = kc_table_numbers(truth, column);
    const size_t count = kc_table_rows(cells);
    double squares = 0.0, covered = 0.0;
    for (size_t row = 0; row < count; row++) {
        squares += pow((found[row] - real[row]) / (relative ? real[row] : 1.0), 2);
        covered += fabs(found[row] - real[row]) <= 2.0 * sigma[row];
    }
    if (!isnan(squares))
        printf("%-9s %.2f %s RMS against the truth; %.0f %% of cells within two sigma\n", title,
               100.0 * sqrt(squares / (double)count), relative ? "%" : "points", 100.0 * covered / (double)count);
}

static void print_faults(const kc_table *cells, const kc_table *truth)
{
    const char *const *flags = kc_table_texts(cells, "flags"), *const *planted = kc_table_texts(truth, "fault");
    size_t faults = 0, found = 0, false_flags = 0;
    for (size_t row = 0; row < kc_table_rows(cells); row++) {
        faults += *planted[row] != '\0';
        found += *planted[row] && strstr(flags[row], planted[row]);
        false_flags += !*planted[row] && *flags[row];
    }
    printf("Faults    %zu of the %zu that were planted are found and named; %zu sound cells are flagged\n", found,
           faults, false_flags);
}

static int run(session *s)
{
    static const option options[] = {{"output", "DIR", "the folder to write (default: kalcell-demo)", OPTION_TEXT, 0},
                                     {0}};
    const char *folder = "kalcell-demo";
    kc_run_def run_def;
    const option_group groups[] = {{"Output", options, (void *)&folder}, device_options(&run_def)};
    int exit_status;
    if (!parse_options(s, groups, COUNT(groups), &exit_status))
        return exit_status;
    if (mkdir(folder, 0777) != 0 && errno != EEXIST)
        return usage_error(s, "%s: the folder cannot be made (%s); choose another with -o", folder, strerror(errno));

    kc_simulate_def made;
    kc_simulate_def_init(&made, sizeof made);
    made.model = run_def.model = "nca";
    made.output = path_in(s, folder, "fleet.h5");
    made.cells = 768;
    made.series = 48;
    made.duration_s = 14 * 86400.0;
    made.step_s = 60.0;
    made.soh = 0.92;
    made.soh_spread = 0.03;
    made.fade_per_cycle = 3e-4;
    made.fault_share = 0.01;
    made.current_noise_a = 0.01;
    made.no_reference = 1;
    kc_read_def read;
    kc_read_def_init(&read, sizeof read);
    kc_estimate_def def;
    kc_estimate_def_init(&def, sizeof def);
    def.output = path_in(s, folder, "result.h5");

    def.summary = path_in(s, folder, "cells.csv");
    s->operands = (text_list){&made.output, 1};

    kc_fleet *fleet = NULL;
    kc_result *simulated, *result = NULL;
    kc_status status = kc_simulate(s->context, &made, &simulated);
    if (status == KC_OK)
        status = open_inputs(s, &read, &fleet);
    if (status == KC_OK)
        status = kc_estimate(s->context, fleet, &run_def, &def, &result);
    const kc_report_def page = {.size = sizeof page, .input = def.output, .output = path_in(s, folder, "report.html")};
    kc_result *reported = NULL;
    if (status == KC_OK)
        status = kc_report(s->context, &page, &reported);
    kc_result_free(reported);
    const kc_table *cells = kc_result_table(result, "cells"), *truth = kc_result_table(simulated, "truth");
    clear_progress(s);
    if (status == KC_OK && !s->json && !s->quiet) {
        printf("Simulated %zu worn cells in %.0f packs, and estimated them with %s. The files are in %s.\n", made.cells,
               kc_result_number(simulated, "packs"), kc_result_text(result, "method"), folder);
        print_error(cells, truth, "soc", "soc_sigma", "SOC", false);
        print_error(cells, truth, "capacity_ah", "capacity_sigma_ah", "Capacity", true);
        print_faults(cells, truth);
    }
    kc_result_free(simulated);
    kc_fleet_free(fleet);
    exit_status = conclude(s, status, result, print_speed);
    if (status == KC_OK && !s->json && !s->quiet)
        printf("\nNow open %s in a browser.\n", page.output);
    return exit_status;
}

const command demo_command = {"demo", "[-o DIR]", "Simulate a fleet, estimate it, and write its report", NULL, run};
