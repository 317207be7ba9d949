"""The peers in C. Each takes a current [rows] and voltages [cells, rows], and gives a function that runs the filter."""

import ctypes
import subprocess
from collections.abc import Callable
from functools import cache

import numpy as np
from common import ROOT

PACK_CELLS = 128
Run = Callable[[], np.ndarray]


def as_packs(voltage: np.ndarray) -> np.ndarray:
    """[pack, row, cell], as a fleet file holds them. The last pack is filled up with cells of the first."""
    series = min(len(voltage), PACK_CELLS)
    whole = voltage[np.arange(-(-len(voltage) // series) * series) % len(voltage)]
    return np.ascontiguousarray(whole.reshape(-1, series, voltage.shape[1]).transpose(0, 2, 1))


def scalar_c(current: np.ndarray, voltage: np.ndarray) -> Run:
    library = ctypes.CDLL(str(ROOT / "build/libbench_scalar.so"))
    currents, last = np.tile(current, (len(voltage), 1)), np.empty(len(voltage))

    def run() -> np.ndarray:
        library.scalar_estimate(currents.ctypes, voltage.ctypes, *map(ctypes.c_size_t, voltage.shape), last.ctypes)
        return last

    return run


@cache
def vector_library() -> ctypes.CDLL:
    path, sources = ROOT / "build/libbench_vector.so", [ROOT / "bench/vector.c", ROOT / "bench/scalar.c"]
    flags = "-O3 -march=native -fopenmp -shared -fPIC -D_GNU_SOURCE".split()
    subprocess.run(["clang", *flags, *map(str, sources), "-lm", "-o", str(path)], check=True)
    return ctypes.CDLL(str(path))


def vector_c(current: np.ndarray, voltage: np.ndarray) -> Run:
    library, packs = vector_library(), as_packs(voltage)
    last = np.empty(packs.shape[0] * packs.shape[2])

    def run() -> np.ndarray:
        library.vector_estimate(current.ctypes, packs.ctypes, *map(ctypes.c_size_t, packs.shape), last.ctypes)
        return last[: len(voltage)]

    return run
