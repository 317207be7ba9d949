"""Runs the command, and writes and reads its files."""

import json
import os
import subprocess
from pathlib import Path

import h5py
import numpy as np

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = Path(os.environ.get("KALCELL", ROOT / "build/kalcell")).resolve()
DATA = Path(os.environ.get("KALCELL_DATA", ROOT / "../shared/data")).resolve()
HEAD = {"format": "kalcell-model", "version": 1}
SOCS = np.linspace(0, 1, 21)

# A straight curve and no memory: closed forms hold, and every Kalman filter is exact.
LINEAR = HEAD | {
    "capacity_ah": 2.0,
    "ocv_v": {"soc": [0, 1], "values": [3.2, 4.2]},
    "r0_ohm": 0.03,
    "rc": [{"r_ohm": 0.01, "tau_s": 5.0}, {"r_ohm": 0.02, "tau_s": 80.0}],
}
# Every kind of parameter, over every axis.
FULL = HEAD | {
    "capacity_ah": 2.0,
    "rated_capacity_ah": 2.1,
    "ocv_v": {
        "soc": list(SOCS),
        "soh": [0.7, 1.1],
        "values": [[3.3 + 0.6 * s + 0.3 * s * s + 0.02 * (1 - s) * h for h in (0, 1)] for s in SOCS],
    },
    "r0_ohm": {
        "soc": [0, 0.33, 1],
        "temperature_c": [0, 20, 40],
        "values": [[0.08, 0.05, 0.04], [0.06, 0.035, 0.03], [0.06, 0.03, 0.025]],
    },
    "rc": [
        {
            "r_ohm": {
                "soc": [0, 1],
                "temperature_c": [0, 40],
                "soh": [0.7, 1.1],
                "values": [[[0.03, 0.02], [0.02, 0.012]], [[0.02, 0.015], [0.012, 0.008]]],
            },
            "tau_s": {"soc": [0.1, 0.9], "values": [8, 5]},
        },
        {"r_ohm": 0.02, "tau_s": 80.0},
    ],
    "hysteresis": {"voltage_v": {"soc": [0, 1], "values": [0.008, 0.004]}, "rate": 40},
    "efficiency": {"charge": {"temperature_c": [0, 40], "values": [0.97, 0.995]}},
    "voltage_error_v": 0.002,
}


def attempt(*args, **options):
    return subprocess.run(
        [PROGRAM, *map(str, args)], capture_output=True, text=True, errors="replace", check=False, **options
    )


def kalcell(*args):
    done = attempt(*args, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout) | {"stderr": done.stderr}


def refusal(*args, status=2, **options):
    done = attempt(*args, **options)
    assert done.returncode == status and "HDF5-DIAG" not in done.stderr, done.stderr
    return done.stderr


def write_json(path, content):
    Path(path).write_text(json.dumps(content))
    return path


def write_fleet(path, logs, **options):
    with h5py.File(path, "w") as file:
        file.attrs.update(format="kalcell-fleet", version=1)
        for name, log in logs.items():
            for key, values in log.items():
                file.create_dataset(f"logs/{name}/{key}", data=values, **options)
    return path


def write_csv(path, log, rows=np.s_[:]):
    table = np.column_stack([log["time"], log["current"], log["voltage"]])[rows]
    cells = table.shape[1] - 2
    names = ",".join(f"V{n + 1} (V)" for n in range(cells)) if cells > 1 else "Voltage / V"
    Path(path).parent.mkdir(exist_ok=True, parents=True)
    np.savetxt(path, table, "%.12g", ",", header=f"Test Time / s,Current / A,{names}", comments="")
    return path


def read_group(path, name):
    with h5py.File(path) as file:
        return {key: value[()] for key, value in file[name].items()}


def estimate(*args, model=LINEAR):
    return kalcell("estimate", *args, "--model", write_json("model.json", model), "-o", "result.h5")


def column(rows, name):
    return np.array([row[name] for row in rows], float)


def driving(rows, mean_a, seed=0, hold=12):
    levels = np.repeat(np.random.default_rng(seed).normal(0, 1.5, rows // hold + 1), hold)[:rows]
    return levels - levels.mean() + mean_a
