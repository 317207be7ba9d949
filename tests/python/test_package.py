"""The Python package, and its models in PyBaMM."""

import ctypes
import json
import multiprocessing
import os
import re
import runpy
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

os.environ |= {"PYBAMM_DISABLE_TELEMETRY": "true", "MPLBACKEND": "Agg"}
import kalcell
import pybamm
from kalcell._structs import STRUCTS, settable

ROOT = Path(__file__).resolve().parents[2]
NCA = json.loads((ROOT / "data/models/nca.json").read_text())


@pytest.fixture(scope="module")
def made():
    return kalcell.simulate("lco", cells=5, soh=0.95, no_reference=True)


def test_the_structs_are_the_headers():
    lines = []
    for job, struct in STRUCTS.items():
        lines.append(f'_Static_assert(sizeof(kc_{job}_def) == {ctypes.sizeof(struct)}, "{job}");')
        for name, _ in (field for field in struct._fields_ if field[0][0] != "_"):
            lines.append(f'_Static_assert(offsetof(kc_{job}_def, {name}) == {getattr(struct, name).offset}, "{name}");')
    command = ["cc", "-fsyntax-only", "-include", ROOT / "include/kalcell.h", "-xc", "-"]
    subprocess.run(command, input="\n".join(lines), text=True, check=True)


def test_lives_may_be_frames():
    age = np.linspace(0, 1.05, 80)
    lives = pd.concat(pd.DataFrame({"cell": n, "cycles": n * age, "soh": 1 - 0.2 * age**2}) for n in range(200, 300, 5))
    assert kalcell.backtest(lives).scores.median_error[1] < 0.03
    logs = kalcell.simulate("lco", profile="cycling", duration_s=6e5, step_s=30, fade_per_cycle=0.001)
    assert list(kalcell.estimate(logs, "lco", sisters=lives.assign(cycles=lives.cycles / 2)).packs.life_kind) == [
        "sisters"
    ]


def test_paths_arrays_frames_and_parquet_agree(made):
    cells = kalcell.estimate(made, "lco").cells
    assert ((cells.soc - made.truth.soc).abs() < 2 * cells.soc_sigma).all()
    frame = kalcell.read(made)
    frame.to_parquet("pack.parquet")
    voltage = frame.filter(like="voltage").to_numpy()
    arrays = {"time": frame.time.astype(int), "current": frame.current, "voltage": voltage}
    named = {"Time (s)": frame.time, "Current (mA)": -1000 * frame.current} | {
        f"V{n + 1} (V)": v for n, v in enumerate(voltage.T)
    }
    for logs in frame, "pack.parquet", arrays, {"a": arrays | {"voltage": voltage.astype("f4", order="C")}}:
        assert list(kalcell.estimate(logs, "lco", trace="none").cells.capacity_ah) == list(cells.capacity_ah)
    # The pack's middle voltage is then summed in another order, and rounds differently.
    reversed_cells = kalcell.estimate(arrays | {"voltage": voltage[:, ::-1]}, "lco").cells
    assert list(reversed_cells.soc) == pytest.approx(list(cells.soc[::-1]), abs=1e-5)
    other = kalcell.estimate(pd.DataFrame(named), "lco", current_sign="discharge").cells
    assert other.soc.to_numpy() == pytest.approx(cells.soc.to_numpy(), abs=1e-5)


def test_results_load_trace_and_resume(made):
    frame = kalcell.read(made)
    whole = kalcell.estimate(frame, "lco", "whole.h5", trace="all")
    assert list(whole.traces().groupby("name").soc.last()) == list(kalcell.load("whole.h5").cells.soc)
    assert list(kalcell.load("whole.h5").cells.dtypes.items()) == list(whole.cells.dtypes.items())
    rest = kalcell.estimate(frame[3000:], "lco", resume=kalcell.estimate(frame[:3000], "lco"))
    assert list(rest.cells.soc) == list(whole.cells.soc)


def test_the_count_goes_on_from_a_result_in_memory():
    frame = kalcell.read(kalcell.simulate("lco"))
    whole = kalcell.estimate(frame, "lco")
    rest = kalcell.estimate(frame[3000:], "lco", resume=kalcell.estimate(frame[:3000], "lco"))
    assert rest.packs.counted_capacity_ah[0] == whole.packs.counted_capacity_ah[0] > 0


