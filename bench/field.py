#!/usr/bin/python3
"""Scores the default method on the sets of cases.py, through the real command.

A run is sure and wrong if it is not flagged `doubtful`, and over half of its points, or its last capacity, lie outside
three sigma plus the truth's own error. A reference SOC is given to `fit`, but never to the estimator."""

import argparse
import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from accuracy import TIME, Trace, read_traces, rms, rows_at, soc_errors, write_fleet
from cases import MADE_SETS, SETS, Case, Lesson
from common import Refusal, header, kalcell, need_data, row, scratch_folder
from counting import counted_at

Settings = Mapping[str, float]


@dataclass(frozen=True)
class Run:
    """Errors and sigmas are shares: of the SOC's range, or of the true capacity."""

    name: str
    scored_on: str
    error: float = np.nan  # the RMS over its points
    sigma: float = np.nan  # their mean
    outside: float = np.nan  # the share of them
    last_error: float = np.nan  # of the capacity
    last_sigma: float = np.nan
    counting_error: float = np.nan
    is_doubtful: bool = False
    is_sure_and_wrong: bool = False
    refusal: str | None = None

    @property
    def verdict(self) -> str:
        if self.refusal:
            return f"Refused: {self.refusal}"
        return "`doubtful`" if self.is_doubtful else "**sure and wrong**" if self.is_sure_and_wrong else ""


@dataclass(frozen=True)
class Summary:
    """One set's row. The errors and the sigma are medians over its runs."""

    name: str
    runs: list[Run]
    error: float
    sigma: float
    doubtful: int
    sure_and_wrong: int
    refused: int
    whole_error: float  # over the runs on whole cycles
    counting_error: float  # of plain counting on the same runs


def is_outside(error: np.ndarray, sigma: np.ndarray, truth_error: float) -> np.ndarray:
    """A figure that is not given is not wrong, but one that is given without a sigma is."""
    return np.isfinite(error) & ~(np.abs(error) <= 3 * sigma + truth_error)


def judge(name: str, case: Case, trace: Trace, is_doubtful: bool) -> Run:
    error = sigma = np.array([np.nan])
    counting_error = np.nan
    if case.capacities is not None:
        times_s, true_ah = case.capacities.T
        at = rows_at(trace, times_s)
        error, sigma = trace["capacity_ah"][at] / true_ah - 1, trace["capacity_sigma_ah"][at] / true_ah
        if case.has_whole_cycles and case.scored_on == "capacity":
            counting_error = rms(counted_at(case.log, times_s) / true_ah - 1)
    last_error, last_sigma = error[-1], sigma[-1]
    if case.scored_on == "soc" and case.soc is not None:
        error, sigma = soc_errors(trace, case.log[TIME].to_numpy(), case.soc)
    outside = float(np.mean(is_outside(error, sigma, case.truth_error)))
    is_wrong = outside > 0.5 or bool(is_outside(last_error, last_sigma, case.truth_error))
    figures = rms(error), float(np.mean(sigma)), outside, last_error, last_sigma, counting_error
    return Run(name, case.scored_on, *figures, is_doubtful, is_wrong and not is_doubtful)


def estimate_options(case: Case, settings: Settings) -> tuple[object, ...]:
    options: list[object] = [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]
    if case.first_soc is not None:
        options += ["--soc0", case.first_soc]
    if case.scaled_to_ah is not None:
        options += ["--capacity", case.scaled_to_ah, "--rated-capacity", case.scaled_to_ah]
    return tuple(options)


def estimate(cases: dict[str, Case], model: str, options: tuple[object, ...]) -> Iterator[Run]:
    """All the cases in one fleet. There they are numbered, as a case's name need not suit HDF5."""
    fleet = write_fleet("fleet.h5", {str(n): case.log for n, case in enumerate(cases.values())})
    cells = kalcell("estimate", fleet, "--model", model, "--trace", "all", "-o", "result.h5", *options)["cells"]
    doubtful, traces = {cell["log"] for cell in cells if "doubtful" in cell["flags"]}, read_traces("result.h5")
    for n, (name, case) in enumerate(cases.items()):
        yield judge(name, case, traces[str(n)], str(n) in doubtful)


