"""The default for a pack: one full filter, and each cell's difference from it. `--method robust` is its yardstick."""

from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from support import DATA, column, estimate, kalcell, write_fleet
from test_fleet import MODEL, found, judge, only, pack

FAULTS = ["low-capacity", "high-resistance", "self-discharge", "imbalance", "sensor"]
FIGURES = "soc", "capacity_ah", "resistance_ohm"


def rows_of(log, rows):
    return {key: values[rows] for key, values in log.items()}


def shares(cells, name, series):
    values = column(cells, name).reshape(-1, series)
    return (values / np.median(values, 1, keepdims=True)).ravel()


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize("model, profile", [("nca", "commute"), ("lfp", "commute"), ("lfp", "cycling")])
def test_planted_faults_come_out_as_with_a_filter_for_each_cell(model, profile):
    fleet = f"--profile {profile} --step 30 --cells 240 --series 24 --duration 864000 --fault-share 0.1"
    truth = kalcell("simulate", "--model", model, *fleet.split(), "--soh", 0.95, "-o", "fleet.h5")["truth"]
    ours, each = (kalcell("estimate", "fleet.h5", "--model", model, *way)["cells"] for way in ([], ["--method=robust"]))
    faults = np.array([cell["fault"] or "" for cell in truth])
    assert set(faults) == {"", *FAULTS}
    for fault in FAULTS:
        named, named_by_each = (
            sum(fault in cells[n]["flags"] for n in np.flatnonzero(faults == fault)) for cells in (ours, each)
        )
        assert named >= named_by_each, fault
    assert sum(ours[n]["flags"] not in ("", "too-little-data") for n in np.flatnonzero(faults == "")) <= 2

    heard = faults != "sensor"
    # These cells obey their model exactly, which favours full filters. Real cells favour differences.
    for name in "capacity_ah", "resistance_ohm":
        error, error_of_each = (
            rms((shares(cells, name, 24) - shares(truth, name, 24))[heard]) for cells in (ours, each)
        )
        assert error < max(error_of_each + 0.01, 0.02), name
    soc_error, soc_error_of_each = (rms((column(cells, "soc") - column(truth, "soc"))[heard]) for cells in (ours, each))
    assert soc_error < soc_error_of_each + 0.003
    sigmas_off = (column(ours, "capacity_share") - shares(truth, "capacity_ah", 24)) / column(
        ours, "capacity_share_sigma"
    )
    assert np.mean(np.abs(sigmas_off[heard]) < 3) > 0.95


def test_a_dead_a_stuck_and_a_wild_cell_do_not_move_their_pack():
    log = pack(6)
    sound = judge(log)["cells"]
    spoiled = [1, 4, 12]  # all among those that the middle is taken from
    log["voltage"][:, 1] = 0.0
    log["voltage"][:, 4] = 3.9
    log["voltage"][:, 12] = np.random.default_rng(1).uniform(3.0, 4.3, len(log["time"]))
    cells = judge(log)["cells"]
    others = np.setdiff1d(np.arange(24), spoiled)
    assert [n for n, cell in enumerate(cells) if cell["flags"]] == spoiled
    for name in FIGURES:
        assert column(cells, name)[others] == pytest.approx(column(sound, name)[others], rel=0.01), name


@pytest.mark.parametrize("cells", [2, 3, 4])
def test_the_smallest_packs(cells):
    capacity = np.r_[0.88, np.ones(cells - 1)]
    result = judge(pack(8, cells, capacity=capacity))
    assert column(result["cells"], "capacity_ah") == pytest.approx(2 * capacity, rel=0.025)


def test_one_pulse_names_a_cell_of_high_resistance():
    current = np.r_[np.zeros(20), np.full(10, -4.0), np.zeros(20)]
    noise_v = np.random.default_rng(0).normal(0, 0.001, (50, 24))
    result = judge(
        {"time": np.arange(50.0), "current": current, "voltage": 3.8 + np.outer(current, only(7, 0.15, 0.03)) + noise_v}
    )
    assert [finding for finding in found(result) if finding[0] != "too-little-data"] == [("high-resistance", 7)]
    assert result["cells"][7]["resistance_share"] == pytest.approx(5, rel=0.03)


@pytest.mark.skipif(not (DATA / "field/racing.csv.gz").exists(), reason="KALCELL_DATA holds no real logs")
def test_a_real_sag_in_a_short_log_is_no_imbalance():
    kalcell("fit", DATA / "field/racing.csv.gz", "-o", "racing.json")
    findings = kalcell("estimate", DATA / "field/racing.csv.gz", "--model", "racing.json")["findings"]
    kinds = {row["finding"] for row in findings if row["name"] in ("V43", "V44", "V46")}
    assert kinds == {"high-resistance"}


def test_cells_read_one_after_another_do_not_differ():
    log = pack(6)
    late = np.arange(24) >= 12
    log["voltage"][1:, late] = log["voltage"][:-1, late]
    result = judge(log)
    assert not found(result)
    # A whole row late is the worst case. It costs 7 %, which is a third of what a flag takes.
    assert np.median(column(result["cells"], "resistance_share")[late]) == pytest.approx(1, abs=0.08)


def test_a_cell_far_from_its_pack_gets_a_filter_of_its_own():
    log = pack(6, ahead=only(3, -0.22))
    ours, each = judge(log)["cells"], judge(log, "--method", "robust")["cells"]
    assert ours[3]["soc"] == pytest.approx(each[3]["soc"], rel=1e-5)
    assert ours[2]["soc"] != pytest.approx(each[2]["soc"], rel=1e-5)
    assert ours[3]["capacity_ah"] == pytest.approx(each[3]["capacity_ah"], rel=0.005)  # by either filter


