#!/usr/bin/python3
"""Scores the default method on every field and laboratory set in KALCELL_DATA: field.py [SET...]

It ends with the runs that are sure and wrong: over three sigma off, and not flagged `doubtful`. A reference SOC is
given to `fit`, but never to the estimator."""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pandas as pd
from accuracy import (
    Logs,
    Trace,
    aging_cases,
    capacity_errors,
    drive_cases,
    first_cycles,
    read_aging,
    read_traces,
    rms,
    soc_errors,
    write_fleet,
)
from common import DATA, Json, Refusal, header, kalcell, need_data, row, scratch_folder
from vehicles import VEHICLES, read_vehicle, true_capacity, vehicle_cases, worn

DRIVES = {
    "panasonic": "drive/panasonic",
    "a123": "drive/a123",
    "plett-lfp": "lab/plett-lfp",
    "plett-e2": "lab/plett-e2",
    "about-nmc": "lab/about-nmc",
}
AGING = {
    "nasa": ["aging/nasa-B0005.csv.gz", "aging/nasa-B0006.csv.gz"],
    "calce": ["aging/calce-CS2_35.csv.gz", "lab/calce-CS2_38.csv.gz"],
    "camp": ["aging/camp-B10A-3.h5"],
    "cold": ["lab/cold-B0046.csv.gz", "lab/cold-B0048.csv.gz"],
    "square": ["lab/square-B0025.csv.gz", "lab/square-B0028.csv.gz"],
}


@dataclass
class Run:
    """What was estimated for one log. A pack is its median cell."""

    trace: Trace
    capacity_ah: float
    capacity_sigma_ah: float
    is_doubtful: bool


@dataclass
class Scoreboard:
    """Prints the tables, and keeps count over all of them."""

    columns: int = 0
    runs: int = 0
    doubtful: int = 0
    refused: int = 0
    sure_and_wrong: list[str] = field(default_factory=list)

    def begin(self, title: str, *columns: str) -> None:
        print(f"## {title}\n")
        header([*columns, "Verdict"])
        self.columns = len(columns)

    def add(self, name: str, case: str, figures: list[str], run: Run, miss: str | None) -> None:
        """`miss` says how the run left its band, if it did."""
        self.runs += 1
        self.doubtful += run.is_doubtful
        if miss and not run.is_doubtful:
            self.sure_and_wrong.append(f"{name}, {case}: {miss}")
        row(name, case, *figures, "`doubtful`" if run.is_doubtful else "**sure and wrong**" if miss else "")

    def skip(self, name: str, case: str, why: str) -> None:
        row(name, case, *[""] * (self.columns - 2), why)

    @contextmanager
    def noting_refusal(self, name: str, case: str) -> Iterator[None]:
        try:
            yield
        except Refusal as refusal:
            self.refused += 1
            last_line = str(refusal).strip().rpartition("\n")[2].replace("|", "/")
            self.skip(name, case, f"Refused: {last_line or 'with no message'}")

    def conclude(self) -> None:
        print("## Sure and wrong\n")
        print(
            f"{len(self.sure_and_wrong)} of {self.runs} runs are over three sigma off and not flagged. "
            f"Flagged `doubtful`: {self.doubtful}. Refusals: {self.refused}.\n"
        )
        for line in self.sure_and_wrong:
            print(f"- {line}")


def fit(name: str, log: pd.DataFrame, *options: object) -> str:
    kalcell("fit", write_fleet("teacher.h5", {name: log}, with_reference=True), *options, "-o", f"{name}.json")
    return f"{name}.json"


def summarise(cells: list[Json], trace: Trace) -> Run:
    capacity_ah, sigma_ah = (
        np.median(np.array([cell[name] for cell in cells], float)) for name in ("capacity_ah", "capacity_sigma_ah")
    )
    return Run(trace, capacity_ah, sigma_ah, 2 * sum("doubtful" in cell["flags"] for cell in cells) > len(cells))


def estimate(logs: Logs, model: str, *options: object) -> dict[str, Run]:
    """All the logs in one fleet. There they are numbered, as a case's name need not suit HDF5."""
    fleet = write_fleet("fleet.h5", {str(n): log for n, log in enumerate(logs.values())})
    cells = kalcell("estimate", fleet, "--model", model, "-o", "result.h5", *options)["cells"]
    traces = read_traces("result.h5")
    return {
        case: summarise([cell for cell in cells if cell["log"] == str(n)], traces[str(n)])
        for n, case in enumerate(logs)
    }


def is_outside(error: np.ndarray | float, band: np.ndarray | float) -> np.ndarray:
    """A figure that is not given is not wrong, but one that is given without a sigma is."""
    return np.isfinite(error) & ~np.less_equal(np.abs(error), band)


def rating(name: str) -> list[object]:
    return ["--rated-capacity", VEHICLES[name].rated_ah] if VEHICLES[name].rated_ah else []


@cache
def own_model(name: str) -> str:
    return fit(name, read_vehicle(VEHICLES[name]), *rating(name))


