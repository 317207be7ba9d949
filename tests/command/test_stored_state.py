"""The result as a fleet's only state: damage, going back, locks, signals, and what is left beside the outputs."""

import fcntl
import json
import os
import re
import shutil
import signal
import subprocess
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import PROGRAM, ROOT, attempt, kalcell, refusal, write_csv, write_fleet, write_json
from test_devices import MPIRUN, run
from test_doubts import rows_of
from test_fleet import DAY, MODEL, pack
from test_nightly import FLAGS, JOB, afresh, days, deliver, estimates, night, problems

RESULT, PREVIOUS, REPLACED = (Path(f"result.h5{ending}") for ending in ("", ".previous", ".replaced"))
LOCK = Path(".result.h5.lock")
# Root may open any file, until it gives that up.
AS_ANY_USER = [] if os.geteuid() else ["setpriv", "--bounding-set=-dac_override,-dac_read_search", "--inh-caps=-all"]


def overwritten(content, start, new):
    return (content[:start] + new + content[start + len(new) :])[: len(content)]


def test_any_change_to_a_results_bytes_is_refused():
    afresh({"van/0": days(1)[0]})
    good, rng = RESULT.read_bytes(), np.random.default_rng(0)
    places = [0, 40, good.index(b"GCOL") + 64, len(good) - 600, len(good) - 1, *rng.integers(len(good), size=4)]
    for at in places:
        for damaged in overwritten(good, at, bytes([good[at] ^ 4])), overwritten(good, at, bytes(4096)):
            RESULT.write_bytes(damaged)
            assert damaged == good or "checksum" in refusal(*JOB, timeout=60) and RESULT.read_bytes() == damaged
    RESULT.write_bytes(overwritten(good, 0, bytes(4096)))
    assert "checksum" in refusal("report", RESULT, "-o", "report.html")


def test_a_result_that_was_annotated_in_h5py_goes_on():
    day = days(2)
    whole = afresh({"van/0": day[0], "van/1": day[1]})
    afresh({"van/0": day[0]})
    with h5py.File(RESULT, "r+") as file:
        file.attrs["checked by"] = "the depot"
    assert estimates(night({"van/1": day[1]})) == estimates(whole)


@pytest.mark.parametrize("release", ["v1", "v2"])
@pytest.mark.parametrize("name", ["result.h5", "study.h5", "fleet.h5"])
def test_a_file_with_no_checksum_and_a_damaged_heap_of_texts_is_refused(release, name):
    stored = ROOT / "tests/promises" / release
    good = (stored / name).read_bytes()
    job = {
        "result.h5": ["estimate", stored / "fleet.h5", "--model", stored / "model.json", "--resume", name],
        "study.h5": ["report", name, "-o", "report.html"],
        "fleet.h5": ["inspect", name],
    }[name]
    heap = good.index(b"GCOL")
    for at, new in (16, bytes(512)), (24, b"\xff" * 8), (24, b"\x00\x00\x01"), (8, b"\xff" * 4):
        Path(name).write_bytes(overwritten(good, heap + at, new))
        assert "damaged" in refusal(*job, timeout=60)


def test_a_result_with_no_checksum_and_damaged_links_is_refused():
    good = (ROOT / "tests/promises/v2/result.h5").read_bytes()
    blocks = [found.end() for found in re.finditer(b"FHDB", good)]  # which hold the links of the wider tables
    assert blocks
    for at in blocks:
        RESULT.write_bytes(overwritten(good, at, bytes(64)))
        assert "damaged" in refusal("report", RESULT, "-o", "report.html", timeout=60)


def test_the_advice_on_a_damaged_result_leads_back_to_the_same_estimates():
    day = days(3)
    whole = afresh({f"van/{n}": day[n] for n in range(3)})
    afresh({"van/0": day[0]})
    assert not PREVIOUS.exists()
    first = RESULT.read_bytes()
    night({"van/1": day[1]})
    assert "--trace" in refusal(*JOB, "--trace", "some") and PREVIOUS.read_bytes() == first
    RESULT.write_bytes(overwritten(RESULT.read_bytes(), 4096, bytes(4096)))
    assert f"copy {PREVIOUS} over it" in refusal(*JOB, "--keep-going") and PREVIOUS.read_bytes() == first
    shutil.copy(PREVIOUS, RESULT)
    assert estimates(night({"van/1": day[1], "van/2": day[2]})) == estimates(whole)


@pytest.mark.parametrize("slip", [[], ["--resume", "reslut.h5", "--keep-going"]])
def test_a_forgotten_resume_is_warned_of_and_the_state_outlives_later_nights(slip):
    day = days(3)
    afresh({"van/0": day[0]})
    state = RESULT.read_bytes()
    deliver({"van/1": day[1]})
    forgetful = *JOB[:3], *FLAGS, "--model", "model.json", "-o", RESULT, "--quiet", *slip
    assert f"without --resume {RESULT}" in kalcell(*forgetful)["stderr"]
    night({"van/2": day[2]})
    assert f"kept as {REPLACED}2" in kalcell(*forgetful)["stderr"] and REPLACED.read_bytes() == state


