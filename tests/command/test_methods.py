"""One suite over all methods, widths and precisions."""

import os
from functools import cache

import numpy as np
import pytest
import reference
from support import FULL, LINEAR, column, driving, estimate, kalcell, read_group, refusal, write_fleet, write_json

METHODS = [row["name"] for row in kalcell("methods")["methods"]]
CLOSED_FORM = sorted(set(METHODS) - set(reference.FILTERS))
VARIANTS = [(width, precision) for width in (1, 8, 16) for precision in ("single", "double")]
# Each variant takes seconds to compile, so only ekf has them all unless they are asked for. The others meet each
# precision and vector width once here, and width 1 on the simulated GPU.
USUAL_VARIANTS = VARIANTS if os.environ.get("KALCELL_ALL_VARIANTS") else [(8, "double"), (16, "single")]
MORE_VARIANTS = {"ekf": VARIANTS, "robust": [(8, "single")]}
SIZES, DISTINCT, GUESS = (1, 13, 4099), 3, 0.613
NETWORK = {
    "format": "kalcell-network",
    "version": 1,
    "delays": 3,
    "units": 4,
    "step_s": 1,
    "centres": [3.8, 0, 25, 0.5, 0.9],
    "scales": [0.4, 2, 10, 0.5, 0.1],
    "error": [0.02, 0.03],
    "weights": list(np.random.default_rng(0).normal(0, 0.3, 74)),
}
CHANGED = {
    "ekf": {"fading": 0.002, "start_sigma": 0.25},
    "multiscale": {"window": 40},
    "joint-aekf": {"map_window": 50},
}


def variants_of(methods):
    cases = [
        (name, *variant) for name in methods for variant in sorted({*USUAL_VARIANTS, *MORE_VARIANTS.get(name, [])})
    ]
    return pytest.mark.parametrize(("method", "width", "precision"), cases)


@cache
def short_log():
    steps = np.where(np.arange(300) % 100 < 70, 2.0, np.random.default_rng(0).choice([0.5, 1, 7], 300))
    return reference.simulate(FULL, driving(300, -2.0), steps, soc0=(0.85, 0.52, 0.41), inverse=1.05)


@cache
def expected(method):
    settings = {row["name"]: row["default"] for row in kalcell("methods", method)["settings"]} | CHANGED.get(method, {})
    return np.stack(
        [
            reference.run(method, FULL, NETWORK if method == "narx" else settings, short_log(), cell, GUESS)
            for cell in range(DISTINCT)
        ],
        axis=-1,
    )


def traces_at_each_size(log, method, width, precision, *options):
    logs = {
        f"n{size}": log
        | {
            "voltage": log["voltage"][:, np.arange(size) % log["voltage"].shape[1]],
            "reference_soc": log["reference_soc"][:, 0],
        }
        for size in SIZES
    }
    estimate(
        write_fleet("fleet.h5", logs),
        "--method",
        method,
        "--width",
        width,
        "--precision",
        precision,
        *options,
        model=FULL,
    )
    return [read_group("result.h5", f"logs/n{size}") for size in SIZES]


@variants_of(reference.FILTERS)
def test_follows_an_independent_filter(method, width, precision):
    options = [f"--set={key}={value}" for key, value in CHANGED.get(method, {}).items()]
    options += ["--network", write_json("network.json", NETWORK), "--soc0", GUESS, "--trace", "all"]
    tolerance = 3e-4 if precision == "single" else 2e-7
    for size, trace in zip(SIZES, traces_at_each_size(short_log(), method, width, precision, *options)):
        soc, sigma, capacity = expected(method)[:, :, np.arange(size) % DISTINCT]
        np.testing.assert_allclose(trace["soc"], soc, atol=tolerance)
        np.testing.assert_allclose(trace["capacity_ah"], capacity, rtol=10 * tolerance)
        assert (trace["soc_sigma"] > 0).all()
        if not np.isnan(sigma).all():
            np.testing.assert_allclose(trace["soc_sigma"], sigma, rtol=30 * tolerance)


@cache
def worn_log(inverse):
    current = np.r_[driving(550, -2.0, hold=6), driving(500, 2.0, 1, hold=6), driving(520, -2.0, 2, hold=6)]
    return reference.simulate(FULL, current, 4.0, soc0=(0.9,), inverse=inverse, r0_ratio=1.3, noise=0)


