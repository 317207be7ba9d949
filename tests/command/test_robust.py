"""The default method: against its equations, and on cells that have worn by their electrodes."""

import json
import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import robust_reference
from scipy.optimize import brentq
from scipy.signal import lfilter
from support import HEAD, ROOT, column, driving, estimate, kalcell, read_group, write_fleet, write_json

STEP_S, KNOTS = 7.0, 321
LEVELS = np.linspace(0, 1, 101)
CURVED = HEAD | {
    "capacity_ah": 2.0,
    "ocv_v": {
        "soc": list(LEVELS),
        "values": list(3.45 + 0.7 * LEVELS - 0.5 * np.exp(-25 * LEVELS) + 0.02 * np.tanh(30 * (LEVELS - 0.55))),
    },
    "r0_ohm": 0.03,
    "rc": [{"r_ohm": 0.01, "tau_s": 20.0}, {"r_ohm": 0.02, "tau_s": 300.0}],
    "hysteresis": {"voltage_v": 0.006, "rate": 40},
    "voltage_error_v": 0.004,
}


def electrodes_of(model):
    """An export is where the parted curve can be read."""
    kalcell("export", "--model", write_json("model.json", model), "--method", "robust", "-o", "out")
    text = re.search(r"kc_anatomy_words\[\] = \{(.*?)\}", Path("out/estimator.c").read_text(), re.DOTALL)[1]
    words = np.array([word.strip().rstrip("f") for word in text.split(",")[: 2 * KNOTS + 3]], float)
    return robust_reference.Electrodes(words[: 2 * KNOTS].reshape(2, -1), words[-3:-1], words[-1])


def log_of(current, soc, capacity_ah):
    socs = soc + np.cumsum(np.r_[0, current[1:]] * STEP_S / 3600 / capacity_ah[: len(current)])
    voltage = np.interp(socs, LEVELS, CURVED["ocv_v"]["values"]) + 1.2 * CURVED["r0_ohm"] * current
    for pair in CURVED["rc"]:
        decay = np.exp(-STEP_S / pair["tau_s"])
        voltage += 1.2 * pair["r_ohm"] * lfilter([1 - decay], [1, -decay], current)
    voltage += np.random.default_rng(0).normal(0, 0.002, len(current))
    return {"time": STEP_S * np.arange(len(current)), "current": current.astype("f4"), "voltage": voltage.astype("f4")}


def swings(depths, capacity_ah):
    return np.concatenate(
        [np.full(round(abs(depth) * capacity_ah * 3600 / STEP_S), np.sign(depth)) for depth in depths]
    )


LOGS = {
    "drives": (np.r_[driving(500, -0.9), np.zeros(200), driving(400, 1.0, 1), driving(500, -0.8, 2)], 0.8, 1.8, set()),
    "whole cycles": (0.5 * swings([0.9, -1.99, 1.99, -0.6], 1.7), 0.55, 1.7, {"count"}),
    "a sudden loss": (
        np.r_[swings([-0.5, 0.5, -0.5, 0.5], 2.0), swings([-0.5, 0.5] * 4, 1.2)],
        0.8,
        np.where(np.arange(9999) < 2056, 2.0, 1.2),
        {"change"},
    ),
}


@pytest.mark.parametrize("name", LOGS)
def test_the_kernel_follows_the_equations(name):
    current, soc, capacity_ah, rare_steps = LOGS[name]
    log = log_of(current, soc, capacity_ah * np.ones(9999))
    options = "--method robust --precision double --width 8 --soc0 0.6 --current-timing mean --trace all".split()
    estimate(write_fleet("fleet.h5", {"a": log}), *options, model=CURVED)
    trace = read_group("result.h5", "logs/a")
    settings = {row["name"]: row["default"] for row in kalcell("methods", "robust")["settings"]}
    exact = {key: values.astype(float) for key, values in log.items()}
    expected, met = robust_reference.run(CURVED, electrodes_of(CURVED), settings, exact, 0.6)
    assert met >= rare_steps
    # The export's electrodes have only single precision, and their slope jumps at a knot.
    for key, values in zip(("soc", "capacity_ah", "capacity_sigma_ah"), expected):
        np.testing.assert_allclose(trace[key][:, 0], values, rtol=0.01 * ("sigma" in key), atol=3e-4, err_msg=key)
    assert trace["capacity_ah"][-1, 0] == pytest.approx(
        np.ravel(capacity_ah)[-1], abs=2 * trace["capacity_sigma_ah"][-1, 0]
    )