def test_trials_and_tune():
    drive = kalcell.simulate("lco")
    noise = {"disturbances": {"voltage-noise": 0.01, "soc-error": "uniform:-0.2:0"}}
    study = kalcell.trials(
        drive, "lco", method=["ekf", "coulomb"], trials=32, sweeps={"current-offset": [0, 0.1]}, **noise
    )
    assert list(study.ranking.method) == ["ekf", "coulomb"] and len(study.results) == 4
    tuned = kalcell.tune(drive, "lco", method="ekf", searches=["soc_walk"], candidates=16, **noise)
    assert len(kalcell.estimate(drive, "lco", method="ekf", settings_file=tuned).cells) == 1


GOOD = {"time": np.arange(9), "current": np.zeros(9), "voltage": np.full(9, 3.7)}


@pytest.mark.parametrize(
    "logs, options, error, said",
    [
        ("absent.csv", {}, kalcell.InputError, "absent.csv: cannot be opened"),
        (GOOD | {"voltage": np.ones((2, 9))}, {}, ValueError, "2 rows, not 9"),
        (GOOD | {"voltage": np.ones((9, 2, 2))}, {}, ValueError, "rows, cells"),
        (GOOD | {"voltage": np.ones((9, 2)), "current": np.ones((9, 3))}, {}, ValueError, "one for each cell"),
        (GOOD | {"current": ["a"] * 9}, {}, ValueError, "give numbers"),
        (GOOD | {"cell_names": ["a", "b"]}, {}, ValueError, "2 cell_names"),
        ({"time": GOOD["time"]}, {}, ValueError, "no current"),
        ([], {}, ValueError, "no input"),
        (None, {}, TypeError, "not a log"),
        (GOOD, {"soc": 1}, TypeError, "no option soc; try soc0"),
        (GOOD, {"width": "wide"}, TypeError, "give a whole number"),
        (GOOD, {"soc0": "full"}, TypeError, "give a number"),
        (GOOD, {"soc0": 50}, ValueError, "not a percentage"),
    ],
)
def test_mistakes_are_exceptions(logs, options, error, said):
    with pytest.raises(error, match=said):
        kalcell.estimate(logs, "lco", **options)


def test_ctrl_c_stops_a_study_and_leaves_no_file():
    drive = kalcell.simulate("lco")
    kalcell.trials(drive, "lco", method="ekf", trials=1)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background starts with it ignored
    threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        kalcell.trials(drive, "lco", "study.h5", method="ekf", trials=10_000_000)
    assert not list(Path().glob("study.h5*"))


def test_times_gaps_and_units_as_notebooks_hold_them():
    seconds, volts = np.arange(4.0), np.array([3.7, 3.8, 3.9, 4.0])
    dates = pd.to_datetime(1.7e9 + seconds, unit="s")
    for time in dates, dates.tz_localize("Europe/Paris"), pd.to_timedelta(seconds, "s"):
        for voltage in volts, pd.array(volts, "Float64"):
            read = kalcell.read(pd.DataFrame({"time": time, "current": 1.0, "voltage": voltage}))
            assert list(read.time - read.time[0]) == list(seconds) and list(read.voltage) == pytest.approx(volts)
    log = {"time": seconds, "current": np.full(4, 500), "voltage": np.ma.masked_greater(volts, 3.95)}
    read = kalcell.read(log, current_unit="mA")
    assert list(read.current) == [0.5] * 4 and list(read.voltage.isna()) == [False, False, False, True]
    frame = pd.DataFrame(log | {"voltage.a": volts, "voltage.b": volts - 1}).drop(columns="voltage")
    assert kalcell.read(frame, voltage="voltage.b", current_unit="mA").voltage[0] == pytest.approx(2.7)


def test_what_there_is(made):
    assert "lco" in list(kalcell.models().name) and len(kalcell.devices()) and kalcell.inspect(made).cells[0] == 5
    assert "ekf" in list(kalcell.methods().name) and "soc_walk" in list(kalcell.methods("ekf").name)
    assert kalcell.load_model("nca")["ocv_v"] == NCA["ocv_v"]
    logs = [kalcell.read(kalcell.simulate("lco", seed=seed, duration_s=300)) for seed in range(3)]
    assert len(kalcell.train(logs, "lco", "network.json", delays=2, units=2, epochs=2).scores) == 3
    assert json.loads(Path("network.json").read_text())["units"] == 2


def test_the_manuals_code_runs():
    cycles = kalcell.read(kalcell.simulate("lco", profile="cycling", duration_s=20_000))
    cycles.to_csv("cycles.csv", index=False)
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S)
    exec(code, {"t": cycles.time, "i": cycles.current, "v": cycles.voltage})
    assert Path("report.html").exists()


def test_the_example(capsys):
    runpy.run_path(ROOT / "examples/fleet.py")
    assert "pack" in capsys.readouterr().out and Path("cell.png").exists() and Path("report.html").exists()