@variants_of(CLOSED_FORM)
def test_recovers_a_noiseless_cell(method, width, precision):
    """Least squares, and any consistent filter, must find the true values where there is no noise."""
    facts = kalcell("methods", method)
    inverse = 1.08 if "capacity" in facts["estimates"] else 1.0
    log = (
        worn_log(inverse)
        if "resistance" in facts["estimates"]
        else reference.simulate(FULL, worn_log(inverse)["current"], 4.0, (0.9,), inverse, noise=0)
    )
    capacity_tolerance = 0.02 if method == "robust" else 0.01  # it allows for a wrong model, so it learns more slowly
    # The regression of rls-ukf takes the tables for constants. robust has one ratio for all resistances, and only R0 grew.
    resistance_tolerance = {"rls-ukf": 0.08, "robust": 0.06}.get(method, 0.04)
    cell, standard = reference.Cell(FULL), {"temperature": 25, "dt": 10}
    resistance = 1.3 * cell.r0(0.5, standard, inverse) + cell.resistances(0.5, standard, inverse) @ (
        1 - cell.decays(0.5, standard, inverse)[1:]
    )
    for trace in traces_at_each_size(log, method, width, precision, "--soc0", 0.87, "--trace", 1e9):
        assert (trace["soc"][-1] == trace["soc"][-1, 0]).all()
        assert trace["soc"][-1, 0] == pytest.approx(log["reference_soc"][-1, 0], abs=0.006)
        assert trace["capacity_ah"][-1, 0] == pytest.approx(
            2 / inverse if "capacity" in facts["estimates"] else np.nan, rel=capacity_tolerance, nan_ok=True
        )
        assert trace["resistance_ohm"][-1, 0] == pytest.approx(
            resistance if "resistance" in facts["estimates"] else np.nan, rel=resistance_tolerance, nan_ok=True
        )


@cache
def overrunning_log():
    """Two cells that leave the model's range, above full and below empty, and come back into it."""
    current = np.r_[driving(150, 2.0), driving(300, -2.0, 1), driving(150, 2.0, 2)]
    return reference.simulate(FULL, current, 4.0, soc0=(0.93, 0.07))


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"coulomb", "narx", "robust"}))
def test_a_corrected_soc_stays_possible(method):
    log, (lowest, highest) = overrunning_log(), reference.POSSIBLE_SOC
    assert log["reference_soc"].min() < -0.08 and log["reference_soc"].max() > 1.08
    options = "--method", method, "--soc0", GUESS, "--trace", "all", "--width", 8, "--precision", "double"
    estimate(write_fleet("a.h5", {"a": log}), *options, model=FULL)
    soc = read_group("result.h5", "logs/a")["soc"]
    assert (soc.min(), soc.max()) == pytest.approx((lowest, highest), abs=1e-6)
    if method in reference.FILTERS:
        settings = {row["name"]: row["default"] for row in kalcell("methods", method)["settings"]}
        for cell in range(2):  # the reference's finite difference straddles a knot once, which costs it 3e-6
            np.testing.assert_allclose(
                soc[:, cell], reference.run(method, FULL, settings, log, cell, GUESS)[0], atol=1e-5
            )


@pytest.mark.parametrize("method", ["dual-ekf", "multiscale", "joint-aekf"])
def test_a_count_that_overruns_still_shows_the_capacity(method):
    """The cell is larger than its model, so on each whole cycle the count runs past empty and past full."""
    inverse, efficiency = 0.85, 0.983
    current = np.tile(np.repeat([-2.0, 2.0 / efficiency], 360), 3) / inverse
    log = reference.simulate(FULL, current, 10.0, (1.0,), inverse)
    options = "--method", method, "--soc0", 1, "--width", 8, "--precision", "double"
    cell = estimate(write_fleet("a.h5", {"a": log}), *options, model=FULL)["cells"][0]
    assert cell["capacity_ah"] == pytest.approx(2 / inverse, rel=0.01)


def test_recursive_least_squares_is_exact_on_a_cell_of_constants():
    cell = LINEAR | {"r0_ohm": 0.03, "rc": [{"r_ohm": 0.02, "tau_s": 8}]}
    guess = cell | {"r0_ohm": 0.05, "rc": [{"r_ohm": 0.01, "tau_s": 15}]}
    fleet = write_fleet("a.h5", {"a": reference.simulate(cell, driving(2000, -1.0), noise=0)})
    found = estimate(fleet, "--method", "rls-ukf", model=guess)["cells"][0]
    assert found["resistance_ohm"] == pytest.approx(0.03 + 0.02 * (1 - np.exp(-10 / 8)), rel=0.005)


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"narx"}))
def test_stays_sound_through_a_million_samples_at_rest(method):
    rows, soh = 1_000_000, 2 / 2.1
    voltage = reference.look_up(FULL["ocv_v"], (0.52, 25, soh)) + np.random.default_rng(0).normal(0, 1e-4, rows)
    log = {"time": np.arange(rows), "current": np.zeros(rows), "voltage": voltage, "temperature": np.full(rows, 25)}
    quiet = [
        f"--set={row['name']}={1e-4 if row['name'] == 'voltage_noise_v' else 0}"
        for row in kalcell("methods", method)["settings"]
        if row["name"] in ("voltage_noise_v", "soc_walk", "rc_noise_v")
    ]
    estimate(write_fleet("rest.h5", {"a": log}), "--method", method, "--width", 16, *quiet, model=FULL)
    trace = read_group("result.h5", "logs/a")
    assert (trace["soc_sigma"] > 0).all() and np.isfinite(trace["soc_sigma"]).all()
    assert trace["soc"][-1, 0] == pytest.approx(0.52, abs=0.01)


