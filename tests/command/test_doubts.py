"""Doubtful estimates and the counted capacity, on logs whose truth is known."""

import json
import shutil

import h5py
import numpy as np
import pandas as pd
import pytest
from support import DATA, PROGRAM, ROOT, attempt, column, estimate, kalcell, refusal, write_fleet, write_json
from test_devices import MPIRUN, run
from test_fleet import MODEL, day_of, found, judge, only, pack

RELEASED = ROOT / "tests/promises/v1"


def rows_of(log, rows):
    return {key: values[rows] for key, values in log.items()}


def scaled(log, current=1.0, voltage=1.0):
    return log | {"current": current * log["current"], "voltage": voltage * log["voltage"]}


def flags_of(result):
    return [cell["flags"] for cell in result["cells"]]


@pytest.mark.parametrize(
    "change, method, remedy, warning",
    [
        ({"voltage": 96}, "robust", "--series N", "most voltages"),
        ({"current": 1e6}, "robust", "--current-unit", "most currents"),
        ({"current": -1}, "robust", "--current-sign", "--current-sign"),
        ({"current": -1}, "coulomb", "--current-sign", "--current-sign"),
        ({"voltage": 0.7}, "ekf", "kalcell fit", "does not match"),
        ({"current": 2}, "robust", "--parallel", "does not match"),
        ({"current": 0.1}, "robust", "--current-unit", "does not match"),
    ],
)
def test_a_wrong_log_is_one_finding_and_flags_every_cell(change, method, remedy, warning):
    result = judge(scaled(pack(6, offset_a=0.002), **change), "--method", method)
    assert all("doubtful" in flags for flags in flags_of(result))
    assert found(result) == [("doubtful", None)] and remedy in result["findings"][0]["evidence"]
    assert warning in result["cleaning"][0]["warning"] and "24 of 24 cells are doubtful" in result["stderr"]
    assert result["packs"][0]["doubtful"] == 24 and result["packs"][0]["soh"] is None


def test_a_model_that_failed_its_own_logs_makes_every_estimate_doubtful():
    result = estimate(write_fleet("fleet.h5", {"a": pack(3)}), model=MODEL | {"explains_its_logs": False})
    assert found(result) == [("doubtful", None)] and "Fit the model again" in result["findings"][0]["evidence"]


def test_a_thinly_counted_model_is_unsure_and_condemns_nothing():
    thin = MODEL | {"rated_capacity_ah": 4 * MODEL["capacity_ah"], "capacity_error": 0.5}
    result = estimate(write_fleet("fleet.h5", {"a": rows_of(pack(1), np.s_[:20])}), model=thin)
    assert column(result["cells"], "capacity_sigma_ah") == pytest.approx(0.5 * MODEL["capacity_ah"], rel=0.25)
    assert found(result) == [("too-little-data", None)]


def with_last_estimate(**belief):
    """Verdicts on a sound pack whose stored estimates were changed, whatever a method would make of such a log."""
    judge(pack(3))
    with h5py.File("result.h5", "r+") as file:
        for name, value in belief.items():
            word = ["soc", "soc_variance", "capacity_ah", "capacity_variance"].index(name)
            file["state/cells/estimate"][:, word] = value
    return judge(pack(3), "--resume", "result.h5")


@pytest.mark.parametrize(
    "belief, evidence",
    [
        ({"capacity_ah": 2.8}, "140 % of the nominal 2 Ah"),
        ({"capacity_ah": 2.8, "capacity_variance": 0.2**2}, None),
        ({"capacity_ah": 0.2, "capacity_variance": 0.01**2}, "10 % of the nominal 2 Ah"),
        ({"capacity_ah": 0.5}, None),
        ({"soc": 1.2}, "an SOC of 120 %"),
        ({"soc": -0.05}, None),
        ({"soc": np.nan}, "lost track"),
    ],
)
def test_what_no_battery_has_is_doubtful_and_deep_wear_is_not(belief, evidence):
    result = with_last_estimate(**belief)
    assert result["fleet"][0]["doubtful_cells"] == (24 if evidence else 0)
    assert not evidence or evidence in result["findings"][0]["evidence"]


def test_a_weak_cell_keeps_its_own_flag_and_an_impossible_one_is_doubtful():
    result = with_last_estimate(capacity_ah=2.0 + only(3, -1.8) + only(9, 1.0), capacity_variance=1e-6)
    assert found(result) == [("doubtful", 9), ("low-capacity", 3)]
    assert [flags for flags in flags_of(result) if flags] == ["low-capacity", "doubtful"]
    assert (result["fleet"][0]["doubtful_cells"], result["fleet"][0]["doubtful_packs"]) == (1, 0)


def test_unused_slots_do_not_make_a_pack_doubtful():
    log = pack(3)
    log["voltage"][:, 8:] = 0
    assert flags_of(judge(log)) == [""] * 8 + ["no-data"] * 16


