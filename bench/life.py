#!/usr/bin/python3
"""Back-tests the life left on measured lives and on real aging logs from KALCELL_DATA, beside a straight line.

Errors are in percent of the whole life."""

from pathlib import Path

import h5py
import numpy as np
import pandas as pd
from accuracy import CURRENT, TIME, aging_sets, fit_first_cycles, write_fleet
from common import DATA, header, kalcell, need_data, row, scratch_folder, write_json
from scipy.optimize import minimize

END_OF_LIFE = 0.8
ENDS = {"mit": 0.85}  # this copy of those lives stops near 0.84


def life_sets() -> dict[str, Path]:
    """The capacities that were measured on the NASA and CALCE cells make a set of their own."""
    tables = {path.name: pd.read_csv(path).iloc[:, 1] for path in sorted(DATA.glob("*/*.capacity.csv"))}
    pd.concat(pd.DataFrame({"cell": name, "soh": ah / ah[0]}) for name, ah in tables.items()).to_csv("lab.csv")
    return {path.name.split(".")[0]: path for path in sorted(DATA.glob("lives/*"))} | {"nasa, calce": Path("lab.csv")}


def alone(cuts: pd.DataFrame, constants: np.ndarray) -> pd.Series:
    """The forecast of docs/life.md, with other constants."""
    line, knee, power = np.abs(constants)
    bend = ((cuts.fade_per_cycle * cuts.age_cycles + 0.002) / (cuts.soh_lost + 0.002)).clip(0.3, 2)
    return 1 / (bend**power * (line * cuts.fade_per_cycle / (cuts.soh - cuts.end) + knee / cuts.age_cycles))


