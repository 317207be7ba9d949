"""Other devices, several devices, several processes, and their faults."""

import json
import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import LINEAR, PROGRAM, ROOT, attempt, estimate, kalcell, write_csv, write_fleet, write_json
from test_fleet import MODEL, only, pack

METHODS = sorted(path.stem for path in (ROOT / "kernels/methods").iterdir())
OCLGRIND = ["oclgrind", "--data-races", "--uninitialized", "--check-api"]
MPIRUN = "mpirun --allow-run-as-root --oversubscribe --mca btl self,vader --mca oob_tcp_if_include lo".split()
TWO_FILTERS = "dual-ekf", "multiscale"
ESTIMATE = ["estimate", "--model", "model.json"]


def run(*command, **environment):
    environment = os.environ | {name: str(value) for name, value in environment.items()}
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, env=environment, timeout=300)


def on_a_simulated_gpu(*arguments):
    """Oclgrind misjudges what is initialised in a buffer that takes the place of a smaller one, as after the check of a
    new program. So that check has a run of its own."""
    assert run("oclgrind", "--check-api", PROGRAM, *arguments, "-o", "gpu.h5").returncode == 0
    done = run(*OCLGRIND, PROGRAM, *arguments, "-o", "gpu.h5", "--quiet")
    assert done.returncode == 0 and "Kernel:" not in done.stderr and "Oclgrind" not in done.stderr, done.stderr[:2000]


def contents(path):
    """Every dataset, less the times that were measured."""
    found = {}

    def keep(name, item):
        if isinstance(item, h5py.Dataset) and "cost" not in name and "ns_per_step" not in name:
            found[name] = item[()].tolist() if item.dtype.kind == "O" else item[()].tobytes()

    with h5py.File(path) as file:
        file.visititems(keep)
    return found


@pytest.fixture
def fleet():
    write_json("model.json", MODEL)
    logs = {f"pack{n}": pack(2 + n % 3, seed=n, ahead=only(n, -0.06)) for n in range(7)}
    return write_fleet("fleet.h5", logs | {f"lone{n}": pack(1 + n, cells=1) for n in range(3)})


@pytest.fixture(autouse=True)
def oclgrind_plugin(monkeypatch):
    source = Path(__file__).with_name("oclgrind_plugin.c")
    subprocess.run(["cc", "-shared", "-fPIC", "-Wl,-z,nodelete", source, "-o", "plugin.so"], check=True)
    monkeypatch.setenv("OCLGRIND_PLUGINS", str(Path("plugin.so").resolve()))


@pytest.fixture
def failing():
    source = Path(__file__).with_name("failing_device.c")
    subprocess.run(["cc", "-D_GNU_SOURCE", "-shared", "-fPIC", source, "-o", "failing.so"], check=True)
    return Path("failing.so").resolve()


@pytest.mark.parametrize("method", METHODS)
def test_each_method_is_right_and_clean_on_a_simulated_gpu(method):
    done = run(*OCLGRIND, PROGRAM, "selftest", "--quick", "--memory", 1, "--method", method, "--json")
    result = json.loads(done.stdout)
    assert "Kernel:" not in done.stderr and "Oclgrind" not in done.stderr, done.stderr[:2000]
    assert (result["device_kind"], result["width"], result["methods"][0]["answers"]) == ("GPU", 1, "right")


@pytest.mark.parametrize(
    "command",
    ["estimate --smooth --trace all --method robust", "trials --trials 3 --voltage-noise 0.01 --method ekf --seed 1"],
)
def test_traces_and_trials_on_a_simulated_gpu(command):
    """With tables in constant memory, and packed logs of different lengths."""
    logs = {f"{rows}": {key: values[:rows] for key, values in pack(1, 2).items()} for rows in (40, 70)}
    arguments = [*command.split(), write_fleet("a.h5", logs), "--model", write_json("model.json", LINEAR), "--json"]
    on_a_simulated_gpu(*arguments, "--memory", 1)
    kalcell(*arguments, "-o", "cpu.h5")
    name = "logs/70/soc" if "smooth" in command else "trials/0/soc_rmse"
    with h5py.File("gpu.h5") as gpu, h5py.File("cpu.h5") as cpu:
        assert gpu[name][()] == pytest.approx(cpu[name][()], abs=2e-5)