def score_vehicle(board: Scoreboard, name: str) -> None:
    vehicle = VEHICLES[name]
    log = read_vehicle(vehicle)
    capacity_ah, truth_error, source = true_capacity(vehicle, log)
    board.skip(name, "the truth", f"{capacity_ah:.1f} Ah within {100 * truth_error:.0f} %: {source}")

    def score(cases: dict[str, tuple[pd.DataFrame, float]], model: str, *options: object) -> None:
        runs = estimate({case: rows for case, (rows, _) in cases.items() if len(rows)}, model, *options)
        for case, (rows, share_left) in cases.items():
            if case not in runs:
                board.skip(name, case, "The log has no such rows")
                continue
            run, truth_ah = runs[case], share_left * capacity_ah
            error, sigma = run.capacity_ah / truth_ah - 1, run.capacity_sigma_ah / truth_ah
            figures = [f"{100 * error:+.1f}", f"{100 * sigma:.1f}", f"{100 * rms(soc_errors(run.trace, rows)[0]):.1f}"]
            miss = f"capacity {figures[0]} %, with a sigma of {figures[1]}"
            board.add(name, case, figures, run, miss if is_outside(error, 3 * sigma + truth_error) else None)

    with board.noting_refusal(name, "its own model"):
        score(vehicle_cases(log, vehicle.rated_ah or capacity_ah), own_model(name))
    half, case = len(log) // 2, "second half, 10 % worn, fitted on the first"
    with board.noting_refusal(name, case):
        score({case: (worn(log.iloc[half:], 0.9), 0.9)}, fit("first-half", log.iloc[:half], *rating(name)))
    if vehicle.sister:
        case = f"with {vehicle.sister}'s model, scaled to the rating"
        with board.noting_refusal(name, case):
            score({case: (log, 1.0)}, own_model(vehicle.sister), "--capacity", vehicle.rated_ah, *rating(name))


def add_points(board: Scoreboard, name: str, case: str, run: Run, error: np.ndarray, sigma: np.ndarray) -> None:
    """A laboratory's run is wrong if most of its scored points are."""
    outside = np.mean(is_outside(error, 3 * sigma))
    figures = [f"{100 * rms(error):.2f}", f"{100 * np.mean(sigma):.2f}", f"{100 * outside:.0f}"]
    miss = f"RMSE {figures[0]}, with a sigma of {figures[1]}; {figures[2]} % of its points are outside"
    board.add(name, case, figures, run, miss if outside > 0.5 else None)


def score_drives(board: Scoreboard, name: str) -> None:
    folder = DATA / DRIVES[name]
    with board.noting_refusal(name, "all"):
        capacity_ah = kalcell("fit", folder / "train", "-o", "drives.json")["models"][0]["capacity_ah"]
        fleets: dict[float, Logs] = defaultdict(dict)
        for path in [*folder.glob("test/*"), *folder.glob("beyond/*")]:
            for case, (rows, guess) in drive_cases(pd.read_csv(path), capacity_ah).items():
                fleets[guess][f"{path.parent.name}/{path.name.split('.')[0]}, {case}"] = rows
        scored = {
            case: (run, *soc_errors(run.trace, logs[case]))
            for guess, logs in fleets.items()
            for case, run in estimate(logs, "drives.json", "--soc0", guess, "--trace", "all").items()
        }
        for case in sorted(scored):
            add_points(board, name, case, *scored[case])


def score_aging(board: Scoreboard, family: str) -> None:
    cells = {path.split("/")[1].split(".")[0]: read_aging(DATA / path) for path in AGING[family]}
    for name, (log, measured) in cells.items():
        teachers = {"its first three cycles": first_cycles(log, measured)}
        teachers |= {f"the life of {sister}": life for sister, (life, _) in cells.items() if sister != name}
        for teacher, rows in teachers.items():
            with board.noting_refusal(name, f"from {teacher}"):
                for case, run in estimate(aging_cases(log), fit("aging", rows), "--trace", "all").items():
                    add_points(board, name, f"{case}, from {teacher}", run, *capacity_errors(run.trace, measured))


def main(chosen: list[str]) -> None:
    points = "Mean sigma", "Over three sigma, % of points"
    tables: list[tuple[str, list[str], Callable[[Scoreboard, str], None], list[str]]] = [
        ("Vehicles", [*VEHICLES], score_vehicle, ["Capacity error at the end, %", "Sigma, %", "SOC RMSE, points"]),
        ("Laboratory drives", [*DRIVES], score_drives, ["SOC RMSE, points", *points]),
        ("Laboratory aging", [*AGING], score_aging, ["Capacity RMSE, %", *points]),
    ]
    known = [name for _, names, _, _ in tables for name in names]
    if unknown := [name for name in chosen if name not in known]:
        raise SystemExit(f"there is no set {unknown[0]}; choose from: {', '.join(known)}")
    need_data()
    board = Scoreboard()
    with scratch_folder():
        for title, names, score, columns in tables:
            if wanted := [name for name in names if name in chosen or not chosen]:
                board.begin(title, "Set", "Case", *columns)
                for name in wanted:
                    score(board, name)
                print()
    board.conclude()


if __name__ == "__main__":
    main(sys.argv[1:])
