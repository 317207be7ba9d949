#!/usr/bin/python3
"""Time and memory of whole commands as the input grows. Needs 6 GB of disk, and Debian's `time`."""

import time
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
from common import header, kalcell, measure, row, scratch_folder


def best(*args: object) -> tuple[float, float]:
    return min(measure(*args) for _ in range(3))


def fleets() -> None:
    """10,000 cells in 100 packs, each stored apart, though they hold the same rows."""
    kalcell(
        "simulate",
        "--model",
        "nca",
        "--cells",
        100,
        "--series",
        100,
        "--duration",
        99_999,
        "--no-reference",
        "-o",
        "pack.h5",
    )
    seconds = []
    for rows in (10_000, 100_000):
        with h5py.File("pack.h5") as source, h5py.File("fleet.h5", "w") as fleet:
            fleet.attrs.update(format="kalcell-fleet", version=1)
            for name in ("time", "current", "voltage"):
                values = source[f"logs/pack1/{name}"][:rows]
                for pack in range(100):
                    fleet[f"logs/pack{pack}/{name}"] = values
        taken, peak = best("estimate", "fleet.h5", "--model", "nca", "--method", "ekf", "-o", "result.h5")
        seconds.append(taken)
        row(
            f"`estimate`, 10,000 cells of {rows:,} rows",
            f"{taken:.1f}",
            f"{peak:.0f}",
            f"{taken / seconds[0]:.1f} x the first",
        )
    Path("fleet.h5").unlink()


def trials() -> None:
    kalcell("simulate", "--model", "tudoroiu-2rc", "--duration", 3600, "-o", "hour.h5")
    study = [
        "trials",
        "hour.h5",
        "--model",
        "tudoroiu-2rc",
        "--method",
        "ekf",
        "--voltage-noise",
        0.005,
        "--current-noise",
        0.05,
        "-o",
        "study.h5",
    ]
    measure(*study, "--trials", 1)
    taken, peak = measure(*study, "--trials", 1_000_000)
    row("`trials`, a million of an hour's log", f"{taken:.1f}", f"{peak:.0f}", "")


def telemetry() -> None:
    rng = np.random.default_rng(0)
    current = rng.normal(0, 30, 1000)
    cells = [",".join(f"{v:.3f}" for v in (i, *rng.normal(3.7 + 0.001 * i, 0.005, 96))) for i in current]
    seconds = []
    for megabytes in (100, 1000):
        with open("wide.csv", "w", encoding="ascii") as file:
            file.write("Time (s),Current (A)," + ",".join(f"V{n} (V)" for n in range(1, 97)) + "\n")
            file.writelines(f"{n},{cells[n % 1000]}\n" for n in range(megabytes * 1_000_000 // (len(cells[0]) + 9)))
        taken, peak = best("import", "wide.csv", "-o", "fleet.h5")
        seconds.append(taken)
        peer = []
        for _ in range(2):
            start = time.perf_counter()
            pd.read_csv("wide.csv", dtype=np.float32)
            peer.append(time.perf_counter() - start)
        row(
            f"`import`, {megabytes:,} MB of CSV with 96 cells",
            f"{taken:.1f}",
            f"{peak:.0f}",
            f"{taken / seconds[0]:.1f} x the first; {min(peer) / taken:.1f} x as fast as pandas' `read_csv`",
        )


if __name__ == "__main__":
    header(["Command", "Seconds", "Peak MiB", "Ratio"])
    with scratch_folder():
        fleets()
        trials()
        telemetry()