@pytest.mark.parametrize("lithium_loss, positive_loss, negative_loss", [(0.15, 0.02, 0.03), (0.12, 0.14, 0.08)])
def test_the_losses_and_the_capacity_follow_from_partial_cycles(lithium_loss, positive_loss, negative_loss):
    model = json.loads((ROOT / "data/models/nmc.json").read_text())
    model = HEAD | {"capacity_ah": 1.0, "ocv_v": model["ocv_v"], "r0_ohm": 0.03, "rc": [], "voltage_error_v": 0.002}
    electrodes = electrodes_of(model)

    def ocv_v(held):
        """`held` is the lithium in the negative electrode, and the rest is in the positive one."""
        return electrodes.ocv(1 - (1 - lithium_loss - held) / (1 - positive_loss), held / (1 - negative_loss))

    empty, full = (brentq(lambda held, v=v: ocv_v(held) - v, -0.2, 1.2) for v in electrodes.end_v)
    current = 0.25 * swings([-2.8, 2.8] * 4, full - empty)
    held = empty + 0.9 * (full - empty) + np.cumsum(current) * STEP_S / 3600
    log = {
        "time": STEP_S * np.arange(len(held)),
        "current": current,
        "voltage": np.vectorize(ocv_v)(held) + 0.037 * current,
    }
    result = estimate(write_fleet("fleet.h5", {"a": log}), model=model)
    pack, cell = result["packs"][0], result["cells"][0]
    assert abs(cell["capacity_ah"] - (full - empty)) < min(2 * cell["capacity_sigma_ah"], 0.02)
    for name, loss in (
        ("lithium_loss", lithium_loss),
        ("positive_loss", positive_loss),
        ("negative_loss", negative_loss),
    ):
        assert pack[name] is None or abs(pack[name] - loss) < 2 * pack[f"{name}_sigma"], name
    assert pack["lithium_loss"] is not None


def last_of(log, *options, model=CURVED):
    return estimate(write_fleet("fleet.h5", {"a": log}), *options, model=model)["cells"][0]


FLAT = CURVED | {"ocv_v": {"soc": [0, 0.02, 0.98, 1], "values": [2.8, 3.3, 3.31, 3.6]}, "rc": []}


def flat_log(current, capacity_ah=2.0):
    """From full. Gives the last SOC too."""
    soc = 1 + np.cumsum(current) * STEP_S / 3600 / capacity_ah
    voltage = np.interp(soc, *FLAT["ocv_v"].values()) + FLAT["r0_ohm"] * current
    return {"time": STEP_S * np.arange(len(soc)), "current": current, "voltage": voltage}, soc[-1]


def test_a_sensor_is_zeroed_by_the_rest_that_a_log_begins_with():
    log, soc = flat_log(np.r_[np.zeros(50), np.full(1500, -0.4)])
    cell = last_of(log | {"current": log["current"] + 0.06}, model=FLAT)
    assert cell["soc"] == pytest.approx(soc, abs=0.05)  # the count is 9 points off


def test_a_cell_of_three_times_the_resistance_is_no_riddle():
    current = swings([-1.2, 1.2] * 4, 1.0)
    log = log_of(current, 0.9, np.full(len(current), 2.0))
    log["voltage"] = log["voltage"] + 0.11 * current
    cell = last_of(log)
    assert "doubtful" not in cell["flags"] and abs(cell["capacity_ah"] - 2) < 2 * cell["capacity_sigma_ah"] < 0.5


def test_charge_that_is_lost_at_the_top_is_no_capacity():
    log, _ = flat_log(np.r_[0, 0.5 * swings([-2, 2], 1.7)], 1.7)
    log["current"][log["current"] > 0] *= 1.1
    assert last_of(log, model=FLAT)["capacity_ah"] == pytest.approx(1.7, rel=0.02)


def test_resistances_are_carried_beyond_the_fitted_temperatures():
    model = CURVED | {"fitted_over": {"temperature_c": [24, 26]}}
    current = driving(1500, -0.6)
    warm = log_of(current, 0.95, np.full(1500, 2.0)) | {"temperature": np.full(1500, 25.0)}
    cold = warm | {"temperature": np.full(1500, 15.0), "voltage": warm["voltage"] + 0.37 * 0.048 * current}
    found = [last_of(log, model=model)["resistance_ohm"] for log in (warm, cold)]
    assert found[1] == pytest.approx(found[0], rel=0.1)


def test_a_scaled_model_is_not_trusted_as_a_fitted_one():
    log = log_of(swings([-0.8, 0.8] * 3, 1.0), 0.8, np.full(9999, 2.0))
    log["voltage"] = log["voltage"] + 0.1 * (log["voltage"] - 3.8)  # another make's curve
    cell = last_of(log, "--capacity", 2.1)
    assert abs(cell["capacity_ah"] - 2) < 2 * cell["capacity_sigma_ah"]
    assert cell["capacity_sigma_ah"] > 1.5 * last_of(log)["capacity_sigma_ah"]


def test_a_setting_of_the_last_release_is_accepted_with_a_note():
    fleet = write_fleet("fleet.h5", {"a": log_of(driving(300, -1.0), 0.8, np.full(300, 2.0))})
    plain, told = (estimate(fleet, *options, model=CURVED) for options in ([], ["--set", "shape_walk=0.1"]))
    assert told["cells"] == plain["cells"] and "shape_walk" in told["stderr"]


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_an_older_result_is_not_held_to_its_narrow_band(version):
    shutil.unpack_archive(ROOT / "tests/promises" / version / "states.zip")
    with h5py.File("states/robust.h5", "r+") as file:
        file["state/cells/estimate"][:, 3] = 1e-8  # the capacity's variance
    job = "estimate fleet.h5 --model model.json --method robust --resume states/robust.h5".split()
    cells = kalcell(*job)["cells"]
    assert (column(cells, "capacity_sigma_ah") > 0.025 * column(cells, "capacity_ah")).all()
