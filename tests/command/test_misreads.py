"""Files that could be misread in silence: each gives its true values, or is refused for its true cause."""

import gzip
import json
import shlex
import zipfile
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from layouts import zipped
from support import attempt, estimate, kalcell, read_group, refusal, write_fleet, write_json

ROWS, STEP_S, START = 720, 60, 1710406800
TIME = START + STEP_S * np.arange(ROWS)


def cell(seed=0, size=1.0):
    """A 40 Ah cell that twice discharges, rests and charges, under a load that varies."""
    rng = np.random.default_rng(seed)
    duty = np.tile(np.repeat([-10.0, 0.0, 10.0], ROWS // 6), 2)
    current = np.round(size * duty * np.repeat(rng.uniform(0.7, 1.3, ROWS // 6), 6), 2)
    return current, np.round(
        4.0 + np.cumsum(current) / size / 3000 + 0.004 * current / size + rng.normal(0, 5e-4, ROWS), 4
    )


CURRENT, VOLTAGE = cell()
BASE = {"Time (s)": TIME, "Current (A)": CURRENT, "Voltage (V)": VOLTAGE}


def text_of(columns):
    return "\n".join(",".join(map(str, row)) for row in [columns, *zip(*columns.values())]) + "\n"


def write(columns, path="log.csv"):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text_of(columns))
    return path


def read(*args):
    """The logs as they are imported, and all that was said."""
    facts = kalcell("import", *args, "-o", "fleet.h5")
    logs = {row["log"]: read_group("fleet.h5", "logs/" + row["log"]) for row in facts["logs"]}
    return logs, facts["stderr"] + facts["logs"][0]["recognised"]


def one(*args):
    logs, said = read(*args)
    (log,) = logs.values()
    return log, said


def assert_is_the_cell(log, current=CURRENT, time=TIME):
    np.testing.assert_allclose(log["time"], time, 0, 1e-3)
    np.testing.assert_allclose(log["current"], current, 0, 2e-3)
    np.testing.assert_allclose(log["voltage"], VOLTAGE, 0, 1e-5)


def with_current(current, **more):
    return write(BASE | {"Current (A)": current} | more)


# ---- Codes.


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "code, rows", [(6553.5, [50]), (-3276.8, range(200, 330)), (999.0, [7, 400, 401]), (65.535, [500])]
)
def test_a_current_that_does_not_move_the_voltage_did_not_flow(seed, code, rows):
    current, voltage = cell(seed)
    current[rows] = code
    log, said = one(with_current(current, **{"Voltage (V)": voltage}))
    assert list(np.flatnonzero(np.isnan(log["current"]))) == list(rows) and "did not move the voltage" in said


def test_a_code_is_found_in_a_night_of_rest():
    log = one(with_current(np.where(TIME[9] == TIME, 6553.5, 0), **{"Voltage (V)": np.full(ROWS, 3.7)}))[0]
    assert np.nanmax(log["current"]) == 0


@pytest.mark.parametrize("lag", [0, 1])
def test_a_true_pulse_is_kept_even_if_its_voltage_is_read_late(lag):
    pulse = np.where(np.isin(np.arange(ROWS), [100, 300]), -150.0, 0)
    log = one(with_current(CURRENT + pulse, **{"Voltage (V)": VOLTAGE + np.roll(0.004 * pulse, lag)}))[0]
    np.testing.assert_allclose(log["current"], CURRENT + pulse, 1e-6)


@pytest.mark.parametrize("span", [65.536, 655.36, 6553.6])
@pytest.mark.parametrize("has_sign_bit", [False, True])
def test_an_unsigned_current(span, has_sign_bit):
    written = np.where(CURRENT < 0, span / 2 - CURRENT if has_sign_bit else span + CURRENT, CURRENT)
    log, said = one(with_current(written.round(3)))
    assert_is_the_cell(log)
    assert "16-bit" in said


def test_an_unsigned_current_of_32_bits():
    milliamperes = {"Current (mA)": (1000 * CURRENT).round() % 2**32}
    assert_is_the_cell(one(write({"Time (s)": TIME, "Voltage (V)": VOLTAGE} | milliamperes))[0])


def test_a_folded_current_is_refused_and_one_that_only_nears_the_end_is_not():
    current, voltage = cell(size=3.2)
    folded = with_current(((current + 32.768) % 65.536 - 32.768).round(3), **{"Voltage (V)": voltage})
    assert "overflows its 16 bits" in refusal("inspect", folded)
    assert "do not trust" in one(folded, "--current-unit", "A")[1]
    current *= 32.7 / abs(current).max()
    assert "16" not in kalcell("inspect", with_current(current, **{"Voltage (V)": voltage}))["stderr"]


def drive(seed=0):
    """A load that changes on every row, with some braking, and then a charge."""
    rng = np.random.default_rng(seed)
    current = np.where(np.arange(ROWS) < 600, rng.normal(-4, 8, ROWS), 20).round(2)
    return current, (4.0 + np.cumsum(current) / 10000 + 0.004 * current + rng.normal(0, 5e-4, ROWS)).round(4)


def with_both(current, voltage, **more):
    return with_current(current, **{"Voltage (V)": voltage}, **more)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "code, rows", [(-1000.0, range(100, 590)), (-65.0, range(5, 600, 40)), (60.0, range(9, 600, 25))]
)
def test_a_code_that_lasts_or_lies_near_the_load(seed, code, rows):
    current, voltage = drive(seed) if code > -1000 else cell(seed)
    current[rows] = code
    log, said = one(with_both(current, voltage))
    assert list(np.flatnonzero(np.isnan(log["current"]))) == list(rows) and "did not move the voltage" in said


@pytest.mark.parametrize("seed", range(3))
def test_a_clipped_current_is_told_of_and_a_true_limit_is_not(seed):
    current, voltage = drive(seed)
    limited = current.clip(min=-12)
    assert "clipped at 12 A" in one(with_both(limited, voltage))[1]
    assert "warning" not in one(with_both(limited, voltage + 0.004 * (limited - current)))[1]


def test_a_current_that_folds_at_any_size_is_refused_and_a_square_wave_is_not():
    current = 16 * np.sin(np.arange(ROWS) / 7)
    folded = ((current + 12.8) % 25.6 - 12.8).round(2)
    assert "overflows its range" in refusal("inspect", with_both(folded, 3.7 + 0.004 * current))
    square = np.tile(np.repeat([10.0, -10.0, 0.0], 8), ROWS // 24)
    relaxing = 3.7 + 0.001 * square + 0.3 * (square == 0)
    assert "overflows" not in one(with_both(square, relaxing))[1]


def test_a_row_of_totals_is_no_current():
    Path("log.csv").write_text(text_of(BASE) + "Total,44971.4,2700\n")
    assert "never" not in one("log.csv")[1]


def test_braking_that_a_state_makes_a_discharge_is_told_of():
    current, voltage = drive()
    coarse = np.where(np.arange(ROWS) < 600, "Discharging", "Charging")
    assert "brakes" in one(with_both(abs(current), voltage, State=coarse))[1]
    assert "warning" not in one(with_both(abs(current), voltage, State=np.where(current < 0, "DSG", "CHG")))[1]


def test_a_current_without_a_sign_is_not_called_flipped():
    current = np.r_[-9 - abs(drive()[0][:400]), np.full(320, 15)]
    said = one(with_both(abs(current), 4.0 + np.cumsum(current) / 8000 + 0.004 * current))[1]
    assert "never negative" in said and "flipped" not in said


@pytest.mark.parametrize("rows", [np.s_[:450], np.s_[50:500]])
def test_an_outage_is_no_current_that_holds(rows):
    current, voltage = drive()
    current[rows] = np.nan
    assert kalcell("inspect", with_both(current, voltage))["logs"][0]["current_timing"] == "auto"


def dates(form, times=TIME):
    return [datetime.fromtimestamp(time, timezone.utc).strftime(form) for time in times]


def with_clocks(columns):
    return write(columns | {"Current (A)": CURRENT, "Voltage (V)": VOLTAGE})


@pytest.mark.parametrize("form", ["%y-%m-%d", "%y/%m/%d", "%y.%m.%d", "%d-%m-%y", "%d.%m.%y", "%m/%d/%y"])
def test_a_year_of_two_digits_at_either_end(form):
    late = TIME + 8 * 3600
    path = with_clocks({"time": dates(form + " %H:%M:%S", late)})
    assert_is_the_cell(one(path)[0], time=late)
    (log,) = kalcell("inspect", path)["logs"]
    assert (log["first_date"], log["last_date"]) == ("2024-03-14 17:00", "2024-03-15 04:59")


def test_a_single_day_does_not_show_where_its_year_is():
    path = with_clocks({"time": dates("%y-%m-%d %H:%M:%S")})
    assert "--date-order ymd" in one(path)[1]
    assert_is_the_cell(one(path, "--date-order", "ymd")[0])


def test_a_loggers_clock_comes_before_a_servers_batches():
    arrival = TIME - TIME % 1800 + 1800 + np.arange(ROWS) % 30 / 1000
    assert_is_the_cell(one(with_clocks({"timestamp": arrival, "gps_ts": TIME}))[0])


@pytest.mark.parametrize("epoch_s", [62135596800, 11644473600], ids=["dotnet", "win32"])
def test_ticks_of_100_ns(epoch_s):
    assert_is_the_cell(one(with_clocks({"time": (TIME + epoch_s) * 10**7}))[0])


@pytest.mark.parametrize("unit, watts", [("MW", 1e6), ("mW", 1e-3)])
def test_megawatts_are_not_milliwatts(unit, watts):
    path = write({"Time (s)": TIME, "Voltage (V)": VOLTAGE, f"P [{unit}]": CURRENT * VOLTAGE / watts})
    assert_is_the_cell(one(path, "--power", f"P [{unit}]")[0])


def test_the_phases_of_the_mains_are_no_cells():
    mains = {f"V{n}": np.random.default_rng(n).normal(230, 1, ROWS).round(1) for n in (1, 2, 3)}
    assert_is_the_cell(one(write(BASE | {"Voltage (V)": 91 * VOLTAGE} | mains), "--series", 91)[0])


DIRECTIONS = {
    "Charging": (1, 0),
    "is_discharging": (False, True),
    "Direction": (1, -1),
    "current_direction": ("in", "out"),
    "ChargeStatus": (1, 3),
    "State": ("CHG", "DSG"),
}


@pytest.mark.parametrize("name", DIRECTIONS)
@pytest.mark.parametrize("flags", [[], ["--current-sign", "discharge"]])
def test_a_direction_in_another_column(name, flags):
    states = {name: [DIRECTIONS[name][int(current <= 0)] for current in CURRENT]}
    assert_is_the_cell(one(with_current(abs(CURRENT), **states), *flags)[0])
    assert_is_the_cell(one(with_current(-CURRENT if flags else CURRENT, **states), *flags)[0])


def test_a_switch_beside_a_charge_is_no_direction():
    rows = np.s_[240:360]
    log = one(write({name: values[rows] for name, values in (BASE | {"Charging": 0 * TIME}).items()}))[0]
    np.testing.assert_allclose(log["current"], CURRENT[rows], 1e-6)


def test_a_mode_of_driving_is_no_direction():
    current = 30 + 25 * np.sin(np.arange(ROWS) / 8)
    mode = np.where(np.gradient(current) > 0, "speeding", "slowing")
    log = one(with_current(current, **{"Voltage (V)": 4.1 - 0.004 * current, "mode": mode}))[0]
    np.testing.assert_allclose(log["current"], current, 1e-6)


def test_a_current_whose_sign_is_lost_or_changes_is_told_of():
    assert "never negative" in one(with_current(abs(CURRENT)))[1]
    assert "never positive" in one(with_current(CURRENT.clip(max=0)))[1]
    assert "sign seems to change" in one(with_current(np.where(TIME[384] > TIME, CURRENT, -CURRENT)))[1]
    assert "warning" not in one(with_current(CURRENT))[1]
    assert "never" not in one(write({name: values[:240] for name, values in BASE.items()}))[1]


@pytest.mark.parametrize("offset, flags", [(1000, []), (3000, []), (3000, ["--current-unit", "gbt"])])
def test_both_editions_of_gbt_32960_and_its_invalid_value(offset, flags):
    raw = {"time": TIME, "总电流": (10 * (offset - CURRENT)).round(), "总电压": (960 * VOLTAGE).round()}
    raw["总电流"][70] = raw["总电压"][70] = 65535
    log = one(write(raw), "--series", 96, "--current-sign", "discharge", *flags)[0]
    np.testing.assert_allclose(log["current"], np.where(TIME[70] == TIME, np.nan, CURRENT), 0, 0.051)


WINTER = np.round(4 * np.sin(np.arange(ROWS) / 60) - 1)


@pytest.mark.parametrize("name", ["Temperature", "Temperature (C)"])
@pytest.mark.parametrize("code", [WINTER + 256, 100 - WINTER, 128 - WINTER], ids=["255", "101", "129"])
def test_a_frost_without_its_sign(name, code):
    log = one(write(BASE | {name: np.where(WINTER < 0, code, WINTER)}))[0]
    np.testing.assert_array_equal(log["temperature"], WINTER)


def test_heat_and_true_zeros_are_kept():
    for temperature in np.linspace(0, 150, ROWS).round(), WINTER:
        np.testing.assert_array_equal(one(write(BASE | {"Temp (C)": temperature}))[0]["temperature"], temperature)


def test_probes_that_read_zero():
    zeros, warm = np.zeros(ROWS), 25 + WINTER
    log, said = one(write(BASE | {f"Temp {n}": zeros for n in range(3)}))
    assert "temperature" not in log and "--temperature none" in said
    assert "--temperature none" in one(write(BASE | {"Temp": zeros}))[1]
    lost = np.arange(ROWS) % 100 < 3
    log = one(write(BASE | {"Temp": np.where(lost, 0, warm)}))[0]
    np.testing.assert_array_equal(log["temperature"], np.where(lost, np.nan, warm))


def test_probes_40_above_the_packs_own_hottest():
    path = write(BASE | {"ProbeTempMax": 26 + WINTER} | {f"T_{n}": 64 + n + WINTER for n in range(3)})
    np.testing.assert_array_equal(one(path)[0]["temperature"], 25 + WINTER)
    np.testing.assert_array_equal(one(path, "--temperature-unit", "degC")[0]["temperature"], 65 + WINTER)


@pytest.mark.parametrize("word, signal", [("unavailable", "current"), ("unknown", "current"), ("unknown", "power")])
def test_an_outage_is_a_gap_through_which_no_current_is_held(word, signal):
    events = [("current", 0, -0.5), ("voltage", 0, 3.9), ("current", 1800, word), ("current", 9000, -0.25)]
    events += [("voltage", t, 3.8 - t / 1e6) for t in (600, 1200, 5000, 9000, 9600, 10800)]
    flags = ["--power", "sensor.battery_power"] * (signal == "power")

    def run(state):
        scale = {"current": 3.85 if flags else 1, "voltage": 1}
        rows = [
            f"sensor.battery_{name.replace('current', signal)},{state if value == word else value * scale[name]},{START + t}"
            for name, t, value in events
        ]
        Path("log.csv").write_text("\n".join(["entity_id,state,last_changed", *rows]))
        return estimate("log.csv", "--method", "coulomb", "--soc0", 0.8, *flags)["cells"][0]

    outage, rest = run(word), run(0)
    for found in outage, rest:
        assert found["soc"] == pytest.approx(0.8 - (0.5 * 0.5 + 0.25 * 0.5) / 2, abs=3e-3 if flags else 1e-3)
    assert (outage["gaps"], rest["gaps"]) == (1, 0)


# ---- Lines that are no rows.


@pytest.mark.parametrize("time", ["", "-"])
def test_a_row_of_totals_is_no_vehicle(time):
    rows = text_of({"vehicle": ["van 7"] * ROWS} | BASE)
    Path("log.csv").write_text(f"{rows}Total,{time},{CURRENT.sum()},{VOLTAGE.sum()}\n")
    logs, _ = read("log.csv")
    assert list(logs) == ["log"] and np.isnan(logs["log"]["time"][ROWS:]).all()
    assert_is_the_cell({name: logs["log"][name][:ROWS] for name in ("time", "current", "voltage")})


@pytest.mark.parametrize("path", ["log.json", "book.xlsx"])
def test_digit_groups_in_text_are_no_decimal_commas_beside_typed_fractions(path):
    rows = [[f"{time - START:,}", float(current), float(voltage)] for time, current, voltage in zip(*BASE.values())]
    write_json("log.json", [dict(zip(BASE, row)) for row in rows])
    workbook({"log": dict(zip(BASE, zip(*rows)))})
    assert_is_the_cell(one(path)[0], time=TIME - START)


@pytest.mark.parametrize("comment", ["// exported", '# from a 5" screen {', "```json"])
@pytest.mark.parametrize("as_lines", [False, True])
def test_json_may_begin_with_a_comment(comment, as_lines):
    records = [dict(zip(BASE, map(float, row))) for row in zip(*BASE.values())]
    lines = [json.dumps(record) for record in records]
    lines.insert(5, lines[5][:20])  # one that is cut short spoils no other
    Path("log.json").write_text("\n".join([comment, *(lines if as_lines else [json.dumps(records, indent=1)])]))
    assert_is_the_cell(one("log.json")[0])


# ---- Columns and units.


@pytest.mark.parametrize("name, watts", [("flow", 1), ("Power (kW)", 1e3)])
def test_a_power_gives_the_current(name, watts):
    pack = {"Time (s)": TIME, "Voltage (V)": 4 * VOLTAGE, name: 4 * CURRENT * VOLTAGE / watts}
    assert_is_the_cell(one(write(pack), "--series", 4, "--power", name)[0])
    cells = {"Time (s)": TIME, name: pack[name]} | {f"V{n}": VOLTAGE for n in range(4)}
    np.testing.assert_allclose(one(write(cells), "--power", name)[0]["current"], CURRENT, 0, 1e-4)


def test_a_power_is_never_taken_for_a_current_and_the_advice_works():
    path = write({"Time (s)": TIME, "Voltage (V)": VOLTAGE, "Power (W)": CURRENT * VOLTAGE})
    assert "--power" in refusal("inspect", path, "--current", "Power (W)")
    advice = refusal("inspect", path).partition("or give ")[2].partition(" to have")[0]
    assert_is_the_cell(one(path, *shlex.split(advice))[0])
    assert_is_the_cell(one(path, *shlex.split(kalcell("inspect", path, *shlex.split(advice))["logs"][0]["flags"]))[0])


COLUMNS = {
    "microvolts": {"time": TIME, "Current (µA)": 1e6 * CURRENT, "VOLTAGE_NOW": (1e6 * VOLTAGE).round()},
    "T is a temperature": {"U": VOLTAGE, "I": CURRENT, "T": 220 + TIME % 7, "recordtime": TIME},
    "T is the time": {"T": TIME, "U": VOLTAGE, "I": CURRENT},
    "a motor's controller": {"time": TIME, "input_voltage": VOLTAGE, "q_axis_voltage": abs(CURRENT) / 5}
    | {"motor_current": 2 * CURRENT, "q_axis_current": 2 * CURRENT, "current_in": CURRENT},
    "empty cells": BASE | {f"voltageCell{n}": [""] * ROWS for n in range(4)},
    "remarks": {"Time (s)": TIME, "Current (Limit)": 0 * TIME + 50, "Current (calibrated)": CURRENT}
    | {"Voltage (raw)": 800 * VOLTAGE, "Voltage [filtered]": VOLTAGE},
}


@pytest.mark.parametrize("name", COLUMNS)
def test_the_right_columns(name):
    assert_is_the_cell(one(write(COLUMNS[name]))[0])


def test_a_temperature_is_no_clock():
    assert "clock" in refusal("inspect", write({"U": VOLTAGE, "I": CURRENT, "T": 25 + WINTER}))


def test_a_temperature_that_is_not_used_is_named():
    assert "'ntc_board'" in kalcell("inspect", write(BASE | {"ntc_board": 25 + WINTER}))["stderr"]
    for columns in {"Temp": 660 + WINTER, "Temp (Corrected)": 25 + WINTER}, {"cell_maxTemp": 25 + WINTER}:
        np.testing.assert_array_equal(one(write(BASE | columns))[0]["temperature"], 25 + WINTER)


@pytest.mark.parametrize("empty, cells", [((2, 5), 6), ((2,), 8), ((6, 7), 6)])
def test_slots_that_always_read_zero_are_no_cells_but_one_dead_cell_is(empty, cells):
    slots = {f"V{n}": VOLTAGE * (n not in empty) for n in range(8)}
    assert one(write({"Time (s)": TIME, "Current (A)": CURRENT} | slots))[0]["voltage"].shape == (ROWS, cells)


def test_a_count_of_charge_may_be_named_by_its_unit_alone():
    capacities = []
    for name, scale in ("Charge (Ah)", 1), ("Ah", 1), ("mAh", 1000):
        path = write(BASE | {name: scale * np.cumsum(CURRENT) / 60})
        kalcell("fit", path, "--charge-count", name, "--capacity", 50, "-o", "cell.json")
        capacities.append(json.loads(Path("cell.json").read_text())["capacity_ah"])
    assert capacities == pytest.approx([capacities[0]] * 3, rel=1e-3)


RECORDS = [{"current": i, "voltage": v} for i, v in zip(CURRENT, VOLTAGE)]
MS = [int(t) * 1000 for t in TIME]
TIMED = [{"time": t} | row for t, row in zip(MS, RECORDS)]
PANDAS = {
    "columns": {name: {n: row[name] for n, row in enumerate(TIMED)} for name in TIMED[0]},
    "columns by date": {name: {t: row[name] for t, row in zip(MS, RECORDS)} for name in RECORDS[0]},
    "index": dict(enumerate(TIMED)),
    "index by date": dict(zip(MS, RECORDS)),
    "split": {"columns": list(TIMED[0]), "index": list(range(ROWS)), "data": [list(row.values()) for row in TIMED]},
    "split by date": {"columns": list(RECORDS[0]), "index": MS, "data": [list(row.values()) for row in RECORDS]},
    "lists": {name: [row[name] for row in TIMED] for name in TIMED[0]},
    "table": {"schema": {"fields": [{"name": name} for name in TIMED[0]]}, "data": TIMED},
}


@pytest.mark.parametrize("orient", PANDAS)
def test_json_as_pandas_writes_it(orient):
    assert_is_the_cell(one(write_json("log.json", PANDAS[orient]))[0])


@pytest.mark.parametrize("wrap", [list, lambda rows: {"data": rows}])
def test_json_on_one_long_line(wrap):
    assert_is_the_cell(one(write_json("log.json", wrap([row | {"note": 'x"}\\' * 5000} for row in TIMED])))[0])


def test_unix_milliseconds_in_a_fleet_file():
    assert_is_the_cell(one(write_fleet("a.h5", {"a": {"time": MS, "current": CURRENT, "voltage": VOLTAGE}}))[0])


# ---- Time.


def dated(form, start=START, zone=lambda _: timezone.utc):
    return [datetime.fromtimestamp(t, zone(t)).strftime(form) for t in TIME - START + start]


def with_time(times, path="log.csv", rows=np.s_[:]):
    return write({"time": times[rows], "Current (A)": CURRENT[rows], "Voltage (V)": VOLTAGE[rows]}, path)


def test_pm_after_a_fraction():
    form = "%m/%d/%Y %I:%M:%S.%f %p"
    assert_is_the_cell(one(with_time(dated(form, START + 0.25)), "--time-format", form)[0], time=TIME + 0.25)


@pytest.mark.parametrize("winter, summer, hours", [("CET", "CEST", 1), ("AEST", "AEDT", 10), ("PST", "PDT", -8)])
@pytest.mark.parametrize(
    "form, is_given", [("%a %b %d %H:%M:%S %Z %Y", False), ("%F %T %Z", False), ("%Z %d.%m.%Y %T", True)]
)
def test_named_zones_across_a_change_of_the_clocks(winter, summer, hours, form, is_given):
    zones = timezone(timedelta(hours=hours), winter), timezone(timedelta(hours=hours + 1), summer)
    path = with_time(dated(form, zone=lambda t: zones[int(t > TIME[300])]))
    assert_is_the_cell(one(path, *["--time-format", form] * is_given)[0])


def test_microseconds_since_boot_are_no_unix_time():
    path = with_time(900_000_000 + 500_000 * np.arange(ROWS))
    assert "probably in us" in refusal("inspect", path)
    assert_is_the_cell(one(path, "--time-unit", "us")[0], time=900 + 0.5 * np.arange(ROWS))


YEARLESS = "%m%d%H%M%S"


@pytest.mark.parametrize("first", [(2024, 12, 31, 18), (2023, 2, 28, 18), (2024, 2, 28, 18)])
def test_dates_without_a_year_in_one_file_or_several(first):
    start = datetime(*first, tzinfo=timezone.utc).timestamp()
    times, flags = dated(YEARLESS, start), ["--time-format", YEARLESS, "--year", first[0]]
    assert_is_the_cell(one(with_time(times), *flags)[0], time=TIME - START + start)
    for rows in np.s_[:360], np.s_[360:]:
        with_time(times, f"van/{times[rows][0]}.csv", rows)
    assert_is_the_cell(one("van", "--log-per-folder", *flags)[0], time=TIME - START + start)


def night(path, *flags):
    return estimate(path, "--method", "coulomb", "--capacity", 50, "--resume", "result.h5", "--keep-going", *flags)


@pytest.mark.parametrize("year", [[], ["--year", 2024]])
def test_a_fleet_goes_on_past_new_year(year):
    start = datetime(2024, 12, 31, 18, tzinfo=timezone.utc).timestamp()
    for rows in np.s_[:360], np.s_[360:500], np.s_[500:]:
        told = night(with_time(dated(YEARLESS, start), rows=rows), "--time-format", YEARLESS, *year)
    assert told["cells"][0]["samples"] == ROWS and not told["cells"][0]["gaps"] and not told["problems"]
    assert not year or told["packs"][0]["last_time"] == start + TIME[-1] - START


# ---- Batteries that are kept apart.


def both(label, names, apart_s=1):
    other = cell(1)
    columns = {
        "Time (s)": (TIME, TIME + apart_s),
        "Current (A)": (CURRENT, -other[0]),
        "Voltage (V)": (VOLTAGE, 7.3 - other[1]),
    }
    return {label: list(names) * ROWS} | {
        name: np.column_stack(pair).ravel().tolist() for name, pair in columns.items()
    }


@pytest.mark.parametrize("extra", ["record_id", "relative_time", "cumulative_time"])
def test_one_column_makes_no_maker(extra):
    assert len(read(write(both("vin", ["a", "b"]) | {extra: range(2 * ROWS)}))[0]) == 2
    pack = {extra: range(ROWS), "timestamp": TIME, "current_A": CURRENT} | {
        f"cell_voltage_{n}": VOLTAGE for n in range(4)
    }
    assert one(write(pack))[0]["voltage"].shape == (ROWS, 4)


def test_a_makers_file_is_held_to_every_rule():
    arbin = {"Data_Point": range(2 * ROWS), "Test_Time": np.repeat(TIME - START, 2)} | both("vin", ["a", "b"])
    assert len(read(write(arbin))[0]) == 2


def test_an_instance_column():
    assert_is_the_cell(read(write(both("Inst", [0, 1])))[0]["log-0"])
    assert "--log-column 1" in refusal("inspect", write(both("which", [0, 1], apart_s=30)))


def test_an_instance_column_beside_a_vehicles():
    assert "several batteries" in refusal("inspect", write(both("Instance", [0, 1]) | {"vin": ["a"] * 2 * ROWS}))


def test_ids_of_19_digits():
    ids = [10**18 + 1, 10**18 + 2]
    columns = both("vehicle_id", ids)
    Path("log.jsonl").write_text("\n".join(json.dumps(dict(zip(columns, row))) for row in zip(*columns.values())))
    scipy.io.savemat(
        "log.mat", dict(zip(["vehicle_id", "time", "current", "voltage"], map(np.array, columns.values())))
    )
    for path in "log.jsonl", "log.mat":
        assert_is_the_cell(read(path)[0][str(ids[0])])


def test_a_no_break_space_makes_no_second_vehicle():
    columns = both("vehicle", ["van 1", "van 2"])
    columns["vehicle"][::6] = ["van\u00a01"] * (ROWS // 3)
    assert_is_the_cell(read(write(columns))[0]["van 1"])


def test_an_archive_with_backslashes():
    Path("a.zip").write_bytes(zipped({f"{name}\\day.csv": text_of(BASE) for name in ("bus", "van")}))
    assert list(read("a.zip", "--log-per-folder")[0]) == ["bus", "van"]


def test_dead_files_of_spark_and_delta():
    write(BASE, "lake/van/part-0-tid-2-c.csv")
    for dead in "van/part-0-tid-1-c.csv", "van/part-0-tid-3-c.csv", "_temporary/0/van/part-1.csv":
        write(BASE | {"Time (s)": TIME + 10**6}, f"lake/{dead}")
    write_json("lake/van/_committed_2", {"added": ["part-0-tid-2-c.csv"], "removed": ["part-0-tid-1-c.csv"]})
    for job in 2, 3:
        Path(f"lake/van/_started_{job}").touch()
    assert_is_the_cell(one("lake", "--log-per-folder")[0])
    Path("lake/_delta_log").mkdir()
    assert "Delta table" in refusal("inspect", "lake")


def workbook(sheets, lost=None):
    def xml(columns):
        head = "".join(f'<c t="inlineStr"><is><t>{name}</t></is></c>' for name in columns)
        rows = ("".join(f"<c><v>{value}</v></c>" for value in row) for row in zip(*columns.values()))
        return "<w>" + "".join(f"<row>{row}</row>" for row in (head, *rows)) + "</w>"

    parts = {f"xl/{name}.xml": xml(columns) for name, columns in sheets.items() if name != lost}
    parts["xl/workbook.xml"] = "<w>" + "".join(f'<sheet name="{name}" id="{name}"/>' for name in sheets) + "</w>"
    links = "".join(f'<Relationship Id="{name}" Target="{name}.xml"/>' for name in sheets)
    Path("book.xlsx").write_bytes(zipped(parts | {"xl/_rels/workbook.xml.rels": f"<r>{links}</r>"}))
    return "book.xlsx"


def test_sheets_of_different_batteries_stay_apart_and_a_join_is_announced():
    later = BASE | {"Time (s)": TIME + 10**6}
    assert list(read(workbook({"a": BASE, "b": later | {"Voltage (V)": 2 * VOLTAGE}}))[0]) == ["book", "book-b"]
    assert list(read(workbook({"Pack A": BASE, "Pack B": later}))[0]) == ["book", "book-Pack B"]
    log, said = one(workbook({"March": BASE, "April": later}))
    assert len(log["time"]) == 2 * ROWS and "--log-column sheet" in said
    assert list(read("book.xlsx", "--log-column", "sheet")[0]) == ["book-April", "book-March"]


# ---- Damage.


def test_no_sheet_is_dropped_without_a_word():
    untimed = {name: BASE[name] for name in list(BASE)[1:]}
    said = one(workbook({"Good": BASE, "Untimed": untimed, "Notes": {"who": [1]}, "Statistics": BASE}))[1]
    assert "warning: book.xlsx: passed over Untimed" in said and "'Notes'" in said and "'Statistics'" in said
    assert_is_the_cell(one(workbook({"Statistics": BASE}))[0])
    assert "damaged" in refusal("inspect", workbook({"a": BASE, "b": BASE}, lost="b"))


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}], ids=["plain", "packed", "old"])
def test_a_matlab_file_is_whole_or_refused(options):
    scipy.io.savemat("log.mat", {"time": 1.0 * TIME, "current": CURRENT, "voltage": VOLTAGE}, **options)
    whole = Path("log.mat").read_bytes()
    assert_is_the_cell(one("log.mat")[0])
    damaged = [whole[:length] for length in (*range(200, len(whole), 997), len(whole) - 9)]
    if options.get("do_compression"):
        damaged += [whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :] for at in range(150, len(whole), 499)]
    for content in damaged:
        Path("log.mat").write_bytes(content)
        assert "cut short or damaged" in refusal("inspect", "log.mat")


@pytest.mark.parametrize("padding, size", [(b"\0", 1 << 16), (b"\xff", 1 << 16), (b" \n", 1 << 16), (b"\0", 18 << 20)])
def test_a_file_of_fixed_size_is_read_again_as_it_fills(padding, size):
    for rows in 300, ROWS:
        text = text_of({name: values[:rows] for name, values in BASE.items()}).encode()
        Path("log.csv").write_bytes((text + padding * size)[:size])
        assert night("log.csv")["cells"][0]["samples"] == rows


def test_the_limit_on_unpacking_adds_up_across_an_archive():
    member = gzip.compress(text_of(BASE).encode() + (b"#" * 9999 + b"\n") * 10_000)
    with zipfile.ZipFile("a.zip", "w") as archive:
        for n in range(3):
            archive.writestr(f"{n}.csv.gz", member)
    assert "unpacks to over" in refusal("inspect", "a.zip")
    Path("one.csv.gz").write_bytes(member)
    assert attempt("inspect", "one.csv.gz").returncode == 0
