#!/usr/bin/python3
"""Scores methods on real drive cycles and aging logs from KALCELL_DATA: accuracy.py [METHOD...]

The references are removed before an estimator sees a log. docs/accuracy.md describes the cases."""

import sys
from collections import defaultdict
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
from common import DATA, header, kalcell, measure, need_data, row, scratch_folder

TIME, CURRENT, VOLTAGE, SOC = "Test Time / s", "Current / A", "Voltage / V", "Reference SOC / 1"
TEMPERATURE = "Surface Temperature / degC"
NAMES = {TIME: "time", CURRENT: "current", TEMPERATURE: "temperature"}
Logs = dict[str, pd.DataFrame]
Trace = dict[str, np.ndarray]
Traces = dict[str, Trace]


def write_fleet(path: str, logs: Logs, with_reference: bool = False) -> str:
    """A frame's `attrs` become the log's attributes."""
    names = NAMES | {SOC: "reference_soc"} if with_reference else NAMES
    with h5py.File(path, "w") as file:
        file.attrs.update(format="kalcell-fleet", version=1)
        for name, log in logs.items():
            group = file.create_group(f"logs/{name}")
            group.attrs.update(log.attrs)
            group["voltage"] = log[VOLTAGE].to_numpy(np.float32)
            for column in names.keys() & set(log):
                group[names[column]] = log[column].to_numpy(float)
    return path


def read_traces(path: str) -> Traces:
    with h5py.File(path) as file:
        return {name: {key: np.ravel(values) for key, values in log.items()} for name, log in file["logs"].items()}


def estimate(fleet: str, model: str, method: str, *options: object) -> Traces:
    kalcell(
        "estimate", fleet, "--model", model, "--method", *method.split(), "--trace", "all", "-o", "result.h5", *options
    )
    return read_traces("result.h5")


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def with_offset(log: pd.DataFrame, offset_a: float) -> pd.DataFrame:
    return log.assign(**{CURRENT: log[CURRENT] + offset_a})


def mid_drive(log: pd.DataFrame) -> pd.DataFrame:
    return log[(log[SOC] <= 0.7).cummax()]


def drive_cases(log: pd.DataFrame, capacity_ah: float) -> dict[str, tuple[pd.DataFrame, float]]:
    """Each case's rows, and its first guess of the SOC."""
    return {
        "wrong start": (log, 0.5),
        "mid-drive": (mid_drive(log), 0.4),
        "offset": (with_offset(log, 0.03 * capacity_ah), 0.5),
    }


def rows_at(trace: Trace, times_s: np.ndarray) -> np.ndarray:
    """The last row up to each time, or the first of all."""
    return np.maximum(np.searchsorted(trace["time"], times_s + 1e-3, side="right") - 1, 0)


