#!/usr/bin/python3
"""The whole command on a real car's telemetry, with the default method and outputs, beside C filters on every core.

The C filters start from memory, and estimate the SOC alone. Each figure is the best of three, taken in turn with its
peer's. Files and programs are cached. Needs 2 GB of disk."""

import gzip
import os
import time
from pathlib import Path

import h5py
import numpy as np
from accuracy import CURRENT, TEMPERATURE, TIME, VOLTAGE
from c_peers import Run, scalar_c, vector_c
from common import DATA, header, kalcell, measure, need_data, row, scratch_folder
from vehicles import VEHICLES, read_vehicle

os.environ["OMP_WAIT_POLICY"] = "passive"  # an idle peer must not spin on kalcell's cores
CAR = VEHICLES["car3"]
CAR_FLAGS = "--time tboxTime --current BMSBatteryCurrent --voltage V_* --current-sign discharge".split()
CAR_FLAGS += "--temperature BMSProbeTempMax --reference-soc vehBMSPackSOC".split()
PEER_CELLS, PEER_ROWS = 4096, 4000
Log = dict[str, np.ndarray]


def write_excerpts(log: Log, logs: int, rows: int, one_cell: bool = False) -> int:
    """Each from another place in the log. Gives the number of steps."""
    cells = log["voltage"].shape[1]
    with h5py.File("fleet.h5", "w") as fleet:
        fleet.attrs.update(format="kalcell-fleet", version=1)
        for n, first in enumerate(np.linspace(0, len(log["time"]) - rows, logs).astype(int)):
            for name, values in log.items():
                part = values[first : first + rows]
                fleet[f"logs/{n:04}/{name}"] = part[:, n % cells] if one_cell and name == "voltage" else part
    os.sync()
    return logs * rows * (1 if one_cell else cells)


def seconds_to_read(path: Path) -> float:
    start, buffer = time.perf_counter(), bytearray(1 << 20)
    for name in path.iterdir() if path.is_dir() else [path]:
        with name.open("rb", buffering=0) as file:
            while file.readinto(buffer):
                pass
    return time.perf_counter() - start


def race(what: str, steps: int, peers: list[Run], inputs: str, *options: object) -> None:
    ours, peak, theirs = np.inf, 0.0, np.full(len(peers), np.inf)
    for _ in range(4):  # the first builds the programs
        Path("result.h5").unlink(missing_ok=True)
        ours, peak = min((ours, peak), measure("estimate", inputs, *options, "-o", "result.h5"))
        for n, run in enumerate(peers):
            start = time.perf_counter()
            run()
            theirs[n] = min(theirs[n], time.perf_counter() - start)
    ratios = (f"{steps / ours / (PEER_CELLS * PEER_ROWS / seconds):.2f}" for seconds in theirs)
    reading = steps / seconds_to_read(Path(inputs))
    row(what, f"{ours:.2f}", f"{steps / ours / 1e6:.0f}", *ratios, f"{reading / 1e6:.0f}", f"{peak:.0f}")


def main() -> None:
    table = read_vehicle(CAR)
    columns = {"current": table[CURRENT], "temperature": table[TEMPERATURE], "voltage": table.filter(like=VOLTAGE)}
    log = {"time": table[TIME].to_numpy()} | {name: values.to_numpy("f4") for name, values in columns.items()}
    kalcell("fit", DATA / CAR.path, *CAR_FLAGS, "-o", "car.json")
    even = "--model tudoroiu-2rc --cells 128 --series 128 --step 1 --duration 49999 --no-reference".split()
    kalcell("simulate", *even, "-o", "even.h5")
    with h5py.File("even.h5") as file:
        made = {name: file[f"logs/pack1/{name}"][()] for name in ("time", "current", "voltage")}
    voltage = np.ascontiguousarray(np.tile(made["voltage"][:PEER_ROWS].T, (PEER_CELLS // 128, 1)))
    peers = [make(made["current"][:PEER_ROWS], voltage) for make in (scalar_c, vector_c)]

    print(kalcell("devices")["devices"][0]["name"])
    header(
        [
            "Input",
            "Seconds",
            "Million steps a second",
            "Over scalar C",
            "Over vectorised C",
            "Reading alone, million steps a second",
            "Peak MiB",
        ]
    )
    for logs, rows in (64, 40_000), (64, 4000), (600, 1000), (60, 1000):
        race(
            f"{logs} packs of {rows:,} rows", write_excerpts(log, logs, rows), peers, "fleet.h5", "--model", "car.json"
        )
    steps = write_excerpts(log, 2000, 20_000, one_cell=True)
    race("2,000 logs of one voltage, of 20,000 rows", steps, peers, "fleet.h5", "--model", "car.json")
    Path("logs").mkdir()
    text = gzip.decompress((DATA / CAR.path).read_bytes())
    for n in range(16):
        Path(f"logs/{n}.csv").write_bytes(text)
    race("16 cars as CSV", 16 * log["voltage"].size, peers, "logs", *CAR_FLAGS, "--model", "car.json")
    plain = "--model tudoroiu-2rc --method ekf --trace none".split()
    race("`ekf`, 32 made packs with even steps", write_excerpts(made, 32, 50_000), peers, "fleet.h5", *plain)


if __name__ == "__main__":
    need_data()
    with scratch_folder():
        main()