def test_a_run_that_is_merely_repeated_or_resumes_another_file_keeps_nothing():
    job = "estimate", write_csv("a.csv", pack(1, 1)), "--model", write_json("model.json", MODEL), "--quiet"
    for output, resumed in ("a.h5", None), ("a.h5", None), ("b.h5", "a.h5"), ("a.h5", "b.h5"), ("b.h5", "a.h5"):
        assert not kalcell(*job, "-o", output, *(["--resume", resumed] if resumed else []))["stderr"]
    assert sorted(map(str, Path().iterdir())) == ["a.csv", "a.h5", "b.h5", "model.json"]


@pytest.fixture
def watched_disk():
    source = Path(__file__).with_name("watched_disk.c")
    subprocess.run(["cc", "-D_GNU_SOURCE", "-shared", "-fPIC", source, "-o", "disk.so"], check=True)
    return {"LD_PRELOAD": "./disk.so", "ASAN_OPTIONS": os.environ.get("ASAN_OPTIONS", "") + ":verify_asan_link_order=0"}


def test_each_output_and_then_its_folder_reach_the_disk_even_one_without_links(watched_disk):
    afresh({"van/0": days(1)[0]})
    before, here = RESULT.read_bytes(), re.escape(os.getcwd())
    told = run(PROGRAM, *JOB, "--tables", "tables", **watched_disk).stderr
    for name, folder in (RESULT, ""), (PREVIOUS, ""), ("tables/cells.csv", "/tables"):
        assert re.search(rf"sync {here}/{name}\.[\d-]+\.partial\nrename \S*{name}\nsync {here}{folder}\n", told), told
    assert PREVIOUS.read_bytes() == before


def test_a_lock_that_may_only_be_read_is_waited_for_and_one_that_may_not_is_refused():
    afresh({"van/0": days(1)[0]})
    command = [*AS_ANY_USER, PROGRAM, *JOB, "--quiet"]
    with LOCK.open("w") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        LOCK.chmod(0)
        done = run(*command)
        assert done.returncode == 2 and re.search(f"remove .*{LOCK}", done.stderr) and LOCK.exists()
        LOCK.chmod(0o444)
        waiting = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        assert "waiting for that to end" in waiting.stderr.readline() and not PREVIOUS.exists()
    waiting.communicate()
    assert waiting.returncode == 0 and PREVIOUS.exists()


def test_sigterm_ends_a_run_that_is_stuck_and_the_next_one_clears_up(watched_disk):
    afresh({"van/0": days(1)[0]})
    before, job = RESULT.read_bytes(), (*JOB, "--summary", "cells.csv")
    environment = os.environ | watched_disk | {"DISK_HANGS": "1"}
    with subprocess.Popen([PROGRAM, *job], stderr=subprocess.PIPE, env=environment, umask=0o077) as stuck:
        try:
            assert any(b"cells.csv" in line for line in stuck.stderr)
            stuck.send_signal(signal.SIGTERM)
            assert stuck.wait(60) == 130
        finally:
            stuck.kill()
    assert RESULT.read_bytes() == before and len(list(Path().glob("*.partial"))) == 2
    assert LOCK.stat().st_mode & 0o777 == 0o666  # so that any user's run can take it
    assert attempt(*job).returncode == 0 and not LOCK.exists() and not list(Path().glob("*.partial"))


def test_what_killed_runs_left_beside_any_output_is_removed():
    afresh({"van/0": days(1)[0]})
    Path("tables").mkdir()
    outputs = RESULT, PREVIOUS, "cells.csv", "tables/packs.csv", "report.html"
    for name in *(f"{output}.77-0.partial" for output in outputs), "cells.csv.mine.partial":
        Path(name).touch()
    kalcell(*JOB, "--summary", "cells.csv", "--tables", "tables")
    kalcell("report", RESULT, "-o", "report.html")
    assert list(map(str, Path().rglob("*.partial"))) == ["cells.csv.mine.partial"]


def test_a_living_runs_partial_file_is_left_alone():
    job = (
        "trials",
        write_csv("a.csv", pack(1, 1)),
        "--model",
        write_json("m.json", MODEL),
        "--method",
        "ekf",
        "-o",
        "s.h5",
    )
    with subprocess.Popen([PROGRAM, *job, "--trials", "5000000"], stderr=subprocess.DEVNULL) as living:
        while not any(path.stat().st_size for path in Path().glob("*.partial")) and living.poll() is None:
            time.sleep(0.01)
        living.send_signal(signal.SIGSTOP)
        done, left = attempt(*job, "--trials", 1), list(Path().glob("*.partial"))
        living.kill()
    assert done.returncode == 0 and len(left) == 1
    assert kalcell(*job, "--trials", 1) and not list(Path().glob("*.partial"))


def spoil_chunk(path, dataset):
    with h5py.File(path) as file:
        chunk = file[dataset].id.get_chunk_info(file[dataset].id.get_num_chunks() - 1)
    Path(path).write_bytes(overwritten(Path(path).read_bytes(), chunk.byte_offset, bytes(chunk.size)))


