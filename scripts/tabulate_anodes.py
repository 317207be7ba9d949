#!/usr/bin/env python3
"""Writes data/anodes.json: published potentials of negative electrodes, sampled from PyBaMM's parameter sets."""

import json
from pathlib import Path

import numpy as np
import pybamm

POINTS = 201
SOURCES = {
    "graphite-silicon": ("Chen2020", "Chen et al. 2020, J. Electrochem. Soc. 167, 080534"),
    "graphite-mohtat": ("Mohtat2020", "Mohtat et al. 2020, J. Electrochem. Soc. 167, 110561"),
    "graphite-ecker": ("Ecker2015", "Ecker et al. 2015, J. Electrochem. Soc. 162, A1836"),
    "graphite-ai": ("Ai2020", "Ai et al. 2020, J. Electrochem. Soc. 167, 013512"),
    "hard-carbon": ("Chayambuka2022", "Chayambuka et al. 2022, Electrochim. Acta 404, 139764"),
}


def potentials_v(parameter_set: str) -> list[float]:
    """At even steps of the stoichiometry. Noise that would make the curve rise is levelled."""
    values = pybamm.ParameterValues(parameter_set)
    curves = (
        pybamm.FunctionParameter("Negative electrode OCP [V]", {"stoichiometry": pybamm.Scalar(x)})
        for x in np.linspace(0, 1, POINTS).clip(0.001, 0.999)
    )
    return np.minimum.accumulate([np.ravel(values.evaluate(curve))[0] for curve in curves]).round(4).tolist()


if __name__ == "__main__":
    anodes = (
        json.dumps({"name": name, "source": f"{paper}, as PyBaMM has it", "potential_v": potentials_v(parameter_set)})
        for name, (parameter_set, paper) in SOURCES.items()
    )
    (Path(__file__).resolve().parent.parent / "data/anodes.json").write_text("[\n" + ",\n".join(anodes) + "\n]\n")