def solve(model, parameters, current, step_s, **options):
    """Each current holds for a step, and the voltage is read at its end."""
    parameters["Current function [A]"] = "[input]"
    simulation = pybamm.Simulation(model, parameter_values=parameters, **options)
    steps = [simulation.step(step_s, inputs={"Current function [A]": -amperes}, save=False) for amperes in current]
    return np.array([step["Voltage [V]"].entries[-1] for step in steps])


@pytest.mark.parametrize("way", ["to", "from"])
def test_the_same_current_gives_the_same_voltage_in_pybamm(way):
    if way == "to":
        cell = {key: value for key, value in NCA.items() if key not in ("hysteresis", "thermal")}
        model, parameters = kalcell.to_pybamm(cell, soc=0.8, temperature_c=14)
    else:
        model, parameters = pybamm.equivalent_circuit.Thevenin(), pybamm.ParameterValues("ECM_Example")
        parameters.update({"Initial SoC": 0.8, "Cell thermal mass [J/K]": 1e12, "Initial temperature [K]": 287.15})
        cell = kalcell.from_pybamm(parameters, current_a=-50, temperatures_c=[10, 14, 20])
    current = cell["capacity_ah"] * np.tile([-0.5, -1, 0, 0.3, -0.7], 8)
    profile = pd.DataFrame({"Time (s)": 30 * np.arange(41), "Current (A)": np.r_[0, current]})
    options = {"soc0": 0.8, "ambient_c": 14, "step_s": 1, "duration_s": 1200, "voltage_noise_v": 0}
    ours = kalcell.read(kalcell.simulate(cell, profile=profile, **options)).voltage[30::30].to_numpy()
    assert np.abs(solve(model, parameters, current, 30) - ours).max() < 0.001


@pytest.mark.parametrize("soc", [0, 1])
def test_pybamm_starts_at_full_or_empty_and_keeps_the_slope_beyond_the_table(soc):
    cell = {
        "format": "kalcell-model",
        "version": 1,
        "capacity_ah": 2,
        "r0_ohm": 0.01,
        "voltage_min_v": 3,
        "voltage_max_v": 4,
    }
    model, parameters = kalcell.to_pybamm(cell | {"ocv_v": {"soc": [0.2, 0.8], "values": [3.2, 3.8]}}, soc=soc)
    current = 1 - 2 * soc
    parameters["Current function [A]"] = -current
    voltage = pybamm.Simulation(model, parameter_values=parameters).solve([0, 72])["Voltage [V]"].entries[-1]
    assert voltage == pytest.approx(3 + soc + 0.02 * current, abs=1e-4)


def test_every_rc_pair_comes_from_pybamm():
    pairs = [{"r_ohm": 0.01, "tau_s": 5}, {"r_ohm": 0.02, "tau_s": 300}]
    _, parameters = kalcell.to_pybamm(
        {key: NCA[key] for key in ("format", "version", "capacity_ah", "ocv_v", "r0_ohm")} | {"rc": pairs}
    )
    assert [pair["tau_s"]["values"][0][0] for pair in kalcell.from_pybamm(parameters)["rc"]] == pytest.approx([5, 300])
    with pytest.raises(kalcell.InputError, match="at most 2"):
        kalcell.from_pybamm(parameters, 3)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_worker_is_told_what_to_do(made):
    kalcell.estimate(made, "lco")
    with multiprocessing.get_context("fork").Pool(1) as pool, pytest.raises(kalcell.Error, match="spawn"):
        pool.apply_async(kalcell.estimate, (str(made.path), "lco")).get(timeout=30)


def test_dask_shares_a_fleet_out_by_vehicle(tmp_path):
    for seed in range(3):
        rows = kalcell.read(kalcell.simulate("lco", soh=0.9 + 0.04 * seed, seed=seed, no_reference=True))
        rows.to_csv(tmp_path / f"van{seed}.csv", index=False)
    paths = sorted(tmp_path.glob("van*.csv"))
    environment = os.environ | {"PYTHONPATH": str(Path(kalcell.__file__).resolve().parents[1])}
    subprocess.run(
        [sys.executable, ROOT / "examples/dask_fleet.py", "lco", tmp_path / "cells.csv", *paths],
        check=True,
        env=environment,
    )
    shared, whole = pd.read_csv(tmp_path / "cells.csv"), kalcell.estimate(paths, "lco").cells
    assert list(shared.log) == list(whole.log) and list(shared.capacity_ah) == pytest.approx(list(whole.capacity_ah))


