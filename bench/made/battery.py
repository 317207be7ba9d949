"""One battery under test: what can be done to it, and what its logger keeps of that."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd
from accuracy import CURRENT, SOC, TEMPERATURE, TIME, VOLTAGE
from scipy.signal import lfilter

from .design import Design, Wear
from .particle import State, Task, run

HOUR_S, DAY_S = 3600, 86400
STEP_S, DRIVE_STEP_S = 10, 2


@dataclass(frozen=True)
class Logger:
    row_s: float
    is_averaging: bool
    is_cycler: bool  # which also writes a row at the end of each step
    offset_c: float
    noise_v: float

    @staticmethod
    def draw(rows_s: list[int], is_cycler: bool, random: np.random.Generator) -> "Logger":
        offset_c = random.normal(0, 0.0002 if is_cycler else 0.002)
        return Logger(random.choice(rows_s), random.random() < 0.5, is_cycler, offset_c, random.uniform(0.0005, 0.002))

    def read(self, rows: np.ndarray, capacity_ah: float, random: np.random.Generator) -> pd.DataFrame:
        error_a = capacity_ah * random.normal(self.offset_c, 0.0002 if self.is_cycler else 0.001, len(rows))
        log = pd.DataFrame(
            {
                TIME: rows["time_s"],
                CURRENT: rows["mean_current_a" if self.is_averaging else "current_a"] + error_a,
                VOLTAGE: np.round(random.normal(rows["voltage_v"], self.noise_v), 3),
                TEMPERATURE: np.round(rows["temperature_c"], 1),
                SOC: rows["soc"],
            }
        )
        log.attrs = {"current_timing": "mean"} if self.is_averaging else {}
        return log


class Battery:
    """Rates are in C of the new cell, as a charger or a motor does not know of wear."""

    def __init__(self, design: Design, wear: Wear, health: float, logger: Logger, random: np.random.Generator):
        self.design, self.wear, self.health, self.logger, self.random = design, wear, health, logger, random
        self.resistance_scale = random.lognormal(0, 0.04)
        self.ambient_c = 25.0
        self.state = State(soc=random.uniform(0.4, 0.8), temperature_c=self.ambient_c)
        self.rows: list[np.ndarray] = []
        self.capacities: list[tuple[float, float]] = []
        self.wear_to(health)

    @property
    def soc(self) -> float:
        return self.state.soc

    @property
    def days(self) -> float:
        return self.state.time_s / DAY_S

    def wear_to(self, health: float) -> None:
        self.cell = self.design.cell(self.wear, health, self.resistance_scale)

    def note_capacity(self) -> None:
        self.capacities.append((self.state.time_s, self.cell.capacity_ah))

    def log(self) -> pd.DataFrame:
        """With the true SOC as its reference."""
        return self.logger.read(np.concatenate(self.rows), self.design.capacity_ah, self.random)

    def follow(
        self, rates_c: np.ndarray, step_s: float, direction: int = 0, until_soc: float = 0, taper_c: float = -1
    ) -> None:
        new_ah, logger = self.design.capacity_ah, self.logger
        task = Task(step_s, logger.row_s, self.ambient_c, direction, until_soc, taper_c * new_ah, logger.is_cycler)
        self.rows.append(run(self.cell, self.state, task, rates_c * new_ah))

    @contextmanager
    def unlogged(self) -> Iterator[None]:
        kept = len(self.rows)
        yield
        del self.rows[kept:]
        self.state.row_time_s, self.state.row_charge_as = self.state.time_s, 0.0

    def rest(self, seconds: float) -> None:
        self.follow(np.zeros(round(seconds / STEP_S)), STEP_S)

    def sleep(self, seconds: float) -> None:
        """A rest with the logger off."""
        with self.unlogged():
            self.follow(np.zeros(10), max(round(seconds / 10), 1))

    def charge(self, rate_c: float, until_soc: float = 2, taper_c: float = 0.03) -> None:
        """At a constant current, and then at a constant voltage."""
        self.follow(np.full(round((1.1 / rate_c + 3) * HOUR_S / STEP_S), rate_c), STEP_S, 1, until_soc, taper_c)

    def discharge(self, rate_c: float, until_soc: float = -1) -> None:
        self.follow(np.full(round(1.1 / rate_c * HOUR_S / STEP_S), -rate_c), STEP_S, -1, until_soc, rate_c)

    def wander(self, steps: int, memory_steps: float) -> np.ndarray:
        """Noise with a sigma of one that forgets over so many steps."""
        keep = np.exp(-1 / memory_steps)
        start = [keep * self.random.normal()]
        return lfilter([np.sqrt(1 - keep**2)], [1, -keep], self.random.normal(size=steps), zi=start)[0]

    def drive(self, mean_c: float, seconds: float, until_soc: float) -> None:
        """Bursts and braking on top of a changing road, with stops."""
        steps = round(seconds / DRIVE_STEP_S)
        load = 1.2 + 1.3 * self.wander(steps, 5) + 0.5 * self.wander(steps, 150)
        is_stopped = self.wander(steps, 30) < -1
        self.follow(-mean_c * np.where(is_stopped, 0.05, np.clip(load, -2, 5)), DRIVE_STEP_S, -1, until_soc)
