"""Archives, HDF5 as other programs write it, and files that are none of ours."""

import json
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from layouts import FILE, json_lines, plain_lines, random_log, rows_of, write, zipped
from support import PROGRAM, attempt, kalcell, refusal, write_fleet
from test_devices import MPIRUN, run
from test_reading import CURRENT, LOG, TIME, VOLTAGE, assert_is_the_log, imported

PACK = random_log(0)
TEXT = "\n".join(plain_lines(PACK))


def names(*args):
    return [row["log"] for row in kalcell("inspect", *args)["logs"]]


def test_an_archive_is_read_as_a_folder_is():
    Path("a.zip").write_bytes(zipped({"x/van.csv": TEXT, "../../bus.csv": TEXT, "notes.csv": "a,b\n1,2"}))
    done = attempt("inspect", "a.zip", "--series", 4)
    assert done.returncode == 2 and "a.zip/notes.csv" in done.stderr and "van" in done.stdout and "bus" in done.stdout
    assert [path.name for path in Path().iterdir()] == ["a.zip"]


def test_an_archive_keeps_the_limits():
    packed = TEXT
    for _ in range(5):
        packed = zipped({"inner": packed})
    Path("deep.zip").write_bytes(packed)
    assert "deep" in refusal("inspect", "deep.zip").replace("deep.zip", "")
    Path("bomb.zip").write_bytes(zipped({"inner.zip": zipped({"a.csv": bytes(300 << 20)})}))
    assert "unpack" in refusal("inspect", "bomb.zip")


@pytest.mark.parametrize(
    "start, words",
    [
        (b"MDF     4.10", "asammdf"),
        (b"SQLite format 3\0", "sqlite3"),
        (b"PAR1", "pip install"),
        (b"\1\2" * 99, "binary"),
    ],
)
def test_a_foreign_file_is_named_with_a_way_out(start, words):
    Path("log.csv").write_bytes(start + bytes(600))
    assert words in refusal("inspect", "log.csv")


def test_a_broken_record_is_named_by_its_line():
    flags = json_lines(PACK)
    lines = Path(FILE).read_text().splitlines()
    write([*lines[:40], lines[40][:25], *lines[41:]])
    facts = kalcell("inspect", FILE, *flags)
    assert "line 41" in facts["stderr"] and facts["logs"][0]["rows"] == len(lines) - 1


def two_vehicles(heading):
    both = [rows_of([name] * 300, PACK.dates(), PACK.current, PACK.pack - less) for name, less in (("a", 0), ("b", 1))]
    return write([f"{heading},Time,Current,Voltage", *(row for pair in zip(*both) for row in pair)])


def test_two_vehicles_in_one_table_are_two_logs():
    flags = two_vehicles("VIN")
    assert [name[-1] for name in names(FILE, *flags)] == ["a", "b"]
    assert "--log-column 1" in refusal("inspect", FILE, *two_vehicles("which"))
    job = "estimate", FILE, *flags, "--log-column", 1, "--model", "nca"
    cells = kalcell(*job)["cells"]
    assert cells[0]["soc"] > cells[1]["soc"] + 0.1 and cells[0]["samples"] == 300
    Path("in").mkdir()
    for day, rows in enumerate(np.split(np.array(Path(FILE).read_text().splitlines()[1:]), 2)):
        Path(f"in/{day}.csv").write_text("\n".join(["which,Time,Current,Voltage", *rows]))
    job = "estimate", "in", *job[2:]
    assert kalcell(*job)["cells"] == cells
    assert json.loads(run(*MPIRUN, "-n", 2, PROGRAM, *job, "--json").stdout)["cells"] == cells


def test_lzf_under_a_virtual_dataset_or_scale_offset():
    long = {name: np.tile(values, 200) for name, values in LOG.items()} | {"time": 30.0 * np.arange(12000)}
    write_fleet("source.h5", {"a": long}, compression="lzf")
    with h5py.File(write_fleet("virtual.h5", {}), "r+") as file:
        for name in long:
            layout = h5py.VirtualLayout((12000,), float)
            layout[:] = h5py.VirtualSource("source.h5", f"logs/a/{name}", (12000,))
            file.create_virtual_dataset(f"logs/a/{name}", layout)
    for path in "virtual.h5", write_fleet("scaled.h5", {"a": long}, compression="lzf", scaleoffset=6):
        np.testing.assert_allclose(imported(path)[1]["voltage"], long["voltage"], atol=2e-6)


WRITER = """
import h5py, sys
with h5py.File("source.h5") as source, h5py.File("live.h5", "w", libver="latest") as file:
    file.attrs.update(source.attrs)
    for name, values in source["logs/a"].items():
        file.create_dataset(f"logs/a/{name}", data=values, maxshape=(None,))
    file.swmr_mode = True
    file["logs/a/time"].resize((len(values) + 5,))
    file.flush()
    print(flush=True)
    sys.stdin.read()
"""


def test_a_file_that_is_being_appended_to_gives_its_whole_rows():
    write_fleet("source.h5", {"a": LOG})
    with subprocess.Popen([sys.executable, "-c", WRITER], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        assert_is_the_log(imported("live.h5")[1])


def test_the_toolkits_root_cell_and_prefixed_ones_are_all_read():
    with h5py.File("cells.h5", "w") as file:
        for name in "raw_data", "a/raw_data", "b/raw_data":
            file[name] = np.rec.fromarrays([TIME, CURRENT, VOLTAGE], names="test_time,current,voltage")
    assert len(set(names("cells.h5"))) == 3
