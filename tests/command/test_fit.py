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
        assert errors[1] < 1.05 * errors[0] + 0.001**2, path  # the reference is no better than 0.1 points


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


def without(log, *keys):
    return {key: values for key, values in log.items() if key not in keys}


def stepped(*steps, cell=CELL, soc0=1.0, step_s=10, health=1.0, growth=1.0, temperature_c=25.0):
    """A cycler's program of (current, seconds). A step also ends at either limit of the cell's voltage."""
    ocv, rng, rows = cell["ocv_v"], np.random.default_rng(0), []
    r0 = growth * reference.look_up(cell["r0_ohm"], (0.5, temperature_c, 1))
    ohms, taus = (np.array([pair[key] for pair in cell["rc"]]) for key in ("r_ohm", "tau_s"))
    soc, pairs = soc0, np.zeros(len(ohms))
    for current, seconds in steps:
        for _ in range(round(seconds / step_s)):
            soc += current * step_s / 3600 / (health * cell["capacity_ah"])
            pairs += (1 - np.exp(-step_s / taus)) * (growth * ohms * current - pairs)
            voltage = np.interp(soc, ocv["soc"], ocv["values"]) + r0 * current + pairs.sum()
            rows.append((step_s * len(rows), current, voltage + rng.normal(0, 3e-4), temperature_c, soc))
            at_limit = voltage < cell["voltage_min_v"] if current < 0 else voltage > cell["voltage_max_v"]
            if (current and at_limit) or (current < 0 and soc <= 0) or (current > 0 and soc >= 1):
                break
    return dict(zip(("time", "current", "voltage", "temperature", "reference_soc"), np.array(rows).T))


def resistances(model):
    """At half charge and 25 degC, the series one first."""
    tables = model["r0_ohm"], *(pair["r_ohm"] for pair in model["rc"])
    return np.array([reference.look_up(table, (0.5, 25, 1)) for table in tables])


def pulses_without_their_discharges():
    log = stepped(*15 * [(0, 600), (-4, 10), (0, 300), (-6, 10), (0, 60), (-1, 360), (0, 1200)], step_s=2)
    omitted = np.convolve(log["current"] == -1, np.ones(600))[: len(log["time"])] > 0
    return {key: values[~omitted] for key, values in log.items()}


def test_a_pulse_test_that_leaves_out_its_discharges():
    log = pulses_without_their_discharges()
    facts, model = fit({"pulses": log})
    assert facts["capacity_ah"] == pytest.approx(2, rel=0.01) and "drifts" not in facts["stderr"]
    assert facts["resistance_ohm"] == pytest.approx(PULSE_OHM, rel=0.05) and ocv_error(model) < 0.005
    facts, model = fit({"pulses": without(log, "reference_soc")})
    assert "charge that is not logged" in facts["stderr"] and model["knows_full_and_empty"] is False


def test_a_slow_test_does_not_hide_the_pulses_beside_it():
    logs = {"pulses": pulses_without_their_discharges(), "slow": stepped((0, 600), (-0.05, 2e5), step_s=30)}
    facts = fit(logs)[0]
    assert "pulse" not in facts["next_test"] and facts["resistance_ohm"] == pytest.approx(PULSE_OHM, rel=0.05)


def write_table(log, **more):
    columns = {"Time (s)": log["time"], "Current (A)": log["current"], "Voltage (V)": log["voltage"]}
    pd.DataFrame(columns | more).to_csv("log.csv", index=False)
    return "log.csv"


@pytest.mark.parametrize(("name", "scale"), [("Net (Ah)", 1), ("Taken (mAh)", -1000)])
def test_a_cyclers_count_holds_what_its_log_leaves_out(name, scale):
    log = pulses_without_their_discharges()
    table = write_table(log, **{name: scale * np.round(2 * (log["reference_soc"] - 1), 3)})
    options = "fit", table, "-o", "fitted.json", "--starts", "full"
    facts = kalcell(*options, "--charge-count", name, "--capacity", 2)["models"][0]
    assert facts["soc_min"] == pytest.approx(log["reference_soc"][-2], abs=0.003) and facts["rows_used"] > 0.99
    assert ocv_error(json.loads(Path("fitted.json").read_text())) < 0.005
    assert "--charge-count" in refusal(*options, "--ends", "empty")
    assert "does not follow the current" in refusal("fit", write_table(log, Ah=1.0), "-o", "x", "--charge-count", "Ah")


def test_a_count_that_starts_again_at_each_step_mends_a_wrong_current():
    log = stepped(*2 * [(0, 600), (-1, 1e4), (0, 600), (0.2, 4e4)])
    steps = np.cumsum(np.diff(log["current"], prepend=0) != 0)
    count = pd.Series(abs(log["current"]) * 10 / 3600).groupby(steps).cumsum()
    options = "fit", write_table(log | {"current": 1.1 * log["current"]}, Ah=count), "-o", "fitted.json"
    assert kalcell(*options)["models"][0]["capacity_ah"] == pytest.approx(2.2, rel=0.02)
    assert kalcell(*options, "--charge-count", "Ah")["models"][0]["capacity_ah"] == pytest.approx(2, rel=0.02)


