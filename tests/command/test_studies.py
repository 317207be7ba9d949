"""trials, tune and simulate."""

import json
from functools import cache
from pathlib import Path

import h5py
import numpy as np
import pytest
import reference
import scipy.stats
from support import FULL, HEAD, LINEAR, column, driving, estimate, kalcell, read_group, refusal, write_fleet, write_json


@cache
def drive():
    return reference.simulate(LINEAR, driving(1500, -2), noise=0)


def trials(*options, log=None, model=LINEAR, method="coulomb", count=1):
    fleet = write_fleet("a.h5", {"a": log or drive()})
    return kalcell(
        "trials",
        fleet,
        "--model",
        write_json("m.json", model),
        "--method",
        method,
        "--trials",
        count,
        "--soc0",
        0.85,
        "-o",
        "study.h5",
        *options,
    )


def sensed(*options):
    trials("--replay", 3, *options)
    replay = read_group("study.h5", "replays/0")
    return replay["current"] - drive()["current"], replay["voltage"] - drive()["voltage"][:, 0], replay


def test_each_sensor_fault_does_what_it_says():
    hours = np.arange(1500) / 3600
    current, voltage, _ = sensed(
        "--current-offset",
        0.1,
        "--current-gain",
        0.02,
        "--current-drift",
        0.3,
        "--voltage-offset",
        -0.01,
        "--voltage-gain",
        0.01,
        "--voltage-drift",
        0.02,
    )
    np.testing.assert_allclose(current, 0.1 + 0.02 * drive()["current"] + 0.3 * hours, atol=2e-6)
    np.testing.assert_allclose(voltage, -0.01 + 0.01 * drive()["voltage"][:, 0] + 0.02 * hours, atol=2e-6)
    replay = sensed("--current-resolution", 0.25, "--voltage-resolution", 0.005)[2]
    np.testing.assert_allclose(replay["current"], np.round(drive()["current"] / 0.25) * 0.25)
    np.testing.assert_allclose(replay["voltage"] / 0.005, np.round(replay["voltage"] / 0.005), atol=1e-3)
    current, voltage, _ = sensed("--drop-share", 0.2, "--spike-share", 0.1, "--spike-size", 0.3)
    kept = voltage[~np.isnan(current)]
    assert len(kept) == pytest.approx(1200, abs=60) and set(np.round(kept, 4)) == {-0.3, 0, 0.3}
    assert np.mean(np.abs(kept) > 0.1) == pytest.approx(0.1, abs=0.035)
    slow = sensed("--slow-voltage", 0.01, "--slow-time", 5)[1]
    assert slow.std() == pytest.approx(0.01, rel=0.17)
    assert np.corrcoef(slow[1:], slow[:-1])[0, 1] == pytest.approx(np.exp(-1 / 5), abs=0.06)


def test_scores_match_the_closed_form_of_a_wrong_model():
    error = 0.03 + (drive()["reference_soc"][:, 0] - 0.85) * (1 / 1.25 - 1)
    result = trials("--soc-error", 0.03, "--capacity-error", 0.25)["results"][0]
    assert result["soc_rmse"]["mean"] == pytest.approx(np.sqrt(np.mean(error[300:] ** 2)), rel=1e-4)
    assert result["soc_max_error"]["max"] == pytest.approx(error[300:].max(), rel=1e-4)
    assert (result["settling_s"]["mean"], result["diverged"], result["soc_against"]) == (1499, 0, "reference SOC")
    assert trials("--soc-error", -0.5, count=3)["results"][0]["diverged"] == 3
    # The OCV rises by a volt, so a shift of 30 mV is 3 points.
    assert trials("--ocv-shift", 0.03, method="ekf")["results"][0]["soc_rmse"]["mean"] == pytest.approx(0.03, rel=0.02)


def test_wrong_parameters_equal_a_changed_model():
    changed = LINEAR | {
        "ocv_v": {"soc": [0, 1], "values": [3.18, 4.22]},
        "r0_ohm": 0.045,
        "rc": [{"r_ohm": 0.015, "tau_s": 5.0}, {"r_ohm": 0.03, "tau_s": 80.0}],
    }
    planted = trials("--ocv-tilt", 0.04, "--resistance-error", 0.5, method="ekf")["results"][0]["soc_rmse"]["mean"]
    assert planted == pytest.approx(trials(model=changed, method="ekf")["results"][0]["soc_rmse"]["mean"], rel=1e-3)