def run_lesson(lesson: Lesson, settings: Settings) -> list[Run]:
    cases = {f"{case.name}, from {lesson.name}": case for case in lesson.cases}
    fleets: dict[tuple[object, ...], dict[str, Case]] = defaultdict(dict)
    for name, case in cases.items():
        fleets[estimate_options(case, settings)][name] = case
    try:
        model = lesson.teach()
        return [run for options, fleet in fleets.items() for run in estimate(fleet, model, options)]
    except Refusal as refusal:
        why = str(refusal).strip().rpartition("\n")[2].replace("|", "/") or "with no message"
        return [Run(name, case.scored_on, refusal=why) for name, case in cases.items()]


def median(values: Iterable[float]) -> float:
    """A run that gave no figure counts as the worst."""
    figures = np.nan_to_num(list(values), nan=np.inf, posinf=np.inf)
    return float(np.median(figures)) if len(figures) else np.nan


def score(name: str, lessons: Iterable[Lesson], settings: Settings) -> Summary:
    with scratch_folder():
        runs = [run for lesson in lessons for run in run_lesson(lesson, settings)]
    counted = [run for run in runs if np.isfinite(run.counting_error)]
    return Summary(
        name,
        runs,
        error=median(run.error for run in runs),
        sigma=median(run.sigma for run in runs),
        doubtful=sum(run.is_doubtful for run in runs),
        sure_and_wrong=sum(run.is_sure_and_wrong for run in runs),
        refused=sum(run.refusal is not None for run in runs),
        whole_error=median(run.error for run in counted),
        counting_error=median(run.counting_error for run in counted),
    )


def summaries(names: Iterable[str], left_out: Mapping[str, Settings] | None = None) -> Iterator[Summary]:
    """A row for each set. `left_out` holds, by set, the settings that were calibrated without it."""
    return (score(name, SETS[name](), (left_out or {}).get(name, {})) for name in names)


def percent(share: float, style: str = ".1f") -> str:
    return "" if np.isnan(share) else format(100 * share, style)


def print_summaries(rows: Iterable[Summary]) -> list[Summary]:
    """Each as soon as it is known, since the whole takes minutes."""
    titles = ["Set", "Scored on", "Runs", "Median error, %", "Median sigma, %", "Doubtful", "Sure and wrong", "Refused"]
    header([*titles, "Whole cycles: median error, %", "By plain counting"])
    printed = []
    for one in rows:
        figures = percent(one.error), percent(one.sigma), one.doubtful, one.sure_and_wrong, one.refused or ""
        whole = percent(one.whole_error), percent(one.counting_error)
        row(one.name, one.runs[0].scored_on, len(one.runs), *figures, *whole)
        printed.append(one)
    counts = np.sum([(len(one.runs), one.doubtful, one.sure_and_wrong, one.refused) for one in printed], axis=0)
    row("All", "", counts[0], "", "", counts[1], counts[2], counts[3] or "", "", "")
    return printed


def print_runs(rows: list[Summary]) -> None:
    points = ["RMSE, %", "Mean sigma, %", "Outside, % of points"]
    header(["Set", "Run", *points, "Last capacity's error, %", "Its sigma, %", "Verdict"])
    for one in rows:
        for run in one.runs:
            figures = percent(run.error, ".2f"), percent(run.sigma, ".2f"), percent(run.outside, ".0f")
            row(one.name, run.name, *figures, percent(run.last_error, "+.1f"), percent(run.last_sigma), run.verdict)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", metavar="SET", help=f"any of {', '.join(SETS)} (default: all)")
    parser.add_argument("--runs", action="store_true", help="print every run too")
    parser.add_argument("--left-out", type=Path, metavar="FILE", help="JSON: by set, the settings found without it")
    args = parser.parse_args()
    names, left_out = args.sets or [*SETS], json.loads(args.left_out.read_text()) if args.left_out else {}
    if unknown := [name for name in [*names, *left_out] if name not in SETS]:
        parser.error(f"there is no set {unknown[0]}; choose from: {', '.join(SETS)}")
    if set(names) - set(MADE_SETS):
        need_data()
    rows = print_summaries(summaries(names, left_out))
    if args.runs:
        print()
        print_runs(rows)


if __name__ == "__main__":
    main()
