"""Runs that nobody watches: files that come late, twice or changed, and runs that die or collide."""

import json
import shutil
import subprocess
import time
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from support import DATA, PROGRAM, ROOT, attempt, column, kalcell, refusal, write_fleet, write_json
from test_devices import MPIRUN, run
from test_doubts import rows_of, with_bms
from test_fleet import DAY, MODEL, day_of, found, only, pack

START_S = 1.7e9
FLAGS = "--time", "t", "--current", "amps", "--voltage", "U_*", "--current-sign", "discharge"
JOB = "estimate", "in", "--log-per-folder", "--resume", "result.h5", "-o", "result.h5"
ESTIMATES = "soc", "soc_sigma", "capacity_ah", "capacity_sigma_ah", "resistance_ohm", "samples", "gaps"


def table(log):
    """As a logger writes it: under names that need flags, with a current that is positive as it discharges."""
    cells = {f"U_{n + 1}": volts for n, volts in enumerate(log["voltage"].T)}
    soc = {"SOC": log["reference_soc"]} if "reference_soc" in log else {}
    return pd.DataFrame({"t": START_S + log["time"], "amps": -log["current"], **cells, **soc}).round(5)


def days(count, cells=3, **faults):
    whole = table(pack(count, cells, **faults))
    return [whole[n * len(DAY) : (n + 1) * len(DAY)] for n in range(count)]


def deliver(files, keep=False):
    write_json("model.json", MODEL)
    if not keep:
        shutil.rmtree("in", ignore_errors=True)
    Path("in").mkdir(exist_ok=True)
    for name, rows in files.items():
        Path("in", name).parent.mkdir(exist_ok=True)
        rows.to_csv(f"in/{name}.csv", index=False)


def night(files, *options, flags=FLAGS, model="model.json", keep=False):
    deliver(files, keep)
    return kalcell(*JOB, "--keep-going", "--model", model, *flags, *options)


def afresh(files, *options):
    Path("result.h5").unlink(missing_ok=True)
    return night(files, *options)


def estimates(result):
    return [[cell[name] for name in ESTIMATES] for cell in result["cells"]]


def problems(result):
    return [(row["log"], row["problem"]) for row in result["problems"]]


def stamps(log):
    """The times of the rows that the last run took."""
    with h5py.File("result.h5") as file:
        return file[f"logs/{log}/time"][()] if f"logs/{log}" in file else np.array([])


