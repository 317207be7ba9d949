"""fit, and the default method and the smoother on what it gives."""

import json
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import reference
from support import (
    DATA,
    HEAD,
    LINEAR,
    attempt,
    column,
    driving,
    estimate,
    kalcell,
    read_group,
    refusal,
    write_fleet,
    write_json,
)

SOCS = np.linspace(0, 1, 101)
OCV = 3.5 + 0.4 * SOCS + 0.28 * SOCS**2 - 0.6 * np.exp(-SOCS / 0.03)
CELL = HEAD | {
    "capacity_ah": 2.0,
    "voltage_min_v": 2.85,
    "voltage_max_v": 4.185,
    "ocv_v": {"soc": list(SOCS), "values": list(OCV)},
    "r0_ohm": {"temperature_c": [0, 30], "values": [0.06, 0.03]},
    "rc": [{"r_ohm": 0.01, "tau_s": 20}, {"r_ohm": 0.015, "tau_s": 300}],
}
PULSE_OHM = 0.035 + 0.01 * (1 - np.exp(-0.5)) + 0.015 * (1 - np.exp(-1 / 30))


def made(profile, *options, model=CELL, references=()):
    kalcell("simulate", "--model", write_json("true.json", model), "--profile", profile, "-o", "made.h5", *options)
    log = read_group("made.h5", "logs/pack1")
    return {key: log[key] for key in ("time", "current", "voltage", "temperature", *references)}


def fit(logs, *options):
    facts = kalcell("fit", write_fleet("logs.h5", logs), "-o", "fitted.json", *options)
    return facts["models"][0] | {"stderr": facts["stderr"]}, json.loads(Path("fitted.json").read_text())


def ocv_error(model, socs=SOCS[10:96], soh=1):
    return max(abs(reference.look_up(model["ocv_v"], (soc, 25, soh)) - np.interp(soc, SOCS, OCV)) for soc in socs)


def test_from_a_slow_discharge_and_drives_at_two_temperatures():
    known = {"references": ["reference_soc"]}
    logs = {
        f"drive{t}": made(
            "drive",
            "--ambient",
            t,
            "--soc-max",
            1,
            "--soc-min",
            0.02,
            "--duration",
            12000,
            "--vehicle-energy",
            25,
            **known,
        )
        for t in (0, 30)
    }
    facts, model = fit(logs | {"slow": made("slow", "--ambient", 30, **known)})
    assert facts["capacity_ah"] == pytest.approx(2, rel=0.01)
    assert facts["resistance_ohm"] == pytest.approx(PULSE_OHM, rel=0.05)  # at 25 degC, which no log saw
    assert [reference.look_up(model["r0_ohm"], (0.5, t, 1)) for t in (0, 30)] == pytest.approx([0.06, 0.03], rel=0.03)
    # The drives set the level of the OCV, which trades a millivolt or two against their slowest resistance.
    assert ocv_error(model) < 0.003 and facts["held_out_rmse_v"] < 0.01 and "hysteresis" not in model


def test_hysteresis_is_found_where_there_is_a_slow_charge():
    known = {"model": CELL | {"hysteresis": {"voltage_v": 0.015, "rate": 60}}, "references": ["reference_soc"]}
    model = fit(
        {"slow": made("slow", "--duration", 150000, "--charge-rate", 0.05, **known), "pulses": made("pulses", **known)}
    )[1]
    assert reference.look_up(model["hysteresis"]["voltage_v"], (0.5, 25, 1)) == pytest.approx(0.015, abs=0.002)


def test_from_ordinary_cycles_with_no_reference():
    facts, model = fit({"cycles": made("cycling", "--duration", 50000)})
    assert (
        facts["soc_from"] == "full cycles"
        and facts["capacity_ah"] == pytest.approx(2, rel=0.02)
        and "pulse" in facts["next_test"]
    )
    assert ocv_error(model) < 0.012 and np.all(np.diff(model["ocv_v"]["values"]) > 0)


def test_the_curve_goes_straight_on_where_it_was_not_seen():
    log = made(
        "pulses", "--soc-min", 0.3, "--soc-max", 0.8, "--voltage-noise", 0, model=LINEAR, references=["reference_soc"]
    )
    facts, model = fit({"middle": log})
    assert [reference.look_up(model["ocv_v"], (soc, 25, 1)) for soc in (0, 1)] == pytest.approx([3.2, 4.2], abs=0.03)
    assert "mean load" not in facts["stderr"]


def test_a_lone_slow_discharge_counts_in_full():
    facts, model = fit({"slow": made("slow", references=["reference_soc"])})
    # 2 mV of it allows for the slowest pair, which one current cannot show. This cell's is 3 mV at 0.1 C.
    assert reference.look_up(model["voltage_error_v"], (0.5, 25, 1)) < 0.003 and ocv_error(model) < 0.01


