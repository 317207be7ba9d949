"""robust on cells from PyBaMM's physics model, on which no default was chosen. After scripts/test.sh:

PYTHONPATH=python KALCELL_LIBRARY=build/libkalcell.so build/python/bin/python bench/physics.py"""

import os
import warnings
from typing import Any

import numpy as np
from common import header, row

os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"
import kalcell
import pybamm

CELLS = "Ai2020", "Chen2020", "Ecker2015", "Marquis2019", "Mohtat2020"
Log = dict[str, Any]


def solve(cell: str, time: np.ndarray, current_c: np.ndarray, soc0: float) -> Log:
    """The SPMe's answer to a current that is linear between the times, until the last or a voltage limit."""
    parameters = pybamm.ParameterValues(cell)
    empty, full, _, _ = pybamm.lithium_ion.get_min_max_stoichiometries(parameters)
    capacity_ah = float((full - empty) * parameters.evaluate(pybamm.LithiumIonParameters().n.Q_init))
    parameters["Current function [A]"] = pybamm.Interpolant(time, -capacity_ah * current_c, pybamm.t)
    corners = time[np.abs(np.diff(current_c, 2, prepend=1e3, append=1e3)) > 1e-9]
    simulation = pybamm.Simulation(pybamm.lithium_ion.SPMe(), parameter_values=parameters)
    solution = simulation.solve(corners, t_interp=time, initial_soc=soc0)
    time = time[time <= solution.t[-1]]
    return {
        "time": time,
        "current": capacity_ah * current_c[: len(time)],
        "voltage": solution["Voltage [V]"](time),
        "reference_soc": soc0 - solution["Discharge capacity [A.h]"](time) / capacity_ah,
    }


def drive(cell: str, seed: int, mean_c: float = -0.427, soc0: float = 0.92) -> Log:
    time = np.arange(0, 6600, 2.0)
    levels = np.repeat(np.random.default_rng(seed).normal(0, 0.485, 220), 15)
    return solve(cell, time, np.where(time < 60, 0, levels - levels.mean() + mean_c), soc0)


def slow_discharge(cell: str) -> Log:
    time = np.arange(0, 73000, 30.0)
    return solve(cell, time, np.full(len(time), -0.05), 1.0)


def score(log: Log, model: Any) -> tuple[float, float]:
    """The RMSE from five minutes after a guess of 50 %, and the share within two sigma."""
    measured = {name: log[name] for name in ("time", "current", "voltage")}
    trace = kalcell.estimate(measured, model, soc0=0.5, trace="all", current_timing="instant").traces()
    late = trace.time > trace.time[0] + 300
    error = (trace.soc - log["reference_soc"])[late]
    return float(np.sqrt(np.mean(error**2))), float(np.mean(error.abs() < 2 * trace.soc_sigma[late]))


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    header(["SOC RMSE in points (within two sigma)", "Fitted to two like drives", "And a slow discharge"])
    for cell in CELLS:
        training = [drive(cell, 0), drive(cell, 1)]
        unseen = [drive(cell, 2), drive(cell, 4), drive(cell, 6, -0.25, 0.85), drive(cell, 7, -0.25, 0.85)]
        models = [kalcell.fit(logs, current_timing="instant") for logs in (training, [*training, slow_discharge(cell)])]
        means = [np.mean([score(log, model) for log in unseen], axis=0) for model in models]
        row(cell, *(f"{100 * rmse:.2f} ({100 * share:.0f} %)" for rmse, share in means))
