"""Cleaning, resuming, outputs, and what happens when things go wrong."""

import csv
import json
import os
import resource
import re
import signal
import subprocess
import time
from functools import cache
from pathlib import Path

import h5py
import numpy as np
import pytest
import reference
from support import (
    FULL,
    LINEAR,
    PROGRAM,
    column,
    driving,
    estimate,
    kalcell,
    read_group,
    refusal,
    write_csv,
    write_fleet,
    write_json,
)


@cache
def pack():
    return reference.simulate(LINEAR, driving(1200, -2), 2.0, soc0=(0.9, 0.85, 0.8))


def copy_of_pack():
    return {key: pack()[key].copy() for key in ("time", "current", "voltage")}


def counted_soc(time_s, current, voltage, *options):
    log = write_fleet(
        "a.h5", {"a": {"time": time_s, "current": current, "voltage": np.broadcast_to(voltage, len(time_s))}}
    )
    result = estimate(log, "--method", "coulomb", "--soc0", 0.5, *options)
    return (result["cells"][0]["soc"] - 0.5) * 7200, result


def own(cell):
    """Less the figures that compare it with its pack."""
    return {key: value for key, value in cell.items() if key not in ("soc_above_pack", "leak_a")}


def test_each_cleaning_decision_is_counted_and_spoils_no_other_cell():
    log = copy_of_pack()
    log["time"][[100, 200, 300, 400]] = log["time"][99], 0, np.nan, 1e7
    log["time"][900:] -= log["time"][900]
    log["current"][[500, 501]] = np.nan, 65535
    sound = estimate(write_fleet("a.h5", {"a": log}), "--method", "ekf")["cells"]
    log["voltage"][[0, 600, 601], 1] = np.nan, 65.535, 0
    log["voltage"][700:, 2] = log["voltage"][700, 2]
    result = estimate(write_fleet("a.h5", {"a": log}), "--method", "ekf")
    counts, cells = result["cleaning"][0], result["cells"]
    assert [
        counts[key] for key in ("bad_times", "repeated_times", "clock_restarts", "bad_currents", "bad_voltages")
    ] == [3, 1, 1, 2, 3]
    assert 250 < counts["stuck_voltages"] < 500 and [cell["flags"] for cell in cells] == ["", "", "sensor"]
    assert own(cells[0]) == own(sound[0]) and column(cells, "rejected")[:2].tolist() == [5, 8]
    assert column(cells, "soc")[:2] == pytest.approx(pack()["reference_soc"][-1, :2], abs=0.003)


def test_impossible_temperatures_are_replaced_by_the_last_possible_one():
    log = reference.simulate(FULL, driving(300, -2)) | {"temperature": np.full(300, 10.0)}
    sound = estimate(write_fleet("a.h5", {"a": log}), "--method", "ekf", model=FULL)
    log["temperature"][50:60] = -2500
    result = estimate(write_fleet("a.h5", {"a": log}), "--method", "ekf", model=FULL)
    assert result["cells"] == sound["cells"] and result["cleaning"][0]["bad_temperatures"] == 10


@pytest.mark.parametrize(
    ("timing", "charge_as"), [("mean", 2 * 10 + 4 * 20), ("instant", 1.5 * 10 + 3 * 20), ("held", 1 * 10 + 2 * 20)]
)
def test_current_timing(timing, charge_as):
    assert counted_soc([0, 10, 30], [1, 2, 4], 3.7, "--current-timing", timing)[0] == pytest.approx(charge_as, abs=1e-3)


def test_a_log_written_on_change_is_noticed():
    log = {
        key: values[::2]
        for key, values in reference.simulate(
            LINEAR, np.repeat(driving(150, -0.5, hold=1), np.random.default_rng(0).choice([4, 10, 30], 150))
        ).items()
    }
    changes = np.r_[True, np.diff(log["current"]) != 0]
    assert (
        counted_soc(log["time"][changes], log["current"][changes], log["voltage"][changes, 0])[1]["cleaning"][0][
            "current_timing"
        ]
        == "held"
    )
    ends = np.roll(changes, -1)
    assert (
        counted_soc(log["time"][ends], log["current"][ends], log["voltage"][ends, 0])[1]["cleaning"][0][
            "current_timing"
        ]
        == "auto"
    )
    charge_as, result = counted_soc(log["time"], np.where(changes, log["current"], np.nan), log["voltage"][:, 0])
    assert result["cells"][0]["rejected"] == 0 and charge_as == pytest.approx(log["current"][:-1].sum() * 2, rel=1e-4)