def test_a_resumed_pack_equals_one_long_run():
    log = pack(6, capacity=only(4, 0.9, 1.0))
    whole = judge(log)["cells"]
    judge(rows_of(log, np.s_[:3001]))
    resumed = judge(rows_of(log, np.s_[3001:]), "--resume", "result.h5")["cells"]
    for name in FIGURES:
        assert column(resumed, name) == pytest.approx(column(whole, name), rel=1e-4), name


@pytest.mark.parametrize("first, then", [(["--method=robust"], []), ([], ["--method=robust"])])
def test_a_pack_keeps_what_it_has_learnt_whichever_way_it_goes_on(first, then):
    log = pack(7, capacity=0.9 * only(4, 0.9, 1.0))
    before = judge(rows_of(log, np.s_[:-200]), *first)["cells"]
    after = judge(rows_of(log, np.s_[-200:]), "--resume", "result.h5", *then)["cells"]
    moved_ah = np.abs(column(after, "capacity_ah") - column(before, "capacity_ah"))
    # A new filter does not know the electrodes, so the next rows move it a little.
    assert (moved_ah < 0.03 * column(before, "capacity_ah")).all()
    assert column(after, "soc") == pytest.approx(column(judge(log)["cells"], "soc"), abs=0.01)


def test_a_nights_result_is_smaller_than_its_rows():
    night = rows_of(pack(1, 96), np.s_[:1000])
    night["voltage"] = night["voltage"].astype(np.float32)
    fleet = write_fleet("night.h5", {f"van-{n}": night for n in range(20)})
    kalcell("estimate", fleet, "--model", "nca", "--capacity", 2, "-o", "result.h5")
    with h5py.File("result.h5") as result, h5py.File(fleet) as rows:
        assert result.id.get_filesize() < rows.id.get_filesize()


def test_large_traces_are_announced():
    rows = 100_000
    log = {"time": np.arange(rows), "current": np.zeros(rows), "voltage": np.full((rows, 96), 3.7, np.float32)}
    job = "estimate", write_fleet("a.h5", {"a": log}), "--model", "nca", "-o", "result.h5"
    assert "traces will take" not in kalcell(*job, "--trace", 600)["stderr"]
    assert "traces will take up to 269 MB" in kalcell(*job, "--trace", "all")["stderr"]
    assert Path("result.h5").stat().st_size == pytest.approx(269e6, rel=0.02)


def extremes(days, **faults):
    """What most vehicles log of their cells. The two are read a row late, in turn, and in millivolts."""
    log = pack(days, **faults)
    late_mv = np.roll(1e3 * log["voltage"], 1, axis=0).round()
    frame = pd.DataFrame(
        {"Time (s)": 1.7e9 + log["time"], "Current (A)": log["current"], "Voltage (V)": log["voltage"].sum(1)}
    )
    frame["BMSCellVoltageMax"], frame["BMSCellVoltageMin"] = late_mv.max(1), late_mv.min(1)
    frame.loc[::3, "BMSCellVoltageMax"] = frame.loc[1::3, "BMSCellVoltageMin"] = 65535
    return frame, np.ptp(log["voltage"][log["current"] == 0], axis=1).mean()


def judge_extremes(frame, *options):
    frame.to_csv("van.csv", index=False)
    return estimate("van.csv", "--series", 24, *options, model=MODEL)


def test_the_spread_of_a_sound_pack_is_measured_and_no_finding():
    frame, spread_v = extremes(10)
    result = judge_extremes(frame)
    row = result["packs"][0]
    assert row["spread_v"] == pytest.approx(spread_v, abs=0.003) and not found(result)
    assert abs(row["spread_trend_v_per_day"]) < 3 * row["spread_trend_sigma_v_per_day"] < 0.0005
    assert judge_extremes(frame, "--highest-cell", "none")["packs"][0]["spread_v"] is None
    swapped = frame.rename(columns={"BMSCellVoltageMax": "bcell_minVoltage", "BMSCellVoltageMin": "bcell_maxVoltage"})
    assert judge_extremes(swapped)["packs"][0]["spread_v"] == row["spread_v"]
    assert "--lowest-cell" in judge_extremes(frame.drop(columns="BMSCellVoltageMin"))["stderr"]
    renamed = frame.rename(columns={"BMSCellVoltageMax": "top", "BMSCellVoltageMin": "bottom"})
    named = judge_extremes(renamed, "--highest-cell", "top", "--lowest-cell", "bottom")
    assert named["packs"][0]["spread_v"] == row["spread_v"]


def test_a_leak_shows_as_a_growing_spread_however_the_rows_come():
    frame, _ = extremes(14, drain_a=only(2, 0.00025))  # 6 mAh a day of 2 Ah, on a curve of 1 V
    whole = judge_extremes(frame)
    assert found(whole) == [("cell-spread", None)] and "has grown" in whole["findings"][0]["evidence"]
    assert whole["packs"][0]["spread_trend_v_per_day"] == pytest.approx(0.003, rel=0.15)
    kalcell("import", "van.csv", "--series", 24, "-o", "van.h5")
    converted = estimate("van.h5", model=MODEL)
    judge_extremes(frame[:9000])
    resumed = judge_extremes(frame[9000:], "--resume", "result.h5")
    for name in "spread_v", "spread_trend_v_per_day":
        assert resumed["packs"][0][name] == converted["packs"][0][name] == whole["packs"][0][name]