def test_a_cell_from_pybamms_physics_is_fitted_and_estimated():
    sys.path.insert(0, str(ROOT / "bench"))
    from physics import drive, score, slow_discharge

    *training, unseen = (drive("Chen2020", seed) for seed in range(3))
    rmse, covered = score(unseen, kalcell.fit([*training, slow_discharge("Chen2020")], current_timing="instant"))
    assert rmse < 0.015 and covered > 0.9  # one drive cannot show that the cell is unworn, which costs half a point
    with pytest.warns(UserWarning) as said:  # without the slow one the OCV may be off, and fit must say so
        model = kalcell.fit(training, current_timing="instant")
    assert any("mean load is always about the same" in str(note.message) for note in said)
    assert score(unseen, model)[0] < 0.03


def test_a_night_keeps_going_and_reads_as_before(made, tmp_path):
    frame = kalcell.read(made)
    frame = pd.DataFrame(
        {"t": frame.time + 1.7e9, "amps": -frame.current, "Voltage (V)": frame.filter(like="voltage").iloc[:, 0]}
    )
    job = {"output": tmp_path / "result.h5", "resume": tmp_path / "result.h5", "keep_going": True}
    flags = {"time": "t", "current": "amps", "current_sign": "discharge", "end_of_life_soh": 0.7}
    with pytest.warns(UserWarning):
        kalcell.estimate({"van": frame[:3000]}, "lco", **job, **flags)
        result = kalcell.estimate([{"van": frame[3000:]}, tmp_path / "absent.csv"], "lco", **job)
    assert list(result.cells.samples) == [len(frame)] and list(result.problems.problem) == ["unreadable"]
    assert result.fleet.end_of_life_soh[0] == 0.7


def test_every_result_shows_and_plots_itself(made):
    drive = kalcell.simulate("lco", duration_s=1500)
    ages = np.linspace(0, 1.05, 60)
    results = [
        made,
        kalcell.fit(made),
        kalcell.estimate({"<i>$x": kalcell.read(made)}, "lco"),
        kalcell.trials(drive, "lco", method=["ekf", "pi"], trials=8),
        kalcell.trials(drive, "lco", method="ekf", trials=8, sweeps={"voltage-noise": [0.001, 0.01]}),
        kalcell.tune(drive, "lco", method="ekf", candidates=16),
        kalcell.backtest(pd.DataFrame({"cycles": 300 * ages, "soh": 1 - 0.2 * ages**2})),
    ]
    for result in results:
        figure = result.plot()
        figure.savefig("plot.png")
        assert all(axis.has_data() for axis in figure.axes)
        assert "<table" in result._repr_html_() and "<i>" not in result._repr_html_()


def test_traces_beside_what_was_measured():
    drive = kalcell.simulate("lco", cells=2, duration_s=2000, voltage_noise_v=0.002)
    result = kalcell.estimate(drive, "lco", method="ekf", trace="all")
    traces = result.traces(measured=True)
    errors = (traces.voltage - traces.predicted_voltage).pow(2).groupby(traces["name"]).mean() ** 0.5
    assert list(errors) == pytest.approx(list(result.cells.voltage_rmse_v), rel=1e-3)
    assert (traces.soc - traces.reference_soc).abs().median() < 0.02 and len(result.plot(measured=True).axes) == 2


def test_a_method_may_be_source_text_and_errors_name_arguments(made):
    starters = [(ROOT / f"data/starter.{kind}").read_text() for kind in ("c", "cl")]
    assert list(kalcell.trials(made, "lco", method=starters, trials=2).results.method) == ["mine", "mine2"]
    assert kalcell.export("lco", "firmware", method=starters[1])["state_bytes"] < 200
    with pytest.raises(kalcell.InputError, match=r"^end_of_life_soh \(a fraction"):
        kalcell.estimate(made, "lco", end_of_life_soh=80)
    with pytest.raises(kalcell.InputError, match=r"make one with kalcell.train\(\), and give it with network$"):
        kalcell.estimate(made, "lco", method="narx")


def test_every_option_that_a_message_names_is_an_argument():
    sources = (ROOT / "src").rglob("*.[ch]")
    texts = "".join(re.findall(r'"(?:\\.|[^"\\\n])*"', "".join(path.read_text() for path in sources)))
    members = set(re.findall(r"\{([a-z][a-z0-9_]*)\}", texts))
    assert len(members) > 80 and members <= {name for struct in STRUCTS.values() for name in settable(struct)}
    assert all(hasattr(kalcell, job) or job == "selftest" for job in re.findall(r"\{(\w+)\(\w*\)\}", texts))


def test_a_users_text_in_a_message_is_left_as_it_is():
    name = "no --max-gap {max_gap_s}.csv"
    with pytest.raises(kalcell.InputError, match=re.escape(name)):
        kalcell.inspect(name)
