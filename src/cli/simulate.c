#include "cli/cli.h"

#include <stdio.h>

#define AT(member) offsetof(kc_simulate_def, member)

static void show(const kc_result *result)
{
    const kc_table *truth = kc_result_table(result, "truth");
    size_t faulty = 0;
    for (size_t row = 0; row < kc_table_rows(truth); row++)
        faulty += *kc_table_texts(truth, "fault")[row] != '\0';
    printf("cells: %zu, of which faulty: %zu; packs: %.0f; rows: %.0f, %g s apart\n", kc_table_rows(truth), faulty,
           kc_result_number(result, "packs"), kc_result_number(result, "rows"), kc_result_number(result, "step_s"));
}

static int run(session *s)
{
    static const option fleet[] = {
        {"output", "FILE", "the fleet file to write", OPTION_TEXT, AT(output)},
        {"model", "MODEL", "a file or a built-in name", OPTION_TEXT, AT(model)},
        {"capacity", "AH", "scale the model to a cell of this size", OPTION_NUMBER, AT(capacity_ah)},
        {"cells", "N", "in all (default: 1)", OPTION_COUNT, AT(cells)},
        {"series", "N", "cells in each pack (default: 96)", OPTION_COUNT, AT(series)},
        {"seed", "S", "of every random draw (default: 0)", OPTION_COUNT, AT(seed)},
        {"hysteresis", "V", "either side of the OCV, in place of the model's own", OPTION_NUMBER, AT(hysteresis_v)},
        {0}};
    static const option use[] = {
        {"profile", "NAME|FILE",
         "drive (default), commute, short-trips, bus, home, cycling, pulses, slow; or a table of current, power or "
         "speed",
         OPTION_TEXT, AT(profile)},
        {"duration", "SECONDS", "the profile repeats, with a charge whenever the pack is empty", OPTION_NUMBER,
         AT(duration_s)},
        {"step", "SECONDS", "of the simulation (default: the profile's)", OPTION_NUMBER, AT(step_s)},
        {"soc0", "X", "the first SOC (default: --soc-max)", OPTION_NUMBER, AT(soc0)},
        {"soc-min", "X", "a pack counts as empty here (default: the profile's)", OPTION_NUMBER, AT(soc_min)},
        {"soc-max", "X", "and is charged up to here (default: the profile's)", OPTION_NUMBER, AT(soc_max)},
        {"charge-rate", "C", "of the CC-CV charge (default: 0.5)", OPTION_NUMBER, AT(charge_c_rate)},
        {"ambient", "DEGC", "the temperature around the cells (default: 25)", OPTION_NUMBER, AT(ambient_c)},
        {"vehicle-mass", "KG", "for a profile of speed (default: 1700)", OPTION_NUMBER, AT(vehicle_kg)},
        {"drag-area", "M2", "drag coefficient times frontal area (default: 0.65)", OPTION_NUMBER, AT(drag_area_m2)},
        {"vehicle-energy", "KWH", "of its whole battery (default: 50)", OPTION_NUMBER, AT(vehicle_kwh)},
        {0}};
    static const option logger[] = {
        {"log-while", "WHEN", "always (default), in-use (not while parked), charging or driving", OPTION_TEXT,
         AT(log_while)},
        {"log-every", "SECONDS", "between rows (default: --step)", OPTION_NUMBER, AT(log_every_s)},
        {"current-timing", "mean|instant", "a row's current is the mean since the last (default), or a sample",
         OPTION_TEXT, AT(current_timing)},
        {"standby-current", "A", "drawn in a parked row at each end of a gap (default: no such rows)", OPTION_NUMBER,
         AT(standby_current_a)},
        {"current-offset", "A", "added to every reading (default: 0)", OPTION_NUMBER, AT(current_offset_a)},
        {"current-noise", "A", "standard deviation (default: 0)", OPTION_NUMBER, AT(current_noise_a)},
        {"voltage-noise", "V", "standard deviation (default: 0.001)", OPTION_NUMBER, AT(voltage_noise_v)},
        {"voltage-resolution", "V", "readings are rounded to this (default: not at all)", OPTION_NUMBER,
         AT(voltage_resolution_v)},
        {"soc-resolution", "X", "of the reference SOC; 0.01 gives a BMS's whole percents", OPTION_NUMBER,
         AT(soc_resolution)},
        {"no-reference", NULL, "write only the last truth, not the truth over time", OPTION_FLAG, AT(no_reference)},
        {0}};
    static const option health[] = {
        {"soh", "X", "the packs' mean capacity, as a share of the model's (default: 1)", OPTION_NUMBER, AT(soh)},
        {"soh-spread", "X", "its standard deviation between packs (default: 0)", OPTION_NUMBER, AT(soh_spread)},
        {"capacity-spread", "X", "between cells, as a share (default: 0.01; 0 for a lone cell)", OPTION_NUMBER,
         AT(capacity_spread)},
        {"resistance-spread", "X", "between cells, as a share (default: 0.03; 0 for a lone cell)", OPTION_NUMBER,
         AT(resistance_spread)},
        {"soc-spread", "X", "between cells, at first (default: 0.005; 0 for a lone cell)", OPTION_NUMBER,
         AT(soc_spread)},
        {"fade", "X", "capacity lost in each full cycle, as a share (default: 0)", OPTION_NUMBER, AT(fade_per_cycle)},
        {"resistance-growth", "X", "in each full cycle, as a share (default: 0)", OPTION_NUMBER,
         AT(resistance_growth_per_cycle)},
        {"fault-share", "X", "of cells that get a fault (default: 0)", OPTION_NUMBER, AT(fault_share)},
        {"faults", "A,B,...", "of low-capacity, high-resistance, self-discharge, imbalance, sensor", OPTION_TEXT,
         AT(faults)},
        {0}};
    kc_simulate_def def;
    kc_simulate_def_init(&def, sizeof def);
    const option_group groups[] = {
        {"Fleet", fleet, &def}, {"Use", use, &def}, {"Health", health, &def}, {"Logger", logger, &def}};
    int exit_status;
    if (!parse_options(s, groups, COUNT(groups), &exit_status))
        return exit_status;
    kc_result *result;
    const kc_status status = kc_simulate(s->context, &def, &result);
    return conclude(s, status, result, show);
}

const command simulate_command = {
    "simulate", "--model MODEL --profile NAME|FILE --cells N -o fleet.h5", "Make a fleet whose truth is known",
    "kalcell simulate --model nca --profile commute --cells 960 --fault-share 0.02 -o fleet.h5", run};
