"""From a seed, kinds of battery: each with the logs of a new cell to learn from, and of worn sisters to estimate."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from accuracy import Logs

from .battery import Battery, Logger
from .design import LIMITS_V, Design, Wear, draw_design
from .duties import DUTIES
from .teachers import TEACHERS

SLOPED = [cathode for cathode in LIMITS_V if cathode != "lfp"]
FAR_GONE_SHARE = 0.08


@dataclass(frozen=True)
class Sister:
    duty: str
    health: float  # at the end
    wear: Wear
    log: pd.DataFrame  # its reference is the true SOC
    capacities: np.ndarray  # rows of time in s and true capacity in Ah


@dataclass(frozen=True)
class Kind:
    design: Design
    teacher: str
    taught: Logs
    sisters: list[Sister]


def make_sister(design: Design, duty_name: str, random: np.random.Generator) -> Sister:
    duty, wear = DUTIES[duty_name], Wear.draw(random)
    health = random.uniform(0.4, 0.6) if random.random() < FAR_GONE_SHARE else random.uniform(0.7, 1)
    battery = Battery(design, wear, health, Logger.draw(duty.rows_s, duty.is_cycler, random), random)
    duty.live(battery, int(random.integers(10, 31)))
    return Sister(duty_name, health, wear, battery.log(), np.array(battery.capacities))


def make_kind(seed: int, number: int, sisters: int = 12) -> Kind:
    """Every third is LFP, and the teachers and duties take turns. A kind is the same whichever others are made."""
    random = np.random.default_rng([seed, number])
    design = draw_design(str(random.choice(SLOPED)) if number % 3 else "lfp", random)
    teacher = [*TEACHERS][number % len(TEACHERS)]
    taught = TEACHERS[teacher](design, random)
    duties = [[*DUTIES][(5 * number + n) % len(DUTIES)] for n in range(sisters)]
    return Kind(design, teacher, taught, [make_sister(design, duty, random) for duty in duties])


def make_kinds(seed: int, kinds: int = 36, sisters: int = 12) -> Iterator[Kind]:
    return (make_kind(seed, number, sisters) for number in range(kinds))