def test_a_temperature_error_equals_a_changed_log():
    log = reference.simulate(FULL, driving(600, -2))
    planted = trials("--temperature-offset", -9, log=log, model=FULL, method="ekf")["results"][0]["soc_rmse"]["mean"]
    changed = trials(log=log | {"temperature": log["temperature"] - 9}, model=FULL, method="ekf")["results"][0][
        "soc_rmse"
    ]["mean"]
    assert planted == pytest.approx(changed, rel=1e-3) and planted > 0.005


def test_normalised_errors_are_chi_square_on_a_linear_cell():
    model, count = HEAD | {"capacity_ah": 2.0, "ocv_v": LINEAR["ocv_v"], "r0_ohm": 0}, 4000
    log = reference.simulate(model, driving(1500, -2), noise=0)
    options = ["--voltage-noise", 0.01, "--current-noise", 0.4, "--soc-error", "normal:0:0.05"]
    options += [
        f"--set={pair}" for pair in ("voltage_noise_v=0.01", "current_noise_c=0.2", "soc_walk=0", "start_sigma=0.05")
    ]
    result = trials(*options, log=log, model=model, method="ekf", count=count)["results"][0]
    each = read_group("study.h5", "trials/0")
    low, high = scipy.stats.chi2.ppf([0.0005, 0.9995], count)
    assert low < np.sum((each["last_soc_error"] / each["last_soc_sigma"]) ** 2) < high
    assert result["within_two_sigma"]["mean"] == pytest.approx(0.9545, abs=0.006)
    rmse, envelope = each["soc_rmse"].astype(float), read_group("study.h5", "envelopes/0/a")
    assert [result["soc_rmse"][key] for key in ("mean", "std", "p50", "p95")] == pytest.approx(
        [rmse.mean(), rmse.std(ddof=1), *np.quantile(rmse, [0.5, 0.95])]
    )
    assert [envelope[key][-1] for key in ("p05", "p95", "max")] == pytest.approx(
        np.quantile(each["last_soc_error"], [0.05, 0.95, 1]), rel=0.03
    )


def test_the_worst_trial_replays_exactly_and_methods_share_their_draws():
    noise = ["--voltage-noise", 0.02, "--current-offset", "uniform:-0.2:0.2", "--seed", 5]
    results = trials(*noise, "--replay", "worst", method="ekf,coulomb", count=50)["results"]
    replay = read_group("study.h5", "replays/1")
    assert np.sqrt(np.mean((replay["soc"] - replay["reference_soc"])[300:] ** 2)) == pytest.approx(
        results[1]["soc_rmse"]["max"], rel=1e-4
    )
    assert results[1]["soc_rmse_over_first"]["mean"] == pytest.approx(
        results[1]["soc_rmse"]["mean"] - results[0]["soc_rmse"]["mean"], rel=1e-4
    )
    trials(*noise, "--replay", results[1]["worst"]["trial"], method="ekf")
    np.testing.assert_array_equal(read_group("study.h5", "replays/0")["voltage"], replay["voltage"])


def test_a_sweep_gives_what_separate_runs_give():
    swept = trials("--sweep", "voltage-noise=0,0.02", "--sweep", "soc_walk=0.001,0.1", method="ekf", count=20)[
        "results"
    ]
    assert [tuple(row["sweep"].values()) for row in swept] == [(0, 0.001), (0, 0.1), (0.02, 0.001), (0.02, 0.1)]
    assert (
        swept[3]["soc_rmse"]
        == trials("--voltage-noise", 0.02, "--set", "soc_walk=0.1", method="ekf", count=20)["results"][0]["soc_rmse"]
    )


def test_a_fleet_is_scored_against_whatever_reference_each_log_has():
    bare = {
        key: values
        for key, values in reference.simulate(LINEAR, driving(900, -2), soc0=(0.9, 0.7)).items()
        if key != "reference_soc"
    }
    Path("known.capacity.csv").write_text("Time (s),Capacity (mAh)\n1200,2500\n")
    fleet = write_fleet("a.h5", {"bare": bare, "known": drive()})
    study = kalcell(
        "trials",
        fleet,
        "--model",
        write_json("m.json", LINEAR),
        "--method",
        "multiscale",
        "--trials",
        3,
        "--reference-capacity",
        "known.capacity.csv",
    )
    assert [(row["soc_against"], row["capacity_against"]) for row in study["logs"]] == [
        ("undisturbed run",) * 2,
        ("reference SOC", "measured capacities"),
    ]
    assert [row["soc_rmse"]["max"] for row in study["cells"][:2]] == pytest.approx([0, 0], abs=1e-7)
    assert study["cells"][2]["capacity_rmse"]["mean"] == pytest.approx(0.2, abs=0.002)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--voltage-noise", "-1"], "--voltage-noise is -1"),
        (["--current-offset", "normal:1"], "normal:MEAN:SIGMA"),
        (["--sweep", "nosuch=1,2"], "no setting 'nosuch'"),
        (["--sweep", "soc_walk=1,5"], "soc_walk is 5"),
        (["--trials", "0"], "--trials"),
        (["--trials", "10000000", "--sweep", "voltage-noise=" + ",".join(["0"] * 9000)], "too many to finish"),
        (["--replay", "worst"], "-o"),
    ],
)
def test_a_bad_study_is_refused(options, words):
    assert words in refusal(
        "trials", write_fleet("a.h5", {"a": drive()}), "--model", "nca", "--method", "ekf", "--device", "cpu", *options
    )


