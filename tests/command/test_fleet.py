"""Verdicts on cells and packs, on logs whose faults are known."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from support import DATA, LINEAR, column, driving, estimate, kalcell, read_group, refusal, write_fleet

MODEL = LINEAR | {"rated_capacity_ah": 2.0, "voltage_error_v": 0.002}
STEP_S = 60
DAY = np.r_[0.3 * driving(240, 0, hold=3) - 0.3, np.zeros(480), np.full(120, 0.6), np.zeros(600)]


def pack(days, cells=24, capacity=1.0, drain_a=0.0, ahead=0.0, offset_a=0.0, seed=0):
    """A pack that cycles daily between 90 and 30 %. The arguments hold a value for each row and cell, or broadcast."""
    rng = np.random.default_rng(seed)
    current = np.tile(DAY, days)
    drawn_ah = np.cumsum(current[:, None] - drain_a + np.zeros(cells), 0) * STEP_S / 3600
    soc = rng.normal(0.9, 0.003, cells) + ahead + drawn_ah / (rng.normal(2.0, 0.015, cells) * capacity)
    drop = MODEL["r0_ohm"] * current
    for pair in MODEL["rc"]:
        decay = np.exp(-STEP_S / pair["tau_s"])
        drop += pair["r_ohm"] * lfilter([1 - decay], [1, -decay], current)
    voltage = 3.2 + soc + drop[:, None] * rng.normal(1, 0.03, cells) + rng.normal(0, 0.001, soc.shape)
    return {"time": STEP_S * np.arange(len(current)), "current": current + offset_a, "voltage": voltage}


def judge(log, *options):
    return estimate(write_fleet("fleet.h5", {"pack": log}), *options, model=MODEL)


def found(result):
    names = [cell["name"] for cell in result["cells"]]
    return sorted((row["finding"], names.index(row["name"]) if row["name"] else None) for row in result["findings"])


def only(cells, value, otherwise=0.0):
    values = np.full(24, otherwise)
    values[cells] = value
    return values


def day_of(days):
    return np.arange(days * len(DAY))[:, None] / len(DAY)


def test_planted_faults_are_named_and_sound_cells_are_not():
    fleet = "--profile commute --cells 960 --series 48 --duration 864000 --step 30 --fault-share 0.05 --soh 0.95"
    truth = kalcell("simulate", "--model", "nca", *fleet.split(), "-o", "fleet.h5")["truth"]
    cells = kalcell("estimate", "fleet.h5", "--model", "nca")["cells"]
    faulty = [(real, cell) for real, cell in zip(truth, cells) if real["fault"]]
    assert len({real["fault"] for real, _ in faulty}) == 5
    named = [cell["flags"].removesuffix(" too-little-data") for _, cell in faulty]  # a fault may blur the capacity
    assert named == [real["fault"] for real, _ in faulty]
    assert sum(bool(cell["flags"]) for cell in cells) - len(faulty) < 0.01 * len(cells)


def test_a_leak_is_measured_and_balancing_is_no_leak():
    bleeding = only(5, 0.0005) * (day_of(10) < 8)  # takes the cell down to its pack, and stops
    result = judge(pack(10, drain_a=only(2, 0.0005) + bleeding, ahead=only(5, 0.048)))
    assert found(result) == [("self-discharge", 2)]
    assert result["cells"][2]["leak_a"] == pytest.approx(0.0005, rel=0.1)
    assert " mA" in result["findings"][0]["evidence"]


def test_a_sudden_drop_is_imbalance_and_no_leak():
    assert found(judge(pack(12, ahead=only(7, -0.08) * (day_of(12) > 5)))) == [("imbalance", 7)]


def test_a_low_module_is_one_finding_and_does_not_hide_its_weak_cell():
    result = judge(pack(6, ahead=only(range(6, 12), -0.04) + only(8, -0.05)))
    assert found(result) == [("imbalance", 8), ("module-soc", None)]
    assert result["findings"][0]["value"] == pytest.approx(-0.04, abs=0.005)


def test_a_drift_of_every_cell_is_the_current_sensors():
    result = judge(pack(6, offset_a=0.03))
    assert found(result) == [("current-sensor", None)]
    assert result["packs"][0]["current_offset_a"] == pytest.approx(0.03, rel=0.05)


def test_a_noisy_or_failing_voltage_is_a_sensor():
    log = pack(4)
    log["voltage"][:, 3] += np.random.default_rng(1).normal(0, 0.03, len(log["time"]))
    log["voltage"][::2, 9] = 0
    assert found(judge(log)) == [("sensor", 3), ("sensor", 9)]


def test_usable_capacity_and_what_balancing_wins():
    result = judge(pack(6, capacity=only(4, 0.9, 1.0), ahead=only(4, -0.05)))
    capacity, soc = (column(result["cells"], name) for name in ("capacity_ah", "soc"))
    row = result["packs"][0]
    # Charge until the first cell is full, then discharge until the first is empty.
    held_ah = soc * capacity + ((1 - soc) * capacity).min()
    assert row["usable_ah"] == pytest.approx(held_ah.min(), rel=1e-6)
    assert row["balancing_gain_ah"] == pytest.approx(0.05 * 1.8, abs=0.025)
    assert row["weakest"] == result["cells"][4]["name"] and row["soh"] == pytest.approx(1, abs=0.01)


def test_life_left_of_a_steady_fade():
    result = judge(pack(60, capacity=1 - 0.001 * day_of(60)), "--end-of-life", 0.85)
    for row in result["packs"][0], *result["cells"]:
        assert row["life_days_low"] < 90 < row["life_days_high"]
    row, cycles_a_day = result["packs"][0], np.abs(DAY).sum() / 60 / 4
    assert row["fade_per_cycle"] == pytest.approx(0.001 / cycles_a_day, rel=0.15)
    assert row["life_days"] == pytest.approx(1 / (1.48 / 90 + 0.26 / 60), rel=0.2)  # it allows for a knee
    assert row["life_cycles"] == pytest.approx(row["life_days"] * cycles_a_day, rel=0.02)
    assert judge(pack(8, capacity=1 - 0.001 * day_of(8)))["packs"][0]["life_days"] is None
    assert judge(pack(60))["packs"][0]["life_days"] is None
    assert "fraction" in refusal("estimate", "fleet.h5", "--model", "model.json", "--end-of-life", 80)


@pytest.mark.parametrize("cells", [[3], range(24)])
def test_a_replaced_cell_or_pack_starts_a_new_history(cells):
    day = day_of(90)
    old = (day < 40) & (only(cells, 1) > 0)
    capacity = np.where(old, 0.85 - 0.001 * day, 1 - 0.001 * (day - 40))
    result = judge(pack(90, capacity=capacity, ahead=only(cells, -0.03) * old))
    assert found(result) == [("replaced", 3 if len(cells) == 1 else None)]
    assert result["cells"][3]["life_days"] == pytest.approx(1 / (1.48 / 150 + 0.26 / 50), rel=0.2)


def test_trends_and_leaks_carry_across_resume():
    log = pack(40, capacity=1 - 0.001 * day_of(40), drain_a=only(2, 0.0002))
    whole = judge(log, "--trace", "none")
    leaks = column(whole["cells"], "leak_a")
    for n, rows in enumerate(np.array_split(np.arange(len(log["time"])), 7)):
        part = judge({key: values[rows] for key, values in log.items()}, *["--resume", "result.h5"] * (n > 0))
    assert found(part) == found(whole) == [("self-discharge", 2)]
    assert column(part["cells"], "leak_a") == pytest.approx(leaks, rel=1e-6)
    assert part["packs"] == whole["packs"] and part["packs"][0]["life_days"] > 0


def test_the_tables_are_in_the_file_and_in_csv():
    logs = {name: pack(12, capacity=soh) for name, soh in (("a", 0.9), ("b", 0.75), ("c", 1.0))}
    result = estimate(write_fleet("fleet.h5", logs), "--tables", "tables", model=MODEL)
    assert list(column(result["packs"], "rank")) == [2, 1, 3]
    assert [(row["log"], row["finding"]) for row in result["findings"]] == [("b", "worn-out")]
    assert result["fleet"][0]["soh_p50"] == pytest.approx(0.9, abs=0.01)
    for name in "cells", "findings", "packs", "fleet":
        table = pd.read_csv(f"tables/{name}.csv")
        assert set(table) == set(result[name][0]) == set(read_group("result.h5", name))


def test_a_short_log_says_that_it_cannot_tell():
    result = judge({key: values[:20] for key, values in pack(1).items()})
    assert {cell["flags"] for cell in result["cells"]} == {"too-little-data"}
    assert found(result) == [("too-little-data", None)] and result["fleet"][0]["flagged_cells"] == 0


@pytest.mark.skipif(not (DATA / "fleet").exists(), reason="there is no vehicle data in KALCELL_DATA")
@pytest.mark.parametrize("car, weak", [("car2", {"V_82"}), ("car3", {"V_2", "V_81"})])
def test_real_cars(car, weak):
    columns = "--time tboxTime --current BMSBatteryCurrent --voltage V_* --current-sign discharge"
    log = DATA / f"fleet/{car}.csv.gz", *columns.split(), "--temperature", "BMSProbeTempMax"
    kalcell("fit", *log, "--reference-soc", "vehBMSPackSOC", "-o", "car.json")
    assert {cell["name"] for cell in kalcell("estimate", *log, "--model", "car.json")["cells"] if cell["flags"]} == weak


def test_years_of_partial_cycles_do_not_make_the_capacity_drift():
    assert judge(pack(1000, cells=3))["packs"][0]["soh"] == pytest.approx(1, abs=0.012)
