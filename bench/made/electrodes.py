"""Electrodes' open-circuit potentials: the published ones, and unpublished relatives of them."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

FILLING = np.linspace(0, 1, 2001)  # of an electrode with lithium; every curve is on this grid
GRAPHITES = ["graphite-ai", "graphite-ecker", "graphite-mohtat", "graphite-ramadass"]


@cache
def table() -> pd.DataFrame:
    return pd.read_csv(Path(__file__).with_name("potentials.csv"), comment="#")


def falling(curve_v: np.ndarray) -> np.ndarray:
    """Strictly, so that the curve has an inverse."""
    return np.minimum.accumulate(curve_v) - 1e-5 * FILLING


def published(name: str) -> np.ndarray:
    return falling(np.interp(FILLING, table()["filling"], table()[name]))


def with_silicon(graphite_v: np.ndarray, silicon_share: float) -> np.ndarray:
    """Both materials sit at one potential, so their fillings add up at each."""
    silicon_v = published("silicon")
    levels_v = np.unique(np.r_[graphite_v, silicon_v])[::-1]
    graphite, silicon = (np.interp(-levels_v, -curve_v, FILLING) for curve_v in (graphite_v, silicon_v))
    return np.interp(FILLING, (1 - silicon_share) * graphite + silicon_share * silicon, levels_v)


def distorted(curve_v: np.ndarray, ripple_v: float, random: np.random.Generator) -> np.ndarray:
    """Moves the steps by a few percent and bends the plateaus, so that no estimator can know the curve by heart."""
    turns = np.pi * np.arange(1, 5)
    waves = np.sin(np.outer(FILLING, turns))
    moved = FILLING + waves @ (random.uniform(-0.1, 0.1, len(turns)) / turns)
    return falling(np.interp(moved, FILLING, curve_v) + waves @ random.normal(0, ripple_v / 2, len(turns)))


def walled(curve_v: np.ndarray) -> np.ndarray:
    """Many published fits stop short of the steep ends, without which a worn electrode could overflow."""
    return curve_v + 2 * np.exp(-FILLING / 0.002) - 2 * np.exp((FILLING - 1) / 0.005)
