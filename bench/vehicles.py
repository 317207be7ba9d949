"""The vehicles in KALCELL_DATA: their logs, the capacity that a spreadsheet gives, and worse logs made from them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from accuracy import CURRENT, SOC, TEMPERATURE, TIME, VOLTAGE, with_offset
from common import DATA

GAP_S = 300  # in these logs a longer step means that the logger slept
LONG_CHARGE, LONG_DRIVE = 0.3, 0.1  # of SOC; over less, a BMS's whole percents blur the count
TRUTH_ERROR = 0.01  # of a capacity that is counted on long charges


@dataclass(frozen=True)
class Vehicle:
    path: str
    series: int = 1  # the cells whose sum the voltage is
    rated_ah: float | None = None
    last_bms_ah: float | None = None  # the truth, where the pack fades too much for one count to hold
    sister: str | None = None  # of the same chemistry, to borrow a model from

    @property
    def rating(self) -> tuple[object, ...]:
        return ("--rated-capacity", self.rated_ah) if self.rated_ah else ()


VEHICLES = {
    "car-a": Vehicle("field/car-a.csv.gz", 91, 150),
    "bus-a": Vehicle("field/bus-a.csv.gz", 156, 645, sister="bus-b"),
    "bus-b": Vehicle("field/bus-b.csv.gz", 162, 505, sister="bus-a"),
    "leaf-pack": Vehicle("field/leaf-pack.csv.gz", 96, 66, last_bms_ah=52.1),
    "car2": Vehicle("fleet/car2.csv.gz"),
    "car3": Vehicle("fleet/car3.csv.gz"),
}


def read_vehicle(vehicle: Vehicle) -> pd.DataFrame:
    """In the usual columns, with the voltage of a cell."""
    table = pd.read_csv(DATA / vehicle.path)
    if TIME in table:
        return table.assign(**{VOLTAGE: table[VOLTAGE] / vehicle.series})
    clock = pd.to_datetime(table["tboxTime"])
    pack = {
        TIME: (clock - clock.min()).dt.total_seconds(),
        CURRENT: -table["BMSBatteryCurrent"],
        TEMPERATURE: table["BMSProbeTempMax"],
        SOC: table["vehBMSPackSOC"] / 100,
    }
    cells = table.filter(regex=r"^V_\d+$").astype(np.float32).add_prefix(f"{VOLTAGE} ")
    return pd.concat([pd.DataFrame(pack), cells], axis="columns")


def follows_gap(log: pd.DataFrame) -> pd.Series:
    return log[TIME].diff() > GAP_S


def spells(state: pd.Series, breaks: pd.Series) -> pd.Series:
    """Numbers the unbroken runs of rows in which the state stays the same."""
    return (state.ne(state.shift()) | breaks).cumsum()


def is_charging(log: pd.DataFrame) -> pd.Series:
    """Where the log does not say, it is a current that flows in for longer than any braking does."""
    if "plugged" in log:
        return log["plugged"] == 1
    inward = log[CURRENT] > 0
    times = log[TIME].groupby(spells(inward, follows_gap(log)))
    return inward & (times.transform("max") - times.transform("min") > 120)


def charge_ah(log: pd.DataFrame) -> pd.Series:
    """What flowed in since the row before, with none across a gap."""
    return (log[CURRENT].rolling(2).mean() * log[TIME].diff().mask(follows_gap(log)) / 3600).fillna(0)


def counted_capacities_ah(log: pd.DataFrame, least_swing: float) -> list[float]:
    """For each long spell, the slope of the charge against the vehicle's SOC. A gap ends a spell if the SOC moved in
    it. The last point under full is left out, as a BMS waits or jumps there."""
    log = log.dropna(subset=[CURRENT, SOC])
    numbers = spells(is_charging(log), follows_gap(log) & (log[SOC].diff() != 0))
    counts = pd.DataFrame({"soc": log[SOC], "ah": charge_ah(log).cumsum(), "spell": numbers})
    return [
        float(np.polyfit(spell["soc"], spell["ah"], 1)[0])
        for _, spell in counts[counts["soc"] < 0.99].groupby("spell")
        if abs(spell["soc"].iloc[-1] - spell["soc"].iloc[0]) >= least_swing
    ]


def true_capacity(vehicle: Vehicle, log: pd.DataFrame) -> tuple[float, float]:
    """In Ah, with the share by which it may be wrong."""
    if vehicle.last_bms_ah:
        return vehicle.last_bms_ah, TRUTH_ERROR
    if counts := counted_capacities_ah(log[is_charging(log)], LONG_CHARGE):
        return float(np.median(counts)), TRUTH_ERROR
    # Drives scatter far more than charges, so their count is allowed two standard errors.
    counts = counted_capacities_ah(log, LONG_DRIVE)
    median_ah = float(np.median(counts))
    error = max(2 * float(np.std(counts, ddof=1)) / len(counts) ** 0.5 / median_ah, TRUTH_ERROR)
    return median_ah, error


def worn(log: pd.DataFrame, share_left: float) -> pd.DataFrame:
    """The same voltage from less current is a smaller pack, with more resistance."""
    return log.assign(**{CURRENT: share_left * log[CURRENT]})


def sampled(log: pd.DataFrame, every_s: float) -> pd.DataFrame:
    return log.groupby(log[TIME] // every_s).tail(1)


def averaged(log: pd.DataFrame, every_s: float) -> pd.DataFrame:
    """The same rows with the mean current since the row before, or after a sleep over the last interval."""
    rows = sampled(log, every_s)
    span_s = rows[TIME].diff().where((rows[TIME] // every_s).diff() == 1, every_s)
    flowed_ah = charge_ah(log).groupby(log[TIME] // every_s).transform("sum")[rows.index]
    means = rows.assign(**{CURRENT: 3600 * flowed_ah / span_s})
    means.attrs = {"current_timing": "mean"}
    return means


def noisy(log: pd.DataFrame, sigma_v: float) -> pd.DataFrame:
    return log.assign(**{VOLTAGE: np.random.default_rng(0).normal(log[VOLTAGE], sigma_v)})


def vehicle_cases(log: pd.DataFrame, capacity_ah: float) -> dict[str, tuple[pd.DataFrame, float]]:
    """Each case's rows, and the share of the capacity that is left in it."""
    charging = is_charging(log)
    return {
        "as it is": (log, 1.0),
        "15 % worn": (worn(log, 0.85), 0.85),
        "charges only": (log[charging], 1.0),
        "drives only": (log[~charging], 1.0),
        "a row a minute": (sampled(log, 60), 1.0),
        "a row in 15 min, sampled": (sampled(log, 900), 1.0),
        "a row in 15 min, means": (averaged(log, 900), 1.0),
        "an offset of 0.01 C": (with_offset(log, 0.01 * capacity_ah), 1.0),
        "5 mV of noise": (noisy(log, 0.005), 1.0),
    }