def soc_errors(trace: Trace, times_s: np.ndarray, soc: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The errors and sigmas after the first five minutes, wherever the true SOC is known."""
    scored = np.isfinite(soc) & (times_s >= trace["time"][0] + 300)
    at = rows_at(trace, times_s[scored])
    return trace["soc"][at] - soc[scored], trace["soc_sigma"][at]


def drives(methods: list[str]) -> None:
    fleets: dict[tuple[str, float], Logs] = defaultdict(dict)
    for cell in ("panasonic", "a123"):
        capacity_ah = kalcell("fit", DATA / f"drive/{cell}/train", "-o", f"{cell}.json")["models"][0]["capacity_ah"]
        for path in sorted(DATA.glob(f"drive/{cell}/test/*")):
            log, kind = (
                pd.read_csv(path),
                "LFP" if cell == "a123" else "25 degC" if path.name.startswith("25C") else "cold",
            )
            for case, (rows, guess) in enumerate(drive_cases(log, capacity_ah).values()):
                fleets[cell, guess][f"{kind},{case},{path.name}"] = rows
    for (cell, guess), logs in fleets.items():
        write_fleet(f"{cell}{guess}.h5", logs)
    print(
        f"`fit` on the Panasonic training set: {measure('fit', DATA / 'drive/panasonic/train', '-o', 'timed.json')[0]:.1f} s\n"
    )
    kinds = ("25 degC", "cold", "LFP")
    header(["SOC RMSE in points: wrong start / mid-drive / offset", *kinds, "Within two sigma"])
    for method in methods:
        rmse, covered = defaultdict(list), []
        for (cell, guess), logs in fleets.items():
            for name, trace in estimate(f"{cell}{guess}.h5", f"{cell}.json", method, "--soc0", guess).items():
                error, sigma = soc_errors(trace, *logs[name][[TIME, SOC]].to_numpy().T)
                rmse[name.rsplit(",", 1)[0]].append(100 * rms(error))
                covered.append(np.mean(np.abs(error) <= 2 * sigma))
        row(
            f"`{method}`",
            *(" / ".join(f"{np.mean(rmse[f'{kind},{case}']):.2f}" for case in range(3)) for kind in kinds),
            f"{100 * np.mean(covered):.0f} %",
        )


def read_aging(path: Path) -> tuple[pd.DataFrame, np.ndarray]:
    """A cell's log, and its measured capacities over time."""
    if path.suffix != ".h5":
        return pd.read_csv(path), pd.read_csv(str(path).replace(".csv.gz", ".capacity.csv")).to_numpy()
    with h5py.File(path) as file:
        raw, cycles = file["raw_data"][()], file["cycle_stats"][()]
    whole = cycles[cycles["capacity_discharge"] > 0.5]
    ends = pd.Series(raw["test_time"]).groupby(raw["cycle_number"]).max()[whole["cycle_number"]]
    log = pd.DataFrame({TIME: raw["test_time"], CURRENT: raw["current"], VOLTAGE: raw["voltage"]})
    return log, np.c_[ends, whole["capacity_discharge"]]


def aging_sets() -> dict[str, list[tuple[pd.DataFrame, np.ndarray]]]:
    sets = defaultdict(list)
    for path in [*sorted(DATA.glob("aging/*.csv.gz")), *DATA.glob("aging/camp-*.h5")]:
        sets[path.name.split("-")[0].upper()].append(read_aging(path))
    return sets


def aging_cases(log: pd.DataFrame) -> Logs:
    return {"whole": log, "partial": log[log[VOLTAGE] >= 3.6]}


def scored_capacities(measured: np.ndarray, skipped: int = 5) -> np.ndarray:
    """The measurements after the first few, until the cell falls under 70 %."""
    return measured[skipped:][np.minimum.accumulate(measured[skipped:, 1]) >= 0.7 * measured[0, 1]]


def capacity_errors(trace: Trace, measured: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The errors and sigmas at the scored measurements, as shares of the first."""
    checks = scored_capacities(measured)
    at = rows_at(trace, checks[:, 0])
    return (trace["capacity_ah"][at] - checks[:, 1]) / measured[0, 1], trace["capacity_sigma_ah"][at] / measured[0, 1]


def capacity_scores(trace: Trace, measured: np.ndarray) -> tuple[float, float]:
    """The RMSE and the share within two sigma, in percent."""
    error, sigma = capacity_errors(trace, measured)
    return 100 * rms(error), 100 * np.mean(np.abs(error) <= 2 * sigma)


def first_cycles(log: pd.DataFrame, measured: np.ndarray) -> pd.DataFrame:
    return log[log[TIME] <= measured[2, 0]]


def fit_first_cycles(family: str, log: pd.DataFrame, measured: np.ndarray) -> None:
    write_fleet("new.h5", {"new": first_cycles(log, measured)})
    kalcell("fit", "new.h5", "-o", f"{family}.json")


def aging(methods: list[str]) -> None:
    sets = aging_sets()
    for family, cells in sets.items():
        fit_first_cycles(family, *cells[0])
        write_fleet(
            f"{family}.h5",
            {f"{case}{n}": rows for n, (log, _) in enumerate(cells) for case, rows in aging_cases(log).items()},
        )
    header(["Capacity RMSE in % (within two sigma): whole / partial", *sets])
    for method in methods:
        figures = []
        for family, cells in sets.items():
            traces = estimate(f"{family}.h5", f"{family}.json", method)
            scores = [
                np.mean(
                    [capacity_scores(traces[f"{case}{n}"], measured) for n, (_, measured) in enumerate(cells)], axis=0
                )
                for case in ("whole", "partial")
            ]
            figures.append(" / ".join(f"{rmse:.2f} ({covered:.0f} %)" for rmse, covered in scores))
        row(f"`{method}`", *figures)


def studies() -> None:
    trains = [path for path in DATA.glob("drive/panasonic/train/*") if "cycle" in path.name]
    kalcell("tune", *trains, "--model", "panasonic.json", "--method", "ekf", "-o", "tuned.json")
    unseen = [
        "trials",
        DATA / "drive/panasonic/test",
        "--model",
        "panasonic.json",
        "--method",
        "ekf",
        "--soc-error",
        "uniform:-0.3:0.3",
    ]
    header(["Unseen cycle", "`ekf`, SOC RMSE in points", "After `tune`"])
    for before, after in zip(kalcell(*unseen)["logs"], kalcell(*unseen, "--settings", "tuned.json")["logs"]):
        row(before["log"], f"{100 * before['soc_rmse']['mean']:.2f}", f"{100 * after['soc_rmse']['mean']:.2f}")
    print()
    kalcell("import", *DATA.glob("aging/nasa-*.csv.gz"), "--reference-capacity", DATA / "aging", "-o", "nasa.h5")
    header(["Cell", "`multiscale` with `lco` at 2 Ah: capacity error in %, over 1,000 trials", "Spread"])
    for cell in kalcell(
        "trials",
        "nasa.h5",
        "--model",
        "lco",
        "--capacity",
        2,
        "--method",
        "multiscale",
        "--voltage-noise",
        0.005,
        "--current-noise",
        0.01,
    )["cells"]:
        row(cell["log"], f"{100 * cell['capacity_rmse']['mean']:.2f}", f"{100 * cell['capacity_rmse']['std']:.3f}")


if __name__ == "__main__":
    need_data()
    known = {
        method["name"]: method["estimates"] for method in kalcell("methods")["methods"] if method["name"] != "narx"
    }
    chosen = sys.argv[1:] or [*known, "robust --smooth", "multiscale --smooth"]
    with scratch_folder():
        drives(chosen)
        print()
        aging([method for method in chosen if "capacity" in known.get(method.split()[0], "capacity")])
        if not sys.argv[1:]:
            print()
            studies()