def test_a_pack_on_a_simulated_gpu():
    """Its last cell is so far from the rest that it gets a filter of its own."""
    log = {key: values[:60] for key, values in pack(1, 4, ahead=np.r_[0, 0, 0, -0.3]).items()}
    job = "estimate", write_fleet("a.h5", {"a": log}), "--model", write_json("model.json", LINEAR), "--memory", 1
    on_a_simulated_gpu(*job)
    kalcell(*job, "-o", "cpu.h5")
    with h5py.File("gpu.h5") as gpu, h5py.File("cpu.h5") as cpu:
        assert len(gpu["state/pack_filters/name"]) == 2
        for name in "soc", "capacity_ah", "resistance_ohm":
            assert gpu["logs/a"][name][()] == pytest.approx(cpu["logs/a"][name][()], rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_each_method_compiles_for_amd_and_nvidia(method):
    sys.path.insert(0, str(ROOT / "bench"))
    from registers import measure

    _, amd_bytes, _, nvidia_bytes = measure(method, "nca" if method in TWO_FILTERS else "tudoroiu-2rc")
    if method in ("ekf", "ukf", "robust", *TWO_FILTERS):
        # robust's learner keeps a bin on its stack, and dual-ekf fills AMD's registers to within a few words.
        assert max(amd_bytes, nvidia_bytes or 0) <= {"robust": 4096, "dual-ekf": 32}.get(method, 0)


def test_the_selftest_times_a_method_and_notices_a_wrong_device(failing):
    assert kalcell("selftest", "--method", "ekf")["methods"][0]["steps_per_s"] > 0
    done = run(PROGRAM, "selftest", "--quick", "--method", "robust", LD_PRELOAD=failing, GARBLES=1.01)
    assert done.returncode == 1 and "WRONG" in done.stdout


def test_the_selftest_covers_tables_trials_and_packs():
    found = kalcell("selftest", "--quick")
    paths = {row["path"]: row for row in found["paths"]}
    assert list(paths) == ["constant tables", "global tables", "trials", "pack"] and found["wrong"] == 0
    assert (
        len({row["soc"] for row in paths.values()}) == 3
    )  # the two kinds of table agree, and the others are their own


@pytest.mark.parametrize("job", ["estimate", "trials --trials 2"])
def test_a_new_program_must_give_a_known_answer_once(fleet, failing, job):
    command = PROGRAM, *job.split(), fleet, "--model", "model.json", "--method", "coulomb"
    for _ in range(2):
        done = run(*command, LD_PRELOAD=failing, GARBLES=0.3, KALCELL_CACHE="cache")
        assert done.returncode == 1 and "gives wrong answers with coulomb" in done.stderr and not done.stdout
    assert run(*command, KALCELL_CACHE="cache").returncode == 0
    assert run(*command, LD_PRELOAD=failing, GARBLES=0.3, KALCELL_CACHE="cache").returncode == 0


def test_a_line_of_the_whole_program_is_traced_to_its_file(fleet, failing):
    kalcell("methods", "--new", "mine.cl")
    Path("part.h").write_text("\n\nint blamed(;\n")
    Path("mine.cl").write_text(Path("mine.cl").read_text() + '#include "part.h"\nint later;\n')
    for word, place in (
        ("blamed", "part.h:3:5"),
        ("int later", f"mine.cl:{len(Path('mine.cl').read_text().splitlines())}:5"),
    ):
        done = run(PROGRAM, *ESTIMATE, fleet, "--method", "mine.cl", LD_PRELOAD=failing, BLAMES=word)
        assert f"{place}: error" in done.stderr


def test_a_half_written_cache_of_pocls_is_mended(fleet):
    command = PROGRAM, *ESTIMATE, fleet, "--method", "coulomb"
    for own, pattern in (None, "none"), ("cache", "*.so"), ("cache", "program.bc"), ("", "program.bc"), ("", "*.so"):
        files = list(Path("pocl").rglob(pattern))
        assert files or own is None
        for file in files:
            file.write_bytes(file.read_bytes()[:3000])
        done = run(*command, KALCELL_CACHE="cache" if own is None else own, POCL_CACHE_DIR=Path("pocl").resolve())
        assert done.returncode == 0, (own, pattern, done.stderr)


def test_a_read_only_cache_of_pocls_is_named(fleet):
    Path("pocl").mkdir(mode=0o500)
    powerless = ["setpriv", "--bounding-set=-dac_override"] if os.getuid() == 0 else []
    done = run(*powerless, PROGRAM, *ESTIMATE, fleet, KALCELL_CACHE="", POCL_CACHE_DIR=Path("pocl").resolve())
    assert done.returncode == 1 and str(Path("pocl").resolve()) in done.stderr and "report" not in done.stderr


def test_two_devices_share_the_work_and_change_nothing(fleet):
    study = ["trials", "--model", "model.json", "--method", "ekf", "--trials", 64, "--voltage-noise", 0.01]
    for command in ESTIMATE, study:
        kalcell(*command, fleet, "-o", "one.h5")
        done = run(
            PROGRAM, *command, fleet, "-o", "two.h5", "--device", "all", "--json", POCL_DEVICES="pthread pthread"
        )
        assert [device["steps"] > 0 for device in json.loads(done.stdout)["devices"]] == [True, True]
        assert contents("one.h5") == contents("two.h5")


def test_a_device_that_is_short_of_memory_gets_smaller_batches(fleet, failing):
    kalcell(*ESTIMATE, fleet, "-o", "roomy.h5")
    done = run(PROGRAM, *ESTIMATE, fleet, "-o", "tight.h5", LD_PRELOAD=failing, LARGEST_BUFFER=400_000)
    assert "short of memory" in done.stderr and contents("tight.h5") == contents("roomy.h5")
    done = run(PROGRAM, *ESTIMATE, fleet, "-o", "none.h5", LD_PRELOAD=failing, LARGEST_BUFFER=100)
    assert done.returncode == 1 and "out of memory" in done.stderr and not list(Path().glob("none.h5*"))


def test_a_lost_device_ends_the_run_and_leaves_no_file(fleet, failing):
    done = run(PROGRAM, *ESTIMATE, fleet, "-o", "result.h5", "--memory", 1, LD_PRELOAD=failing, LOST_AFTER=2)
    assert done.returncode == 1 and "the device failed" in done.stderr and not list(Path().glob("result.h5*"))


@pytest.mark.parametrize("ranks", [2, 3])
def test_ranks_leave_the_result_of_one_process(fleet, ranks):
    for name in "a", "b":
        write_csv(f"cars/{name}.csv", pack(1, 3))
    later = write_fleet("later.h5", {"pack3": pack(4, seed=3), "new": pack(1)})
    study = "trials fleet.h5 --model model.json --method ekf,robust --trials 2 --sweep voltage-noise=0.01,0.02"
    jobs = [[*ESTIMATE, fleet, "cars"], [*ESTIMATE, later, "--smooth", "--resume", "one0.h5"], study.split()]
    for n, job in enumerate(jobs):
        alone = kalcell(*job, "-o", f"one{n}.h5")
        done = run(*MPIRUN, "-n", ranks, PROGRAM, *job, "-o", "many.h5", "--json")
        assert done.returncode == 0, done.stderr
        together = json.loads(done.stdout)
        assert (together["ranks"], together["steps"], together["cells"]) == (ranks, alone["steps"], alone["cells"])
        assert contents("many.h5") == contents(f"one{n}.h5")


def test_each_rank_reads_only_its_own_files():
    for name in "abcd":
        write_csv(f"cars/{name}.csv", pack(1, 3))
    Path("cars/bad.csv").write_text("nothing here\n")
    done = run(*MPIRUN, "-n", 2, PROGRAM, *ESTIMATE[:2], write_json("model.json", MODEL), "cars", "-o", "result.h5")
    assert done.returncode == 2 and done.stderr.count("skipped cars/bad.csv") == 1
    assert done.stdout.count("12 cells") == 1 and Path("result.h5").exists()


@pytest.mark.parametrize("fault, said", [("KILLED_AFTER", "signal 9"), ("LOST_AFTER", "rank 1: the device failed")])
def test_a_lost_rank_ends_the_run_and_leaves_no_file(fleet, failing, fault, said):
    job = [PROGRAM, *ESTIMATE, fleet, "-o", "result.h5", "--memory", 1]
    done = run(*MPIRUN, "-n", 1, *job, ":", "-n", 1, "-x", f"LD_PRELOAD={failing}", "-x", f"{fault}=2", *job)
    assert done.returncode and said in done.stderr + done.stdout and not list(Path().glob("result.h5*"))


def test_a_damaged_cache_is_only_built_again(fleet):
    command = PROGRAM, *ESTIMATE, fleet, "--method", "coulomb", "--summary", "cells.csv"
    answers = []
    for _ in range(3):
        assert run(*command, KALCELL_CACHE="cache").returncode == 0
        answers.append(Path("cells.csv").read_text())
        (program,) = Path("cache").iterdir()
        if len(answers) == 2:
            program.write_bytes(program.read_bytes()[:-1000] + bytes(1000))
    assert answers[0] == answers[1] == answers[2] and program.read_bytes()[-1000:] != bytes(1000)


@pytest.mark.parametrize("kind", ["f4", "f8", ">f4"])
def test_any_storage_gives_the_same_answers(kind):
    log = pack(3, 37)
    log["voltage"] = log["voltage"].astype("f4").astype(kind)
    log["time"] = log["time"].astype(kind)
    answers = estimate(write_fleet("a.h5", {"a": log}, compression="lzf"))["cells"]  # which HDF5 itself reads
    for shape, shuffle in (None, None), ((700, 5), True), ((1, 37), False), ((4320, 1), True):
        with h5py.File("a.h5", "w", userblock_size=512) as file:
            file.attrs.update(format="kalcell-fleet", version=1)
            for name, values in log.items():
                options = {"chunks": shape[: values.ndim], "shuffle": shuffle, "compression": "gzip"} if shape else {}
                file.create_dataset(f"logs/a/{name}", data=values, **options)
        assert estimate("a.h5")["cells"] == estimate("a.h5", "--memory", 1)["cells"] == answers


def test_a_few_long_logs_take_a_narrower_width():
    log = {"time": np.arange(500_000), "current": np.zeros(500_000), "voltage": np.full(500_000, 3.7)}
    assert estimate(write_fleet("a.h5", {"a": log}), "--method", "coulomb")["width"] == 4 or os.cpu_count() == 1
    assert attempt("estimate", "a.h5", "--model", "model.json", "--device", "0,63").returncode == 2
