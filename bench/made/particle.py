"""Calls particle.c, which is compiled into build/ on first use."""

import ctypes
import os
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
from common import ROOT

ROW = np.dtype([(name, float) for name in "time_s current_a mean_current_a voltage_v temperature_c soc".split()])


def doubles(names: str) -> list[tuple[str, type[ctypes.c_double]]]:
    return [(name, ctypes.c_double) for name in names.split()]


class Electrode(ctypes.Structure):
    _fields_ = [
        ("potential_v", ctypes.POINTER(ctypes.c_double)),
        ("points", ctypes.c_long),
        *doubles("capacity_ah empty_filling diffusion_s exchange_a"),
    ]


class Cell(ctypes.Structure):
    _fields_ = [
        ("cathode", Electrode),
        ("anode", Electrode),
        *doubles("capacity_ah lowest_v highest_v ohmic_ohm electrolyte_ohm electrolyte_s"),
        *doubles("kinetic_j_per_mol transport_j_per_mol hysteresis_v empty_hysteresis_v hysteresis_rate"),
        *doubles("heating_k_per_w cooling_s"),
    ]


class State(ctypes.Structure):
    _fields_ = [
        *doubles("time_s soc temperature_c current_a voltage_v"),
        ("surface_lead", ctypes.c_double * 3 * 2),
        *doubles("electrolyte_v hysteresis row_time_s row_charge_as"),
    ]


class Task(ctypes.Structure):
    _fields_ = [*doubles("step_s row_s ambient_c direction until_soc taper_a"), ("logs_its_end", ctypes.c_bool)]


@cache
def library() -> ctypes.CDLL:
    source, path = Path(__file__).with_suffix(".c"), ROOT / "build/libbench_particle.so"
    if not path.exists() or path.stat().st_mtime < source.stat().st_mtime:
        path.parent.mkdir(exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")  # another process may be loading the library
        subprocess.run(["cc", "-std=c11", "-O2", "-shared", "-fPIC", source, "-lm", "-o", draft], check=True)
        draft.replace(path)
    loaded = ctypes.CDLL(str(path))
    loaded.particle_run.restype = ctypes.c_long
    return loaded


def run(cell: Cell, state: State, task: Task, demand_a: np.ndarray) -> np.ndarray:
    """Advances the state, and gives the rows that fell due."""
    demand_a, rows = np.ascontiguousarray(demand_a, float), np.empty(len(demand_a), ROW)
    structs = map(ctypes.byref, (cell, state, task))
    return rows[: library().particle_run(*structs, demand_a.ctypes, ctypes.c_long(len(rows)), rows.ctypes)].copy()