@pytest.mark.parametrize(
    ("step_s", "currents", "voltages", "options", "gaps"),
    [
        (1140, (0.1, 0.06), (4.2, 4.2), [], 0),  # a constant-voltage phase, logged sparsely
        (780, (-2, 0), (3.6, 3.5), [], 1),  # the end of a discharge, hidden
        (86400, (0, 0), (3.7, 3.705), [], 0),  # parked
        (86400, (0, 0), (3.7, 4.1), [], 1),  # charged unseen
        (600, (-1, -1), (3.8, 3.72), [], 0),
        (600, (-1, -1), (3.8, 3.72), ["--max-gap", 500], 1),
        (780, (-2, 0), (3.6, 3.5), ["--max-gap", 1000], 0),
    ],
)
def test_a_gap_is_judged_by_more_than_its_length(step_s, currents, voltages, options, gaps):
    charge_as, result = counted_soc(
        [0, 1, 2, 2 + step_s], np.repeat(currents, [3, 1]), np.repeat(voltages, [3, 1]), *options
    )
    assert result["cells"][0]["gaps"] == gaps
    if gaps:
        assert charge_as == pytest.approx(2 * currents[0], abs=1e-3) and result["cells"][0]["soc_sigma"] > 0.15


def test_warnings_name_the_flag_that_helps():
    log = copy_of_pack()
    assert (
        "--current-sign discharge"
        in estimate(write_fleet("a.h5", {"a": log | {"current": -log["current"]}}), "--method", "ekf")["stderr"]
    )
    assert (
        "--series"
        in estimate(write_fleet("a.h5", {"a": log | {"voltage": 96 * log["voltage"]}}), "--method", "ekf")["stderr"]
    )
    assert (
        "does not match"
        in estimate(write_fleet("a.h5", {"a": log | {"voltage": log["voltage"] - 1.0}}), "--method", "ekf")["stderr"]
    )
    assert "warning" not in estimate(write_fleet("a.h5", {"a": log}), "--method", "ekf")["stderr"]


def test_a_cell_that_diverges_is_flagged():
    log = copy_of_pack()
    log["current"] = log["current"][:, None] * [1, 40, 1]
    cells = estimate(write_fleet("a.h5", {"a": log}), "--method", "coulomb")["cells"]
    assert [cell["flags"] for cell in cells] == ["", "diverged", ""]


def test_a_mixed_fleet_gives_what_separate_runs_give():
    Path("models").mkdir()
    models = {
        "a": LINEAR,
        "b": FULL,
        "c": LINEAR | {"capacity_ah": 3.0, "ocv_v": {"soc": [0, 0.3, 1], "values": [3, 3.6, 4.2]}},
    }
    for name, model in models.items():
        write_json(f"models/{name}.json", model)
    fleet = write_fleet("mixed.h5", dict.fromkeys(models, pack()))
    mixed = kalcell("estimate", fleet, "--model", "models", "--method", "ekf")["cells"]
    assert mixed == [
        cell
        for name, model in models.items()
        for cell in estimate(write_fleet("a.h5", {name: pack()}), "--method", "ekf", model=model)["cells"]
    ]


def test_traces_and_a_small_memory_budget():
    wide = pack() | {"voltage": np.tile(pack()["voltage"], 300), "reference_soc": pack()["reference_soc"][:, 0]}
    fleet = write_fleet("a.h5", {"a": wide})
    cells = estimate(fleet, "--method", "ekf", "--trace", "all")["cells"]
    whole = read_group("result.h5", "logs/a")
    assert estimate(fleet, "--method", "ekf", "--trace", 100, "--memory", 1)["cells"] == cells
    thinned, rows = read_group("result.h5", "logs/a"), np.r_[0, 49:1200:50]
    for key, values in whole.items():
        np.testing.assert_array_equal(thinned[key], values[rows])
    assert np.isnan(whole["capacity_ah"]).all() and cells[0]["capacity_ah"] is None
    with h5py.File("result.h5") as file:
        assert (
            file.attrs["format"] == "kalcell-result" and json.loads(file.attrs["settings"])["model"]["r0_ohm"] == 0.03
        )


