"""What breaks an estimator in the field, one cause at a time, on simulated packs whose truth is known."""

import json
import shutil

import h5py
import numpy as np
import pytest
import reference
from support import DATA, FULL, LINEAR, ROOT, column, driving, estimate, kalcell, read_group, write_fleet

DAY = 86400
SOH = 0.85
SAMPLED = "--step 2 --current-timing instant --log-every"


def made(model, options, days=12):
    """A worn cell's log, as its logger tells it, and its true SOC and capacity."""
    use = f"--model {model} --soh {SOH} --duration {days * DAY} --voltage-noise 0.003 {options} -o made.h5"
    kalcell("simulate", *use.split())
    log = {key: np.ravel(values) for key, values in read_group("made.h5", "logs/pack1").items()}
    return (
        {key: log[key] for key in ("time", "current", "voltage")},
        log["reference_soc"],
        log["reference_capacity_ah"][-1],
    )


def run(log, model, *options):
    result = kalcell(
        "estimate", write_fleet("a.h5", {"a": log}), "--model", model, "--trace", "all", "-o", "r.h5", *options
    )
    return result, {key: np.ravel(values) for key, values in read_group("r.h5", "logs/a").items()}


def findings(result):
    return {row["finding"]: row["evidence"] for row in result["findings"]}


# The limit is on the error and on the sigma. These cells only shrink, but a real one that has lost as much has also
# changed its curve and moved its knee, so a log that never nears an end cannot give its capacity within a few percent.
CAUSES = {
    "parked": ("nca", "--profile commute --log-while in-use --standby-current 0.08", 0.045),
    "charges only": ("nca", "--profile bus --log-while charging", 0.09),
    "drives only": ("nca", "--profile bus --log-while driving", 0.105),  # at 0.06 C, an unseen offset counts for much
    "a sample a minute": ("nca", f"--profile bus --log-while in-use {SAMPLED} 60", 0.1),
    "an offset": ("nca", "--profile commute --current-offset 0.045", 0.045),
    "short trips": ("nca", f"--profile short-trips --log-while in-use {SAMPLED} 10", 0.07),
    "a flat curve": ("lfp", f"--profile bus --log-while in-use --standby-current 0.01 {SAMPLED} 20", 0.06),
    "a flat curve, charges only": ("lfp", "--profile bus --log-while charging", 0.09),
    "a flat curve, each quarter hour": ("lfp", "--profile home --log-every 900", 0.06),
}