def calibrate(cuts: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The constants, and the 5th and 95th percentiles of the truth over the forecast. A set counts by its root size."""
    weights = cuts.groupby("set").cycles.transform("size") ** -0.5
    whole = cuts.cycles + cuts.true_life_cycles

    def loss(constants: np.ndarray) -> float:
        return float((weights * np.log((cuts.cycles + alone(cuts, constants)) / whole).abs()).sum())

    constants = minimize(loss, [1, 0.5, 1], method="Nelder-Mead").x
    return constants, np.quantile(cuts.true_life_cycles / alone(cuts, constants), [0.05, 0.95])


def on_measured_lives() -> None:
    titles = ["Set", "Lives", "Alone: made", "error", "held", "With sisters: made", "error", "held", "Straight line"]
    header(titles)
    tables = []
    for name, path in life_sets().items():
        result = kalcell("backtest", path, "--end-of-life", end := ENDS.get(name, END_OF_LIFE))
        *ours, line = result["scores"]
        shares = [x for s in ours for x in (s["made"] / s["asked"], s["median_error"], s["interval_held"])]
        row(name, result["ended"], *(f"{100 * share:.0f} %" for share in [*shares, line["median_error"]]))
        tables.append(pd.DataFrame(result["forecasts"]).assign(set=name, end=end))
    cuts = pd.concat(tables, ignore_index=True).query("forecast == 'alone' and life_cycles > 0")
    print("\nFitted to all sets, the constants are", np.abs(calibrate(cuts)[0]).round(2), "\n")
    header(["Set that was left out", "Error", "Held, with kalcell's width", "Held, with the other sets' width"])
    for name, own in cuts.groupby("set", sort=False):
        constants, (low, high) = calibrate(cuts[cuts.set != name])
        guess, left = alone(own, constants), own.true_life_cycles
        widths = own.life_cycles_low / own.life_cycles, own.life_cycles_high / own.life_cycles
        held = [(left / guess).between(*width).mean() for width in (widths, (low, high))]
        row(name, *(f"{100 * x:.0f} %" for x in [((guess - left).abs() / (own.cycles + left)).median(), *held]))
    print()


def straight_line(rated_ah: float) -> float:
    """Cycles left, by least squares through the history in the result file."""
    with h5py.File("result.h5") as file:
        history = file["state/history"][()]
    cycles, capacity_ah = history[:, 4] / (2 * rated_ah), history[:, 1]
    slope, start_ah = np.polyfit(cycles[cycles >= 2], capacity_ah[cycles >= 2], 1)
    return float((END_OF_LIFE * rated_ah - start_ah) / slope - cycles[-1]) if slope < 0 else np.nan


def on_real_logs() -> None:
    """A life ends when the measured capacity stays under 80 % of its first."""
    header(["Cell", "At", "Cycles left", "Forecast (90 % interval)", "Straight line", "Days left", "Forecast"])
    errors, held = [], []
    for family, cells in aging_sets().items():
        fit_first_cycles(family, *cells[0])
        for number, (log, measured) in enumerate(cells, 1):
            rated_ah = measured[0, 1]
            options = "--model", f"{family}.json", "--rated-capacity", rated_ah, "-o", "result.h5"
            end_s = measured[np.flatnonzero(measured[:, 1] >= END_OF_LIFE * rated_ah)[-1] + 1, 0]
            log = log[log[TIME] <= end_s]
            write_fleet("part.h5", {"cell": log})
            life = kalcell("estimate", "part.h5", *options)["packs"][0]["cycles"]
            used = (log[CURRENT].abs() * log[TIME].diff().clip(0, 300)).cumsum()
            for share in 0.3, 0.5, 0.7:
                part = log[used.fillna(0) <= share * used.iloc[-1]]
                write_fleet("part.h5", {"cell": part})
                pack = kalcell("estimate", "part.h5", *options)["packs"][0]
                cycles, low, high, days, days_low, days_high = (
                    np.array(pack[f"life_{unit}{end}"], float)
                    for unit in ("cycles", "days")
                    for end in ("", "_low", "_high")
                )
                left, days_left = life - pack["cycles"], (end_s - part[TIME].iloc[-1]) / 86400
                line = straight_line(rated_ah)
                errors.append([100 * abs(guess - left) / life for guess in (cycles, line)])
                held += [] if np.isnan(cycles) else [(low <= left <= high, days_low <= days_left <= days_high)]
                row(
                    f"{family} {number}",
                    f"{100 * share:.0f} %",
                    f"{left:.0f}",
                    "not yet known" if np.isnan(cycles) else f"{cycles:.0f} ({low:.0f} to {high:.0f})",
                    f"{line:.0f}",
                    f"{days_left:.0f}",
                    "" if np.isnan(days) else f"{days:.0f} ({days_low:.0f} to {days_high:.0f})",
                )
    both = np.array(errors)[np.isfinite(errors).all(1)]
    print(f"\n{len(held)} of {len(errors)} forecasts were made.")
    for name, figures in ("median", np.median(both, 0)), ("mean", both.mean(0)):
        print(f"Their {name} error is {figures[0]:.0f} % of the life, and the straight line's {figures[1]:.0f} %.")
    print("The interval held {} times in cycles, and {} in days.".format(*np.sum(held, 0)))


def time_a_fleet() -> None:
    """Made cells of 40 cycles, with 1,000 sisters whose lives are as short."""
    rng = np.random.default_rng(0)
    ages = np.linspace(0.01, 1.02, 100)
    lives = [
        pd.DataFrame({"cell": n, "cycles": rng.uniform(50, 150) * ages, "soh": 1 - 0.1 * (ages + ages**4)})
        for n in range(1000)
    ]
    pd.concat(lives).to_csv("sisters.csv", index=False)
    soc = np.tile(np.abs(np.arange(-12, 12)) / 12, 40)
    current = np.diff(soc, prepend=soc[-1]) * 12 * np.linspace(1, 0.95, len(soc))
    curve = {"ocv_v": {"soc": [0, 1], "values": [3.0, 4.2]}, "r0_ohm": 0.02, "capacity_ah": 1, "rated_capacity_ah": 1}
    model = write_json("cell.json", {"format": "kalcell-model", "version": 1} | curve)
    for cells in 100, 1:
        with h5py.File("fleet.h5", "w") as fleet:
            fleet.attrs.update(format="kalcell-fleet", version=1)
            for n in range(100_000 // cells):
                voltage = (3 + 1.2 * soc + 0.02 * current)[:, None] + rng.normal(0, 1e-3, (len(soc), cells))
                for name, values in ("time", 300.0 * np.arange(len(soc))), ("current", current), ("voltage", voltage):
                    fleet[f"logs/{n}/{name}"] = values.astype("f4")
        result = kalcell(
            "estimate", "fleet.h5", "--model", model, "--sisters", "sisters.csv", "--current-timing", "mean"
        )
        made = sum(cell["life_kind"] == "sisters" for cell in result["cells"])
        print(f"In packs of {cells}, {made:,} cells were forecast with sisters in {result['forecast_seconds']:.2f} s.")


if __name__ == "__main__":
    need_data()
    with scratch_folder():
        on_measured_lives()
        on_real_logs()
        time_a_fleet()
