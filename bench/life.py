#!/usr/bin/python3
"""Back-tests the life left on real aging logs from KALCELL_DATA, beside a straight line through the same history.

A cell's life ends when its measured capacity stays under 80 % of its first. Errors are in percent of that life."""

import h5py
import numpy as np
from accuracy import CURRENT, TIME, aging_sets, fit_first_cycles, write_fleet
from common import header, kalcell, need_data, row, scratch_folder

END_OF_LIFE = 0.8


def straight_line(rated_ah: float) -> float:
    """Cycles left, by least squares through the history in the result file."""
    with h5py.File("result.h5") as file:
        history = file["state/history"][()]
    cycles, capacity_ah = history[:, 4] / (2 * rated_ah), history[:, 1]
    slope, start_ah = np.polyfit(cycles[cycles >= 2], capacity_ah[cycles >= 2], 1)
    return float((END_OF_LIFE * rated_ah - start_ah) / slope - cycles[-1]) if slope < 0 else np.nan


def main() -> None:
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


if __name__ == "__main__":
    need_data()
    with scratch_folder():
        main()