def test_from_slow_cycles_logged_every_few_minutes():
    log = made("slow", "--duration", 230000, "--charge-rate", 0.1, "--step", 10)
    changed = np.diff(np.floor(log["voltage"] / 0.02), prepend=0) != 0
    stepped = np.abs(np.diff(log["current"], prepend=0)) > 0.02
    kept = changed | stepped | np.roll(stepped, -1) | (log["time"] % 300 == 0)
    facts = fit({"cycles": {key: values[kept] for key, values in log.items()}})[0]
    assert facts["soc_from"] == "full cycles" and facts["capacity_ah"] == pytest.approx(2, rel=0.02)


def test_a_cells_life_gives_tables_over_soh():
    facts, model = fit({"life": made("cycling", "--duration", 300000, "--fade", 0.012, "--resistance-growth", 0.04)})
    assert facts["soh_min"] < 0.8
    total = [
        sum(
            reference.look_up(table, (0.5, 25, soh))
            for table in (model["r0_ohm"], *(pair["r_ohm"] for pair in model["rc"]))
        )
        for soh in (1, 0.8)
    ]
    assert total[1] / total[0] == pytest.approx(1 + 0.04 * 0.2 / 0.012, rel=0.12)


def test_from_telemetry_with_and_without_the_vehicles_soc():
    log = made("commute", "--cells", 5, "--soc-spread", 0, "--capacity-spread", 0, references=["reference_soc"])
    log = {key: values[log["current"] != 0] for key, values in log.items()}
    soc = log.pop("reference_soc")[:, 0]
    facts, model = fit({"car": log | {"reference_soc": np.round(soc, 2)}})
    assert (
        facts["capacity_ah"] == pytest.approx(2, rel=0.02)
        and ocv_error(model, np.linspace(soc.min() + 0.05, 0.85)) < 0.008
    )
    assert "was seen" in facts["stderr"] and reference.look_up(model["voltage_error_v"], (0, 25, 1)) > 0.05
    facts = fit({"car": log})[0]
    assert facts["soc_from"] == "the voltage" and facts["capacity_ah"] == pytest.approx(2 * np.ptp(soc), rel=0.08)


def test_a_mixed_fleet_gets_a_model_for_each_log_that_can_give_one():
    rest = {"time": np.arange(2000), "current": np.zeros(2000), "voltage": np.full(2000, 3.7)}
    cycles = made("cycling", "--duration", 50000)
    fleet = write_fleet("a.h5", {"large": cycles | {"current": 3 * cycles["current"]}, "rest": rest, "small": cycles})
    done = attempt("fit", fleet, "--per-log", "-o", "models")
    assert done.returncode == 2 and "rest: there is only rest" in done.stderr
    assert [json.loads(path.read_text())["capacity_ah"] for path in sorted(Path("models").iterdir())] == pytest.approx(
        [6, 2], rel=0.02
    )
    assert "too few" in refusal(
        "fit", write_fleet("a.h5", {"a": {key: values[:30] for key, values in cycles.items()}}), "-o", "x.json"
    )
    assert "--current-sign" in refusal(
        "fit", write_fleet("a.h5", {"a": cycles | {"current": -cycles["current"]}}), "-o", "x.json"
    )


def test_the_capacity_stays_uncertain_when_the_swings_are_small():
    log = reference.simulate(LINEAR, driving(3000, 0), inverse=1.05)
    result = estimate(write_fleet("a.h5", {"a": log}), "--soc0", 0.3)
    cell = result["cells"][0]
    assert result["capacity_unknown"] == 1 and abs(cell["capacity_ah"] - 2 / 1.05) < 2 * cell["capacity_sigma_ah"]
    assert cell["soc"] == pytest.approx(log["reference_soc"][-1, 0], abs=0.005)


