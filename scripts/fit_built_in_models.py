#!/usr/bin/python3
"""Fits the built-in models that data/models lacks, from the public measurements in KALCELL_DATA and from PyBaMM.

A released model's numbers never change, so no file is written over. `nca`, `lfp` and `lco` are an earlier fit's."""

import json
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("KALCELL_DATA", ROOT / "../shared/data"))
# Round figures for a bare 18650 in still air. They were not measured; only `simulate` uses them.
THERMAL = {"heat_capacity_j_per_k": 45, "resistance_k_per_w": 8}


def first_calce_cycles(folder: Path) -> list[Path]:
    log = pd.read_csv(DATA / "aging/calce-CS2_35.csv.gz")
    third_ends_s = pd.read_csv(DATA / "aging/calce-CS2_35.capacity.csv").iloc[2, 0]
    log[log["Test Time / s"] <= third_ends_s].to_csv(folder / "cycles.csv", index=False)
    return [folder / "cycles.csv"]


def simulated_sodium_tests(folder: Path) -> list[Path]:
    """A slow cycle and a pulse test of the 3 mAh cell, as a thousand of them in parallel."""
    import pybamm

    pulse = [
        ("Discharge at C/3 for 30 seconds or until 2.0 V", "1 second"),
        ("Rest for 3 minutes", "1 second"),
    ]
    onwards = [
        ("Discharge at C/10 for 24 minutes or until 2.0 V", "2 seconds"),
        ("Rest for 30 minutes", "5 seconds"),
    ]
    slow = ["Rest for 10 minutes", "Discharge at C/50 until 2.0 V", "Rest for 1 hour", "Charge at C/50 until 4.2 V"]
    tests = {"slow": [(step, "1 minute") for step in slow], "pulses": 20 * (2 * pulse + onwards)}
    capacity_ah = None
    for name, steps in tests.items():
        experiment = pybamm.Experiment([pybamm.step.string(step, period=period) for step, period in steps])
        cell = pybamm.ParameterValues("Chayambuka2022")
        run = pybamm.Simulation(pybamm.sodium_ion.BasicDFN(), parameter_values=cell, experiment=experiment).solve()
        time_s, current_a = run["Time [s]"].entries, -1000 * run["Current [A]"].entries
        charge_ah = np.cumsum(current_a * np.diff(time_s, prepend=0)) / 3600
        capacity_ah = capacity_ah or -charge_ah.min()
        log = pd.DataFrame(
            {
                "Test Time / s": time_s.round(3),
                "Current / A": current_a,
                "Voltage / V": run["Voltage [V]"].entries,
                "Reference SOC / 1": 1 + charge_ah / capacity_ah,
            }
        )
        log.drop_duplicates("Test Time / s").to_csv(folder / f"{name}.csv", index=False)
    return [folder]


# Each has its logs, its rated capacity in Ah if that is published, and its credit.
MODELS = {
    "nca-v2": (
        lambda _: [DATA / "drive/panasonic/train"],
        2.9,
        "Panasonic 18650PF, -10 to 30 degC: fitted to Kollmeyer 2018, doi:10.17632/wykht8y7tg.1",
    ),
    "lfp-v2": (
        lambda _: [DATA / "lab/plett-lfp/train"],
        2.0,  # its data sheet is not known, and without a rating `--capacity` would give no SOH
        "A123 cell, -15 to 45 degC: fitted to data of Plett, University of Colorado Colorado Springs",
    ),
    "lco-v2": (
        first_calce_cycles,
        1.1,
        "CS2 prismatic cell: fitted to data of CALCE, University of Maryland (He et al. 2011)",
    ),
    "nmc": (
        lambda _: [DATA / "lab/m50/train"],
        5.0,
        "LG M50, discharges at 0 to 45 degC: fitted to data of Widanage, University of Warwick (MIT licence)",
    ),
    "sodium-ion": (
        simulated_sodium_tests,
        3.0,
        "NVPF and hard carbon, 25 degC: fitted to PyBaMM's simulation (BSD-3-Clause) of Chayambuka et al. 2022",
    ),
}
# Where the logs do not reach the cell's own limits.
LIMITS = {"nmc": {"voltage_max_v": 4.2}, "sodium-ion": {"voltage_min_v": 2.0, "voltage_max_v": 4.2}}


def fit(path: Path, logs: list[Path], rated_ah: float | None, source: str) -> None:
    rating = ["--rated-capacity", str(rated_ah)] if rated_ah else []
    subprocess.run([ROOT / "build/kalcell", "fit", *logs, *rating, "-o", path], check=True)
    model = json.loads(path.read_text()) | {"source": source, "thermal": THERMAL} | LIMITS.get(path.stem, {})
    del model["fit"]["residuals"], model["fit"]["name"]
    lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in model.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    for name, (make_logs, rated_ah, source) in MODELS.items():
        path = ROOT / f"data/models/{name}.json"
        if not path.exists():
            with tempfile.TemporaryDirectory() as folder:
                fit(path, make_logs(Path(folder)), rated_ah, source)