def test_tuning_without_a_reference_finds_the_sensor_noise():
    logs = {f"log{n}": reference.simulate(LINEAR, driving(1500, -2, n), noise=0.02) for n in range(3)}
    fleet = write_fleet(
        "a.h5", {name: {key: log[key] for key in ("time", "current", "voltage")} for name, log in logs.items()}
    )
    tuned = kalcell(
        "tune",
        fleet,
        "--model",
        write_json("m.json", LINEAR),
        "--method",
        "ekf",
        "--search",
        "voltage_noise_v=0.001:0.2",
        "--candidates",
        64,
        "-o",
        "s.json",
    )
    assert (tuned["objective"], tuned["held_out"]) == ("negative_log_likelihood", "log1")
    assert tuned["settings"][0]["after"] == pytest.approx(0.02, rel=0.06)
    assert tuned["scores"][1]["after"] < tuned["scores"][1]["before"]
    assert (
        column(estimate(fleet, "--method", "ekf", "--settings", "s.json")["cells"], "soc_sigma")[0]
        > column(estimate(fleet, "--method", "ekf")["cells"], "soc_sigma")[0]
    )


def simulate(model, *options):
    result = kalcell(
        "simulate", "--model", write_json("m.json", model), "-o", "made.h5", "--voltage-noise", 0, *options
    )
    with h5py.File("made.h5") as file:
        return result["truth"], read_group("made.h5", "logs/" + next(iter(file["logs"])))


def profile(heading, values):
    np.savetxt(
        "profile.csv", np.c_[np.arange(len(values)), values], delimiter=",", header=f"Time (s),{heading}", comments=""
    )
    return "--profile", "profile.csv"


def test_the_simulator_matches_an_independent_cell():
    log = simulate(FULL, *profile("Current (A)", driving(400, -1)), "--soc0", 0.7, "--ambient", 11)[1]
    cell, x = reference.Cell(FULL), np.array([0.7, 0, 0])
    np.testing.assert_allclose(log["current"][1:], driving(400, -1)[1:], atol=1e-6)
    for n, row in enumerate(reference.rows_of({key: log[key] for key in ("time", "current", "temperature")})):
        x = cell.advance(x, row)
        assert (log["voltage"][n], log["reference_soc"][n]) == pytest.approx((cell.voltage(x, row), x[0]), abs=1e-6)


def test_power_speed_and_heat_follow_their_closed_forms():
    log = simulate(LINEAR, *profile("Power (W)", np.full(300, -9.0)))[1]
    np.testing.assert_allclose((log["voltage"] * log["current"])[1:], -9, rtol=2e-4)
    log = simulate(LINEAR, *profile("Speed (km/h)", np.full(100, 90.0)))[1]
    road_w = 25 * (1700 * 9.81 * 0.009 + 0.5 * 1.2 * 0.65 * 25**2) / 0.88 + 400
    assert log["voltage"][-1] * log["current"][-1] == pytest.approx(-road_w * 2 * 3.7 / 50e3, rel=1e-3)
    warm = LINEAR | {"rc": [], "thermal": {"heat_capacity_j_per_k": 20, "resistance_k_per_w": 10}}
    log = simulate(warm, *profile("Current (A)", np.full(500, -4.0)))[1]
    np.testing.assert_allclose(log["temperature"], 25 + 10 * 16 * 0.03 * (1 - np.exp(-log["time"] / 200)), atol=1e-4)


def test_a_pack_cycles_within_its_limits_wears_and_has_its_faults():
    limited = LINEAR | {"voltage_min_v": 3.25, "voltage_max_v": 4.15}
    truth, log = simulate(
        limited,
        "--profile",
        "cycling",
        "--cells",
        40,
        "--series",
        20,
        "--soc0",
        0.8,
        "--fade",
        0.01,
        "--capacity-spread",
        0,
        "--fault-share",
        0.3,
        "--faults",
        "low-capacity,self-discharge",
    )
    assert 3.249 < log["voltage"].min() < 3.255 and 4.145 < log["voltage"].max() < 4.151
    assert ((log["current"] > 0.05) & (log["current"] < 0.5)).sum() > 50  # the constant-voltage phase
    assert {row["fault"] for row in truth} == {"", "low-capacity", "self-discharge"} and len(
        {row["log"] for row in truth}
    ) == 2
    for row in truth:
        assert row["capacity_ah"] == pytest.approx(
            2 * (0.88 if row["fault"] == "low-capacity" else 1) * (1 - 0.01 * row["cycles"])
        )
        assert row["cycles"] > 3 and (row["leak_a"] > 0) == (row["fault"] == "self-discharge")


