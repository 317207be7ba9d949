#!/usr/bin/env python3
"""Writes potentials.csv from PyBaMM's parameter sets. It needs PyBaMM, which nothing that reads the table does."""

from pathlib import Path

import numpy as np
import pybamm

CATHODE, ANODE = "Positive electrode OCP [V]", "Negative electrode OCP [V]"
SOURCES = {
    "nmc811": ("Chen2020", CATHODE),
    "nmc532": ("Mohtat2020", CATHODE),
    "nca": ("NCA_Kim2011", CATHODE),
    "lco": ("Ai2020", CATHODE),
    "nco": ("Ecker2015", CATHODE),
    "lfp": ("Prada2013", CATHODE),
    "nvpf": ("Chayambuka2022", CATHODE),
    "graphite-ai": ("Ai2020", ANODE),
    "graphite-ecker": ("Ecker2015", ANODE),
    "graphite-mohtat": ("Mohtat2020", ANODE),
    "graphite-ramadass": ("Ramadass2004", ANODE),
    "graphite-siox": ("Chen2020", ANODE),
    "silicon": ("Chen2020_composite", f"Secondary: {ANODE}"),
    "hard-carbon": ("Chayambuka2022", ANODE),
}
CREDIT = """\
# Open-circuit potentials in V, written by sample_potentials.py from the parameter sets of PyBaMM (BSD-3-Clause;
# copyright the PyBaMM team). Each set is named after the first author and year of the paper that it comes from.
# `filling` runs from 0 to 1 over the part of an electrode's stoichiometry in which its potential is plausible.
"""
POINTS = 121


def potential_v(parameter_set: str, key: str, stoichiometry: np.ndarray) -> np.ndarray:
    symbol = pybamm.FunctionParameter(key, {"stoichiometry": pybamm.Vector(stoichiometry)})
    return np.ravel(pybamm.ParameterValues(parameter_set).process_symbol(symbol).evaluate())


def sample(parameter_set: str, key: str, filling: np.ndarray) -> np.ndarray:
    """The published fits run wild beyond their data, so each is cut to the potentials that a cell can reach."""
    lowest_v, highest_v = (2.5, 4.5) if key == CATHODE else (0.0, 1.5)
    fine = np.linspace(0.0005, 0.9995, 4000)
    fine_v = potential_v(parameter_set, key, fine)
    first = fine[fine_v > highest_v].max(initial=fine[0])
    last = fine[(fine_v < lowest_v) & (fine > first)].min(initial=fine[-1])
    return potential_v(parameter_set, key, first + (last - first) * filling)


if __name__ == "__main__":
    filling = (1 - np.cos(np.linspace(0, np.pi, POINTS))) / 2  # closer at the steep ends
    columns = [sample(*source, filling) for source in SOURCES.values()]
    sets = "".join(f"# {name}: {source}\n" for name, (source, _) in SOURCES.items())
    np.savetxt(
        Path(__file__).with_name("potentials.csv"),
        np.column_stack([filling, *columns]),
        fmt=["%.5f"] + ["%.4f"] * len(columns),
        delimiter=",",
        header=CREDIT + sets + ",".join(["filling", *SOURCES]),
        comments="",
    )