def test_resuming_equals_one_run_and_carries_over_the_rest():
    log = pack() | {"time": pack()["time"] + 1.7e9}
    for name in ("van", "bus"):
        write_csv(f"days/{name}/1.csv", log, slice(0, 500))
    first = estimate("days", "--log-per-folder", "--method", "multiscale")["cells"]
    write_csv("days/van/2.csv", log, slice(450, 777))
    write_csv("days/car/1.csv", log)
    estimate("days", "--log-per-folder", "--method", "multiscale", "--resume", "result.h5")
    cells = estimate(
        write_csv("3.csv", log, slice(777, None)), "--log", "van", "--method", "multiscale", "--resume", "result.h5"
    )["cells"]
    assert cells[:3] == first[:3] and [cell | {"log": "car"} for cell in cells[6:]] == cells[3:6]
    common = ["estimate", "3.csv", "--resume", "result.h5", "--model"]
    assert "another method" in refusal(*common, "model.json", "--log", "van", "--method", "ekf")
    assert "another model" in refusal(*common, "nca", "--log", "van", "--method", "multiscale")
    assert "--log" in refusal(*common, "model.json", "--method", "multiscale")


def test_resuming_matches_cells_by_name():
    def named(order, rows):
        return write_fleet(
            "a.h5",
            {
                "a": {
                    "time": pack()["time"][rows],
                    "current": pack()["current"][rows],
                    "voltage": pack()["voltage"][rows][:, order],
                    "cell_names": np.array([f"c{n}" for n in order], "S"),
                }
            },
        )

    whole = estimate(named([0, 1, 2], slice(None)), "--method", "ekf")["cells"]
    estimate(named([0, 1], slice(0, 600)), "--method", "ekf")
    cells = estimate(named([2, 0], slice(600, None)), "--method", "ekf", "--resume", "result.h5")["cells"]
    assert [(cell["name"], cell["samples"]) for cell in cells] == [("c2", 600), ("c0", 1200), ("c1", 600)]
    assert own(cells[1]) == own(whole[0])


def test_names_stay_text_in_the_summary():
    names = ["=1+1", 'a,"b"', "Zelle ü"]
    estimate(
        write_fleet("a.h5", {"a": copy_of_pack() | {"cell_names": np.array(names, h5py.string_dtype())}}),
        "--method",
        "ekf",
        "--summary",
        "cells.csv",
    )
    with open("cells.csv", encoding="utf-8", newline="") as file:
        assert [row["name"] for row in csv.DictReader(file)] == ["'=1+1", *names[1:]]
    assert [name.decode() for name in read_group("result.h5", "cells")["name"]] == names


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"capacity_ah": -1}, "capacity_ah is -1"),
        ({"r0_ohm": None}, "r0_ohm is missing"),
        ({"version": 2}, "upgrade"),
        ({"ocv_v": {"soc": [0, 1, 0.5], "values": [3, 4, 5]}}, "ocv_v.soc[2]"),
        ({"ocv_v": {"soc": [0, 1], "values": [4, 3]}}, "falls"),
        ({"r0_ohm": {"soc": [0, 1], "temperature_c": [0, 9], "values": [[1, 2], [3]]}}, "r0_ohm.values[1]"),
        ({"rc": [{"r_ohm": 1, "tau": 2}]}, "rc[0]"),
        ({"rc": [LINEAR["rc"][0]] * 5}, "up to 4"),
    ],
)
def test_a_bad_model_is_refused(change, words):
    message = refusal("estimate", write_csv("a.csv", pack()), "--model", write_json("bad.json", LINEAR | change))
    assert "bad.json" in message and words in message


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--method", "kalman"], "ekf"),
        (["--method", "narx"], "kalcell train"),
        (["--set", "nosuch=1"], "soc_walk"),
        (["--set", "soc_walk=-1"], "from 0 to 1"),
        (["--soc0", "80"], "fraction"),
        (["--device", "nosuch"], "kalcell devices"),
        (["-o", "a.csv"], "one of the inputs"),
        (["--summary", "a.csv"], "one of the inputs"),
        (["-o", "nosuch/result.h5"], "nosuch/result.h5"),
        (["--bogus"], "--help"),
        (["--trace", "0"], "all, none"),
    ],
)
def test_a_bad_option_is_refused(options, words):
    assert words in refusal("estimate", write_csv("a.csv", pack()), "--model", "nca", *options)


def test_a_machine_without_opencl_is_told_what_to_install(tmp_path):
    environment = os.environ | {"OCL_ICD_VENDORS": str(tmp_path)}
    assert "pocl-opencl-icd" in refusal(
        "estimate", write_csv("a.csv", pack()), "--model", "nca", status=1, env=environment
    )