def test_doubtful_packs_are_counted_beside_the_fleet():
    fading = pack(30, capacity=1 - 0.002 * day_of(30), offset_a=0.03)
    logs = {"a": scaled(fading, current=2), "b": pack(3), "c": pack(3, capacity=0.9)}
    result = estimate(write_fleet("fleet.h5", logs), model=MODEL)
    fleet, cells = result["fleet"][0], result["cells"][:24]
    assert (fleet["doubtful_cells"], fleet["doubtful_packs"]) == (24, 1)
    assert (fleet["soh_min"], fleet["soh_max"]) == pytest.approx((0.9, 1.0), abs=0.015)
    assert list(column(result["packs"], "rank")) == [3, 2, 1]
    assert [row["finding"] for row in result["findings"]] == ["doubtful"]
    assert (column(cells, "capacity_ah") > 2.6).all() and np.isnan(column(cells, "life_days")).all()
    shown = attempt("estimate", "fleet.h5", "--model", "model.json")
    assert shown.returncode == 0 and "24 of them are doubtful" in shown.stdout


def test_a_flipped_current_is_remembered():
    log = pack(6)
    judge(scaled(rows_of(log, np.s_[:4320]), current=-1))
    later = judge(rows_of(log, np.s_[4320:4323]), "--resume", "result.h5")  # too few to tell
    assert found(later) == [("doubtful", None)] and "flipped" in later["findings"][0]["evidence"]