@pytest.mark.parametrize("method", ["robust", "multiscale"])
def test_the_smoother_improves_the_past_in_any_budget_and_leaves_the_present(method):
    # Under one mean load, a wrong SOC and a wrong resistance look alike to the end. The rest is what tells them apart.
    log = reference.simulate(LINEAR, np.r_[driving(1200, -2), np.zeros(600)], 2.0, inverse=1.1, noise=0.01)
    fleet, traces, cells = write_fleet("a.h5", {"a": log}), [], []
    for options in ([], ["--smooth"], ["--smooth", "--memory", 1]):
        cells.append(
            estimate(
                fleet, "--method", method, "--soc0", 0.4, "--trace", "all", "--set", "voltage_noise_v=0.01", *options
            )["cells"]
        )
        traces.append(read_group("result.h5", "logs/a"))
    assert cells[0] == cells[1] and all(
        np.array_equal(traces[1][key], traces[2][key], equal_nan=True) for key in traces[1]
    )
    assert (traces[1]["soc_sigma"] <= traces[0]["soc_sigma"]).all()
    for key, truth in (("soc", log["reference_soc"]), ("capacity_ah", 2 / 1.1)):
        # It takes no two estimates to confirm each other, so it gains most where the filter was still unsure.
        causal, smoothed = ((trace[key] - truth) ** 2 for trace in traces[:2])
        assert smoothed.mean() < 0.9 * causal.mean()


@pytest.mark.skipif(not (DATA / "drive").exists(), reason="needs the Panasonic drive cycles in KALCELL_DATA")
def test_the_smoother_does_no_harm_on_real_drives_with_an_offset():
    kalcell("fit", DATA / "drive/panasonic/train", "-o", "cell.json")
    for path in sorted(DATA.glob("drive/panasonic/test/*")):
        log, errors = pd.read_csv(path), []
        log.assign(**{"Current / A": log["Current / A"] + 0.09}).to_csv("a.csv", index=False)
        for options in [], ["--smooth"]:
            kalcell("estimate", "a.csv", "--model", "cell.json", "--trace", "all", "-o", "result.h5", *options)
            errors.append(np.nanmean((read_group("result.h5", "logs/a")["soc"][:, 0] - log["Reference SOC / 1"]) ** 2))
        assert errors[1] < 1.05 * errors[0], path


def test_the_demo_finds_its_fleet():
    cells = kalcell("demo", "-o", "demo")["cells"]
    with h5py.File("demo/fleet.h5") as file:
        error = column(cells, "soc") - file["truth/soc"][()]
        heard = file["truth/fault"][()] != b"sensor"  # the others have had two weeks of counting alone
        assert np.sqrt(np.mean(error[heard] ** 2)) < 0.01 and (np.abs(error) < 3 * column(cells, "soc_sigma")).all()
        assert np.sqrt(np.mean((column(cells, "capacity_ah") / file["truth/capacity_ah"][()] - 1) ** 2)) < 0.01


@pytest.mark.skipif(not (DATA / "drive").exists(), reason="needs the Panasonic drive cycles in KALCELL_DATA")
@pytest.mark.parametrize(("method", "limit"), [("ekf", 0.02), ("ukf", 0.02), ("robust", 0.01)])
def test_a_real_cell_from_a_wrong_start(method, limit):
    kalcell("fit", DATA / "drive/panasonic/train", "-o", "cell.json")
    path = DATA / "drive/panasonic/test/25C-us06.csv.gz"
    kalcell(
        "estimate", path, "--model", "cell.json", "--method", method, "--soc0", 0.5, "--trace", "all", "-o", "result.h5"
    )
    error = read_group("result.h5", "logs/25C-us06")["soc"][:, 0] - pd.read_csv(path)["Reference SOC / 1"]
    assert np.sqrt(np.mean(error[300:] ** 2)) < limit


def telemetry(model=CELL, options="--profile commute --duration 600000"):
    log = made(
        *options.split()[1:],
        "--log-while",
        "in-use",
        "--soc-resolution",
        0.01,
        model=model,
        references=["reference_soc"],
    )
    return {key: np.ravel(values) for key, values in log.items()}


def test_sentinels_change_nothing():
    log = telemetry()
    clean, clean_model = fit({"car": log})
    rows = np.random.default_rng(0).choice(len(log["time"]), (6, 8), replace=False)
    planted = ("current", 65.535), ("voltage", 0), ("voltage", 65535), ("temperature", -40), ("reference_soc", 0)
    for (key, value), at in zip((*planted, ("reference_soc", 1.27)), rows):
        log[key][at] = value
    facts, model = fit({"car": log})
    for key in "capacity_ah", "resistance_ohm", "temperature_min_c", "soc_min", "soc_max":
        assert facts[key] == pytest.approx(clean[key], rel=0.01)
    assert model["ocv_v"]["values"] == pytest.approx(clean_model["ocv_v"]["values"], abs=0.003)


def test_hysteresis_is_found_in_telemetry_and_only_where_it_is():
    use = "--profile bus --duration 600000 --charge-rate 0.2"
    model = fit({"bus": telemetry(CELL | {"hysteresis": {"voltage_v": 0.02, "rate": 60}}, use)})[1]
    assert reference.look_up(model["hysteresis"]["voltage_v"], (0.6, 25, 1)) == pytest.approx(0.02, abs=0.005)
    assert "hysteresis" not in fit({"bus": telemetry(CELL, use)})[1]