@pytest.mark.parametrize("channel, ranks", [("voltage", 1), ("current", 1), ("time", 1), ("voltage", 2)])
def test_a_corrupt_chunk_sets_its_log_aside_until_it_is_mended(channel, ranks):
    log = pack(2, 3)
    log["time"] = log["time"] + 1.7e9
    job = "estimate", "fleet.h5", "--model", write_json("model.json", MODEL), *JOB[3:]

    def write(rows):
        write_fleet("fleet.h5", dict.fromkeys(["bus", "van"], rows_of(log, rows)), compression="gzip")

    write(np.s_[: len(DAY)])
    before = kalcell(*job, "--keep-going")
    write(np.s_[len(DAY) :])
    spoil_chunk("fleet.h5", f"logs/van/{channel}")
    launch = [*MPIRUN, "-n", ranks, PROGRAM] if ranks > 1 else [PROGRAM]
    done = run(*launch, *job, "--json", *["--keep-going"] * (ranks > 1), LSAN_OPTIONS="detect_leaks=0")
    result = json.loads(done.stdout)
    assert done.returncode == (0 if ranks > 1 else 2) and problems(result) == [("van", "unreadable")]
    assert result["problems"][0]["detail"].startswith(f"/logs/van/{channel}")
    assert estimates(result)[3:] == estimates(before)[3:] and result["cells"][0]["samples"] == 2 * len(DAY)
    write(np.s_[len(DAY) :])
    assert estimates(kalcell(*job)) == 2 * estimates(result)[:3]


@pytest.mark.parametrize("start_s", [0, 1.7e9])
@pytest.mark.parametrize("channel", ["time", "voltage"])
def test_a_corrupt_file_does_not_shut_out_its_logs_other_files(channel, start_s):
    log = pack(2, 3)
    log["time"] = log["time"] + start_s
    Path("in").mkdir()
    for day, rows in enumerate([np.s_[: len(DAY)], np.s_[len(DAY) :]]):
        write_fleet(f"in/{day}.h5", dict.fromkeys(["bus", "van"], rows_of(log, rows)), compression="gzip")
    spoil_chunk("in/0.h5", f"logs/van/{channel}")
    done = attempt(*JOB[:3], "--model", write_json("model.json", MODEL), "--json")
    result = json.loads(done.stdout)
    assert done.returncode == 2 and [(row["log"], row["file"]) for row in result["problems"]] == [("van", "in/0.h5")]
    assert [cell["samples"] for cell in result["cells"]] == [2 * len(DAY)] * 3 + [len(DAY)] * 3


def test_a_run_whose_only_log_is_corrupt_is_refused():
    spoil_chunk(write_fleet("fleet.h5", {"van": pack(1, 3)}, compression="gzip"), "logs/van/voltage")
    said = refusal("estimate", "fleet.h5", "--model", write_json("model.json", MODEL), "-o", RESULT)
    assert "fleet.h5: /logs/van/voltage cannot be read" in said and not RESULT.exists()


def shown(name):
    """Each byte that is no part of a UTF-8 character, as Latin-1."""
    return re.sub("[\udc80-\udcff]", lambda byte: chr(ord(byte[0]) - 0xDC00), name.decode(errors="surrogateescape"))


def test_outputs_are_utf_8_whatever_names_are_in_and_such_logs_resume():
    rng, log = np.random.default_rng(0), pack(2, 1)
    edges = list(b"a\x80\x8f\x90\x9f\xa0\xbf\xc0\xc2\xdf\xe0\xed\xef\xf0\xf4\xf5\xff")
    names = {
        b"caf\xe9",
        b"caf\xe8",
        "电池🔋".encode(),
        b"\xed\xa0\x80",
        b"\xe0\x80\x80",
        b"\xf4\x90\x80\x80",
        b"\xe7\x94",
    }
    names |= {bytes(rng.choice(edges, 6).tolist()) for _ in range(30)}
    model, result = os.fsdecode(b"mod\xe8le.json"), os.fsdecode(b"r\xe9sultat.h5")

    def printed(*args):
        return json.loads(subprocess.check_output([PROGRAM, *args, "--json", "--quiet"]).decode())

    for rows, options in (np.s_[: len(DAY)], ["--model", write_json(model, MODEL)]), (np.s_[:], ["--resume", result]):
        for name in names:
            write_csv(f"in/{os.fsdecode(name)}.csv", log, rows)
        cells = printed("estimate", "in", "-o", result, "--summary", "cells.csv", "--tables", "tables", *options)[
            "cells"
        ]
    expected = sorted(map(shown, names))
    assert sorted(cell["log"] for cell in cells) == expected and {cell["samples"] for cell in cells} == {2 * len(DAY)}
    assert sorted(row["log"] for row in printed("inspect", "in")["logs"]) == expected
    assert printed("report", result, "-o", "report.html")
    for path in "cells.csv", "tables/packs.csv", "report.html":
        text = Path(path).read_bytes().decode()
        assert all(name in text for name in expected)
    Path(model).write_bytes(json.dumps(MODEL | {"source": "modèle"}, ensure_ascii=False).encode("latin-1"))
    assert "modèle" in subprocess.check_output([PROGRAM, "models", model]).decode()