def killed_night(files, after_s):
    deliver(files)
    command = [PROGRAM, *JOB, "--keep-going", "--model", "model.json", *FLAGS, "--trace", "all"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        time.sleep(after_s)
        process.kill()


@pytest.mark.parametrize("is_delayed", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_however_a_log_is_delivered_no_row_counts_twice(seed, is_delayed):
    rng = np.random.default_rng(seed)
    whole = table(pack(4, 3))
    whole = whole[np.repeat(rng.random(len(whole) // 40) > 0.15, 40)]  # the logger sleeps
    if not is_delayed:
        whole["t"] = whole["t"].mask(rng.random(len(whole)) < 0.2).ffill().fillna(START_S)  # and repeats its times
    long_run = afresh({"van/all": whole})
    started = time.perf_counter()
    afresh({"van/all": whole})
    run_s = time.perf_counter() - started
    Path("result.h5").unlink()

    cuts = np.r_[0, np.sort(rng.choice(np.arange(20, len(whole), 20), 11, replace=False)), len(whole)]
    deliveries = [[] for _ in range(9)]
    for n, (first, end) in enumerate(zip(cuts, cuts[1:])):
        due = n // 2 + (rng.integers(3) if is_delayed else 0)
        deliveries[due].append((max(first - rng.integers(2) * rng.integers(200), 0), end))
        deliveries[rng.integers(due, 9)].append(tuple(np.sort(rng.choice(np.arange(first, end + 1), 2, replace=False))))
    taken, late = [], 0
    for parts in deliveries:
        files = {f"van/{rng.integers(1e6)}": whole[first:end] for first, end in parts}
        before = Path("result.h5").stat().st_ino if Path("result.h5").exists() else None
        killed_night(files, rng.uniform(0.2, 1.1) * run_s)
        if Path("result.h5").exists() and Path("result.h5").stat().st_ino != before:  # it had finished
            taken += list(stamps("van"))
            with h5py.File("result.h5") as file:
                late += len(file["problems/problem"])
        result = night(files, "--trace", "all")
        taken += list(stamps("van"))
        late += len(problems(result))
        assert set(problems(result)) <= {("van", "late-rows")}

    assert result["cells"][0]["samples"] == len(taken) and (np.diff(taken) >= (1e-3 if is_delayed else 0)).all()
    assert result["packs"][0]["first_time"] == whole.t.iloc[0] and result["packs"][0]["last_time"] == whole.t.iloc[-1]
    assert bool(late) == (len(taken) < len(whole))
    assert is_delayed or estimates(result) == estimates(long_run)
    assert sorted(path.name for path in Path().iterdir()) == ["in", "model.json", "result.h5", "result.h5.previous"]


def test_late_rows_count_once_for_the_slow_figures_and_are_not_the_present():
    whole = table(with_bms(pack(6, 3), 2.0))
    day = [whole[n * len(DAY) : (n + 1) * len(DAY)] for n in range(6)]
    long_run = afresh({"van/all": whole})["packs"][0]
    before = afresh({"van/0": day[0][:200], "van/5": day[5]})
    after = night({f"van/{n}": day[n] for n in range(5)})
    assert set(problems(after)) == {("van", "late-rows")} and estimates(after) == estimates(before)
    assert after["packs"][0]["cycles"] == pytest.approx(long_run["cycles"], rel=0.01)
    assert after["packs"][0]["counted_capacity_sigma_ah"] < before["packs"][0]["counted_capacity_sigma_ah"]
    assert after["packs"][0]["counted_capacity_ah"] == pytest.approx(2.0, rel=0.02)
    again = night({"van/all": whole})
    assert not problems(again) and again["packs"] == after["packs"]


@pytest.mark.parametrize(
    "step_s, options, counted_share",
    [(1800, ["--max-gap", 3600], 1), (900, ["--max-gap", 600], 0), (1200, [], 1), (7200, [], 0)],
)
@pytest.mark.parametrize("currents", [1, 2])
def test_late_rows_have_the_gaps_that_they_would_have_had_in_order(step_s, options, counted_share, currents):
    time_s = START_S + np.arange(0, 5 * 86400, step_s)
    current = np.tile(-0.012 / np.arange(1, currents + 1), (len(time_s), 1))
    voltage = 4.1 + np.cumsum(current, 0) * step_s / 7200
    parts = np.array_split(np.arange(len(time_s)), 5)

    def cycles(*nights):
        Path("result.h5").unlink(missing_ok=True)
        for numbers in nights:
            rows = np.concatenate([parts[n] for n in numbers])
            write_fleet("van.h5", {"van": {"time": time_s[rows], "current": current[rows], "voltage": voltage[rows]}})
            result = kalcell("estimate", "van.h5", *JOB[3:], "--keep-going", "--model", "model.json", *options)
        return column(result["cells"], "cycles")

    write_json("model.json", MODEL)
    whole = -current[1:].sum(0) * step_s / 3600 / (2 * MODEL["rated_capacity_ah"])
    assert cycles(range(5)) == pytest.approx(counted_share * whole, rel=1e-4)
    at_edges = 4 / (len(time_s) - 1)  # the steps into and out of each late day join rows of different runs
    assert cycles([0, 2, 4], [1, 3]) == pytest.approx(counted_share * whole * (1 - at_edges), rel=1e-4)


def test_late_rows_count_no_charge_across_rows_that_were_seen():
    day = [rows.assign(amps=0.01) for rows in days(5, cells=1)]
    before = afresh({f"van/{n}": day[n] for n in (0, 2, 4)})["packs"][0]["cycles"]
    after = night({f"van/{n}": day[n] for n in (1, 3)}, "--max-gap", 1e6)["packs"][0]["cycles"]
    assert after - before == pytest.approx(2 * 0.01 * 24 / (2 * MODEL["rated_capacity_ah"]), rel=0.01)


def test_one_files_hole_is_filled_from_another_and_its_backlog_is_put_in_order():
    day = days(3)
    whole = afresh({"van/all": pd.concat(day)})
    assert estimates(afresh({"van/a": pd.concat([day[0], day[2]]), "van/b": day[1]})) == estimates(whole)
    afresh({"van/0": day[0]})
    assert estimates(night({"van/1": pd.concat([day[2], day[1]])})) == estimates(whole)


@pytest.mark.parametrize("shift_s", [-START_S, 2e9])
def test_a_wrong_clock_does_not_become_the_present(shift_s):
    day = days(3)
    before = afresh({"van/0": day[0]})
    wrong = night({"van/1": day[1].assign(t=day[1].t + shift_s)})
    assert problems(wrong) == [("van", "wrong-dates")] and estimates(wrong) == estimates(before)
    assert night({"van/2": day[2]})["cells"][0]["samples"] == 2 * len(DAY)


def test_a_clock_that_is_set_at_last_adds_no_years():
    day = days(2)
    afresh({"van/0": day[0].assign(t=day[0].t - START_S)})
    assert night({"van/1": day[1]})["packs"][0]["days"] == pytest.approx(2, abs=0.01)


def test_a_file_that_was_read_is_not_parsed_again_and_one_that_grew_is():
    day = days(2)
    afresh({"van/0": day[0], "van/1": day[1][:500]})
    result = night({"van/moved": day[0], "van/1": day[1]})
    assert "1 file was read before" in result["stderr"] and "are skipped: 500\n" in result["stderr"]
    assert result["cells"][0]["samples"] == 2 * len(DAY) and not problems(result)
    assert attempt(*JOB).returncode == 0


def test_it_goes_on_as_it_began_and_says_so():
    day, options = days(3), ["--method", "ekf", "--set", "soc_walk=0.004", "--rated-capacity", 2.5]
    whole = afresh({"van/0": day[0], "van/1": day[1]}, *options, "--end-of-life", 0.7)
    afresh({"van/0": day[0]}, *options, "--end-of-life", 0.7)
    deliver({"van/1": day[1], "new/0": day[0]})
    result = kalcell("estimate", "in", "--resume", "result.h5", "-o", "result.h5")
    assert estimates(result)[3:] == estimates(whole) and result["fleet"][0]["end_of_life_soh"] == 0.7
    assert (
        result["inherited"]
        == "--method ekf --model model.json --rated-capacity 2.5 --end-of-life 0.7 --set soc_walk=0.004"
    )
    assert "read as before, with --time t --current amps --voltage U_* --current-sign discharge" in result["stderr"]
    changed = night({"van/2": day[2]}, "--set", "soc_walk=0.001", "--parallel", 1)
    assert changed["changed"] == "soc_walk is now 0.001, and was 0.004" and "--parallel is now 1" in changed["stderr"]


def test_each_log_keeps_its_own_flags_for_one_header():
    day = days(2, cells=1)
    packed = [rows.assign(U_1=8 * rows.U_1) for rows in day]
    afresh({"cell/0": day[0]})
    night({"pack/0": packed[0]}, "--series", 8)
    cell, whole_pack = estimates(night({"cell/1": day[1].assign(more=0), "pack/1": packed[1]}, flags=()))
    assert cell == pytest.approx(whole_pack, rel=1e-3) and cell[-2] == 2 * len(DAY)


def test_the_order_of_dates_is_remembered_for_a_day_that_cannot_tell():
    day = days(2)
    first = day[0].assign(
        t=pd.to_datetime(day[0].t - START_S, unit="s", origin="2024-01-31").dt.strftime("%m/%d/%Y %H:%M")
    )
    second = day[1].assign(t=first.t.str.replace("01/31", "02/01").values)
    afresh({"van/0": first})
    assert night({"van/1": second})["packs"][0]["days"] == pytest.approx(2, abs=0.01)


def test_the_last_releases_defaults_are_not_taken_for_choices():
    stored = ROOT / "tests/promises/v1"
    shutil.copy(stored / "result.h5", "old.h5")
    job = "estimate", stored / "fleet.h5", "--model", stored / "model.json", "--resume", "old.h5"
    assert "--set" not in kalcell(*job)["inherited"]
    with h5py.File("old.h5", "r+") as file:
        file.attrs["settings"] = file.attrs["settings"].replace('"capacity_walk":0.0145', '"capacity_walk":0.03')
    assert kalcell(*job)["inherited"].endswith("--set capacity_walk=0.03")


def test_a_night_in_millivolts_is_read_as_meant():
    day = days(2)
    whole = afresh({"van/0": day[0], "van/1": day[1]})
    afresh({"van/0": day[0]})
    resumed = night({"van/1": day[1].assign(**(1000 * day[1].filter(like="U_")))})
    assert "are taken in mV" in resumed["stderr"] and not problems(resumed)
    np.testing.assert_allclose(estimates(resumed), estimates(whole), rtol=1e-4)


@pytest.mark.parametrize(
    "spoil, problem, status",
    [
        (lambda rows: rows.assign(amps=-rows.amps), "flipped-current", 0),
        (lambda rows: rows.assign(amps=100 * rows.amps), "current-changed", 0),
        (lambda rows: rows.assign(**(0.55 * rows.filter(like="U_"))), "voltage-changed", 0),
        (lambda rows: rows.drop(columns="amps"), "columns-changed", 2),
        (lambda rows: rows.rename(columns={"U_1": "U_a", "U_2": "U_b", "U_3": "U_c"}), "columns-changed", 2),
        (lambda rows: rows[:0], "unreadable", 2),
    ],
)
def test_a_bad_night_is_set_aside_spoils_nothing_and_can_be_given_again(spoil, problem, status):
    day = days(2)
    whole = afresh({"van/0": day[0], "van/1": day[1]})
    before = afresh({"bus/0": day[0], "van/0": day[0]})
    deliver({"bus/1": spoil(day[1]), "van/1": day[1]})
    done = attempt(*JOB, *FLAGS, "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, problems(result)) == (status, [("bus", problem)])
    assert estimates(result) == estimates(before)[:3] + estimates(whole)
    mended = night({"bus/mended": day[1]}, keep=problem != "columns-changed")
    assert estimates(mended) == 2 * estimates(whole)


def test_a_log_that_was_flipped_from_its_first_row_starts_afresh_once_it_is_not():
    day = days(2)
    files = {"van/0": day[0], "van/1": day[1]}
    whole = afresh(files)
    Path("result.h5").unlink()
    flipped = night(files, flags=FLAGS[:-2])
    assert set(problems(flipped)) == {("van", "flipped-current")} and found(flipped) == [("doubtful", None)]
    mended = night(files)
    assert problems(mended) == [("van", "started-afresh")] and estimates(mended) == estimates(whole)


def test_a_lost_or_renamed_column_leaves_the_pack_whole():
    day = days(3)
    result = afresh({"van/0": day[0].drop(columns="U_2"), "van/1": day[1]})
    assert problems(result) == [("van", "columns-changed")] and "U_2" in result["problems"][0]["detail"]
    assert list(column(result["cells"], "rejected")) == [0, len(DAY), 0]
    result = night({"van/2": day[2].rename(columns=lambda name: name.replace("U_", "U_0"))})
    assert problems(result) == [("van", "columns-changed")]
    assert [(cell["name"], cell["samples"]) for cell in result["cells"]] == [
        (f"U_0{n}", 3 * len(DAY)) for n in (1, 2, 3)
    ]


def test_a_missing_or_broken_model_stops_no_other_log():
    Path("models").mkdir()
    write_json("models/van.json", MODEL)
    Path("models/bus.json").write_text("{")
    deliver({f"{name}/0": days(1)[0] for name in ("bus", "car", "van")})
    done = attempt(*JOB[:3], *FLAGS, "--model", "models", "--json")
    result = json.loads(done.stdout)
    assert done.returncode == 2 and problems(result) == [("bus", "no-model"), ("car", "no-model")]
    assert [row["log"] for row in result["packs"]] == ["van"]
    assert "car.json is missing" in refusal("estimate", "in/car", "--log-per-folder", *FLAGS, "--model", "models")


def test_keep_going_needs_no_files_and_no_earlier_result():
    deliver({})
    assert "holds no log" in refusal(*JOB, "--model", "model.json")
    assert night({})["cells"] == [] and kalcell("report", "result.h5", "-o", "empty.html")
    assert problems(kalcell(*JOB, "absent", "--keep-going")) == [("", "unreadable")]
    first = night({"van/0": days(1)[0]})
    assert estimates(night({})) == estimates(first)


@pytest.mark.parametrize("method", ["robust", "dual-ekf"])
def test_a_new_model_keeps_the_history_even_of_a_log_that_is_silent_that_night(method):
    day = days(8)
    write_json("new.json", MODEL | {"capacity_ah": 2.2, "r0_ohm": 0.031})
    whole = afresh({"van/all": pd.concat(day)}, "--method", method)
    afresh({name: pd.concat(day[:6]) for name in ("bus/0", "van/0")}, "--method", method)
    assert problems(night({"van/6": day[6]}, model="new.json")) == [("van", "model-changed")]
    assert not problems(night({"van/6": day[6]}, "--new-model", model="new.json"))
    result = night({"bus/6": pd.concat(day[6:]), "van/7": day[7]}, model="new.json")
    assert not problems(result) and list(column(result["packs"], "days")) == [whole["packs"][0]["days"]] * 2
    for name in "soc", "capacity_ah", "samples", "cycles":
        expected = np.tile(column(whole["cells"], name), 2)
        assert column(result["cells"], name) == pytest.approx(expected, rel=0.05 if name == "cycles" else 0.02)


def test_two_runs_at_once_both_count():
    day = days(2, cells=24)
    whole = afresh({"van/0": day[0], "van/1": day[1]})
    afresh({f"{name}/0": day[0] for name in "abcd"})
    deliver({f"{name}/1": day[1] for name in "abcd"})
    runs = [subprocess.Popen([PROGRAM, JOB[0], f"in/{name}", *JOB[2:], "--quiet"]) for name in "abcd"]
    assert [process.wait() for process in runs] == [0] * 4
    assert estimates(night({})) == 4 * estimates(whole)


def test_ranks_take_the_first_ones_list_of_inputs():
    """Rank 1 works in another folder, which has one vehicle more: as if a file had come between their looks."""
    day = days(1)[0]
    deliver({f"{name}/0": day for name in "bcde"} | {"f/0": day[:0]})
    shutil.copytree("in", "later/in")
    shutil.copy("model.json", "later")
    shutil.copytree("in/b", "later/in/a")
    job = PROGRAM, *JOB, *FLAGS, "--model", "model.json", "--keep-going", "--json"
    ranks = "-n", 1, *job, ":", "-n", 1, "-wdir", Path("later").resolve(), *job
    done = run(*MPIRUN, *ranks, LSAN_OPTIONS="detect_leaks=0")  # Open MPI leaks in plug-ins that it has unloaded
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert [row["log"] for row in result["packs"]] == list("bcde") and problems(result) == [("f", "unreadable")]


def test_a_finding_is_new_then_steady_then_worse_and_at_last_cleared():
    ahead = only(3, -1.0) * np.select([day_of(40) < 6, day_of(40) < 12], [0.03, 0.07], 0.0)
    log = pack(40, ahead=ahead)
    told = []
    for first, end in (0, 5), (5, 6), (6, 12), (12, 40):
        result = night({"van/0": table(rows_of(log, np.s_[first * len(DAY) : end * len(DAY)]))})
        told += [
            (row["finding"], row["trend"], row["severity"], row["since"]) for row in result["findings"] if row["name"]
        ]
    since = START_S + 5 * 86400 - 60
    assert told == [
        ("imbalance", trend, severity, since)
        for trend, severity in [("new", "low"), ("steady", "low"), ("worse", "medium")]
    ]
    assert {"log": "van", "name": "U_4", "finding": "imbalance"} in result["cleared"]


def test_the_sign_is_judged_on_the_whole_log():
    log = pack(6, 3)
    log["current"][:5000] = 0.0
    log["voltage"][:5000] = log["voltage"][5000]
    assert "flipped" not in kalcell("inspect", write_fleet("a.h5", {"a": log}))["stderr"]
    flipped = write_fleet("b.h5", {"a": log | {"current": -log["current"]}})
    assert "--current-sign discharge" in kalcell("inspect", flipped)["stderr"]
    assert "--current-sign" in refusal("fit", flipped, "-o", "cell.json")


@pytest.mark.skipif(not (DATA / "fleet").exists(), reason="needs the cars' logs in KALCELL_DATA")
@pytest.mark.parametrize("name", ["car2", "car3"])
def test_a_real_cars_sign_is_found_and_no_day_of_it_is_wrongly_set_aside(name):
    columns = "--time", "tboxTime", "--current", "BMSBatteryCurrent", "--voltage", "V_*"
    assert "--current-sign discharge" in kalcell("inspect", DATA / f"fleet/{name}.csv.gz", *columns)["stderr"]
    log = pd.read_csv(DATA / f"fleet/{name}.csv.gz", usecols=["tboxTime", "BMSBatteryCurrent", "V_1", "V_2", "V_3"])
    deliver({f"car/{day}": rows for day, rows in log.groupby(log.tboxTime.str[:10])})
    assert not problems(
        kalcell(*JOB, *columns, "--current-sign", "discharge", "--model", "nca", "--capacity", 120, "--keep-going")
    )


def test_a_lost_optional_column_costs_no_flag_and_a_renamed_current_is_not_guessed_at():
    day = [rows.assign(probe=20.0) for rows in days(4)]
    afresh({"van/0": day[0]}, "--temperature", "probe")
    lost = night({"van/1": day[1].drop(columns="probe")}, flags=())
    assert problems(lost) == [("van", "columns-changed")] and lost["cells"][0]["samples"] == 2 * len(DAY)
    assert "--temperature probe" in night({"van/2": day[2]}, flags=())["stderr"]
    renamed = {"van/3": day[3].rename(columns={"t": "Time (s)", "amps": "Current (A)"})}
    assert problems(night(renamed, flags=("--voltage", "U_*"))) == [("van", "columns-changed")]
    mended = night(renamed, flags=("--time", "Time (s)", "--current", "Current (A)"))
    assert not problems(mended) and mended["cells"][0]["samples"] == 4 * len(DAY)


def test_a_stray_last_row_is_not_the_present_and_restart_mends_what_is_spoiled():
    day = days(3)
    whole = afresh({f"van/{n}": day[n] for n in range(3)})
    stray = day[1].assign(t=day[1].t + 3e7 * (day[1].t == day[1].t.max()))
    afresh({"bus/0": day[0], "van/0": day[0]})
    assert problems(night({"van/1": stray})) == [("van", "wrong-dates")]
    before = night({"van/2": day[2].assign(t=day[2].t + 3e7)})
    mended = night({f"van/{n}": day[n] for n in range(3)}, "--restart", "van")
    assert estimates(mended) == estimates(before)[:3] + estimates(whole)
    assert "no input is of that log" in refusal(*JOB, "--restart", "bus")


def test_a_file_that_was_damaged_in_the_middle_is_read_again_when_it_is_whole():
    deliver({"van/0": days(1)[0]})
    text = Path("in/van/0.csv").read_bytes()
    Path("in/van/0.csv").write_bytes(text[:20005] + b"x" * 10000 + text[30005:])
    night({}, keep=True)
    assert problems(night({"van/0": days(1)[0]})) == [("van", "late-rows")]


def test_an_undated_restart_is_reported_and_a_second_try_keeps_the_news():
    log = table(pack(6, ahead=only(3, -0.03)))
    log["t"] -= START_S
    first = afresh({"van/0": log})
    assert night({})["findings"] == first["findings"] and first["findings"][0]["trend"] == "new"
    assert problems(night({"van/1": log[:-5]})) == [("van", "clock-restarted")]