@pytest.mark.parametrize("cause", CAUSES)
def test_the_capacity_is_right_within_a_useful_band(cause):
    model, options, limit = CAUSES[cause]
    log, soc, capacity_ah = made(model, options, 30 if cause == "short trips" else 12)
    result, trace = run(log, model)
    cell = result["cells"][0]
    sigmas = 3 if cause == "drives only" else 2  # there the first days make a faulty sensor the likelier story
    assert abs(cell["capacity_ah"] - capacity_ah) < min(limit * capacity_ah, sigmas * cell["capacity_sigma_ah"])
    assert cell["capacity_sigma_ah"] < limit * capacity_ah
    assert trace["soc"].min() > -0.03 and trace["soc"].max() < 1.03
    late = np.s_[len(soc) // 2 :]
    assert np.mean(np.abs(trace["soc"] - soc)[late] < 2 * trace["soc_sigma"][late] + 0.005) > 0.85
    assert set(findings(result)) - {"worn-out", "too-little-data"} == (
        {"current-sensor"} if cause == "an offset" else set()
    )


def test_the_references_never_reach_the_estimate():
    log, soc, _ = made("nca", "--profile commute --log-while in-use", 3)
    assert run(log, "nca")[0]["cells"] == run(log | {"reference_soc": 1 - 0.7 * (1 - soc)}, "nca")[0]["cells"]


def test_stretches_resume_anywhere_and_are_no_other_logs_business():
    log = made("lfp", "--profile bus --log-while in-use --log-every 20", 4)[0]
    rows = len(log["time"])
    parts = {
        f"first{count}": {key: values[:count] for key, values in log.items()} for count in (rows // 7, rows // 2, rows)
    }
    job = "--model", "lfp", "--width", 16, "-o", "r.h5"
    alone = kalcell("estimate", write_fleet("a.h5", {"a": log}), *job)["cells"][0]
    kalcell("estimate", write_fleet("a.h5", parts), *job, "--memory", 1)
    for cell in kalcell("estimate", write_fleet("a.h5", dict.fromkeys(parts, log)), *job, "--resume", "r.h5")["cells"]:
        assert cell | {"log": "a"} == alone


@pytest.mark.parametrize("standby_a", [-0.06, -0.008, 0.06])
def test_a_parked_vehicles_hours_are_not_counted(standby_a):
    time = np.r_[np.arange(0, 600, 10), 9 * 3600 + np.arange(0, 600, 10)]
    log = {"time": time, "current": np.full(120, standby_a), "voltage": np.full(120, 3.7)}
    cell = estimate(write_fleet("a.h5", {"a": log}), "--method", "coulomb", "--soc0", 0.5)["cells"][0]
    assert cell["soc"] == pytest.approx(0.5 + standby_a * 1180 / 7200, abs=1e-4)


def test_slow_rows_are_no_gaps_under_sensor_noise():
    """A cycler that writes a row every ten minutes of a taper, and of a constant current."""
    rng, rows = np.random.default_rng(0), 60
    time = np.cumsum(np.tile([10, 10, 600], rows // 3))
    taper = {"time": time, "current": 0.5 * 0.9 ** (time / 1200), "voltage": 4.2 + rng.normal(0, 0.005, rows)}
    steady = {
        "time": time,
        "current": rng.normal(-0.1, 0.002, rows),
        "voltage": 4 - time / 72000 + rng.normal(0, 0.005, rows),
    }
    cells = estimate(write_fleet("a.h5", {"taper": taper, "steady": steady}), "--method", "coulomb")["cells"]
    assert list(column(cells, "gaps")) == [0, 0]


def test_a_stop_between_like_currents_is_a_gap():
    time = np.r_[np.arange(0, 600, 10), 2100 + np.arange(0, 600, 10)]
    log = {"time": time, "current": np.full(120, -0.3), "voltage": np.full(120, 3.7)}
    cell = estimate(write_fleet("a.h5", {"a": log}), "--method", "coulomb", "--soc0", 0.5)["cells"][0]
    assert cell["gaps"] == 1 and cell["soc"] == pytest.approx(0.5 - 0.3 * 1180 / 7200, abs=1e-4)


def test_an_offset_is_not_counted_through_a_rest():
    """This sensor has a dead band, so it reads zero at rest and is off under load."""
    log, soc, _ = made("lfp", "--profile commute --soc-max 1", 5)
    log["current"] = np.where(log["current"] == 0, 0, log["current"] + 0.02)
    trace = run(log, "lfp", "--set", "rest_offset_c=1")[1]
    assert np.sqrt(np.mean((trace["soc"] - soc)[len(soc) // 2 :] ** 2)) < 0.05


def test_a_finished_charge_anchors_a_filter_that_was_sure_and_wrong():
    log = made("lfp", "--profile bus --log-while charging", 2)[0]
    first = {key: values[: np.argmax(np.diff(log["time"]) > 3600)] for key, values in log.items()}
    cell = run(first, "lfp", "--soc0", 0.02, "--set", "start_sigma=0.001")[0]["cells"][0]
    assert cell["soc"] == pytest.approx(1, abs=0.025) and cell["soc_sigma"] < 0.02


@pytest.mark.parametrize("sign", [-1, 1])
def test_hysteresis_of_unknown_sign_never_averages_away(sign):
    model = json.loads(kalcell("models", "lfp")["model"])
    point = 0.5, 25, 1
    voltage = reference.look_up(model["ocv_v"], point) + sign * reference.look_up(
        model["hysteresis"]["voltage_v"], point
    )
    cell = run({"time": 10 * np.arange(4000), "current": np.zeros(4000), "voltage": np.full(4000, voltage)}, "lfp")[0][
        "cells"
    ][0]
    assert abs(cell["soc"] - 0.5) < 2 * cell["soc_sigma"]


def test_a_temperature_beyond_the_fit_widens_the_band_and_is_named():
    model = FULL | {"fitted_over": {"temperature_c": [20, 30]}}
    log = reference.simulate(FULL, driving(1200, -1.5), 2.0)
    results = [
        estimate(write_fleet("a.h5", {"a": log | {"temperature": np.full(1200, celsius)}}), model=model)
        for celsius in (25, 40, 55)
    ]
    inside, near, far = (result["cells"][0] for result in results)
    assert near["soc_sigma"] > 1.3 * inside["soc_sigma"] and "beyond-fit" not in findings(results[0])
    assert "10 K warmer" in findings(results[1])["beyond-fit"] and "temperature" in results[1]["stderr"]
    assert "doubtful" not in near["flags"] and "doubtful" in far["flags"]
    unmeasured = {key: values for key, values in log.items() if key != "temperature"}
    cold_model = FULL | {"fitted_over": {"temperature_c": [0, 5]}}
    assert "beyond-fit" not in findings(estimate(write_fleet("a.h5", {"a": unmeasured}), model=cold_model))


def test_an_soc_beyond_the_fit_is_named():
    fleet = write_fleet("a.h5", {"a": reference.simulate(LINEAR, driving(1200, -2), 2.0)})
    assert "SOC" in findings(estimate(fleet, model=LINEAR | {"fitted_over": {"soc": [0.6, 1]}}))["beyond-fit"]
    assert "beyond-fit" not in findings(estimate(fleet, model=LINEAR | {"fitted_over": {"soc": [0, 1]}}))


def test_a_borrowed_model_has_a_wider_band():
    log = made("lfp", "--profile bus --log-while in-use --log-every 20")[0]
    own = run(log, "lfp")[0]["cells"][0]
    size_ah = 100 * kalcell("models", "lfp")["capacity_ah"]
    borrowed = run(log | {"current": 100 * log["current"]}, "lfp", "--capacity", size_ah)[0]["cells"][0]
    assert borrowed["capacity_ah"] == pytest.approx(100 * own["capacity_ah"], rel=0.03)  # their priors differ
    assert borrowed["capacity_sigma_ah"] > 110 * own["capacity_sigma_ah"]


@pytest.mark.parametrize(
    ("change", "remedy"),
    [
        (lambda current: np.roll(current, 1234), "--current, --voltage and --time"),
        (lambda current: 3 * current, "--parallel"),
        (lambda current: np.r_[current[:3000], -current[3000:]], "--current-sign"),
    ],
    ids=["another day's", "three times", "flipped later"],
)
def test_a_current_that_is_not_the_cells_is_doubtful(change, remedy):
    log = made("nca", "--profile bus --log-while in-use", 6)[0]
    result = run(log | {"current": change(log["current"])}, "nca")[0]
    assert "doubtful" in result["cells"][0]["flags"] and remedy in findings(result)["doubtful"]


def test_a_capacity_that_the_first_release_was_wrongly_sure_of_is_given_up():
    stored = ROOT / "tests/promises/v1"
    shutil.copyfile(stored / "result.h5", "old.h5")
    with h5py.File("old.h5", "a") as file:
        file["state/cells/estimate"][0, 2] *= 3.4
    job = "estimate", stored / "fleet.h5", "--model", stored / "model.json", "--resume", "old.h5"
    truth = json.loads((stored / "truth.json").read_text())["capacity_ah"]
    assert column(kalcell(*job)["cells"], "capacity_ah") == pytest.approx(truth, rel=0.02)


@pytest.mark.skipif(not (DATA / "field").exists(), reason="needs the vehicles' logs in KALCELL_DATA")
@pytest.mark.parametrize("name, series", [("bus-a", 156), ("leaf-pack", 96)])
def test_a_real_vehicles_sag_under_load_is_not_taken_for_empty(name, series):
    log = DATA / f"field/{name}.csv.gz", "--series", series, "--reference-soc", "none"
    assert kalcell("fit", *log, "-o", "own.json")["models"][0]["soc_from"] == "the voltage"


@pytest.mark.skipif(not (DATA / "field").exists(), reason="needs the vehicles' logs in KALCELL_DATA")
def test_a_real_cars_wandering_estimate_is_no_fade():
    log = DATA / "field/car-a.csv.gz", "--series", 91, "--rated-capacity", 150
    kalcell("fit", *log, "-o", "own.json")
    assert kalcell("estimate", *log, "--model", "own.json")["packs"][0]["life_days"] is None
