#!/usr/bin/python3
"""Whole commands: a small run, two ranks against one, the analysis, the report, and Python. Needs 2 GB of disk."""

import os
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
from common import PROGRAM, ROOT, kalcell, measure, scratch_folder

MPIRUN = ["mpirun", "--allow-run-as-root", "--bind-to", "core", "--mca", "btl", "self,vader"]


def copy_packs(path: str, packs: int, rows: int) -> None:
    with h5py.File("pack.h5") as source, h5py.File(path, "w") as fleet:
        fleet.attrs.update(format="kalcell-fleet", version=1)
        for name in "time", "current", "voltage", "temperature":
            fleet[f"logs/0/{name}"] = source[f"logs/pack1/{name}"][:rows]
        for pack in range(1, packs):
            fleet[f"logs/{pack}"] = fleet["logs/0"]  # a link: the same bytes are read again


def ranks() -> None:
    copy_packs("fleet.h5", 64, 50_000)
    command = [str(PROGRAM), "estimate", "fleet.h5", "--model", "nca", "--trace", "none", "-o", "result.h5", "--quiet"]
    seconds = {1: np.inf, 2: np.inf}
    for count in 1, 2, 1, 2:
        start = time.perf_counter()
        one_core = os.environ | {"POCL_MAX_PTHREAD_COUNT": "1"}
        subprocess.run([*MPIRUN, "-n", str(count), *command], env=one_core, capture_output=True, check=True)
        seconds[count] = min(seconds[count], time.perf_counter() - start)
    print(f"Two ranks with a core each: {seconds[1] / seconds[2]:.2f} x one rank, which took {seconds[1]:.1f} s")


def report() -> None:
    copy_packs("fleet.h5", 1000, 5000)
    facts = kalcell("estimate", "fleet.h5", "--model", "nca", "--trace", 1200, "-o", "result.h5")
    share = facts["analysis_seconds"] / (facts["seconds"] - facts["analysis_seconds"])
    print(
        f"Analysis of 100,000 cells of 5,000 rows: {100 * share:.0f} % more than the {facts['seconds']:.1f} s of estimate"
    )
    seconds = measure("report", "result.h5", "-o", "report.html")[0]
    print(f"Their report: {seconds:.1f} s, {Path('report.html').stat().st_size / 1e6:.1f} MB")


def peak_mb() -> float:
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1e3


def python() -> None:
    sys.path.insert(0, str(ROOT / "python"))
    os.environ["KALCELL_LIBRARY"] = str(PROGRAM.with_name("libkalcell.so"))
    import kalcell as package

    with h5py.File("pack.h5") as source:
        log = {name: source[f"logs/pack1/{name}"][()] for name in ("time", "current", "voltage")}
    log["temperature"] = np.full(len(log["time"]), 25.0)
    log["voltage"] = np.tile(log["voltage"], 20)
    shares = []
    for _ in range(3):
        start = time.perf_counter()
        facts = package.estimate(log, "nca", trace="none").facts
        shares.append((time.perf_counter() - start) / facts["seconds"] - 1)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak, which counts the library's memory too
    before_mb = peak_mb()
    package.estimate(log, "nca", trace="none")
    print(f"From {log['voltage'].nbytes / 1e6:.0f} MB of NumPy arrays: {100 * min(shares):.1f} % more time", end=" ")
    print(f"than the C call's own, and {peak_mb() - before_mb:.0f} MB more memory at its peak")


if __name__ == "__main__":
    with scratch_folder():
        kalcell("simulate", "--model", "nca", "-o", "small.h5")
        small = min(measure("estimate", "small.h5", "--model", "nca", "-o", "result.h5")[0] for _ in range(4))
        print(f"One cell of 7,201 rows, with a warm cache: {small:.2f} s")
        pack = "--cells 100 --series 100 --step 30 --duration 1500000 --fault-share 0.02 --fade 0.0005 --no-reference"
        kalcell("simulate", "--model", "nca", *pack.split(), "-o", "pack.h5")
        for part in sys.argv[1:] or ("ranks", "report", "python"):
            {"ranks": ranks, "report": report, "python": python}[part]()
