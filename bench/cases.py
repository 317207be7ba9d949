"""The catalogue of scored cases: what a model is taught from, which logs it is then used on, and their truth.

No estimator is run here. `SETS` gives each set's lessons by name; all but the made ones need KALCELL_DATA."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from accuracy import (
    SOC,
    TIME,
    VOLTAGE,
    Logs,
    aging_cases,
    drive_cases,
    first_cycles,
    mid_drive,
    read_aging,
    scored_capacities,
    write_fleet,
)
from common import DATA, kalcell
from made.kinds import make_kinds
from vehicles import VEHICLES, charge_ah, read_vehicle, true_capacity, vehicle_cases, worn

Life = tuple[pd.DataFrame, np.ndarray]  # a log, and its measured capacities as rows of time in s and Ah


@dataclass(frozen=True)
class Case:
    name: str
    log: pd.DataFrame  # of one cell, with no reference
    soc: np.ndarray | None  # the truth in each row, NaN where it is not known
    capacities: np.ndarray | None  # the truth as rows of time in s and Ah; the last is the log's last
    scored_on: Literal["soc", "capacity"] = "capacity"  # which truth gives its points
    truth_error: float = 0.01  # as a share of the capacity, or of the SOC's range
    first_soc: float | None = None  # for --soc0
    scaled_to_ah: float | None = None  # for --capacity, where the model is borrowed
    is_teacher_sound: bool = True  # if not, `doubtful` or a wide band is a right answer
    has_whole_cycles: bool = False  # so that plain counting gives the capacity


@dataclass(frozen=True)
class Lesson:
    name: str
    logs: Logs  # for `fit`, with their reference SOC if they have one
    cases: list[Case]
    fit_options: tuple[object, ...] = ()
    built_in: str | None = None  # a model to use instead of a fit

    def teach(self) -> str:
        """Gives the model's name or file."""
        if not self.built_in:
            teacher = write_fleet("teacher.h5", self.logs, with_reference=True)
            kalcell("fit", teacher, *self.fit_options, "-o", "model.json")
        return self.built_in or "model.json"


def case(name: str, rows: pd.DataFrame, capacities: np.ndarray | None = None, **details: Any) -> Case:
    """Takes the reference out of the rows."""
    log = rows.drop(columns=SOC, errors="ignore").reset_index(drop=True)
    log.attrs = rows.attrs
    return Case(name, log, rows[SOC].to_numpy() if SOC in rows else None, capacities, **details)


def stem(path: Path) -> str:
    return path.name.split(".")[0]


def median_cell(log: pd.DataFrame) -> pd.DataFrame:
    cells = log.filter(like=VOLTAGE)
    return log.drop(columns=cells.columns).assign(**{VOLTAGE: cells.median(axis="columns")})


def vehicle_lessons(name: str) -> Iterator[Lesson]:
    vehicle = VEHICLES[name]
    log = median_cell(read_vehicle(vehicle))
    capacity_ah, truth_error = true_capacity(vehicle, log)

    def scored(title: str, rows: pd.DataFrame, share_left: float, **details: Any) -> Case:
        truth = np.array([[rows[TIME].max(), share_left * capacity_ah]])
        return case(title, rows, truth, truth_error=truth_error, **details)

    cuts = vehicle_cases(log, vehicle.rated_ah or capacity_ah)
    cases = [scored(title, rows, share_left) for title, (rows, share_left) in cuts.items() if len(rows)]
    yield Lesson("its own log", {name: log}, cases, vehicle.rating)
    half = len(log) // 2
    later = scored("second half, 10 % worn", worn(log.iloc[half:], 0.9), 0.9)
    yield Lesson("its first half", {name: log.iloc[:half]}, [later], vehicle.rating)
    if vehicle.sister:
        sister = VEHICLES[vehicle.sister]
        borrowing = scored("scaled to the rating", log, 1.0, scaled_to_ah=vehicle.rated_ah, is_teacher_sound=False)
        yield Lesson(vehicle.sister, {vehicle.sister: median_cell(read_vehicle(sister))}, [borrowing], sister.rating)


def drive_lessons(folder: str) -> Iterator[Lesson]:
    """The drives in `beyond` lie far outside the temperatures that the model is taught."""
    cases = []
    for path in [*sorted(DATA.glob(f"{folder}/test/*")), *sorted(DATA.glob(f"{folder}/beyond/*"))]:
        log, part = pd.read_csv(path), path.parent.name
        capacity_ah = np.polyfit(log[SOC], charge_ah(log).cumsum(), 1)[0]
        details: dict[str, Any] = {"scored_on": "soc", "truth_error": 0.0, "is_teacher_sound": part == "test"}
        for title, (rows, guess) in drive_cases(log, capacity_ah).items():
            cases.append(case(f"{part}/{stem(path)}, {title}", rows, first_soc=guess, **details))
    taught = {stem(path): pd.read_csv(path) for path in sorted(DATA.glob(f"{folder}/train/*"))}
    yield Lesson("its training logs", taught, cases)


def read_lives(*patterns: str) -> dict[str, Life]:
    return {stem(path): read_aging(path) for pattern in patterns for path in sorted(DATA.glob(pattern))}


def soc_cuts(log: pd.DataFrame) -> Logs:
    return {"whole": log, "above 30 %": log[log[SOC] >= 0.3], "20 to 80 %": log[log[SOC].between(0.2, 0.8)]}


def life_cases(name: str, life: Life, cuts: Callable[[pd.DataFrame], Logs], skipped: int, **details: Any) -> list[Case]:
    log, measured = life
    capacities = np.unique(np.r_[scored_capacities(measured, skipped), measured[-1:]], axis=0)
    return [
        case(f"{name}, {cut}", rows, capacities, has_whole_cycles=cut == "whole", **details)
        for cut, rows in cuts(log).items()
    ]