def test_tudoroius_formula_is_tabulated_faithfully():
    for soc in (0.05, 0.4, 0.97):
        kalcell(
            "simulate", "--model", "tudoroiu-3rc", "--soc0", soc, "--duration", 1, "--voltage-noise", 0, "-o", "made.h5"
        )
        formula = 4.23 - 0.0000386 / soc - 0.24 * soc + 0.22 * np.log(soc) - 0.04 * np.log(1 - soc)
        assert read_group("made.h5", "logs/pack1")["voltage"][0] == pytest.approx(formula, abs=5e-5)


def test_noise_changes_no_gap():
    """A rest between long steps is no gap, and one with 100 mV of noise must not become one."""
    rows = np.arange(200)
    log = {"time": 400.0 * rows, "current": np.where(rows % 20 < 10, -0.1, 0.1), "voltage": np.full(200, 3.7)}
    job = write_fleet("a.h5", {"a": log}), "--model", write_json("model.json", LINEAR), "--method", "coulomb"
    result = kalcell("trials", *job, "--soc0", 0.5, "--trials", 20, "--voltage-noise", 0.1)["results"][0]
    assert result["soc_rmse"]["max"] < 1e-6


def test_methods_are_ranked_only_by_what_was_measured_and_divergence_counts():
    log = reference.simulate(LINEAR, driving(2500, -1.0), 2.0, inverse=1.2, noise=0.002)
    job = "--model", write_json("model.json", LINEAR), "--trials", 200, "--method", "coulomb,ekf,multiscale"
    study = kalcell("trials", write_fleet("a.h5", {"a": log}), *job, "--soc-error", "normal:0:0.15")
    coulomb, ranking = study["results"][0], {row["method"]: row for row in study["ranking"]}
    assert coulomb["diverged"] > 10 and ranking["coulomb"]["ranked_error"] > coulomb["divergence"]["share"]
    assert ranking["coulomb"]["rank_by_error"] == 3 and ranking["ekf"]["ranked_by"] == "reference SOC"

    bare = write_fleet("b.h5", {"a": {name: log[name] for name in ("time", "current", "voltage")}})
    study = kalcell("trials", bare, *job, "--voltage-noise", 0.01)
    assert not column(study["ranking"], "rank_by_error").any() and "not ranked" in study["stderr"]

    Path("a.capacity.csv").write_text(f"Time (s),Capacity (Ah)\n4000,{2 / 1.2}\n4900,{2 / 1.2}\n")
    study = kalcell("trials", "a.h5", *job, "--reference-capacity", "a.capacity.csv", "-o", "study.h5")
    assert [(row["method"], row["rank_by_error"]) for row in study["ranking"]][:2] == [
        ("multiscale", 1),
        ("coulomb", 0),
    ]
    assert read_group("study.h5", "measured/a")["time"] == pytest.approx([4000, 4900], abs=2)
    assert read_group("study.h5", "envelopes/2/a")["capacity_ah"][-1] == pytest.approx(2 / 1.2, rel=0.03)


def test_tune_keeps_its_start_when_it_loses_and_can_aim_at_honest_sigmas():
    """The log that is searched has a true voltage, and the one that is held out a wild one."""
    clean, wild = (reference.simulate(LINEAR, driving(1500, -1.0), 2.0, noise=noise) for noise in (0.0, 0.05))
    clean["current"] = clean["current"] + 0.5
    job = "--model", write_json("model.json", LINEAR), "--method", "ekf", "--candidates", 64, "-o", "settings.json"
    tuned = kalcell("tune", write_fleet("a.h5", {"a": clean, "b": wild}), *job, "--search", "soc_walk=0.001:1")
    assert tuned["kept"] == "given" and "are kept" in tuned["stderr"] and tuned["settings"][0]["found"] > 0.004
    assert json.loads(Path("settings.json").read_text())["settings"]["soc_walk"] == 0.002
    held_out = kalcell("tune", write_fleet("b.h5", {"a": wild, "b": wild}), *job, "--aim", "sigma")["scores"][1]
    assert held_out["within_two_sigma_before"] < 0.8 and held_out["within_two_sigma_after"] > 0.9