def test_single_precision_keeps_the_charge_of_a_small_current():
    rows = 200_000
    log = {"time": 1.7e9 + 0.1 * np.arange(rows), "current": np.full(rows, -1e-3), "voltage": np.full(rows, 4.0)}
    cell = estimate(write_fleet("a.h5", {"a": log}), "--method", "coulomb", "--soc0", 0.9)["cells"][0]
    assert cell["soc"] == pytest.approx(0.9 - 1e-3 * 0.1 * (rows - 1) / 7200, abs=1e-7)


def test_ekf_and_ukf_agree_on_a_linear_cell_with_much_process_noise():
    fleet = write_fleet("a.h5", {"a": reference.simulate(LINEAR, driving(500, -2), noise=0.01)})
    traces = []
    for method in ("ekf", "ukf"):
        estimate(fleet, "--method", method, "--soc0", 0.4, "--set", "soc_walk=0.5", "--set", "rc_noise_v=0.05")
        traces.append(read_group("result.h5", "logs/a"))
    np.testing.assert_allclose(traces[0]["soc"], traces[1]["soc"], atol=2e-5)
    np.testing.assert_allclose(traces[0]["soc_sigma"], traces[1]["soc_sigma"], rtol=1e-3)


def test_a_users_method_runs_in_estimate_trials_and_tune():
    log = reference.simulate(LINEAR, driving(900, -2))
    fleet, model = write_fleet("a.h5", {"a": log}), write_json("m.json", LINEAR)
    kalcell("methods", "--new", 'mine "1".cl')
    assert "exists" in refusal("methods", "--new", 'mine "1".cl')
    for width in (1, 16):
        cells = estimate(fleet, "--method", './mine "1".cl', "--width", width, "--soc0", 0.4)["cells"]
        assert column(cells, "soc") == pytest.approx(log["reference_soc"][-1], abs=0.003)
    study = kalcell(
        "trials", fleet, "--model", model, "--method", 'ekf,./mine "1".cl', "--trials", 20, "--voltage-noise", 0.01
    )
    assert {row["method"] for row in study["ranking"]} == {"ekf", 'mine "1"'}
    tuned = kalcell("tune", fleet, "--model", model, "--method", './mine "1".cl', "--candidates", 32, "-o", "s.json")
    assert tuned["scores"][0]["after"] <= tuned["scores"][0]["before"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("kalcell-method 1", "kalcell-method 9", "version '9'"),
        ("//! kalcell-method 1", "", "no interface version"),
        ("setting noise_v |", "setting x; int y |", "cannot name a setting"),
        ("state->variance = 0.3 * 0.3;", "state->varaince = 1;", "mine.cl:20"),
    ],
)
def test_a_bad_method_is_refused_with_its_place(old, new, words, tmp_path):
    kalcell("methods", "--new", "mine.cl")
    (tmp_path / "mine.cl").write_text((tmp_path / "mine.cl").read_text().replace(old, new))
    assert words in refusal(
        "estimate", write_fleet("a.h5", {"a": short_log()}), "--model", "nca", "--method", "./mine.cl"
    )


def test_narx_learns_from_whole_logs_and_runs_closed_loop():
    logs = {}
    for n, inverse in enumerate((1.0, 1.05, 1.1, 1.15, 1.2)):
        log = reference.simulate(LINEAR, driving(600, -2, n), 4.0, (0.95,), inverse)
        logs[f"log{n}"] = log | {"reference_capacity_ah": np.full(600, 2 / inverse)}
    fleet = write_fleet("a.h5", logs)
    scores = kalcell(
        "train", fleet, "--model", write_json("m.json", LINEAR), "--delays", 4, "--units", 4, "-o", "net.json"
    )["scores"]
    assert [row["logs"] for row in scores] == ["log0, log2, log4", "log1", "log3"]
    estimate(fleet, "--method", "narx", "--network", "net.json", "--soc0", 0.95, "--trace", "all")
    error = read_group("result.h5", "logs/log3")["soc"] - logs["log3"]["reference_soc"]
    assert np.sqrt(np.mean(error**2)) == pytest.approx(scores[2]["soc_rmse"], rel=0.02)
    assert scores[2]["soc_rmse"] < 0.02