def aging_lessons(
    *patterns: str, cuts: Callable[[pd.DataFrame], Logs] = aging_cases, skipped: int = 5
) -> Iterator[Lesson]:
    """Each cell from its own first three cycles, and from each sister's whole life."""
    lives = read_lives(*patterns)
    cases = {name: life_cases(name, life, cuts, skipped) for name, life in lives.items()}
    for name, (log, measured) in lives.items():
        yield Lesson(f"the first three cycles of {name}", {name: first_cycles(log, measured)}, cases[name])
        if sisters := [one for sister in lives if sister != name for one in cases[sister]]:
            yield Lesson(f"the life of {name}", {name: log}, sisters)


def retired_lessons() -> Iterator[Lesson]:
    """Each cell has one cycle, so only sisters can teach."""
    lives = read_lives("strangers/retired-lfp/*.csv.gz")
    teachers = {"a healthy sister": ["cell01"], "four sisters, new to worn": ["cell01", "cell03", "cell57", "cell67"]}
    for title, names in teachers.items():
        cases = [one for name in lives if name not in names for one in life_cases(name, lives[name], soc_cuts, 0)]
        yield Lesson(title, {name: lives[name][0] for name in names}, cases)


def tesla_lessons() -> Iterator[Lesson]:
    """The cell only discharges and the car only charges, so the model cannot know the hysteresis."""
    lives = read_lives("strangers/tesla-lfp/*.csv.gz")
    cases = life_cases("car", lives["car"], soc_cuts, 0, scored_on="soc", truth_error=0.03, is_teacher_sound=False)
    yield Lesson("a cell's slow discharge", {"cell": lives["cell"][0]}, cases)


def lead_acid_lessons() -> Iterator[Lesson]:
    """The capacity depends on the rate, so the truth is rough. The reference is given on discharges alone."""
    lives = read_lives("strangers/lead-acid/*.csv.gz")
    log, measured = lives["battery1"]
    early = first_cycles(log, measured)
    lives["battery1"] = log.iloc[len(early) :], measured[3:]

    def cuts(rows: pd.DataFrame) -> Logs:
        return soc_cuts(rows) | {"from 70 %": mid_drive(rows)}

    details = {"scored_on": "soc", "truth_error": 0.05}
    cases = [one for name, life in lives.items() for one in life_cases(name, life, cuts, 0, **details)]
    yield Lesson("three cycles", {"early": early}, cases)
    unsound = [replace(one, is_teacher_sound=False) for one in cases]
    yield Lesson("three cycles with no reference", {"early": early.drop(columns=SOC)}, unsound)


def built_in_lessons() -> Iterator[Lesson]:
    """Built-in models on cells of other makes, each scaled to the rating, as by a user who has nothing to fit."""
    ratings_ah = {"nmc": {"car-a": 150, "about-nmc": 12.5, "sanyo": 1.85}, "lfp-v2": {"bus-a": 645, "about-lfp": 2.0}}
    for model, sets in ratings_ah.items():
        cases = [
            replace(one, name=f"{name}, {one.name}", scaled_to_ah=rated_ah, is_teacher_sound=False)
            for name, rated_ah in sets.items()
            for one in next(SETS[name]()).cases
        ]
        yield Lesson(model, {}, cases, built_in=model)


def made_lessons(seed: int, kinds: int = 36, sisters: int = 12) -> Iterator[Lesson]:
    """The first third of each log is left for learning. A model that never saw a charge is not a sound one."""
    for number, kind in enumerate(make_kinds(seed, kinds, sisters)):
        cases = [
            case(
                f"{sister.duty}, sister {n} at {100 * sister.health:.0f} %",
                sister.log,
                sister.capacities[len(sister.capacities) // 3 :],
                is_teacher_sound=kind.teacher != "a slow discharge",
                has_whole_cycles=sister.duty == "whole cycles",
            )
            for n, sister in enumerate(kind.sisters)
        ]
        yield Lesson(f"{kind.teacher} of kind {number}, {kind.design.name}", kind.taught, cases)


MADE_SETS: dict[str, Callable[[], Iterator[Lesson]]] = {f"made-{n}": partial(made_lessons, n) for n in (1, 2, 3)}
SETS: dict[str, Callable[[], Iterator[Lesson]]] = {
    **{name: partial(vehicle_lessons, name) for name in VEHICLES},
    "panasonic": partial(drive_lessons, "drive/panasonic"),
    "a123": partial(drive_lessons, "drive/a123"),
    "plett-lfp": partial(drive_lessons, "lab/plett-lfp"),
    "plett-e2": partial(drive_lessons, "lab/plett-e2"),
    "about-nmc": partial(drive_lessons, "lab/about-nmc"),
    "about-lfp": partial(drive_lessons, "lab/about-lfp"),
    "m50": partial(drive_lessons, "lab/m50"),
    "nasa": partial(aging_lessons, "aging/nasa-*.csv.gz"),
    "calce": partial(aging_lessons, "aging/calce-*.csv.gz", "lab/calce-*.csv.gz"),
    "camp": partial(aging_lessons, "aging/camp-*.h5"),
    "cold": partial(aging_lessons, "lab/cold-*.csv.gz"),
    "square": partial(aging_lessons, "lab/square-*.csv.gz"),
    "ess-lfp": partial(aging_lessons, "strangers/ess-lfp/*.csv.gz", cuts=soc_cuts),
    "sanyo": partial(aging_lessons, "strangers/sanyo/*.csv.gz", cuts=soc_cuts, skipped=3),
    "retired-lfp": retired_lessons,
    "tesla-lfp": tesla_lessons,
    "lead-acid": lead_acid_lessons,
    "built-in": built_in_lessons,
    **MADE_SETS,
}