def test_the_ends_of_the_logs_can_be_stated():
    charge = without(stepped((0, 600), (0.1, 1e5), soc0=0), "reference_soc")
    assert fit({"a": charge})[1]["knows_full_and_empty"] is False
    facts, model = fit({"a": charge}, "--starts", "empty", "--ends", "full")
    assert facts["soc_from"] == "the stated ends" and "knows_full_and_empty" not in model
    assert facts["capacity_ah"] == pytest.approx(2, rel=0.01) and ocv_error(model) < 0.008
    for wrong in ("--starts", "full"), ("--starts", "full", "--ends", "empty"), ("--starts", "half"):
        assert "--starts" in refusal("fit", "logs.h5", "-o", "x.json", *wrong)

    part = without(stepped((-0.5, 8640)), "reference_soc")
    assert fit({"a": part}, "--starts", "full")[1]["knows_full_and_empty"] is False
    facts, model = fit({"a": part}, "--starts", "full", "--capacity", 2)
    assert facts["soc_min"] == pytest.approx(0.4, abs=0.005) and "knows_full_and_empty" not in model
    facts = fit({"a": part, "b": without(stepped((-0.1, 1e5)), "reference_soc")}, "--starts", "full")[0]
    assert facts["capacity_ah"] == pytest.approx(2, rel=0.01) and "no SOH" not in facts["stderr"]


def test_a_cold_test_that_stops_early_is_not_a_smaller_cell():
    logs = {
        "cold": stepped((0, 600), (-2, 1e4), temperature_c=-10, growth=4.2),
        "warm": stepped((0, 600), (-2, 1e4)),
        "slow": stepped((0, 600), (-0.1, 1e5)),
    }
    assert logs["cold"]["reference_soc"][-1] > 0.15
    facts, model = fit({name: without(log, "reference_soc") for name, log in logs.items()})
    assert facts["capacity_ah"] == pytest.approx(2, rel=0.01) and facts["soh_min"] is None and facts["rows_used"] > 0.99
    assert facts["temperature_min_c"] == -10 and ocv_error(model) < 0.01


def test_a_soft_knee_is_empty_and_a_straight_line_is_not():
    curve = 1.93 + 0.2 * SOCS - 0.12 * np.exp(-SOCS / 0.15) + 0.25 * np.exp((SOCS - 1) / 0.01)
    lead = CELL | {"ocv_v": {"soc": list(SOCS), "values": list(curve)}, "voltage_min_v": 1.7, "voltage_max_v": 2.5}

    def cycles(seconds):
        program = 3 * [(0, 1800), (-0.2, seconds), (0, 1800), (0.2, 1e5)]
        return {"a": without(stepped(*program, cell=lead, step_s=60), "reference_soc")}

    facts = fit(cycles(1e5))[0]
    assert facts["soc_from"] == "full cycles" and facts["capacity_ah"] == pytest.approx(2, rel=0.02)
    assert "no SOH" in fit(cycles(18000))[0]["stderr"]


@pytest.mark.parametrize("hidden", [(), ("reference_soc",)])
def test_sisters_of_mixed_wear_give_the_healthiest_and_tables_over_soh(hidden):
    cycle = (0, 600), (-0.5, 1e5), (0, 600), (0.5, 1e5), (0.05, 1e5)
    healths = {"a": 0.6, "b": 1.0, "c": 0.8, "d": 0.62}
    logs = {name: without(stepped(*cycle, health=soh, growth=2 - soh), *hidden) for name, soh in healths.items()}
    facts, model = fit(logs)
    assert facts["capacity_ah"] == pytest.approx(2, rel=0.01) and facts["soh_min"] == pytest.approx(0.6, abs=0.01)
    assert facts["rows_used"] > 0.99 and max(ocv_error(model, soh=soh) for soh in (0.6, 1)) < 0.01


def test_a_life_whose_reference_is_over_each_cycles_own_capacity():
    cycles = [stepped((0, 600), (-1, 1e4), (0, 600), (1, 1e4), health=soh) for soh in np.linspace(1, 0.7, 16)]
    life = {key: np.concatenate([cycle[key] for cycle in cycles]) for key in cycles[0]}
    facts = fit({"life": life | {"time": 10.0 * np.arange(len(life["time"]))}})[0]
    assert facts["capacity_ah"] == pytest.approx(2, rel=0.025) and facts["soh_min"] == pytest.approx(0.71, abs=0.02)
    assert fit({"car": telemetry()})[0]["soh_min"] is None


