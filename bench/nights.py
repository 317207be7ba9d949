#!/usr/bin/python3
"""Runs a simulated fleet every night for a year, on an archive that is never emptied: nights.py [NIGHTS]

A night's cost should depend on its own rows, and not on how many nights went before."""

import sys
from pathlib import Path

import h5py
import numpy as np
from common import header, kalcell, measure, row, scratch_folder

PACKS, CELLS, STEP_S, DAY_S, START_S = 8, 24, 60, 86400, 1.7e9
JOB = "estimate archive --log-per-folder --model nca --resume result.h5 -o result.h5 --keep-going".split()
REPEATS = 5


def deliver(fleet: h5py.File, night: int) -> None:
    for name, log in fleet["logs"].items():
        first, end = np.searchsorted(log["time"][()], [(night - 1) * DAY_S, night * DAY_S])
        rows = np.column_stack([START_S + log["time"][first:end], log["current"][first:end], log["voltage"][first:end]])
        names = "Time (s),Current (A)," + ",".join(f"V{n + 1} (V)" for n in range(CELLS))
        Path("archive", name).mkdir(parents=True, exist_ok=True)
        if len(rows):
            np.savetxt(f"archive/{name}/{night}.csv", rows, "%.4f", ",", header=names, comments="")


def cost_of_night() -> tuple[float, float]:
    """The least seconds of several tries from one earlier result, and the bytes of the new one."""
    earlier, seconds = Path("result.h5").read_bytes(), []
    for _ in range(REPEATS):
        Path("result.h5").write_bytes(earlier)
        seconds.append(measure(*JOB)[0])
    return min(seconds), Path("result.h5").stat().st_size


def main(nights: int) -> None:
    size = "--cells", PACKS * CELLS, "--series", CELLS, "--duration", nights * DAY_S, "--step", STEP_S
    kalcell("simulate", "--model", "nca", "--profile", "commute", *size, "--no-reference", "-o", "fleet.h5")
    header(["Night", "Seconds", "Result, MB", "Time over night 30", "Bytes over night 30"])
    costs = {}
    with h5py.File("fleet.h5") as fleet:
        for night in range(1, nights + 1):
            deliver(fleet, night)
            if night in (30, 90, 180, nights):
                seconds, size_bytes = costs[night] = cost_of_night()
                ratios = (f"{now / then:.2f}" for now, then in zip(costs[night], costs[30]))
                row(night, f"{seconds:.2f}", f"{size_bytes / 1e6:.2f}", *ratios)
            elif problems := kalcell(*JOB)["problems"]:
                print(f"night {night}: {problems}", file=sys.stderr)


if __name__ == "__main__":
    with scratch_folder():
        main(max(int(sys.argv[1]), 30) if sys.argv[1:] else 365)
