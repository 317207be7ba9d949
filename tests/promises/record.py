#!/usr/bin/python3
"""Stores a file of each format, the ABI and the flags, for every later version to be held to: record.py v2"""

import json
import os
import shutil
import sys
import tempfile
import zipfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "command"))
from interface import command_lines, write_abi, write_model_keys
from support import FULL, ROOT, kalcell, read_group, write_fleet, write_json
from test_methods import METHODS, NETWORK, short_log


def first_rows(log, count):
    return {name: values[:count] for name, values in log.items()}


def record_files():
    model = json.loads(kalcell("models", "lco")["model"])
    write_json("model.json", {key: value for key, value in model.items() if key != "thermal"})
    use = "--model model.json --cells 3 --profile cycling --step 60 --duration 24000 --soc-min 0.1"
    truth = kalcell("simulate", *use.split(), "-o", "made.h5")["truth"]
    write_json("truth.json", {name: [round(cell[name], 4) for cell in truth] for name in ("soc", "capacity_ah")})
    made = read_group("made.h5", "logs/pack1")
    log = {name: made[name] for name in ("time", "current", "voltage", "reference_soc")}
    write_fleet("fleet.h5", {"pack": log})
    write_fleet("half.h5", {"pack": first_rows(log, 201)})
    write_fleet("three.h5", dict.fromkeys("abc", log))
    jobs = {
        "result.h5": "estimate half.h5 --trace 1800",
        "study.h5": "trials half.h5 --method ekf --trials 4 --voltage-noise 0.01",
        "settings.json": "tune fleet.h5 --method ekf --candidates 16",
        "network.json": "train three.h5 --delays 2 --units 2",
    }
    for output, job in jobs.items():
        kalcell(*job.split(), "--model", "model.json", "-o", output)
    shutil.copy(ROOT / "data/starter.cl", "method.cl.txt")
    return ["model.json", "truth.json", "fleet.h5", "method.cl.txt", *jobs]


def record_states(path):
    """With the model and width of test_methods.py, whose kernels are built anyway."""
    log = short_log()
    write_fleet("most.h5", {"pack": first_rows(log, len(log["time"]) - 5)})
    inputs = write_fleet("fleet.h5", {"pack": log}), write_json("model.json", FULL), write_json("network.json", NETWORK)
    job = "estimate most.h5 --model model.json --network network.json --width 16 --trace none -o result.h5"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in inputs:
            archive.write(name)
        for method in METHODS:
            kalcell(*job.split(), "--method", method)
            archive.write("result.h5", f"states/{method}.h5")


if __name__ == "__main__":
    stored = ROOT / "tests/promises" / sys.argv[1]
    stored.mkdir()  # a release that is there stays as it is
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in record_files():
            shutil.copy(name, stored)
        record_states(stored / "states.zip")
        write_abi(stored / "libkalcell.abi")
        write_model_keys(stored)
        (stored / "interface.txt").write_text("".join(f"{line}\n" for line in sorted(command_lines(stored))))
