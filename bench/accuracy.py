#!/usr/bin/python3
"""Scores methods on real drive cycles and aging logs from KALCELL_DATA: accuracy.py [METHOD...]

The references are removed before an estimator sees a log. docs/accuracy.md describes the cases."""

import sys
from collections import defaultdict

import h5py
import numpy as np
import pandas as pd
from common import DATA, header, kalcell, measure, need_data, row, scratch_folder

TIME, CURRENT, VOLTAGE, SOC = "Test Time / s", "Current / A", "Voltage / V", "Reference SOC / 1"
NAMES = {TIME: "time", CURRENT: "current", VOLTAGE: "voltage", "Surface Temperature / degC": "temperature"}
Logs = dict[str, pd.DataFrame]
Traces = dict[str, dict[str, np.ndarray]]


def write_fleet(path: str, logs: Logs) -> None:
    with h5py.File(path, "w") as file:
        file.attrs.update(format="kalcell-fleet", version=1)
        for name, log in logs.items():
            for column in NAMES.keys() & set(log):
                file[f"logs/{name}/{NAMES[column]}"] = log[column].to_numpy()


def estimate(fleet: str, model: str, method: str, *options: object) -> Traces:
    kalcell(
        "estimate", fleet, "--model", model, "--method", *method.split(), "--trace", "all", "-o", "result.h5", *options
    )
    with h5py.File("result.h5") as file:
        return {name: {key: np.ravel(values) for key, values in log.items()} for name, log in file["logs"].items()}


def drives(methods: list[str]) -> None:
    fleets: dict[tuple[str, float], Logs] = defaultdict(dict)
    for cell in ("panasonic", "a123"):
        capacity_ah = kalcell("fit", DATA / f"drive/{cell}/train", "-o", f"{cell}.json")["models"][0]["capacity_ah"]
        for path in sorted(DATA.glob(f"drive/{cell}/test/*")):
            log, kind = (
                pd.read_csv(path),
                "LFP" if cell == "a123" else "25 degC" if path.name.startswith("25C") else "cold",
            )
            fleets[cell, 0.5][f"{kind},0,{path.name}"] = log
            fleets[cell, 0.4][f"{kind},1,{path.name}"] = log[(log[SOC] <= 0.7).cummax()]
            fleets[cell, 0.5][f"{kind},2,{path.name}"] = log.assign(**{CURRENT: log[CURRENT] + 0.03 * capacity_ah})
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
                late = trace["time"] >= trace["time"][0] + 300
                error = (trace["soc"] - np.interp(trace["time"], logs[name][TIME], logs[name][SOC]))[late]
                rmse[name.rsplit(",", 1)[0]].append(100 * np.sqrt(np.mean(error**2)))
                covered.append(np.mean(np.abs(error) <= 2 * trace["soc_sigma"][late]))
        row(
            f"`{method}`",
            *(" / ".join(f"{np.mean(rmse[f'{kind},{case}']):.2f}" for case in range(3)) for kind in kinds),
            f"{100 * np.mean(covered):.0f} %",
        )


def aging_sets() -> dict[str, list[tuple[pd.DataFrame, np.ndarray]]]:
    """Each cell's log, and its measured capacities over time."""
    sets = defaultdict(list)
    for path in sorted(DATA.glob("aging/*.csv.gz")):
        sets[path.name.split("-")[0].upper()].append(
            (pd.read_csv(path), pd.read_csv(str(path).replace(".csv.gz", ".capacity.csv")).to_numpy())
        )
    with h5py.File(next(DATA.glob("aging/camp-*.h5"))) as file:
        raw, cycles = file["raw_data"][()], file["cycle_stats"][()]
    whole = cycles[cycles["capacity_discharge"] > 0.5]
    ends = pd.Series(raw["test_time"]).groupby(raw["cycle_number"]).max()[whole["cycle_number"]]
    sets["CAMP"].append(
        (
            pd.DataFrame({TIME: raw["test_time"], CURRENT: raw["current"], VOLTAGE: raw["voltage"]}),
            np.c_[ends, whole["capacity_discharge"]],
        )
    )
    return sets


def capacity_scores(trace: dict[str, np.ndarray], measured: np.ndarray) -> tuple[float, float]:
    """From the sixth measurement until the cell falls under 70 %, in percent of the first."""
    checks = measured[5:][np.minimum.accumulate(measured[5:, 1]) >= 0.7 * measured[0, 1]]
    at = np.searchsorted(trace["time"], checks[:, 0], side="right") - 1
    error = trace["capacity_ah"][at] - checks[:, 1]
    return 100 * np.sqrt(np.mean(error**2)) / measured[0, 1], 100 * np.mean(
        np.abs(error) <= 2 * trace["capacity_sigma_ah"][at]
    )


def fit_first_cycles(family: str, log: pd.DataFrame, measured: np.ndarray) -> None:
    write_fleet("new.h5", {"new": log[log[TIME] <= measured[2, 0]]})
    kalcell("fit", "new.h5", "-o", f"{family}.json")


def aging(methods: list[str]) -> None:
    sets = aging_sets()
    for family, cells in sets.items():
        fit_first_cycles(family, *cells[0])
        write_fleet(
            f"{family}.h5",
            {
                f"{case}{n}": log if case == "whole" else log[log[VOLTAGE] >= 3.6]
                for n, (log, _) in enumerate(cells)
                for case in ("whole", "partial")
            },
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
