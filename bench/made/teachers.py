"""The ways in which a kind's model is taught, each from a new cell."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from accuracy import SOC, Logs

from .battery import HOUR_S, Battery, Logger
from .design import Design, Wear
from .duties import car, cycle

SLOW_C = 1 / 20


def full_on_a_cycler(design: Design, row_s: int, random: np.random.Generator, ambient_c: float = 25) -> Battery:
    battery = Battery(design, Wear(), 1.0, Logger.draw([row_s], True, random), random)
    with battery.unlogged():
        battery.charge(0.3, taper_c=0.01)
        battery.ambient_c = ambient_c
        battery.sleep(4 * HOUR_S)
    battery.rest(300)
    return battery


def slow_test(design: Design, random: np.random.Generator, charges_too: bool) -> pd.DataFrame:
    battery = full_on_a_cycler(design, 60, random)
    battery.discharge(SLOW_C)
    if charges_too:
        battery.rest(HOUR_S)
        battery.charge(SLOW_C, taper_c=SLOW_C)
    return battery.log()


def laboratory(design: Design, random: np.random.Generator) -> Logs:
    logs = {"slow": slow_test(design, random, charges_too=True)}
    for ambient_c in (5, 25, 40):
        battery = full_on_a_cycler(design, 2, random, ambient_c)
        battery.drive(0.5, 4 * HOUR_S, until_soc=0.08)
        battery.rest(1800)
        logs[f"drive-{ambient_c}C"] = battery.log()
    return logs


def telemetry(design: Design, random: np.random.Generator) -> Logs:
    """The BMS's SOC strays by a point or so, and comes in whole percents."""
    battery = Battery(design, Wear(), 1.0, Logger.draw([10, 20, 30], False, random), random)
    car(battery, 30)
    log = battery.log()
    strayed = log[SOC] + 0.007 * battery.wander(len(log), 3 * HOUR_S / battery.logger.row_s)
    log[SOC] = strayed.clip(0, 1).round(2)
    return {"telemetry": log}


def three_cycles(design: Design, random: np.random.Generator) -> Logs:
    battery, discharge_c = full_on_a_cycler(design, 10, random), random.uniform(0.2, 0.7)
    battery.discharge(discharge_c)
    battery.rest(1800)
    for _ in range(2):
        cycle(battery, 0.5, discharge_c)
    battery.charge(0.5)
    return {"cycles": battery.log().drop(columns=SOC)}


def slow_discharge(design: Design, random: np.random.Generator) -> Logs:
    return {"slow": slow_test(design, random, charges_too=False)}


TEACHERS: dict[str, Callable[[Design, np.random.Generator], Logs]] = {
    "a laboratory": laboratory,
    "telemetry": telemetry,
    "three cycles": three_cycles,
    "a slow discharge": slow_discharge,
}