@pytest.mark.parametrize("under_load", [False, True])
def test_a_reference_that_drifts_is_mended_and_named(under_load):
    log = stepped(*3 * [(0.4, 11700), (0, 20000), (-0.2, 23400), (0, 30000)], soc0=0.2, step_s=60)
    drift = np.cumsum((log["current"] == 0) | under_load) * 60 * 0.05 / 86400
    facts, model = fit({"a": log | {"reference_soc": np.round(log["reference_soc"] - drift, 3)}})
    assert "drifts by -5.0 points a day" in facts["stderr"] and ocv_error(model, SOCS[25:80]) < 0.005
    assert "drifts" not in fit({"a": log})[0]["stderr"]
    # The reference is right, and the sensor misses a standby load.
    log = stepped(*3 * [(0.4, 12000), (-0.004, 20000), (-0.2, 23400), (-0.004, 30000)], soc0=0.2, step_s=60)
    assert "drifts" not in fit({"a": log | {"current": np.round(log["current"], 1)}})[0]["stderr"]


def charges_that_meet_their_limit():
    """In the last row of each, the charger has cut the current back."""
    charges = [stepped((2, 1e4), soc0=0, step_s=30) for _ in range(100)]
    for number, charge in enumerate(charges):
        charge["time"] += 10800 * number
        charge["current"][-1] = 0.8
    return {key: np.concatenate([charge[key] for charge in charges]) for key in charges[0]}


def test_a_charges_taper_is_not_a_flipped_current():
    log = charges_that_meet_their_limit()
    for sign in 1, -1:
        said = attempt("inspect", write_fleet("a.h5", {"a": log | {"current": sign * log["current"]}})).stderr
        assert ("flipped" in said) == (sign < 0)


@pytest.mark.parametrize("hidden", [(), ("reference_soc",)])
def test_charges_alone_get_a_typical_resistance_and_say_what_they_lack(hidden):
    log = charges_that_meet_their_limit()
    facts, model = fit({"a": without(log, *hidden)})
    assert facts["capacity_ah"] == pytest.approx(2 * (log["reference_soc"].max() if hidden else 1), rel=0.03)
    assert min(resistances(model)) > 0 and 0.02 < 2 * sum(resistances(model)) < 0.2  # in V at 1 C
    assert "one direction (charging), one rate and one temperature" in facts["stderr"]
    assert model["fitted_over"]["c_rate"][0] > 0.5


def test_the_loads_are_kept_where_only_an_end_of_the_curve_was_seen():
    model = fit({"a": stepped((-1, 1400))})[1]
    assert model["fitted_over"]["c_rate"] == pytest.approx([-0.5, -0.5], abs=0.01)


def assert_is_physical(model):
    """No series resistance vanishes, and none takes much over half of the cell's voltage at 1 C."""
    r0, *pairs = (np.ravel(table["values"]) for table in (model["r0_ohm"], *(pair["r_ohm"] for pair in model["rc"])))
    assert r0.min() > 0.1 * np.median(r0) and np.min(pairs) > 0
    assert np.max([r0, *pairs]) * model["capacity_ah"] < 0.55 * np.max(model["ocv_v"]["values"])


@pytest.mark.parametrize("name", ["nca-v2", "lfp-v2", "lco-v2", "nmc", "sodium-ion"])
def test_the_newer_built_in_models_are_physical_and_credited(name):
    model = json.loads(kalcell("models", name)["model"])
    assert_is_physical(model)
    assert "fitted to" in model["source"] and np.all(np.diff(model["ocv_v"]["values"]) > 0)


@pytest.mark.skipif(not (DATA / "strangers").exists(), reason="needs the public cells in KALCELL_DATA")
@pytest.mark.parametrize(
    ("paths", "capacity_ah"),
    [
        (["drive/panasonic/train"], 2.997),
        (["drive/panasonic/25C-pulses.csv.gz"], 2.997),
        (["strangers/ess-lfp/cell1.csv.gz"], 102.9),
        (["strangers/sanyo/cell30.csv.gz"], 1.82),
        ([f"strangers/retired-lfp/cell{number}.csv.gz" for number in ("01", "03", "57", "67")], 2.446),
    ],
)
def test_real_cells_give_their_capacity_and_physical_tables(paths, capacity_ah):
    facts = kalcell("fit", *(DATA / path for path in paths), "-o", "fitted.json")
    assert (
        facts["models"][0]["capacity_ah"] == pytest.approx(capacity_ah, rel=0.02) and "flipped" not in facts["stderr"]
    )
    assert_is_physical(json.loads(Path("fitted.json").read_text()))


def test_a_capacity_far_over_the_rating_is_warned_of():
    kalcell("simulate", "--model", "nca", "--profile", "commute", "--duration", 3 * 86400, "--step", 10, "-o", "log.h5")
    said = [kalcell("fit", "log.h5", "--rated-capacity", ah, "-o", "a.json")["stderr"] for ah in (2.9, 0.29)]
    assert ["no cell rated at" in text for text in said] == [False, True]
