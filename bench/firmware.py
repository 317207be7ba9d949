#!/usr/bin/python3
"""A plain C EKF in `trials` beside the same code in a hand-written loop, and each export on an emulated Cortex-M4."""

import ctypes
import os
import subprocess
import time

import h5py
import numpy as np
from common import ROOT, header, kalcell, row, scratch_folder

os.environ["OMP_WAIT_POLICY"] = "passive"  # an idle peer must not spin on kalcell's cores
TRIALS = 10_000
EXPORTED = "pi", "ekf", "ukf", "aekf", "multiscale", "dual-ekf", "joint-aekf", "rls-ukf", "robust"


def race() -> None:
    """kalcell's time is the whole command's, with its compiling. The loop is built with the same flags."""
    kalcell("simulate", "--model", "tudoroiu-2rc", "--step", 1, "-o", "drive.h5")
    with h5py.File("drive.h5") as file:
        log = [np.ravel(file[f"logs/pack1/{name}"]).astype("f4") for name in ("current", "voltage", "reference_soc")]
    flags = "-O2 -ffp-contract=off -fno-math-errno -fno-semantic-interposition -fopenmp -fPIC -shared".split()
    subprocess.run(["cc", *flags, str(ROOT / "bench/plain_loop.c"), "-lm", "-o", "loop.so"], check=True)
    loop, rmse, best = ctypes.CDLL("./loop.so").plain_trials, np.empty(TRIALS), np.full(2, np.inf)
    job = "trials", "drive.h5", "--model", "tudoroiu-2rc", "--method", ROOT / "bench/plain_ekf.c", "--trials", TRIALS
    for _ in range(3):
        times = [time.perf_counter()]
        study = kalcell(*job, "--soc0", 0.5, "--voltage-noise", 0.005, "--current-noise", 0.05)
        times += [time.perf_counter()]
        loop(*(values.ctypes for values in log), TRIALS, len(log[0]), rmse.ctypes)
        best = np.minimum(best, np.diff([*times, time.perf_counter()]))
    ours, theirs = TRIALS * len(log[0]) / best / 1e6
    print(f"trials: {ours:.0f} million steps a second, and the loop {theirs:.0f}: {ours / theirs:.2f} of its rate.")
    print(f"Their mean SOC RMSE is {study['results'][0]['soc_rmse']['mean']:.5f} and {rmse.mean():.5f}.\n")


def sizes() -> None:
    header(["Method", "Flash, bytes", "State of a cell", "Stack", "Instructions in a step", "In the longest step"])
    for method in EXPORTED:
        state_bytes = kalcell("export", "--model", "nca", "--method", method, "-o", method)["state_bytes"]
        said = subprocess.run(
            [ROOT / "scripts/run-on-cortex-m4.sh", method], capture_output=True, text=True, check=True
        )
        facts = dict(line.split(maxsplit=1) for line in said.stdout.splitlines())
        figures = facts["flash_bytes"], state_bytes, facts["stack_bytes"]
        row(f"`{method}`", *(f"{int(x):,}" for x in (*figures, facts["mean_instructions"], facts["most_instructions"])))


if __name__ == "__main__":
    with scratch_folder():
        race()
        sizes()
