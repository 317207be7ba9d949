"""Models to and from PyBaMM's Thevenin model. It has no hysteresis, coulombic efficiency or SOH, and kalcell's
parameters do not depend on the current."""

import itertools
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from kalcell._jobs import Model, load_model
from kalcell._library import InputError

KELVIN = 273.15
EVENT_MARGIN = 1e-6  # in SOC, and in volts


def _function(parameter: Any, soh: float, keeps_slope: bool = False) -> Callable[[Any, Any], Any]:
    """A table as a PyBaMM expression of the SOC and the temperature, whose edges hold.
    With `keeps_slope` it goes on straight beyond its first and last SOC, as an OCV does."""
    import pybamm

    if not isinstance(parameter, Mapping):
        return lambda soc, temperature_c: pybamm.Scalar(parameter)
    values = np.array(parameter["values"], float)
    if "soh" in parameter:
        values = np.apply_along_axis(lambda line: np.interp(soh, parameter["soh"], line), -1, values)
    axes = [axis for axis in ("soc", "temperature_c") if axis in parameter]
    knots = [np.array(parameter[axis], float) for axis in axes]
    if keeps_slope and "soc" in axes:
        socs = knots[0]
        below = values[:1] - (values[1:2] - values[:1]) / (socs[1] - socs[0])
        above = values[-1:] + (values[-1:] - values[-2:-1]) / (socs[-1] - socs[-2])
        knots[0], values = np.r_[socs[0] - 1, socs, socs[-1] + 1], np.concatenate([below, values, above])

    def look_up(soc: Any, temperature_c: Any) -> Any:
        point = {"soc": soc, "temperature_c": temperature_c}
        held = [pybamm.minimum(pybamm.maximum(point[axis], k[0]), k[-1]) for axis, k in zip(axes, knots)]
        return pybamm.Interpolant(knots, values, held, interpolator="linear") if axes else pybamm.Scalar(float(values))

    return look_up


def to_pybamm(model: Model, soc: float = 0.5, temperature_c: float = 25) -> Any:
    """Gives a pybamm.equivalent_circuit.Thevenin and its ParameterValues, for a cell that stays at this temperature."""
    import pybamm

    cell = load_model(model)
    if lost := [key for key in ("hysteresis", "efficiency") if key in cell]:
        warnings.warn(f"PyBaMM's Thevenin model has no {' or '.join(lost)}, which is left out", stacklevel=2)
    soh = cell["capacity_ah"] / cell.get("rated_capacity_ah", cell["capacity_ah"])
    ocv, r0 = _function(cell["ocv_v"], soh, keeps_slope=True), _function(cell["r0_ohm"], soh)
    values = {
        "Cell capacity [A.h]": cell["capacity_ah"],
        "Nominal cell capacity [A.h]": cell["capacity_ah"],
        "Initial SoC": soc,
        "Initial temperature [K]": temperature_c + KELVIN,
        "Ambient temperature [K]": temperature_c + KELVIN,
        "Cell thermal mass [J/K]": 1e12,
        "Entropic change [V/K]": 0,
        "Lower voltage cut-off [V]": cell.get("voltage_min_v", 0),
        "Upper voltage cut-off [V]": cell.get("voltage_max_v", 100),
        "Open-circuit voltage [V]": lambda soc: ocv(soc, pybamm.Scalar(temperature_c)),
        "R0 [Ohm]": lambda degrees, current, soc: r0(soc, degrees),
    }
    for number, pair in enumerate(cell.get("rc", []), 1):
        ohm, tau = _function(pair["r_ohm"], soh), _function(pair["tau_s"], soh)
        values[f"R{number} [Ohm]"] = lambda degrees, current, soc, ohm=ohm: ohm(soc, degrees) + 1e-9
        values[f"C{number} [F]"] = lambda degrees, current, soc, ohm=ohm, tau=tau: tau(soc, degrees) / (
            ohm(soc, degrees) + 1e-9
        )
        values[f"Element-{number} initial overpotential [V]"] = 0
    parameters = pybamm.ParameterValues({**dict(pybamm.ParameterValues("ECM_Example").items()), **values})
    thevenin = pybamm.equivalent_circuit.Thevenin(options={"number of rc elements": len(cell.get("rc", []))})
    # PyBaMM refuses to start on one of its limits, and a cell that is full or empty is on two of them.
    thevenin.events = [
        pybamm.Event(event.name, event.expression + EVENT_MARGIN, event.event_type) for event in thevenin.events
    ]
    rested_v = np.asarray(ocv(pybamm.Scalar(soc), pybamm.Scalar(temperature_c)).evaluate()).item()
    limits = {"Lower voltage cut-off [V]": min, "Upper voltage cut-off [V]": max}
    parameters.update({name: wider(values[name], rested_v) for name, wider in limits.items()})
    return thevenin, parameters


def from_pybamm(
    parameters: Any,
    rc_pairs: int | None = None,
    current_a: float = 0,
    temperatures_c: Sequence[float] = (-10, 0, 10, 25, 40),
) -> dict[str, Any]:
    """Tabulates ParameterValues over SOC and temperature, at one current, which charges if it is positive.
    It takes all of their RC pairs, or the first `rc_pairs`."""
    import pybamm

    held = next(number for number in itertools.count() if f"R{number + 1} [Ohm]" not in parameters)
    if rc_pairs is not None and rc_pairs > held:
        raise InputError(f"rc_pairs is {rc_pairs}, but the parameters have no 'R{held + 1} [Ohm]'; give at most {held}")
    rc_pairs = held if rc_pairs is None else rc_pairs
    socs, degrees = np.linspace(0, 1, 101), np.array(temperatures_c, float)

    def sample(name: str, **inputs: np.ndarray) -> np.ndarray:
        symbol = pybamm.FunctionParameter(name, {key: pybamm.Vector(values) for key, values in inputs.items()})
        return np.ravel(parameters.process_symbol(symbol).evaluate()) + np.zeros_like(inputs["soc"])

    def element(name: str) -> np.ndarray:
        soc, temperature = (grid.ravel() for grid in np.meshgrid(socs, degrees, indexing="ij"))
        return sample(name, temperature=temperature, current=np.full_like(soc, -current_a), soc=soc)

    def table(values: np.ndarray) -> dict[str, Any]:
        return {
            "soc": socs.tolist(),
            "temperature_c": degrees.tolist(),
            "values": values.reshape(len(socs), -1).tolist(),
        }

    pairs = [(element(f"R{number} [Ohm]"), element(f"C{number} [F]")) for number in range(1, rc_pairs + 1)]
    return {
        "format": "kalcell-model",
        "version": 1,
        "capacity_ah": float(parameters["Cell capacity [A.h]"]),
        "ocv_v": {"soc": socs.tolist(), "values": sample("Open-circuit voltage [V]", soc=socs).tolist()},
        "r0_ohm": table(element("R0 [Ohm]")),
        "rc": [{"r_ohm": table(ohm), "tau_s": table(ohm * farad)} for ohm, farad in pairs],
    }