def test_an_earlier_result_survives_a_full_disk_and_a_notebook():
    fleet = write_fleet(
        "a.h5",
        {"a": pack() | {"voltage": np.tile(pack()["voltage"], 200), "reference_soc": pack()["reference_soc"][:, 0]}},
    )
    estimate(fleet, "--method", "ekf", "--trace", "none")
    before = Path("result.h5").read_bytes()
    message = refusal(
        "estimate",
        fleet,
        "--model",
        "model.json",
        "--method",
        "ekf",
        "-o",
        "result.h5",
        "--trace=all",
        status=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4 << 20, 4 << 20)),
    )
    assert "disk is full" in message and Path("result.h5").read_bytes() == before and not list(Path().glob("*.partial"))
    with h5py.File("result.h5") as notebook:
        estimate(fleet, "--method", "coulomb")
        assert notebook["state"].attrs["method"] == "ekf" and len(notebook["cells/soc"][()]) == 600


@pytest.mark.parametrize("delay_s", [0, 0.05])  # the second falls while the kernel is being built
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_run_leaves_the_earlier_file(number, delay_s):
    Path("study.h5").write_text("earlier")
    command = [
        PROGRAM,
        "trials",
        write_csv("a.csv", pack()),
        "--model",
        write_json("m.json", LINEAR),
        "--method",
        "ekf",
        "--trials",
        "5000000",
        "-o",
        "study.h5",
    ]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as run:
        while not list(Path().glob("*.partial")) and run.poll() is None:
            time.sleep(0.01)
        time.sleep(delay_s)
        run.send_signal(number)
    assert Path("study.h5").read_text() == "earlier"
    assert (run.returncode, bool(list(Path().glob("*.partial")))) == (
        (130, False) if number == signal.SIGINT else (-9, True)
    )


def test_several_runs_share_an_empty_kernel_cache(tmp_path):
    command = [
        PROGRAM,
        "estimate",
        write_csv("a.csv", pack()),
        "--model",
        write_json("m.json", LINEAR),
        "--method",
        "coulomb",
        "--json",
    ]
    environment = os.environ | {"POCL_CACHE_DIR": str(tmp_path / "cache")}
    runs = [subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) for _ in range(2)]
    first, second = (json.loads(run.communicate()[0])["cells"] for run in runs)
    assert first == second and first[0]["samples"] == 1200


@pytest.mark.parametrize(
    "job",
    [
        "estimate a.h5 -o model.json",
        "estimate a.h5 --summary a.h5",
        "estimate a.h5 --settings settings.json --summary settings.json",
        "estimate a.h5 --reference-capacity checks.csv --summary checks.csv",
        "estimate a.h5 --resume result.h5 --summary result.h5",
        "estimate a.h5 -o result.h5 --summary result.h5",
        "trials a.h5 --method ekf -o model.json",
        "tune a.h5 --method ekf -o model.json",
        "train a.h5 -o model.json",
        "simulate -o model.json",
    ],
)
def test_an_output_never_replaces_an_input(job):
    estimate(write_fleet("a.h5", {"a": reference.simulate(LINEAR, driving(50, -1.0))}))
    write_json("settings.json", {"format": "kalcell-settings", "version": 1, "settings": {}})
    Path("checks.csv").write_text("Time (s),Capacity (Ah)\n20,2\n")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert re.search("one of the inputs|named by both", refusal(*job.split(), "--model", "model.json"))
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    "typed, said",
    [
        ("estimat", "did you mean estimate?"),
        ("estimate a.h5 --mod nca", "no option --mod; did you mean --model?"),
        ("estimate a.h5 --smoo", "did you mean --smooth?"),
        ("estimate a.h5 --rated_capacity=3", "did you mean --rated-capacity?"),
        ("estimate a.h5 --zzz", "no option --zzz\n"),
    ],
)
def test_a_misspelt_or_shortened_word_is_refused(typed, said):
    assert said in refusal(*typed.split())


@pytest.mark.parametrize("job", ["estimate --summary no/a.csv", "estimate --tables no/a", "tune -o no/a.json"])
def test_an_output_that_cannot_be_written_is_refused_before_the_work(job):
    fleet = write_fleet("a.h5", {"a": reference.simulate(LINEAR, driving(50, -1.0))})
    said = refusal(*job.split(), fleet, "--model", write_json("model.json", LINEAR))
    assert "no/a" in said and "running on" not in said