@pytest.mark.parametrize("sigma_ah, findings", [(0.02, [("replaced", None)]), (0.2, [])])
def test_a_rise_within_its_sigmas_is_no_replacement(sigma_ah, findings):
    log = pack(40)
    judge(log)
    with h5py.File("result.h5", "r+") as file:
        history = file["state/history"][()].reshape(24, -1, 7)
        history[:, : history.shape[1] // 2, 1:3] = 1.7, sigma_ah
        file["state/history"][()] = history.reshape(-1, 7)
    assert found(judge(log, "--resume", "result.h5")) == findings


def vehicle(days, capacity_ah=lambda day: 2.0, every_s=10, seed=0):
    """Each day a drive that is sampled far too slowly, an unlogged stop, and a charge. The BMS rounds its SOC, is off
    by up to two points after each stop, and jumps to full."""
    rng = np.random.default_rng(seed)
    parts = []
    for day in range(days):
        drive = rng.normal(-1.0, 1.5, 3600)
        for start_s, current in (0, drive), (30000, np.full(3600, -drive.mean())):
            moved = np.cumsum(current) / 3600 / capacity_ah(day)
            soc = 0.97 + moved - (moved[-1] if start_s else 0)
            bms = np.round(soc + rng.uniform(-0.02, 0.0), 2)
            rows = [86400 * day + start_s + np.arange(3600), current, 3.2 + soc, np.where(bms > 0.95, 1, bms)]
            parts.append(np.array(rows)[:, ::every_s])
    return dict(zip(("time", "current", "voltage", "reference_soc"), np.hstack(parts)))


def counted(log, *options):
    row = judge(log, "--method", "coulomb", *options)["packs"][0]
    return row["counted_capacity_ah"], row["counted_capacity_sigma_ah"]


@pytest.mark.parametrize("every_s", [10, 60])
def test_the_count_is_right_despite_rounding_jumps_and_sampling(every_s):
    capacity_ah, sigma_ah = counted(vehicle(12, lambda day: 1.8, every_s))
    assert capacity_ah == pytest.approx(1.8, rel=0.007) and 0.01 < sigma_ah / 1.8 < 0.02


def test_the_count_passes_over_sentinels_and_a_mishap():
    log = vehicle(12)
    log["current"][5::50], log["current"][7::50] = 65535, np.nan
    log["reference_soc"][11::50], log["reference_soc"][13::50], log["reference_soc"][17::50] = 2.55, 0, np.nan
    log["current"][-360:] *= 0.3
    assert counted(log)[0] == pytest.approx(2.0, rel=0.01)


def test_short_trips_alone_give_a_wider_band():
    log = vehicle(60)
    capacity_ah, sigma_ah = counted(rows_of(log, (log["time"] % 86400 < 3600) & (log["time"] % 600 < 400)))
    assert abs(capacity_ah - 2.0) < 2 * sigma_ah and 0.03 < sigma_ah / 2.0 < 0.1


def test_the_count_follows_a_fade():
    capacity_ah, sigma_ah = counted(vehicle(400, lambda day: 2.0 - 0.001 * day, every_s=60))
    assert abs(capacity_ah - 1.6) < 2 * sigma_ah < 0.06


def test_the_count_follows_a_fade_of_percents_a_cycle():
    capacity_ah, sigma_ah = counted(vehicle(11, lambda day: 2.0 - 0.06 * day, every_s=10))
    assert abs(capacity_ah - 1.4) < 2 * sigma_ah < 0.15


def test_the_count_honours_a_held_current():
    current, steps_s = np.tile([0.2, 1.0], 20), np.tile([100, 200], 20)
    soc = 0.1 + np.r_[0, np.cumsum(current * steps_s)[:-1]] / 3600 / 2.0
    log = {"time": np.r_[0, np.cumsum(steps_s)[:-1]], "current": current, "voltage": 3.2 + soc, "reference_soc": soc}
    assert counted(log, "--current-timing", "held")[0] == pytest.approx(2.0, rel=1e-4)


def test_there_is_no_count_without_an_soc_that_moves():
    log = vehicle(2)
    assert counted(log | {"reference_soc": np.full(len(log["time"]), 0.5)}) == (None, None)
    assert counted(scaled(log, current=-1)) == (None, None)
    del log["reference_soc"]
    assert counted(log) == (None, None)
    with h5py.File("result.h5") as file:
        assert "counters" not in file["state"]


def test_a_resumed_count_equals_one_long_run():
    log = vehicle(25)
    whole = counted(log)
    for n, rows in enumerate(np.array_split(np.arange(len(log["time"])), 7)):
        part = counted(rows_of(log, rows), *["--resume", "result.h5"] * (n > 0))
    assert part == whole and whole[0] == pytest.approx(2.0, rel=0.01)
    with h5py.File("result.h5", "r+") as file:
        file["state/counters/name"][0] = "other"
    assert "damaged" in refusal("estimate", "fleet.h5", "--model", "model.json", "--resume", "result.h5")


def with_bms(log, capacity_ah):
    return log | {"reference_soc": np.round(0.9 + np.cumsum(log["current"]) / 60 / capacity_ah, 2)}


def test_a_bms_that_missed_the_wear_is_named_and_changes_no_estimate():
    log = pack(8, capacity=0.85)
    blind, right, stale = judge(log), judge(with_bms(log, 1.7)), judge(with_bms(log, 2.0))
    assert blind["cells"] == right["cells"] == stale["cells"]
    assert found(right) == [] and found(stale) == [("bms-disagrees", None)]
    assert stale["findings"][0]["value"] == pytest.approx(2.0 / 1.7 - 1, abs=0.02)
    assert "counted against its own SOC" in attempt("estimate", "fleet.h5", "--model", "model.json").stdout
    assert found(judge(scaled(with_bms(log, 3.0), current=2))) == [("doubtful", None)]


def test_an_soc_for_each_cell_is_compared_with_that_cell():
    log = pack(8, capacity=only(0, 0.8, 1.0))
    result = judge(log | {"reference_soc": 0.9 + np.cumsum(log["current"])[:, None] / 60 / only(0, 1.6, 2.0)})
    assert found(result) == [("low-capacity", 0)]


def test_a_result_of_version_1_goes_on_as_todays():
    shutil.copy(RELEASED / "result.h5", "old.h5")
    job = "estimate", RELEASED / "fleet.h5", "--model", RELEASED / "model.json", "--resume"
    kalcell(*job, "old.h5", "-o", "new.h5")
    with h5py.File("new.h5", "r+") as file:
        assert file.attrs["version"] == 3 and list(file["state/logs/flipped_rows"]) == [0]
        del file["state/logs/flipped_rows"]
    assert "flipped_rows" in refusal(*job, "new.h5")


@pytest.mark.skipif(not (DATA / "field").exists(), reason="there is no vehicle data in KALCELL_DATA")
@pytest.mark.parametrize(
    "name, series, rated_ah, long_charges_ah",
    [("car-a", 91, 150, 132.4), ("bus-a", 156, 645, 582.4), ("bus-b", 162, 505, 433.9)],
)
def test_real_vehicles_count_as_their_long_charges_do(name, series, rated_ah, long_charges_ah):
    """The truth is the median over unbroken charges of 30 points or more, found with the column `plugged`."""
    log = pd.read_csv(DATA / f"field/{name}.csv.gz").drop(columns=["plugged", "highest", "lowest"])
    log.to_csv("all.csv", index=False)
    log[~(log["Test Time / s"] // 60).duplicated()].to_csv("minutes.csv", index=False)
    model = write_json("model.json", MODEL | {"capacity_ah": rated_ah})
    packs = kalcell("estimate", "all.csv", "minutes.csv", "--series", series, "--model", model)["packs"]
    assert column(packs, "counted_capacity_ah") == pytest.approx(long_charges_ah, rel=0.015)


def test_ranks_count_as_one_process_does():
    logs = {f"car{n}": vehicle(6, seed=n) for n in range(4)} | {"blind": pack(1, 1)}
    alone = estimate(write_fleet("fleet.h5", logs), model=MODEL)
    estimate(write_fleet("early.h5", {name: rows_of(log, np.s_[:1000]) for name, log in logs.items()}), model=MODEL)
    job = "estimate fleet.h5 --model model.json --resume result.h5 --json".split()
    together = json.loads(run(*MPIRUN, "-n", 2, PROGRAM, *job).stdout)
    counts = [[row["counted_capacity_ah"] for row in result["packs"]] for result in (alone, together)]
    assert together["ranks"] == 2 and counts[0] == counts[1] and counts[0].count(None) == 1