def test_a_pause_under_load_does_not_break_a_cycle():
    log = made("cycling", "--duration", 50000)
    unbroken = fit({"cycles": log})[0]
    log["time"] = log["time"] + 90 * np.cumsum(np.abs(np.diff(log["current"], prepend=0)) > 0.5)
    facts = fit({"cycles": log})[0]
    assert facts["soc_from"] == "full cycles" and facts["capacity_ah"] == pytest.approx(2, rel=0.02)
    assert facts["rows_used"] > 0.93 * unbroken["rows_used"]


def test_a_cycle_that_was_cut_short_gives_no_table_over_soh():
    log = made("cycling", "--duration", 120000)
    discharged = np.cumsum(log["current"] < 0)
    lost = (discharged > 1500) & (discharged < 1650) & (log["current"] < 0)
    log = {key: values[~lost] for key, values in log.items()} | {"time": 10 * np.arange(np.sum(~lost))}
    facts = fit({"cycles": log})[0]
    assert facts["soh_min"] is None and facts["voltage_rmse_v"] < 0.02


def test_a_reference_is_neither_stretched_nor_dropped():
    log = made("cycling", "--duration", 30000, "--charge-rate", 0.09, references=["reference_soc"])
    facts = fit({"a": log | {"reference_soc": 0.85 * log["reference_soc"]}})[0]
    assert facts["capacity_ah"] == pytest.approx(2 / 0.85, rel=0.01) and facts["soc_max"] < 0.86
    log = reference.simulate(LINEAR, driving(1500, -0.3))
    facts = fit({"a": log})[0]
    assert facts["soc_from"] == "the reference" and facts["capacity_ah"] == pytest.approx(2, rel=0.02)
    stuck = made("cycling", "--duration", 50000)
    assert "reference SOC never moves" in fit({"a": stuck | {"reference_soc": 0.5 + 0 * stuck["time"]}})[0]["stderr"]


@pytest.mark.parametrize(("step_s", "taus"), [(1, [1, 30, 500]), (10, [30, 500]), (120, [500])])
def test_a_pair_too_fast_for_the_logger_is_left_out(step_s, taus):
    facts, model = fit({"a": made("drive", "--log-every", step_s, "--duration", 30000, references=["reference_soc"])})
    assert [pair["tau_s"] for pair in model["rc"]] == taus and ("can resolve only" in facts["stderr"]) == (step_s > 1)


def test_a_lone_pair_gets_the_cells_own_time_constant():
    cell = CELL | {"rc": [{"r_ohm": 0.03, "tau_s": 250}]}
    assert fit({"a": made("pulses", model=cell, references=["reference_soc"])}, "--rc", 1)[1]["rc"][0]["tau_s"] == 250


def test_it_says_what_share_of_the_rows_it_used():
    log = telemetry()
    facts = fit({"known": log, "blind": {key: values for key, values in log.items() if key != "reference_soc"}})[0]
    assert facts["rows_used"] == pytest.approx(0.5, abs=0.01) and "only 50 % of the rows" in facts["stderr"]


def test_the_model_is_run_back_over_its_logs_as_the_device_runs_it():
    log = telemetry()
    facts = fit({"car": log})[0]
    assert "run back" not in facts["stderr"] and facts["replay_soc_rmse"] < 0.01
    kalcell("estimate", "logs.h5", "--model", "fitted.json", "--trace", "all", "-o", "result.h5")
    late = read_group("result.h5", "logs/car")["capacity_ah"][len(log["time"]) // 2 :]
    assert facts["replay_capacity_error"] == pytest.approx(late.mean() / facts["capacity_ah"] - 1, abs=0.002)
    assert "run back over its own logs" in fit({"car": log | {"voltage": np.roll(log["voltage"], 700)}})[0]["stderr"]


def test_without_full_and_empty_no_soh_is_given():
    log = telemetry()
    model = fit({"car": log}, "--rated-capacity", 2.5)[1]
    assert estimate("logs.h5", model=model)["cells"][0]["soh"] == pytest.approx(0.8, abs=0.02)
    facts, model = fit({"car": {key: log[key] for key in ("time", "current", "voltage")}}, "--rated-capacity", 2.5)
    result = estimate("logs.h5", "--rated-capacity", 2.5, model=model)
    assert "no SOH" in facts["stderr"] and "no SOH" in result["stderr"] and model["knows_full_and_empty"] is False
    assert result["cells"][0]["soh"] is None and not {"low-capacity", "worn-out"} & {
        row["finding"] for row in result["findings"]
    }
